import numpy as np
import pytest

import ecoepi_helpers as eh
import systems

SQUARE = {"a": (-1, 1), "b": (-1, 1)}


def curves(**rates):
    """In parameters shifted so that the special point is at a = 0.2, b = -0.1."""
    terms = {"A": "a - 0.2", "B": "b + 0.1"}
    model = eh.Model(rates, {"a": 0, "b": 0}, dict.fromkeys(rates, 0.1), nonnegative=False, terms=terms)
    diagram = eh.continue_curves(model, SQUARE)
    assert all(point.parameters == pytest.approx({"a": 0.2, "b": -0.1}, abs=1e-9) for point in diagram.points)
    return [point.kind for point in diagram.points], diagram.branches


def test_cusp():
    kinds, (fold,) = curves(x="A + B*x - x^3")
    assert kinds == ["cusp"]
    assert 4 * (fold["b"] + 0.1) ** 3 == pytest.approx(27 * (fold["a"] - 0.2) ** 2, abs=1e-9)


def test_bogdanov_takens():
    kinds, (fold, hopf) = curves(x="y", y="A + B*x + x^2 - x*y")
    assert kinds == ["bogdanov_takens"]
    assert 4 * (fold["a"] - 0.2) == pytest.approx((fold["b"] + 0.1) ** 2, abs=1e-9)
    assert hopf["a"] == pytest.approx(0.2)
    assert hopf["frequency"] ** 2 == pytest.approx(-0.1 - hopf["b"], abs=1e-9)
    assert set(hopf.ends) == {"a Bogdanov-Takens point", "the end of the range"}


def test_generalised_hopf():
    kinds, (hopf,) = curves(x="A*x - y + B*x*(x^2 + y^2)", y="x + A*y + B*y*(x^2 + y^2)")
    assert kinds == ["generalised_hopf"]
    assert hopf["l1"] == pytest.approx(2 * (hopf["b"] + 0.1), abs=1e-9)


def test_the_pole_of_l1_at_a_zero_hopf_point_is_no_generalised_hopf():
    kinds, branches = curves(x="(B + z)*x - y", y="x + (B + z)*y", z="A + z^2 + x^2 + y^2")
    assert kinds == []
    assert [branch.kind for branch in branches] == ["fold", "hopf"]


def test_a_closed_curve_of_pitchforks():
    kinds, (circle,) = curves(x="(0.25 - A^2 - B^2)*(x - a) - (x - a)^3")
    assert (kinds, circle.kind, circle.ends) == ([], "branch_point", ("it closes on itself",) * 2)
    assert np.hypot(circle["a"] - 0.2, circle["b"] + 0.1) == pytest.approx(0.5)


def test_bazykins_model_has_all_three_points():
    """The prey's equilibria are the roots of a cubic, and at the cusp all three coincide."""
    rates = {"x": "x - x*y/(1 + a*x) - 0.01*x^2", "y": "-y + x*y/(1 + a*x) - d*y^2"}
    model = eh.Model(rates, {"a": 0.3, "d": 0.2}, {"x": 1, "y": 1})
    diagram = eh.continue_curves(model, {"a": (0, 1.2), "d": (0, 2)})
    assert [p.kind for p in diagram.points] == ["bogdanov_takens", "bogdanov_takens", "cusp", "generalised_hopf"]
    (cusp,) = diagram.of("cusp")
    a, d, x = cusp.parameters["a"], cusp.parameters["d"], np.polynomial.Polynomial([0, 1])
    cubic = d * (1 - 0.01 * x) * (1 + a * x) ** 2 + 1 + a * x - x
    assert (cubic / cubic.coef[-1]).coef == pytest.approx(((x - cusp.state["x"]) ** 3).coef, rel=1e-7)


def test_a_curve_that_meets_a_kink_says_so():
    diagram = eh.continue_curves(systems.mustafa(), {"k": (1, 20), "h1": (0, 1)})
    (hopf,) = (branch for branch in diagram.branches if branch.kind == "hopf" and branch.present == ("X", "Y"))
    assert "a piecewise term switches" in hopf.ends
    assert hopf["X"].min() == pytest.approx(1, abs=1e-4)
    assert not diagram.points


def test_the_regime_map_agrees_with_the_curves():
    model, ranges = systems.rosenzweig_macarthur(), {"K": (0.3, 6), "d": (0.05, 0.4)}
    invasion, hopf = eh.continue_curves(model, ranges).branches
    assert invasion["K"] == pytest.approx(invasion["d"] / (0.5 - invasion["d"]))
    assert hopf["K"] == pytest.approx((0.5 + hopf["d"]) / (0.5 - hopf["d"]))
    regimes = eh.regime_map(model, {name: np.linspace(*bounds, 16) for name, bounds in ranges.items()})
    points = regimes[["kind", "survivors"]].to_dataframe().reset_index()
    past = [points["K"] / np.interp(points["d"], np.sort(c["d"]), np.sort(c["K"])) for c in (invasion, hopf)]
    clear = (np.abs(np.log(past)) > 0.05).all(axis=0) & (points["d"] < hopf["d"].max())
    assert clear.sum() > 180
    assert list(points["survivors"][clear]) == list(np.where(past[0] > 1, "x, y", "x")[clear])
    assert list(points["kind"][clear]) == list(np.where(past[1] > 1, "cycle", "equilibrium")[clear])


@pytest.mark.parametrize("ranges", [{"K": (1, 2)}, ["K", "d"], {"K": (1, 2), "d": (0, 1), "r": (1, 2)}])
def test_exactly_two_ranges_are_needed(ranges):
    with pytest.raises(eh.ModelError, match="two different parameters"):
        eh.continue_curves(systems.rosenzweig_macarthur(), ranges)
