"""``regime_map``: the attractor at every point of a grid of parameters."""

import contextlib
import functools
from typing import TYPE_CHECKING, Any

import numpy as np

from ..model import Model, number, takes_model
from .checkpoints import Checkpoint
from .classifier import classify_orbits
from .datasets import dataset
from .outcomes import EMPTIED, FAILED, KINDS, outcome_type
from .parallel import Grid, spread

if TYPE_CHECKING:
    import xarray

EFFORT = 0.25
BLOCK = 12_288  # states in one block: many, to spread Python's share. Checkpoints are kept by the block


def _classify_block(points: Grid, effort: float, block: range) -> np.ndarray:
    return classify_orbits(points.orbits(block), effort, points.axes)


def classify_grid(
    points: Grid, effort: float, what: str, executor: Any, threads: int | None, checkpoint: Any
) -> np.ndarray:
    """The outcome at every point."""
    outcomes = np.empty(len(points), outcome_type(len(points.model.states)))
    store = None if checkpoint is None else Checkpoint(checkpoint, points, outcomes.dtype, effort)
    missing = []
    for block in points.blocks(BLOCK // max(3, len(points.model.states))):
        if store and (stored := store.read(block)) is not None:
            outcomes[block] = stored
        else:
            missing.append(block)
    task = functools.partial(_classify_block, points, effort)
    with contextlib.closing(spread(task, missing, what, executor, threads)) as results:
        for block, found in results:
            outcomes[block] = found
            if store:
                store.write(block, found)
    return outcomes


@takes_model
def regime_map(
    model: Model,
    values: Any,
    *,
    effort: float = EFFORT,
    executor: Any = None,
    threads: int | None = None,
    checkpoint: Any = None,
) -> "xarray.Dataset":
    """``classify`` at every combination of ``{parameter: values}``, from the model's start.

    The Dataset has ``kind``, ``loops`` (0 unless a cycle), ``period``, ``lyapunov``, ``survivors`` (as in "S, I"), and
    each state's mean under the state's name, or ``mean_<name>`` if that is taken. Where a quota empties a
    stock at some point, ``emptied_at`` has the times. Its attributes hold the model and
    the settings, so ``to_netcdf`` saves all. A point stops as soon as it is decided. ``executor`` is a Dask client or
    any ``concurrent.futures`` executor. With a ``checkpoint`` folder, the same call goes on where it was stopped.
    """
    points, effort = Grid.of(model, values, model.parameter), number(effort, "effort", positive=True)
    outcomes = classify_grid(points, effort, "regime map", executor, threads, checkpoint)
    patterns, pattern = np.unique(outcomes["alive"], axis=0, return_inverse=True)
    layers = {
        "kind": np.array(KINDS)[outcomes["kind"]],
        **{name: outcomes[name].copy() for name in ("loops", "period", "lyapunov")},
        "survivors": np.array([", ".join(np.array(model.states)[alive]) for alive in patterns])[pattern.ravel()],
    }
    if (emptied := outcomes["kind"] == EMPTIED).any():
        layers["emptied_at"] = np.where(emptied, outcomes["time"], np.nan)
    layers |= {f"mean_{s}" if s in layers else s: outcomes["mean"][:, i].copy() for i, s in enumerate(model.states)}
    notes = {}
    if len(failed := np.flatnonzero(outcomes["kind"] == FAILED)):
        classify_orbits(first := points.orbits(failed[:1]), effort, points.axes)
        notes["first_failure"] = first.reason(0)
    return dataset(points, layers, effort=effort, **notes)
