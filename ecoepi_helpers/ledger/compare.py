"""The comparisons behind the ledger's verdicts."""

import cmath
import math
import random
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from ..display.page import digits_of
from ..display.typeset import is_statement
from ..model import ModelError, TooSlow, interval, latex_name, resolve, time_limit

SECONDS = 3
SAMPLES, STATEMENT_SAMPLES = 12, 200
DEFAULT_RANGE = (0.1, 10.0)
_NUMBER = re.compile(r"(?<![\w.^])(?<![_^]\{)[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?", re.IGNORECASE)


class Finding(NamedTuple):
    """Whether two things agree (None: it could not be told), by which method, and on what evidence."""

    agrees: bool | None
    basis: str
    evidence: str


def floats(computed: Any) -> list[float]:
    """A number, a point, a dictionary of numbers or an equilibrium as finite floats."""
    computed = getattr(computed, "state", computed)
    try:
        values = np.array(list(computed.values()) if isinstance(computed, Mapping) else computed, complex).ravel()
    except (TypeError, ValueError):
        values = np.array([])
    if isinstance(computed, str | bool) or not values.size or not np.isfinite(values).all() or values.imag.any():
        raise ModelError(
            f"The computed value must be one or more finite real numbers, not {computed!r:.60}. "
            "Give a complex number as its real and imaginary parts."
        )
    return values.real.tolist()


def against_digits(printed: str, values: Sequence[float], about: float | None) -> Finding:
    """Whether ``values`` round or truncate to the numbers in ``printed``, or lie within the fraction ``about``."""
    if not isinstance(printed, str):
        raise ModelError(f'Give the printed value as text, such as "{printed}", so that its digits are known.')
    text = re.sub(r"\s*(?:×|\\times|\\cdot)\s*10\^\{?([-+]?\d+)\}?", r"e\1", printed.replace("−", "-"))
    numbers = [Decimal(found) for found in _NUMBER.findall(text)]
    if len(numbers) != len(values):
        raise ModelError(f"{printed!r} holds {len(numbers)} numbers, but {len(values)} were computed. Give as many.")
    rounded, truncated, close = [], [], []
    for shown, value in zip(numbers, values, strict=True):
        # A bare 0 says that a population is absent, not that it is below one half.
        bare_zero = str(abs(shown)) == "0"
        unit = 1e-9 * (max(map(abs, values)) if values[1:] else 1) if bare_zero else 10.0 ** int(shown.as_tuple()[2])
        gap, slack = value - float(shown), 1e-7 * unit
        rounded.append(abs(gap) <= unit / 2 + slack)
        truncated.append(-slack <= (-gap if shown.is_signed() else gap) < unit - slack)
        close.append(abs(gap) <= (about or 0) * abs(float(shown)) or (bare_zero and rounded[-1]))
    if about is not None:
        within = f"within the {digits_of(100 * about, 3)}% allowed for an approximate value"
        return Finding(all(close), "tolerance", within if all(close) else f"not {within}")
    wrong = [str(shown) for shown, a, b in zip(numbers, rounded, truncated, strict=True) if not (a or b)]
    if wrong:
        return Finding(False, "printed digits", f"neither rounding nor truncation gives {', '.join(wrong)}")
    how = "rounded" if all(rounded) else "truncated" if all(truncated) else "some rounded and some truncated"
    return Finding(True, "printed digits", f"agrees to the printed digits, {how}")


def draws(ranges: Mapping[str, Any], count: int, seed: int = 0) -> Iterator[dict[str, float]]:
    """Seeded points of four digits: uniform, or uniform in the logarithm where a positive range spans a factor 20."""
    generator = random.Random(seed)  # unlike NumPy's, its stream is the same in every release
    bounds = {name: interval(ranges[name], name) for name in sorted(ranges)}

    def draw(low: float, high: float) -> float:
        u = generator.random()
        value = low * (high / low) ** u if 0 < 20 * low <= high else low + u * (high - low)
        return short if low < (short := float(f"{value:.4g}")) < high else value

    for _ in range(count):
        yield {name: draw(*pair) for name, pair in bounds.items()}


def at_point(point: Mapping[str, float]) -> str:
    return ", ".join(f"${latex_name(name)} = {value:.6g}$" for name, value in point.items())


def evaluate(formula: Any, point: Mapping[str, float]) -> complex | bool | None:
    """The value or truth of ``formula`` at ``point``, in 40-digit arithmetic. None where it has none."""
    try:
        value = formula.xreplace({s: sp.Float(repr(float(point[s.name])), 40) for s in formula.free_symbols})
        if is_statement(formula):
            return bool(value)
        return number if cmath.isfinite(number := complex(value)) else None
    except (TypeError, ValueError, ArithmeticError):
        return None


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
        self.given, self.formulas = exact[: len(conditions)], exact[len(conditions) :]

    @staticmethod
    def _exact(formula: Any) -> Any:
        """With fractions for decimals, and a symbol for each unspecified function or derivative."""
        unknown = {f: sp.Symbol(str(f)) for f in formula.atoms(AppliedUndef, sp.Derivative) if f.has(AppliedUndef)}
        return formula.xreplace(unknown | {x: sp.Rational(str(x)) for x in formula.atoms(sp.Float)})

    def samples(self, formulas: Sequence[Any], count: int) -> list[tuple[dict[str, float], list[Any]]]:
        """Up to ``count`` points with the values of ``formulas`` there: real ones, if there are any."""
        real: list[Any] = []
        others: list[Any] = []
        for point in draws(self.ranges, max(2 * count, 400) if self.ranges else 1):
            if all(evaluate(condition, point) for condition in self.given):
                values = [evaluate(formula, point) for formula in formulas]
                if None not in values:
                    (others if any(complex(v or 0).imag for v in values) else real).append((point, values))
                if len(real) == count:
                    break
        return real or others[:count]


