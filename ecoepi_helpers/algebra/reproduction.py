"""``reproduction_number``: R0 by the next-generation matrix."""

import contextlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import sympy as sp

from ..model import Frozen, Model, ModelError, TooSlow, derivatives, number, takes_model, time_limit
from .disease_free import disease_free, in_symbols
from .linear import blocks, coefficients
from .rendering import Typeset, digits, point
from .simplification import factored, tidy
from .symbolic import Values, exact, parameter_values, put


@dataclass(frozen=True, eq=False, repr=False)
class ReproductionNumber(Typeset):
    """The spectral radius of ``F*V**-1``.

    Attributes:
        value: at the model's parameter values.
        expression: in the parameters, or None where there is no closed form.
        in_states: the same with the uninfected states left as symbols, or None.
        state: the disease-free equilibrium, in numbers.
        new_infections: the terms taken as new infections in each infected class.
        F, V: the derivatives of new infections, and of all other changes with their sign reversed.
    """

    model: Model
    value: float
    expression: sp.Expr | None
    in_states: sp.Expr | None
    state: Frozen[float]
    infected: tuple[str, ...]
    new_infections: Frozen[sp.Expr]
    F: sp.ImmutableMatrix
    V: sp.ImmutableMatrix
    note: str = ""

    def __float__(self) -> float:
        return self.value

    def to_frame(self) -> pd.DataFrame:
        row = {"R0": self.value, "expression": self.expression, "at": point(self.state), "note": self.note}
        return pd.DataFrame([row])

    def _lines(self, write: Callable[[Any], str], say: Callable[[str], str]) -> Iterator[str]:
        formula = self.in_states if self.expression is None else self.expression
        yield " = ".join(
            [write(sp.Symbol("R0")), *([] if formula is None else [write(formula)]), say(digits(self.value))]
        )
        yield say("at ") + ", ".join(
            f"{write(self.model.symbols[n])} = {say(digits(v))}" for n, v in self.state.items()
        )
        for name, new in self.new_infections.items():
            if new != 0:
                yield say("new infections in ") + write(self.model.symbols[name]) + say(": ") + write(new)


@takes_model
def reproduction_number(
    model: Model,
    infected: Sequence[Any] | None = None,
    new_infections: Mapping[Any, Any] | None = None,
    at: Any = None,
    *,
    seconds: float = 10,
) -> ReproductionNumber:
    """R0 by the next-generation matrix of van den Driessche and Watmough, at a disease-free equilibrium.

    Args:
        infected: the infected classes; by default ``model.infected``, or the keys of ``new_infections``.
        new_infections: the rate of new infections in each class that has any. By default every gain of an infected
            class counts, except a plain transfer from another one.
        at: the equilibrium: numbers or formulas for some or all states, an ``Equilibrium`` or a closed form. States
            left out come from the disease-free equilibrium that is stable while the disease is absent.
        seconds: processor time for the closed form. Past it only the value is given.
    """
    model.require_autonomous("The reproduction number")
    if new_infections is not None and not hasattr(new_infections, "items"):
        raise ModelError('Give new_infections as a dictionary from classes to rates, such as {"I": "beta*S*I"}.')
    if isinstance(infected, str) or not isinstance(infected, Iterable):
        infected = [] if infected is None else [infected]
    names = [*infected] or model.infected or new_infections or ()
    if not (classes := tuple(dict.fromkeys(map(model.state, names)))):
        raise ModelError(f"Name the infected classes with infected=[...]. The states are {', '.join(model.states)}.")
    model, state, given, notes = disease_free(model, classes, at)
    symbols = [model.symbols[name] for name in classes]
    numbers = parameter_values(model) | {model.symbols[name]: exact(value) for name, value in state.items()}
    if new_infections is None:
        new = {name: _inferred(model, name, classes, numbers) for name in classes}
        notes.append("New infections were inferred; give new_infections= to choose others.")
    else:
        new = dict.fromkeys(classes, sp.S.Zero)
        for key, rate in new_infections.items():
            if (name := model.state(key)) not in classes:
                raise ModelError(
                    f"{name} has new infections but is not among the infected classes {', '.join(classes)}."
                )
            new[name] = model.expression(rate, f"the new infections of {name}")
    zeros = dict.fromkeys(symbols, sp.S.Zero)
    F, V = (
        sp.ImmutableMatrix(derivatives(rates, symbols)).applyfunc(lambda entry: put(entry, zeros))
        for rates in (list(new.values()), [new[name] - model.equations[name] for name in classes])
    )
    value = _radius(_numeric(F, numbers, state), _numeric(V, numbers, state), classes, new_infections is None)
    expression = in_states = None
    try:
        with time_limit(number(seconds, "seconds", positive=True)):
            F, V = F.applyfunc(tidy), V.applyfunc(tidy)
            in_states = _formula(F, V, numbers)
            if in_states is None:
                notes.append("The largest eigenvalue has no closed form.")
            elif (values := in_symbols(model, state, given, in_states.free_symbols)) is None:
                notes.append("The disease-free equilibrium has no closed form.")
            else:
                F, V = (matrix.applyfunc(lambda entry: tidy(put(entry, values))) for matrix in (F, V))
                expression = _formula(F, V, numbers)
    except TooSlow:
        notes.append(f"No closed form was found within {seconds:g} s.")
    return ReproductionNumber(model, value, expression, in_states, state, classes, Frozen(new), F, V, " ".join(notes))


