"""Figures as wholes: lettered panels, one legend, alt text, and a compact picture for the notebook."""

import base64
import html
import io
import math
import re
import string
import sys
from collections.abc import Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from PIL import Image

from ..model import ModelError
from .outline import outline
from .page import METADATA_VERSION, Page, publish
from .style import SMALL, dress

DPI, SCREEN_DPI = 132, 88  # one and a half pixels for each of the page's
PALETTE_SIZES, DENSE = (40, 16), 28_000  # a picture of more bytes than this gets the smaller palette
_DESCRIPTIONS: WeakKeyDictionary[Axes, list[str]] = WeakKeyDictionary()


class Sheet(Figure):
    """A figure with one legend under all its panels. pyplot does not know it, and so never shows it a second time."""

    def __init__(self, size: tuple[float, float]) -> None:
        super().__init__(size, DPI, facecolor="white", layout=ConstrainedLayoutEngine(h_pad=0.07, w_pad=0.07))
        FigureCanvasAgg(self)

    def draw(self, renderer: Any) -> None:
        self.legends.clear()
        entries: dict[tuple[str, str], Any] = {}
        for ax in self.axes:
            if not ax.get_legend():
                for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
                    entries.setdefault((label, str(getattr(handle, "get_color", str)())), handle)
        labels = [label for label, _ in entries]
        for rows in range(1, len(labels) + 1):
            columns = math.ceil(len(labels) / rows)
            legend = self.legend(entries.values(), labels, loc="outside lower center", ncols=columns, **_LEGEND)
            if columns == 1 or legend.get_window_extent(renderer).width < 0.98 * self.bbox.width:
                break
            legend.remove()
        super().draw(renderer)

    def _ipython_display_(self) -> None:
        publish(picture(self))


_LEGEND: dict[str, Any] = {"frameon": False, "fontsize": SMALL, "columnspacing": 1.4, "handletextpad": 0.5}


class Panels(tuple[Any, ...]):
    """Several axes of one figure."""

    def _ipython_display_(self) -> None:
        publish(picture(self))


def _add(figure: Any, *place: Any, **options: Any) -> Any:
    ax = dress(figure.add_subplot(*place, **options))
    if isinstance(figure, Sheet):
        vars(ax)["_ipython_display_"] = figure._ipython_display_  # a plot on a cell's last line shows itself
    return ax


def axes(ax: Any, size: tuple[float, float] = (7.2, 3.6), three_d: bool = False) -> Any:
    """``ax`` in the common style, or new axes of ``size`` inches. Flat axes give way to 3D ones where those are due."""
    if ax is None:
        return _add(Sheet(size), projection="3d" if three_d else None)
    if not isinstance(ax, Axes):
        raise ModelError(f"ax must be one Matplotlib axes, such as an item of panels(...), not {ax!r:.60}.")
    if three_d and ax.name != "3d":
        flat, ax = ax, _add(ax.figure, ax.get_subplotspec(), projection="3d")
        ax.set_title(flat.get_title("left"), loc="left", fontsize=10)
        flat.set_visible(False)
    return dress(ax)


def stack(ax: Any, heights: Sequence[float]) -> Panels:
    """Divide the place of ``ax`` into panels with a common horizontal axis. ``ax`` becomes the top one."""
    if ax.get_subplotspec() is None:
        raise ModelError("These axes cannot be divided. Make them with panels(...) or plt.subplots(...).")
    places = ax.get_subplotspec().subgridspec(len(heights), 1, height_ratios=heights)
    ax.set_subplotspec(places[0])
    column = Panels([ax, *(_add(ax.figure, places[i], sharex=ax) for i in range(1, len(heights)))])
    for upper in column[:-1]:
        upper.tick_params(labelbottom=False)
    return column


def panels(
    titles: int | Sequence[str], columns: int | None = None, *, height: float | None = None, width: float = 9.0
) -> Panels:
    """Axes lettered (a), (b), ... in reading order: a number of them, or one for each title.

    ``columns`` is 2 by default, and 3 for three, five or more panels. ``height`` is that of a row and ``width`` that
    of the figure, in inches.
    """
    names = [""] * titles if isinstance(titles, int) else [titles] if isinstance(titles, str) else list(titles)
    if not 1 <= len(names) <= 26 or (columns is not None and columns < 1):
        raise ModelError(f"A figure takes 1 to 26 panels in at least one column, not {len(names)} in {columns}.")
    columns = columns or (min(len(names), 2) if len(names) in (1, 2, 4) else 3)
    rows = math.ceil(len(names) / columns)
    sheet = Sheet((width, rows * (height or (3.2 if columns < 3 else 2.5)) + 0.3))
    places = sheet.add_gridspec(rows, columns)
    made = Panels(_add(sheet, places[i]) for i in range(len(names)))
    for ax, letter, name in zip(made, string.ascii_lowercase, names, strict=False):
        ax.set_title(f"({letter}) {name}".strip() if names[1:] else name, loc="left", fontsize=10)
    return made


