"""Refutations: starts from which a reader can watch a statement fail, and what simulation suggests without one."""

import collections
import contextlib
import functools
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import mpmath
import numpy as np
import pandas as pd
import sympy as sp

from ..dynamics import Attractor, classify, simulate
from ..engine import check_interrupt
from ..model import Frozen, Model, ModelError
from . import regularity
from .invasion import as_floats, support
from .system import DIGITS, Level, Point, Region, System, exact, nonnegative, positive, subsets
from .weights import numeric, rounded, sample

NEUTRAL = 1e-12  # a real part smaller than this, beside the largest eigenvalue, decides nothing
OFFSETS = tuple(sp.Rational(1, 10**power) for power in (2, 4, 6))  # of a start from the equilibrium that it is near
E_FOLDS, MAX_TURNS = 10, 1e4  # a run lasts that many of the slowest time scale, but at most this many of the fastest
STARTS = 4  # simulated for evidence
LEVELS = (1, 10**3, 10**6, 10**12)  # above which a population might only grow
GAP, CLOSURE = 1e-2, 1e-6  # a cycle's multipliers are this far below 1, and it closes to this share of its size
NUDGE, RTOL = 1e-6, 1e-12  # for the differences that give the multipliers


@dataclass(frozen=True)
class Witness:
    """One or two ``starts`` that show a failure. ``models`` begin at them, and ``run`` simulates one.

    ``kind`` names the argument:

    - ``unbounded``, against boundedness and global stability: a state or a sum rises whenever it is above a level.
    - ``two equilibria`` and ``unstable``, against global stability: the eigenvalues of exact equilibria, to 60 digits.
    - ``first integral``, against global stability: Volterra's function is constant.
    - ``extinction``, against persistence: a boundary equilibrium attracts a positive start.
    - ``attracting boundary``, against persistence: a product of states falls on average on the boundary, as on May
      and Leonard's cycle.
    - ``cycle``, against global stability and persistence: it closes to 1e-6 of its size, with multipliers below 0.99.
      Only this kind is numerical, and has ``exact`` False.
    """

    kind: str
    starts: tuple[Frozen[float], ...]
    given: Model = field(repr=False)
    t_end: float | None = None
    exact: bool = True

    @property
    def start(self) -> Frozen[float]:
        return self.starts[0]

    @property
    def models(self) -> tuple[Model, ...]:
        return tuple(self.given.starting_from(start) for start in self.starts)

    @property
    def model(self) -> Model:
        return self.models[0]

    def run(self, which: int = 0) -> pd.DataFrame:
        return simulate(self.models[which], self.t_end)


def witness(system: System, kind: str, *starts: Point, t_end: float | None = None) -> Witness:
    return Witness(kind, tuple(as_floats(system.start | dict(start)) for start in starts), system.model, t_end)


def at_totals(system: System, wanted: Point, digits: int = 4) -> Point | None:
    """A positive start near ``wanted`` in round numbers, its largest states making up the conserved totals."""
    point = {state: rounded(float(value), digits) for state, value in wanted.items()}
    solved = system.eliminated(Region(), sorted(system.states, key=lambda state: -point[state]))
    point |= {state: value.xreplace(point) for state, value in solved.items()}
    return point if all(value > 0 for value in point.values()) else None


def positive_start(system: System) -> Point | None:
    """The model's start, with a little of whatever it lacks."""
    size = max(system.start[state] for state in system.states) or sp.S.One
    tries = ({state: system.start[state] or size / 1000**k for state in system.states} for k in range(1, 5))
    return next(filter(None, (at_totals(system, wanted, 15) for wanted in tries)), None)


