"""A model with exact numbers, and the one question that every proof asks of it: is this set of points empty?"""

import contextlib
import copy
import functools
import itertools
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import sympy as sp

from ..engine import check_interrupt
from ..model import Model, derivative, derivatives
from ..model.totals import SIMPLE_DENOMINATOR, totals, written_out

MAX_QUESTIONS = 4000  # to the solver in one search; most take a few milliseconds
MAX_UNDECIDED = 4  # each of these has used the solver's whole allowance of work
GENERAL = 0.2  # the share of that work for proving the same for general parameters, which is optional
MAX_ON_FACE = 8  # equilibria; more are taken for a continuum
MAX_PIECES = 3  # conditions of piecewise terms that are taken case by case, which is easier for the solver
TYPED = 14  # digits; a float that needs more was worked out, not typed
DIGITS = 60  # to which an algebraic number is evaluated, where the result is not part of a certificate

Point = Mapping[sp.Symbol, sp.Expr]
Support = frozenset[sp.Symbol]


class OutOfWork(Exception):
    """The search has asked the solver as much as it may."""


class Level(NamedTuple):
    """A linear ``form`` in the states and a ``value``: an upper bound of it, or the value that it has."""

    form: sp.Expr
    value: sp.Expr


@dataclass(frozen=True)
class Region:
    """A convex set: the non-negative states, at the conserved totals, that meet these conditions."""

    positive: Support = frozenset()
    bounds: tuple[Level, ...] = ()
    pins: tuple[Level, ...] = ()

    def pinned(self, *pins: Level) -> "Region":
        return replace(self, pins=tuple(dict.fromkeys([*self.pins, *pins])))

    def without(self, absent: Iterable[sp.Symbol]) -> "Region":
        return self.pinned(*(Level(state, sp.S.Zero) for state in sorted(absent, key=str)))

    def with_positive(self, states: Iterable[sp.Symbol]) -> "Region":
        return replace(self, positive=self.positive | frozenset(states))


def positive(value: sp.Expr) -> Any:
    return sp.Gt(value, 0, evaluate=False)


def nonnegative(value: sp.Expr) -> Any:
    return sp.Ge(value, 0, evaluate=False)


def zero(value: sp.Expr) -> Any:
    return sp.Eq(value, 0, evaluate=False)


def nonzero(value: sp.Expr) -> Any:
    return sp.Ne(value, 0, evaluate=False)


def exact(value: Any) -> sp.Rational:
    """The number that was typed: the shortest decimal that gives this float, or a fraction such as 1/3 that does."""
    decimal = sp.Rational(repr(value := float(value)))
    simple = decimal.limit_denominator(SIMPLE_DENOMINATOR)
    return simple if float(f"{value:.{TYPED}g}") != value and simple.p / simple.q == value else decimal


def subsets(states: Sequence[sp.Symbol]) -> Iterator[Support]:
    """All subsets, the smallest first."""
    for size in range(len(states) + 1):
        yield from map(frozenset, itertools.combinations(states, size))


@functools.lru_cache(maxsize=4096)
def shapes(expression: sp.Expr, states: Support) -> dict[sp.Expr, sp.Expr]:
    """``expression`` as a sum: the constant coefficient of each product of states and functions of them."""

    def whole(factor: sp.Expr) -> bool:  # 1 - exp(-a*x) is one response, not a gain and a loss
        parts = [term.as_independent(*states, as_Add=False)[1] for term in factor.args]
        return all(part == 1 or isinstance(part, sp.exp) for part in parts)

    def terms(part: sp.Expr) -> list[sp.Expr]:
        if not part.free_symbols & states:
            return [part]
        if part.is_Add and not whole(part):
            return [term for summand in part.args for term in terms(summand)]
        if part.is_Mul or (part.is_Pow and part.exp == 2):
            factors = part.args if part.is_Mul else [part.base] * 2
            return [sp.Mul(*chosen) for chosen in itertools.product(*map(terms, factors))]
        return [part]

    found: dict[sp.Expr, sp.Expr] = {}
    for term in terms(expression):
        coefficient, shape = term.as_independent(*states, as_Add=False)
        found[shape] = found.get(shape, sp.S.Zero) + coefficient
    return {shape: found[shape] for shape in sorted(found, key=sp.default_sort_key) if found[shape] != 0}


