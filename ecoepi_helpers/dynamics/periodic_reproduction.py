"""``reproduction_number`` for any model: on the disease-free periodic solution where there is no rest without disease.

Divide the new infections by a number. R0 is the number at which a rare infection, after one period, is as large as it
was (Bacaër; Wang and Zhao). With constant rates this is the spectral radius of the next-generation matrix.
The growth over one period comes from the variational equations, with relative error control, and R0 from Brent's
method. It is 1 exactly where ``continue_cycles`` finds the invasion.
"""

import contextlib
import functools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import sympy as sp
from scipy.optimize import brentq

from ..algebra import reproduction
from ..algebra.equilibrium import without_counters
from ..algebra.infected import before_the_outbreak
from ..algebra.rendering import digits, point
from ..algebra.symbolic import exact, located, parameter_values, put
from ..engine import Orbits, field, forcing
from ..engine.forcing import PHASES
from ..model import Frozen, Model, ModelError, number, takes_model
from .attractors import Attractor, classify
from .period_map import linearised, resumed

SAMPLES = 48  # times in a period at which the signs of the rates are checked
WIDEN, WIDENINGS = 1.0, 30  # of the bracket, in the logarithm: a smaller R0 than exp(-30) is zero
OVERFLOW = 700.0  # the logarithm of a growth that floating point cannot hold
AT_THRESHOLD = 1e-6  # the logarithm of the growth in one period, at the root
NEWTON_STEPS, NEUTRAL = 2, 1e-8  # a multiplier this close to 1 belongs to a conserved total
STEP, DECIMALS = 1e-4, 4  # relative, of the central differences for an elasticity; and what they get right
SAME_SOLUTION = 0.02  # of the largest mean: a solution that such a step moves further has been replaced by another


class RareInfection:
    """A rare infection on the disease-free solution that a model's start leads to.

    The model's last parameter multiplies the new infections.
    """

    def __init__(self, model: Model, classes: tuple[str, ...], attractor: Attractor) -> None:
        self.model, self.attractor, self.infected = model, attractor, np.isin(model.states, classes)
        self.state, self.parameters = (np.array([*part.values()]) for part in (attractor.state, model.parameters))
        self.time, self.period = 0.0, attractor.period or math.nan
        if not math.isnan(forced := float(forcing(model).period[0])):
            self.time, self.period = attractor.time, forced * (attractor.loops or 1)
            self._close_in()
        elif math.isnan(self.period):  # the seasons have no amplitude, and any period serves
            self.period = 1 / (np.abs(np.nan_to_num(field(model).jacobian(self.state, self.parameters))).max() or 1.0)

    def orbit(self, factor: float = 1.0) -> Orbits:
        return resumed(self.model, self.state[None], np.append(self.parameters[:-1], factor), self.time)

    def _close_in(self) -> None:
        """Newton's method, since a solution that attracts over many periods is not yet reached to all digits."""
        free = np.flatnonzero(~self.infected & (self.state != 0))
        for _ in range(NEWTON_STEPS if len(free) else 0):
            derivative, size = linearised(orbit := self.orbit(0.0), self.period, self.infected)[0], self.state[free]
            if not orbit.failed[0]:
                left, values, right = np.linalg.svd(
                    derivative[np.ix_(free, free)] * size / size[:, None] - np.eye(len(free))
                )
                moved = left.T @ (orbit.states[0, free] / size - 1)
                self.state[free] -= size * (
                    right.T @ np.where(values > NEUTRAL, moved / np.maximum(values, NEUTRAL), 0)
                )

    def growth(self, factor: float) -> float:
        """The logarithm of its growth in one period, with the new infections multiplied by ``factor``."""
        monodromy = linearised(orbit := self.orbit(factor), self.period, self.infected)[0]
        if orbit.failed[0] or not np.isfinite(block := monodromy[np.ix_(self.infected, self.infected)]).all():
            return OVERFLOW
        return math.log(np.abs(np.linalg.eigvals(block)).max() or math.exp(-OVERFLOW))

    def matrices(self) -> tuple[np.ndarray, np.ndarray]:
        """F and V at times throughout the period."""
        orbit, found = self.orbit(), []
        for phase in (np.arange(SAMPLES) + PHASES[0]) / SAMPLES:
            orbit.run(self.time + phase * self.period)
            rows = [np.append(orbit["p"][0, :-1], factor) for factor in (1, 0)]
            found.append(orbit.field.jacobian(orbit.states[0], rows, orbit["t"][0]))
        whole, others = np.array(found)[:, :, self.infected][..., self.infected].swapaxes(0, 1)
        return whole - others, -others

    def reproduction_number(self) -> float:
        growth = functools.cache(lambda logarithm: self.growth(math.exp(-logarithm)))
        way = math.copysign(WIDEN, growth(0.0))
        far = next((way * k for k in range(1, WIDENINGS + 1) if growth(way * k) * way <= 0), None)
        if far is None and way < 0:
            return 0.0
        if far is None or abs(growth(root := brentq(growth, far - way, far, xtol=1e-13))) > AT_THRESHOLD:
            raise ModelError("A rare infection could not be followed through one period, so R0 was not found.")
        return math.exp(root)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PeriodicReproductionNumber(reproduction.ReproductionNumber):
    """R0 on a periodic solution, of which ``state`` is one point. It has no formula, and F and V hold the states.

    Attributes:
        period: of the disease-free solution, or of the forcing if that solution is constant.
        growth_rate: of a rare infection, on average. It is positive exactly where R0 is above 1.
        at_equilibrium: if nothing forces the model, the result at its unstable disease-free equilibrium.
    """

    period: float
    growth_rate: float
    at_equilibrium: reproduction.ReproductionNumber | None = None
    _rare: RareInfection
    _start: Mapping[str, float]  # those given in at=

    @functools.cached_property
    def elasticities(self) -> Frozen[float]:
        """The relative change of R0 for a relative change of each parameter, as the periodic solution moves with it.

        NaN where R0 is zero, or where the change destroys that solution or the common period.
        """
        if not self.value:
            return Frozen(dict.fromkeys(self.model.parameters, math.nan))
        slope = self._rare.growth((1 + STEP) / self.value) - self._rare.growth((1 - STEP) / self.value)
        changes = {
            name: value and self._growth_at(name, value * (1 + STEP)) - self._growth_at(name, value * (1 - STEP))
            for name, value in self.model.parameters.items()
        }
        return Frozen({name: round(change / slope, DECIMALS) + 0.0 for name, change in changes.items()})

    def _growth_at(self, name: str, value: float) -> float:
        """With the new infections divided by R0, which leaves no growth at the model's own value."""
        try:
            attractor = _without_disease(self.model.at({name: value}), self.infected, self._start)
            scaled = self._rare.model.at({name: value})
            means = np.array([list(one.means.values()) for one in (attractor, self._rare.attractor)])
            if np.ptp(means, axis=0).max() <= SAME_SOLUTION * np.abs(means).max():
                return RareInfection(scaled, self.infected, attractor).growth(1 / self.value)
        except ModelError:
            pass
        return math.nan

    def to_frame(self) -> pd.DataFrame:
        return super().to_frame().assign(period=self.period, growth_rate=self.growth_rate)

    def _lines(self, write: Callable[[Any], str], say: Callable[[str], str]) -> Iterator[str]:
        value, _, *new_infections = super()._lines(write, say)
        solution = self._rare.attractor
        yield value
        if solution.period:
            yield say(f"on the disease-free cycle of period {digits(self.period, 5)}, with ") + ", ".join(
                write(self.model.symbols[name]) + say(f" from {digits(low, 3)} to {digits(solution.high[name], 3)}")
                for name, low in solution.low.items()
                if name not in self.infected
            )
        else:
            yield say(f"over the seasons, at {point(self.state)}")
        yield from new_infections


