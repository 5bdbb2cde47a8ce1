"""Make formulas short, quickly. Sizes rather than clocks decide how far, so every machine prints the same."""

import contextlib
import functools
import zlib
from collections import defaultdict
from typing import Any

import sympy as sp
from sympy.polys.rings import PolyElement, ring

from ..model import TooSlow, time_limit
from .balance import SWITCHES

FACTOR_LIMIT = 400  # symbols in a formula


@functools.lru_cache(maxsize=8192)
def size(expression: Any) -> int:
    """The number of symbols and numbers written."""
    return sum(map(size, expression.args)) or int(expression != -1)


def vanishes(expression: sp.Expr) -> bool:
    """Whether ``expression`` is identically zero, judged to 40 digits at an irregular point."""
    if expression.has(*SWITCHES):  # zero at one point says nothing of another piece
        return False
    point = {
        s: sp.Float(0.5 + zlib.crc32(s.name.encode()) ** 2 % 1000003 / 1000003, 80) for s in expression.free_symbols
    }
    try:
        return bool(abs(expression.xreplace(point).evalf(80)) < 1e-40)
    except (TypeError, ValueError):
        return False


@functools.lru_cache(maxsize=4096)
def factored(expression: sp.Expr) -> sp.Expr:
    """``expression`` as a product, with its roots, functions and pieces left whole."""
    whole: dict[sp.Expr, sp.Symbol] = {}

    def hide(e: sp.Expr) -> sp.Expr:
        if e.is_Symbol or e.is_Rational:
            return e
        if e.is_Add or e.is_Mul or (e.is_Pow and e.exp.is_Integer):
            return e.func(*map(hide, e.args))
        if e.is_Pow and e.exp.is_Rational and e.exp.p != 1:
            return hide(sp.Pow(e.base, sp.Rational(1, e.exp.q), evaluate=False)) ** e.exp.p
        return whole.setdefault(e, sp.Symbol(f"whole {len(whole)}"))

    factors = []
    for factor in sp.Mul.make_args(sp.together(hide(expression))):
        base, power = factor.as_base_exp()
        if base.is_Add and base.free_symbols:
            polynomial = ring(sorted(base.free_symbols, key=str), sp.QQ)[0](base)
            factors += [part.as_expr() ** power for part in _factors(polynomial)]
        else:
            factors.append(factor)
    return sp.Mul(*factors).xreplace({name: e for e, name in whole.items()})


def _factors(p: PolyElement) -> list[PolyElement]:
    """SymPy's general method takes seconds in ten variables. But a factor that lacks a variable divides each
    coefficient of that variable, and what is left is irreducible if it is linear in it."""
    if p.is_ground:
        return [p]
    unit = p.content() * (1 if p.LC > 0 else -1)
    found, p = [p.ring(unit)], p.quo_ground(unit)
    for index, x in enumerate(p.ring.gens):
        lowest = min(monomial[index] for monomial in p)
        found, p = found + [x] * lowest, p.quo_term(((x**lowest).LM, p.ring.domain.one))
    for index in sorted(range(p.ring.ngens), key=p.degree):
        if (degree := p.degree(index)) < 1:
            continue
        by_power: dict[int, dict[Any, Any]] = defaultdict(dict)
        for monomial, value in p.items():
            by_power[monomial[index]][(*monomial[:index], 0, *monomial[index + 1 :])] = value
        for candidate in _factors(p.ring(min(by_power.values(), key=len))):
            if len(candidate) > 1 and not (division := p.div(candidate))[1]:
                found, p = [*found, candidate], division[0]
        if degree == 1:
            return [*found, p]
    if len(p) > 20 or sum(degree > 0 for degree in p.degrees()) > 5:
        return [*found, p]
    constant, parts = p.factor_list()
    return [*found, p.ring(constant), *(part for part, power in parts for _ in range(power))]


def tidy(expression: sp.Expr, seconds: float = 2) -> sp.Expr:
    """The shortest of ``expression`` as it is, factored, and factored term by term. Never slower than ``seconds``."""
    forms = [expression]
    if 1 < size(expression) <= FACTOR_LIMIT:
        with contextlib.suppress(TooSlow), time_limit(seconds):
            if size(product := factored(expression)) <= FACTOR_LIMIT:
                forms.insert(0, compact(product))
            forms.append(sp.Add(*map(factored, sp.Add.make_args(expression))))
    return min(forms, key=size)


def compact(product: sp.Expr) -> sp.Expr:
    """A product with its sums gathered and its sign taken into one of them: ``a/(b - c)`` for ``-a/(c - b)``."""

    def minus(total: sp.Expr) -> float:
        return sum(term.as_coeff_Mul()[0].is_negative for term in total.args) / len(total.args)

    constant, rest = product.as_coeff_Mul()
    powers = [factor.as_base_exp() for factor in sp.Mul.make_args(rest)]
    options = [k for k, (base, power) in enumerate(powers) if base.is_Add and power.is_odd and minus(base)]
    if constant.is_negative and options:
        k = max(options, key=lambda k: (minus(powers[k][0]), powers[k][1].is_negative))
        constant, powers[k] = -constant, (-powers[k][0], powers[k][1])
    return sp.Mul(constant, *(gathered(base) ** power for base, power in powers))


@functools.lru_cache(maxsize=4096)
def gathered(total: sp.Expr) -> sp.Expr:
    """A sum with common factors pulled out of groups of its terms, greedily, where that shortens it."""
    terms = sp.Add.make_args(total)
    if not 2 < len(terms) <= 60:
        return total
    groups = [
        [term for term in terms if sp.S(term.as_powers_dict().get(s, 0)).is_positive]
        for s in sorted(total.free_symbols, key=str)
    ]
    if len(best := max(groups, key=len, default=[])) < 2:
        return total
    product = factored(sp.Add(*best))
    if product.is_Add:
        return total
    rest = sp.Add(*(term for term in terms if term not in best))
    return min(total, compact(product) + gathered(rest), key=size)
