import pytest

import ecoepi_helpers as eh
import systems


def test_a_study_finds_the_known_thresholds():
    study = eh.study(systems.rosenzweig_macarthur(), ("K", 0.2, 4))
    assert study.diagram.equilibria.points.values == pytest.approx([2 / 3, 7 / 3])
    assert "with equilibria and cycles" in repr(study.bifurcations())
    assert "(-, -)" in repr(study.attractor())
    assert "exists if" in repr(study.equilibria())
    assert "no infected class" in study.reproduction_number().note
    assert all(title in study.latex() for title in (r"\frac{dx}{dt}", "% The Jacobian", "% Equilibrium E2"))


def test_r0_where_infected_classes_are_named():
    equations = {"S": "1 - beta*S*I - S", "I": "beta*S*I - 2*I"}
    model = eh.Model(equations, {"beta": 5}, {"S": 1, "I": 0.1}, infected=["I"])
    assert eh.study(model).reproduction_number().parts[0].value == pytest.approx(2.5)


def test_a_seasonal_study_says_what_does_not_apply_and_goes_on():
    study = eh.study(eh.Model({"x": "1 + a*sin(t) - x"}, {"a": 0.5}, {"x": 1}))
    notes = dict(study.to_frame().to_numpy())
    assert "autonomous" in notes["Equilibria in symbols"]
    assert notes["Bifurcations"] == notes["LaTeX"] == notes["What happens"] == ""
    assert "Orbit diagram" in repr(study.bifurcations())


@pytest.mark.parametrize(("vary", "message"), [("k", "Did you mean 'K'"), (("K", 2, 1), "empty"), ({"K": 3}, "pair")])
def test_a_bad_range_is_refused_before_anything_runs(vary, message):
    with pytest.raises(eh.ModelError, match=message):
        eh.study(systems.rosenzweig_macarthur(), vary)
