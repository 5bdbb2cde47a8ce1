import math

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import lambertw

import ecoepi_helpers as eh
from systems import GESTATION, HUTCHINSON, MACKEY_GLASS, SWITCHING


def coexisting(diagram):
    return [point for point in diagram.of("hopf") if point.present == ("x", "y")]


@pytest.fixture(scope="module")
def switching():
    return eh.continue_equilibria(SWITCHING, "tau", (0, 22))


def test_switches_are_told_from_crossings_that_switch_nothing(switching):
    points = coexisting(switching)
    expected = [1.570796, 5.890486, 7.853982, 13.744468, 14.137167, 20.420352, 21.598449]
    assert [point.value for point in points] == pytest.approx(expected, abs=1e-6)
    assert [point.switch for point in points] == [True] * 5 + [False] * 2
    assert [point.frequency for point in points] == pytest.approx([1, 0.8, 1, 0.8, 1, 1, 0.8])
    assert [point.direction == "destabilising" for point in points] == [point.frequency > 0.9 for point in points]
    assert not any(point.switch for point in switching.of("hopf") if point.present == ("x",))


def test_simulation_on_each_side_of_every_switch_agrees_with_the_roots(switching):
    for point in (point for point in coexisting(switching) if point.switch):
        for side in (-1, 1):
            model = SWITCHING.at(tau=point.value + 0.1 * side).starting_from(x=1 + 1e-5, y=0.8)
            rate = eh.equilibria(model)[-1].eigenvalues[0].real
            run = eh.simulate(model, 4 / abs(rate))
            swing = np.abs(run["x"].to_numpy() - 1)
            middle, last = (part.max() for part in np.array_split(swing, 4)[1::2])
            assert (rate > 0) == ((side > 0) == (point.direction == "destabilising"))
            assert math.log(last / middle) == pytest.approx(2 * np.sign(rate), abs=0.3)


def test_a_narrow_window_of_stability_is_not_stepped_over():
    # With x(t - tau) weighted by c, roots enter at (pi/2 + 4 pi)/w1 and leave at (3 pi/2 + 2 pi)/w2.
    model = eh.Model("x' = -c*x(t - tau) - y\ny' = x\nc = 0.2519\ntau = 1\nx(0) = 1\ny(0) = 0", nonnegative=False)
    fast, slow = (math.hypot(1, 0.2519 / 2) + sign * 0.2519 / 2 for sign in (1, -1))
    found = eh.continue_equilibria(model, "tau", (9, 16)).of("hopf")
    assert found.values == pytest.approx([3.5 * math.pi / slow, 4.5 * math.pi / fast])
    assert found[1].value - found[0].value < 1e-3
    assert [point.switch for point in found] == [True, True]


def test_l1_gives_the_size_of_hutchinsons_cycle():
    (point,) = eh.continue_equilibria(HUTCHINSON, "r", (1, 2)).points
    assert (point.value, point.frequency) == pytest.approx((math.pi / 2, math.pi / 2))
    assert (point.criticality, point.direction, point.switch) == ("supercritical", "destabilising", True)
    model = HUTCHINSON.at(r=point.value + 0.005)
    growth, cycle = eh.equilibria(model)[1].eigenvalues[0].real, eh.simulate(model, 6000)["x"].iloc[-200:]
    assert np.ptp(cycle) / 4 == pytest.approx(math.sqrt(-growth / (point.frequency * point.l1)), rel=0.02)


def test_l1_tends_to_the_ordinary_one():
    text = "x' = x*(1 - x/K) - x*y/(1 + x)\ny' = 2*x(t - tau)*y(t - tau)/(1 + x(t - tau)) - y"
    model = eh.Model(text, {"K": 2, "tau": 1e-7}, {"x": 1, "y": 1})
    (short,), (none,) = (eh.continue_equilibria(m, "K", (2, 4)).of("hopf") for m in (model, model.at(tau=0)))
    assert (short.value, short.l1) == pytest.approx((none.value, none.l1), rel=1e-5)
    assert none.switch is None


