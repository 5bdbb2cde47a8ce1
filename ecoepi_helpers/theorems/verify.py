"""The verifier. It trusts nothing in a certificate: it derives each hypothesis afresh, and has it decided exactly.

A ``Region`` here is a set that is known to hold the limit sets. Each function returns a smaller one, or raises
``Unproved``. docs/theorems.md gives the argument behind each rule.
"""

import graphlib
import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import sympy as sp

from ..model import derivative
from . import regularity
from .certificates import (
    Absorbing,
    Certificate,
    Convergence,
    Dulac,
    Face,
    Invariance,
    Lyapunov,
    Permanence,
    Repeller,
    Step,
    Term,
)
from .regularity import irregular, regular, switches
from .system import Level, Point, Region, Support, System, nonnegative, nonzero, positive, shapes, subsets, zero

SLACK = sp.Rational(1, 100)  # an orbit need not enter the set that holds its limit set, but enters any wider one


class Unproved(Exception):
    """A hypothesis that could not be established."""


def require(fact: Any, hypothesis: str) -> None:
    if not fact:
        raise Unproved(hypothesis)


def verify(system: System, certificate: Certificate) -> None:
    """Raise ``Unproved`` unless the certificate proves its theorem."""
    if isinstance(certificate, Absorbing):
        absorbing(system, certificate)
    elif isinstance(certificate, Permanence):
        permanence(system, certificate)
    else:
        convergence(system, certificate)


def _linear(system: System, form: sp.Expr) -> Mapping[sp.Expr, sp.Expr]:
    weights = shapes(form, system.everyone)
    require(weights and set(weights) <= system.everyone and form.free_symbols <= system.everyone, f"{form} is linear")
    return weights


def absorbing(system: System, certificate: Absorbing) -> Region:
    """Where every limit set lies, by comparison with a linear equation and then by the fluctuation lemma."""
    require(regularity.stays_nonnegative(system), "orbits stay non-negative")
    require(set(certificate.weights) == system.everyone, "every state has a weight")
    constants = [*certificate.weights.values(), certificate.rate]
    require(all(system.sign(value) == 1 for value in constants), "the weights and the rate are positive")
    total = certificate.function
    excess = system.collected(system.along(total) + certificate.rate * total - certificate.supply)
    require(system.impossible(Region(), positive(excess)), "W' + N W <= M")
    region = Region(bounds=(certificate.level,))
    for bound in certificate.bounds:
        region = narrowed(system, region, bound)
    return region


def narrowed(system: System, region: Region, bound: Level) -> Region:
    _linear(system, bound.form)
    change, beyond = system.along(bound.form), positive(bound.form - bound.value)
    if irregular(system, [change], region, roots=True) is None:
        require(system.impossible(region, beyond, nonnegative(change)), f"{bound.form} falls above {bound.value}")
    else:  # a state whose growth per head has a positive floor while it is small
        state = -bound.form
        require(state.is_Symbol and regularity.stays_positive(system), f"the rate of {bound.form} is continuous")
        slow = positive(state / regularity.LARGE + change)
        require(system.impossible(near(system, region), beyond, slow), f"{state} grows while it is small")
    return replace(region, bounds=(*region.bounds, bound))


def step(system: System, region: Region, certificate: Step) -> Region:
    if isinstance(certificate, Dulac):
        return _dulac(system, region, certificate)
    if isinstance(certificate, Invariance):
        return lasalle(system, region, [], certificate.pins)
    change = change_of(system, certificate)
    require(system.impossible(domain(system, region, certificate), positive(change)), "V' <= 0")
    return concluded(system, region, certificate, [change])


def concluded(system: System, region: Region, certificate: Lyapunov, vanishing: Sequence[sp.Expr]) -> Region:
    """What follows from V' <= 0, where V' is zero only if all of ``vanishing`` are."""
    if certificate.in_the_limit:
        # V is greatest on the limit set where it has been constant, and so where it is zero.
        least = {Level(term.form, term.centre) for term in certificate.terms}
        require(least <= {*region.pins, *certificate.pins}, "V is zero wherever it stays constant")
        lasalle(system, region, vanishing, certificate.pins)
        return region.pinned(*(pin for pin in certificate.pins if pin in least))
    return lasalle(system, region.with_positive(barriers(system, certificate)), vanishing, certificate.pins)


def change_of(system: System, function: Lyapunov) -> sp.Expr:
    if function.given is not None:
        return system.along(function.given)
    return system.collected(sp.Add(*(t.weight * t.slope * system.along(t.form) for t in function.terms)))


