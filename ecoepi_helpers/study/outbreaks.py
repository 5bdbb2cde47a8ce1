"""A single outbreak, as in SIR without births: its peaks, its final size and its threshold."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from .. import dynamics
from ..algebra.balance import positive
from ..algebra.flows import flows
from ..algebra.infected import before_the_outbreak
from ..continuation.results import spare
from ..display.figure import axes, finish, picture
from ..display.page import digits_of
from ..display.style import GREY, INK, SMALL, VERMILION, axis_label, in_words, listed, log_scale
from ..model import Frozen, Model, latex_name
from ..model.delays import without_lags
from .steps import Caveat, sentence
from .varied import Varied

OVER = 1e-8  # an outbreak is over when the second half of the run adds this share to its cases
DOUBLINGS = 12  # of the run's length, at most, until then
ZOOMS, POINTS = 2, 201  # a peak is sampled again between its neighbours, so often and so finely
SIZES = 120  # values of the parameter at which the final size is drawn


class Peak(NamedTuple):
    value: float
    time: float


@dataclass(frozen=True)
class Outbreak:
    """The course of an infection whose susceptibles are never replaced.

    Attributes:
        peaks: the greatest value of each infected class, and its time.
        final_size: all the susceptibles who are ever infected, and the hosts who were at the start.
        hosts: the susceptibles at the start, and those hosts.
        over: whether new infections had ceased by the ``time`` at which the run ended.
        counting: the model with one more state, the last, whose limit is the final size.
    """

    susceptible: tuple[str, ...]
    peaks: Frozen[Peak]
    final_size: float
    hosts: float
    over: bool
    time: float
    counting: Model

    @property
    def sentence(self) -> str:
        rising = {name: peak for name, peak in self.peaks.items() if peak.time > 0}
        peaks = listed(f"{n} peaks at {digits_of(p.value, 4)} (t = {digits_of(p.time, 4)})" for n, p in rising.items())
        course = f"A single outbreak: {peaks}" if rising else "No outbreak: the infection only declines"
        size = f"{'' if self.over else 'at least '}{digits_of(self.final_size, 5)}"
        share = digits_of(100 * self.final_size / self.hosts, 3)
        return f"{course}. The final size is {size}, or {share}% of those at risk."

    def results(self) -> dict[str, Any]:
        peaks = [{"state": name, **peak._asdict()} for name, peak in self.peaks.items()]
        return {"peaks": peaks, "final_size": self.final_size, "hosts": self.hosts, "over": self.over}


def outbreak(model: Model, attractor: Any) -> Outbreak | None:
    """None unless an infection starts, dies out for good, and leaves its susceptibles depleted."""
    infected = set(model.infected)
    ends = attractor and attractor.kind == "equilibrium" and not infected & set(attractor.survivors)
    if not (ends and any(model.initial[name] for name in infected) and (susceptible := _never_replaced(model))):
        return None
    before = before_the_outbreak(model.without_delays(), model.infected)
    if not (hosts := sum(before[name] for name in susceptible)):
        return None
    counting = _counting(model, susceptible, hosts - sum(model.initial[name] for name in susceptible))
    length = max(dynamics.default_time(model, attractor), attractor.time)
    for _ in range(DOUBLINGS):
        halfway, size = dynamics.simulate(counting, times=[length / 2, length]).iloc[:, -1]
        if over := bool(size - halfway <= OVER * size):
            break
        length *= 2
    # The run may be far longer than the outbreak, so its beginning is sampled more finely.
    times = np.union1d(np.linspace(0, length, 20 * POINTS), np.geomspace(1e-9 * length, length, 20 * POINTS))
    run = dynamics.simulate(counting, times=times)
    peaks = Frozen({name: _peak(counting, run[name]) for name in model.infected})
    return Outbreak(susceptible, peaks, float(size), hosts, over, length, counting)


def _never_replaced(model: Model) -> tuple[str, ...]:
    """The classes that infection drains, if nothing adds to their sum."""
    plain, infected = model.without_delays(), {model.symbols[name] for name in model.infected}
    changed = {name for event in model.events for name in event.changes}
    off = {model.symbols[n]: sp.S.Zero for n, value in model.parameters.items() if not value and n not in changed}
    every = [flow for flow in flows(plain) if flow.formula.xreplace(off) != 0]
    drained = {f.state for f in every if not f.gains and f.state in f.needs - infected and f.needs & infected}
    total = sp.Add(*(flow.formula for flow in every if flow.state in drained))
    terms = sp.Add.make_args(sp.expand(total.xreplace(off), deep=False))
    rises = [
        sp.expand(sum(event.changes.get(s.name, s) - s for s in drained)).as_ordered_terms() for event in model.events
    ]
    gains = [term for group in (terms, *rises) for term in group if not positive(term).is_nonpositive]
    return () if gains else tuple(name for name in model.states if model.symbols[name] in drained)


def _counting(model: Model, susceptible: tuple[str, ...], first_cases: float) -> Model:
    """With a running total of the susceptibles' losses to infection."""
    infected = [model.symbols[name] for name in model.infected]
    absent = dict.fromkeys([*(lag for lag in model.lags if without_lags(lag) in infected), *infected], sp.S.Zero)
    total = sp.Add(*(model.equations[name] for name in susceptible))
    cases = spare("cases", model.symbols)
    return Model(
        model.equations | {cases: total.xreplace(absent) - total},
        model.parameters,
        model.initial | model.start_formulas | {cases: max(first_cases, 0.0)},
        model.nonnegative,
        events=model.events,
        history=model.history,
        period=model.period,
        worked_out_from=model._worked_out_from,
    )


