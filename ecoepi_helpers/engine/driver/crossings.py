"""Find, on the interpolant, the first time in a step at which an inequality of some event's condition changes."""

from .formulas import INPUTS, SHIFTS, evaluate, evaluate_here, instant, scratch
from .interpolant import polynomial, write_point
from .native import Array, Job, Rows, compiled

MARGIN, TREND, HOLDS, PER_INEQUALITY = 0, 1, 2, 3  # the outputs for each
BISECTIONS = 52
NONE = 2.0  # as a fraction of the step
TOGETHER = 1e-12  # crossings this close, as a fraction of the step, are simultaneous


@compiled
def first_crossing(lane: Array, at: Rows, job: Job) -> float:
    """Its fraction of the step, or ``NONE``. Each inequality's own is left in the scratch row ``SHIFTS``."""
    first, fractions = NONE, scratch(job, SHIFTS)
    for i in range(job.margins):
        fractions[i] = _crossing(lane, at, job, i)
        first = min(first, fractions[i])
    return first


@compiled
def aim_at_crossing(lane: Array, at: Rows, job: Job, fraction: float, h: float) -> None:
    """The lane is back at the start of a step of size ``h``. Make the crossing a switch, to step to it exactly."""
    for i in range(job.margins):
        lane[at.crossing + i] = scratch(job, SHIFTS)[i] <= fraction + TOGETHER
    time = lane[at.t] + fraction * h
    if time < lane[at.switch] - instant(time):
        lane[at.switch] = time


@compiled
def remember_margins(lane: Array, at: Rows, job: Job) -> None:
    outputs = evaluate_here(lane, at, job, job.inequalities, at.rates, 1.0)
    for i in range(job.margins):
        lane[at.margin + i], lane[at.trend + i] = (
            outputs[PER_INEQUALITY * i + MARGIN],
            outputs[PER_INEQUALITY * i + TREND],
        )


@compiled
def _within(lane: Array, at: Rows, job: Job, i: int, x: float, output: int) -> float:
    inputs = scratch(job, INPUTS)
    write_point(lane, at, job, x, inputs)
    for j in range(job.states):
        inputs[job.states + j] = polynomial(lane, at.curve + j, job.states * (1 + job.tangents), x)[1] / lane[at.taken]
    return evaluate(lane, at, job, job.inequalities, lane[at.before] + x * lane[at.taken], 1.0)[
        PER_INEQUALITY * i + output
    ]


@compiled
def _crossing(lane: Array, at: Rows, job: Job, i: int) -> float:
    held = lane[at.holds + i]
    towards = -1.0 if held else 1.0  # the way in which the margin must move
    end = 1.0
    outputs = evaluate_here(lane, at, job, job.inequalities, at.rates, 1.0)[PER_INEQUALITY * i :]
    # Just after a crossing, rounding may leave the margin on the old side. It is then moving away.
    if outputs[HOLDS] == held or (outputs[MARGIN] - lane[at.margin + i]) * towards <= 0:
        if not lane[at.trend + i] * towards > 0 > outputs[TREND] * towards:
            return NONE
        low = 0.0  # it turns round within the step, and may have touched zero
        for _ in range(BISECTIONS // 2):
            middle = (low + end) / 2
            low, end = (middle, end) if _within(lane, at, job, i, middle, TREND) * towards > 0 else (low, middle)
        if _within(lane, at, job, i, end, HOLDS) == held:
            return NONE
    low = 0.0
    for _ in range(BISECTIONS):
        middle = (low + end) / 2
        low, end = (middle, end) if _within(lane, at, job, i, middle, HOLDS) == held else (low, middle)
    return end
