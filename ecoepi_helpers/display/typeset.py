"""Equations and tables, typeset."""

import contextlib
import html
import numbers
import platform
import re
from collections.abc import Iterable, Mapping, Sequence
from importlib import metadata
from typing import Any

import numpy as np
import pandas as pd
import sympy as sp

from ..algebra.rendering import words
from ..model import Model, ModelError, latex, latex_name
from ..model.names import NAME
from .figure import figure_of, picture
from .page import Page, digits_of, escape, folded_page, html_page, paragraph, prose, publish

PACKAGES = ("ecoepi", "numpy", "scipy", "sympy", "numba", "pandas", "xarray", "matplotlib", "ipywidgets", "jupyterlab")
MAX_ROWS = 200


def as_latex(value: Any, digits: int = 6) -> str:
    """A formula, a number, or a tuple or dictionary of them, as LaTeX."""
    if isinstance(value, Mapping):
        return r",\quad ".join(f"{_left(name)} = {as_latex(item, digits)}" for name, item in value.items())
    if isinstance(value, np.ndarray) and value.ndim == 2:
        value = sp.Matrix(value)
    if isinstance(value, list | tuple | np.ndarray):
        return r"\left(" + r",\ ".join(as_latex(item, digits) for item in value) + r"\right)"
    if isinstance(value, sp.Basic | sp.MatrixBase):
        return latex(value.xreplace({x: sp.Float(f"{float(x):.{digits}g}") for x in value.atoms(sp.Float)}))
    if isinstance(value, numbers.Number) and not isinstance(value, bool):
        shown = digits_of(value, digits).replace("−", "-").replace("∞", r"\infty")
        return re.sub(r"e(-?\d+)", r" \\cdot 10^{\1}", shown)
    return words(cell_text(value))


def _left(name: Any) -> str:
    if not isinstance(name, str):
        return latex(name)
    if NAME.fullmatch(name):
        return latex_name(name)
    return words(name) if " " in name and not re.search(r"[\\^_]", name) else name


def aligned(named: Mapping[Any, Any], digits: int = 6) -> str:
    """Named formulas as a LaTeX ``aligned`` block. A condition follows its name after a colon."""
    rows = []
    for name, value in named.items():
        value = getattr(value, "relation", value)
        stated = isinstance(value, Mapping | str | bool | np.bool_) or is_statement(value)
        rows.append(_left(name) + (r"\colon\quad & " if stated else " &= ") + as_latex(value, digits))
    return "\\begin{aligned}\n" + " \\\\[4pt]\n".join(rows) + "\n\\end{aligned}"


def is_statement(value: Any) -> bool:
    return isinstance(value, sp.logic.boolalg.Boolean) and not isinstance(value, sp.Expr)


def equations(named: Mapping[Any, Any], digits: int = 6) -> Page:
    """Named formulas, one a line. A name is a symbol, a plain name such as ``A1``, words, or LaTeX."""
    text = "\n".join(f"{name}: {cell_text(getattr(value, 'relation', value), digits)}" for name, value in named.items())
    return Page(text, {"text/latex": rf"$\displaystyle {aligned(named, digits)}$"})


def cell_text(value: Any, digits: int = 6, zero: float = 0.0) -> str:
    """Any value in plain text, with only ``digits`` digits of its numbers."""
    if value is None or value is pd.NA:
        return "–"
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, sp.Basic | sp.MatrixBase):
        return str(value.xreplace({x: sp.Float(x, digits) for x in value.atoms(sp.Float)}))
    if isinstance(value, numbers.Number):
        return digits_of(value, digits, zero)
    if isinstance(value, Mapping):
        return ", ".join(f"{name} = {cell_text(item, digits, zero)}" for name, item in value.items())
    if isinstance(value, list | tuple | np.ndarray | set | frozenset):
        items = sorted(value, key=str) if isinstance(value, set | frozenset) else value
        return ", ".join(cell_text(item, digits, zero) for item in items) or "–"
    return str(value)


