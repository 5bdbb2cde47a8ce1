"""The same proofs for general parameters: weights as formulas, and the conditions under which they serve."""

import contextlib
import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy as sp

from ..algebra import reproduction_number
from ..model import ModelError
from . import absorbing, narrowing, regularity, verify, weights
from .certificates import Absorbing, Convergence, Dulac, Lyapunov
from .system import Level, OutOfWork, Point, Region, System, nonnegative, positive, shapes
from .verify import Unproved, require

MAX_STATES = 6  # beyond this, formulas in all parameters are too long to read
MAX_OPERATIONS = 60  # in a formula that is worth showing


@dataclass(frozen=True)
class GeneralBound:
    """W' + N W <= ``supply``, in which the symbol N, ``rate``, is the least of ``decay``.

    ``conditions`` are formulas that must not be negative, or None if the inequality is proved only at these values.
    """

    weights: Point
    rate: sp.Symbol
    decay: tuple[sp.Expr, ...]
    supply: sp.Expr
    conditions: tuple[sp.Expr, ...] | None

    def at_values(self, system: System) -> Absorbing:
        rate = min(rate.xreplace(system.values) for rate in self.decay)
        numbers = {state: weight.xreplace(system.values) for state, weight in self.weights.items()}
        return Absorbing(numbers, rate, self.supply.xreplace(system.values | {self.rate: rate}))


@dataclass(frozen=True)
class GeneralFunction:
    """The first Lyapunov ``function`` of a proof in symbols, and its derivative as ``pieces`` that are never positive.

    The whole proof holds wherever the equilibrium exists and the ``conditions`` are positive.
    """

    function: Lyapunov
    pieces: tuple[tuple[sp.Expr, sp.Expr], ...]
    conditions: tuple[sp.Expr, ...]


def fresh(system: System, name: str) -> sp.Symbol:
    """A symbol that the model does not use."""
    names = itertools.chain([name], (f"{name}_{count}" for count in itertools.count()))
    return sp.Symbol(next(n for n in names if n not in system.symbols and n not in system.model.terms), positive=True)


def star(state: sp.Symbol) -> sp.Symbol:
    return sp.Symbol(f"{state.name}^*", positive=True)


def essential(formula: sp.Expr) -> sp.Expr:
    """A formula of the same sign, without the factors that are plainly positive."""
    return sp.Mul(*(factor for factor in sp.Mul.make_args(sp.factor(formula)) if not factor.is_positive))


def bounds(system: System) -> list[GeneralBound]:
    """The weighted sums whose bound follows term by term, those that ask least of the parameters first."""
    if len(system.states) > MAX_STATES or system.totals:
        return []
    general, rate, found = system.in_symbols(system.general), fresh(system, "N"), []
    for weighting in absorbing.weightings(system, system.general):
        weighting = {state: sp.factor(weight) for state, weight in weighting.items()}
        total = sp.Add(*(weight * state for state, weight in weighting.items()))
        change = general.along(total)
        decay = tuple(dict.fromkeys(map(sp.cancel, absorbing.decay_rates(system, weighting, change))))
        supply, rest = absorbing.parabolas(system, general.collected(change + rate * total))
        bound, conditions = GeneralBound(weighting, rate, decay, sp.factor(supply), None), None
        with contextlib.suppress(Unproved, OutOfWork):
            conditions = _term_by_term(general, bound, change, rest)
        found.append(replace(bound, conditions=conditions))
        if conditions == ():
            break
    return sorted(found, key=lambda bound: (bound.conditions is None, len(bound.conditions or ())))


def _term_by_term(general: System, bound: GeneralBound, change: sp.Expr, rest: sp.Expr) -> tuple[sp.Expr, ...]:
    parts, conditions = shapes(change, general.everyone), []
    squares = [-parts[state**2] for state in general.states if state**2 in parts]
    require(all(sp.factor(x).is_positive for x in [*squares, *bound.decay, *bound.weights.values()]), "plain signs")
    for shape, coefficient in shapes(rest, general.everyone).items():
        if shape in general.states:
            require(sp.cancel(-parts.get(shape, 0) / bound.weights[shape]) in bound.decay, "N is below each loss")
        elif not (loss := essential(-coefficient)).is_nonnegative:
            require(loss.xreplace(general.values) >= 0, "the condition holds at these values")
            conditions.append(loss)
        require(general.impossible(Region(), positive(-shape)), "each kind of term has one sign")
    require(regularity.stays_nonnegative(general), "orbits stay non-negative")
    return tuple(dict.fromkeys(conditions))


