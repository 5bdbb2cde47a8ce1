import numpy as np
import pytest
from scipy.integrate import solve_ivp

import ecoepi_helpers as eh
import systems
from ecoepi_helpers.engine import Orbits, field, flow


def one_state(rate, start=1.0, nonnegative=True):
    return eh.Model({"x": rate}, initial={"x": start}, nonnegative=nonnegative)


def with_scipy(model, times, **options):
    rates, p = field(model).rates, list(model.parameters.values())
    start = list(model.initial.values())
    options = {"method": "DOP853", "rtol": 1e-13, "atol": 1e-30} | options
    return solve_ivp(lambda t, y: rates(y, p, t), (0, times[-1]), start, t_eval=times, **options).y.T


def test_the_method_has_order_eight():
    model = one_state("x*(1 - x)", 0.1)
    errors = []
    for count in (4, 8, 16):
        orbits = Orbits(model, rtol=1e3)  # every step is accepted, so the stops set the step size
        orbits["h"] = 10
        for stop in np.linspace(0, 6, count + 1)[1:]:
            orbits.run(stop)
        assert orbits["steps"][0] == count
        errors.append(abs(orbits["y"][0, 0] - 1 / (1 + 9 * np.exp(-6))))
    assert np.log2(errors[0] / errors[2]) / 2 == pytest.approx(8, abs=0.6)


@pytest.mark.parametrize("rtol", [1e-6, 1e-9, 1e-12])
def test_the_error_follows_the_tolerance_between_steps_too(rtol):
    run = eh.simulate(one_state("x*(1 - x)", 1e-3), 20, rtol=rtol)
    np.testing.assert_allclose(run["x"], 1 / (1 + 999 * np.exp(-run.index)), rtol=30 * rtol)


@pytest.mark.parametrize(
    ("model", "t_end"),
    [(systems.naji(), 5), (systems.lorenz(), 5), (systems.mustafa().at(k=14), 80), (systems.wuhaib().at(h=0.08), 100)],
)
def test_agrees_with_scipy(model, t_end):
    times = np.linspace(0, t_end, 41)
    np.testing.assert_allclose(eh.simulate(model, t_end, times), with_scipy(model, times), rtol=2e-7, atol=1e-8)


def test_yang_at_time_100():
    run = eh.simulate(systems.yang().starting_from(S=0.052335), times=[100])
    np.testing.assert_allclose(run.iloc[0], [0.0891050640, 0.1289070385, 0.4435620244], rtol=1e-8)


@pytest.mark.parametrize(
    ("rate", "start", "exact"),
    [
        ("cos(t)*x", 1, lambda t: np.exp(np.sin(t))),
        ("x*log(2/x)", 1, lambda t: 2 * 0.5 ** np.exp(-t)),
        ("-sqrt(x)", 1, lambda t: np.maximum(1 - t / 2, 0) ** 2),
        ("1 if t > 1 else 0", 0, lambda t: np.maximum(t - 1, 0)),
        ("max(t - 1, 0)", 1e-50, lambda t: np.maximum(t - 1, 0) ** 2 / 2),
        ("-x^(3/2)", 1, lambda t: (1 + t / 2) ** -2),
        ("abs(t - 1) + floor(t/2)", 0, lambda t: (1 + (t - 1) * abs(t - 1)) / 2 + np.maximum(t - 2, 0)),
    ],
)
def test_exact_solutions(rate, start, exact):
    run = eh.simulate(one_state(rate, start), 3.5)
    np.testing.assert_allclose(run["x"], exact(run.index.to_numpy()), rtol=1e-7, atol=1e-8)


def test_a_chain_of_twenty_states_fills_from_zero():
    rates = {"x0": "-x0"} | {f"x{i}": f"x{i - 1} - x{i}" for i in range(1, 20)}
    run = eh.simulate(eh.Model(rates, initial=dict.fromkeys(rates, 0) | {"x0": 1}), times=[10])
    np.testing.assert_allclose(run.iloc[0], np.exp(-10) * np.cumprod([1, *(10 / np.arange(1, 20))]), rtol=1e-8)


@pytest.mark.parametrize("depth", [50, 600, 5000])
def test_a_population_comes_back_from_any_depth(depth):
    run = eh.simulate(one_state(f"-{depth}*sin(t)/2*x"), 2 * np.pi)
    exact = np.maximum(np.exp(depth * (np.cos(run.index) - 1) / 2), np.finfo(float).tiny)
    np.testing.assert_allclose(run["x"], exact, rtol=1e-6)


