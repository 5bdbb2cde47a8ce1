"""Sliders with their typed values, and what every widget that has them does when one moves."""

import functools
import math
import threading
import time
from collections.abc import Callable
from typing import Any

import ipywidgets as w

from ..model import Model
from . import markup
from .charts import Status
from .values import Values, logarithmic, typed

GRACE = 0.3  # seconds that work on an older value may go on, so that a drag shows something
LOG_STEPS = 400
ECHO = 3  # seconds within which the browser reports a value that it was given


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
        common = {"readout": False, "description": self.name, "continuous_update": False}  # see express.js
        self.label.value = markup.label(self.model, self.name, self.bounds)
        if logarithmic(low, high):
            ends = math.log10(low), math.log10(high)
            self.slider = w.FloatLogSlider(
                value, min=ends[0], max=ends[1], step=(ends[1] - ends[0]) / LOG_STEPS, **common
            )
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
            if snapped and (last or time.monotonic() < when + ECHO):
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


class Console(Values):
    """What the explorer and the small widgets share. It comes first among their bases, and is set up last.

    Attributes:
        controls: the sliders, by name.
        verdict, message, status: the outcome, a refusal of what the user did, and why an answer is late.
    """

    def __init__(self) -> None:
        self._lock, self._quiet, self._dragged = threading.RLock(), False, ""
        self.verdict, self.message, self.status = styled(w.HTML(), "verdict"), styled(w.HTML(), "message"), Status(self)
        self.controls = {
            name: Control(self.model, name, functools.partial(self._attempt, self._move, name)) for name in self.ranges
        }

    def _on(self, widget: Any, action: Callable[[], None]) -> Any:
        """Make a click on ``widget``, or a change of its value, call ``action``."""
        if isinstance(widget, w.Button):
            widget.on_click(lambda _: self._attempt(action))
        else:
            widget.observe(lambda _: self._attempt(action), "value")
        return widget

    def _attempt(self, action: Callable[..., None], *arguments: Any) -> None:
        """Act for the user. A failure is shown, and the controls return to the values in use."""
        with self._lock:
            if self._quiet:
                return
            try:
                self.message.value = ""
                action(*arguments)
            except Exception as error:
                self.message.value = markup.problem(error)
                self._show_values()

    def _move(self, name: str, value: Any) -> None:
        self._dragged = "" if isinstance(value, str) else name
        try:
            self.set({name: value})
        finally:
            self._dragged = ""

    def _show_values(self) -> None:
        values = self.model.parameters | self.model.initial
        for name, control in self.controls.items():
            control.show(values[name], self.ranges[name], name == self._dragged)
