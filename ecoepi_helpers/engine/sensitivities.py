"""``flow``: where orbits are after a time, and how that depends on their start and on one parameter."""

from typing import Any

import numpy as np

from ..model import Model
from .orbits import Orbits

MAX_STEPS = 200_000
NUDGE = 1e-5  # of a parameter, for a central difference


def flow(
    model: Model,
    starts: np.ndarray,
    durations: Any,
    parameters: Any,
    varied: int,
    rtol: float = 1e-11,
    *,
    time: Any = 0.0,
) -> tuple[Orbits, np.ndarray, np.ndarray]:
    """The orbits ``durations`` after ``time``, and their derivatives by the start and by parameter ``varied``.

    The derivatives are shaped (orbit, end state, start state) and (orbit, end state). Check ``failed`` before use.
    An event at the start has already happened, and one at the end happens. The parameter may move switches and events,
    so where there are any, its derivative is a central difference; none of them may then lie at either end.
    """
    orbits = Orbits(model, starts, parameters, rtol, time=time, after_events=True)
    scale, unit = orbits["scale"], np.abs(orbits["p"][:, varied])
    unit, stop = np.where(unit > 0, unit, 1.0), orbits["t"] + durations
    orbits["h"] = np.asarray(durations) / 4
    differenced = bool(orbits.field.events or orbits.field.schedule.timing.frozen)
    nudged = [orbits.select(slice(None)) for _ in range(2 * differenced)]
    orbits.carry(np.eye(scale.shape[1] + 1, scale.shape[1]) * scale[:, None, :], sensitivities=True)
    orbits["direction"][:, varied] = unit
    orbits.run(stop, max_steps=MAX_STEPS)
    columns = orbits["tangents"].transpose(0, 2, 1)
    by_parameter = columns[:, :, -1]
    if differenced:
        for side, other in zip((1, -1), nudged, strict=True):
            other["p"][:, varied] += side * NUDGE * unit
            other["rtol"] = min(rtol, NUDGE**2 / 100)
            other.run(stop, max_steps=MAX_STEPS)
            orbits["status"] = np.where(other.failed, other["status"], orbits["status"])
        by_parameter = (nudged[0].states - nudged[1].states) / (2 * NUDGE)
    return orbits, columns[:, :, :-1] / scale[:, None, :], by_parameter / unit[:, None]
