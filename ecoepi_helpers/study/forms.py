"""A model's formulas for reading: its equations, and its equilibria with a verdict beside each condition."""

import html
import math
import re
from collections.abc import Iterator
from typing import Any

import sympy as sp

from .. import algebra
from ..display.page import Page, digits_of, escape, folded, html_page, prose
from ..display.style import listed
from ..display.typeset import grid_html
from ..model import Frozen, Model, latex_name, totals

MAX_OPEN = 8  # equilibria, or lines of one; past it, the less telling ones are folded away
LONG = 38  # operations in a formula that fits on a line
_Row = tuple[str, str, str]


def _storeys(formula: sp.Basic) -> int:
    """How deeply fractions are stacked."""
    divides = formula.is_Mul and any(part.is_Pow and part.exp.is_negative for part in formula.args)
    return bool(divides) + max(map(_storeys, formula.args), default=0)


def flat(formula: Any) -> Any:
    """With each tower of fractions as one fraction, and without needless minus signs."""
    if formula.is_Relational:
        return formula.func(*map(flat, formula.args), evaluate=False)
    if not isinstance(formula, sp.Expr):
        return formula
    if _storeys(formula) > 1:
        formula = sp.Add(*(sp.together(term) if _storeys(term) > 1 else term for term in sp.Add.make_args(formula)))
    return sp.Add(*(_unsigned(term) if term.is_Mul else term for term in sp.Add.make_args(formula)))


def _unsigned(product: sp.Expr) -> sp.Expr:
    """(-a - b)*(-c - d) as (a + b)*(c + d), and -a*(b - c) as a*(c - b)."""

    def minuses(factor: sp.Expr) -> int:
        return sum(term.could_extract_minus_sign() for term in factor.args) if factor.is_Add else 0

    number, rest = product.as_coeff_Mul()
    factors = list(sp.Mul.make_args(rest))
    for place, factor in enumerate(factors):
        if factor.is_Add and minuses(factor) == len(factor.args):
            number, factors[place] = -number, -factor
    if number < 0 and (differences := [place for place, factor in enumerate(factors) if minuses(factor)]):
        number, factors[differences[0]] = -number, -factors[differences[0]]
    return sp.Mul(number, *factors)


def readable(model: Model) -> Model:
    """For display: with its terms written out if a parameter then cancels, as the compartments of SBML files do."""
    if any(
        symbol.name in model.parameters and not model.equations[state].has(symbol)
        for state in model.states
        for symbol in model.written[state].free_symbols
    ):
        return model._with(written=model.equations, terms=Frozen({}))
    return model


def definitions(model: Model) -> list[str]:
    """The equations, named terms, events and histories, as rows of LaTeX with an & to align at."""
    rows = [rf"\frac{{d{latex_name(state)}}}{{dt}} &= {model.latex(model.written[state])}" for state in model.states]
    rows += [f"{latex_name(name)} &= {model.latex(model.written[name])}" for name in model.terms]
    rows += ["&" + event.line(model.latex, lambda words: rf"\text{{{words}}}") for event in model.events]
    past = [rf"{latex_name(state)} &= {model.latex(f)} \text{{ for }} t < 0" for state, f in model.history.items()]
    starts = [f"{latex_name(state)}(0) &= {model.latex(f)}" for state, f in model.start_formulas.items()]
    return rows + past + starts


def model_page(model: Model) -> Page:
    rows = " \\\\[4pt]\n".join(definitions(model))
    return Page(repr(model), {"text/latex": f"$\\displaystyle \\begin{{aligned}}\n{rows}\n\\end{{aligned}}$"})


def prose_table(head: list[str], rows: list[list[str]], right: int) -> Page:
    """Cells of prose, in as many columns as have a heading. The first ``right`` are numbers."""
    rows = [row[: len(head)] for row in rows]
    markup = grid_html([*map(prose, head)], ([*map(prose, row)] for row in rows), [True] * right)
    return html_page("\n".join(" | ".join(row) for row in (head, *rows)), markup)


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
        everything = {*form.present, *totals(model).counters} == set(model.states)
        who = f"{in_symbols(form.present)}{' only' * (not everything)}" if form.present else "all states zero"
        head = f'<p style="margin:1em 0 0"><b>Equilibrium {form.label}</b>, with {prose(who)}. {status}</p>'
        body = lines_html(rows, own_note(form))
        attracts = exists and any(point.stable for point in found.on(*form.present))
        if (len(forms) > MAX_OPEN and not attracts) or (len(rows) > MAX_OPEN and not exists):
            body = folded("Its formulas and conditions", body)
        (blocks if exists or len(forms) <= MAX_OPEN else absent).append(head + body)
        lines += [repr(form), f"    {status}"]
    if absent:
        blocks.append(folded(f"{len(absent)} more that do not exist at these values", "\n".join(absent)))
    if note := list_note(forms):
        blocks.append(f"<p>{escape(note)}</p>")
    return html_page("\n".join([*lines, note]).strip(), "\n".join(blocks))


