"""A small widget without its widgets: one view, a few values to move, and a still picture."""

import os
from collections.abc import Mapping
from typing import Any

from ...display.figure import Sheet, panels, picture
from ...display.page import digits_of, escape
from ...model import Model, ModelError, number, resolve
from ...model.text_files import as_path, write_atomically
from .. import files, markup, views
from ..values import Ranges, Values, changed, checked_ranges
from .orbits import Attractors, TimeSeries, is_diagram
from .plane import PhasePlane
from .threshold import Threshold
from .view import Look, View

VIEWS: Mapping[str, Any] = {"time series": TimeSeries, "threshold": Threshold, "phase plane": PhasePlane}
MAX_SLIDERS = 3
KEPT_ORBITS = 5  # each is computed again when a slider moves


def _view(model: Model, ranges: Any, view: Any, states: Any, conditions: Any, t_end: Any) -> View:
    given = checked_ranges(model, ranges)
    if len(given) > MAX_SLIDERS:
        raise ModelError(f"One view takes up to {MAX_SLIDERS} sliders, not {len(given)}. For more, leave out view.")
    t_end = None if t_end is None else number(t_end, "t_end", positive=True)
    if is_diagram(view):
        return Attractors(model, given, states, conditions, t_end, view)
    if not isinstance(view, str):
        raise ModelError(
            f"view is one of {', '.join(map(repr, VIEWS))}, or a result of orbit_diagram or regime_map, "
            f"not a value of type {type(view).__name__}."
        )
    return VIEWS[resolve(view, VIEWS, "view")](model, given, states, conditions, t_end)


class Experiment(Values):
    """One view of a model at values that can be moved. ``look`` is what it shows, and ``sentence`` its outcome."""

    def __init__(
        self, model: Model, ranges: Any, view: Any, states: Any, conditions: Any, t_end: Any, alt: str | None
    ) -> None:
        if not isinstance(alt, str | None):
            raise ModelError(f"alt describes the picture in words, so it must be text, not {alt!r:.60}.")
        self.view, self.alt = _view(model, ranges, view, states, conditions, t_end), alt
        Values.__init__(self, self.view.model, self.view.ranges)
        self._earlier: tuple[Model, ...] = ()
        self._seen: tuple[Any, Look] | None = None
        self._look_at(self.model, self.ranges, ())

    def _look_at(self, model: Model, ranges: Ranges, earlier: tuple[Model, ...]) -> Look:
        seen = self._seen
        if seen is None or seen[0] != (model, ranges, earlier):
            self._seen = seen = (model, ranges, earlier), self.view.look(model, ranges, earlier)
        return seen[1]

    @property
    def look(self) -> Look:
        return self._look_at(self.model, self.ranges, self._earlier)

    @property
    def sentence(self) -> str:
        return self.look.sentence

    def click(self, x: float, y: float = 0.0) -> None:
        """Do what a click at this point of the first picture does."""
        if not self.view.clicked:
            raise ModelError("This view takes no clicks. Move its sliders with set(...).")
        place = {name: number(value, name) for name, value in zip(self.view.clicked, (x, y), strict=False)}
        starts = place.keys() <= set(self.model.states)
        if starts and self.model.nonnegative:  # the frame reaches a little past the axes
            place = {state: max(value, 0) for state, value in place.items()}
        moved = changed(self.model, place)
        if starts:
            self._earlier = (*self._earlier, self.model)[-KEPT_ORBITS:]
        self._go(moved, self.ranges)

    def reset(self) -> None:
        self._earlier = ()
        super().reset()

    def _sheet(self) -> Sheet:
        width, height = self.view.size
        made = panels(self.view.titles, len(self.view.titles), width=width, height=height)
        for panel, ax in zip(self.look.panels, made, strict=True):
            with views.or_why_not(ax):
                drawn = panel.draw(ax)
                if panel.cursor:
                    views.marker(drawn, *panel.cursor)
        return made[0].figure

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the picture at the present values, as .png, .svg or .pdf."""
        file = as_path(path)
        if (form := file.suffix.lower()[1:]) not in ("png", "svg", "pdf"):
            raise ModelError(f"Cannot save {file.name!r:.60}. End its name in .png, .svg or .pdf.")
        write_atomically(file, files.figure_file(self._sheet(), form))

    def _still(self) -> tuple[dict[str, str], dict[str, Any]]:
        """The outcome, the picture and the tables, for pages on which no Python runs."""
        look, drawn = self.look, picture(self._sheet(), self.alt or self.view.alt)
        values = self.model.parameters | self.model.initial
        settings = [
            f"{markup.symbol(name)}{'(0)' * (name in self.model.states)} = {digits_of(values[name], 6)}"
            for name in self.ranges
        ]
        at = f"Shown at {', '.join(settings)}. " * bool(settings)
        html = (
            f"<p><b>{escape(look.sentence)}</b> {escape(look.remark)}</p>{drawn.forms['text/html']}{look.tables}"
            f"<p><small>{at}Run this cell in JupyterLab to bring the picture to life.</small></p>"
        )
        text = " ".join(filter(None, [look.sentence, look.remark, drawn.text]))
        return {**drawn.forms, "text/plain": text, "text/html": html}, dict(drawn.metadata)

    def _repr_mimebundle_(self, **options: Any) -> Any:
        return self._still()

    def __repr__(self) -> str:
        return self.sentence
