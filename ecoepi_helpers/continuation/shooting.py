"""Cycles by multiple shooting: the equations, the Floquet multipliers, and the bifurcations that they show.

The multipliers across a face show when a boundary cycle can be invaded. The segments are integrated explicitly, so a
branch stalls in the canards of a very stiff model, such as van der Pol's with time scales 10,000 to 1.
"""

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

# Places: among the unknowns, after the states; among the test functions; and in a cycle's ``shape``.
LOG_PERIOD, PARAMETER = -2, -1
TURNS, AT_ONE, AT_MINUS_ONE, PAIR, FIRST_INVADER = range(5)
LEAST, MEAN, GREATEST = range(3)

SEGMENTS, SEGMENTS_IF_LOOPED = 16, 32
NEARLY_SPENT = 0.9  # of WORK: a branch ends here, so that its last step is still whole
# The scales of the unknowns, which set the length of a step.
SMALL_SWING = 0.3  # in a state's unit: no state has a smaller scale, however small the cycle
RARE, RARE_SCALE = 4, 0.5  # e-folds below its usual size from which a logarithm's scale grows, and by how much for each
PERIOD_SCALE = 0.5  # of its logarithm
AXIS_SCALE, VALUE_SCALE = 1.5, 0.03  # the parameter's is the larger of these shares: of the axis's scale, of its value
# A zero of a test function is a bifurcation only if the multipliers bear it out.
TEST_NOISE = 1e-6  # a smaller test has no sign
CRITICAL = 1e-4  # a multiplier this near the unit circle is on it, and one this far from the real axis may be complex
NEARLY_REAL = 1e-2  # rounding splits a double real multiplier by up to this
VERTICAL, TURNING = 1e-5, 1e-2  # slopes of the parameter at a fold: in any case, and if the branch turns in this step
ZERO_VALUE = 1e-6  # in scales: a special point this near a parameter of zero is reported at zero
# The ``gap`` closes where a cycle merges with an equilibrium or with its parent, and a multiplier then nears 1.
NEAR_ONE = 0.02
MERGED, MERGED_IF_CRITICAL = 0.004, 0.03  # gaps. With a multiplier at 1 the corrector can come no nearer
MERGING = 0.02  # a turn of the branch at a smaller gap is that merger, and no fold
PARENT_SWING = 10  # gaps: a cycle that still swings by more merges with a cycle
GAP_KEPT, GAP_PER_STEP = (
    0.2,
    0.6,
)  # the least share of the gap that a step may leave, and the most that it aims to close
CROSSES, LONG_STEP = 1e-12, 0.01  # a product of tests below minus the first changes sign; the second is in scales
# Other ends of a branch. Most need the parameter to have stalled.
STALLED_SLOPE = 1e-3  # of the parameter along the branch
FAMILY_GAP, FAMILY_TESTS, FAMILY_NODES = 0.3, 1e-8, 3  # large cycles, with no slope and a multiplier 1, node after node
DYING, GONE, UNBOUNDED = 1e-3, 1e-6, 1e6  # shares of a population's usual size
FALLING = 1e-3  # the slope of a population's logarithm along the branch, in scales
LINGERS = 1e-3  # of its range per period: a cycle that moves so slowly somewhere is passing a saddle
LONGER, FAR_LONGER = 20, 1e4  # times its shortest, a period is endless: if the parameter has stalled, and in any case
WINDING_FOLDS, NARROWING, NARROW = (
    4,
    0.7,
    0.1,
)  # so many folds, each swing this share of the last, end within this scale
# In telling cycles apart, their shapes are known to this share of their size, and so have this small a weight.
SHAPE_ERROR, SHAPE_WEIGHT = 0.01, 4e-3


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
    thorough = False  # whether to go on through endless folds
    largest_multiplier = np.inf  # at which to give up
    fewest = 2  # live states that a cycle needs

    def __init__(self, model: Model, axis: Axis, live: Array, sizes: Array, loops: int) -> None:
        self.model, self.axes, self.mask, self.sizes, self.loops = model, (axis,), live, sizes, loops
        self.live, self.absent, self.m = np.flatnonzero(live), np.flatnonzero(~live), int(live.sum())
        self.present = tuple(model.states[i] for i in self.live)
        self.count, self.logs, self.work = SEGMENTS if loops == 1 else SEGMENTS_IF_LOOPED, model.nonnegative, 0.0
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
        return u[:LOG_PERIOD].reshape(-1 if self.m else self.count, self.m)

    def states(self, u: Array) -> Array:
        states = np.zeros((self.count, len(self.mask)))
        states[:, self.live] = np.exp(self.mesh(u)) if self.logs else self.mesh(u)
        return states

    def parameters(self, value: Any) -> Array:
        return np.where(np.arange(len(self.values)) == self.axes[0].index, np.asarray(value)[..., None], self.values)

    def equations(self, u: Array, scale: Array) -> tuple[Array, Array, Any]:
        starts, p, step, live = (
            self.states(u),
            self.parameters(u[PARAMETER]),
            np.exp(u[LOG_PERIOD]) / self.count,
            self.live,
        )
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
        derivative[rows, LOG_PERIOD], derivative[rows, PARAMETER] = flows[1] * step, shifts
        derivative[-1, :LOG_PERIOD] = flows[0].ravel() / scale[:LOG_PERIOD] ** 2
        shape = [orbits["low"].min(axis=0), orbits["area"].mean(axis=0) / step, orbits["high"].max(axis=0)]
        return residual, derivative, (maps, entry, flows, np.array(shape)[:, live])

    def scale(self, u: Array, near: Node | None = None) -> Array:
        mesh = self.mesh(u)
        sizes = np.maximum(np.ptp(mesh, axis=0) / 2, SMALL_SWING * self.unit)
        if self.logs:  # the logarithm of a population that is dying out falls ever faster
            sizes = np.maximum(sizes, RARE_SCALE * (np.log(self.sizes[self.live]) - mesh.max(axis=0) - RARE))
        whole = np.tile(sizes * (self.count * self.m) ** 0.5, self.count)
        parameter = max(AXIS_SCALE * self.axes[0].scale(u[PARAMETER]), VALUE_SCALE * abs(u[PARAMETER]))
        return np.concatenate([whole, [PERIOD_SCALE, parameter]])

    def inspect(self, node: Node, near: Node) -> None:
        # A small cycle feels even the last Newton step.
        if np.ptp(self.mesh(node.u) / self.unit, axis=0).max() < SMALL_SWING:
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
        node.tests, node.noise = np.array([0, *signs, *np.log(np.abs(across) + 1e-300)]), TEST_NOISE
        self.turned(node)

    def crossings(self, a: Node, b: Node) -> Array:
        crossing = super().crossings(a, b)
        crossing[TURNS] &= not crossing[AT_ONE]  # a fold is both a turn and a multiplier 1
        return crossing

    def turned(self, node: Node) -> None:
        node.tests = np.append(node.tangent[PARAMETER] / node.scale[PARAMETER], node.tests[AT_ONE:])

    def identify(self, node: Node, test: int, before: Node, after: Node) -> SpecialPoint | None:
        """The tests are for: a turn of the branch; a multiplier 1; -1; a pair with product 1; then each invader."""
        floquet, kind = node.local, "cycle_branch_point"
        within, circle = floquet.within, floquet.within[np.abs(np.abs(floquet.within) - 1) < CRITICAL]
        turns = before.tests[TURNS] * after.tests[TURNS] < 0
        if test == TURNS and (np.abs(within - 1).min() > CRITICAL or length(self.gap(node.u)) < MERGING):
            return None
        if test == AT_ONE and (abs(node.tests[TURNS]) < VERTICAL or (turns and abs(node.tests[TURNS]) < TURNING)):
            kind = "cycle_fold"
        elif test in (AT_MINUS_ONE, PAIR):
            kind = "period_doubling" if test == AT_MINUS_ONE else "torus"
        borne_out = (circle.imag > CRITICAL if test == PAIR else np.abs(circle.imag) < NEARLY_REAL).any()
        if floquet.trouble or (test < FIRST_INVADER and not borne_out):
            return None
        if test >= FIRST_INVADER and abs(floquet.across[test - FIRST_INVADER] - 1) > CRITICAL:
            return None
        state = Frozen(zip(self.model.states, self.states(node.u)[0].tolist(), strict=True))
        value = float(node.u[PARAMETER]) if abs(node.u[PARAMETER]) > ZERO_VALUE * node.scale[PARAMETER] else 0.0
        period, multipliers = float(np.exp(node.u[LOG_PERIOD])), read_only(self.multipliers(node))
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
        small = length(gap) < (MERGED_IF_CRITICAL if neutral < CRITICAL else MERGED)
        return bool(gap @ self.gap(node.tangent) < 0 and small and neutral < NEAR_ONE)

    def is_doubled(self, u: Array) -> bool:
        """Whether a cycle that merges does so with one of half the period, and not with an equilibrium."""
        return bool(np.ptp(self.mesh(u) / self.unit, axis=0).max() > PARENT_SWING * length(self.gap(u)))

    def follows(self, node: Node, new: Node) -> bool:
        """Two ways to slip onto another branch.

        A doubled cycle runs close to its parent, which solves the same equations by going round twice. And a
        multiplier passes 1 without a turn only where branches cross: a long step may have jumped a near miss.
        """
        before, after = self.gap(node.u), self.gap(new.u)
        turns, passes_one = (node.tests * new.tests)[[TURNS, AT_ONE]] < -CROSSES
        jumped = passes_one and not turns and length((new.u - node.u) / node.scale) > LONG_STEP
        return bool(before @ after > GAP_KEPT * before @ before) and not jumped

    def longest(self, node: Node) -> float:
        gap = self.gap(node.u)
        closing = -float(gap @ self.gap(node.tangent)) / (gap @ gap)
        # This is above 1 in a very narrow range.
        across = abs(node.tangent[PARAMETER]) / (AXIS_SCALE * self.axes[0].scale(node.u[PARAMETER]))
        return LONGEST / max(1, across, LONGEST * closing / GAP_PER_STEP)

    def dying(self, node: Node, share: float) -> Array:
        """Which live populations stay below this share of their usual size, and are falling."""
        small = self.mesh(node.u).max(axis=0) < np.log(share * self.sizes[self.live])
        return small & (self.mesh(node.tangent / node.scale).mean(axis=0) < -FALLING) & self.logs

    def stop(self, nodes: list[Node]) -> str:
        node, floquet = nodes[-1], nodes[-1].local
        gap, stalled = self.gap(node.u), abs(node.tests[TURNS]) < STALLED_SLOPE
        if self.merges(node):
            return MERGES
        neutral = (np.abs(other.tests[[TURNS, AT_ONE]]).max() < FAMILY_TESTS for other in nodes[-FAMILY_NODES:])
        if length(gap) > FAMILY_GAP and all(neutral):
            return "the cycles form a neutral family at one value of the parameter"
        if stalled and self.dying(node, GONE).any():
            gone = np.array(self.present)[self.dying(node, DYING)]
            return f"{', '.join(gone)} reach{'es' * (len(gone) == 1)} zero"
        longer = np.exp(node.u[LOG_PERIOD] - min(other.u[LOG_PERIOD] for other in nodes))
        sizes = np.ptp(self.mesh(node.u), axis=0) + 1e-9 * self.unit
        slowest = np.abs(floquet.flows / sizes).max(axis=1).min() * np.exp(node.u[LOG_PERIOD])
        if node.tangent[LOG_PERIOD] > 0 and (
            (stalled and (slowest < LINGERS or longer > LONGER)) or longer > FAR_LONGER
        ):
            return ENDLESS
        if stalled and (np.ptp(self.states(node.u), axis=0) > UNBOUNDED * self.sizes).any():
            return "the cycle grows without bound"
        if abs(floquet.within[0]) > self.largest_multiplier:
            return GivenUp(f"a multiplier passes {self.largest_multiplier:g}")
        if not self.thorough and self.winds(nodes):
            return GivenUp(ENDLESS)
        return floquet.trouble or (SPENT if self.work > NEARLY_SPENT * WORK else "")

    def stalled(self, node: Node) -> str:
        return SPENT if self.work > WORK else STALLED

    def winds(self, nodes: list[Node]) -> bool:
        """Whether the last folds close in on one value as the period grows, as they do near a Shilnikov orbit."""
        folds = np.array([node.u for node in nodes if node.point and node.point.kind == "cycle_fold"][-WINDING_FOLDS:])
        if len(folds) < WINDING_FOLDS or nodes[-1].u[LOG_PERIOD] < folds[-1, LOG_PERIOD]:
            return False
        longer, swings = np.diff(folds[:, LOG_PERIOD]), np.abs(np.diff(folds[:, PARAMETER]))
        narrowing = (swings[1:] < NARROWING * swings[:-1]).all()
        return bool((longer > 0).all() and narrowing and swings[-1] < NARROW * nodes[-1].scale[PARAMETER])

    def offsets(self, nodes: Sequence[Node], target: Node) -> Array:
        return (np.array([node.u[PARAMETER] for node in nodes]) - target.u[PARAMETER]) / target.scale[PARAMETER]

    def distance(self, node: Node, target: Node) -> float:
        """Free of the phase. The shapes are known only roughly, so they count for little."""
        a, b = node.local.shape, target.local.shape
        rough = np.abs(
            (a - b) / (b[GREATEST] - b[LEAST] + SHAPE_ERROR * (b[GREATEST] if self.logs else self.unit))
        ).max()
        apart = length((node.u[LOG_PERIOD:] - target.u[LOG_PERIOD:]) / target.scale[LOG_PERIOD:])
        return apart + SHAPE_WEIGHT * float(rough)
