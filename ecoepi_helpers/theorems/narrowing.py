"""The search for steps that narrow a limit set down to one point: Lyapunov functions, Dulac's criterion, invariance."""

import contextlib
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import sympy as sp

from ..model import derivative
from . import verify, weights
from .certificates import Dulac, Invariance, Lyapunov, Step, Term
from .regularity import regular
from .system import Level, Point, Region, System, positive, shapes
from .verify import Unproved


def steps_to(system: System, region: Region, target: Point, first: Step | None = None) -> tuple[Step, ...] | None:
    """Steps after which nothing of ``region`` is left but ``target``, beginning with ``first`` if that is given."""
    steps: list[Step] = []
    while free_states(system, region) and not system.impossible(region):
        for step in [first] if first and not steps else _candidates(system, region, target):
            with contextlib.suppress(Unproved):
                narrower = verify.step(system, region, step)
                if len(free_states(system, narrower)) < len(free_states(system, region)):
                    break
        else:
            return None
        steps.append(step)
        region = narrower
    return tuple(steps)


def free_states(system: System, region: Region) -> list[sp.Symbol]:
    solved = system.eliminated(region)
    return [state for state in system.states if solved.get(state, state).free_symbols]


def _candidates(system: System, region: Region, target: Point) -> Iterator[Step]:
    if region.pins and (pins := pinned(system, region, [], _levels(system.states, target))):
        yield Invariance(pins)
    functions = (f for terms in _families(system, region, target) for f in _lyapunov(system, region, target, terms))
    planar = (
        replace(step, pins=_levels(plane, target))
        for plane in planes(system, region)
        for step in multipliers(system, region, plane, target)
    )
    # Where totals leave a plane, the solver has two variables in Dulac's divergence and many in a Lyapunov function.
    reduced = len(system.states) - len(system.eliminated(region)) == 2 < len(free_states(system, region))
    yield from (
        itertools.chain(planar, functions)
        if reduced and 0 not in target.values()
        else itertools.chain(functions, planar)
    )


def _levels(forms: Sequence[sp.Expr], target: Point) -> tuple[Level, ...]:
    return tuple(Level(form, form.xreplace(target)) for form in dict.fromkeys(forms))


def pinned(system: System, region: Region, vanishing: list[sp.Expr], wanted: Sequence[Level]) -> tuple[Level, ...]:
    """Those of ``wanted`` that LaSalle's step gives, in an order in which it does."""
    pins: list[Level] = []
    while regular(system, region):
        left = (pin for pin in wanted if pin not in region.pins)
        pin = next((pin for pin in left if verify.forced(system, region, vanishing, pin)), None)
        if pin is None:
            break
        pins.append(pin)
        region = region.pinned(pin)
    return tuple(pins)


def _families(system: System, region: Region, target: Point) -> Iterator[tuple[Term, ...]]:
    """The field's forms of a Lyapunov function, without their weights, the commonest first."""
    free = free_states(system, region)

    def standard(state: sp.Symbol) -> Term:
        return Term("volterra" if target[state] != 0 else "linear", state, target[state])

    def square(form: sp.Expr) -> Term:
        return Term("quadratic", form, form.xreplace(target))

    def fed(state: sp.Symbol) -> bool:
        return target[state] != 0 and system.rates[state].xreplace({state: sp.S.Zero}) != 0

    core = list(free)
    while idle := [s for s in core if not any(system.rates[other].has(s) for other in core if other != s)][
        : len(core) - 1
    ]:
        core.remove(idle[0])
    absent = [state for state in core if target[state] == 0]
    alone = [state for state in free if not system.rates[state].free_symbols & set(free) - {state}]
    found = [tuple(map(standard, states)) for states in (core, free, absent) if states]
    if len(free) == 1:
        found.insert(0, (square(free[0]) if fed(free[0]) else standard(free[0]),))
    found += [(square(state),) for state in alone]
    found += [(standard(state),) for state in free if target[state] == 0]
    squared = [square(state) if fed(state) else standard(state) for state in core]
    found += [tuple(squared), (square(sum(core)), *squared[1:]), (square(sum(core)), *map(standard, core[1:]))]
    for state in (state for state in core if target[state] != 0):
        for shape in shapes(system.rates[state], system.everyone):
            response = shape.as_independent(state, as_Add=False)[1]
            if response.free_symbols == {state} and not response.is_polynomial(state):
                hsu = Term("integral", state, target[state], response=response)
                found.append(tuple(hsu if other == state else standard(other) for other in core))
    found.append(tuple(square(state) if target[state] != 0 else standard(state) for state in core))
    yield from dict.fromkeys(found)


