"""``global_stability``: does one equilibrium attract every positive start?"""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import sympy as sp

from ..algebra import Equilibrium, stability
from ..dynamics import Attractor
from ..model import Model, takes_model
from . import general, narrowing, proofs, regularity, verify, weights, witnesses
from .bounded import unbounded
from .certificates import Absorbing, Convergence, Lyapunov, Permanence, Term
from .invasion import as_floats, support
from .result import Theorem
from .search import OUT_OF_WORK, Search, searched
from .system import Level, OutOfWork, Point, Region, Support, nonzero, positive, shapes
from .verify import Unproved
from .writing import Pen

NO_TARGET = "No isolated equilibrium that could attract all orbits was found."
NOT_ONE = "No equilibrium attracts every positive start."


@takes_model
def global_stability(model: Model, *, function: Any = None, effort: float = 1.0) -> Theorem:
    """Prove or refute that one equilibrium, ``.equilibrium``, attracts every positive start.

    The proof is by Lyapunov functions with LaSalle's principle, or by Dulac's criterion in a plane. ``function`` is
    a Lyapunov function of your own to check instead, in which ``x_star`` is the state x at the equilibrium. If it
    rises somewhere, ``.witness`` is such a point. ``effort`` scales the work that the search may do.
    docs/theorems.md has the method.
    """
    return searched(
        model, "global stability", effort, lambda s: _search(s) if function is None else _check(s, function)
    )


def _search(search: Search) -> Theorem:
    if found := _by_eigenvalues(search):
        return found
    reason = "No Lyapunov function or Dulac multiplier of the forms tried was found."
    try:
        if search.sum_bound[0] is None and (found := unbounded(search, 0) or _by_first_integral(search)):
            return found
        if (failure := search.obstacle()) is None and (certificate := convergence(search)):
            return _proved(search, certificate)
    except OutOfWork:
        failure, reason = None, OUT_OF_WORK
    for end in search.ends:
        if witness := witnesses.attracting_cycle(search.system, end):
            return by_cycle(search, witness, end, NOT_ONE)
    if not targets(search):
        reason = search.not_algebraic() or NO_TARGET
    return failure if failure is not None else search.open(reason)


def by_cycle(search: Search, witness: witnesses.Witness, end: Attractor, statement: str) -> Theorem:
    lost = [state for state in search.system.states if state.name not in end.survivors]

    def why(pen: Pen) -> str:
        without = f", without {pen.states(lost)}" if lost else ""
        return (
            f"An orbit ends on a cycle of period {end.period:.4g}{without}. This is a numerical result: the cycle "
            "closes, and its Floquet multipliers lie well inside the unit circle."
        )

    return search.refuted(witness, statement, why)


def targets(search: Search) -> list[Point]:
    """The equilibria that could attract every positive start, the stable first."""
    points, system = search.equilibria[0], search.system
    inner = [point for point in points if support(point) == system.everyone]
    excluded = [rest.point for rest in search.rests if rest.unstable]
    stable = [rest.point for rest in search.rests if rest.stable]
    return inner or stable or [point for point in reversed(points) if point not in excluded]


def _settings(search: Search, target: Point) -> Iterator[tuple[Absorbing, Permanence | None, Region]]:
    """What a proof may lean on, the least first: boundedness, then narrower bounds, then persistence."""
    assert search.sum_bound[0] is not None
    yield search.sum_bound[0], None, Region()
    yield search.narrowest, None, verify.absorbing(search.system, search.narrowest)
    if search.boundary and (permanence := search.boundary.repellers(support(target))[0]).populations:
        yield search.narrowest, permanence, search.boundary.region.with_positive(permanence.populations)


def convergence(search: Search, among: list[Point] | None = None) -> Convergence | None:
    for target in targets(search) if among is None else among:
        for absorbing, permanence, region in _settings(search, target):
            if (steps := narrowing.steps_to(search.system, region, target)) is not None:
                with contextlib.suppress(Unproved):
                    return search.pruned(Convergence(absorbing, permanence, steps, target, not region.bounds))
    return None


def _proved(search: Search, certificate: Convergence) -> Theorem:
    system, point, bound = search.system, certificate.equilibrium, search.sum_bound[1]
    function, stated, stars = general.function(system, certificate), None, {}
    if function and bound and bound.conditions is not None:
        margins, formulas = list(function.conditions), general.closed_form(system, point)
        if formulas and all(sp.count_ops(value) <= general.MAX_OPERATIONS for value in formulas.values()):
            stars = {general.star(state): value for state, value in formulas.items()}
            pairs = [(margin, general.essential(margin.xreplace(stars))) for margin in margins]
            margins = [value for value in formulas.values() if value != 0]
            margins += [plain if sp.count_ops(plain) <= general.MAX_OPERATIONS / 2 else short for short, plain in pairs]
        else:
            formulas = None
        stated = (*general.stated(system, margins, bound.conditions), formulas)
    return search.result(
        True,
        lambda pen: proofs.convergent(pen, certificate, bound, function, stated),
        certificate=certificate,
        equilibrium=_described(search, point),
        condition=tuple(relation.xreplace({**stated[1], **stars}) for relation in stated[0]) if stated else None,
    )


def _described(search: Search, point: Point) -> Equilibrium:
    rest = next((rest for rest in search.rests if rest.point == point), None)
    values = np.array(sorted(rest.eigenvalues if rest else [], key=lambda value: (-value.real, -value.imag)), complex)
    values.flags.writeable = False
    kind = "no Jacobian" if rest is None else stability.kind(values) if rest.stable else "non-hyperbolic"
    return Equilibrium(as_floats(point), values, bool(rest and rest.stable), kind)


