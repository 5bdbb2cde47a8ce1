"""Lyapunov exponents, from the variational equations."""

import functools
import itertools
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .. import engine
from ..algebra.balance import balance
from ..algebra.delays import linear_system
from ..algebra.roots import Search
from ..algebra.stability import smoothness
from ..engine.orbits import RTOL, Orbits
from ..model import Model, ModelError, Sealed, number, read_only, takes_model
from ..model.starts import evaluate
from .classifier import classify_orbits
from .datasets import dataset
from .outcomes import EQUILIBRIUM
from .parallel import Grid, spread
from .progress import progress
from .tangents import carry_tangents, rescale
from .times import GLANCE, long_window
from .trajectories import tolerance

if TYPE_CHECKING:
    import xarray

BLOCKS = 20
TURNS = (500, 5000)  # discarded and kept, by default
PARTS = 10  # of each block, for the running estimates
DELAYED = 3  # exponents of a delay model by default, if it has fewer states: it has no end of them
NEUTRAL = 1e-9  # an eigenvalue's real part is zero if it is this small beside the largest
STANDARD_ERRORS = 3  # a measured exponent is zero within this many
UNCARRIED = 0.75  # of the transient, which is run without tangent vectors
FIRST_PROBES, FEWEST_PROBES, MOST_PROBES = 500, 16, 20_000  # steps guessed, and samples of the divergence, in one part


def warm_up(orbits: Orbits, transient: float, carry: Any) -> None:
    """Run through the transient, with ``carry(orbits)`` adding tangent vectors in time for them to line up."""
    orbits.run(UNCARRIED * transient)
    rescale(orbits)
    carry(orbits)
    orbits.run(transient)
    orbits.reset()


def estimate(growth: np.ndarray, duration: float) -> tuple[np.ndarray, np.ndarray]:
    """Exponents and their standard errors, from the growth so far at the ends of equal blocks (the first axis)."""
    rates = np.diff(growth, axis=0, prepend=0) * len(growth) / duration
    return growth[-1] / duration, rates.std(axis=0, ddof=1) / np.sqrt(len(growth))


@dataclass(frozen=True, repr=False, eq=False)
class Spectrum(Sealed):
    """``exponents`` in descending order, their standard ``errors``, and the mean ``divergence`` they should sum to.

    With events or delays the divergence is no such check, and is NaN.
    """

    exponents: np.ndarray
    errors: np.ndarray
    divergence: float
    t_end: float
    transient: float
    model: Model
    _running: np.ndarray = field(repr=False)

    @property
    def history(self) -> pd.DataFrame:
        """The estimates so far, by time."""
        times = np.linspace(self.transient, self.t_end, len(self._running) + 1)[1:]
        return pd.DataFrame(self._running, pd.Index(times, name="t"), range(1, len(self.exponents) + 1), copy=True)

    @property
    def signs(self) -> str:
        """As in "(+, 0, -)". An exponent within three standard errors of zero counts as zero."""
        zero = np.abs(self.exponents) <= STANDARD_ERRORS * self.errors
        marks = np.where(zero, "0", np.where(self.exponents > 0, "+", "-"))
        return f"({', '.join(marks)})"

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame({"exponent": self.exponents, "error": self.errors}, range(1, len(self.exponents) + 1))

    def __repr__(self) -> str:
        # The digits of a chaotic orbit's exponents differ between processors; to_frame() has them.
        return f"Lyapunov exponents with signs {self.signs}"


def _count(model: Model, count: int | None) -> int:
    n = len(model.states)
    if count is None:
        return max(n, DELAYED) if any(evaluate(lag.delay, model.parameters) for lag in model.lags) else n
    if number(count, "count", positive=True) != int(count) or (count > n and not model.lags):
        raise ModelError(f"count must be a whole number, and at most {n} in a model without delays, not {count}.")
    return int(count)


def _at_equilibria(orbits: Orbits) -> np.ndarray:
    """The exponents of the orbits that end at an equilibrium with a Jacobian: its eigenvalues' real parts. Else NaN."""
    model, found = orbits.model, np.full(orbits["y"].shape, np.nan)
    if model.autonomous and not model.events and not model.lags:
        outcomes = classify_orbits(orbits, GLANCE)
        resting = np.flatnonzero(outcomes["kind"] == EQUILIBRIUM)
        some = [i for i in resting if _has_jacobian(orbits.field, outcomes["state"][i], orbits["p"][i])]
        eigenvalues = np.linalg.eigvals(
            np.nan_to_num(orbits.field.jacobian(outcomes["state"][some], orbits["p"][some]))
        )
        neutral = np.abs(eigenvalues.real) <= NEUTRAL * np.abs(eigenvalues).max(axis=1, keepdims=True)
        found[some] = -np.sort(np.where(neutral, 0, -eigenvalues.real), axis=1)
    return found


def _rightmost_roots(model: Model, count: int) -> np.ndarray:
    """The same with delays: the real parts of ``count`` characteristic roots, if none can have been missed."""
    steady, orbits = model.autonomous and not model.events, Orbits(model)
    if steady and (outcome := classify_orbits(orbits, GLANCE)[0])["kind"] == EQUILIBRIUM:
        smooth = _has_jacobian(engine.field(model.without_delays()), outcome["state"], orbits["p"][0])
        roots, bound = linear_system(model, dict(zip(model.states, outcome["state"], strict=True))).spectrum()
        if smooth and len(roots) >= count and not np.isnan(bound):
            return -np.sort(np.where(np.abs(roots.real) <= NEUTRAL * np.abs(roots).max(), 0, -roots.real))[:count] + 0.0
    return np.full(count, np.nan)


