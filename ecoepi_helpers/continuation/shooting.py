"""Cycles by multiple shooting: the equations, the Floquet multipliers, and the bifurcations that they show."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..engine import Orbits, field, flow
from ..model import Frozen, Model, read_only
from .axis import Axis
from .corrector import LONGEST, Array, Node, Problem, length
from .results import SPENT, STALLED, GivenUp, SpecialPoint

RTOL = 1e-10
WORK = 2e7  # integration steps on one branch
DEEPEST = 1e-38  # below this the engine rescales a population, and the derivatives of the flow lose their meaning
MOST_UNSTABLE = 1e11  # the rounding of a larger multiplier hides the others
DRIFT = 1e-3  # the largest relative error with which the maps may carry the flow's direction along
MERGES = "it merges with an equilibrium or a cycle of half the period"
ENDLESS = "the period grows without bound"


class Floquet(NamedTuple):
    within: Array  # the multipliers within the face, without the trivial one
    across: Array  # those of the absent populations
    maps: Array  # the derivative of each segment's end by its start, in the unknowns
    entry: Array  # the same for the absent populations
    flows: Array  # the rates at each segment's start, in the unknowns
    shape: Array  # the least, mean and greatest value of each live state, to about a hundredth of its range
    trouble: str = ""


def by_size(values: Array) -> Array:
    return values.astype(complex)[np.argsort(-np.abs(values), kind="stable")]


def product(maps: Array) -> Array:
    """The matrix of these maps, applied in order."""
    return functools.reduce(lambda total, one: one @ total, maps)


class Shooting(Problem):
    """The unknowns are the live states at ``count`` equally spaced times, the log of the period, and the parameter.

    Populations enter as logarithms. Each Newton step is orthogonal to the flow, which fixes the phase.
    """

    tolerance, precision, shortest, steps = 2e-6, 1e-7, 1e-5, 600
    thorough, patience = False, np.inf  # whether to go on through endless folds; the multiplier at which to give up
    fewest = 2  # live states that a cycle needs

    def __init__(self, model: Model, axis: Axis, live: Array, sizes: Array, loops: int) -> None:
        self.model, self.axes, self.mask, self.sizes, self.loops = model, (axis,), live, sizes, loops
        self.live, self.absent, self.m = np.flatnonzero(live), np.flatnonzero(~live), int(live.sum())
        self.present = tuple(model.states[i] for i in self.live)
        self.count, self.logs, self.work = 16 if loops == 1 else 32, model.nonnegative, 0.0
        self.unit = np.ones(self.m) if self.logs else sizes
        self.values, self.field = np.array(list(model.parameters.values())), field(model)
        self.rows = np.arange(self.count * self.m).reshape(self.count, self.m)
        self.pairs = np.triu_indices(self.m - 1, 1)

    def related(self, live: Array, loops: int) -> "Shooting":
        """The same problem on another face, or for a longer or shorter cycle."""
        return Shooting(self.model, self.axes[0], live, self.sizes, loops)

    def around(self, state: Array, period: float, value: float) -> Array:
        """The states at the start of each segment, along the orbit from ``state``."""
        times = np.arange(self.count) * period / self.count
        return Orbits(self.model, state, self.parameters(value)).run(period, times=times)[0][0]

    def across(self, u: Array, heading: Array) -> Array:
        """``heading`` without its part along the flow, which would only shift the phase."""
        scale = self.scale(u)
        phase = self.equations(u, scale)[1][-1] * scale
        return heading - scale * phase * (phase @ (heading / scale)) / (phase @ phase)

    def pack(self, states: Array, period: float, value: float) -> Array:
        live = states[:, self.live]
        return np.concatenate([(np.log(live) if self.logs else live).ravel(), [np.log(period), value]])

    def mesh(self, u: Array) -> Array:
        return u[:-2].reshape(-1 if self.m else self.count, self.m)

    def states(self, u: Array) -> Array:
        states = np.zeros((self.count, len(self.mask)))
        states[:, self.live] = np.exp(self.mesh(u)) if self.logs else self.mesh(u)
        return states

    def parameters(self, value: Any) -> Array:
        return np.where(np.arange(len(self.values)) == self.axes[0].index, np.asarray(value)[..., None], self.values)

    def equations(self, u: Array, scale: Array) -> tuple[Array, Array, Any]:
        starts, p, step, live = self.states(u), self.parameters(u[-1]), np.exp(u[-2]) / self.count, self.live
        residual, derivative = np.zeros(len(u) - 1), np.zeros((len(u) - 1, len(u)))
        if self.work > WORK:
            return residual * np.nan, derivative, None
        orbits, maps, shifts = flow(self.model, starts, step, p, self.axes[0].index, RTOL)
        self.work += orbits["steps"].sum()
        if orbits.failed.any():
            return residual * np.nan, derivative, None
        both = np.array([starts, orbits.states])
        flows, (first, last) = self.field.rates(both, p)[..., live], both[..., live]
        entry, maps, shifts = maps[:, self.absent[:, None], self.absent], maps[:, live[:, None], live], shifts[:, live]
        if self.logs:
            maps, shifts, flows = maps * first[:, None] / last[..., None], shifts / last, flows / both[..., live]
        rows, following = self.rows, np.roll(self.rows, -1, axis=0)
        residual[rows] = (np.log(last) if self.logs else last) - u[following]
        derivative[rows[..., None], rows[:, None]], derivative[rows, following] = maps, -1
        derivative[rows, -2], derivative[rows, -1] = flows[1] * step, shifts
        derivative[-1, :-2] = flows[0].ravel() / scale[:-2] ** 2
        shape = [orbits["low"].min(axis=0), orbits["area"].mean(axis=0) / step, orbits["high"].max(axis=0)]
        return residual, derivative, (maps, entry, flows, np.array(shape)[:, live])

    def scale(self, u: Array, near: Node | None = None) -> Array:
        mesh = self.mesh(u)
        sizes = np.maximum(np.ptp(mesh, axis=0) / 2, 0.3 * self.unit)
        if self.logs:  # the logarithm of a population that is dying out falls ever faster
            sizes = np.maximum(sizes, 0.5 * (np.log(self.sizes[self.live]) - mesh.max(axis=0) - 4))
        whole = np.tile(sizes * (self.count * self.m) ** 0.5, self.count)
        return np.concatenate([whole, [0.5, max(1.5 * self.axes[0].scale(u[-1]), 0.03 * abs(u[-1]))]])

    def inspect(self, node: Node, near: Node) -> None:
        if np.ptp(self.mesh(node.u) / self.unit, axis=0).max() < 0.3:  # a small cycle feels even the last Newton step
            node.local = self.equations(node.u, node.scale)[2] or node.local
        maps, entry, flows, shape = node.local
        sizes = node.scale[: self.m]
        scaled, (first, last) = maps * sizes / sizes[:, None], flows / sizes
        # The maps must carry the flow's direction along. Projecting it out removes the trivial multiplier exactly.
        error = np.abs((scaled @ first[..., None])[..., 0] - last).max() / np.abs(first).max()
        along = first / np.linalg.norm(first, axis=1, keepdims=True)
        ahead = np.roll(along, -1, axis=0)
        plane = np.linalg.svd(np.nan_to_num(along[:1]))[2][1:]
        returns = plane @ product(scaled - ahead[..., None] * (ahead[:, None] @ scaled)) @ plane.T
        within, across = (by_size(np.linalg.eigvals(np.nan_to_num(a))) for a in (returns, product(entry)))
        trouble = ""
        if self.logs and shape.min() < DEEPEST:
            trouble = GivenUp(f"a population falls below {DEEPEST:g}")
        elif self.m > 2 and abs(within[0]) > MOST_UNSTABLE:
            trouble = GivenUp("it is too unstable for its multipliers to be resolved")
        elif not error < DRIFT:
            trouble = GivenUp("the multipliers lose their accuracy, as they do where the rates jump")
        self.set_tests(node, Floquet(within, across, maps, entry, flows[0], shape, trouble))

    def set_tests(self, node: Node, floquet: Floquet) -> None:
        node.local, within, across = floquet, floquet.within, floquet.across
        pairs = within[self.pairs[0]] * within[self.pairs[1]]
        signs = [np.prod((x - k) / (1 + np.abs(x))).real for x, k in ((within, 1), (within, -1), (pairs, 1))]
        node.tests, node.noise = np.array([0, *signs, *np.log(np.abs(across) + 1e-300)]), 1e-6
        self.turned(node)

    def crossings(self, a: Node, b: Node) -> Array:
        crossing = super().crossings(a, b)
        crossing[0] &= not crossing[1]  # a fold is both a turn and a multiplier 1
        return crossing

    def turned(self, node: Node) -> None:
        node.tests = np.append(node.tangent[-1] / node.scale[-1], node.tests[1:])

    def identify(self, node: Node, test: int, before: Node, after: Node) -> SpecialPoint | None:
        """The tests are for: a turn of the branch; a multiplier 1; -1; a pair with product 1; then each invader."""
        floquet, kind = node.local, "cycle_branch_point"
        within, circle = floquet.within, floquet.within[np.abs(np.abs(floquet.within) - 1) < 1e-4]
        turns = before.tests[0] * after.tests[0] < 0
        if test == 0 and (np.abs(within - 1).min() > 1e-4 or length(self.gap(node.u)) < 0.02):
            return None
        if test == 1 and (abs(node.tests[0]) < 1e-5 or (turns and abs(node.tests[0]) < 1e-2)):
            kind = "cycle_fold"
        elif test in (2, 3):
            kind = "period_doubling" if test == 2 else "torus"
        if floquet.trouble or (
            test < 4 and not (circle.imag > 1e-4 if test == 3 else np.abs(circle.imag) < 1e-2).any()
        ):
            return None
        if test > 3 and abs(floquet.across[test - 4] - 1) > 1e-4:
            return None
        state = Frozen(zip(self.model.states, self.states(node.u)[0].tolist(), strict=True))
        value = float(node.u[-1]) if abs(node.u[-1]) > 1e-6 * node.scale[-1] else 0.0
        period, multipliers = float(np.exp(node.u[-2])), read_only(self.multipliers(node))
        return SpecialPoint(kind, Frozen({self.axes[0].name: value}), state, period=period, multipliers=multipliers)

    def multipliers(self, node: Node) -> Array:
        return by_size(np.concatenate([node.local.within, node.local.across]))

    def gap(self, u: Array) -> Array:
        """How the second half of the cycle differs from the first. It vanishes at a Hopf point and at a doubling."""
        first, second = np.split(self.mesh(u) / self.unit, 2)
        return (first - second).ravel() / len(first) ** 0.5

    def merges(self, node: Node) -> bool:
        """Whether the gap is about to close."""
        gap, neutral = self.gap(node.u), np.abs(node.local.within - 1).min()
        small = length(gap) < (0.03 if neutral < 1e-4 else 0.004)
        return bool(gap @ self.gap(node.tangent) < 0 and small and neutral < 0.02)

    def is_doubled(self, u: Array) -> bool:
        """Whether a cycle that merges does so with one of half the period, and not with an equilibrium."""
        return bool(np.ptp(self.mesh(u) / self.unit, axis=0).max() > 10 * length(self.gap(u)))

    def follows(self, node: Node, new: Node) -> bool:
        """Two ways to slip onto another branch.

        A doubled cycle runs close to its parent, which solves the same equations by going round twice. And a
        multiplier passes 1 without a turn only where branches cross: a long step may have jumped a near miss.
        """
        before, after = self.gap(node.u), self.gap(new.u)
        turns, passes_one = (node.tests * new.tests)[:2] < -1e-12
        jumped = passes_one and not turns and length((new.u - node.u) / node.scale) > 0.01
        return bool(before @ after > 0.2 * before @ before) and not jumped

    def longest(self, node: Node) -> float:
        gap = self.gap(node.u)
        closing = -float(gap @ self.gap(node.tangent)) / (gap @ gap)
        across = abs(node.tangent[-1]) / (1.5 * self.axes[0].scale(node.u[-1]))  # above 1 in a very narrow range
        return LONGEST / max(1, across, LONGEST * closing / 0.6)

    def dying(self, node: Node, share: float) -> Array:
        """Which live populations stay below this share of their usual size, and are falling."""
        small = self.mesh(node.u).max(axis=0) < np.log(share * self.sizes[self.live])
        return small & (self.mesh(node.tangent / node.scale).mean(axis=0) < -1e-3) & self.logs

    def stop(self, nodes: list[Node]) -> str:
        node, floquet = nodes[-1], nodes[-1].local
        gap, stalled = self.gap(node.u), abs(node.tests[0]) < 1e-3
        if self.merges(node):
            return MERGES
        if length(gap) > 0.3 and all(np.abs(other.tests[:2]).max() < 1e-8 for other in nodes[-3:]):
            return "the cycles form a neutral family at one value of the parameter"
        if stalled and self.dying(node, 1e-6).any():
            gone = np.array(self.present)[self.dying(node, 1e-3)]
            return f"{', '.join(gone)} reach{'es' * (len(gone) == 1)} zero"
        longer = np.exp(node.u[-2] - min(other.u[-2] for other in nodes))
        sizes = np.ptp(self.mesh(node.u), axis=0) + 1e-9 * self.unit
        slowest = np.abs(floquet.flows / sizes).max(axis=1).min() * np.exp(node.u[-2])
        if node.tangent[-2] > 0 and ((stalled and (slowest < 1e-3 or longer > 20)) or longer > 1e4):
            return ENDLESS
        if stalled and (np.ptp(self.states(node.u), axis=0) > 1e6 * self.sizes).any():
            return "the cycle grows without bound"
        if abs(floquet.within[0]) > self.patience:
            return GivenUp(f"a multiplier passes {self.patience:g}")
        if not self.thorough and self.winds(nodes):
            return GivenUp(ENDLESS)
        return floquet.trouble or (SPENT if self.work > 0.9 * WORK else "")

    def stalled(self, node: Node) -> str:
        return SPENT if self.work > WORK else STALLED

    def winds(self, nodes: list[Node]) -> bool:
        """Whether the last folds close in on one value as the period grows, as they do near a Shilnikov orbit."""
        folds = np.array([node.u[-2:] for node in nodes if node.point and node.point.kind == "cycle_fold"][-4:])
        if len(folds) < 4 or nodes[-1].u[-2] < folds[-1, 0]:
            return False
        longer, swings = np.diff(folds[:, 0]), np.abs(np.diff(folds[:, 1]))
        return bool(
            (longer > 0).all() and (swings[1:] < 0.7 * swings[:-1]).all() and swings[-1] < 0.1 * nodes[-1].scale[-1]
        )

    def offsets(self, nodes: Sequence[Node], target: Node) -> Array:
        return (np.array([node.u[-1] for node in nodes]) - target.u[-1]) / target.scale[-1]

    def distance(self, node: Node, target: Node) -> float:
        """Free of the phase. The shapes are known only roughly, so they count for little."""
        a, b = node.local.shape, target.local.shape
        rough = np.abs((a - b) / (b[2] - b[0] + 0.01 * (b[2] if self.logs else self.unit))).max()
        return length((node.u[-2:] - target.u[-2:]) / target.scale[-2:]) + 4e-3 * float(rough)
