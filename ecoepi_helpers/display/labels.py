"""Labels on points that overlap neither each other nor a marked point, whatever the axes' final size and limits."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.text import Annotation

from .style import GREY, INK, MARKS, SMALL

_GAPS = (4, 12, 22, 34, 48, 66, 90)  # points between a marker and its label
_ANGLES = np.radians([45, 135, 90, -45, -135, -90, 0, 180, 68, 112, -68, -112, 22, 158, -22, -158])
_WAYS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])


class _Placer(Artist):
    """Drawn just before its labels, when the layout is final. It gives each the nearest free place, or hides it."""

    zorder = 7

    def __init__(self) -> None:
        super().__init__()
        self.labels: list[Annotation] = []
        self.set_in_layout(False)

    def draw(self, renderer: Any) -> None:
        ax: Any = self.axes
        point = renderer.points_to_pixels(1.0)
        anchors = ax.transData.transform([label.xy for label in self.labels])
        marks = [
            *anchors,
            *(xy for line in ax.lines if line.zorder == MARKS for xy in ax.transData.transform(line.get_xydata())),
        ]
        taken = [(*mark, 4 * point, 4 * point) for mark in marks]  # centres and half sizes
        for other in (ax.get_legend(), *(text for text in ax.texts if text not in self.labels)):
            if other:
                box = other.get_window_extent(renderer)
                taken.append((*box.get_points().mean(axis=0), *box.size / 2))
        ink = np.vstack([np.empty((0, 2)), *(_along(line) for line in ax.lines if line.get_linestyle() != "None")])
        gaps = np.repeat(_GAPS, len(_WAYS)) * point
        ways = np.tile(_WAYS, (len(_GAPS), 1))
        for label, anchor in zip(self.labels, anchors, strict=True):
            size = renderer.get_text_width_height_descent(label.get_text(), label.get_fontproperties(), _maths(label))
            half = np.array([size[0], max(size[1], SMALL * point)]) / 2 + 1.5 * point
            centres = anchor + ways * gaps[:, None] + half * ways / abs(ways).max(axis=1, keepdims=True)
            boxes = np.array(taken)
            free = ~(abs(centres[:, None] - boxes[:, :2]) < half + boxes[:, 2:]).all(axis=2).any(axis=1)
            free &= ((centres - half >= ax.bbox.min) & (centres + half <= ax.bbox.max)).all(axis=1)
            near = ink[(abs(ink - anchor) < gaps[-1] + 2 * half).all(axis=1)]
            covers = (abs(centres[:, None] - near) < half).all(axis=2).any(axis=1)
            best = np.where(free, gaps + 25 * point * covers, np.inf).argmin()
            label.set_visible(bool(free[best]))
            label.xyann = tuple((centres[best] - anchor) / point)
            label.arrow_patch.set_visible(gaps[best] > gaps[0])  # type: ignore[union-attr]
            if free[best]:
                taken.append((*centres[best], *half))


def _maths(label: Annotation) -> bool:
    return label.get_text().replace(r"\$", "").count("$") >= 2


def _along(line: Any, count: int = 200) -> np.ndarray:
    """Evenly spaced pixels on a line."""
    pixels = line.get_transform().transform(line.get_xydata())
    pixels[~np.isfinite(pixels)] = np.nan  # zero on a logarithmic axis
    steps = np.nan_to_num(np.hypot(*np.diff(pixels, axis=0).T))
    if not steps.any():
        return np.empty((0, 2))
    length = np.concatenate([[0], steps.cumsum()])
    return np.column_stack([np.interp(np.linspace(0, length[-1], count), length, column) for column in pixels.T])


def label_point(ax: Any, x: float, y: float, text: str) -> None:
    """Write ``text`` beside the point (x, y), clear of all other labels, with a leader line if it has to stand off."""
    placer = next((artist for artist in ax.artists if isinstance(artist, _Placer)), None) or ax.add_artist(_Placer())
    label = ax.annotate(
        text,
        (x, y),
        (0, 0),
        textcoords="offset points",
        ha="center",
        va="center",
        fontsize=SMALL - 0.5,
        color=INK,
        zorder=8,
        bbox={"boxstyle": "round,pad=0.08", "facecolor": "white", "edgecolor": "none", "alpha": 0.8},
        arrowprops={"arrowstyle": "-", "color": GREY, "linewidth": 0.6, "shrinkA": 0, "shrinkB": 3},
    )
    label.set_in_layout(False)
    placer.labels.append(label)
