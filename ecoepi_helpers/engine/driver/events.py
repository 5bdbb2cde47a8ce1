"""At a switch: take up the next piece of the rates, fire the events that are due, and carry tangent vectors across."""

import math

from ..layout import BAD_TIMING, ENDLESS_EVENTS, RUNNING, UNDEFINED
from .crossings import HOLDS, MARGIN, PER_INEQUALITY, TREND, remember_margins
from .formulas import BEFORE, INPUTS, SHIFTS, evaluate, evaluate_here, instant, scratch
from .interpolant import next_maximum, write_present
from .native import Array, Job, Rows, call_solver, compiled, integers, numbers

DUE = -math.inf  # the date of an event that is about to fire
MOST_AT_ONCE = 1000  # firings at one instant
STEADY = 1e-3  # intervals that shrink by one factor, to within this, close in on one time
HASTY, NO_TIME = 1e-5, 1e-12  # intervals as shares of the time so far
HASTY_FIRINGS = 2
RESTOCKED = 1e20  # a lifted population that an event multiplies by more has been stocked anew, and needs no lift


@compiled
def look_ahead(lane: Array, at: Rows, job: Job, after: float) -> None:
    """Find the first switch and each event's first date beyond the time ``after``, and the piece before them."""
    switch = math.inf
    if job.timetable:
        write_present(lane, at, job, scratch(job, INPUTS))
        table = evaluate(lane, at, job, job.timetable, after, 0.0)
        for i in range(job.events):
            if math.isnan(table[i]) or table[i] < 0:
                lane[at.status] = BAD_TIMING
            date = table[i] if table[i] > after else math.inf
            switch, lane[at.date + i] = min(switch, date), DUE if lane[at.date + i] == DUE else date
        for i in range(job.lags):
            lane[at.delay + i] = table[job.events + i]
            if not 0 <= lane[at.delay + i] < math.inf:
                lane[at.status] = BAD_TIMING
        for i in range(job.distances):
            distance = table[job.events + job.lags + i]
            if distance > 0:
                switch = min(switch, after + distance)
    lane[at.switch], lane[at.piece] = switch, after + min((switch - after) / 2, abs(after) + 1)


@compiled
def begin(lane: Array, at: Rows, job: Job) -> None:
    """Make ready for a first ``pass_switch``. Only at time 0 does an event fire at the start."""
    t = lane[at.t]
    look_ahead(lane, at, job, t + instant(t) if t else -instant(t))
    for i in range(job.margins):
        lane[at.margin + i] = math.nan
    for i in range(job.events):
        lane[at.primed + i] = t == 0 and numbers(job.initially_array, (job.events,))[i] > 0
        lane[at.fired + i] = -math.inf


@compiled
def pass_switch(lane: Array, at: Rows, job: Job) -> bool:
    """Return whether a state or a rate jumped."""
    n, t, before = job.states, lane[at.t], scratch(job, BEFORE)
    call_solver(job.refresh, job.work)
    write_present(lane, at, job, before)
    for i in range(n):
        before[n + i] = lane[at.rates + i]
    _find_shifts(lane, at, job)
    _shift_tangents(lane, at, job, 1.0)
    for i in range(job.events):
        if lane[at.date + i] <= t + instant(t):
            lane[at.date + i] = DUE
    for i in range(job.margins):
        if lane[at.crossing + i]:
            remember_margins(lane, at, job)
            lane[at.holds + i], lane[at.crossing + i] = 1 - lane[at.holds + i], 0.0
    for _ in range(MOST_AT_ONCE):
        look_ahead(lane, at, job, t + instant(t))
        if job.margins:
            _update_conditions(lane, at, job)
        if lane[at.status] != RUNNING or not _fire_first(lane, at, job):
            break
    else:
        lane[at.status] = ENDLESS_EVENTS
    call_solver(job.refresh, job.work)
    _shift_tangents(lane, at, job, -1.0)
    if job.margins:
        remember_margins(lane, at, job)
    return _observe_jump(lane, at, job)


@compiled
def _find_shifts(lane: Array, at: Rows, job: Job) -> None:
    """How much later each tangent vector makes a condition cross. A date does not move."""
    shifts = scratch(job, SHIFTS)
    for j in range(job.tangents):
        shifts[j] = 0.0
        for i in range(job.margins):
            if lane[at.crossing + i]:
                place = PER_INEQUALITY * i + TREND
                trend = evaluate_here(lane, at, job, job.inequalities, at.rates, 1.0)[place]
                moved = evaluate_here(lane, at, job, job.inequalities, at.tangents + j * job.states, 0.0)[place]
                shifts[j] = -moved / trend if trend else 0.0


