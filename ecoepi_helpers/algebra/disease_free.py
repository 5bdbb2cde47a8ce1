"""Find, complete and verify the disease-free equilibrium at which R0 is taken."""

from typing import Any

import numpy as np
import sympy as sp

from ..engine import field
from ..model import Frozen, Model, ModelError
from .balance import balance
from .continua import conserved
from .elimination import NoClosedForm, solve_face
from .equilibrium import Equilibrium, equilibria
from .rendering import digits, point
from .roots import Search
from .symbolic import Values, exact, located, parameter_values, put

TOLERANCE = 1e-5  # relative, so that a point copied with six digits is accepted


def disease_free(model: Model, infected: tuple[str, ...], at: Any) -> tuple[Model, Frozen[float], Values, list[str]]:
    """The model with any parameters in ``at``, the point in numbers, the formulas given for it, and notes."""
    given, states = located(at, model), [model.symbols[name] for name in model.states]
    given = {symbol: value for symbol, value in given.items() if value != symbol}
    model = model.at({s: _number(s, v, parameter_values(model)) for s, v in given.items() if s not in states})
    numbers = parameter_values(model)
    fixed = {str(s): _number(s, v, numbers) for s, v in given.items() if s in states and not v.has(*states)}
    for name, value in fixed.items():
        if (name in infected and value) or (model.nonnegative and value < 0):
            problem = "is not disease-free" if name in infected else "is not feasible"
            raise ModelError(f"The point in at= {problem}: {name} = {digits(value)}. Choose another, or leave at= out.")
    fixed |= dict.fromkeys(infected, 0.0)
    state, notes = _completed(model, fixed) if len(fixed) < len(states) else (fixed, [])
    state = Frozen({name: state[name] for name in model.states})
    if problem := _moving(model, state):
        raise ModelError(f"{point(state)} is no disease-free equilibrium: {problem}. Correct at=, or leave it out.")
    if _growth(model, state, [name for name in model.states if name not in infected]) > 0:
        notes.append("This equilibrium is unstable even without the disease.")
    return model, state, {} if isinstance(at, Equilibrium) else given, notes


def _number(symbol: sp.Symbol, value: sp.Expr, numbers: Values) -> float:
    result = put(value, numbers).evalf()
    if not (result.is_number and result.is_real):
        raise ModelError(f"In at=, {symbol} = {value} has no real value at the model's parameters.")
    return float(result)


def _moving(model: Model, state: dict[str, float]) -> str:
    """The first rate that is not zero at ``state``, in words."""
    parts = balance(field(model))
    (rates,), terms, _ = parts.parts(
        np.array([[state[n] for n in model.states]]), np.array([*model.parameters.values()])
    )
    still = np.abs(rates) <= TOLERANCE * (np.abs(terms) @ parts.by_row)[0]
    return next((f"d{model.states[i]}/dt = {digits(rates[i])} there" for i in np.flatnonzero(~still)), "")


def _growth(model: Model, state: dict[str, float], names: list[str]) -> float:
    """The largest real part of an eigenvalue among the states ``names``, or zero if it is within rounding."""
    rows = [model.states.index(name) for name in names]
    matrix = field(model).jacobian([*state.values()], [*model.parameters.values()])[np.ix_(rows, rows)]
    values = np.linalg.eigvals(np.nan_to_num(matrix))
    largest = max(values.real, default=0.0)
    return largest if abs(largest) > 1e-10 * np.abs(values).max(initial=0) else 0.0


def _completed(model: Model, fixed: dict[str, float]) -> tuple[dict[str, float], list[str]]:
    missing = [name for name in model.states if name not in fixed]
    found = [e for e in equilibria(model) if all(abs(e.state[n] - v) <= TOLERANCE * abs(v) for n, v in fixed.items())]
    found = [e for e in found if e.present] or found
    if not found:  # a point on a line of equilibria, other than the one that stands for it
        for rest in ({name: model.initial[name] for name in missing}, dict.fromkeys(missing, 0.0)):
            if not _moving(model, fixed | rest):
                return fixed | rest, []
        raise ModelError(f"The model has no disease-free equilibrium with {point(fixed)}, so R0 is undefined there.")
    if all(e.kind == "non-isolated" for e in found):
        start = np.array([*model.initial.values()])
        laws = conserved(Search(balance(field(model)), np.array([*model.parameters.values()])), start)
        moves = [[*e.state.values()] - start for e in found]
        ranks = [((np.abs(laws @ m) > TOLERANCE * np.abs(laws) @ np.abs(start)).any(), np.abs(m).sum()) for m in moves]
        nearest = found[ranks.index(min(ranks))]
        return nearest.state | fixed, ["The disease-free equilibria are not isolated; one near the start was taken."]
    best = [e for e in found if _growth(model, e.state, missing) <= 0]
    best = best or [e for e in found if len(e.present) == max(len(other.present) for other in found)]
    if len(best) > 1:
        listing = "; ".join(point(e.state) for e in best)
        raise ModelError(f"There are several disease-free equilibria: {listing:.400}. Choose one with at=.")
    return best[0].state | fixed, ["There are other disease-free equilibria; choose one with at=."] * (len(found) > 1)


def in_symbols(model: Model, state: Frozen[float], given: Values, needed: set[sp.Symbol]) -> Values | None:
    """Formulas for the states in ``needed``: those given, and the closed form that passes through ``state``."""
    point_values = {model.symbols[name]: exact(float(f"{value:.12g}")) for name, value in state.items()}
    values = {s: v for s, v in point_values.items() if v == 0} | given
    if not any(put(s, values).has(*point_values) for s in needed):
        return values
    try:
        solutions = solve_face(model, [name for name, value in state.items() if value])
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
