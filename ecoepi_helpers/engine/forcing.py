"""The period with which a model is forced, and the time from which it is."""

import functools
import math
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..model import Model, ModelError
from ..model.events import changed_by
from .field import Field, field
from .functions import compile_function
from .idle import pulses_are_idle, seasons_are_idle
from .schedule import timing

MOST_PERIODS = 64  # of the longest that the common period may span, as a week and a year need 7
REPEATS = 1e-8  # rates that agree to this share of their size are the same
COMMENSURATE = 1e-11  # two periods whose ratio is this near a fraction have a common one
PHASES = (np.arange(1, 13) * (math.sqrt(5) - 1) / 2) % 1  # of a period: spread evenly, and on no simple fraction
# The periods at which the rates are compared, and how many of the last must agree. Without a period, time can go
# further.
LATER, LATER_UNFORCED, AGREEING = np.append(0, 2.0 ** np.arange(17)), np.append(0, 2.0 ** np.arange(60)), 5
DIVISORS = (4, 3, 2)  # sin(t)^2 has half the period of sin(t)


class Forcing(NamedTuple):
    """For each row of parameters: the ``period``, NaN if time ceases to matter, and ``since`` when it holds."""

    period: np.ndarray
    since: np.ndarray


def forcing(model: Model, parameters: np.ndarray | None = None) -> Forcing:
    """The period that the model gives, or else the common one of its seasons and pulses.

    Those that do nothing at a row's values give it no period. ``since`` is after every dated change.
    A model whose dependence on time neither repeats nor ends is refused.
    """
    rows = np.atleast_2d(list(model.parameters.values()) if parameters is None else parameters).astype(float)
    found = np.full((2, len(rows)), [[np.nan], [0.0]])
    if not model.autonomous:
        distinct, places = np.unique(rows, axis=0, return_inverse=True)
        found = np.transpose([_of_row(field(model), model.period, row) for row in distinct])[:, places.ravel()]
    return Forcing(*found)


@functools.lru_cache(maxsize=256)
def _timed_formulas(problem: Field, zero: tuple[sp.Symbol, ...]) -> tuple[sp.Expr, ...]:
    """The rates, conditions and recurring changes that vary with time, with the parameters ``zero`` at zero."""
    pulses = [event for event in problem.events if event.period is not None]
    formulas = [
        *problem.delayed,
        *(sp.Piecewise((1, e.condition), (0, True)) for e in problem.events if e.start is None),
    ]
    formulas += [
        value for event in problem.events if event.start is None or event in pulses for value in event.changes.values()
    ]
    formulas = [formula.xreplace(dict.fromkeys(zero, sp.S.Zero)) for formula in formulas]
    return tuple(formula for formula in formulas if formula.has(problem.time))


@functools.lru_cache(maxsize=256)
def _timed(problem: Field, zero: tuple[sp.Symbol, ...], given: sp.Expr | None) -> tuple[Callable[..., np.ndarray], ...]:
    """With the parameters ``zero`` at zero, functions for the periods, the dates, and all that varies with time."""
    pulses, formulas = [event for event in problem.events if event.period is not None], _timed_formulas(problem, zero)
    found = timing(formulas, problem.time, {*problem.states, *problem.lagged})
    periods = [*found.periods, *(event.period for event in pulses)]
    if given is not None and (formulas or pulses):
        periods = [given, *(event.period for event in pulses)]
    if any(symbol.name in changed_by(problem.events) for period in periods for symbol in period.free_symbols):
        raise ModelError("An event changes the period of the seasons, so the model has no one period.")
    dates = [*found.dates, *(event.start - (event.period or 0) for event in problem.events if event.start is not None)]
    inputs = (*problem.states, *problem.lagged, *problem.parameters, problem.time)
    smooth = [int(given is None and not pulses and not found.frozen)]
    constants = (compile_function(problem.parameters, outputs) for outputs in (periods, dates, smooth))
    return (*constants, compile_function(inputs, formulas))


def _of_row(problem: Field, given: sp.Expr | None, row: np.ndarray) -> tuple[float, float]:
    changed = np.array([symbol.name in changed_by(problem.events) for symbol in problem.parameters], bool)
    zero = tuple(symbol for symbol, off in zip(problem.parameters, (row == 0) & ~changed, strict=True) if off)
    periods, dates, smooth, timed = _timed(problem, zero, given)
    period, since = _common(periods(row)), float(np.nanmax([0.0, *(d for d in dates(row) if d < math.inf)]))
    if period == 0:  # the run itself says what is wrong
        return math.nan, since
    count = len(problem.states) + len(problem.lagged)
    point, values = 1 + np.arange(1, count + 1) * PHASES[0] % 1, np.where(changed & (row == 0), 1.0, row)

    def repeating(length: float, later: np.ndarray) -> np.ndarray:
        """Whether the formulas, that many times ``length`` on, are what they finally are."""
        with np.errstate(all="ignore"):
            times = since + length * (later[:, None] + PHASES)
            found = timed(point, values, times[..., None])
            size = np.abs(np.nan_to_num(found[0], posinf=0, neginf=0)).max(axis=0) + np.abs(found[-1]).max(axis=0)
            return (np.abs(found - found[-1]) <= REPEATS * size).all(axis=(1, 2))

    length, later = (max(since, 1.0), LATER_UNFORCED) if math.isnan(period) else (period, LATER)
    agree = repeating(length, later)
    if not agree[-AGREEING:].all():
        how = "neither ends nor repeats" if math.isnan(period) else f"does not repeat every {period:g}"
        raise ModelError(
            f"The model's dependence on time {how}, so it has no attractor to name. If it is periodic, give the "
            "period, as in 'period: 365'. simulate, orbit_diagram and lyapunov_spectrum take it as it is."
        )
    if smooth(row)[0] and agree.all() and not math.isnan(period):
        period /= next((d for d in DIVISORS if repeating(length / d, np.arange(d + 1.0)).all()), 1)
    since += 0.0 if agree.all() else length * later[np.flatnonzero(~agree)[-1] + 1]
    if not math.isnan(period) and pulses_are_idle(problem, row):
        with np.errstate(all="ignore"):
            sampled = timed(point, values, since + period * PHASES[:, None])  # most seasons show here, and quickly
        if (sampled == sampled[0]).all() and seasons_are_idle(
            problem, _timed_formulas(problem, zero), row, since, period
        ):
            return math.nan, since
    return period, since


def _common(periods: np.ndarray) -> float:
    """The least time that is a whole number of each period: NaN without any, and 0 if one is not positive."""
    periods = periods[np.isfinite(periods)]
    if not len(periods) or periods.min() <= 0:
        return 0.0 if len(periods) else math.nan
    ratios = periods.max() / periods
    fractions = [Fraction(ratio).limit_denominator(MOST_PERIODS) for ratio in ratios]
    count = math.lcm(*(fraction.denominator for fraction in fractions))
    if count > MOST_PERIODS or not np.allclose(ratios, np.array(fractions, float), rtol=COMMENSURATE, atol=0):
        listed = " and ".join(f"{period:.10g}" for period in np.unique(periods))
        raise ModelError(
            f"The model is forced with the periods {listed}, which have no common one. Write them so that they do, "
            "with pi for π. simulate, orbit_diagram and lyapunov_spectrum take it as it is."
        )
    return float(count * periods.max())
