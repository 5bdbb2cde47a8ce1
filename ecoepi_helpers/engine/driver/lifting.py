"""Keep populations that are too small for floating point.

A population below about 1e-70 no longer affects the large ones, and its own equation is linear. So it may be held at a
larger value as long as the factor is remembered. Ratios between tiny populations still matter (tiny infected prey may
be the only source of tiny susceptible prey), so only gaps wider than about 1e-30 are closed.

That fails for ``x*log(x)``, ``x^0.1`` or a delay. Such a model is *floored* instead: nothing is lifted above the end of
floating point, and a population that comes back from below it is an error unless its equation is linear there.
Under delayed births it is linear in the population and its past together, so these are lifted together.
"""

import math

from ..layout import TOO_SMALL
from .delays import highest_past, rescale_past
from .native import Array, Job, Rows, compiled, inlined, numbers

CEILING = math.log(1e-40)  # above this nothing is lifted
GAP = 70.0  # the widest gap kept between one logarithm and the next
ROOM = 420.0  # for all the gaps together
SLACK = 0.2  # the share of a gap by which a population may move before the lift is renewed
FLOOR = 1e-290
BAND = 10.0  # the factor by which a population may leave the floor before the lift is renewed
NO_LIFT = 1e-6  # a smaller one is rounding error
RELATIVE = 1e20  # a tangent vector's component below this multiple of its population is a relative change in it
FAR = 1e4  # a population that is lifted by more than this may drift
ALONE, WITH_PAST = range(2)  # the ways in which a floored population's equation can be linear


@compiled
def renew_lift(lane: Array, at: Rows, job: Job) -> None:
    n = job.states
    logs, lifted = lane[at.trial : at.trial + n], lane[at.old_rates : at.old_rates + n]  # free between steps
    for i in range(n):
        logs[i] = -math.inf if lane[at.y + i] <= 0 else math.log(lane[at.y + i])
        if logs[i] < CEILING:
            logs[i] -= lane[at.lift + i]
    slack = math.exp(SLACK * _close_gaps(logs, lifted))
    for i in range(n):
        y = max(lane[at.y + i], 0.0)
        lift = lifted[i] - logs[i] if lifted[i] > logs[i] + NO_LIFT else 0.0
        if y > 0 and logs[i] < CEILING and lift != lane[at.lift + i]:
            y = _rescale(lane, at, job, i, math.exp(lift - lane[at.lift + i]))
        lane[at.y + i], lane[at.lift + i] = y, lift
        if y == 0:
            lane[at.under + i] = lane[at.over + i] = 0.0
        elif logs[i] < CEILING:
            lane[at.under + i], lane[at.over + i] = y / slack, y * slack
        else:
            lane[at.under + i], lane[at.over + i] = math.exp(CEILING - SLACK * GAP), math.inf


@inlined
def _is_linear(job: Job, way: int, i: int) -> bool:
    return job.floored != 0 and numbers(job.trusted_array, (2, job.states))[way, i] != 0


@compiled
def _rescale(lane: Array, at: Rows, job: Job, i: int, factor: float) -> float:
    with_past = _is_linear(job, WITH_PAST, i)
    for j in range(job.tangents):
        if abs(lane[at.tangents + j * job.states + i]) < RELATIVE * lane[at.y + i]:
            lane[at.tangents + j * job.states + i] *= factor
            if with_past:
                rescale_past(lane, at, job, (1 + j) * job.states + i, factor)
    if with_past:
        rescale_past(lane, at, job, i, factor)
    lane[at.previous] = 0.0
    return lane[at.y + i] * factor


@compiled
def _close_gaps(logs: Array, lifted: Array) -> float:
    """Fill ``lifted`` with the logarithms to compute with. Return the widest gap that is kept."""
    tiny = 0
    for i in range(len(logs)):
        tiny += -math.inf < logs[i] < CEILING
    gap = min(GAP, ROOM / max(tiny, 1))
    for i in range(len(logs)):
        lifted[i] = logs[i]
        if not -math.inf < logs[i] < CEILING:
            continue
        lifted[i] = CEILING
        for j in range(len(logs)):
            if logs[i] <= logs[j] < CEILING:
                above = CEILING
                for other in range(len(logs)):
                    if logs[other] > logs[j] or (logs[other] == logs[j] and other < j):
                        above = min(above, logs[other])
                lifted[i] -= min(above - logs[j], gap)
    return gap


@compiled
def renew_floor(lane: Array, at: Rows, job: Job) -> None:
    for i in range(job.states):
        y, lift = max(lane[at.y + i], 0.0), lane[at.lift + i]
        if y == 0 or math.log(y) > CEILING:  # an event may have set it
            lift = 0.0
        elif lift or y < FLOOR:
            deeper = max(math.log(FLOOR / y), -lift)
            with_past = _is_linear(job, WITH_PAST, i)
            if with_past and deeper > 0 and highest_past(lane, at, job, i) > math.exp(CEILING - deeper):
                deeper = 0.0  # the births still to come are of an ordinary size, and will outweigh what is lost now
            y, lift = _rescale(lane, at, job, i, math.exp(deeper)), lift + deeper
            if not lift and not (with_past or _is_linear(job, ALONE, i)):
                lane[at.status], lane[at.culprit] = TOO_SMALL, i
        lane[at.y + i], lane[at.lift + i] = y, lift
        under, over = FLOOR / BAND, BAND * FLOOR if lift else math.inf
        lane[at.under + i], lane[at.over + i] = (0.0, 0.0) if y == 0 else (under, over)


@compiled
def decline(lane: Array, at: Rows, job: Job, i: int) -> float:
    """The rate at which a population that is lifted far may sink: no faster than any at or below its depth."""
    rate = math.inf if lane[at.lift + i] > FAR and job.tangents < 2 and not job.sensitivities else 0.0
    if _is_linear(job, WITH_PAST, i):  # its past would not drift with it
        return 0.0
    for j in range(job.states):
        if rate and lane[at.lift + j] > lane[at.lift + i] - 1 and not (job.floored and j != i):
            rate = max(0.0, min(rate, lane[at.drift + j] - lane[at.rates + j] / lane[at.y + j]))
    return rate


@compiled
def renew_drift(lane: Array, at: Rows, job: Job) -> None:
    """After a step, take its drift into the lift, and let the next step drift at the present rate of decline.

    The held value then hardly changes, so a population that dies in a millionth of the run does not set the step size.
    """
    for i in range(job.states):
        lane[at.lift + i] += lane[at.drift + i] * lane[at.taken]
    for i in range(job.states):
        lane[at.trial + i] = decline(lane, at, job, i) if lane[at.solver] == job.solver else 0.0
    for i in range(job.states):
        if lane[at.trial + i] or lane[at.drift + i]:
            lane[at.drift + i], lane[at.previous] = lane[at.trial + i], 0.0
            lane[at.review] *= not lane[at.drift + i]  # so that this is done after every step
            if job.tangents:
                lane[at.tangents + i] = 0.0  # its direction shrinks far faster than any other
