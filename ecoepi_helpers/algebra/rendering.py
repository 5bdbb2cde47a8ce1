"""How results are written in a notebook: few digits, so that every processor prints the same."""

import html
import math
import re
import textwrap
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar, cast

import sympy as sp

from ..model import Model, latex
from ..model.names import GREEK

T = TypeVar("T")


class Listing(Sequence[T]):
    """A result that is a sequence of its ``items``."""

    items: tuple[T, ...]

    def __getitem__(self, index: Any) -> Any:
        return self.items[index]

    def __len__(self) -> int:
        return len(self.items)


class ByFace(Listing[T]):
    """A listing of items that each name the states ``present``."""

    model: Model

    def on(self, *present: Any) -> tuple[T, ...]:
        """Those at which exactly these states are not zero."""
        names = {self.model.state(name) for name in present}
        return tuple(item for item in self if set(cast(Any, item).present) == names)


def digits(value: complex, count: int = 6) -> str:
    if value.imag == 0:
        return f"{value.real + 0.0:.{count}g}"
    return f"{value.real + 0.0:.{count}g}{value.imag:+.{count}g}i"


def point(state: dict[str, float]) -> str:
    return ", ".join(f"{name} = {digits(value)}" for name, value in state.items() if not math.isnan(value))


def words(text: str) -> str:
    """``text`` as upright words in a formula. It stays text in both LaTeX and MathJax."""
    signs = {"\\": r"\backslash ", "^": r"\hat{}", "~": r"\sim ", "<": "<", ">": ">", "–": "-"}
    signs |= {letter: rf"\{name} " for letter, name in GREEK.items()}
    pieces = re.split(f"([{re.escape(''.join(signs))}_{{}}$&#%])", re.sub(r"\s+", " ", text))
    return "".join(signs.get(p, "\\" + p) if i % 2 else rf"\text{{{p}}}" for i, p in enumerate(pieces) if p)


class Typeset:
    """A result that shows as lines of mathematics, with a note below. ``eh.latex(result)`` gives their source."""

    note: str

    def _lines(self, write: Callable[[Any], str], say: Callable[[str], str]) -> Iterable[str]:
        """Each line, with formulas passed through ``write`` and words through ``say``."""
        raise NotImplementedError

    def _latex(self, printer: Any = None) -> str:
        lines = [*self._lines(latex, words), *map(words, textwrap.wrap(self.note, 100))]
        return r"\begin{aligned}" + r" \\ ".join(f"&{line}" for line in lines) + r"\end{aligned}"

    def _repr_latex_(self) -> str:
        return rf"$\displaystyle {self._latex()}$"

    def __repr__(self) -> str:
        return "\n".join([*self._lines(_plain, str), self.note]).rstrip()


def _plain(formula: Any) -> str:
    return f"{formula.lhs} = {formula.rhs}" if isinstance(formula, sp.Eq) else str(formula)


def equation(left: Any, right: Any) -> sp.Eq:
    return sp.Eq(left, right, evaluate=False)


class Table:
    """A result that shows as rows of text, with a note below."""

    note: str

    def _rows(self) -> Iterable[Sequence[Any]]:
        """The heading, then the rows."""
        raise NotImplementedError

    def __repr__(self) -> str:
        rows = [[str(cell) for cell in row] for row in self._rows()]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        return "\n".join([*lines, self.note]).rstrip()

    def _latex(self, printer: Any = None) -> str:
        head, *rows = [" & ".join(words(str(cell)) for cell in row) for row in self._rows()]
        columns = "l" * (head.count(" & ") + 1)
        return rf"\begin{{array}}{{{columns}}}{head} \\ \hline " + r" \\ ".join(rows) + r"\end{array}"

    def _repr_html_(self) -> str:
        rows = [
            "".join(f'<{tag} style="text-align:left">{_text(cell)}</{tag}>' for cell in row)
            for index, row in enumerate(self._rows())
            for tag in ["td" if index else "th"]
        ]
        body = "".join(f"<tr>{row}</tr>" for row in rows[1:])
        note = f"<p>{_text(self.note)}</p>" if self.note else ""
        return f"<table><thead><tr>{rows[0]}</tr></thead><tbody>{body}</tbody></table>{note}"


def _text(cell: Any) -> str:
    return html.escape(str(cell)).replace("$", "<span>$</span>")  # a dollar in its own element starts no formula
