"""A model's formulas for reading: its equations, its equilibria with a verdict beside each condition, and R0."""

import html
import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

import sympy as sp

from .. import algebra
from ..display.page import Page, digits_of, escape, folded, html_page, prose
from ..display.style import listed
from ..display.typeset import as_latex
from ..model import Model, latex_name

MAX_OPEN = 8  # equilibria, or lines of one; past it, the less telling ones are folded away
LONG = 38  # operations in a formula that fits on a line
_Row = tuple[str, str, str]


def _storeys(formula: sp.Basic) -> int:
    """How deeply fractions are stacked."""
    divides = formula.is_Mul and any(part.is_Pow and part.exp.is_negative for part in formula.args)
    return bool(divides) + max(map(_storeys, formula.args), default=0)


def _flat(formula: Any) -> Any:
    """With each tower of fractions as one fraction."""
    if formula.is_Relational:
        return formula.func(*map(_flat, formula.args), evaluate=False)
    if not isinstance(formula, sp.Expr) or _storeys(formula) < 2:
        return formula
    return sp.Add(*(sp.together(term) if _storeys(term) > 1 else term for term in sp.Add.make_args(formula)))


def block(model: Model, named: Mapping[str, Any]) -> str:
    """Formulas, each after the LaTeX that names it, as an ``aligned`` block."""
    rows = [f"{left} &= {model.latex(formula)}" for left, formula in named.items()]
    return "\\begin{aligned}\n" + " \\\\[4pt]\n".join(rows) + "\n\\end{aligned}"


def definitions(model: Model) -> str:
    """The equations and their named terms, as LaTeX."""
    rates = {rf"\frac{{d{latex_name(state)}}}{{dt}}": model.written[state] for state in model.states}
    return block(model, rates | {latex_name(name): model.written[name] for name in model.terms})


def in_symbols(names: Any) -> str:
    """States as "$S$ and $I$", for ``prose``."""
    return listed(f"${latex_name(name)}$" for name in names)


def forms_page(forms: Any, found: Any) -> Page:
    """``closed_forms`` for reading. ``found`` are the equilibria of the same model in numbers."""
    model, frame = forms.model, forms.to_frame()
    blocks, lines, absent = list[str](), list[str](), list[str]()
    for form, exists, stable in zip(forms, frame["exists"], frame["stable"], strict=True):
        status = _status(form, bool(exists), stable, found)
        rows = [*_rows(model, form, bool(exists), found)]
        everything = len(form.present) == len(model.states)
        who = f"{in_symbols(form.present)}{' only' * (not everything)}" if form.present else "all states zero"
        head = f'<p style="margin:1em 0 0"><b>Equilibrium {form.label}</b>, with {prose(who)}. {status}</p>'
        body = _lines(rows, form.note.replace("See equilibria(model).", "").strip())
        attracts = exists and any(point.stable for point in found.on(*form.present))
        if (len(forms) > MAX_OPEN and not attracts) or (len(rows) > MAX_OPEN and not exists):
            body = folded("Its formulas and conditions", body)
        (blocks if exists or len(forms) <= MAX_OPEN else absent).append(head + body)
        lines += [repr(form), f"    {status}"]
    if absent:
        blocks.append(folded(f"{len(absent)} more that do not exist at these values", "\n".join(absent)))
    if forms.note:
        blocks.append(f"<p>{escape(forms.note)}</p>")
    return html_page("\n".join([*lines, forms.note]).strip(), "\n".join(blocks))


def _status(form: Any, exists: bool, stable: Any, found: Any) -> str:
    if not exists:
        return "It does not exist at these values."
    kinds = [point.kind for point in found.on(*form.present)]
    if len(kinds) != 1 and stable in (True, False):
        kinds = ["stable" if stable else "not stable"]
    return f"At these values{f' there are {len(kinds)}' * (len(kinds) > 1)}: {listed(kinds) or 'exists'}."


def _rows(model: Model, form: Any, exists: bool, found: Any) -> Iterator[_Row]:
    """Words, a formula if there is one, and its verdict."""

    def equal(left: Any, right: Any) -> str:
        return _formula(model, left, right)

    def conditions(first: str, items: Any, judged: bool) -> Iterator[_Row]:
        for i, condition in enumerate(items):
            told = map(_verdict, algebra.check(model, condition, found) if judged else ())
            yield "and" if i else first, _formula(model, condition.relation), "; ".join(filter(None, told))

    if form.equation is not None:
        yield "solves", equal(form.equation, sp.S.Zero), ""
    for i, step in enumerate(form.steps):
        yield "" if i else "has", equal(*step), ""
    yield from conditions("exists if" if form.closed else "exists only if", form.exists, True)
    if form.closed and not form.exists:
        yield "always exists", "", ""
    if form.stable is None:
        return
    if any(condition.relation is sp.false for condition in form.stable):
        yield "is never stable", "", ""
    elif not form.stable:
        yield "is stable wherever it exists", "", ""
    else:
        yield from conditions("is stable if", form.stable, exists)
        used = set().union(*(condition.relation.free_symbols for condition in form.stable))
        named = {s: f for c in form.stable for s, f in c.where if s in used and s not in dict(form.steps)}
        if entries := [("", equal(*pair), "") for pair in named.items()]:
            yield "with", folded("these entries of the Jacobian", _lines(entries)), ""


def _verdict(verdict: Any) -> str:
    if verdict.holds is None:
        return ""
    margin = "" if math.isnan(verdict.margin) else f" by {digits_of(abs(verdict.margin), 3)}"
    return ("holds" if verdict.holds else "fails") + margin


def _formula(model: Model, *sides: Any) -> str:
    markup = html.escape(rf"$\displaystyle {' = '.join(model.latex(_flat(side)) for side in sides)}$")
    if sp.count_ops(sides) <= LONG:
        return markup
    return folded("a long formula", f'<div style="max-width:40rem;overflow:auto hidden">{markup}</div>')


def _lines(rows: list[_Row], note: str = "") -> str:
    def line(row: _Row) -> str:
        *first, last = row[: 3 if row[2] else 2 if row[1] else 1]
        start = '<td style="text-align:left;border:0;white-space:nowrap"'
        cells = [*(f"{start}>{cell}</td>" for cell in first), f'{start} colspan="{3 - len(first)}">{last}</td>']
        return f'<tr style="background:none">{"".join(cells)}</tr>'

    table = f'<table style="margin:0 0 0 1.5em;table-layout:auto">{"".join(map(line, rows))}</table>'
    return table + (note and f'<p style="margin:0 0 0 2em">{escape(note)}</p>')


def reproduction_page(r0: Any) -> Page:
    """R0, and what it rests on. The note loses its advice on keywords, which a report's reader cannot follow."""
    model, formula = r0.model, r0.in_states if r0.expression is None else r0.expression
    rows = [] if formula is None else [("in symbols", _formula(model, sp.Symbol("R0"), formula), "")]
    rows.append(("at these values", prose(f"$R_0 = {as_latex(r0.value)}$"), ""))
    state = ", ".join(f"${latex_name(name)} = {as_latex(value)}$" for name, value in r0.state.items() if value)
    rows.append(("disease-free state", prose(state or "all states zero"), ""))
    for name, new in r0.new_infections.items():
        if new != 0:
            rows.append((prose(f"new infections in ${latex_name(name)}$"), _formula(model, new), ""))
    return html_page(repr(r0), _lines(rows, re.sub(r";[^.;]*=[^.]*", "", r0.note)))
