"""``boundedness``: does every non-negative orbit enter one bounded set?"""

from typing import Any

import sympy as sp

from ..model import Frozen, Model, ModelError, takes_model
from . import absorbing, general, proofs, regularity, witnesses
from .certificates import Absorbing
from .result import Theorem
from .search import MAX_STATES, Search, searched
from .system import Level, Region, shapes
from .verify import verify
from .writing import Pen

FAR = 10**6  # times the start, where a sum that bounds the states has to be falling


@takes_model
def boundedness(model: Model, *, function: Any = None, effort: float = 1.0) -> Theorem:
    """Prove or refute that every non-negative orbit enters one bounded set and stays; ``.bound`` gives it.

    The proof is a weighted sum W of the states with W' + N W <= M, on an orthant that orbits do not leave.
    ``function`` is a sum of your own to check instead. ``effort`` scales the work that the search may do.
    docs/theorems.md has the method.
    """
    return searched(model, "boundedness", effort, lambda s: _search(s) if function is None else _check(s, function))


def _search(search: Search) -> Theorem:
    system, (certificate, formulas) = search.system, search.sum_bound
    if certificate is None and (found := unbounded(search, len(system.states) * (len(system.states) <= MAX_STATES))):
        return found
    if failure := search.unbounded():
        return failure
    assert certificate is not None
    return _proved(search, certificate, formulas)


def unbounded(search: Search, most_absent: int) -> Theorem | None:
    """A refutation by an orbit that grows for ever, from a start that lacks at most ``most_absent`` states."""
    if (found := witnesses.escape(search.system, most_absent)) is None:
        return None
    form, level, start = found

    def why(pen: Pen) -> str:
        absent = [state for state, value in start.items() if value == 0]
        without = f"Without {pen.states(absent)}, " if absent else "Everywhere, "
        return f"{without}{pen(pen.rate(form), '>', 0)} whenever {pen(form, '>=', level)}."

    return search.refuted(witnesses.witness(search.system, "unbounded", start), "Some orbit is unbounded.", why)


def _proved(search: Search, certificate: Absorbing, formulas: general.GeneralBound | None = None) -> Theorem:
    verify(search.system, certificate)
    condition = None
    if formulas and formulas.conditions is not None:
        condition = tuple(general.stated(search.system, [], formulas.conditions)[0])
    bound = Frozen({s.name: float(certificate.level.value / weight) for s, weight in certificate.weights.items()})
    return search.result(
        True,
        lambda pen: proofs.bounded(pen, certificate, formulas, condition),
        certificate=certificate,
        bound=bound,
        condition=condition,
    )


def _check(search: Search, function: Any) -> Theorem:
    system, total = search.system, search.read(function)
    weights = shapes(total, system.everyone)
    if set(weights) != system.everyone or not all(weight.is_positive for weight in weights.values()):
        raise ModelError("For boundedness, the function is a sum of all the states with positive weights.")
    if not regularity.stays_nonnegative(system) and (failure := search.unbounded()):
        return failure
    if certificate := absorbing.with_weights(system, {state: weights[state] for state in system.states}):
        return _proved(search, certificate)
    far = {state: FAR * (system.start[state] or sp.S.One) for state in system.states}
    beyond = Region(bounds=(Level(-total, -total.xreplace(far)),))
    reason, pen = "No N and M were found for which your function has W' + N W <= M.", Pen(system, False)
    if point := witnesses.point_where(system, beyond, system.along(total), far):
        reason += f" It still rises as far out as {pen.point(point)}."
        return search.open(reason, witness=witnesses.witness(system, "function fails", point))
    return search.open(reason)
