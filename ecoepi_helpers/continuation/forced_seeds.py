"""Where branches of a seasonal or pulsed model start: simulations on each face, and Newton's method from their ends."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from ..dynamics.classifier import classify_orbits
from ..dynamics.outcomes import CYCLE, EMPTIED, EQUILIBRIUM, FAILED
from ..dynamics.period_map import resumed
from ..engine import Orbits
from ..model import Model
from .corrector import Array, length
from .steady import typical
from .stroboscopic import Section, Stroboscopic

MOST_STATES, MOST_FACES = 10, 32  # with more states, at most two are tried as absent
RETURNS, MOST_LOOPS = 64, 4  # of an orbit that does not close: how many are searched, and for how long a cycle
NEWTON_STEPS, LONGEST_STEP, SOLVED = 25, 2.0, 1e-7  # the last two in scales
SAME = 1e-4  # in scales: states this close at the section are one

Seed = tuple[Stroboscopic, Array]


def faces(section: Section) -> tuple[Array, list[str]]:
    """The sets of populations, as rows of a mask, without which the others stay absent; and a note if not all."""
    model, n = section.model, len(section.model.states)
    if not model.nonnegative:
        return np.full((1, n), True), []
    counts = range(n + 1) if n <= MOST_STATES else (0, 1, 2, n)
    masks = np.array([~np.isin(range(n), absent) for k in counts for absent in itertools.combinations(range(n), k)])
    values = np.full(len(masks), section.axis.samples(3, decades=False)[1])
    orbits = section.orbits(masks * typical(model, []), values)
    orbits.run(orbits["t"] + section.periods(values))
    kept = masks[~(orbits["high"] * ~masks).any(axis=1)]
    partial = n > MOST_STATES or len(kept) > MOST_FACES
    return kept[:MOST_FACES], ["Not every set of absent populations was searched for cycles."] * partial


def seeds(section: Section, models: Sequence[Model], chosen: bool, effort: float) -> tuple[list[Seed], list[str]]:
    """Cycles, shortest first, and notes. Unless the user has ``chosen`` these starts, each is tried on every face."""
    if not models:
        return [], []
    model, name = section.model, section.axis.name
    masks, notes = (np.full((1, len(model.states)), True), []) if chosen else faces(section)
    starts = np.array([list(one.initial.values()) for one in models])[:, None] * masks
    values = np.repeat([one.parameters[name] for one in models], len(masks))
    outcomes = classify_orbits(Orbits(model, np.concatenate(starts), section.rows(values)), effort, [name])
    ended = np.isin(outcomes["kind"], (FAILED, EMPTIED))
    extremes = np.concatenate([outcomes[name][~ended] for name in ("low", "high")])
    sizes, found = typical(model, np.nan_to_num(extremes)), list[Seed]()
    for index, (outcome, value) in enumerate(zip(outcomes, values, strict=True)):
        own = [] if ended[index] else list(_cycles_near(section, sizes, outcome, value, MOST_LOOPS if chosen else 1))
        found += own
        if chosen and not own:
            notes.append(f"Start {index + 1} led to no cycle.")
        elif outcome["kind"] == CYCLE and not own:
            notes.append("A simulated cycle is left out: it is not isolated, or a population falls too low on it.")
    return sorted(found, key=lambda seed: (seed[0].loops, seed[0].m)), notes


def _cycles_near(section: Section, sizes: Array, outcome: np.void, value: float, most_loops: int) -> Iterator[Seed]:
    """The cycle that an orbit has reached, and the unstable ones that it winds round or comes close to."""
    closed, loops = outcome["kind"] in (CYCLE, EQUILIBRIUM), max(1, int(outcome["loops"]))
    returns = _returns(section, outcome, value, loops if closed else RETURNS)
    if not np.isfinite(returns).all():
        return
    live = np.asarray((returns > 0).all(axis=0) | (not section.model.nonnegative))
    centre = np.exp(np.log(returns).mean(axis=0)) if section.model.nonnegative else returns.mean(axis=0)
    guesses = [returns] * closed + [centre[None]] * (len(returns) > 1)
    for k in () if closed else range(1, most_loops + 1):
        misses = np.abs(returns[k:] - returns[:-k]) / (np.ptp(returns, axis=0) + SOLVED * sizes)
        guesses.append(returns[misses.max(axis=1).argmin() :][:k])
    for states in guesses:
        if seed := _solved(Stroboscopic(section, live, sizes, len(states)), states, value):
            yield seed


def _returns(section: Section, outcome: np.void, value: float, count: int) -> Array:
    """The states at the next ``count`` times of the section."""
    state, values = outcome["state"] * (outcome["alive"] | (not section.model.nonnegative)), np.array([value])
    orbits, returns = resumed(section.model, state[None], section.rows(values), outcome["time"]), []
    for time in section.times(values, outcome["time"]) + section.periods(values) * np.arange(count):
        orbits.run(time)
        returns.append(np.where(orbits.failed, np.nan, orbits.states[0]))
    return np.array(returns)


def _solved(problem: Stroboscopic, states: Array, value: float) -> Seed | None:
    """Damped Newton steps at a fixed parameter. A cycle that turns out to repeat sooner is given as the shorter one."""
    (period,) = problem.section.periods(np.array([value]))
    u = problem.pack(states, problem.count * period, value)
    for _ in range(NEWTON_STEPS):
        scale = problem.scale(u)
        residual, derivative, _ = problem.equations(u, scale)
        try:
            step = np.linalg.solve((derivative * scale)[:, :-1], residual)
        except np.linalg.LinAlgError:
            return None
        if not np.isfinite(size := length(step)):
            return None
        u[:-1] -= step * scale[:-1] / max(1, size / LONGEST_STEP)
        if size < SOLVED:
            mesh = problem.mesh(u) / problem.unit
            loops = next(k for k in range(1, len(mesh) + 1) if (np.abs(np.roll(mesh, k, axis=0) - mesh) < SAME).all())
            shortest = problem.related(problem.mask, loops)
            return shortest, shortest.pack(problem.states(u)[:loops], loops * period, value)
    return None
