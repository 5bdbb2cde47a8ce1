"""Seasons and pulses that do nothing at some values: a cull of no one, or a season that lasts all year.

Such a model is not forced. Looked at once a period, its own cycle would pass for a torus.
"""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import sympy as sp
from sympy.logic.boolalg import Boolean

from ..model.events import changed_by
from .field import Field
from .functions import compile_function
from .schedule import timing

MOST_PIECES = 200  # between the switches of one period. With more, the seasons are taken to matter
ROUNDING = 1e-12  # of the time: a piece this short lies between two switches that are one
WITHIN = np.array([0.2137, 0.5, 0.8419])  # where a piece is looked at: its middle, and two shares that mirror nothing


def pulses_are_idle(problem: Field, row: np.ndarray) -> bool:
    """Whether each pulse leaves everything as it is, at these values of the parameters."""
    moves, numbers = _moves(problem)
    if numbers(1 + np.sqrt(np.arange(2, len(problem.states) + 2)), row, 1.0).any():  # the usual case, and quick
        return False
    fixed = _fixed(problem)
    values = {symbol: sp.Rational(value) for symbol, value in zip(problem.parameters, row, strict=True)}
    return all(move.xreplace({symbol: values[symbol] for symbol in fixed}) == 0 for move in moves)


def seasons_are_idle(problem: Field, formulas: tuple[Any, ...], row: np.ndarray, since: float, period: float) -> bool:
    """Whether all that depends on time in ``formulas`` has one value, on every piece between a period's switches."""
    if (compiled := _seasons(problem, formulas)) is None:
        return False
    parts, distances = compiled
    time, end, times = since, since + period, list[float]()
    for _ in range(MOST_PIECES):
        ahead = distances(row, time := time + ROUNDING * end)
        length = min([end - time, *ahead[ahead > 0]])
        if length > ROUNDING * end:
            times += [*(time + length * WITHIN)]
        if (time := time + length) >= end * (1 - ROUNDING):
            values = parts(row, np.array(times)[:, None])
            return bool((values == values[0]).all())
    return False


def _fixed(problem: Field) -> set[sp.Symbol]:
    """The parameters that no event changes."""
    return {symbol for symbol in problem.parameters if symbol.name not in changed_by(problem.events)}


@functools.lru_cache(maxsize=256)
def _moves(problem: Field) -> tuple[list[sp.Expr], Callable[..., np.ndarray]]:
    """What the pulses add to each state or parameter, as formulas and as a function."""
    inputs = (*problem.states, *problem.parameters, problem.time)
    symbols = {symbol.name: symbol for symbol in (*problem.states, *problem.parameters)}
    pulses = [event for event in problem.events if event.period is not None]
    moves = [value - symbols[name] for event in pulses for name, value in event.changes.items()]
    return moves, compile_function(inputs, moves)


@functools.lru_cache(maxsize=256)
def _seasons(problem: Field, formulas: tuple[Any, ...]) -> tuple[Callable[..., np.ndarray], ...] | None:
    """Functions for the parts that vary with time alone and for the times to the next switches, if these are known."""
    inputs = (*problem.parameters, problem.time)
    parts = [part for formula in formulas for part in _parts(formula, problem.time, {*_fixed(problem), problem.time})]
    found = timing(parts, problem.time, set())
    return None if found.unlocated else (compile_function(inputs, parts), compile_function(inputs, found.distances))


def _parts(formula: Any, time: sp.Symbol, allowed: set[sp.Symbol]) -> Iterator[sp.Expr]:
    """The largest parts of a formula that hold the time, and only ``allowed`` symbols. A condition counts 1 or 0."""
    if not formula.has(time):
        return
    if formula.free_symbols <= allowed and isinstance(formula, sp.Expr):
        yield formula
    elif formula.free_symbols <= allowed and isinstance(formula, Boolean):
        yield sp.Piecewise((1, formula), (0, True))
    else:
        for argument in formula.args:
            yield from _parts(argument, time, allowed)