def barriers(system: System, function: Lyapunov) -> Support:
    """The states at whose zero the function is infinite. The rest of it is continuous, and so bounded on an orbit."""
    if function.given is None:
        return frozenset(term.form for term in function.terms if term.kind == "volterra")
    found = set()
    for shape, coefficient in shapes(function.given, system.everyone).items():
        inverse = shape.is_Pow and shape.exp.is_negative
        if (inverse or isinstance(shape, sp.log)) and shape.args[0].is_Symbol:
            require(system.sign(coefficient) == (1 if inverse else -1), f"V is bounded below as {shape.args[0]} -> 0")
            found.add(shape.args[0])
        else:
            require(irregular(system, [shape], Region()) is None, f"the term {shape} of V is continuous up to zero")
            require(not switches([shape]), f"the term {shape} of V has no kink")
    return frozenset(found)


def domain(system: System, region: Region, function: Lyapunov) -> Region:
    """Where V' <= 0 has to hold, once V is shown to be of a kind from which something follows."""
    for term in function.terms:
        _least_at_centre(system, region, term, function.in_the_limit)
    if function.in_the_limit:
        require(function.given is None, "V is a sum of standard terms")
        return region
    return near(system, region)


def near(system: System, region: Region) -> Region:
    """A set that each positive orbit enters for good, if its limit set lies in ``region``."""
    return Region(system.everyone, tuple(Level(form, top + SLACK * (abs(top) or 1)) for form, top in region.bounds))


def _least_at_centre(system: System, region: Region, term: Term, in_the_limit: bool) -> None:
    _linear(system, term.form)
    require(system.sign(term.weight) == 1, "the weights are positive")
    if term.kind == "quadratic":
        return
    require(term.form.is_Symbol and system.sign(term.centre) == (term.kind != "linear"), "each term is least at rest")
    if term.kind != "linear" and (in_the_limit or term.kind == "integral"):
        require(in_the_limit and term.form in region.positive, f"{term.form} stays away from zero")
    if term.kind == "integral":
        axis, offset = Region(frozenset([term.form])), term.form - term.centre
        require(term.response.free_symbols == {term.form} and not system.totals, "the response is of one free state")
        require(irregular(system, [term.response, term.slope], axis) is None, "the integrand is continuous")
        require(system.impossible(axis, nonzero(offset), nonnegative(-offset * term.slope)), "the integral is positive")


def lasalle(system: System, region: Region, vanishing: Sequence[sp.Expr], pins: Iterable[Level]) -> Region:
    """``region`` with the ``pins``, which must hold along any orbit in it on which ``vanishing`` stay zero."""
    require(regular(system, region), "the rates are Lipschitz on the limit set")
    for pin in pins:
        _linear(system, pin.form)
        require(forced(system, region, vanishing, pin), f"{pin.form} = {pin.value} on the largest invariant set")
        region = region.pinned(pin)
    return region


def forced(system: System, region: Region, vanishing: Sequence[sp.Expr], pin: Level) -> bool:
    still = [*vanishing, *(system.along(form) for form, _ in region.pins)]
    return system.impossible(region, *map(zero, still), nonzero(pin.form - pin.value))


def planar(system: System, region: Region, plane: Sequence[sp.Symbol]) -> list[sp.Expr]:
    """The rates of the states ``plane``, which in ``region`` must depend on no others."""
    solved = system.eliminated(region, plane)
    rates = [system.collected(system.rates[state].xreplace(solved)) for state in plane]
    closed = all(rate.free_symbols <= set(plane) for rate in rates) and not set(plane) & set(solved)
    require(closed and len(set(plane)) == len(plane) <= 2, "the equations reduce to a plane")
    require(regular(system, region), "the rates are Lipschitz on the limit set")
    return rates


def divergence(system: System, region: Region, certificate: Dulac) -> sp.Expr:
    """The divergence of the multiplier times the rates, over the multiplier."""
    solved, total = system.eliminated(region, certificate.plane), sp.S.Zero
    for state, rate in zip(certificate.plane, planar(system, region, certificate.plane), strict=True):
        total += derivative(rate, state)
        for factor, power in certificate.multiplier:
            reduced = factor.xreplace(solved)
            total += power * rate * derivative(reduced, state) / reduced
    return system.collected(total)


