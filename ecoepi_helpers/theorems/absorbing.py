"""The search for a weighted sum W with W' + N W <= M, and for narrower bounds within the set that it gives."""

import bisect
import contextlib
import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import sympy as sp

from . import verify
from .certificates import Absorbing
from .regularity import regular
from .system import Level, Point, Region, System, nonnegative, positive, shapes
from .weights import rounded

LADDER = [digit * sp.Integer(10) ** power for power in range(-20, 30) for digit in (1, 2, 5)]
SHARES = (sp.S.One, sp.S.Half, sp.Rational(1, 1000))  # of a weight or a rate that would only just do
FLOORS = (sp.Rational(1, 100), sp.Rational(1, 10**6))  # shares of its size that may keep a state off a singularity


def weightings(system: System, rates: Mapping[sp.Symbol, sp.Expr]) -> Iterator[dict[sp.Symbol, sp.Expr]]:
    """Equal weights, then weights by which no consumer gains more than its food loses.

    ``rates`` may hold the parameters as symbols, and the weights are then formulas.
    """
    yield dict.fromkeys(system.states, sp.S.One)
    parts = {state: shapes(rate, system.everyone) for state, rate in rates.items()}

    def value(formula: sp.Expr) -> sp.Expr:
        return formula.xreplace(system.values)

    def food(state: sp.Symbol, linear: bool) -> list[sp.Expr]:
        gains = [shape for shape, c in parts[state].items() if value(c) > 0 and shape.is_Symbol == linear]
        return [shape for shape in gains if shape not in (1, state)]

    def waits(state: sp.Symbol) -> tuple[int, int]:
        unweighed = [other for other in system.states if other not in weights and other != state]
        eaten = sum(bool(value(parts[other].get(s, sp.S.Zero)) < 0) for s in food(state, False) for other in unweighed)
        return eaten, sum(shape in unweighed for shape in food(state, True))

    for share in SHARES:
        weights: dict[sp.Symbol, sp.Expr] = {}
        while len(weights) < len(system.states):
            state, limits = min((state for state in system.states if state not in weights), key=waits), []
            for shape in food(state, False) + food(state, True):
                lost = -sum((weight * parts[other].get(shape, 0) for other, weight in weights.items()), sp.S.Zero)
                if value(lost) > 0:
                    limit = lost / parts[state][shape]
                    passed_on = shape in weights and value(weights[shape]) < value(limit)
                    limits.append(weights[shape] if passed_on else limit / 2 if shape.is_Symbol else share * limit)
            weights[state] = min(limits, key=value, default=sp.S.One)
        yield {state: weights[state] for state in system.states}


def parabolas(system: System, excess: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The greatest value of the constant and of each state's logistic terms in ``excess``, and its other terms."""
    parts = dict(shapes(excess, system.everyone))
    top = parts.pop(sp.S.One, sp.S.Zero)
    for state in system.states:
        if parts.get(state**2, sp.S.Zero).xreplace(system.values) < 0:
            top -= parts.pop(state, sp.S.Zero) ** 2 / (4 * parts.pop(state**2))
    return top, sp.Add(*(coefficient * shape for shape, coefficient in parts.items()))


def decay_rates(system: System, weights: Point, change: sp.Expr) -> list[sp.Expr]:
    """The rates at which the states without a logistic term leave W, or if there are none, the others' growth rates."""
    parts = shapes(change, system.everyone)
    linear = {state: parts.get(state, sp.S.Zero) / weight for state, weight in weights.items()}
    values = {state: rate.xreplace(system.values) for state, rate in linear.items()}
    deaths = [-linear[state] for state in linear if values[state] < 0 and state**2 not in parts]
    return deaths or [linear[state] for state in linear if values[state] > 0] or [sp.S.One]


def with_weights(system: System, weights: Point) -> Absorbing | None:
    total = Absorbing(weights, sp.S.One, sp.S.One).function
    change = system.along(total)
    if not (fixed := system.collected(total.xreplace(system.eliminated(Region())))).free_symbols:
        return Absorbing(weights, sp.S.One, fixed)
    for share in SHARES:
        rate = share * min(decay_rates(system, weights, change))
        excess = system.collected(change + rate * total)

        def enough(supply: sp.Expr, excess: sp.Expr = excess) -> bool:
            return system.impossible(Region(), positive(excess - supply))

        if enough(top := parabolas(system, excess)[0]):
            return Absorbing(weights, rate, top)
        if enough(LADDER[-1]):
            return Absorbing(weights, rate, LADDER[bisect.bisect_left(LADDER, True, key=enough)])
    return None


def search(system: System) -> Absorbing | None:
    return next(filter(None, (with_weights(system, weights) for weights in weightings(system, system.rates))), None)


def narrowest(system: System, certificate: Absorbing, points: Sequence[Point]) -> Absorbing:
    """``certificate`` with the bounds on states and their sums that the equilibria ``points`` suggest and that hold."""
    region = Region(bounds=(certificate.level,))
    parts = {state: shapes(rate, system.everyone) for state, rate in system.rates.items()}
    species = [frozenset([state]) for state in system.states]
    pairs = []
    for a, b in itertools.combinations(system.states, 2):
        if any(c * parts[b].get(shape, 0) < 0 for shape, c in parts[a].items()):  # one feeds the other
            pairs.append(a + b)
        if any(c + parts[b].get(shape, 0) == 0 for shape, c in parts[a].items()):  # one turns into the other
            joined = [group for group in species if group & {a, b}]
            species = [group for group in species if group not in joined] + [frozenset().union(*joined)]
    forms = [*(sp.Add(*group) for group in species if len(group) > 1), *system.states, *pairs]
    for form in dict.fromkeys(forms if points else []):
        values = sorted((form.xreplace(point) for point in points), key=float)
        high = values[-1] if values[-1].is_Rational else rounded(1.02 * float(values[-1]), 2)
        low = values[0] if values[0].is_Rational else rounded(0.98 * float(values[0]), 2)
        for options in [Level(form, high)], [Level(-form, -share * low) for share in SHARES[: 3 * form.is_Add]]:
            for bound in options:
                if system.impossible(region, positive(bound.form - bound.value)):
                    break
                with contextlib.suppress(verify.Unproved):
                    region = verify.narrowed(system, region, bound)
                    break
    for state, share in itertools.product(system.states, FLOORS):
        if regular(system, region):
            break
        if system.impossible(region, nonnegative(-state)) or not any(point[state] != 0 for point in points):
            continue
        with contextlib.suppress(verify.Unproved):
            floor = share * rounded(max(float(point[state]) for point in points), 1)
            region = verify.narrowed(system, region, Level(-state, -floor))
    return replace(certificate, bounds=region.bounds[1:])
