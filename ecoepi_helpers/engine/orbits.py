"""``Orbits``: many solutions of one model, advanced together. An orbit's numbers never depend on its companions."""

import copy
import ctypes
import functools
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from ..model import Model
from . import cache, layout
from .field import Field, field
from .layout import ARRIVED, BLOWN_UP, RUNNING, STEP_LIMIT
from .lift import SMALLEST

RTOL = 1e-9
MAX_STEPS = 20_000_000
STIFF_STEPS = 1_000_000  # with more than this still to go at the limit of stability, an implicit method is quicker
LANES = 8
running = threading.local()  # a thread's ``checkpoint``, if set, is called between slices of work and may raise


@functools.cache
def _driver() -> Callable[..., None]:
    def source() -> str:
        from . import driver

        return driver.source()

    drive = ctypes.CFUNCTYPE(ctypes.c_int, *[ctypes.c_void_p] * 10)(cache.load("driver", source)("drive"))
    return functools.partial(drive, *[ctypes.create_string_buffer(8)] * 2)


@functools.lru_cache(maxsize=256)
def _stepper(field: Field, lanes: int, k: int, sensitivities: bool) -> tuple[int, int, int]:
    """The addresses of ``advance`` and ``interpolate``, and the number of constants."""

    def source() -> str:
        from .stepper import Stepper

        return Stepper(field, lanes, k, sensitivities).source()

    address = cache.load(repr((field.key, lanes, k, sensitivities)), source)
    constants = ctypes.c_int64.from_address(address("constant_count")).value
    return address("advance"), 0 if sensitivities else address("interpolate"), constants


@functools.cache
def _record(n: int, m: int, k: int) -> np.dtype:
    at = layout.rows(n, m, k)
    shapes: dict[str, Any] = {name: (end - start,) for name, start, end in zip(at._fields, at, at[1:], strict=False)}
    shapes |= dict.fromkeys(at._fields[: at.scale], ()) | {"tangents": (k, n)}
    return np.dtype([(name, float, shapes[name]) for name in at._fields[: at._fields.index("active")]])


def scale_of(states: np.ndarray) -> np.ndarray:
    """A positive size for each state: its own, or the largest one's where it is zero or nearly so."""
    size = np.abs(states)
    largest = size.max(axis=-1, keepdims=True)
    return np.where(size > 1e-12 * largest + 1e-100, size, np.where(largest > 1e-100, largest, 1.0))