def _dulac(system: System, region: Region, certificate: Dulac) -> Region:
    rates = planar(system, region, certificate.plane)
    if len(rates) == 2:
        solved = system.eliminated(region, certificate.plane)
        factors = [factor for factor, _ in certificate.multiplier]
        require(all(f.xreplace(solved).free_symbols <= set(certificate.plane) for f in factors), "B is planar")
        require(irregular(system, factors, region) is None and not switches(factors), "the multiplier is smooth")
        require(all(system.impossible(region, nonnegative(-f)) for f in factors), "the multiplier is positive")
        spread = divergence(system, region, certificate)
        require(system.impossible(region, positive(spread)), "the divergence is nowhere positive")
        # An analytic function that is negative somewhere is so almost everywhere.
        strict = system.impossible(region, zero(spread)) if switches(rates) else None
        require(strict or (strict is None and system.decision(region, nonzero(spread))[0] is False), "it is negative")
    if certificate.pins:
        require([pin.form for pin in certificate.pins] == list(certificate.plane), "the equilibrium lies in the plane")
    for form, value in certificate.pins:
        require(system.impossible(region, *map(zero, rates), nonzero(form - value)), "there is no other equilibrium")
    return region.pinned(*certificate.pins)


def per_head(system: System) -> list[sp.Expr] | None:
    """The rates per head, if they are linear in the states, as in Lotka-Volterra equations."""
    rates = [system.collected(rate / state) for state, rate in system.rates.items()]
    return rates if all(set(shapes(r, system.everyone)) <= {sp.S.One, *system.states} for r in rates) else None


def resting(system: System, region: Region, face: Face) -> list[Point]:
    """The equilibria of a face, once they are shown to give the averages of all its ergodic measures."""
    start = region = system.face(region, face.present)
    for certificate in face.steps:
        require(not isinstance(certificate, Lyapunov) or certificate.in_the_limit, "V applies to the face")
        region = step(system, region, certificate)
    if system.impossible(region):
        return []
    points = system.equilibria(start)
    require(points is not None, "the face has finitely many equilibria")
    free = [state for state in system.states if state not in system.eliminated(region)]
    if face.argument == "averages":
        require(per_head(system) is not None, "the rates per head are linear")
    elif face.argument == "plane":
        still = [zero(system.rates[state]) for state in free]
        require(len(free) == 2 and system.impossible(region, *still), "a closed orbit has no equilibrium to surround")
    else:
        acyclic = face.steps and isinstance(last := face.steps[-1], Dulac) and len(last.plane) == len(free)
        require(len(free) <= 1 or acyclic, "only equilibria recur")
    return list(points or [])


def supports(system: System, region: Region) -> list[Support]:
    """The sets of states that can be the ones present along a whole orbit in ``region``."""

    def possible(present: Support) -> bool:
        absent = system.ordered(system.everyone - present)
        return not system.impossible(system.face(region, present), *(zero(system.rates[state]) for state in absent))

    return [present for present in subsets(system.states) if possible(present)]


def growth(system: System, form: sp.Expr, point: Point) -> list[sp.Expr]:
    """Rates, of which the least bounds the growth per head of the sum ``form`` near an equilibrium without it."""
    weights, change = shapes(form, system.everyone), system.along(form)
    if any(point[state] != 0 for state in weights):
        return [sp.S.Zero]
    rare = dict.fromkeys(weights, sp.S.Zero)
    return [derivative(change, state).xreplace(rare).xreplace(point) / weight for state, weight in weights.items()]


def average(system: System, region: Region, product: Repeller, left: list[Support], faces: Any, sign: int) -> list[Any]:
    """The supports ``left`` on which the product is positive, once its mean growth on the others has this sign."""
    groups = [frozenset(_linear(system, form)) for form, _ in product.factors]
    for group, (form, power) in zip(groups, product.factors, strict=True):
        constants = [power, *_linear(system, form).values()]
        require(all(system.sign(value) == 1 for value in constants), "the weights and powers are positive")
        require(len(group) == 1 or (len(groups) == 1 and sign == 1), "a sum of states stands alone")
        require(regularity.can_be_absent(system, region, group), f"{form} has a continuous rate per head")
    kept = [present for present in left if all(group & present for group in groups)]
    for present in (present for present in left if present not in kept):
        if (potential := dict(product.potentials).get(present)) is not None:
            require(len(groups[0]) == 1, "the product is of single states")
            total = rate_on(system, product, present) + system.along(potential)
            require(system.impossible(system.face(region, present), nonnegative(-sign * total)), "the product grows")
            _averages_out(system, region, present, potential)
            continue
        require(present in faces, "every face that matters is understood")
        for point in resting(system, region, faces[present]):
            require(faces[present].argument != "averages" or len(groups[0]) == 1, "the rate per head is linear")
            parts = [[power * rate for rate in growth(system, form, point)] for form, power in product.factors]
            require(all(system.sign(sum(rates)) == sign for rates in itertools.product(*parts)), "the product grows")
    return kept


