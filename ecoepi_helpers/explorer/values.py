"""The values that sliders move, and their ranges."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..model import Model, ModelError, interval, resolve

Ranges = Mapping[str, tuple[float, float]]


def typed(value: float) -> str:
    """A number as one would type it, with all its digits."""
    return repr(float(value) + 0.0).removesuffix(".0")


def logarithmic(low: float, high: float) -> bool:
    """Whether a range is better served by a logarithmic scale."""
    return low > 0 and high > 50 * low


def spaced(bounds: tuple[float, float], count: int) -> np.ndarray:
    """Values along a range, evenly spaced on its slider."""
    return (np.geomspace if logarithmic(*bounds) else np.linspace)(*bounds, count)


def name_in(model: Model, name: Any) -> str:
    """The parameter or state that ``name`` means. As in a parameters cell, ``S_0`` is S."""
    known = {f"{state}_0": state for state in model.states}
    known |= {name: name for name in (*model.parameters, *model.states)}
    return known[resolve(name, known, "name")]


def entries(given: Any, example: str) -> list[tuple[Any, Any]]:
    if given is not None and not hasattr(given, "items"):
        raise ModelError(f"Give a dictionary such as {example}, not {given!r:.60}.")
    return [] if given is None else list(given.items())


def changed(model: Model, values: Any) -> Model:
    """The model with other parameters and starts."""
    named = {name_in(model, name): value for name, value in entries(values, '{"r": 2, "S_0": 10}')}
    start = {name: named.pop(name) for name in model.states if name in named}
    return model.at(named).starting_from(start)


def with_values(model: Model, parameters: Mapping[str, float], initial: Mapping[str, float]) -> Model:
    """The model at all of another's values. A start that follows the parameters goes on doing so if it agrees."""
    moved = model.at(parameters)
    return moved.starting_from({state: value for state, value in initial.items() if value != moved.initial[state]})


def checked_ranges(model: Model, ranges: Any) -> dict[str, tuple[float, float]]:
    """The ranges that a caller gave, by the model's own names."""
    if not isinstance(model, Model):
        raise ModelError(f"The explorer needs a Model, from Model(...) or load_model(...), not {model!r:.60}.")
    given = {name_in(model, name): interval(ends, str(name)) for name, ends in entries(ranges, '{"r": (1, 25)}')}
    model.starting_from({name: given[name][0] for name in model.states if name in given})  # refuses negative ones
    return given


def usual_range(model: Model, name: str) -> tuple[float, float]:
    """The range of a value that was given none."""
    if name in model.ranges:
        return model.ranges[name]
    if name in model.parameters:
        value = model.parameters[name]
        low, high = (value / 10, value * 10) if value > 0 else (3 * value, -value) if value else (0, 1)
    else:
        high = 4 * (abs(model.initial[name]) or max(map(abs, model.initial.values())) or 1)
        low = 0 if model.nonnegative else -high
    return float(f"{low:.2g}"), float(f"{high:.2g}")


def _widened(ranges: Ranges, model: Model) -> dict[str, tuple[float, float]]:
    """Ranges that hold the model's values. One that has to grow leaves room to move on, but keeps the value's sign."""
    values, wider = model.parameters | model.initial, {}
    for name, (low, high) in ranges.items():
        below, above = sorted(float(f"{factor * values[name]:.2g}") for factor in (0.5, 1.5))
        wider[name] = (below if values[name] < low else low, above if values[name] > high else high)
    return wider


class Values:
    """A model whose values can be moved.

    Attributes:
        model: the model at the present values.
        ranges: the range of each slider, in their order. A start goes by the name of its state.
    """

    def __init__(self, model: Model, ranges: Ranges) -> None:
        self._first, self._first_ranges = model, ranges
        self.model, self.ranges = model, _widened(ranges, model)

    def set(self, values: Mapping[Any, Any] | None = None, /, **more: Any) -> None:
        """Move sliders: ``set(r=17, S_0=80)``."""
        self._go(changed(changed(self.model, values), more), self.ranges)

    def reset(self) -> None:
        """Go back to the first values and ranges."""
        self._go(self._first, self._first_ranges)

    def _go(self, model: Model, ranges: Ranges) -> None:
        self.model, self.ranges = model, _widened(ranges, model)
