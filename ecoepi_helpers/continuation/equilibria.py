"""``continue_equilibria``: every branch of equilibria as one parameter varies."""

import itertools
from dataclasses import replace
from typing import Any

import numpy as np

from ..algebra import equilibria
from ..model import Frozen, Model, read_only, takes_model
from . import derivatives
from .axis import Axis, count
from .corrector import Array, Node, begin, length
from .delays import Roots
from .results import Branch, Diagram, Points, SpecialPoint, distinct, shortfalls, table
from .sotomayor import sotomayor
from .steady import Steady, typical
from .totals import with_totals_held
from .tracer import Traced, trace
from .zeros import passes

MAX_BRANCHES = 200
GENERATIONS = 12  # of branches, each found beside the junctions of the last
OWN_NOISE, SHARED_NOISE = 1e-10, 1e-14  # a real part has no sign below these shares: of its eigenvalue, of the largest
# A critical eigenvalue is complex if its imaginary part passes this share of the largest plus so many real parts.
COMPLEX, BEYOND_REAL = 1e-7, 1e3
# At a fold the parameter's slope is below the first, and the derivative keeps the second share of its volume nearby.
VERTICAL, FULL_RANK = 1e-4, 0.3
SHARPENING_STEPS = 3  # of Newton's method, at a branch point
SAME_PLACE, BESIDE = 1e-4, 1e-3  # in scales: two branch points are one, and a second branch is looked for


def spectrum(matrix: Array) -> Array:
    """The eigenvalues by descending real part."""
    if len(matrix) < 2 or not np.isfinite(matrix).all():
        return matrix.diagonal() * (1 + 0j if np.isfinite(matrix).all() else np.nan)
    return np.sort(np.linalg.eigvals(matrix).astype(complex))[::-1]


class Equilibria(Steady):
    """The test functions are the real parts of the eigenvalues in order: within the face, then across it.

    Unlike a determinant, they cannot mistake a neutral saddle for a Hopf point, nor let two crossings cancel.
    """

    smooth = True  # whether the rates have a Jacobian across the face

    def equations(self, u: Array, scale: Array) -> tuple[Array, Array, Any]:
        residual, derivative, across = self.rates(u)
        return residual, derivative, (derivative[:, :-1], across if self.smooth else across * np.nan)

    def inspect(self, node: Node, near: Node) -> None:
        node.local = values = np.concatenate([spectrum(block) for block in node.local])
        sizes = np.abs(values)
        node.tests, node.noise = values.real, OWN_NOISE * sizes + SHARED_NOISE * sizes[: self.m].max(initial=0)

    def identify(self, node: Node, test: int, before: Node, after: Node) -> SpecialPoint | None:
        value = node.local[test]
        largest = np.nanmax(np.abs(node.local[: self.inside]), initial=0)
        if abs(value.imag) > COMPLEX * largest + BEYOND_REAL * abs(value.real):
            # A pair across a face would make populations negative.
            return self.special("hopf", node, frequency=float(abs(value.imag))) if test < self.inside else None
        if test < self.inside:
            # A branch also turns at the tip of a pitchfork, but there the derivative of the equations loses rank.
            here, *beside = (
                np.linalg.svd(self.rates(n.u)[1] * node.scale / node.scale[:-1, None])[1].prod()
                for n in (node, before, after)
            )
            steep = abs(node.tangent[-1]) < VERTICAL * node.scale[-1]
            if before.tangent[-1] * after.tangent[-1] < 0 and here > FULL_RANK * max(beside) and steep:
                return self.special("fold", node)
            self.sharpen(node)
        return self.special("branch_point", node)

    def sharpen(self, node: Node) -> None:
        """The corrector is singular where branches cross, and loses half its digits there. Win them back."""
        u = node.u
        try:
            for _ in range(SHARPENING_STEPS):
                residual, derivative = self.crossing(u, node.scale)
                u = u - np.linalg.solve(derivative, residual) * node.scale
        except np.linalg.LinAlgError:
            return
        if length((u - node.u) / node.scale) < SAME_PLACE:
            node.u = u

    def hopf(self, node: Node, point: SpecialPoint) -> SpecialPoint:
        """The Hopf point with its l1."""
        jacobian = self.rates(node.u)[1][:, : self.m]
        return replace(point, l1=derivatives.first_lyapunov(self.field, self.point(node.u), jacobian, self.live))

    def is_stable(self, node: Node) -> bool:
        return bool((node.tests < -node.noise).all())

    def eigenvalues(self, nodes: list[Node]) -> Array:
        return np.sort([node.local for node in nodes], axis=1)[:, ::-1]


class DelayedEquilibria(Roots, Equilibria):
    """The same branches, with the characteristic roots of a delay model as their eigenvalues."""


