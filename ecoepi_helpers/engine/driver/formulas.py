"""Evaluate the formulas of a model's ``Schedule`` for one lane."""

from ..layout import SCRATCH_ROWS
from .interpolant import write_present
from .native import Array, Job, Rows, call_formulas, compiled, inlined, numbers

INPUTS, OUTPUTS, BEFORE, SHIFTS = range(SCRATCH_ROWS)  # the rows of the scratch array
TIMES = 3  # inputs between the parameters and the inequalities: the time, its step, and a time in the present piece
BYTES = 8  # of one number
INSTANT = 1e-13  # two times that differ by this share are one, as 3*0.1 and 0.3 are


@compiled
def instant(time: float) -> float:
    return INSTANT * abs(time) + 1e-100


@inlined
def scratch(job: Job, row: int) -> Array:
    return numbers(job.scratch + BYTES * row * job.scratch_size, (job.scratch_size,))


@inlined
def evaluate(lane: Array, at: Rows, job: Job, formulas: int, time: float, time_step: float) -> Array:
    """The outputs of ``formulas``, at the states and the direction that the caller has put first in the inputs."""
    inputs, first = scratch(job, INPUTS), 2 * job.states + job.parameters
    for i in range(job.parameters):
        inputs[2 * job.states + i] = lane[at.p + i]
    inputs[first], inputs[first + 1], inputs[first + 2] = time, time_step, lane[at.piece]
    for i in range(job.margins):
        inputs[first + TIMES + i] = lane[at.holds + i]
    call_formulas(formulas, job.scratch, job.scratch + BYTES * OUTPUTS * job.scratch_size)
    return scratch(job, OUTPUTS)


@inlined
def evaluate_here(lane: Array, at: Rows, job: Job, formulas: int, direction: int, time_step: float) -> Array:
    """The same at the present state, along the vector in the rows from ``direction``."""
    inputs = scratch(job, INPUTS)
    write_present(lane, at, job, inputs)
    for i in range(job.states):
        inputs[job.states + i] = lane[direction + i]
    return evaluate(lane, at, job, formulas, lane[at.t], time_step)
