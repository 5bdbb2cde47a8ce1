"""Has an orbit closed? Its returns must repeat, and one more period must bear that out."""

from collections.abc import Iterator

import numpy as np

from . import returns
from .outcomes import CYCLE
from .rounds import Rounds, Verdict

FEWEST_RETURNS = 4
LEAST_RANGE = 1e-2  # of a state's size: a smaller oscillation need not close any more tightly than one of this range
DECLINE = 1e-5  # in the logarithm, over one period: a fading population that falls by less may not be dying
PLATEAU = 1e-5  # a maximum this flat, beside the state's own rate of relaxation, is rounding noise
HISTORY_POINTS, HISTORY_CLOSED = 32, 1e-3  # with a delay, the whole history must return to this share of the range


def closed(rounds: Rounds) -> Iterator[Verdict]:
    orbits, n = rounds.orbits, rounds.n
    moving = (np.where(rounds.ignored, 0, returns.oscillating(orbits)) > _flat(rounds)).any(axis=1)
    some = np.flatnonzero(rounds.open & moving & (rounds.found >= FEWEST_RETURNS))
    if len(some) and not rounds.forced:
        some = some[~_leave_plateaus(rounds, some)]
    if not len(some):
        return
    found, high, low = rounds.found[some], orbits["high"][some], orbits["low"][some]
    size = np.maximum(high - low, LEAST_RANGE * (high if rounds.populations else orbits["scale"][some]))
    if rounds.populations:  # a population in a deep trough must come back to the same depth
        size = np.minimum(size, rounds.returns[some, found - 1, :n])
    weights = np.where(rounds.ignored[some] | (size == 0), 0, 1 / size)
    count, rounds.nearest[some] = returns.closing(rounds.returns[some, : found.max(), :n], found, weights)
    if count.any():
        yield _confirmed(rounds, some[count > 0], count[count > 0])


def _flat(rounds: Rounds) -> float:
    return returns.FLAT_IF_FORCED if rounds.forced else returns.FLAT


def _confirmed(rounds: Rounds, some: np.ndarray, count: np.ndarray) -> Verdict:
    """Run these orbits, which repeat after ``count`` returns, for one more period."""
    before, n, last = rounds.orbits.select(some), rounds.n, rounds.found[some] - 1
    period = rounds.returns[some, last, n] - rounds.returns[some, last - count, n]
    if rounds.forced:
        period = count * rounds.memory["period"][some]
    turn, absent, ignored = rounds.orbits.select(some), rounds.fading[some], rounds.ignored[some]
    turn.carry(np.empty((len(some), 0, n)))
    peaks = returns.once_around(turn, period, count.max())
    dying = (turn.logarithms - before.logarithms < -DECLINE) | (turn["y"] == 0)
    swinging = ~ignored & (returns.oscillating(turn) > _flat(rounds))
    # A spiral may have died down within the round, and left returns that repeat because they stand still.
    good = (~absent | dying).all(axis=1) & rounds.vanishes(some, absent) & swinging.any(axis=1) & ~turn.failed
    if turn.past:
        gap = np.abs(turn.recent(HISTORY_POINTS) - before.recent(HISTORY_POINTS)).max(axis=1)
        good &= (~swinging | (gap <= HISTORY_CLOSED * (turn["high"] - turn["low"]))).all(axis=1)
    loops = count if rounds.forced else np.where(swinging & (peaks > 0), peaks, count[:, None]).min(axis=1)
    fields = {"period": period, "loops": loops, "returns": count, "time_scale": period / loops, "alive": ~absent}
    levels = {"mean": turn["area"] / period[:, None], "low": turn["low"], "high": turn["high"], "state": turn["y"]}
    fields |= {name: np.where(absent, 0, values) for name, values in levels.items()} | {"lyapunov": 0 * period}
    return Verdict(some[good], CYCLE, {name: values[good] for name, values in fields.items()})


def _leave_plateaus(rounds: Rounds, some: np.ndarray) -> np.ndarray:
    """Which orbits need another section, as their maxima are rounding noise on a plateau.

    Prey rest at their carrying capacity, for instance, while the predator recovers from a crash.
    """
    orbits, row, section = rounds.orbits, np.arange(len(some)), rounds.memory["section"][some]
    peaks = rounds.returns[some, rounds.found[some] - 1, : rounds.n]
    slopes = orbits.field.jacobian(peaks, orbits["p"][some], orbits["t"][some])[row, section]
    curvature = np.abs(slopes * rounds.rates(some, peaks)).sum(axis=1)
    flat = curvature < PLATEAU * slopes[row, section] ** 2 * (orbits["high"] - orbits["low"])[some, section]
    flat &= (rounds.swings()[some] > returns.FLAT).sum(axis=1) > 1
    rounds.memory["flat"][some[flat], section[flat]] = True
    return flat
