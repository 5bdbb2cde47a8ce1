"""The characteristic equation of a delay model in symbols, and for one delay the conditions for a Hopf point."""

import contextlib
import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import sympy as sp

from ..engine import compile_function, field
from ..model import Model, ModelError, TooSlow, time_limit
from .crossings import Coefficients, Crossing, repeating, scanned
from .delays import linearised
from .disease_free import in_symbols
from .equilibrium import Equilibrium, equilibria
from .rendering import Typeset, digits, equation
from .simplification import size, tidy
from .symbolic import Values, blocks, coefficients, fresh, located, parameter_values, put, rational

READABLE = 6  # operations in a coefficient that is written in place, and not given a name
HIGHEST_MULTIPLE = 2  # of one delay in the equation, for which the crossing frequencies are worked out
SEARCHED = 10  # times the model's delay: how far critical delays are sought if it has no range
MAX_SHOWN = 8  # critical delays
ROUNDING = 1e-13  # of the largest term: a sum of numbers that is zero
LETTERS = "pqrsuvw"

Terms = dict[sp.Expr, tuple[sp.Expr, ...]]  # for each delay, the coefficients of the polynomial beside its exponential


@dataclass(frozen=True, repr=False)
class DelayCharacteristic(Typeset):
    """``det(variable*1 - matrix) = 0``, where ``matrix`` is the Jacobian with ``exp(-variable*tau)`` on delayed terms.

    Attributes:
        factors: for each block of the matrix, ``{delay: coefficients}``. It stands for the sum of those polynomials,
            each times ``exp(-variable*delay)``.
        delay: the one delay of which all are multiples, or None. The rest needs one.
        frequency_polynomial: in ``frequency``. Roots cross the imaginary axis only at its positive zeros.
        cosine, sine: of ``frequency*delay`` there, where the equation is ``P + Q*exp(-variable*delay) = 0``.
        transversality: has the sign with which the real part of the crossing root changes as the delay grows. Where
            the coefficients hold the delay, that sign is multiplied by that of the slope of Beretta and Kuang's S_n.
        crossings: at the model's values, by ascending delay. None where they could not be computed.
    """

    variable: sp.Symbol
    matrix: sp.ImmutableMatrix
    factors: tuple[Terms, ...]
    frequency: sp.Symbol
    delay: sp.Expr | None = None
    frequency_polynomial: sp.Expr | None = None
    crossings: tuple[Crossing, ...] | None = None
    holds_delay: bool = False  # whether the coefficients depend on the delay
    note: str = ""

    @property
    def expression(self) -> sp.Expr:
        """The left side of the equation, as a product of its factors."""
        return sp.Mul(*(sp.Add(*_summands(terms, self.variable)) for terms in self.factors))

    def _sympy_(self) -> sp.Expr:
        return self.expression

    @property
    def cosine(self) -> sp.Expr | None:
        return tidy(_angle(self._simple, self.frequency)[0]) if self._simple else None

    @property
    def sine(self) -> sp.Expr | None:
        return tidy(_angle(self._simple, self.frequency)[1]) if self._simple else None

    @property
    def transversality(self) -> sp.Expr | None:
        return sp.diff(self.frequency_polynomial, self.frequency) if self._simple else None

    @property
    def _simple(self) -> Terms:
        """The one factor that holds the delay, if there is just one and it has a single exponential."""
        delayed = [terms for terms in self.factors if len(terms) > 1]
        return delayed[0] if len(delayed) == 1 and set(delayed[0]) == {0, self.delay} else {}

    @property
    def _turns(self) -> str:
        """The letter that numbers the critical delays of one frequency."""
        return fresh("njl", self.matrix.free_symbols)

    def to_frame(self) -> pd.DataFrame:
        """A row for each of the ``crossings``."""
        return pd.DataFrame(self.crossings or (), columns=list(Crossing._fields))

    def _lines(self, write: Callable[[Any], str], say: Callable[[str], str]) -> Iterator[str]:
        named, meanings = _abbreviated(self.factors, {*self.expression.free_symbols, self.frequency})
        (left, right), times = (("(", ")"), "*") if say is str else ((r"\left(", r"\right)"), " ")

        def side(terms: Terms) -> str:
            text = " + ".join(map(write, _summands(terms, self.variable, hold=True))).replace("+ -", "- ")
            return f"{left}{text}{right}" if len(named) > 1 else text

        yield times.join(map(side, named)) + " = 0"
        yield from (write(equation(name, _shown(meaning))) for name, meaning in meanings.items())
        if self.delay is not None and self.frequency_polynomial is not None:
            yield from self._hopf_lines([terms for terms in named if len(terms) > 1], write, say)
        for delay, frequency, direction, spacing in (self.crossings or ())[:MAX_SHOWN]:
            again = f" + {digits(spacing)} {self._turns}" if spacing else ""
            place = f"{write(self.delay) if self.delay and self.delay.free_symbols else say('delay')} = "
            yield f"{place}{digits(delay)}{again}{say(', ')}{write(self.frequency)} = {digits(frequency)}" + say(
                f": {direction}"
            )

    def _hopf_lines(
        self, delayed: list[Terms], write: Callable[[Any], str], say: Callable[[str], str]
    ) -> Iterator[str]:
        omega, tau, n = self.frequency, sp.S(self.delay), self._turns
        squares = (_squares(terms, tau, lambda a: min(sp.expand(a), a, key=size)) for terms in delayed)
        polynomial = sp.Mul(*(_polynomial(row, omega**2) for row in squares))
        choices = "FGH", ("theta", "phi", "psi"), "SUW"
        F, theta, S = (sp.Symbol(fresh(names, self.expression.free_symbols)) for names in choices)
        root = write(equation(self.variable, sp.I * omega))
        yield f"{root}{say(' needs ')}{write(F)}({write(omega)}) = {write(_shown(polynomial))} = 0"
        if not self._simple:
            return
        parts = zip((sp.cos, sp.sin), _angle(delayed[0], omega), strict=True)
        yield say(", ").join(write(equation(function(theta), _shown(value))) for function, value in parts)
        critical = f"({write(theta)} + 2 {write(sp.pi)} {n})/{write(omega)}"
        slope = f"{write(F)}'({write(omega)})"
        if self.holds_delay:
            yield f"{say('critical delays: the zeros of ')}{write(S)}_{n}({write(tau)}) = {write(tau)} - {critical}"
            slope += f" {write(S)}_{n}'({write(tau)})"
        else:
            yield f"{say('critical delays: ')}{critical}{say(' for ')}{n}{say(' = 0, 1, 2, ...')}"
        yield f"{say('transversality: the roots cross to the right if ')}{slope} > 0"


