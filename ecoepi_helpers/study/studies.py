"""``study``: everything that can be said of a model without tuning, step by step."""

import functools
import html
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import sympy as sp

from .. import algebra, continuation, dynamics
from ..display.bifurcation_plots import plot_bifurcation, plot_lyapunov, plot_orbit_diagram
from ..display.figure import panels, picture
from ..display.flow import plot_flow
from ..display.page import Page, digits_of, escape, folded, html_page, paragraph, prose, publish
from ..display.typeset import as_latex, parameter_table
from ..model import Model, ModelError, interval, latex, latex_name
from . import thresholds
from .forms import block, definitions, forms_page, reproduction_page
from .scenarios import scenario

ORBIT_VALUES, CHAOS_VALUES = 400, 48
DOUBLINGS = 1  # each further one costs as much again, and the orbit diagram shows the rest of a cascade
_SIGNED = (
    "The states may take either sign, so negative equilibria count. If they are populations, say so in the model: "
    "'nonnegative: yes' in typed equations, or 'nonnegative = true' in a TOML file."
)


@dataclass(frozen=True, repr=False, eq=False)
class Step:
    """One part of a study: its ``title`` and what it shows. ``note`` says why it stopped short, if it did."""

    title: str
    parts: tuple[Any, ...]
    note: str = ""

    def __repr__(self) -> str:
        return "\n".join([*map(repr, self.parts), self.note]).strip()

    def _ipython_display_(self) -> None:
        for part in (*self.parts, *([paragraph(self.note)] if self.note else [])):
            publish(part)


def _step(title: str) -> Callable[[Callable[["Study"], Iterator[Any]]], Callable[["Study"], Step]]:
    """Make a method that yields things to show into a step: run once, and ended with a note by a ``ModelError``."""

    def decorate(method: Callable[["Study"], Iterator[Any]]) -> Callable[["Study"], Step]:
        @functools.wraps(method)
        def run(self: "Study") -> Step:
            if title not in self._done:
                parts, note = [], ""
                try:
                    for part in method(self):
                        parts.append(part)
                except ModelError as error:
                    note = str(error)
                self._done[title] = Step(title, tuple(parts), note)
            return self._done[title]

        return run

    return decorate