def closed_form(system: System, point: Point) -> Point | None:
    """An equilibrium as rational functions of the parameters, if solving one linear equation at a time gives it."""
    unknown = [state for state in system.states if point[state] != 0]
    known = {state: sp.S.Zero for state in system.states if state not in unknown}
    equations = [system.general[state].xreplace(known) for state in unknown]
    if system.totals or len(unknown) > MAX_STATES or not all(e.is_rational_function() for e in equations):
        return None
    numbers = system.values | dict(point)

    def vanishing(equation: sp.Expr) -> sp.Expr:
        factors = [factor.as_base_exp()[0] for factor in sp.Mul.make_args(sp.factor(equation).as_numer_denom()[0])]
        return next((f for f in factors if f.has(*unknown) and abs(sp.N(f.xreplace(numbers), 50)) < 1e-40), sp.S.Zero)

    while unknown:
        equations = sorted(filter(None, map(vanishing, equations)), key=lambda e: sum(map(e.has, unknown)))
        linear = ((e, state) for e in equations for state in unknown if sp.degree(e, state) == 1)
        equation, state = next(((e, s) for e, s in linear if e.diff(s).xreplace(numbers) != 0), (None, None))
        if equation is None or sp.count_ops(equation) > 3 * MAX_OPERATIONS:
            return None
        solution = {state: sp.factor(state - equation / equation.diff(state))}
        known = {other: sp.factor(value.xreplace(solution)) for other, value in known.items()} | solution
        equations = [other.xreplace(solution) for other in equations if other != equation]
        unknown.remove(state)
    return {state: known[state] for state in system.states}


def _traded(system: System, stars: Point) -> dict[sp.Symbol, sp.Expr]:
    """The rates less their value at the equilibrium, which is zero. That trades a parameter for each coordinate."""
    rates = {}
    for state, rate in system.general.items():
        share = 1 if sp.S.One in shapes(rate, system.everyone) else state / star(state)
        rest = sp.Add(*(c * shape.xreplace(stars) for shape, c in shapes(rate, system.everyone).items()))
        parts = shapes(rate - share * rest if stars[state] != 0 else rate, system.everyone)
        rates[state] = sp.Add(*(sp.expand(coefficient) * shape for shape, coefficient in parts.items()))
    return rates


def function(system: System, certificate: Convergence) -> GeneralFunction | None:
    """The proof of convergence redone with the parameters and the equilibrium as symbols, if that succeeds."""
    first, point = next(iter(certificate.steps), None), certificate.equilibrium
    if not isinstance(first, Lyapunov) or not first.terms or certificate.permanence or system.totals:
        return None
    if len(system.states) > MAX_STATES or not all(rate.is_rational_function() for rate in system.general.values()):
        return None
    stars = {state: star(state) if point[state] != 0 else sp.S.Zero for state in system.states}
    general = system.in_symbols(_traded(system, stars))
    numbers = system.values | {star(state): value for state, value in point.items()}
    with contextlib.suppress(Unproved, OutOfWork):
        require(regularity.stays_positive(system.in_symbols(system.general)), "positive orbits stay positive")
        first = _with_formulas(general, _restated(first, stars), stars, numbers)
        pieces, conditions = _pieces(general, first, stars)
        for weight in (term.weight for term in first.terms):
            if system.in_symbols(general.rates, map(positive, conditions)).sign(weight) != 1:
                conditions.append(essential(weight))
        require(all(system.sign(c.xreplace(numbers)) == 1 for c in conditions), "the conditions hold at these values")
        _verify(system.in_symbols(general.rates, map(positive, conditions)), certificate, first, pieces, stars)
        return GeneralFunction(first, tuple(pieces), tuple(dict.fromkeys(conditions)))
    return None


def _restated(step: Any, stars: Point) -> Any:
    step = replace(step, pins=tuple(Level(form, form.xreplace(stars)) for form, _ in step.pins))
    if isinstance(step, Lyapunov):
        return replace(step, terms=tuple(replace(term, centre=term.form.xreplace(stars)) for term in step.terms))
    return step


def _with_formulas(general: System, function: Lyapunov, stars: Point, numbers: Point) -> Lyapunov:
    """``function`` with the weights that make in symbols the cancellations that its own make in numbers."""
    terms = function.terms
    require(all(term.kind != "integral" for term in terms), "the terms are explicit")
    rows = narrowing.parts_and_rows(general, terms, [general.along(term.form) for term in terms], stars, {})[1]
    known, directions = np.array([float(term.weight) for term in terms]), np.empty((0, len(terms)))
    chosen: list[weights.Row] = []
    for row in rows:
        vector = np.array([float(entry.xreplace(numbers).evalf(30, chop=True)) for entry in row]) * known
        if vector.any() and abs(vector.sum()) < weights.NOISE * abs(vector).sum():
            more = np.vstack([directions, vector / abs(vector).sum()])
            if np.linalg.matrix_rank(more, tol=weights.NOISE**0.5) == len(more):
                chosen, directions = [*chosen, row], more
    require(len(chosen) == len(terms) - 1, "cancellations fix the weights")
    formulas = map(sp.factor, weights.solved(chosen))
    return replace(function, terms=tuple(replace(t, weight=w) for t, w in zip(terms, formulas, strict=True)))


