"""Turn a model's definitions, text or SymPy, into expressions over one set of symbols."""

import numbers
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import sympy as sp

from . import build, names
from .delays import Lag, on_states, require_a_past
from .expression import read_expression
from .values import ModelError, number

TIME = "t"


class Scope:
    """The symbols of the states, parameters and time, and the named terms, which may be defined in any order."""

    def __init__(
        self,
        variables: Collection[str],
        terms: Mapping[str, Any],
        given: Iterable[Any] = (),
        states: Collection[str] = (),
    ) -> None:
        # The user's own symbols are kept, assumptions and all, so that results can be compared with their algebra.
        theirs = {s.name: s for item in given for s in sorted(getattr(item, "free_symbols", ()), key=sp.srepr)}
        self.symbols = {name: theirs.get(name, sp.Symbol(name, real=True)) for name in (*variables, *terms)}
        if TIME in self.symbols:
            self.time = sp.Symbol("time of the model", real=True)
        else:
            self.time = self.symbols[TIME] = theirs.get(TIME, sp.Symbol(TIME, real=True))
        self.states, self.clock = states, [TIME] * (self.symbols[TIME] is self.time)
        self._terms = terms
        self._expanded: dict[str, sp.Expr] = {}
        self._pending: list[str] = []

    def read(self, definition: Any, where: str, *, expand: bool = True, condition: bool | None = False) -> sp.Expr:
        """``definition`` as an expression, or text as a ``condition``, with its terms written out if ``expand``."""
        value_of = self.value_of if expand else self.symbols.__getitem__
        if isinstance(definition, str):
            return read_expression(definition, self.symbols, value_of, where, self.states, self.clock, condition)
        if isinstance(definition, numbers.Real) and not isinstance(definition, sp.Expr):
            return build.literal(repr(number(definition, where[:1].upper() + where[1:])))
        if not isinstance(definition, sp.Expr):
            raise ModelError(f"In {where}: give text or a SymPy expression, not {definition!r:.60}.")
        return self.adopt(definition, where, expand=expand)

    def adopt(self, definition: Any, where: str, *, expand: bool = True) -> Any:
        """A SymPy expression or condition in these symbols, which are matched by name."""
        value_of = self.value_of if expand else self.symbols.__getitem__
        meanings = {s: self._known(s, where) for s in sorted(definition.free_symbols, key=str)}
        values = {s: value_of(name) for s, name in meanings.items()}
        try:
            return build.substitute(definition, values)
        except ModelError as error:
            raise ModelError(f"In {where}: {error}.") from None

    def with_lags_on_states(self, formula: Any) -> Any:
        """``formula`` with each delayed term written out. Whatever else is in it stays as it is written."""
        states = [self.symbols[state] for state in self.states]
        written_out = {}
        for lag in formula.atoms(Lag):
            require_a_past(lag, self.adopt(lag.state, "a delay"), states)
            written_out[lag] = on_states(self.adopt(lag, "a delay"), states, self.time)
        return build.within_limits(formula.xreplace(written_out)) if written_out else formula

    def _known(self, symbol: sp.Symbol, where: str) -> str:
        try:
            return names.resolve(symbol, self.symbols, "name")
        except ModelError as error:
            raise ModelError(f"In {where}: {error} A parameter needs a value.") from None

    def value_of(self, name: str, where: str = "") -> sp.Expr:
        """The symbol of a state or parameter, or a term written out."""
        if name not in self._terms:
            return self.symbols[name]
        if name not in self._expanded:
            if name in self._pending:
                circle = " -> ".join([*self._pending[self._pending.index(name) :], name])
                raise ModelError(f"The term {name} is defined through itself: {circle}. Break the circle.")
            if len(self._pending) >= build.MAX_DEPTH:
                raise ModelError(f"Terms are defined through one another past the limit of {build.MAX_DEPTH} levels.")
            self._pending.append(name)
            self._expanded[name] = self.read(self._terms[name], where or f"the term {name}")
            self._pending.pop()
        return self._expanded[name]