def _status(form: Any, exists: bool, stable: Any, found: Any) -> str:
    if not exists:
        return "It does not exist at these values."
    kinds = [point.kind for point in found.on(*form.present)]
    if len(kinds) != 1 and stable in (True, False):
        kinds = ["stable" if stable else "not stable"]
    if kinds == ["no Jacobian"]:
        return "It exists at these values."
    return f"At these values{f' there are {len(kinds)}' * (len(kinds) > 1)}: {listed(kinds) or 'exists'}."


def statements(form: Any) -> Iterator[tuple[str, tuple[Any, ...], Any]]:
    """What is known of an equilibrium: words, the sides of any formula, and its condition if it is one."""

    def conditions(first: str, items: Any) -> Iterator[tuple[str, tuple[Any, ...], Any]]:
        return (("and" if i else first, (condition.relation,), condition) for i, condition in enumerate(items))

    if form.equation is not None:
        yield "solves", (form.equation, sp.S.Zero), None
    for i, step in enumerate(form.steps):
        yield "" if i else "has", step, None
    yield from conditions("exists if" if form.closed else "exists only if", form.exists)
    if form.closed and not form.exists:
        yield "always exists", (), None
    if form.stable is None:
        return
    if any(condition.relation is sp.false for condition in form.stable):
        yield "is never stable", (), None
    elif not form.stable:
        yield "is stable wherever it exists", (), None
    else:
        yield from conditions("is stable if", form.stable)


def jacobian_entries(form: Any) -> list[tuple[sp.Symbol, sp.Expr]]:
    """The abbreviations in the conditions of stability."""
    stable = form.stable or ()
    if any(condition.relation is sp.false for condition in stable):
        return []
    used = set().union(*(condition.relation.free_symbols for condition in stable))
    return [*{s: f for c in stable for s, f in c.where if s in used and s not in dict(form.steps)}.items()]


def _rows(model: Model, form: Any, exists: bool, found: Any) -> Iterator[_Row]:
    """Words, a formula if there is one, and its verdict."""
    for words, sides, condition in statements(form):
        judged = condition is not None and (exists or any(condition is other for other in form.exists))
        told = map(_verdict, algebra.check(model, condition, found) if judged else ())
        yield words, formula_html(model, *sides) if sides else "", "; ".join(filter(None, told))
    if entries := [("", formula_html(model, *pair), "") for pair in jacobian_entries(form)]:
        yield "with", folded("these entries of the Jacobian", lines_html(entries)), ""


def forms_notes(forms: Any) -> Iterator[str]:
    """The notes on the whole list and on single equilibria. Those that say the same are one."""
    labels: dict[str, list[str]] = {}
    for form in forms:
        labels.setdefault(own_note(form), []).append(form.label)
    yield from (f"On {listed(names)}: {note}" for note, names in labels.items() if note)
    yield list_note(forms)


def list_note(forms: Any) -> str:
    """Without its pointer to the characteristic equations, which a study goes on to give."""
    return re.sub(r"With delays,[^.]*characteristic_polynomial\.", "", forms.note).strip()


def own_note(form: Any) -> str:
    return form.note.replace("See equilibria(model).", "").strip()


def _verdict(verdict: Any) -> str:
    if verdict.holds is None:
        return ""
    margin = "" if math.isnan(verdict.margin) else f" by {digits_of(abs(verdict.margin), 3)}"
    return ("holds" if verdict.holds else "fails") + margin


def formula_html(model: Model, *sides: Any) -> str:
    markup = html.escape(rf"$\displaystyle {' = '.join(model.latex(flat(side)) for side in sides)}$")
    if sp.count_ops(sides) <= LONG:
        return markup
    return folded("a long formula", f'<div style="max-width:40rem;overflow:auto hidden">{markup}</div>')


def lines_html(rows: list[_Row], note: str = "") -> str:
    def line(row: _Row) -> str:
        *first, last = row[: 3 if row[2] else 2 if row[1] else 1]
        start = '<td style="text-align:left;border:0;white-space:nowrap"'
        cells = [*(f"{start}>{cell}</td>" for cell in first), f'{start} colspan="{3 - len(first)}">{last}</td>']
        return f'<tr style="background:none">{"".join(cells)}</tr>'

    table = f'<table style="margin:0 0 0 1.5em;table-layout:auto">{"".join(map(line, rows))}</table>'
    return table + (note and f'<p style="margin:0 0 0 2em">{escape(note)}</p>')
