"""``basins``: the attractors that coexist, and which one each start reaches."""

import dataclasses
import html
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..engine import Orbits
from ..model import Frozen, Model, Sealed, number, takes_model
from .attractors import Attractor, attractor_of, classify
from .classifier import CHAOS, CYCLE, EQUILIBRIUM, FAILED, FOREVER, UNDECIDED, settle
from .exponents import read_only
from .maps import EFFORT, settle_grid
from .parallel import Grid

MOST = 24  # attractors told apart
NO_LABEL, FAILED_LABEL = -1, -2


@dataclass(frozen=True, repr=False, eq=False)
class Basins(Sealed):
    """``labels``, shaped like the grid ``axes``, indexes ``attractors``: -1 is undecided and -2 failed.

    ``shares`` are of all starts, largest first. Each attractor's ``model`` starts in its basin.
    """

    attractors: tuple[Attractor, ...]
    shares: np.ndarray
    labels: np.ndarray
    axes: Mapping[str, np.ndarray]
    note: str
    effort: float
    model: Model

    def to_frame(self) -> pd.DataFrame:
        """One row for each start, with the number and the kind of its attractor."""
        starts = pd.MultiIndex.from_product(list(self.axes.values()), names=list(self.axes)).to_frame(index=False)
        kinds = np.array([*(attractor.kind for attractor in self.attractors), "failed", "undecided"])
        ours = {"attractor": self.labels.ravel(), "kind": kinds[self.labels.ravel()]}
        return starts.assign(**{name + "_" * (name in self.axes): column for name, column in ours.items()})

    def __repr__(self) -> str:
        lines = [
            f"{i}: {attractor!r}, {self.shares[i]:.0%} of the starts" for i, attractor in enumerate(self.attractors)
        ]
        for label, word in ((NO_LABEL, "undecided"), (FAILED_LABEL, "failed")):
            if (share := np.mean(self.labels == label)) >= 0.005:
                lines.append(f"{word}: {share:.0%} of the starts")
        return "\n".join([*lines, self.note]).strip()

    def _repr_html_(self) -> str:
        return "<p>" + "<br>".join(map(html.escape, repr(self).splitlines())) + "</p>"


@takes_model
def basins(
    model: Model,
    starts: Any,
    *,
    effort: float = EFFORT,
    executor: Any = None,
    threads: int | None = None,
    checkpoint: Any = None,
) -> Basins:
    """Follow every combination of ``{state: starts}`` to its attractor. The other states keep the model's start.

    Equilibria are told apart by position, cycles by period, mean and range, and chaotic attractors and tori by
    whether an orbit's returns to a section lie on the other's. The keywords are those of ``regime_map``.
    """
    model.require_autonomous("basins")
    points, effort = Grid.of(model, starts, model.state), number(effort, "effort", positive=True)
    outcomes = settle_grid(points, effort, "basins", executor, threads, checkpoint)
    size = np.nanmax(np.abs(np.vstack([outcomes["high"], points.probes()["y"]])), axis=0)
    labels = np.where(outcomes["kind"] == FAILED, FAILED_LABEL, NO_LABEL)
    found: list[Attractor] = []
    _outlast_transients(model, outcomes, effort)
    while len(left := np.flatnonzero((labels == NO_LABEL) & (outcomes["kind"] != UNDECIDED))) and len(found) < MOST:
        first = outcomes[left[0]]
        left = left[(outcomes["kind"][left] == first["kind"]) & (outcomes["alive"][left] == first["alive"]).all(axis=1)]
        same = _same(model, first, outcomes[left], size + 1e-300)
        labels[left[0]] = labels[left[same]] = len(found)
        # The start that stands for the basin has as many populations as any in a sample of it.
        members = np.append(left[0], left[same][:: same.sum() // 64 + 1])
        fullest = max(points.orbits(members)["y"], key=np.count_nonzero)
        start = model.starting_from(dict(zip(model.states, fullest, strict=True)))
        attractor = attractor_of(start, first, effort)
        if first["kind"] == CYCLE and (exact := classify(model.starting_from(attractor.state))).kind == "cycle":
            attractor = dataclasses.replace(exact, model=start)
        found.append(attractor)
    note = (
        f"More than {MOST} attractors, perhaps a continuum: the rest count as undecided."
        if len(left) and len(found) == MOST
        else ""
    )
    counts = np.bincount(labels[labels >= 0], minlength=len(found))
    order = np.argsort(-counts, kind="stable")
    labels = np.array([*np.argsort(order), FAILED_LABEL, NO_LABEL])[labels].reshape(points.shape)
    shares = read_only(counts[order] / len(points))
    return Basins(tuple(found[i] for i in order), shares, read_only(labels), Frozen(points.axes), note, effort, model)


def _outlast_transients(model: Model, outcomes: np.ndarray, effort: float) -> None:
    """Follow a sample of the chaotic orbits for longer, and all of them for as long as some turn out to settle."""
    for _ in range(3):
        chaotic = np.flatnonzero(outcomes["kind"] == CHAOS)
        sample = chaotic[:: len(chaotic) // 16 + 1]
        if not len(sample) or (settle(Orbits(model, outcomes["state"][sample]), 4 * effort)["kind"] == CHAOS).all():
            return
        outcomes[chaotic] = settle(Orbits(model, outcomes["state"][chaotic]), 4 * effort)


def _same(model: Model, first: np.void, others: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Which of ``others``, all of its kind, are the attractor ``first``."""
    if first["kind"] == EQUILIBRIUM:
        unit = np.abs(first["state"]) if model.nonnegative else size
        return (np.abs(others["state"] - first["state"]) <= 1e-5 * unit).all(axis=1)
    unit = first["high"] - first["low"] + 1e-3 * np.abs(first["high"]) + (0 if model.nonnegative else 1e-6 * size)
    if first["kind"] == CYCLE:
        near = [(np.abs(others[name] - first[name]) <= 2e-3 * unit).all(axis=1) for name in ("mean", "low", "high")]
        return np.all(near, axis=0) & (np.abs(others["period"] / first["period"] - 1) < 1e-3)
    from scipy.spatial import KDTree

    def section(states: np.ndarray, count: int) -> np.ndarray:
        orbits = Orbits(model, states)
        orbits["watch"][:, first["section"]] = 1
        points = orbits.run(FOREVER, capacity=count, steps=5000 * count)[1][:, :count, : len(unit)]
        points[np.arange(count) >= orbits["found"][:, None]] = 0
        return points / np.where(unit > 0, unit, 1)

    own = section(first["state"], 5000)[0]
    tree = KDTree(own[:4000])
    reach = 3 * np.quantile(tree.query(own[4000:])[0], 0.99) + 1e-4
    return np.median(tree.query(section(others["state"], 9))[0], axis=1) <= reach
