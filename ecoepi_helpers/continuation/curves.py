"""``continue_curves``: curves of folds, Hopf points and branch points in a plane of two parameters.

A curve adds one condition to those of an equilibrium: the determinant of the Jacobian, of its bialternate product, or
of its block for the absent populations is zero. A Hopf curve ends at a Bogdanov-Takens point, and a second curve starts
there.
"""

import functools
import itertools
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..dynamics.progress import progress
from ..model import Frozen, Model, ModelError, takes_model
from . import derivatives
from .axis import Axis, count
from .corrector import Array, Node, begin
from .delay_curves import DelayedHopf, bounds_stability
from .delays import Delayed
from .equilibria import MAX_BRANCHES, spectrum, sweep
from .regions import stable_regions
from .results import Branch, Diagram, SpecialPoint, distinct, shortfalls, table
from .steady import typical
from .totals import with_totals_held
from .tracer import Traced, trace
from .zeros import passes

# A crossing has come apart if its equations are solved to the first, while the rates are above the second share of
# their quadratic terms.
SOLVED, APART = 1e-9, 1e-6
FOLD_NOISE = 1e-10  # of the size of its terms: a fold's test function below this has no sign


def singular(matrix: Array) -> tuple[float, Array]:
    """The determinant and its derivative by each entry, over a common factor that keeps both in range."""
    if not np.isfinite(matrix).all():
        return np.nan, matrix
    left, sizes, right = np.linalg.svd(matrix)
    return sizes[-1], left * np.append(sizes[-1] / sizes[:-1], 1) @ right


