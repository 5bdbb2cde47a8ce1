"""The predictor-corrector: follow a curve F(u) = 0, and locate the zeros of test functions along it.

Pseudo-arclength continuation (Kuznetsov, Elements of Applied Bifurcation Theory, chapter 10), with each unknown
measured in a scale of its own that changes along the curve.
"""

import contextlib
import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.linalg.lapack import dgesv
from scipy.optimize import brentq

from .axis import Axis
from .results import SpecialPoint

Array = np.ndarray
LONGEST, TURN = 0.25, 0.25  # of one step: in scales, and in radians
RANGE, CLOSED, STALLED = "the end of the range", "it closes on itself", "no convergence"
SPENT, KINK = "the limit on work", "a piecewise term switches"


@dataclass(eq=False)
class Node:
    """A point of the curve. The tangent has length 1 when divided by the scale."""

    u: Array
    scale: Array
    tangent: Array
    local: Any = None  # what the problem knows here
    tests: Array = field(default_factory=lambda: np.zeros(0))
    noise: Array | float = 0.0  # tests smaller than this have no sign
    point: SpecialPoint | None = None


class Problem(ABC):
    """Equations with one unknown to spare. The last unknowns are the parameters of ``axes``."""

    axes: tuple[Axis, ...]
    tolerance, precision = 1e-9, 1e-10  # of the last Newton step: along the way, and at special points
    shortest, steps = 1e-7, 3000

    @abstractmethod
    def equations(self, u: Array, scale: Array) -> tuple[Array, Array, Any]:
        """The residual, its derivative by ``u``, and anything that ``inspect`` needs. NaN where undefined."""

    @abstractmethod
    def scale(self, u: Array, near: Node) -> Array:
        """The change in each unknown that counts as large."""

    @abstractmethod
    def inspect(self, node: Node, near: Node) -> None:
        """Set the node's test functions."""

    @abstractmethod
    def identify(self, node: Node, test: int, before: Node, after: Node) -> SpecialPoint | None:
        """What a zero of a test function is, if anything."""

    def turned(self, node: Node) -> None:  # noqa: B027
        """Bring up to date any test function that depends on the direction of the tangent."""

    def box(self, node: Node) -> tuple[Array, Array]:
        """The bounds of the unknowns."""
        low, high = np.full(len(node.u), -np.inf), np.full(len(node.u), np.inf)
        low[-len(self.axes) :], high[-len(self.axes) :] = zip(*(axis.inner for axis in self.axes), strict=True)
        return low, high

    def edge(self, node: Node, index: int) -> str:
        """Why the curve ends where this unknown reaches its bound."""
        return RANGE

    def stop(self, nodes: list[Node]) -> str:
        """Any other reason to end at the last node."""
        return ""

    def follows(self, node: Node, new: Node) -> bool:
        """Whether a step that looks smooth has also kept to the same curve."""
        return True

    def jumps(self, node: Node) -> bool:
        """Whether the equations change abruptly just ahead."""
        return False

    def longest(self, node: Node) -> float:
        return LONGEST

    def offsets(self, nodes: Sequence[Node], target: Node) -> Array:
        """Signed distances from a plane that cuts the curve at ``target``."""
        return (np.array([node.u for node in nodes]) - target.u) @ (target.tangent / target.scale**2)

    def distance(self, node: Node, target: Node) -> float:
        return length((node.u - target.u) / target.scale)


def length(vector: Array) -> float:
    return float(vector @ vector) ** 0.5


def angle(a: Array, b: Array) -> float:
    """About the angle between two vectors, where it is small."""
    return length(a / length(a) - b / length(b))


