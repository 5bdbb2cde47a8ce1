"""Find, complete and verify the disease-free equilibrium at which R0 is taken."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from ..engine import field
from ..model import Frozen, Model, ModelError, starts, totals
from .balance import balance
from .elimination import NoClosedForm, held_totals, solve_face
from .equilibrium import Equilibrium, equilibria, without_counters
from .infected import before_the_outbreak
from .rendering import digits, point
from .symbolic import Values, exact, located, parameter_values, put, rounded

TOLERANCE = 1e-5  # relative, so that a point copied with six digits is accepted
NEUTRAL = 1e-10  # a real part this small, relative to the largest eigenvalue, is zero
NEWTON_STEPS = 4  # from a point that is right to five digits
ABSENT_SHARE = 1e-4  # of the largest state: the scale of one that is zero, which moves only if it must
FURTHEST = 0.01  # in its scales: an equilibrium that a tiny change moves further has been replaced by another
SHORT = 10**6  # the largest numerator or denominator with which a free state enters a formula as a fraction


class DiseaseFree(NamedTuple):
    """The equilibrium at which R0 is taken."""

    model: Model  # with any parameters in at=
    reduced: Model  # the same without its running totals
    state: Frozen[float]
    given: Values  # the formulas in at=
    notes: list[str]
    caveat: str  # why R0 may not decide whether a rare infection spreads


def disease_free(model: Model, infected: tuple[str, ...], at: Any) -> DiseaseFree:
    given, states = located(at, model), [model.symbols[name] for name in model.states]
    given = {symbol: value for symbol, value in given.items() if value != symbol}
    model = model.at({s: _number(s, v, parameter_values(model)) for s, v in given.items() if s not in states})
    whole, numbers = model, parameter_values(model)
    if set(infected) <= set((reduced := without_counters(model)).states):
        model, states = reduced, [model.symbols[name] for name in reduced.states]
        given = {symbol: value for symbol, value in given.items() if symbol.name in model.symbols}
    fixed = {str(s): _number(s, v, numbers) for s, v in given.items() if s in states and not v.has(*states)}
    for name, value in fixed.items():
        if (name in infected and value) or (model.nonnegative and value < 0):
            problem = "is not disease-free" if name in infected else "is not feasible"
            raise ModelError(f"The point in at= {problem}: {name} = {digits(value)}. Choose another, or leave at= out.")
    fixed |= dict.fromkeys(infected, 0.0)
    state, notes = _completed(model, fixed, infected) if len(fixed) < len(states) else (fixed, [])
    state = Frozen({name: state[name] for name in model.states})
    if problem := _moving(model, state):
        raise ModelError(f"{point(state)} is no disease-free equilibrium: {problem}. Correct at=, or leave it out.")
    healthy, caveat = _spectrum(model, state, [name for name in model.states if name not in infected]), ""
    if (healthy.real > 0).any():
        notes.append("This equilibrium is unstable even without the disease.")
        caveat = (
            "The uninfected populations do not stay at this equilibrium, which is unstable even without the disease."
        )
    elif ((healthy.real == 0) & (healthy.imag != 0)).any():
        caveat = "Without the disease the populations may circle this equilibrium for ever."
        notes.append(caveat)
    return DiseaseFree(whole, model, state, {} if isinstance(at, Equilibrium) else given, notes, caveat)


def shifted(free: DiseaseFree, infected: tuple[str, ...], name: str, value: float) -> dict[str, float] | None:
    """Where the equilibrium goes when one parameter changes a little. None if that destroys it."""
    model, values = free.reduced, free.reduced.parameters | {name: value}
    start = values | model.initial
    for state, formula in model.start_formulas.items():
        start[state] = float(starts.evaluate(formula, start))
    point = {model.symbols[n]: exact(v) for n, v in (values | free.state).items()}
    x = np.array([float(put(free.given.get(s, s), point)) for s in field(model).states])
    p, laws = np.array([*values.values()]), totals(model, [name]).all_weights
    gained = np.array([start[state] - model.initial[state] for state in model.states])
    wanted = laws @ (x if free.given.keys() & set(field(model).states) else x + gained)
    scale = np.where(x != 0, np.abs(x), ABSENT_SHARE * np.abs(x).max()) * ~np.isin(model.states, infected)
    first = x
    for _ in range(NEWTON_STEPS):
        matrix = np.nan_to_num(np.vstack([field(model).jacobian(x, p), laws]) * scale)
        residual, sizes = np.append(field(model).rates(x, p), laws @ x - wanted), np.abs(matrix).max(axis=1)
        rows = sizes > 0
        x = x - scale * np.linalg.lstsq(matrix[rows] / sizes[rows, None], residual[rows] / sizes[rows], NEUTRAL)[0]
    x = np.where((first == 0) & (np.abs(x) < NEUTRAL * scale), 0, x)
    near = (np.abs(x - first) <= FURTHEST * np.where(first != 0, scale, scale / ABSENT_SHARE)).all()
    moved = dict(zip(model.states, x.tolist(), strict=True))
    return moved if near and not _moving(model, moved, values, NEUTRAL) else None


def _number(symbol: sp.Symbol, value: sp.Expr, numbers: Values) -> float:
    result = put(value, numbers).evalf()
    if not (result.is_number and result.is_real):
        raise ModelError(f"In at=, {symbol} = {value} has no real value at the model's parameters.")
    return float(result)


def _moving(
    model: Model, state: dict[str, float], parameters: Mapping[str, float] | None = None, tolerance: float = TOLERANCE
) -> str:
    """The first rate that is not zero at ``state``, in words."""
    parts, p = balance(field(model)), np.array([*(parameters or model.parameters).values()])
    (rates,), terms, _ = parts.parts(np.array([[state[n] for n in model.states]]), p)
    still = np.abs(rates) <= tolerance * (np.abs(terms) @ parts.by_row)[0]
    return next((f"d{model.states[i]}/dt = {digits(rates[i])} there" for i in np.flatnonzero(~still)), "")


def _spectrum(model: Model, state: dict[str, float], names: list[str]) -> np.ndarray:
    """The eigenvalues among the states ``names``, with the parts that are within rounding as zero."""
    rows = [model.states.index(name) for name in names]
    matrix = field(model).jacobian([*state.values()], [*model.parameters.values()])[np.ix_(rows, rows)]
    values = np.linalg.eigvals(np.nan_to_num(matrix))
    noise = NEUTRAL * np.abs(values).max(initial=0)
    return values.real * (np.abs(values.real) > noise) + 1j * values.imag * (np.abs(values.imag) > noise)


def _completed(model: Model, fixed: dict[str, float], infected: tuple[str, ...]) -> tuple[dict[str, float], list[str]]:
    missing = [name for name in model.states if name not in fixed]
    found = [e for e in equilibria(model) if all(abs(e.state[n] - v) <= TOLERANCE * abs(v) for n, v in fixed.items())]
    found = [e for e in found if e.present] or found
    if not found:  # a point on a line of equilibria, other than the one that stands for it
        for rest in ({name: model.initial[name] for name in missing}, dict.fromkeys(missing, 0.0)):
            if not _moving(model, fixed | rest):
                return fixed | rest, []
        raise ModelError(f"The model has no disease-free equilibrium with {point(fixed)}, so R0 is undefined there.")
    isolated = [e for e in found if "of equilibria" not in e.note or 0 < len(e.eigenvalues) < len(model.states)]
    if not isolated:
        before = before_the_outbreak(model, infected)
        if all(before[name] == value for name, value in fixed.items()) and not _moving(model, before):
            return before, [
                "The disease-free equilibria are not isolated; this is the start before anyone was infected."
            ]
        start, laws = np.array([*model.initial.values()]), totals(model).all_weights
        moves = [[*e.state.values()] - start for e in found]
        ranks = [((np.abs(laws @ m) > TOLERANCE * np.abs(laws) @ np.abs(start)).any(), np.abs(m).sum()) for m in moves]
        nearest = found[ranks.index(min(ranks))]
        return nearest.state | fixed, ["The disease-free equilibria are not isolated; one near the start was taken."]
    found = isolated if totals(model).conserved else found
    best = [e for e in found if (_spectrum(model, e.state, missing).real <= 0).all()]
    best = best or [e for e in found if len(e.present) == max(len(other.present) for other in found)]
    if len(best) > 1:
        listing = "; ".join(point(e.state) for e in best)
        raise ModelError(f"There are several disease-free equilibria: {listing:.400}. Choose one with at=.")
    return best[0].state | fixed, ["There are other disease-free equilibria; choose one with at=."] * (len(found) > 1)


def _short(value: float) -> sp.Expr:
    fraction = rounded(value)
    return fraction if fraction.q == 1 or max(abs(fraction.p), fraction.q) <= SHORT else sp.Float(value)


def in_symbols(model: Model, state: Frozen[float], given: Values, needed: set[sp.Symbol]) -> Values | None:
    """Formulas for the states in ``needed``: those given, and the closed form that passes through ``state``."""
    point_values = {model.symbols[name]: _short(value) for name, value in state.items()}
    values = {s: v for s, v in point_values.items() if v == 0}
    values |= {s: _short(float(v)) if v.is_Rational and v.q > SHORT else v for s, v in given.items()}
    if not any(put(s, values).has(*point_values) for s in needed):
        return values
    try:
        held = [] if given.keys() & point_values.keys() else held_totals(model, state)
        solutions = solve_face(model, [name for name, value in state.items() if value], held)
    except NoClosedForm:
        return None
    for solution in solutions:
        free = {s: v for s, v in point_values.items() if s not in dict(solution.steps)} | values
        if solution.equation and solution.equation[0] not in values:
            continue
        formulas = free | {s: put(formula, free) for s, formula in solution.explicit().items()}
        numbers = [put(formulas[s], parameter_values(model) | point_values).evalf() for s in point_values]
        if all(
            a.is_real and abs(a - b) <= 10 * TOLERANCE * abs(b) for a, b in zip(numbers, state.values(), strict=True)
        ):
            return formulas | {s: put(v, formulas) for s, v in values.items()}
    return None
