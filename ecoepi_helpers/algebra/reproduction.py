"""``reproduction_number``: R0 by the next-generation matrix."""

import contextlib
import functools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import sympy as sp

from ..model import Frozen, Model, ModelError, TooSlow, derivatives, number, takes_model, time_limit
from ..model.delays import without_lags
from .delays import threshold_caveat
from .disease_free import DiseaseFree, disease_free, in_symbols, shifted
from .infected import infected_classes
from .new_infections import inferred
from .rendering import Typeset, digits, point
from .simplification import factored, tidy
from .symbolic import Values, blocks, coefficients, exact, parameter_values, put

ROUNDING = 1e-12  # of the largest rate: a smaller one has no sign
STEP = 1e-5  # relative, of the central differences for an elasticity
DECIMALS = 7  # of an elasticity, which those differences get right


@dataclass(frozen=True, eq=False, repr=False)
class ReproductionNumber(Typeset):
    """The spectral radius of ``F*V**-1``.

    Attributes:
        value: at the model's parameter values.
        expression: in the parameters, or None where there is no closed form.
        in_states: the same with the uninfected states left as symbols, or None.
        state: the disease-free equilibrium, in numbers, without any running totals.
        new_infections: the terms taken as new infections in each infected class.
        F, V: the derivatives of new infections, and of all other changes with their sign reversed.
        caveat: why the value may not decide whether a rare infection spreads, if there is a reason.
        inferred: whether the infected classes were read from the equations.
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
    caveat: str = ""
    inferred: bool = False
    _taken_at: tuple[DiseaseFree, sp.Matrix, sp.Matrix] | None = None  # F and V in the states

    @property
    def meaning(self) -> str:
        """What the value says of a rare infection, with the caveat if there is one."""
        if self.caveat:
            return f"{self.caveat} So R0 does not decide whether a rare infection spreads."
        if math.isclose(self.value, 1):
            return "A rare infection is at its threshold."
        return f"A rare infection {'spreads' if self.value > 1 else 'fades'}."

    @functools.cached_property
    def elasticities(self) -> Frozen[float]:
        """The relative change of R0 for a relative change of each parameter, as the equilibrium moves with it.

        NaN where R0 is zero, or where the change destroys the equilibrium, as that of a birth rate equal to the death
        rate does.
        """
        return Frozen({name: self._elasticity(name, value) for name, value in self.model.parameters.items()})

    def _elasticity(self, name: str, value: float) -> float:
        if not (self.value and self._taken_at):
            return math.nan
        (free, F, V), radii = self._taken_at, []
        for changed in (value * (1 + STEP), value * (1 - STEP)):
            if (state := shifted(free, self.infected, name, changed)) is None:
                return math.nan
            values = self.model.parameters | {name: changed} | state
            numbers = {self.model.symbols[n]: sp.Float(v) if v else sp.S.Zero for n, v in values.items()}
            radii.append(_spectral_radius(_numeric(F, numbers, free.state), _numeric(V, numbers, free.state)))
        return round((radii[0] - radii[1]) / (2 * STEP * self.value), DECIMALS) + 0.0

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

    The public function of this name, in dynamics/periodic_reproduction.py, describes the arguments.
    """
    model.require_autonomous("The reproduction number", allow_delays=True)
    classes, guessed = named_classes(model, infected, new_infections)
    free = disease_free(model.without_delays(), classes, at)  # R0 counts infections, whenever they happen
    whole = model.at(free.model.parameters) if model.lags else free.model
    model, state, given, notes = free.reduced, free.state, free.given, [*free.notes]
    if guessed:
        notes.append(f"The infected classes were inferred to be {', '.join(classes)}; give infected= to choose others.")
    numbers = parameter_values(model) | {model.symbols[name]: exact(value) for name, value in state.items()}
    new = new_rates(model, classes, new_infections, numbers)
    if new_infections is None:
        notes.append("New infections were inferred; give new_infections= to choose others.")
    F, V = matrices(model, classes, new)
    value = _radius(_numeric(F, numbers, state), _numeric(V, numbers, state), classes, new_infections is None)
    if whole.acting_lags() and (caveat := threshold_caveat(whole, state, classes, value)):
        free, notes = free._replace(caveat=caveat), [*notes, caveat]
    expression = in_states = None
    taken_at = free, F, V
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
    formulas = expression, in_states, state, classes, Frozen(new), F, V
    return ReproductionNumber(whole, value, *formulas, " ".join(notes), free.caveat, guessed, taken_at)


