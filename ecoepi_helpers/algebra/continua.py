"""Tell lines and surfaces of equilibria from multiple roots, and choose one point to stand for each."""

from typing import NamedTuple

import numpy as np

from .roots import SINGULAR, Roots, Search, distinct

SAMPLES = 12  # followed on each face


class Continuum(NamedTuple):
    """The ``points`` that stand for the equilibria of one face, and whether they have the start's conserved totals."""

    points: Roots
    at_totals: bool


def separate(search: Search, flat: Roots, start: np.ndarray, totals: np.ndarray) -> tuple[Roots, list[Continuum]]:
    """Split singular roots into isolated ones and continua. ``totals`` has the weights of each conserved total."""
    isolated, continua = flat.take(np.arange(0)), []
    for face in np.unique(flat.x != 0, axis=0):
        own = flat.take(((flat.x != 0) == face).all(axis=1))
        target = np.where(start != 0, np.abs(start), np.abs(start).max() or 1.0)
        own = own.take(np.argsort(np.abs(np.log(np.abs(own.x / target)[:, face])).sum(axis=1), kind="stable"))
        samples = own.take(np.arange(min(SAMPLES, len(own.x))))
        if not _extends(search, samples):
            isolated = isolated.join(distinct(own))
            continue
        for laws in [totals, totals[:0]] if len(totals) else [totals]:
            points = search.polish(_slide(search, (own if len(laws) else samples).x, target, laws, laws @ start))
            fits = np.abs((points.x - start) @ laws.T) <= 1e-9 * (np.abs(points.x) + np.abs(start)) @ np.abs(laws.T)
            points = points.take(fits.all(axis=1) & (points.values[:, -1] < SINGULAR))
            if len(points.x):
                break
        at_totals = bool(len(laws) and len(points.x))
        points = _representatives(search, points, laws, target) if len(points.x) else samples.take(np.arange(1))
        continua.append(Continuum(points, at_totals))
    return isolated, continua


def touches(search: Search, x: np.ndarray, points: np.ndarray) -> bool:
    """Whether the continuum through one of ``points`` reaches the root ``x``, which is on a smaller face."""
    beside = (x + 1e-3 * (points - x))[((points != 0) >= (x != 0)).all(axis=1)]
    if (search.imbalance(beside) < 1e-13).any():
        return True
    near = search.polish(np.where(x != 0, x, beside))
    close = np.abs(near.x - x) <= 0.02 * np.where(x != 0, np.abs(x), np.abs(points).max(axis=0))
    return bool(x.any() and (close.all(axis=1) & (near.values[:, -1] < SINGULAR)).any())


def _representatives(search: Search, points: Roots, laws: np.ndarray, target: np.ndarray) -> Roots:
    """Each point that the totals pin down, and of those that can still move, the nearest to ``target``."""
    weights = laws * points.x[:, None]
    weights /= np.abs(weights).sum(axis=2, keepdims=True) + 1e-300
    pinned = search.decompose(points.x, np.concatenate([search.balance(points.x, search.p)[1], weights], axis=1))
    loose = pinned.values[:, -1] < SINGULAR
    distances = np.linalg.norm(np.log(np.where(points.x != 0, np.abs(points.x) / target, 1)), axis=1)
    nearest = np.flatnonzero(loose)[np.argsort(distances[loose], kind="stable")[:1]]
    kept = distinct(pinned.take(~loose)).x
    return search.decompose(kept, search.balance(kept, search.p)[1]).join(points.take(nearest))


def _extends(search: Search, samples: Roots) -> bool:
    """Whether a step along the null direction, and back onto the roots, ends a whole step away."""
    for x, direction in zip(samples.x, samples.right[:, -1], strict=True):
        for step in (0.2, 0.02):
            moved = search.polish(x * np.exp(np.outer([step, -step], direction)))
            distance = np.linalg.norm(np.log(moved.x / x)[:, x != 0], axis=1)
            if ((np.abs(distance / step - 1) < 0.2) & (moved.values[:, -1] < SINGULAR)).any():
                return True
    return False


def _slide(search: Search, x: np.ndarray, target: np.ndarray, laws: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """Move along the continuum to the given totals and, with the freedom that is left, towards ``target``."""
    for iteration in range(100):
        ratio, jacobian = search.balance(x, search.p)
        size = (np.abs(x) @ np.abs(laws.T) + np.abs(totals) + 1e-300)[..., None]
        error = np.concatenate([ratio[..., None], (x @ laws.T - totals)[..., None] / size], axis=1)
        system = np.concatenate([jacobian, laws * x[:, None] / size], axis=1)
        usable = np.isfinite(error).all(axis=(1, 2)) & np.isfinite(system).all(axis=(1, 2))
        x, error, system = x[usable], error[usable], system[usable]
        pull = np.where(x != 0, np.log(target / np.abs(x)), 0)[..., None] * (0.7 if iteration < 90 else 0)
        # Off the continuum its null direction shows as a singular value about as large as the imbalance.
        cutoff = np.clip(np.abs(ratio[usable]).max(axis=1, initial=0), 1e-11, 1e-3)
        step = (pull - np.linalg.pinv(system, cutoff) @ (error + system @ pull))[..., 0]
        length = np.abs(step).max(axis=1, keepdims=True)
        x = x * np.exp(step / np.maximum(1, length))
        if (length < 1e-13).all():
            break
    return x
