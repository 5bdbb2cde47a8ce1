"""The totals that a model conserves, such as S + I + R, and those that it only adds to, such as cumulative cases.

A weighted sum of the states is conserved if the same sum of the rates is zero everywhere. The rates are evaluated at
random points in exact arithmetic modulo a large prime, where two different rational functions agree with a chance
below 1e-150, and the weights are the null space of those values. Any other function counts as an unknown of its own.
"""

import functools
import math
import random
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np
import sympy as sp

from .core import Model
from .delays import lags_in
from .events import Event, changed_by
from .values import Frozen

PRIME = 2**521 - 1  # a weight is recovered from its residue if it has up to 78 digits above and below the line
SIMPLE_DENOMINATOR = 10**6  # a float that is the nearest to such a fraction stands for it, so that 1/3 + 2/3 is 1

Weights = Frozen[sp.Rational]  # of each state that has one


@dataclass(frozen=True, eq=False)
class Totals:
    """What ``totals`` finds.

    Attributes:
        states: those of the model, in order.
        running: the running totals: states on which no rate depends, their own included, other than the rates of
            further running totals. R in plain SIR is one. A stock that is only drained is not.
        conserved: independent totals that never change. They hold no running total.
        tied: for a running total that a conserved total ties to the other states, as S + I + R does R, that total.
            Its own weight is 1. It settles when they do, while any other running total may grow for ever.
    """

    states: tuple[str, ...]
    running: tuple[str, ...]
    conserved: tuple[Weights, ...]
    tied: Frozen[Weights]

    def __bool__(self) -> bool:
        return bool(self.running or self.conserved)

    @functools.cached_property
    def counters(self) -> tuple[str, ...]:
        """The running totals that are no compartments. A compartment, such as R in plain SIR, completes a population:
        its total has positive weights, and no other total holds all the other states in it and more."""
        populations = {n: set(total) - {n} for n, total in self.tied.items() if min(total.values()) > 0}
        closed = {state for total in self.conserved for state in total}
        compartments = [
            name
            for name, members in populations.items()
            if not members <= closed and not any(members < others for others in populations.values())
        ]
        return tuple(name for name in self.running if name not in compartments)

    @functools.cached_property
    def kept(self) -> np.ndarray:
        """Whether each state is no running total."""
        return np.array([state not in self.running for state in self.states])

    @functools.cached_property
    def weights(self) -> np.ndarray:
        """``conserved`` as a matrix, with a row for each total and a column for each state."""
        return self._matrix(self.conserved)

    @functools.cached_property
    def all_weights(self) -> np.ndarray:
        """``weights``, and below them those of the ``tied`` totals."""
        return self._matrix([*self.conserved, *self.tied.values()])

    def _matrix(self, sums: Iterable[Weights]) -> np.ndarray:
        rows = [[float(total.get(state, 0)) for state in self.states] for total in sums]
        return np.array(rows).reshape(-1, len(self.states))

    def within(self, jacobian: np.ndarray) -> np.ndarray:
        """Jacobians ``(..., n, n)`` with the running totals left out and one state of each conserved total eliminated.

        The eigenvalues of the result are those of the whole, less one zero for each total of either kind. The entries
        may be numbers or formulas.
        """
        eliminated = (self.weights != 0).argmax(axis=1)  # each total's first state is in no other, and has weight 1
        free = np.setdiff1d(np.flatnonzero(self.kept), eliminated)
        rows = jacobian[..., free, :]
        exact = np.array([[total.get(state, 0) for state in self.states] for total in self.conserved], dtype=object)
        weights = exact.reshape(self.weights.shape) if jacobian.dtype == object else self.weights
        return rows[..., free] - rows[..., eliminated] @ weights[:, free]

    def completed(self, state: Mapping[str, Any], start: Mapping[str, Any]) -> dict[str, Any]:
        """``state``, of the reduced model, with the values that the tied running totals have there, in order."""
        whole = dict(state)
        for name, total in self.tied.items():
            whole[name] = start[name] + sum(float(w) * (start[s] - state[s]) for s, w in total.items() if s != name)
        return {name: whole[name] for name in self.states if name in whole}

    def reduced(self, model: Model, keep_compartments: bool = False) -> Model:
        """``model`` without the running totals, or only the ``counters``, and the terms that hold them."""
        if not (dropped := self.counters if keep_compartments else self.running):
            return model
        symbols = [model.symbols[state] for state in dropped]
        gone = {*dropped, *(name for name, term in model.terms.items() if term.has(*symbols))}
        groups = ("equations", "terms", "written", "initial", "history", "descriptions", "symbols", "_worked_out_from")
        left = {group: Frozen({n: v for n, v in getattr(model, group).items() if n not in gone}) for group in groups}
        starts = {n: f for n, f in model.start_formulas.items() if n not in gone and not f.has(*symbols)}
        events = [
            replace(event, changes=Frozen({n: v for n, v in event.changes.items() if n not in gone}))
            for event in model.events
        ]
        left["_worked_out_from"] = Frozen({n: causes - gone for n, causes in left["_worked_out_from"].items()})
        return model._with(
            **left,
            states=tuple(left["equations"]),
            start_formulas=Frozen(starts),
            events=tuple(event for event in events if event.changes),
            lags=lags_in(left["equations"].values()),
        )


