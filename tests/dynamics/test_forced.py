"""Attractors under seasons, pulses, dated changes, conditions and delays."""

import numpy as np
import pytest

import ecoepi_helpers as eh
from ecoepi_helpers.dynamics import cycle_rule
from ecoepi_helpers.engine import forcing

typed = eh.Model.from_text
MEASLES = typed("""S' = mu - mu*S - beta*S*I; E' = beta*S*I - (mu + 35.84)*E; I' = 35.84*E - (mu + 100)*I
                   beta = b0*(1 + b1*cos(2*pi*t)); b0 = 1800; mu = 0.02; b1 = 0.05
                   S(0) = 0.0658, E(0) = 0.0007, I(0) = 0.0002""")
CULLED = typed("x' = r*x*(1 - x); r = 1; E = 0.3; T = 2; x(0) = 0.5\nevery T: x = (1 - E)*x")
MACKEY_GLASS = typed("x' = 0.2*x(t - tau)/(1 + x(t - tau)^10) - 0.1*x; tau = 17; x(0) = 0.5")


@pytest.mark.parametrize(
    ("text", "period", "since"),
    [
        ("x' = sin(pi*t/365)^2 - x", 365, 0),
        ("x' = cos(2*pi*t/7) - (x if mod(t, 365) < 1e-3 else 0)", 2555, 0),
        ("x' = cos(pi*t) - x\nevery 3 from 10: x = x/2", 6, 7),
        ("x' = k*cos(t) - x; k = 0", np.nan, 0),
        ("x' = k*cos(t) - x; k = 0\nat t = 9: k = 1", 2 * np.pi, 9),
        ("x' = 1 - x if t < 30 else -x", np.nan, 30),
        ("x' = 1 - x; kept = 1\nevery 2: x = kept*x", np.nan, 0),
        ("x' = 1 - x\nevery 2: x = min(x, 50)", 2, 0),
        ("x' = 1 - (x if mod(t, 0.7) < L*0.7 else 0); L = 1", np.nan, 0),
        ("x' = 1 - (x if mod(t, 0.7) < L*0.7 else 0); L = 0", np.nan, 0),
        ("x' = 1 - (x if mod(t, 0.7) < L*0.7 else 0); L = 0.999999", 0.7, 0),
        ("x' = 1 - (x if x > 50 and cos(t) > 0 else 0)", 2 * np.pi, 0),
        ("x' = cos(2*pi*t + sin(2*pi*t)) - x\nperiod: 1", 1, 0),
    ],
)
def test_the_period_is_found(text, period, since):
    found = forcing(typed(f"x(0) = 1\n{text}"))
    assert np.ravel(found) == pytest.approx([period, since], nan_ok=True)


@pytest.mark.parametrize(
    ("rate", "message"),
    [
        ("t - x", "neither ends nor repeats"),
        ("t*sin(t) - x", "does not repeat"),
        ("sin(t) + sin(pi*t) - x", "no common"),
    ],
)
def test_time_that_never_repeats_is_refused(rate, message):
    with pytest.raises(eh.ModelError, match=message):
        eh.classify(typed(f"x' = {rate}; x(0) = 1"))


def test_a_stroboscopic_diagram_has_a_point_for_each_year_of_a_cycle():
    diagram = eh.orbit_diagram(MEASLES, "b1", [0, 0.05, 0.2, 0.26], "S", stroboscopic=True, lyapunov=True)
    assert [len(np.unique(np.round(found, 5))) for found in diagram.maxima] == [1, 1, 2, 4]
    assert {len(found) for found in diagram.maxima} <= {200, 201}
    assert "stroboscopic samples" in eh.plot_orbit_diagram(diagram).get_ylabel()


