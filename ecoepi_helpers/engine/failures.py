"""Why an orbit failed, and what to do about it."""

import numpy as np

from . import layout
from .field import Field

# A term with no value at zero is seen by growing as the absent populations go from the first size to the second.
APPROACH, GROWTH = (1e-30, 1e-60), 1.5
GRADUAL = 1e-6  # steps of this share of the time are not closing in on a singularity


def undefined_at_zero(field: Field, records: np.ndarray) -> np.ndarray:
    """Which rates (orbit, state) have no limit where populations are absent. The compiled code takes every limit."""
    y, scale = records["y"], records["scale"]
    far, near = (
        np.abs(field.rates(np.where(y == 0, size * scale, y), records["p"], records["t"])) for size in APPROACH
    )
    return near > GROWTH * far


def reason(field: Field, orbit: np.void) -> str:
    names, status = [state.name for state in field.states], int(orbit["status"])
    culprit, when = int(orbit["culprit"]), f"t = {orbit['t']:.6g}"
    if status == layout.ENDLESS_EVENTS:
        return (
            f"The event '{field.events[culprit].line()}' fires without end at {when}. "
            "Let its change take the state well clear of its condition, or stop earlier."
        )
    if status == layout.BAD_TIMING:
        return "At these values a date or a delay is negative, or the time between pulses is not positive."
    name = names[culprit]
    if status == layout.BLOWN_UP and orbit["h"] > GRADUAL * orbit["t"]:
        return f"The solution blows up in the long run: {name} grows without bound. Check its terms, or stop earlier."
    place = ", ".join(f"{state} = {value:.4g}" for state, value in zip(names, orbit["y"], strict=True))
    return {
        layout.BLOWN_UP: f"The solution blows up near {when}: {name} reaches {orbit['y'][culprit]:.3g}. "
        "Check the signs of its terms, or stop earlier.",
        layout.UNDEFINED: f"The equation of {name} has no finite value at {when}, where {place}. "
        "Look for a division by zero, a root or log of a negative number, or a missing piece.",
        layout.NEGATIVE: f"{name} turns negative near {when}: it still falls when it is zero. "
        "Make its losses vanish with it, or make the model with nonnegative=False.",
        layout.STUCK: f"The step size collapses at {when}, where {place}. "
        "The equations are singular there: look for a denominator that reaches zero.",
        layout.STEP_LIMIT: f"The run passed the step limit of {orbit['steps']:,.0f} steps at {when}. "
        "Shorten t_end, or give simulate a larger max_steps. If the solution slides along the switch of a "
        "piecewise term, smooth that term.",
        layout.TOO_SMALL: f"{name} fell below 1e-290 and comes back near {when}. Its equation is not linear at such "
        "sizes, so the time of its return would be wrong. Write the model for its logarithm, or stop earlier.",
    }[status]
