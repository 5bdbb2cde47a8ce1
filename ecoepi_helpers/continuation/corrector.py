"""A curve F(u) = 0 with one unknown to spare, and Newton's method onto it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.linalg.lapack import dgesv

from .axis import Axis
from .results import STALLED, SpecialPoint

Array = np.ndarray
LONGEST, TURN = 0.25, 0.25  # of one step: in scales, and in radians
NEWTON_STEPS = 10  # each must also be shorter than the one before
RANK = 1e-12  # a singular value below this is zero, once each equation's largest derivative is 1
RANGE = "the end of the range"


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
    shortest, steps = 1e-7, 3000  # the shortest step, in scales, and the most steps each way

    @property
    def varied_names(self) -> tuple[str, ...]:
        return tuple(axis.name for axis in self.axes)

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

    def crossings(self, a: Node, b: Node) -> Array:
        """Which test functions to locate between two nodes. Equal ones, as of a complex pair, count once."""
        if (crossing := a.tests * b.tests < 0).any():
            crossing[1:] &= (a.tests[1:] != a.tests[:-1]) | (b.tests[1:] != b.tests[:-1])
        return crossing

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

    def stalled(self, node: Node) -> str:
        """Why no step from this node succeeds, however short."""
        return STALLED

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
    for _ in range(NEWTON_STEPS):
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
    return vectors[(sizes > RANK).sum() :] * scale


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
