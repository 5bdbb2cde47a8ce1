"""Keep populations at or above zero, and cross the points at which the step size collapses."""

import math

from ..layout import ABSOLUTE, BLOWN_UP, NEGATIVE, RUNNING, STUCK, UNDEFINED
from .lifting import renew_floor, renew_lift
from .native import Array, Job, Rows, compiled

BELOW_ZERO = 10  # in allowed errors: how far a population must fall to count as negative
SHORTEST_LEAP = 4e-14  # of the time; each further leap at one point is twice as long, up to MOST_DOUBLINGS times
MOST_DOUBLINGS, MOST_LEAPS = 16.0, 300
SAME_POINT = 1e-6  # leaps within this share of the time are at one point
LONGEST_LEAP = 1e-6  # of a state's scale
LEAST_SCALE = 1e-3  # a state that starts tiny is not singular for moving by this much
GROWN, EXPLODED = 2, 1e30  # times its scale: a state that is still growing has blown up, and one that is not


@compiled
def keep_positive(lane: Array, at: Rows, job: Job) -> None:
    """Refuse a population that has left zero downwards, and lift the tiny ones."""
    moved = False
    for i in range(job.states):
        if lane[at.y + i] < -BELOW_ZERO * lane[at.rtol] * ABSOLUTE * lane[at.scale + i]:
            lane[at.status], lane[at.culprit] = NEGATIVE, i
            return
        moved |= not lane[at.under + i] <= lane[at.y + i] <= lane[at.over + i]
    if moved and job.floored:
        renew_floor(lane, at, job)
    elif moved:
        renew_lift(lane, at, job)


@compiled
def leap(lane: Array, at: Rows, job: Job) -> None:
    """The step size has collapsed. Cross a jump or an extinction by a tiny Euler step, or name the failure."""
    t = lane[at.t]
    lane[at.leaps] = lane[at.leaps] + 1 if t - lane[at.leapt] <= SAME_POINT * t else 0
    h = min((SHORTEST_LEAP * t + 1e-280) * 2.0 ** min(lane[at.leaps], MOST_DOUBLINGS), lane[at.horizon] - t)
    worst = 0.0
    for i in range(job.states):
        y, rate = lane[at.y + i], lane[at.rates + i]
        scale = max(lane[at.scale + i], LEAST_SCALE)
        size = abs(y) / scale
        if not math.isfinite(rate) and size < EXPLODED and worst < math.inf:
            worst, lane[at.status], lane[at.culprit] = math.inf, UNDEFINED, i
        elif not abs(h * rate) <= max(LONGEST_LEAP, worst) * scale:
            worst, lane[at.culprit] = min(1e300, abs(h * rate) / scale), i
            lane[at.status] = BLOWN_UP if (y * rate > 0 and size > GROWN) or size > EXPLODED else STUCK
    if lane[at.status] == RUNNING and lane[at.leaps] > MOST_LEAPS:
        lane[at.status] = STUCK
    if lane[at.status] == RUNNING:
        for i in range(job.states):
            y = lane[at.y + i] + h * lane[at.rates + i]
            lane[at.y + i] = max(y, 0.0) if job.nonnegative else y
        lane[at.leapt], lane[at.t], lane[at.h], lane[at.previous] = t, t + h, h, 0.0