def _has_jacobian(rates: engine.Field, point: np.ndarray, parameters: np.ndarray) -> bool:
    """At the origin, for one, sqrt(x)*y and x*y/(x + y) have none."""
    with np.errstate(all="ignore"):
        return bool(point.all() or smoothness(Search(balance(rates), parameters), point[None])[1][0])


@takes_model
def lyapunov_spectrum(
    model: Model, t_end: float | None = None, transient: float | None = None, *, count: int | None = None
) -> Spectrum:
    """The Lyapunov exponents of the orbit from the model's start: all, or the ``count`` largest.

    The variational equations are integrated with the orbit and orthonormalised after every step (Benettin's method).
    By default 500 turns are discarded and 5,000 kept. The errors are standard errors of the means of 20 equal blocks.
    If no times are given and the orbit ends at an equilibrium, they are the real parts of its eigenvalues, or with
    delays of its rightmost characteristic roots.
    """
    count, by_default = _count(model, count), t_end is None and transient is None
    t_end, transient = long_window(model, Orbits(model), t_end, transient, TURNS)
    exact = np.full(count, np.nan)
    if by_default:
        exact = _rightmost_roots(model, count) if model.lags else _at_equilibria(Orbits(model))[0]
    if not np.isnan(exact).any():
        exponents, errors, running = map(read_only, (exact[:count], np.zeros(count), [exact[:count]] * PARTS * BLOCKS))
        return Spectrum(
            exponents, errors, np.nan if model.lags else float(exact.sum()), t_end, transient, model, running
        )
    orbits = Orbits(model)
    warm_up(orbits, transient, functools.partial(carry_tangents, count=count))
    edges, growth, traces = np.linspace(transient, t_end, PARTS * BLOCKS + 1), [], []
    pace = orbits["steps"][0] / transient if transient else FIRST_PROBES / edges[1]
    for begin, end in progress(list(itertools.pairwise(edges)), "Lyapunov spectrum"):
        probes, steps = int(np.clip(2 * pace * (end - begin), FEWEST_PROBES, MOST_PROBES)), orbits["steps"][0]
        times = begin + (np.arange(probes) + 0.5) * (end - begin) / probes
        samples = orbits.run(end, times=times)[0][0]
        if orbits.failed[0]:
            raise ModelError(orbits.reason(0))
        pace = (orbits["steps"][0] - steps) / (end - begin)
        growth.append(orbits.growth[0])
        traces.append(np.trace(orbits.field.jacobian(samples, orbits["p"][0], times), axis1=1, axis2=2).mean())
    exponents, errors = estimate(np.array(growth[PARTS - 1 :: PARTS]), t_end - transient)
    order, running = np.argsort(-exponents), np.array(growth) / (edges[1:, None] - transient)
    exponents, errors, running = (read_only(values[..., order]) for values in (exponents, errors, running))
    divergence = np.nan if model.events or model.lags else float(np.mean(traces))
    return Spectrum(exponents, errors, divergence, t_end, transient, model, running)


def _spectra(points: Grid, t_end: float, transient: float, rtol: float, by_default: bool, block: range) -> np.ndarray:
    """The exponents and their errors, as (2, orbit, rank)."""
    orbits = points.orbits(block)
    found = np.zeros((2, len(block), _count(points.model, None)))
    found[0] = _at_equilibria(points.orbits(block)) if by_default and not points.model.lags else np.nan
    if (moving := np.isnan(found[0, :, 0])).any():
        found[:, moving] = _measured(orbits.select(moving), t_end, transient, rtol)
    return found


def _measured(orbits: Orbits, t_end: float, transient: float, rtol: float) -> np.ndarray:
    orbits["rtol"], growth = rtol, []
    warm_up(orbits, transient, functools.partial(carry_tangents, count=_count(orbits.model, None)))
    for end in np.linspace(transient, t_end, BLOCKS + 1)[1:]:
        orbits.run(end)
        growth.append(orbits.growth)
    found = np.array(estimate(np.array(growth), t_end - transient))
    found[:, orbits.failed] = np.nan
    return np.take_along_axis(found, np.argsort(-found[:1]), axis=-1)


@takes_model
def lyapunov_spectra(
    model: Model,
    values: Any,
    t_end: float | None = None,
    transient: float | None = None,
    *,
    rtol: float = RTOL,
    executor: Any = None,
    threads: int | None = None,
) -> "xarray.Dataset":
    """``lyapunov_spectrum`` over a grid ``{parameter: values}``: ``exponents`` and ``errors``, NaN where it failed."""
    points = Grid.of(model, values, model.parameter)
    by_default = t_end is None and transient is None
    t_end, transient = long_window(model, points.probes(), t_end, transient, TURNS)
    found = np.empty((2, len(points), _count(model, None)))
    task = functools.partial(_spectra, points, t_end, transient, tolerance(rtol), by_default)
    for block, result in spread(task, points.blocks(256), "Lyapunov spectra", executor, threads):
        found[:, block] = result
    return dataset(points, {"exponents": found[0], "errors": found[1]}, t_end=t_end, transient=transient, rtol=rtol)