def _shown(expression: sp.Expr) -> sp.Expr:
    """With six digits to each number, and no zeros after the last."""
    rounded = {value: float(f"{value:.6g}") for value in expression.atoms(sp.Float)}
    return expression.xreplace(
        {old: sp.Integer(new) if new.is_integer() else sp.Float(str(new), "") for old, new in rounded.items()}
    )


def _polynomial(descending: Sequence[sp.Expr], variable: sp.Expr) -> sp.Expr:
    return sp.Add(*(a * variable**power for power, a in enumerate(descending[::-1])))


def _summands(terms: Terms, variable: sp.Symbol, hold: bool = False) -> Iterator[sp.Expr]:
    """The powers of the variable by descending degree, and then each exponential with its polynomial."""
    for delay, row in terms.items():
        row = tuple(map(_shown, row)) if hold else row
        if delay == 0:
            yield from (a * variable ** (len(row) - 1 - i) for i, a in enumerate(row) if a != 0)
        else:
            yield _polynomial(row, variable) * sp.exp(-variable * delay)


def _abbreviated(factors: Sequence[Terms], taken: set[sp.Symbol]) -> tuple[list[Terms], Values]:
    """The factors with a name for each coefficient of any that has a long one, and what the names mean."""
    named, meanings = [], Values()
    for terms in factors:
        if len(terms) > 1 and any(size(a) > READABLE for row in terms.values() for a in row):
            short = {}
            for delay, row in terms.items():
                letter = fresh(LETTERS, [*taken, *meanings])
                names = [a if a.is_number else sp.Symbol(f"{letter}{i}", real=True) for i, a in enumerate(row)]
                meanings |= {name: a for name, a in zip(names, row, strict=True) if name != a}
                short[delay] = tuple(names)
            terms = short
        named.append(terms)
    return named, meanings


