"""XPPAUT's formulas, whose precedence is its own.

Comparisons bind as tightly as ``^``, ``&`` as ``*`` and ``|`` as ``+``, and all of them group from the left: there
``2^3^2`` is 64 and ``1 + 2 < 4`` is 2. Every value is a number, and any but zero is true.
"""

import functools
import re
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import sympy as sp

from .. import build, names
from ..delays import Lag
from ..expression import COMPARISONS, Function, Reader, Source, Token
from ..values import ModelError
from ..writer import Writer
from .exchange import indicator, truth, unsupported

MAX_RANGE = 1000  # of an array or a sum
NAME = r"[^\W\d][\w.]*"
NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_TOKEN = re.compile(rf"(?P<number>{NUMBER})|(?P<name>[iI]'|{NAME})|(?P<sign>\*\*|[<>=!]=|\S)")
_SAME = "exp ln log log10 sqrt abs sign min max mod ceil sin cos tan asin acos atan atan2 sinh cosh tanh"
_FUNCTIONS = {name: name for name in _SAME.split()} | {"heav": "heaviside", "flr": "floor"}
_REFUSED = {
    "del_shft": "Delays of shifted states",
    **dict.fromkeys(("ran", "normal", "poisson"), "Noise and random numbers"),
    **dict.fromkeys(("besseli", "besselj", "bessely", "erf", "erfc", "lgamma"), "Special functions"),
}
_OTHER_WORDS = "t pi delay if then else not sum of int shift ishift set start end done hom_bcs nxxqq"
RESERVED = {*_FUNCTIONS, *_REFUSED, *_OTHER_WORDS.split(), *(f"arg{i}" for i in range(1, 21))}
RESERVED |= {f"mouse_{axis}" for axis in ("x", "y", "vx", "vy")}


