"""A view as plain data, for chart.js to draw in the browser.

Each view is written once, as calls on Matplotlib axes. Stills and saved figures render those axes. A widget does not,
since rendering is nearly all of Matplotlib's time: it reads what was put on them, and sends that.

A scene has two or three ``axes`` and a list of ``marks``, back to front. Places in it run from 0 to 1 along each axis,
whatever the scale, and sizes are in the page's pixels.
"""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from matplotlib.collections import QuadMesh
from matplotlib.colors import to_hex, to_rgba
from matplotlib.lines import Line2D
from matplotlib.markers import MarkerStyle
from matplotlib.patches import Patch
from matplotlib.transforms import Affine2D

from ..display.figure import SCREEN_DPI, axes
from ..display.style import symbol_of
from . import markup

PIXELS_PER_POINT = SCREEN_DPI / 72
UNSEEN = 2e-4  # a share of the frame that is well under a pixel
THINNINGS = 5  # each halves a line at most, and moves it by UNSEEN at most
DOT_GRID = 1500  # dots that share a cell of so fine a grid cover each other
FAR_OUTSIDE = 1e4  # frames; a canvas loses a line that runs much further


class Stage:
    """Axes that are never rendered. They are kept for the next view where they can be, as new ones take 10 ms."""

    def __init__(self) -> None:
        self._ax: Any = None
        self._kind: Any = None

    def scene(self, draw: Callable[[Any], Any], kind: Any = None) -> dict[str, Any]:
        """What ``draw`` puts on empty axes. Drawings of one ``kind`` are all flat, or all solid."""
        ax, self._ax = self._ax, None
        if ax is None or kind != self._kind or ax.texts or ax.collections:
            ax = axes(None)
        else:
            _empty(ax)
        solid = ax.name == "3d"
        ax.set_autoscale_on(not solid)  # solid axes would work out their limits afresh after each line
        self._ax, self._kind = draw(ax), kind
        if solid:
            ax.set_autoscale_on(True)
            ax.autoscale_view()
        return scene_of(self._ax)


def _empty(ax: Any) -> None:
    for artist in (*ax.lines, *ax.patches):
        artist.remove()
    for letter in "xy":
        if getattr(ax, f"get_{letter}scale")() != "linear":
            getattr(ax, f"set_{letter}scale")("linear")
    ax.relim()


def scene_of(ax: Any) -> dict[str, Any]:
    """The lines, shaded areas, coloured cells and labels of ``ax``."""
    described = [_axis(ax, letter) for letter in ("xyz" if ax.name == "3d" else "xy")]  # this settles the limits
    marks: list[dict[str, Any]] = []
    for artist in sorted((*ax.collections, *ax.patches, *ax.lines), key=lambda artist: artist.zorder):
        read = _line if isinstance(artist, Line2D) else _area if isinstance(artist, Patch) else _cells
        label = "" if artist.get_label().startswith("_") else markup.typeset(artist.get_label())
        marks += [mark | {"label": label} for mark in read(ax, artist)]
    for text in ax.texts:
        place = _in_frame(ax, ax.transData, [getattr(text, "xy", text.get_position())])
        marks.append({"kind": "label", "points": _packed(place), "text": markup.typeset(text.get_text())})
    return {"axes": described, "marks": marks}


def _axis(ax: Any, letter: str) -> dict[str, Any]:
    axis, (low, high) = getattr(ax, f"{letter}axis"), getattr(ax, f"get_{letter}lim")()
    name = axis.get_label_text()
    if ax.name == "3d":  # there is room for the symbol alone
        name = symbol_of(name)
    return {"name": markup.typeset(name), "low": float(low), "high": float(high), "log": axis.get_scale() == "log"}


def _in_frame(ax: Any, transform: Any, points: Any) -> np.ndarray:
    with np.errstate(all="ignore"):
        return (transform - ax.transAxes).transform(np.asarray(points, float).reshape(-1, 2))


def _packed(points: np.ndarray) -> bytes:
    return np.where(np.isfinite(points), points.clip(-FAR_OUTSIDE, FAR_OUTSIDE), np.nan).astype("<f4").tobytes()


