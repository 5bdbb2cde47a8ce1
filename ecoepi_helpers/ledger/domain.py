"""Where formulas are compared, and the points at which they are tried."""

import cmath
import itertools
import random
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import mpmath
import sympy as sp
from sympy.core.function import AppliedUndef

from ..display.typeset import is_statement
from ..model import ModelError, interval, latex, resolve

DEFAULT_RANGE = (0.1, 10.0)
WIDE_RANGES = ((1e-3, 1e3), (1e-9, 1e9))  # the further scales at which a symbol with no range is tried
LOGARITHMIC = 20  # a positive range that spans this factor is sampled evenly in the logarithm
DRAWS = 400  # at least this many points are drawn in search of those that meet the conditions
PRECISION = 40  # digits of the arithmetic
TIE = 1e-30  # the two sides of an inequality are equal if they differ by this share
CROSSINGS = 3  # places at which each boundary is probed
BESIDE = (0, 1e-2, -1e-2, 1e-5, -1e-5, 1e-12, -1e-12)  # where: on it, and at these shares of the way to a sample

Point = Mapping[str, Any]


def draws(ranges: Mapping[str, Any], count: int, seed: int = 0) -> Iterator[dict[str, float]]:
    """Seeded points of four digits: uniform, or uniform in the logarithm over a wide positive range."""
    generator = random.Random(seed)  # unlike NumPy's, its stream is the same in every release
    bounds = {name: interval(ranges[name], name) for name in sorted(ranges)}

    def draw(low: float, high: float) -> float:
        u = generator.random()
        value = low * (high / low) ** u if 0 < LOGARITHMIC * low <= high else low + u * (high - low)
        return short if low < (short := float(f"{value:.4g}")) < high else value

    for _ in range(count):
        yield {name: draw(*pair) for name, pair in bounds.items()}


def at_point(point: Point) -> str:
    return ", ".join(f"${latex(sp.Symbol(name))} = {float(value):.13g}$" for name, value in point.items())


def _value(formula: sp.Expr, point: Point) -> sp.Expr:
    def precise(value: Any) -> sp.Float:
        return sp.Float(value if isinstance(value, sp.Number | mpmath.mpf) else repr(float(value)), PRECISION)

    return formula.xreplace({s: precise(point[s.name]) for s in formula.free_symbols}).evalf(PRECISION)


def _truth(relation: Any, point: Point) -> Any:
    left, right = _value(relation.lhs, point), _value(relation.rhs, point)
    size = max(abs(left), abs(right))
    if 0 in (relation.lhs, relation.rhs):  # terms that cancel set the scale of rounding error
        size = max(abs(_value(term, point)) for term in sp.Add.make_args(relation.lhs - relation.rhs))
    return relation.func(left, left if abs(left - right) <= TIE * size else right)


def evaluate(formula: Any, point: Point) -> complex | bool | None:
    """The value or truth of ``formula`` at ``point``, in 40-digit arithmetic. None where it has none."""
    try:
        if is_statement(formula):
            return bool(formula.xreplace({relation: _truth(relation, point) for relation in _relations(formula)}))
        return number if cmath.isfinite(number := complex(_value(formula, point))) else None
    except (TypeError, ValueError, ArithmeticError):
        return None


def _relations(statement: Any) -> list[Any]:
    """Those that the statement joins, without any that choose a piece inside them."""
    return [statement] if isinstance(statement, sp.Rel) else [r for part in statement.args for r in _relations(part)]


def margins(formula: Any) -> list[sp.Expr]:
    """For each relation in ``formula``, what is zero on its boundary and positive where an inequality holds."""
    relations = sorted(formula.atoms(sp.Rel), key=sp.default_sort_key)
    return [r.gts - r.lts if hasattr(r, "gts") else r.lhs - r.rhs for r in relations]


def named_ranges(ranges: Any, formulas: Sequence[Any], given: Any) -> dict[str, tuple[float, float]]:
    """``ranges`` by the names of the symbols in ``formulas`` and ``given``. Any other name is refused."""
    names = sorted({s.name for formula in (*formulas, *_several(given)) for s in formula.free_symbols})
    return {resolve(name, names, "symbol"): interval(pair, str(name)) for name, pair in (ranges or {}).items()}


