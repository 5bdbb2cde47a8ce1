"""Follow many orbits in rounds, and drop each as soon as one rule names its attractor. The rules have a file each."""

from collections.abc import Collection, Iterator

import numpy as np

from ..engine import Orbits, forcing
from ..engine.layout import FOREVER, NEGATIVE
from ..model.totals import Totals, totals
from .chaos_rule import chaos_or_torus
from .cycle_rule import closed
from .equilibrium_rule import STILL, at_rest
from .outcomes import EMPTIED, EQUILIBRIUM, FAILED, UNDECIDED, outcome_type
from .rounds import Rounds, Verdict

FEWEST_ROUNDS, ROUNDS, STEPS = 10, 80, 600_000  # an orbit is given up after these; the last two at an effort of 1
UNBOUNDED = 1e60  # times the largest start
SAME_PACE, NO_PACE = 0.9, 1e-9  # shares of the rate at which a running total has been growing


def classify_orbits(orbits: Orbits, effort: float = 1.0, varied: Collection[str] | None = None) -> np.ndarray:
    """The outcome of each orbit, of ``outcome_type``. A failure's cause is left in ``orbits``.

    ``varied`` names the parameters that may differ from the model's own; by default, those that do.
    """
    model = orbits.model
    if varied is None:
        varied = [
            name
            for column, (name, own) in zip(orbits["p"].T, model.parameters.items(), strict=True)
            if (column != own).any()
        ]
    outcomes = np.zeros(len(orbits), outcome_type(len(orbits.names)))
    outcomes["period"] = outcomes["lyapunov"] = np.nan
    periods, since = forcing(model, orbits["p"])
    for forced in (False, True):
        if len(places := np.flatnonzero(np.isnan(periods) != forced)):
            some = orbits.select(places)
            if since[places].any():
                some.run(np.where(forced, np.ceil(since / periods) * periods, since)[places])
            rounds = Rounds(some, totals(model, varied), periods[places] if forced else None, effort)
            with np.errstate(all="ignore"):
                _follow(rounds, orbits, outcomes, places)
    return outcomes


def _follow(rounds: Rounds, given: Orbits, outcomes: np.ndarray, places: np.ndarray) -> None:
    """After each round the rules are asked in order, and the first verdict on an orbit stands."""
    bound = UNBOUNDED * rounds.orbits["scale"].max(axis=1)
    while len(rounds.orbits):
        rounds.advance()
        orbits, index = rounds.orbits, rounds.memory["index"]
        orbits.give_up_on(np.abs(orbits["y"][:, rounds.totals.kept]).max(axis=1) > bound[index])
        for name in ("t", "y", "status", "culprit", "steps"):
            given[name][places[index[orbits.failed]]] = orbits[name][orbits.failed]
        undecided = np.full(len(orbits), True)
        for rule in (_ended, at_rest, closed, chaos_or_torus, _out_of_time):
            for verdict in rule(rounds):
                found, complete = _outcomes(rounds, verdict)
                new = undecided[verdict.which] & (
                    complete & rounds.open[verdict.which] | (rule in (_ended, _out_of_time))
                )
                outcomes[places[index[verdict.which[new]]]] = found[new]
                undecided[verdict.which[new]] = rounds.open[verdict.which[new]] = False
        rounds.keep(undecided)


def _ended(rounds: Rounds) -> Iterator[Verdict]:
    """Runs that failed, and those in which a loss that goes on at zero, such as a fixed quota, emptied a stock."""
    orbits = rounds.orbits
    for kind, which in ((EMPTIED, orbits["status"] == NEGATIVE), (FAILED, orbits.failed)):
        state = np.maximum(orbits.states[which], 0) if kind == EMPTIED else orbits.states[which]
        fields = dict.fromkeys(("mean", "low", "high"), np.nan) | {
            "state": state,
            "alive": (state > 0) & (kind == EMPTIED),
        }
        yield Verdict(np.flatnonzero(which), kind, fields | {"section": orbits["culprit"][which] * (kind == EMPTIED)})


def _out_of_time(rounds: Rounds) -> Iterator[Verdict]:
    orbits, sums = rounds.orbits, rounds.memory
    last = rounds.number + 1 >= FEWEST_ROUNDS + round(ROUNDS * rounds.effort)
    spent = np.flatnonzero(last | (orbits["steps"] > STEPS * rounds.effort) | (orbits["t"] >= FOREVER))
    yield Verdict(spent, UNDECIDED, {"lyapunov": (sums["growth"] / sums["duration"])[spent]})


def _outcomes(rounds: Rounds, verdict: Verdict) -> tuple[np.ndarray, np.ndarray]:
    """The records of a verdict, with this round's values where it gives none, and whether each is complete."""
    orbits, which = rounds.orbits, verdict.which
    found, complete = np.zeros(len(which), outcome_type(rounds.n)), np.full(len(which), True)
    if not len(which):
        return found, complete
    defaults = {
        "kind": verdict.kind,
        "period": np.nan,
        "lyapunov": np.nan,
        "time": orbits["t"][which],
        "steps": orbits["steps"][which],
        "state": orbits.states[which],
        "section": rounds.memory["section"][which],
        "alive": ~rounds.gone[which],
        "mean": orbits["area"][which] / rounds.duration[which, None],
        "low": orbits["low"][which],
        "high": orbits["high"][which],
        "time_scale": rounds.duration[which] / np.maximum(rounds.found[which], 1),
    }
    for name, values in (defaults | verdict.fields).items():
        found[name] = values
    if rounds.totals.running and verdict.kind not in (FAILED, EMPTIED):
        complete = _finish_running_totals(rounds, rounds.totals, which, found)
    return found, complete


def _finish_running_totals(rounds: Rounds, totals: Totals, which: np.ndarray, found: np.ndarray) -> np.ndarray:
    """Mark the running totals that grow for ever. Return where all the others have reached their final value.

    One grows if this round added to it as fast as the last did. What a transient adds dies away.
    """
    now, memory = rounds.orbits.states[which], rounds.memory[which]
    gain = np.abs(now - rounds.first[which])
    moved = ~totals.kept & (gain > STILL * np.abs(now))
    pace, growing = gain / rounds.duration[which, None], ~np.isin(totals.states, list(totals.tied)) & moved
    growing &= pace > SAME_PACE * memory["pace"]
    # On an equilibrium of an unforced model the rate itself tells.
    if rounds.ordinary and found["kind"][0] == EQUILIBRIUM and not rounds.orbits.field.events:
        growing = moved & (np.abs(rounds.rates(which, found["state"])) > NO_PACE * pace)
    for name in ("mean", "low", "high"):
        found[name][growing] = np.nan
    oscillates = np.isin(totals.states, list(totals.tied)) & (found["kind"][0] != EQUILIBRIUM)
    return ~(moved & ~growing & ~oscillates).any(axis=1)
