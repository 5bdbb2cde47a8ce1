"""``persistence``: does every population that starts positive end above one positive level?"""

import contextlib
from dataclasses import replace
from typing import Any

import sympy as sp

from ..model import Model, ModelError, takes_model
from . import general, proofs, stable, verify, witnesses
from .certificates import Permanence, Repeller
from .invasion import Boundary, support
from .result import Theorem
from .search import OUT_OF_WORK, Search, searched
from .system import OutOfWork, Point, Support, System
from .verify import Unproved
from .writing import Pen, listed

NOT_PERSISTENT = "The system does not persist."
RARE = sp.Rational(1, 10**6)  # how near to an attracting boundary a witness starts


@takes_model
def persistence(model: Model, *, function: Any = None, effort: float = 1.0) -> Theorem:
    """Prove or refute that every population that starts positive stays in the end above one positive level.

    The proof finds what recurs on each face of the orthant and who can invade it, then shows that the invasion graph,
    ``.graph``, is acyclic, or gives average Lyapunov functions. ``function`` is one of your own to check instead: a
    product of powers of the states. ``effort`` scales the work that the search may do. docs/theorems.md has the method.
    """

    def attempt(search: Search) -> Theorem:
        result = _search(search) if function is None else _check(search, function)
        with contextlib.suppress(OutOfWork):
            if search.obstacle() is None and search.boundary:
                return replace(result, graph=search.boundary.graph())
        return result

    return searched(model, "persistence", effort, attempt)


def _search(search: Search) -> Theorem:
    system, inside = search.system, search.inside
    assert inside is not None
    for rest in (rest for rest in search.rests if rest.uninvadable and not rest.interior):
        witness = witnesses.witness(system, "extinction", rest.start_beside(inside), t_end=rest.duration)
        fact = "is locally stable" if rest.stable else "cannot be invaded, so that some positive orbit tends to it"
        return _refuted(search, witness, rest.point, fact)
    failure, reason = search.obstacle(), ""
    try:
        if failure is None:
            found, reason = _on_the_boundary(search)
            if found is not None:
                return found
    except OutOfWork:
        reason = OUT_OF_WORK
    for end in (end for end in search.ends if len(end.survivors) < len(system.states)):
        if cycle := witnesses.attracting_cycle(system, end):
            return stable.by_cycle(search, cycle, end, NOT_PERSISTENT)
    return failure if failure is not None else search.open(reason)


def _refuted(search: Search, witness: witnesses.Witness, point: Point, fact: str) -> Theorem:
    lost = search.system.everyone - support(point)
    return search.refuted(
        witness, NOT_PERSISTENT, lambda pen: f"The equilibrium {pen.point(point)}, without {pen.states(lost)}, {fact}."
    )


def _on_the_boundary(search: Search) -> tuple[Theorem | None, str]:
    """A proof or a refutation from the invasion rates, or else the reason why there is neither."""
    system, boundary = search.system, search.boundary
    if boundary is None:
        return None, search.irregular(verify.absorbing(system, search.narrowest))
    if certificate := boundary.by_graph():
        return _proved(search, certificate), ""
    certificate, left = boundary.repellers(system.everyone)
    if certificate.populations == system.everyone:
        return _proved(search, certificate), ""
    for groups in (groups for groups in boundary.choices() if all(len(group) == 1 for group in groups)):
        if found := _attracting_boundary(search, boundary, certificate, left, groups):
            return found, ""
    edge = [point for point in stable.targets(search) if support(point) != system.everyone]
    if search.inside and (proof := stable.convergence(search, edge)):
        witness = witnesses.witness(system, "extinction", search.inside)
        return _refuted(search, witness, proof.equilibrium, "attracts every positive start (see global stability)"), ""
    return None, search.not_algebraic() or _what_is_missing(boundary, certificate.populations, left)


def _what_is_missing(boundary: Boundary, persisting: Support, left: list[Support]) -> str:
    pen, everyone = Pen(boundary.system, False), boundary.system.everyone
    proved = f"It is proved for {pen.states(persisting)}. " if persisting else ""
    if unknown := [f"({pen.states(s)})" for s in left if s != everyone and boundary.face(s) is None]:
        return f"{proved}With only {listed(unknown[:4])} present there may be a cycle or a continuum of equilibria."
    return f"{proved}No average Lyapunov function was found: an invasion rate is zero, or invasions run in a cycle."


