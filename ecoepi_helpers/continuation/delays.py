"""Branches of equilibria where there are delays: characteristic roots take the place of eigenvalues."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..algebra.delay_roots import Linear
from ..algebra.delays import DESTABILISING, STABILISING, linearised
from . import derivatives
from .corrector import Array, Node, length
from .results import GivenUp, SpecialPoint
from .steady import Steady

WIDTH = 1000  # roots that a node can hold: more than any collocation resolves
DEPTH = 1.0  # e-folds per longest delay: roots further left cannot cross within a step
PHASE = 0.7  # radians: how far one step may turn exp(-z*tau), for a root z near the axis
NEAR_AXIS = 0.3  # e-folds per longest delay
TOGETHER = 1e-5  # in scales: crossings that are closer than this are not told apart
DIFFERENCE = 1e-6  # in scales: the step of a central difference
NOISE = 1e-10  # a real part this small, relative to its root, has no sign
UNCOUNTED = GivenUp("the characteristic roots are too many to find")


class Delayed(Steady):
    """What every curve of equilibria of a delay model needs."""

    def system(self, u: Array) -> Linear:
        return linearised(self.field).at(self.point(u))

    def changes(self, u: Array, root: complex, directions: Array) -> Array:
        """The derivatives of the live states' characteristic matrix along each of the ``directions``."""

        def matrix(place: Array) -> Array:
            return self.system(place).among(self.live).characteristic(root)

        steps = DIFFERENCE * directions
        return np.array([matrix(u + step) - matrix(u - step) for step in steps]) / (2 * DIFFERENCE)

    def critical_vectors(self, u: Array, frequency: float) -> tuple[Array, Array]:
        """At a Hopf point, the row p and the unit column q that the characteristic matrix M annuls, with p M' q = 1."""
        system, sizes = self.system(u).among(self.live), self.sizes[self.live]
        left, _, right = np.linalg.svd(system.characteristic(1j * frequency) * sizes / sizes[:, None])
        p, q = left[:, -1].conj() / sizes, right[-1].conj() * sizes
        q /= np.linalg.norm(q)
        return p / (p @ system.slope(1j * frequency) @ q), q

    def first_lyapunov(self, u: Array, frequency: float) -> float:
        """l1 by the projection formula for delay equations (Bosschaert, Janssens and Kuznetsov).

        Each vector stands for a history ``vector*exp(root*t)``. At a delay of zero this is the ordinary l1.
        """
        linear, system, point = linearised(self.field), self.system(u), self.point(u)
        n, root, (p, q) = len(self.sizes), 1j * frequency, self.critical_vectors(u, frequency)
        form = derivatives.multilinear(linear.unfolded, np.concatenate([point[linear.sources], point[n:]]))

        def history(vector: Array, rate: complex) -> Array:
            whole = np.zeros(n, complex)
            whole[self.live] = vector
            return whole[linear.sources] * np.exp(-rate * system.delays[linear.delay_of])

        def response(rate: complex, forcing: Array) -> Array:
            return history(np.linalg.solve(system.among(self.live).characteristic(rate), forcing[self.live]), rate)

        wave = history(q, root)
        try:
            mean, second = response(0, form(wave, wave.conj())), response(2 * root, form(wave, wave))
        except np.linalg.LinAlgError:
            return np.nan
        terms = np.array([form(wave, wave, wave.conj()), 2 * form(wave, mean), form(wave.conj(), second)])
        return derivatives.real_sum(p * terms[:, self.live]) / (2 * frequency)


class Roots(Delayed):
    """The test functions are the real parts of the rightmost roots in order: within the face, then across it.

    Each of the two lists is filled up with NaN, which stands for roots that are stable and further left.
    """

    smooth: bool

    @property
    def inside(self) -> int:
        return WIDTH

    def inspect(self, node: Node, near: Node) -> None:
        system, roots = self.system(node.u), np.full((2, WIDTH), np.nan, complex)
        for row, states in zip(roots, (self.live, self.absent), strict=True):
            if len(states) and (self.smooth or states is self.live):
                found, bound = system.among(states).spectrum(DEPTH, invading=states is self.absent)
                row[: len(found)] = np.nan if np.isnan(bound) else found[:WIDTH]
        node.local = roots.ravel()
        sizes = np.nan_to_num(np.abs(node.local))
        node.tests, node.noise = node.local.real, NOISE * (sizes + NOISE**0.5 * sizes[:WIDTH].max())

    def is_stable(self, node: Node) -> bool:
        known = ~np.isnan(node.tests[[0, WIDTH]]) | (np.array([self.m, len(self.absent)]) == 0)
        return bool(known.all() and not (node.tests >= -node.noise).any())

    def eigenvalues(self, nodes: list[Node]) -> Array:
        """The rightmost roots of both lists at each node, filled up with NaN."""
        rows = [np.sort(node.local[~np.isnan(node.local)])[::-1] for node in nodes]
        table = np.full((len(rows), max(map(len, rows))), np.nan, complex)
        for target, row in zip(table, rows, strict=True):
            target[: len(row)] = row
        return table

    def stop(self, nodes: list[Node]) -> str:
        due = np.array([self.m, len(self.absent) * self.smooth]) > 0
        return UNCOUNTED if np.isnan(nodes[-1].tests[[0, WIDTH]])[due].any() else super().stop(nodes)

    def follows(self, node: Node, new: Node) -> bool:
        """Whether the step is short enough for the tests to show every crossing within it."""
        before, after = (one.local[:WIDTH] for one in (node, new))
        if np.isnan(before[0] + after[0]) or length((new.u - node.u) / node.scale) < TOGETHER:
            return True
        if ((node.tests > 0) & np.isnan(new.tests) | (new.tests > 0) & np.isnan(node.tests))[:WIDTH].any():
            return False
        before, after = (roots[np.isfinite(roots) & (roots.imag >= 0)] for roots in (before, after))
        delays, later = (self.system(one.u).delays for one in (node, new))
        close = [roots[np.abs(roots.real) * delays.max() < NEAR_AXIS] for roots in (before, after)]
        if np.concatenate(close).imag.max(initial=0) * np.abs(later - delays).max() > PHASE:
            return False
        # One pair that enters and another that leaves would cancel in the tests.
        distances = np.abs(before[:, None] - after)
        leaves = (before.real > 0) & (after[distances.argmin(axis=1)].real < 0)
        enters = (after.real > 0) & (before[distances.argmin(axis=0)].real < 0)
        return not (leaves.any() and enters.any())

    def hopf(self, node: Node, point: SpecialPoint) -> SpecialPoint:
        """The Hopf point with its l1, the way in which its roots cross, and whether that changes the stability."""
        frequency: Any = point.frequency
        p, q = self.critical_vectors(node.u, frequency)
        speed = -p @ self.changes(node.u, 1j * frequency, node.tangent[None])[0] @ q * np.sign(node.tangent[-1])
        others = node.tests.copy()
        others[np.argsort(np.abs(np.abs(node.local.imag) - frequency) + np.abs(others))[:2]] = -np.inf
        return replace(
            point,
            l1=self.first_lyapunov(node.u, frequency),
            crossing=DESTABILISING if speed.real > 0 else STABILISING,
            switch=self.is_stable(replace(node, tests=others)),
        )
