"""The views of one orbit: its time series, and its attractor beside a diagram or a map."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...display import plot_regime_map, plot_time_series
from ...display.page import digits_of
from ...display.style import listed
from ...dynamics.datasets import description
from ...dynamics.orbit_diagrams import OrbitDiagram
from ...model import Model, ModelError
from ...study.scenarios import Scenario, needs_log, scenario
from .. import markup, views
from ..results import remarks, solve
from ..values import Ranges, with_values
from .view import Look, Panel, View, chosen_states


def _remark(found: Scenario) -> str:
    cycles = found.attractor and found.attractor.kind == "cycle"
    period = [f"Period {digits_of(found.attractor.period, 4)}."] if cycles else []
    return " ".join([*period, *remarks(found)])


class TimeSeries(View):
    """The populations against time."""

    titles = ("",)
    size = (7.2, 2.9)

    def __init__(self, model: Model, ranges: Ranges, states: Any, conditions: Any, t_end: float | None) -> None:
        self.model, self.ranges, self.conditions, self.t_end = model, ranges, conditions, t_end
        self.states = list(model.states if states is None else chosen_states(model, states))
        if not self.states:
            raise ModelError("A time series needs at least one state.")
        self._log: bool | None = None  # decided by the first run, so that the scale does not jump

    def look(self, model: Model, ranges: Ranges, earlier: Sequence[Model]) -> Look:
        found = scenario(model, self.conditions, t_end=self.t_end)
        if self._log is None:
            self._log = model.nonnegative and found.run is not None and needs_log(found.run[self.states])

        def draw(ax: Any) -> Any:
            run = views.run_of(found)
            return plot_time_series(run, self.states, log=bool(self._log and run[self.states].max().max() > 0), ax=ax)

        return Look(found.sentence, _remark(found), (Panel(draw),), markup.conditions(found.checks))


class Attractors(View):
    """An orbit diagram or a regime map, and the attractor at one of its points.

    All other values are those at which the diagram was computed, so the two pictures are of the same model.
    """

    hint = "Click the left picture to see the attractor there."
    size = (9.0, 3.9)

    def __init__(
        self, model: Model, ranges: Ranges, states: Any, conditions: Any, t_end: float | None, diagram: Any
    ) -> None:
        self.diagram, self.conditions, self.t_end = diagram, conditions, t_end
        about, grid = _origin(diagram)
        if about["equations"] != description(model)["equations"]:
            raise ModelError("The diagram was computed for other equations than the model's. Give its own model.")
        if others := [name for name in ranges if name not in grid]:
            raise ModelError(
                f"The diagram varies {listed(grid)} alone, and would not follow a slider for {listed(others)}. "
                "Leave out ranges."
            )
        spans = {name: (float(values.min()), float(values.max())) for name, values in grid.items()}
        if flat := [name for name, (low, high) in spans.items() if low == high]:
            raise ModelError(f"The diagram has only one value of {listed(flat)}. Compute it for several.")
        self.ranges, self.clicked = spans | dict(ranges), tuple(grid)
        here = {name: np.clip(model.parameters[name], *self.ranges[name]) for name in grid}
        self.model = with_values(model, about["parameters"], about["initial"]).at(here)
        self.states = model.states[:3] if states is None else chosen_states(model, states)
        if not 1 <= len(self.states) <= 3:
            raise ModelError(f"The attractor is drawn in one to three states, not {len(self.states)}.")
        self.titles = ("Orbit diagram" if isinstance(diagram, OrbitDiagram) else "Regime map", "Attractor")
        # The portrait's own words count the equilibria near the orbit, which in chaos depends on the processor.
        self.alt = f"{self.titles[0]} over {listed(grid)}, beside the attractor at the marked point."

    def _draw_diagram(self, ax: Any) -> Any:
        if not isinstance(self.diagram, OrbitDiagram):
            return plot_regime_map(self.diagram, ax=ax)
        return views.maxima(ax, self.diagram)

    def look(self, model: Model, ranges: Ranges, earlier: Sequence[Model]) -> Look:
        solved = solve(model, self.conditions, self.t_end)
        found, place = solved.scenario, tuple(model.parameters[name] for name in self.clicked)

        def draw(ax: Any) -> Any:
            if len(self.states) == 1:
                return plot_time_series(views.run_of(found), list(self.states), ax=ax)
            return views.portrait(ax, solved, self.states)

        panels = Panel(self._draw_diagram, place), Panel(draw)
        return Look(found.sentence, _remark(found), panels, markup.conditions(found.checks))


def is_diagram(view: Any) -> bool:
    """Whether ``view`` is a result of ``orbit_diagram`` or of ``regime_map``."""
    return isinstance(view, OrbitDiagram) or ("kind" in getattr(view, "data_vars", ()) and "model" in view.attrs)


def _origin(diagram: Any) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The model of a diagram as plain data, and the values of each parameter that it varies."""
    if isinstance(diagram, OrbitDiagram):
        return description(diagram.model), {diagram.parameter: diagram.values}
    about, axes = json.loads(diagram.attrs["model"]), diagram["kind"].dims
    if not 1 <= len(axes) <= 2:
        raise ModelError(f"A map to click on has one or two parameters, not {len(axes)}. Take a slice, as with .isel.")
    # A parameter that shares its name with a layer has an underscore after it.
    names = {axis: axis if axis in about["parameters"] else axis.removesuffix("_") for axis in diagram.coords}
    sliced = {name: float(diagram[axis]) for axis, name in names.items() if axis not in axes}
    about["parameters"] |= {name: value for name, value in sliced.items() if name in about["parameters"]}
    return about, {names[axis]: diagram[axis].to_numpy() for axis in axes}
