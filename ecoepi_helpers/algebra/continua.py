"""Tell lines and surfaces of equilibria from multiple roots, and choose one point to stand for each."""

import numpy as np

from .roots import SINGULAR, Roots, Search, distinct

SAMPLES = 12  # followed on each face


def separate(search: Search, flat: Roots, start: np.ndarray) -> tuple[Roots, list[tuple[Roots, str]]]:
    """Split singular roots into isolated ones and one point of each continuum, with words on how it was chosen."""
    isolated, continua = flat.take(np.arange(0)), []
    totals = conserved(search, start) if len(flat.x) else np.zeros((0, search.n))
    for face in np.unique(flat.x != 0, axis=0):
        own = flat.take(((flat.x != 0) == face).all(axis=1))
        target = np.where(start != 0, np.abs(start), np.abs(start).max() or 1.0)
        own = own.take(np.argsort(np.abs(np.log(np.abs(own.x / target)[:, face])).sum(axis=1), kind="stable"))
        samples = own.take(np.arange(min(SAMPLES, len(own.x))))
        if not _extends(search, samples):
            isolated = isolated.join(distinct(own))
            continue
        for laws in [totals, totals[:0]] if len(totals) else [totals]:
            points = search.polish(_slide(search, samples.x, target, laws, laws @ start))
            fits = np.abs((points.x - start) @ laws.T) <= 1e-9 * (np.abs(points.x) + np.abs(start)) @ np.abs(laws.T)
            points = points.take(fits.all(axis=1) & (points.values[:, -1] < SINGULAR))
            if len(points.x):
                break
        points = distinct(points) if len(points.x) else samples.take(np.arange(1))
        chosen = "this is its point nearest the start"
        if len(totals):
            chosen = "this point has the start's conserved total" if len(laws) else f"{chosen}, whose total it lacks"
        continua.append((points, chosen))
    return isolated, continua


def touches(search: Search, x: np.ndarray, points: np.ndarray) -> bool:
    """Whether the continuum through one of ``points`` reaches the root ``x``, which is on a smaller face."""
    beside = (x + 1e-3 * (points - x))[((points != 0) >= (x != 0)).all(axis=1)]
    if (search.imbalance(beside) < 1e-13).any():
        return True
    near = search.polish(np.where(x != 0, x, beside))
    close = np.abs(near.x - x) <= 0.02 * np.where(x != 0, np.abs(x), np.abs(points).max(axis=0))
    return bool(x.any() and (close.all(axis=1) & (near.values[:, -1] < SINGULAR)).any())


def conserved(search: Search, start: np.ndarray) -> np.ndarray:
    """Rows of weights whose sum over the states never changes."""
    noise = np.random.default_rng(0).standard_normal((4 * search.n + 20, search.n))
    x = (np.abs(start).max() or 1.0) * (noise if search.signed else np.exp(2 * noise))
    rates, terms, _ = search.balance.parts(x, search.p)
    sizes = np.abs(terms) @ search.balance.by_row
    usable = np.isfinite(sizes).all(axis=1) & sizes.any(axis=1)
    if usable.sum() <= search.n:
        return np.zeros((0, search.n))
    unit = np.where(sizes[usable].any(axis=0), sizes[usable].mean(axis=0), 1)
    scaled = rates[usable] / unit / (sizes[usable] / unit).max(axis=1, keepdims=True)
    _, values, right = np.linalg.svd(scaled, full_matrices=False)
    return np.where(np.abs(right) > 1e-10, right / unit, 0)[values < 1e-13]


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
