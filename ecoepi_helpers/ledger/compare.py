"""Whether two formulas or conditions are the same, and whether a step of a proof holds.

Samples come first, because one that disagrees settles the matter at once. Then comes an exact decision. Only what that
leaves open rests on samples, at many scales and on both sides of each boundary, and the verdict says so.
"""

import cmath
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import sympy as sp

from ..display.page import digits_of
from ..display.typeset import is_statement
from ..model import ModelError, TooSlow, time_limit
from .claims import Comparison
from .domain import WIDE_RANGES, Domain, Point, at_point

SECONDS = 3  # for SymPy's simplification
SAMPLES, STATEMENT_SAMPLES = 12, 200
CLOSE = {"rel_tol": 1e-13, "abs_tol": 1e-28}  # two formulas agree at a point


def _proves(expression: sp.Expr, quality: str) -> bool:
    """Whether some simplification shows that ``expression`` is "zero", "positive" or "nonnegative"."""
    first = (lambda e: sp.expand(sp.together(e).as_numer_denom()[0])) if quality == "zero" else sp.factor
    try:
        with time_limit(SECONDS):
            return any(getattr(step(expression), f"is_{quality}") for step in (sp.together, first, sp.simplify))
    except (TooSlow, sp.PolynomialError):
        return False


def same(printed: Any, computed: Any, ranges: Any = None, given: Any = ()) -> Comparison:
    """Whether two formulas are equal, or two conditions equivalent."""
    if is_statement(printed) != is_statement(computed):
        raise ModelError("One side is a condition and the other a formula. Compare like with like.")
    domain = Domain([printed, computed], ranges, given)
    a, b = domain.formulas
    conditions = is_statement(a)
    proved = Comparison(
        True, "symbolic", "the conditions are equivalent" if conditions else "the difference is identically zero"
    )
    alike = all(hasattr(side, "gts") for side in (a, b)) and _is_strict(a) == _is_strict(b)
    if a == b or (alike and _proves((a.gts - a.lts) / (b.gts - b.lts), "positive")):
        return proved

    def fault(point: Point, values: list[Any]) -> str:
        if cmath.isclose(*values, **CLOSE):
            return ""
        told = [("holds" if v else "fails") if isinstance(v, bool) else f"gives {digits_of(v)}" for v in values]
        return (f"at {at_point(point)} " if point else "") + f"the printed form {told[0]} and the computed {told[1]}"

    if conditions:
        return _judge(domain, sp.Equivalent(a, b), fault, proved, "they agree")
    return _judge(domain, sp.Eq(a, b, evaluate=False), fault, proved, "they agree")


def true_everywhere(step: Any, ranges: Any = None, given: Any = ()) -> Comparison:
    """Whether an equation or inequality holds for all values of its symbols."""
    if isinstance(step, sp.Eq):
        found = same(step.lhs, step.rhs, ranges, given)
        told = found.evidence.replace("the printed form", "the left side").replace("the computed", "the right")
        return found._replace(evidence=told)
    domain = Domain([step], ranges, given)
    (claim,) = domain.formulas
    proved = Comparison(True, "symbolic", "it holds identically")
    quality = "positive" if _is_strict(claim) else "nonnegative"
    if claim == sp.true or (hasattr(claim, "gts") and _proves(claim.gts - claim.lts, quality)):
        return proved

    def fault(point: Point, values: list[Any]) -> str:
        return "" if values[0] else f"it fails at {at_point(point)}" if point else "it is false"

    return _judge(domain, claim, fault, proved, "it holds")


def _is_strict(relation: Any) -> bool:
    return isinstance(relation, sp.Lt | sp.Gt)


def _judge(
    domain: Domain, claim: Any, fault: Callable[[Point, list[Any]], str], proved: Comparison, unproved: str
) -> Comparison:
    """The verdict on ``claim``. ``fault`` says what is wrong with the formulas' values at a point, if anything."""
    from ..algebra.exact import decide  # Z3 is loaded only by those who need it

    conditions = is_statement(domain.formulas[0])
    samples = domain.samples(STATEMENT_SAMPLES if conditions else SAMPLES)
    for sample in samples:
        if evidence := fault(*sample):
            return Comparison(False, "counterexample", evidence)
    if not conditions and _proves(claim.lhs - claim.rhs, "zero"):
        return proved
    assumed = [*domain.bounds, *domain.given]
    decision = decide(claim, assumed)
    if decision.holds:
        # Over no points at all, anything holds.
        if samples or decide(sp.false, [*assumed, sp.Or(claim, sp.Not(claim), evaluate=False)]).holds is False:
            return proved
        return Comparison(None, "symbolic", "no point was found that meets the conditions and defines the formulas")
    # A probe that fails is the better witness, since the solver's own changes with its version.
    for sample in _probes(domain, samples):
        if evidence := fault(*sample):
            return Comparison(False, "counterexample", evidence)
    if decision.holds is False:
        point = dict.fromkeys(domain.ranges, 1) | {s.name: value for s, value in decision.counterexample.items()}
        evidence = "".join(fault(*sample) for sample in domain.values([point]))
        return Comparison(False, "counterexample", evidence or f"in exact arithmetic it fails at {at_point(point)}")
    if not samples:
        return Comparison(None, "random samples", "no random sample lies where the formulas are defined")
    if conditions and len(domain.formulas) == 2 and len({values[0] for _, values in samples}) == 1:
        return Comparison(None, "random samples", "the random samples all fall on one side of both conditions")
    where = "at many scales and beside each boundary" if conditions else "at many scales"
    return Comparison(True, "random samples", f"{unproved} on random samples {where}, which is not a proof")


def _probes(domain: Domain, samples: list[tuple[Point, list[Any]]]) -> Iterator[tuple[Point, list[Any]]]:
    """Points beside the boundaries that pass between ``samples``, and then the same at wider scales."""
    yield from domain.values(domain.boundaries([point for point, _ in samples]))
    for scale in WIDE_RANGES if domain.unbounded else ():
        wider = domain.samples(4 * SAMPLES, scale)
        yield from wider
        yield from domain.values(domain.boundaries([point for point, _ in wider]))


def weakest(parts: Mapping[str, Comparison]) -> Comparison:
    """One comparison for several named parts: those that fail, or else the least certain."""
    failed = [name for name, comparison in parts.items() if comparison.agrees is False]
    name = min(parts, key=lambda n: ({False: 0, None: 1, True: 2}[parts[n].agrees], parts[n].basis))
    comparison = parts[name]
    if len(parts) == 1 or (comparison.agrees and comparison.basis == "symbolic"):
        return comparison
    lead = f"{', '.join(failed)} do not agree; " if failed[1:] else ""
    return comparison._replace(evidence=f"{lead}{name}: {comparison.evidence}")
