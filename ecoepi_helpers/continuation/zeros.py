"""Between the nodes of a curve: zeros of the test functions, and whether it passes a given point."""

import contextlib
import functools
from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import brentq

from .corrector import TURN, Array, Node, Problem, angle, correct, length

LOCATED = 1e-4  # of its size at the ends of a step: a test function this small is at its zero
ASIDE = (1e-2, 1e-4, 1e-6)  # shares of a step, at which to look beside a zero for another
BRIDGE = 1e-3  # of a step: how far on each side of a singular place to take the nodes that span it
FINER, ITERATIONS = 0.01, 60  # Brent's method works to this share of the corrector's precision
PROBES, MARGIN = 6, 0.02  # of a dip in a test function, each at least this share of a step from a known node
NEARBY, ON_PLANE, SAME_PLACE = 0.1, 1e-8, 1e-4  # in scales: a point worth trying, its plane reached, and the same point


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
        left, right = left if s - left < 2 * BRIDGE else s - BRIDGE, right if right - s < 2 * BRIDGE else s + BRIDGE
        a, b, x = self(left), self(right), (s - left) / (right - left)
        u = a.u + x * (b.u - a.u)
        residual, _, local = self.problem.equations(u, a.scale)
        if not np.isfinite(residual).all():
            raise FloatingPointError
        self.known[s] = Node(u, a.scale, a.tangent + x * (b.tangent - a.tangent), local)
        self.problem.inspect(self.known[s], a)
        return self.known[s]

    def beside(self, node: Node, signs: Array, noise: Array) -> Node | None:
        """A node close to ``node`` at which some test function has the opposite of its sign in ``signs``."""
        place = next(s for s, known in self.known.items() if known is node)
        for s in (place + side * distance for distance in ASIDE for side in (-1, 1)):
            with contextlib.suppress(FloatingPointError):
                if 0 < s < 1 and (self(s).tests * signs < -noise).any():
                    return self(s)
        return None

    def zero(self, function: Callable[[Node], float], small: float) -> Node:
        """Where ``function`` changes sign or is ``small``, or as near to that as the corrector gets."""

        def value(s: float) -> float:
            try:
                result = function(self(s))
            except FloatingPointError:
                result = function(self.bridge(s))
            return result if abs(result) > small else 0.0

        with contextlib.suppress(FloatingPointError, ValueError, ZeroDivisionError):
            width = FINER * self.problem.precision / length(self.chord)
            root = brentq(value, 0, 1, xtol=width, maxiter=ITERATIONS, disp=False)
            return self.known[min(self.known, key=lambda s: abs(s - root))]
        return min(self.known.values(), key=lambda node: np.nan_to_num(abs(function(node)), nan=np.inf))


def _test(index: int, node: Node) -> float:
    return node.tests[index]


def zeros(problem: Problem, a: Node, b: Node) -> list[Node]:
    """The zeros of the test functions between two nodes, in order. A jump across zero, as at a kink, is none."""
    found = []
    if not (crossing := problem.crossings(a, b)).any() or not (arc := Arc(problem, a, b)).smooth:
        return []
    sizes, noise = np.maximum(np.abs(a.tests), np.abs(b.tests)), np.maximum(a.noise, b.noise) + 0 * a.tests
    for test in np.flatnonzero(crossing & (sizes > noise)):
        node = arc.zero(functools.partial(_test, int(test)), FINER * problem.precision * sizes[test])
        if abs(node.tests[test]) <= LOCATED * sizes[test] + noise[test]:
            # Another test that is zero here, as that of a complex pair's partner is, and has one sign at both ends,
            # has a second zero in this step: a fold beside a Hopf point.
            twice = (a.tests * b.tests > 0) & (np.abs(node.tests) <= LOCATED * sizes) & (sizes > noise)
            if twice.any() and (middle := arc.beside(node, twice * np.sign(a.tests), noise)):
                return [*zeros(problem, a, middle), middle, *zeros(problem, middle, b)]
            node.point = node.point or problem.identify(node, int(test), a, b)
            found.append(node)
    return [node for s, node in sorted(arc.known.items()) if 0 < s < 1 and node in found]


def refine(problem: Problem, a: Node, b: Node, c: Node) -> list[Node]:
    """Nodes from ``a`` to ``c``, with more where a test function may touch or cross zero twice unseen."""
    low, nodes = np.abs(b.tests), [a, b, c]
    dips = (a.tests * b.tests > 0) & (b.tests * c.tests > 0) & (low < np.abs(a.tests)) & (low < np.abs(c.tests))
    for test in np.flatnonzero(dips & (low > b.noise)):
        for _ in range(PROBES):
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
                nodes.insert(i + 1, Arc(problem, nodes[i], nodes[i + 1])(min(max(s, MARGIN), 1 - MARGIN)))
            except FloatingPointError:
                break
    return nodes


def passes(problem: Problem, nodes: Sequence[Node], target: Node) -> Node | None:
    """The point of the curve through ``nodes`` that is ``target``, if there is one."""
    offsets = problem.offsets(nodes, target)
    for i in np.flatnonzero(offsets[:-1] * offsets[1:] <= 0).tolist():
        a, b = nodes[i], nodes[i + 1]
        if problem.distance(target, a) < 2 * problem.distance(b, a) + NEARBY:
            node = Arc(problem, a, b).zero(lambda node: problem.offsets([node], target)[0], ON_PLANE)
            if problem.distance(node, target) < SAME_PLACE:
                return node
    return None
