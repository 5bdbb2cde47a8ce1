"""The jobs of speed.py, written for ecoepi and for each peer as its manual advises.

A contender is built from a tolerance, which is when it compiles. ``run(values)`` does the job, and
``check(values)`` returns the short, non-chaotic quantity by which its accuracy is measured.
"""

import contextlib
import logging
import tempfile

import numpy as np
from scipy.integrate import solve_ivp

import ecoepi_helpers as eh

NAJI_START, NAJI_END, NAJI_TRANSIENT, NAJI_CHECK = (100.0, 50.0, 20.0), 200.0, 100.0, 5.0
YANG_START, YANG_END, YANG_CHECK = (0.05, 0.024, 0.304), 4000.0, 100.0


def naji(S, I, Z, r):
    feeding = I * Z / (15 + I)
    return [r * S * (1 - (S + I) / 400) - 0.06 * S * I, 0.06 * S * I - 15.5 * feeding - 3.4 * I, 10 * feeding - 8 * Z]


def yang(S, I, P, beta):
    return [
        2 * (S + I) * (1 - (S + I) / 1000) - 9.1 * S * P - beta * S * I,
        beta * S * I - I * P - 0.001 * I,
        0.2 * (9.1 * S + I) * P - 0.1 * P,
    ]


def yang_jacobian(S, I, P, beta):
    growth = 2 * (1 - (S + I) / 500)
    return [
        [growth - 9.1 * P - beta * I, growth - beta * S, -9.1 * S],
        [beta * I, beta * S - P - 0.001, -I],
        [1.82 * P, 0.2 * P, 0.2 * (9.1 * S + I) - 0.1],
    ]


def shipped(name, start):
    model = eh.load_model(eh.model_file(name))
    return model.starting_from(dict(zip(model.states, start, strict=True)))


class OurDiagram:
    name, threaded = "ecoepi", True

    def __init__(self, tolerance):
        self.model, self.tolerance = shipped("naji_ibrahim", NAJI_START), tolerance
        self.run(np.linspace(15, 25, 8))

    def run(self, values, threads=1):
        options = {"rtol": self.tolerance, "threads": threads}
        return eh.orbit_diagram(self.model, "r", values, "Z", NAJI_END, NAJI_TRANSIENT, **options).maxima

    def check(self, values):
        return [eh.simulate(self.model.at(r=r), times=[NAJI_CHECK], rtol=self.tolerance).iloc[0] for r in values]


class SciPyDiagram:
    name = "SciPy DOP853"

    def __init__(self, tolerance):
        self.options = {"method": "DOP853", "rtol": tolerance, "atol": 1e-30}

    def solve(self, r, span, start, **options):
        return solve_ivp(lambda t, y: naji(*y.tolist(), r), span, start, **self.options, **options)

    def run(self, values):
        def peak(t, y):
            return 10 * y[1] / (15 + y[1]) - 8

        peak.direction = -1
        starts = [self.solve(r, (0, NAJI_TRANSIENT), NAJI_START).y[:, -1] for r in values]
        span = (NAJI_TRANSIENT, NAJI_END)
        return [self.solve(r, span, y, events=peak).y_events[0][:, 2] for r, y in zip(values, starts, strict=True)]

    def check(self, values):
        return [self.solve(r, (0, NAJI_CHECK), NAJI_START).y[:, -1] for r in values]


class HeyokaDiagram:
    """Two batch integrators, so that the transient pays for no events. The event is linear: Z peaks at I = 60."""

    name, batch = "heyoka, batch of 8", 8

    def __init__(self, tolerance):
        import heyoka as hy

        self.found = found = [[] for _ in range(self.batch)]

        def record(integrator, time, sign, lane):
            found[lane].append(integrator.update_d_output(time)[2, lane])

        states = hy.make_vars("S", "I", "Z")
        system, start = list(zip(states, naji(*states, hy.par[0]), strict=True)), np.ones((3, self.batch))
        event = hy.nt_event_batch(states[1] - 60, record, direction=hy.event_direction.negative)
        self.plain = hy.taylor_adaptive_batch(system, start, tol=tolerance, fast_math=True)
        self.watching = hy.taylor_adaptive_batch(system, start, tol=tolerance, fast_math=True, nt_events=[event])

    def begin(self, batch, until):
        self.plain.set_time(0.0)
        self.plain.state[:], self.plain.pars[0] = np.array(NAJI_START)[:, None], batch
        self.plain.propagate_until(until)
        return self.plain.state.copy()

    def run(self, values):
        maxima = []
        for batch in np.reshape(values, (-1, self.batch)):
            self.watching.set_time(NAJI_TRANSIENT)
            self.watching.state[:], self.watching.pars[0] = self.begin(batch, NAJI_TRANSIENT), batch
            self.watching.propagate_until(NAJI_END)
            maxima += map(np.array, self.found)
            for lane in self.found:
                lane.clear()
        return maxima

    def check(self, values):
        return np.hstack([self.begin(batch, NAJI_CHECK) for batch in np.reshape(values, (-1, self.batch))]).T


class BareHeyoka(HeyokaDiagram):
    """The integration alone: no events, no maxima and no callback into Python."""

    name = "heyoka, batch of 8, bare"

    def run(self, values):
        return [self.begin(batch, NAJI_END)[2] for batch in np.reshape(values, (-1, self.batch))]


