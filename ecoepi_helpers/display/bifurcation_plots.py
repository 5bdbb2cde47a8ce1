"""Figures against one parameter, and the convergence of Lyapunov exponents."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ..continuation.results import spare
from ..model import ModelError
from .figure import axes, finish, stack
from .labels import label_point
from .style import (
    GREY,
    INK,
    LINES,
    MARKS,
    POINTS,
    PURPLE,
    SERIES,
    SMALL,
    axis_label,
    colours,
    in_words,
    listed,
    log_scale,
    shade,
)

SHORTEST_NAMED = 0.03  # the share of the panel that a stable stretch needs, to carry the name of its branch


def require(result: Any, part: str, source: str) -> None:
    """Refuse to draw what is not the result of the call ``source``, which has this ``part``."""
    if not hasattr(result, part):
        raise ModelError(f"Give the result of {source}, not a value of type {type(result).__name__}.")


def plot_orbit_diagram(diagram: Any, *, log: bool = False, logx: bool = False, ax: Any = None) -> Any:
    """The maxima against the parameter, over the largest Lyapunov exponent if the diagram has it.

    Values whose run failed are marked on the lower edge. The axes of the maxima are returned.
    """
    require(diagram, "maxima", "orbit_diagram")
    model, state, name = diagram.model, diagram.state, diagram.parameter
    ax = lowest = axes(ax, (7.2, 3.6 if diagram.exponents is None else 4.4))
    x, y = diagram.to_frame().to_numpy().T
    crowd = len(diagram.values) > 300
    dots = {
        "markersize": np.clip(550 / len(diagram.values), 0.75, 2.2),
        "markeredgewidth": 0,
        "antialiased": not crowd,
        "rasterized": True,
    }
    ax.plot(x, y, "s" if crowd else "o", color=colours(model)[state], gid=f"maxima of {state}", **dots)
    ax.margins(x=0 if crowd else 0.02)
    ax.set_ylabel(
        f"{diagram.plotted} of\n{axis_label(model, state, 22)}"
        if state in model.descriptions
        else f"{diagram.plotted} of {axis_label(model, state)}"
    )
    told = (
        f"Orbit diagram: the {diagram.plotted} of {in_words(model, state)} against {_span(model, name, diagram.values)}"
    )
    if diagram.exponents is not None:
        lowest = stack(ax, (3, 1))[1]
        order = np.argsort(diagram.values)
        values, exponents = diagram.values[order], diagram.exponents[order]
        lowest.axhline(0, color=GREY, linewidth=0.6)
        lowest.plot(values, exponents, color=INK, linewidth=0.7)
        lowest.margins(x=0 if crowd else 0.02, y=0.1)
        if (top := np.nanmax([0, *(exponents - 3 * diagram.errors[order])])) > -0.02 * np.nanmin([0, *exponents]):
            # A strongly stable equilibrium must not flatten the chaos.
            lowest.set_ylim(max(lowest.get_ylim()[0], -2 * top), 1.15 * np.nanmax(exponents) or None)
        lowest.locator_params(axis="y", nbins=3)
        lowest.set_ylabel("Lyapunov\nexponent", fontsize=SMALL)
        told += ", with the largest Lyapunov exponent below"
    if failed := list(diagram.failures):
        edge = ax.get_xaxis_transform()
        ax.plot(failed, [0.02] * len(failed), "x", color=PURPLE, markersize=5, transform=edge, label="run failed")
        told += f"; {len(failed)} failed"
    lowest.set_xlabel(axis_label(model, name, 60))
    _scales(ax, logx, log)
    return finish(ax, told + ".")


def _span(model: Any, name: str, values: Any) -> str:
    return f"{in_words(model, name)} from {min(values):.4g} to {max(values):.4g}"


def _scales(ax: Any, logx: bool, logy: bool) -> None:
    if logx:
        log_scale(ax, "x")
    if logy:
        log_scale(ax, "y")


def plot_bifurcation(
    *results: Any,
    state: Any = None,
    loops: int | None = None,
    log: bool = False,
    logx: bool = False,
    labels: bool = True,
    names: Mapping[str, Sequence[Any]] | None = None,
    ax: Any = None,
) -> Any:
    """Branches from ``continue_equilibria`` and ``continue_cycles``: solid where stable, dashed where not.

    Equilibria are black, and the highest and lowest values of cycles have the colour of ``state`` (by default the
    last). On the axes of an orbit diagram, its state and its view are kept and only the cycles' maxima are added.
    ``loops`` leaves out the cycles that have more. ``names``, such as ``{"$E_1$": ["S", "I"]}``, writes on each branch
    of equilibria the name that goes with the populations present on it.
    """
    if not results or not all(hasattr(result, "branches") and hasattr(result, "parameter") for result in results):
        raise ModelError("Give the results of continue_equilibria or continue_cycles, and the state as state=...")
    model, name = results[0].model, results[0].parameter
    ax = axes(ax, (7.2, 4.0))
    beneath = next((line.get_gid()[10:] for line in ax.lines if str(line.get_gid()).startswith("maxima of ")), None)
    state = model.state(state or beneath or model.states[-1])
    if any(result.parameter != name for result in results):
        raise ModelError("These results vary different parameters. Draw each on its own axes.")
    view = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
    if all(result.kind == "cycles" for result in results) and results[0].equilibria:
        results = (results[0].equilibria, *results)
    most = loops or np.inf
    points = [point for result in results for point in result.points if (point.loops or 0) <= most]
    points.sort(key=lambda point: point.loops or 0)
    special = [point.value for point in points]
    places = [(point.kind, point.value, (point.high or point.state)[state]) for point in points]
    branches = [branch for result in results for branch in result.branches]
    branches = [b for b in branches if b.kind != "cycle" or b[spare("loops", {name})].min() <= most]
    for branch in branches:
        cycles = branch.kind == "cycle"
        style = {"color": shade(colours(model)[state], -0.5 * bool(beneath)) if cycles else INK}
        style["gapcolor"] = "none" if beneath else "white"  # or two dashed lines in one place would look solid
        stable = branch[spare("stable", {name, *([] if cycles else model.states)})]
        for column in [f"max_{state}", f"min_{state}"][: 1 if beneath else 2] if cycles else [state]:
            _branch(ax, branch[name], branch[column], stable, special, branch.kind, style)
    kinds = ["cycles" if branch.kind == "cycle" else "equilibria" for branch in branches]
    _scales(ax, logx, log)
    bounds = [end for result in results for end in result.bounds]
    if beneath:
        ax.set(**view)
    else:
        ax.set(xlabel=axis_label(model, name, 60), ylabel=axis_label(model, state, 26))
        ax.set_xlim(min(bounds) if min(bounds) > 0 or not logx else None, max(bounds))
    for text, present in (names or {}).items():
        wanted = {model.state(member) for member in ([present] if isinstance(present, str) else present)}
        for branch in branches:
            if branch.kind != "cycle" and set(branch.present) == wanted:
                _name_branch(ax, branch[name], branch[state], branch[spare("stable", {name, *model.states})], text)
    what = listed(dict.fromkeys(kinds)) or "no branch"
    told = f"Bifurcation diagram of {in_words(model, state)} against {_span(model, name, bounds)}, with {what}"
    return finish(ax, f"{told}{mark_points(ax, places, labels)}.")


def runs_of(stability: bool, x: np.ndarray, stable: Any, special: Sequence[float]) -> list[slice]:
    """A branch's stretches of one stability. They end at the special points, which are neither stable nor unstable."""
    stable = np.array(stable, bool)
    at_point = np.isclose(x[:-1, None], special, rtol=1e-9, atol=0).any(axis=1)
    chosen = np.flatnonzero(np.where(at_point, stable[1:], stable[:-1]) == stability)
    return [slice(run[0], run[-1] + 2) for run in np.split(chosen, np.flatnonzero(np.diff(chosen) > 1) + 1) if len(run)]