def fingerprint(formulas: Sequence[Any]) -> list[float]:
    """The formulas' values at one seeded point, by which a regression test notices that they changed."""
    sides = [side for f in formulas for side in (_margins(f) if is_statement(f) else [f])]
    domain = Domain(sides)
    return [complex(value).real for _, values in domain.samples(domain.formulas, 1) for value in values]


def _margins(statement: Any) -> list[sp.Expr]:
    relations = sorted(statement.atoms(sp.Rel), key=sp.default_sort_key)
    return [r.gts - r.lts if hasattr(r, "gts") else r.lhs - r.rhs for r in relations]


def _proves(expression: sp.Expr, quality: str) -> bool:
    """Whether some simplification shows that ``expression`` is "zero", "positive" or "nonnegative"."""
    first = (lambda e: sp.expand(sp.together(e).as_numer_denom()[0])) if quality == "zero" else sp.factor
    try:
        with time_limit(SECONDS):
            return any(getattr(step(expression), f"is_{quality}") for step in (sp.together, first, sp.simplify))
    except (TooSlow, sp.PolynomialError):
        return False


def _sampled(count: int, what: str) -> Finding:
    if not count:
        return Finding(None, "random samples", "no random sample lies where the formulas are defined")
    return Finding(True, "random samples", f"{what} on {count} random samples, which is not a proof")


def same(printed: Any, computed: Any, ranges: Any = None, given: Any = ()) -> Finding:
    """Whether two formulas are equal, or two conditions equivalent.

    Samples come first, because one that disagrees settles the matter at once.
    """
    if is_statement(printed) != is_statement(computed):
        raise ModelError("One side is a condition and the other a formula. Compare like with like.")
    domain = Domain([printed, computed], ranges, given)
    a, b = domain.formulas
    if is_statement(a):
        margins = _margins(a) + _margins(b)
        simple = all(hasattr(side, "gts") for side in (a, b))
        if a == b or (simple and _proves(margins[0] / margins[1], "positive")):
            return Finding(True, "symbolic", "the conditions are equivalent")
    elif a == b:
        return Finding(True, "symbolic", "the difference is identically zero")
    samples = domain.samples([a, b], STATEMENT_SAMPLES if is_statement(a) else SAMPLES)
    for point, (x, y) in samples:
        if not cmath.isclose(x, y, rel_tol=1e-13, abs_tol=1e-28):
            told = [("holds" if v else "fails") if isinstance(v, bool) else f"gives {digits_of(v)}" for v in (x, y)]
            place = f"at {at_point(point)} " if point else ""
            return Finding(False, "counterexample", f"{place}the printed form {told[0]} and the computed {told[1]}")
    if is_statement(a):
        if len({x for _, (x, _) in samples}) == 1:
            return Finding(None, "random samples", "the random samples all fall on one side of both conditions")
    elif _proves(a - b, "zero"):
        return Finding(True, "symbolic", "the difference is identically zero")
    return _sampled(len(samples), "they agree")


def true_everywhere(step: Any, ranges: Any = None, given: Any = ()) -> Finding:
    """Whether an equation or inequality holds for all values of its symbols."""
    if isinstance(step, sp.Eq):
        found = same(step.lhs, step.rhs, ranges, given)
        told = found.evidence.replace("the printed form", "the left side").replace("the computed", "the right")
        return found._replace(evidence=told)
    domain = Domain([step], ranges, given)
    (claim,) = domain.formulas
    quality = "positive" if isinstance(claim, sp.Lt | sp.Gt) else "nonnegative"
    if claim == sp.true or (hasattr(claim, "gts") and _proves(claim.gts - claim.lts, quality)):
        return Finding(True, "symbolic", "it holds identically")
    samples = domain.samples([claim], STATEMENT_SAMPLES)
    for point, (holds,) in samples:
        if not holds:
            return Finding(False, "counterexample", f"it fails at {at_point(point)}" if point else "it is false")
    return _sampled(len(samples), "it holds")


def weakest(findings: Mapping[str, Finding]) -> Finding:
    """One finding for several named parts: those that fail, or else the least certain."""
    failed = [name for name, finding in findings.items() if finding.agrees is False]
    name = min(findings, key=lambda n: ({False: 0, None: 1, True: 2}[findings[n].agrees], findings[n].basis))
    finding = findings[name]
    if len(findings) == 1 or finding.basis == "symbolic":
        return finding
    lead = f"{', '.join(failed)} do not agree; " if failed[1:] else ""
    return finding._replace(evidence=f"{lead}{name}: {finding.evidence}")


def range_of(values: Sequence[float], between: Any) -> tuple[str, float]:
    """How a chaotic quantity is shown, and the relative tolerance that covers its range."""
    low, high = interval(between, "the quantity")
    for value in values:
        if not low <= value <= high:
            raise ModelError(f"The computed value {value:.6g} is not between {low:g} and {high:g}. Check the range.")
    smallest = min((abs(value) for value in values if value), default=math.inf)
    return f"between {digits_of(low)} and {digits_of(high)}", (high - low) / smallest
