"""Decide a statement about real numbers exactly, with Z3's nonlinear real arithmetic.

Quotients, roots and piecewise terms are made polynomial. Any other function is an unknown number to the solver, so a
proof stays a proof, while a refutation is then only a candidate and is not reported.
"""

import contextvars
import functools
import threading
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import sympy as sp
import z3

from ..engine import check_interrupt

WORK = 3_000_000  # in the solver's own units, which are the same on every machine: about a second
BACKSTOP_SECONDS = 60  # some of its polynomial arithmetic is not counted as work
POLL_SECONDS = 0.1  # between two checks for an interrupt, while the solver works
DIGITS = 50  # of an irrational coordinate of a counterexample
MAX_ROOT = 24  # a root of higher degree, as in x**0.3333, is an unknown number: its polynomial would stall the solver

Fraction = tuple[Any, Any]  # the solver's numerator and denominator
_CONNECTIVES = {sp.And: z3.And, sp.Or: z3.Or, sp.Not: z3.Not, sp.Implies: z3.Implies, sp.ITE: z3.If}


class Decision(NamedTuple):
    """Whether a statement holds everywhere (None: undecided), and if not, a point where it fails."""

    holds: bool | None
    counterexample: dict[sp.Symbol, sp.Rational]
    exhausted: bool = False  # whether the solver ran out of work


class _Translation:
    """SymPy as the solver's terms. ``facts`` say where they are defined, and what the added variables stand for."""

    def __init__(self) -> None:
        self.context = z3.Context()  # its own, so that no earlier question or other thread changes the answer
        self.one = z3.RealVal(1, self.context)
        self.variables: dict[sp.Expr, Any] = {}
        self.facts: list[Any] = []
        self.faithful = True
        self._guards: list[Any] = []  # the conditions of the pieces being translated

    def statement(self, statement: Any) -> Any:
        if isinstance(statement, sp.logic.boolalg.BooleanAtom):
            return z3.BoolVal(bool(statement), self.context)
        if isinstance(statement, sp.Rel):
            above, below = self.fraction(statement.lhs - statement.rhs)
            positive = z3.Or(z3.And(above > 0, below > 0), z3.And(above < 0, below < 0))
            negative = z3.Or(z3.And(above < 0, below > 0), z3.And(above > 0, below < 0))
            truths = {">": positive, "<": negative, ">=": z3.Not(negative), "<=": z3.Not(positive)}
            return (truths | {"==": above == 0, "!=": above != 0})[statement.rel_op]
        parts = [self.statement(part) for part in statement.args]
        if isinstance(statement, sp.Equivalent):
            return z3.And([parts[0] == part for part in parts[1:]])
        if isinstance(statement, sp.Xor):
            return functools.reduce(z3.Xor, parts)
        return _CONNECTIVES[statement.func](*parts)

    def fraction(self, term: sp.Expr) -> Fraction:
        if term.is_Rational:
            return z3.RealVal(str(term), self.context), self.one
        if term.is_Add or term.is_Mul:
            return functools.reduce(_sum if term.is_Add else _product, map(self.fraction, term.args))
        if isinstance(term, sp.CRootOf) and term.is_real:
            return self._algebraic(term), self.one
        if term.is_Pow and term.exp.is_Rational and term.exp.q <= MAX_ROOT:
            above, below = self.fraction(term.base) if term.exp.q == 1 else self._root(term.base, term.exp.q)
            if term.exp < 0:
                self._require(above != 0)
                above, below = below, above
            return functools.reduce(_product, [(above, below)] * abs(term.exp.p))
        if isinstance(term, sp.Abs | sp.Max | sp.Min | sp.sign | sp.Heaviside):
            term = term.rewrite(sp.Piecewise, deep=False)
        if isinstance(term, sp.Piecewise):
            return self._pieces(list(term.args))
        if not term.is_Symbol:
            self.faithful = False
            if isinstance(term, sp.exp):
                value, (above, below) = self._variable(term), self.fraction(term.exp)
                self.facts.append(value > 0)
                self._require(value * (below - above) * below <= below * below)  # exp(u)*(1 - u) <= 1
                self._require((value > 1) == self.statement(sp.Gt(term.exp, 0, evaluate=False)))
            elif term.is_Pow and term.exp.is_Rational:
                self.facts.append(self._variable(term) >= 0)
        return self._variable(term), self.one

    def _variable(self, term: sp.Expr) -> Any:
        return self.variables.setdefault(term, z3.Real(f"x{len(self.variables)}", self.context))

    def _require(self, fact: Any) -> None:
        self.facts.append(z3.Implies(z3.And(self._guards), fact) if self._guards else fact)

    def _root(self, base: sp.Expr, degree: int) -> Fraction:
        above, below = self.fraction(base)
        root = self._variable(sp.Pow(base, sp.Rational(1, degree), evaluate=False))
        self._require(z3.And(root >= 0, z3.Product([root] * degree) * below == above))
        return root, self.one

    def _algebraic(self, number: sp.CRootOf) -> Any:
        """A variable that its polynomial and an interval without another root fix at ``number``."""
        if number not in self.variables:
            root, polynomial = self._variable(number), number.poly
            low, high = (z3.RealVal(str(end), self.context) for end in polynomial.intervals()[number.index][0])
            coefficients = [z3.RealVal(str(c), self.context) for c in polynomial.all_coeffs()]
            self.facts += [
                functools.reduce(lambda sum_, c: sum_ * root + c, coefficients) == 0,
                root > low,
                root < high,
            ]
        return self.variables[number]

    def _pieces(self, pieces: list[Any]) -> Fraction:
        if not pieces:
            self._require(z3.BoolVal(False, self.context))
            return self.one, self.one
        value, condition = pieces[0]
        if condition == sp.true:
            return self.fraction(value)
        chosen = self.statement(condition)
        self._guards.append(chosen)
        first = self.fraction(value)
        self._guards[-1] = z3.Not(chosen)
        rest = self._pieces(pieces[1:])
        self._guards.pop()
        return z3.If(chosen, first[0], rest[0]), z3.If(chosen, first[1], rest[1])


