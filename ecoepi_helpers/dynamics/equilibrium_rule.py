"""Has an orbit come to rest? Either a stable equilibrium has captured it, or it has simply stopped."""

from collections.abc import Iterator

import numpy as np

from ..algebra.delays import linearised
from ..engine import Orbits
from ..model.totals import Totals
from .outcomes import EQUILIBRIUM
from .rounds import LIFTED, Rounds, Verdict
from .tangents import free_states

NEAR = 1e-3  # to an equilibrium, relative to each population
LINEAR = 0.1  # the flow is linear if Newton's first step leaves no more than this share of the distance
NEWTON_STEPS, CONVERGED = 5, 1e-9
ZERO = 1e-20  # of a population's scale: Newton's method leaves this where it is absent
NEUTRAL = 1e-9  # a real part this small, relative to the Jacobian, has no sign
STILL = 1e-7  # a state that moves by this share in a whole round has stopped
UNHURRIED = 0.05  # steps whose size times the fastest rate is less than this have collapsed, as along a switch
LOOSER = 100  # times NEUTRAL, where an orbit has merely stopped and Newton's method has not refined the point
SLOWEST, PARTS = 1e6, 30  # with no rate of return, the time scale is one such part of the run, or of the slowest

Found = tuple[np.ndarray, np.ndarray, np.ndarray]  # places among the orbits, equilibria, and leading exponents


def at_rest(rounds: Rounds) -> Iterator[Verdict]:
    orbits, kept = rounds.orbits, rounds.totals.kept
    # With everything dying out, the populations' ratios may still turn the decline round: ask for more.
    doubtful = rounds.gone[:, kept].all(axis=1) & (orbits["high"] > LIFTED * rounds.memory["peak"])[:, kept].any(axis=1)
    gone = rounds.gone & (rounds.vanishes(slice(None), rounds.gone) & ~doubtful)[:, None]
    size = orbits["high"] if rounds.populations else orbits["scale"]
    still = (orbits["high"] - orbits["low"] <= STILL * size) | gone | ~kept
    found = [_stopped(rounds, np.flatnonzero(still.all(axis=1)), gone)]
    if rounds.ordinary and not orbits.field.schedule.stepwise:  # or an event might lie on the rest of the way
        found.insert(0, _captured(orbits, rounds.totals))
    elif _has_roots(rounds) and not orbits.field.singular_at_zero:
        # The state is the whole past, so the orbit must have been near all through a round that spans the delay.
        quiet = (orbits["high"] - orbits["low"] <= NEAR * orbits["scale"])[:, kept].all(axis=1) & rounds.open
        if len(near := np.flatnonzero(quiet & ~np.isin(np.arange(len(orbits)), found[0][0]))):
            which, point, exponent = _captured(orbits.select(near), rounds.totals)
            found.append((near[which], point, exponent))
    for which, point, exponent in found:
        time_scale = np.where(exponent < 0, -1 / exponent, np.minimum(orbits["t"][which], SLOWEST) / PARTS)
        fields = dict.fromkeys(("state", "mean", "low", "high"), point)
        fields |= {"alive": (point != 0) | (not rounds.populations), "lyapunov": exponent, "time_scale": time_scale}
        yield Verdict(which, EQUILIBRIUM, fields)


def _has_roots(rounds: Rounds) -> bool:
    """Whether characteristic roots decide the stability: there are delays, and no season, event or switch."""
    field = rounds.orbits.field
    return bool(field.lags and not (rounds.forced or field.events or field.schedule.inequalities))


def _within(orbits: Orbits, totals: Totals, y: np.ndarray, free: np.ndarray) -> np.ndarray:
    """The Jacobian among the ``free`` states, at fixed totals. Other directions decay at its largest rate."""
    scale, free = orbits["scale"], free & totals.kept
    matrix = np.where(free[:, :, None] & free[:, None, :], orbits.field.jacobian(y, orbits["p"], orbits["t"]), 0)
    matrix = np.nan_to_num(matrix, posinf=0, neginf=0)
    fastest = np.abs(matrix * scale[:, None, :] / scale[:, :, None]).max(axis=(1, 2))
    idle = np.eye(y.shape[1]) * ~free[:, None, :]
    if totals.conserved:  # a projection that changes the totals alone turns their zero eigenvalues into -fastest
        weights = totals.weights * free[:, None, :]
        idle = idle + scale[:, :, None] * np.linalg.pinv(weights * scale[:, None, :]) @ weights
    return matrix - idle * fastest[:, None, None]


