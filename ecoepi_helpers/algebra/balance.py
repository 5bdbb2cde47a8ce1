"""A model's equations as gains against losses, and the faces on which the two can balance.

An equilibrium is a root of ``log(gains/losses)``. In the logarithms of the states this is close to piecewise linear and
has no units, so Newton's method reaches a root from far away, at any scale, and is not drawn to the boundary.
"""

import functools
import itertools
from typing import Any

import numpy as np
import sympy as sp

from ..engine import Field, compile_function
from ..model import derivative

MAX_TERMS = 256  # a product with more is not multiplied out
SWITCHES = (sp.Piecewise, sp.Min, sp.Max, sp.Abs, sp.sign, sp.Heaviside, sp.floor, sp.ceiling)


def positive(expression: Any) -> Any:
    """``expression`` with every symbol taken to be positive."""
    return expression.xreplace({s: sp.Symbol(s.name, positive=True) for s in expression.free_symbols})


def _signed(expression: sp.Expr) -> bool:
    """Whether the form alone shows that ``expression`` keeps one sign while its symbols are positive."""
    form = positive(expression)
    return bool(form.is_nonnegative or form.is_nonpositive)


def terms_of(e: sp.Expr, states: frozenset[sp.Symbol]) -> list[sp.Expr]:
    """Terms that add up to ``e`` and, as far as possible, do not pass through zero."""
    if e.is_Symbol or not e.free_symbols & states:
        return [term for term in sp.Add.make_args(e) if term != 0]
    if e.is_Add:
        return [term for part in e.args for term in terms_of(part, states)]
    if e.is_Mul or (e.is_Pow and e.exp.is_Integer and e.exp > 0):
        factors = [terms_of(part, states) for part in e.args] if e.is_Mul else [terms_of(e.base, states)] * int(e.exp)
        product = [sp.S.One]
        for factor in factors:
            if len(product) * len(factor) > MAX_TERMS:
                size = sp.Mul(*(sp.Add(*(sp.Abs(t, evaluate=False) for t in terms)) for terms in factors))
                return [e, size, -size]
            gains_losses = sp.sift([a * b for a in product for b in factor], lambda t: t.as_coeff_Mul()[0] > 0)
            product = [term for group in gains_losses.values() for term in sp.Add.make_args(sp.Add(*group))]
        return product
    if isinstance(e, sp.Piecewise):
        columns = itertools.zip_longest(*(terms_of(piece, states) for piece, _ in e.args), fillvalue=sp.S.Zero)
        return [sp.Piecewise(*zip(column, (when for _, when in e.args), strict=True)) for column in columns]
    if isinstance(e, (sp.Min, sp.Max, sp.Abs)) and not all(map(_signed, e.args)) and len(e.args) <= 2:
        first, second = e.args if len(e.args) == 2 else (e.args[0], -e.args[0])
        chosen = first <= second if isinstance(e, sp.Min) else first >= second
        return terms_of(sp.Piecewise((first, chosen), (second, True)), states)
    if isinstance(e, sp.exp) or (e.is_Pow and (e.exp.is_negative or _signed(e.base))):
        return [e]
    rising = isinstance(e, (sp.tanh, sp.atan, sp.sinh, sp.asinh)) and _signed(e.args[0])
    return [e] if rising or _signed(e) else [e, sp.S.One, sp.S.NegativeOne]  # log(K/x) needs a size to be small against


