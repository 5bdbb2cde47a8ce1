"""The tangent vectors with which Lyapunov exponents are measured."""

import numpy as np

from ..engine.orbits import Orbits, scale_of


def free_states(orbits: Orbits) -> np.ndarray:
    """False for each population that is absent and stays so: the orbit cannot feel that direction."""
    return (orbits["high"] > 0) | (not orbits.field.populations)


def carry_tangents(orbits: Orbits, count: int) -> None:
    """Orthonormal vectors that lie in no invariant plane. Any more than the states differ in their histories."""
    n = len(orbits.names)
    normal = np.sqrt(np.arange(2.0, n + 2))
    reflection = np.eye(n) - 2 * np.outer(normal, normal) / sum(normal * normal)
    orbits.carry(np.resize(reflection[::-1], (count, n)) * orbits["scale"][:, None, :])


def carry_one_tangent(orbits: Orbits) -> None:
    """For the largest exponent. Populations that are absent from the start take no part."""
    tangent = np.sqrt(np.arange(2.0, len(orbits.names) + 2)) * orbits["scale"] * free_states(orbits)
    orbits.carry(np.where(tangent.any(axis=1, keepdims=True), tangent, orbits["scale"])[:, None, :])


def rescale(orbits: Orbits) -> None:
    """Let each state's scale be the largest size it has reached."""
    orbits["scale"] = scale_of(np.maximum(np.abs(orbits["high"]), np.abs(orbits["low"])))
