"""What branches of equilibria and curves in a plane share: the rates on one face, and the scales of its states."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..algebra.balance import SWITCHES
from ..engine import field
from ..model import Frozen, Model
from . import derivatives
from .axis import Axis
from .corrector import RANGE, Array, Node, Problem, correct, length
from .results import STALLED, SpecialPoint

MEMORY = 0.2  # a falling state keeps this share of its fall in its scale, and so can reach zero
ZERO = 1e-7  # of its scale: a population this small has reached zero
ASIDE = 1e-5  # in scales: how far to look on each side of a place where the curve stalls
JUMP = 1e-3  # a relative change over that distance that no smooth rate makes
VANISHED = 1e3 * ZERO  # a curve that ends with a population below this ends because it reaches zero
FORGETTING = 5  # the remembered fall fades by e to this power for each relative change of the parameters
NEGLIGIBLE = 1e-9  # of the largest state: one that starts at zero and stays below this has no size of its own
LEAST_SCALE = 1e-3  # of its start, for a state that may pass through zero
ROUNDING = 1e-11  # of its scale: an unknown below this is reported as zero

# A state grows without bound if it is this many times its typical size, while the parameters move this slowly.
UNBOUNDED, STANDSTILL = 1e4, 1e-3
# An end within this factor of the inner bound is carried on to zero, if the states move by less than this many scales
# and the test functions by less than this share.
BESIDE_ZERO, REGULAR_STATES, REGULAR_TESTS = 1.001, 0.01, 0.1
# Two special points are one if they agree to these shares of the scales.
SAME_STATE, SAME_ABSENT_STATE, SAME_PARAMETER = 1e-4, 1e-9, 1e-7


def typical(model: Model, states: Iterable[Any]) -> Array:
    """A positive size for each state, from the model's start and some other ``states``."""
    start = np.abs(list(model.initial.values()))
    sizes = np.abs(np.array([start, *states])).max(axis=0)
    largest = sizes.max() or 1.0
    return np.where((start > 0) | (sizes > NEGLIGIBLE * largest), sizes, largest)


