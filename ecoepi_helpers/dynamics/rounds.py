"""Follow many orbits for one round at a time, and measure what the rules for an attractor need.

Rounds are counted in steps and in returns to a section, not in time, so no rule depends on the model's units. The
section is the maxima of one state or, under periodic forcing, the end of each period.
"""

from typing import Any, NamedTuple

import numpy as np

from ..engine.layout import FOREVER
from ..engine.orbits import Orbits, scale_of
from ..model.totals import Totals
from .returns import oscillating
from .tangents import carry_one_tangent

RETURNS = 128  # at most, in one round
FIRST_STEPS, MOST_STEPS, FIRST_PERIODS, LONGER = 300, 150_000, 8, 1.5  # the length of a round, and its growth
QUICK_ROUNDS = 5  # before a tangent vector is worth carrying
# Shares of its own peak. Below the first a falling population is fading, and below the second it is gone.
FADING, GONE = 1e-6, 1e-12
LIFTED = 1e-40  # below this the engine may hold a population at another size, so its range says nothing
KEEP_SECTION = 0.3  # the section changes if its state swings less than this share of the widest swing
ROUNDING = 1e-9  # of a period: a time this far short of its end is at the end


class Verdict(NamedTuple):
    """What a rule has found: the places of some orbits in the round, their kind, and fields of their outcomes."""

    which: np.ndarray
    kind: int
    fields: dict[str, Any]


class Rounds:
    """The orbits that are still open, what the last round showed, and what is remembered of each from round to round.

    ``returns`` is (orbit, return, column), of which ``found`` are filled: the states, and then the time.
    ``open`` marks the orbits that a rule may still decide in this round, and ``fading`` and ``gone`` (orbit, state)
    the populations that are dying out. ``memory`` has a record for each orbit, in which the rules keep their sums.
    """

    def __init__(self, orbits: Orbits, totals: Totals, periods: np.ndarray | None, effort: float) -> None:
        n = self.n = len(orbits.names)
        self.orbits, self.totals, self.effort, self.number = orbits, totals, effort, -1
        self.populations, self.forced = bool(orbits.field.populations), periods is not None
        # Whether the Jacobian alone decides the stability of an equilibrium.
        self.ordinary = not self.forced and not orbits.field.lags
        per_state = [(name, float, (n,)) for name in ("peak", "last_high", "pace", "area", "low", "high")]
        sums = [(name, float) for name in ("blocks", "growth", "duration", "rates", "squares", "loops", "steady")]
        others = [("index", int), ("section", int), ("period", float), ("extent", float, (2, n)), ("flat", bool, (n,))]
        self.memory = np.zeros(len(orbits), [*others, *per_state, *sums])
        self.memory["index"], self.memory["low"], self.memory["high"] = range(len(orbits)), np.inf, -np.inf
        self.memory["period"], self.memory["section"] = np.nan if periods is None else periods, totals.kept.argmax()
        self.memory["pace"] = np.inf
        self.memory["peak"] = np.maximum(np.abs(orbits["high"]), np.abs(orbits["low"]))

    def advance(self) -> None:
        orbits, memory = self.orbits, self.memory
        self.number += 1
        if self.number == (QUICK_ROUNDS if self.ordinary else 1):
            carry_one_tangent(orbits)
        orbits.reset()
        began, logarithms, self.first = orbits["t"].copy(), orbits.logarithms, orbits.states
        self.returns, self.found = self._run_periods() if self.forced else self._run_steps()
        self.duration = orbits["t"] - began
        high, peak = orbits["high"], memory["peak"]
        peak[:] = np.maximum(peak, np.maximum(np.abs(high), np.abs(orbits["low"])))
        if self.number < QUICK_ROUNDS:
            orbits["scale"] = scale_of(peak)
        fallen = orbits.logarithms < logarithms
        falling = fallen | (high < memory["last_high"] / 2) | (high < LIFTED)
        self.fading = (high <= FADING * peak) & falling & self.populations
        self.gone = self.fading & (high <= GONE * peak) & (fallen | (high == 0))
        self.ignored = self.fading | ~self.totals.kept  # the states that need not return
        # With a delay, a round that is shorter than it has not seen the whole state.
        self.open = self.duration >= 2 * orbits["delay"].max(axis=1, initial=0)
        self.nearest = np.zeros(len(orbits))  # the closest return, which the rule for cycles leaves here

    def _run_steps(self) -> tuple[np.ndarray, np.ndarray]:
        orbits = self.orbits
        orbits["watch"] = np.eye(self.n)[self.memory["section"]]
        steps = min(round(FIRST_STEPS * LONGER ** max(0, self.number - 1)), MOST_STEPS)
        maxima = orbits.run(FOREVER, capacity=RETURNS * (self.number > 0), steps=steps, max_steps=np.inf)[1]
        return maxima, orbits["found"].astype(int)

    def _run_periods(self) -> tuple[np.ndarray, np.ndarray]:
        orbits, period = self.orbits, self.memory["period"]
        count = min(round(FIRST_PERIODS * LONGER**self.number), RETURNS)
        returns, found = np.zeros((len(orbits), RETURNS, self.n + 1)), np.zeros(len(orbits), int)
        passed, budget = np.floor(orbits["t"] / period + ROUNDING), orbits["steps"] + MOST_STEPS
        for number in range(count):
            orbits.run(stop := (passed + number + 1) * period, steps=budget - orbits["steps"], max_steps=np.inf)
            returns[:, number, :-1], returns[:, number, -1] = orbits.states, stop
            found += orbits["t"] >= stop
        return returns, found

    def swings(self) -> np.ndarray:
        """How well each state would serve as the section."""
        return np.where(self.ignored | self.memory["flat"], 0, oscillating(self.orbits))

    def rates(self, which: Any, states: np.ndarray) -> np.ndarray:
        return self.orbits.field.rates(states, self.orbits["p"][which], self.orbits["t"][which])

    def vanishes(self, which: Any, absent: np.ndarray) -> np.ndarray:
        """Whether nothing feeds the ``absent`` populations once they are zero."""
        return ((self.rates(which, np.where(absent, 0, self.orbits["y"][which])) == 0) | ~absent).all(axis=1)

    def keep(self, which: np.ndarray) -> None:
        """Go on with these orbits alone, each with the section that suits it best."""
        memory, swing = self.memory, self.swings()
        suits = swing[np.arange(len(memory)), memory["section"]] > KEEP_SECTION * swing.max(axis=1)
        memory["section"] = np.where(suits, memory["section"], np.where(self.totals.kept, swing, -1).argmax(axis=1))
        memory["last_high"] = self.orbits["high"]
        memory["pace"] = np.abs(self.orbits.states - self.first) / self.duration[:, None]
        self.orbits, self.memory = self.orbits.select(which), memory[which]
