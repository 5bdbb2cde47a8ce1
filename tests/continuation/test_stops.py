"""Nothing is lost where bifurcations crowd, and every branch says truly why and where it stops."""

import pickle

import pytest

import ecoepi_helpers as eh


@pytest.mark.parametrize("bounds", [(0, 1), (0.05, 0.3), (0.01, 3)])
@pytest.mark.parametrize("alpha", [0.45, 0.4535])
def test_a_fold_beside_a_hopf_point(alpha, bounds):
    rates = {"x": "x - x*y/(1 + alpha*x) - x^2/100", "y": "-y + x*y/(1 + alpha*x) - delta*y^2"}
    model = eh.Model(rates, {"alpha": alpha, "delta": 0.1}, {"x": 5, "y": 2})
    folds = eh.continue_equilibria(model, "delta", bounds).of("fold").values
    assert len(folds) == 2
    counts = [len(eh.equilibria(model.at(delta=folds[1] + side * 1e-8)).on("x", "y")) for side in (-1, 1)]
    assert counts == [3, 1]


def test_a_fold_curve_of_a_smooth_model_ends_where_the_infected_reach_zero():
    rates = {"S": "16 - infection - 0.12*S", "I": "infection - 0.44*I - alpha*I/(omega + I)"}
    terms = {"infection": "0.01*S*I/(1 + 0.001*I)"}
    model = eh.Model(rates, {"omega": 7, "alpha": 6}, {"S": 100, "I": 10}, terms=terms)
    curves = eh.continue_curves(model, {"omega": (0.1, 15), "alpha": (0.1, 14)}, lines=2)
    (stop,) = [s for b in curves.branches if b.kind == "fold" for s in b.stops if "range" not in s.reason]
    assert (stop.reason, stop.given_up) == ("I reaches zero", False)
    assert stop.parameters["alpha"] / stop.parameters["omega"] == pytest.approx(16 / 12 - 0.44, rel=1e-3)


def test_a_stable_cycle_that_the_method_leaves_is_told_from_one_that_ends():
    rates = {"x": "x*(1 - x/K) - x*y/(1 + x)", "y": "x*y/(1 + x) - 0.1*y"}
    cycles = eh.continue_cycles(eh.Model(rates, {"K": 2}, {"x": 1, "y": 1}), "K", (0.5, 60), starts=[])
    (branch,) = pickle.loads(pickle.dumps(cycles.branches))
    born, left = branch.stops
    assert (born.reason, born.given_up, born.parameters) == ("a Hopf point", False, {"K": pytest.approx(11 / 9)})
    assert left.given_up and left.stable and "falls below" in left.reason and left.parameters["K"] < 60
    assert any("stable cycle was not followed past about K" in note for note in cycles.notes)