class Study:
    """The steps of ``study``. Each is computed when first asked for; showing the study shows them all."""

    def __init__(self, model: Model, vary: Any = None, conditions: Any = (), state: Any = None) -> None:
        if not isinstance(model, Model):
            raise ModelError(f"A study needs a Model, from Model(...) or load_model(...), not {model!r:.60}.")
        self.model, self.conditions, self.vary = model, conditions, _varied(model, vary)
        watched = [*model.infected[-1:], model.states[-1]] if state is None else [model.state(state)]
        self.states = tuple(dict.fromkeys(watched))
        self._done: dict[str, Step] = {}

    @functools.cached_property
    def scenario(self) -> Any:
        return scenario(self.model, self.conditions)

    @functools.cached_property
    def forms(self) -> Any:
        return algebra.closed_forms(self.model, seconds=10)

    @functools.cached_property
    def diagram(self) -> Any:
        """The branches of cycles, with those of equilibria as its ``.equilibria``."""
        return continuation.continue_cycles(self.model, *self._range(), doublings=DOUBLINGS)

    @functools.cached_property
    def spectrum(self) -> Any:
        return dynamics.lyapunov_spectrum(self.model)

    @functools.cached_property
    def r0(self) -> Any:
        if not self.model.infected:
            raise ModelError(
                "The model names no infected class, so it has no R0. To name some, write 'infected: I' in typed "
                """equations, or 'infected = ["I"]' in a TOML file."""
            )
        found = algebra.reproduction_number(self.model, seconds=5)
        if not found.value and not any(found.state.values()):
            raise ModelError(
                "The disease-free equilibrium has no hosts in it, so R0 says nothing here. That is so where the "
                "hosts die out, and where an outside source keeps infecting them."
            )
        return found

    def _autonomous(self, what: str) -> None:
        if not self.model.autonomous:
            raise ModelError(f"The model depends on time, and {what} needs an autonomous one.")

    def _if_any(self, name: str) -> Any:
        """One of the results above, or None where its own step says why there is none."""
        try:
            return getattr(self, name)
        except ModelError:
            return None

    def _range(self) -> tuple[str, tuple[float, float]]:
        if self.vary is None:
            raise ModelError("The model has no parameter to vary.")
        return self.vary

    @_step("The model")
    def equations(self) -> Iterator[Any]:
        """The equations, the parameters and the flow diagram."""
        yield Page(repr(self.model), {"text/latex": rf"$\displaystyle {definitions(self.model)}$"})
        yield parameter_table(self.model)
        if not self.model.nonnegative:
            yield paragraph(_SIGNED)
        yield picture(plot_flow(self.model))

    @_step("What happens")
    def attractor(self) -> Iterator[Any]:
        """The scenario at the model's values, and the Lyapunov exponents."""
        yield self.scenario
        if self._solved:
            signs = self.spectrum.signs.replace("-", "−")
            yield paragraph("Lyapunov exponents", "h4")
            yield paragraph(
                f"They measure how fast nearby orbits part or meet, and their signs are {signs}. A positive one means "
                "chaos, unless the orbit sits on an unstable state or grows without bound. The figure gives the values."
            )
            yield picture(plot_lyapunov(self.spectrum, count=6))

    @property
    def _solved(self) -> bool:
        return self.scenario.run is not None and getattr(self.scenario.attractor, "kind", "") != "failed"

    @_step("Equilibria in symbols")
    def equilibria(self) -> Iterator[Any]:
        """Each equilibrium in closed form, with its conditions of existence and stability and their margins."""
        self._autonomous("finding equilibria")
        yield forms_page(self.forms, algebra.equilibria(self.model))

    @_step("The reproduction number")
    def reproduction_number(self) -> Iterator[Any]:
        """R0 by the next-generation matrix."""
        self._autonomous("the next-generation matrix")
        yield reproduction_page(self.r0)

    @_step("Bifurcations")
    def bifurcations(self) -> Iterator[Any]:
        """Equilibria and cycles in the chosen parameter, and an orbit diagram where they are not the whole story."""
        name, (low, high) = self._range()
        logx = _is_wide(low, high)
        if not self.model.autonomous:
            yield paragraph("The model depends on time, so it has no branches to follow. Simulation takes their place.")
        else:
            sheet = panels(len(self.states), height=3.8, width=9 if self.states[1:] else 7.2)
            for state, ax in zip(self.states, sheet, strict=True):
                plot_bifurcation(self.diagram, state=state, logx=logx, ax=ax)
            cropped = " Unstable equilibria far from the rest are out of view." * max(map(_crop, sheet))
            yield picture(sheet)
            cycles = " A cycle is drawn by its highest and lowest values." * bool(self.diagram.branches)
            yield paragraph(f"Solid lines are stable and dashed ones are not.{cycles}{cropped}")
            yield thresholds.points_table(self.diagram)
            yield from map(paragraph, self.diagram.notes)
        if not self.model.autonomous or self._intricate:
            found = dynamics.orbit_diagram(self.model, name, self._values(ORBIT_VALUES), self.states[-1], lyapunov=True)
            yield picture(plot_orbit_diagram(found, logx=logx))
            yield paragraph(
                "These are the peaks of a long simulation from the model's start, at each value. Lines are equilibria "
                "or cycles, and a band with a positive exponent beneath it is chaos."
            )

    @property
    def _intricate(self) -> bool:
        return bool(self.diagram.of("period_doubling", "torus")) or self.scenario.attractor.kind == "chaos"

    def _values(self, count: int) -> np.ndarray:
        ends = self._range()[1]
        return (np.geomspace if _is_wide(*ends) else np.linspace)(*ends, count)

    def _chaos(self) -> str:
        values = self._values(CHAOS_VALUES)
        chaotic = values[dynamics.regime_map(self.model, {self._range()[0]: values})["kind"].to_numpy() == "chaos"]
        told = f"Simulation finds chaos at {len(chaotic) or 'none'} of {len(values)} values across the range"
        return told + (
            f", between {digits_of(chaotic[0], 3)} and {digits_of(chaotic[-1], 3)}." if chaotic[1:].size else "."
        )

    @_step("In brief")
    def summary(self) -> Iterator[Any]:
        """The outcome, R0, and what is stable along the parameter. Its output carries the study's numbers."""
        r0, diagram = self._if_any("r0"), self._if_any("diagram")
        spectrum = self._if_any("spectrum") if self._solved else None
        results = self.scenario.results() | {
            "exponents": spectrum.to_frame().to_dict("records") if spectrum else [],
            "reproduction_number": r0 and r0.value,
            "bifurcations": thresholds.records(diagram) if diagram else [],
        }
        told = self.scenario.sentence
        yield html_page(told, f'<p style="font-size:1.2em"><b>{escape(told)}</b></p>', scenario=results)
        if spectrum and not self.model.autonomous:
            told = {"+": "positive, a mark of chaos", "0": "zero", "-": "negative, so the orbit is not chaotic"}[
                spectrum.signs[1]
            ]
            yield paragraph(f"The largest Lyapunov exponent is {told}.")
        if r0:
            fate = "can spread" if r0.value > 1 + 1e-9 else "fades" if r0.value < 1 - 1e-9 else "is on the threshold"
            yield _prose(f"$R_0 = {as_latex(r0.value, 4)}$: a rare infection {fate} at the disease-free equilibrium.")
        if diagram:
            name, (low, high) = self._range()
            span = f"${latex_name(name)}$ goes from {digits_of(low)} to {digits_of(high)}"
            yield _prose(f"As {span}, with the other values fixed:")
            yield thresholds.stable_table(diagram)
            if self._intricate:
                yield paragraph(f"Narrow stretches and later doublings are left out. {self._chaos()}")

    def latex(self) -> str:
        """The equations, the Jacobian, and the equilibria with their conditions, as LaTeX that needs amsmath."""
        model, jacobian = self.model, algebra.jacobian(self.model)
        entries = {f"J_{{{i + 1},{j + 1}}}": entry for (i, j), entry in sorted(jacobian.todok().items())}
        blocks = {"The model": definitions(model)}
        if len(model.states) <= 10 and sp.count_ops(jacobian) <= 40:
            blocks["The Jacobian"] = f"J = {model.latex(jacobian)}"
        else:
            blocks["The entries of the Jacobian that are not zero"] = block(model, entries)
        if model.autonomous:
            blocks |= {f"Equilibrium {form.label}": latex(form) for form in self.forms}
            if r0 := self._if_any("r0"):
                blocks["The reproduction number"] = latex(r0)
        return "\n".join(f"% {title}\n\\[\n{block}\n\\]\n" for title, block in blocks.items())

    @_step("LaTeX")
    def export(self) -> Iterator[Any]:
        """``latex()``, shown for copying."""
        source = self.latex()
        markup = f'<pre style="white-space:pre-wrap">{html.escape(source)}</pre>'
        yield html_page(source, folded("The equations, Jacobian and conditions, to copy", markup), latex=source)

    def steps(self) -> Iterator[Step]:
        """All the steps, in reading order."""
        methods = (self.equations, self.attractor, self.equilibria, self.reproduction_number, self.bifurcations)
        return (method() for method in (*methods, self.summary, self.export))

    def to_frame(self) -> pd.DataFrame:
        """Each step, and why it stopped short if it did."""
        return pd.DataFrame([(step.title, step.note) for step in self.steps()], columns=["step", "note"])

    def __repr__(self) -> str:
        return "\n\n".join(f"{step.title}\n{step!r}" for step in self.steps())

    def _ipython_display_(self) -> None:
        for step in self.steps():
            publish(paragraph(step.title, "h3"))
            publish(step)


