"""A small widget: up to three sliders over one view."""

import functools
from typing import Any

import ipywidgets as w

from ..display.figure import SCREEN_DPI
from ..display.page import escape
from ..model import Model
from . import markup
from .background import Worker
from .charts import Chart
from .controls import GRACE, Console, styled
from .small import Experiment
from .small.view import Look
from .values import Ranges

WIDE = 7  # inches; a narrower view has its words beside it


class SmallWidget(Console, Experiment, w.VBox):
    """``Experiment`` with its widgets. ``controls`` holds the sliders by name, and ``charts`` the pictures.

    It computes nothing until it is touched.
    """

    def __init__(self, model: Model, *arguments: Any) -> None:
        self.comm = None  # a widget that is refused must still be able to close
        Experiment.__init__(self, model, *arguments)
        w.VBox.__init__(self)
        Console.__init__(self)
        view, (width, height) = self.view, self.view.size
        self._worker = Worker(self._show, grace=GRACE)
        self.legend, self.tables = styled(w.HTML(), "key"), styled(w.HTML(), "tables")
        self.charts = [Chart(functools.partial(self._attempt, self.click), len(view.clicked))]
        self.charts += [Chart() for _ in view.titles[1:]]
        panels = []
        for title, chart in zip(view.titles, self.charts, strict=True):
            chart.layout.height = f"{height * SCREEN_DPI:.0f}px"
            panels.append(w.VBox([styled(w.HTML(escape(title)), "title"), chart]) if title else chart)
        reset = self._on(w.Button(description="Reset", tooltip="Back to the first values"), self.reset)
        hint = styled(w.HTML(f"<small>{escape(view.hint)}</small>"), "hint")
        sliders = styled(w.Box([*self.controls.values(), hint, reset]), "sliders")
        words = styled(w.VBox([self.legend, self.tables]), "words")
        body = styled(w.Box([styled(w.Box(panels), "panels"), words]), "wide" if width >= WIDE else "narrow")
        self.children = [self.status, sliders, self.message, self.verdict, body]
        styled(self, "widget", "small")
        self._show_values()
        self._show(self.look)

    def _go(self, model: Model, ranges: Ranges) -> None:
        with self._lock:
            super()._go(model, ranges)
            self._show_values()
            self.status.asked()
            wanted = self.model, self.ranges, self._earlier
            self._worker.start(lambda: [self._look_at(*wanted)])

    def _show(self, look: Look | Exception) -> None:
        with self._lock:
            if isinstance(look, Exception):
                for chart in self.charts:
                    chart.clear()
                self.verdict.value, self.legend.value, self.tables.value = markup.problem(look), "", ""
            else:
                for chart, panel in zip(self.charts, look.panels, strict=True):
                    chart.show(panel.draw, panel.cursor)
                self.verdict.value = markup.sentence(look.sentence, look.remark)
                self.legend.value = markup.legend(chart.scene for chart in self.charts)
                self.tables.value = look.tables
            self.status.answered(self._worker.waiting)

    def _repr_mimebundle_(self, **options: Any) -> Any:
        forms, metadata = self._still()
        return w.VBox._repr_mimebundle_(self, **options) | forms, metadata

    def close(self) -> None:
        if self.comm:
            self._worker.start()
        super().close()
