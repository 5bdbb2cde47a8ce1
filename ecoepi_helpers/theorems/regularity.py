"""The hypotheses that the classical theorems make of the rates: that they are defined, continuous and smooth enough."""

import itertools
from collections.abc import Iterable
from typing import Any

import sympy as sp

from .system import Level, Point, Region, Support, System, nonnegative, nonzero, positive, shapes, zero

ANALYTIC = (sp.Add, sp.Mul, sp.exp, sp.sin, sp.cos, sp.tanh, sp.atan)
KINKED = (sp.Abs, sp.Max, sp.Min)
INEQUALITIES = (sp.Ge, sp.Gt, sp.Le, sp.Lt)
LARGE = sp.Integer(10) ** 30  # any constant serves in a bound on losses per head


def irregular(system: System, formulas: Iterable[sp.Expr], region: Region, *, roots: bool = False) -> sp.Expr | None:
    """A part of the ``formulas`` that is not shown to be locally Lipschitz on ``region``, or None if all are.

    With ``roots``, continuity is enough, so that the root of a state may reach zero.
    """

    def fault(part: sp.Expr, guards: tuple[Any, ...]) -> sp.Expr | None:
        if part.is_Symbol or not part.free_symbols:
            return None if part.is_real else part
        if isinstance(part, sp.Piecewise):
            return piecewise(part, guards)
        if part.is_Pow and part.exp.is_Integer:
            fine = part.exp > 0 or system.impossible(region, *guards, zero(part.base))
        elif part.is_Pow or isinstance(part, sp.log):
            gentle = part.is_Pow and part.base.is_Symbol and part.exp.is_Rational and part.exp > (0 if roots else 1)
            fine = gentle or system.impossible(region, *guards, nonnegative(-part.args[0]))
        else:
            fine = isinstance(part, ANALYTIC + KINKED)
        return first(fault(argument, guards) for argument in part.args) if fine else part

    def piecewise(part: sp.Piecewise, guards: tuple[Any, ...]) -> sp.Expr | None:
        (value, condition), *later = part.args
        if not isinstance(condition, INEQUALITIES) or not later or later[-1][1] != sp.true:
            return part
        switch, rest = condition.gts - condition.lts, sp.Piecewise(*later)
        if not system.impossible(Region(), zero(switch), nonzero(value - rest)):
            return part
        inside, outside = (*guards, nonnegative(switch)), (*guards, nonnegative(-switch))
        return first([fault(switch, guards), fault(value, inside), fault(rest, outside)])

    def first(faults: Iterable[sp.Expr | None]) -> sp.Expr | None:
        return next((part for part in faults if part is not None), None)

    return first(fault(formula, ()) for formula in formulas)


def regular(system: System, region: Region, *more: sp.Expr) -> bool:
    """Whether the rates, and any ``more`` formulas, are locally Lipschitz on ``region``."""
    return irregular(system, [*system.rates.values(), *more], region) is None


def switches(formulas: Iterable[sp.Expr]) -> list[sp.Expr]:
    """The functions at whose zeros regular ``formulas`` may have a kink."""
    found = []
    for part in sp.Tuple(*formulas).atoms(*INEQUALITIES, *KINKED):
        sides = (*part.args, sp.S.Zero) if isinstance(part, sp.Abs) else part.args
        found += [a - b for a, b in itertools.combinations(sides, 2)]
    return sorted(found, key=sp.default_sort_key)


def smooth(system: System, region: Region) -> bool:
    """Whether the rates have continuous derivatives on ``region``."""
    kinks = switches(system.rates.values())
    return regular(system, region) and all(system.impossible(region, zero(kink)) for kink in kinks)


def smooth_at(system: System, point: Point) -> bool:
    return smooth(system, Region().pinned(*(Level(*item) for item in point.items())))


def can_be_absent(system: System, region: Region, group: Support) -> bool:
    """Whether ``group`` stays absent once it is, and its rates per head are continuous there."""
    face = region.without(group)
    rates = [system.rates[state] for state in system.ordered(group)]
    kinks = [kink for kink in switches(rates) if kink.free_symbols & group]
    return all(system.impossible(Region().without(group), nonzero(rate)) for rate in rates) and all(
        system.impossible(face, zero(kink)) for kink in kinks
    )


def points_inward(system: System, state: sp.Symbol, region: Region) -> bool:
    return system.impossible(region.without([state]), positive(-system.rates[state]))


def stays_positive(system: System) -> bool:
    """Whether an orbit from a positive start is unique, and stays positive for as long as it is bounded.

    A state does if its loss per head is bounded on bounded sets in which those already dealt with are not small.
    """
    safe: Support = frozenset()
    ceiling = LARGE * (1 + sum(system.states))

    def follows(state: sp.Symbol) -> bool:
        rate, region = system.rates[state], Region(safe)
        if irregular(system, [rate], region) is None:
            return points_inward(system, state, region)
        losses = [-coefficient * shape / state for shape, coefficient in shapes(rate, system.everyone).items()]
        return rate.free_symbols <= system.everyone and all(
            irregular(system, [loss], region) is None or system.impossible(system.interior, positive(loss - ceiling))
            for loss in losses
        )

    while more := [state for state in system.states if state not in safe and follows(state)]:
        safe |= frozenset(more)
    return safe == system.everyone and regular(system, system.interior)


def stays_nonnegative(system: System) -> bool:
    """Whether no orbit leaves the non-negative orthant."""
    orthant = Region()
    if irregular(system, system.rates.values(), orthant, roots=True) is None:
        return all(points_inward(system, state, orthant) for state in system.states)
    return stays_positive(system)
