import pytest
import sympy as sp
from bs4 import BeautifulSoup

import ecoepi_helpers as eh
import systems
from ecoepi_helpers.study import forms


def test_a_study_finds_the_known_thresholds():
    study = eh.study(systems.rosenzweig_macarthur(), ("K", 0.2, 4))
    assert study.diagram.equilibria.points.values == pytest.approx([2 / 3, 7 / 3])
    assert "with equilibria and cycles" in repr(study.bifurcations())
    assert "(−, −)" in repr(study.attractor())
    assert "exists if" in repr(study.equilibria())
    assert "no infected class" in study.reproduction_number().note
    assert all(title in study.latex() for title in (r"\frac{dx}{dt}", "% The Jacobian", "% Equilibrium E2"))


def test_r0_where_infected_classes_are_named():
    equations = {"S": "1 - beta*S*I - S", "I": "beta*S*I - 2*I"}
    model = eh.Model(equations, {"beta": 5}, {"S": 1, "I": 0.1}, infected=["I"])
    assert eh.study(model).r0.value == pytest.approx(2.5)


def rows(page):
    table = BeautifulSoup(page.forms["text/html"], "html.parser")
    return [[cell.get_text() for cell in row.find_all("td")] for row in table.find_all("tr") if row.td]


def test_the_summary_says_what_is_stable_where():
    study = eh.study(systems.rosenzweig_macarthur(), ("K", 0.2, 4))
    assert rows(study.summary().parts[-1]) == [
        ["0.2", "0.66667", "equilibrium", "$x$"],
        ["0.66667", "2.3333", "equilibrium", "$x$ and $y$"],
        ["2.3333", "4", "cycle", "$x$ and $y$"],
    ]
    assert "overlap" not in repr(study.summary())
    assert "the threshold for $y$ to invade" in repr(study.bifurcations())
    assert "supercritical" in repr(study.bifurcations())


def test_two_stable_states_are_told_as_an_overlap():
    study = eh.study(eh.Model({"x": "a + 3*x - x^3"}, {"a": 1}, {"x": 1}, False), ("a", -3, 3))
    assert rows(study.summary().parts[-1]) == [["−3", "2", "equilibrium"], ["−2", "3", "equilibrium"]]
    assert "overlap" in repr(study.summary())
    assert "either sign" in repr(study.equations())


def test_each_condition_stands_beside_its_verdict():
    (page,) = eh.study(systems.rosenzweig_macarthur()).equilibria().parts
    # At K = 2, K*a*e/(1 + K) is above d, so the prey alone are unstable; the Hopf point is still ahead.
    verdicts = [row[2].split()[0] for row in rows(page) if row[0] == "is stable if"]
    assert verdicts == ["fails", "holds"]


def test_formulas_are_written_as_a_modeller_would():
    model = eh.Model(
        {"S": "growth - mu*S", "I": "rate*size*I"}, {"growth": 1, "mu": 1, "rate": 1, "size": 1}, {"S": 1, "I": 1}
    )
    assert model.latex(model.expression("-mu*S + mu*I*S")) == r"\mu S I - \mu S"
    assert model.latex(model.equations["I"]) == r"\mathrm{rate}\,\mathrm{size}\,I"
    assert model.latex(sp.Symbol("J_{1,10}")) == "J_{1,10}"


def test_r0_is_not_given_where_an_outside_source_leaves_no_healthy_population():
    study = eh.study(eh.load_model(eh.model_file("abdul_satar")))
    assert "no hosts" in study.reproduction_number().note


def test_a_remote_unstable_equilibrium_does_not_flatten_the_diagram():
    study = eh.study(eh.Model({"x": "(a - x)*(1000 - x)"}, {"a": 1}, {"x": 1}))
    assert "out of view" in repr(study.bifurcations())


def test_blanks_in_the_range_take_the_defaults():
    assert eh.study(systems.rosenzweig_macarthur(), ("", None, None)).vary == ("r", (0.25, 4))
    assert eh.study(systems.rosenzweig_macarthur(), ("K", 1, None)).vary == ("K", (1, 8))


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


def test_of_many_equilibria_only_the_stable_one_is_shown_in_full(monkeypatch):
    monkeypatch.setattr(forms, "MAX_OPEN", 2)
    (page,) = eh.study(systems.rosenzweig_macarthur()).equilibria().parts
    assert ["<details>" in block for block in page.forms["text/html"].split("<b>")[1:]] == [True, True, False]
