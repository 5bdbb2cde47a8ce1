"""Cycles of seasonal and pulsed models, as fixed points of the map over a whole number of periods."""

import math
from typing import Any

import numpy as np

from ..dynamics.period_map import linearised, resumed
from ..engine import Orbits, forcing
from ..model import Model, ModelError, starts
from .axis import Axis
from .corrector import RANGE, TURN, Array, Node, angle, directions, length
from .results import SPENT, GivenUp
from .shooting import (
    DEEPEST,
    DYING,
    GONE,
    GREATEST,
    LOG_PERIOD,
    MERGES,
    MOST_UNSTABLE,
    NEARLY_SPENT,
    PARAMETER,
    STALLED_SLOPE,
    TURNS,
    UNBOUNDED,
    WORK,
    Floquet,
    Shooting,
    by_size,
    product,
)

NUDGE = 1e-5  # of the parameter's size, for a central difference
PERIOD_SCALE = 5.0  # of the period's logarithm. It only follows the parameter, so it need not shorten the steps
AT_END = 1e-5  # in scales, from a bound that logarithms cannot reach, as where a pulse would take the whole population
BESIDE_KINK = 30  # in shortest steps: where to look on both sides of a place at which no step succeeds


class Section:
    """When the states are looked at: just after the first pulse, or else at a whole number of periods.

    No pulse then passes the section as the parameter moves it, which would make the map jump.
    """

    def __init__(self, model: Model, axis: Axis) -> None:
        self.model, self.axis = model, axis
        self.pulse = next((event.start for event in model.events if event.period is not None), None)
        # The period is taken well inside the range: at its end an amplitude may be too small to show it.
        periods, since = forcing(model, self.rows(np.array([*axis.samples(4, decades=False)[1:-1], *axis.inner])))
        self.forced, self.since = not np.isnan(periods[0]), float(since.max())
        self.fixed_period = float(periods[0]) if periods[0] == periods[1] else None

    def rows(self, values: Array) -> Array:
        """All parameters, for each value of the one that varies."""
        rows = np.tile(list(self.model.parameters.values()), (len(values), 1))
        rows[:, self.axis.index] = values
        return rows

    def periods(self, values: Array) -> Array:
        """NaN where the model has none, as it may not beyond the range."""
        if self.fixed_period:
            return np.full(len(values), self.fixed_period)
        try:
            return forcing(self.model, self.rows(values)).period
        except ModelError:
            return np.full(len(values), np.nan)

    def times(self, values: Array, after: Any = 0.0) -> Array:
        """A time of the section, later than ``after`` and a whole period later than every dated change."""
        periods, first = self.periods(values), np.zeros(len(values))
        if self.pulse is not None:
            first += starts.evaluate(self.pulse, self.model.parameters | {self.axis.name: values})
        return first + periods * np.maximum(0, np.ceil((np.maximum(self.since + periods, after) - first) / periods))

    def orbits(self, states: Array, values: Array) -> Orbits:
        return resumed(self.model, states, self.rows(values), self.times(values))