def _colour(colour: Any, alpha: float | None = None) -> str:
    return to_hex(to_rgba(colour, alpha), keep_alpha=True)


def _line(ax: Any, line: Any) -> Iterator[dict[str, Any]]:
    if ax.name == "3d":
        low, high = np.transpose([ax.get_xlim(), ax.get_ylim(), ax.get_zlim()])
        points = (np.column_stack(line.get_data_3d()) - low) / (high - low)
    else:
        points = _in_frame(ax, line.get_transform(), line.get_xydata())
    dotted = line.get_marker() not in ("None", "none", "", " ", None)
    if line.get_linestyle() != "None" and not (dotted and len(points) < 2):
        yield {
            "kind": "line",
            "points": _packed(thinned(points)),
            "colour": _colour(line.get_color(), line.get_alpha()),
            "width": line.get_linewidth() * PIXELS_PER_POINT,
            "dashed": line.get_linestyle() != "-",
        }
    if dotted:
        inside = points[((points > -UNSEEN) & (points < 1 + UNSEEN)).all(axis=1)]
        cells = np.round(inside * DOT_GRID) @ (DOT_GRID + 1.0) ** np.arange(inside.shape[1])
        yield {
            "kind": "dots",
            "points": _packed(inside[np.unique(cells, return_index=True)[1]]),
            "shape": _shape(line.get_marker(), line.get_markersize()),
            "size": line.get_markersize() * PIXELS_PER_POINT,
            "fill": _colour(line.get_markerfacecolor(), line.get_alpha()),
            "colour": _colour(line.get_markeredgecolor(), line.get_alpha()),
            "width": line.get_markeredgewidth() * PIXELS_PER_POINT,
        }


def thinned(points: np.ndarray) -> np.ndarray:
    """A line without the points at which it runs straight on. A long run has up to 200,001."""
    for _ in range(THINNINGS):
        before, middle, after = points[:-2:2], points[1:-1:2], points[2::2]
        with np.errstate(all="ignore"):
            chord, offset = after - before, middle - before
            share = np.nan_to_num((offset * chord).sum(axis=1) / (chord * chord).sum(axis=1)).clip(0, 1)
            needless = abs(offset - share[:, None] * chord).max(axis=1, initial=0) < UNSEEN
        if not needless.any():
            break
        points = np.delete(points, 2 * np.flatnonzero(needless) + 1, axis=0)
    return points


@functools.cache
def _shape(marker: Any, size: float) -> str:
    """A marker as an SVG path around the origin."""
    style = MarkerStyle(marker)
    on_page = Affine2D().scale(size * PIXELS_PER_POINT, -size * PIXELS_PER_POINT)  # its y runs downwards
    outline = style.get_path().transformed(style.get_transform() + on_page)
    letters = {outline.MOVETO: "M", outline.LINETO: "L", outline.CURVE3: "Q", outline.CURVE4: "C"}
    return "".join(
        letters[code] + " ".join(f"{x:.2f}" for x in numbers) if code in letters else "Z"
        for numbers, code in outline.iter_segments(simplify=False)
    )


def _area(ax: Any, patch: Any) -> Iterator[dict[str, Any]]:
    corners = _in_frame(ax, patch.get_transform(), patch.get_path().vertices)
    yield {"kind": "area", "points": _packed(corners), "fill": _colour(patch.get_facecolor())}


def _cells(ax: Any, mesh: Any) -> Iterator[dict[str, Any]]:
    if not isinstance(mesh, QuadMesh):
        raise NotImplementedError(f"chart.js cannot draw a {type(mesh).__name__}.")
    corners = np.asarray(mesh.get_coordinates())
    yield {
        "kind": "cells",
        "across": _packed(_in_frame(ax, ax.transData, corners[0])[:, 0]),
        "up": _packed(_in_frame(ax, ax.transData, corners[:, 0])[:, 1]),
        "colours": mesh.to_rgba(np.ma.asarray(mesh.get_array()), bytes=True).tobytes(),
    }
