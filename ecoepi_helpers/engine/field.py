"""``Field``: the problem that a model sets the solvers, without its numbers."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy as sp

from ..model import Model, derivatives
from .functions import Symbols, compile_function
from .layout import Shape
from .schedule import Schedule

HARMLESS_POWER = 0.25  # a power of a lifted population that is this far from a whole one is still negligible


class Rates:
    """Right-hand sides, with their derivatives by the states, the parameters and the delayed states."""

    def __init__(self, equations: Sequence[sp.Expr], states: Symbols, parameters: Symbols, lagged: Symbols) -> None:
        self.equations, self.states, self.parameters, self.lagged = tuple(equations), states, parameters, lagged

    @functools.cached_property
    def by_states(self) -> list[list[sp.Expr]]:
        return derivatives(self.equations, self.states)

    @functools.cached_property
    def by_parameters(self) -> list[list[sp.Expr]]:
        return derivatives(self.equations, self.parameters)

    @functools.cached_property
    def by_lags(self) -> list[list[sp.Expr]]:
        return derivatives(self.equations, self.lagged)


class Field(Rates):
    """A model's equations, events and delays. Every copy of the model shares one, and so its compiled code.

    ``rates``, ``jacobian`` and ``sensitivity`` (the derivative by each parameter) take states ``(..., n)``,
    parameter values ``(..., m)`` in the model's order, and optionally times ``(...)``. In them, and in ``equations``,
    a delayed state has its present value, as it does at an equilibrium. ``delayed`` are the equations with a symbol
    from ``lagged`` for each of the ``lags``, and ``stepped`` are those as the solvers see them: see schedule.py.
    """

    def __init__(
        self,
        equations: tuple[sp.Expr, ...],
        states: Symbols,
        parameters: Symbols,
        time: sp.Symbol,
        nonnegative: bool,
        events: tuple[Any, ...] = (),
        lags: tuple[Any, ...] = (),
        history: tuple[sp.Expr, ...] = (),
    ) -> None:
        lagged = tuple(sp.Symbol(f"lag {i}", real=True) for i in range(len(lags)))  # no user's name has a space
        present = {lag: lag.state for lag in lags}
        super().__init__([rate.xreplace(present) for rate in equations], states, parameters, lagged)
        self.delayed = tuple(rate.xreplace(dict(zip(lags, lagged, strict=True))) for rate in equations)
        self.time, self.events, self.lags, self.history = time, events, lags, history
        self.populations = states if nonnegative else ()
        self._functions: dict[str, Callable[..., np.ndarray]] = {}

    @functools.cached_property
    def key(self) -> str:
        """All that decides a solver's code."""
        formulas = (self.delayed, self.states, self.parameters, self.time, self.populations)
        return sp.srepr((*formulas, tuple(self.shape(0)), self.schedule.stepwise), order="none")

    @functools.cached_property
    def schedule(self) -> Schedule:
        delays = [(symbol, lag.delay) for symbol, lag in zip(self.lagged, self.lags, strict=True)]
        return Schedule(self.delayed, self.states, self.parameters, self.time, self.events, delays)

    @functools.cached_property
    def stepped(self) -> Rates:
        equations = tuple(map(self.schedule.frozen, self.delayed))
        return self if equations == self.equations else Rates(equations, self.states, self.parameters, self.lagged)

    def shape(self, tangents: int) -> Shape:
        counts = len(self.events), len(self.schedule.inequalities), len(self.lags)
        return Shape(len(self.states), len(self.parameters), tangents, *counts)

    @functools.cached_property
    def singular_at_zero(self) -> bool:
        """Whether some term may have no value where populations are zero."""
        divisors = (p.base for rate in self.equations for p in rate.atoms(sp.Pow) if not p.exp.is_positive)
        logarithms = (term.args[0] for rate in self.equations for term in rate.atoms(sp.log))
        return any(map(self._vanishing_in, (*divisors, *logarithms)))

    def _vanishing_in(self, term: sp.Expr) -> set[sp.Symbol]:
        """The populations in ``term``, if it is zero or infinite without one of them or without all."""
        inside = term.free_symbols & set(self.populations)
        for absent in (*({population} for population in inside), inside):
            if absent and term.xreplace(dict.fromkeys(absent, sp.S.Zero)) in (0, sp.zoo, sp.nan):
                return inside
        return set()

    @functools.cached_property
    def _felt_when_tiny(self) -> set[sp.Symbol]:
        """The populations whose size matters however small they are, as in log(x), x^p, or x^2 feeding another."""
        terms = []
        for state, rate in zip(self.states, self.equations, strict=True):
            terms += [term.args[0] for term in rate.atoms(sp.log)]
            powers = [power for power in rate.atoms(sp.Pow) if not power.exp.is_Integer]
            terms += [p.base for p in powers if not (p.exp.is_number and abs(p.exp - round(p.exp)) >= HARMLESS_POWER)]
            sources = (term for term in sp.Add.make_args(rate) if not term.has(state))
            terms += [p.base for term in sources for p in sp.Mul.make_args(term) if p.is_Pow and p.exp.is_positive]
        return set().union(*map(self._vanishing_in, terms))

    @functools.cached_property
    def floored(self) -> bool:
        """Whether tiny populations must keep their true size: see driver/lifting.py."""
        return bool(self.populations and (self.lags or self._felt_when_tiny))

    @property
    def linear_near_zero(self) -> list[bool]:
        """For each state, whether its rate is proportional to it when it is tiny."""
        return [
            state not in self._felt_when_tiny and rate.xreplace({state: sp.S.Zero}) == 0
            for state, rate in zip(self.states, self.delayed, strict=True)
        ]

    @property
    def linear_with_past(self) -> list[bool]:
        """For each state, whether its rate is instead linear in it and its own past, as under delayed births."""

        def vanishes(state: sp.Symbol, rate: sp.Expr) -> bool:
            past = [symbol for symbol, lag in zip(self.lagged, self.lags, strict=True) if lag.state == state]
            return rate.xreplace(dict.fromkeys([state, *past], sp.S.Zero)) == 0

        # An event can end the lift of a state, and its past would not follow.
        return [
            not (linear or self.events or state in self._felt_when_tiny) and vanishes(state, rate)
            for state, rate, linear in zip(self.states, self.delayed, self.linear_near_zero, strict=True)
        ]

    def _evaluate(self, outputs: str, y: Any, p: Any, t: Any) -> np.ndarray:
        if outputs not in self._functions:
            inputs = (*self.states, *self.parameters, self.time)
            self._functions[outputs] = compile_function(inputs, getattr(self, outputs), self.populations)
        return self._functions[outputs](y, p, np.asarray(t)[..., None])

    def rates(self, y: Any, p: Any, t: Any = 0.0) -> np.ndarray:
        return self._evaluate("equations", y, p, t)

    def jacobian(self, y: Any, p: Any, t: Any = 0.0) -> np.ndarray:
        return self._evaluate("by_states", y, p, t)

    def sensitivity(self, y: Any, p: Any, t: Any = 0.0) -> np.ndarray:
        return self._evaluate("by_parameters", y, p, t)


_shared = functools.lru_cache(maxsize=128)(Field)


def field(model: Model) -> Field:
    states, parameters = (tuple(model.symbols[name] for name in group) for group in (model.states, model.parameters))
    lags = model.lags
    history = tuple(model.history.get(state.name, state) for state in states) if lags else ()
    equations = tuple(model.equations.values())
    return _shared(equations, states, parameters, model.time, model.nonnegative, model.events, lags, history)