def _on_axis(row: Sequence[sp.Expr], frequency: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The real and the imaginary part of a polynomial at ``i*frequency``."""
    parts = [(-1) ** (power // 2) * a * frequency**power for power, a in enumerate(row[::-1])]
    return sp.Add(*parts[::2]), sp.Add(*parts[1::2])


def _angle(terms: Terms, frequency: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    """The cosine and the sine of the angle for which ``P + Q*exp(-i*angle)`` is zero."""
    (p_real, p_imaginary), (q_real, q_imaginary) = (_on_axis(row, frequency) for row in terms.values())
    tops = -p_real * q_real - p_imaginary * q_imaginary, p_imaginary * q_real - p_real * q_imaginary
    bottom = q_real**2 + q_imaginary**2
    cosine, sine = (
        sp.expand(top / bottom) if not bottom.is_Add else sp.expand(top).collect(frequency) / bottom for top in tops
    )
    return cosine, sine


def _rows(terms: Terms, delay: sp.Expr) -> list[tuple[sp.Expr, ...]]:
    """The polynomial beside each power of ``exp(-variable*delay)``."""
    highest = max(int(multiple / delay) for multiple in terms)
    return [terms.get(power * delay, (sp.S.Zero,) * len(terms[sp.S.Zero])) for power in range(highest + 1)]


def _squares(terms: Terms, delay: sp.Expr, finish: Callable[[sp.Expr], sp.Expr]) -> list[sp.Expr]:
    """The coefficients of F in the frequency squared. F is what is left of the equation and its conjugate when the
    exponential is eliminated: ``|P|**2 - |Q|**2`` if there is only one."""
    rows, root = _rows(terms, delay), sp.Dummy()
    names = {a: sp.Dummy() for row in rows for a in row if not a.is_Rational}
    here, mirrored = ([_polynomial([names.get(a, a) for a in row], side * root) for row in rows] for side in (1, -1))
    resultant = here[0] * mirrored[0] - here[-1] * mirrored[-1]
    if len(rows) > 2:
        resultant = resultant**2 - (here[1] * mirrored[0] - here[2] * mirrored[1]) * (
            mirrored[1] * here[0] - mirrored[2] * here[1]
        )
    even = sp.Poly(resultant, root).all_coeffs()[::2]
    meanings = {name: a for a, name in names.items()}
    return [finish(((-1) ** i * a / even[0]).xreplace(meanings)) for i, a in enumerate(even)]


def _matrices(model: Model, values: Values, present: Sequence[str]) -> dict[sp.Expr, sp.Matrix]:
    """The Jacobian by the states at each delay. The equations of the states ``present`` may shorten the diagonal."""
    linear = linearised(field(model))
    matrices = [matrix.applyfunc(lambda entry: put(entry, values)) for matrix in linear.matrices]
    for name in present:
        i = model.states.index(name)
        per_capita = put(field(model).equations[i], values) / model.symbols[name]
        matrices[0][i, i] = min(tidy(matrices[0][i, i] - per_capita), tidy(matrices[0][i, i]), key=size)
    if any(matrix.has(sp.nan) for matrix in matrices):
        raise ModelError("There is no Jacobian at this point: a derivative is undefined there. Study orbits near it.")
    return dict(zip(linear.delays, matrices, strict=True))


def _factors(matrices: dict[sp.Expr, sp.Matrix], finish: Callable[[sp.Expr], sp.Expr]) -> Iterator[Terms]:
    marks = {delay: sp.Dummy() for delay in matrices if delay != 0}
    entries = {entry: sp.Dummy() for matrix in matrices.values() for entry in matrix if not entry.is_Rational}
    meanings = {name: rational(entry) for entry, name in entries.items()}
    parts = [marks.get(delay, 1) * matrix.applyfunc(lambda e: entries.get(e, e)) for delay, matrix in matrices.items()]
    whole = sum(parts[1:], parts[0])
    for rows in blocks(whole):
        found: dict[sp.Expr, list[sp.Expr]] = {}
        for index, coefficient in enumerate(coefficients(whole[rows, rows])):
            for powers, part in sp.Poly(coefficient, *marks.values()).terms():
                delay = sp.Add(*(power * delay for power, delay in zip(powers, marks, strict=True)))
                found.setdefault(delay, [sp.S.Zero] * (len(rows) + 1))[index] += part.xreplace(meanings)
        # Two delayed terms from one process, such as births after gestation, often cancel in a product.
        kept = {delay: row for delay, row in found.items() if any(sp.cancel(a) != 0 for a in row)}
        yield {delay: tuple(map(finish, kept[delay])) for delay in sorted(kept, key=sp.default_sort_key)}


def _common_delay(factors: Sequence[Terms]) -> sp.Expr | None:
    delays = {delay for terms in factors for delay in terms if delay != 0}
    multiples = range(1, HIGHEST_MULTIPLE + 1)
    return next((unit for unit in delays if all(delay / unit in multiples for delay in delays)), None)


def delay_characteristic(model: Model, at: Any, variable: sp.Symbol, seconds: float) -> DelayCharacteristic:
    """What ``characteristic_polynomial`` gives for a model with delays."""
    place = at if isinstance(at, Equilibrium) else None
    if place and not place.eigenvalues.size:
        raise ModelError(f"There is {place!r}")
    if on_face := bool(place) or isinstance(at, tuple | list):
        present = [model.state(name) for name in (place.present if place else at)]
        values = {model.symbols[name]: sp.S.Zero for name in model.states if name not in present}
    else:
        present, values = [], located(at, model)
    frequency = sp.Symbol(fresh(("omega", "nu", "w"), [*model.symbols, variable]), positive=True)
    finish = (lambda formula: formula) if place else tidy
    try:
        with time_limit(seconds):
            matrices = _matrices(model, values, present)
            factors = tuple(_factors(matrices, finish))
            delay, delayed = _common_delay(factors), [terms for terms in factors if len(terms) > 1]
            squares = [] if delay is None else [_squares(terms, delay, finish) for terms in delayed]
    except TooSlow:
        raise ModelError(
            f"The characteristic equation took more than {seconds:g} s. Give an equilibrium as at=, or raise seconds=."
        ) from None
    crossings, polynomial, holds_delay = None, None, False
    numbers = parameter_values(model) | located(place, model) if place else {}

    def shown(formula: sp.Expr) -> sp.Expr:
        if not place:
            return formula
        parts = [put(term, numbers).evalf() for term in sp.Add.make_args(formula)]
        return sp.S.Zero if abs(total := sum(parts)) <= ROUNDING * max(map(abs, parts)) else total

    if delay is not None:
        outputs = [(row, _rows(terms, delay)) for row, terms in zip(squares, delayed, strict=True)]
        holds_delay = bool(delay.free_symbols & sp.Tuple(*field(model).equations).free_symbols)
        there = (place,) if place else equilibria(model).on(*present) if on_face else None
        crossings, note = _critical_delays(model, outputs, delay, holds_delay, there, values, seconds)
        polynomial = sp.Mul(*(_polynomial([*map(shown, row)], frequency**2) for row in squares))
    elif delayed:
        note = "With more than one delay there is no formula for the critical ones. continue_equilibria finds them."
    else:
        note = "The delays drop out here, so they cannot change the stability."
    parts = [matrix.applyfunc(shown if place else tidy) * sp.exp(-variable * lag) for lag, matrix in matrices.items()]
    factors = tuple({lag: tuple(map(shown, row)) for lag, row in terms.items()} for terms in factors)
    whole = sp.ImmutableMatrix(sum(parts[1:], parts[0]))
    return DelayCharacteristic(variable, whole, factors, frequency, delay, polynomial, crossings, holds_delay, note)


def _critical_delays(
    model: Model,
    outputs: list[tuple[list[sp.Expr], list[tuple[sp.Expr, ...]]]],
    delay: sp.Expr,
    holds_delay: bool,
    there: Sequence[Equilibrium] | None,
    values: Values,
    seconds: float,
) -> tuple[tuple[Crossing, ...] | None, str]:
    """The crossings at the one equilibrium ``there``, or else at the formulas in ``values``; and a note on them."""
    states, parameters = field(model).states, field(model).parameters
    if there is not None and len(there) != 1:
        return None, f"At the model's values there are {len(there)} such equilibria. For numbers give one as at=."
    if there and holds_delay:
        values = {}
        with contextlib.suppress(TooSlow), time_limit(seconds):
            values = in_symbols(model, there[0].state, {}, set(states)) or {}
    elif there:
        values = {s: sp.Float(there[0].state[s.name]) if there[0].state[s.name] else sp.S.Zero for s in states}
    formulas = [put(values.get(state, state), values) for state in states]
    if sp.Tuple(*formulas).free_symbols - set(parameters) or (holds_delay and not delay.is_Symbol):
        return None, "continue_equilibria gives the critical delays in numbers."
    locate = compile_function(parameters, formulas)
    functions = [[compile_function((*states, *parameters), table) for table in pair] for pair in outputs]

    def at_delay(factor: int, value: float | None = None) -> Coefficients:
        p = [*(model.parameters | ({} if value is None else {str(delay): value})).values()]
        state = locate(p)
        feasible = not model.nonnegative or not (state < 0).any()
        squares, polynomials = (function(state if feasible else state * np.nan, p) for function in functions[factor])
        return squares * (1 if feasible else np.nan), polynomials

    if holds_delay:
        low, high = model.ranges.get(str(delay), (0, SEARCHED * model.parameters[str(delay)]))
        found = [[*scanned(lambda value, i=i: at_delay(i, value), low, high)] for i in range(len(outputs))]  # type: ignore[misc]
        note = f"The coefficients change with {delay}. Critical delays were sought from {low:g} to {high:g}"
        note += "." if any(found) else ", and there is none."
    elif not np.isfinite(at_delay(0)[0]).all():
        return None, "At the model's values there is no such equilibrium."
    else:
        found = [[*repeating(at_delay(i))] for i in range(len(outputs))]
        note = "" if any(found) else "At the model's values no root crosses, so no delay changes the stability."
    crossings = tuple(sorted(itertools.chain.from_iterable(found)))
    return crossings, note + f" The first {MAX_SHOWN} of {len(crossings)} are shown." * (len(crossings) > MAX_SHOWN)
