"""The four views. Each draws on given axes, be they those of a chart in the browser or a panel of a saved figure."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..display.bifurcation_plots import plot_bifurcation, plot_orbit_diagram
from ..display.figure import Sheet, finish, panels
from ..display.solution_plots import nearby, plot_eigenvalues, plot_phase, plot_time_series
from ..display.style import EQUILIBRIA, FAINT, GREY, INK, axis_label, colours, shade, stability, symbol_of
from ..dynamics import simulate
from ..dynamics.period_map import resumed
from ..engine import field, forcing
from ..model import ModelError, latex_name
from ..model.starts import evaluate
from ..study.scenarios import Scenario
from .results import Bifurcations, Solved, has_equilibria, is_forced
from .values import logarithmic

COBWEB_STEPS = 30
TITLES = {
    "series": "Time series",
    "phase": "Phase portrait",
    "eigenvalues": "Eigenvalues",
    "bifurcations": "Bifurcations",
}


@dataclass(frozen=True)
class Settings:
    """The length and scale of the time series, the ``axes`` of the portrait, whether to show the eigenvalues of
    ``every`` equilibrium, the ``parameter`` and ``state`` of the bifurcation diagram, and which views are ``shown``."""

    t_end: float | None
    log: bool
    axes: tuple[str, ...]
    parameter: str | None
    state: str
    every: bool = False
    shown: frozenset[str] = frozenset(list(TITLES)[:3])


def run_of(found: Scenario) -> Any:
    if found.run is None:
        raise ModelError("There is no solution to draw.")
    return found.run


def series(ax: Any, solved: Solved, settings: Settings) -> Any:
    run = run_of(solved.scenario)
    return plot_time_series(run, log=settings.log and bool((run.to_numpy() > 0).any()), ax=ax)


def phase(ax: Any, solved: Solved, settings: Settings) -> Any:
    if settings.axes[1:]:
        return portrait(ax, solved, settings.axes)
    if solved.scenario.model.lags:
        return _against_its_past(ax, solved.scenario)
    return (_stroboscopic_map if is_forced(solved.scenario.model) else _phase_line)(ax, solved.scenario)


def portrait(ax: Any, solved: Solved, axes: Sequence[str]) -> Any:
    """The orbit from the start, faint where the attractor is drawn over it, and the equilibria near it."""
    found, states = solved.scenario, list(axes)
    runs = [run for run in (run_of(found), solved.settled) if run is not None]
    near = nearby(found.equilibria or (), np.vstack([run[states].to_numpy() for run in runs]), states)
    near += [item for item in found.equilibria or () if item.stable and item not in near and item is nearest(found)]
    ax = plot_phase(runs, states, equilibria=near, ax=ax)
    orbits = [line for line in ax.lines if line.get_gid() == "orbit"]
    for line, colour in zip(orbits[::-1], (INK, shade(GREY, 0.5)), strict=False):
        line.set_color(colour)
    return ax


def _against_its_past(ax: Any, found: Scenario) -> Any:
    """For one state with delays: its value the longest delay ago against its value now."""
    model, (state,), run = found.model, found.model.states, run_of(found)
    delay = max(float(evaluate(lag.delay, model.parameters)) for lag in model.lags)
    later = run[state][run.index >= delay]
    ax.plot(later, np.interp(later.index - delay, run.index, run[state]), color=INK, linewidth=1)
    ax.set(xlabel=axis_label(model, state), ylabel=f"${latex_name(state)}(t - {delay:g})$")
    return finish(ax, f"The value of {state} one delay ago against its value now.")


def _stroboscopic_map(ax: Any, found: Scenario) -> Any:
    """For one state under seasons or pulses: its value a period later against its value now, with a cobweb."""
    model, (state,), run = found.model, found.model.states, run_of(found)
    (period,), (since,) = forcing(model)
    times = period * (np.ceil(since / period) + np.arange(COBWEB_STEPS + 1))
    low, high = run[state].min(), run[state].max()
    room = 0.15 * (high - low or abs(high) or 1)
    x = np.linspace(0 if model.nonnegative else low - room, high + room, 300)
    orbits = resumed(model, x[:, None], np.tile([*model.parameters.values()], (len(x), 1)), times[0])
    orbits.run(times[1])
    ax.plot(x, x, color=FAINT, linewidth=0.8)
    ax.plot(x, np.where(orbits.failed, np.nan, orbits.states[:, 0]), color=colours(model)[state])
    if len(times := times[times <= run.index[-1]]):
        steps = np.repeat(simulate(model, times=times)[state].to_numpy(), 2)
        ax.plot(steps[:-1], steps[1:], color=INK, linewidth=0.8)
        ax.plot(steps[0], steps[0], "x", color=INK, markersize=5.5, label="start")
    ax.set(xlabel=axis_label(model, state), ylabel=f"${latex_name(state)}$ one period later")
    return finish(ax, f"The stroboscopic map: {state} one period later against {state} now, with the run as a cobweb.")


def _phase_line(ax: Any, found: Scenario) -> Any:
    """For one state: its rate against its value, at time 0."""
    model, (state,), equilibria = found.model, found.model.states, found.equilibria or ()
    places = [model.initial[state], *(item.state[state] for item in equilibria)]
    if not equilibria:
        places += [*run_of(found)[state].quantile([0, 1])]
    room = 0.15 * (np.ptp(places) or abs(places[0]) or 1)
    x = np.linspace(max(min(places) - room, 0 if model.nonnegative else -np.inf), max(places) + room, 300)
    ax.axhline(0, color=FAINT, linewidth=0.8)
    ax.plot(x, field(model).rates(x[:, None], [*model.parameters.values()]), color=colours(model)[state])
    ax.plot(places[0], 0, "x", color=INK, markersize=5.5, label="start")
    for item in equilibria:
        ax.plot(item.state[state], 0, label=stability(item), **EQUILIBRIA[stability(item)])
    ax.set(xlabel=axis_label(model, state), ylabel=f"$d{{{latex_name(state)}}}/dt$")
    return finish(ax, f"The rate of {state} against its value.")


def nearest(found: Scenario) -> Any:
    """The equilibrium that the orbit comes to or circles: of those with the same survivors, the closest to its mean."""
    model, attractor = found.model, found.attractor
    ended = attractor and attractor.kind != "failed"
    centre = np.nan_to_num([*(attractor.means if ended else model.initial).values()])
    alive = set(attractor.survivors if ended else model.states)

    def distance(item: Any) -> tuple[int, float]:
        x = np.nan_to_num([*item.state.values()])  # a running count has no value at rest
        gap = (abs(x - centre) / (abs(x) + abs(centre) + 1e-9 * abs(centre).max() + 1e-300)).sum()
        return len(alive ^ set(item.present)) * model.nonnegative, gap

    return min(found.equilibria or (), key=distance, default=None)


def with_eigenvalues(found: Scenario, settings: Settings) -> dict[int, Any]:
    """The equilibria of the eigenvalue view, by their number in the table."""
    chosen = nearest(found)
    return {i: item for i, item in enumerate(found.equilibria or (), 1) if settings.every or item is chosen}


def eigenvalues(ax: Any, solved: Solved, settings: Settings) -> Any:
    chosen = with_eigenvalues(solved.scenario, settings)
    if not any(len(item.eigenvalues) for item in chosen.values()):
        raise ModelError("The rates have no Jacobian there." if chosen else "There is no equilibrium.")
    which = {i: f"equilibrium {i}" if settings.every else "the equilibrium nearest the attractor" for i in chosen}
    return plot_eigenvalues({f"eigenvalues of {which[i]}": item for i, item in chosen.items()}, ax=ax)


QUICK: dict[str, Callable[..., Any]] = {
    "series": series,
    "phase": phase,
    "eigenvalues": eigenvalues,
}


def bifurcations(ax: Any, found: Bifurcations) -> Any:
    """The branches over the simulated maxima."""
    sweep, logx = found.sweep, logarithmic(*found.sweep.bounds)
    if found.branches is None and found.maxima is None:
        raise ModelError(found.note)
    if found.branches is None:
        return plot_orbit_diagram(found.maxima, logx=logx, ax=ax)
    if found.maxima is not None:
        tint = shade(colours(sweep.model)[sweep.state], 0.55)
        ax.plot(
            *found.maxima.to_frame().to_numpy().T, "o", color=tint, markersize=1, markeredgewidth=0, rasterized=True
        )
    return plot_bifurcation(found.branches, state=sweep.state, loops=1, logx=logx, ax=ax)


def maxima(ax: Any, diagram: Any) -> Any:
    """An orbit diagram in one panel, so without its exponents."""
    logx = logarithmic(diagram.values.min(), diagram.values.max())
    return plot_orbit_diagram(replace(diagram, exponents=None), logx=logx, ax=ax)


def marker(ax: Any, value: float, height: float | None = None) -> Any:
    """Mark the present values: one by a line, two by a ring."""
    if height is not None:
        ring = {"markersize": 9, "markerfacecolor": "white", "markeredgewidth": 2, "clip_on": False}
        return ax.plot(value, height, "o", color=INK, label="present values", zorder=9, **ring)
    head = {"marker": 7, "markevery": [1], "markerfacecolor": INK, "markeredgewidth": 0, "markersize": 4.5}
    return ax.axvline(value, color=GREY, linewidth=1, label="present value", clip_on=False, zorder=5, **head)


@contextlib.contextmanager
def or_why_not(ax: Any) -> Iterator[None]:
    """If there is nothing to draw on ``ax``, write the reason in its place."""
    try:
        yield
    except ModelError as error:
        ax.set_axis_off()
        ax.text(0, 0.5, str(error), color=GREY, wrap=True, parse_math=False, transform=ax.transAxes)


def sheet(solved: Solved, found: Bifurcations | None, settings: Settings) -> Sheet:
    """The views that are shown as one figure, in the style of all others. One with nothing to draw says why."""
    names = [name for name in TITLES if name in settings.shown and (found or name in QUICK)]
    names = [name for name in names if name != "eigenvalues" or has_equilibria(solved.scenario.model)]
    if not names:
        raise ModelError("No view is shown. Tick at least one.")
    made = panels([TITLES[name] for name in names], height=3.0)
    for name, ax in zip(names, made, strict=True):
        with or_why_not(ax):
            if name in QUICK:
                drawn = QUICK[name](ax, solved, settings)
                if drawn.name == "3d" and len(names) == 3:  # the layout leaves its labels no room
                    drawn.set_box_aspect(None, zoom=0.82)
                    for axis in (drawn.xaxis, drawn.yaxis, drawn.zaxis):
                        axis.set_label_text(symbol_of(axis.get_label_text()))
            elif found:
                marker(bifurcations(ax, found), solved.scenario.model.parameters[found.sweep.parameter])
    return made[0].figure
