"""A delay model near an equilibrium: its linear system, and what the roots of that say."""

import functools
from collections.abc import Mapping, Sequence

import numpy as np
import sympy as sp

from ..engine import Field, compile_function, field
from ..model import Model
from . import stability
from .delay_roots import Array, Linear, Spectrum

DESTABILISING, STABILISING = "destabilising", "stabilising"  # roots cross to the right, or to the left
SMALL_ROOT = 1e-6  # of the fastest rate: how far rounding can move a multiple root from zero
UNCOUNTED = (
    "The characteristic roots could not all be found: the delay is too long against the fastest rates. "
    "Those listed are roots, but others may lie further right."
)


class Linearisation:
    """The derivatives of a field by its present and its delayed states, at states that have long been constant.

    ``unfolded`` is an ordinary field with each delayed state as a further state, and ``sources`` says which state each
    of its states is a value of. ``matrices`` has one matrix for each of the distinct ``delays``, of which 0 is first.
    """

    def __init__(self, delayed: Field) -> None:
        n, lags = len(delayed.states), delayed.lags
        rates, variables = (*delayed.delayed, *[sp.S.Zero] * len(lags)), (*delayed.states, *delayed.lagged)
        self.unfolded = Field(rates, variables, delayed.parameters, delayed.time, bool(delayed.populations))
        self.sources = np.array([*range(n), *(delayed.states.index(lag.state) for lag in lags)])
        self.delays = tuple(dict.fromkeys([sp.S.Zero, *(lag.delay for lag in lags)]))
        self.delay_of = np.array([0] * n + [self.delays.index(lag.delay) for lag in lags])
        present = {symbol: lag.state for symbol, lag in zip(delayed.lagged, lags, strict=True)}
        self.matrices = [sp.zeros(n, n) for _ in self.delays]
        for row, slopes in enumerate(self.unfolded.by_states[:n]):
            for slope, delay, state in zip(slopes, self.delay_of, self.sources, strict=True):
                self.matrices[delay][row, state] = slope.xreplace(present)
        outputs = [*self.delays, *(entry for matrix in self.matrices for entry in matrix)]
        self._evaluate = compile_function((*delayed.states, *delayed.parameters), outputs, delayed.populations)

    def at(self, *point: Array | Sequence[float]) -> Linear:
        """The linear system at the states and the parameter values, given apart or joined."""
        values, count, n = self._evaluate(*point), len(self.delays), self.matrices[0].rows
        return Linear(values[count:].reshape(count, n, n), values[:count])


linearised = functools.lru_cache(maxsize=128)(Linearisation)


def linear_system(model: Model, state: Mapping[str, float]) -> Linear:
    return linearised(field(model)).at([state[name] for name in model.states], [*model.parameters.values()])


def characteristic_roots(model: Model, state: Array, ordinary: Array) -> Spectrum:
    """The rightmost roots at an equilibrium whose eigenvalues without the delays are ``ordinary``."""
    system = linearised(field(model)).at(state, [*model.parameters.values()])
    roots, bound = system.spectrum()
    if not len(roots):
        return Spectrum(roots, bound)
    if bound == -np.inf and len(roots) == len(ordinary):  # the delays have dropped out
        return Spectrum(ordinary, bound)
    # Zero is a root with the delays exactly if it is one without, where rounding has been allowed for.
    nearest = np.argsort(np.abs(roots))[: (ordinary == 0).sum()]
    roots[nearest[np.abs(roots[nearest]) < SMALL_ROOT * system.fastest]] = 0
    return Spectrum(np.sort(roots)[::-1].copy(), bound)


def kind(roots: Array, bound: float, count: int) -> str:
    """Named by the rightmost ``count`` roots, one for each eigenvalue: at a short delay it is the ordinary model's."""
    if bound == -np.inf or (roots.real == 0).any():
        return stability.kind(roots)
    if np.isnan(bound) and not (roots.real > 0).any():
        return "undecided"
    unlisted = [bound] * (bound < 0)  # stands for those to its left
    return stability.kind(np.append(roots, unlisted)[:count])


def bound_in_words(bound: float) -> str:
    """Two digits, rounded to the right so that what is said of the bound stays true."""
    if not np.isfinite(bound):
        return "–" if np.isnan(bound) else "-∞"
    unit = 10 ** (np.floor(np.log10(abs(bound))) - 1)
    return f"{np.ceil(bound / unit - SMALL_ROOT) * unit:.2g}"


def threshold_caveat(model: Model, state: Mapping[str, float], infected: Sequence[str], value: float) -> str:
    """Why R0 = ``value``, which takes no account of when infections happen, is no threshold here; or nothing."""
    system = linear_system(model, dict.fromkeys(model.states, 0.0) | dict(state))
    ill = np.isin(model.states, infected)
    well = np.isin(model.states, list(state)) & ~ill
    (healthy, healthy_bound), (roots, bound) = (system.among(np.flatnonzero(part)).spectrum() for part in (well, ill))
    if (healthy.real > SMALL_ROOT * np.abs(healthy).max(initial=0)).any():
        return "With its delays the disease-free equilibrium is unstable even without the disease."
    if np.isnan(bound) or np.isnan(healthy_bound):
        return "The stability of the disease-free equilibrium under its delays could not be decided."
    if value < 1 and roots[0].real > 0:
        return "A delayed loss makes the infected classes grow in oscillations, although R0 is below 1."
    return ""
