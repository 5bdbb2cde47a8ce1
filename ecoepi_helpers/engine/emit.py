"""Write SymPy expressions as vector code. Symbols become row numbers, so the code holds no user text."""

import functools
import operator
from collections.abc import Callable, Collection, Mapping
from typing import Any

import sympy as sp

from ..model import ModelError
from .vector import Code, Vector

_LIBRARY = {sp.exp, sp.sin, sp.cos, sp.tan, sp.asin, sp.acos, sp.atan, sp.atan2}
_LIBRARY |= {sp.sinh, sp.cosh, sp.tanh, sp.asinh, sp.acosh, sp.atanh}
_INTRINSICS = {sp.Abs: "fabs", sp.floor: "floor", sp.ceiling: "ceil"}
_CHAINS: dict[type, Callable[[Vector, Vector], Vector]] = {
    sp.Lt: operator.lt,
    sp.Le: operator.le,
    sp.Gt: operator.gt,
    sp.Ge: operator.ge,
    sp.Eq: lambda a, b: a.equals(b),
    sp.Ne: lambda a, b: ~a.equals(b),
    sp.And: operator.and_,
    sp.Or: operator.or_,
    sp.Max: lambda a, b: a.code.max(a, b),
    sp.Min: lambda a, b: a.code.min(a, b),
}


class Emitter:
    """Writes each distinct subexpression once.

    ``populations`` are symbols that cannot be negative. A term in them takes its limit where it reads 0/0 or 0*log(0),
    as ``x*y/(x + y)`` does at the origin, and their roots are those of zero if a trial step goes below zero.
    With ``hoist``, each part that holds none of the ``variables`` is fetched by it, and not computed here.
    """

    def __init__(
        self,
        code: Code,
        inputs: Mapping[sp.Symbol, Callable[[], Vector]],
        populations: Collection[sp.Symbol] = (),
        hoist: Callable[[sp.Expr], Vector] | None = None,
        variables: Collection[sp.Symbol] = (),
    ) -> None:
        self.code, self.inputs, self.populations = code, inputs, set(populations)
        self.hoist, self.variables = hoist, set(variables)
        self.known: dict[Any, Vector] = {}

    def __call__(self, expression: Any) -> Vector:
        if expression not in self.known:
            self.known[expression] = self._emit(expression)
        return self.known[expression]

    def _fixed(self, expression: Any) -> bool:
        symbols = expression.free_symbols
        return not symbols or (self.hoist is not None and not symbols & self.variables)

    def _emit(self, e: Any) -> Vector:
        code = self.code
        if e in (sp.true, sp.false) and not isinstance(e, sp.Expr):
            return code.vector(bool(e))
        if e.is_number:
            return code.vector(float(e) if e.is_extended_real else float("nan"))
        if e.is_Symbol:
            return self.inputs[e]()
        if self.hoist and isinstance(e, sp.Expr) and self._fixed(e):
            return self.hoist(e)
        if e.is_Add or e.is_Mul:
            return self._sum(sp.Add.make_args(e))
        if e.is_Pow:
            return self._power(e.base, e.exp)
        if isinstance(e, sp.Piecewise):
            value = code.vector(float("nan"))
            for piece, condition in reversed(e.args):
                value = code.where(self(condition), self(piece), value)
            return value
        return self._function(e.func, [self(argument) for argument in e.args], e)

    def _function(self, function: Any, arguments: list[Vector], e: Any) -> Vector:
        code, x = self.code, arguments[0]
        if function in _CHAINS:
            return functools.reduce(_CHAINS[function], arguments)
        if function in _LIBRARY:
            return code.library(function.__name__, *arguments)
        if function in _INTRINSICS:
            return code.intrinsic(_INTRINSICS[function], x)
        if function is sp.log:
            return code.library("log", self._off_zero(e.args[0]))
        if function is sp.sign:
            return code.where(x > 0, 1, code.where(x < 0, -1, 0))
        if function is sp.Heaviside:
            return code.where(x > 0, 1, code.where(x < 0, 0, arguments[1]))
        if function is sp.Not:
            return ~x
        if function is sp.ITE:
            return code.where(*arguments)
        raise ModelError(f"The function {function.__name__} cannot be compiled. Write the model without it.")

    def _sum(self, terms: tuple[sp.Expr, ...]) -> Vector:
        fixed, varying = sp.sift(terms, self._fixed, binary=True)
        total = self(sp.Add(*fixed)) if fixed else None
        for term in varying:
            constants, factors = sp.sift(sp.Mul.make_args(term), self._fixed, binary=True)
            # Divisors first: x*y/(x + y) must not underflow while x and y themselves do not.
            factors.sort(key=lambda factor: not (factor.is_Pow and factor.exp.is_negative))
            product = functools.reduce(operator.mul, map(self, factors))
            if constants:
                total = self.code.dot([(self(sp.Mul(*constants)), product)], total)
            else:
                total = product if total is None else total + product
        assert total is not None
        return total

    def _off_zero(self, e: sp.Expr) -> Vector:
        value = self(e)
        if not e.free_symbols & self.populations:
            return value
        return self.code.where(value.equals(0), 1e-100, value)

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> Vector:
        if exponent == -1:
            return self.code.vector(1) / self._off_zero(base)
        if exponent.is_Integer:
            unit = self(sp.Pow(base, -1, evaluate=False)) if exponent < 0 else self(base)
            result = unit
            for bit in f"{abs(int(exponent)):b}"[1:]:
                result = result * result * unit if bit == "1" else result * result
            return result
        if exponent.is_Rational and exponent.q == 2 and exponent != sp.S.Half:
            return self(sp.Pow(sp.Pow(base, sp.S.Half, evaluate=False), exponent.p, evaluate=False))
        value = self(base)
        if base in self.populations:
            value = self.code.where(value < 0, 0, value)
        if exponent == sp.S.Half:
            return self.code.intrinsic("sqrt", value)
        return self.code.library("pow", value, self(exponent))
