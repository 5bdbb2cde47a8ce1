"""Figures of a plane of parameters or of starts: regime maps, bifurcation curves and basins."""

import itertools
import json
from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap, TwoSlopeNorm
from matplotlib.patheffects import withStroke

from ..continuation.results import spare
from ..model import Model, ModelError, resolve
from .bifurcation_plots import mark_points, require, runs_of
from .figure import axes, finish
from .page import digits_of
from .style import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    SKY,
    VERMILION,
    axis_label,
    in_words,
    listed,
    log_scale,
    shade,
)

# Strong colours where all populations persist; a muted hue for each set of losses, darker for an oscillation.
_REGIMES = {
    "equilibrium": shade(GREEN, 0.35),
    "period-1 cycle": shade(SKY, 0.45),
    "period-2 cycle": shade(BLUE, 0.25),
    "period-4 cycle": shade(BLUE, -0.35),
    "other cycle": PURPLE,
    "torus": ORANGE,
    "chaos": VERMILION,
}
_LOSSES = ("#f7efb2", "#c49a6c", "#c5b8e6", "#8fa3a8", "#f4b6b0", "#9a9a30", "#e2e2e2")
_UNKNOWN = {"undecided": "#ffffff", "failed": "#000000"}
_BASINS = (SKY, ORANGE, GREEN, PURPLE, BLUE, VERMILION, "#f0e442", GREY)
_CURVES = {"hopf": "-", "fold": (0, (6, 1.5, 1, 1.5)), "branch_point": (0, (1, 1.3))}


def regime(cell: tuple[Any, ...], states: Sequence[str]) -> tuple[Any, str, str]:
    """A regime's place in the legend, its name and its colour, which is the same in every map."""
    kind, loops, survivors = cell
    if kind in _UNKNOWN:
        return (len(states) + 1, kind), kind, _UNKNOWN[kind]
    if kind == "emptied":
        return (len(states), kind), "a stock is emptied", "#7b3f3f"
    name = kind if kind != "cycle" else f"period-{loops} cycle" if loops in (1, 2, 4) else "other cycle"
    alive = survivors.split(", ")
    lost = [state for state in states if state not in alive]
    if not lost:
        return (0, list(_REGIMES).index(name)), name, _REGIMES[name]
    if len(lost) == len(states):
        return (len(states), ""), "everything dies out", "#5a5a5a"
    pattern = sum(2**i for i, state in enumerate(reversed(states)) if state in lost)
    depth = ("equilibrium", "cycle", "torus", "chaos").index(kind)
    colour = shade(_LOSSES[(pattern - 1) % len(_LOSSES)], -0.22 * depth)
    return (len(lost), pattern, depth), f"{kind} without {', '.join(lost)}", colour


def _edges(values: np.ndarray) -> tuple[np.ndarray, bool]:
    """The edges of cells around ascending ``values``, and whether these are spaced evenly in the logarithm."""
    log = len(values) > 2 and values[0] > 0 and np.allclose(values[1:] / values[:-1], values[1] / values[0], rtol=1e-6)
    if len(values) == 1:
        return values + np.array([-1, 1]) * (abs(values[0]) / 20 or 0.5), False
    between = np.sqrt(values[:-1] * values[1:]) if log else (values[:-1] + values[1:]) / 2
    return np.concatenate([values[:1], between, values[-1:]]), bool(log)


def _mesh(ax: Any, model: Model | None, grid: dict[str, Any], cells: np.ndarray, **options: Any) -> Any:
    """``cells``, whose first index runs along the horizontal axis, over a grid of one or two names."""
    if len(grid) > 2:
        raise ModelError(f"A picture has two axes, and this grid has {len(grid)}. Take a slice, as with .isel(...).")
    edges = [np.array([0.0, 1.0])] * 2
    for i, (letter, (name, values)) in enumerate(zip("xy", grid.items(), strict=False)):
        ascending, order = np.unique(values, return_index=True)
        cells, (edges[i], log) = cells.take(order, axis=i), _edges(ascending)
        ax.set(**{f"{letter}label": axis_label(model, name)})
        if log:
            log_scale(ax, letter)
    if len(grid) == 1:
        ax.set_yticks([])
    ax.spines[:].set(visible=True, color=GREY)
    mesh = ax.pcolormesh(*edges, cells.reshape(len(edges[0]) - 1, -1).T, rasterized=True, **options)
    ax.set(xlim=edges[0][[0, -1]], ylim=edges[1][[0, -1]])
    return mesh


