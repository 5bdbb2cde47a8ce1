"""Carry a stiff orbit on with SciPy's LSODA and the exact Jacobian, keeping the compiled integrator's record.

A population that nothing feeds, or that is tiny, is integrated as its logarithm. The others stay as they are, under
relative error control, because logarithms would spoil the linear invariants that stiff solvers rely on.
Tangent vectors follow the continuous QR equations.
"""

import threading
import warnings

import numpy as np
from scipy.integrate import LSODA
from scipy.optimize import minimize_scalar

from .field import Field
from .layout import ABSOLUTE, ARRIVED, BLOWN_UP, FULL, RUNNING, STUCK, WITHOUT_TANGENTS
from .lift import CEILING, SMALLEST, lift

COST = 10  # each step counts as this many explicit ones
TINY = 1e-20  # of a state's scale
_LOCK = threading.Lock()  # older versions of LSODA keep global state


class _System:
    """The equations of one orbit in the solver's variables: the states, then tangent vectors and their growth."""

    def __init__(self, field: Field, orbit: np.void) -> None:
        y, self.n = orbit["y"], len(orbit["y"])
        self.field, self.p, self.scale = field, orbit["p"].copy(), orbit["scale"].copy()
        self.origin = float(orbit["t"])  # of the solver's own time, so that its first tiny steps do not round away
        self.k = 0 if orbit["stiff"] == WITHOUT_TANGENTS else len(orbit["growth"])
        fed = field.rates(y * (1 - np.eye(self.n)), self.p, orbit["t"]).diagonal() != 0
        self.positive = (y > 0) & bool(field.populations)
        self.absent = (y == 0) & bool(field.populations)
        self.logs = self.positive & (~fed | (y < TINY * self.scale))
        self.any_logs = self.logs.any()
        self.start = np.where(self.logs, np.log(y) - orbit["debt"], y)
        if self.k:
            self.start = np.concatenate([self.start, (orbit["tangents"] / self.scale).flat, orbit["growth"]])

    def states(self, u: np.ndarray, lifted: bool = False) -> np.ndarray:
        y = u[: self.n].copy()
        y[self.absent] = 0
        if self.any_logs:
            logs = y[self.logs]
            if lifted and logs.min() < CEILING:
                lift(logs.copy(), logs)
            y[self.logs] = np.maximum(np.exp(logs), SMALLEST)
        return y

    def basis(self, u: np.ndarray) -> np.ndarray:
        q, r = np.linalg.qr(u[self.n : -self.k].reshape(self.k, -1).T)
        return q * np.sign(np.diag(r))

    def rates(self, t: float, u: np.ndarray) -> np.ndarray:
        y = self.states(u, lifted=True)
        rates = self.field.rates(y, self.p, self.origin + t) / np.where(self.logs, y, 1)
        if not self.k:
            return rates
        q = self.basis(u)
        moved = self.field.jacobian(y, self.p, self.origin + t) * self.scale / self.scale[:, None] @ q
        inner = q.T @ moved
        return np.concatenate([rates, (moved - q @ (np.triu(inner) + np.tril(inner, -1).T)).T.flat, np.diag(inner)])

    def jacobian(self, t: float, u: np.ndarray) -> np.ndarray:
        y = self.states(u, lifted=True)
        unit = np.where(self.logs, y, 1)
        return self.field.jacobian(y, self.p, self.origin + t) * (unit * ~self.absent) / unit[:, None] - np.diag(
            self.rates(t, u) * self.logs
        )

    def solver(self, orbit: np.void) -> LSODA:
        rtol, (relative, absolute) = max(orbit["rtol"], 1e-12), np.full((2, len(self.start)), 1e-7)
        relative[: self.n] = np.where(self.logs, 1e-13, rtol)
        absolute[: self.n] = rtol * np.where(self.logs, 1, self.scale * np.where(self.positive, TINY**2, ABSOLUTE))
        span = orbit["stop"] - self.origin
        jacobian = None if self.k else self.jacobian
        return LSODA(
            self.rates, 0.0, self.start, span, min(orbit["h"], span), rtol=relative, atol=absolute, jac=jacobian
        )


def run(
    field: Field, orbit: np.void, times: np.ndarray, samples: np.ndarray, maxima: np.ndarray, capacity: int
) -> None:
    """Advance ``orbit`` in place until it arrives, fails, fills ``maxima``, pauses or needs other variables."""
    with _LOCK, warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        system = _System(field, orbit)
        solver, u = system.solver(orbit), system.start
        floor = np.where(system.positive & ~system.logs, TINY * system.scale / 100, -np.inf)
        old = system.states(u)
        left = field.rates(old, system.p, system.origin)
        while orbit["status"] == RUNNING and orbit["stiff"] and orbit["steps"] < orbit["pause"] and (old > floor).all():
            solver.step()
            new = system.states(solver.y)
            if solver.status == "failed" or not (np.abs(new) < 1e300).all() or not solver.step_size:
                orbit["culprit"] = culprit = np.argmax(np.abs(old) / system.scale)
                orbit["status"] = BLOWN_UP if abs(old[culprit]) > 1e6 * system.scale[culprit] else STUCK
                break
            now = orbit["stop"] if solver.status == "finished" else system.origin + solver.t
            right = field.rates(new, system.p, now)
            if (new[system.positive] <= 0).any() or right[system.absent].any():
                orbit["stiff"] = 0  # a population meets zero or leaves it: that is for the compiled integrator
                break
            _observe(system, solver, orbit, (left * orbit["watch"] > 0) & (right * orbit["watch"] <= 0), maxima)
            done, due = int(orbit["sampled"]), np.searchsorted(times, now, side="right")
            if due > done:
                samples[done:due] = [
                    system.states(point) for point in solver.dense_output()(times[done:due] - system.origin).T
                ]
            middle = system.states(solver.dense_output()(solver.t - solver.step_size / 2))
            orbit["area"] += solver.step_size * (old + 4 * middle + new) / 6
            orbit["low"], orbit["high"] = np.minimum(orbit["low"], new), np.maximum(orbit["high"], new)
            orbit["t"], orbit["sampled"], orbit["steps"] = now, max(done, due), orbit["steps"] + COST
            if solver.status == "finished" or 0 < capacity <= orbit["found"]:
                orbit["status"] = ARRIVED if solver.status == "finished" else FULL
            u, old, left = solver.y, new, right
        orbit["y"], orbit["under"] = system.states(u, lifted=True), np.inf
        orbit["debt"] = np.where(system.logs & (orbit["y"] > old), np.log(orbit["y"]) - u[: system.n], 0)
    if orbit["sampled"] < len(times):
        orbit["due"] = times[int(orbit["sampled"])]
    if system.k:
        orbit["tangents"], orbit["growth"] = system.basis(u).T * system.scale, u[-system.k :]
    else:
        orbit["growth"] = np.nan


def _observe(system: _System, solver: LSODA, orbit: np.void, peaking: np.ndarray, maxima: np.ndarray) -> None:
    def depth(x: float, state: int) -> float:
        return -orbit["watch"][state] * curve(solver.t - x * solver.step_size)[state]

    for state in np.flatnonzero(peaking):
        curve = solver.dense_output()
        time = solver.t - solver.step_size * minimize_scalar(depth, bounds=(0, 1), args=(state,)).x
        maxima[int(orbit["found"])] = [*system.states(curve(time)), system.origin + time, state]
        orbit["found"] += 1