def totals(model: Model, varied: Collection[str] = ()) -> Totals:
    """The totals of ``model`` at its parameter values, or those that hold for every value of the ``varied`` ones."""
    moving = {*varied, *changed_by(model.events)}
    fixed = tuple((model.symbols[name], value) for name, value in model.parameters.items() if name not in moving)
    return _totals(_rates(model), model.events, model.infected, fixed)


def running_totals(model: Model) -> tuple[str, ...]:
    """``totals(model).running``, which depends on the equations alone."""
    return _running(_rates(model), model.events, model.infected)


def written_out(total: Weights, symbols: Mapping[str, sp.Symbol]) -> sp.Expr:
    """A total as a formula."""
    return sp.Add(*(weight * symbols[state] for state, weight in total.items()))


Rates = tuple[tuple[sp.Symbol, sp.Expr], ...]


def _rates(model: Model) -> Rates:
    return tuple((model.symbols[state], rate) for state, rate in model.equations.items())


@functools.lru_cache(maxsize=256)
def _running(rates: Rates, events: tuple[Event, ...], infected: tuple[str, ...]) -> tuple[str, ...]:
    reads = {state: set(rate.free_symbols) for state, rate in rates}  # what the changes of each state depend on
    by_name = {state.name: state for state in reads}
    always_read: set[sp.Symbol] = set()
    for event in events:
        always_read |= set() if event.condition is None else event.condition.free_symbols
        for name, value in event.changes.items():
            if name in by_name:
                reads[by_name[name]] |= (value - by_name[name]).free_symbols
            else:
                always_read |= value.free_symbols

    def accumulates(state: sp.Symbol, rate: sp.Expr) -> bool:
        drained = rate.xreplace({s: sp.Dummy(positive=True) for s in rate.free_symbols}).is_nonpositive
        return state.name not in infected and (not drained or state.name in changed_by(events))

    left = dict(rates)
    while True:
        read = always_read.union(*(reads[state] for state in left))
        if not (sinks := [state for state, rate in left.items() if state not in read and accumulates(state, rate)]):
            break
        left = {state: rate for state, rate in left.items() if state not in sinks}
    return tuple(state.name for state, _ in rates if left and state not in left)


