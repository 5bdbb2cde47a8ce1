"""``scenario``: what a model does at its present values, in words, tables and a figure."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from .. import algebra, dynamics
from ..display.figure import Panels, panels, picture
from ..display.page import Page, digits_of, escape, html_page, paragraph, publish
from ..display.solution_plots import nearby, plot_phase, plot_time_series
from ..display.typeset import as_latex, table
from ..model import Model, ModelError, latex_name, number

_SEASONAL = "The model depends on time, so its equilibria are not sought and its long-run behaviour is not classified."


@dataclass(frozen=True, repr=False, eq=False)
class Scenario:
    """The outcome at one set of values. A part that does not apply or failed is None, and ``notes`` say why."""

    model: Model
    sentence: str
    attractor: Any
    equilibria: Any
    checks: Any
    run: pd.DataFrame | None
    notes: tuple[str, ...]

    def to_frame(self) -> pd.DataFrame:
        """The conditions, whether each holds, and their margins."""
        return (
            pd.DataFrame(columns=["condition", "holds", "margin", "note"])
            if self.checks is None
            else self.checks.to_frame()
        )

    def results(self) -> dict[str, Any]:
        """The numbers that travel in the output's metadata."""
        fields = ("kind", "period", "loops", "survivors", "lyapunov", "means")
        unknown: dict[str, Any] = dict.fromkeys(fields) | {
            "kind": "undecided" if self.run is not None else "failed",
            "survivors": [],
            "means": {},
        }
        return {
            "parameters": self.model.parameters,
            "initial": self.model.initial,
            "sentence": self.sentence,
            "attractor": {name: getattr(self.attractor, name) for name in fields} if self.attractor else unknown,
            "equilibria": [] if self.equilibria is None else self.equilibria.to_frame().to_dict("records"),
            "conditions": self.to_frame().to_dict("records"),
        }

    def page(self) -> Page:
        parts = [html_page(self.sentence, f'<p style="font-size:1.2em"><b>{escape(self.sentence)}</b></p>')]
        parts += [_values("Parameters", self.model.parameters, ""), _values("Start", self.model.initial, "(0)")]
        parts += map(paragraph, self.notes)
        if self.equilibria is not None:
            parts += [paragraph("Equilibria", "h4"), _result(self.equilibria)]
        if self.checks:
            parts += [
                paragraph("Conditions", "h4"),
                _result(self.checks),
                paragraph("A margin is positive where its condition holds."),
            ]
        if self.attractor and not self.attractor.reason:
            parts += [paragraph("In the long run", "h4"), *attractor_pages(self.attractor)]
        markup = "\n".join(part.forms["text/html"] for part in parts)
        return html_page("\n".join(part.text for part in parts), markup, scenario=self.results())

    def plot(self) -> Panels | None:
        """The time series beside the phase portrait, or None if there is no solution to draw."""
        if self.run is None:
            return None
        flat = len(self.model.states) == 1
        sheet = panels(["Time series"] + ["Phase portrait"] * (not flat), height=3.6)
        plot_time_series(self.run, log=needs_log(self.run), ax=sheet[0])
        if not flat:
            states = self.model.states[:3]
            near = nearby(self.equilibria or (), self.run[list(states)].to_numpy(), states)
            plot_phase(self.run, equilibria=near, ax=sheet[1])
        return sheet

    def __repr__(self) -> str:
        return self.page().text

    def _ipython_display_(self) -> None:
        publish(self.page())
        if sheet := self.plot():
            publish(picture(sheet))


def needs_log(run: pd.DataFrame) -> bool:
    """Whether one population would vanish beside another on a linear scale."""
    peaks = run.max()[run.max() > 0]
    return bool(len(peaks) and run.min().min() >= 0 and peaks.max() > 200 * peaks.min())


def _result(result: Any) -> Page:
    return html_page(repr(result), result._repr_html_().replace("<table>", '<table style="margin-left:0">'))


def _values(title: str, values: Mapping[str, float], suffix: str) -> Page:
    text = ", ".join(f"{name}{suffix} = {digits_of(value, 10)}" for name, value in values.items())
    typeset = ", &nbsp;".join(
        f"${{{latex_name(name)}{suffix} = {as_latex(value, 10)}}}$" for name, value in values.items()
    )
    return html_page(f"{title}: {text or 'none'}", f"<p>{title}: {typeset or 'none'}</p>")


def attractor_pages(attractor: Any) -> list[Page]:
    """An attractor's numbers, as far as they are the same on every processor."""
    frame = attractor.to_frame()
    if attractor.kind == "equilibrium":
        return [table(frame[["mean"]].rename(columns={"mean": "value"}), 5)]
    if attractor.kind == "cycle":
        return [paragraph(f"The period is {digits_of(attractor.period, 5)}."), table(frame.drop(columns="survives"), 3)]
    sign = "positive" if attractor.kind == "chaos" else "zero"
    return [paragraph(f"The orbit never repeats, and its largest Lyapunov exponent is {sign}.")]


def scenario(model: Model, conditions: Any = (), *, t_end: float | None = None) -> Scenario:
    """The outcome in one sentence, the equilibria, the ``conditions`` with their margins, the attractor and a figure.

    It is true at any values: extinction, a failed run and an undecided one are outcomes like any other.
    ``conditions`` are as in ``check``, and ``t_end`` is the length of the figure.
    """
    attractor = found = checks = run = None
    notes, sentence = [], _SEASONAL
    if model.autonomous:
        attractor = dynamics.classify(model)
        sentence = attractor.sentence[0].upper() + attractor.sentence[1:].rstrip(".") + "."
        try:
            found = algebra.equilibria(model)
        except ModelError as error:
            notes.append(f"The equilibria could not be found. {error}")
    if found is not None:
        checks = algebra.check(model, conditions, found)
    elif conditions:
        notes.append("The conditions were not evaluated.")
    length = dynamics.default_time(model, attractor) if t_end is None else number(t_end, "t_end", positive=True)
    if attractor and attractor.kind == "failed" and attractor.time > 0:
        length = min(length, 0.98 * attractor.time)
    try:
        run = dynamics.simulate(model, length)
    except ModelError as error:
        notes.append("There is no solution to draw." + f" {error}" * (str(error).rstrip(".") not in sentence))
    return Scenario(model, sentence, attractor, found, checks, run, tuple(notes))
