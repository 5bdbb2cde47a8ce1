"""Derivatives that treat a piecewise term piece by piece."""

import functools
from collections.abc import Iterable

import sympy as sp


@functools.lru_cache(maxsize=4096)
def derivative(expression: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    """The derivative away from any jump or kink: no Dirac delta, and no real or imaginary part."""
    if not expression.has(symbol):
        return sp.S.Zero
    if expression.is_Add:  # SymPy's own rule takes far longer over the terms that do not hold the symbol
        return sp.Add(*(derivative(term, symbol) for term in expression.args))
    steps: dict[sp.Dummy, sp.Expr] = {}

    def held(step: sp.Expr) -> sp.Dummy:
        steps[dummy := sp.Dummy(real=True)] = step.xreplace(steps)
        return dummy

    flat = expression.replace(
        lambda e: isinstance(e, sp.Abs | sp.sign | sp.floor | sp.ceiling | sp.Heaviside),
        lambda e: e.args[0] * held(sp.sign(e.args[0])) if isinstance(e, sp.Abs) else held(e),
    )
    result = flat.diff(symbol).xreplace(steps)
    if any(not power.exp.is_number for power in result.atoms(sp.Pow)):
        return sp.powsimp(result, combine="exp", deep=True)  # p*x**p/x is p*x**(p - 1), also at x = 0
    return result


def derivatives(expressions: Iterable[sp.Expr], symbols: Iterable[sp.Symbol]) -> list[list[sp.Expr]]:
    """The Jacobian matrix, as rows."""
    variables = tuple(symbols)
    return [[derivative(expression, symbol) for symbol in variables] for expression in expressions]
