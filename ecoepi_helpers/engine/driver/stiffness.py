"""Choose each orbit's solver from its own steps, so that the choice never depends on other orbits or on the clock."""

from ..layout import ABSOLUTE, EXPLICIT, FOREVER, IMPLICIT
from .lifting import decline
from .native import Array, Job, Rows, compiled

# ``stiffness`` is the step size times the fastest rate. Stability holds the explicit solver below about 6. At a tight
# tolerance a fast rate holds it below about 1, which shows only in that the states move so much more slowly.
UNSTABLE, HELD_BACK, SLOWER = 2.5, 0.5, 30.0
RELAXED = 10.0  # an implicit solver that stays below this gains nothing
SUDDEN = 100.0  # a tiny population that falls this much faster than any other moves sets the step size for nothing
REVIEWS = 3  # strained ones in a row
WORTHWHILE = 10_000  # explicit steps still to go, for which it pays to compile the implicit solver
SOON, RARELY = 16.0, 2048.0  # steps between reviews
BACK_OFF = 0.25  # between those, the next review waits for this share of the steps so far
TRIAL = 512  # implicit steps over which the stiffness is judged


@compiled
def review(lane: Array, at: Rows, job: Job) -> None:
    """Set ``solver`` and the time of the next review. ``stiffness`` has just been measured."""
    steps = lane[at.steps]
    lane[at.review] = steps + SOON
    if job.solver == IMPLICIT:
        if steps >= lane[at.trial_end] and lane[at.stiffness] < RELAXED:
            lane[at.solver], lane[at.strained], lane[at.review] = EXPLICIT, 0.0, 2 * steps
        elif steps >= lane[at.trial_end]:
            lane[at.stiffness], lane[at.trial_end] = 0.0, steps + TRIAL
        return
    lane[at.strained] = lane[at.strained] + 1 if _strained(lane, at, job) else 0.0
    ahead = steps if lane[at.stop] >= FOREVER else (lane[at.stop] - lane[at.t]) / lane[at.taken]
    if lane[at.strained] >= REVIEWS and ahead > WORTHWHILE:
        lane[at.solver], lane[at.trial_end] = IMPLICIT, steps + TRIAL
    elif not 0 < lane[at.strained] < REVIEWS:
        lane[at.review] = steps + min(max(2 * SOON, BACK_OFF * steps), RARELY)


@compiled
def _strained(lane: Array, at: Rows, job: Job) -> bool:
    dying = moving = 0.0  # the fastest relative rates
    for i in range(job.states):
        size = abs(lane[at.y + i]) + (0.0 if job.nonnegative else ABSOLUTE * lane[at.scale + i])
        if lane[at.lift + i]:
            dying = max(dying, decline(lane, at, job, i))
        elif size:
            moving = max(moving, abs(lane[at.rates + i]) / size)
    held_back = lane[at.stiffness] > max(HELD_BACK, SLOWER * moving * lane[at.taken])
    return lane[at.stiffness] > UNSTABLE or held_back or dying > SUDDEN * moving