def finish(ax: Any, description: str) -> Any:
    """Note what was drawn on ``ax``, for the alt text, and give axes of the user's own figure their legend."""
    _DESCRIPTIONS.setdefault(ax, []).append(description)
    if not isinstance(ax.figure, Sheet) and ax.get_legend_handles_labels()[0]:
        ax.legend(**_LEGEND)
    return ax


def figure_of(drawn: Any) -> Figure | None:
    """The figure of axes, of several axes or of a figure. None for anything else."""
    first = next(iter(getattr(drawn, "flat", drawn)), None) if isinstance(drawn, list | tuple | np.ndarray) else drawn
    return first if isinstance(first, Figure) else first.get_figure() if isinstance(first, Axes) else None  # type: ignore[return-value]


def alt_text(figure: Figure) -> str:
    """What each panel shows, from the plots that drew it or else from its axis labels."""
    sentences = []
    for ax in sorted((ax for ax in figure.axes if ax.get_visible()), key=lambda ax: ax.get_title("left")[:3]):
        title = ax.get_title("left") or ax.get_title()
        said = _DESCRIPTIONS.get(ax)
        if said is None and ax.get_xlabel() and ax.get_ylabel():
            said = [f"Plot of {ax.get_ylabel()} against {ax.get_xlabel()}."]
        if any(said or ()):
            sentences.append(" ".join([re.sub(r"[$\\{}]", "", title) + ":"] * bool(title) + (said or [])).strip())
    return " ".join(sentences) or "A figure."


def png(figure: Figure) -> tuple[bytes, int]:
    """The figure as an opaque PNG with a small palette, and its width in pixels."""
    canvas = figure.canvas if isinstance(figure.canvas, FigureCanvasAgg) else FigureCanvasAgg(figure)
    canvas.draw()
    image = Image.fromarray(np.asarray(canvas.buffer_rgba()))
    if image.getchannel("A").getextrema() != (255, 255):
        image = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image)
    coded = any(ax.collections for ax in figure.axes)  # in a map, neighbouring colours must not merge
    for size in (128,) if coded else PALETTE_SIZES:
        _indexed(image, size).save(file := io.BytesIO(), "png")
        if file.tell() < DENSE:
            break
    return file.getvalue(), image.width


def _indexed(image: Image.Image, size: int) -> Image.Image:
    """``image`` in at most ``size`` of its own colours. Pillow's quantisers average, and turn white and tints grey."""
    counts, found = map(np.array, zip(*(image.getcolors(2**15) or image.getcolors(2**24) or ()), strict=True))
    found, distance, nearest = found[:, :3], np.full(len(found), 1e6), np.zeros(len(found), np.uint8)
    palette: list[np.ndarray] = []
    while len(palette) < size and distance.any():
        palette.append(found[(distance * counts).argmax()])  # common, and far from those chosen so far
        to_new = ((found - palette[-1]) ** 2).sum(axis=1)
        nearest[to_new < distance], distance = len(palette) - 1, np.minimum(distance, to_new)
    index = np.zeros(2**24, np.uint8)
    index[found @ [1, 2**8, 2**16]] = nearest
    indexed = Image.fromarray(index[np.asarray(image).view("<u4")[..., 0] & 0xFFFFFF])
    indexed.putpalette(np.array(palette, np.uint8).tobytes())
    return indexed


def picture(drawn: Any, alt: str | None = None) -> Page:
    """The finished figure of ``drawn`` as a cell's output.

    JupyterLab and nbconvert ignore the alt text of an ``image/png`` output, so the picture goes out as HTML too.
    """
    figure = figure_of(drawn)
    if figure is None:
        raise ModelError(f"Give the axes or the figure that a plot returned, not {drawn!r:.60}.")
    alt = " ".join((alt or alt_text(figure)).split())
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close(figure)
    if not isinstance(figure, Sheet):
        figure.set_dpi(DPI)
        if figure.get_layout_engine() is None:
            figure.set_layout_engine("tight")
    data, pixels = png(figure)
    encoded, width = base64.b64encode(data).decode(), round(pixels * SCREEN_DPI / figure.dpi)
    tag = f'<img alt="{html.escape(alt)}" width="{width}" style="max-width:100%" src="data:image/png;base64,{encoded}">'
    about = {"version": METADATA_VERSION, "drawn": [outline(ax) for ax in figure.axes if ax.get_visible()]}
    metadata = {"image/png": {"width": width, "alt": alt}, "ecoepi": about}
    return Page(f"Figure: {alt}", {"text/html": tag, "image/png": encoded}, metadata)
