"""The delays at which roots of ``sum of P_k(z) exp(-k z tau)`` cross the imaginary axis, in numbers.

Where the polynomials hold the delay, these are the zeros of Beretta and Kuang's functions S_n, found on a grid.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from .delays import DESTABILISING, STABILISING

Array = np.ndarray
Coefficients = tuple[Array, Array]  # of the polynomial in the frequency squared, and of each P_k as a row

REAL = 1e-7  # a root whose imaginary part is this small a share of it is real
ON_CIRCLE = 1e-6  # exp(-i omega tau) has size 1 to within this
NEGLIGIBLE = 1e-12  # of the largest root: a frequency squared that is zero but for rounding
GRID, HALVINGS = 1000, 30  # cells in the range of delays, and halvings towards a place where frequencies appear


class Crossing(NamedTuple):
    """A pair of roots crosses at ``delay``, and again after each ``spacing`` if that is not None."""

    delay: float
    frequency: float
    direction: str
    spacing: float | None


class Phase(NamedTuple):
    """``i*frequency`` is a root if ``frequency*tau`` is ``angle``, up to whole turns."""

    frequency: float
    angle: float
    rising: bool  # whether a longer delay would move the root to the right, were the polynomials to stay as they are


def phases(squares: Array, polynomials: Array) -> list[Phase]:
    if not (np.isfinite(squares).all() and np.isfinite(polynomials).all()):
        return []
    roots, found = np.roots(squares), []
    real = roots.real[np.abs(roots.imag) <= REAL * np.abs(roots)]
    for frequency in np.sqrt(np.sort(real[real > NEGLIGIBLE * np.abs(roots).max(initial=0)])):
        root = 1j * frequency
        values = np.array([np.polyval(row, root) for row in polynomials])[::-1]
        slopes = np.array([np.polyval(np.polyder(row), root) for row in polynomials])[::-1]
        for factor in np.roots(values):
            if abs(abs(factor) - 1) < ON_CIRCLE:
                slowness = np.polyval(slopes, factor) / (root * factor * np.polyval(np.polyder(values), factor))
                found.append(Phase(float(frequency), float(-np.angle(factor) % math.tau), bool(slowness.real > 0)))
    return found


def repeating(coefficients: Coefficients) -> Iterator[Crossing]:
    """The first crossing at each frequency, where the polynomials do not depend on the delay."""
    for frequency, angle, rising in phases(*coefficients):
        yield Crossing(angle / frequency, frequency, DESTABILISING if rising else STABILISING, math.tau / frequency)


def scanned(coefficients: Callable[[float], Coefficients], low: float, high: float) -> Iterator[Crossing]:
    """Every crossing between two delays, where the polynomials depend on the delay."""
    known = {float(delay): phases(*coefficients(delay)) for delay in np.linspace(low, high, GRID + 1)}
    for left, right in itertools.pairwise(list(known)):
        for _ in range(HALVINGS * (len(known[left]) != len(known[right]))):
            middle = (left + right) / 2
            known[middle] = phases(*coefficients(middle))
            left, right = (middle, right) if len(known[middle]) == len(known[left]) else (left, middle)
    for left, right in itertools.pairwise(sorted(known)):
        for index in range(len(known[left]) * (len(known[left]) == len(known[right]))):
            yield from _within(coefficients, index, (left, known[left][index]), (right, known[right][index]))


def _within(
    coefficients: Callable[[float], Coefficients], index: int, *ends: tuple[float, Phase]
) -> Iterator[Crossing]:
    """The crossings of the frequency with this ``index`` in one cell of the grid."""
    (left, first), (right, last) = ends

    def turns(delay: float, phase: Phase) -> float:
        angle = first.angle + math.remainder(phase.angle - first.angle, math.tau)
        return (phase.frequency * delay - angle) / math.tau

    def excess(delay: float, whole: int) -> float:
        return turns(delay, phases(*coefficients(delay))[index]) - whole

    before, after = turns(left, first), turns(right, last)
    for whole in range(math.floor(min(before, after)) + 1, math.floor(max(before, after)) + 1):
        delay = brentq(excess, left, right, args=(whole,))
        frequency, _, rising = phases(*coefficients(delay))[index]
        yield Crossing(delay, frequency, DESTABILISING if rising == (after > before) else STABILISING, None)
