"""What simulation finds along the parameter, wherever the branches do not tell it."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from .. import dynamics
from ..display.page import Page, digits_of
from ..model import Model, ModelError, latex_name
from .forms import in_symbols, prose_table
from .scenarios import outcome_in_words
from .steps import Caveat
from .thresholds import Stretch
from .varied import Varied

VALUES, BETWEEN = 48, 15  # simulated across the range, and then between two neighbours whose outcomes differ
MAX_REFINED = 6  # such pairs
NOTICEABLE = 0.02  # the relative width of undecided values that would spoil the digits of a regime's end
OSCILLATING = ("cycle", "torus", "chaos")
WORDS = {
    "torus": "quasi-periodic",
    "chaos": "chaos, perhaps with windows of cycles",
    "emptied": "a stock is emptied",
    "failed": "unbounded, or the run fails",
    "undecided": "undecided",
}


@dataclass(frozen=True)
class Regime:
    """The first and last of some neighbouring values at which the start has one ``kind`` of outcome."""

    low: float
    high: float
    kind: str
    loops: int
    survivors: tuple[str, ...]

    @property
    def outcome(self) -> tuple[Any, ...]:
        return self.kind, self.loops, self.survivors


@dataclass(frozen=True)
class Sweep:
    """``regimes`` hold every simulated value, and ``beyond`` those at which no stable branch shows the outcome."""

    varied: Varied
    regimes: tuple[Regime, ...]
    beyond: tuple[Regime, ...]
    failure: str

    def records(self) -> list[dict[str, Any]]:
        return [{"parameter": self.varied.name, **asdict(regime)} for regime in self.regimes]

    def caveats(self) -> Iterator[Caveat]:
        if undecided := [regime for regime in self.regimes if regime.kind == "undecided"]:
            places = [" to ".join(dict.fromkeys(digits_of(end, 3) for end in (r.low, r.high))) for r in undecided]
            yield Caveat(f"Simulation had not settled at {self.varied.name} = {', '.join(places)}.")
        if self.failure:
            yield Caveat(f"Some runs reached no attractor, {self.failure}")


def sweep(model: Model, varied: Varied, stable: Sequence[Stretch]) -> Sweep:
    """Simulate across the range, and more closely at the ends of each regime that is not among the ``stable``."""

    def unexplained(regime: Regime) -> bool:
        return regime.kind != "undecided" and not any(_shows(stretch, regime, model) for stretch in stable)

    points = _simulated(model, varied.name, varied.values(VALUES))
    decided = [point for point in _with_windows(points) if point.kind != "undecided"]
    gaps = [
        np.linspace(left.high, right.low, BETWEEN + 2)[1:-1]
        for left, right in itertools.pairwise(decided)
        if left.outcome != right.outcome
        and (unexplained(left) or unexplained(right))
        and not {left.kind, right.kind} <= set(OSCILLATING)  # there a finer look finds only further regimes
    ]
    if gaps:
        finer = _simulated(model, varied.name, np.concatenate(gaps[:MAX_REFINED]))
        points = sorted(points + finer, key=lambda point: point.low)
    points = _with_windows(points)
    told = [point for point in points if point.kind != "undecided" or _is_a_gap(point, points, stable)]
    groups = itertools.groupby(told, lambda point: point.kind == "undecided" or unexplained(point))
    beyond = [regime for new, group in groups if new for regime in _joined([*group])]
    if stable:  # one value of a cascade is no regime, and the summary says that later doublings are left out
        beyond = [regime for regime in beyond if regime.loops <= 2 or regime.low < regime.high]
    return Sweep(varied, tuple(_joined(points)), tuple(beyond), _first_failure(model, varied.name, points))


def _first_failure(model: Model, name: str, points: list[Regime]) -> str:
    for value in [point.low for point in points if point.kind == "failed"][:1]:
        try:
            told = outcome_in_words(dynamics.classify(model.at({name: value})))
        except ModelError as refusal:
            told = str(refusal)
        return f"the first at {name} = {digits_of(value, 4)}. {told.removeprefix('No attractor: ')}"
    return ""


def _is_a_gap(point: Regime, points: list[Regime], stable: Sequence[Stretch]) -> bool:
    """Whether an undecided value lies in a stretch of them that is worth a row, and where nothing stable is known."""
    run = next(regime for regime in _joined(points) if regime.low <= point.low <= regime.high)
    known = any(stretch.low <= point.low <= stretch.high for stretch in stable)
    return run.high - run.low > NOTICEABLE * abs(run.high) and not known


def _simulated(model: Model, name: str, values: np.ndarray) -> list[Regime]:
    found = dynamics.regime_map(model, {name: values})
    rows = zip(
        values.tolist(), *(found[key].to_numpy().tolist() for key in ("kind", "loops", "survivors")), strict=True
    )
    points = []
    for value, kind, loops, survivors in rows:
        known = model.nonnegative and kind in ("equilibrium", *OSCILLATING)
        points.append(Regime(value, value, kind, loops, tuple(filter(None, survivors.split(", "))) if known else ()))
    return points


def _with_windows(points: list[Regime]) -> list[Regime]:
    """With the cycles between two chaotic values counted as chaos, since no sampling finds all such windows."""
    result = list(points)
    chaotic = [place for place, point in enumerate(points) if point.kind == "chaos"]
    for first, last in itertools.pairwise(chaotic):
        survivors, inside = points[first].survivors, points[first : last + 1]
        if all(p.kind == "undecided" or (p.kind in OSCILLATING and p.survivors == survivors) for p in inside):
            result[first:last] = [replace(points[first], low=p.low, high=p.high) for p in inside[:-1]]
    return result


def _joined(points: list[Regime]) -> Iterator[Regime]:
    for _, group in itertools.groupby(points, lambda point: point.outcome):
        first, *rest = group
        yield replace(first, high=(rest or [first])[-1].high)


def _shows(stretch: Stretch, point: Regime, model: Model) -> bool:
    if not stretch.low - 1e-8 * abs(stretch.low) <= point.low <= stretch.high + 1e-8 * abs(stretch.high):
        return False
    same_states = not model.nonnegative or set(stretch.present) == set(point.survivors) & set(stretch.states)
    if not model.autonomous and point.low == 0 and (stretch.loops, point.kind) == (1, "equilibrium"):
        return same_states  # a season of no strength: the cycle has shrunk to a point
    # Periods of the forcing are counted exactly. The turns of a free cycle depend on where they are counted.
    same_loops = model.autonomous or point.kind != "cycle" or stretch.loops == point.loops
    return stretch.kind == point.kind and same_states and same_loops


def regime_table(found: Sweep, model: Model) -> Page:
    def end(value: float, regime: Regime) -> str:
        if value in found.varied.bounds:
            return digits_of(value)
        return f"about {digits_of(value, 2 if regime.kind in OSCILLATING and regime.loops != 1 else 3)}"

    def words(regime: Regime) -> str:
        if regime.kind == "equilibrium" and model.nonnegative and not regime.survivors:
            return "everything dies out"
        return f"period-{regime.loops} cycle" if regime.loops > 1 else WORDS.get(regime.kind, regime.kind)

    rows = [[end(r.low, r), end(r.high, r), words(r), in_symbols(r.survivors) or "–"] for r in found.beyond]
    head = [f"${latex_name(found.varied.name)}$ from", "to", "outcome", "present"]
    return prose_table(head[: 3 + model.nonnegative], rows, 2)
