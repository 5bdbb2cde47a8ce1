"""The delay job of speed.py: Mackey and Glass's equation to t = 2,000, with the maxima of the last 500."""

import contextlib
import logging
import tempfile
import warnings

import numpy as np
from scipy.integrate import solve_ivp

import ecoepi_helpers as eh

START, END, TRANSIENT, CHECK, LONGEST = 0.5, 2000.0, 1500.0, 200.0, 30.0
MODEL = eh.Model(f"x' = 0.2*x(t - tau)/(1 + x(t - tau)^10) - 0.1*x; tau = 17; x(0) = {START}")


def exact(values):
    """By the method of steps, with SciPy."""

    def at(tau):
        past, x = (lambda t: [START]), START
        for began in np.arange(0, CHECK, tau):

            def rate(t, y, past=past):
                delayed = past(t - tau)[0]
                return 0.2 * delayed / (1 + delayed**10) - 0.1 * y

            span = began, min(began + tau, CHECK)
            found = solve_ivp(rate, span, [x], "DOP853", rtol=1e-13, atol=1e-15, dense_output=True)
            past, x = found.sol, found.y[0, -1]
        return [x]

    return [at(tau) for tau in values]


class Ours:
    name, threaded = "ecoepi", True

    def __init__(self, tolerance):
        self.tolerance = tolerance
        self.run(np.linspace(10, 30, 8))

    def run(self, values, threads=1):
        return eh.orbit_diagram(MODEL, "tau", values, "x", END, TRANSIENT, rtol=self.tolerance, threads=threads).maxima

    def check(self, values):
        return [eh.simulate(MODEL.at(tau=tau), times=[CHECK], rtol=self.tolerance).iloc[0] for tau in values]


class Jitcdde:
    """Compiled once, with the delay as a control parameter. It locates no maxima, so it is sampled."""

    name = "jitcdde"

    def __init__(self, tolerance):
        import symengine
        from jitcdde import jitcdde, t, y

        tau = symengine.Symbol("tau")
        rate = 0.2 * y(0, t - tau) / (1 + y(0, t - tau) ** 10) - 0.1 * y(0)
        self.system = jitcdde([rate], control_pars=[tau], max_delay=LONGEST, verbose=False)
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):  # as for jitcode in peers.py
            self.system.compile_C()
        logging.getLogger().setLevel(logging.WARNING)
        warnings.filterwarnings("ignore", module="jitcdde")
        self.retune(tolerance)

    def retune(self, tolerance):
        self.tolerance = tolerance

    def begin(self, tau):
        self.system.purge_past()
        self.system.constant_past([START])
        self.system.set_parameters(tau)
        self.system.set_integration_parameters(rtol=self.tolerance, atol=self.tolerance * 1e-3, min_step=1e-14)
        self.system.adjust_diff(shift_ratio=1e-9)

    def run(self, values):
        maxima = []
        for tau in values:
            self.begin(tau)
            x = np.array([self.system.integrate(time)[0] for time in np.arange(TRANSIENT, END + 1)])
            maxima.append(x[1:-1][(x[1:-1] > x[:-2]) & (x[1:-1] >= x[2:])])
        return maxima

    def check(self, values):
        return [self.begin(tau) or self.system.integrate(CHECK) for tau in values]