def _categories(ax: Any, model: Any, grid: Any, codes: np.ndarray, legend: Sequence[tuple[str, str]]) -> None:
    palette = ListedColormap([colour for _, colour in legend])
    _mesh(ax, model, grid, codes, cmap=palette, vmin=-0.5, vmax=len(legend) - 0.5)
    for code in np.unique(codes):
        name, colour = legend[code]
        ax.plot([], [], "s", color=colour, markersize=9, markeredgecolor=GREY, markeredgewidth=0.5, label=name)


def plot_regime_map(data: Any, layer: Any = None, *, curves: Any = None, label: str = "", ax: Any = None) -> Any:
    """A result of ``regime_map``, with its first parameter across and any ``curves`` of ``continue_curves`` on top.

    Colours give the kind, loops and survivors. ``layer`` shows numbers in their place: the name of a variable such as
    "lyapunov", or an array computed from the map, such as a yield, which ``label`` names. Missing values are grey.
    """
    if "model" not in getattr(data, "attrs", ()) or "kind" not in data:
        raise ModelError("Give the whole Dataset that regime_map returned, and name a layer with layer=...")
    about = json.loads(data.attrs["model"])
    model: Any = SimpleNamespace(states=tuple(about["equations"]), **about)  # all that labels need, with no parsing
    grid = {name: data[name].to_numpy() for name in data["kind"].dims}
    ax = axes(ax, (6.6, 4.9 if len(grid) > 1 else 1.8))
    if layer is None:
        cells = list(zip(*(data[name].to_numpy().ravel() for name in ("kind", "loops", "survivors")), strict=True))
        regimes = {cell: regime(cell, model.states if model.nonnegative else ()) for cell in set(cells)}
        legend = sorted(set(regimes.values()))
        code = {cell: legend.index(found) for cell, found in regimes.items()}
        codes = np.reshape([code[cell] for cell in cells], data["kind"].shape)
        _categories(ax, model, grid, codes, [found[1:] for found in legend])
        what = "the long-run regime"  # not listed: whether a rare one turns up can depend on the processor
    else:
        if isinstance(layer, str):
            name = resolve(layer, [n for n in data.data_vars if data[n].dtype.kind in "iuf"], "numeric layer")
            layer, state = data[name], name.removeprefix("mean_")
            titles = {
                "lyapunov": "largest Lyapunov exponent",
                "period": "period",
                "loops": "loops",
                "emptied_at": "time until a stock is emptied",
            }
            label = label or titles.get(name) or f"mean of {axis_label(model, state)}"
        values = np.ma.masked_invalid(layer.broadcast_like(data["kind"]).transpose(*grid).to_numpy().astype(float))
        signed = values.count() and values.min() < 0 < values.max()
        scale = {"cmap": "RdBu_r", "norm": TwoSlopeNorm(0)} if signed else {"cmap": "viridis"}
        ax.set_facecolor("#e4e4e4")
        bar = ax.figure.colorbar(_mesh(ax, model, grid, values, **scale), ax=ax, label=label, aspect=28, pad=0.02)
        bar.outline.set_visible(False)
        if signed:
            ticks = [values.min(), values.min() / 2, 0, values.max() / 2, values.max()]
            bar.set_ticks(ticks, labels=[digits_of(tick, 2) for tick in ticks])
        bar.ax.tick_params(labelsize=9, color=GREY)
        what = label.replace("$", "") or "a quantity"
    finish(ax, f"Map of {what} over {listed(in_words(model, name) for name in grid)}.")
    return ax if curves is None else plot_curves(curves, list(grid), ax=ax)


