"""A box in which to type a model, with its explorer below."""

import html
from typing import Any

import ipywidgets as w

from ..display.page import publish
from ..model import Model, ModelError
from ..study.studies import study
from . import markup
from .background import Worker
from .charts import Status
from .controls import close, styled
from .widget import Explorer


class Editor(w.VBox):
    """``text`` is what the box holds, and setting it reads it. ``explorer`` is that of the last good text, if any."""

    def __init__(self, text: str, conditions: Any = ()) -> None:
        super().__init__()
        if not isinstance(text, str):
            raise ModelError(f"Give the equations as text, not {text!r:.60}. For a Model, use explore(model).")
        self.conditions, self._read = conditions, ""
        self.explorer: Explorer | None = None
        self.box = w.Textarea(text, rows=min(max(text.count("\n") + 2, 8), 24), description="Equations")
        self.equations, self.message = styled(w.HTMLMath(), "equations"), styled(w.HTML(), "mistake")
        self._below, self._study = w.VBox(), w.Output()
        read = w.Button(description="Explore", button_style="primary", tooltip="Read the text above")
        full = w.Button(description="Full study", tooltip="Equilibria in symbols, R0, exponents and bifurcations")
        read.on_click(lambda _: self.read())
        full.on_click(lambda _: self._show_study())
        self._proofs = Worker(self._show_proof, rest=0.7)
        self.box.observe(lambda change: self._proofs.start(lambda: [Model.from_text(change.new)]), "value")
        top = styled(w.Box([self.box, self.equations]), "typing")
        bar = styled(w.HBox([read, full]), "bar")
        self.children = [Status(), top, bar, self.message, self._below, self._study]
        styled(self, "widget", "editor")
        self.read()

    @property
    def text(self) -> str:
        return self.box.value

    @text.setter
    def text(self, text: str) -> None:
        self.box.value = text
        self.read()

    @property
    def model(self) -> Model | None:
        """The last good model, at the values of its sliders."""
        return self.explorer.model if self.explorer else None

    def read(self) -> bool:
        """Give the text an explorer, or show its mistake and keep the old one. Returns whether it could be read."""
        self._proofs.start()
        text, self.message.value = self.text, "<small>Reading and compiling…</small>"
        try:
            explorer = Explorer(Model.from_text(text), None, None, self.conditions, None)
        except Exception as error:
            self.message.value = markup.problem(error)
            return False
        old, self.explorer, self._read = self.explorer, explorer, text
        self._show_proof(explorer.model)
        self._below.children, self._study.outputs = [explorer], ()
        if old:
            close(old)
        return True

    def _show_proof(self, read: Model | Exception) -> None:
        """Show how the text reads, or its mistake. This follows each pause in the typing, and compiles nothing."""
        if isinstance(read, Exception):
            self.message.value = markup.problem(read)
        else:
            self.message.value, self.equations.value = "", html.escape(read._repr_latex_())

    def _show_study(self) -> None:
        if (self.text != self._read and not self.read()) or not self.explorer:
            return
        sweep, self._study.outputs = self.explorer.sweep, ()
        self.message.value = "<small>The study appears under the explorer, step by step…</small>"
        with self._study:
            publish(study(self.explorer.model, sweep and {sweep.parameter: sweep.bounds}, conditions=self.conditions))
        self.message.value = ""

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        return super()._repr_mimebundle_(**options) | (
            self.explorer._still() if self.explorer else {"text/plain": self.text}
        )
