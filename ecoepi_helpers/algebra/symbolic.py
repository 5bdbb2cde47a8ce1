"""Small symbolic tools: substitute a point, and reduce an inequality to what can change sign."""

import contextlib
import itertools
import math
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import sympy as sp
from sympy.polys.matrices import DomainMatrix

from ..model import Model, ModelError, number, resolve
from ..model.names import spelled
from .simplification import FACTOR_LIMIT, compact, factored, size, vanishes

Values = dict[sp.Symbol, sp.Expr]
UNDEFINED = (sp.nan, sp.zoo, sp.oo, -sp.oo)


def exact(value: float) -> sp.Rational:
    return sp.Rational(repr(float(value)))


def rounded(value: float) -> sp.Rational:
    """A computed number without its last digits, which are rounding."""
    return exact(float(f"{value:.12g}"))


def rational(expression: Any) -> Any:
    return expression.xreplace({f: exact(f) for f in expression.atoms(sp.Float)})


def parameter_values(model: Model) -> Values:
    return {model.symbols[name]: exact(value) for name, value in model.parameters.items()}


def fresh(names: Iterable[str], taken: Iterable[Any]) -> str:
    """The first of ``names`` that no symbol in ``taken`` starts with, in any spelling."""
    used = [spelled(str(symbol)) for symbol in taken]
    options = list(names)
    while not (free := [name for name in options if not any(other.startswith(name) for other in used)]):
        options = [name + "x" for name in options]
    return free[0]


def put(expression: Any, values: Mapping[sp.Symbol, sp.Expr]) -> Any:
    """``expression`` at ``values``, or NaN. A removable 0/0 is cancelled first."""
    for prepare in (lambda e: e, sp.cancel):
        with contextlib.suppress(TypeError, ValueError, sp.PolynomialError):
            if not (result := prepare(expression).xreplace(values)).has(*UNDEFINED):
                return result
    return sp.nan


def without(rate: sp.Expr, absent: Iterable[sp.Symbol]) -> sp.Expr:
    """``rate`` as the ``absent`` states vanish one after another, so that ``x*y/(x + y)`` is zero at the origin."""
    for symbol in absent:
        terms = sp.Add.make_args(rate)
        values = [put(term, {symbol: sp.S.Zero}) for term in terms]
        for index, term in enumerate(terms):
            if values[index] is sp.nan and term.has(sp.log, sp.exp):
                with contextlib.suppress(NotImplementedError, ValueError, TypeError, sp.PoleError):
                    values[index] = sp.limit(term, symbol, 0, "+")
        rate = sp.Add(*values)
    return rate


def read(model: Model, given: Any, where: str) -> sp.Expr:
    """Text or SymPy in the model's symbols. SymPy input may also hold symbols of its own, such as weights."""
    if not isinstance(given, sp.Expr):
        return model.expression(given, where)
    return given.xreplace({s: model.expression(s, where) for s in given.free_symbols if s.name in model.symbols})


def located(at: Any, model: Model | None, symbols: Collection[sp.Symbol] = ()) -> Values:
    """``at``, a dictionary or anything with a ``.state``, as values of the model's symbols, or else of ``symbols``."""
    given = getattr(at, "state", {} if at is None else at)
    if not hasattr(given, "items"):
        raise ModelError(f"Give at= as a dictionary from names to values, or as an equilibrium, not {at!r:.60}.")
    if hasattr(at, "state"):  # a running total has no value at an equilibrium
        given = {name: value for name, value in given.items() if not (isinstance(value, float) and math.isnan(value))}
    if model is not None:
        known = {name: model.symbols[name] for name in (*model.states, *model.parameters)}
        values = {known[resolve(n, known, "name")]: read(model, v, f"the value of {n}") for n, v in given.items()}
    else:
        known = {str(symbol): symbol for symbol in symbols}
        values = {
            known[str(name)]: value if isinstance(value, sp.Expr) else exact(number(value, f"The value of {name}"))
            for name, value in given.items()
            if str(name) in known
        }
    for _ in range(len(values)):  # one value may be written in terms of another
        if not any(value.free_symbols & (values.keys() - {s}) for s, value in values.items()):
            break
        values = {s: v.xreplace({o: w for o, w in values.items() if o != s}) for s, v in values.items()}
    return values