class Stroboscopic(Shooting):
    """The unknowns are the live states at the section in each of ``loops`` periods, and then as for any cycle.

    Time fixes the phase, so no multiplier is trivial, and the last equation ties the period to that of the forcing.
    A population that a pulse empties is not live, although it may be present between the sections.
    """

    fewest = 0  # even the empty habitat is a cycle, which can be invaded

    def __init__(self, section: Section, live: Array, sizes: Array, loops: int) -> None:
        super().__init__(section.model, section.axis, live, sizes, loops)
        self.section, self.count = section, loops
        self.rows, self.pairs = np.arange(loops * self.m).reshape(loops, self.m), np.triu_indices(self.m, 1)

    def related(self, live: Array, loops: int) -> "Stroboscopic":
        return Stroboscopic(self.section, live, self.sizes, loops)

    def around(self, state: Array, period: float, value: float) -> Array:
        orbits, states = self.section.orbits(state[None], np.array([value])), [state]
        for _ in range(self.count - 1):
            orbits.run(orbits["t"] + period / self.count)
            states.append(orbits.states[0])
        return np.array(states)

    def across(self, u: Array, heading: Array) -> Array:
        return heading

    def equations(self, u: Array, scale: Array) -> tuple[Array, Array, Any]:
        residual, derivative = np.zeros(len(u) - 1), np.zeros((len(u) - 1, len(u)))
        first, live, count, values = self.states(u), self.live, self.count, self._nudged(u[PARAMETER])
        periods = self.section.periods(values)
        if self.work > WORK or not (periods > 0).all() or not np.isfinite(first).all():
            return residual * np.nan, derivative, None
        orbits = self.section.orbits(np.tile(first, (3, 1)), np.repeat(values, count))
        maps = linearised(orbits, np.repeat(periods, count), ~self.mask)[:count]
        self.work += orbits["steps"][:count].sum()
        if orbits.failed.any() or orbits.states[:, self.absent].any():
            return residual * np.nan, derivative, None
        last = orbits.states[:, live].reshape(3, count, self.m)
        entry, maps = maps[:, self.absent[:, None], self.absent], maps[:, live[:, None], live]
        # Differenced before the logarithm is taken, which is far from straight where a stocking or a share nears zero.
        change, end = last[2] - last[1], last[0]
        if self.logs:
            maps, change, end = maps * first[:, None, live] / end[..., None], change / end, np.log(end)
        rows, following, width = self.rows, np.roll(self.rows, -1, axis=0), values[2] - values[1]
        residual[rows], residual[-1] = end - u[following], np.log(count * periods[0]) - u[LOG_PERIOD]
        derivative[rows[..., None], rows[:, None]], derivative[rows, PARAMETER] = maps, change / width
        derivative[rows, following] -= 1
        derivative[-1, LOG_PERIOD:] = -1, np.log(periods[2] / periods[1]) / width
        low, mean, high = (orbits[name][:count, live] for name in ("low", "area", "high"))
        shape = np.array([low.min(axis=0), mean.mean(axis=0) / periods[0], high.max(axis=0)])
        return residual, derivative, (maps, entry, shape)

    def _nudged(self, value: float) -> Array:
        """The value, a little less and a little more. The parameter may move switches, so its effect is differenced.

        The nudges keep to the range, beyond which a season may be longer than the year.
        """
        (axis,), (low, high) = self.axes, self.axes[0].inner
        size = max(abs(value), min(high - low, abs(axis.own) or np.inf)) if self.section.fixed_period else abs(value)
        return np.array(
            [value, max(value - NUDGE * size, min(low, value)), min(value + NUDGE * size, max(high, value))]
        )

    def scale(self, u: Array, near: Node | None = None) -> Array:
        scale = super().scale(u, near)
        scale[LOG_PERIOD] = PERIOD_SCALE
        return scale

    def inspect(self, node: Node, near: Node) -> None:
        # The multipliers may feel even the last Newton step, as those of a cycle that has just doubled do.
        maps, entry, shape = self.equations(node.u, node.scale)[2] or node.local
        within, across = (by_size(np.linalg.eigvals(np.nan_to_num(product(one)))) for one in (maps, entry))
        trouble = ""
        if self.logs and shape.min(initial=1) < DEEPEST:
            trouble = GivenUp(f"a population falls below {DEEPEST:g}")
        elif self.m > 1 and abs(within[0]) > MOST_UNSTABLE:
            trouble = GivenUp("it is too unstable for its multipliers to be resolved")
        self.set_tests(node, Floquet(within, across, maps, entry, np.zeros(0), shape, trouble))

    def gap(self, u: Array) -> Array:
        """An odd number of periods has no halves, and never merges."""
        return np.ones(1) if self.count % 2 else super().gap(u)

    def is_doubled(self, u: Array) -> bool:
        return True

    def jumps(self, node: Node) -> bool:
        """The map has a kink where one switch passes another, or the section."""
        step = BESIDE_KINK * self.shortest * node.tangent
        ways = [directions(self, node.u + side * step, node.scale) / node.scale for side in (-1, 1)]
        if any(len(way) != 1 for way in ways):
            return False
        (before,), (after,) = ways
        return min(angle(before, after), angle(before, -after)) > TURN / 2

    def stop(self, nodes: list[Node]) -> str:
        node, floquet = nodes[-1], nodes[-1].local
        if not self.m:
            return ""
        if self.merges(node):
            return MERGES
        if abs(node.tests[TURNS]) < STALLED_SLOPE:
            shares, falling = floquet.shape[GREATEST] / self.sizes[self.live], self.mesh(node.tangent).mean(axis=0) < 0
            if self.logs and (falling & (shares < GONE)).any():
                gone = np.array(self.present)[falling & (shares < DYING)]
                return f"{', '.join(gone)} reach{'es' * (len(gone) == 1)} zero"
            if (np.abs(shares) > UNBOUNDED).any():
                return "the cycle grows without bound"
            axis, value = self.axes[0], node.u[PARAMETER]
            if (
                self.logs
                and falling.any()
                and abs(axis.bounds[bool(node.tangent[PARAMETER] > 0)] - value) < AT_END * axis.scale(value)
            ):
                return RANGE
        if abs(floquet.within[0]) > self.largest_multiplier:
            return GivenUp(f"a multiplier passes {self.largest_multiplier:g}")
        return floquet.trouble or (SPENT if self.work > NEARLY_SPENT * WORK else "")

    def distance(self, node: Node, target: Node) -> float:
        """Whichever of its periods each cycle starts with."""
        a, b = self.mesh(node.u), self.mesh(target.u)
        if a.shape != b.shape:
            return math.inf
        apart = min(
            length((np.roll(a, turn, axis=0) - b).ravel() / target.scale[:LOG_PERIOD]) for turn in range(len(b))
        )
        return math.hypot(apart, (node.u[PARAMETER] - target.u[PARAMETER]) / target.scale[PARAMETER])

    def extremes(self, cycles: Array) -> tuple[Array, Array]:
        """Each cycle's least and greatest states, on the integrator's interpolant and on both sides of each pulse."""
        values, n = np.repeat(cycles[:, PARAMETER], self.count), len(self.mask)
        found = []
        for sign, name in ((-1, "low"), (1, "high")):
            orbits = self.section.orbits(np.concatenate([self.states(u) for u in cycles]), values)
            orbits["watch"], end, best = sign, orbits["t"] + self.section.periods(values), sign * orbits.states
            while ((orbits["t"] < end) & ~orbits.failed).any():
                turns = sign * orbits.run(end, capacity=4 * n)[1][..., :n]
                turns[np.arange(turns.shape[1]) >= orbits["found"][:, None]] = -np.inf
                best = np.max([best, turns.max(axis=1), sign * orbits[name]], axis=0)
            found.append(sign * best.reshape(len(cycles), self.count, n).max(axis=1) + 0.0)
        return found[0], found[1]
