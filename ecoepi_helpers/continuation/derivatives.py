"""What exact derivatives say at one equilibrium: the first Lyapunov coefficient, and the place of a branch point."""

import functools
import itertools
from collections.abc import Callable, Sequence

import numpy as np
import sympy as sp

from ..engine import Field, compile_function
from ..model import derivative

SINGULAR = 1e40  # a derivative this large stands for a division by an absent population
CANCELLED = 1e-12  # of the sizes of a sum's terms
Array = np.ndarray
Function = Callable[[Array], Array]  # of the states and all parameters, joined


@functools.lru_cache(maxsize=128)
def linearisation(field: Field) -> Function:
    """Rows of each rate and its derivatives by the states and the parameters."""
    rows = zip(field.equations, field.by_states, field.by_parameters, strict=True)
    outputs = [[rate, *by_states, *by_parameters] for rate, by_states, by_parameters in rows]
    return compile_function((*field.states, *field.parameters), outputs, field.populations)


@functools.lru_cache(maxsize=128)
def _entries(field: Field, order: int, varied: tuple[int, ...]) -> dict[tuple[int, ...], sp.Expr]:
    """The derivatives that are not zero, by equation and ascending variables: the states, then ``varied``."""
    if not order:
        return {(i,): rate for i, rate in enumerate(field.equations)}
    variables = (*field.states, *(field.parameters[i] for i in varied))
    found = {
        (*index, j): derivative(entry, variables[j])
        for index, entry in _entries(field, order - 1, varied).items()
        for j in range(index[-1] if order > 1 else 0, len(variables))
    }
    return {index: entry for index, entry in found.items() if entry != 0}


@functools.lru_cache(maxsize=128)
def _tensor(field: Field, order: int, varied: tuple[int, ...] = ()) -> tuple[Array, Function]:
    """A sparse tensor of derivatives: its indices as rows, and the function that gives its values."""
    entries = _entries(field, order, varied)
    places = [(k, i, *js) for k, (i, *rest) in enumerate(entries) for js in sorted(set(itertools.permutations(rest)))]
    source, *indices = np.array(places, dtype=int).reshape(-1, order + 2).T
    values = compile_function((*field.states, *field.parameters), [*entries.values(), 0], field.populations)
    return np.array(indices), lambda point: values(point)[source]


def hessian(field: Field, point: Array, varied: tuple[int, ...]) -> Array:
    """Each rate's second derivatives by the states and the ``varied`` parameters."""
    indices, values = _tensor(field, 2, varied)
    n = len(field.states)
    result = np.zeros((n, n + len(varied), n + len(varied)))
    result[tuple(indices)] = values(point)
    return result


def terms(field: Field, point: Array, varied: tuple[int, ...], vectors: Sequence[Array]) -> tuple[Array, Array]:
    """The terms of the rates' derivative along ``vectors``, of the states and the ``varied``: equations, and values."""
    (rows, *columns), values = _tensor(field, len(vectors), varied)
    factors = np.prod([vector[column] for vector, column in zip(vectors, columns, strict=True)], axis=0)
    return rows[factors != 0], values(point)[factors != 0] * factors[factors != 0]


def critical_pair(jacobian: Array) -> tuple[float, Array, Array]:
    """The frequency of the complex pair nearest the axis, its unit eigenvector q, and the row p with p q = 1."""
    values, vectors = np.linalg.eig(jacobian)
    k = np.where(values.imag > 0, np.abs(values.real / values), np.inf).argmin()
    left_values, left = np.linalg.eig(jacobian.T)
    p = left[:, np.abs(left_values - values[k]).argmin()]
    return float(values[k].imag), vectors[:, k], p / (p @ vectors[:, k])


def multilinear(field: Field, point: Array) -> Callable[..., Array]:
    """The second derivative of the rates as a function of two vectors, and the third as a function of three."""
    tensors = {order: (indices, values(point)) for order in (2, 3) for indices, values in [_tensor(field, order)]}

    def form(*vectors: Array) -> Array:
        (rows, *columns), terms = tensors[len(vectors)]
        result = np.zeros(len(field.states), complex)
        for vector, column in zip(vectors, columns, strict=True):
            terms = terms * vector[column]
        np.add.at(result, rows, terms)
        return result

    return form


def real_sum(terms: Array) -> float:
    """The real part of a sum, or zero where its terms cancel to rounding."""
    total = float(terms.sum().real)
    return 0.0 if abs(total) < CANCELLED * np.abs(terms).sum() else total


def first_lyapunov(field: Field, point: Array, jacobian: Array, live: Array) -> float:
    """l1 at a Hopf point within the ``live`` states, whose block of the Jacobian is given.

    Kuznetsov, Elements of Applied Bifurcation Theory, chapter 5: the projection formula, with a unit eigenvector.
    It is 0 where its terms cancel to rounding, as at a centre, and NaN where there is a zero eigenvalue too.
    """
    frequency, q, p = critical_pair(jacobian)
    whole, embedding = multilinear(field, point), np.eye(len(field.states))[live]

    def form(*vectors: Array) -> Array:
        return whole(*(vector @ embedding for vector in vectors))[live]

    try:
        mean = np.linalg.solve(jacobian, form(q, q.conj()))
        second = np.linalg.solve(2j * frequency * np.eye(len(q)) - jacobian, form(q, q))
    except np.linalg.LinAlgError:
        return np.nan
    terms = p * np.array([form(q, q, q.conj()), -2 * form(q, mean), form(q.conj(), second)])
    return real_sum(terms) / (2 * frequency)


def crossing(residual: Array, derivative: Array, second: Array) -> tuple[Array, Array]:
    """Regular equations for the points where two branches cross: their residual and their derivative.

    At such a point the ``derivative`` by states and parameters loses rank. With w its left null vector and N its null
    space, the equations are those that keep their rank, and the two of w derivative N = 0 that change the most.
    """
    left, _, right = np.linalg.svd(derivative)
    regular, w, null = left[:, :-1].T, left[:, -1], right[len(residual) - 1 :]
    curvature = np.tensordot(w, second, 1)
    sizes, vectors = np.linalg.eigh(null @ curvature @ null.T)
    plane = vectors[:, np.argsort(np.abs(sizes))[-2:]].T @ null
    return (
        np.concatenate([regular @ residual, plane @ (w @ derivative)]),
        np.vstack([regular @ derivative, plane @ curvature]),
    )
