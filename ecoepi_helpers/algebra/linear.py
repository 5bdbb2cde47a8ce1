"""The Jacobian, its characteristic polynomial, and the Routh-Hurwitz conditions."""

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
import sympy as sp
from sympy.polys.matrices import DomainMatrix

from ..engine import field
from ..model import Model, ModelError, TooSlow, derivative, derivatives, number, time_limit
from .conditions import Condition
from .delay_equation import DelayCharacteristic, delay_characteristic
from .equilibrium import Equilibrium
from .rendering import Typeset, equation
from .simplification import size, tidy
from .symbolic import blocks, coefficients, fresh, greater, located, parameter_values, put, rational

_VARIABLES = ("lambda", "mu", "xi", "zeta", "chi")
_INSTEAD = "characteristic_polynomial gives its characteristic equation, with the delayed Jacobian as .matrix."


def jacobian(model: Any, at: Any = None, *, states: Sequence[sp.Symbol] = ()) -> sp.ImmutableMatrix:
    """The Jacobian matrix in the model's own symbols, each entry in a short form.

    ``at`` is a dictionary of numbers or formulas for states and parameters, or a closed form. At an ``Equilibrium``
    the parameters take their values too. A tuple of states stands for any equilibrium with exactly those present,
    and its equations shorten the diagonal.
    In place of a model give a square SymPy matrix, or rates and their ``states``.
    """
    model = model.ordinary("A single Jacobian", instead=_INSTEAD) if isinstance(model, Model) else model
    if isinstance(model, Model) and isinstance(at, tuple | list):
        present = {model.state(name) for name in at}
        values = {model.symbols[name]: sp.S.Zero for name in model.states if name not in present}
        matrix = on_face(field(model).equations, field(model).states, values)
    elif isinstance(model, Model):
        matrix, values = sp.ImmutableMatrix(field(model).by_states), located(at, model)
        if isinstance(at, Equilibrium):
            if not at.eigenvalues.size:
                raise ModelError(f"There is {at!r}")
            return matrix.applyfunc(lambda entry: put(entry, values | parameter_values(model)).evalf())
    else:
        if not isinstance(model, sp.MatrixBase | list | tuple):
            raise ModelError(f"Give a Model or a SymPy matrix, not {model!r:.60}.")
        matrix = sp.ImmutableMatrix(derivatives(model, states) if states else model)
        if not matrix.is_square or not matrix.rows:
            raise ModelError("The matrix is not square. For a column of rates, name their variables with states=.")
        values = located(at, None, matrix.free_symbols)
    matrix = matrix.applyfunc(lambda entry: put(entry, values))
    if matrix.has(sp.nan):
        place = ", ".join(f"{symbol} = {value}" for symbol, value in values.items())
        raise ModelError(f"There is no Jacobian at {place}: a derivative is undefined there. Study orbits near it.")
    try:
        with time_limit(10):
            return matrix.applyfunc(tidy)
    except TooSlow:
        return matrix


def on_face(rates: Sequence[sp.Expr], states: Sequence[sp.Symbol], zeros: dict[sp.Symbol, sp.Expr]) -> sp.Matrix:
    """The Jacobian at an equilibrium with the states in ``zeros`` absent. Undefined entries are NaN."""
    matrix = sp.Matrix(derivatives(rates, states)).applyfunc(lambda entry: tidy(put(entry, zeros)))
    for i, (x, rate) in enumerate(zip(states, rates, strict=True)):
        if x not in zeros:  # the rate is zero, so x*d(rate/x)/dx is the same entry, and often much shorter
            per_capita = put(sp.Add(*(x * derivative(term / x, x) for term in sp.Add.make_args(rate))), zeros)
            matrix[i, i] = min(tidy(per_capita), matrix[i, i], key=size)
    return matrix.as_immutable()


def _shown(expression: sp.Expr) -> sp.Expr:
    return expression.xreplace({value: sp.Float(value, 6) for value in expression.atoms(sp.Float)})


