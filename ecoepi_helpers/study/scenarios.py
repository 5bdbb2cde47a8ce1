"""``scenario``: what a model does at its present values, in words, tables and a figure."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .. import algebra, dynamics
from ..display.figure import Panels, panels, picture
from ..display.page import Page, digits_of, escape, html_page, paragraph, publish
from ..display.solution_plots import nearby, plot_phase, plot_time_series
from ..display.typeset import as_latex, table
from ..engine import field
from ..model import Model, ModelError, latex_name, number
from .steps import in_words

NO_EQUILIBRIA = "No equilibria are listed."
BEFORE_FAILURE = 0.98  # the share of the time until a run fails that is drawn
# A run that has grown by the first factor has no blow-up if its growth per head, times the time, is still below the
# second. That product is about 1 for a power of time, some hundreds for an exponential, and vast before a singularity.
ENDLESS, STEADY = 1e20, 1e4
LEAST_SHARE = 4  # the time in which populations die out takes at least one part in so many of the axis
SCALES_SHOWN = 50  # of the first time scale, for such a run
FADED = 1e-6  # of its peak: how far down a logarithmic scale follows a population that dies out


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
        fields = ("kind", "period", "loops", "survivors", "lyapunov", "means", "time", "reason", "growing")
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
            "notes": [{"step": "scenario", "note": note} for note in self.caveats],
        }

    @property
    def caveats(self) -> tuple[str, ...]:
        """``notes``, and that on the list of equilibria."""
        return tuple(filter(None, [*self.notes, "" if self.equilibria is None else self.equilibria.note]))

    def page(self) -> Page:
        parts = [html_page(self.sentence, f'<p style="font-size:1.2em"><b>{escape(self.sentence)}</b></p>')]
        parts += [_values("Parameters", self.model.parameters, ""), _values("Start", self.model.initial, "(0)")]
        parts += map(paragraph, self.notes)
        if self.equilibria is not None:
            parts += [paragraph("Equilibria", "h4")]
            parts += [_result(self.equilibria) if len(self.equilibria) else paragraph(self.equilibria.note)]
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
        growing = self.attractor.growing if self.attractor else ()  # running totals, which would dwarf the rest
        shown = [state for state in self.model.states if state not in growing] or list(self.model.states)
        sheet = panels(["Time series"] + ["Phase portrait"] * (len(shown) > 1), height=3.6)
        plot_time_series(self.run, shown, log=(log := needs_log(self.run[shown])), ax=sheet[0])
        if log and self.attractor and not self.attractor.reason and set(shown) - set(self.attractor.survivors):
            _show_the_fading(sheet[0], self.run[shown], self.attractor)
        if len(shown) > 1:
            near = nearby(self.equilibria or (), self.run[shown[:3]].to_numpy(), shown[:3])
            plot_phase(self.run, shown[:3], equilibria=near, ax=sheet[1])
        return sheet

    def __repr__(self) -> str:
        return self.page().text

    def _ipython_display_(self) -> None:
        publish(self.page())
        if sheet := self.plot():
            publish(picture(sheet))


def _show_the_fading(ax: Any, run: pd.DataFrame, attractor: Any) -> None:
    """Crop a logarithmic time series, on which a population that dies out would fall through hundreds of decades."""
    peaks, lost = run.max(), [state for state in run if state not in attractor.survivors]
    if ax.get_ylim()[0] < (floor := FADED * peaks[peaks > 0].min()):
        ax.set_ylim(floor, 3 * peaks.max())
        visible = np.flatnonzero((run[lost] > floor).any(axis=1))
        if attractor.kind == "equilibrium" and len(visible) and (last := LEAST_SHARE * (visible[-1] + 1)) < len(run):
            ax.set_xlim(run.index[0], run.index[last])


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
    frame = attractor.to_frame().drop(index=list(attractor.growing))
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
    length = None if t_end is None else number(t_end, "t_end", positive=True)
    attractor = found = checks = run = None
    notes = []
    try:
        attractor = dynamics.classify(model)
        sentence = outcome_in_words(attractor)
        if _grows_steadily(attractor):
            length = length or model.t_end or float(f"{SCALES_SHOWN * _first_time_scale(model):.2g}")
    except ModelError as refusal:
        sentence = "The long-run behaviour is not classified."
        notes.append(in_words(refusal))
    try:
        found = algebra.equilibria(model)
    except ModelError as refusal:
        notes.append(changing(model) or f"{NO_EQUILIBRIA} {in_words(refusal)}")
    try:
        checks = algebra.check(model, conditions, found)
    except ModelError as refusal:
        if found is not None:  # then the fault lies in a condition
            raise
        notes.append(f"The conditions were not evaluated. {in_words(refusal)}")
    try:
        run = dynamics.simulate(model, _until(length or dynamics.default_time(model, attractor), attractor))
        notes += run.attrs["notes"]
    except ModelError as error:
        notes.append("There is no solution to draw." + f" {error}" * (str(error).rstrip(".") not in sentence))
    return Scenario(model, sentence, attractor, found, checks, run, tuple(notes))


def changing(model: Model) -> str:
    """Why a model that depends on time or has events has no list of equilibria. Nothing for any other."""
    if model.autonomous and not model.events:
        return ""
    how = "has events" if model.events else "depends on time"
    return f"{NO_EQUILIBRIA} The model {how}, so a zero of its rates need not be a state of rest."


def outcome_in_words(attractor: Any) -> str:
    if _grows_steadily(attractor):
        largest = max(attractor.state, key=lambda state: abs(attractor.state[state]))
        return f"No attractor: {largest} grows without bound."
    told = attractor.sentence.rstrip(".") + "."
    return told if attractor.kind == "emptied" else told[0].upper() + told[1:]  # that one opens with a state's name


def _first_time_scale(model: Model) -> float:
    """That of the fastest change at the start."""
    jacobian = np.nan_to_num(field(model).jacobian([*model.initial.values()], [*model.parameters.values()]))
    return 1 / (float(np.abs([*np.linalg.eigvals(jacobian), *jacobian.diagonal()]).max()) or 1.0)


def _grows_steadily(attractor: Any) -> bool:
    model = attractor.model
    if attractor.kind != "failed" or model.lags or model.events:
        return False
    state, first = np.array([*attractor.state.values()]), max(map(abs, model.initial.values())) or 1.0
    rates = field(model).rates(state, [*model.parameters.values()], attractor.time)
    size, rate = (abs(float(values[np.abs(state).argmax()])) for values in (state, rates))
    return size > ENDLESS * first and rate / size * attractor.time < STEADY


def _until(length: float, attractor: Any) -> float:
    """``length``, or less where the solution ends before it."""
    if attractor and attractor.kind in ("failed", "emptied") and attractor.time > 0:
        return min(length, attractor.time * (BEFORE_FAILURE if attractor.kind == "failed" else 1 - 1e-6))
    return length
