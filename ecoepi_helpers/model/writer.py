"""Write SymPy expressions as text that the reader reads back. Other formats change the words in a subclass."""

from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any, ClassVar

import sympy as sp

from .delays import Lag


def decimal(value: Any) -> str:
    """The shortest text that gives the same float."""
    return repr(float(value)).removesuffix(".0")


def _is_decimal(value: Any) -> bool:
    return not value.is_Rational or Fraction(decimal(value)) == Fraction(value.p, value.q)


class Writer:
    """Call it with an expression. ``spelling`` gives the text of each symbol, and the order of factors."""

    functions: ClassVar[dict[str, str]] = {"Abs": "abs", "Min": "min", "Max": "max", "ceiling": "ceil"}
    joints: ClassVar[dict[type, str]] = {sp.And: " and ", sp.Or: " or "}

    def __init__(self, spelling: Mapping[sp.Symbol, str]) -> None:
        self.spelling, self.rank = spelling, {symbol: index for index, symbol in enumerate(spelling)}

    @classmethod
    def by_name(cls, first: Iterable[str], symbols: Mapping[str, sp.Symbol]) -> "Writer":
        """A writer that spells each of ``symbols`` by its name, with the factors named in ``first`` first."""
        return cls({symbols[name]: name for name in (*first, *symbols)})

    def __call__(self, e: Any) -> str:
        if e.is_Symbol:
            return self.spelling.get(e, e.name)
        if not isinstance(e, sp.Expr):
            return self.condition(e)
        if e.is_Add:
            terms = sorted(e.args, key=lambda term: bool(term.as_coeff_Mul()[0] < 0))
            return " + ".join(map(self.product, terms)).replace(" + -", " - ")
        if e.is_Number or e.is_Mul or (e.is_Pow and e.exp.is_Number and e.exp < 0):
            return self.product(e)
        if e.is_Pow:
            return self.call("sqrt", e.base) if e.exp == sp.S.Half else f"{self.tight(e.base)}^{self.tight(e.exp)}"
        if isinstance(e, sp.Piecewise):
            return self.pieces(e.args)
        if isinstance(e, sp.Heaviside):
            x, middle = e.args
            return self.pieces([(sp.S.One, x > 0), (sp.S.Zero, x < 0), (middle, sp.true)])
        if isinstance(e, Lag):
            return self.lag(e)
        if e.is_NumberSymbol:
            return self.constant(e)
        return self.call(e.func.__name__, *e.args)

    def lag(self, e: Lag) -> str:
        return f"{self(e.state)}(t - {self.tight(e.delay)})"

    def constant(self, e: sp.Expr) -> str:
        if e is sp.pi:
            return self.call("acos", -sp.S.One) if {"pi", "π"} & set(self.spelling.values()) else "pi"
        return self.call("exp", sp.S.One) if e is sp.E else decimal(e)

    def product(self, e: sp.Expr) -> str:
        coefficient, rest = e.as_coeff_Mul()
        size, above, below = abs(coefficient), [], []
        for factor in sorted(sp.Mul.make_args(rest), key=lambda f: self.rank.get(f.as_base_exp()[0], len(self.rank))):
            if factor.is_Pow and factor.exp.is_Number and factor.exp < 0:
                below.append(self.factor(factor.base**-factor.exp))
            elif factor != 1:
                above.append(self.factor(factor))
        if _is_decimal(size):
            leading = decimal(size)
        else:
            leading, below = str(size.p), below + [str(size.q)] * (size.q > 1)
        return "-" * bool(coefficient < 0) + "/".join(
            ["*".join([leading] * (leading != "1" or not above) + above), *below]
        )

    def factor(self, e: sp.Expr) -> str:
        return self(e) if e.is_Pow else self.tight(e)

    def tight(self, e: Any) -> str:
        """``e`` as one operand, in brackets if it needs them."""
        loose = e.is_Add or e.is_Mul or e.is_Pow or (e.is_Number and (e < 0 or not _is_decimal(e)))
        return f"({self(e)})" if loose or not isinstance(e, sp.Expr) else self(e)

    def call(self, function: str, *arguments: Any) -> str:
        word = self.functions.get(function, function)
        if word in self.spelling.values():  # a parameter has the name, and capitals still mean the function
            word = word.upper()
        return f"{word}({', '.join(map(self, arguments))})"

    def pieces(self, pieces: Any) -> str:
        return self.call("piecewise", *[item for piece in pieces for item in piece if item is not sp.true])

    def condition(self, e: Any) -> str:
        if e.is_Relational:
            return f"{self(e.lhs)} {e.rel_op} {self(e.rhs)}"
        if e.func in self.joints:
            return self.joints[e.func].join(map(self.tight, e.args))
        if e.is_Atom:
            return "0 < 1" if e else "1 < 0"
        return self(e.to_nnf(simplify=False))
