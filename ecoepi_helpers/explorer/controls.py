"""The explorer's small widgets: a slider with its typed value, and a view with its heading and key."""

import math
import time
from collections.abc import Callable, Sequence
from typing import Any

import ipywidgets as w

from ..model import Model
from . import markup
from .values import logarithmic, typed
from .views import TITLES, Tile


def styled(widget: Any, *names: str) -> Any:
    """``widget`` with classes of explorer.css."""
    for name in names:
        widget.add_class(f"ecoepi-{name}")
    return widget


def flag(widget: Any, name: str, on: bool) -> None:
    (widget.add_class if on else widget.remove_class)(f"ecoepi-{name}")


def close(widget: Any) -> None:
    """Free a widget and all within it, in the kernel and in the browser."""
    for part in (*getattr(widget, "children", ()), getattr(widget, "layout", None), getattr(widget, "style", None)):
        if isinstance(part, w.Widget):
            close(part)
    widget.close()


class Control(w.Box):
    """One value. ``changed`` gets a number from the slider, or the text that was typed."""

    def __init__(self, model: Model, name: str, changed: Callable[[Any], None]) -> None:
        super().__init__()
        self.model, self.name, self.changed, self.bounds, self._quiet = model, name, changed, (0.0, 0.0), False
        self.label, self.box = w.HTML(), w.Text(continuous_update=False, description=name)
        self.slider: Any = None
        self._shown = math.nan
        self._placed: list[tuple[float, float]] = []  # the values given to the slider, and when
        self.box.observe(lambda change: None if self._quiet else changed(change.new), "value")
        styled(self, "control", f"control-{name}")

    def show(self, value: float, bounds: tuple[float, float], dragged: bool = False) -> None:
        """Show ``value`` without reporting it as a change. Only a new value moves the handle, which a hand may hold."""
        self._quiet = True
        try:
            if bounds != self.bounds:
                self._make_slider(value, *bounds)
                self._placed = [(value, time.monotonic())]
            elif value != self._shown and not dragged:
                self.slider.value = value
                self._placed.append((value, time.monotonic()))
            self._shown, self.box.value = value, typed(value)
        finally:
            self._quiet = False

    def _make_slider(self, value: float, low: float, high: float) -> None:
        """A new one, since a wider range may call for the other scale."""
        old, self.bounds = self.slider, (low, high)
        common = {"readout": False, "description": self.name}
        self.label.value = markup.label(self.model, self.name, self.bounds)
        if logarithmic(low, high):
            ends = math.log10(low), math.log10(high)
            self.slider = w.FloatLogSlider(value, min=ends[0], max=ends[1], step=(ends[1] - ends[0]) / 400, **common)
        else:
            step = 10 ** math.floor(math.log10((high - low) / 100))
            self.slider = w.FloatSlider(value, min=low, max=high, step=step, **common)
        self.slider.observe(lambda change: None if self._quiet else self._slid(change.new), "value")
        self.children = [self.label, self.box, self.slider]
        if old:
            close(old)

    def _slid(self, value: float) -> None:
        """The browser snaps a value that it is given to the nearest step, and reports that like a move. It is none."""
        scale: Any = math.log10 if logarithmic(*self.bounds) else float
        for i, (given, when) in enumerate(self._placed, 1):
            last = i == len(self._placed)
            snapped = value != given and abs(scale(value) - scale(given)) < 0.501 * self.slider.step
            if snapped and (last or time.monotonic() < when + 3):
                del self._placed[:i]
                if not last:  # the handle went back to an older value
                    self._shown = value
                    self.show(self._placed[-1][0], self.bounds)
                return
        self._placed.clear()
        self.changed(self._rounded(value))

    def _rounded(self, value: float) -> float:
        """A slider's value, with no more digits than its steps tell apart."""
        low, high = self.bounds
        short = float(f"{value:.3g}") if logarithmic(low, high) else round(value, -round(math.log10(self.slider.step)))
        return min(max(short, low), high)


class Card(w.VBox):
    """One view: a tick that shows it, its options, its picture and its key."""

    def __init__(self, name: str, shown: bool, options: Sequence[Any]) -> None:
        self.tick = w.Checkbox(shown, description=TITLES[name], indent=False)
        self.image, self.key, self.tile = w.Image(), styled(w.HTML(), "key"), Tile()
        super().__init__([styled(w.HBox([self.tick, *options]), "heading"), self.image, self.key])
        styled(self, "card", name, "empty")

    def show(self, draw: Callable[[], tuple[bytes, str]]) -> None:
        """Show the picture and the key that ``draw`` returns, or in their place why it could not."""
        try:
            self.image.value, self.key.value = draw()
        except Exception as error:
            self.key.value = markup.problem(error)
            flag(self, "empty", True)
        else:
            flag(self, "empty", False)
