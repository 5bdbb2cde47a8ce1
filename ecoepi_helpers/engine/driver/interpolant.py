"""The solution within a step, and the samples and maxima that are read from it.

Every solver leaves the same form: old + x(c0 + (1 - x)(c1 + x(c2 + ...))), at the fraction x of the step.
"""

import math

from ..layout import DEGREE, SMALLEST
from .native import Array, Job, Rows, compiled, inlined, numbers

PEAK_ITERATIONS, PEAK_PRECISION = 40, 1e-11  # the second is a fraction of the step


@compiled
def polynomial(coefficients: Array, first: int, stride: int, x: float) -> tuple[float, float]:
    """The change since the start of the step, and its slope in ``x``."""
    value = slope = 0.0
    for degree in range(DEGREE - 1, -1, -1):
        value += coefficients[first + degree * stride]
        if degree % 2:
            value, slope = value * (1 - x), slope * (1 - x) - value
        else:
            value, slope = value * x, slope * x + value
    return value, slope


@compiled
def true_value(lane: Array, at: Rows, job: Job, i: int, held: float, ahead: float) -> float:
    """State ``i`` without its lift, if it is ``held`` at the time ``ahead`` of the start of the step."""
    if not job.nonnegative:
        return held
    if lane[at.lift + i]:
        held *= math.exp(-lane[at.lift + i] - ahead * lane[at.drift + i])
    return max(held, SMALLEST if lane[at.y + i] > 0 else 0.0)


@compiled
def write_point(lane: Array, at: Rows, job: Job, x: float, out: Array) -> None:
    for i in range(job.states):
        change = polynomial(lane, at.curve + i, job.states * (1 + job.tangents), x)[0]
        out[i] = true_value(lane, at, job, i, lane[at.old + i] + change, x * lane[at.taken])


@compiled
def write_present(lane: Array, at: Rows, job: Job, out: Array) -> None:
    for i in range(job.states):
        out[i] = true_value(lane, at, job, i, lane[at.y + i], 0.0)


@compiled
def record_samples(lane: Array, at: Rows, job: Job, until: float, within_step: bool) -> None:
    """Record the samples up to the time ``until``: from the step just taken, or else as the present state."""
    times = numbers(job.times, (job.time_count,))
    samples = numbers(job.samples, (job.orbit_count, job.time_count, job.states))[int(lane[at.orbit]) - 1]
    done = int(lane[at.sampled])
    while done < len(times) and times[done] <= until:
        if within_step:
            write_point(
                lane, at, job, min(1.0, max(0.0, (times[done] - lane[at.before]) / lane[at.taken])), samples[done]
            )
        else:
            write_present(lane, at, job, samples[done])
        done += 1
    lane[at.sampled] = done
    lane[at.due] = min(times[done], lane[at.horizon]) if done < len(times) else lane[at.horizon]


@inlined
def next_maximum(lane: Array, at: Rows, job: Job, state: int, time: float) -> Array:
    """The row for one more maximum of ``state``, with room for the states there."""
    shape = (job.orbit_count, job.capacity + 2 * job.states, job.states + 2)
    row = numbers(job.maxima, shape)[int(lane[at.orbit]) - 1, int(lane[at.found])]
    row[job.states], row[job.states + 1] = time, state
    lane[at.found] += 1
    return row


@compiled
def peaks(lane: Array, at: Rows, i: int) -> bool:
    """Whether state ``i`` is watched, and turns within the step just taken."""
    return lane[at.old_rates + i] * lane[at.watch + i] > 0 and lane[at.rates + i] * lane[at.watch + i] <= 0


@compiled
def record_maxima(lane: Array, at: Rows, job: Job) -> None:
    for i in range(job.states):
        if peaks(lane, at, i) and not lane[at.drift + i]:
            x = _locate_peak(lane, at, job, i)
            write_point(lane, at, job, x, next_maximum(lane, at, job, i, lane[at.before] + x * lane[at.taken]))


@compiled
def _locate_peak(lane: Array, at: Rows, job: Job, i: int) -> float:
    """Where the interpolant's slope is zero, by Anderson and Björck's false position."""
    a, b, x = 0.0, 1.0, 1.0
    left, right = lane[at.taken] * lane[at.old_rates + i], lane[at.taken] * lane[at.rates + i]
    for _ in range(PEAK_ITERATIONS):
        if right == left:
            break
        x = b - right * (b - a) / (right - left)
        if abs(x - b) < PEAK_PRECISION:
            break
        slope = polynomial(lane, at.curve + i, job.states * (1 + job.tangents), x)[1]
        if (slope > 0) != (right > 0):
            a, left = b, right
        else:
            shrink = 1 - slope / right
            left *= shrink if shrink > 0 else 0.5
        b, right = x, slope
    return min(1.0, max(0.0, x))
