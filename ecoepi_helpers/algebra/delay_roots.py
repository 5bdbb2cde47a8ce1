"""The rightmost roots of ``det(z - sum of A_k exp(-z tau_k))``, which decide stability where there are delays.

Chebyshev collocation of the past gives first guesses (Breda, Maset and Vermiglio), Newton's method refines them, and
the argument principle counts the roots to the right of a line. The collocation is made finer until both agree.
"""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.sparse.csgraph import connected_components

Array = np.ndarray

DEPTH = 3.0  # roots are listed down to this many e-folds per longest delay, left of the axis or of the rightmost root
SPARE = 6  # but of the stable ones only this many more than there are states: a long delay packs them closely
COARSEST, LARGEST = 14, 900  # intervals of the first collocation, and rows of the largest matrix
BRIEF = 1e-6  # a delay this short, against the fastest rate, moves the ordinary eigenvalues only a little
NEWTON_STEPS, CONVERGED = 12, 1e-13
GUESSED = 1e-3  # a guess that Newton's method moves by more than this share stood for no root
ROUNDING = 1e-11  # a real or imaginary part this small, relative to the root, is zero
SPLIT = 1e-7  # rounding splits a double real root into a pair by up to this share
MAX_SAMPLES, HALVINGS = 200_000, 60  # of the line along which roots are counted
PIECES = 6  # into which a step along it is cut if it is too long
BELOW_ONE = 0.9  # a spectral radius that is safely less than 1


class Spectrum(NamedTuple):
    """``roots`` by descending real part. No other lies to the right of ``bound``, which is NaN if the count failed."""

    roots: Array
    bound: float