class System:
    """The rates of a model at the decimals typed. Running totals that only count are left out.

    Attributes:
        rates, general: each state's rate, with the parameters as numbers, and as symbols of the same signs.
        totals: the conserved totals, with their values at the start.
        timed_out: whether the clock, and not the count of work, has stopped a question. That ends the search.
    """

    def __init__(self, model: Model, effort: float = 1.0) -> None:
        self.model, self.effort = model, effort
        self.symbols = {name: sp.Symbol(name, real=True) for name in model.states}
        for name, value in model.parameters.items():
            sign = "positive" if value > 0 else "nonnegative" if value == 0 else "negative"
            self.symbols[name] = sp.Symbol(name, **{sign: True})
        self.values = {self.symbols[name]: exact(value) for name, value in model.parameters.items()}
        found = totals(model)
        self.left_out = tuple(self.symbols[name] for name in found.counters)
        self.general = {self.symbols[n]: self.adopt(f) for n, f in model.equations.items() if n not in found.counters}
        self.rates = {state: rate.xreplace(self.values) for state, rate in self.general.items()}
        self.start = {self.symbols[name]: exact(value) for name, value in model.initial.items()}
        self.states: tuple[sp.Symbol, ...] = tuple(self.rates)
        self.everyone: Support = frozenset(self.states)
        self.interior = Region(self.everyone)
        forms = [written_out(total, self.symbols) for total in (*found.conserved, *found.tied.values())]
        forms = [form for form in forms if form.free_symbols <= self.everyone and sp.cancel(self.along(form)) == 0]
        self.totals = tuple(Level(form, form.xreplace(self.start)) for form in forms)
        self.assumed: tuple[Any, ...] = ()
        self.undecided, self.limited, self.timed_out = 0, True, False
        self._answers: dict[Any, Any] = {}
        self._eliminations: dict[Any, dict[sp.Symbol, sp.Expr]] = {}

    def in_symbols(self, rates: Mapping[sp.Symbol, sp.Expr], assumed: Iterable[Any] = ()) -> "System":
        """The system with ``rates`` that hold symbols. What is proved of it holds wherever ``assumed`` do."""
        general = copy.copy(self)
        general.rates, general.assumed, general.totals = dict(rates), tuple(assumed), ()
        general.effort, general.undecided, general._answers, general._eliminations = GENERAL * self.effort, 0, {}, {}
        vars(general).pop("jacobian", None)
        return general

    def adopt(self, formula: sp.Expr) -> sp.Expr:
        """A formula of the model in this system's symbols, with its decimals as fractions."""
        names = {symbol: self.symbols[symbol.name] for symbol in formula.free_symbols if symbol.name in self.symbols}
        return formula.xreplace(names | {number: exact(number) for number in formula.atoms(sp.Float)})

    def ordered(self, states: Iterable[sp.Symbol]) -> tuple[sp.Symbol, ...]:
        chosen = set(states)
        return tuple(state for state in self.states if state in chosen)

    def face(self, region: Region, present: Support) -> Region:
        """The part of ``region`` in which exactly these states are positive."""
        return region.with_positive(present).without(self.everyone - present)

    def collected(self, expression: sp.Expr) -> sp.Expr:
        """``expression`` multiplied out, so that like terms cancel."""
        return sp.Add(*(coefficient * shape for shape, coefficient in shapes(expression, self.everyone).items()))

    def along(self, function: sp.Expr) -> sp.Expr:
        """The derivative of ``function`` along orbits."""
        return self.collected(sp.Add(*(derivative(function, state) * rate for state, rate in self.rates.items())))

    @functools.cached_property
    def jacobian(self) -> sp.ImmutableMatrix:
        return sp.ImmutableMatrix(derivatives(self.rates.values(), self.states))

    def equalities(self, region: Region) -> list[Level]:
        squeezed = [bound for bound in region.bounds if Level(-bound.form, -bound.value) in region.bounds]
        return [*region.pins, *self.totals, *squeezed]

    def eliminated(self, region: Region, keep: Sequence[sp.Symbol] = ()) -> dict[sp.Symbol, sp.Expr]:
        """As many states as the equalities of ``region`` give in terms of the others, those in ``keep`` last."""
        key = (tuple(self.equalities(region)), tuple(keep))
        if key not in self._eliminations:
            solved: dict[sp.Symbol, sp.Expr] = {}
            order = [*(state for state in reversed(self.states) if state not in keep), *keep]
            for form, value in key[0]:
                rest = self.collected(form.xreplace(solved) - value)
                if (pivot := next((state for state in order if rest.has(state)), None)) is not None:
                    solution = {pivot: self.collected(pivot - rest / rest.diff(pivot))}
                    solved = {state: self.collected(old.xreplace(solution)) for state, old in solved.items()} | solution
            self._eliminations[key] = solved
        return self._eliminations[key]

    def conditions(self, region: Region, more: Iterable[Any] = ()) -> tuple[Any, ...] | None:
        """``region`` and ``more`` in the states that are free there. None if one of them is undefined throughout."""
        relations = [positive(state) if state in region.positive else nonnegative(state) for state in self.states]
        relations += [nonnegative(value - form) for form, value in region.bounds]
        relations += [zero(form - value) for form, value in self.equalities(region)]
        solved, kept = self.eliminated(region), []
        for relation in [*self.assumed, *relations, *more]:
            side = relation.lhs.xreplace(solved)
            if side.has(sp.nan, sp.zoo, sp.oo, -sp.oo, sp.I):
                return None
            kept.append(relation.func(side, 0) if side.is_Rational else relation.func(side, 0, evaluate=False))
        return tuple(dict.fromkeys(relation for relation in kept if relation is not sp.true))

    def impossible(self, region: Region, *relations: Any) -> bool:
        """Whether it is proved that no point of ``region`` at which the ``relations`` are defined meets them all."""
        return self.decision(region, *relations)[0] is True

    def decision(self, region: Region, *relations: Any) -> tuple[bool | None, Point]:
        """The answer to ``impossible``, or None if there is none, and with False a point that meets the relations."""
        answers = (self._decision(region, case) for case in _cases(relations))
        return next((answer for answer in answers if answer[0] is not True), (True, {}))

    def _decision(self, region: Region, relations: Sequence[Any]) -> tuple[bool | None, Point]:
        from ..algebra.exact import WORK, decide  # Z3 is loaded only by those who need it

        given = self.conditions(region, relations)
        if given is None or any(relation is sp.false for relation in given):
            return None if given is None else True, {}
        if given not in self._answers:
            with self._question():
                self._answers[given] = decide(sp.false, map(_over_one_denominator, given), round(WORK * self.effort))
            self.undecided += self._answers[given].exhausted
        holds, free = self._answers[given].holds, self._answers[given].counterexample
        return holds, free | {state: value.xreplace(free) for state, value in self.eliminated(region).items()}

    def equilibria(self, region: Region) -> list[Point] | None:
        """All equilibria in ``region``, exactly. None if they are too many, or could not be found."""
        per_head = [rate / state if state in region.positive else rate for state, rate in self.rates.items()]
        found = [self._solutions(region, case) for case in _cases([zero(self.collected(rate)) for rate in per_head])]
        return None if None in found else [point for points in found for point in points or []]

    def _solutions(self, region: Region, equations: Sequence[Any]) -> list[Point] | None:
        from ..algebra.exact import WORK, solutions

        solved, given = self.eliminated(region), self.conditions(region, equations)
        if given is None or any(relation is sp.false for relation in given):
            return None if given is None else []
        free = tuple(state for state in self.states if state not in solved)
        if (given, free) not in self._answers:
            gathered = map(_over_one_denominator, given)
            with self._question():
                self._answers[given, free] = solutions(gathered, free, MAX_ON_FACE, round(WORK * self.effort))
        if (found := self._answers[given, free]) is None:
            return None
        points = [dict(zip(free, values, strict=True)) for values in found]
        return [{state: solved.get(state, state).xreplace(point) for state in self.states} for point in points]

    def sign(self, constant: sp.Expr) -> int | None:
        """The exact sign of an algebraic number."""
        if constant.is_Rational:
            return int(sp.sign(constant))
        anywhere = Region()
        if self.impossible(anywhere) or constant.has(sp.nan, sp.zoo):
            return None
        others = {1: nonnegative(-constant), -1: nonnegative(constant), 0: nonzero(constant)}
        return next((sign for sign, other in others.items() if self.impossible(anywhere, other)), None)

    @contextlib.contextmanager
    def _question(self) -> Iterator[None]:
        """Around one question to the solver, if there is work left for it."""
        from ..algebra.exact import BACKSTOP_SECONDS

        check_interrupt()
        spent = len(self._answers) > MAX_QUESTIONS * self.effort or self.undecided > MAX_UNDECIDED * self.effort
        if (spent or self.timed_out) and self.limited:
            raise OutOfWork
        began = time.monotonic()
        yield
        self.timed_out |= time.monotonic() - began >= BACKSTOP_SECONDS


def _cases(relations: Sequence[Any]) -> Iterator[list[Any]]:
    """The ``relations`` on each side of the conditions of their piecewise terms, with that side."""
    switches = {switch for relation in relations for switch in relation.lhs.atoms(sp.Rel)}
    switches = {switch for switch in switches if (switch.lhs - switch.rhs).is_polynomial()}  # defined everywhere
    chosen = sorted(switches, key=sp.default_sort_key)[:MAX_PIECES]
    for truths in itertools.product((sp.true, sp.false), repeat=len(chosen)):
        pieces = dict(zip(chosen, truths, strict=True))
        sides = [switch if truth else switch.negated for switch, truth in pieces.items()]
        yield [
            *(side.func(side.lhs - side.rhs, 0, evaluate=False) for side in sides),
            *(relation.func(relation.lhs.xreplace(pieces), 0, evaluate=False) for relation in relations),
        ]


def _over_one_denominator(relation: Any) -> Any:
    """The solver multiplies the denominators of a sum's terms, so equal ones are gathered first."""
    if not relation.lhs.is_Add or relation.has(sp.Piecewise):
        return relation
    return relation.func(sp.together(relation.lhs), 0, evaluate=False)