def rate_on(system: System, product: Repeller, present: Support) -> sp.Expr:
    """The rate per head of a product of single states on a face, less that of those present, whose average is zero."""
    rates = (power * derivative(system.rates[state], state) for state, power in product.factors if state not in present)
    return sp.Add(*rates).xreplace(dict.fromkeys(system.everyone - present, sp.S.Zero))


def _averages_out(system: System, region: Region, present: Support, potential: sp.Expr) -> None:
    """That U' has the average zero: U is a polynomial, plus logarithms of states with a continuous rate per head."""
    for shape in shapes(potential, system.everyone):
        require(shape.free_symbols <= present, "U is a function on the face")
        logarithm = isinstance(shape, sp.log) and shape.args[0].is_Symbol
        fine = regularity.can_be_absent(system, region, frozenset(shape.args)) if logarithm else shape.is_polynomial()
        require(fine, "U' has the average zero")


def invasions(signs: Mapping[Support, Mapping[sp.Symbol, int | None]]) -> list[tuple[Support, Support]]:
    """The edges of the invasion graph: all newcomers can invade, and none that are lost can return."""
    return [
        (old, new)
        for old, new in itertools.permutations(signs, 2)
        if all(signs[old].get(state, 1) == 1 for state in new - old)
        and all(signs[new].get(state, -1) == -1 for state in old - new)
    ]


def _acyclic_and_invadable(system: System, region: Region, left: list[Support], faces: Mapping[Support, Face]) -> None:
    """The hypotheses of Hofbauer and Schreiber's theorem."""
    require(regularity.smooth(system, Region()) and not system.totals, "the rates are smooth on an orthant")
    alone = [frozenset([state]) for state in system.states]
    require(all(regularity.can_be_absent(system, region, one) for one in alone), "each state has a rate per head")
    signs: dict[Support, dict[sp.Symbol, int | None]] = {}
    for present in (present for present in left if present != system.everyone):
        require(present in faces, "every face is understood")
        for point in resting(system, region, faces[present]):
            here = {state: system.sign(growth(system, state, point)[0]) for state in system.everyone - present}
            require(signs.setdefault(present, here) == here, "equilibria of one face agree in their invasion rates")
            require(all(here.values()) and 1 in here.values(), "each community can be invaded, and no rate is zero")
    order: graphlib.TopologicalSorter[Support] = graphlib.TopologicalSorter()
    for old, new in invasions(signs):
        order.add(new, old)
    try:
        order.prepare()
    except graphlib.CycleError:
        raise Unproved("the invasion graph is acyclic") from None


def remaining(system: System, certificate: Permanence) -> tuple[Region, list[Support]]:
    """The absorbing set, and the supports that limit sets of positive orbits can still meet."""
    region = absorbing(system, certificate.absorbing)
    require(regularity.stays_positive(system), "positive orbits stay positive")
    require(regular(system, region), "the rates are Lipschitz on the absorbing set")
    require(system.decision(system.interior)[0] is False, "there is a positive start")
    left, faces = supports(system, region), {face.present: face for face in certificate.faces}
    if certificate.repellers is None:
        _acyclic_and_invadable(system, region, left, faces)
        return region, [system.everyone]
    for product in certificate.repellers:
        left = average(system, region, product, left, faces, 1)
    return region, left


def permanence(system: System, certificate: Permanence) -> None:
    _, left = remaining(system, certificate)
    require(all(certificate.populations <= present for present in left), "no face without a population is left")


def convergence(system: System, certificate: Convergence) -> None:
    region = absorbing(system, certificate.absorbing)
    require(regularity.stays_positive(system), "positive orbits stay positive")
    require(system.decision(system.interior)[0] is False, "there is a positive start")
    if certificate.everywhere:
        region = Region()
    if certificate.permanence is not None:
        permanence(system, certificate.permanence)
        region = region.with_positive(certificate.permanence.populations)
    for narrowing in certificate.steps:
        region = step(system, region, narrowing)
    reduced_to(system, region, certificate.equilibrium)


def reduced_to(system: System, region: Region, point: Point) -> None:
    for state in system.states:
        require(system.impossible(region, nonzero(state - point[state])), f"{state} converges")