def test_tiny_populations_keep_their_ratio():
    # x is fed by y alone, and both pass 1e-800. Exactly, x = y*(1 + t).
    model = eh.Model({"x": "y - 1000*sin(t)*x", "y": "-1000*sin(t)*y"}, initial={"x": 1, "y": 1})
    np.testing.assert_allclose(eh.simulate(model, times=[2 * np.pi]).iloc[0], [1 + 2 * np.pi, 1], rtol=1e-6)


@pytest.mark.parametrize(
    ("model", "lowest"),
    [
        (systems.yang().at(beta=20), (1e-30, 1e-24)),
        (systems.yang().starting_from(S=100, I=10, P=1), (3e-120, 5e-120)),
        (systems.yang().starting_from(S=500, I=100, P=10), (0, 1e-307)),
    ],
)
def test_yang_stays_positive_and_recovers(model, lowest):
    run = eh.simulate(model, 20_000)
    assert (run > 0).all(axis=None)
    assert lowest[0] < run["I"][run.index > 1000 * (model.parameters["beta"] == 20)].min() < lowest[1]
    assert run["I"][run.index > 15_000].max() > 0.1


def test_a_start_on_an_invariant_face_stays_there():
    assert (eh.simulate(systems.naji().starting_from(Z=0), 50)["Z"] == 0).all()
    assert (eh.simulate(systems.wuhaib().starting_from(x=0, y=0), 50)[["x", "y"]] == 0).all(axis=None)


@pytest.mark.parametrize("start", [1e-100, 1e-280])
def test_a_tiny_population_that_enters_through_a_logarithm_or_a_power_keeps_its_size(start):
    assert eh.simulate(one_state("x*log(1/x)", start), times=[5])["x"].item() == pytest.approx(start ** np.exp(-5))
    weak = eh.simulate(one_state("x^1.01", start), times=[50])["x"].item()
    assert weak == pytest.approx((start**-0.01 - 0.5) ** -100, rel=1e-7, abs=0)
    model = eh.Model({"x": "0", "y": "x^0.01"}, initial={"x": start, "y": 0})
    assert eh.simulate(model, times=[1])["y"].item() == pytest.approx(start**0.01)


def test_a_return_from_below_floating_point_is_refused_where_it_would_be_wrong():
    with pytest.raises(eh.ModelError, match="fell below 1e-290"):
        eh.simulate(one_state("x*(x^0.001 - 2000*sin(t))"), 7)


@pytest.mark.parametrize("rate", ["1/x", "-log(x)", "y/x"])
def test_a_term_with_no_limit_at_zero_is_refused(rate):
    with pytest.raises(eh.ModelError, match="y has no finite value"):
        eh.simulate(eh.Model({"x": "x", "y": rate}, initial={"x": 0, "y": 1}), 1e-200)


def test_an_orbit_does_not_depend_on_its_companions():
    model = systems.naji()
    starts = np.random.default_rng(1).uniform(1, 300, (21, 3))
    together, alone = Orbits(model, starts), Orbits(model, starts[13])
    together.run(300)
    alone.run(300)
    assert (together["y"][13] == alone["y"][0]).all()


def test_sensitivities_are_those_of_the_exact_flow():
    model = eh.Model({"x": "r*x*(1 - x)"}, {"r": 2}, {"x": 0.1})
    orbits, by_start, by_rate = flow(model, np.array([[0.1]]), 1.5, [2.0], 0)
    x = 1 / (1 + 9 * np.exp(-3))
    found = [orbits["y"].item(), by_start.item(), by_rate.item()]
    np.testing.assert_allclose(found, [x, x * (1 - x) / 0.09, 1.5 * x * (1 - x)], rtol=1e-9)


@pytest.mark.parametrize(
    ("rate", "message"),
    [
        ("x^2", r"blows up near t = 1\b"),
        ("exp(x)", "blows up"),
        ("100*x", "blows up"),
        ("-1", r"x turns negative near t = 1\b"),
        ("sqrt(1.5 - x) + 1", "x has no finite value"),
        ("-1/(x - 0.5)", "step size collapses"),
    ],
)
def test_failures_name_their_cause(rate, message):
    with pytest.raises(eh.ModelError, match=message):
        eh.simulate(one_state(rate), 10)


def test_the_step_limit_is_named():
    with pytest.raises(eh.ModelError, match="step limit of 1,000 steps"):
        eh.simulate(systems.naji(), 1000, max_steps=1000)
