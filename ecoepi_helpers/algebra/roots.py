"""Find the roots of a model's rates: Newton's method from many starts on every face at once.

Faces on which some equation has only gains or only losses are ruled out. On the others it solves log(gains/losses) = 0
in the logarithms of the states: see balance.py. The starts are fixed, and spread around the model's start and around
the sizes at which its terms balance. Each root is probed for a close partner, and a face with several roots is searched
again with more starts until nothing new appears. A Lotka-Volterra model with over 64 faces is solved as a linear system
on each.
"""

import functools
from typing import NamedTuple

import numpy as np

from .balance import Balance

ROUNDING = 2e-14  # an imbalance this small, relative to an equation's terms, is zero
SINGULAR = 1e-11
SMALLEST, LARGEST = 1e-60, 1e60
MAX_ROOTS = 500  # on one face
MAX_WORK = 2_000_000  # starts in one round, times the entries of the Jacobian
ROUNDS = 6
MANY_FACES = 64  # past this it pays to look for a Lotka-Volterra form
STARTS = 20  # on each face in the first round, and ten more for each state present


class Roots(NamedTuple):
    """Points, with the singular values (descending) and vectors of the scaled Jacobian at each."""

    x: np.ndarray
    values: np.ndarray
    left: np.ndarray
    right: np.ndarray

    def take(self, chosen: np.ndarray) -> "Roots":
        return Roots(*(part[chosen] for part in self))

    def join(self, other: "Roots") -> "Roots":
        return Roots(*map(np.concatenate, zip(self, other, strict=True)))

    @property
    def doubt(self) -> np.ndarray:
        """The relative distance by which rounding may have moved each root."""
        return np.clip(ROUNDING / self.values[:, -1], 1e-13, 1e-3)


