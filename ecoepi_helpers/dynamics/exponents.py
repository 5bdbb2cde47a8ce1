"""Lyapunov exponents, from the variational equations."""

import functools
import itertools
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..engine.orbits import RTOL, Orbits
from ..model import Model, ModelError, Sealed, takes_model
from .classifier import generic_tangents, rescale
from .datasets import dataset
from .parallel import Grid, spread
from .progress import progress
from .times import time_unit, window
from .trajectories import tolerance

if TYPE_CHECKING:
    import xarray

BLOCKS = 20
TURNS = (500, 5000)


def read_only(values: Any) -> np.ndarray:
    array = np.array(values)
    array.flags.writeable = False
    return array


def warm_up(orbits: Orbits, transient: float, carry: Any) -> None:
    """Run through the transient, with ``carry(orbits)`` adding tangent vectors in time for them to line up."""
    orbits.run(0.75 * transient)
    rescale(orbits)
    carry(orbits)
    orbits.run(transient)
    orbits.reset()


def estimate(growth: np.ndarray, duration: float) -> tuple[np.ndarray, np.ndarray]:
    """Exponents and their standard errors, from the growth so far at the ends of equal blocks (the first axis)."""
    rates = np.diff(growth, axis=0, prepend=0) * len(growth) / duration
    return growth[-1] / duration, rates.std(axis=0, ddof=1) / np.sqrt(len(growth))


@dataclass(frozen=True, repr=False, eq=False)
class Spectrum(Sealed):
    """``exponents`` in descending order, their standard ``errors``, and the mean ``divergence`` they should sum to."""

    exponents: np.ndarray
    errors: np.ndarray
    divergence: float
    t_end: float
    transient: float
    model: Model
    _running: np.ndarray = field(repr=False)

    @property
    def history(self) -> pd.DataFrame:
        """The estimates so far, by time."""
        times = np.linspace(self.transient, self.t_end, len(self._running) + 1)[1:]
        return pd.DataFrame(self._running, pd.Index(times, name="t"), range(1, len(self.exponents) + 1), copy=True)

    @property
    def signs(self) -> str:
        """As in "(+, 0, -)". An exponent within three standard errors of zero counts as zero."""
        marks = np.where(np.abs(self.exponents) <= 3 * self.errors, "0", np.where(self.exponents > 0, "+", "-"))
        return f"({', '.join(marks)})"

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame({"exponent": self.exponents, "error": self.errors}, range(1, len(self.exponents) + 1))

    def __repr__(self) -> str:
        # The digits of a chaotic orbit's exponents differ between processors; to_frame() has them.
        return f"Lyapunov exponents with signs {self.signs}"


def _carry_all(orbits: Orbits) -> None:
    orbits.carry(generic_tangents(orbits, len(orbits.names)))


@takes_model
def lyapunov_spectrum(model: Model, t_end: float | None = None, transient: float | None = None) -> Spectrum:
    """All the Lyapunov exponents of the orbit from the model's start.

    The variational equations are integrated with the orbit and orthonormalised after every step (Benettin's method).
    By default 500 turns are discarded and 5,000 kept. The errors are standard errors of the means of 20 equal blocks.
    """
    t_end, transient = window(t_end, transient, lambda: time_unit(model, Orbits(model)), TURNS)
    orbits = Orbits(model)
    warm_up(orbits, transient, _carry_all)
    edges, growth, traces = np.linspace(transient, t_end, 10 * BLOCKS + 1), [], []
    pace = orbits["steps"][0] / transient if transient else 500 / edges[1]
    for begin, end in progress(list(itertools.pairwise(edges)), "Lyapunov spectrum"):
        count, steps = int(np.clip(2 * pace * (end - begin), 16, 20_000)), orbits["steps"][0]
        times = begin + (np.arange(count) + 0.5) * (end - begin) / count
        samples = orbits.run(end, times=times)[0][0]
        if orbits.failed[0]:
            raise ModelError(orbits.reason(0))
        pace = (orbits["steps"][0] - steps) / (end - begin)
        growth.append(orbits.growth[0])
        traces.append(np.trace(orbits.field.jacobian(samples, orbits["p"][0], times), axis1=1, axis2=2).mean())
    exponents, errors = estimate(np.array(growth[9::10]), t_end - transient)
    order, running = np.argsort(-exponents), np.array(growth) / (edges[1:, None] - transient)
    exponents, errors, running = (read_only(values[..., order]) for values in (exponents, errors, running))
    return Spectrum(exponents, errors, float(np.mean(traces)), t_end, transient, model, running)


def _spectra(points: Grid, t_end: float, transient: float, rtol: float, block: range) -> np.ndarray:
    orbits, growth = points.orbits(block), []
    orbits["rtol"] = rtol
    warm_up(orbits, transient, _carry_all)
    for end in np.linspace(transient, t_end, BLOCKS + 1)[1:]:
        orbits.run(end)
        growth.append(orbits.growth)
    found = np.array(estimate(np.array(growth), t_end - transient))
    found[:, orbits.failed] = np.nan
    return np.take_along_axis(found, np.argsort(-found[:1]), axis=-1)


@takes_model
def lyapunov_spectra(
    model: Model,
    values: Any,
    t_end: float | None = None,
    transient: float | None = None,
    *,
    rtol: float = RTOL,
    executor: Any = None,
    threads: int | None = None,
) -> "xarray.Dataset":
    """``lyapunov_spectrum`` over a grid ``{parameter: values}``: ``exponents`` and ``errors``, NaN where it failed."""
    points = Grid.of(model, values, model.parameter)
    t_end, transient = window(t_end, transient, lambda: time_unit(model, points.probes()), TURNS)
    found = np.empty((2, len(points), len(model.states)))
    task = functools.partial(_spectra, points, t_end, transient, tolerance(rtol))
    for block, result in spread(task, points.blocks(256), "Lyapunov spectra", executor, threads):
        found[:, block] = result
    return dataset(points, {"exponents": found[0], "errors": found[1]}, t_end=t_end, transient=transient, rtol=rtol)
