"""``classify``: where does the orbit from the model's start end up?"""

import html
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import sympy as sp

from ..engine import Orbits, forcing
from ..engine.layout import FOREVER
from ..model import Frozen, Model, number, takes_model
from ..model.events import changed_by
from . import returns
from .classifier import classify_orbits
from .outcomes import CYCLE, KINDS

POLISH_RTOL, POLISH_STEPS = 1e-11, 100_000
SAME_PERIOD = 1e-3


@dataclass(frozen=True, repr=False)
class Attractor:
    """The long-run behaviour of one orbit.

    Attributes:
        kind: ``equilibrium``, ``cycle``, ``torus``, ``chaos``, ``undecided``, ``failed``, or ``emptied`` if a loss
            that goes on at zero, such as a fixed quota, takes the last of a stock.
        period, loops: of a cycle, in time and in turns, or periods of the forcing. None for the other kinds.
        survivors: the states that do not tend to zero. If undecided, those that were not dying when the run ended.
        lyapunov: the largest exponent, among the populations that the start has or gives rise to. Zero on a cycle.
        means, low, high: each state's mean and range. ``state`` is a point on the attractor. A running total
            that grows for ever has NaN for its mean and range.
        time_scale: the time of one turn, or the slowest relaxation time of an equilibrium.
        time: how long the orbit was followed: until the stock is ``emptied``, if it is.
        reason: why the kind is ``undecided`` or ``failed``, or which stock is ``emptied``.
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
        if self.kind == "emptied":
            return self.reason
        if self.reason:
            return f"{self.kind}: {self.reason}"
        steady = "equilibrium" + ("" if self.lyapunov <= 0 else " (unstable, but the start lies exactly on it)")
        names = {"equilibrium": steady, "cycle": f"period-{self.loops} cycle", "torus": "quasi-periodic (a torus)"}
        behaviour = names.get(self.kind, self.kind)
        totals = _said([(self.growing, "keeps growing", "keep growing")])
        return "; ".join(filter(None, [behaviour, self._fates() if self.model.nonnegative else "", totals]))

    @property
    def growing(self) -> tuple[str, ...]:
        """The running totals, such as cumulative cases, that grow for ever."""
        decided = self.kind not in ("failed", "emptied")
        return tuple(state for state, mean in self.means.items() if decided and math.isnan(mean))

    def _fates(self) -> str:
        living = [state for state in self.survivors if state not in self.growing]
        lost = [state for state in self.model.states if state not in self.survivors]
        if not living:
            return "everything dies out"
        if not lost:
            words = {1: "the population persists", 2: "both populations persist", 3: "all three populations persist"}
            return words.get(len(living), f"all {len(living)} populations persist")
        absent = _never_present(self.model)
        return _said(
            [
                (living, "persists", "persist"),
                ([state for state in lost if state not in absent], "dies out", "die out"),
                ([state for state in lost if state in absent], "is absent", "are absent"),
            ]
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


def _said(groups: Iterable[tuple[Sequence[str], str, str]]) -> str:
    """Each group of states with its verb, in the singular or the plural."""
    return ", ".join(
        f"{', '.join(states[:-1])} and {states[-1]} {many}" if states[1:] else f"{states[0]} {one}"
        for states, one, many in groups
        if states
    )


def _never_present(model: Model) -> set[str]:
    """The populations that start at zero, and that nothing ever feeds."""
    absent = {state for state, start in model.initial.items() if start == 0 and state not in model.history}
    off = {name for name, value in model.parameters.items() if value == 0} - set(changed_by(model.events))
    rates = model.without_delays().equations
    while True:
        zero = {model.symbols[name]: sp.S.Zero for name in absent | off}
        sources = [*rates.items(), *(change for event in model.events for change in event.changes.items())]
        if not (
            fed := {name for name, source in sources if name in absent and source.xreplace(zero) not in (0, sp.nan)}
        ):
            return absent
        absent -= fed


def resumes(model: Model) -> bool:
    """Whether a state is all that an orbit needs to go on: no time, no changed parameter and no history."""
    return model.autonomous and not model.lags and not set(changed_by(model.events)) - set(model.states)


@takes_model
def classify(model: Model, *, effort: float = 1.0) -> Attractor:
    """The attractor that the orbit from the model's start reaches, or ``undecided`` where the evidence is short.

    The orbit is followed until it is decided, for at most about 10,000 turns times ``effort``. Chaos is called after
    2,000 turns times ``effort``, so a chaotic transient longer than that passes for chaos. A run that fails gives
    the kind ``failed`` and its reason. Under seasons or pulses of period T, a cycle of k ``loops`` has the period kT.
    Dated changes are all passed first. docs/dynamics.md has the rules.
    """
    effort = number(effort, "effort", positive=True)
    orbits = Orbits(model)
    outcome = classify_orbits(orbits, effort)[0]
    if outcome["kind"] == CYCLE:
        _polish(model, outcome)
    return attractor_of(model, outcome, effort, orbits.reason(0) if orbits.failed[0] else "")


def _polish(model: Model, outcome: np.void) -> None:
    """Close in on a cycle for as long again at a tighter tolerance, for the digits of its period."""
    count, n, period = int(outcome["returns"]), len(model.states), outcome["period"]
    orbits = Orbits(model, outcome["state"] if resumes(model) else None, rtol=POLISH_RTOL)
    if resumes(model):
        orbits.run(outcome["time"], steps=POLISH_STEPS)
    else:
        orbits.run(outcome["time"] + period * math.ceil(outcome["time"] / period), max_steps=np.inf)
    if np.isnan(forcing(model).period[0]):
        orbits["watch"][:, outcome["section"]] = 1
        times = orbits.run(FOREVER, capacity=count + 1, steps=POLISH_STEPS)[1][0, :, n]
        period = times[count] - times[0] if orbits["found"][0] > count else np.nan
    start = orbits.states[0]
    if abs(period / outcome["period"] - 1) < SAME_PERIOD:
        returns.once_around(orbits, period, count)
        levels = {"mean": orbits["area"][0] / period, "low": orbits["low"][0], "high": orbits["high"][0]}
        cycling = outcome["alive"] & ~np.isnan(outcome["mean"])
        # After a chaotic transient, the second run may not have reached the same cycle.
        unit = SAME_PERIOD * (outcome["high"] - outcome["low"] + np.abs(outcome["high"]))
        gaps = orbits.states[0] - start, levels["high"] - outcome["high"]
        if resumes(model) or (np.abs(gaps) <= unit)[:, cycling].all():
            outcome["period"] = period
            for name, values in (levels | {"state": orbits.states[0]}).items():
                outcome[name][cycling] = values[cycling]


def attractor_of(model: Model, outcome: np.void, effort: float, failure: str = "") -> Attractor:
    kind = KINDS[outcome["kind"]]
    doubt = "the orbit has not settled. It may be next to a threshold, where transients are slow; try a higher effort."
    if kind == "emptied":
        stock = model.states[outcome["section"]]
        failure = f"{stock} is emptied at t = {outcome['time']:.4g}, by a loss that goes on at zero"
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
