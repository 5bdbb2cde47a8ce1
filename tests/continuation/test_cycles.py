import numpy as np
import pytest

import ecoepi_helpers as eh
import systems

CIRCLE = {"x": "x - y - x*R", "y": "x + y - y*R"}  # the unit circle attracts, with period 2 pi


def form(rates, p=-0.5, start=0.1):
    terms = {"R": "x^2 + y^2"}
    return eh.Model(rates, {"p": p}, dict.fromkeys(rates, start), nonnegative=False, terms=terms)


def test_bautins_fold_and_the_multipliers():
    model = form({"x": "p*x - y + x*(R - R^2)", "y": "x + p*y + y*(R - R^2)"})
    diagram = eh.continue_cycles(model, "p", (-1, 1))
    ((point,), (branch,)) = diagram.points, diagram.branches
    assert (point.kind, point.value, point.period) == ("cycle_fold", pytest.approx(-0.25), pytest.approx(2 * np.pi))
    assert branch.ends == ("a Hopf point", "the end of the range")
    square = branch["max_x"] ** 2
    assert branch["p"] == pytest.approx(square**2 - square, abs=1e-6)
    assert branch["min_y"] == pytest.approx(-branch["max_x"], abs=1e-6)
    assert branch.multipliers[:, 0] == pytest.approx(np.exp(4 * np.pi * (square - 2 * square**2)), abs=1e-4)
    assert list(branch["stable"]) == list(square > 0.5001)


@pytest.mark.parametrize(
    ("kind", "more", "branches"),
    [
        ("torus", {"u": "(p - 0.2)*u - 1.3*v - u^3", "v": "1.3*u + (p - 0.2)*v"}, 2),
        ("cycle_branch_point", {"u": "(p - 0.2)*u - u^3"}, 2),
        ("cycle_branch_point", {"u": "(p - 0.2)*u - u^2"}, 2),
        # In a frame that turns half a revolution with each lap, the rates of (u, v) are p - 0.2 and p - 2.2.
        (
            "period_doubling",
            {
                "u": "(p - 1.2 + x - u^2 - v^2)*u + (y - 0.5)*v",
                "v": "(y + 0.5)*u + (p - 1.2 - x - u^2 - v^2)*v",
            },
            2,
        ),
    ],
)
def test_bifurcations_of_a_circle(kind, more, branches):
    diagram = eh.continue_cycles(form(CIRCLE | more), "p", (0, 0.5), samples=2)
    (point,) = diagram.points
    assert (point.kind, point.value, point.period) == (kind, pytest.approx(0.2, abs=2e-7), pytest.approx(2 * np.pi))
    assert len(diagram.branches) == branches


def test_an_isola_of_cycles_is_found_by_simulation():
    model = form({"x": "x*(1 - p^2 - (R - 2)^2) - y", "y": "y*(1 - p^2 - (R - 2)^2) + x"}, p=0, start=2)
    diagram = eh.continue_cycles(model, "p", (-2, 2))
    assert diagram.of("cycle_fold").values == pytest.approx([-1, 1])
    assert [branch.ends for branch in diagram.branches] == [("it closes on itself",) * 2]
    assert not eh.continue_cycles(model, "p", (-2, 2), starts=[]).branches


def test_a_saddle_node_on_the_cycle_ends_the_branch():
    model = form({"x": "x*(1 - R) - y*(p - y)", "y": "y*(1 - R) + x*(p - y)"}, p=2)
    (branch,) = eh.continue_cycles(model, "p", (0.5, 3), starts={"p": 2}).branches
    assert branch.ends == ("the period grows without bound", "the end of the range")
    assert branch["period"] == pytest.approx(2 * np.pi / np.sqrt(branch["p"] ** 2 - 1), rel=1e-5)


def test_lorenzs_unstable_cycles_end_in_the_homoclinic_orbit():
    diagram = eh.continue_cycles(systems.lorenz(), "rho", (10, 26), starts=[])
    assert len(diagram.branches) == 2
    assert not diagram.points
    for branch in diagram.branches:
        assert branch.ends == ("a Hopf point", "the period grows without bound")
        assert branch["rho"][-1] == pytest.approx(13.92656, abs=1e-4)
        assert not branch["stable"].any()


def test_a_neutral_family_has_no_folds():
    diagram = eh.continue_cycles(form({"x": "y", "y": "p*(1 - x^2)*y - x"}, p=1), "p", (-1, 10))
    assert not diagram.of("cycle_fold")
    assert len(diagram.branches) == 2
    assert "neutral family" in diagram.branches[0].ends[1]


@pytest.mark.parametrize("size", [1e-3, 1e8])
def test_units_do_not_matter(size):
    rates = {"x": "x*(1 - x/K) - x*y/(h + x)", "y": "0.5*x*y/(h + x) - 0.2*y"}
    model = eh.Model(rates, {"K": 2 * size, "h": size}, {"x": size, "y": size})
    (branch,) = eh.continue_cycles(model, "K", (0, 10 * size)).branches
    attractor = eh.classify(model.at(K=10 * size))
    assert branch["K"][[0, -1]] == pytest.approx([7 / 3 * size, 10 * size])
    assert branch["period"][-1] == pytest.approx(attractor.period, rel=1e-6)
    assert branch["min_x"][-1] == pytest.approx(attractor.low["x"], rel=1e-2)


