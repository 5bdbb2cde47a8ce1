"""``Orbits``: many solutions of one model, advanced together. An orbit's numbers never depend on its companions."""

import copy
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from ..model import Model, ModelError
from . import failures, layout
from .field import field
from .interrupts import check_interrupt
from .kernels import SOLVERS, kernel
from .layout import ARRIVED, BLOWN_UP, OUT_OF_MEMORY, RUNNING, SMALLEST, STEP_LIMIT, UNDEFINED
from .past import Past

RTOL = 1e-9
MAX_STEPS = 20_000_000
# The explicit step of a plain model is one long chain of dependent operations, so a second vector runs almost free.
LANES, PLAIN_LANES = 8, 16  # powers of two, or LLVM would pad the rows
FEWEST_FOR_LANES = 3  # fewer orbits run one at a time
FIRST_STEP, FIRST_REVIEW = 1e-4, 32
# One call of the driver takes at most this many orbits, each for this many steps over the size of its system, so that
# the interrupt button is answered soon.
ORBITS_PER_CALL, WORK_PER_CALL = 256, {layout.EXPLICIT: 300_000, layout.IMPLICIT: 20_000}
ALIGNMENT = 64  # bytes in the widest vector
NEARLY_ZERO, ZERO = 1e-12, 1e-100  # a state gives no scale below this share of the largest, or below this size


def scale_of(states: np.ndarray) -> np.ndarray:
    """A positive size for each state: its own, or the largest one's where it is zero or nearly so."""
    size = np.abs(states)
    largest = size.max(axis=-1, keepdims=True)
    return np.where(size > NEARLY_ZERO * largest + ZERO, size, np.where(largest > ZERO, largest, 1.0))


