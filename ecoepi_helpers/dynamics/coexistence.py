"""``basins``: the attractors that coexist, and which one each start reaches."""

import dataclasses
import html
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..engine import Orbits, forcing
from ..engine.layout import FOREVER
from ..model import Frozen, Model, Sealed, number, read_only, takes_model
from ..model.totals import totals
from .attractors import Attractor, attractor_of, classify, resumes
from .classifier import classify_orbits
from .maps import EFFORT, classify_grid
from .outcomes import CHAOS, CYCLE, EMPTIED, EQUILIBRIUM, FAILED, UNDECIDED
from .parallel import Grid

MOST = 24  # attractors told apart
NO_LABEL, FAILED_LABEL = -1, -2
# Two orbits have the same attractor if these agree: equilibria relative to their size, and cycles to their range.
SAME_POINT, SAME_LEVELS, SAME_PERIOD = 1e-5, 2e-3, 1e-3
LEAST_RANGE, LEAST_SIZE = 1e-3, 1e-6  # added to a range: shares of the state's maximum here, and on the whole grid
# The returns that outline a chaotic attractor, that size the gaps in that outline, and that try another orbit on it.
OWN_RETURNS, TRIED_RETURNS, OTHER_RETURNS = 4000, 1000, 9
# That orbit is on it if its returns lie within some wide gaps: so many, of this quantile, and never less than the last.
GAPS, WIDE_GAP, LEAST_REACH = 3, 0.99, 1e-4
STEPS_PER_RETURN = 5000  # at most
# Orbits may be chaotic only for a while. A sample of so many goes on at a greater effort, up to so many times.
CHAOTIC_SAMPLE, LONGER, EXTENSIONS = 16, 4, 3
BASIN_SAMPLE = 64  # starts, of which one stands for a basin
WORTH_SHOWING = 0.005  # a smaller share would be printed as 0%


