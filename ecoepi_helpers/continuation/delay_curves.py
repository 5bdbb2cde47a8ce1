"""Curves of Hopf points of a delay model, in a plane of two parameters."""

from typing import Any

import numpy as np

from ..model import Frozen, Model
from .axis import Axis
from .corrector import Array, Node
from .delays import DEPTH, Delayed
from .results import SpecialPoint, spare

SPAN = 1e4  # a curve is followed until its frequency has fallen, or risen, by this factor


def bounds_stability(problem: Delayed, node: Node, critical: Any) -> bool:
    """Whether all roots are stable, but for one beside each of the ``critical`` values."""
    roots, bound = problem.system(node.u).spectrum(DEPTH)
    for value in critical:
        roots = np.delete(roots, np.argsort(np.abs(roots - value))[:1])
    return bool(not np.isnan(bound) and (roots.real < 0).all())


class DelayedHopf(Delayed):
    """The characteristic matrix is singular at ``i*frequency``. The frequency is an unknown, as one more parameter."""

    kind = "hopf"

    def __init__(self, model: Model, axes: tuple[Axis, ...], live: Array, sizes: Array, frequency: float) -> None:
        name = spare("frequency", model.symbols)
        wider = Model(model.equations, model.parameters | {name: frequency}, model.initial, model.nonnegative)
        super().__init__(wider, (Axis.of(wider, name, (frequency / SPAN, frequency * SPAN)), *axes), live, sizes)

    @property
    def varied_names(self) -> tuple[str, ...]:
        return super().varied_names[1:]

    def equations(self, u: Array, scale: Array) -> tuple[Array, Array, Any]:
        (residual, derivative, _), m = self.rates(u), self.m
        system, root, units = self.system(u).among(self.live), 1j * u[m], scale[:m] / scale[:m, None]
        matrix = system.characteristic(root) * units
        if not np.isfinite(matrix).all():
            return np.full(m + 2, np.nan), np.full((m + 2, m + 3), np.nan), None
        # The determinant and its derivatives, over a common complex factor that Newton's step does not feel.
        left, sizes, right = np.linalg.svd(matrix)
        weights = (left * np.append(sizes[-1] / sizes[:-1], 1) @ right).conj() * units
        changes = self.changes(u, root, np.diag(scale)) / scale[:, None, None]
        changes[m] = 1j * system.slope(root)
        gradient = np.tensordot(changes, weights, 2)
        return np.append(residual, [sizes[-1], 0]), np.vstack([derivative, gradient.real, gradient.imag]), None

    def inspect(self, node: Node, near: Node) -> None:
        node.tests = np.array([self.first_lyapunov(node.u, node.u[self.m])])

    def identify(self, node: Node, test: int, before: Node, after: Node) -> SpecialPoint | None:
        return self.special("generalised_hopf", node)

    def special(self, kind: str, node: Node, **details: Any) -> SpecialPoint:
        point = super().special(kind, node)
        (_, frequency), *parameters = point.parameters.items()
        return SpecialPoint(kind, Frozen(parameters), point.state, frequency)

    def places_of(self, nodes: list[Node]) -> Any:
        for point, place, tolerance in super().places_of(nodes):
            yield point, place, np.delete(tolerance, len(self.sizes))

    def edge(self, node: Node, index: int) -> str:
        if index != self.m:
            return super().edge(node, index)
        return "the frequency reaches zero" if node.u[index] < self.axes[0].own else "the frequency grows without bound"

    def columns(self, nodes: list[Node]) -> dict[str, Any]:
        stable = [bounds_stability(self, node, np.array([1j, -1j]) * node.u[self.m]) for node in nodes]
        return {"stable": stable, "l1": [node.tests[0] for node in nodes]}