def correct(problem: Problem, guess: Array, near: Node, normal: Array, tolerance: float = 0.0) -> Node | None:
    """Newton's method from ``guess``, within the plane that has this ``normal`` in the scale of ``near``."""
    u, scale, previous = guess, near.scale, 1.0
    matrix, sides = np.empty((len(u), len(u))), np.zeros((len(u), 2))
    matrix[-1], sides[-1, 1] = normal, 1
    for _ in range(10):
        residual, derivative, local = problem.equations(u, scale)
        derivative = derivative * scale
        rows = np.abs(derivative).max(axis=1) + 1e-300
        matrix[:-1], sides[:-1, 0] = derivative / rows[:, None], residual / rows
        *_, solution, singular = dgesv(matrix, sides)
        change = length(solution[:, 0])
        if singular or not change < previous:
            return None
        u, previous = u - solution[:, 0] * scale, change
        if change < (tolerance or problem.tolerance):
            tangent, own = solution[:, 1] * scale, problem.scale(u, near)
            tangent /= np.copysign(length(tangent / own), solution[:, 1] @ (near.tangent / scale))
            problem.inspect(node := Node(u, own, tangent, local), near)
            return node
    return None


def directions(problem: Problem, u: Array, scale: Array) -> Array:
    """The directions, as rows, in which the equations do not change: one on a curve, none where they are undefined."""
    derivative = problem.equations(u, scale)[1] * scale
    if not np.isfinite(derivative).all():
        return np.zeros((0, len(u)))
    _, sizes, vectors = np.linalg.svd(derivative / (np.abs(derivative).max(axis=1, keepdims=True) + 1e-300))
    return vectors[(sizes > 1e-12).sum() :] * scale


def begin(problem: Problem, guess: Array, scale: Array, heading: Array | None = None) -> Node | None:
    """The node nearest to ``guess``, or the one in the plane across ``heading``. None if out of bounds."""
    if heading is None:
        if len(free := directions(problem, guess, scale)) != 1:
            return None
        heading = free[0] * np.copysign(1, free[0, -1])
    node = correct(problem, guess, Node(guess, scale, heading), heading / scale / length(heading / scale))
    if node is None:
        return None
    low, high = problem.box(node)
    return node if (low <= node.u).all() and (node.u <= high).all() else None


class Arc:
    """The curve between two nodes, at ``s`` from 0 to 1."""

    def __init__(self, problem: Problem, a: Node, b: Node) -> None:
        self.problem, self.known, self.scale = problem, {0.0: a, 1.0: b}, a.scale
        self.chord = (b.u - a.u) / a.scale
        self.smooth = length(self.chord) > 0 and angle(a.tangent / a.scale, b.tangent / a.scale) < 2 * TURN

    def __call__(self, s: float) -> Node:
        """Predict by the cubic through the nearest known nodes, and correct."""
        if s not in self.known:
            left, right = max(k for k in self.known if k < s), min(k for k in self.known if k > s)
            a, b, x = self.known[left], self.known[right], (s - left) / (right - left)
            covector = self.chord / self.scale / (self.chord @ self.chord * (right - left))
            da, db = (node.tangent / (node.tangent @ covector) - (b.u - a.u) for node in (a, b))
            guess = a.u + x * (b.u - a.u) + x * (1 - x) * ((1 - x) * da - x * db)
            normal = covector * a.scale
            node = correct(self.problem, guess, a, normal / length(normal), self.problem.precision)
            if node is None or angle(node.tangent / self.scale, self.chord) > 2 * TURN:
                raise FloatingPointError
            self.known[s] = node
        return self.known[s]

    def bridge(self, s: float) -> Node:
        """Where branches cross the corrector is singular: interpolate between nodes close by on both sides."""
        left, right = max(k for k in self.known if k < s), min(k for k in self.known if k > s)
        left, right = left if s - left < 2e-3 else s - 1e-3, right if right - s < 2e-3 else s + 1e-3
        a, b, x = self(left), self(right), (s - left) / (right - left)
        u = a.u + x * (b.u - a.u)
        residual, _, local = self.problem.equations(u, a.scale)
        if not np.isfinite(residual).all():
            raise FloatingPointError
        self.known[s] = Node(u, a.scale, a.tangent + x * (b.tangent - a.tangent), local)
        self.problem.inspect(self.known[s], a)
        return self.known[s]

    def zero(self, function: Callable[[Node], float]) -> Node:
        """Where ``function`` changes sign, or as near to it as the corrector gets."""

        def value(s: float) -> float:
            try:
                return function(self(s))
            except FloatingPointError:
                return function(self.bridge(s))

        with contextlib.suppress(FloatingPointError, ValueError, ZeroDivisionError):
            width = 0.01 * self.problem.precision / length(self.chord)
            root = brentq(value, 0, 1, xtol=width, maxiter=60, disp=False)
            return self.known[min(self.known, key=lambda s: abs(s - root))]
        return min(self.known.values(), key=lambda node: np.nan_to_num(abs(function(node)), nan=np.inf))


