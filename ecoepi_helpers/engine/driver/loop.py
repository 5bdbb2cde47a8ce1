"""Run each chosen orbit until it arrives, fails, fills its buffer of maxima, changes solver or reaches its pause."""

import math

from ..layout import ARRIVED, COLLAPSED, FULL, IMPLICIT, NOTICE, QUIET, RUNNING, STRETCH_LIMIT
from . import crossings, delays, events
from .formulas import instant
from .interpolant import peaks, record_maxima, record_samples
from .lifting import renew_drift
from .native import Array, Job, Rows, call_solver, compiled, inlined, integers, numbers, standing_alone
from .positivity import keep_positive, leap
from .stiffness import review


@inlined
def _record(lane: Array, at: Rows, job: Job) -> Array:
    return numbers(job.records, (job.orbit_count, at.orbit))[int(lane[at.orbit]) - 1]


@compiled
def _save(lane: Array, at: Rows, job: Job) -> None:
    record = _record(lane, at, job)
    for row in range(len(record)):
        record[row] = lane[row]


@compiled
def _load(lane: Array, at: Rows, job: Job) -> None:
    record = _record(lane, at, job)
    for row in range(len(record)):
        lane[row] = record[row]
    lane[at.previous] = 0.0


@compiled
def _take_back(lane: Array, at: Rows, job: Job) -> None:
    """Undo the step just taken. It still counts."""
    steps = lane[at.steps]
    _load(lane, at, job)
    lane[at.steps] = steps


@compiled
def _needs_interpolant(lane: Array, at: Rows, job: Job) -> bool:
    wanted = lane[at.sampled] < job.time_count and lane[at.t] >= lane[at.due]
    for i in range(job.states):
        wanted |= peaks(lane, at, i)
    return wanted


@compiled
def _update_status(lane: Array, at: Rows, job: Job) -> None:
    for j in range(job.tangents):
        if not 1 / STRETCH_LIMIT <= lane[at.stretch + j] <= STRETCH_LIMIT:
            lane[at.growth + j] += math.log(lane[at.stretch + j])
            lane[at.stretch + j] = 1.0
    if lane[at.status] == RUNNING and lane[at.t] >= lane[at.stop]:
        lane[at.status] = ARRIVED
    elif lane[at.status] == RUNNING and 0 < job.capacity <= lane[at.found]:
        lane[at.status] = FULL


def source(scheduled: bool, stepwise: bool, delayed: bool) -> str:
    """The driver as LLVM code, for models with a schedule, with one that looks at every step, and with delays.

    What a model does not need is not compiled.
    """

    @compiled
    def stands(lane: Array, at: Rows, job: Job) -> bool:
        """Whether the step just taken is kept. If not, the lane is back at its start."""
        h = lane[at.taken]
        if delayed:  # noqa: SIM102 - Numba drops only a branch whose whole condition is constant
            if not delays.store_step(lane, at, job):
                _take_back(lane, at, job)
                delays.repeat_step(lane, at, h)
                return False
        aimed = False
        for i in range(job.margins):
            aimed |= lane[at.crossing + i] > 0 and lane[at.t] >= lane[at.switch]
        fraction = crossings.NONE if aimed else crossings.first_crossing(lane, at, job)
        if fraction <= 1:
            _take_back(lane, at, job)
            crossings.aim_at_crossing(lane, at, job, fraction, h)
            return False
        if job.margins:
            crossings.remember_margins(lane, at, job)
        if delayed:
            delays.keep_step(lane, at)
        return True

    @compiled
    def observe(lane: Array, at: Rows, job: Job) -> None:
        """Attend to an accepted step."""
        if stepwise:  # noqa: SIM102
            if not stands(lane, at, job):
                return
        t = lane[at.t]
        if job.time_count:  # a sample at the time of a switch is taken after it
            record_samples(lane, at, job, t - instant(t) if t + instant(t) >= lane[at.switch] else t, True)
        if job.capacity:
            record_maxima(lane, at, job)
        if lane[at.steps] >= lane[at.review]:
            call_solver(job.measure, job.work)
            review(lane, at, job)
            if job.solver == IMPLICIT:
                renew_drift(lane, at, job)

    @compiled
    def keep_schedule(lane: Array, at: Rows, job: Job) -> None:
        """Pass a switch or a kink if the lane has reached one, and set the horizon of the next step."""
        t, jumped, kink = lane[at.t], not lane[at.begun], math.inf
        if not lane[at.begun]:
            events.begin(lane, at, job)
        if lane[at.status] == RUNNING and (not lane[at.begun] or t + instant(t) >= lane[at.switch]):
            if delayed:
                delays.set_clocks(lane, at, job, t, 0.0, int(lane[at.stored]))
            jumped |= events.pass_switch(lane, at, job)
            lane[at.begun] = 1.0
        if delayed:
            kink = delays.pass_kinks(lane, at, job, jumped)
        lane[at.horizon] = min(lane[at.stop], lane[at.switch], kink)

    @compiled
    def goes_on(lane: Array, at: Rows, job: Job, fresh: bool) -> bool:
        """Make the lane ready for its next step. Return whether it takes one."""
        if scheduled:
            keep_schedule(lane, at, job)
        else:
            lane[at.horizon], lane[at.switch] = lane[at.stop], math.inf
        if job.nonnegative and lane[at.status] == RUNNING and (scheduled or not fresh):
            keep_positive(lane, at, job)
        if lane[at.status] == RUNNING:
            record_samples(lane, at, job, lane[at.t], False)
        _update_status(lane, at, job)
        going = lane[at.status] == RUNNING and lane[at.steps] < lane[at.pause] and lane[at.solver] == job.solver
        repeats = stepwise and job.margins > 0
        if delayed:
            if job.tangents and not lane[at.sweeps]:
                delays.orthonormalise(lane, at, job, not going)
            if going:
                repeats |= delays.prepare_step(lane, at, job)
                going = lane[at.status] == RUNNING
        if repeats or not going:
            _save(lane, at, job)
        return going

    def drive(job: Job, at: Rows) -> None:
        work, chosen = numbers(job.work, (at.own, job.lanes)), integers(job.chosen, (job.chosen_count,))
        started = busy = 0
        while True:
            for index in range(job.lanes if busy else 0):
                lane = work[:, index]
                if lane[at.orbit] and lane[at.alert] == NOTICE and (stepwise or _needs_interpolant(lane, at, job)):
                    call_solver(job.interpolate, job.work)
                    break
            for index in range(job.lanes):
                lane = work[:, index]
                if lane[at.orbit] and (lane[at.alert] != QUIET or lane[at.steps] >= lane[at.pause]):
                    if lane[at.alert] == NOTICE:
                        observe(lane, at, job)
                    elif lane[at.alert] == COLLAPSED:
                        leap(lane, at, job)
                    if not goes_on(lane, at, job, False):
                        lane[at.orbit], lane[at.h], busy = 0.0, 0.0, busy - 1
                while not lane[at.orbit] and started < len(chosen):
                    lane[at.orbit], started = chosen[started] + 1, started + 1
                    _load(lane, at, job)
                    if goes_on(lane, at, job, True):
                        busy += 1
                    else:
                        lane[at.orbit] = lane[at.h] = 0.0
            if not busy:
                return
            call_solver(job.advance, job.work)

    return standing_alone(drive)
