"""The explorer as a widget.

A change moves the controls at once and asks two lanes for new numbers: a quick one for the outcome, and a slow one for
the bifurcation diagram. Their results are drawn on the kernel's own thread.
"""

import functools
import threading
from collections.abc import Callable, Mapping
from typing import Any

import ipywidgets as w

from ..model import Model, number
from . import files, markup, views
from .background import Worker
from .controls import Card, Control, flag, styled
from .exploration import Exploration
from .results import Bifurcations, Solved, Sweep, solve
from .values import typed

NO_PRESET = "Presets…"


class Explorer(Exploration, w.VBox):
    """``Exploration`` with its widgets. ``controls`` and ``cards`` hold the sliders and the views by name."""

    def __init__(self, model: Model, ranges: Any, presets: Any, conditions: Any, notebook: str | None) -> None:
        self.comm = None  # a widget that is refused must still be able to close
        Exploration.__init__(self, model, ranges, presets, conditions, notebook)
        w.VBox.__init__(self)
        self._lock, self._quiet = threading.RLock(), False
        self._quick = Worker(self._show_outcome, grace=0.3)
        self._slow = Worker(self._show_diagram, rest=0.4, after=self._quick)
        self._asked: Sweep | None = None
        self._drawn: Bifurcations | None = None
        self._dragged, self._outcomes = "", 0
        self.verdict, self.message = styled(w.HTML(), "verdict"), styled(w.HTML(), "message")
        self.tables, self.report = styled(w.HTML(), "tables"), styled(w.HTML(), "command")
        self.controls = {name: Control(model, name, functools.partial(self._moved, name)) for name in self.ranges}
        self.cards = self._make_cards()
        sliders = styled(w.VBox([*self.controls.values()]), "controls")
        self.points = styled(w.HTML(), "key", "points")
        results = styled(w.VBox([styled(w.Box([*self.cards.values(), self.points]), "cards"), self.tables]), "results")
        body = styled(w.Box([sliders, results]), "body")
        top = [styled(w.HTML(markup.stylesheet()), "hidden"), self._make_bar(), self.verdict, self.message]
        self.children = [*top, body, self.report]
        styled(self, "explorer")
        self._go(model, self.ranges, **self._chosen())

    def _on(self, widget: Any, action: Callable[[], None]) -> Any:
        """Make a click on ``widget``, or a change of its value, call ``action``."""
        if isinstance(widget, w.Button):
            widget.on_click(lambda _: self._attempt(action))
        else:
            widget.observe(lambda _: self._attempt(action), "value")
        return widget

    def _attempt(self, action: Callable[[], None]) -> None:
        """Act for the user. A failure is shown, and the controls return to the values in use."""
        with self._lock:
            if self._quiet:
                return
            try:
                self.message.value = ""
                action()
            except Exception as error:
                self.message.value = markup.problem(error)
                self._show_values()

    def _moved(self, name: str, value: Any) -> None:
        def move() -> None:
            self._dragged = "" if isinstance(value, str) else name
            try:
                self.set({name: value})
            finally:
                self._dragged = ""

        self._attempt(move)

    def _make_bar(self) -> Any:
        self.menu = styled(w.Dropdown(options=[NO_PRESET, *self.presets], description="Preset"), "presets")
        self._on(self.menu, lambda: self.choose(self.menu.value) if self.menu.index else self._show_values())
        flag(self.menu, "hidden", not self.presets)
        self.offer = w.Dropdown(options=[(title, name) for name, title in files.OFFERED.items()], description="File")
        self.link = styled(w.HTML(), "link")
        reset = self._on(w.Button(description="Reset", tooltip="Back to the first values"), self.reset)
        save = self._on(w.Button(description="Save", icon="download"), self._send_file)
        return styled(w.HBox([self.menu, reset, self.link, styled(self.offer, "files"), save]), "bar")

    def _make_cards(self) -> dict[str, Card]:
        model, first = self.model, self.settings

        def menu(options: Any, value: Any, meaning: str) -> Any:
            return w.Dropdown(options=options, value=value, description=meaning, tooltip=meaning)

        self.until = w.Text(placeholder="until", description="End time", tooltip="End time", continuous_update=False)
        self.until.value = typed(first.t_end) if first.t_end else ""
        self.log_scale = w.Checkbox(first.log, description="log", indent=False)
        self.axes = [menu(model.states, state, f"{at} axis") for state, at in zip(first.axes[:2], "xy", strict=False)]
        self.axes += [menu(["–", *model.states], state, "z axis") for state in first.axes[2:]]
        self.every = menu([("nearest", False), ("all", True)], False, "Of which equilibria")
        parameters = [name for name in self.ranges if name in model.parameters]
        self.varied, self.watched = (
            menu(parameters, first.parameter, "Parameter"),
            menu(model.states, first.state, "State"),
        )
        options = {
            "series": [self.log_scale] * model.nonnegative + [self.until],
            "phase": self.axes if len(model.states) > 2 else [],
            "eigenvalues": [self.every] if model.autonomous else None,
            "bifurcations": [self.watched, self.varied] if parameters else None,
        }
        # With no kernel to work in the background, the slow view waits to be asked for.
        shown = {name: name in views.QUICK or self._slow.loop is not None for name in options}
        cards = {name: Card(name, shown[name], own) for name, own in options.items() if own is not None}
        for widget in (self.until, self.log_scale, *self.axes, self.every, self.varied, self.watched):
            self._on(widget, self._choose_views)
        for card in cards.values():
            self._on(card.tick, self._choose_views)
        return cards

    def _choose_views(self) -> None:
        self._go(self.model, self.ranges, **self._chosen())

    def _chosen(self) -> dict[str, Any]:
        """The settings that the views' options hold."""
        axes = tuple(menu.value for menu in self.axes if menu.value in self.model.states)
        if len(set(axes)) < len(axes) and len(axes) > 2:
            axes = tuple(dict.fromkeys(axes)) if len(set(axes)) > 1 else axes[:2]
        return {
            "t_end": number(self.until.value, "The end time", positive=True) if self.until.value.strip() else None,
            "log": self.log_scale.value,
            "axes": axes,
            "every": self.every.value,
            "parameter": self.varied.value,
            "state": self.watched.value,
            "shown": frozenset(name for name, card in self.cards.items() if card.tick.value),
        }

    def _go(self, model: Model, ranges: Mapping[str, tuple[float, float]], **settings: Any) -> None:
        with self._lock:
            super()._go(model, ranges, **settings)
            self._show_values()
            for name, card in self.cards.items():
                flag(card, "off", name not in self.settings.shown)
            self._ask_for_diagram()
            self._fade_if_slow()
            known, t_end = self._solved, self.settings.t_end
            same = (known.scenario.model, known.t_end) == (model, t_end)
            self._quick.start(lambda: [known if same else solve(model, self.conditions, t_end)])

    def _show_values(self) -> None:
        values, t_end = self.model.parameters | self.model.initial, self.settings.t_end
        self._quiet = True
        try:
            for name, control in self.controls.items():
                control.show(values[name], self.ranges[name], name == self._dragged)
            self.until.value = typed(t_end) if t_end else ""
            fitting = [label for label, preset in self.presets.items() if preset == (self.model, t_end)]
            if self.menu.value not in fitting:
                self.menu.value = next(iter(fitting), NO_PRESET)
        finally:
            self._quiet = False
        self.link.value = ""

    def _ask_for_diagram(self) -> None:
        sweep = self.sweep if "bifurcations" in self.settings.shown else None
        if sweep != self._asked:
            self._asked, known = sweep, self._sweeps.get(sweep) if sweep else None
            flag(self.cards["bifurcations"], "stale", sweep is not None)
            self._slow.start((lambda: [known]) if known else sweep.stages if sweep else tuple)

    def _show_outcome(self, solved: Solved | Exception) -> None:
        """Show a result of the quick lane."""
        with self._lock:
            if isinstance(solved, Exception):
                self.verdict.value, self.tables.value = markup.problem(solved), ""
                for name in views.QUICK.keys() & self.cards.keys():
                    self.cards[name].key.value = ""
                    flag(self.cards[name], "empty", True)
            else:
                self._solved, found = solved, solved.scenario
                for name in views.QUICK:
                    if name in self.settings.shown:
                        self.cards[name].show(functools.partial(self._quick_view, name, solved))
                self.verdict.value = markup.verdict(found)
                self.tables.value = markup.equilibria(found) + markup.conditions(found.checks)
            if self._drawn and self._drawn.sweep == self._asked:
                self.cards["bifurcations"].show(functools.partial(self._slow_view, self._drawn))
            self._outcomes += 1
            flag(self, "busy", False)
            if self._quick.waiting:
                self._fade_if_slow()
            else:
                hint = "" if self.notebook else " Save the model (TOML) first, and run it in that folder."
                self.report.value = markup.command(self.command, f"This command makes a report of these values.{hint}")

    def _fade_if_slow(self) -> None:
        """Fade the results if half a second brings no newer ones."""
        if loop := self._quick.loop:
            seen = self._outcomes
            loop.call_soon_threadsafe(
                loop.call_later, 0.5, lambda: flag(self, "busy", True) if seen == self._outcomes else None
            )

    def _quick_view(self, name: str, solved: Solved) -> tuple[bytes, str]:
        tile, settings = self.cards[name].tile, self.settings
        kind = (settings.log, solved.scenario.run is not None and solved.scenario.run.to_numpy().max() > 0)
        views.QUICK[name](tile.blank(kind, name == "phase" and len(settings.axes) == 3), solved, settings)
        alone = [None, *self.model.states] if len(self.model.states) == 1 and name == "series" else []
        return tile.png(*settings.axes if name == "phase" else alone), markup.key(name, solved, settings)

    def _show_diagram(self, found: Bifurcations | Exception) -> None:
        """Show a result of the slow lane."""
        with self._lock:
            if self._slow.waiting or self._asked is None:
                return
            if isinstance(found, Exception):
                found = Bifurcations(self._asked, note=f"{type(found).__name__}: {found}", finished=True)
            elif found.finished:
                self._remember(found)
            self.cards["bifurcations"].show(functools.partial(self._slow_view, found))
            flag(self.cards["bifurcations"], "stale", False)

    def _slow_view(self, found: Bifurcations) -> tuple[bytes, str]:
        tile, sweep = self.cards["bifurcations"].tile, found.sweep
        if found is not self._drawn:
            self._drawn, self.points.value = None, ""
            views.bifurcations(tile.blank(sweep), found)
            tile.png(sweep.parameter, sweep.state)
            self._drawn, self.points.value = found, markup.special_points(found)
        return tile.marked(self.model.parameters[sweep.parameter]), markup.diagram_key(found)

    def _send_file(self) -> None:
        self.link.value = "Preparing…"
        self.link.value = markup.download(self.offer.value, self.file(self.offer.value))

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        return w.VBox._repr_mimebundle_(self, **options) | self._still()

    def close(self) -> None:
        if self.comm:
            self._quick.start()
            self._slow.start()
        super().close()
