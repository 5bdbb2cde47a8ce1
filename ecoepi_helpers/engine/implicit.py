"""Carry a stiff orbit on with SciPy's LSODA, keeping the same record as the compiled integrator.

Populations are integrated as logarithms, with the exact Jacobian. Tangent vectors follow the continuous QR equations.
"""

import threading
import warnings

import numpy as np
from scipy.integrate import LSODA
from scipy.optimize import minimize_scalar

from .field import Field
from .layout import ABSOLUTE, ARRIVED, BLOWN_UP, FULL, RUNNING, STUCK
from .lift import SMALLEST, lift

COST = 20  # each step counts as this many explicit ones
_LOCK = threading.Lock()  # older versions of LSODA keep global state


class _System:
    """The equations of one orbit in the solver's variables: live states, tangent vectors, and their growth."""

    def __init__(self, field: Field, orbit: np.void) -> None:
        self.field, self.p, self.scale = field, orbit["p"], orbit["scale"]
        self.logs = bool(field.populations)
        self.live = orbit["y"] > 0 if self.logs else np.full(len(orbit["y"]), True)
        self.count, self.k = int(self.live.sum()), len(orbit["growth"])
        y = orbit["y"][self.live]
        self.start = np.concatenate(
            [
                np.log(y) - orbit["debt"][self.live] if self.logs else y,
                (orbit["tangents"] / self.scale).flat,
                orbit["growth"],
            ]
        )

    def states(self, u: np.ndarray, lifted: bool = True) -> np.ndarray:
        y, values = np.zeros(len(self.live)), u[: self.count].copy()
        if self.logs and lifted and values.min() < -90:
            lift(u[: self.count], values)
        y[self.live] = np.maximum(np.exp(values), SMALLEST) if self.logs else values
        return y

    def basis(self, u: np.ndarray) -> np.ndarray:
        q, r = np.linalg.qr(u[self.count : len(u) - self.k].reshape(self.k, -1).T)
        return q * np.sign(np.diag(r))

    def rates(self, t: float, u: np.ndarray) -> np.ndarray:
        y = self.states(u)
        rates = self.field.rates(y, self.p, t)[self.live] / (y[self.live] if self.logs else 1)
        if not self.k:
            return rates
        q = self.basis(u)
        moved = self.field.jacobian(y, self.p, t) * self.scale / self.scale[:, None] @ q
        inner = q.T @ moved
        return np.concatenate([rates, (moved - q @ (np.triu(inner) + np.tril(inner, -1).T)).T.flat, np.diag(inner)])

    def jacobian(self, t: float, u: np.ndarray) -> np.ndarray:
        y = self.states(u)
        matrix = self.field.jacobian(y, self.p, t)[np.ix_(self.live, self.live)]
        return matrix * y[self.live] / y[self.live, None] - np.diag(self.rates(t, u)) if self.logs else matrix


def run(
    field: Field, orbit: np.void, times: np.ndarray, samples: np.ndarray, maxima: np.ndarray, capacity: int
) -> None:
    """Advance ``orbit`` in place until it arrives, fails, fills ``maxima`` or reaches its pause."""
    system, rtol = _System(field, orbit), orbit["rtol"] / 10  # LSODA's error is larger than DOP853's at one tolerance
    relative, absolute = np.full((2, len(system.start)), 1e-7)
    relative[: system.count] = 1e-13 if system.logs else max(rtol, 1e-13)
    absolute[: system.count] = rtol if system.logs else rtol * ABSOLUTE * orbit["scale"]
    with _LOCK, warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        jacobian = None if system.k else system.jacobian
        solver = LSODA(
            system.rates, orbit["t"], system.start, orbit["stop"], min(orbit["h"], orbit["stop"] - orbit["t"]),
            rtol=relative, atol=absolute, jac=jacobian,
        )  # fmt: skip
        u = system.start
        old = system.states(u, lifted=False)
        left = field.rates(old, orbit["p"], solver.t)
        while orbit["status"] == RUNNING and orbit["stiff"] and orbit["steps"] < orbit["pause"]:
            solver.step()
            new = system.states(solver.y, lifted=False)
            if solver.status == "failed" or not (np.abs(new) < 1e300).all() or solver.t == orbit["t"]:
                orbit["culprit"] = culprit = np.argmax(np.abs(old) / orbit["scale"])
                orbit["status"] = BLOWN_UP if abs(old[culprit]) > 1e6 * orbit["scale"][culprit] else STUCK
                break
            u, right = solver.y, field.rates(new, orbit["p"], solver.t)
            _observe(
                system,
                solver,
                orbit,
                np.flatnonzero((left * orbit["watch"] > 0) & (right * orbit["watch"] <= 0)),
                maxima,
            )
            done, due = int(orbit["sampled"]), np.searchsorted(times, solver.t, side="right")
            for index in range(done, due):
                samples[index] = system.states(solver.dense_output()(times[index]), lifted=False)
            orbit["area"] += (
                solver.step_size
                * (old + 4 * system.states(solver.dense_output()(solver.t - solver.step_size / 2)) + new)
                / 6
            )
            orbit["low"], orbit["high"] = np.minimum(orbit["low"], new), np.maximum(orbit["high"], new)
            orbit["t"], orbit["sampled"], orbit["steps"] = solver.t, max(done, due), orbit["steps"] + COST
            orbit["stiff"] = not right[~system.live].any()  # a state that leaves zero has no logarithm yet
            if solver.status == "finished" or 0 < capacity <= orbit["found"]:
                orbit["status"] = ARRIVED if solver.status == "finished" else FULL
            old, left = new, right
    orbit["y"], orbit["under"] = system.states(u), np.inf
    if system.logs:
        orbit["debt"][system.live] = np.maximum(0, np.log(orbit["y"][system.live]) - u[: system.count])
    if system.k:
        orbit["tangents"], orbit["growth"] = system.basis(u).T * orbit["scale"], u[-system.k :]


def _observe(system: _System, solver: LSODA, orbit: np.void, peaking: np.ndarray, maxima: np.ndarray) -> None:
    def depth(x: float, state: int) -> float:
        return -orbit["watch"][state] * curve(solver.t - x * solver.step_size)[system.live[:state].sum()]

    for state in peaking:
        curve = solver.dense_output()
        time = solver.t - solver.step_size * minimize_scalar(depth, bounds=(0, 1), args=(state,)).x
        maxima[int(orbit["found"])] = [*system.states(curve(time), lifted=False), time, state]
        orbit["found"] += 1
