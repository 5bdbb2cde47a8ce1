import numpy as np
import pytest
from scipy.special import lambertw

import ecoepi_helpers as eh
from ecoepi_helpers.engine import Orbits

typed = eh.Model.from_text
DECAY = typed("y' = -y(t - tau); tau = 1; y(0) = 1; nonnegative: no")
HUTCHINSON = typed("x' = r*x*(1 - x(t - tau)); r = 2; tau = 1; x(0) = 0.5")


def exponential(tau):
    """A model whose history is on its slowest mode, and that mode's rate."""
    rate = lambertw(-tau / 4).real / tau if tau else -1 / 4
    return typed(f"y' = -y(t - tau)/4; tau = {tau}; a = {rate}; y(0) = 1\nhistory: y = exp(a*t)"), rate


def test_stepping_to_the_kinks_gives_the_piecewise_polynomial_exactly():
    run = eh.simulate(DECAY, times=[2, 3, 5], rtol=1e-4)
    np.testing.assert_allclose(run["y"], [-1 / 2, -1 / 6, 19 / 120], rtol=1e-12)


def test_a_start_that_differs_from_the_history_and_two_delays():
    model = typed("y' = y(t - 1) + y(t - 1.5); y(0) = 1\nhistory: y = 0")
    np.testing.assert_allclose(eh.simulate(model, times=[1, 1.5, 2], rtol=1e-4)["y"], [1, 1.5, 2.5], rtol=1e-12)


def test_the_method_keeps_order_eight():
    model, errors = typed("y' = -y(t - pi/2); y(0) = 0; nonnegative: no\nhistory: y = sin(t)"), []
    for count in (16, 32):
        orbits = Orbits(model, rtol=1e3)  # every step is accepted, so the stops set the step size
        for stop in np.linspace(0, 4 * np.pi, count + 1)[1:]:
            orbits["h"] = 10
            orbits.run(stop)
        errors.append(np.abs(orbits.recent(50)[0, :, 0] - np.sin(np.linspace(3.5, 4, 50) * np.pi)).max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(8, abs=0.6)


@pytest.mark.parametrize("tau", [1, 0.1, 1e-3, 1e-9, 0])
def test_a_delay_shorter_than_a_step(tau):
    model, rate = exponential(tau)
    run = eh.simulate(model, times=np.linspace(0, 40, 30), max_steps=1500)
    np.testing.assert_allclose(run["y"], np.exp(rate * run.index), rtol=2e-8)


def test_memory_grows_with_the_delay_and_not_with_the_run():
    short, long, slow = Orbits(HUTCHINSON), Orbits(HUTCHINSON), Orbits(HUTCHINSON.at(r=0.2, tau=10), rtol=1e-14)
    for orbits, stop in ((short, 50), (long, 5000), (slow, 500)):
        orbits.run(stop)
    assert short.past.steps.size == long.past.steps.size < slow.past.steps.size
    assert slow["y"] == pytest.approx(short["y"], rel=1e-6)


def test_a_population_comes_back_from_below_floating_point():
    orbits = Orbits(HUTCHINSON.at(r=7))
    lowest = [orbits.run(stop) and orbits.logarithms.item() for stop in range(1, 400)]
    assert not orbits.failed.any()
    assert min(lowest) < -900 and max(lowest[200:]) > -10


@pytest.mark.parametrize("tau", [0, 0.3, 1])
def test_delayed_births_bring_a_population_back_on_time(tau):
    # While x is tiny it is exp(rate*t) times a constant, and the rate is the real root of its characteristic equation.
    model = typed(f"x' = (1 if t < 600 else 100)*x(t - tau)/(1 + x(t - tau)) - 30*x; tau = {tau}; x(0) = 1")
    falls, rises = (lambertw(b * tau * np.exp(30 * tau)).real / tau - 30 if tau else b - 30 for b in (1, 100))
    orbits, back = Orbits(model), 600 - 0.98 * 600 * falls / rises
    middle, lowest, later, last = (orbits.run(t) and orbits.logarithms.item() for t in (300, 600, 300 + back / 2, back))
    assert not orbits.failed.any()
    assert lowest < np.log(1e-290) < last
    assert [(lowest - middle) / 300, 2 * (last - later) / (back - 600)] == pytest.approx([falls, rises], rel=1e-3)


def test_an_epidemic_with_incubation_returns_as_its_logarithm_does():
    shared = "S' = mu*(1 - S) - beta*S*{}; mu = 4e-5; beta = 0.7; g = 0.25; tau = 0.5; S(0) = 1\n"
    plain = typed(shared.format("I") + "I' = beta*S(t - tau)*I(t - tau) - g*I; I(0) = 1e-5")
    logged = typed(shared.format("exp(u)") + "u' = beta*S(t - tau)*exp(u(t - tau) - u) - g; u(0) = log(1e-5)")
    times = np.linspace(0, 18_000, 37)
    found, expected = eh.simulate(plain, times=times), eh.simulate(logged, times=times, rtol=1e-12)
    assert expected["u"].min() < np.log(1e-300) and expected["u"].iloc[-1] > -300
    np.testing.assert_allclose(np.log(found["I"]), expected["u"].clip(np.log(np.finfo(float).tiny)), atol=1e-3)


def test_a_pulse_is_felt_one_delay_later():
    model = typed("x' = 0; y' = x(t - 1); x(0) = 0; y(0) = 0\nat t = 2: x = 1\nwhen y > 1: x = 0")
    np.testing.assert_allclose(eh.simulate(model, times=[3, 3.5, 9], rtol=1e-4)["y"], [0, 0.5, 2], atol=1e-9)


def test_a_stiff_delay_model():
    model = typed("x' = 2*x*(1 - u); u' = 1e8*(x(t - 1) - u); x(0) = 0.5; u(0) = 0.5")
    expected = eh.simulate(HUTCHINSON, times=[20])["x"]
    np.testing.assert_allclose(eh.simulate(model, times=[20], max_steps=20_000)["x"], expected, rtol=1e-5)


def test_an_orbit_does_not_depend_on_its_companions():
    parameters = np.column_stack([np.full(11, 2), np.linspace(0, 1.5, 11)])
    together, alone = Orbits(HUTCHINSON, None, parameters), Orbits(HUTCHINSON, None, parameters[7])
    together.run(100)
    alone.run(100)
    assert together["y"][7] == alone["y"][0]


def test_tangent_vectors_grow_as_the_rightmost_roots():
    orbits = Orbits(DECAY)
    orbits.run(3)
    orbits.carry(np.ones((1, 4, 1)))
    orbits.run(20)
    orbits.reset()
    orbits.run(320)
    roots = [lambertw(-1, branch).real for branch in (0, 0, 1, 1)]
    np.testing.assert_allclose(orbits.growth[0] / 300, roots, atol=0.01)
