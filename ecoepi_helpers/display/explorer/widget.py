"""The explorer's widget."""

from typing import Any

import ipywidgets as w

from ...model import Model, interval
from ..figure import png
from ..page import Page, escape
from ..scenarios import scenario


class Explorer:
    def __init__(self, model: Model, ranges: Any, presets: Any, conditions: Any, notebook: str | None) -> None:
        self.model, self.conditions, self.notebook = model, conditions, notebook
        self.presets = {k: v if isinstance(v, Model) else self._at(v) for k, v in presets.items()}
        self.outcome, self.image = w.HTML(), w.Image()
        rows = []
        for name, bounds in (ranges or model.ranges).items():
            name = model.parameter(name)
            low, high = interval(bounds, name)
            slider = w.FloatSlider(model.parameters[name], min=low, max=high, step=(high - low) / 200, description=name)
            slider.observe(lambda change, name=name: self._show(self.model.at({name: change.new})), "value")
            rows.append(slider)
        menu = w.Dropdown(options=list(self.presets), value=None)
        menu.observe(lambda change: self._show(self.presets[change.new]), "value")
        self.widget = w.VBox([menu, *rows, self.outcome, self.image])
        self._show(model)

    def _at(self, values: Any) -> Model:
        starts = {n: v for n, v in values.items() if str(n).removesuffix("_0") in self.model.states}
        model = self.model.at({n: v for n, v in values.items() if n not in starts})
        return model.starting_from({str(n).removesuffix("_0"): v for n, v in starts.items()})

    def _show(self, model: Model) -> None:
        self.model, found = model, scenario(model, self.conditions)
        self.outcome.value = escape(found.sentence)
        if sheet := found.plot():
            self.image.value = png(sheet[0].figure)[0]

    def _repr_mimebundle_(self, **options: Any) -> Any:
        return self.widget._repr_mimebundle_() | Page("The explorer.")._repr_mimebundle_()[0]