def _attracting_boundary(
    search: Search, boundary: Boundary, so_far: Permanence, left: list[Support], groups: list[Support]
) -> Theorem | None:
    """A product that falls on average wherever it is zero, as on May and Leonard's cycle."""
    hit = [present for present in left if not all(group & present for group in groups)]
    points = [point for point in boundary.points if support(point) in hit]
    if not points or search.inside is None or (product := boundary.product(groups, left, -1)) is None:
        return None
    system = search.system
    verify.remaining(system, so_far)
    beside = {state: value + RARE * (search.inside[state] - value) for state, value in points[0].items()}
    witness = witnesses.witness(system, "attracting boundary", witnesses.at_totals(system, beside, 3) or beside)

    def why(pen: Pen) -> str:
        sums = listed([proofs.product(pen, repeller) for repeller in so_far.repellers or ()])
        rates = [f"{pen(_growth(system, product, point))} at {pen.point(point)}" for point in points]
        return (
            (f"By Hutson's theorem orbits keep away from the zeros of {sums}. " if sums else "")
            + "".join(f"{words} " for words in proofs.potentials(pen, product, "negative"))
            + f"On the rest of the boundary where {proofs.product(pen, product)} is zero, time averages are those of "
            f"equilibria, and its growth rate per head is {listed(rates)}. All are negative, so by Hofbauer's "
            "criterion that boundary attracts the orbits near it."
        )

    return search.refuted(witness, NOT_PERSISTENT, why)


def _growth(system: System, product: Repeller, point: Point) -> sp.Expr:
    """The rate per head of a product of states at an equilibrium."""
    return sp.Add(*(power * verify.growth(system, state, point)[0] for state, power in product.factors))


def _proved(search: Search, certificate: Permanence) -> Theorem:
    certificate = search.pruned(certificate)
    stated = _in_symbols(search.system, search.boundary, certificate)
    return search.result(
        True,
        lambda pen: proofs.persistent(pen, certificate, search.sum_bound[1], stated),
        certificate=certificate,
        condition=tuple(relation.xreplace(stated[1]) for relation in stated[0]) if stated else None,
    )


def _in_symbols(system: System, boundary: Boundary | None, certificate: Permanence) -> Any:
    """The invasions that succeed, as formulas, unless the proof balances them against failures in a product."""
    if boundary is None or any(repeller.factors[1:] or repeller.potentials for repeller in certificate.repellers or ()):
        return None
    margins = [
        general.invasion_margin(system, system.ordered(group), point)
        for point in boundary.points
        if support(point) in {face.present for face in certificate.faces}
        for group, rate in boundary.rates(point).items()
        if rate > 0
    ]
    starred = [names for _, names in filter(None, margins) if names]
    if None in margins or len(starred) > 1:
        return None
    relations, names = general.stated(system, [margin for margin, _ in filter(None, margins)])
    return relations, {**names, **(starred[0] if starred else {})}


def _check(search: Search, function: Any) -> Theorem:
    system, pen = search.system, Pen(search.system, False)
    powers = {base: power for base, power in search.read(function).as_powers_dict().items() if not base.is_positive}
    if not set(powers) <= system.everyone or not all(sp.S(power).is_positive for power in powers.values()):
        raise ModelError("For persistence, the function is a product of positive powers of states, as in x*y^2.")
    if (failure := search.obstacle()) is not None:
        return failure
    if (boundary := search.boundary) is None:
        return search.open(search.irregular(verify.absorbing(system, search.narrowest)))
    product = Repeller(tuple((state, sp.S(powers[state])) for state in system.ordered(powers)))
    hit = [present for present in boundary.supports if not set(powers) <= present]
    certificate = Permanence(
        boundary.absorbing, system.everyone, tuple(filter(None, map(boundary.face, hit))), (product,)
    )
    try:
        return _proved(search, certificate)
    except Unproved as fault:
        reason = f"For your function it could not be shown that {fault}."
    per_head = all(frozenset([state]) in boundary.groups for state in powers)
    for point in (point for point in boundary.points if per_head and support(point) in hit):
        rate = _growth(system, product, point)
        if system.sign(rate) in (0, -1):
            reason = f"Your function does not grow near {pen.point(point)}, where its rate per head is {pen(rate)}."
            return search.open(reason, witness=witnesses.witness(system, "function fails", point))
    return search.open(reason)