@compiled
def _shift_tangents(lane: Array, at: Rows, job: Job, way: float) -> None:
    for j in range(job.tangents):
        shift = scratch(job, SHIFTS)[j]
        if shift:
            for i in range(job.states):
                lane[at.tangents + j * job.states + i] += way * shift * lane[at.rates + i]


@compiled
def _never_ends(lane: Array, at: Rows, event: int) -> bool:
    """Whether the firings close in on one time, as those of a bouncing ball do. Rounding would soon lose them."""
    t, interval = lane[at.t], lane[at.t] - lane[at.fired + event]
    if interval == 0:
        return False
    ratio = interval / lane[at.interval + event]
    closing = ratio < 1 - STEADY and abs(ratio - lane[at.ratio + event]) < STEADY * ratio
    lane[at.haste + event] = lane[at.haste + event] + 1 if closing or interval < NO_TIME * t else 0.0
    lane[at.fired + event], lane[at.interval + event], lane[at.ratio + event] = t, interval, ratio
    return lane[at.haste + event] >= HASTY_FIRINGS and interval < HASTY * t


@compiled
def _update_conditions(lane: Array, at: Rows, job: Job) -> None:
    """Mark the events whose condition has turned true. A margin that has not moved keeps its side."""
    outputs = evaluate_here(lane, at, job, job.inequalities, at.rates, 1.0)
    for i in range(job.margins):
        margin = outputs[PER_INEQUALITY * i + MARGIN]
        if margin != lane[at.margin + i]:
            lane[at.margin + i], lane[at.holds + i] = margin, outputs[PER_INEQUALITY * i + HOLDS]
    true = evaluate(lane, at, job, job.conditions, lane[at.t], 0.0)
    for i in range(job.events):
        if true[i] and lane[at.primed + i]:
            lane[at.date + i] = DUE
        lane[at.primed + i] = not true[i]


@compiled
def _fire_first(lane: Array, at: Rows, job: Job) -> bool:
    """Fire the first event that is due, if there is one."""
    n, t, event = job.states, lane[at.t], 0
    while event < job.events and lane[at.date + event] != DUE:
        event += 1
    if event == job.events:
        return False
    lane[at.date + event], lane[at.culprit] = math.inf, event
    if _never_ends(lane, at, event):
        lane[at.status] = ENDLESS_EVENTS
    jump, inputs = integers(job.jump_array, (job.events,))[event], scratch(job, INPUTS)
    for i in range(n):
        inputs[i] = lane[at.y + i]  # as it is held, so that a cull of a lifted population is a cull
    for j in range(job.tangents):
        for i in range(n):
            inputs[n + i] = lane[at.tangents + j * n + i]
        outputs = evaluate(lane, at, job, jump, t, scratch(job, SHIFTS)[j])
        for i in range(n):
            lane[at.tangents + j * n + i] = outputs[n + i]
    outputs = evaluate(lane, at, job, jump, t, 0.0)
    for i in range(n):
        if not math.isfinite(outputs[i]):
            lane[at.status], lane[at.culprit] = UNDEFINED, i
            return False
    for i in range(n):
        if lane[at.lift + i] and not 0 < outputs[i] < RESTOCKED * lane[at.y + i]:
            lane[at.lift + i] = 0.0
        lane[at.y + i], lane[at.drift + i], lane[at.under + i] = outputs[i], 0.0, math.inf
    for i in range(job.parameters):
        lane[at.p + i] = outputs[2 * n + i]
    return True


@compiled
def _observe_jump(lane: Array, at: Rows, job: Job) -> bool:
    """Keep the ranges, and record a maximum where a state turns at the switch: on the higher side, if it jumps."""
    n, before, after, jumped = job.states, scratch(job, BEFORE), scratch(job, INPUTS), False
    write_present(lane, at, job, after)
    for i in range(n):
        lane[at.low + i], lane[at.high + i] = min(lane[at.low + i], after[i]), max(lane[at.high + i], after[i])
        jumped |= after[i] != before[i] or lane[at.rates + i] != before[n + i]
        watch = lane[at.watch + i]
        step, was_rising, falls = (
            (after[i] - before[i]) * watch,
            before[n + i] * watch > 0,
            lane[at.rates + i] * watch <= 0,
        )
        turns = (was_rising and (step < 0 or falls)) or (step > 0 and falls)
        if turns and lane[at.begun] and lane[at.found] < job.capacity + 2 * n:
            row = next_maximum(lane, at, job, i, lane[at.t])
            for j in range(n):
                row[j] = after[j] if step > 0 else before[j]
    if jumped:
        lane[at.previous] = 0.0
    return jumped