class OdeReader(Reader):
    """``values`` and ``functions`` are keyed in lower case. ``shift`` moves along one of the ``rows`` of names."""

    def __init__(
        self,
        source: Source,
        values: Mapping[str, sp.Expr],
        functions: Mapping[str, Function],
        rows: Sequence[list[str]],
    ) -> None:
        found = _TOKEN.finditer(source.text, source.start)
        words = [Token(str(m.lastgroup), m.group().lower().replace("**", "^"), m.start()) for m in found]
        self.values, self.rows = dict(values), rows
        super().__init__(source, [*words, Token("end", "", len(source.text))], values, values.__getitem__, functions)

    def logic(self, word: str, token: Token, *values: sp.Expr) -> sp.Expr:
        return indicator(self.apply(word, token, *map(truth, values)))

    def conditional(self) -> sp.Expr:
        first, parts = self.next, [self.product()]
        while self.next.text in ("+", "-", "|"):
            if token := self.take("|"):
                parts = [self.logic("or", token, self.apply("+", first, *parts), self.product())]
            else:
                parts.append(self.product(signed_term=True))
        return self.apply("+", first, *parts)

    def product(self, signed_term: bool = False) -> sp.Expr:
        first, sign = self.next, self.take("+", "-")
        parts = [sp.S.NegativeOne] * bool(sign and sign.text == "-") + [self.signed()]
        while token := self.take("*", "/", "&"):
            value = self.signed()
            if token.text == "&":  # in a - b&c the minus subtracts the result
                outside = parts[:1] if signed_term and sign and sign.text == "-" else []
                parts = [*outside, self.logic("and", token, self.apply("*", first, *parts), value)]
            else:
                parts.append(value if token.text == "*" else self.apply("^", token, value, sp.S.NegativeOne))
        return self.apply("*", first, *parts)

    def signed(self) -> sp.Expr:
        if token := self.take("-"):
            return self.apply("neg", token, self.nested(self.signed))
        if (token := self.next).text == "not":
            self.index += 1
            return self.logic("not", token, self.nested(self.signed))
        value = self.atom()
        while token := self.take("^", *COMPARISONS):
            right = self.apply("neg", token, self.atom()) if self.take("-") else self.atom()
            value = self.apply(token.text, token, value, right)
            value = value if token.text == "^" else indicator(value)
        return value

    def number(self, token: Token) -> sp.Expr:
        return self.located(token, build.literal, token.text)

    def bracket(self, word: str = "", count: int = 1) -> list[Any]:
        """The ``count`` arguments in brackets after ``word``."""
        start = self.next
        if word and start.text == word:
            self.index += 1
        elif word:
            self.fail(f"{word}(...) is missing")
        if self.next.text != "(" or len(found := self.arguments()) != count:
            self.fail(f"Give {count} argument{'s' * (count > 1)} in brackets here", start)
        return found

    def name(self, token: Token) -> Any:
        word = token.text
        if word in self.values:
            return self.values[word]
        if word in self.functions and self.next.text == "(":
            self.functions[word].body()
            return self.located(token, self.functions[word], *self.arguments())
        if word in _FUNCTIONS and self.next.text == "(":
            return self.apply(_FUNCTIONS[word], token, *self.arguments())
        if word == "if":
            (test,), (then,), (otherwise,) = self.bracket(), self.bracket("then"), self.bracket("else")
            return self.apply("piecewise", token, then, truth(test), otherwise)
        if word == "delay":
            return Lag(*self.bracket(count=2))
        if word in ("sum", "shift"):
            return self.series(token) if word == "sum" else self.shifted(token)
        if word in _REFUSED:
            self.fail(unsupported(f"{_REFUSED[word]} ({word})"), token)
        guess = names.nearest(word, [*self.values, *self.functions, *_FUNCTIONS])
        self.fail(f"Unknown name {word!r:.60}. " + (f"Did you mean {guess!r}?" if guess else "Give it a value"), token)

    def series(self, token: Token) -> sp.Expr:
        low, high = self.bracket(count=2)
        if not (low.is_Integer and high.is_Integer and 0 <= high - low < MAX_RANGE) or "i'" in self.values:
            self.fail(
                f"A sum runs over 1 to {MAX_RANGE} whole numbers, given in figures, and holds no other sum", token
            )
        start, parts = self.index, []
        for count in range(low, high + 1):
            self.index, self.values["i'"] = start, sp.Integer(count)
            parts += self.bracket("of")
        del self.values["i'"]
        return self.apply("+", token, *parts)

    def shifted(self, token: Token) -> sp.Expr:
        value, step = self.bracket(count=2)
        for row in self.rows:
            places = [index for index, name in enumerate(row) if self.values[name] == value]
            if places and step.is_Integer and 0 <= places[0] + step < len(row):
                return self.values[row[places[0] + step]]
        self.fail("shift is supported only by a fixed whole number, to a name of the same kind", token)


class OdeWriter(Writer):
    functions: ClassVar[dict[str, str]] = Writer.functions | {"log": "ln", "floor": "flr"}
    joints: ClassVar[dict[type, str]] = {sp.And: "&", sp.Or: "|"}

    def call(self, function: str, *arguments: Any) -> str:
        if function == "ceiling":
            return f"(-flr({self(-arguments[0])}))"
        if function in ("asinh", "acosh", "atanh"):
            return f"({self(getattr(sp, function)(*arguments).rewrite(sp.log))})"
        if function in ("Min", "Max"):
            return functools.reduce(lambda a, b: f"{function.lower()}({a}, {b})", map(self, arguments))
        return super().call(function, *arguments)

    def lag(self, e: Lag) -> str:
        return self.call("delay", *e.args)

    def pieces(self, pieces: Any) -> str:
        (value, condition), *rest = pieces
        if condition is sp.true:
            return self(value)
        if not rest:
            raise ModelError("XPPAUT needs a value for every case. Give each piecewise term a last, unconditional one.")
        return f"if({self(condition)})then({self(value)})else({self.pieces(rest)})"

    def condition(self, e: Any) -> str:
        if isinstance(e, sp.Ne):
            return f"not({self.tight(e.lhs)}=={self.tight(e.rhs)})"
        return f"{self.tight(e.lhs)}{e.rel_op}{self.tight(e.rhs)}" if e.is_Relational else super().condition(e)