def _events(problem: Problem, a: Node, b: Node) -> list[Node]:
    """The zeros of the test functions between two nodes, in order. A jump across zero, as at a kink, is none."""
    found = []
    if not (crossing := a.tests * b.tests < 0).any() or not (arc := Arc(problem, a, b)).smooth:
        return []
    sizes, noise = np.maximum(np.abs(a.tests), np.abs(b.tests)), np.maximum(a.noise, b.noise) + 0 * a.tests
    for test in np.flatnonzero(crossing & (sizes > noise)):
        node = arc.zero(lambda node, test=test: node.tests[test])  # type: ignore[misc]
        if abs(node.tests[test]) <= 1e-4 * sizes[test] + noise[test]:
            node.point = node.point or problem.identify(node, int(test), a, b)
            found.append(node)
    return [node for s, node in sorted(arc.known.items()) if 0 < s < 1 and node in found]


def _dip(problem: Problem, a: Node, b: Node, c: Node) -> list[Node]:
    """Nodes from ``a`` to ``c``, with more where a test function may touch or cross zero twice unseen."""
    low, nodes = np.abs(b.tests), [a, b, c]
    dips = (a.tests * b.tests > 0) & (b.tests * c.tests > 0) & (low < np.abs(a.tests)) & (low < np.abs(c.tests))
    for test in np.flatnonzero(dips & (low > b.noise)):
        for _ in range(6):
            values = np.array([node.tests[test] for node in nodes]) * np.sign(b.tests[test])
            if not (values > 0).all():
                break
            i = 1 + int(values[1:-1].argmin())
            back, on = (length((nodes[i + k].u - nodes[i].u) / b.scale) for k in (-1, 1))
            fall, rise = (values[i - 1] - values[i]) / back, (values[i + 1] - values[i]) / on
            if values[i] > max(fall * on, rise * back) or not fall + rise > 0:  # a convex function stays above zero
                break
            x = (fall * on - rise * back) / (2 * (fall + rise))
            i, s = (i, x / on) if x > 0 else (i - 1, 1 + x / back)
            try:
                nodes.insert(i + 1, Arc(problem, nodes[i], nodes[i + 1])(min(max(s, 0.02), 0.98)))
            except FloatingPointError:
                break
    return nodes


def passes(problem: Problem, nodes: Sequence[Node], target: Node) -> Node | None:
    """The point of the curve through ``nodes`` that is ``target``, if there is one."""
    offsets = problem.offsets(nodes, target)
    for i in np.flatnonzero(offsets[:-1] * offsets[1:] <= 0):
        a, b = nodes[i], nodes[i + 1]
        if problem.distance(target, a) < 2 * problem.distance(b, a) + 0.1:
            node = Arc(problem, a, b).zero(lambda node: problem.offsets([node], target)[0])
            if problem.distance(node, target) < 1e-4:
                return node
    return None


def _step(problem: Problem, node: Node, size: float, bend: Array) -> tuple[Node | None, str]:
    """One step, cut short to land on a bound if it would cross one; and then, why the curve ends."""
    low, high = problem.box(node)
    room = np.where(node.tangent > 0, high - node.u, node.u - low) / (np.abs(node.tangent) + 1e-300)
    index, normal = int(room.argmin()), node.tangent / node.scale
    if room[index] < 1e-9:
        return node, problem.edge(node, index)
    lands = room[index] <= 1.2 * size
    guess = node.u + (room[index] * node.tangent if lands else size * (node.tangent + size / 2 * bend))
    if lands:
        guess[index], normal = (high if node.tangent[index] > 0 else low)[index], np.eye(len(guess))[index]
    new = correct(problem, guess, node, normal)
    if new is None or ((new.u < low - 1e-6 * node.scale) | (new.u > high + 1e-6 * node.scale)).any():
        return None, ""
    return new, problem.edge(new, index) if lands else ""


