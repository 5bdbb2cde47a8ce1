"""Delays: keep each orbit's recent steps, look the delayed states up in them, and step to the kinks that they pass on.

A stored step is its start, its size, the old values and the interpolant. The steps form a ring that spans the longest
delay, so memory does not grow with the run. A step that is longer than a delay needs its own interpolant: it is
repeated on that until the delayed states no longer change.
"""

import math

from ..layout import ABSOLUTE, DEGREE, KINKS, OUT_OF_MEMORY, STEP_HEAD
from .formulas import INPUTS, evaluate, instant, scratch
from .interpolant import polynomial
from .native import Array, Job, Rows, compiled, inlined, integers, numbers

BEGAN, LENGTH = range(STEP_HEAD)
TIME, ORDER = range(2)  # of a kink: the order is that of the first derivative to jump
SMOOTH = 8  # a jump in a higher derivative does not trouble the solvers
KEPT = 1 + 1e-9  # of the longest delay, so that rounding never asks for a step that has gone
WORTH_REPEATING = 3.0  # a step outruns the shortest delay only by this factor or more
LABOURED, MOST_SWEEPS = 5, 12  # repeats after which the next step is no longer, and after which this one is halved


@inlined
def _past(lane: Array, at: Rows, job: Job) -> Array:
    width = STEP_HEAD + (1 + DEGREE) * job.states * (1 + job.tangents)
    return numbers(job.past, (job.orbit_count, job.memory, width))[int(lane[at.orbit]) - 1]


@inlined
def _kinks(lane: Array, at: Rows, job: Job) -> Array:
    """The kinks ahead, the nearest last."""
    return numbers(job.kink_array, (job.orbit_count, KINKS, 2))[int(lane[at.orbit]) - 1]


@compiled
def _delays(lane: Array, at: Rows, job: Job) -> tuple[float, float]:
    shortest, longest = math.inf, 0.0
    for lag in range(job.lags):
        shortest, longest = min(shortest, lane[at.delay + lag]), max(longest, lane[at.delay + lag])
    return shortest, longest


@compiled
def pass_kinks(lane: Array, at: Rows, job: Job, jumped: bool) -> float:
    """Pass a jump or a kink at this time on, one delay later and one order higher. Return the time of the next kink."""
    kinks, t = _kinks(lane, at, job), lane[at.t]
    count, order = int(lane[at.kinks]), 0.0 if jumped else math.inf
    while count and kinks[count - 1, TIME] <= t + instant(t):
        count, order = count - 1, min(order, kinks[count - 1, ORDER])
    for lag in range(job.lags if order < SMOOTH else 0):
        time, place = t + lane[at.delay + lag], count
        while place and kinks[place - 1, TIME] < time - instant(time):
            place -= 1
        if place and kinks[place - 1, TIME] <= time + instant(time):
            kinks[place - 1, ORDER] = min(kinks[place - 1, ORDER], order + 1)
        elif time > t + instant(t) and count < KINKS:  # error control alone must see to any more
            for later in range(count, place, -1):
                kinks[later, TIME], kinks[later, ORDER] = kinks[later - 1, TIME], kinks[later - 1, ORDER]
            kinks[place, TIME], kinks[place, ORDER], count = time, order + 1, count + 1
    lane[at.kinks] = count
    return kinks[count - 1, TIME] if count else math.inf


@compiled
def prepare_step(lane: Array, at: Rows, job: Job) -> bool:
    """Fix the size of the next step, and set its clocks. Return whether it outruns a delay."""
    shortest, longest = _delays(lane, at, job)
    past, t = _past(lane, at, job), lane[at.t]
    forgotten = t - longest * KEPT
    while lane[at.oldest] + 1 < lane[at.stored] and past[int(lane[at.oldest] + 1) % job.memory, BEGAN] < forgotten:
        lane[at.oldest] += 1
    if lane[at.stored] + 2 - lane[at.oldest] > job.memory:
        lane[at.status] = OUT_OF_MEMORY
    if shortest < lane[at.h] < WORTH_REPEATING * shortest:
        lane[at.h] = shortest
    if job.tangents > job.states and longest:  # the further vectors differ only within a delay
        lane[at.h] = min(lane[at.h], longest / 2)
    h = min(lane[at.h], lane[at.horizon] - t)
    set_clocks(lane, at, job, t, h, int(lane[at.stored]) + (lane[at.sweeps] > 0))
    return h > shortest + instant(t)


