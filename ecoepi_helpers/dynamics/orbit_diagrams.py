"""``orbit_diagram``: the maxima of one state as one parameter varies."""

import functools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..engine import Orbits, forcing
from ..engine.layout import FULL
from ..engine.orbits import RTOL
from ..model import Frozen, Model, ModelError, Sealed, read_only, takes_model
from ..model.totals import totals
from .exponents import estimate, warm_up
from .parallel import Grid, spread
from .returns import oscillating
from .tangents import carry_one_tangent
from .times import long_window
from .trajectories import tolerance

TURNS = (400, 200)  # discarded and kept, by default
BLOCKS = 8  # of time, for the standard error of an exponent
STILL = 1e-7  # a state whose range is this share of its size has no maxima
MAXIMA_AT_ONCE = 128  # that one call of the solver may find for an orbit


@dataclass(frozen=True, repr=False, eq=False)
class OrbitDiagram(Sealed):
    """``maxima[i]`` are the maxima of ``state`` at ``values[i]``, in the order of time.

    ``exponents`` and ``errors`` are the largest Lyapunov exponents, or None if they were not asked for.
    ``failures`` gives the reason for each value whose run failed; such a value has one NaN for its maxima.
    If the diagram is ``stroboscopic``, ``maxima`` holds the state at the end of each period instead.
    """

    parameter: str
    state: str
    values: np.ndarray
    maxima: tuple[np.ndarray, ...]
    exponents: np.ndarray | None
    errors: np.ndarray | None
    failures: Mapping[Any, str]
    t_end: float
    transient: float
    rtol: float
    model: Model
    stroboscopic: bool = False

    @property
    def plotted(self) -> str:
        """What the points are, in a word or two."""
        return "stroboscopic samples" if self.stroboscopic else "maxima"

    def to_frame(self) -> pd.DataFrame:
        """One row for each maximum."""
        values = np.repeat(self.values, [len(found) for found in self.maxima])
        return pd.DataFrame({self.parameter: values, self.state: np.concatenate(self.maxima)})

    def __repr__(self) -> str:
        span = f"{len(self.values):,} values of {self.parameter} from {self.values.min():g} to {self.values.max():g}"
        failed = f"; {len(self.failures)} failed (see .failures)" if self.failures else ""
        what = f"{self.plotted.capitalize()} of {self.state}"
        return f"{what} at {span}, for t from {self.transient:g} to {self.t_end:g}{failed}"


class _Point(NamedTuple):
    maxima: np.ndarray
    exponent: float
    error: float
    failure: str


Found = tuple[np.ndarray, np.ndarray]  # the numbers of some orbits, and a value of the state on each


def _maxima(orbits: Orbits, state: int, end: float) -> Iterator[Found]:
    orbits["watch"][:, state] = 1
    while True:
        found = orbits.run(end, capacity=MAXIMA_AT_ONCE)[1][..., state]
        filled = np.arange(found.shape[1]) < orbits["found"][:, None]
        yield np.nonzero(filled)[0], found[filled]
        if not (orbits["status"] == FULL).any():
            return


def _period_ends(orbits: Orbits, state: int, end: float, periods: np.ndarray) -> Iterator[Found]:
    passed = np.floor(orbits["t"] / periods)
    while True:
        passed += 1
        orbits.run(np.clip(passed * periods, orbits["t"], end))
        due = np.flatnonzero((passed * periods <= end) & ~orbits.failed)
        yield due, orbits.states[due, state]
        if not len(due):
            return


def _usual_period(model: Model, probes: Orbits) -> float:
    """The period for the values at which the forcing does nothing, and so has none of its own."""
    periods = forcing(model, probes["p"]).period
    if np.isnan(periods).all():
        raise ModelError("A stroboscopic diagram needs seasons or pulses, and none acts at these values.")
    return float(np.nanmedian(periods))