class Search:
    """The roots of one set of equations at one set of parameter values."""

    def __init__(self, balance: Balance, p: np.ndarray) -> None:
        self.balance, self.p, self.n = balance, p, balance.n
        self.signed = not balance.field.populations

    def imbalance(self, x: np.ndarray) -> np.ndarray:
        """The largest relative imbalance of an equation at each point of ``x``, which may have any leading axes."""
        ratio, _ = self.balance(x.reshape(-1, self.n), self.p)
        return np.abs(ratio).max(axis=1).reshape(x.shape[:-1])

    def run(self, faces: np.ndarray, start: np.ndarray, totals: np.ndarray) -> tuple[Roots, Roots, bool]:
        """Isolated roots, samples of the roots that may not be isolated, and whether the search came to an end.

        A face with several roots is searched again, around them and with more starts, until a round yields no new
        one (two rounds, if it has more than three). ``totals`` has the weights of each conserved total.
        """
        centre = self._centre()
        for weights in totals:  # the rates of a closed population need not tell its size, so it is shared out evenly
            if (weights >= 0).all() and weights @ start > 0:
                members = weights > 0
                centre[members] = weights @ start / members.sum() / weights[members]
        centres = np.array([centre, np.where(start != 0, np.abs(start), centre)])
        isolated = flat = self.polish(np.zeros((0, self.n)))
        seeds, ended = np.zeros((int(not faces.any(axis=1).all()), self.n)), True
        faces = faces[faces.any(axis=1)]
        if len(faces) > MANY_FACES and not self.signed and self.balance.partners:
            solved, faces = self._linear(faces, centre)
            seeds = np.concatenate([seeds, solved])
        before = 0
        for turn in range(ROUNDS):
            starts = self._starts(faces, centres, isolated.x, turn)
            near = [seeds, self._descend(starts), *([self._cross(starts)] if self.signed else [])]
            found = self.polish(_thinned(np.concatenate(near)))
            found = found.join(self.polish(self._partners(found)))
            found = found.take(~self._limits(found))
            singular = found.values[:, -1] < SINGULAR
            earlier, before, flat = before, len(isolated.x), flat.join(found.take(singular))
            isolated = distinct(isolated.join(found.take(~singular)))
            supports = isolated.x != 0
            counts = np.bincount(labels := _labels(supports))
            again = np.intersect1d(labels[before:], np.flatnonzero(counts > 1))
            again = np.union1d(again, np.intersect1d(labels[earlier:], np.flatnonzero(counts > 3)))
            ended = ended and not (counts > MAX_ROOTS).any()
            again = again[counts[again] <= MAX_ROOTS]
            if not again.size:
                return isolated, flat, ended
            faces, seeds = supports[[np.argmax(labels == label) for label in again]], seeds[:0]
        return isolated, flat, False

    def _linear(self, faces: np.ndarray, unit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A Lotka-Volterra model is linear on each face. The positive solutions, and the faces that are singular."""
        table = np.zeros((self.n, self.n + 1))
        np.add.at(
            table, (self.balance.row, np.array(self.balance.partners)), self.balance.parts(unit[None], self.p)[1][0]
        )
        table = np.nan_to_num(table / np.abs(table).max(axis=1, keepdims=True))
        matrices = np.where(faces[:, :, None] & faces[:, None], table[:, :-1], np.eye(self.n) * ~faces[:, None])
        regular = np.linalg.cond(matrices, 1) < 1e8
        x = np.linalg.solve(matrices[regular], (-table[:, -1] * faces[regular])[..., None])[..., 0] * unit
        return x[((x > 0) == faces[regular]).all(axis=1)], faces[~regular]

    def _centre(self) -> np.ndarray:
        """The sizes of the states at which the terms of each equation are most alike, by least squares on logs."""
        balance, x = self.balance, np.full(self.n, 1.1)
        for _ in range(2):
            _, (terms,), (slopes,) = balance.parts(x[None], self.p)
            table = np.zeros((len(terms), self.n + 1))
            table[balance.term_of, balance.state_of] = slopes * x[balance.state_of] / terms[balance.term_of]
            table[:, -1] = np.log(np.abs(terms))
            usable = np.isfinite(table).all(axis=1)
            system = np.hstack([table[usable, :-1], balance.by_row[usable]])
            normal = system.T @ system + 1e-6 * np.eye(2 * self.n)
            x = x * np.exp(-np.linalg.lstsq(normal, system.T @ table[usable, -1])[0][: self.n].clip(-40, 40))
        return x

    def _starts(self, faces: np.ndarray, centres: np.ndarray, known: np.ndarray, turn: int) -> np.ndarray:
        counts = (STARTS + 10 * faces.sum(axis=1).clip(max=6)) * (1 + self.signed) * (2 ** (turn + 1) if turn else 1)
        counts = np.maximum(counts * min(1, MAX_WORK / self.n**2 / max(counts.sum(), 1)), 4).astype(int)
        present = np.repeat(faces, counts, axis=0)
        lane, noise = np.arange(len(present)), _noise(len(present), self.n, turn)
        x = centres[lane % 2] * np.exp(noise * np.array([1, 2.5, 2.5, 5, 9])[lane % 5, None])
        if self.signed:
            x *= np.sign(_noise(len(x), self.n, turn + ROUNDS))
        if turn:  # half the starts mix the coordinates of known roots, or lie between two of them
            random = np.random.default_rng(turn)
            for face, end, count in zip(faces, np.cumsum(counts), counts // 2, strict=True):
                own = known[((known != 0) == face).all(axis=1)]
                a, b = np.take_along_axis(own[None], random.integers(len(own), size=(2, count, self.n)), axis=1)
                between = a + (b - a) * random.random((count, 1)) * (np.arange(count) % 2)[:, None]
                x[end - count : end] = between * np.exp(noise[:count] * 10 ** random.uniform(-3, 0, (count, 1)))
        return x * present

    def _descend(self, x: np.ndarray) -> np.ndarray:
        """Points close to roots, by lightly damped Gauss-Newton steps on the logarithms."""
        arrived, diagonal, ones = [x[:0]], np.arange(self.n), np.ones(self.n)
        for iteration in range(80):
            if not len(x):
                break
            ratio, jacobian = self.balance(x, self.p)
            error = (ratio * ratio) @ ones
            transposed = jacobian.transpose(0, 2, 1).copy()
            normal = transposed @ jacobian
            normal[:, diagonal, diagonal] *= 1 + 1e-13
            normal[:, diagonal, diagonal] += 1e-4 * error[:, None] + 1e-40
            step = np.linalg.solve(normal, transposed @ ratio[..., None])[..., 0]
            length = np.sqrt((step * step) @ ones)
            x = x * np.exp(step * (-1 / np.maximum(1, length / (4 if iteration < 8 else 2)))[:, None])
            done = (length < 1e-5) | (error < 1e-28)
            arrived.append(x[done & (error < 1e-8)])
            # Late in the search only the points that are closing in go on, as they do slowly on a double root.
            going = ~done & (error < (1e5 if iteration < 12 + self.n else 1e-2 if iteration < 20 + self.n else 1e-6))
            x = x[going]
        return np.concatenate([*arrived, x])

    def _cross(self, x: np.ndarray) -> np.ndarray:
        """The same by plain Newton steps, which can change a state's sign. Each point comes with tiny states zeroed."""
        field, arrived = self.balance.field, []
        for _ in range(50):
            rates, jacobian = field.rates(x, self.p), field.jacobian(x, self.p)
            usable = np.abs(np.linalg.slogdet(jacobian)[1] + 0 * rates.sum(axis=1)) < np.inf
            step = np.linalg.solve(jacobian[usable], rates[usable, :, None])[..., 0]
            x = x[usable] - step
            done = np.abs(step).max(axis=1) <= 1e-11 * np.abs(x).max(axis=1)
            arrived.append(x[done])
            if not len(x := x[~done]):
                break
        x = np.concatenate(arrived)
        return np.concatenate([x, x * (np.abs(x) > 1e-10 * np.abs(x).max(axis=1, keepdims=True))])

    def decompose(self, x: np.ndarray, jacobian: np.ndarray) -> Roots:
        held = np.eye(self.n) * (x == 0)[:, None, :]  # absent states may not move
        left, values, right = np.linalg.svd(np.concatenate([jacobian, held], axis=1), full_matrices=False)
        return Roots(x, values, left[:, : self.n], right * (x != 0)[:, None, :])

    def polish(self, x: np.ndarray) -> Roots:
        """The points that Newton's method takes to a root, to full precision."""
        square = np.zeros((0, self.n, self.n))
        result = Roots(x[:0], x[:0], square, square)
        for iteration in range(40):
            if not len(x):
                break
            ratio, jacobian = self.balance(x, self.p)
            usable = (np.abs(ratio) < 0.1).all(axis=1) & np.isfinite(jacobian).all(axis=(1, 2))
            usable &= ((x == 0) | ((np.abs(x) > SMALLEST) & (np.abs(x) < LARGEST))).all(axis=1)
            x, ratio, jacobian = x[usable], ratio[usable], jacobian[usable]
            roots = self.decompose(x, jacobian)
            along = np.where(roots.values > 1e-13, (ratio[:, None] @ roots.left)[:, 0] / roots.values, 0)
            step = (along[:, None] @ roots.right)[:, 0]
            x, length = x * (1 - step.clip(-10, 0.99)), np.abs(step).max(axis=1)
            balanced = (np.abs(ratio) <= ROUNDING * (1 + np.abs(jacobian).sum(axis=2))).all(axis=1)
            done = balanced & ((length < 1e-10) | (iteration > 15))
            result = result.join(roots._replace(x=np.where(length[:, None] < 1e-10, x, roots.x)).take(done))
            x = x[~done & (length > 1e-16)]
        return result

    def _partners(self, roots: Roots) -> np.ndarray:
        """Where a parabola along each root's weakest direction puts a second root close by, as it does near a fold."""
        x, weakest, h = roots.x, roots.right[:, -1], 1e-3
        ratio, _ = self.balance(np.concatenate([x * np.exp(h * weakest), x * np.exp(-h * weakest)]), self.p)
        bend = (ratio.reshape(2, -1, self.n).sum(axis=0) * roots.left[:, :, -1]).sum(axis=1) / (2 * h * h)
        distance = -roots.values[:, -1] / bend
        close = (np.abs(distance) < 0.1) & (roots.values[:, -1] > SINGULAR)
        return (x * np.exp(distance[:, None] * weakest))[close]

    def _limits(self, roots: Roots) -> np.ndarray:
        """Which roots only mimic one at zero or infinity: states can be doubled unnoticed, but not changed at will."""
        limits = np.zeros(len(roots.x), dtype=bool)
        if not (suspect := roots.values[:, -1] < 1e-10).any():
            return limits
        x, _, _, right = roots.take(suspect)
        directions = np.concatenate([right, np.eye(self.n) * (x != 0)[:, None, :]], axis=1)
        distances = np.array([0.7, -0.7, 5, -5, 15, -15, 40, -40, 100, -100])[:, None, None, None]
        error = self.imbalance(x[:, None] * np.exp(distances * directions))
        mimics = (error[:2] < 1e-10).all(axis=0) & (error[2:] > 1e-8).any(axis=0)
        if self.balance.switches:  # a piece may be truly flat
            _, _, slopes = self.balance.parts(x, self.p)
            felt = self.balance.matrix(np.abs(slopes)).sum(axis=1)
            mimics &= (np.abs(directions) * felt[:, None]).sum(axis=2) != 0
        limits[suspect] = np.any(mimics, axis=1)
        return limits


def distinct(roots: Roots) -> Roots:
    """One of each group of roots that rounding cannot tell apart, in the order given."""
    kept, doubt, labels = np.ones(len(roots.x), dtype=bool), roots.doubt + 1e-9, _labels(roots.x != 0)
    for label in np.flatnonzero(np.bincount(labels) > 1):
        group = np.flatnonzero(labels == label)
        while len(group) > 1:
            first, rest = group[0], group[1:]
            reach = np.minimum(doubt[first], doubt[rest])[:, None] * np.abs(roots.x[first])
            same = (np.abs(roots.x[rest] - roots.x[first]) <= reach).all(axis=1)
            kept[rest[same]], group = False, rest[~same]
    return roots.take(kept)


def _labels(rows: np.ndarray) -> np.ndarray:
    """A number for each row, the same for equal rows, counting up in order of first appearance."""
    seen: dict[bytes, int] = {}
    return np.array([seen.setdefault(row.tobytes(), len(seen)) for row in rows], dtype=int)


def _thinned(x: np.ndarray) -> np.ndarray:
    """One of the points that agree to seven digits."""
    cells = np.where(x == 0, np.inf, np.round(np.log(np.abs(x)) * 1e7 + 0.3) + 0.5 * (x < 0))
    return x[np.unique(_labels(cells), return_index=True)[1]]


@functools.lru_cache(maxsize=32)
def _noise(count: int, n: int, seed: int) -> np.ndarray:
    return np.random.default_rng(seed).standard_normal((count, n))
