"""The search for a proof of persistence: what recurs on each face of the orthant, and who can invade it there."""

import contextlib
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from ..model import Frozen
from . import narrowing, verify
from .certificates import Absorbing, Face, Permanence, Repeller
from .regularity import can_be_absent, smooth_at
from .system import Point, Region, Support, System, nonnegative, subsets
from .verify import Unproved
from .weights import all_positive, proposals, sample

MAX_WITH_POTENTIAL = 3  # states on a face; with more, the solver cannot decide the inequality


@dataclass(frozen=True)
class Community:
    """An equilibrium, with the growth rate when rare of each absent population or group of classes.

    ``settled`` says whether it is proved that on its face nothing but equilibria matters, such as a cycle.
    The rates are NaN where the equilibrium lies on a kink of them, and it then has no edge.
    """

    present: tuple[str, ...]
    state: Frozen[float]
    rates: Frozen[float]
    settled: bool


@dataclass(frozen=True)
class InvasionGraph:
    """The ``communities``, and an edge between two sets of states where invasion could lead from one to the other."""

    communities: tuple[Community, ...]
    edges: tuple[tuple[tuple[str, ...], tuple[str, ...]], ...]


def support(point: Point) -> Support:
    return frozenset(state for state, value in point.items() if value != 0)


class Boundary:
    """The faces of an absorbing set, each studied when it is first needed."""

    def __init__(self, system: System, absorbing: Absorbing, points: Sequence[Point]) -> None:
        self.system, self.absorbing, self.points = system, absorbing, points
        self.region, self.supports = verify.remaining(system, Permanence(absorbing, frozenset(), (), ()))
        self.faces: dict[Support, Face | None] = {}
        closed = [system.everyone - present for present in reversed(self.supports) if present != system.everyone]
        closed = [group for group in closed if can_be_absent(system, self.region, group)]
        smallest = [next((group for group in closed if state in group), None) for state in system.states]
        self.groups = [group for group in dict.fromkeys([*smallest, *closed[-1:]]) if group]

    def face(self, present: Support) -> Face | None:
        if present not in self.faces:
            self.faces[present] = None
            for face in self._arguments(present):
                with contextlib.suppress(Unproved):
                    verify.resting(self.system, self.region, face)
                    self.faces[present] = face
                    break
        return self.faces[present]

    def _arguments(self, present: Support) -> Iterator[Face]:
        system, region = self.system, self.system.face(self.region, present)
        yield from (Face(present, argument) for argument in ("steps", "plane", "averages"))
        own = [point for point in self.points if support(point) == present]
        if own:
            for plane in narrowing.planes(system, region):
                for step in narrowing.multipliers(system, region, plane, own[0]):
                    yield Face(present, "steps", (step,))
        lower = [point for point in reversed(self.points) if support(point) < present]
        lower = [point for point in lower if not self._invadable(point, present)]
        for target in own if len(own) == 1 else [] if own else lower:
            if (steps := narrowing.steps_to(system, region, target)) is not None:
                yield Face(present, "steps", steps)

    def _invadable(self, point: Point, by: Support) -> bool:
        return any(rate > 0 for group, rate in self.rates(point).items() if group <= by)

    def _rows(self, group: Support, point: Point) -> list[list[sp.Expr]]:
        """The transposed Jacobian of an absent group."""
        members = self.system.ordered(group)
        index = [self.system.states.index(state) for state in members]
        return self.system.jacobian[index, index].xreplace(point).T.tolist()

    def rates(self, point: Point) -> dict[Support, float]:
        """The growth rate when rare of each absent group that holds no smaller one."""
        absent = [group for group in self.groups if not group & support(point)]
        least = [group for group in absent if not any(other < group for other in absent)]
        return {group: self._rate(group, point) for group in least}

    def _rate(self, group: Support, point: Point) -> float:
        return float(np.linalg.eigvals(np.array(self._rows(group, point), dtype=float)).real.max())

    def _with_fed(self, point: Point) -> dict[Support, float]:
        """``rates``, and those of absent states that grow when rare although other absent ones feed them too."""
        rates = self.rates(point)
        seen = frozenset().union(*rates)
        for group in sorted((group for group in self.groups if not group & support(point)), key=len):
            if (fed := group - seen) and (rate := self._rate(fed, point)) > 0:
                rates[fed] = rate
            seen |= group
        return rates

    def _has_rates(self, point: Point) -> bool:
        absent = (self.system.rates[state] for state in self.system.everyone - support(point))
        return all(rate.is_polynomial(*self.system.states) for rate in absent) or smooth_at(self.system, point)

    def product(self, groups: Sequence[Support], left: list[Support], sign: int = 1) -> Repeller | None:
        """A sum over one group, or a product of single states, whose growth has this sign wherever it is zero."""
        system, hit = self.system, [present for present in left if not all(group & present for group in groups)]
        points = [point for point in self.points if support(point) in hit]
        if len(groups) == 1:
            states = system.ordered(groups[0])
            rows = [[sign * rate for rate in row] for point in points for row in self._rows(groups[0], point)]
        else:
            states = system.ordered(frozenset().union(*groups))
            rows = [[sign * verify.growth(system, state, point)[0] for state in states] for point in points]
        weights = all_positive(rows, len(states)) if hit else None
        if weights is None:
            return None
        pairs = tuple(zip(states, weights, strict=True))
        product = Repeller(pairs if groups[1:] else ((sp.Add(*(w * state for state, w in pairs)), sp.S.One),))
        for present in (present for present in hit if self.face(present) is None):
            if len(groups[0]) > 1 or (potential := self._potential(product, present, sign)) is None:
                return None
            product = replace(product, potentials=(*product.potentials, (present, potential)))
        faces = {present: face for present in hit if (face := self.face(present))}
        with contextlib.suppress(Unproved):
            verify.average(system, self.region, product, left, faces, sign)
            return product
        return None

    def _potential(self, product: Repeller, present: Support, sign: int) -> sp.Expr | None:
        """A function whose derivative evens out the product's rate per head on a face that may hold a cycle."""
        system, region = self.system, self.system.face(self.region, present)
        states, rate = system.ordered(present), verify.rate_on(system, product, present)
        centre = next((point for point in self.points if support(point) == present), None)
        if centre is None or len(states) > MAX_WITH_POTENTIAL:
            return None
        terms = [*(sp.log(state) for state in states if frozenset([state]) in self.groups), *states]
        squares = [a * b for a, b in itertools.combinations_with_replacement(states, 2)]
        absent, samples = dict.fromkeys(system.everyone - present, sp.S.Zero), sample(system, region, centre)
        for basis in (terms, terms + squares):
            parts = [-sign * part for part in (rate, *(system.along(term).xreplace(absent) for term in basis))]
            for _, *row in proposals(system, parts, [], samples, signed=True):
                potential = sp.Add(*(weight * term for weight, term in zip(row, basis, strict=True)))
                if system.impossible(region, nonnegative(-sign * (rate + system.along(potential)))):
                    return potential
        return None

    def choices(self) -> list[list[Support]]:
        """Each group alone, then the sets of states that have a rate per head."""
        single = self.system.ordered(state for group in self.groups if len(group) == 1 for state in group)
        sets = [[frozenset([state]) for state in self.system.ordered(s)] for s in subsets(single) if len(s) > 1]
        return [[group] for group in self.groups] + sets

    def repellers(self, wanted: Support) -> tuple[Permanence, list[Support]]:
        """Hutson's theorem, again and again until the ``wanted`` persist or it gives no more; and the faces left."""
        left, found = self.supports, []
        while not all(wanted <= present for present in left):
            for groups in self.choices():
                if product := self.product(groups, left):
                    found.append(product)
                    left = [present for present in left if all(group & present for group in groups)]
                    break
            else:
                break
        faces = tuple(face for present in self.supports if present not in left and (face := self.face(present)))
        return Permanence(self.absorbing, self.system.everyone.intersection(*left), faces, tuple(found)), left

    def by_graph(self) -> Permanence | None:
        system = self.system
        if all(frozenset([state]) in self.groups for state in system.states):
            faces = [self.face(present) for present in self.supports if present != system.everyone]
            certificate = Permanence(self.absorbing, system.everyone, tuple(filter(None, faces)), None)
            with contextlib.suppress(Unproved):
                verify.permanence(system, certificate)
                return certificate
        return None

    def graph(self) -> InvasionGraph:
        def names(states: Support) -> tuple[str, ...]:
            return tuple(state.name for state in self.system.ordered(states))

        communities, signs = [], {}
        for point in self.points:
            present = support(point)
            if not self._has_rates(point):
                unknown = Frozen(dict.fromkeys(names(self.system.everyone - present), math.nan))
                communities.append(Community(names(present), as_floats(point), unknown, False))
                continue
            rates = self._with_fed(point)
            settled = present == self.system.everyone or self.face(present) is not None
            named = Frozen({", ".join(names(group)): rate for group, rate in rates.items()})
            communities.append(Community(names(present), as_floats(point), named, settled))
            signs[present] = {state: int(np.sign(rate)) for group, rate in rates.items() for state in group}
        edges = tuple((names(old), names(new)) for old, new in verify.invasions(signs))
        return InvasionGraph(tuple(communities), edges)


def as_floats(point: Point) -> Frozen[float]:
    return Frozen({state.name: float(value) for state, value in point.items()})


def all_equilibria(system: System) -> tuple[list[Point], bool]:
    """The isolated non-negative equilibria, fewest states first, and whether there are certainly no others."""
    faces = [system.equilibria(system.face(Region(), present)) for present in subsets(system.states)]
    return [point for points in faces for point in points or []], None not in faces