def grid_html(head: Sequence[str], rows: Iterable[Sequence[str]], right: Sequence[bool] = ()) -> str:
    """An HTML table of finished cells. It takes its colours from the theme."""

    def line(tag: str, cells: Sequence[str]) -> str:
        sides = ["right" if i < len(right) and right[i] else "left" for i in range(len(cells))]
        inner = (f'<{tag} style="text-align:{side}">{cell}</{tag}>' for side, cell in zip(sides, cells, strict=True))
        return f"<tr>{''.join(inner)}</tr>"

    body = "\n".join(line("td", row) for row in rows)
    return f'<table style="margin-left:0">\n<thead>{line("th", head)}</thead>\n<tbody>\n{body}\n</tbody></table>'


def table(data: Any, digits: int = 6, *, zero: float = 1e-12) -> Page:
    """A DataFrame, a result with ``.to_frame()`` or a list of records, with digits that every processor agrees on.

    Numbers have ``digits`` significant digits, and those no larger than ``zero`` show as 0. SymPy objects are typeset,
    also as headings. Text stays text.
    """
    try:
        frame = data.to_frame() if hasattr(data, "to_frame") else pd.DataFrame(data)
    except (TypeError, ValueError):
        raise ModelError(f"A table needs a DataFrame, a result or a list of records, not {data!r:.60}.") from None
    more = f"… and {len(frame) - MAX_ROWS:,} more rows" if len(frame) > MAX_ROWS else ""
    frame = frame.head(MAX_ROWS)
    head, rows = list(frame.columns), [list(row) for row in frame.itertuples(index=False, name=None)]
    right = [dtype.kind in "iufc" for dtype in frame.dtypes]
    if frame.index.name is not None or frame.index.dtype.kind not in "iu":
        head, right = [frame.index.name or "", *head], [False, *right]
        rows = [[label, *row] for label, row in zip(frame.index, rows, strict=True)]

    def cell(value: Any) -> str:
        if isinstance(value, sp.Basic | sp.MatrixBase):
            return html.escape(rf"$\displaystyle {as_latex(value, digits)}$")
        return escape(cell_text(value, digits, zero))

    text = "\n".join(" | ".join(cell_text(value, digits, zero) for value in row) for row in (head, *rows))
    markup = grid_html([cell(name) for name in head], ([cell(value) for value in row] for row in rows), right)
    return html_page(f"{text}\n{more}".strip(), markup + (more and f"<p>{more}</p>"))


def parameter_table(model: Model, others: Mapping[str, Model] | None = None) -> Page:
    """Each parameter and start with its meaning and value. ``others`` adds a named column for each further model."""
    models = {"value": model, **(others or {})}
    rows = []
    for name in (*model.parameters, *model.states):
        symbol, meaning = model.symbols[name], model.descriptions.get(name, "")
        if name in model.states:
            symbol, meaning = sp.Symbol(f"{latex_name(name)}(0)"), f"{meaning} at the start".strip()
        rows.append([symbol, meaning, *((m.parameters | m.initial).get(name) for m in models.values())])
    return table(pd.DataFrame(rows, columns=["symbol", "meaning", *models]), 10, zero=0)


def versions() -> Page:
    """The versions of Python and of the packages that the results rest on."""
    found = [f"Python {platform.python_version()}"]
    for package in PACKAGES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            found.append(f"{package} {metadata.version(package)}")
    return paragraph(", ".join(found))


def show(*items: Any, alt: str | None = None, digits: int = 6, folded: str | None = None) -> None:
    """Show each item: a figure or its axes, a dictionary of named formulas, a formula, a DataFrame or a result.

    ``alt`` describes a figure to those who cannot see it, and by default says what was drawn. Numbers in formulas and
    tables have ``digits`` significant digits. With ``folded``, the items open at a click on those words.
    """
    pages = [_shown(item, alt, digits) for item in items]
    for shown in pages if folded is None else [folded_page(folded, pages)]:
        publish(shown)


def _shown(item: Any, alt: str | None, digits: int) -> Any:
    if figure_of(item):
        return picture(item, alt)
    if isinstance(item, Mapping):
        return equations(item, digits)
    if isinstance(item, pd.DataFrame | pd.Series):
        return table(item, digits)
    if isinstance(item, sp.Basic | sp.MatrixBase):
        return Page(cell_text(item, digits), {"text/latex": rf"$\displaystyle {as_latex(item, digits)}$"})
    return html_page(item, f"<p>{prose(item)}</p>") if isinstance(item, str) else item