class Orbits:
    """Orbits from ``starts`` (orbit, state) at ``parameters`` (orbit, parameter); either may be one row for all.

    ``orbits["t"]`` reads or sets a quantity of ``layout.record_type``, for every orbit. They start at ``time``. Events
    that are due at the start fire only at time 0, and not there either if the starts are taken ``after_events``.
    """

    def __init__(
        self,
        model: Model,
        starts: Any = None,
        parameters: Any = None,
        rtol: float = RTOL,
        *,
        time: Any = 0.0,
        after_events: bool = False,
    ) -> None:
        starts = np.atleast_2d(list(model.initial.values()) if starts is None else starts)
        parameters = np.atleast_2d(list(model.parameters.values()) if parameters is None else parameters)
        self.model, self.names, self.field, self.sensitivities = model, model.states, field(model), False
        self.records = np.zeros(max(len(starts), len(parameters)), layout.record_type(self.field.shape(0)))
        self.past = Past(len(self), len(self.names)) if self.field.lags else None
        self["y"], self["start"], self["scale"], self["p"], self["rtol"] = (
            starts,
            starts,
            scale_of(starts),
            parameters,
            rtol,
        )
        self["t"] = np.maximum(time, SMALLEST) if after_events else time
        self["under"], self["review"] = np.inf, FIRST_REVIEW
        self.report: Callable[[float], object] | None = None  # of the share of the time, now and then in a long run
        self.reset()
        for note in self.field.schedule.notes:
            warnings.warn(note, stacklevel=1)

    def __len__(self) -> int:
        return len(self.records)

    def __getitem__(self, quantity: str) -> np.ndarray:
        return self.records[quantity]

    def __setitem__(self, quantity: str, values: Any) -> None:
        self.records[quantity] = values

    def select(self, which: Any) -> "Orbits":
        """A copy of some of the orbits."""
        chosen = copy.copy(self)
        chosen.records, chosen.past = self.records[which].copy(), self.past and self.past.select(which)
        return chosen

    def reset(self) -> None:
        """Measure the range, the integral and the growth of the tangent vectors afresh from here."""
        self["low"] = self["high"] = self["y"]
        self["area"], self["growth"], self["stretch"] = 0, 0, 1

    def carry(self, tangents: np.ndarray, sensitivities: bool = False) -> None:
        """Carry these tangent vectors (orbit, vector, state) along, in place of any earlier ones.

        They are kept orthonormal, unless they are ``sensitivities``: then the last is driven by ``self["direction"]``.
        """
        if tangents.size:
            self._require_linearisation()
        earlier, self.sensitivities = self.records, sensitivities
        self.records = np.zeros(len(self), layout.record_type(self.field.shape(tangents.shape[1])))
        for name in set(earlier.dtype.names or ()) - {"stretch", "growth", "tangents", "drift"}:
            self[name] = earlier[name]
        self["tangents"], self["stretch"] = tangents, 1
        if self.past:
            self.past.carry(tangents, self["t"], self["delay"].max(axis=1))

    def _require_linearisation(self) -> None:
        states = set(self.field.states)
        for event in self.field.events:
            conditional = event.condition is not None and event.condition.free_symbols & states
            if conditional and self.field.lags:
                raise ModelError(f"Stability cannot be measured with both a delay and the event '{event.line()}'.")
            for name, value in event.changes.items():
                if name not in self.names and (
                    value.free_symbols & states or (conditional and value.has(self.field.time))
                ):
                    raise ModelError(
                        f"Stability cannot be measured, since the event '{event.line()}' makes the parameter {name} "
                        f"remember the orbit. Make it a state, with {name}' = 0."
                    )

    @property
    def states(self) -> np.ndarray:
        """The present states. A population too small for floating point reads as the smallest positive number."""
        return np.where(self["lift"] > 0, np.maximum(self["y"] * np.exp(-self["lift"]), SMALLEST), self["y"])

    @property
    def logarithms(self) -> np.ndarray:
        """Of the present populations, however small."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.log(self["y"]) - self["lift"]

    def recent(self, count: int) -> np.ndarray:
        """The states (orbit, time, state) at ``count`` even times over the longest delay, up to the present."""
        if not self.past:
            return self.states[:, None]
        times = self["t"][:, None] - self["delay"].max(axis=1)[:, None] * np.linspace(1, 0, count)
        return self.past.at(times, len(self.names))

    @property
    def growth(self) -> np.ndarray:
        """The logarithm of each tangent vector's stretching since ``reset``."""
        return self["growth"] + np.log(self["stretch"])

    @property
    def failed(self) -> np.ndarray:
        return self["status"] >= BLOWN_UP

    def reason(self, index: int) -> str:
        """Why an orbit failed, and what to do about it."""
        return failures.reason(self.field, self.records[index])

    def give_up_on(self, unbounded: np.ndarray) -> None:
        """Mark orbits as blown up although they are still finite."""
        unbounded = unbounded & ~self.failed
        self["status"][unbounded], self["culprit"][unbounded] = BLOWN_UP, np.abs(self["y"][unbounded]).argmax(axis=1)

    def stiffness(self, which: Any) -> np.ndarray:
        """The step size times the fastest rate. An explicit step keeps it below about 6."""
        chosen = self.records[which]
        jacobian = np.nan_to_num(self.field.jacobian(chosen["y"], chosen["p"], chosen["t"]), posinf=0, neginf=0)
        return chosen["h"] * np.abs(np.linalg.eigvals(jacobian)).max(axis=-1)

    def run(
        self, stop: Any, *, times: Any = (), capacity: int = 0, steps: Any = None, max_steps: float = MAX_STEPS
    ) -> tuple[np.ndarray, np.ndarray]:
        """Advance to the time ``stop``, or by ``steps`` steps, or until watched states have ``capacity`` maxima.

        Returns the states at the ascending ``times`` (orbit, time, state), and the maxima (orbit, maximum, column),
        of which ``self["found"]`` are filled: their columns are the states, the time, and which state peaks.
        An orbit that fails stays where it failed, and ``reason`` says why.
        """
        n, times = len(self.names), np.ascontiguousarray(times, dtype=float)
        samples, maxima = np.full((len(self), len(times), n), np.nan), np.empty((len(self), capacity + 2 * n, n + 2))
        status, taken = self["status"], self["steps"]
        if not capacity:
            self["watch"] = 0
        self["stop"], self["found"], self["sampled"] = stop, 0, 0
        status[status < BLOWN_UP] = RUNNING
        self["h"] = np.where(self["h"] > 0, self["h"], FIRST_STEP * np.minimum(self["stop"], 1))
        limit = max_steps if steps is None else np.minimum(taken + steps, max_steps)
        self._refuse_undefined(taken == 0)
        present = self["y"] > 0
        job = {"time_count": len(times), "capacity": capacity, "times": times, "samples": samples, "maxima": maxima}
        while ((status == RUNNING) & (taken < limit)).any():
            for solver in SOLVERS:
                if len(chosen := np.flatnonzero((status == RUNNING) & (taken < limit) & (self["solver"] == solver))):
                    self["pause"] = np.minimum(
                        limit, taken + WORK_PER_CALL[solver] // (n + self["tangents"][0].size) + 1
                    )
                    self._advance(solver, chosen, job)
            if self.past and (crowded := status == OUT_OF_MEMORY).any():
                self.past.grow()
                status[crowded] = RUNNING
            if self.report and ((status == RUNNING) & (taken >= self["pause"])).any():
                self.report(float(np.mean(self["t"] / np.maximum(self["stop"], SMALLEST))))
        going = status == RUNNING
        status[going] = np.where(self["t"] >= self["stop"], ARRIVED, np.where(taken >= max_steps, STEP_LIMIT, RUNNING))[
            going
        ]
        self._refuse_undefined((present & (self["y"] == 0)).any(axis=1))
        return samples, maxima

    def _refuse_undefined(self, which: np.ndarray) -> None:
        """Fail those of these orbits whose rates have no value because a population is zero."""
        if self.field.singular_at_zero and len(some := np.flatnonzero(which & (self["y"] == 0).any(axis=1))):
            undefined = failures.undefined_at_zero(self.field, self.records[some])
            wrong = undefined.any(axis=1) & ~self.failed[some]
            self["status"][some[wrong]], self["culprit"][some[wrong]] = UNDEFINED, undefined[wrong].argmax(axis=1)

    def _advance(self, solver: int, chosen: np.ndarray, arguments: dict[str, Any]) -> None:
        """One slice of each chosen orbit."""
        tangents = self["growth"].shape[1]
        plain = solver == layout.EXPLICIT and not tangents and not self.field.schedule.needed
        lanes = 1 if len(chosen) < FEWEST_FOR_LANES else PLAIN_LANES if plain else LANES
        compiled = kernel(self.field, solver, lanes, tangents, self.sensitivities)
        job, scratch = compiled.job.copy(), np.zeros(compiled.scratch_size)
        arguments = arguments | {"orbit_count": len(self), "records": self.records, "scratch": scratch}
        if self.past:
            arguments |= {"memory": self.past.steps.shape[1], "past": self.past.steps, "kink_array": self.past.kinks}
        for name, value in arguments.items():
            job[name] = value.ctypes.data if isinstance(value, np.ndarray) else value
        for first in range(0, len(chosen), ORBITS_PER_CALL):
            check_interrupt()
            some = chosen[first : first + ORBITS_PER_CALL].astype(np.int64)
            space = np.zeros(compiled.row_count * lanes + ALIGNMENT)
            job["work"] = space.ctypes.data + -space.ctypes.data % ALIGNMENT
            job["chosen"], job["chosen_count"] = some.ctypes.data, len(some)
            compiled.drive(job.ctypes.data, compiled.rows.ctypes.data)