def _crop(ax: Any) -> bool:
    """Keep a remote unstable equilibrium from flattening everything else. Returns whether one did."""
    lines = [line for line in ax.lines if line.get_label() in ("stable equilibrium", "stable cycle", "unstable cycle")]
    heights = np.concatenate([[0], *(line.get_ydata() for line in lines)])
    bottom, top = np.nanmin(heights), np.nanmax(heights)
    if remote := bool(0 < 20 * (top - bottom) < np.ptp(ax.get_ylim())):
        ax.set_ylim(bottom - 0.05 * (top - bottom), top + 0.15 * (top - bottom))
    return remote


def _is_wide(low: float, high: float) -> bool:
    return low > 0 and high > 50 * low


def _prose(text: str) -> Page:
    return html_page(text, f"<p>{prose(text)}</p>")


def _varied(model: Model, vary: Any) -> tuple[str, tuple[float, float]] | None:
    if isinstance(vary, Mapping) and len(vary) == 1:
        (vary,) = vary.items()
    name, *ends = vary if isinstance(vary, list | tuple) and vary else [vary]
    if name is None or name == "":
        name = next(iter([*model.ranges, *(n for n, v in model.parameters.items() if v), *model.parameters]), None)
        if name is None:
            return None
    name = model.parameter(name)
    value = model.parameters[name]
    default = model.ranges.get(name) or (sorted((value / 4, value * 4)) if value else (0, 1))
    if len(ends) == 2:
        ends = [usual if end is None else end for end, usual in zip(ends, default, strict=True)]
    return name, interval(ends[0] if len(ends) == 1 else ends or default, name)


def study(model: Model, vary: Any = None, *, conditions: Any = (), state: Any = None) -> Study:
    """The typeset model, its attractor and exponents, equilibria in symbols, R0, bifurcations and a LaTeX export.

    ``vary`` is a parameter, ``(name, low, high)`` or ``{name: (low, high)}``. By default it is the first that has a
    range, else the first that is not zero, from a quarter to four times its value. A name that is "" and an end that is
    None take these defaults. The diagram shows ``state``, by default the last infected class and the last state.
    A step that does not apply says so, and the rest go on.
    """
    return Study(model, vary, conditions, state)
