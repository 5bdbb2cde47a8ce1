"""Cycles of seasonal and pulsed models."""

import numpy as np
import pytest
from scipy.integrate import odeint, solve_ivp

import ecoepi_helpers as eh

typed = eh.Model.from_text
CULLED = typed(
    "x' = r*x*(1 - x); C' = 0; r = 1; E = 0.3; T = 2; x(0) = 0.5; C(0) = 0\nevery T: x = (1 - E)*x, C = C + E*x"
)


def test_seasonal_epidemics_double_their_period():
    model = typed("""S' = mu - mu*S - beta*S*I; E' = beta*S*I - (mu + 35.84)*E; I' = 35.84*E - (mu + 100)*I
                     beta = 1800*(1 + b1*cos(2*pi*t)); mu = 0.02; b1 = 0
                     S(0) = 0.0658, E(0) = 0.0007, I(0) = 0.0002""")
    found = eh.continue_cycles(model, "b1", (0, 0.26), doublings=2, samples=2)
    first, second = found.of("period_doubling")
    assert (first.value, first.period, second.period) == pytest.approx((0.0541726, 1, 2), rel=1e-6)
    assert np.abs(first.multipliers + 1).min() < 1e-6 and len(first.multipliers) == 3
    stable = {b["loops"][0]: b["b1"][b["stable"]] for b in found.branches if b["stable"].any()}
    assert stable[1].max() < first.value < stable[2].min() < stable[2].max() < second.value < stable[4].min()
    assert found.notes == () and found.equilibria is None
    assert "PD: period doubling" in eh.plot_bifurcation(found).get_legend_handles_labels()[1]


@pytest.mark.parametrize(("name", "bounds", "threshold"), [("E", (0, 1), 1 - np.exp(-2)), ("T", (0, 5), -np.log(0.7))])
def test_a_pulsed_harvest_by_its_share_and_by_its_period(name, bounds, threshold):
    found = eh.continue_cycles(CULLED, name, bounds)
    assert found.points.values == pytest.approx([threshold], rel=1e-8) and "C is a running total" in found.notes[0]
    (branch,) = (branch for branch in found.branches if branch.present)
    values = CULLED.parameters | {name: branch[name]}
    after = ((1 - values["E"]) * np.exp(values["T"]) - 1) / np.expm1(values["T"])
    np.testing.assert_allclose([branch["min_x"], branch["max_x"] * (1 - values["E"])], [after, after], atol=1e-7)
    np.testing.assert_allclose(branch.multipliers[:, 0], np.exp(-values["T"]) / (1 - values["E"]), rtol=1e-6)
    assert "x reaches zero" in branch.ends and branch["stable"].all()


def test_the_length_of_a_season_and_its_date():
    model = typed("x' = x*(1 - x) - (2*x if mod(t - opens, 4) < L else 0); L = 1; opens = 0.5; x(0) = 0.5")
    assert eh.continue_cycles(model, "L", (0, 4)).points.values == pytest.approx([2], rel=1e-8)
    (branch,) = (branch for branch in eh.continue_cycles(model, "opens", (0, 6)).branches if branch.present)
    assert branch.ends == ("the end of the range",) * 2 and np.ptp(branch["max_x"]) < 1e-5


def test_a_fold_with_a_dated_change_and_a_pulse_that_moves():
    model = typed("x' = k*x*(1 - x); k = 9; q = 0.1; d = 0.3; x(0) = 1\nat t = 7: k = 1\nevery 1 from d: x = x - q")
    (fold,) = eh.continue_cycles(model, "q", (0.1, 0.4)).of("cycle_fold")
    assert fold.value == pytest.approx(np.tanh(1 / 4), rel=1e-7)  # the most that one period adds
    (branch, *_) = eh.continue_cycles(model, "d", (0.1, 2.5)).branches
    assert branch.ends == ("the end of the range",) * 2 and np.ptp(branch["min_x"]) < 1e-7