def _branch(ax: Any, x: np.ndarray, y: np.ndarray, stable: Any, special: Sequence[float], kind: str, look: Any) -> None:
    for style in (True, False):
        if runs := runs_of(style, x, stable, special):
            points = [np.concatenate([[*v[run], np.nan] for run in runs]) for v in (x, y)]
            label = f"{'stable' if style else 'unstable'} {kind}"
            ax.plot(*points, label=label, zorder=3 + style, **look, **LINES[style])


def _name_branch(ax: Any, x: np.ndarray, y: np.ndarray, stable: np.ndarray, text: str) -> None:
    """Label the middle of what is in view: of the stable part if that is long enough, since no other overlaps it."""
    if len(x) < 2:
        return
    ax.autoscale_view()
    to_axes = ax.transData + ax.transAxes.inverted()
    fine = np.linspace(0, len(x) - 1, 10 * len(x))
    x, y, stable = (np.interp(fine, np.arange(len(x)), np.asarray(column, float)) for column in (x, y, stable))
    places = to_axes.transform(np.column_stack([x, y]))
    lengths = np.nan_to_num(np.hypot(*np.gradient(places, axis=0).T)) * ((places >= 0) & (places <= 1)).all(axis=1)
    if (lengths * stable).sum() > SHORTEST_NAMED:
        lengths = lengths * stable
    if lengths.any():
        middle = np.searchsorted(lengths.cumsum(), lengths.sum() / 2)
        label_point(ax, x[middle], y[middle], text)