def sweep(model: Model, axis: Axis, values: list[float]) -> tuple[list[Traced], list[str]]:
    """The branches through all equilibria at these values and next to each junction, and notes on the rest."""
    found = [equilibria(model.at({axis.name: value})) for value in values]
    sizes = typical(model, [list(item.state.values()) for items in found for item in items])
    problems: dict[bytes, Equilibria] = {}
    branches: list[Traced] = []
    notes: dict[str, None] = {}
    for generation in range(GENERATIONS):
        earlier = len(branches)
        notes |= {items.note: None for items in found if not items.complete}
        seeds = [(value, item) for value, items in zip(values, found, strict=True) for item in items]
        if len(seeds) > MAX_BRANCHES:  # not all may be followed, and the stable ones matter most
            seeds.sort(key=lambda seed: not seed[1].stable)
        for value, item in seeds:
            state = np.array(list(item.state.values()))
            live = (state != 0) | (not model.nonnegative)
            if live.tobytes() not in problems:
                problems[live.tobytes()] = (DelayedEquilibria if model.lags else Equilibria)(
                    model, (axis,), live, sizes
                )
                problems[live.tobytes()].smooth = item.kind != "no Jacobian"
            problem, u = problems[live.tobytes()], np.append(state[live], value)
            if item.kind == "non-isolated" or "of equilibria" in item.note:
                notes[
                    "Lines or surfaces of equilibria are left out: they are not branches. "
                    "If a total is conserved, use it to eliminate one state."
                ] = None
            elif len(branches) >= MAX_BRANCHES:
                notes[f"Only the first {MAX_BRANCHES} branches were followed, stable ones first. Narrow the range."] = (
                    None
                )
            elif start := begin(problem, u, problem.first_scale(u)):
                if not any(passes(problem, b.nodes, start) for b in branches if b.problem is problem):
                    branches.append(trace(problem, start))
                    problem.finish(branches[-1].nodes)
            elif not generation:
                notes["Some equilibria are left out: they are degenerate, or the rates have no Jacobian there."] = None
        values = _junctions(axis, branches, earlier) if len(branches) < MAX_BRANCHES else []
        found = [equilibria(model.at({axis.name: value})) for value in values]
    return branches, list(notes)


def _junctions(axis: Axis, branches: list[Traced], first: int) -> list[float]:
    """Values on both sides of each place where, from branch ``first`` on, a second branch is due and not yet known."""
    places = [
        (index, node.u[-1], b.problem.point(node.u)[: len(b.problem.sizes)] / b.problem.sizes)
        for index, b in enumerate(branches)
        for node in b.nodes
        if (node.point and node.point.kind == "branch_point")
        or (node in (b.nodes[0], b.nodes[-1]) and b.problem.vanished(node).any())
    ]
    values = [
        value + side * BESIDE * axis.scale(value)
        for index, value, state in places
        if index >= first
        and not any(
            i != index and abs(v - value) / axis.scale(v) + length(x - state) < SAME_PLACE for i, v, x in places
        )
        for side in (-1, 1)
    ]
    return [value for value in values if axis.inner[0] < value < axis.inner[1]]


def _branch(traced: Traced) -> Branch:
    problem, nodes = traced.problem, traced.nodes
    values = problem.eigenvalues(nodes)
    stable = [not node.point and problem.is_stable(node) for node in nodes]
    columns = table(problem.rows(nodes), stable=stable, point=[node.point.kind if node.point else "" for node in nodes])
    return Branch("equilibrium", problem.present, traced.ends, columns, read_only(values), varied=problem.varied_names)


@takes_model
def continue_equilibria(model: Model, parameter: Any, bounds: Any = None, *, samples: int = 5) -> Diagram:
    """Every feasible branch of equilibria as ``parameter`` runs through ``bounds``, with its stability.

    ``.points`` holds the folds, branch points and Hopf points. ``bounds`` defaults to the model's own range for the
    parameter. Branches start from all equilibria at the model's value, at ``samples`` values across the range (more
    where it spans decades) and beside each branch point. A closed branch that lies between two samples is missed.
    docs/equilibria.md has the limits.
    """
    model.require_autonomous("continue_equilibria", allow_delays=True)
    axis, samples = Axis.of(model, parameter, bounds), count(samples, "samples", 2, 1000)
    return with_types(with_totals_held(model, (axis,), lambda held: steady_diagram(held, axis, samples)))


def with_types(diagram: Diagram) -> Diagram:
    """A diagram of equilibria, with Sotomayor's quantities at its folds and branch points."""
    return replace(diagram, points=Points(_with_type(diagram.model, point) for point in diagram.points))


def _with_type(model: Model, point: SpecialPoint) -> SpecialPoint:
    if point.kind not in ("fold", "branch_point"):
        return point
    ((name, value),) = point.parameters.items()
    with np.errstate(all="ignore"):
        return replace(point, sotomayor=sotomayor(model, name, value, point.state, point.kind == "fold"))


def steady_diagram(model: Model, axis: Axis, samples: int) -> Diagram:
    with np.errstate(all="ignore"):
        traced, notes = sweep(model, axis, axis.samples(samples))
        for branch in traced:
            for node in branch.nodes:
                if node.point and node.point.kind == "hopf":
                    node.point = branch.problem.hopf(node, node.point)
    traced.sort(key=lambda branch: (branch.problem.m, list(branch.problem.live)))
    points = distinct(itertools.chain.from_iterable(b.problem.places_of(b.nodes) for b in traced))
    branches = tuple(map(_branch, traced))
    ranges, notes = Frozen({axis.name: axis.bounds}), notes + shortfalls(branches)
    return Diagram("equilibria", model, ranges, branches, points, tuple(notes), Frozen(samples=samples))
