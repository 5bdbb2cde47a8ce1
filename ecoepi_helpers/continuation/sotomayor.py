"""Folds and branch points as papers state them: Sotomayor's quantities, and Castillo-Chavez and Song's a and b."""

import re
from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from ..algebra.delays import linearised
from ..engine import field
from ..model import Frozen, Model, totals
from . import derivatives
from .derivatives import Array

CANCELLED = 1e-6  # a sum this small beside its terms is zero, as a point is located to about the square of that
ROUNDING = 1e-12  # a smaller entry of a unit eigenvector is zero
_FORMULAS = {
    "by_parameter": r"w^T F_\mu",
    "mixed": r"w^T DF_\mu\, v",
    "a": r"a = w^T D^2F(v, v)",
    "b": "b",
    "cubic": r"w^T D^3F(v, v, v)",
}


@dataclass(frozen=True, repr=False)
class Sotomayor:
    """What the derivatives of the rates F say where the Jacobian has one zero eigenvalue, for the parameter μ.

    Attributes:
        type: ``saddle-node``, ``transcritical``, ``pitchfork``, or ``degenerate`` if the theorem does not apply.
        direction: of a branch point. ``forward`` if the new branch is feasible where the old one has lost its
            stability, and ``backward`` if it is so before. None at a fold, and where two inner branches cross.
        v, w: the right and left null vectors, with w·v = 1. Where absent populations invade, their part of v sums to
            1; elsewhere v has length 1. With delays, w·(1 + Σ τ A)v = 1 for the Jacobian A at each delay τ.
        by_parameter, mixed, a, cubic: w·F_μ, w·DF_μ v, w·D²F(v, v) and, if that is zero, w·D³F(v, v, v).
        b: how fast the eigenvalue passes zero along the old branch. It is ``mixed`` unless μ moves that branch.
            None at a fold.
    """

    type: str
    direction: str | None
    v: Frozen[float]
    w: Frozen[float]
    by_parameter: float
    mixed: float
    a: float
    b: float | None
    cubic: float | None

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame([{f.name: getattr(self, f.name) for f in fields(self) if f.name not in ("v", "w")}])

    def _quantities(self) -> dict[str, str]:
        return {name: f"{value:.4g}" for name in _FORMULAS if (value := getattr(self, name)) is not None}

    def __repr__(self) -> str:
        words = " ".join(filter(None, [self.direction, self.type, "bifurcation"]))
        return f"{words}: " + ", ".join(f"{name} = {value}" for name, value in self._quantities().items())

    def _repr_latex_(self) -> str:
        values = (f"{_FORMULAS[name]} = {value}" for name, value in self._quantities().items())
        formulas = r",\quad ".join(re.sub(r"e\+?(-?)0*(\d+)", r" \\cdot 10^{\1\2}", value) for value in values)
        return rf"$\text{{{repr(self).partition(':')[0]}:}}\quad {formulas}$"


def _sum(terms: Array) -> float:
    total = float(terms.sum())
    return 0.0 if abs(total) <= CANCELLED * np.abs(terms).sum() else total


def _null_vector(matrix: Array) -> tuple[Array, float]:
    """The eigenvector of the eigenvalue nearest zero, with its largest entry positive, and that eigenvalue's size."""
    values, vectors = np.linalg.eig(matrix)
    vector = vectors[:, np.abs(values).argmin()].real
    vector = np.where(np.abs(vector) < ROUNDING, 0, vector)
    return vector * np.sign(vector[np.abs(vector).argmax()]), float(np.abs(values).min())


def sotomayor(model: Model, parameter: str, value: float, state: Frozen[float], fold: bool) -> Sotomayor | None:
    """At a fold or a branch point of ``model``. None where the rates lack the derivatives."""
    problem, n, index = field(model), len(model.states), list(model.parameters).index(parameter)
    point = np.array([*state.values(), *(model.parameters | {parameter: value}).values()])
    rows = derivatives.linearisation(problem)(point)
    jacobian, by_parameter = rows[:, 1 : n + 1], rows[:, 1 + n + index]
    if not (np.abs(jacobian) < derivatives.SINGULAR).all():
        return None
    size, weights = np.abs(np.linalg.eigvals(jacobian)).max(), totals(model, [parameter]).weights
    absent = point[:n] == 0
    if len(weights):  # turn each total's zero eigenvalue into a negative one, and leave the absent states' rows alone
        jacobian = jacobian - (size or 1.0) * np.linalg.pinv(weights * ~absent) @ weights
    (v, _), (w, _) = _null_vector(jacobian), _null_vector(jacobian.T)
    invades, moves = False, np.zeros(n)  # how the old branch moves with the parameter
    if not fold and absent.any() and not by_parameter[absent].any() and not jacobian[np.ix_(absent, ~absent)].any():
        across, eigenvalue = _null_vector(jacobian[np.ix_(absent, absent)].T)
        invaders = v[absent][across != 0].sum()
        if invades := bool((eigenvalue <= CANCELLED * size or n == 1) and invaders):
            v, w = v / invaders, np.zeros(n)
            w[absent] = across
            moves[~absent] = np.linalg.lstsq(jacobian[np.ix_(~absent, ~absent)], -by_parameter[~absent])[0]
    overlap = w @ (linearised(problem).at(point).slope(0) @ v if model.lags else v)
    if overlap == 0:
        return None
    w = w / overlap
    # On the other eigenvectors the bordered matrix is the Jacobian, and it has an inverse.
    bordered = jacobian - (size or 1.0) * np.outer(v, w)
    if not invades:
        moves = np.linalg.lstsq(bordered, -by_parameter)[0]

    def terms(*vectors: Array) -> tuple[Array, Array]:
        return derivatives.terms(problem, point, (index,), [np.append(x, 0) if len(x) == n else x for x in vectors])

    def along_w(*vectors: Array) -> Array:
        equations, values = terms(*vectors)
        return w[equations][w[equations] != 0] * values[w[equations] != 0]

    branch, curved = np.append(moves, 1), np.bincount(*terms(v, v), minlength=n)
    drive, mixed, a = _sum(w * by_parameter), _sum(along_w(v, np.eye(n + 1)[n])), _sum(along_w(v, v))
    b, cubic = _sum(along_w(v, branch)), np.empty(0) if a else along_w(v, v, v)
    if not np.isfinite([drive, mixed, a, b]).all() or abs(a) > derivatives.SINGULAR:
        return None
    if fold:
        kind, direction = "saddle-node" if drive and a else "degenerate", None
    else:
        if not invades:
            b = float(np.copysign(np.sqrt(max(b * b - a * along_w(branch, branch).sum(), 0)), b))
        bend = a or _sum(np.append(cubic, -3 * along_w(v, np.linalg.lstsq(bordered, curved)[0])))
        kind = "degenerate" if not (b and bend) else "transcritical" if a else "pitchfork"
        direction = None if not bend or (a and not invades) else "forward" if bend < 0 else "backward"
    v_named, w_named = (Frozen(zip(model.states, vector.tolist(), strict=True)) for vector in (v, w))
    return Sotomayor(
        kind,
        direction,
        v_named,
        w_named,
        drive if fold else 0.0,
        mixed,
        a,
        None if fold else b,
        None if a else _sum(cubic),
    )
