"""Has an orbit come to rest? Two tests, each for many orbits at once."""

import numpy as np

from ..engine import Orbits

NEAR = 1e-3  # to an equilibrium, relative to each population
NEUTRAL = 1e-9  # a real part this small, relative to the Jacobian, has no sign


def _within(orbits: Orbits, y: np.ndarray, free: np.ndarray) -> np.ndarray:
    """The Jacobian among the ``free`` states. The others decay at its largest rate, and so decide nothing."""
    matrix = np.where(free[:, :, None] & free[:, None, :], orbits.field.jacobian(y, orbits["p"]), 0)
    matrix = np.nan_to_num(matrix, posinf=0, neginf=0)
    fastest = np.abs(matrix * orbits["scale"][:, None, :] / orbits["scale"][:, :, None]).max(axis=(1, 2))
    return matrix - np.eye(y.shape[1]) * (~free * fastest[:, None])[:, None, :]


def _leading(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The largest real part of the eigenvalues, and the size below which it counts as zero."""
    eigenvalues = np.linalg.eigvals(matrix)
    return eigenvalues.real.max(axis=1), NEUTRAL * np.abs(eigenvalues).max(axis=1)


def _newton_step(orbits: Orbits, y: np.ndarray, free: np.ndarray) -> np.ndarray:
    matrix, rates = _within(orbits, y, free), orbits.field.rates(y, orbits["p"])
    singular = np.linalg.slogdet(matrix).sign == 0
    matrix[singular], rates[singular] = np.eye(y.shape[1]), np.nan
    return np.linalg.solve(matrix, rates[..., None])[..., 0]


def free_states(orbits: Orbits) -> np.ndarray:
    """False for each population that is absent and stays so: the orbit cannot feel that direction."""
    return (orbits["high"] > 0) | (not orbits.field.populations)


def captured(orbits: Orbits) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The orbits within the linear range of a stable equilibrium, with that equilibrium and its leading exponent."""
    first = _newton_step(orbits, orbits["y"], free_states(orbits))
    close = np.flatnonzero((np.abs(first) < 2 * NEAR * orbits["scale"]).all(axis=1))
    if not len(close):
        return close, first[close], np.empty(0)
    orbits, first = orbits.select(close), first[close]
    y, size, free = orbits["y"], orbits["scale"], free_states(orbits)
    point = y - first
    for _ in range(5):
        point -= (step := _newton_step(orbits, point, free))
    if orbits.field.populations:
        point[np.abs(point) < 1e-20 * size] = 0
        size = np.where(point == 0, size, point)  # negative for a point that is not feasible, which then fails below
    distance = np.abs((y - point) / size).max(axis=1)
    linear = np.abs((y - first - point) / size).max(axis=1) < 0.1 * distance + 1e-9
    good = (np.abs(step) < 1e-9 * size).all(axis=1) & (distance < NEAR) & linear
    exponent, zero = _leading(_within(orbits, point, free))
    # Where a term such as x*y/(x + y) has no derivative at the point, the orbit's own Jacobian disagrees.
    good &= (exponent < -zero) & (_leading(_within(orbits, y, free))[0] < 0)
    return close[good], point[good], exponent[good]


def resting(orbits: Orbits, gone: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The same for orbits that have simply stopped: on a line of equilibria, or at one with no Jacobian.

    Each state has stood still since the last reset, or is ``gone``.
    """
    size = orbits["high"] if orbits.field.populations else orbits["scale"]
    fixed = (orbits.field.rates(orbits["y"], orbits["p"]) == 0).all(axis=1) & (orbits["high"] == orbits["low"]).all(
        axis=1
    )
    still = np.flatnonzero(((orbits["high"] - orbits["low"] <= 1e-7 * size) | gone).all(axis=1))
    if not len(still):
        return still, size[still], np.empty(0)
    orbits, gone = orbits.select(still), gone[still]
    free = free_states(orbits)
    exponent, zero = _leading(_within(orbits, orbits["y"], free & ~gone))
    # Steps that have collapsed, as along a switch, also leave an orbit where it is.
    change = np.abs(orbits.field.rates(orbits["y"], orbits["p"])) * orbits["t"][:, None]
    unhurried = ((change < 1e-7 * size[still]) | gone).all(axis=1) & (orbits["t"] > 0)
    good = (exponent <= 100 * zero) & (unhurried | (orbits.stiffness(slice(None)) > 0.05)) | fixed[still]
    exponent, zero = _leading(_within(orbits, orbits["y"], free))
    exponent = np.where(np.abs(exponent) <= 100 * zero, 0, exponent)
    return still[good], np.where(gone, 0, orbits["y"])[good], exponent[good]