def plot_curves(curves: Any, parameters: Sequence[str] | None = None, *, ax: Any = None) -> Any:
    """The curves and points of ``continue_curves``. ``parameters`` names the axes, to have them the other way round."""
    require(curves, "branches", "continue_curves")
    model, names = curves.model, [curves.model.parameter(name) for name in parameters or curves.ranges]
    if sorted(names) != sorted(curves.ranges):
        raise ModelError(f"The curves lie in the plane of {listed(curves.ranges)}, not of {listed(names)}.")
    ax = axes(ax, (6.0, 4.6))
    shaded = () if ax.collections else curves.regions
    if not ax.collections:
        ax.set(xlim=curves.ranges[names[0]], ylim=curves.ranges[names[1]])
        ax.set(xlabel=axis_label(model, names[0]), ylabel=axis_label(model, names[1]))
    for region, tint in zip(shaded, itertools.cycle((_REGIMES["equilibrium"], *_LOSSES))):
        (x, y), inside = region.grid, region.inside
        x, y, inside = (x, y, inside.T) if names == list(curves.ranges) else (y, x, inside)
        ax.contourf(x, y, inside, levels=[0.5, 1.5], colors=[tint], alpha=0.7)
        label = f"stable with {', '.join(region.present) or 'nothing present'}"
        ax.plot([], [], "s", color=tint, alpha=0.7, markersize=9, label=label)
    halo, kinds = [withStroke(linewidth=2.6, foreground="white", alpha=0.7)], []
    for branch in curves.branches:
        kinds.append({"hopf": "Hopf"}.get(branch.kind, branch.kind.replace("_", "-")) + " curve")
        style = {"color": INK, "linewidth": 1.4, "linestyle": _CURVES.get(branch.kind, "--"), "path_effects": halo}
        path = branch.to_frame()[names].to_numpy()
        if not shaded:
            ax.plot(*path.T, label=kinds[-1], **style)
            continue
        # Beside shaded regions, only what bounds one is drawn in full.
        ax.plot(*path.T, color=GREY, linewidth=0.6, linestyle=style["linestyle"])
        for run in runs_of(True, path[:, 0], branch[spare("stable", model.symbols)], ()):
            ax.plot(*path[run].T, label=kinds[-1], **style)
    marked = mark_points(ax, [(p.kind, p.parameters[names[0]], p.parameters[names[1]]) for p in curves.points])
    marked += "; shaded where an equilibrium is stable" * bool(shaded)
    return finish(ax, f"In the plane of {listed(names)}: {listed(dict.fromkeys(kinds)) or 'no curve'}{marked}.")


def plot_basins(result: Any, *, ax: Any = None) -> Any:
    """Each start of ``basins`` in the colour of the attractor that it reaches, numbered as in the result."""
    require(result, "shares", "basins")
    ax = axes(ax, (6.0, 4.9 if len(result.axes) > 1 else 1.8))
    legend = [
        (f"{i}: {attractor.sentence}", shade(_BASINS[i % len(_BASINS)], (0.15, -0.4, 0.65)[i // len(_BASINS) % 3]))
        for i, attractor in enumerate(result.attractors)
    ]
    codes = np.where(result.labels < 0, len(legend) - 1 - result.labels, result.labels)
    _categories(ax, result.model, dict(result.axes), codes, [*legend, *_UNKNOWN.items()])
    for setter, name in zip((ax.set_xlabel, ax.set_ylabel), result.axes, strict=False):
        setter(f"{axis_label(result.model, name)} at the start")
    starts = listed(in_words(result.model, name) for name in result.axes)
    return finish(ax, f"Basins of attraction over the starts of {starts}: {'. '.join(n for n, _ in legend) or 'none'}.")
