"""A verified certificate in words, as a referee would want to read it."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import sympy as sp

from . import regularity, verify
from .certificates import Absorbing, Convergence, Face, Invariance, Lyapunov, Permanence, Repeller, Step, Term
from .general import MAX_OPERATIONS, GeneralBound, GeneralFunction, fresh, star
from .system import Point, Region, Support, shapes
from .writing import Pen, listed

Text = Iterator[tuple[str, str]]
DECIDED = (
    "Each sign and implication above is a statement about real algebraic numbers. "
    "It was decided in exact arithmetic, by cylindrical algebraic decomposition (Z3)."
)
UNREADABLE = 150  # operations in a constant, past which only its value is given
NO_RECURRENCE = {
    "steps": "orbits on a line are monotone",
    "plane": "a closed orbit in a plane surrounds an equilibrium (Poincaré-Bendixson)",
    "averages": "with linear rates per head a time average is an equilibrium",
}


def setting(pen: Pen) -> str:
    """The conserved and running totals, as a sentence to follow a statement."""
    system, words = pen.system, ""
    if system.totals:
        words += f" This is meant at the start's conserved {pen.levels(system.totals)}."
    if system.left_out:
        counters = listed([pen(state) for state in system.left_out])
        words += f" No rate depends on the running total {counters}, which is left out."
    return words


def conditions(pen: Pen, relations: Sequence[Any], names: Mapping[sp.Symbol, sp.Expr]) -> str:
    where = f", where {pen.levels(names.items())}" if names else ""
    return listed([pen(relation) for relation in relations]) + where


def parameters(pen: Pen) -> str:
    values = pen.system.values
    used = [symbol for symbol in values if any(rate.has(symbol) for rate in pen.system.general.values())]
    notes = [
        f"{listed([pen(symbol) for symbol in chosen])} {words}"
        for chosen, words in (
            ([symbol for symbol in used if values[symbol] == 0], "may be zero"),
            ([symbol for symbol in used if values[symbol] < 0], "negative instead"),
        )
        if chosen
    ]
    return "all positive parameters" + (f" ({'; '.join(notes)})" if notes else "")


def _sum_bound(pen: Pen, certificate: Absorbing, general: GeneralBound | None = None) -> str:
    system = pen.system
    W, N, M = (fresh(system, name) for name in "WNM")
    weights = (general or certificate).weights
    start = f"Let {pen(W, '=', pen.sum(pen.part(weight * state) for state, weight in weights.items()))}."
    if system.along(certificate.function) == 0:
        return f"{start} It is conserved, so {pen(W, '=', certificate.level.value)} for ever."
    values = f"{pen(N, '=', certificate.rate)} and {pen(M, '=', certificate.supply)}"
    if general and general.supply.free_symbols and sp.count_ops(general.supply) <= UNREADABLE:
        rates = ", ".join(map(pen.part, general.decay))
        least = f"{pen.command('min')}({rates})" if general.decay[1:] else rates
        values = f"{pen(N, '=', least)} and {pen(M, '=', general.supply)}, here {values}"
    return (
        f"{start} On the non-negative orthant {pen(pen.rate(W), '+', N * W, '<=', M)}, with {values}. "
        f"By Gronwall's inequality {pen(pen.command('limsup'), W, '<=', M / N, '=', certificate.level.value)}."
    )


def _invariance(pen: Pen) -> str:
    if regularity.regular(pen.system, Region()):
        return "The rates are locally Lipschitz, and no state falls while it is zero, so orbits stay non-negative."
    if regularity.stays_positive(pen.system):
        return (
            "The rates are not smooth on the whole boundary, but each loss per head is bounded along a bounded orbit, "
            "so positive orbits stay positive. On the boundary, orbits are meant while the rates are defined."
        )
    return "The rates are continuous, and no state falls while it is zero, so orbits stay non-negative (Nagumo)."


def bounded(pen: Pen, certificate: Absorbing, general: GeneralBound | None, relations: Sequence[Any] | None) -> Text:
    limit = pen(pen.command("limsup"), pen.group(pen.part(certificate.function)), "<=", certificate.level.value)
    yield "Theorem", f"Every non-negative orbit exists for all time, stays non-negative and has {limit}.{setting(pen)}"
    yield "Proof", _invariance(pen)
    yield "Proof", _sum_bound(pen, certificate, general)
    yield "Remark", DECIDED
    if relations is not None:
        provided = f" with {conditions(pen, relations, {})}" if relations else ""
        yield "In general", f"The same proof holds for {parameters(pen)}{provided}."


def _absorbing(pen: Pen, certificate: Absorbing, general: GeneralBound | None) -> Text:
    equal = [b for b in pen.system.equalities(Region(bounds=certificate.bounds)) if b in certificate.bounds]
    sides = [
        pen.levels([b], "=" if b in equal else "<=")
        for b in certificate.bounds
        if b not in equal or not b.form.could_extract_minus_sign()
    ]
    yield "Proof", f"{_invariance(pen)} {_sum_bound(pen, certificate, general)} So each orbit has a compact limit set."
    if certificate.bounds:
        yield (
            "Proof",
            (
                f"On the limit set {listed(sides)}, since beyond any such bound the "
                "flow leads back (the fluctuation lemma)."
            ),
        )


def _term(pen: Pen, term: Term) -> str:
    form, centre = term.form, term.form.xreplace({state: star(state) for state in term.form.free_symbols})
    if term.kind == "linear":
        return pen.part(term.weight * form)
    if term.kind == "quadratic":
        offset = pen.part(form) if term.centre == 0 else f"{pen.part(form)} - {_bracketed(pen, centre)}"
        return pen.times(term.weight / 2, f"{pen.group(offset)}^2")
    if term.kind == "volterra":
        body = f"{pen.part(form)} - {pen.part(centre)} - {pen.times(centre, pen.part(sp.log(form / centre)))}"
        return pen.times(term.weight, pen.group(body))
    u = fresh(pen.system, "u")
    slope = pen.group(pen.part(term.slope.xreplace({form: u})))
    limits = f"_{{{pen.part(centre)}}}^{{{pen.part(form)}}}"
    return pen.times(term.weight, f"{pen.command('int')}{limits} {slope} d{pen.part(u)}")


def _bracketed(pen: Pen, formula: sp.Expr) -> str:
    return pen.group(pen.part(formula)) if formula.is_Add else pen.part(formula)


def _compact(change: sp.Expr) -> sp.Expr:
    """The shorter of a sum and its factors, a square being one of a state less its value."""
    factored = sp.factor(change)
    constant, rest = factored.as_coeff_Mul()
    if rest.is_Pow and len(rest.free_symbols) == 1 and rest.base.is_polynomial():
        leading = sp.LC(rest.base)
        return constant * leading**rest.exp * (rest.base / leading) ** rest.exp
    return min(change, factored, key=sp.count_ops)


def _piece(pen: Pen, size: sp.Expr, factor: sp.Expr) -> str:
    """A product, as a square if it is one, and else with the sum that the inequality of the means bounds."""
    product = sp.factor(size * factor)
    square = any(part.is_Pow and part.base.is_Add and part.exp == 2 for part in sp.Mul.make_args(product))
    if square or not factor.is_Add:
        return pen.part(product)
    return pen.times(size, pen.group(pen.part(factor)))


def _lyapunov(pen: Pen, function: Lyapunov, known: Point, general: GeneralFunction | None) -> str:
    system = pen.system
    V = fresh(system, "V")
    terms = (general.function if general else function).terms
    formula = pen.sum(_term(pen, term) for term in terms) if terms else pen.part(function.given)
    kinds = {term.kind for term in terms}
    classical = "volterra" in kinds and "quadratic" not in kinds
    whose = "Hsu's function" if "integral" in kinds else "Volterra's function" if classical else ""
    words = f"Take {whose + ' ' * bool(whose)}{pen(V, '=', formula)}. "
    where = "On the limit set" if function.in_the_limit else "In the end, along any positive orbit,"
    if general:
        change = pen.sum(_piece(pen, *piece) for piece in general.pieces)
        means = any(len(sp.Add.make_args(factor)) > 3 and size.free_symbols for size, factor in general.pieces)
        words += f"By the equations of the equilibrium, {pen(pen.rate(V), '=', change)}. "
        words += f"{where} no term of this is positive"
        words += ", as an arithmetic mean is at least the geometric mean. " if means else ". "
    else:
        change = system.collected(verify.change_of(system, function).xreplace(known if function.in_the_limit else {}))
        short = sp.count_ops(change) < MAX_OPERATIONS / 3 and all(
            c.is_Rational for c in shapes(change, system.everyone).values()
        )
        shown = ("=", _compact(change)) if short else ()
        words += f"{where} {pen(pen.rate(V), *shown, '<=', 0)}. "
    pins = pen.levels((general.function if general else function).pins)
    if function.in_the_limit:
        return words + (
            f"An orbit there along which {pen(pen.rate(V), '=', 0)} has {pins}. "
            f"So by LaSalle's invariance principle {pen(V, '=', 0)} on the limit set."
        )
    if barriers := verify.barriers(system, function):
        words += f"So {pen(V)} is bounded, which keeps {pen.states(barriers)} away from zero. "
    return words + (
        f"An orbit along which {pen(pen.rate(V), '=', 0)} has, in turn, {pins}. "
        "By LaSalle's invariance principle so has the limit set."
    )


def _steps(pen: Pen, steps: Sequence[Step], known: Point, general: GeneralFunction | None = None) -> Iterator[str]:
    for step in steps:
        yield _step(pen, step, known, general)
        known, general = {**known, **{form: value for form, value in step.pins if form.is_Symbol}}, None


def _step(pen: Pen, step: Step, known: Point, general: GeneralFunction | None) -> str:
    if isinstance(step, Lyapunov):
        return _lyapunov(pen, step, known, general)
    if isinstance(step, Invariance):
        return f"What is constant there has no rate, and that gives {pen.levels(step.pins)}."
    only = f" The only equilibrium has {pen.levels(step.pins)}, and so has the limit set." if step.pins else ""
    if len(step.plane) == 1:
        return f"There {pen.states(step.plane)} obeys an equation of its own, whose orbits are monotone.{only}"
    powers = [
        _bracketed(pen, factor) + ("" if power == 1 else f"^{{{pen.part(power)}}}") for factor, power in step.multiplier
    ]
    return (
        f"There {pen.states(step.plane)} obey equations of their own. With the multiplier "
        f"{pen(fresh(pen.system, 'B'), '=', ' '.join(powers) or '1')} their divergence is negative almost "
        "everywhere in the region left so far. So by Dulac's criterion there is no closed orbit or loop, and by the "
        f"Poincaré-Bendixson theorem only equilibria recur.{only}"
    )


def _rates(pen: Pen, point: Point) -> str:
    system = pen.system
    singles = [state for state in system.states if point[state] == 0 and system.rates[state].xreplace({state: 0}) == 0]
    rates = [f"{pen(verify.growth(system, state, point)[0])} for {pen(state)}" for state in singles]
    return pen.point(point) + (f", where the invasion rate is {listed(rates)}" if rates else "")


def _face(pen: Pen, region: Region, face: Face) -> str:
    system = pen.system
    points = verify.resting(system, region, face)
    found = "; and ".join(_rates(pen, point) for point in points)
    if not face.present:
        return f"With nothing present the system rests at {found}."
    words = f"With only {pen.states(face.present)} present, "
    if face.steps:
        centre = {form: value for step in face.steps for form, value in step.pins if form.is_Symbol and value != 0}
        absent = dict.fromkeys(system.everyone - face.present, sp.S.Zero)
        starred = any(isinstance(step, Lyapunov) for step in face.steps) and centre
        stars = f", with {pen.point({star(state): value for state, value in centre.items()})}" if starred else ""
        words += f"take an orbit that recurs, and so lies in its own limit set{stars}. " + " ".join(
            _steps(pen, face.steps, absent)
        )
        return words + (f" That leaves {found}." if points else " So no such orbit exists.")
    if face.argument == "averages":
        return words + f"the rates per head are linear, so the time average of an orbit that recurs is {found}."
    return words + f"orbits run along a line, so only equilibria recur: {found}."


def product(pen: Pen, repeller: Repeller) -> str:
    alone = len(repeller.factors) == 1
    powers = [pen.part(form) + ("" if p == 1 else f"^{{{pen.part(p)}}}") for form, p in repeller.factors]
    return pen(powers[0]) if alone else pen(fresh(pen.system, "P"), "=", " ".join(powers))


def potentials(pen: Pen, repeller: Repeller, sign: str) -> Iterator[str]:
    U = fresh(pen.system, "U")
    for present, potential in repeller.potentials:
        yield (
            f"With only {pen.states(present)} present there may be a cycle. But for {pen(U, '=', potential)}, the rate "
            f"per head of {product(pen, repeller)} plus {pen(pen.rate(U))} is {sign} on that whole face of the "
            f"absorbing set. The time average of {pen(pen.rate(U))} is zero, so that of the rate is {sign} there."
        )


def _faces(pen: Pen, certificate: Permanence) -> Text:
    region = verify.absorbing(pen.system, certificate.absorbing)
    empty = [face for face in certificate.faces if not face.steps and not verify.resting(pen.system, region, face)]
    for face in (face for face in certificate.faces if face not in empty):
        yield "Proof", _face(pen, region, face)
    if any(not face.present for face in empty):
        yield "Proof", "With nothing present there is no equilibrium in the absorbing set."
    if empty := [face for face in empty if face.present]:
        sets = "; or ".join(pen.states(face.present) for face in empty)
        reasons = listed([why for argument, why in NO_RECURRENCE.items() if any(f.argument == argument for f in empty)])
        yield "Proof", f"With only {sets} present there is no equilibrium, and so no orbit recurs, since {reasons}."


def _permanence(pen: Pen, certificate: Permanence) -> Text:
    yield from _faces(pen, certificate)
    if certificate.repellers is None:
        yield (
            "Proof",
            (
                "So each community on the boundary can be invaded, and the invasion graph has no cycle. "
                "By the theorem of Hofbauer and Schreiber the system is uniformly persistent."
            ),
        )
        return
    safe: Support = frozenset()
    for count, repeller in enumerate(certificate.repellers):
        left = "that is left " * bool(count)
        for words in potentials(pen, repeller, "positive"):
            yield "Proof", words
        yield (
            "Proof",
            (
                f"On every face {left}where {product(pen, repeller)} is zero, its average rate per "
                "head is positive. So it is an average Lyapunov function, and by Hutson's theorem it persists."
            ),
        )
        safe |= {form for form, _ in repeller.factors if form.is_Symbol}
    if fed := certificate.populations - safe:
        yield (
            "Proof",
            (
                f"No whole orbit in the rest of the absorbing set has a zero of {pen.states(fed)}, as some absent "
                f"state would be fed there. By compactness {'each' if len(fed) > 1 else 'it'} persists."
            ),
        )


def persistent(pen: Pen, certificate: Permanence, general: GeneralBound | None, stated: Any) -> Text:
    level = fresh(pen.system, "delta")
    yield (
        "Theorem",
        (
            f"The system is uniformly persistent: there is a {pen(level, '>', 0)} such that from every positive start "
            f"{pen.states(pen.system.states)} in the end stay{'s' * (len(pen.system.states) == 1)} above "
            f"{pen(level)}.{setting(pen)}"
        ),
    )
    yield from _absorbing(pen, certificate.absorbing, general)
    yield from _permanence(pen, certificate)
    yield "Remark", DECIDED
    if stated and stated[0]:
        yield (
            "In general",
            (
                f"In symbols, the invasions that the proof needs are {conditions(pen, *stated)}. The theorem holds at "
                "other values that meet them, provided that orbits stay bounded and the faces gain no other "
                "equilibrium or cycle."
            ),
        )


def convergent(
    pen: Pen, certificate: Convergence, bound: GeneralBound | None, general: GeneralFunction | None, stated: Any
) -> Text:
    point = certificate.equilibrium
    stars = pen.point({star(state): value for state, value in point.items()})
    yield "Theorem", f"Every orbit from a positive start tends to the equilibrium {stars}.{setting(pen)}"
    yield from _absorbing(pen, certificate.absorbing, bound)
    if certificate.permanence:
        yield from _permanence(pen, certificate.permanence)
        yield (
            "Proof",
            f"So no such limit set has a zero of {pen.states(certificate.permanence.populations)}.",
        )
    for words in _steps(pen, certificate.steps, {}, general):
        yield "Proof", words
    yield "Proof", "The limit set is therefore the equilibrium alone."
    yield "Remark", DECIDED
    if stated is not None:
        relations, names, formulas = stated
        provided = f" with {conditions(pen, relations, names)}" if relations else ""
        if formulas:
            present = [(star(state), value) for state, value in formulas.items() if value != 0]
            provided += f". The equilibrium then has {pen.levels(present)}" if present else ""
        else:
            provided += f"{',' * bool(relations)} for which an equilibrium with the same states present exists"
        yield "In general", f"The same proof holds for {parameters(pen)}{provided}."
