"""Figures of solutions and equilibria: time series, phase portraits and eigenvalues."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .. import algebra, dynamics
from ..model import Model, ModelError, latex_name, resolve
from .figure import axes, finish, stack
from .labels import label_point
from .style import (
    EQUILIBRIA,
    FAINT,
    GREY,
    INK,
    SERIES,
    SMALL,
    axis_label,
    colours,
    in_words,
    listed,
    log_scale,
    shade,
    stability,
)

# Dashes mean "unstable" elsewhere, so runs differ in shade, and by dots.
_RUNS = ((0, "-"), (-0.55, (0, (1, 1.2))), (0.5, "-"), (-0.3, (0, (5, 1.2, 1, 1.2))), (-0.6, "-"), (0.3, (0, (1, 1.2))))


def _runs(given: Any) -> tuple[list[tuple[str, pd.DataFrame]], Model | None]:
    """Each run with its label, and the model of the first."""
    if isinstance(given, Mapping):
        pairs = [(str(label), run) for label, run in given.items()]
    else:
        pairs = [("", run) for run in (given if isinstance(given, list | tuple) else [given])]
    pairs = [(label, dynamics.simulate(run) if isinstance(run, Model) else run) for label, run in pairs]
    if not pairs or not all(isinstance(run, pd.DataFrame) and len(run) for _, run in pairs):
        raise ModelError("Give a model, a table from simulate with at least one row, or a list or dictionary of them.")
    return pairs, pairs[0][1].attrs.get("model")


def _chosen(states: Any, run: pd.DataFrame) -> list[str]:
    known = list(map(str, run.columns))
    wanted = known if states is None else states if isinstance(states, list | tuple) else [states]
    return [resolve(state, known, "state") for state in wanted]


def plot_time_series(
    runs: Any, states: Any = None, *, log: bool = False, separate: bool = False, ax: Any = None
) -> Any:
    """Populations against time.

    ``runs`` is a table from ``simulate``, a model, a list of them, or a dictionary whose keys go into the legend.
    With ``separate`` each of ``states`` (by default all) has a panel of its own, and these panels are returned.
    """
    pairs, model = _runs(runs)
    shown = _chosen(states, pairs[0][1])
    colour = dict(zip(shown, SERIES * len(shown), strict=False)) | (colours(model) if model else {})
    ax = axes(ax, (7.2, 0.7 + 1.35 * len(shown) if separate and shown[1:] else 3.3))
    column = stack(ax, [1] * len(shown)) if separate else [ax] * len(shown)
    alone = separate or len(shown) == 1
    for state, panel in zip(shown, column, strict=True):
        for i, (_, run) in enumerate(pairs):
            amount, dashes = _RUNS[i % len(_RUNS)]
            values = run[state].to_numpy()
            turns = np.count_nonzero(np.diff(np.diff(values) > 1e-6 * np.ptp(values)))
            panel.plot(
                run.index,
                np.where(values > 0, values, np.nan) if log else values,
                color=shade(colour[state], amount),
                linestyle=dashes if pairs[i][0] else "-",
                linewidth=1.5 if turns < 30 else 1.0 if turns < 150 else 0.6,
                marker="o" if len(run) == 1 else "",
                label=None if alone or i else axis_label(model, state),
            )
        panel.margins(x=0)
        if log:
            log_scale(panel, "y")
        together = "population" if model and model.nonnegative else "value"
        panel.set_ylabel(axis_label(model, state, 14 if separate else 26) if alone else together)
    for i, (label, _) in enumerate(pairs):
        if label:
            amount, dashes = _RUNS[i % len(_RUNS)]
            ax.plot([], [], color=shade(GREY if shown[1:] else colour[shown[0]], amount), linestyle=dashes, label=label)
    column[-1].set_xlabel("time $t$")
    names = listed(in_words(model, state) for state in shown)
    finish(ax, f"Time series of {names}{' on a logarithmic scale' * log}{_count(pairs)}.")
    return column if separate else ax


def _count(pairs: Sequence[Any]) -> str:
    return f", for {len(pairs)} runs" if pairs[1:] else ""


def plot_phase(
    runs: Any, states: Any = None, *, equilibria: Any = True, start: bool = True, log: bool = False, ax: Any = None
) -> Any:
    """Orbits in the plane or the space of two or three ``states`` (by default the first), with a cross at each start.

    ``runs`` are as in ``plot_time_series``. By default the equilibria near the orbits are marked, filled if stable.
    ``equilibria`` may instead be False, or those to mark: a list, or a dictionary whose keys label them.
    """
    pairs, model = _runs(runs)
    shown = _chosen(states, pairs[0][1])[: 3 if states is None else None]
    if len(shown) not in (2, 3):
        raise ModelError(f"A phase portrait needs two or three states, not {len(shown)}. Use plot_time_series.")
    solid = len(shown) == 3
    ax = axes(ax, (5.6, 4.6) if solid else (5.2, 4.0), solid)
    drawn = sum(line.get_gid() == "orbit" for line in ax.lines)
    paths = [run[shown].to_numpy() for _, run in pairs]
    for i, ((label, _), path) in enumerate(zip(pairs, paths, strict=True), drawn):
        length = np.abs(np.diff(path, axis=0) / (np.ptp(path, axis=0) + 1e-300)).sum() / len(shown)
        tint = SERIES[i % len(SERIES)] if label or len(pairs) <= len(SERIES) else GREY
        width = 1.3 if length < 12 else 0.6 if length < 60 else 0.25
        ax.plot(*path.T, color=tint, linewidth=width, marker="." if len(path) == 1 else "", gid="orbit")
        if label:
            ax.plot(*[[]] * len(shown), color=tint, label=label)
        own = pairs[i - drawn][1].attrs.get("model")
        if start and own and path[0].tolist() == [own.initial.get(state) for state in shown]:
            ax.plot(*path[:1].T, "x", color=tint, markersize=5.5)
            ax.plot(*[[]] * len(shown), "x", color=INK, markersize=5.5, label="start")
    if equilibria is True:
        found = algebra.equilibria(model) if model and model.autonomous and set(shown) <= set(model.states) else ()
        equilibria = nearby(found, np.vstack(paths), shown)
    marked = _mark(ax, equilibria or (), shown, log)
    for letter, state in zip("xyz", shown, strict=False):
        label = axis_label(model, state, 15 if solid else 24)
        getattr(ax, f"set_{letter}label")(label, **_solid_label(letter, label) if solid else {})
        if log:
            log_scale(ax, letter)
    if solid:
        ax.view_init(22, -58)
        ax.set_box_aspect(None, zoom=0.93)
    names = listed(in_words(model, state) for state in shown)
    return finish(ax, f"Phase portrait of {names}{_count(pairs)}{marked}.")


def _solid_label(letter: str, label: str) -> dict[str, Any]:
    """A label in three dimensions is centred on its place, so a second line needs room or it covers the ticks."""
    return {"fontsize": SMALL, "labelpad": (5 if letter == "z" else 1) + 6 * label.count("\n")}


def nearby(found: Sequence[Any], path: np.ndarray, states: Sequence[str]) -> list[Any]:
    """The equilibria that can be shown without shrinking the orbit ``path`` to less than about half the view."""
    low, high = path.min(axis=0), path.max(axis=0)
    room = 0.5 * (high - low) + 1e-4 * abs(high)
    places = [np.array([item.state[state] for state in states]) for item in found]
    return [item for item, x in zip(found, places, strict=True) if ((low - room <= x) & (x <= high + room)).all()]


def _named(equilibria: Any) -> list[tuple[str, Any]]:
    if isinstance(equilibria, Mapping):
        named = [(str(name), item) for name, item in equilibria.items()]
    else:
        named = [("", item) for item in (equilibria if np.iterable(equilibria) else [equilibria])]
    if not all(hasattr(item, "eigenvalues") for _, item in named):
        raise ModelError(f"Give items of equilibria(model), alone, in a list or by name, not {equilibria!r:.60}.")
    return named


def _mark(ax: Any, equilibria: Any, states: Sequence[str], log: bool) -> str:
    kinds = []
    for name, item in _named(equilibria):
        place = [item.state[state] for state in states]
        if log and min(place) <= 0:
            continue
        kinds.append(stability(item))
        ax.plot(*np.array(place)[:, None], label=kinds[-1], **EQUILIBRIA[kinds[-1]])
        if name and len(states) == 3:
            ax.text(*place, f"  {_typeset(name)}", fontsize=SMALL, va="bottom", zorder=8)
        elif name:
            label_point(ax, place[0], place[1], _typeset(name))
    counted = (f"{n} {kind.replace('ium', 'ia') if n > 1 else kind}" for kind in EQUILIBRIA if (n := kinds.count(kind)))
    return f", with {listed(counted)}" if kinds else ""


def _typeset(name: str) -> str:
    return f"${latex_name(name)}$" if name.isidentifier() else name


def plot_eigenvalues(equilibria: Any, *, ax: Any = None) -> Any:
    """Eigenvalues in the complex plane, with the unstable half shaded.

    ``equilibria`` is a model, one equilibrium, several, or a dictionary whose keys go into the legend.
    """
    named = _named(algebra.equilibria(equilibria) if isinstance(equilibria, Model) else equilibria)
    ax = axes(ax, (5.6, 3.8))
    unstable = 0
    for i, (name, item) in enumerate(named):
        values, tint = np.asarray(item.eigenvalues, complex), SERIES[i % len(SERIES)]
        present = ", ".join(map(latex_name, item.present))
        label = _typeset(name) if name else f"{item.kind}: ${present}$" if present else f"{item.kind}: origin"
        unstable += int((values.real > 0).sum())
        if values.size:
            style = {"marker": "osD^vP"[i % 6], "color": tint, "markerfacecolor": tint if item.stable else "none"}
            ax.plot(values.real, values.imag, linestyle="", markersize=6.5, markeredgewidth=1.3, label=label, **style)
    every = np.concatenate([[0j], *(item.eigenvalues for _, item in named)])
    size = abs(every).max() or 1.0
    pad, top = 0.12 * (np.ptp(every.real) or size), 1.2 * (abs(every.imag).max() or size / 2)
    ax.set(xlim=(every.real.min() - pad, every.real.max() + pad), ylim=(-top, top))
    ax.axvspan(0, every.real.max() + pad, color=shade(FAINT, 0.55), linewidth=0, zorder=0)
    ax.axhline(0, color=FAINT, linewidth=0.8, zorder=1)
    ax.axvline(0, color=GREY, linewidth=0.8, zorder=1)
    ax.set(xlabel="real part", ylabel="imaginary part")
    return finish(ax, f"Eigenvalues in the complex plane: {len(every) - 1} in all, {unstable} with positive real part.")
