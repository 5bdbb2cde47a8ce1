"""Single solutions, as tables."""

import functools
from typing import Any

import numpy as np
import pandas as pd

from ..engine import field
from ..engine.orbits import MAX_STEPS, Orbits
from ..model import Frozen, Model, ModelError, grid, number, takes_model
from .attractors import Attractor, classify, resumes
from .progress import progress
from .times import default_time, window

# A run is reported at so many intervals, or at the first of the finer counts that gives each step so many samples.
INTERVALS, FINER, FINEST, PER_STEP = 2000, (5_000, 20_000, 50_000), 200_000, 3


def tolerance(rtol: Any) -> float:
    if not 1e-14 <= (rtol := number(rtol, "rtol")) <= 1e-2:
        raise ModelError(f"rtol must lie between 1e-14 and 1e-2, not {rtol:g}.")
    return rtol


@takes_model
def simulate(
    model: Model,
    t_end: float | None = None,
    times: Any = None,
    *,
    transient: float = 0.0,
    rtol: float = 1e-10,
    max_steps: float = MAX_STEPS,
) -> pd.DataFrame:
    """The solution from the model's start at time 0: a table indexed by time, with one column for each state.

    ``times`` are where to report it, less any before ``transient``. By default they are evenly spaced from
    ``transient`` to ``t_end``: 2,001 of them, or as many more as a smooth curve needs, up to 200,001. ``t_end``
    defaults to the last of ``times``, else to ``default_time(model)``. ``rtol`` bounds each step's error relative to
    each population, however small; one below 1e-308 is reported as that and still followed. A run that fails raises
    ``ModelError``.
    """
    rtol, max_steps = tolerance(rtol), number(max_steps, "max_steps", positive=True)
    if times is None:
        t_end, transient = window(t_end, transient or 0.0, lambda: default_time(model), (0, 1))
        samples, orbits = _solve(model, times := np.linspace(transient, t_end, INTERVALS + 1), rtol, max_steps)
        if (wanted := PER_STEP * orbits["steps"][0] * (1 - transient / t_end)) > INTERVALS:
            count = next((count for count in FINER if count >= wanted), FINEST)
            samples, _ = _solve(model, times := np.linspace(transient, t_end, count + 1), rtol, max_steps)
    else:
        times = grid(times, "times")
        if not (kept := times >= number(transient or 0.0, "transient")).any():
            raise ModelError(f"transient ({transient:g}) leaves none of the times, which end at {times.max():g}.")
        times = times[kept] if transient else times
        last = times.max() if t_end is None else number(t_end, "t_end", positive=True)
        if times.min() < 0 or times.max() > last * (1 + 1e-12):
            raise ModelError(f"times run from {times.min():g} to {times.max():g}, outside 0 to t_end = {last:g}.")
        ascending, places = np.unique(times, return_inverse=True)
        samples = _solve(model, ascending, rtol, max_steps)[0][places]
    frame = pd.DataFrame(
        samples, pd.Index(times, name="time" if "t" in model.states else "t"), _columns(model.states).view()
    )
    frame.attrs.update(model=model, settings=Frozen(rtol=rtol, max_steps=max_steps), notes=field(model).schedule.notes)
    return frame


@functools.lru_cache(maxsize=128)
def _columns(states: tuple[str, ...]) -> pd.Index:
    """pandas takes as long over these as the solver does over a short run."""
    return pd.Index(states)


def _solve(model: Model, times: np.ndarray, rtol: float, max_steps: float) -> tuple[np.ndarray, Orbits]:
    orbits = Orbits(model, rtol=rtol)
    with progress(100, "simulate") as bar:
        orbits.report = lambda share: bar.update(round(100 * share) - bar.done)
        samples = orbits.run(times[-1], times=times, max_steps=max_steps)[0][0]
    if orbits.failed[0]:
        raise ModelError(orbits.reason(0))
    return samples, orbits


@takes_model
def settled(model: Model, attractor: Attractor | None = None, *, turns: float = 150) -> pd.DataFrame:
    """The orbit on its attractor, like ``simulate``: one period of a cycle, or ``turns`` turns of anything else."""
    attractor = attractor or classify(model)
    if attractor.kind in ("failed", "emptied"):
        raise ModelError(attractor.reason)
    length = attractor.period or min(number(turns, "turns", positive=True) * attractor.time_scale, attractor.time)
    if attractor.kind == "equilibrium":
        frame = simulate(model.starting_from(attractor.state), times=[0.0])
        frame.iloc[0] = list(attractor.state.values())  # whatever an event at time 0 would do
    elif resumes(model):
        frame = simulate(model.starting_from(attractor.state), length)
    else:
        frame = simulate(attractor.model, attractor.time + length, transient=attractor.time)
        frame.index -= attractor.time
    frame.attrs["model"] = model
    return frame