def _numeric(matrix: sp.Matrix, numbers: Values, state: Frozen[float]) -> np.ndarray:
    with contextlib.suppress(TypeError):
        if np.isfinite(values := np.array([float(put(entry, numbers)) for entry in matrix])).all():
            return values.reshape(matrix.shape)
    raise ModelError(
        f"The infected classes have no Jacobian at {point(state)}, so R0 is undefined. Choose another at=."
    )


def _radius(F: np.ndarray, V: np.ndarray, classes: tuple[str, ...], inferred: bool) -> float:
    """The value, once the splitting is shown to be one for which R0 = 1 is the threshold."""
    remedy = "Give new_infections= for each class that has any." if inferred else "Check new_infections=."
    slack = 1e-12 * np.abs([F, V]).max()
    for i, j in np.argwhere(-slack > F):
        raise ModelError(f"New infections in {classes[i]} fall as {classes[j]} rises. {remedy}")
    for i, j in np.argwhere(V - np.diag(np.diag(V)) > slack):
        raise ModelError(f"Apart from new infections, {classes[i]} falls as {classes[j]} rises. {remedy}")
    if np.linalg.eigvals(V).real.min() <= 1e-2 * slack:
        raise ModelError(
            f"Without new infections, {', '.join(classes)} would not die out, so R0 is undefined. "
            f"Every infected class needs a way out. {remedy}"
        )
    return float(np.abs(np.linalg.eigvals(F @ np.linalg.inv(V))).max())


def _inferred(model: Model, name: str, classes: tuple[str, ...], numbers: Values) -> sp.Expr:
    """The gains of one infected class that are not transfers from another."""
    own, states = model.symbols[name], {model.symbols[state] for state in model.states}
    infected = [model.symbols[state] for state in classes]
    healthy = states - set(infected)

    def pieces(term: sp.Expr) -> list[sp.Expr]:
        sums = [f for f in sp.Mul.make_args(term) if f.is_Add and f.free_symbols & states]
        return [piece for part in sums[0].args for piece in pieces(term / sums[0] * part)] if sums else [term]

    def gain(term: sp.Expr) -> bool:
        slopes = derivatives([term], infected)[0]
        general = {s: v or sp.Rational(1, 1000) for s, v in numbers.items() if s not in infected}  # zero hides a sign
        for place in (numbers, numbers | general):
            if any(values := [put(slope, place) for slope in slopes]):
                return any(value.is_positive for value in values)
        return False

    def linear(term: sp.Expr) -> bool:
        return term.as_independent(*states, as_Add=False)[1] in infected

    leaving = {
        -piece
        for other in classes
        if other != name
        for term in sp.Add.make_args(model.equations[other])
        for piece in pieces(term)
        if not piece.has(*healthy)  # a virus that is used up in infecting a cell makes a new infection
    }
    new = []
    for term in sp.Add.make_args(model.equations[name]):
        parts = pieces(term)
        # beta*(N - I)*I is one term, but I*(beta*S - gamma) is two.
        whole = not all(map(linear, parts)) and not any(gain(p) and p.has(*healthy) for p in parts)
        whole = whole and not any(linear(p) and not gain(p) for p in parts)
        if term.as_coeff_Mul()[0].is_negative:  # written as a loss: only contact, as in -I*(gamma - beta*S), is new
            whole, parts = False, [part for part in parts if part.has(*healthy)]
        for part in [term] if whole else parts:
            if gain(part) and part not in leaving and not (linear(part) and not part.has(own)):
                new.append(part)
    return sp.Add(*new)


def _formula(F: sp.Matrix, V: sp.Matrix, numbers: Values) -> sp.Expr | None:
    """The spectral radius, where each block of the next-generation matrix has at most two eigenvalues or is a cycle."""
    rows = [i for i in range(F.rows) if any(F[i, :])]
    if not rows:
        return sp.S.Zero
    names = {e: sp.Dummy() for e in V if not e.is_Rational}
    inverse = (
        V.applyfunc(lambda e: names.get(e, e)).inv().applyfunc(factored).xreplace({d: e for e, d in names.items()})
    )
    generation, radii = (F * inverse)[rows, rows].applyfunc(tidy), []
    for block in blocks(generation):
        a = [tidy(coefficient) for coefficient in coefficients(generation[block, block])]
        while a[-1] == 0:
            a.pop()
        if len(a) > 1 and not any(a[1:-1]):
            radii.append(tidy(-a[-1]) ** sp.Rational(1, len(a) - 1))
        elif len(a) == 3:
            radii.append((-a[1] + sp.sqrt(tidy(a[1] ** 2 - 4 * a[2]))) / 2)
        elif len(a) > 3:
            return None
    plain = {sp.Abs(s): s for s, value in numbers.items() if value >= 0}  # the root of a**2 is a
    radii = [radius.xreplace(plain) for radius in radii]
    return sp.Max(*radii, evaluate=False) if radii[1:] else sum(radii, sp.S.Zero)