@functools.cache
def planes(n: int) -> Array:
    """An orthonormal basis of the antisymmetric matrices. A matrix acts on them with the sums of its eigenvalues."""
    basis = np.zeros((n, n, n * (n - 1) // 2))
    i, j = np.triu_indices(n, 1)
    basis[i, j, np.arange(len(i))] = 0.5**0.5
    return basis - basis.swapaxes(0, 1)


class Local(NamedTuple):
    jacobian: Array
    second: Array  # the live rates' second derivatives by the live states
    across: Array
    vectors: Any = None  # on a fold curve, the left and right null vectors, signed as at the node before


class Curve(Delayed):
    """Equilibria with one more condition: that a matrix made from the Jacobian is singular."""

    kind: str

    def condition(self, jacobian: Array, across: Array, second: Array, sizes: Array) -> tuple[float, Array]:
        """The condition's residual, and its derivative by the unknowns."""
        raise NotImplementedError

    def equations(self, u: Array, scale: Array) -> tuple[Array, Array, Any]:
        (residual, derivative, across), m = self.rates(u), self.m
        second = derivatives.hessian(self.field, self.point(u), self.varied)[..., self.compact]
        self.within = second[self.live[:, None], self.live]
        value, gradient = self.condition(derivative[:, :m], across, second, scale[:m] / scale[:m, None])
        here = Local(derivative[:, :m], self.within[..., :m], across)
        return np.append(residual, value), np.vstack([derivative, gradient]), here

    def inspect(self, node: Node, near: Node) -> None:
        pass

    def identify(self, node: Node, test: int, before: Node, after: Node) -> SpecialPoint | None:
        return None

    def columns(self, nodes: list[Node]) -> dict[str, Any]:
        """``stable`` marks a true boundary of stability: all but the critical eigenvalues have negative real parts."""
        if self.model.lags:
            return {"stable": [bounds_stability(self, node, [0]) for node in nodes]}
        parts = [np.concatenate([spectrum(node.local.jacobian), spectrum(node.local.across)]).real for node in nodes]
        others = [part[np.argsort(np.abs(part))][1 + (self.kind == "hopf") :] for part in parts]
        return {"stable": [bool((part < 0).all()) for part in others]}


class Invasion(Curve):
    """Where absent populations can just invade."""

    kind = "branch_point"

    def condition(self, jacobian: Array, across: Array, second: Array, sizes: Array) -> tuple[float, Array]:
        value, weights = singular(across)
        return value, np.tensordot(weights, second[self.absent[:, None], self.absent], 2)


class Crossing(Curve):
    """Where two branches cross within a face. That lasts along a curve only in a model with a symmetry or the like."""

    kind = "branch_point"

    def equations(self, u: Array, scale: Array) -> tuple[Array, Array, Any]:
        rates, derivative, across = self.rates(u)
        try:
            residual, gradient = self.crossing(u, scale)
        except np.linalg.LinAlgError:
            residual, gradient = np.full(len(u) - 1, np.nan), np.full((len(u) - 1, len(u)), np.nan)
        solved = np.abs(residual).max() < SOLVED
        if solved and np.abs(rates).max() > APART * np.abs(self.hessian(u) @ scale @ scale).max():
            residual = residual * np.nan
        return residual, gradient / scale, Local(derivative[:, : self.m], gradient, across)


class Fold(Curve):
    kind = "fold"

    def condition(self, jacobian: Array, across: Array, second: Array, sizes: Array) -> tuple[float, Array]:
        value, weights = singular(jacobian * sizes)
        return value, np.tensordot(weights * sizes, self.within, 2)

    def inspect(self, node: Node, near: Node) -> None:
        """At a Bogdanov-Takens point the null vectors are orthogonal. At a cusp the quadratic term vanishes."""
        scale = node.scale[: self.m]
        left, _, right = np.linalg.svd(node.local.jacobian * scale / scale[:, None])
        w, v = left[:, -1] / scale, right[-1] * scale
        if near.local:
            w, v = w * np.sign(w * scale**2 @ near.local.vectors[0]), v * np.sign(v / scale**2 @ near.local.vectors[1])
        node.local = node.local._replace(vectors=(w, v))
        turned = self.system(node.u).among(self.live).slope(0) @ v if self.model.lags else v
        node.tests = np.array([w @ turned, w @ (node.local.second @ v @ v)])
        node.noise = FOLD_NOISE * np.array([1, np.abs(w) @ (np.abs(node.local.second) @ np.abs(v) @ np.abs(v))])

    def identify(self, node: Node, test: int, before: Node, after: Node) -> SpecialPoint | None:
        return self.special("cusp" if test else "bogdanov_takens", node)


class Hopf(Curve):
    """Two eigenvalues sum to zero. Their product is the frequency squared, and the curve ends where that is zero."""

    kind = "hopf"

    def sums(self, matrix: Array) -> Array:
        basis = planes(self.m)
        return np.tensordot(basis, np.tensordot(matrix, basis, 1), ((0, 1), (0, 1)))

    def condition(self, jacobian: Array, across: Array, second: Array, sizes: Array) -> tuple[float, Array]:
        value, weights = singular(self.sums(jacobian * sizes))
        basis = planes(self.m)
        return value, np.tensordot(np.tensordot(basis @ weights, basis, ((1, 2), (1, 2))) * sizes, self.within, 2)

    def inspect(self, node: Node, near: Node) -> None:
        jacobian, scale = node.local.jacobian, node.scale[: self.m]
        matrix = jacobian * scale / scale[:, None]
        plane = planes(self.m) @ np.linalg.svd(self.sums(matrix))[2][-1]
        square = np.sum(plane * (matrix @ plane @ matrix.T))
        l1 = derivatives.first_lyapunov(self.field, self.point(node.u), jacobian, self.live) if square > 0 else np.nan
        node.tests = np.array([square, l1])

    def identify(self, node: Node, test: int, before: Node, after: Node) -> SpecialPoint | None:
        if test:
            return self.special("generalised_hopf", node, frequency=float(node.tests[0] ** 0.5))
        node.tests = np.array([0, np.nan])
        return self.special("bogdanov_takens", node)

    def stop(self, nodes: list[Node]) -> str:
        if nodes[-1].tests[0] >= 0:
            return super().stop(nodes)
        while nodes[-1].tests[0] < 0:  # beyond lie neutral saddles
            nodes.pop()
        return "a Bogdanov-Takens point" if nodes[-1].point else "the frequency reaches zero"

    def columns(self, nodes: list[Node]) -> dict[str, Any]:
        squares, l1 = np.array([node.tests for node in nodes]).T
        return super().columns(nodes) | {"frequency": np.sqrt(squares), "l1": l1}


# The kind of curve, which states are live, all states with both parameters, and the frequency of a Hopf point.
Seed = tuple[type[Curve], Array, Array, float | None]


def _seeds(model: Model, axes: tuple[Axis, ...], lines: int, notes: list[str]) -> Iterator[Seed]:
    """The special points on some lines across the plane."""
    cuts = [(a, b, value) for a, b in (axes, axes[::-1]) for value in b.samples(lines, decades=False)]
    for along, fixed, value in progress(cuts, "lines across the plane"):
        branches, remarks = sweep(model.at({fixed.name: value}), along, along.samples(max(2, lines - 1), decades=False))
        notes += remarks
        for problem, node in ((branch.problem, node) for branch in branches for node in branch.nodes):
            if point := node.point:
                invades = np.nanargmin(np.abs(node.tests)) >= problem.inside
                kind = {"fold": Fold, "hopf": Hopf}.get(point.kind, Invasion if invades else Crossing)
                place = [*point.state.values(), *(point.parameters.get(axis.name, value) for axis in axes)]
                yield kind, np.isin(model.states, problem.present), np.array(place), point.frequency


def _follow(model: Model, axes: tuple[Axis, ...], seeds: list[Seed]) -> list[Traced]:
    sizes, curves = typical(model, [place[:-2] for _, _, place, _ in seeds]), list[Traced]()
    for kind, live, place, frequency in seeds:  # the list grows: fold and Hopf curves meet at Bogdanov-Takens points
        u = place[np.append(live, [True, True])]
        problem: Delayed = kind(model, axes, live, sizes)
        if model.lags and frequency:
            problem, u = DelayedHopf(model, axes, live, sizes, frequency), np.insert(u, -2, frequency)
        start = begin(problem, u, problem.first_scale(u))
        if start and type(problem) is Hopf:  # step aside, in case the frequency is zero here
            beside = (begin(problem, start.u + side * start.tangent, start.scale) for side in (0.01, -0.01))
            start = max((node for node in beside if node and node.tests[0] > 0), key=lambda n: n.tests[0], default=None)
        known = (c for c in curves if type(c.problem) is type(problem) and c.problem.present == problem.present)
        if start and len(curves) < MAX_BRANCHES and not any(passes(problem, c.nodes, start) for c in known):
            curves.append(curve := trace(problem, start))
            problem.finish(curve.nodes)
            for point, there, _ in problem.places_of(curve.nodes):
                if point.kind == "bogdanov_takens" and not model.lags:
                    seeds.append((Hopf if kind is Fold else Fold, live, there, None))
    return curves


def _branch(traced: Traced) -> Branch:
    problem, nodes = traced.problem, traced.nodes
    kinds = [node.point.kind if node.point else "" for node in nodes]
    columns = table(problem.rows(nodes), **problem.columns(nodes), point=kinds)
    return Branch(problem.kind, problem.present, traced.ends, columns, varied=problem.varied_names)


@takes_model
def continue_curves(model: Model, ranges: Mapping[Any, Any], *, lines: int = 3) -> Diagram:
    """The curves of folds, Hopf points and branch points of equilibria within ``{"a": (low, high), "b": (low, high)}``.

    ``.points`` holds the cusps, Bogdanov-Takens points and generalised Hopf points. Curves start from the special
    points on ``lines`` lines each way (the edges among them) and on those through the model's values. A closed curve
    that meets none is missed. docs/equilibria.md has the limits.
    """
    model.require_autonomous("continue_curves", allow_delays=True)
    axes = tuple(Axis.of(model, *item) for item in ranges.items()) if isinstance(ranges, Mapping) else ()
    if len(axes) != 2 or axes[0].name == axes[1].name:
        raise ModelError('Give the ranges of two different parameters, as in {"a": (0, 1), "b": (2, 5)}.')
    lines = count(lines, "lines", 2, 100)
    return with_totals_held(model, axes, lambda held: _diagram(held, axes, lines))


def _diagram(model: Model, axes: tuple[Axis, ...], lines: int) -> Diagram:
    notes: list[str] = []
    with np.errstate(all="ignore"):
        traced = _follow(model, axes, list(_seeds(model, axes, lines, notes)))
        traced.sort(key=lambda curve: (curve.problem.kind, curve.problem.m, list(curve.problem.live)))
        branches = tuple(map(_branch, traced))
    points = distinct(itertools.chain.from_iterable(curve.problem.places_of(curve.nodes) for curve in traced))
    regions, doubts = stable_regions(model, axes, branches) if model.lags else ((), [])
    notes += doubts
    remarks, bounds = tuple(dict.fromkeys(notes + shortfalls(branches))), Frozen({a.name: a.bounds for a in axes})
    return Diagram("curves", model, bounds, branches, points, remarks, Frozen(lines=lines), regions=regions)
