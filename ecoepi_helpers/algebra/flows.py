"""A model's rates multiplied out into flows, so that nothing read from them depends on where the brackets stood."""

import functools
import itertools
import math
from dataclasses import dataclass

import sympy as sp

from ..model import Model
from .balance import MAX_TERMS, positive
from .simplification import vanishes
from .symbolic import put


@dataclass(frozen=True, eq=False)
class Flow:
    """One product in the rate of ``state``, and the ``term`` of that rate, as written, that it is part of."""

    state: sp.Symbol
    formula: sp.Expr
    term: sp.Expr
    states: frozenset[sp.Symbol]  # all of the model's

    @functools.cached_property
    def gains(self) -> bool:
        return not positive(self.formula).is_nonpositive

    @functools.cached_property
    def needs(self) -> frozenset[sp.Symbol]:
        """The states without any one of which it is zero."""
        return frozenset(s for s in self.formula.free_symbols & self.states if put(self.formula, {s: sp.S.Zero}) == 0)

    @functools.cached_property
    def coefficients(self) -> frozenset[sp.Symbol]:
        """The parameters that multiply it."""
        return factors_of(self.formula) - self.states

    def share_of(self, other: "Flow") -> sp.Expr | None:
        """This flow over the ``other``, if no state changes that ratio."""
        if self.formula.free_symbols & self.states != other.formula.free_symbols & self.states:
            return None
        ratio = self.formula / other.formula
        constant = put(ratio, dict.fromkeys(self.states, sp.S.One))
        return constant if constant is not sp.nan and (ratio == constant or vanishes(ratio - constant)) else None


def factors_of(formula: sp.Expr) -> frozenset[sp.Symbol]:
    """The symbols in the factors of ``formula`` that are no divisors."""
    above = [factor for factor in sp.Mul.make_args(formula) if not factor.as_base_exp()[1].is_negative]
    return frozenset().union(*(factor.free_symbols for factor in above))


def flows(model: Model) -> list[Flow]:
    states = frozenset(model.symbols[name] for name in model.states)
    return [
        Flow(model.symbols[name], product, term, states)
        for name, rate in model.equations.items()
        for term in sp.Add.make_args(rate)
        for product in _products(term)
        if product != 0
    ]


def _products(e: sp.Expr) -> list[sp.Expr]:
    """Products that add up to ``e``. Like ones are not gathered: 3*I*(1 - I) - I keeps its gain and its loss."""
    if e.is_Add:
        return [product for part in e.args for product in _products(part)]
    if e.is_Mul or (e.is_Pow and e.exp.is_Integer and e.exp > 0):
        factors = [*map(_products, e.args)] if e.is_Mul else [_products(e.base)] * int(e.exp)
        if math.prod(map(len, factors)) <= MAX_TERMS:
            return [sp.Mul(*chosen) for chosen in itertools.product(*factors)]
    return [e]