class Orbits:
    """Orbits from ``starts`` (orbit, state) at ``parameters`` (orbit, parameter); either may be one row for all.

    ``orbits["t"]`` reads or sets a quantity named in ``layout.Rows``, for every orbit.
    """

    def __init__(self, model: Model, starts: Any = None, parameters: Any = None, rtol: float = RTOL) -> None:
        starts = np.atleast_2d(list(model.initial.values()) if starts is None else starts)
        parameters = np.atleast_2d(list(model.parameters.values()) if parameters is None else parameters)
        self.names, self.field, self.sensitivities = model.states, field(model), False
        self.records = np.zeros(max(len(starts), len(parameters)), _record(len(model.states), len(model.parameters), 0))
        self["y"], self["p"], self["rtol"], self["scale"] = starts, parameters, rtol, scale_of(starts)
        self["under"] = np.inf
        self.report: Callable[[float], object] = lambda share: None  # of the time, now and then during a long run
        self.reset()

    def __len__(self) -> int:
        return len(self.records)

    def __getitem__(self, quantity: str) -> np.ndarray:
        return self.records[quantity]

    def __setitem__(self, quantity: str, values: Any) -> None:
        self.records[quantity] = values

    def select(self, which: Any) -> "Orbits":
        """A copy of some of the orbits."""
        chosen = copy.copy(self)
        chosen.records = self.records[which].copy()
        return chosen

    def reset(self) -> None:
        """Measure the range, the integral and the growth of the tangent vectors afresh from here."""
        self["low"] = self["high"] = self["y"]
        self["area"], self["growth"], self["stretch"] = 0, 0, 1

    def carry(self, tangents: np.ndarray) -> None:
        """Carry these tangent vectors (orbit, vector, state) along, in place of any earlier ones."""
        earlier = self.records
        self.records = np.zeros(len(self), _record(len(self.names), len(self.field.parameters), tangents.shape[1]))
        for name in set(layout.Rows._fields[: layout.Rows._fields.index("tangents")]) - {"stretch", "growth"}:
            self[name] = earlier[name]
        self["tangents"], self["stretch"] = tangents, 1

    @property
    def states(self) -> np.ndarray:
        """The present states. A population too small for floating point reads as the smallest positive number."""
        return np.where(self["debt"] > 0, np.maximum(self["y"] * np.exp(-self["debt"]), SMALLEST), self["y"])

    @property
    def growth(self) -> np.ndarray:
        """The logarithm of each tangent vector's stretching since ``reset``."""
        return self["growth"] + np.log(self["stretch"])

    @property
    def failed(self) -> np.ndarray:
        return self["status"] >= BLOWN_UP

    def give_up_on(self, unbounded: np.ndarray) -> None:
        """Mark orbits as blown up although they are still finite."""
        unbounded = unbounded & ~self.failed
        self["status"][unbounded], self["culprit"][unbounded] = BLOWN_UP, np.abs(self["y"][unbounded]).argmax(axis=1)

    def stiffness(self, which: Any) -> np.ndarray:
        """The step size times the fastest rate. Stability keeps it below about 6, and accuracy well below that."""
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
        samples, maxima = np.full((len(self), len(times), n), np.nan), np.empty((len(self), capacity + n, n + 2))
        if not capacity:
            self["watch"] = 0
        self["stop"], self["found"] = stop, 0
        self["due"], self["sampled"] = times[0] if len(times) else stop, 0
        self["status"] = np.where(self.failed, self["status"], np.where(self["t"] < stop, RUNNING, ARRIVED))
        self["h"] = np.where(self["h"] > 0, self["h"], 1e-4 * np.minimum(self["stop"], 1))
        limit = np.minimum(self["steps"] + (np.inf if steps is None else steps), max_steps)
        size = n * (1 + len(self["growth"].T))
        while len(going := np.flatnonzero((self["status"] == RUNNING) & (self["steps"] < limit))):
            self["pause"] = np.minimum(limit, self["steps"] + 300_000 // size)
            self._advance(going, times, samples, maxima, capacity)
            self.report(float(np.mean(self["t"] / np.maximum(self["stop"], SMALLEST))))
            slow = going[(self["status"][going] == RUNNING) & (self["stiff"][going] == 0)]
            if steps is None and len(slow) and not self.sensitivities:
                slow = slow[(self["stop"] - self["t"])[slow] > STIFF_STEPS * self["h"][slow]]
                self["stiff"][slow] = self.stiffness(slow) > 2
        self["status"][(self["status"] == RUNNING) & (self["steps"] >= max_steps)] = STEP_LIMIT
        return samples, maxima

    def _advance(
        self, going: np.ndarray, times: np.ndarray, samples: np.ndarray, maxima: np.ndarray, capacity: int
    ) -> None:
        """One slice of each orbit, in calls short enough for the interrupt button."""
        checkpoint = getattr(running, "checkpoint", lambda: None)
        stiff = self["stiff"][going] > 0
        for index in going[stiff]:
            from . import implicit

            checkpoint()
            implicit.run(self.field, self.records[index], times, samples[index], maxima[index], capacity)
        n, k, going = len(self.names), len(self["growth"].T), going[~stiff].astype(np.int64)
        lanes = LANES if len(going) > 2 else 1
        at = layout.rows(n, len(self.field.parameters), k)
        for first in range(0, len(going), 256):
            checkpoint()
            advance, interpolate, constants = _stepper(self.field, lanes, k, self.sensitivities)
            chosen, space = going[first : first + 256], np.zeros((at.constants + constants) * lanes + 8)
            work = space[-space.ctypes.data % 64 // 8 :]
            sizes = [advance, interpolate, lanes, n, k, len(self.field.populations), len(self), len(chosen), len(times)]
            integers = np.array([*sizes, capacity], np.int64), np.array(at, np.int64)
            _driver()(*(array.ctypes.data for array in (*integers, work, self.records, chosen, times, samples, maxima)))

    def reason(self, index: int) -> str:
        """Why an orbit failed, and what to do about it."""
        orbit = self.records[index]
        culprit, when = int(orbit["culprit"]), f"t = {orbit['t']:.6g}"
        name = self.names[culprit]
        place = ", ".join(f"{state} = {value:.4g}" for state, value in zip(self.names, orbit["y"], strict=True))
        return {
            layout.BLOWN_UP: f"The solution blows up near {when}: {name} reaches {orbit['y'][culprit]:.3g}. "
            "Check the signs of its terms, or stop earlier.",
            layout.UNDEFINED: f"The equation of {name} has no finite value at {when}, where {place}. "
            "Look for a division by zero, a root or log of a negative number, or a missing piece.",
            layout.NEGATIVE: f"{name} turns negative near {when}: it still falls when it is zero. "
            "Make its losses vanish with it, or make the model with nonnegative=False.",
            layout.STUCK: f"The step size collapses at {when}, where {place}. "
            "The equations are singular there: look for a denominator that reaches zero.",
            layout.STEP_LIMIT: f"The run passed the step limit of {orbit['steps']:,.0f} steps at {when}. "
            "Shorten t_end, or give simulate a larger max_steps. If the solution slides along the switch of a "
            "piecewise term, smooth that term.",
        }[int(orbit["status"])]


def flow(
    model: Model, starts: np.ndarray, durations: Any, parameters: Any, varied: int, rtol: float = 1e-11
) -> tuple[Orbits, np.ndarray, np.ndarray]:
    """The orbits after ``durations``, with the derivatives of their ends by the start and by parameter ``varied``.

    The derivatives are shaped (orbit, end state, start state) and (orbit, end state). Check ``failed`` before use.
    """
    orbits = Orbits(model, starts, parameters, rtol)
    scale, unit = orbits["scale"], np.abs(orbits["p"][:, varied])
    unit = np.where(unit > 0, unit, 1.0)
    orbits.carry(np.eye(scale.shape[1] + 1, scale.shape[1]) * scale[:, None, :])
    orbits.sensitivities, orbits["direction"][:, varied], orbits["h"] = True, unit, np.asarray(durations) / 4
    orbits.run(durations, max_steps=200_000)
    columns = orbits["tangents"].transpose(0, 2, 1)
    return orbits, columns[:, :, :-1] / scale[:, None, :], columns[:, :, -1] / unit[:, None]