@functools.lru_cache(maxsize=1024)
def _totals(
    rates: Rates, events: tuple[Event, ...], infected: tuple[str, ...], fixed: tuple[tuple[sp.Symbol, float], ...]
) -> Totals:
    running = _running(rates, events, infected)
    ordered = sorted(rates, key=lambda pair: pair[0].name not in running)
    changes = [[rate for _, rate in ordered]]
    changes += [[event.changes.get(state.name, state) - state for state, _ in ordered] for event in events]
    known, draw = {symbol: _residue(value) for symbol, value in fixed}, random.Random(0)
    points = [_Point(known, draw) for _ in ordered]
    samples = ([point.value(change) for change in row] for row in changes for point in points)
    names, conserved, tied = [state.name for state, _ in ordered], [], {}
    for row in _echelon(_null_space(_echelon(samples), len(names))).values():
        total = Frozen({name: _fraction(residue) for name, residue in zip(names, row, strict=True) if residue})
        sinks = [name for name in total if name in running]
        if not sinks:
            conserved.append(total)
        elif len(sinks) == 1:
            tied[sinks[0]] = total
    return Totals(tuple(state.name for state, _ in rates), running, tuple(conserved), Frozen(tied))


class _Point:
    """A random residue for each symbol that is not ``known``, and for each function that is not rational."""

    def __init__(self, known: Mapping[sp.Symbol, int], draw: random.Random) -> None:
        self.values: dict[Any, int] = dict(known)
        self.draw = draw

    def value(self, e: Any) -> int:
        if e not in self.values:
            self.values[e] = self._value(e) % PRIME
        return self.values[e]

    def _value(self, e: Any) -> int:
        if e.is_Rational or e.is_Float:
            return e.p * pow(e.q, -1, PRIME) if e.is_Rational else _residue(float(e))
        if e.is_Add or e.is_Mul:
            return (sum if e.is_Add else math.prod)(map(self.value, e.args))
        if e.is_Pow and e.exp.is_Integer and (self.value(e.base) or e.exp > 0):
            return pow(self.value(e.base), int(e.exp), PRIME)
        if isinstance(e, sp.Piecewise):  # each condition is an unknown share of what the earlier ones leave
            result = 0
            for piece, condition in reversed(e.args):
                share = 1 if condition is sp.true else self.value(condition)
                result = share * self.value(piece) + (1 - share) * result
            return result
        return self.draw.randrange(PRIME)


@functools.lru_cache(maxsize=1024)
def _residue(value: float) -> int:
    simple = Fraction(value).limit_denominator(SIMPLE_DENOMINATOR)
    meant = simple if float(simple) == value else Fraction(repr(value))
    return meant.numerator * pow(meant.denominator, -1, PRIME) % PRIME


def _fraction(residue: int) -> sp.Rational:
    """The fraction of fewest digits that has this residue, by Euclid's algorithm stopped half-way."""
    previous, above, earlier, below = PRIME, residue, 0, 1
    while 2 * above * above > PRIME:
        quotient = previous // above
        previous, above, earlier, below = above, previous - quotient * above, below, earlier - quotient * below
    return sp.Rational(above, below)


def _echelon(rows: Iterable[list[int]]) -> dict[int, list[int]]:
    """The reduced row echelon form, as the row of each pivot's column, in ascending order."""

    def cleared(row: list[int], column: int, by: list[int]) -> list[int]:
        factor = row[column]
        return [(a - factor * b) % PRIME for a, b in zip(row, by, strict=True)] if factor else row

    found: dict[int, list[int]] = {}
    for row in rows:
        for column, other in found.items():
            row = cleared(row, column, other)
        if (pivot := next((column for column, entry in enumerate(row) if entry), None)) is not None:
            inverse = pow(row[pivot], -1, PRIME)
            row = [entry * inverse % PRIME for entry in row]
            found = {column: cleared(other, pivot, row) for column, other in found.items()} | {pivot: row}
    return dict(sorted(found.items()))


def _null_space(echelon: dict[int, list[int]], columns: int) -> list[list[int]]:
    return [
        [-echelon[j][free] % PRIME if j in echelon else int(j == free) for j in range(columns)]
        for free in range(columns)
        if free not in echelon
    ]
