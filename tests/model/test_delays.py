"""Delays, histories and a given period, as a model holds and saves them."""

import pickle

import pytest
import sympy as sp

import ecoepi_helpers as eh
from ecoepi_helpers.model.delays import Lag

VALUES = "\ny' = x - y\nr = 2, tau = 1.5, T = 4\nx(0) = 0.5, y(0) = 1\n"
x, y, r, tau, t = sp.symbols("x y r tau t", real=True)


def delayed(rate, more=""):
    return eh.Model.from_text(f"x' = {rate}{VALUES}{more}")


@pytest.mark.parametrize(
    ("rate", "more", "expected"),
    [
        ("r*x*(1 - x(t - tau))", "", r * x * (1 - Lag(x, tau))),
        ("exp(-r*tau)*y(t - 2*tau - 1) - x(t - 0)", "", sp.exp(-r * tau) * Lag(y, 2 * tau + 1) - x),
        ("N(t - tau)", "N = x + y(t - 1)*sin(t)", Lag(x, tau) + Lag(y, tau + 1) * sp.sin(t - tau)),
        ("f(t - lag, 3)", "f(t, a) = a*N\nN = x + y\nlag = 2*tau", 3 * Lag(x, 2 * tau) + 3 * Lag(y, 2 * tau)),
        ("f(t - 1) + g(t - x)", "f(t) = r\ng(t) = r*cos(t)", r + r * sp.cos(t - x)),
    ],
)
def test_lags_stand_on_states(rate, more, expected):
    model = delayed(rate, more)
    assert (model.equations["x"], set(model.lags)) == (expected, expected.atoms(Lag))
    assert delayed(str(expected)) == model == pickle.loads(pickle.dumps(model))


def test_hutchinson():
    model = eh.Model({"x": "r*x(t)*(1 - x(t - tau))"}, {"r": 2, "tau": 1}, history={"x": "r + t"})
    assert (model.autonomous, model.history, model.at(r=3).initial) == (True, {"x": r + t}, {"x": 3})
    assert model == eh.Model("\\dot x = rx(t)(1 - x(t - \\tau))\nr = 2, tau = 1\nhistory: x = r + t")
    assert r"x(t - \tau)" in model._repr_latex_()
    assert model.without_delays().equations["x"] == r * x * (1 - x)
    model.at(tau=0).require_autonomous("This")
    with pytest.raises(eh.ModelError, match=r"without delays, and this one has x\(t - tau\)"):
        model.require_autonomous("This")
    with pytest.raises(eh.ModelError, match="Negative delays"):
        model.at(tau=-1)


@pytest.mark.parametrize(
    ("rate", "more", "expected"),
    [("x*(1 - x(t - 1))", "", True), ("-x(t - 1)", "", False), ("y(t - 1)", "history: y = 1 + t", False)],
)
def test_whether_it_is_nonnegative(rate, more, expected):
    assert delayed(rate, more).nonnegative is expected


@pytest.mark.parametrize(
    ("rate", "more", "message"),
    [
        ("x(t + 1)", "", "Negative delays"),
        ("x(t - y)", "", "State-dependent"),
        ("x(t - t/2)", "", "time-dependent"),
        ("x(t - tau)", "at t = 3: tau = 1", "depends on tau"),
        ("x'(t - 1)", "", "neutral delays"),
        ("int(x, 0, t)", "", "Distributed delays"),
        ("r(t - 1)", "", r"write r\*\(t"),
        ("k(t - 1)", "k = 2*r", r"write k\*\(t"),
        ("x", "when x(t - 1) > 2: x = 1", "Delays in an event"),
        ("x(t - 1)", "history: x = y", "history of x uses y"),
        ("x(t - 1)", "history: r = 1", "belongs to a state"),
        ("x(t - 1)", "history: x = 1\nhistory: x = 2", "two histories"),
        ("sin(t)", "period: x", "period depends on x"),
        ("sin(t)", "period: T - 4", "must be positive"),
    ],
)
def test_refusals(rate, more, message):
    with pytest.raises(eh.ModelError, match=message):
        delayed(rate, more)


@pytest.mark.parametrize("suffix", [".toml", ".ode", ".xml"])
@pytest.mark.parametrize("more", ["", "history: x = r*exp(t), y = 0\nperiod: 2*T", "history: x = r; period: 365"])
def test_they_come_back_from_a_file(suffix, more, tmp_path):
    model = delayed("births - x(t - 2*tau)^2*x", f"births = r*N(t - tau)\nN = x + y\n{more}")
    model.save(tmp_path / f"m{suffix}")
    assert eh.load_model(tmp_path / f"m{suffix}") == model
    assert (model.period is None) == (not more)
