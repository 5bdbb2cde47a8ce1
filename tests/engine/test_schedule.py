"""Switches in time, and events."""

import numpy as np
import pytest
from scipy.special import erf

import ecoepi_helpers as eh
from ecoepi_helpers.engine import Orbits, flow

typed = eh.Model.from_text


def test_no_hunting_season_is_skipped():
    model = typed("""x' = r*x*(1 - x/K) - (q*x if mod(t, 365) >= 300 and mod(t, 365) < 330 else 0)
                     r = 0.5/365, K = 1000, q = 0.01, x(0) = 800""")
    x, r = 800, 0.5 / 365
    for days, growth in [(300, r), (30, r - 0.01), (35, r)] * 20:
        x = 1 / (np.exp(-growth * days) / x + r / 1000 * -np.expm1(-growth * days) / growth)
    assert eh.simulate(model, times=[7300])["x"].item() == pytest.approx(x, rel=1e-9)
    assert x == pytest.approx(360.73, abs=0.005)


@pytest.mark.parametrize(
    ("rate", "total"),
    [
        ("1 if 700 < t and t < 700.001 else 0", 0.001),
        ("heaviside(t - 700) - heaviside(t - 700.001)", 0.001),
        ("1 if abs(t - 700) < 0.001 else 0", 0.002),
        ("max(0, 0.01 - abs(t - 700))", 1e-4),
        ("1 if mod(-t - 5, 100) < 0.01 else 0", 0.1),
        ("1 if t - 100*floor(t/100) > 99.99 else 0", 0.1),
        ("1 if mod(mod(t, 100), 7) < 0.01 else 0", 1.5),
        ("1 if sin(2*pi*t/100) > 0.9999 else 0", 1000 * np.arccos(0.9999) / np.pi),
        ("1 if 2*cos(3 - 2*pi*t/100) + 1.9998 < 0 else 0", 1000 * np.arccos(0.9999) / np.pi),
        ("1 if sin(t) > 2 else 0", 0),
        ("exp(-((t - 700)/0.01)^2)", 0.01 * np.sqrt(np.pi) * erf(50)),
        ("tanh(100*(t - 700)) - tanh(100*(t - 700.5))", 1),
    ],
)
def test_a_brief_window_in_a_long_calm_is_felt(rate, total):
    run = eh.simulate(typed(f"x' = {rate}; x(0) = 1"), times=[1000])
    assert run["x"].item() - 1 == pytest.approx(total, abs=2e-9)


def test_a_switch_that_cannot_be_found_shortens_the_steps_and_says_so():
    with pytest.warns(UserWarning, match="could not be found"):
        run = eh.simulate(typed("x' = 1 if t^2 > 490000 and t^2 < 490014 else 0; x(0) = 1"), times=[1000])
    assert run["x"].item() - 1 == pytest.approx(490014**0.5 - 700, rel=1e-6)
    assert "could not be found" in run.attrs["notes"][0]


def test_a_pulsed_harvest_tends_to_its_known_level_and_a_sample_comes_after_the_pulse():
    model = typed("x' = r*x*(1 - x); r = 8; E = 0.3; T = 0.1; x(0) = 0.5\nevery T: x = (1 - E)*x")
    level = (0.7 * np.exp(0.8) - 1) / np.expm1(0.8)
    assert eh.simulate(model, times=np.arange(300) / 10)["x"].iloc[100:].to_numpy() == pytest.approx(level, rel=1e-9)
    diagram = eh.orbit_diagram(model, "T", [0.1, 0.2, 0.3], t_end=30.05, transient=20.05)
    growth = np.exp(8 * diagram.values)
    assert [found.max() for found in diagram.maxima] == pytest.approx((0.7 * growth - 1) / (growth - 1) / 0.7)
    assert len(diagram.maxima[0]) == 100


@pytest.mark.parametrize(
    ("events", "expected"),
    [
        ("at t = 1: k = 0", [1, 2, 2, 2]),
        ("at t = 0: x = 5", [5, 6, 7, 8]),
        ("every 2 from 1: x = 0", [1, 0, 1, 0]),
        ("when t >= 2: x = 0", [1, 2, 0, 1]),
        ("when x > 2.5: x = 1", [1, 2, 1.5, 2.5]),
        ("when x > 0.5: x = 10*x", [1, 2, 3, 4]),
        ("when x > 0.5 even initially: x = 10*x", [10, 11, 12, 13]),
        ("when x > 1.5 and x < 1.5000001: k = 0", [1, 1.5, 1.5, 1.5]),
        ("when k == 1 and x > 1.5: k = 0", [1, 1.5, 1.5, 1.5]),
        ("at t = 1: x = 10\nwhen x > 5: k = 2", [1, 10, 12, 14]),
        ("when x > 1.5: x = 0\nwhen x >= 1.5: k = 0", [1, 0, 0, 0]),
    ],
)
def test_events(events, expected):
    run = eh.simulate(typed(f"x' = k; k = 1; x(0) = 1\n{events}"), times=[0, 1, 2, 3 - 1e-9 * ("2.5" in events)])
    assert run["x"].to_numpy() == pytest.approx(expected, abs=1e-8)


def test_a_condition_that_holds_only_at_the_top_of_a_step_fires():
    model = typed("x' = v; v' = -x; n' = 0; x(0) = 0; v(0) = 1; n(0) = 0\nwhen x > 0.999999: n = n + 1")
    assert eh.simulate(model, times=[20 * np.pi])["n"].item() == 10


def test_a_ball_bounces_until_its_events_have_no_end():
    ball = typed("x' = v; v' = -2; x(0) = 1; v(0) = 0\nwhen x < 0: v = -v/2")
    assert eh.simulate(ball, times=[1.5, 2.25])["x"].to_numpy() == pytest.approx([1 / 4, 1 / 16])
    with pytest.raises(eh.ModelError, match=r"when x < 0.*fires without end at t = 2.9999"):
        eh.simulate(ball, 4)
    with pytest.raises(eh.ModelError, match="without end at t = 1"):
        eh.simulate(typed("x' = 1; x(0) = 0\nwhen x > 1: x = -1\nwhen x < -0.5: x = 2"), 4)


@pytest.mark.parametrize("event", ["every T: x = x^2/(1 + y)", "when x > T: x = x/2, y = y + x"])
def test_the_derivatives_of_the_flow_cross_events(event):
    model = typed(f"x' = x*(2 - x) - x*y/9; y' = x - y; T = 0.9; x(0) = 0.5; y(0) = 1\n{event}")
    start, nudge = np.array([0.5, 1]), 1e-6
    _, by_start, by_period = flow(model, start[None], 2.0, [0.9], 0)
    nudged = Orbits(model, start + nudge * np.eye(4, 2), 0.9 + nudge * np.eye(4)[:, 2:3], rtol=1e-13)
    nudged.run(2.0)
    expected = (nudged.states[:3] - nudged.states[3]).T / nudge
    np.testing.assert_allclose(np.column_stack([by_start[0], by_period[0]]), expected, rtol=1e-4, atol=1e-6)


def test_a_sweep_refuses_a_period_that_is_not_positive():
    model = typed("x' = 1; T = 1; x(0) = 1\nevery T: x = x/2")
    assert "not positive" in eh.orbit_diagram(model, "T", [0, 1], t_end=5).failures[0]
