"""Closed forms as a page on which each condition stands beside its verdict at the model's values."""

import html
import math
from collections.abc import Iterator
from typing import Any

import sympy as sp

from .. import algebra
from ..model import Model, latex, latex_name
from .page import Page, digits_of, escape, folded, html_page, prose
from .style import listed

MAX_OPEN = 8  # equilibria shown in full; past it, those that do not exist are folded away
LONG = 60  # operations in a formula that fits on a line
_Row = tuple[str, Any, str]


def in_symbols(names: Any) -> str:
    """States as "$S$ and $I$", for ``prose``."""
    return listed(f"${latex_name(name)}$" for name in names)


def forms_page(forms: Any, found: Any) -> Page:
    """``closed_forms`` for reading. ``found`` are the equilibria of the same model in numbers."""
    model, frame = forms.model, forms.to_frame()
    blocks, lines, absent = [], [], []
    for form, exists, stable in zip(forms, frame["exists"], frame["stable"], strict=True):
        status = _status(form, bool(exists), stable, found)
        block = _block(model, form, status, [*_rows(model, form, bool(exists), found)])
        (blocks if exists or len(forms) <= MAX_OPEN else absent).append(block)
        lines += [repr(form), f"    {status}"]
    if absent:
        blocks.append(folded(f"{len(absent)} more that do not exist at these values", "\n".join(absent)))
    if forms.note:
        blocks.append(f"<p>{escape(forms.note)}</p>")
    return html_page("\n".join([*lines, forms.note]).strip(), "\n".join(blocks))


def _status(form: Any, exists: bool, stable: Any, found: Any) -> str:
    if not exists:
        return "does not exist at these values"
    if len(there := found.on(*form.present)) == 1:
        return f"exists at these values: {there[0].kind}"
    if stable in (True, False):
        return f"exists at these values: {'stable' if stable else 'not stable'}"
    return f"exists at these values: {listed(point.kind for point in there) or 'of unknown stability'}"


def _rows(model: Model, form: Any, exists: bool, found: Any) -> Iterator[_Row]:
    """Words, a formula or None, and a verdict."""

    def equal(left: Any, right: Any) -> sp.Eq:
        return sp.Eq(left, right, evaluate=False)

    def conditions(first: str, items: Any, judged: bool) -> Iterator[_Row]:
        for i, condition in enumerate(items):
            verdicts = algebra.check(model, condition, found) if judged else ()
            yield "and" if i else first, condition.relation, "; ".join(filter(None, map(_verdict, verdicts)))

    if form.equation is not None:
        yield "solves", equal(form.equation, 0), ""
    for i, step in enumerate(form.steps):
        yield "" if i else "has", equal(*step), ""
    yield from conditions("exists if" if form.closed else "exists only if", form.exists, True)
    if form.closed and not form.exists:
        yield "always exists", None, ""
    if form.stable is None:
        return
    if any(condition.relation is sp.false for condition in form.stable):
        yield "is never stable", None, ""
    elif not form.stable:
        yield "is stable wherever it exists", None, ""
    else:
        yield from conditions("is stable if", form.stable, exists)
        used = set().union(*(condition.relation.free_symbols for condition in form.stable))
        named = {s: f for c in form.stable for s, f in c.where if s in used and s not in dict(form.steps)}
        for i, pair in enumerate(named.items()):
            yield "" if i else "where", equal(*pair), ""


def _verdict(verdict: Any) -> str:
    if verdict.holds is None:
        return ""
    margin = "" if math.isnan(verdict.margin) else f" by {digits_of(abs(verdict.margin), 3)}"
    return ("holds" if verdict.holds else "fails") + margin


def _formula(formula: Any) -> str:
    markup = html.escape(rf"$\displaystyle {latex(formula)}$")
    if sp.count_ops(formula) <= LONG:
        return markup
    return folded("a long formula", f'<div style="max-width:40rem;overflow:auto hidden">{markup}</div>')


def _block(model: Model, form: Any, status: str, rows: list[_Row]) -> str:
    def line(words: str, formula: Any, verdict: str) -> str:
        style = 'style="text-align:left;border:0;white-space:nowrap"'
        cells = [words] if formula is None else [words, _formula(formula), verdict]
        span = ' colspan="3"' * (formula is None)
        return f'<tr style="background:none">{"".join(f"<td {style}{span}>{cell}</td>" for cell in cells)}</tr>'

    everything = len(form.present) == len(model.states)
    who = f"{in_symbols(form.present)}{' only' * (not everything)}" if form.present else "all states zero"
    note = form.note.replace("See equilibria(model).", "").strip()
    return (
        f'<p style="margin:1em 0 0"><b>{prose(f"${latex_name(form.label)}$")}</b>, with {prose(who)}, {status}.</p>'
        f'<table style="margin:0 0 0 1.5em;table-layout:auto">{"".join(line(*row) for row in rows)}</table>'
        + (note and f'<p style="margin:0 0 0 2em">{escape(note)}</p>')
    )