def _peak(model: Model, values: Any) -> Peak:
    for _ in range(ZOOMS):
        best = int(values.argmax())
        if best == 0:
            break
        times = np.linspace(values.index[best - 1], values.index[min(best + 1, len(values) - 1)], POINTS)
        values = dynamics.simulate(model, times=np.union1d(times, values.index[best]))[values.name]
    return Peak(float(values.max()), float(values.idxmax()))


def immune_share(found: Outbreak, r0: Any) -> float | None:
    """1 - 1/R0, if making that share of the susceptibles immune does bring R0 to 1."""
    if r0.value <= 1 or r0.in_states is None:
        return None
    model, share = r0.model, 1 - 1 / r0.value
    values = {model.symbols[name]: value for name, value in (model.parameters | r0.state).items()}
    others = [model.symbols[name] for name in r0.state if name not in (*found.susceptible, *r0.infected)]
    for immune in [state for state in others if r0.in_states.has(state)][:1]:  # they count in the population's size
        values[immune] += share * found.hosts
    values |= {model.symbols[name]: (1 - share) * r0.state[name] for name in found.susceptible}
    return share if abs(r0.in_states.subs(values) - 1) < 1e-9 else None


def threshold_in_words(name: str, critical: float | None, share: float | None) -> str:
    told = [f"$R_0$ is 1 at ${latex_name(name)}$ = {digits_of(critical, 5)}."] if critical is not None else []
    if share is not None:
        told.append(f"Herd immunity needs more than {digits_of(100 * share, 3)}% of the susceptibles to be immune.")
    return " ".join(told)


def final_sizes(found: Outbreak, model: Model, varied: Varied, critical: float | None) -> Iterator[Any]:
    """The final size along the parameter, which takes the place of a bifurcation diagram."""
    name, values = varied.name, varied.values(SIZES)
    mapped = dynamics.regime_map(found.counting, {name: values})
    settled = mapped["kind"].to_numpy() == "equilibrium"
    sizes = np.where(settled, mapped[found.counting.states[-1]], np.nan)
    ax = axes(None)
    ax.plot(values, sizes, color=VERMILION, linewidth=1.7)
    if min(values) <= model.parameters[name] <= max(values):
        ax.plot(model.parameters[name], found.final_size, "o", color=INK, label="the model's value")
    if critical is not None:
        ax.axvline(critical, color=GREY, linewidth=0.8, linestyle=":")
        ax.annotate(" $R_0 = 1$", (critical, 0.95), xycoords=("data", "axes fraction"), fontsize=SMALL, color=INK)
    if varied.wide:
        log_scale(ax, "x")
    ax.set(xlim=varied.bounds, xlabel=axis_label(model, name, 60), ylabel="final size")
    yield picture(finish(ax, f"The final size of the outbreak against {in_words(model, name)}."))
    yield sentence("An outbreak has no branches of equilibria to follow. Its final size takes their place.")
    if missing := int(np.isnan(sizes).sum()):
        yield Caveat(f"The final size is left out at {missing} of {SIZES} values, where the infection did not end.")
