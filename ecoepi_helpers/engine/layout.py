"""Where each number of an orbit is kept. The same row numbers serve its record and its lane in the kernel."""

from typing import NamedTuple

RUNNING, ARRIVED, FULL, BLOWN_UP, UNDEFINED, NEGATIVE, STUCK, STEP_LIMIT = range(8)  # from BLOWN_UP on, failures
WITHOUT_TANGENTS = 2
STAGES = 16  # of DOP853, with those of its interpolant
ABSOLUTE = 1e-3  # where relative error cannot be controlled, it is measured against this share of a state's scale


class Rows(NamedTuple):
    """The first row of each quantity, in order."""

    t: int
    h: int  # the next step to try
    stop: int
    due: int  # the time of the next sample, or the stop
    steps: int  # attempts so far
    pause: int  # hand back control at this many steps
    status: int
    culprit: int  # the state that caused a failure
    found: int  # maxima in the buffer
    sampled: int
    hops: int  # Euler hops over the same singularity
    hopped: int  # the time of the last one
    stiff: int  # 1 for SciPy's implicit solver, or WITHOUT_TANGENTS, which are slow there
    rtol: int
    scale: int
    watch: int  # 1 for each state whose maxima are wanted, -1 for minima
    low: int
    high: int
    area: int  # the integral over time
    debt: int  # the true value is y * exp(-debt): see lift.py
    under: int  # lift again when y leaves (under, over)
    over: int
    p: int
    direction: int  # of the change in the parameters, for sensitivities
    stretch: int  # of each tangent vector, since it was last added to growth
    growth: int  # the logarithm of all earlier stretching
    y: int
    tangents: int
    # The rest exists only in a lane.
    active: int
    alert: int  # 1 if the step was accepted and needs attention, 2 if the step size has collapsed
    before: int  # the time at the start of the step
    taken: int
    old: int  # y at the start of the step
    trial: int
    stages: int
    curve: int  # 7 coefficients for each state: the interpolant
    constants: int


def rows(n: int, m: int, k: int) -> Rows:
    """The layout for ``n`` states, ``m`` parameters and ``k`` tangent vectors."""
    size = n * (1 + k)
    counts = [1] * 14 + [n] * 8 + [m, m, k, k, n, n * k] + [1] * 4 + [n, size, STAGES * size, 7 * n, 0]
    return Rows(*(sum(counts[:i]) for i in range(len(counts))))