def test_a_torus_is_born_where_a_pair_of_multipliers_leaves_the_circle():
    model = typed("x' = a*x - y - x*(x^2 + y^2) + cos(3*t); y' = x + a*y - y*(x^2 + y^2); a = -1; x(0) = 1; y(0) = 0")
    (point,) = eh.continue_cycles(model, "a", (-1, 1), samples=2).of("torus")

    def rates(t, z):
        square = z[0] ** 2 + z[1] ** 2
        return [*(point.value - square) * z[:2] + [np.cos(3 * t) - z[1], z[0]], 2 * point.value - 4 * square]

    start = [*point.state.values(), 0]  # the last is the logarithm of the multipliers' product
    assert solve_ivp(rates, (0, point.period), start, rtol=1e-10, atol=1e-12).y[:, -1] == pytest.approx(start, abs=1e-6)


def test_a_conserved_total_has_no_multiplier():
    model = typed("""S' = g*I - b*(1 + cos(t))*S*I; I' = b*(1 + cos(t))*S*I - g*I; b = 1; g = 1; S(0) = 3; I(0) = 1
                     every 2*pi: S = S + I/2, I = I/2""")
    (point,) = eh.continue_cycles(model, "b", (0.1, 1)).points
    assert (point.value, *point.multipliers) == pytest.approx(((1 + np.log(2) / (2 * np.pi)) / 4, 1), rel=1e-7)


def test_pulse_vaccination_in_days_from_nobody_to_everybody():
    model = typed("""S' = mu*(1e6 - S) - 5e-7*S*I; I' = 5e-7*S*I - (0.1 + mu)*I; R' = 0.1*I - mu*R; mu = 4e-5; p = 0.1
                     S(0) = 2e5; I(0) = 100; R(0) = 799900
                     every 730: S = (1 - p)*S, R = R + p*S""")
    found, births = eh.continue_cycles(model, "p", (0, 1), samples=2), 730 * 4e-5
    (p,) = found.points.values
    susceptible = 1 - p * np.expm1(births) / (births * (np.expm1(births) + p))
    assert 0.5 * susceptible / 0.10004 == pytest.approx(1, rel=1e-7)
    assert not any(stop.given_up for branch in found.branches for stop in branch.stops)


def test_a_stocked_fishery_is_followed_down_to_no_stocking():
    model = typed("""B' = 0.05*B*(1 - B/20000) - (800*B/(1000 + B) if 4 <= mod(t, 12) and mod(t, 12) < 9 else 0)
                     s = 200; B(0) = 15000
                     every 12 from 3: B = B + s""")
    found = eh.continue_cycles(model, "s", (0, 3000))
    assert found.notes == () and min(branch["s"].min() for branch in found.branches) < 0.01

    def year(B, s):
        for months, quota in ((1, 0), (5, 800), (6, 0)):
            B = odeint(
                lambda B, t, H: 0.05 * B * (1 - B / 2e4) - H * B / (1000 + B), B, [0, months], (quota,), rtol=1e-12
            )
            B = B[-1, 0]
        return B + s

    for fold in found.of("cycle_fold"):
        less, same, more = (year(fold.state["B"] + change, fold.value) for change in (-1, 0, 1))
        assert (same, (more - less) / 2) == pytest.approx((fold.state["B"], 1), rel=1e-5)
    assert len(found.of("cycle_fold")) == 2


def test_a_stage_that_every_pulse_empties():
    model = typed("A' = -A; J' = b*A/(1 + A); b = 1; A(0) = 1; J(0) = 0\nevery 1: A = A + J, J = 0")
    found = eh.continue_cycles(model, "b", (0.5, 3))
    assert found.points.values == pytest.approx([1], rel=1e-7)
    assert {branch.present for branch in found.branches} == {(), ("A", "J")}


@pytest.mark.parametrize("event", ["when x > 0.8: x = x/2", "at t = 3: r = 2"])
def test_events_without_a_period_are_refused_by_name(event):
    with pytest.raises(eh.ModelError, match=event[:8]):
        eh.continue_cycles(typed(f"x' = r*x*(1 - x); r = 1; x(0) = 0.1\n{event}"), "r", (1, 2))