def _leading(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The largest real part of the eigenvalues, and the size below which it counts as zero."""
    eigenvalues = np.linalg.eigvals(matrix)
    return eigenvalues.real.max(axis=1), NEUTRAL * np.abs(eigenvalues).max(axis=1)


def _rightmost(orbits: Orbits, totals: Totals, y: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """The real part of the rightmost characteristic root at each point, or else the exponent that was ``measured``."""
    linear, exponents = linearised(orbits.field), measured.copy()
    for i, free in enumerate(free_states(orbits) & totals.kept):
        roots, bound = linear.at(y[i], orbits["p"][i]).among(np.flatnonzero(free)).spectrum(depth=1)
        others = np.delete(roots, np.argsort(np.abs(roots))[: int((totals.weights @ free != 0).sum())])
        if len(others) and not np.isnan(bound):
            exponents[i] = others[0].real * (abs(others[0].real) > STILL * np.abs(roots).max())
    return exponents


def _newton_step(orbits: Orbits, totals: Totals, y: np.ndarray, free: np.ndarray) -> np.ndarray:
    matrix, rates = _within(orbits, totals, y, free), orbits.field.rates(y, orbits["p"], orbits["t"]) * totals.kept
    singular = np.linalg.slogdet(matrix).sign == 0
    matrix[singular], rates[singular] = np.eye(y.shape[1]), np.nan
    return np.linalg.solve(matrix, rates[..., None])[..., 0]


def _captured(orbits: Orbits, totals: Totals) -> Found:
    """The orbits within the linear range of a stable equilibrium."""
    first = _newton_step(orbits, totals, orbits["y"], free_states(orbits))
    close = np.flatnonzero((np.abs(first) < 2 * NEAR * orbits["scale"]).all(axis=1))
    if not len(close):
        return close, first[close], np.empty(0)
    orbits, first = orbits.select(close), first[close]
    y, size, free = orbits["y"], orbits["scale"], free_states(orbits)
    point = y - first
    for _ in range(NEWTON_STEPS):
        point -= (step := _newton_step(orbits, totals, point, free))
    if orbits.field.populations:
        point[np.abs(point) < ZERO * size] = 0
        size = np.where(point == 0, size, point)  # negative for a point that is not feasible, which then fails below
    distance = np.abs((y - point) / size).max(axis=1)
    linear = np.abs((y - first - point) / size).max(axis=1) < LINEAR * distance + CONVERGED
    good = (np.abs(step) < CONVERGED * size)[:, totals.kept].all(axis=1) & (distance < NEAR) & linear
    if orbits.field.lags:
        exponent = _rightmost(orbits.select(np.flatnonzero(good)), totals, point[good], np.zeros(good.sum()))
        return close[good][exponent < 0], point[good][exponent < 0], exponent[exponent < 0]
    exponent, zero = _leading(_within(orbits, totals, point, free))
    # Where a term such as x*y/(x + y) has no derivative at the point, the orbit's own Jacobian disagrees.
    good &= (exponent < -zero) & (_leading(_within(orbits, totals, y, free))[0] < 0)
    return close[good], point[good], exponent[good]


def _stopped(rounds: Rounds, still: np.ndarray, gone: np.ndarray) -> Found:
    """Those of the ``still`` orbits that are at rest: on a line of equilibria, say, or at one with no Jacobian."""
    orbits, gone, totals = rounds.orbits.select(still), gone[still], rounds.totals
    y, free = orbits["y"], free_states(orbits)
    if not len(still) or not (rounds.ordinary or rounds.number > 1):
        return still[:0], y[:0], np.empty(0)
    rates = rounds.rates(still, y) * totals.kept
    exact = (rates == 0).all(axis=1) & (orbits["high"] == orbits["low"])[:, totals.kept].all(axis=1)
    size = orbits["high"] if rounds.populations else orbits["scale"]
    slow = ((np.abs(rates) * orbits["t"][:, None] < STILL * size) | gone | (rates == 0)).all(axis=1) & (orbits["t"] > 0)
    if rounds.ordinary:
        among_living, zero = _leading(_within(orbits, totals, y, free & ~gone))
        good = (among_living <= LOOSER * zero) & (slow | (orbits.stiffness(slice(None)) > UNHURRIED))
        exponent, zero = _leading(_within(orbits, totals, y, free))
        exponent = np.where(np.abs(exponent) <= LOOSER * zero, 0, exponent)
    else:  # the tangent vector stands in for the Jacobian
        growth = orbits.growth[:, 0]
        good, exponent = growth < 1, np.where(np.abs(growth) < 1, 0, growth / rounds.duration[still])
        if _has_roots(rounds):
            exponent = _rightmost(orbits, totals, np.where(gone, 0, y), exponent)
    good |= exact
    return still[good], np.where(gone, 0, y)[good], exponent[good]
