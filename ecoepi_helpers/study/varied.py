"""Which parameter a study varies, and over which range."""

import contextlib
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from scipy.optimize import brentq

from .. import dynamics
from ..model import Model, ModelError, interval, totals

SPAN = 4  # the default range runs from the value over this to the value times this
FURTHEST = 1e3  # the range is stretched to take in R0 = 1, if that lies within this factor of the value
WIDE = 50  # a range whose ends differ by more than this factor is drawn and sampled on a logarithmic scale
TRIED, GLANCE = 8, 0.05  # the parameters whose effect is simulated, and the effort of those simulations
ALMOST_ALL = 0.99  # the end of the default range of a share
INFINITE = 1e300  # stands for infinity in a model file
MOVED = 0.01  # the relative change of a mean or a period, or the elasticity of R0, that counts as an effect


class Varied(NamedTuple):
    name: str
    bounds: tuple[float, float]

    @property
    def wide(self) -> bool:
        return 0 < WIDE * self.bounds[0] < self.bounds[1]

    def values(self, count: int) -> np.ndarray:
        return (np.geomspace if self.wide else np.linspace)(*self.bounds, count)


def asked(model: Model, vary: Any) -> tuple[str | None, list[Any]]:
    """The parameter that ``vary`` names, if any, and what it gives of the range."""
    if isinstance(vary, Mapping) and len(vary) == 1:
        (vary,) = vary.items()
    name, *ends = vary if isinstance(vary, list | tuple) and vary else [vary]
    return None if name is None or name == "" else model.parameter(name), ends


def with_range(model: Model, name: str, ends: list[Any], r0: Any = None, critical: float | None = None) -> Varied:
    """``ends`` are none, a pair, or two of which any that is None takes its default.

    The default is stretched to take in R0 = 1 and a ``critical`` delay.
    """
    default = model.ranges.get(name) or _around(model, name, r0, critical)
    if len(ends) == 2:
        ends = [usual if end is None else end for end, usual in zip(ends, default, strict=True)]
    return Varied(name, interval(ends[0] if len(ends) == 1 else ends or default, name))


def _around(model: Model, name: str, r0: Any, critical: float | None) -> list[float]:
    if not (value := model.parameters[name]):
        return [0, 1]
    ends, distances = [value / SPAN, value * SPAN], [math.log(critical / value)] if critical else []
    if r0 and r0.value > 0 and abs(elasticity := r0.elasticities.get(name, 0)) > 0:
        distances.append(-math.log(r0.value) / elasticity)  # to the threshold, were R0 a power of this parameter
    for distance in sorted(distances, key=abs):
        if math.log(SPAN / 1.5) < abs(distance) < math.log(FURTHEST):
            beyond = value * math.exp(distance) * (2 if distance > 0 else 1 / 2)
            ends[distance > 0] = float(f"{beyond:.2g}")
    if 0 < value < ALMOST_ALL < ends[1] and _is_a_share(model, name):
        ends[1] = ALMOST_ALL
    return sorted(float(f"{end:.12g}") for end in ends)


def _is_a_share(model: Model, name: str) -> bool:
    """Whether the model holds 1 - p or 1 + p*cos(...), which a value above 1 would make negative."""
    symbol, changes = model.symbols[name], [change for event in model.events for change in event.changes.values()]
    sums = {part for formula in (*model.equations.values(), *changes) for part in formula.atoms(sp.Add)}
    factors = [(part - 1) / symbol for part in sums if len(part.args) == 2 and part.has(symbol)]
    return any(factor == -1 or {factor.func, (-factor).func} & {sp.sin, sp.cos} for factor in factors)


def chosen(model: Model, r0: Any) -> tuple[str, str] | None:
    """A parameter that matters, and why it was taken."""
    used = _in_use(model)
    if ranged := [name for name in model.ranges if name in used]:
        return ranged[0], "the first to which the model gives a range"
    if delays := [name for name in used if any(lag.delay.has(model.symbols[name]) for lag in model.lags)]:
        return delays[0], "the model's delay"
    if r0 and (name := _most_telling(r0)):
        return name, "one on which $R_0$ depends strongly"
    effects = {}
    for name in [name for name in used if model.parameters[name]][:TRIED]:
        changes, effects[name] = _effect(model, name)
        if changes:
            return name, "the first that changes the outcome"
    if moving := [name for name, moves in effects.items() if moves]:
        return moving[0], "the first that moves the attractor"
    return ([*effects, *used][0], "the first that enters the equations") if used else None


def _in_use(model: Model) -> list[str]:
    """The parameters on which more than a running total depends: those of events first, and of starts last."""
    reduced = totals(model).reduced(model, keep_compartments=True)
    parts = (*reduced.equations.values(), *reduced.events, *reduced.start_formulas.values(), *reduced.history.values())
    symbols = set().union(*(part.free_symbols for part in parts))
    ranks = [
        {symbol for event in reduced.events for change in event.changes.values() for symbol in change.free_symbols},
        {symbol for event in reduced.events for symbol in event.free_symbols},
        {symbol for rate in reduced.equations.values() for symbol in rate.free_symbols},
    ]
    used = [
        name for name, value in model.parameters.items() if model.symbols[name] in symbols and abs(value) < INFINITE
    ]
    return sorted(used, key=lambda name: [model.symbols[name] not in rank for rank in ranks])


def _most_telling(r0: Any) -> str | None:
    """A parameter whose range takes in R0 = 1, if any does: first those that raise transmission, then the others."""
    elasticities = {name: round(value, 3) for name, value in r0.elasticities.items() if abs(value) >= MOVED}
    transmission = {symbol.name for rate in r0.new_infections.values() for symbol in rate.free_symbols}
    raising = {name for name in transmission if elasticities.get(name, 0) > 0}
    ranked = sorted(elasticities, key=lambda name: (name not in raising, -abs(elasticities[name])))
    tried = ranked[:TRIED] if r0.expression is not None else []
    crossing = (name for name in tried if critical_value(r0, with_range(r0.model, name, [], r0)) is not None)
    return next(crossing, ranked[0] if ranked else None)


def critical_value(r0: Any, varied: Varied) -> float | None:
    """The value in the range at which R0 is 1, if R0 is on either side of 1 at its ends."""

    def excess(value: float) -> float:
        model = r0.model.at({varied.name: value})
        if r0.expression is not None and not model.start_formulas:
            return float(r0.expression.subs({model.symbols[n]: v for n, v in model.parameters.items()})) - 1
        return dynamics.reproduction_number(model, seconds=1e-3).value - 1

    with contextlib.suppress(ModelError, TypeError):  # R0 has no value somewhere in the range
        if math.prod(map(excess, varied.bounds)) < 0:
            return float(brentq(excess, *varied.bounds, xtol=1e-300, rtol=1e-10))
    return None


def _effect(model: Model, name: str) -> tuple[bool, bool]:
    """Whether the kind of outcome changes across the default range, and whether its numbers do."""
    values = model.parameters[name] * np.array([1 / SPAN, 1, SPAN])
    try:
        found = dynamics.regime_map(model, {name: values}, effort=GLANCE)
    except ModelError:
        return False, False
    decided = ~np.isin(found["kind"], ["undecided", "failed"])
    outcomes = set(zip(found["kind"].to_numpy()[decided], found["survivors"].to_numpy()[decided], strict=True))
    layers = [layer.to_numpy()[decided] for key, layer in found.items() if key in ("period", *model.states)]
    moves = any(len(layer) and np.ptp(layer) > MOVED * np.abs(layer).max() for layer in layers)
    return len(outcomes) > 1, moves
