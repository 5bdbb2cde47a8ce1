"""Continuation of a model that conserves totals, such as S + I + R. Its equilibria and cycles come in families.

Each state x of a total gains the term -k x (total/its start - 1). That vanishes where the total has its starting value,
so orbits and bifurcations there are the same. It turns the total's zero eigenvalue into -k, and leaves no family.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import sympy as sp

from ..algebra.equilibrium import counters_note, without_counters
from ..engine import field
from ..model import Model, read_only, totals
from .axis import Axis
from .corrector import Array
from .results import Branch, Diagram, Points, spare

PULL = 0.731  # of the model's median rate: k is to be like its rates, and equal to none
SAME_ROOT = 1e-6  # relative


def _separate_totals(model: Model, axes: tuple[Axis, ...]) -> Array:
    """The weights, as rows, of totals that are conserved throughout the ranges. None unless they share no state."""
    laws = totals(model, [axis.name for axis in axes]).weights
    separate = (laws >= 0).all() and ((laws > 0).sum(axis=0) <= 1).all()
    return laws if model.nonnegative and separate and (laws @ list(model.initial.values()) > 0).all() else laws[:0]


def with_totals_held(model: Model, axes: tuple[Axis, ...], analysis: Callable[[Model], Diagram]) -> Diagram:
    """``analysis(model)``, without its running totals and with any conserved totals kept at their starting values."""
    if model.lags and not model.acting_lags([axis.name for axis in axes]):
        return replace(with_totals_held(model.without_delays(), axes, analysis), model=model)
    if (reduced := without_counters(model)) is not model:
        return _noted(with_totals_held(reduced, axes, analysis), counters_note(model, reduced))
    if not len(laws := _separate_totals(model, axes)):
        return analysis(model)
    start, symbols = np.array(list(model.initial.values())), [model.symbols[state] for state in model.states]
    rates = np.abs(field(model).jacobian(start, np.array(list(model.parameters.values()))).diagonal())
    rates = rates[np.isfinite(rates) & (rates > 0)]
    pull = PULL * float(np.median(rates)) if len(rates) else 1.0
    equations, added, words = dict(model.equations), {(k := spare("pull", model.symbols)): pull}, []
    for i, law in enumerate(laws):
        added[name := spare(f"total{i}", model.symbols)] = float(law @ start)
        total = sum(sp.nsimplify(w, rational=True) * x for w, x in zip(law, symbols, strict=True))
        words.append(f"{total} = {law @ start:.6g}")
        for j in np.flatnonzero(law):
            equations[model.states[j]] -= sp.Symbol(k) * symbols[j] * (total / sp.Symbol(name) - 1)
    held = Model(equations, model.parameters | added, model.initial, events=model.events, period=model.period)
    note = f"Conserved, and kept as at the start: {'; '.join(words)}. A total has no eigenvalue or multiplier here."
    return _restored(analysis(held), model, laws, pull, note)


def _noted(diagram: Diagram, note: str) -> Diagram:
    steady = diagram.equilibria and _noted(diagram.equilibria, note)
    return replace(diagram, notes=(note, *diagram.notes), equilibria=steady)


def _restored(diagram: Diagram, model: Model, laws: Array, pull: float, note: str) -> Diagram:
    """The diagram without what the added terms bring: their eigenvalues, and the places where a total is zero."""

    def populated(present: tuple[str, ...]) -> bool:
        return bool(laws[:, np.isin(model.states, present)].any(axis=1).all())

    def without(values: Array, added: Array | float) -> Array:
        distances = np.abs(values - np.asarray(added)[..., None])
        if model.lags:  # the added roots may lie too far left to be listed, and then a blank goes in their place
            values, distances = (
                np.pad(a, ((0, 0), (0, len(laws))), constant_values=np.nan) for a in (values, distances)
            )
            distances = np.nan_to_num(distances, nan=SAME_ROOT * pull)
        order = np.argsort(distances, axis=-1)
        return read_only(np.take_along_axis(values, np.sort(order[..., len(laws) :], axis=-1), axis=-1))

    def branch(one: Branch) -> Branch:
        if one.multipliers is not None:
            periods = one[spare("period", diagram.ranges)]
            return replace(one, multipliers=without(one.multipliers, np.exp(-pull * periods)))
        return one if one.eigenvalues is None else replace(one, eigenvalues=without(one.eigenvalues, -pull))

    points = Points(
        p if p.multipliers is None else replace(p, multipliers=without(p.multipliers, np.exp(-pull * (p.period or 0))))
        for p in diagram.points
        if populated(p.present)
    )
    branches = tuple(branch(one) for one in diagram.branches if populated(one.present))
    steady = diagram.equilibria and _restored(diagram.equilibria, model, laws, pull, note)
    notes, regions = (note, *diagram.notes), tuple(one for one in diagram.regions if populated(one.present))
    return replace(
        diagram, model=model, regions=regions, branches=branches, points=points, notes=notes, equilibria=steady
    )
