"""``classify``: where does the orbit from the model's start end up?"""

import html
import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..engine import Orbits
from ..model import Frozen, Model, number, takes_model
from . import returns
from .classifier import CYCLE, FOREVER, KINDS, settle


@dataclass(frozen=True, repr=False)
class Attractor:
    """The long-run behaviour of one orbit.

    Attributes:
        kind: ``equilibrium``, ``cycle``, ``torus``, ``chaos``, ``undecided`` or ``failed``.
        period, loops: of a cycle, in time and in turns. None for the other kinds.
        survivors: the states that do not tend to zero. If undecided, those that were not dying when the run ended.
        lyapunov: the largest exponent, among the populations that the start has or gives rise to. Zero on a cycle.
        means, low, high: each state's mean and range. ``state`` is a point on the attractor.
        time_scale: the time of one turn, or the slowest relaxation time of an equilibrium.
        time: how long the orbit was followed.
        reason: why the kind is ``undecided`` or ``failed``.
    """

    kind: str
    period: float | None
    loops: int | None
    survivors: tuple[str, ...]
    lyapunov: float
    means: Frozen[float]
    low: Frozen[float]
    high: Frozen[float]
    state: Frozen[float]
    time_scale: float
    time: float
    reason: str
    effort: float
    model: Model = field(compare=False)

    @property
    def sentence(self) -> str:
        """The outcome in words, as in "period-2 cycle; all three populations persist"."""
        if self.reason:
            return f"{self.kind}: {self.reason}"
        steady = "equilibrium" + ("" if self.lyapunov <= 0 else " (unstable, but the start lies exactly on it)")
        names = {"equilibrium": steady, "cycle": f"period-{self.loops} cycle", "torus": "quasi-periodic (a torus)"}
        behaviour = names.get(self.kind, self.kind)
        return f"{behaviour}; {self._fates()}" if self.model.nonnegative else behaviour

    def _fates(self) -> str:
        lost = [state for state in self.model.states if state not in self.survivors]
        if not self.survivors:
            return "everything dies out"
        if not lost:
            words = {1: "the population persists", 2: "both populations persist", 3: "all three populations persist"}
            return words.get(len(self.survivors), f"all {len(self.survivors)} populations persist")
        groups = (
            (self.survivors, "persists", "persist"),
            ([state for state in lost if self.model.initial[state] > 0], "dies out", "die out"),
            ([state for state in lost if self.model.initial[state] == 0], "is absent", "are absent"),
        )
        return ", ".join(
            f"{', '.join(states[:-1])} and {states[-1]} {many}" if states[1:] else f"{states[0]} {one}"
            for states, one, many in groups
            if states
        )

    def to_frame(self) -> pd.DataFrame:
        """One row for each state."""
        survives = [state in self.survivors for state in self.model.states]
        columns = {"mean": self.means, "low": self.low, "high": self.high}
        frame = pd.DataFrame({name: dict(column) for name, column in columns.items()})
        return frame.assign(survives=survives).rename_axis("state")

    def __repr__(self) -> str:
        return self.sentence + (f" (period {self.period:.5g})" if self.period else "")

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(repr(self))}</p>"


@takes_model
def classify(model: Model, *, effort: float = 1.0) -> Attractor:
    """The attractor that the orbit from the model's start reaches, or ``undecided`` where the evidence is short.

    The orbit is followed until it is decided, for at most about 10,000 turns times ``effort``. Chaos is called after
    2,000 turns times ``effort``, so a chaotic transient longer than that passes for chaos. A run that fails gives
    the kind ``failed`` and its reason. docs/dynamics.md has the rules.
    """
    model.require_autonomous("classify")
    effort = number(effort, "effort", positive=True)
    orbits = Orbits(model)
    outcome = settle(orbits, effort)[0]
    if outcome["kind"] == CYCLE:
        _polish(model, outcome)
    return attractor_of(model, outcome, effort, orbits.reason(0) if orbits.failed[0] else "")


def _polish(model: Model, outcome: np.void) -> None:
    """Close in on a cycle for as long again at a tighter tolerance, for the digits of its period."""
    orbits, count, n = Orbits(model, outcome["state"], rtol=1e-11), int(outcome["returns"]), len(model.states)
    orbits.run(outcome["time"], steps=100_000)
    orbits["watch"][:, outcome["section"]] = 1
    times = orbits.run(FOREVER, capacity=count + 1, steps=100_000)[1][0, :, n]
    if orbits["found"][0] > count and abs((period := times[count] - times[0]) / outcome["period"] - 1) < 1e-3:
        returns.once_around(orbits, period, count)
        outcome["period"], outcome["mean"], outcome["state"] = period, orbits["area"][0] / period, orbits.states[0]
        outcome["low"], outcome["high"] = orbits["low"][0], orbits["high"][0]


def _counters(model: Model, outcome: np.void) -> list[str]:
    """The states that feed back on nothing and end at the top of their range, such as cumulative cases."""
    used = set().union(*(rate.free_symbols for rate in model.equations.values()))
    rising = (outcome["state"] >= outcome["high"]) & (outcome["high"] > outcome["low"])
    return [name for name, up in zip(model.states, rising, strict=True) if up and model.symbols[name] not in used]


def attractor_of(model: Model, outcome: np.void, effort: float, failure: str = "") -> Attractor:
    kind = KINDS[outcome["kind"]]
    doubt = "the orbit has not settled. It may be next to a threshold, where transients are slow; try a higher effort."
    if kind == "undecided" and (counters := _counters(model, outcome)):
        doubt = f"{counters[0]} keeps growing and no rate depends on it, as with a running total. Leave it out."
    means, low, high, state = (
        Frozen(zip(model.states, outcome[name].tolist(), strict=True)) for name in ("mean", "low", "high", "state")
    )
    return Attractor(
        kind=kind,
        period=None if math.isnan(outcome["period"]) else float(outcome["period"]),
        loops=int(outcome["loops"]) or None,
        survivors=tuple(name for name, alive in zip(model.states, outcome["alive"], strict=True) if alive),
        lyapunov=float(outcome["lyapunov"]),
        means=means,
        low=low,
        high=high,
        state=state,
        time_scale=float(outcome["time_scale"]),
        time=float(outcome["time"]),
        reason=doubt if kind == "undecided" else failure,
        effort=effort,
        model=model,
    )
