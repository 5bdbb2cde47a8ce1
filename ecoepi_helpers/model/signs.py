"""Work out whether a model's states are populations, which cannot become negative."""

import random
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import sympy as sp

from .delays import Lag
from .events import Event, changed_by
from .time_limits import TooSlow, time_limit

SECONDS = 3
SLIGHT = sp.Float(1e-9)  # switches on a term whose parameter is zero, and leaves a share such as 1 - p positive
LARGEST_EXPONENT = 20  # multiplying out a higher power takes too long


def stays_nonnegative(
    rates: Mapping[sp.Symbol, sp.Expr],
    parameters: Mapping[sp.Symbol, float],
    events: Sequence[Event] = (),
    past: Sequence[sp.Expr] = (),
) -> bool:
    """Whether it can be proved that no state falls while it is zero and the others are not negative.

    This is quasi-positivity, at the given parameter values; a parameter that is zero is taken as slightly positive, and
    one that an event changes as any positive number. No event may give a negative value, and nor may the ``past``,
    which has the histories at the time -t. A stock may also lose a fixed quota. False means: no proof was found.
    """
    changed = changed_by(events)
    if any(value < 0 for symbol, value in parameters.items() if symbol.name in changed):
        return False
    fixed = {symbol: _as_number(value) for symbol, value in parameters.items() if symbol.name not in changed}
    nonzero = {symbol: value for symbol, value in fixed.items() if value}
    switched_on = dict.fromkeys(fixed, SLIGHT) | nonzero
    try:
        with time_limit(SECONDS):
            stocks = {state.name: state for state, rate in rates.items() if _is_stock(rate, state, rates, nonzero)}
            rates = {s: _without_quota(rate, rates) if s.name in stocks else rate for s, rate in rates.items()}
            changes = [change for event in events for change in event.changes.items()]
            given = [*past, *(_without_quota(value, rates) if name in stocks else value for name, value in changes)]
            return all(_points_inward(rate, state, switched_on) for state, rate in rates.items()) and all(
                _points_inward(value, sp.Dummy(), fixed) for value in given
            )
    except (TooSlow, TypeError, ValueError, ArithmeticError, NotImplementedError, RecursionError, sp.PoleError):
        return False


def _without_quota(formula: sp.Expr, states: Collection[sp.Symbol]) -> sp.Expr:
    """``formula`` less the losses that depend on no state."""
    terms = sp.Add.make_args(formula)
    return sp.Add(*(term for term in terms if term.has(*states) or not term.could_extract_minus_sign()))


def _is_stock(
    rate: sp.Expr, state: sp.Symbol, states: Collection[sp.Symbol], values: Mapping[sp.Symbol, sp.Expr]
) -> bool:
    """Whether the state breeds: but for a quota its rate is a multiple of it, with a gain in it.

    A cubic such as x - x^3, which is the same for -x, belongs to a quantity of either sign.
    """
    own = _without_quota(rate, states).xreplace(dict(values))
    if own.xreplace({state: sp.S.Zero}) != 0:
        return False
    terms = sp.Add.make_args(sp.expand_mul(own))
    symmetric = own.xreplace({state: -state}) + own == 0 and own.diff(state).has(state)
    return not symmetric and any(not term.could_extract_minus_sign() and term != 0 for term in terms)


def _as_number(value: float) -> sp.Expr:
    """A small whole number stays whole, as it may be an exponent, whose parity decides a sign."""
    return sp.Integer(value) if abs(value) < LARGEST_EXPONENT and value == int(value) else sp.Float(value)


def _points_inward(rate: sp.Expr, state: sp.Symbol, values: Mapping[sp.Symbol, sp.Expr]) -> bool:
    positive = {symbol: sp.Dummy(positive=True) for symbol in rate.free_symbols | {state}}
    bounded = _any_value(rate).xreplace(positive | dict(values))
    edge = bounded.xreplace({positive[state]: sp.S.Zero})
    if edge.has(sp.nan, sp.zoo):
        edge = sp.limit(bounded, positive[state], 0)
    draw, symbols = random.Random(0), sorted(edge.free_symbols, key=lambda dummy: dummy.dummy_index)
    for _ in range(8):  # a counterexample is far quicker to find than the failure of a proof
        if edge.xreplace({symbol: sp.Float(10 ** draw.uniform(-1.5, 1.5)) for symbol in symbols}).is_negative:
            return False
    if edge.is_nonnegative:
        return True
    above, below = edge.as_numer_denom()
    return bool((sp.expand(above) / below).is_nonnegative)


def _any_value(e: Any) -> sp.Expr:
    """``e`` with each switch and each wave replaced by an unknown weighted mean of its extreme values."""
    if isinstance(e, Lag):  # which may be positive while the state itself is zero
        return sp.Dummy(positive=True)
    if isinstance(e, sp.Piecewise):
        extremes = [_any_value(value) for value, _ in e.args]
    elif isinstance(e, sp.sin | sp.cos | sp.sign):
        extremes = [-1, 1]
    elif isinstance(e, sp.Heaviside):
        extremes = [0, 1]
    else:
        return e.func(*map(_any_value, e.args)) if e.args else e
    weights = [sp.Dummy(positive=True) for _ in extremes]
    return sum(weight * value for weight, value in zip(weights, extremes, strict=True)) / sum(weights)
