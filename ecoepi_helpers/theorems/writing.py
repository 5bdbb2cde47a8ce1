"""Formulas and exact numbers inside sentences, as plain text and as LaTeX."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import sympy as sp
from sympy.printing.str import StrPrinter

from ..model import latex_name
from ..model.names import _GainsFirst
from .result import Paragraph
from .system import System

SHOWN = 6  # digits
MAX_DENOMINATOR = 1000  # of a fraction that is shown as one
SIGNS = {"<=": r"\le", ">=": r"\ge", "->": r"\to", "~": r"\approx", "!=": r"\ne"}


class _Plain(StrPrinter):
    _default_settings = StrPrinter._default_settings | {"names": {}, "full_prec": False}
    _as_ordered_terms = _GainsFirst._as_ordered_terms

    def _print_Symbol(self, symbol: sp.Symbol) -> str:
        return str(self._settings["names"][symbol])


class Pen:
    """Writes formulas in one of the two forms. ``pen(a, "<=", b)`` is one formula of several parts."""

    def __init__(self, system: System, typeset: bool) -> None:
        self.system, self.typeset, self.has_rounded = system, typeset, False

    def __call__(self, *parts: Any) -> str:
        text = " ".join(map(self.part, parts))
        return f"${text}$" if self.typeset else text

    def part(self, part: Any) -> str:
        if isinstance(part, str):
            return SIGNS.get(part, part) if self.typeset else part
        if isinstance(part, sp.Rel):
            return " ".join(map(self.part, (part.lhs, part.rel_op, part.rhs)))
        formula = self._decimals(sp.S(part))
        order = {state.name: index for index, state in enumerate(self.system.states)}
        late = {s: sp.Symbol(f"\uffff{order[n]:03}{s.name}") for s in formula.free_symbols if (n := _stem(s)) in order}
        names = {late.get(symbol, symbol): self._name(symbol) for symbol in formula.free_symbols}
        formula = formula.xreplace(late)  # parameters stand before states
        if self.typeset:
            return _GainsFirst({"symbol_names": names, "ln_notation": True}).doprint(formula)
        return _Plain({"names": names}).doprint(formula).replace("**", "^")

    def _name(self, symbol: sp.Symbol) -> str:
        stem = _stem(symbol)
        if self.typeset:
            return latex_name(stem) if stem == symbol.name else f"{{{latex_name(stem)}^*}}"
        return stem if stem == symbol.name else f"{stem}_star"

    def _decimals(self, formula: sp.Expr) -> sp.Expr:
        """``formula`` with short decimals and small fractions as they are, and other numbers rounded."""
        if formula.is_number:
            short = formula.is_Rational and sp.Rational(f"{float(formula):.{SHOWN}g}") == formula
            simple = formula.is_Rational and formula.q < MAX_DENOMINATOR and abs(formula.p) < 10**SHOWN
            if (formula.is_Integer and simple) or (simple and not short) or formula in (sp.S.Half, -sp.S.Half):
                return formula
            self.has_rounded |= not short
            rounded = sp.Float(f"{float(formula):.{SHOWN}g}", SHOWN + 2)
            return sp.Integer(rounded) if 10 ** (SHOWN - 1) <= abs(rounded) < 10 ** (SHOWN + 2) else rounded
        if formula.is_Add or formula.is_Mul:
            constant, rest = formula.as_independent(*formula.free_symbols, as_Add=bool(formula.is_Add))
            if formula.is_Mul and constant.is_Rational and constant.q <= 4:
                return formula.func(constant, *map(self._decimals, formula.func.make_args(rest)))
            return formula.func(self._decimals(constant), *map(self._decimals, formula.func.make_args(rest)))
        return formula.func(self._decimals(formula.base), formula.exp) if formula.is_Pow else formula

    def group(self, text: str) -> str:
        return rf"\left({text}\right)" if self.typeset else f"({text})"

    def rate(self, form: Any) -> str:
        """The derivative of a symbol or of a sum with respect to time."""
        return (self.part(form) if form.is_Symbol else self.group(self.part(form))) + "'"

    def times(self, factor: Any, text: str) -> str:
        """A factor before a formula that needs no brackets."""
        if factor == 1:
            return text
        written = self.group(self.part(factor)) if sp.S(factor).is_Add and factor.free_symbols else self.part(factor)
        return written + (r"\," if self.typeset else "*") + text

    def sum(self, texts: Iterable[str]) -> str:
        return " + ".join(texts).replace("+ -", "-" if self.typeset else "- ") or "0"

    def command(self, name: str) -> str:
        return "\\" + name if self.typeset else name

    def point(self, point: Mapping[sp.Symbol, Any]) -> str:
        """As in (S, I) = (1, 2)."""
        sides = (", ".join(map(self.part, side)) for side in (point, point.values()))
        states, values = (f"({side})" if len(point) > 1 else side for side in sides)
        return self(states, "=", values)

    def states(self, states: Iterable[sp.Symbol]) -> str:
        return listed([self(state) for state in self.system.ordered(states)])

    def levels(self, levels: Iterable[Any], sign: str = "=") -> str:
        def one(form: sp.Expr, value: sp.Expr) -> str:
            lower = sign == "<=" and form.could_extract_minus_sign()
            return self(-form, ">=", -value) if lower else self(form, sign, value)

        return listed([one(*level) for level in levels])


def _stem(symbol: sp.Symbol) -> str:
    return symbol.name.removesuffix("^*")


def listed(items: Sequence[str]) -> str:
    return f"{', '.join(items[:-1])} and {items[-1]}" if items[1:] else "".join(items)


def written(system: System, text: Callable[[Pen], Iterable[tuple[str, str]]]) -> tuple[Paragraph, ...]:
    """The paragraphs that ``text`` writes, each with its role, in both forms."""
    pens = Pen(system, False), Pen(system, True)
    paragraphs = [Paragraph(role, plain, typeset) for (role, plain), (_, typeset) in zip(*map(text, pens), strict=True)]
    if pens[0].has_rounded and any(paragraph.role == "Proof" for paragraph in paragraphs):
        note = "Long numbers are shown to six digits. The proof uses their exact values, which the certificate holds."
        paragraphs.append(Paragraph("Remark", note, note))
    return tuple(paragraphs)