@takes_model
def reproduction_number(
    model: Model,
    infected: Sequence[Any] | None = None,
    new_infections: Mapping[Any, Any] | None = None,
    at: Any = None,
    *,
    seconds: float = 10,
) -> reproduction.ReproductionNumber:
    """R0: by the next-generation matrix at a disease-free equilibrium, or on a disease-free periodic solution.

    The second holds under seasons and pulses, and where the uninfected populations leave their equilibrium for a
    cycle. The result then has no ``expression``, but a ``period`` and a ``growth_rate``.

    Args:
        infected: the infected classes; by default ``model.infected``, the keys of ``new_infections``, or those that
            can be read from the equations.
        new_infections: the rate of new infections in each class that has any. By default every gain of an infected
            class counts, except a plain transfer from another one.
        at: the equilibrium: numbers or formulas for some or all states, an ``Equilibrium`` or a closed form. States
            left out come from the disease-free equilibrium that is stable while the disease is absent. Under seasons
            or pulses, the start from which the disease-free solution is reached.
        seconds: processor time for the closed form. Past it only the value is given.
    """
    if not model.lags and (model.events or not model.autonomous):
        return _with_forcing(model, infected, new_infections, at)
    steady = reproduction.reproduction_number(model, infected, new_infections, at, seconds=seconds)
    if at is None and steady.caveat and not model.lags and _repels(steady):
        with contextlib.suppress(ModelError):  # the caveat then stands
            if (attractor := _without_disease(model, steady.infected, {})).period:
                notes = [
                    "Without the disease the populations leave their equilibrium for this cycle. "
                    f"The value there, {digits(steady.value)}, decides nothing."
                ]
                found = _on(attractor, model, steady.infected, steady.new_infections, new_infections is None, notes, {})
                return replace(found, at_equilibrium=steady, inferred=steady.inferred)
    return steady


def _repels(steady: reproduction.ReproductionNumber) -> bool:
    """Whether the equilibrium is unstable without the disease. A centre is not: no one cycle round it is special."""
    model = without_counters(steady.model)
    healthy = ~np.isin(model.states, steady.infected)
    jacobian = field(model).jacobian([steady.state[name] for name in model.states], [*model.parameters.values()])
    values = np.linalg.eigvals(np.nan_to_num(jacobian[np.ix_(healthy, healthy)]))
    return bool((values.real > NEUTRAL * np.abs(values)).any())