def test_a_stroboscopic_diagram_follows_a_varied_period_and_samples_after_the_pulse():
    periods = np.array([0.7, 1.1, 3.3])
    diagram = eh.orbit_diagram(CULLED, "T", periods, stroboscopic=True)
    after = (0.7 * np.exp(periods) - 1) / (np.exp(periods) - 1)
    for found, level in zip(diagram.maxima, after, strict=True):
        np.testing.assert_allclose(found, level, rtol=1e-7)
    with pytest.raises(eh.ModelError, match="needs seasons or pulses"):
        eh.orbit_diagram(CULLED.at(E=0), "r", [1, 2], stroboscopic=True)
    with pytest.raises(eh.ModelError, match="shorter than the period"):
        eh.orbit_diagram(CULLED, "r", [1, 2], t_end=10, transient=9, stroboscopic=True)


def test_seasonal_epidemics_come_every_one_two_and_four_years():
    plane = eh.regime_map(MEASLES, {"b1": [0, 0.05, 0.2, 0.26]})
    assert plane["kind"].values.tolist() == ["equilibrium", "cycle", "cycle", "cycle"]
    assert plane["period"].values[1:].tolist() == plane["loops"].values[1:].tolist() == [1, 2, 4]
    assert eh.classify(MEASLES.at(b0=50)).sentence == "equilibrium; S persists, E and I die out"
    run = eh.settled(MEASLES.at(b1=0.2))
    assert run.index[-1] == pytest.approx(2)
    np.testing.assert_allclose(run.iloc[-1], run.iloc[0], rtol=1e-5)


def test_a_pulsed_harvest():
    found, growth = eh.classify(CULLED), np.exp(2)
    after = (0.7 * growth - 1) / (growth - 1)
    assert (found.kind, found.loops, found.period) == ("cycle", 1, 2)
    assert [found.state["x"], found.low["x"], found.high["x"]] == pytest.approx([after, after, after / 0.7], rel=1e-8)
    assert found.means["x"] == pytest.approx(1 + np.log(0.7) / 2, rel=1e-5)
    assert eh.classify(CULLED.at(E=0.9)).sentence == "equilibrium; everything dies out"


def test_the_best_cull_is_found_from_a_running_catch():
    model = typed("x' = x*(1 - x); C' = 0; E = 0.3; x(0) = 0.5; C(0) = 0\nevery 2: x = (1 - E)*x, C = C + E*x")
    assert eh.classify(model).sentence == "period-1 cycle; the population persists; C keeps growing"
    best = 1 - np.exp(-1)
    catches = [np.diff(eh.simulate(model.at(E=best + d), times=[98, 100])["C"]).item() for d in (-1e-3, 0, 1e-3)]
    assert catches[0] < catches[1] > catches[2]


def test_forced_chaos_and_a_torus():
    duffing = typed("x' = v; v' = x - x^3 - 0.25*v + 0.4*cos(t); x(0) = 1; v(0) = 0")
    assert eh.classify(duffing, effort=0.25).kind == "chaos"
    clock = typed("x' = x - y - x*(x^2 + y^2) + cos(2.71828*t)/10; y' = x + y - y*(x^2 + y^2); x(0) = 1; y(0) = 0")
    assert eh.classify(clock, effort=0.25).kind == "torus"


@pytest.mark.parametrize("harvest", ["0\nevery 5: y = (1 - p)*y", "(y/50 if mod(t, 5) < p else 0)"])
def test_a_harvest_of_nothing_leaves_the_models_own_cycle(harvest):
    free = "p = 0; x(0) = 1; y(0) = 1; x' = x*(1 - x/4) - x*y/(1 + x); y' = 0.5*x*y/(1 + x) - 0.2*y"
    own, found = eh.classify(typed(free)), eh.classify(typed(f"{free} - {harvest}"))
    assert (found.kind, found.loops, found.period) == ("cycle", 1, pytest.approx(own.period, rel=1e-7))


def test_a_dated_change_is_passed_before_anything_is_decided():
    model = typed("x' = x*(k - x); k = 1; x(0) = 1\nat t = 5000: k = 3")
    assert eh.classify(model).means["x"] == pytest.approx(3)
    assert eh.default_time(model) > 5000
    assert eh.orbit_diagram(model, "k", [1]).maxima[0] == pytest.approx(3)