def _pieces(general: System, function: Lyapunov, stars: Point) -> tuple[list[tuple[sp.Expr, sp.Expr]], list[sp.Expr]]:
    """V' as a sum of products, and the conditions for the factor of each absent population to be negative at rest."""
    absent = [state for state in general.states if stars[state] == 0]
    scale = {state: state * value for state, value in stars.items() if value != 0}
    by_absent: dict[sp.Expr, sp.Expr] = {}
    by_flow: dict[sp.Expr, sp.Expr] = {}
    for shape, coefficient in shapes(verify.change_of(general, function), general.everyone).items():
        rest, rare = shape.as_independent(*absent, as_Add=False)
        if rare != 1:
            by_absent[rare] = by_absent.get(rare, 0) + coefficient * rest
            continue
        size, ratio = sp.powsimp(shape.xreplace(scale)).as_independent(*general.states, as_Add=False)
        above, below = sp.cancel(coefficient * size).as_numer_denom()
        for count, flow in (term.as_coeff_Mul() for term in sp.Add.make_args(sp.expand(above))):
            by_flow[flow / below] = by_flow.get(flow / below, 0) + count * ratio
    back = {state: state / value for state, value in stars.items() if value != 0}
    pieces = [(flow, ratios.xreplace(back)) for flow, ratios in by_flow.items() if ratios != 0]
    factors = [(rare, tidy) for rare, factor in by_absent.items() if (tidy := sp.factor(factor)) != 0]
    margins = [essential(-factor.xreplace(stars)) for _, factor in factors]
    return pieces + factors, [margin for margin in margins if not margin.is_nonnegative]


def _verify(general: System, certificate: Convergence, first: Lyapunov, pieces: Sequence[Any], stars: Point) -> None:
    """``verify.convergence`` for bounded positive orbits, with V' taken piece by piece."""
    region = Region()
    for form, _ in () if certificate.everywhere else certificate.absorbing.bounds:
        region = verify.narrowed(general, region, Level(form, form.xreplace(stars)))
    checked, products = verify.domain(general, region, first), [size * factor for size, factor in pieces]
    require(sp.cancel(verify.change_of(general, first) - sum(products)) == 0, "the pieces add up to V'")
    require(all(general.impossible(checked, positive(product)) for product in products), "no piece is positive")
    region = verify.concluded(general, region, first, products)
    for step in certificate.steps[1:]:
        require(not isinstance(step, Dulac) or len(step.plane) == 1, "the later steps are simple")
        region = verify.step(general, region, _restated(step, stars))
    verify.reduced_to(general, region, stars)


def threshold(system: System) -> sp.Expr | None:
    """The basic reproduction number as a formula, if the model names its infected classes."""
    with contextlib.suppress(ModelError):
        if system.model.infected and (formula := reproduction_number(system.model).expression) is not None:
            return system.adopt(formula)
    return None


def stated(
    system: System, margins: Iterable[sp.Expr], weak: Iterable[sp.Expr] = ()
) -> tuple[list[Any], Mapping[Any, Any]]:
    """That the ``margins`` are positive and ``weak`` not negative, with R0 > 1 or R0 < 1 for one that says so."""
    relations: list[Any] = []
    names: dict[sp.Symbol, sp.Expr] = {}
    margins = [margin for margin in dict.fromkeys(map(essential, margins)) if not margin.is_positive]
    formula = threshold(system) if margins else None
    for margin in margins:
        powers = [] if formula is None else [sp.factor(margin / (formula**power - 1)) for power in (1, 2)]
        if ratio := next((ratio for ratio in powers if ratio.is_positive or ratio.is_negative), None):
            names[r0 := fresh(system, "R_0")] = formula
            relations.append((sp.Gt if ratio.is_positive else sp.Lt)(r0, 1, evaluate=False))
        else:
            relations.append(_balanced(positive(margin)))
    return list(dict.fromkeys([*relations, *(_balanced(nonnegative(margin)) for margin in weak)])), names


def _balanced(relation: Any) -> Any:
    """Gains on the left and losses on the right."""
    side = relation.lhs if relation.lhs.as_numer_denom()[1] != 1 else sp.expand(relation.lhs)
    losses = sp.Add(*(term for term in sp.Add.make_args(side) if term.could_extract_minus_sign()))
    return relation.func(sp.factor(side - losses), sp.factor(-losses), evaluate=False) if side.is_Add else relation


def invasion_margin(system: System, group: Sequence[sp.Symbol], point: Point) -> tuple[sp.Expr, Point] | None:
    """A formula whose being positive lets the absent ``group`` invade an equilibrium.

    If it would be long, it holds the equilibrium's coordinates as starred symbols, whose formulas come with it.
    """
    if (formulas := closed_form(system, point)) is None:
        return None
    block = sp.Matrix([[system.general[a].diff(b) for b in group] for a in group])
    stars = {state: star(state) if value != 0 else value for state, value in formulas.items()}
    short = essential(-(-block.xreplace(stars)).det("berkowitz"))  # a real eigenvalue is positive where this is
    names = {star(state): value for state, value in formulas.items() if short.has(star(state))}
    plain = essential(short.xreplace(names))
    if not plain.is_rational_function() or (plain.xreplace(system.values) > 0) != sp.true:
        return None
    return (plain, {}) if sp.count_ops(plain) <= MAX_OPERATIONS / 2 else (short, names)
