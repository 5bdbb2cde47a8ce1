"""``regime_map``: the attractor at every point of a grid of parameters."""

import contextlib
import functools
from typing import TYPE_CHECKING, Any

import numpy as np

from ..model import Model, number, takes_model
from .checkpoints import Checkpoint
from .classifier import FAILED, KINDS, outcome_type, settle
from .datasets import dataset
from .parallel import Grid, spread

if TYPE_CHECKING:
    import xarray

EFFORT = 0.25


def _settle_block(points: Grid, effort: float, block: range) -> np.ndarray:
    return settle(points.orbits(block), effort)


def settle_grid(
    points: Grid, effort: float, what: str, executor: Any, threads: int | None, checkpoint: Any
) -> np.ndarray:
    """The outcome at every point."""
    outcomes = np.empty(len(points), outcome_type(len(points.model.states)))
    store = None if checkpoint is None else Checkpoint(checkpoint, points, outcomes.dtype, effort)
    missing = []
    for block in points.blocks(12_288 // max(3, len(points.model.states))):  # large, to spread Python's share
        if store and (stored := store.read(block)) is not None:
            outcomes[block] = stored
        else:
            missing.append(block)
    task = functools.partial(_settle_block, points, effort)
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
    each state's mean under the state's name, or ``mean_<name>`` if that is taken. Its attributes hold the model and
    the settings, so ``to_netcdf`` saves all. A point stops as soon as it is decided. ``executor`` is a Dask client or
    any ``concurrent.futures`` executor. With a ``checkpoint`` folder, the same call goes on where it was stopped.
    """
    model.require_autonomous("regime_map")
    points, effort = Grid.of(model, values, model.parameter), number(effort, "effort", positive=True)
    outcomes = settle_grid(points, effort, "regime map", executor, threads, checkpoint)
    patterns, pattern = np.unique(outcomes["alive"], axis=0, return_inverse=True)
    layers = {
        "kind": np.array(KINDS)[outcomes["kind"]],
        **{name: outcomes[name].copy() for name in ("loops", "period", "lyapunov")},
        "survivors": np.array([", ".join(np.array(model.states)[alive]) for alive in patterns])[pattern.ravel()],
    }
    layers |= {f"mean_{s}" if s in layers else s: outcomes["mean"][:, i].copy() for i, s in enumerate(model.states)}
    notes = {}
    if len(failed := np.flatnonzero(outcomes["kind"] == FAILED)):
        settle(first := points.orbits(failed[:1]), effort)
        notes["first_failure"] = first.reason(0)
    return dataset(points, layers, effort=effort, **notes)