@dataclass(frozen=True, repr=False)
class Characteristic(Typeset):
    """``variable**n + a1*variable**(n - 1) + ... + an``, with ``coefficients`` (1, a1, ..., an).

    ``factors`` holds the coefficients of each factor that the matrix's block structure shows.
    """

    variable: sp.Symbol
    coefficients: tuple[sp.Expr, ...]
    factors: tuple[tuple[sp.Expr, ...], ...]
    note: str = ""

    @property
    def expression(self) -> sp.Expr:
        """The polynomial as a product of its factors."""
        return sp.Mul(*(sp.Add(*(a * self.variable**k for k, a in enumerate(f[::-1]))) for f in self.factors))

    def _sympy_(self) -> sp.Expr:
        return self.expression

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame({"power": range(len(self.coefficients))[::-1], "coefficient": self.coefficients})

    def _lines(self, write: Callable[[Any], str], say: Callable[[str], str]) -> Iterator[str]:
        if len(self.factors) > 1 or not any(a.free_symbols for a in self.coefficients):
            yield write(_shown(self.expression))
            return
        names = _names(len(self.coefficients) - 1, self.expression.free_symbols)
        powers = [self.variable**k for k in range(len(names), -1, -1)]
        yield " + ".join(write(a * power) for a, power in zip([1, *names], powers, strict=True))
        yield from (write(equation(n, _shown(a))) for n, a in zip(names, self.coefficients[1:], strict=True))


def _names(count: int, taken: Any) -> list[sp.Symbol]:
    letter = fresh("aAbBcq", taken)
    return [sp.Symbol(f"{letter}{k + 1}") for k in range(count)]


def characteristic_polynomial(
    model: Any, at: Any = None, *, variable: sp.Symbol | None = None, seconds: float = 10
) -> Any:
    """``det(variable*1 - J)`` for a model's Jacobian at ``at``, or for a square SymPy matrix.

    The variable is lambda unless that name is taken; then it is mu, xi, zeta or chi. Past ``seconds`` of processor
    time the parameters take their values, and the result says so. A polynomial is made monic and passed through.
    The result is a ``Characteristic``, or for a model with delays a ``DelayCharacteristic``, with the critical delays.
    """
    if isinstance(model, Characteristic | DelayCharacteristic):
        return model
    if isinstance(model, sp.Poly) or (isinstance(model, sp.Expr) and not model.is_Matrix):
        return _monic(model, variable, at)
    delayed = isinstance(model, Model) and model.acting_lags()
    matrix = sp.Matrix() if delayed else jacobian(model, at)
    taken = [*matrix.free_symbols, *(model.symbols if isinstance(model, Model) else ())]
    if variable is not None and str(variable) in map(str, taken):
        raise ModelError(f"{variable} already names something else. Choose another variable, or leave it out.")
    variable = sp.Symbol(fresh(_VARIABLES, taken)) if variable is None else variable
    if delayed:
        return delay_characteristic(model, at, variable, number(seconds, "seconds", positive=True))

    def expand(matrix: sp.Matrix, note: str) -> Characteristic:
        finish = sp.N if matrix.has(sp.Float) else tidy
        factors = [[1, *map(finish, coefficients(rational(matrix[rows, rows]))[1:])] for rows in blocks(matrix)]
        product = functools.reduce(_times, factors)
        return Characteristic(
            variable, tuple(map(tidy, map(sp.S, product))), tuple(sp.Tuple(*f).args for f in factors), note
        )

    return _patiently(expand, matrix, model, seconds, "The characteristic polynomial")


def _times(a: list[Any], b: list[Any]) -> list[Any]:
    return [sum(a[i] * b[k - i] for i in range(len(a)) if 0 <= k - i < len(b)) for k in range(len(a) + len(b) - 1)]


def _patiently(step: Callable[[Any, str], Any], given: Any, model: Any, seconds: float, what: str) -> Any:
    """``step`` in symbols or, failing that, with the model's parameter values put in."""
    attempts = [(given, "")]
    if isinstance(model, Model):
        note = f"{what} took more than {seconds:g} s in symbols, so the parameters have their values here."
        attempts.append((given.xreplace({s: sp.Float(v) for s, v in parameter_values(model).items()}), note))
    for argument, note in attempts:
        try:
            with time_limit(max(number(seconds, "seconds", positive=True), 2 * bool(note))):
                return step(argument, note)
        except TooSlow:
            continue
    raise ModelError(f"{what} took more than {seconds:g} s. Give numbers for the states with at=, or raise seconds=.")


