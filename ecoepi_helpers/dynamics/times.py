"""Lengths of time that suit a model, taken from its own behaviour, and the checks on those a user gives."""

from collections.abc import Callable

import numpy as np

from ..engine import Orbits, forcing
from ..engine.layout import FOREVER
from ..model import Model, ModelError, number, takes_model
from .attractors import Attractor, classify
from .classifier import classify_orbits
from .outcomes import CHAOS, CYCLE, EQUILIBRIUM, UNDECIDED

GLANCE = 0.05  # the effort that is enough for a time scale
TURNS_SHOWN, STEPS_PER_TURN = 30, 300
AT_REST, MARGIN = 0.01, 1.5  # a run is shown until it is within this share of its way to rest, and half as long again
AT_START, TIME_SCALES = 1e-7, 10  # one that never leaves this share of its scale is shown for so many relaxation times
EARLIEST, LATEST, SAMPLES = 1e-12, 1e15, 2500  # the times, on a logarithmic grid, at which the way to rest is sampled
PROBE_STEPS, PROBE_TURNS = 3000, 100  # with no attractor to name, so many steps stand for so many turns
SHORT_OF = 1e-6  # of the time at which a stock is emptied, which no run can pass


def _round(time: float) -> float:
    """To two digits, so that a default does not show a processor's rounding."""
    return float(f"{time:.2g}") if 0 < time < 1e30 else 1.0


def time_unit(model: Model, probes: Orbits) -> float:
    """The period of the forcing, else the time of a typical turn of these orbits, else their relaxation time."""
    try:
        periods = forcing(model, probes["p"]).period
        if not np.isnan(periods).all():
            return float(np.nanmax(periods))
        outcomes = classify_orbits(probes, GLANCE)
    except ModelError:  # it has no attractor to name
        probes.run(FOREVER, steps=PROBE_STEPS)
        return _round(float(np.median(probes["t"])) / PROBE_TURNS)
    kind, scales = outcomes["kind"], outcomes["time_scale"]
    # An unsettled orbit may not turn at all, or ever more slowly. A few hundred steps then stand for a turn.
    pace = outcomes["time"] / np.maximum(outcomes["steps"], 1)
    scales = np.where(kind == UNDECIDED, np.minimum(scales, STEPS_PER_TURN * pace), scales)
    for chosen in ((kind >= CYCLE) & (kind <= CHAOS), kind == EQUILIBRIUM, kind >= 0):
        if chosen.any():
            break
    return _round(float(np.median(scales[chosen])))


@takes_model
def default_time(model: Model, attractor: Attractor | None = None) -> float:
    """A ``t_end`` worth plotting: the model's own, else 30 turns of an oscillation, else the time to come to rest."""
    if model.t_end:
        return model.t_end
    try:
        (period,), (since,) = forcing(model)
        if not np.isnan(period):
            return float(period * (np.ceil(since / period) + TURNS_SHOWN))
        attractor = attractor or classify(model, effort=GLANCE)
    except ModelError:  # it has no attractor to name
        return _round(TURNS_SHOWN * time_unit(model, Orbits(model)))
    if attractor.kind == "emptied":
        return attractor.time * (1 - SHORT_OF)
    if attractor.kind == "failed":
        return _round(2 * attractor.time)
    if attractor.kind != "equilibrium":
        return _round(since + min(TURNS_SHOWN * attractor.time_scale, attractor.time))
    orbits = Orbits(model)
    last = min(attractor.time, LATEST) or 1.0
    times = np.geomspace(EARLIEST * min(last, 1), last, SAMPLES)
    distance = np.abs(orbits.run(last, times=times)[0][0] - list(attractor.means.values()))
    away = np.flatnonzero((distance > AT_REST * distance.max(axis=0) + AT_START * orbits["scale"]).any(axis=1))
    return _round(max(MARGIN * times[away[-1]] if len(away) else TIME_SCALES * attractor.time_scale, MARGIN * since))


def _last_date(model: Model, probes: Orbits) -> float:
    """The time after which these orbits meet no dated change, or 0 if that cannot be told."""
    try:
        return float(forcing(model, probes["p"]).since.max())
    except ModelError:
        return 0.0


def long_window(
    model: Model, probes: Orbits, t_end: float | None, transient: float | None, turns: tuple[int, int]
) -> tuple[float, float]:
    """``window`` for the long run of these orbits. By default it begins after the last dated change."""
    since = _last_date(model, probes) if t_end is None and transient is None else 0.0
    t_end, transient = window(t_end, transient, lambda: time_unit(model, probes), turns)
    return t_end + since, transient + since


def window(
    t_end: float | None, transient: float | None, unit: Callable[[], float], turns: tuple[int, int]
) -> tuple[float, float]:
    """``(t_end, transient)``, checked. What is missing follows ``turns``: units to discard, and units to keep."""
    discard, keep = turns
    if t_end is not None:
        t_end = number(t_end, "t_end", positive=True)
    if transient is None:
        transient = discard * unit() if t_end is None else t_end * discard / (discard + keep)
        t_end = t_end or transient * (discard + keep) / discard
    if (transient := number(transient, "transient")) < 0:
        raise ModelError(f"transient cannot be negative ({transient:g}).")
    t_end = t_end or transient + keep * unit()
    if transient >= t_end:
        raise ModelError(
            f"transient ({transient:g}) leaves nothing of t_end ({t_end:g}), which includes it. Raise t_end."
        )
    return t_end, transient