def test_mackey_and_glass():
    (point,) = eh.continue_equilibria(MACKEY_GLASS, "tau", (1, 20)).points
    assert point.value == pytest.approx(4.708196, abs=1e-6)


def test_blowflies_are_followed_without_the_many_roots_of_the_empty_habitat():
    model = eh.Model("N' = p*N(t - 15)*exp(-N(t - 15)/600) - 0.175*N; p = 8; N(0) = 100")
    diagram = eh.continue_equilibria(model, "p", (0.1, 80))
    empty, _ = diagram.branches
    growth = lambertw(15 * empty["p"] * math.exp(15 * 0.175)).real / 15 - 0.175
    assert empty.eigenvalues[:, 0] == pytest.approx(growth, abs=1e-9)
    assert np.isnan(empty.eigenvalues[empty["p"] > 0.2, 1:]).all()
    assert diagram.of("branch_point").values == pytest.approx([0.175])
    turn = brentq(lambda angle: math.tan(angle) + angle / (15 * 0.175), 2, 3)
    assert diagram.of("hopf")[0].value == pytest.approx(0.175 * math.exp(1 - 1 / math.cos(turn)))


def test_continuation_and_the_formulas_agree_where_the_coefficients_hold_the_delay():
    diagram, formulas = (
        eh.continue_equilibria(GESTATION, "tau", (0.01, 35)),
        eh.characteristic_polynomial(GESTATION, ("x", "y")),
    )
    assert diagram.of("hopf").values == pytest.approx([crossing.delay for crossing in formulas.crossings])
    assert [point.direction for point in diagram.of("hopf")] == [crossing.direction for crossing in formulas.crossings]
    assert [point.switch for point in diagram.of("hopf")] == [True, False, False, True]
    assert diagram.of("branch_point").values == pytest.approx([10 * math.log(20)])


def test_a_conserved_total_adds_no_root():
    text = "S' = -beta*S*I + g*I(t - tau)\nI' = beta*S*I - g*I(t - tau)"
    model = eh.Model(text, {"beta": 3, "g": 1, "tau": 0.5}, {"S": 0.9, "I": 0.1})
    (branch,) = (b for b in eh.continue_equilibria(model, "beta", (2.5, 3)).branches if b.present == ("S", "I"))
    roots = branch.eigenvalues[branch["beta"].argmax()]
    assert roots[0] == pytest.approx(eh.equilibria(model).on("S", "I")[0].eigenvalues[0])
    assert roots[0] + 1 + np.exp(-roots[0] / 2) == pytest.approx(0, abs=1e-8)


def test_the_stable_region_of_hutchinsons_equation():
    curves = eh.continue_curves(HUTCHINSON, {"tau": (0.5, 5), "r": (0.2, 2)}, lines=2)
    first, second = sorted(curves.branches, key=lambda curve: curve["r"].min())
    for curve, product in ((first, math.pi / 2), (second, 5 * math.pi / 2)):
        assert curve["r"] * curve["tau"] == pytest.approx(product)
        assert curve["frequency"] == pytest.approx(curve["r"])
    assert first["stable"].all()
    assert not second["stable"].any()
    (region,) = curves.regions
    assert region.present == ("x",)
    assert (region.inside == (np.outer(*region.grid) < math.pi / 2)).mean() > 0.995
    drawn = {line.get_label(): line for line in eh.plot_curves(curves).lines}
    assert "stable with x" in drawn
    assert drawn["Hopf curve"].get_xydata().prod(axis=1) == pytest.approx(math.pi / 2)


def test_a_bogdanov_takens_point_depends_on_the_delay():
    # At the fold the equation is z + k - k*exp(-z) = 0, whose zero root is double at k = -1.
    model = eh.Model("x' = a - x^2 + k*(x(t - 1) - x)\na = 0.1\nk = -0.5\nx(0) = 1", nonnegative=False)
    curves = eh.continue_curves(model, {"a": (-0.1, 0.2), "k": (-1.5, -0.3)}, lines=2)
    (point,) = curves.of("bogdanov_takens")
    assert list(point.parameters.values()) == pytest.approx([0, -1], abs=1e-7)
    assert any("the frequency reaches zero" in curve.ends for curve in curves.branches)