@dataclass(frozen=True, repr=False, eq=False)
class Basins(Sealed):
    """``labels``, shaped like the grid ``axes``, indexes ``attractors``: -1 is undecided and -2 failed.

    ``shares`` are of all starts, largest first. Each attractor's ``model`` starts in its basin. ``emptied_at``,
    shaped like the grid, has the time at which a quota empties a stock, or NaN.
    """

    attractors: tuple[Attractor, ...]
    shares: np.ndarray
    labels: np.ndarray
    axes: Mapping[str, np.ndarray]
    note: str
    effort: float
    model: Model
    emptied_at: np.ndarray | None = None

    def to_frame(self) -> pd.DataFrame:
        """One row for each start, with the number and the kind of its attractor."""
        starts = pd.MultiIndex.from_product(list(self.axes.values()), names=list(self.axes)).to_frame(index=False)
        kinds = np.array([*(attractor.kind for attractor in self.attractors), "failed", "undecided"])
        ours = {"attractor": self.labels.ravel(), "kind": kinds[self.labels.ravel()]}
        if "emptied" in kinds and self.emptied_at is not None:
            ours["emptied_at"] = self.emptied_at.ravel()
        return starts.assign(**{name + "_" * (name in self.axes): column for name, column in ours.items()})

    def __repr__(self) -> str:
        lines = [
            f"{i}: {attractor!r}, {self.shares[i]:.0%} of the starts" for i, attractor in enumerate(self.attractors)
        ]
        for label, word in ((NO_LABEL, "undecided"), (FAILED_LABEL, "failed")):
            if (share := np.mean(self.labels == label)) >= WORTH_SHOWING:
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
    points, effort = Grid.of(model, starts, model.state), number(effort, "effort", positive=True)
    outcomes = classify_grid(points, effort, "basins", executor, threads, checkpoint)
    size = np.nanmax(np.abs(np.vstack([outcomes["high"], points.probes()["y"]])), axis=0)
    labels = np.where(outcomes["kind"] == FAILED, FAILED_LABEL, NO_LABEL)
    found: list[Attractor] = []
    _outlast_transients(points, outcomes, effort)
    while len(left := np.flatnonzero((labels == NO_LABEL) & (outcomes["kind"] != UNDECIDED))) and len(found) < MOST:
        first = outcomes[left[0]]
        left = left[(outcomes["kind"][left] == first["kind"]) & (outcomes["alive"][left] == first["alive"]).all(axis=1)]
        same = _same(points, outcomes, left, size + 1e-300)
        labels[left[0]] = labels[left[same]] = len(found)
        # The start that stands for the basin has as many populations as any in a sample of it.
        members = np.append(left[0], left[same][:: same.sum() // BASIN_SAMPLE + 1])
        fullest = max(points.orbits(members)["y"], key=np.count_nonzero)
        start = model.starting_from(dict(zip(model.states, fullest, strict=True)))
        attractor = attractor_of(start, first, effort)
        if first["kind"] == CYCLE:
            exact = classify(model.starting_from(attractor.state) if resumes(model) else start)
            attractor = dataclasses.replace(exact, model=start) if exact.kind == "cycle" else attractor
        elif first["kind"] == EMPTIED:
            times = outcomes["time"][left[same]]
            when = f"at times from {times.min():.3g} to {times.max():.3g}"
            attractor = dataclasses.replace(
                classify(start), reason=f"{model.states[first['section']]} is emptied, {when}"
            )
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
    emptied_at = read_only(np.where(outcomes["kind"] == EMPTIED, outcomes["time"], np.nan).reshape(points.shape))
    attractors = tuple(found[i] for i in order)
    return Basins(attractors, shares, read_only(labels), Frozen(points.axes), note, effort, model, emptied_at)


def _resumed(points: Grid, outcomes: np.ndarray, which: np.ndarray) -> Orbits:
    """These orbits, where they were decided."""
    if resumes(points.model):
        return Orbits(points.model, outcomes["state"][which])
    orbits = points.orbits(which)
    orbits.run(outcomes["time"][which])
    return orbits


def _outlast_transients(points: Grid, outcomes: np.ndarray, effort: float) -> None:
    """Follow a sample of the chaotic orbits for longer, and all of them for as long as some turn out to settle."""
    for _ in range(EXTENSIONS):
        chaotic = np.flatnonzero(outcomes["kind"] == CHAOS)
        sample = chaotic[:: len(chaotic) // CHAOTIC_SAMPLE + 1]
        if (
            not len(sample)
            or (classify_orbits(_resumed(points, outcomes, sample), LONGER * effort)["kind"] == CHAOS).all()
        ):
            return
        outcomes[chaotic] = classify_orbits(_resumed(points, outcomes, chaotic), LONGER * effort)


def _same(points: Grid, outcomes: np.ndarray, which: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Which of these outcomes, all of one kind, are the same attractor as the first. Running totals do not count."""
    model, first, others = points.model, outcomes[which[0]], outcomes[which]
    kept = totals(model).kept
    if first["kind"] == EMPTIED:
        return others["section"] == first["section"]
    if first["kind"] == EQUILIBRIUM:
        unit = np.abs(first["state"]) if model.nonnegative else size
        return (np.abs(others["state"] - first["state"]) <= SAME_POINT * unit)[:, kept].all(axis=1)
    unit = first["high"] - first["low"] + LEAST_RANGE * np.abs(first["high"])
    unit = unit + (0 if model.nonnegative else LEAST_SIZE * size)
    if first["kind"] == CYCLE:
        gaps = np.array([np.abs(others[name] - first[name]) for name in ("mean", "low", "high")])
        near = (gaps <= SAME_LEVELS * unit)[..., kept].all(axis=(0, 2))
        return near & (np.abs(others["period"] / first["period"] - 1) < SAME_PERIOD)
    from scipy.spatial import KDTree

    def returns(chosen: np.ndarray, count: int) -> np.ndarray:
        found = _returns(_resumed(points, outcomes, chosen), first["section"], count)
        return (found / np.where(unit > 0, unit, 1))[..., kept]

    own = returns(which[:1], OWN_RETURNS + TRIED_RETURNS)[0]
    tree = KDTree(own[:OWN_RETURNS])
    reach = GAPS * np.quantile(tree.query(own[OWN_RETURNS:])[0], WIDE_GAP) + LEAST_REACH
    return np.median(tree.query(returns(which, OTHER_RETURNS))[0], axis=1) <= reach


def _returns(orbits: Orbits, section: int, count: int) -> np.ndarray:
    """The states (orbit, return, state) at the next returns to the section, or zeros where there are too few."""
    if not np.isnan(period := forcing(orbits.model).period[0]):
        began, found = orbits["t"].copy(), []
        for turn in range(1, count + 1):
            orbits.run(began + turn * period, max_steps=np.inf)
            found.append(orbits.states)
        return np.stack(found, axis=1)
    orbits["watch"][:, section] = 1
    maxima = orbits.run(FOREVER, capacity=count, steps=STEPS_PER_RETURN * count)[1][:, :count, : len(orbits.names)]
    maxima[np.arange(count) >= orbits["found"][:, None]] = 0
    return maxima