def _corner(problem: Problem, node: Node) -> Node | None:
    """A node just past a kink, where the tangent jumps and may turn back."""
    size = 30 * problem.shortest
    for heading in directions(problem, node.u + size * node.tangent, node.scale)[:1]:
        for way in (heading, -heading):
            new = correct(
                problem, node.u + 10 * size * way, Node(node.u, node.scale, way, node.local), way / node.scale
            )
            if new and angle(new.tangent / node.scale, way / node.scale) < 0.1 < angle(
                -node.tangent / node.scale, way / node.scale
            ):
                return new
    return None


def _close(problem: Problem, nodes: list[Node], since: int) -> bool:
    """If the curve has just passed its first node again, and the same way, end it there."""
    again = passes(problem, nodes[since:], first := nodes[0])
    if not again or again.tangent[-1] * first.tangent[-1] < -1e-12 * first.scale[-1] ** 2:
        return False
    while len(nodes) > since + 2 and np.prod(problem.offsets(nodes[-2:], first)) > 0:
        nodes.pop()
    nodes[-1] = again
    return True


def extend(problem: Problem, nodes: list[Node]) -> str:
    """Add nodes at the end of ``nodes`` until the curve ends, and say why it does."""
    size, corners, recent = 0.05, 0, nodes[-2:]
    bend = still = np.zeros(len(nodes[0].u))
    for _ in range(problem.steps):
        node = nodes[-1]
        size = min(size, problem.longest(node))
        new, end = _step(problem, node, size, bend)
        if new is node:
            return end
        heading, turn = node.tangent / node.scale, np.inf
        if new:
            chord = (new.u - node.u) / node.scale
            turn = max(angle(heading, new.tangent / node.scale), 1.5 * angle(heading, chord))
        if new and turn <= TURN and length(chord) < 2 * size and problem.follows(node, new):
            bend = (new.tangent - node.tangent / length(node.tangent / new.scale)) / length(chord)
            size *= min(2.0, 0.7 * TURN / (turn + 1e-9))
        elif size > problem.shortest:
            size, bend = size / 2.5, still
            continue
        elif (corners := corners + 1) > 20 or not (new := _corner(problem, node)):
            return KINK if problem.jumps(node) else STALLED
        else:
            size, end = 0.01, ""
        nodes += [*_events(problem, node, new), new]
        recent = [*recent[-2:], new]
        if len(recent) == 3 and len(finer := _dip(problem, *recent)) > 3:
            first = next(i for i in range(len(nodes) - 1, -1, -1) if nodes[i] is finer[0])
            nodes[first + 1 :] = [n for a, b in itertools.pairwise(finer) for n in (*_events(problem, a, b), b)]
            recent = finer[-2:]
        if len(nodes) > 8 and _close(problem, nodes, nodes.index(node)):
            return CLOSED
        if end := problem.stop(nodes) or end:
            return end
    return SPENT


@dataclass
class Traced:
    problem: Any
    nodes: list[Node]
    ends: tuple[str, str]


def trace(problem: Problem, start: Node, behind: str = "") -> Traced:
    """The curve through ``start`` and why each end stops. With a reason ``behind``, go forwards only."""
    if behind:
        return Traced(problem, nodes := [start], (behind, extend(problem, nodes)))

    def turn_round() -> None:
        nodes.reverse()
        for node in nodes:
            node.tangent = -node.tangent
            problem.turned(node)

    nodes = [Node(**vars(start))]
    turn_round()
    first = extend(problem, nodes)
    turn_round()
    return Traced(problem, nodes, (first, CLOSED if first == CLOSED else extend(problem, nodes)))


def shortfalls(traced: Sequence[Traced]) -> list[str]:
    """Notes on the branches that were given up."""
    ends = {end for branch in traced for end in branch.ends}
    return [f"A branch stops early: {end}. See each branch's ends." for end in (STALLED, SPENT) if end in ends]