def _keep_in_view(markers: Any) -> None:
    """Markers on the frame are drawn whole, so those that a later change of limits leaves outside must be hidden."""

    def update(ax: Any) -> None:
        low, high = np.sort([ax.get_xlim(), ax.get_ylim()]).T
        markers.set_markevery(((markers.get_xydata() >= low) & (markers.get_xydata() <= high)).all(axis=1).tolist())

    for event in ("xlim_changed", "ylim_changed"):
        markers.axes.callbacks.connect(event, update)


def mark_points(ax: Any, places: Iterable[tuple[str, float, float]], labels: bool = True) -> str:
    """Mark the special points ``(kind, x, y)`` that are in view, each once, and say which kinds there are.

    Of a kind that has more than eight, the first three are labelled and the marker speaks for the rest.
    """
    (left, right), (bottom, top) = sorted(ax.get_xlim()), sorted(ax.get_ylim())
    marked: dict[str, list[tuple[float, float]]] = {}
    for kind, x, y in sorted(places, key=lambda place: list(POINTS).index(place[0])):
        near = (abs(x - a) <= 1e-6 * abs(x) and abs(y - b) <= 1e-4 * (top - bottom) for a, b in marked.get(kind, ()))
        if left <= x <= right and bottom <= y <= top and not any(near):
            marked.setdefault(kind, []).append((x, y))
    style = {"color": INK, "markerfacecolor": "#f0e442", "markeredgewidth": 0.7, "zorder": MARKS, "clip_on": False}
    for kind, points in marked.items():
        (short, name, marker), crowd = POINTS[kind], len(points) > 8
        size = (8 if marker == "*" else 5.5) * (0.75 if crowd else 1)
        label = f"{short}: {name}" if labels else name
        _keep_in_view(*ax.plot(*np.transpose(points), marker, markersize=size, label=label, **style))
        for x, y in points[: 3 if crowd else None] if labels else ():
            label_point(ax, x, y, short)
    names = [POINTS[kind][1] for kind in marked]
    return f"; marked points: {', '.join(names)}" if names else ""


def plot_lyapunov(spectrum: Any, *, count: int | None = None, ax: Any = None) -> Any:
    """The running estimates of the ``count`` largest Lyapunov exponents (by default all) against time.

    The legend gives the final values with their standard errors. Where the exponents differ greatly in size,
    the scale is linear around the smallest and logarithmic beyond.
    """
    require(spectrum, "history", "lyapunov_spectrum")
    history = spectrum.history.iloc[:, :count]
    ax = axes(ax, (7.2, 3.3))
    ax.axhline(0, color=GREY, linewidth=0.6)
    for i, column in enumerate(history):
        ax.plot(history.index, history[column], color=SERIES[i % len(SERIES)], label=_estimate(spectrum, i))
    sizes = abs(spectrum.exponents[:count])
    clear = sizes[sizes > 3 * spectrum.errors[:count]]
    if len(clear) and clear.max() > 20 * clear.min():
        ax.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(clear.min() / 2)), linscale=1.5)
        ax.yaxis.set_major_formatter(lambda value, _: f"{value:g}".replace("-", "−"))
    ax.margins(x=0, y=0.08)
    ax.set(xlabel="time $t$", ylabel="Lyapunov exponent")
    return finish(ax, f"Running estimates of {history.shape[1]} Lyapunov exponents against time.")


def _estimate(spectrum: Any, i: int) -> str:
    """An exponent to the first digit of its standard error, and to six digits at most."""
    value, error = spectrum.exponents[i], spectrum.errors[i]
    error = max(error, 1e-5 * abs(value), 1e-12)
    places = max(0, -int(np.floor(np.log10(float(f"{error:.0e}")))))
    return f"exponent {i + 1}: {round(value, places) + 0.0:.{places}f} ± {error:.{places}f}".replace("-", "−")