class Rest:
    """An equilibrium at which the rates are smooth, with the real parts of its eigenvalues at the conserved totals."""

    def __init__(self, system: System, point: Point) -> None:
        self.system, self.point, self.interior = system, point, support(point) == system.everyone
        self.jacobian = system.jacobian.xreplace(point).evalf(DIGITS)
        self.eigenvalues = sorted(_eigenvalues(self.jacobian), key=abs)[len(system.totals) :]
        self.fastest = max(map(abs, self.eigenvalues), default=0.0)
        self.leading = max((value.real for value in self.eigenvalues), default=0.0)
        self.stable, self.unstable = self.leading < -NEUTRAL * self.fastest, self.leading > NEUTRAL * self.fastest

    @functools.cached_property
    def uninvadable(self) -> bool:
        """Whether the absent states all decline, so that the stable manifold reaches into the positive orthant."""
        absent = self.system.everyone - support(self.point)
        if not absent or self.stable:
            return self.stable
        index = [self.system.states.index(state) for state in self.system.ordered(absent)]
        leading = max(value.real for value in _eigenvalues(self.jacobian[index, index]))
        closed = regularity.can_be_absent(self.system, Region(), absent)
        return closed and not self.unstable and leading < -NEUTRAL * self.fastest

    @property
    def duration(self) -> float | None:
        rates = [abs(value.real) for value in self.eigenvalues if abs(value.real) > NEUTRAL * self.fastest]
        return float(rounded(min(E_FOLDS / min(rates), MAX_TURNS / self.fastest), 2)) if rates else None

    def start_beside(self, inside: Point) -> Point:
        """A positive start near the equilibrium: if that is stable, so near that a run is seen to approach it."""
        start = inside
        for offset in OFFSETS:
            sizes = {s: abs(inside[s] - self.point[s]) / self.point[s] for s in support(self.point)}
            share = offset / max(1, *sizes.values(), 1) if any(sizes.values()) or not self.interior else 0
            moved = {s: value + share * (inside[s] - value) if share else value for s, value in self.point.items()}
            if not share:  # the model starts at the equilibrium itself
                moved[self.system.states[0]] *= 1 + offset
            start = at_totals(self.system, moved, len(str(offset.q)) + 1) or moved
            if not self.stable or self._approached(start):
                break
        return start

    def _approached(self, start: Point) -> bool:
        with contextlib.suppress(ModelError):
            end = simulate(witness(self.system, "", start).model, times=[self.duration]).iloc[-1]
            now, before = (
                np.array([float(x[s] - value) for s, value in self.point.items()])
                for x in ({s: end[s.name] for s in self.point}, start)
            )
            return bool(np.linalg.norm(now) < np.linalg.norm(before) / 2)
        return False


def _eigenvalues(matrix: sp.Matrix) -> list[complex]:
    with mpmath.workdps(DIGITS):
        values = mpmath.eig(mpmath.matrix(matrix.tolist()), right=False) if matrix.rows > 1 else [matrix[0]]
        return [complex(value) for value in values]


def rests(system: System, points: Sequence[Point]) -> list[Rest]:
    return [Rest(system, point) for point in points if regularity.smooth_at(system, point)]


def on_continua(system: System) -> Iterator[Point]:
    """Some points of each line of equilibria."""
    size = rounded(float(sum(system.start[state] for state in system.states)) or 1.0, 1)
    for face in (system.face(Region(), present) for present in subsets(system.states)):
        if system.equilibria(face) is None:
            for state, share in itertools.product(system.ordered(face.positive)[:1], (2, 10, 100, 1000, 10000)):
                yield from system.equilibria(face.pinned(Level(state, size / share))) or []


def escape(system: System, most_absent: int) -> tuple[sp.Expr, sp.Expr, Point] | None:
    """A sum of states that rises whenever it is above a level, the level, and a start there. It grows without bound."""
    fixed = frozenset().union(*(form.free_symbols for form, _ in system.totals))
    inside = positive_start(system)
    for absent in itertools.takewhile(lambda states: len(states) <= most_absent, subsets(system.states)):
        face, movable = Region().without(absent), system.ordered(system.everyone - absent - fixed)
        if not inside or absent & fixed or not movable or not regularity.regular(system, face):
            continue
        if not regularity.can_be_absent(system, Region(), absent):
            continue
        if not all(regularity.points_inward(system, state, face) for state in system.ordered(system.everyone - absent)):
            continue
        for form, level in itertools.product(dict.fromkeys([*movable, sp.Add(*movable)]), map(sp.Integer, LEVELS)):
            if system.impossible(face, nonnegative(form - level), nonnegative(-system.along(form))):
                first = system.ordered(form.free_symbols)[0]
                return form, level, dict(inside) | dict.fromkeys(absent, sp.S.Zero) | {first: max(level, inside[first])}
    return None