class Steady(Problem):
    """The unknowns are the ``live`` states, then the parameters. The other states are zero and stay so."""

    def __init__(self, model: Model, axes: tuple[Axis, ...], live: Array, sizes: Array) -> None:
        self.model, self.axes, self.field, self.sizes = model, axes, field(model), sizes
        self.live, self.absent, self.m, n = np.flatnonzero(live), np.flatnonzero(~live), int(live.sum()), len(live)
        self.present = tuple(model.states[i] for i in self.live)
        self.varied = tuple(axis.index for axis in axes)
        self.base = np.concatenate([np.zeros(n), list(model.parameters.values())])
        self.places = np.array([*self.live, *(n + i for i in self.varied)])
        self.compact = np.array([*self.live, *range(n, n + len(axes))])  # the same places, in a Hessian
        self.across = np.ix_(self.absent, 1 + self.absent)
        self.evaluate = derivatives.linearisation(self.field)
        start = np.abs(list(model.initial.values()))
        self.floor = 0.0 if model.nonnegative else LEAST_SCALE * np.where(start > 0, start, sizes)[self.live]

    @property
    def inside(self) -> int:
        """How many of a branch's eigenvalues belong to the live states. They come first."""
        return self.m

    def point(self, u: Array) -> Array:
        """All states and all parameters."""
        point = self.base.copy()
        point[self.places] = u
        return point

    def rates(self, u: Array) -> tuple[Array, Array, Array]:
        """The live rates, their derivative by ``u``, and the Jacobian's block for the absent states."""
        values = self.evaluate(self.point(u))
        rows = values[self.live]
        if values[self.absent, 0].any():  # a piecewise term has begun to feed an absent state
            rows = rows * np.nan
        return rows[:, 0], rows[:, 1 + self.places], values[self.across]

    def hessian(self, u: Array) -> Array:
        """The live rates' second derivatives by ``u``."""
        return derivatives.hessian(self.field, self.point(u), self.varied)[
            np.ix_(self.live, self.compact, self.compact)
        ]

    def crossing(self, u: Array, scale: Array) -> tuple[Array, Array]:
        """``derivatives.crossing`` at ``u``, by the scaled unknowns."""
        residual, derivative, _ = self.rates(u)
        second = self.hessian(u) * scale * scale[:, None]
        rows = np.abs(derivative * scale).max(axis=1) + np.abs(second).max(axis=(1, 2)) + 1e-300
        return derivatives.crossing(residual / rows, derivative * scale / rows[:, None], second / rows[:, None, None])

    def first_scale(self, u: Array) -> Array:
        states = u[: self.m] if self.model.nonnegative else np.maximum(np.abs(u[: self.m]), MEMORY * self.sizes)
        return np.concatenate([states, [a.scale(p) for a, p in zip(self.axes, u[self.m :], strict=True)]])

    def scale(self, u: Array, near: Node) -> Array:
        m, scale = self.m, np.abs(u)
        scale[m:] = [axis.scale(value) for axis, value in zip(self.axes, u[m:], strict=True)]
        moved = length((u[m:] - near.u[m:]) / (np.abs(u[m:]) + scale[m:]))
        kept = near.scale[:m] - self.floor - (1 - MEMORY) * np.abs(near.u[:m]) - MEMORY * scale[:m]
        scale[:m] += self.floor + np.maximum(kept, 0) * math.exp(-FORGETTING * moved)
        return scale

    def box(self, node: Node) -> tuple[Array, Array]:
        low, high = super().box(node)
        if self.model.nonnegative:
            low[: self.m] = ZERO * node.scale[: self.m]
        return low, high

    def vanished(self, node: Node) -> Array:
        """Which live states have reached zero."""
        return (node.u[: self.m] < VANISHED * node.scale[: self.m]) & self.model.nonnegative

    def edge(self, node: Node, index: int) -> str:
        gone = [name for name, zero in zip(self.present, self.vanished(node), strict=True) if zero]
        return RANGE if index >= self.m else f"{', '.join(gone)} reach{'es' * (len(gone) == 1)} zero"

    def jumps(self, node: Node) -> bool:
        if self.vanished(node).any() or not any(rate.has(*SWITCHES) for rate in self.field.equations):
            return False
        before, after = (np.c_[self.rates(node.u + h * node.tangent)[:2]] for h in (-ASIDE, ASIDE))
        weights = np.append(1, node.scale)
        return not (np.abs(after - before) @ weights <= JUMP * np.abs(before) @ weights).all()

    def stalled(self, node: Node) -> str:
        """The equations of a curve are often singular where it meets a smaller face, and it stalls just short."""
        if self.vanished(node).any():
            return self.edge(node, 0)
        defined = np.isfinite(self.rates(node.u + ASIDE * node.tangent)[0]).all()
        return STALLED if defined else "the rates are undefined beyond"

    def stop(self, nodes: list[Node]) -> str:
        node = nodes[-1]
        growing = (np.abs(node.u[: self.m]) > UNBOUNDED * self.sizes[self.live]) & (node.u * node.tangent > 0)[: self.m]
        if growing.any() and length((node.tangent / node.scale)[self.m :]) < STANDSTILL:
            return f"{self.present[growing.argmax()]} grows without bound"
        return ""

    def finish(self, nodes: list[Node]) -> None:
        """Carry the ends on to a bound at zero, where the model is regular there."""
        for end in (0, -1):
            node = nodes[end]
            for i, axis in enumerate(self.axes, self.m):
                if 0 in axis.bounds and abs(node.u[i]) < BESIDE_ZERO * min(map(abs, axis.inner)):
                    normal = np.eye(len(node.u))[i]
                    new = correct(self, node.u * (1 - normal), node, normal)
                    close = new and length(((new.u - node.u) / node.scale)[: self.m]) < REGULAR_STATES
                    if new and close and np.allclose(new.tests, node.tests, rtol=REGULAR_TESTS, atol=0, equal_nan=True):
                        nodes.insert(len(nodes) if end else 0, new)

    def rows(self, nodes: list[Node]) -> dict[str, Array]:
        """The parameters and all states at each node, with what is zero but for rounding as zero."""
        u, scales, m = np.array([n.u for n in nodes]), np.array([n.scale for n in nodes]), self.m
        u[np.abs(u) < ROUNDING * scales] = 0
        for end in (0, -1):
            u[end, :m][self.vanished(nodes[end])] = 0
        columns = {axis.name: np.clip(values, *axis.bounds) for axis, values in zip(self.axes, u.T[m:], strict=True)}
        return (
            columns | dict.fromkeys(self.model.states, np.zeros(len(u))) | dict(zip(self.present, u.T[:m], strict=True))
        )

    def special(self, kind: str, node: Node, **details: Any) -> SpecialPoint:
        row = {name: float(column[0]) for name, column in self.rows([node]).items()}
        parameters = Frozen({axis.name: row.pop(axis.name) for axis in self.axes})
        return SpecialPoint(kind, parameters, Frozen(row), **details)

    def places_of(self, nodes: list[Node]) -> Iterable[tuple[SpecialPoint, Array, Array]]:
        """The special points among ``nodes``, as ``distinct`` takes them."""
        for node in nodes:
            if point := node.point:
                tolerance = np.concatenate([SAME_ABSENT_STATE * self.sizes, SAME_PARAMETER * node.scale[self.m :]])
                tolerance[self.live] = SAME_STATE * node.scale[: self.m]
                yield point, np.array([*point.state.values(), *point.parameters.values()]), tolerance
