"""The implicit solver, and the choice of it."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import ecoepi_helpers as eh
import systems
from ecoepi_helpers.engine import Orbits, field
from ecoepi_helpers.engine.layout import EXPLICIT, IMPLICIT

typed = eh.Model.from_text
ROBERTSON = typed(
    "a' = -k*a + 1e4*b*c; b' = k*a - 1e4*b*c - 3e7*b^2; c' = 3e7*b^2; k = 0.04; a(0) = 1; b(0) = 0; c(0) = 0"
)
OREGONATOR = typed("""x' = s*(y + x*(1 - 8.375e-6*x - y)); y' = (z - (1 + x)*y)/s; z' = w*(x - z)
                      s = 77.27; w = 0.161; x(0) = 1; y(0) = 2; z(0) = 3""")


def test_the_method_has_order_thirteen():
    model, errors = typed("x' = -y; y' = x; x(0) = 1; y(0) = 0"), []
    for count in (12, 24):
        orbits = Orbits(model, rtol=1e3)  # every step is accepted, so the stops set the step size
        orbits["h"], orbits["solver"], orbits["review"] = 100, IMPLICIT, np.inf
        for stop in np.linspace(0, 32, count + 1)[1:]:
            orbits["rtol"] = 1  # a linear system is solved by Newton's first correction
            orbits.run(stop)
        assert orbits["steps"][0] == count
        errors.append(np.hypot(*(orbits["y"][0] - [np.cos(32), np.sin(32)])))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(13, abs=0.3)


@pytest.mark.parametrize(
    ("model", "times", "most_steps"),
    [(ROBERTSON, np.geomspace(1e-3, 1e9, 40), 600), (OREGONATOR, np.linspace(1, 360, 40), 3000)],
)
def test_agrees_with_scipy_in_few_steps(model, times, most_steps):
    rates, p = field(model).rates, list(model.parameters.values())
    start = list(model.initial.values())
    expected = solve_ivp(lambda t, y: rates(y, p), (0, times[-1]), start, "LSODA", times, rtol=1e-12, atol=1e-25).y.T
    np.testing.assert_allclose(eh.simulate(model, times=times, max_steps=most_steps), expected, rtol=1e-7)


def test_samples_of_a_stiff_state_are_as_accurate_as_the_steps():
    run = eh.simulate(typed("x' = 1e7*(u - x) - v; u' = -v; v' = u; x(0) = 1; u(0) = 1; v(0) = 0"), 20, max_steps=2000)
    np.testing.assert_allclose(run["x"], np.cos(run.index), atol=1e-9)


def test_a_population_that_dies_at_once_does_not_set_the_step_size():
    model = typed("T' = T - 1e5*A*T; A' = 1 - A; T(0) = 1; A(0) = 2")
    assert eh.simulate(model, 100).iloc[-1].tolist() == pytest.approx([0, 1])
    orbits = Orbits(model)
    orbits.run(100, max_steps=100_000)
    assert orbits.logarithms[0, 0] == pytest.approx(100 - 1e5 * 101, rel=1e-9)


def test_an_absent_population_stays_absent_and_a_dying_one_positive():
    run = eh.simulate(typed("x' = 1e6*(1 - x) - x*y - x*z; y' = y*x; z' = -z*x; x(0) = 2; y(0) = 0; z(0) = 1"), 500)
    assert (run["y"] == 0).all()
    assert np.log(run["z"].iloc[-1]) == pytest.approx(-500, abs=1e-4)


def test_events_and_switches_in_a_stiff_model():
    model = typed("x' = 1e7*(y - x); y' = 1 if mod(t, 2) < 1 else 0; x(0) = 1; y(0) = 1\nwhen x > 3.5: y = 1")
    assert eh.simulate(model, times=[7.5], max_steps=5000)["x"].item() == pytest.approx(2.5, abs=1e-5)


def test_an_orbit_does_not_depend_on_its_companions():
    parameters = np.column_stack([np.geomspace(1, 100, 11), np.full(11, 0.161)])
    together, alone = Orbits(OREGONATOR, None, parameters), Orbits(OREGONATOR, None, parameters[9])
    together.run(300)
    alone.run(300)
    assert together["solver"][9] == IMPLICIT
    assert (together["y"][9] == alone["y"][0]).all()


def test_an_orbit_that_is_no_longer_stiff_goes_back():
    orbits = Orbits(typed("x' = k*(y - x); y' = -z; z' = y; k = 1e7; x(0) = 1; y(0) = 1; z(0) = 0\nat t = 5: k = 1"))
    orbits.run(4)
    assert orbits["solver"] == IMPLICIT
    orbits.run(1000)
    assert orbits["solver"] == EXPLICIT


def test_stiff_chaos_is_decided_with_the_exponents_of_its_slow_part():
    rates = {"x": "10*(w - x)", "y": "x*(28 - z) - y", "z": "x*y - 8/3*z", "w": "1e7*(y - w)"}
    model = eh.Model(rates, {}, systems.lorenz().initial | {"w": 1}, nonnegative=False)
    attractor, spectrum = eh.classify(model, effort=0.25), eh.lyapunov_spectrum(model, 400, 20)
    assert (attractor.kind, attractor.lyapunov) == ("chaos", pytest.approx(0.906, abs=0.06))
    assert spectrum.exponents[:3] == pytest.approx([0.906, 0, -14.572], abs=0.06)
    assert spectrum.exponents[3] == pytest.approx(-1e7, rel=1e-5)
