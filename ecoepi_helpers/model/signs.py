"""Work out whether a model's states are populations, which cannot become negative."""

import random
from collections.abc import Mapping, Sequence
from typing import Any

import sympy as sp

from .delays import Lag
from .events import Event, changed_by
from .time_limits import TooSlow, time_limit

SECONDS = 3
LARGEST_EXPONENT = 20  # multiplying out a higher power takes too long


def stays_nonnegative(
    rates: Mapping[sp.Symbol, sp.Expr],
    parameters: Mapping[sp.Symbol, float],
    events: Sequence[Event] = (),
    past: Sequence[sp.Expr] = (),
) -> bool:
    """Whether it can be proved that no state falls while it is zero and the others are not negative.

    This is quasi-positivity, at the given parameter values; a parameter that is zero, or that an event changes, may be
    any positive number. No event may give a negative value, and nor may the ``past``, which has the histories at
    the time -t. False means only that no proof was found.
    """
    changed = changed_by(events)
    if any(value < 0 for symbol, value in parameters.items() if symbol.name in changed):
        return False
    fixed = {symbol: _as_number(value) for symbol, value in parameters.items() if symbol.name not in changed}
    nonzero = {symbol: value for symbol, value in fixed.items() if value}
    given = [*past, *(value for event in events for value in event.changes.values())]
    try:
        with time_limit(SECONDS):
            return all(_points_inward(rate, state, nonzero) for state, rate in rates.items()) and all(
                _points_inward(value, sp.Dummy(), fixed) for value in given
            )
    except (TooSlow, TypeError, ValueError, ArithmeticError, NotImplementedError, RecursionError, sp.PoleError):
        return False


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
