"""The explorer as a widget.

A change moves the controls at once and asks two workers for new numbers: a quick one for the outcome, and a slow one
for the bifurcation diagram. The browser draws them.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import ipywidgets as w

from ..display.figure import axes as new_axes
from ..model import Model, number
from . import files, markup, views
from .background import Worker
from .charts import Chart
from .controls import GRACE, Console, flag, styled
from .exploration import Exploration
from .results import Bifurcations, Solved, Sweep, has_equilibria, solve
from .values import Ranges, typed

NO_PRESET = "Presets…"
REST = 0.4  # seconds without a move, after which the diagram is worth starting


class Card(w.VBox):
    """One view: a tick that shows it, its options, its picture and its key."""

    def __init__(self, name: str, shown: bool, options: Sequence[Any], chart: Chart) -> None:
        self.tick = w.Checkbox(shown, description=views.TITLES[name], indent=False)
        self.chart, self.key = chart, styled(w.HTML(), "key")
        self._image: Any = None
        super().__init__([styled(w.HBox([self.tick, *options]), "heading"), chart, self.key])
        styled(self, "card", name)

    def show(self, draw: Callable[[Any], Any], key: str, cursor: tuple[float, ...] = (), kind: Any = None) -> None:
        self.key.value = key if self.chart.show(draw, cursor, kind) else ""

    @property
    def image(self) -> Any:
        """An ``Image`` widget that holds the present picture as Matplotlib draws it."""
        self._image = self._image or w.Image()
        if self.chart.drawing:
            ax = self.chart.drawing(new_axes(None, (4.4, 3.4)))
            if self.chart.cursor:
                views.marker(ax, *self.chart.cursor)
            self._image.value = files.figure_file(ax.figure, "png")
        return self._image


class Explorer(Console, Exploration, w.VBox):
    """``Exploration`` with its widgets. ``controls`` and ``cards`` hold the sliders and the views by name."""

    def __init__(self, model: Model, ranges: Any, presets: Any, conditions: Any, notebook: str | None) -> None:
        self.comm = None  # a widget that is refused must still be able to close
        Exploration.__init__(self, model, ranges, presets, conditions, notebook)
        w.VBox.__init__(self)
        Console.__init__(self)
        self._quick = Worker(self._show_outcome, grace=GRACE)
        self._slow = Worker(self._show_diagram, rest=REST, after=self._quick)
        self._asked: Sweep | None = None
        self._drawn: tuple[Bifurcations, Callable[[Any], Any]] | None = None
        self.tables, self.report = styled(w.HTML(), "tables"), styled(w.HTML(), "command")
        self.cards = self._make_cards()
        sliders = styled(w.VBox([*self.controls.values()]), "controls")
        self.points = styled(w.HTML(), "key", "points")
        results = styled(w.VBox([styled(w.Box([*self.cards.values(), self.points]), "cards"), self.tables]), "results")
        body = styled(w.Box([sliders, results]), "body")
        self.children = [self.status, self._make_bar(), self.verdict, self.message, body, self.report]
        styled(self, "widget", "explorer")
        # The diagram waits until it is seen or a value moves, so that it takes no time from the cells that follow.
        Exploration._go(self, model, self.ranges, **self._chosen())
        self._show_values()
        self._show_outcome(self._solved)

    def _make_bar(self) -> Any:
        self.menu = styled(w.Dropdown(options=[NO_PRESET, *self.presets], description="Preset"), "presets")
        self._on(self.menu, lambda: self.choose(self.menu.value) if self.menu.index else self._show_values())
        flag(self.menu, "hidden", not self.presets)
        self.offer = w.Dropdown(options=[(title, name) for name, title in files.OFFERED.items()], description="File")
        self.link = styled(w.HTML(), "link")
        reset = self._on(w.Button(description="Reset", tooltip="Back to the first values"), self.reset)
        save = self._on(w.Button(description="Save", icon="download"), self._send_file)
        styled(save, "queued")  # Matplotlib must not render on two threads at once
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
            "eigenvalues": [self.every] if has_equilibria(model) else None,
            "bifurcations": [self.watched, self.varied] if parameters else None,
        }
        # With no kernel to work in the background, the slow view waits to be asked for.
        shown = {name: name in views.QUICK or self._slow.threaded for name in options}
        cards = {
            name: Card(name, shown[name], own, Chart() if name in views.QUICK else self._make_diagram())
            for name, own in options.items()
            if own is not None
        }
        for widget in (self.until, self.log_scale, *self.axes, self.every, self.varied, self.watched):
            self._on(widget, self._choose_views)
        for card in cards.values():
            self._on(card.tick, self._choose_views)
        return cards

    def _make_diagram(self) -> Chart:
        def clicked(value: float) -> None:
            if self._drawn:
                self._attempt(self.set, {self._drawn[0].sweep.parameter: value})

        return Chart(clicked, 1, seen=lambda: self._attempt(self._ask_for_diagram))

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

    def _go(self, model: Model, ranges: Ranges, **settings: Any) -> None:
        with self._lock:
            super()._go(model, ranges, **settings)
            self._show_values()
            self._ask_for_diagram()
            self.status.asked()
            known, t_end = self._solved, self.settings.t_end
            same = (known.scenario.model, known.t_end) == (model, t_end)
            self._quick.start(lambda: [known if same else solve(model, self.conditions, t_end)])

    def _show_values(self) -> None:
        super()._show_values()
        for name, card in self.cards.items():
            flag(card, "off", name not in self.settings.shown)
        t_end = self.settings.t_end
        self._quiet = True
        try:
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
            if sweep and not self._drawn:
                self.cards["bifurcations"].key.value = "<i>computing…</i>"
            self._slow.start((lambda: [known]) if known else sweep.stages if sweep else tuple)

    def _show_outcome(self, solved: Solved | Exception) -> None:
        """Show a result of the quick worker."""
        with self._lock:
            if isinstance(solved, Exception):
                self.verdict.value, self.tables.value = markup.problem(solved), ""
                for name in views.QUICK.keys() & self.cards.keys():
                    self.cards[name].key.value = ""
                    self.cards[name].chart.clear()
            else:
                self._solved, found, settings = solved, solved.scenario, self.settings
                for name, view in views.QUICK.items():
                    if name in settings.shown:
                        draw = functools.partial(view, solved=solved, settings=settings)
                        self.cards[name].show(draw, markup.key(name, solved, settings), kind=len(settings.axes))
                self.verdict.value = markup.verdict(found)
                self.tables.value = markup.equilibria(found) + markup.conditions(found.checks)
            self._mark_diagram()
            if not self._quick.waiting:
                hint = "" if self.notebook else " Save the model (TOML) first, and run it in that folder."
                self.report.value = markup.command(self.command, f"This command makes a report of these values.{hint}")
            self.status.answered(self._quick.waiting)

    def _show_diagram(self, found: Bifurcations | Exception) -> None:
        """Show a result of the slow worker."""
        with self._lock:
            if self._slow.waiting or self._asked is None:
                return
            if isinstance(found, Exception):
                found = Bifurcations(self._asked, note=f"{type(found).__name__}: {found}", finished=True)
            elif found.finished:
                self._remember(found)
            self._drawn = found, functools.partial(views.bifurcations, found=found)
            self._mark_diagram()
            self.points.value = markup.special_points(found) if self.cards["bifurcations"].chart.drawing else ""
            flag(self.cards["bifurcations"], "stale", False)

    def _mark_diagram(self) -> None:
        """Show the diagram with its cursor at the present value, unless another diagram is on its way."""
        if self._drawn and self._drawn[0].sweep == self._asked:
            found, draw = self._drawn
            cursor = (self.model.parameters[found.sweep.parameter],)
            self.cards["bifurcations"].show(draw, markup.diagram_key(found), cursor, kind=found.sweep)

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