@dataclass(frozen=True, eq=False)
class Linear:
    """The system ``x' = sum of matrices[k] x(t - delays[k])``. The first delay is zero."""

    matrices: Array
    delays: Array

    def among(self, states: Array) -> "Linear":
        return Linear(self.matrices[:, states[:, None], states], self.delays)

    def characteristic(self, z: Array | complex) -> Array:
        """The matrices that are singular where ``z`` is a root."""
        z = np.asarray(z)[..., None]
        return z[..., None] * np.eye(self.matrices.shape[1]) - self._weighted(np.exp(-z * self.delays))

    def slope(self, z: Array | complex) -> Array:
        """The derivative of ``characteristic`` by ``z``."""
        weights = self.delays * np.exp(-np.asarray(z)[..., None] * self.delays)
        return np.eye(self.matrices.shape[1]) + self._weighted(weights)

    def _weighted(self, weights: Array) -> Array:
        count, n, _ = self.matrices.shape
        return (weights @ self.matrices.reshape(count, n * n)).reshape(*weights.shape[:-1], n, n)

    def spectrum(self, depth: float = DEPTH, invading: bool = False) -> Spectrum:
        """The rightmost roots. Where the delays drop out of the determinant's blocks, these are all the roots.

        Populations that are ``invading`` cannot oscillate about zero. So a block that grows by its delayed gains has
        only its growth rate listed, and not the complex roots to the left of that, of which hundreds may be unstable.
        """
        if not np.isfinite(self.matrices).all():
            return Spectrum(np.zeros(0, complex), math.nan)
        pattern = (self.matrices != 0).any(axis=0)
        blocks = [self.among(block) for block in _blocks(pattern.tobytes(), len(pattern))]
        with np.errstate(all="ignore"):
            parts = [block._spectrum_of_block(depth, invading) for block in blocks]
        roots = np.sort(np.concatenate([np.zeros(0, complex), *(part.roots for part in parts)]))[::-1]
        bound = float(np.max([-np.inf, *(part.bound for part in parts)]))
        return Spectrum(roots[~(roots.real < bound)], bound)

    def _spectrum_of_block(self, depth: float, invading: bool) -> Spectrum:
        acting = (self.delays > 0) & self.matrices.any(axis=(1, 2))
        present = self.matrices[~acting].sum(axis=0)
        if not acting.any():
            return Spectrum(np.linalg.eigvals(present).astype(complex), -np.inf)
        system = Linear(np.array([present, *self.matrices[acting]]), np.append(0, self.delays[acting]))
        if invading and (rate := system._growth_rate()):
            return Spectrum(np.array([rate], complex), -np.inf)
        longest, intervals = system.delays.max(), COARSEST
        while True:
            roots, bound = _cut(system._candidates(intervals), longest / depth, len(present))
            if len(roots) and system.count(bound) == len(roots):
                return Spectrum(roots, bound)
            intervals *= 2
            if intervals * len(system._remembered) > LARGEST:
                return Spectrum(roots, math.nan)

    def _growth_rate(self) -> float | None:
        """The rightmost root, if it is positive and the only losses are each state's own and undelayed.

        It is then real (Perron and Frobenius), and lies between zero and the growth rate without the delays.
        """
        gains = self.matrices.copy()
        np.fill_diagonal(gains[0], 0)

        def excess(rate: float) -> float:
            return np.linalg.eigvals(self._weighted(np.exp(-rate * self.delays))).real.max() - rate

        if (gains < 0).any() or (undelayed := excess(0)) <= ROUNDING * self.fastest:
            return None
        return brentq(excess, 0, 2 * undelayed, xtol=CONVERGED * min(undelayed, 1 / self.delays.max()))

    @functools.cached_property
    def _remembered(self) -> Array:
        """The states whose past matters."""
        return np.flatnonzero(self.matrices[1:].any(axis=(0, 1)))

    @functools.cached_property
    def fastest(self) -> float:
        """A bound on the size of any root to the right of the axis, whatever the units of the states."""
        return _radius(np.abs(self.matrices).sum(axis=0))

    def _candidates(self, intervals: int) -> Array:
        """The roots that a collocation with so many ``intervals`` resolves."""
        longest = self.delays.max()
        if longest * self.fastest < BRIEF:
            return self._refined(np.linalg.eigvals(self.matrices.sum(axis=0)))
        guesses = np.linalg.eigvals(self._generator(intervals))
        guesses = guesses[np.abs(guesses) * longest < 2 * intervals]
        floor = min(guesses.real.max(initial=-np.inf), 0) - 2 * DEPTH / longest
        roots = self._refined(guesses[guesses.real > floor])
        # Feeble delayed terms leave the roots near those without them, which may be too far left to resolve.
        return roots if len(roots) else self._refined(np.linalg.eigvals(self.matrices[0]))

    def _generator(self, intervals: int) -> Array:
        """The rate of change of the present states, and of the remembered ones at Chebyshev's points in the past."""
        nodes, weights, derivative = _chebyshev(intervals)
        n, kept, longest = self.matrices.shape[1], self._remembered, self.delays.max()
        size = n + intervals * len(kept)
        columns, matrix = np.append(kept, np.arange(n, size)), np.zeros((size, size))
        matrix[:n, :n] = self.matrices[0]
        matrix[n:, columns] = np.kron(derivative[1:] / longest, np.eye(len(kept)))
        for delay, delayed in zip(self.delays[1:], self.matrices[1:], strict=True):
            gaps = -delay / longest - nodes
            shares = weights / gaps if gaps.all() else 1.0 * (gaps == 0)  # barycentric interpolation
            matrix[:n, columns] += np.kron(shares / shares.sum(), delayed[:, kept])
        return matrix

    def _logarithmic_slope(self, z: Array) -> tuple[Array, Array]:
        """The determinant's direction in the complex plane, and its derivative over its value: infinite at a root."""
        matrices = self.characteristic(z)
        direction, size = np.linalg.slogdet(matrices)
        regular, slope = np.isfinite(size), np.where(size == -np.inf, np.inf, np.nan).astype(complex)
        slope[regular] = np.linalg.solve(matrices[regular], self.slope(z[regular])).trace(axis1=1, axis2=2)
        return direction, slope

    def _refined(self, guesses: Array) -> Array:
        """The root beside each guess that has one. A multiple root comes from as many guesses."""
        guesses = guesses[guesses.imag >= 0].astype(complex)
        sizes = np.abs(guesses) + min(self.fastest, 1 / self.delays.max())
        roots, moving = guesses.copy(), np.arange(len(guesses))
        for _ in range(NEWTON_STEPS):
            step = 1 / self._logarithmic_slope(roots[moving])[1]
            roots[moving] -= step
            near = np.abs(roots - guesses) < GUESSED * sizes
            if not len(moving := moving[near[moving] & (np.abs(step) > CONVERGED * sizes[moving])]):
                break
        real = np.where(np.abs(roots.real) > ROUNDING * np.abs(roots) + CONVERGED * sizes, roots.real, 0)
        roots = real + 1j * np.where(np.abs(roots.imag) > SPLIT * sizes, roots.imag, 0)
        return np.concatenate([roots[near], roots[near & (guesses.imag > 0)].conj()])

    def count(self, bound: float) -> int | None:
        """The number of roots to the right of ``bound``, from the turns of the determinant along that line."""
        diagonal = self.matrices[0].diagonal()
        rest = Linear(np.array([self.matrices[0] - np.diag(diagonal), *self.matrices[1:]]), self.delays)
        coupling = np.tensordot(np.exp(-bound * self.delays), np.abs(rest.matrices), 1)
        if not np.isfinite(coupling).all():
            return None
        # Above this height the diagonal outweighs all else, so the remaining turn is known without sampling.
        height = _radius(coupling) / BELOW_ONE + CONVERGED * abs(bound)
        for _ in range(HALVINGS):
            lower = np.hypot(height / 2, np.maximum(bound - diagonal, 0))
            if height * self.delays.max() < 1 or _radius(coupling / lower[:, None]) >= BELOW_ONE:
                break
            height /= 2
        if (turn := self._turn(bound, height)) is None:
            return None
        top = bound + 1j * height
        beyond = np.angle(top - diagonal).sum()
        beyond += np.angle(np.linalg.eigvals(self.characteristic(top) / (top - diagonal)[:, None])).sum()
        return round((beyond - turn) / np.pi)

    def _turn(self, bound: float, height: float) -> float | None:
        """The angle through which the determinant turns from ``bound`` up to ``bound + i height``."""
        samples = COARSEST + 2 * height * self.delays.max() * len(self._remembered)
        if not samples < MAX_SAMPLES:
            return None
        heights = np.linspace(0, height, int(samples))
        directions, slopes = self._logarithmic_slope(bound + 1j * heights)
        for _ in range(HALVINGS):
            turns, speeds = np.angle(directions[1:] / directions[:-1]), np.abs(slopes)
            if not np.isfinite(speeds).all() or len(heights) > MAX_SAMPLES:
                break
            # A step is safe if it turns by less than a radian, and would at the pace of either end.
            steps = np.diff(heights)
            coarse = np.maximum(np.abs(turns), np.maximum(speeds[1:], speeds[:-1]) * steps) > 1
            if not coarse.any():
                return float(turns.sum())
            added = (heights[:-1][coarse, None] + steps[coarse, None] * np.arange(1, PIECES) / PIECES).ravel()
            known, more = (heights, directions, slopes), (added, *self._logarithmic_slope(bound + 1j * added))
            order = np.argsort(np.append(heights, added))
            heights, directions, slopes = (np.append(old, new)[order] for old, new in zip(known, more, strict=True))
        return None


