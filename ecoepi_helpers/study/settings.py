"""The model as a study takes it: at the reader's values, and with its infected classes."""

from collections.abc import Iterable, Mapping
from typing import Any

from .. import algebra
from ..model import Model, ModelError


def with_values(model: Model, values: Mapping[str, Any]) -> Model:
    """At these parameters and starts. The start of S is called S_0, unless that is a parameter."""
    if not isinstance(values, Mapping):
        raise ModelError(f'Give the values as a dictionary, such as {{"K": 6, "S_0": 1}}, not {values!r:.60}.')
    given = {str(name): value for name, value in values.items()}
    starts = {name: value for name, value in given.items() if name.endswith("_0") and name not in model.parameters}
    # The starts go first, so that one which is given is not reported as left behind by a parameter.
    started = model.starting_from({name.removesuffix("_0"): value for name, value in starts.items()})
    # Unlike starting_from, which analyses use to restart an orbit, this warns of a start that others leave behind.
    model.starts_at({state: started.initial[state] for state in map(model.state, (name[:-2] for name in starts))})
    return started.at({name: value for name, value in given.items() if name not in starts})


def named_infected(model: Model, infected: Any) -> tuple[str, ...]:
    """The states in a list or in text such as "E, I". The word "none" is no state, unless one is called so."""
    if isinstance(infected, str):
        if infected.strip().lower() == "none" and infected.strip() not in model.states:
            return ()
        infected = infected.replace(",", " ").split()
    return tuple(dict.fromkeys(map(model.state, infected if isinstance(infected, Iterable) else [infected])))


def with_infected(model: Model, infected: Any) -> tuple[Model, bool]:
    """The model that names its infected classes, and whether they were inferred."""
    if infected is not None and not (isinstance(infected, str) and not infected.strip()):
        return model._with(infected=named_infected(model, infected)), False
    if model.infected or not model.nonnegative or not (classes := algebra.infected_classes(model)):
        return model, False
    return model._with(infected=classes), True