@compiled
def set_clocks(lane: Array, at: Rows, job: Job, t: float, h: float, stored: int) -> float:
    """Look up each node's delayed states in the first ``stored`` steps. Return their greatest relative change."""
    n, vectors, past = job.states, 1 + job.tangents, _past(lane, at, job)
    nodes, change = numbers(job.node_array, (job.node_count,)), 0.0
    for lag in range(job.lags):
        state = integers(job.lagged_array, (job.lags,))[lag]
        step = max(min(int(lane[at.cursor + lag]), stored - 1), int(lane[at.oldest]))
        for node in range(job.node_count):
            time = t + nodes[node] * h - lane[at.delay + lag]
            inside = time + min(instant(t + h), h / 2) * (1 - 2 * nodes[node])  # on the step's own side of a jump
            while step > lane[at.oldest] and past[step % job.memory, BEGAN] > inside:
                step -= 1
            while step + 1 < stored and past[(step + 1) % job.memory, BEGAN] <= inside:
                step += 1
            kept, first = past[step % job.memory], at.clocks + node * (1 + job.lags * vectors) + 1 + lag
            for vector in range(vectors):
                place = vector * n + state
                if inside < 0:
                    value = 0.0 if vector else _history(lane, at, job, time, state)
                elif not stored:
                    value = lane[at.y + place]
                else:
                    x = (time - kept[BEGAN]) / kept[LENGTH]
                    value = (
                        kept[STEP_HEAD + place] + polynomial(kept, STEP_HEAD + n * vectors + place, n * vectors, x)[0]
                    )
                if job.nonnegative and not vector:
                    value = max(value, 0.0)
                size = abs(value) + lane[at.scale + state] * (1.0 if vector else 0.0 if job.nonnegative else ABSOLUTE)
                change = max(change, abs(value - lane[first + vector * job.lags]) / (size + 1e-300))
                lane[first + vector * job.lags] = value
        lane[at.cursor + lag] = step
    return change


@compiled
def _history(lane: Array, at: Rows, job: Job, time: float, state: int) -> float:
    for i in range(job.states):
        scratch(job, INPUTS)[i] = lane[at.start + i]
    return evaluate(lane, at, job, job.history, min(time, 0.0), 0.0)[state]


@compiled
def store_step(lane: Array, at: Rows, job: Job) -> bool:
    """Write the step after the stored ones. Return whether it agrees with the delayed states that it used."""
    size, stored = job.states * (1 + job.tangents), int(lane[at.stored])
    kept = _past(lane, at, job)[stored % job.memory]
    kept[BEGAN], kept[LENGTH] = lane[at.before], lane[at.taken]
    for i in range(size):
        kept[STEP_HEAD + i] = lane[at.old + i]
    for i in range(DEGREE * size):
        kept[STEP_HEAD + size + i] = lane[at.curve + i]
    if lane[at.taken] <= _delays(lane, at, job)[0] + instant(lane[at.before]):
        return True
    return set_clocks(lane, at, job, lane[at.before], lane[at.taken], stored + 1) <= lane[at.rtol]


@compiled
def highest_past(lane: Array, at: Rows, job: Job, state: int) -> float:
    """The greatest value of a state at the start of a kept step. It is infinite while the history is still in use."""
    past, highest = _past(lane, at, job), math.inf if lane[at.t] < _delays(lane, at, job)[1] else 0.0
    for step in range(int(lane[at.oldest]), int(lane[at.stored])):
        highest = max(highest, past[step % job.memory, STEP_HEAD + state])
    return highest


@compiled
def rescale_past(lane: Array, at: Rows, job: Job, place: int, factor: float) -> None:
    """Multiply the kept steps of one state, or of one component of a tangent vector."""
    past = _past(lane, at, job)
    for step in range(int(lane[at.oldest]), int(lane[at.stored])):
        kept = past[step % job.memory]
        for index in range(STEP_HEAD + place, len(kept), job.states * (1 + job.tangents)):
            kept[index] *= factor


@compiled
def repeat_step(lane: Array, at: Rows, h: float) -> None:
    """The lane is back at the start of a step of size ``h`` that did not agree."""
    lane[at.sweeps] += 1
    lane[at.h] = h if lane[at.sweeps] % MOST_SWEEPS else h / 2


@compiled
def keep_step(lane: Array, at: Rows) -> None:
    if lane[at.sweeps] >= LABOURED:
        lane[at.h] = min(lane[at.h], lane[at.taken])
    lane[at.stored], lane[at.sweeps] = lane[at.stored] + 1, 0.0


@compiled
def orthonormalise(lane: Array, at: Rows, job: Job, now: bool) -> None:
    """Gram-Schmidt on the tangent vectors with their whole histories: once in the longest delay, or else ``now``."""
    n, longest, past = job.states, _delays(lane, at, job)[1], _past(lane, at, job)
    if not now and lane[at.t] < lane[at.normalised] + longest:
        return
    lane[at.normalised], size = lane[at.t], n * (1 + job.tangents)
    steps = range(int(lane[at.oldest]), int(lane[at.stored]))
    for j in range(1, 1 + job.tangents):
        for other in range(1, j + 1):
            product = 0.0
            for i in range(n):
                total = lane[at.y + j * n + i] * lane[at.y + other * n + i]
                for step in steps:
                    kept = past[step % job.memory]
                    within = min(kept[LENGTH], kept[BEGAN] + kept[LENGTH] - (lane[at.t] - longest))
                    for first in range(STEP_HEAD + i, len(kept) if within > 0 else 0, size):
                        total += within / longest * kept[first + j * n] * kept[first + other * n]
                product += total / lane[at.scale + i] ** 2
            own, shadow = (1 / math.sqrt(product), 0.0) if other == j else (1.0, product)
            for i in range(n):
                lane[at.y + j * n + i] = own * lane[at.y + j * n + i] - shadow * lane[at.y + other * n + i]
                for step in steps:
                    kept = past[step % job.memory]
                    for first in range(STEP_HEAD + i, len(kept), size):
                        kept[first + j * n] = own * kept[first + j * n] - shadow * kept[first + other * n]
            lane[at.growth + j - 1] -= math.log(own)