class Signs:
    """What is known to be positive: symbols, and factors that earlier conditions have settled."""

    def __init__(self, model: Model, positive_states: Iterable[sp.Symbol] = ()) -> None:
        self.assumed = {s: sp.Symbol(s.name, positive=True) for s in positive_states}
        for name, value in model.parameters.items():
            facts = {"positive": True} if value > 0 else {"nonnegative": True} if value == 0 else {"real": True}
            self.assumed[model.symbols[name]] = sp.Symbol(name, **facts)
        self.settled: list[sp.Expr] = []
        self._seen: dict[sp.Expr, int] = {}

    def of(self, expression: sp.Expr) -> int:
        """1 or -1, or 0 if the sign is not known. A root is taken to be real."""
        if expression not in self._seen:
            self._seen[expression] = self._of(expression)
        return self._seen[expression]

    def _of(self, expression: sp.Expr) -> int:
        for known, sign in itertools.product(self.settled, (1, -1)):
            if known.free_symbols == expression.free_symbols and vanishes(known - sign * expression):
                return sign
        if expression.is_Mul:
            return math.prod(map(self.of, expression.args))
        if expression.is_Pow and expression.exp.is_Rational:
            if expression.exp.is_Integer:
                return self.of(expression.base) ** (expression.exp.p % 2) * abs(self.of(expression.base))
            if not put(expression.base, self.assumed).is_nonnegative or self.of(expression.base):
                return 1
        if expression.is_Add:
            signs = {self.of(term) for term in expression.args}
            if len(signs) == 1 or signs >= {1, -1}:
                return signs.pop() if len(signs) == 1 else 0
        if size(expression) > 40:
            return 0
        form = put(expression, self.assumed)
        return 1 if form.is_positive else -1 if form.is_negative else 0

    def core(self, expression: sp.Expr) -> sp.Expr:
        """An expression with the same sign, freed of the factors whose sign is known."""

        def stripped(product: sp.Expr) -> sp.Expr:
            kept = []
            for factor in sp.Mul.make_args(product):
                base, power = factor.as_base_exp() if factor.is_Pow and factor.exp.is_Integer else (factor, 1)
                if power % 2 or power > 0:  # a squared divisor is positive wherever it is defined
                    kept.append((self.of(base) or base) ** (2 - power % 2))
            return sp.Mul(*kept)

        plain = stripped(expression)
        if plain.is_number or size(plain) > FACTOR_LIMIT:
            return plain
        product = factored(plain)
        return plain if size(product) > FACTOR_LIMIT else min(compact(stripped(product)), plain, key=size)

    def settle(self, core: sp.Expr) -> None:
        """Take ``core`` to be positive from here on."""
        self.settled.append(core)
        self._seen = {expression: sign for expression, sign in self._seen.items() if sign}


def greater(expression: sp.Expr) -> Any:
    """``expression > 0``, with the negative terms of a sum moved to the right."""
    if expression.is_number:
        return sp.Gt(expression, 0, evaluate=False)
    losses, gains = sp.sift(sp.Add.make_args(expression), lambda term: term.as_coeff_Mul()[0].is_negative, binary=True)
    if not gains:
        return sp.Lt(-expression, 0, evaluate=False)
    return sp.Gt(sp.Add(*gains), -sp.Add(*losses), evaluate=False)


def blocks(matrix: sp.Matrix) -> list[list[int]]:
    """The rows of each diagonal block of the matrix's block-triangular form."""
    return sorted(map(sorted, matrix.strongly_connected_components()))


def coefficients(matrix: sp.Matrix) -> list[sp.Expr]:
    """Those of the characteristic polynomial, as sums of products of whole entries."""
    names = {e: sp.Dummy() for e in matrix if not e.is_Rational}
    generic = DomainMatrix.from_Matrix(matrix.applyfunc(lambda e: names.get(e, e)))
    return [generic.domain.to_sympy(a).xreplace({d: e for e, d in names.items()}) for a in generic.charpoly()]