def _monic(polynomial: Any, variable: sp.Symbol | None, at: Any) -> Characteristic:
    if variable is None:
        options = polynomial.gens if isinstance(polynomial, sp.Poly) else polynomial.free_symbols
        named = [s for s in options if len(options) == 1 or str(s) in ("lambda", "lamda", "λ")]
        if len(named) != 1:
            raise ModelError("Say which symbol is the polynomial's variable, with variable=.")
        variable = named[0]
    polynomial = polynomial.as_expr()
    polynomial = put(polynomial, located(at, None, polynomial.free_symbols - {variable}))
    if not polynomial.has(variable) or not polynomial.is_polynomial(variable):
        raise ModelError(f"{polynomial!s:.60} is no polynomial in {variable} of degree one or more.")
    first, *rest = sp.Poly(polynomial, variable).all_coeffs()
    monic = (sp.S.One, *(tidy(a / first) for a in rest))
    return Characteristic(variable, monic, (monic,))


@dataclass(frozen=True, repr=False)
class RouthHurwitz(Typeset):
    """Every root of ``polynomial`` has a negative real part exactly when all the ``conditions`` hold.

    ``expressions`` are the quantities that must be positive, in the same order.
    """

    polynomial: Characteristic
    expressions: tuple[sp.Expr, ...]
    conditions: tuple[Condition, ...]
    note: str = ""

    def __iter__(self) -> Iterator[Condition]:
        return iter(self.conditions)

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame({"condition": [c.label for c in self], "expression": self.expressions})

    def _lines(self, write: Callable[[Any], str], say: Callable[[str], str]) -> Iterator[str]:
        for condition, expression in zip(self, self.expressions, strict=True):
            yield say(f"{condition.label}:  ") + write(sp.Gt(_shown(expression), 0, evaluate=False))


def hurwitz(monic: Sequence[sp.Expr]) -> Iterator[tuple[str, sp.Expr]]:
    """The named quantities of the Liénard-Chipart form of the criterion, which needs only every other determinant."""
    n = len(monic) - 1
    names = [a if a.is_Rational else sp.Dummy() for a in monic]
    for k in sorted({1, *range(n, 0, -2)}):
        yield f"a{k}", monic[k]
    for k in range(2 + (n + 1) % 2, n, 2):
        minor = sp.Matrix(k, k, lambda i, j: names[2 * j - i + 1] if 0 <= 2 * j - i + 1 <= n else 0)
        generic = DomainMatrix.from_Matrix(minor)
        determinant = (-1) ** k * generic.domain.to_sympy(generic.charpoly()[-1])
        yield f"Δ{k}", determinant.xreplace({d: a for d, a in zip(names, monic, strict=True) if d != a})


def routh_hurwitz(
    model: Any, at: Any = None, *, variable: sp.Symbol | None = None, seconds: float = 10
) -> RouthHurwitz:
    """The conditions for stability in any dimension, for a model at ``at``, a SymPy matrix or a polynomial.

    For a cubic they are a1 > 0, a3 > 0 and Δ2 = a1*a2 - a3 > 0. A block-triangular matrix gives those of each block.
    With a tuple of states as ``at``, ``check`` takes the conditions at each equilibrium with exactly those present.
    Method: Liénard and Chipart's form of the criterion (Gantmacher, The Theory of Matrices, chapter XV).
    """
    if isinstance(model, DelayCharacteristic):
        raise ModelError("The Routh-Hurwitz conditions are for polynomials, and this equation has delays.")
    model = model.ordinary("The Routh-Hurwitz criterion", instead=_INSTEAD) if isinstance(model, Model) else model
    face = tuple(map(model.state, at)) if isinstance(model, Model) and isinstance(at, tuple | list) else None
    polynomial = characteristic_polynomial(model, at, variable=variable, seconds=seconds)

    def derive(factors: sp.Tuple, note: str) -> RouthHurwitz:
        found = {}
        for index, factor in enumerate(factors):
            for name, quantity in hurwitz(rational(factor)):
                label = f"{name} > 0" + f" (factor {index + 1})" * (len(factors) > 1)
                found[label] = sp.N(quantity) if factor.has(sp.Float) else tidy(quantity)
        conditions = tuple(Condition(label, greater(quantity), face) for label, quantity in found.items())
        return RouthHurwitz(polynomial, tuple(found.values()), conditions, note or polynomial.note)

    return _patiently(derive, sp.Tuple(*polynomial.factors), model, seconds, "The Routh-Hurwitz determinants")