def _by_eigenvalues(search: Search) -> Theorem | None:
    """Two equilibria that each hold a positive start, or none that could hold them all."""
    system, rests, inside = search.system, search.rests, search.inside
    assert inside is not None
    holding = [rest for rest in rests if rest.uninvadable] + [r for r in rests if r.interior and not r.stable]
    repelling = next((rest for rest in rests if rest.interior and rest.unstable), None)
    if len(holding) > 1 and not any(rest.unstable for rest in holding[:2]):
        pair = holding[:2]
        starts = [rest.start_beside(inside) if rest.uninvadable else rest.point for rest in pair]
        witness = witnesses.witness(system, "two equilibria", *starts, t_end=max(r.duration or 1.0 for r in pair))
        fact = "are both locally stable" if all(r.stable for r in pair) else "are each the limit of a positive orbit"
        return search.refuted(
            witness, NOT_ONE, lambda pen: f"The equilibria {' and '.join(pen.point(r.point) for r in pair)} {fact}."
        )
    if repelling and regularity.regular(system, system.interior):
        witness = witnesses.witness(system, "unstable", repelling.start_beside(inside), t_end=repelling.duration)
        return search.refuted(
            witness,
            NOT_ONE,
            lambda pen: (
                f"Only {pen.point(repelling.point)} could, as it is a positive start itself. But it has an eigenvalue "
                f"of real part {pen(weights.rounded(repelling.leading, 4))}, so by the centre-stable manifold theorem "
                "almost no orbit tends to it."
            ),
        )
    everywhere_smooth = regularity.smooth(system, Region())
    if search.equilibria[1] and everywhere_smooth and all(rest.unstable for rest in rests):
        why = "Each has an eigenvalue of positive real part, so almost no orbit tends to it."
        why = why if rests else "There is no non-negative equilibrium at all."
        if regularity.stays_nonnegative(system):
            return search.refuted(witnesses.witness(system, "unstable", inside), NOT_ONE, lambda pen: why)
    return None


def _by_first_integral(search: Search) -> Theorem | None:
    """Volterra's function is constant, as for Lotka and Volterra's own predator and prey."""
    system = search.system
    for rest in (rest for rest in search.rests if rest.interior):
        terms = [Term("volterra", state, value) for state, value in rest.point.items()]
        parts, rows = narrowing.parts_and_rows(system, terms, list(system.rates.values()), rest.point, {})
        for row in weights.proposals(system, parts, rows, weights.sample(system, system.interior, rest.point)):
            change = system.collected(sum(weight * part for weight, part in zip(row, parts, strict=True)))
            if all(system.sign(weight) == 1 for weight in row) and system.impossible(system.interior, nonzero(change)):
                assert search.inside is not None
                return search.refuted(
                    witnesses.witness(system, "first integral", rest.start_beside(search.inside)),
                    NOT_ONE,
                    lambda pen, point=rest.point: (  # type: ignore[misc]
                        f"Only {pen.point(point)} could, as it is a positive start itself. But Volterra's function "
                        "about it is constant along orbits, so no other orbit tends to it."
                    ),
                )
    return None


def _check(search: Search, function: Any) -> Theorem:
    system, pen = search.system, Pen(search.system, False)
    target = next(iter(targets(search)), None)
    if target is None:
        return search.open(search.not_algebraic() or NO_TARGET)
    given, reason = search.read(function, target), "LaSalle's step does not lead from your function to one equilibrium."
    change, failure = system.along(given), search.obstacle()
    for absorbing, permanence, region in _settings(search, target) if failure is None else ():
        for first in _readings(search, region, given, target):
            try:
                verify.require(system.impossible(verify.domain(system, region, first), positive(change)), "V' <= 0")
                verify.barriers(system, first)
            except Unproved as fault:
                reason = f"For your function it could not be shown that {fault}."
                continue
            if (steps := narrowing.steps_to(system, region, target, first)) is not None:
                with contextlib.suppress(Unproved):
                    return _proved(
                        search, search.pruned(Convergence(absorbing, permanence, steps, target, not region.bounds))
                    )
            reason = "Your function does not rise, but LaSalle's step does not lead from it to one equilibrium."
    regions = [system.interior] if failure else [verify.absorbing(system, search.narrowest), system.interior]
    for region in regions:
        if point := witnesses.point_where(system, region.with_positive(system.states), change, target):
            reason = f"Your function rises at {pen.point(point)}, where V' = {pen(change.xreplace(point))}."
            return search.open(reason, witness=witnesses.witness(system, "function fails", point))
    return failure if failure is not None else search.open(reason)


def _readings(search: Search, region: Region, given: sp.Expr, target: Point) -> Iterator[Lyapunov]:
    """The reader's function as it stands, and a sum of absent states also as one that need only fall in the limit."""
    system, wanted = search.system, [Level(*item) for item in target.items()]
    parts, change = shapes(given, system.everyone), system.along(given)
    if all(shape in target and target[shape] == 0 for shape in parts):
        terms = tuple(Term("linear", state, sp.S.Zero, weight) for state, weight in parts.items())
        yield Lyapunov(terms, narrowing.pinned(system, region, [change], wanted), True)
    barriers: Support = frozenset()
    with contextlib.suppress(Unproved):
        barriers = verify.barriers(system, Lyapunov((), (), False, given))
    yield Lyapunov((), narrowing.pinned(system, region.with_positive(barriers), [change], wanted), False, given)