class BareHeyoka16(BareHeyoka):
    name, batch = "heyoka, batch of 16, bare", 16


class Spectra:
    """The sum of the exponents does not depend on the first tangent vectors, so it measures the accuracy."""

    def check(self, values):
        return np.sum(self.run(values, t_end=YANG_CHECK), axis=1, keepdims=True)


class OurSpectra(Spectra):
    name, threaded = "ecoepi", True

    def __init__(self, tolerance):
        self.model, self.tolerance = shipped("yang_martcheva_jin", YANG_START), tolerance
        self.run(np.linspace(6, 7, 8), t_end=1)

    def run(self, values, threads=1, t_end=YANG_END):
        found = eh.lyapunov_spectra(self.model, {"beta": values}, t_end, 0, rtol=self.tolerance, threads=threads)
        return found["exponents"].values


class HeyokaSpectra(Spectra):
    """Batches of the variational equations, with one stacked QR for all the values every 5 time units."""

    name, batch, interval = "heyoka, batch of 8", 8, 5.0

    def __init__(self, tolerance):
        import heyoka as hy

        states, vectors = hy.make_vars("S", "I", "P"), np.reshape(hy.make_vars(*"abcdefghi"), (3, 3))
        moved = np.array(yang_jacobian(*states, hy.par[0])) @ vectors
        system = zip([*states, *vectors.flat], [*yang(*states, hy.par[0]), *moved.flat], strict=True)
        self.integrator = hy.taylor_adaptive_batch(
            list(system), np.ones((12, self.batch)), tol=tolerance, fast_math=True
        )

    def run(self, values, t_end=YANG_END):
        state, growth = np.tile([*YANG_START, *np.eye(3).flat], (len(values), 1)), np.zeros((len(values), 3))
        integrator, own, parameters = self.integrator, self.integrator.state, self.integrator.pars
        for _ in range(round(t_end / self.interval)):
            for first in range(0, len(values), self.batch):
                batch = slice(first, first + self.batch)
                own[:], parameters[0] = state[batch].T, values[batch]
                integrator.propagate_for(self.interval)
                state[batch] = own.T
            q, r = np.linalg.qr(state[:, 3:].reshape(-1, 3, 3))
            state[:, 3:] = q.reshape(-1, 9)
            growth += np.log(np.abs(np.diagonal(r, axis1=1, axis2=2)))
        return growth / t_end


class JitcodeSpectra(Spectra):
    name, interval = "jitcode DOP853", 5.0

    def __init__(self, tolerance):
        import symengine
        from jitcode import jitcode_lyap, y

        beta = symengine.Symbol("beta")
        self.system = jitcode_lyap(yang(y(0), y(1), y(2), beta), n_lyap=3, control_pars=[beta], verbose=False)
        # Asked for outright, so that it cannot fall back on Python; elsewhere, as setuptools reads any pyproject.toml.
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            self.system.compile_C()
        logging.getLogger().setLevel(logging.WARNING)  # setuptools lowers it, and Numba then prints its every step
        self.system.set_integrator("dop853", rtol=tolerance, atol=tolerance * 1e-3)

    def run(self, values, t_end=YANG_END):
        from jitcode import jitcode

        spectra = []
        for beta in values:
            self.system.set_parameters(beta)
            # Its own first tangent vectors are random and not orthogonal, which would count against its accuracy.
            jitcode.set_initial_value(self.system, np.array([*YANG_START, *np.eye(3).flat]), 0.0)
            times = np.arange(1, round(t_end / self.interval) + 1) * self.interval
            spectra.append(np.mean([self.system.integrate(time)[1] for time in times], axis=0))
        return np.array(spectra)


class PynamicalsysSpectra(Spectra):
    name = "pynamicalsys RK45"

    def __init__(self, tolerance):
        import numba
        from pynamicalsys import ContinuousDynamicalSystem

        rates, jacobian = numba.njit(yang, inline="always"), numba.njit(yang_jacobian, inline="always")
        self.system = ContinuousDynamicalSystem(
            equations_of_motion=numba.njit(lambda t, u, p: np.array(rates(u[0], u[1], u[2], p[0]))),
            jacobian=numba.njit(lambda t, u, p: np.array(jacobian(u[0], u[1], u[2], p[0]))),
            system_dimension=3,
            number_of_parameters=1,
        )
        self.retune(tolerance)
        self.run([6.0], t_end=1)

    def retune(self, tolerance):
        self.system.integrator("rk45", rtol=tolerance, atol=tolerance * 1e-3)

    def run(self, values, t_end=YANG_END):
        return np.array([self.system.lyapunov(np.array(YANG_START), t_end, [beta], endpoint=False) for beta in values])


def exact_naji(values):
    return SciPyDiagram(3e-14).check(values)


def exact_yang(values):
    def rates(t, y, beta):
        return [*yang(*y[:3], beta), np.trace(yang_jacobian(*y[:3], beta)) / YANG_CHECK]

    options = {"method": "DOP853", "rtol": 3e-14, "atol": 1e-20}
    return [solve_ivp(rates, (0, YANG_CHECK), [*YANG_START, 0], args=(b,), **options).y[3:, -1] for b in values]