def _cut(roots: Array, fading: float, states: int) -> Spectrum:
    """The roots worth listing, and a line to their left that keeps clear of all roots.

    A root is not worth it if it shrinks e-fold, against the rightmost, within the time ``fading``.
    """
    roots = np.sort(roots)[::-1]
    if not len(roots):
        return Spectrum(roots, math.nan)
    floor = min(roots[0].real, 0) - 1 / fading
    parts = np.append(roots.real[roots.real > floor], floor - 1 / (2 * fading))
    parts[-1] = max(parts[-1], roots.real[roots.real <= floor].max(initial=-np.inf))
    gaps = -np.diff(parts)
    first = min(int((parts >= 0).sum()) + states + SPARE, len(gaps)) - 1
    clear = np.flatnonzero(gaps[first:] > SPLIT * np.abs(roots[first : len(gaps)]))
    last = first + int(clear[0]) if len(clear) else len(gaps) - 1
    middle = (parts[last] + parts[last + 1]) / 2
    return Spectrum(roots[: last + 1], float(middle if middle < 0 else parts[last + 1] / 2))


def _radius(matrix: Array) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max())


@functools.lru_cache(maxsize=256)
def _blocks(pattern: bytes, n: int) -> list[Array]:
    """The states of each diagonal block, for matrices with this ``pattern`` of entries that are not zero."""
    count, labels = connected_components(np.frombuffer(pattern, bool).reshape(n, n), connection="strong")
    return [np.flatnonzero(labels == label) for label in range(count)]


@functools.cache
def _chebyshev(intervals: int) -> tuple[Array, Array, Array]:
    """Points from 0 down to -1, their barycentric weights, and the matrix that differentiates values at them."""
    nodes = (np.cos(np.linspace(0, np.pi, intervals + 1)) - 1) / 2
    weights = (-1.0) ** np.arange(intervals + 1)
    weights[[0, -1]] /= 2
    derivative = weights / weights[:, None] / (nodes[:, None] - nodes + np.eye(intervals + 1))
    return nodes, weights, derivative - np.diag(derivative.sum(axis=1))
