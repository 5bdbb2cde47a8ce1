"""Decide a statement about real numbers exactly, with Z3's nonlinear real arithmetic.

Quotients, roots and piecewise terms are made polynomial. Any other function is an unknown number to the solver, so a
proof stays a proof, while a refutation is then only a candidate and is not reported.
"""

import functools
from collections.abc import Iterable
from typing import Any, NamedTuple

import sympy as sp
import z3

WORK = 3_000_000  # in the solver's own units, which are the same on every machine: about a second
BACKSTOP_SECONDS = 60  # some of its polynomial arithmetic is not counted as work
DIGITS = 50  # of an irrational coordinate of a counterexample

Fraction = tuple[Any, Any]  # the solver's numerator and denominator
_CONNECTIVES = {sp.And: z3.And, sp.Or: z3.Or, sp.Not: z3.Not, sp.Implies: z3.Implies, sp.ITE: z3.If}


class Decision(NamedTuple):
    """Whether a statement holds everywhere (None: undecided), and if not, a point where it fails."""

    holds: bool | None
    counterexample: dict[sp.Symbol, sp.Rational]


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
        if term.is_Pow and term.exp.is_Rational:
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
                self.facts.append(self._variable(term) > 0)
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
    solver = z3.Tactic("qfnra-nlsat", translation.context).solver()
    solver.set(rlimit=work, timeout=1000 * BACKSTOP_SECONDS)
    solver.add(*translation.facts, *question)
    answer = solver.check()
    if answer == z3.unsat:
        return Decision(True, {})
    if answer == z3.unknown or not translation.faithful:
        return Decision(None, {})
    values = {symbol: solver.model().eval(variable, model_completion=True) for symbol, variable in symbols.items()}
    return Decision(False, {symbol: _rational(value) for symbol, value in values.items()})


def _rational(value: Any) -> sp.Rational:
    fraction = (value.approx(DIGITS) if z3.is_algebraic_value(value) else value).as_fraction()
    return sp.Rational(fraction.numerator, fraction.denominator)