def named_classes(model: Model, infected: Any, new_infections: Any) -> tuple[tuple[str, ...], bool]:
    """The infected classes, and whether they had to be read from the equations."""
    if new_infections is not None and not hasattr(new_infections, "items"):
        raise ModelError('Give new_infections as a dictionary from classes to rates, such as {"I": "beta*S*I"}.')
    named = [infected] if isinstance(infected, str) or not isinstance(infected, Iterable) else [*infected]
    names = (infected is not None and named) or model.infected or new_infections or ()
    if guessed := infected is None and not names:
        names = infected_classes(model) or ()
    if not (classes := tuple(dict.fromkeys(map(model.state, names)))):
        raise ModelError(f"Name the infected classes with infected=[...]. The states are {', '.join(model.states)}.")
    return classes, guessed


def new_rates(model: Model, classes: tuple[str, ...], given: Any, numbers: Values) -> dict[str, sp.Expr]:
    """The new infections in each class: as ``given``, or else as inferred at the disease-free point ``numbers``."""
    if given is None:
        return inferred(model, classes, numbers)
    new = dict.fromkeys(classes, sp.S.Zero)
    for key, rate in given.items():
        if (name := model.state(key)) not in classes:
            raise ModelError(f"{name} has new infections but is not among the infected classes {', '.join(classes)}.")
        new[name] = without_lags(model.expression(rate, f"the new infections of {name}"))
    return new


def matrices(model: Model, classes: tuple[str, ...], new: Mapping[str, sp.Expr]) -> tuple[sp.Matrix, sp.Matrix]:
    """F and V while the infection is rare, in the uninfected states."""
    zeros = {model.symbols[name]: sp.S.Zero for name in classes}
    F, V = (
        sp.ImmutableMatrix(derivatives(rates, list(zeros))).applyfunc(lambda entry: put(entry, zeros))
        for rates in ([new[name] for name in classes], [new[name] - model.equations[name] for name in classes])
    )
    return F, V


def _numeric(matrix: sp.Matrix, numbers: Values, state: Frozen[float]) -> np.ndarray:
    with contextlib.suppress(TypeError):
        if np.isfinite(values := np.array([float(put(entry, numbers)) for entry in matrix])).all():
            return values.reshape(matrix.shape)
    raise ModelError(
        f"The infected classes have no Jacobian at {point(state)}, so R0 is undefined. Choose another at=."
    )


def _radius(F: np.ndarray, V: np.ndarray, classes: tuple[str, ...], guessed: bool) -> float:
    dies_out = np.linalg.eigvals(V).real.min() > 1e-2 * ROUNDING * np.abs([F, V]).max()
    require_threshold(F, V, dies_out, classes, guessed)
    return _spectral_radius(F, V)


def require_threshold(F: np.ndarray, V: np.ndarray, dies_out: bool, classes: tuple[str, ...], guessed: bool) -> None:
    """Refuse a splitting for which R0 = 1 is not the threshold. F and V may be stacks, one matrix for each time."""
    remedy = "Give new_infections= for each class that has any." if guessed else "Check new_infections=."
    slack = ROUNDING * np.abs([F, V]).max()
    for *_, i, j in np.argwhere(-slack > F):
        raise ModelError(f"New infections in {classes[i]} fall as {classes[j]} rises. {remedy}")
    for *_, i, j in np.argwhere(V * (1 - np.eye(len(classes))) > slack):
        raise ModelError(f"Apart from new infections, {classes[i]} falls as {classes[j]} rises. {remedy}")
    if not dies_out:
        raise ModelError(
            f"Without new infections, {', '.join(classes)} would not die out, so R0 is undefined. "
            f"Every infected class needs a way out. {remedy}"
        )


def _spectral_radius(F: np.ndarray, V: np.ndarray) -> float:
    return float(np.abs(np.linalg.eigvals(F @ np.linalg.inv(V))).max())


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