def point_where(system: System, region: Region, formula: sp.Expr, centre: Point) -> Point | None:
    """A point of ``region`` at which ``formula`` is positive, in round numbers if a sample shows one."""
    samples, solved = sample(system, region, centre), system.eliminated(region)
    found = np.flatnonzero(numeric(formula, samples) > 0)
    for digits, index in itertools.product((1, 2, 4, 8), found[:20]):
        point = {state: rounded(samples[state.name][index], digits) for state in system.states}
        point |= {state: value.xreplace(point) for state, value in solved.items()}
        inside = all(value > 0 if state in region.positive else value >= 0 for state, value in point.items())
        inside = inside and all(form.xreplace(point) <= value for form, value in region.bounds)
        if inside and formula.xreplace(point).evalf(DIGITS, chop=True).is_positive:
            return point
    holds, anywhere = system.decision(region, positive(formula))
    return {state: anywhere[state] for state in system.states} if holds is False else None


def simulated(system: System, points: Sequence[Point] = ()) -> list[Attractor]:
    """Where orbits end from the model's start and from seeded ones around it and the equilibria ``points``."""
    if (inside := positive_start(system)) is None:
        return []
    draw, ends = np.random.default_rng(0), []
    sizes = {state: max(float(point[state]) for point in [inside, *points]) for state in system.states}
    spread = ({s: exact(size * 10 ** draw.uniform(-2, 0.3)) for s, size in sizes.items()} for _ in range(20 * STARTS))
    for start in itertools.islice(
        filter(None, itertools.chain([inside], (at_totals(system, p, 2) for p in spread))), STARTS
    ):
        check_interrupt()
        with contextlib.suppress(ModelError):
            ends.append(classify(witness(system, "", start).model))
    return ends


def evidence(ends: Sequence[Attractor]) -> str:
    words = (end.kind if end.reason else end.sentence for end in ends)
    counts = "; ".join(f"{count} × ({outcome})" for outcome, count in collections.Counter(words).most_common())
    return f"Orbits from {len(ends)} positive starts end as follows: {counts}." if ends else ""


def attracting_cycle(system: System, end: Attractor) -> Witness | None:
    """The start of an orbit that ends on a cycle, if the cycle closes and attracts so strongly that it is no transient.

    The gap that a slow spiral leaves after one turn is its size times one minus its multiplier, and fails this test.
    """
    if end.kind != "cycle" or end.period is None or system.left_out:
        return None
    names = end.model.states
    here = np.array([end.state[name] if name in end.survivors else 0.0 for name in names])
    sizes = np.array([end.high[name] - end.low[name] if name in end.survivors else 0.0 for name in names])

    def turn(start: np.ndarray) -> np.ndarray:
        model = end.model.starting_from(dict(zip(names, start, strict=True)))
        return simulate(model, times=[end.period], rtol=RTOL).to_numpy()[0]

    with contextlib.suppress(ModelError):
        back, steps = turn(here), NUDGE * np.where(here > 0, here, NUDGE * here[here > 0].min())
        columns = [(turn(here + nudge) - back) / step for nudge, step in zip(np.diag(steps), steps, strict=True)]
        multipliers = sorted(np.linalg.eigvals(np.transpose(columns)), key=lambda value: abs(value - 1))
        attracts = all(abs(value) < 1 - GAP for value in multipliers[1 + len(system.totals) :])
        if attracts and sizes.max() > GAP * here[sizes.argmax()] and abs(back - here).max() < CLOSURE * sizes.max():
            return Witness(
                "cycle", (Frozen(end.model.initial),), system.model, float(rounded(end.time, 1)), exact=False
            )
    return None