def _several(given: Any) -> list[Any]:
    conditions = list(given) if isinstance(given, list | tuple) else [given]
    if not all(map(is_statement, conditions)):
        raise ModelError(f"given must be SymPy inequalities, such as a > b, not {given!r:.60}.")
    return conditions


class Domain:
    """Formulas over common symbols, which are positive unless ``ranges`` says otherwise and satisfy ``given``."""

    def __init__(self, formulas: Iterable[Any], ranges: Mapping[Any, Any] | None = None, given: Any = ()) -> None:
        conditions = _several(given)
        exact = [self._exact(formula) for formula in (*conditions, *formulas)]
        names = sorted({symbol.name for formula in exact for symbol in formula.free_symbols})
        self.ranges = {name: (ranges or {}).get(name, DEFAULT_RANGE) for name in names}
        common = {n: sp.Symbol(n, real=True, positive=low >= 0 or None) for n, (low, _) in self.ranges.items()}
        exact = [formula.xreplace({s: common[s.name] for s in formula.free_symbols}) for formula in exact]
        self.unbounded = [name for name in names if name not in (ranges or {})]
        self.bounds = [
            sp.And(common[name] > sp.Rational(repr(low)), common[name] < sp.Rational(repr(high)))
            for name, (low, high) in self.ranges.items()
            if name not in self.unbounded
        ]
        self.given, self.formulas = exact[: len(conditions)], exact[len(conditions) :]

    @staticmethod
    def _exact(formula: Any) -> Any:
        """With fractions for decimals, and a symbol for each unspecified function or derivative."""
        unknown = {f: sp.Symbol(str(f)) for f in formula.atoms(AppliedUndef, sp.Derivative) if f.has(AppliedUndef)}
        return formula.xreplace(unknown | {x: sp.Rational(str(x)) for x in formula.atoms(sp.Float)})

    def values(self, points: Iterable[Point]) -> Iterator[tuple[Point, list[Any]]]:
        """Those points that meet the conditions and at which the formulas are defined, with their values."""
        for point in points:
            if all(evaluate(condition, point) for condition in self.given):
                values = [evaluate(formula, point) for formula in self.formulas]
                if None not in values:
                    yield point, values

    def samples(self, count: int, scale: tuple[float, float] = DEFAULT_RANGE) -> list[tuple[Point, list[Any]]]:
        """Up to ``count`` random points with the formulas' values there: real ones, if there are any."""
        real: list[Any] = []
        others: list[Any] = []
        ranges = self.ranges | dict.fromkeys(self.unbounded, scale)
        for point, values in self.values(draws(ranges, max(2 * count, DRAWS) if ranges else 1)):
            (others if any(complex(value).imag for value in values) else real).append((point, values))
            if len(real) == count:
                break
        return real or (others[:count] if scale == DEFAULT_RANGE else [])

    def boundaries(self, points: Sequence[Point]) -> Iterator[Point]:
        """Points on and beside the boundary of each relation, where it passes between two of ``points``."""
        for margin in (margin for formula in self.formulas for margin in margins(formula)):
            signs = [(point, evaluate(margin, point)) for point in points]
            above, below = ([p for p, value in signs if value and side * value.real > 0] for side in (1, -1))
            for first, second in itertools.islice(zip(above, below, strict=False), CROSSINGS):
                yield from _crossing(margin, first, second)


def _crossing(margin: sp.Expr, first: Point, second: Point) -> list[Point]:
    def between(share: Any) -> Point:
        return {name: mpmath.mpf(first[name]) * (1 - share) + mpmath.mpf(second[name]) * share for name in first}

    with mpmath.workdps(PRECISION):
        try:
            root = mpmath.findroot(lambda x: mpmath.mpf(_value(margin, between(x))), (0, 1), "pegasus", verify=False)
        except (TypeError, ValueError, ArithmeticError):  # the margin is undefined on the way
            return []
        return [between(root + step * (1 - root if step > 0 else root)) for step in BESIDE if 0 <= root <= 1]


def fingerprint(formulas: Sequence[Any]) -> list[float]:
    """The formulas' values at one seeded point, by which a regression test notices that they changed."""
    sides = [side for f in formulas for side in (margins(f) if is_statement(f) else [f])]
    return [complex(value).real for _, values in Domain(sides).samples(1) for value in values]
