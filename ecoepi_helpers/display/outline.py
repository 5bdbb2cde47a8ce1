"""What a panel plots, in a few numbers that do not depend on fonts or pixels. Tests notice other data by them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PathCollection, QuadMesh
from matplotlib.colors import to_hex

DIGITS = 4


def outline(ax: Any) -> dict[str, str]:
    """For each colour, the least, the mean and the greatest value of each coordinate drawn in it."""
    parts: dict[str, list[np.ndarray]] = {}
    for name, points in _drawn(ax):
        points = np.ma.filled(np.ma.asarray(points, float), np.nan)
        if (points := points[np.isfinite(points).all(axis=-1)]).size:
            parts.setdefault(f"{name} in {points.shape[1]}D", []).append(points)
    return {
        name: "; ".join(" ".join(f"{x:.{DIGITS}g}" for x in (c.min(), c.mean(), c.max())) for c in np.vstack(points).T)
        for name, points in sorted(parts.items())
    }


def _drawn(ax: Any) -> Iterator[tuple[str, Any]]:
    """The name and the points, a row for each, of all that is visible."""
    for line in filter(lambda line: line.get_visible(), ax.lines):
        points = np.column_stack(line.get_data_3d()) if hasattr(line, "get_data_3d") else line.get_xydata()
        yield f"lines {to_hex(line.get_color())}", points
    for bar in (bar for container in ax.containers for bar in getattr(container, "patches", ())):
        yield f"bars {to_hex(bar.get_facecolor())}", [bar.get_bbox().extents]
    for collection in filter(lambda item: item.get_visible() and ax.name != "3d", ax.collections):
        if isinstance(collection, QuadMesh):
            corners = np.asarray(collection.get_coordinates())[:-1, :-1].reshape(-1, 2)
            values: np.ndarray = np.ma.asarray(collection.get_array()).ravel()
            if len(corners) == len(values):
                yield "map", np.ma.column_stack([values, values[:, None] * corners])
        elif isinstance(collection, PathCollection):
            yield "points", collection.get_offsets()
        else:
            kind = "curves" if isinstance(collection, LineCollection) else "areas"
            yield from ((kind, path.vertices) for path in collection.get_paths())