def _points(
    points: Grid,
    state: int,
    t_end: float,
    transient: float,
    lyapunov: bool,
    rtol: float,
    period: float | None,
    block: range,
) -> list[_Point]:
    """``period`` is None for maxima, and otherwise that of ``_usual_period``."""
    orbits = points.orbits(block)
    periods = None if period is None else np.nan_to_num(forcing(orbits.model, orbits["p"]).period, nan=period)
    orbits["rtol"] = rtol
    warm_up(orbits, transient, carry_one_tangent if lyapunov else lambda orbits: None)
    owners, peaks, growth = [], [], []
    for end in np.linspace(transient, t_end, BLOCKS + 1 if lyapunov else 2)[1:]:
        steps = _maxima(orbits, state, end) if periods is None else _period_ends(orbits, state, end, periods)
        for numbers, found in steps:
            owners.append(numbers)
            peaks.append(found)
        growth.append(orbits.growth)
    owner = np.concatenate(owners)
    each = np.split(
        np.concatenate(peaks)[np.argsort(owner, kind="stable")], np.bincount(owner, minlength=len(block)).cumsum()
    )
    exponents, errors = estimate(np.array(growth)[..., 0], t_end - transient) if lyapunov else np.zeros((2, len(block)))
    flat = (oscillating(orbits)[:, state] < STILL) & (periods is None)
    ends, failed = orbits.states[:, state, None], orbits.failed
    return [
        _Point(np.array([np.nan]), np.nan, np.nan, orbits.reason(i))
        if failed[i]
        else _Point(ends[i] if flat[i] or not len(each[i]) else each[i], exponents[i], errors[i], "")
        for i in range(len(block))
    ]


@takes_model
def orbit_diagram(
    model: Model,
    parameter: Any,
    values: Any,
    state: Any = None,
    t_end: float | None = None,
    transient: float | None = None,
    *,
    lyapunov: bool = False,
    stroboscopic: bool = False,
    rtol: float = RTOL,
    executor: Any = None,
    threads: int | None = None,
) -> OrbitDiagram:
    """The maxima of ``state`` after the transient, at each value of ``parameter``.

    The state is by default the last that is no running total. Every value starts from the model's start. By default 400
    turns are discarded and 200 kept. Maxima are located on the integrator's interpolant; where there is none, as at an
    equilibrium, the final value stands in. ``lyapunov`` adds the largest exponent. ``executor`` is a Dask client or any
    ``concurrent.futures`` executor.

    Under seasons or pulses of period T, ``stroboscopic`` takes the state at T, 2T, ... in place of its maxima, after
    any pulse at that time. A cycle of k periods is then k points, however many peaks it has.
    """
    parameter, state = model.parameter(parameter), None if state is None else model.state(state)
    # A running total has no maxima, and its neutral direction would hide every negative exponent.
    found = totals(model, [parameter])
    followed = model if state in found.running else found.reduced(model)
    state = state or followed.states[-1]
    points, rtol = Grid.of(followed, {parameter: values}, model.parameter), tolerance(rtol)
    t_end, transient = long_window(followed, points.probes(), t_end, transient, TURNS)
    period = _usual_period(followed, points.probes()) if stroboscopic else None
    if period and t_end - transient < period:
        raise ModelError(f"The time after the transient is shorter than the period, {period:g}. Raise t_end.")
    task = functools.partial(_points, points, followed.states.index(state), t_end, transient, lyapunov, rtol, period)
    done = dict(spread(task, blocks := points.blocks(256), "orbit diagram", executor, threads))
    maxima, exponents, errors, failures = zip(*(point for block in blocks for point in done[block]), strict=True)
    return OrbitDiagram(
        parameter=parameter,
        state=state,
        values=points.axes[parameter],
        maxima=tuple(map(read_only, maxima)),
        exponents=read_only(exponents) if lyapunov else None,
        errors=read_only(errors) if lyapunov else None,
        failures=Frozen(
            {value: why for value, why in zip(points.axes[parameter].tolist(), failures, strict=True) if why}
        ),
        t_end=t_end,
        transient=transient,
        rtol=rtol,
        model=model,
        stroboscopic=bool(stroboscopic),
    )
