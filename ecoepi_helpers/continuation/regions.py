"""The parts of a plane of parameters in which each equilibrium is stable."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ..algebra import equilibria
from ..model import Model, read_only
from .axis import Axis
from .corrector import Array
from .results import Branch, Region

CELLS = 400  # of the grid, each way
LARGE = 0.01  # a part that has this share of the plane is tried at more places than one
UNEVEN = "Stability changes within a part of the plane that no curve divides, so that part is not shaded. Raise lines=."


def stable_regions(
    model: Model, axes: Sequence[Axis], curves: Sequence[Branch]
) -> tuple[tuple[Region, ...], list[str]]:
    """The regions, and notes. The curves cut the plane into parts, and the equilibria within each part decide it."""
    edges = [np.linspace(*axis.bounds, CELLS + 1) for axis in axes]
    grid = [(edge[:-1] + edge[1:]) / 2 for edge in edges]
    parts, count = ndimage.label(~_walls(axes, curves))
    depth = ndimage.distance_transform_edt(np.pad(parts, 1))[1:-1, 1:-1]
    stable: dict[tuple[str, ...], list[int]] = {}
    notes = []
    for part in range(1, count + 1):
        places = [
            {axis.name: x[i] for axis, x, i in zip(axes, grid, cell, strict=True)}
            for cell in _probes(depth * (parts == part))
        ]
        verdicts = {frozenset(item.present for item in equilibria(model.at(place)) if item.stable) for place in places}
        if len(verdicts) > 1:
            notes = [UNEVEN]
        for present in frozenset.intersection(*verdicts):
            stable.setdefault(present, []).append(part)
    nearest = parts[tuple(ndimage.distance_transform_edt(parts == 0, return_distances=False, return_indices=True))]
    values = tuple(map(read_only, grid))
    ordered = sorted(stable, key=lambda present: (-len(present), present))
    return tuple(Region(present, values, read_only(np.isin(nearest, stable[present]))) for present in ordered), notes


def _walls(axes: Sequence[Axis], curves: Sequence[Branch]) -> Array:
    """The cells that the curves pass through, and their neighbours, so that curves which meet leave no gap."""
    walls = np.zeros((CELLS, CELLS), bool)
    for curve in curves:
        corners = np.array([np.interp(curve[axis.name], axis.bounds, (0, CELLS)) for axis in axes])
        along = np.append(0, np.hypot(*np.diff(corners)).cumsum())
        fine = np.linspace(0, along[-1], 2 + int(2 * along[-1]))
        walls[tuple(np.interp(fine, along, row).astype(int).clip(0, CELLS - 1) for row in corners)] = True
    return ndimage.binary_dilation(walls)


def _probes(depth: Array) -> list[Array]:
    """The cell furthest from the edge of a part, and in a large part those well inside that lie furthest apart."""
    inner = np.argwhere(depth >= depth.max() / 3)
    probes = [np.array(np.unravel_index(depth.argmax(), depth.shape))]
    for _ in range(3 * ((depth > 0).mean() > LARGE)):
        probes.append(inner[np.min([np.hypot(*(inner - probe).T) for probe in probes], axis=0).argmax()])
    return probes