def _sum(a: Fraction, b: Fraction) -> Fraction:
    return (a[0] + b[0], a[1]) if a[1].eq(b[1]) else (a[0] * b[1] + b[0] * a[1], a[1] * b[1])


def _product(a: Fraction, b: Fraction) -> Fraction:
    return a[0] * b[0], z3.simplify(a[1] * b[1])  # so that equal denominators are seen to be equal


def decide(statement: Any, given: Iterable[Any] = (), work: int = WORK) -> Decision:
    """Whether ``statement`` holds at every real point where it is defined and all of ``given`` hold.

    Numbers must be rational. A symbol that SymPy takes to be positive or non-negative is so here too.
    """
    translation = _Translation()
    question = [*map(translation.statement, given), z3.Not(translation.statement(statement))]
    symbols = {term: variable for term, variable in translation.variables.items() if term.is_Symbol}
    question += [v > 0 if s.is_positive else v >= 0 for s, v in symbols.items() if s.is_nonnegative]
    solver = _solver(translation, question, work)
    answer = _answer(solver)
    if answer == z3.unsat:
        return Decision(True, {})
    if answer == z3.unknown or not translation.faithful:
        return Decision(None, {}, answer == z3.unknown)
    values = {symbol: solver.model().eval(variable, model_completion=True) for symbol, variable in symbols.items()}
    return Decision(False, {symbol: _rational(value) for symbol, value in values.items()})


def solutions(
    given: Iterable[Any], symbols: Sequence[sp.Symbol], most: int, work: int = WORK
) -> list[tuple[sp.Expr, ...]] | None:
    """All real points at which ``given`` hold, as exact algebraic numbers in ascending order.

    None if there are more than ``most``, or if the solver cannot tell.
    """
    translation = _Translation()
    question = [*map(translation.statement, given)]
    variables = [translation.fraction(symbol)[0] for symbol in symbols]
    found: list[tuple[sp.Expr, ...]] = []
    while len(found) <= most:
        solver = _solver(translation, question, work)
        answer = _answer(solver)
        if answer == z3.unsat:
            return sorted(found, key=lambda point: [value.evalf(DIGITS) for value in point])
        if answer == z3.unknown or not translation.faithful:
            break
        values = [solver.model().eval(variable, model_completion=True) for variable in variables]
        found.append(tuple(map(_number, values)))
        others = [variable != value for variable, value in zip(variables, values, strict=True)]
        question.append(z3.Or(*others, z3.BoolVal(False, translation.context)))
    return None


def _solver(translation: _Translation, question: list[Any], work: int) -> Any:
    solver = z3.Tactic("qfnra-nlsat", translation.context).solver()
    solver.set(rlimit=work, timeout=round(1000 * BACKSTOP_SECONDS))
    solver.add(*translation.facts, *question)
    return solver


def _answer(solver: Any) -> Any:
    """``solver.check()``. It can take a minute, so another thread meanwhile makes the check of ``interruptible``."""
    finished, raised = threading.Event(), list[BaseException]()

    def watch() -> None:
        try:
            while not finished.wait(POLL_SECONDS):
                check_interrupt()
        except BaseException as interrupt:
            raised.append(interrupt)
            solver.ctx.interrupt()

    watcher = threading.Thread(target=contextvars.copy_context().run, args=[watch], daemon=True)
    watcher.start()
    try:
        answer = solver.check()
    finally:
        finished.set()
        watcher.join()
    if raised:
        raise raised[0]
    return answer


def _number(value: Any) -> sp.Expr:
    """The solver's number as a fraction, a quadratic surd or a ``CRootOf``."""
    near = _rational(value)
    if not z3.is_algebraic_value(value):
        return near
    polynomial = sp.Poly([_rational(c) for c in reversed(value.poly())], sp.Symbol("x"))
    return min(polynomial.real_roots(), key=lambda root: abs(root.evalf(DIGITS) - near))


def _rational(value: Any) -> sp.Rational:
    fraction = (value.approx(DIGITS) if z3.is_algebraic_value(value) else value).as_fraction()
    return sp.Rational(fraction.numerator, fraction.denominator)