def _with_forcing(model: Model, infected: Any, new_infections: Any, at: Any) -> PeriodicReproductionNumber:
    classes, guessed = reproduction.named_classes(model, infected, new_infections)
    numbers = parameter_values(model)
    given = {s.name: number(put(value, numbers), f"In at=, {s}") for s, value in located(at, model).items()}
    start = {name: value for name, value in given.items() if name in model.states}
    model = model.at({name: value for name, value in given.items() if name not in start})
    if ill := [name for name in classes if start.get(name)]:
        raise ModelError(f"The point in at= is not disease-free: {ill[0]} = {digits(start[ill[0]])}.")
    (period,), (since,) = forcing(model)
    unforced = "The reproduction number, unless the solution without disease is periodic,"
    aperiodic = math.isnan(period) and all(event.period is None for event in model.events)  # an idle pulse is no bar
    if aperiodic and (since or any(event.start is not None for event in model.events)):
        model.require_autonomous(unforced)
    attractor = _without_disease(model, classes, start)
    if aperiodic and model.events and not attractor.period:
        model.require_autonomous(unforced)
    reduced = attractor.model
    numbers = parameter_values(model) | {model.symbols[name]: exact(mean) for name, mean in attractor.means.items()}
    # A gain may be switched off for part of the period, so the fullest choice at any of several times is taken.
    timed = any(model.equations[name].has(model.time) for name in classes)
    times = since + np.nan_to_num(period) * PHASES[: None if timed else 1]
    choices = [
        reproduction.new_rates(reduced, classes, new_infections, numbers | {model.time: sp.Float(t)}) for t in times
    ]
    new = max(choices, key=lambda rates: sum(len(sp.Add.make_args(rate)) for rate in rates.values() if rate != 0))
    notes = [f"It holds once the dated changes are over, from t = {since:g}."] * bool(since)
    notes += [
        f"The infected classes were inferred to be {', '.join(classes)}; give infected= to choose others."
    ] * guessed
    return replace(_on(attractor, model, classes, new, new_infections is None, notes, start), inferred=guessed)


def _without_disease(model: Model, classes: tuple[str, ...], given: Mapping[str, float]) -> Attractor:
    """The equilibrium or the cycle that the start leads to, had nobody been infected. Running totals are left out."""
    reduced, start = without_counters(model), before_the_outbreak(model, classes) | dict(given)
    found = classify(reduced.starting_from({name: start[name] for name in reduced.states}))
    if fed := [name for name in classes if found.high[name] > 0]:
        raise ModelError(f"{fed[0]} does not stay at zero, so the model has no disease-free solution and no R0.")
    if found.kind not in ("equilibrium", "cycle"):
        raise ModelError(f"R0 needs an equilibrium or a cycle without the disease, and the outcome is {found.sentence}")
    return found


def _on(
    attractor: Attractor,
    model: Model,
    classes: tuple[str, ...],
    new: Mapping[str, sp.Expr],
    inferred: bool,
    notes: list[str],
    start: Mapping[str, float],
) -> PeriodicReproductionNumber:
    """R0 on this disease-free solution of ``model``, with the ``new`` infections."""
    rare = RareInfection(_with_factor(attractor.model, new), classes, attractor)
    in_order = tuple(name for name in model.states if name in classes)
    F, V = rare.matrices()
    if not np.isfinite([F, V]).all():
        raise ModelError("The infected classes have no Jacobian on the disease-free solution, so R0 is undefined.")
    dies_out = rare.growth(0.0) < -NEUTRAL
    reproduction.require_threshold(F, V, dies_out, in_order, inferred)
    value, state = rare.reproduction_number(), Frozen(zip(attractor.state, rare.state.tolist(), strict=True))
    notes = ["This is the periodic R0, a threshold at 1. The cases from one case vary with its date.", *notes]
    notes += ["New infections were inferred; give new_infections= to choose others."] * inferred
    formulas = None, None, state, classes, Frozen(new), *reproduction.matrices(model, classes, new)
    rate = rare.growth(1.0)
    return PeriodicReproductionNumber(
        model,
        value,
        *formulas,
        " ".join(notes),
        period=rare.period,
        growth_rate=rate / rare.period if abs(rate) < OVERFLOW else math.copysign(math.inf, rate),
        _rare=rare,
        _start=start,
    )


def _with_factor(model: Model, new: Mapping[str, sp.Expr]) -> Model:
    """The model with one more parameter, its last, which multiplies the ``new`` infections."""
    name = "factor"
    while name in model.symbols:
        name += "_"
    # What is left must cancel exactly, for rounding noise in a rate that is zero would stop the solver.
    scaled = {
        state: sp.expand_mul(model.equations[state] - gain) + sp.Symbol(name) * gain for state, gain in new.items()
    }
    rates = model.equations | scaled
    values = model.parameters | {name: 1}
    return Model(rates, values, model.initial, model.nonnegative, events=model.events, period=model.period)