def parts_and_rows(
    system: System, terms: Sequence[Term], changes: Sequence[sp.Expr], target: Point, solved: Point
) -> tuple[list[sp.Expr], list[weights.Row]]:
    """Each term's share of V', and what weights might cancel: like terms, and the lowest order at the equilibrium.

    The first order in the absent states gives the weights of the next-generation matrix.
    """
    parts = [system.collected((t.slope * change).xreplace(solved)) for t, change in zip(terms, changes, strict=True)]
    free = system.ordered(set().union(*(part.free_symbols for part in parts)))
    rows = weights.cancellations(parts, system.everyone)
    slopes = {state: [derivative(part, state) for part in parts] for state in free}
    rows += [tuple(slope.xreplace(target) for slope in slopes[state]) for state in free if target[state] == 0]
    for a, b in itertools.combinations([state for state in free if target[state] != 0], 2):
        rows.append(tuple(derivative(slope, b).xreplace(target) for slope in slopes[a]))
    return parts, rows


def _lyapunov(system: System, region: Region, target: Point, terms: tuple[Term, ...]) -> Iterator[Lyapunov]:
    singular = {term.form for term in terms if term.kind in ("volterra", "integral")}
    function = Lyapunov(terms, (), in_the_limit=singular <= region.positive and regular(system, region))
    try:
        checked = verify.domain(system, region, function)
    except Unproved:
        return
    on_a_face = any(state in region.positive for state in system.states if target[state] == 0)
    squeezed = set(system.equalities(region)) & set(region.bounds)  # too thin a set to sample: persistence will serve
    if not function.in_the_limit and (on_a_face or squeezed):
        return
    changes = [system.along(term.form) for term in terms]
    absent = [state for state in system.states if target[state] == 0]
    parts, rows = parts_and_rows(system, terms, changes, target, system.eliminated(checked, absent))
    for row in weights.proposals(system, parts, rows, weights.sample(system, checked, target, absent)):
        weighted = tuple(replace(term, weight=weight) for term, weight in zip(terms, row, strict=True))
        change = verify.change_of(system, function := replace(function, terms=weighted))
        if system.impossible(checked, positive(change)):
            wanted = _levels([*(term.form for term in terms), *system.states], target)
            pins = pinned(system, region.with_positive(singular), [change], wanted)
            yield replace(function, pins=pins)


def planes(system: System, region: Region) -> Iterator[tuple[sp.Symbol, ...]]:
    """The states and pairs of states whose equations stand alone in ``region``."""
    free = free_states(system, region)
    for plane in [*itertools.combinations(free, 1), *itertools.combinations(free, 2)]:
        with contextlib.suppress(Unproved):
            verify.planar(system, region, plane)
            yield plane


def multipliers(system: System, region: Region, plane: tuple[sp.Symbol, ...], centre: Point) -> Iterator[Dulac]:
    """Dulac multipliers to try: products of powers of the states and of the denominators of the responses."""
    if len(plane) == 1:
        yield Dulac(plane, ())
        return
    rates = verify.planar(system, region, plane)
    below = {power.base for rate in rates for power in rate.atoms(sp.Pow) if power.exp.is_negative}
    factors = [state for state in plane if state in region.positive]
    factors += sorted((base for base in below if base.is_Add and base.free_symbols), key=sp.default_sort_key)
    plain = verify.divergence(system, region, Dulac(plane, ()))
    parts = [verify.divergence(system, region, Dulac(plane, ((factor, sp.S.One),))) - plain for factor in factors]
    parts = [plain, *map(system.collected, parts)]
    rows = [tuple(sp.S.One if k in (0, j) else sp.S.Zero for k in range(len(parts))) for j in range(1, len(parts))]
    rows = [(sp.S.Zero, *row[1:]) for row in rows] + rows  # the powers 0 and -1
    centre = {s: value if value.is_Rational else weights.rounded(float(value), 8) for s, value in centre.items()}
    rows += [tuple(derivative(part, state).xreplace(centre) for part in parts) for state in plane]
    rows += weights.cancellations(parts, system.everyone)
    for row in weights.proposals(system, parts, rows, weights.sample(system, region, centre, plane), signed=True):
        yield Dulac(plane, tuple((factor, power) for factor, power in zip(factors, row[1:], strict=True) if power != 0))
