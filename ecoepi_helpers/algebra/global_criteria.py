"""Derivatives for global arguments: a Lyapunov function's along the flow, and Dulac's divergence."""

import contextlib
from collections.abc import Sequence
from typing import Any

import sympy as sp

from ..model import Model, ModelError, TooSlow, derivative, takes_model, time_limit
from .balance import terms_of
from .simplification import factored, size, tidy
from .symbolic import located, put, read, without


def _short_sum(products: list[sp.Expr], states: Sequence[sp.Symbol]) -> sp.Expr:
    """A sum in a short form, once its terms have had the chance to cancel."""
    forms = [sp.Add(*products)]
    with contextlib.suppress(TooSlow), time_limit(5):
        terms = sp.Add(*(term for product in products for term in terms_of(product, frozenset(states))))
        groups = sp.sift(sp.Add.make_args(terms), lambda term: term.as_independent(*states, as_Add=False)[1])
        forms.append(sp.Add(*(factored(sp.Add(*group)) for group in groups.values())))
        forms = [tidy(form) for form in forms]
    return min(forms, key=size)


@takes_model
def lyapunov_derivative(model: Model, function: Any, at: Any = None) -> sp.Expr:
    """The derivative of ``function`` along the model's orbits, in a short form.

    ``function`` is text, or SymPy that may hold symbols of its own, such as weights or an equilibrium's coordinates.
    ``at`` gives values or formulas to put in afterwards, such as ``{"Z": 0}`` for a face.
    """
    model = model.ordinary("A Lyapunov function of the present states")
    function, values = read(model, function, "the Lyapunov function"), located(at, model)
    states = [model.symbols[name] for name in model.states]
    products = [derivative(function, s) * rate for s, rate in zip(states, model.equations.values(), strict=True)]
    products = [put(product, values) for product in (*products, derivative(function, model.time))]
    if sp.nan in products:
        raise ModelError(
            "The derivative is undefined at the values in at=. Leave the absent states out of the function."
        )
    return _short_sum(products, states)


@takes_model
def dulac(model: Model, multiplier: Any = None, on: Sequence[Any] | None = None) -> sp.Expr:
    """The divergence of ``multiplier`` times the rates, in the plane of the two states ``on``, the others being zero.

    Where it keeps one sign in a simply connected region, no cycle lies there (Bendixson-Dulac). The multiplier is
    ``1/(x*y)`` by default, or 1 for a model with ``nonnegative=False``.
    """
    model.require_autonomous("Dulac's criterion")
    model = model.without_delays()
    plane = [model.state(name) for name in (model.states if on is None else on)]
    if len(plane) != 2 or plane[0] == plane[1]:
        raise ModelError(f"Dulac's criterion holds in a plane. Name two of {', '.join(model.states)} with on=.")
    absent = [model.symbols[name] for name in model.states if name not in plane]
    rates = {name: without(rate, absent) for name, rate in model.equations.items()}
    for name in model.states:
        if name not in plane and tidy(rates[name]) != 0:
            raise ModelError(f"Orbits leave the plane of {' and '.join(plane)}: there d{name}/dt = {rates[name]}.")
    states = [model.symbols[name] for name in plane]
    default = 1 / sp.Mul(*states) if model.nonnegative else sp.S.One
    weight = default if multiplier is None else without(read(model, multiplier, "the multiplier"), absent)
    parts = [(term, model.symbols[n]) for n in plane for term in terms_of(rates[n], frozenset(states))]
    return _short_sum([derivative(weight * term, state) for term, state in parts], states)
