"""One period of a seasonal or pulsed model, from any time at which its forcing holds, and the derivative of that."""

import functools
from dataclasses import replace
from typing import Any

import numpy as np

from ..engine import Orbits
from ..model import Frozen, Model, ModelError

RTOL, MAX_STEPS = 1e-10, 200_000
# The scale of a population that is absent. An invader may fall by many decades in one season and recover in the next,
# so its derivative needs relative accuracy at every size.
TRACE = 1e-250


def resumed(model: Model, states: np.ndarray, parameters: np.ndarray, time: Any) -> Orbits:
    """Orbits that are at ``states`` just after ``time``, with the ``parameters`` that events have left by then."""
    if clock := _clock(model):
        changes = Orbits(clock, np.zeros((len(states), 1)), parameters)
        changes.run(time)
        parameters = changes["p"]
    return Orbits(model, states, parameters, RTOL, time=time, after_events=True)


@functools.lru_cache(maxsize=32)
def _clock(model: Model) -> Model | None:
    """A model with only the changes that events make to the parameters, if they make any."""
    events, states = [], {model.symbols[state] for state in model.states}
    for event in model.events:
        if changes := Frozen({name: value for name, value in event.changes.items() if name in model.parameters}):
            events.append(replace(event, changes=changes))
            if events[-1].free_symbols & states:
                raise ModelError(
                    f"The event '{event.line()}' makes the parameter {next(iter(changes))} remember the orbit, so the "
                    f"states alone do not fix a cycle. Make it a state, with {next(iter(changes))}' = 0."
                )
    idle = {model.states[0]: 0}
    return Model(idle, model.parameters, idle, events=events) if events else None


def linearised(orbits: Orbits, duration: Any, absent: np.ndarray) -> np.ndarray:
    """Run the orbits on, and return the derivative (orbit, end state, start state). Check ``failed`` before use."""
    unit = orbits["scale"].copy()
    orbits.carry(np.eye(len(absent)) * unit[:, None], sensitivities=True)
    orbits["scale"][:, absent] = TRACE
    orbits.run(orbits["t"] + duration, max_steps=MAX_STEPS)
    return (orbits["tangents"] / unit[..., None]).transpose(0, 2, 1)