def test_a_harvest_on_a_condition_makes_a_cycle():
    model = typed("x' = x*(1 - x); c = 0.8; x(0) = 0.1\nwhen x > c: x = c/2")
    found = eh.classify(model)
    assert (found.period, found.low["x"], found.high["x"]) == pytest.approx((np.log(6), 0.4, 0.8))
    assert [eh.classify(model.at(c=c)).kind for c in (0.9999, 1.01)] == ["cycle", "equilibrium"]


def test_basins_under_pulses():
    model = typed("x' = x*(x - 0.2)*(1 - x); x(0) = 1\nevery 5: x = 0.9*x")
    found = eh.basins(model, {"x": [0.1, 0.5, 0.9]})
    assert ([attractor.kind for attractor in found.attractors], found.labels.tolist()) == (
        ["cycle", "equilibrium"],
        [1, 0, 0],
    )


def test_hutchinsons_cycle():
    model = typed("x' = r*x*(1 - x(t - 1)); r = 2; x(0) = 0.5")
    found = eh.classify(model)
    assert (found.period, found.low["x"], found.high["x"]) == pytest.approx((4.402744, 0.0685296, 2.901815), rel=1e-6)
    assert eh.classify(model.at(r=1.5)).sentence == "equilibrium; the population persists"


def test_mackey_and_glass_go_from_rest_through_doublings_to_chaos():
    plane = eh.regime_map(MACKEY_GLASS, {"tau": [0, 4.6, 4.8, 13.2, 13.3, 15.75, 15.83, 17]})
    assert plane["kind"].values.tolist() == ["equilibrium"] * 2 + ["cycle"] * 5 + ["chaos"]
    assert (plane["period"] / plane["tau"] / 3).round().values[2:7].tolist() == [1, 1, 2, 2, 4]
    assert plane["loops"].values[2:7].tolist() == [1, 1, 2, 2, 4]
    spectrum = eh.lyapunov_spectrum(MACKEY_GLASS, 50_000, 1000)
    assert spectrum.exponents[:2] == pytest.approx([0.0052, 0], abs=4e-4)


@pytest.mark.parametrize(("doubling", "peaks", "step"), [(13.24922, 1, 0.02), (15.79296, 3, 0.008)])
def test_mackey_and_glass_double_where_the_split_of_their_maxima_closes(doubling, peaks, step):
    """Beyond the doubling of a cycle with so many ``peaks``, each splits as the square root of the distance."""
    delays = round(doubling, 2) + step * np.arange(1, 5)
    diagram = eh.orbit_diagram(MACKEY_GLASS, "tau", delays, "x", 100_000, 99_000)
    splits = [np.abs(maxima[peaks:] - maxima[:-peaks]).max() for maxima in diagram.maxima]
    assert np.polyval(np.polyfit(np.square(splits), delays, 3), 0) == pytest.approx(doubling, abs=1e-4)


def test_a_return_is_closed_only_if_the_whole_history_returns(monkeypatch):
    # At each maximum of u all three states are the same, but x is rising at one and falling at the next.
    model = typed("u' = v; v' = -u; x' = -x(t - pi)/2; u(0) = 1; v(0) = 0; nonnegative: no\nhistory: x = sin(t/2)")
    assert eh.classify(model, effort=0.05).period != pytest.approx(2 * np.pi)
    monkeypatch.setattr(cycle_rule, "HISTORY_CLOSED", np.inf)
    assert eh.classify(model, effort=0.05).period == pytest.approx(2 * np.pi)


def test_basins_with_a_delay():
    found = eh.basins(typed("x' = x*(x(t - 3) - 0.2)*(1 - x); x(0) = 1"), {"x": [0.1, 0.19, 0.21, 0.9, 3]})
    assert [found.attractors[label].state["x"] for label in found.labels] == pytest.approx([0, 0, 1, 1, 1])


def test_a_sweep_fails_at_negative_delays_and_says_why():
    plane = eh.regime_map(MACKEY_GLASS, {"tau": [-1, 1]})
    assert plane["kind"].values.tolist() == ["failed", "equilibrium"]
    assert "delay is negative" in plane.attrs["first_failure"]