class Balance:
    """The compiled terms of one set of equations."""

    def __init__(self, field: Field) -> None:
        self.field, self.n = field, len(field.states)
        rows = [terms_of(rate, frozenset(field.states)) for rate in field.equations]
        self.terms = [term for row in rows for term in row]
        self.row = np.repeat(np.arange(self.n), [len(row) for row in rows])
        pairs = [(k, j) for k, term in enumerate(self.terms) for j, s in enumerate(field.states) if term.has(s)]
        self.term_of, self.state_of = np.array(pairs, dtype=int).reshape(-1, 2).T
        self.row_of = self.row[self.term_of]
        self.by_row = np.eye(self.n)[self.row]
        self._entries, self._first = np.unique(np.sort(self.row_of * self.n + self.state_of), return_index=True)
        order = np.argsort(self.row_of * self.n + self.state_of, kind="stable")
        self.term_of, self.state_of, self.row_of = self.term_of[order], self.state_of[order], self.row_of[order]
        slopes = [derivative(self.terms[k], field.states[j]) for k, j in zip(self.term_of, self.state_of, strict=True)]
        outputs = [*field.equations, *self.terms, *slopes]
        self._function = compile_function((*field.states, *field.parameters), outputs, field.populations)
        self.switches = any(rate.has(*SWITCHES) for rate in field.equations)

    @functools.cached_property
    def partners(self) -> list[int] | None:
        """If the model is of Lotka-Volterra form, the other state in each term, or ``n`` for none."""
        states = self.field.states
        place = {state: j for j, state in enumerate([*states, sp.S.One])}
        rest = [
            t.as_independent(*states, as_Add=False)[1] / states[i] for t, i in zip(self.terms, self.row, strict=True)
        ]
        return [place[other] for other in rest] if all(other in place for other in rest) else None

    def parts(self, x: np.ndarray, p: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """At each row of ``x``: the rates, the terms, and the derivative of each term by each state in it."""
        values, split = self._function(x, p), self.n + len(self.terms)
        return values[:, : self.n], values[:, self.n : split], values[:, split:]

    def entries(self, slopes: np.ndarray) -> np.ndarray:
        """Derivatives of terms, added up into the entries of the Jacobian that are not always zero."""
        return np.add.reduceat(slopes, self._first, axis=1) if slopes.size else slopes

    def matrix(self, slopes: np.ndarray) -> np.ndarray:
        """Derivatives of terms, added up into a Jacobian matrix for each point."""
        flat = np.zeros((len(slopes), self.n * self.n))
        if slopes.size:
            flat[:, self._entries] = self.entries(slopes)
        return flat.reshape(-1, self.n, self.n)

    def __call__(self, x: np.ndarray, p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """``log(gains/losses)`` and its derivatives by the logarithms of the states, at each row of ``x``."""
        rates, terms, slopes = self.parts(x, p)
        gains = np.maximum(terms, 0) @ self.by_row + 1e-300
        losses = np.maximum(-terms, 0) @ self.by_row + 1e-300
        excess = rates / losses  # the rates as written lose fewer digits than their terms
        ratio = np.where(np.abs(excess) < 0.5, np.log1p(excess), np.log(gains / losses))
        size = np.where(terms > 0, gains[:, self.row], np.where(terms < 0, losses[:, self.row], np.inf))
        slopes = slopes * x[:, self.state_of] / size[:, self.term_of]
        slopes[np.isnan(slopes)] = 0
        return ratio, self.matrix(slopes)


balance = functools.lru_cache(maxsize=128)(Balance)


def face_limit(field: Field) -> int:
    """The most faces searched. Where states take either sign few can be ruled out, and few matter."""
    return 4096 if field.populations else 256


@functools.lru_cache(maxsize=256)
def faces(field: Field, signs: tuple[int, ...]) -> tuple[np.ndarray, bool]:
    """The sets of non-zero states that may hold an equilibrium, as rows of flags, and whether that is all of them.

    ``signs`` are those of the parameters. States are decided one at a time, and a choice is dropped as soon as it
    leaves an equation with gains and no losses, or the reverse: a food chain of 20 species has 21 faces, not 2^20.
    """
    rows = [terms_of(rate, frozenset(field.states)) for rate in field.equations]
    values = {s: sign * positive(s) for s, sign in zip(field.parameters, signs, strict=True)}
    values |= {s: positive(s) if field.populations else sp.Symbol(s.name, nonzero=True) for s in field.states}
    n, states = len(rows), [values[s] for s in field.states]
    known = [(i, t) for i, row in enumerate(rows) for term in row if (t := _put(term, values)) != 0]
    by_row = np.eye(n)[[i for i, _ in known]]

    def table(test: Any) -> np.ndarray:
        return np.array([[test(t, s) for _, t in known] for s in states], dtype=float).reshape(n, -1)

    needs = table(lambda t, s: t.has(s) and any(_put(f, {s: sp.S.Zero}) == 0 for f in sp.Mul.make_args(t)))
    # A term is surely non-zero once its states are, except those that only share a denominator or an exponent.
    holds = table(lambda t, s: t.has(s) and _put(t, {s: sp.S.Zero}).is_zero is not False)
    sure = np.array([t.is_zero is False and not t.has(*SWITCHES) for _, t in known], dtype=bool)
    holds = np.where(_alive_alone(known, states, holds), holds, table(lambda t, s: t.has(s)))
    may_gain = np.array([not t.is_nonpositive for _, t in known], dtype=bool)
    may_lose = np.array([not t.is_nonnegative for _, t in known], dtype=bool)
    present, complete = np.zeros((1, n), dtype=bool), True
    for k in range(n):
        present = np.concatenate([present, present | (np.arange(n) == k)])
        possible = (~present & (np.arange(n) <= k)) @ needs == 0
        certain = ((~present @ holds == 0) & sure) @ by_row > 0
        one_sided = ((possible & may_gain) @ by_row == 0) | ((possible & may_lose) @ by_row == 0)
        present = present[~(certain & (one_sided | (possible @ by_row == 1))).any(axis=1)]
        if len(present) > (limit := face_limit(field) * (1 if k == n - 1 else 4)):
            present, complete = present[np.argsort(present.sum(axis=1), kind="stable")], False
            present = np.concatenate([present[: limit // 2], present[-limit // 2 :]])
    return present, complete


def _alive_alone(known: list[tuple[int, sp.Expr]], states: list[sp.Symbol], holds: np.ndarray) -> np.ndarray:
    """Whether each term stays non-zero when all the states that it can do without are zero together."""
    spare = [{s: sp.S.Zero for s, held in zip(states, column, strict=True) if not held} for column in holds.T]
    return np.array([_put(t, zeros).is_zero is False for (_, t), zeros in zip(known, spare, strict=True)], dtype=bool)


def _put(term: sp.Expr, values: dict[sp.Symbol, sp.Expr]) -> sp.Expr:
    try:
        return term.xreplace(values)
    except (TypeError, ValueError):  # a condition compares something undefined
        return sp.nan
