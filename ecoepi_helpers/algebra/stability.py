"""What the linearisation says of each root, and when it says nothing."""

import functools
from collections.abc import Callable

import numpy as np

from .roots import MANY_FACES, Roots, Search

PROBES = 6
APPROACH = (
    (1e-9, 1e-20),
    (1e-12, 1e-40),
)  # far, then near: the relative change of a state, and the size of an absent one
VANISHING = 1e-30  # of the largest at the point: what is left where the parts of one derivative cancel
LAGGING = 3  # the power of the others' size that one absent state has, on an approach along its face
NEGLIGIBLE = 1e-7  # a change this small, relative to the terms, may be rounding


@functools.cache
def _directions(n: int) -> tuple[np.ndarray, np.ndarray]:
    """Fixed irregular vectors and matrices, in opposite pairs."""
    random = np.random.default_rng(1)
    vectors, matrices = random.standard_normal((PROBES // 2, n)), random.standard_normal((PROBES // 2, n, n))
    return np.concatenate([vectors, -vectors]), np.concatenate([matrices, -matrices])


def smoothness(search: Search, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Whether the rates are defined at each point, by a piece or as a limit, and whether they have a Jacobian.

    A quantity has a limit if its distance from its value at the point shrinks as the point is approached from any side.
    For the Jacobian that includes the sides along which one absent state stays zero: sqrt(x)*y has none at the origin.
    """
    balance, (vectors, _) = search.balance, _directions(search.n)
    if not balance.state_of.size or (len(x) > MANY_FACES and balance.partners):  # polynomials
        return np.full(len(x), True), np.full(len(x), True)
    general, others = vectors if search.signed else np.exp(vectors), 1 - np.eye(search.n)

    def approached(off_face: Callable[[float], np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """Whether the rates, and their derivatives, settle as absent states take ever smaller values ``off_face``."""
        sides = len(off_face(1.0))
        on_face = np.resize(vectors, (sides, search.n))[:, None]
        around = [np.where(x != 0, x * (1 + change * on_face), off_face(size)[:, None]) for change, size in APPROACH]
        rates, terms, slopes = balance.parts(np.concatenate([x[None], *around]).reshape(-1, search.n), search.p)

        def settles(values: np.ndarray, sizes: np.ndarray) -> np.ndarray:
            values, sizes = (a.reshape(1 + 2 * sides, len(x), -1) for a in (values, sizes))
            far, near = np.abs(values[1:] - values[0]).reshape(2, sides, len(x), -1).max(axis=1)
            noise = NEGLIGIBLE * sizes[-sides:].max(axis=0) + VANISHING * sizes[0].max(axis=1, keepdims=True)
            return (((near <= far / 2) | (near <= noise)) & (near < np.inf)).all(axis=1)

        derivatives = balance.entries(slopes), balance.entries(np.abs(slopes))
        return settles(rates, np.abs(terms) @ balance.by_row), settles(*derivatives)

    continuous, smooth = approached(lambda size: size * general)
    if not balance.partners and ((x == 0).sum(axis=1) > 1).any():
        smooth &= approached(lambda size: size * general[0] * others)[1]
        smooth &= approached(lambda size: np.where(others, size, size**LAGGING) * general[0])[1]
    return continuous | balance.switches, continuous & smooth


def spectra(search: Search, roots: Roots) -> np.ndarray:
    """The eigenvalues at each root, by descending real part. A part that rounding alone could explain is made zero."""
    x, (_, matrices) = roots.x, _directions(search.n)
    shift = np.array([0, 1, -1, 0, 0, 0, 0])[:, None, None] * roots.doubt[:, None] * roots.right[:, -1]
    jacobians = search.balance.field.jacobian(x * np.exp(shift), search.p)
    sizes = search.balance.matrix(np.abs(search.balance.parts(x, search.p)[2]))
    jacobians[1:] += 1e-13 * sizes * matrices[:, None]
    values = np.linalg.eigvals(np.nan_to_num(jacobians, posinf=0, neginf=0)).astype(complex)
    values = -np.sort(-values, axis=-1)
    error = 2 * np.abs(values[1:].real - values[0].real).max(axis=0)
    # Repeated real eigenvalues split into a pair under rounding.
    wobble = np.abs(np.abs(values[1:].imag) - np.abs(values[0].imag)).max(axis=0)
    real, imaginary = values[0].real, values[0].imag
    floor = 2e-16 * np.abs(values[0]).max(axis=-1, keepdims=True) * (imaginary != 0)
    real = np.where(np.abs(real) > error + floor, real, 0)
    return real + 1j * np.where(np.abs(imaginary) > 0.5 * wobble, imaginary, 0)


def kind(eigenvalues: np.ndarray) -> str:
    real, turning = eigenvalues.real, eigenvalues.imag != 0
    if (real == 0).any():
        return "non-hyperbolic"
    if real[0] > 0 > real[-1]:
        return "saddle-focus" if turning.any() else "saddle"
    return f"{'stable' if real[0] < 0 else 'unstable'} {'focus' if turning.any() else 'node'}"