@pytest.mark.parametrize(
    ("name", "bounds", "doublings"),
    [
        ("r", (15, 25), [16.534994, 17.207551, 17.363537, 23.559041]),
        ("lambda", (2, 8), [2.2356193, 2.6525811, 5.8173507, 5.1378268, 5.0112039, 4.9855441]),
        ("c", (0, 0.3), [0.03860558, 0.04325275, 0.06472713]),
        ("E2", (0, 5), [2.4173507]),
    ],
)
def test_najis_doublings(name, bounds, doublings):
    diagram = eh.continue_cycles(systems.naji(), name, bounds)
    values = diagram.of("period_doubling").values
    for value in doublings:
        assert sum(v == pytest.approx(value, rel=2e-7) for v in values) == 1
    assert not diagram.of("torus", "cycle_branch_point")
    assert not any(stop.given_up and stop.stable for branch in diagram.branches for stop in branch.stops)


def test_yangs_cascade_and_its_limit():
    diagram = eh.continue_cycles(systems.yang(), "beta", (4, 6.7))
    assert diagram.points.values == pytest.approx([6.2918794, 6.5328323, 6.5611795, 6.5656730], abs=1e-7)
    assert [(p.kind, p.loops) for p in diagram.points] == [("period_doubling", n) for n in (1, 2, 4, 8)]
    assert all(np.abs(p.multipliers + 1).min() < 1e-5 for p in diagram.points)
    assert len(eh.continue_cycles(systems.yang(), "beta", (4, 6.7), doublings=1, starts=[]).points) == 2


def test_a_doubled_cycle_leads_back_to_its_parent():
    diagram = eh.continue_cycles(systems.yang(), "beta", (6.2, 6.5), starts=[{"beta": 6.4}, {"beta": 6.4, "P": 0}])
    assert diagram.points.values == pytest.approx([6.2918794])
    assert [branch.ends[0] for branch in diagram.branches] == ["a period doubling", "the end of the range"]
    assert diagram.notes == ("Start 2 led to no cycle.",)


def test_mustafas_fold_across_the_kink():
    diagram = eh.continue_cycles(systems.mustafa(), "k", (1, 15))
    ((point,), (branch,)) = diagram.points, diagram.branches
    assert (point.kind, point.value) == ("cycle_fold", pytest.approx(11.663065, abs=1e-6))
    assert point.period == pytest.approx(27.56314, abs=2e-5)
    assert point.low["X"] < 1 < point.high["X"]
    assert branch["period"][-1] == pytest.approx(26.892626, abs=1e-6)


def test_mustafas_boundary_cycle_is_invaded():
    values = {"alpha": 1, "T": 0.5, "e": 0.9, "lambda": 1, "d": 0.5, "h1": 0.5, "b": 1.5, "h2": 1.5}
    diagram = eh.continue_cycles(systems.mustafa().at(values), "k", (10, 20))
    (point,), (boundary, interior) = diagram.points, diagram.branches
    assert (point.kind, point.value, point.present) == ("cycle_branch_point", pytest.approx(15.277263), ("X", "Y"))
    assert list(boundary["stable"]) == list(boundary["k"] > point.value)
    assert (interior.present, interior.ends[0]) == (("X", "Y", "Z"), "Z reaches zero")


def test_abdul_satars_folds_agree_with_simulation():
    model = systems.abdul_satar()
    diagram = eh.continue_cycles(model, "c1", (0.5, 5))
    assert [branch.ends for branch in diagram.branches] == [("a Hopf point",) * 2]
    _, fold = diagram.of("cycle_fold")
    near = model.starting_from(fold.state)
    assert [eh.classify(near.at(c1=fold.value * k)).kind for k in (0.999, 1.001)] == ["cycle", "equilibrium"]


def test_narrow_ranges():
    """Next to a doubling no simulation settles, and across a narrow range a fold is all but a corner."""
    doubling = eh.continue_cycles(systems.yang(), "beta", (6.2918, 6.292), samples=2)
    fold = eh.continue_cycles(systems.mustafa(), "k", (11.66, 11.67), starts={"k": 11.669})
    assert doubling.points.values + fold.points.values == pytest.approx([6.2918794, 11.663065], rel=1e-7)


def test_unstable_cycles_are_found_within_chaos():
    diagram = eh.continue_cycles(systems.naji(), "r", (17.9, 18.1), samples=2)
    assert diagram.branches
    assert not diagram.to_frame()["stable"].any()


def test_bad_starts_name_the_cause():
    model = systems.rosenzweig_macarthur()
    for starts, words in [(3, "list of dictionaries"), ([{"X": 1}], "Did you mean 'x'"), ([{"K": 9}], "outside")]:
        with pytest.raises(eh.ModelError, match=words):
            eh.continue_cycles(model, "K", (1, 5), starts=starts)
