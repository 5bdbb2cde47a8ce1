"""A traced branch of cycles as a table: each cycle's period, stability, loops and range."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..engine import Orbits
from ..model import Frozen, read_only
from .corrector import Array
from .results import Branch, SpecialPoint, table
from .shooting import LOG_PERIOD, PARAMETER, Shooting
from .stroboscopic import Stroboscopic
from .tracer import Traced

PARTS = 24  # samples in each segment
RTOL, MAX_STEPS = 1e-8, 1e5  # for these samples
FLAT = 1e-6  # of its size: a state that swings less has no loops to count
NEUTRAL = 1e-8  # a multiplier this near the unit circle is not called stable
# Two special points are one if they agree: period and parameter in scales, maxima in their range and their usual size.
SAME_PLACE, SAME_RANGE, SAME_SIZE = 1e-4, 1e-2, 1e-3


def _measure(problem: Shooting, u: Array) -> tuple[Array, Array, Array]:
    """Each cycle's least and greatest states, by a parabola through the nearest samples, and its loops."""
    if isinstance(problem, Stroboscopic):
        return *problem.extremes(u), np.full(len(u), problem.loops)
    periods, values = np.repeat(u[:, LOG_PERIOD:], problem.count, axis=0).T
    starts = np.concatenate([problem.states(row) for row in u])
    orbits, samples = Orbits(problem.model, starts, problem.parameters(values), RTOL), []
    for part in range(PARTS):
        samples.append(orbits.states)
        orbits.run(np.exp(periods) / problem.count * (part + 1) / PARTS, max_steps=MAX_STEPS)
    curves = np.stack(samples, axis=1).reshape(len(u), problem.count * PARTS, -1)
    extremes = []
    for sign, name in ((-1, "low"), (1, "high")):
        peak = (sign * curves).argmax(axis=1)[:, None] + np.array([-1, 0, 1])[:, None]
        three = np.take_along_axis(curves, peak % curves.shape[1], axis=1).swapaxes(0, 1)
        a, b, c = np.log(three) if problem.logs else three
        top = b - np.nan_to_num((a - c) ** 2 / (8 * (a + c - 2 * b)), posinf=0, neginf=0)
        # A spike between two samples is still seen by the integrator's own steps.
        stepped = (sign * orbits[name].reshape(len(u), problem.count, -1)).max(axis=1)
        extremes.append(sign * np.fmax(sign * (np.exp(top) if problem.logs else top), stepped) + 0.0)
    low, high = extremes
    peaks = ((curves > np.roll(curves, 1, axis=1)) & (curves >= np.roll(curves, -1, axis=1))).sum(axis=1)
    swings = high - low > FLAT * (np.abs(high) if problem.logs else problem.sizes)
    return low, high, np.where(swings.any(axis=1), np.where(swings, peaks, curves.shape[1]).min(axis=1), 1)


def describe(traced: Traced) -> Branch:
    """The branch as users see it. Its special points gain their loops and ranges."""
    problem, nodes = traced.problem, traced.nodes
    u, multipliers = np.array([node.u for node in nodes]), np.array([problem.multipliers(node) for node in nodes])
    (axis,), names, (low, high, loops) = problem.axes, problem.model.states, _measure(problem, u)
    for i, node in enumerate(nodes):
        if node.point:
            least, greatest = (Frozen(zip(names, x[i].tolist(), strict=True)) for x in (low, high))
            node.point = replace(node.point, loops=int(loops[i]), low=least, high=greatest)
    columns = table(
        {axis.name: np.clip(u[:, PARAMETER], *axis.bounds)},
        period=np.exp(u[:, LOG_PERIOD]),
        stable=(np.abs(multipliers[:, 0]) < 1 - NEUTRAL) & [not node.point and len(node.scale) > 0 for node in nodes],
        loops=loops,
        **{f"{word}_{name}": x[:, i] for i, name in enumerate(names) for word, x in (("max", high), ("min", low))},
        point=[node.point.kind if node.point else "" for node in nodes],
    )
    present = tuple(name for name, there in zip(names, problem.mask | high.any(axis=0), strict=True) if there)
    return Branch("cycle", present, traced.ends, columns, None, read_only(multipliers), problem.varied_names)


def places(branches: list[Traced]) -> Iterator[tuple[SpecialPoint, Array, Array]]:
    """The special points of described branches, as ``distinct`` takes them."""
    for problem, node in ((branch.problem, node) for branch in branches for node in branch.nodes):
        if (point := node.point) and point.low and point.high:
            low, high = np.array([list(point.low.values()), list(point.high.values())])
            slack = SAME_RANGE * (high - low) + SAME_SIZE * problem.sizes
            yield point, np.append(node.u[LOG_PERIOD:], high), np.append(SAME_PLACE * node.scale[LOG_PERIOD:], slack)
