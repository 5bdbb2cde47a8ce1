"""Weights that make a sum of functions non-positive, proposed from its terms and screened at fixed sample points.

Nothing here proves anything. The solver is never asked for a weight, so every version of it is shown the same ones.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import sympy as sp
from scipy.optimize import linprog

from ..engine import check_interrupt
from ..model.starts import evaluate
from .system import DIGITS, Point, Region, Support, System, shapes

SAMPLES = 6000
SPREADS = (0.0, 0.002, 0.05, 0.5, 1.5, 5.0)  # of the logarithm of a sample about the equilibrium
RARE_TO_COMMON = (-8, 2)  # the decades of an absent state's samples, beside the largest state
NOISE = 1e-11  # of a sum, beside the sizes of its terms
MAX_VERTICES = 3000  # sets of cancellations tried
MAX_PROPOSED = 3  # of those that pass the samples

Row = tuple[sp.Expr, ...]


def numeric(expression: sp.Expr, samples: Mapping[str, np.ndarray]) -> np.ndarray:
    roots = {root: root.evalf(17) for root in expression.atoms(sp.CRootOf)}
    return evaluate(expression.xreplace(roots), samples) + np.zeros_like(next(iter(samples.values())))


def rounded(value: float, digits: int) -> sp.Rational:
    return sp.Rational(f"{value:.{digits}g}")


def sample(system: System, region: Region, centre: Point, keep: Sequence[sp.Symbol] = ()) -> dict[str, np.ndarray]:
    """Seeded points of ``region``, near ``centre`` and far from it, many with some states at rest."""
    draw = np.random.default_rng(0)
    size = max(float(value) for value in [*centre.values(), *system.start.values()]) or 1.0
    common, points = draw.choice(SPREADS, SAMPLES), {}
    for state in system.states:
        spread = np.where(draw.random(SAMPLES) < 0.5, common, draw.choice(SPREADS, SAMPLES))
        if rest := float(centre[state]):
            points[state.name] = rest * np.exp(spread * draw.normal(size=SAMPLES))
        else:
            points[state.name] = size * 10 ** draw.uniform(*RARE_TO_COMMON, SAMPLES)
    for form, value in (bound for bound in region.bounds if bound.value > 0):  # points beyond a bound move onto it
        shrink = float(value) / np.maximum(numeric(form, points), float(value))
        points |= {state.name: shrink * points[state.name] for state in form.free_symbols}
    points |= {state.name: numeric(value, points) for state, value in system.eliminated(region, keep).items()}
    inside = np.all([values >= 0 for values in points.values()], axis=0)
    for form, value in region.bounds:
        inside &= numeric(form, points) <= float(value) + NOISE * abs(float(value))
    return {name: values[inside] for name, values in points.items()}


def cancellations(parts: Sequence[sp.Expr], states: Support) -> list[Row]:
    """For each kind of term in the ``parts``, its coefficient in each. Weights at right angles to a row cancel it."""
    split = [shapes(part, states) for part in parts]
    below = {shape: shape.as_numer_denom()[1].as_coeff_Mul()[1] for shape in itertools.chain(*split)}
    sums = {shape: sp.Mul(*(f for f in sp.Mul.make_args(d) if f.as_base_exp()[0].is_Add)) for shape, d in below.items()}
    rows: list[Row] = []
    for common in dict.fromkeys([sp.S.One, *sums.values()]):
        cleared = [
            shapes(
                sp.Add(*(c * (s * common) for s, c in part.items() if common == 1 or _divides(sums[s], common))), states
            )
            for part in split
        ]
        for shape in dict.fromkeys(itertools.chain(*cleared)):
            rows.append(tuple(part.get(shape, sp.S.Zero) for part in cleared))
    return list(dict.fromkeys(rows))


def _divides(factor: sp.Expr, product: sp.Expr) -> bool:
    return not (product / factor).as_numer_denom()[1].free_symbols


def solved(rows: Sequence[Row]) -> Row:
    """The weights, the first being 1, at right angles to one row fewer than there are weights."""
    if not rows:
        return (sp.S.One,)
    matrix = sp.Matrix(rows)
    minors = [
        (-1) ** j * matrix[:, [k for k in range(matrix.cols) if k != j]].det("berkowitz") for j in range(matrix.cols)
    ]
    return (sp.S.One, *(minor / minors[0] for minor in minors[1:]))


def proposals(
    system: System,
    parts: Sequence[sp.Expr],
    rows: Sequence[Row],
    samples: Mapping[str, np.ndarray],
    signed: bool = False,
) -> Iterator[Row]:
    """Weights, the first being 1, for which the sum of the ``parts`` is positive at no sample.

    First come those that cancel as many ``rows`` as can be, then their mean, then rounded ones with room to spare.
    They are positive unless ``signed``.
    """
    values = np.array([numeric(part, samples) for part in parts]).T
    terms = [
        sp.Add(*(abs(c.evalf()) * sp.Abs(s, evaluate=False) for s, c in shapes(p, system.everyone).items()))
        for p in parts
    ]
    sizes = np.array([numeric(part, samples) for part in terms]).T
    usable = np.isfinite(sizes).all(axis=1)
    values, sizes = values[usable], sizes[usable]

    def passes(weights: np.ndarray) -> bool:
        return bool((signed or (weights > 0).all()) and (values @ weights <= NOISE * (sizes @ abs(weights))).all())

    distinct = _distinct(rows, signed)
    found: list[np.ndarray] = []
    vertices: list[Row] = []
    for chosen in itertools.islice(itertools.combinations(distinct, len(parts) - 1), MAX_VERTICES):
        matrix = np.array([distinct[row] for row in chosen]).reshape(len(chosen), len(parts))
        if chosen and np.linalg.cond(matrix[:, 1:]) * NOISE > 1:
            continue
        weights = np.array([1.0, *(np.linalg.solve(matrix[:, 1:], -matrix[:, 0]) if chosen else [])])
        if passes(weights) and not any(np.allclose(weights, other, rtol=1e-10, atol=0) for other in found):
            found.append(weights)
            vertices.append(solved(chosen))
            yield vertices[-1]
            if len(found) == MAX_PROPOSED:
                break
    if len(vertices) > 1:
        yield tuple(sum(column) / len(vertices) for column in zip(*vertices, strict=True))
    check_interrupt()
    if len(parts) > 1 and len(values) and (inner := _central(-values, signed)) is not None:
        roundings = ([rounded(weight, digits) for weight in inner] for digits in range(1, 5))
        passing = (tuple(row) for row in roundings if passes(np.array(row, dtype=float)))
        yield from itertools.islice(dict.fromkeys(passing), 2)


def _distinct(rows: Sequence[Row], signed: bool) -> dict[Row, np.ndarray]:
    """The rows that weights could cancel, one of each direction, as unit vectors."""
    kept: dict[Row, np.ndarray] = {}
    for row in rows:
        if any(entry.has(sp.nan, sp.zoo) for entry in row):
            continue
        vector = np.array([float(entry.evalf(DIGITS, chop=True)) for entry in row])
        if vector.any() and (signed or vector.min() < 0 < vector.max()):
            vector /= np.linalg.norm(vector) * np.sign(vector[np.flatnonzero(vector)[0]])
            if not any(np.allclose(vector, other, rtol=1e-10, atol=0) for other in kept.values()):
                kept[row] = vector
    return kept


def _central(rows: np.ndarray, signed: bool = False) -> np.ndarray | None:
    """Weights, the first being 1, that make each row's sum positive with the most room."""
    rows = rows[abs(rows).max(axis=1) > 0]
    if not len(rows):
        return None
    shares = abs(rows) / abs(rows).max(axis=1, keepdims=True)
    units = np.array([np.median(column[column > 0]) if column.any() else 1.0 for column in shares.T])
    rows, count = rows / units, rows.shape[1]
    rows /= abs(rows).max(axis=1, keepdims=True)
    rows = np.vstack([rows, np.eye(count)[: 1 if signed else count]])
    limits = [(-1 if signed else 0, 1)] * count + [(None, None)]
    best = linprog([0] * count + [-1], np.column_stack([-rows, np.ones(len(rows))]), np.zeros(len(rows)), bounds=limits)
    if not best.success or best.x[-1] <= 0:
        return None
    weights = best.x[:-1] / units
    return weights / weights[0]


def all_positive(rows: Sequence[Sequence[sp.Expr]], count: int) -> Row | None:
    """Simple positive weights that give each row a positive sum."""
    matrix = np.array([[float(sp.N(entry, 30, chop=True)) for entry in row] for row in rows]).reshape(len(rows), count)
    if (matrix.sum(axis=1) > NOISE * abs(matrix).sum(axis=1)).all():
        return (sp.S.One,) * count
    if (inner := _central(matrix)) is not None:
        for digits in range(1, 16):
            weights = tuple(rounded(weight, digits) for weight in inner)
            if (matrix @ np.array(weights, dtype=float) > NOISE * (abs(matrix) @ inner)).all():
                return weights
    return None
