"""R0 for reading: what it rests on, what it says, and which parameters move it."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import sympy as sp

from .. import dynamics
from ..display.figure import axes, finish, picture
from ..display.page import Page, digits_of, html_page, paragraph, prose
from ..display.style import BLUE, GREY, INK, SMALL, VERMILION, axis_label, listed
from ..display.typeset import as_latex
from ..dynamics.periodic_reproduction import PeriodicReproductionNumber
from ..model import Event, Model, ModelError, latex_name
from ..model.starts import evaluate
from .forms import formula_html, in_symbols, lines_html
from .steps import Caveat, ShownCaveat, sentence

SECONDS = 3  # of processor time for the closed form
NAMING = """write 'infected: I' in typed equations or 'infected = ["I"]' in a TOML file, or give a report --infected"""
MAX_BARS = 20
SLIGHT = 5e-5  # an elasticity below this gets no bar


def reproduction_number(model: Model) -> Any:
    """That of the model, or else of the model before its dated changes, such as a lockdown."""
    if not model.infected:
        raise ModelError(f"There is no R0, as no infected class is named or could be inferred. To name some, {NAMING}.")
    try:
        found = dynamics.reproduction_number(model, seconds=SECONDS)
    except ModelError:
        if not model.events or not all(_is_later(event, model) for event in model.events):
            raise
        timeless = not any(rate.has(model.time) for rate in model.equations.values())
        found = dynamics.reproduction_number(model._with(events=(), autonomous=timeless), seconds=SECONDS)
        found = replace(found, note=f"This R0 holds until the first dated change. {found.note}")
    if not found.value and not any(found.state.values()):
        raise ModelError(
            "The disease-free equilibrium has no hosts in it, so R0 says nothing here. That is so where the "
            "hosts die out, and where an outside source keeps infecting them."
        )
    return found


def _is_later(event: Event, model: Model) -> bool:
    """Whether the event is a single change, at a date after the start."""
    return event.period is None and event.start is not None and bool(evaluate(event.start, model.parameters) > 0)


def reproduction_parts(r0: Any) -> Iterator[Any]:
    yield replace(r0, note="") if isinstance(r0, PeriodicReproductionNumber) else _page(r0)
    yield sentence(verdict(r0))
    if told := [note for note in notes(r0) if note]:
        yield paragraph(" ".join(told))
        yield from map(ShownCaveat, told)
    yield from _elasticities(r0)


def verdict(r0: Any) -> str:
    return f"$R_0 = {as_latex(r0.value, 4)}$. {r0.meaning}"


def notes(r0: Any) -> list[str]:
    """Each sentence of the note, without its advice on keywords, which a report's reader cannot follow."""
    note = r0.note.replace("New infections were inferred", "The terms that count as new infections were inferred")
    return re.split(r"(?<=\.) (?=[A-Z])", re.sub(r";[^.;]*\w=[^.]*", "", note))


def _page(r0: Any) -> Page:
    model, formula = r0.model, r0.in_states if r0.expression is None else r0.expression
    rows = (
        []
        if formula is None or formula.is_number
        else [("in symbols", formula_html(model, sp.Symbol("R0"), formula), "")]
    )
    rows.append(("at these values", prose(f"$R_0 = {as_latex(r0.value)}$"), ""))
    state = ", ".join(f"${latex_name(name)} = {as_latex(value)}$" for name, value in r0.state.items() if value)
    rows.append(("disease-free state", prose(state or "all states zero"), ""))
    for name, new in r0.new_infections.items():
        if new != 0:
            rows.append((prose(f"new infections in ${latex_name(name)}$"), formula_html(model, new), ""))
    return html_page(repr(r0).removesuffix(r0.note).rstrip(), lines_html(rows))


def _elasticities(r0: Any) -> Iterator[Any]:
    every = r0.elasticities
    moving = [name for name in every if abs(every[name]) >= SLIGHT]
    moving.sort(key=lambda name: (-round(abs(every[name]), 5), every[name] < 0))
    if moving:
        yield picture(plot_elasticities(r0.model, {name: every[name] for name in moving[:MAX_BARS]}))
        first, size = moving[0], every[moving[0]]
        told = (
            "An elasticity is the relative change of $R_0$ over that of one parameter, when both are small: "
            f"1% more ${latex_name(first)}$ {'raises' if size > 0 else 'lowers'} it by about {abs(size):.2g}%."
        )
        if still := [name for name, value in every.items() if abs(value) < SLIGHT and r0.model.parameters[name]]:
            told += f" For {in_symbols(still)} it is 0, to four decimals."
        yield sentence(told + f" The {MAX_BARS} largest are shown." * (len(moving) > MAX_BARS))
    if r0.value and (unknown := [name for name, value in every.items() if math.isnan(value)]):
        yield Caveat(f"R0 has no elasticity to {listed(unknown)}: a small change leaves no disease-free state nearby.")


def plot_elasticities(model: Any, elasticities: dict[str, float]) -> Any:
    """A bar for each parameter, from the top down."""
    ax = axes(None, (7.2, 0.9 + 0.3 * len(elasticities)))
    values = list(elasticities.values())
    bars = ax.barh(range(len(values)), values, 0.62, color=[VERMILION if value > 0 else BLUE for value in values])
    labels = ["+" * (value > 0) + digits_of(value, 3) for value in values]
    ax.bar_label(bars, labels, padding=3, fontsize=SMALL, color=INK)
    ax.set_yticks(range(len(values)), [axis_label(model, name, 45).replace("\n", " ") for name in elasticities])
    ax.axvline(0, color=GREY, linewidth=0.8)
    reach = 1.25 * max(map(abs, values))
    ax.set(xlim=(-reach, reach), ylim=(len(values) - 0.4, -0.6), xlabel="elasticity of $R_0$")
    told = ", ".join(f"{name} {label}" for name, label in zip(elasticities, labels, strict=True))
    return finish(ax, f"Bar chart of the elasticities of R0: {told}.")
