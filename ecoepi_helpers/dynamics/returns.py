"""What the returns to a Poincaré section say about an orbit."""

import numpy as np

from ..engine import Orbits

CLOSED = 1e-6  # a return this near, relative to the oscillation, closes a cycle
FLAT = 1e-4  # a state whose range is this share of its size does not oscillate
FLAT_IF_FORCED = 1e-7  # a season makes even a small swing lasting
NEARBY = 100 * CLOSED  # all the returns of the last period must repeat to this
SURELY_CLOSED = CLOSED / 3  # a return this near counts even if the one a period before was nearer
STILL_TO_GO = 5e5  # periods of the present drift, which may yet close the gap to a shorter cycle
WIDEST_GAP = 0.15  # among the returns of a torus, as a share of their spread


def closing(points: np.ndarray, found: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """After how many returns each orbit repeats (0 if it does not), and its nearest return in any case.

    ``points`` is (orbit, return, state) with ``found`` filled; ``weights`` (orbit, state) measure a distance.
    """
    lags = np.arange(1, max(2, (found.max() - 2) // 2 + 1))
    orbit = np.arange(len(points))[:, None]

    def distance(rows: np.ndarray, later: np.ndarray, lag: np.ndarray) -> np.ndarray:
        change = points[rows, np.maximum(later, 0)] - points[rows, np.maximum(later - lag, 0)]
        return np.abs(change * weights[rows]).max(axis=-1)

    last = found[:, None] - 1
    gaps = np.where(2 * lags + 2 <= found[:, None], distance(orbit, last, lags), np.inf)
    returns = np.where((gaps < CLOSED).any(axis=1), (gaps < CLOSED).argmax(axis=1) + 1, 0)
    some = np.flatnonzero(returns)
    if len(some):
        lag, own = returns[some, None], gaps[some, returns[some] - 1, None]
        # An orbit that passes an unstable cycle, or leaves one, was nearer or much farther a period ago.
        before = distance(orbit[some], last[some] - lag, lag)
        around = distance(orbit[some], last[some] - np.minimum(np.arange(lag.max() + 2), lag + 1), lag)
        steady = (around < NEARBY).all(axis=1) & (own <= np.maximum(before, SURELY_CLOSED))[:, 0]
        # Just before a period doubling, the orbit alternates about a shorter cycle that it is still closing in on.
        periods = last[some] // lag  # the drift over all of them is less noisy than the last one's
        drift = np.minimum(own, distance(orbit[some], last[some], periods * lag) / periods)
        shorter = (lags < lag) & (lag % lags == 0) & (gaps[some] < np.maximum(STILL_TO_GO * drift, NEARBY))
        returns[some] *= steady & ~shorter.any(axis=1)
    return returns, gaps.min(axis=1)


def oscillating(orbits: Orbits) -> np.ndarray:
    """The range of each state since the last reset, relative to its size."""
    size = orbits["high"] if orbits.field.populations else orbits["scale"]
    return (orbits["high"] - orbits["low"]) / np.where(size > 0, size, 1)


def once_around(orbits: Orbits, period: np.ndarray, returns: int) -> np.ndarray:
    """Run for one period, leaving the exact range and the integral in ``orbits``. Return each state's turns.

    They are its maxima. With a delay one state may have no other beside it to show that a maximum is a mere shoulder,
    so there they are the times that it rises through its mean.
    """
    n = len(orbits.names)
    counts, stop = np.zeros((len(orbits), n), int), orbits["t"] + period
    orbits.reset()
    extremes = []
    for sign, extreme, copy in ((-1, "low", orbits.select(slice(None))), (1, "high", orbits)):
        copy["watch"] = sign
        while ((copy["t"] < stop) & ~copy.failed).any():
            events = copy.run(stop, capacity=2 * n * returns + 8, max_steps=np.inf)[1]
            orbit, row = np.nonzero(np.arange(events.shape[1]) < copy["found"][:, None])
            state = events[orbit, row, n + 1].astype(int)
            (np.maximum if sign > 0 else np.minimum).at(orbits[extreme], (orbit, state), events[orbit, row, state])
            np.add.at(counts, (orbit, state), sign > 0)
            extremes.append(np.column_stack([orbit * n + state, events[orbit, row, n], events[orbit, row, state]]))
    if orbits.past and extremes:
        counts = _rises(np.concatenate(extremes), (orbits["area"] / np.reshape(period, (-1, 1))).ravel()).reshape(-1, n)
    return counts


def _rises(extremes: np.ndarray, means: np.ndarray) -> np.ndarray:
    """How often each periodic curve rises through its mean, from rows of (curve, time, value) for all its extremes."""
    curve, _, value = extremes[np.lexsort((extremes[:, 1], extremes[:, 0]))].T
    curve = curve.astype(int)
    crossed = np.diff(value > means[curve]) & (np.diff(curve) == 0)
    return (np.bincount(curve[1:][crossed], minlength=len(means)) + 1) // 2  # one crossing may lie across the ends


def fills_a_curve(points: np.ndarray) -> np.ndarray:
    """Whether values (orbit, return) on the section leave no wide gap, as those of a torus do."""
    ordered = np.sort(points, axis=1)
    return np.diff(ordered, axis=1).max(axis=1) < WIDEST_GAP * (ordered[:, -1] - ordered[:, 0])
