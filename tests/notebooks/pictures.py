"""Compare the figures of two runs: by the data that each panel plots, and by the ink that reaches the picture.

Pixels themselves change with the fonts and with Matplotlib's version. Cells tagged ``chaotic`` plot orbits that differ
between processors, so only the rough extent of their data is held.
"""

import base64
import io
import re

import numpy as np
from PIL import Image

from ecoepi_helpers.cli.execute import tags

CLOSE, ROUGH = 0.02, 0.3  # of a coordinate's extent
INK = 1.5  # the factor by which the inked share of a picture may change
NOISE = 1e-9


def mismatches(notebook, stored):
    """A line for each figure of ``notebook`` that is not the one in ``stored``."""
    cells = [cell for cell in notebook.cells if "injected-parameters" not in tags(cell)]
    found = []
    for number, (cell, wanted) in enumerate(zip(cells, stored.cells, strict=True), 1):
        panels, stored_panels, ink, stored_ink = _panels(cell), _panels(wanted), _ink(cell), _ink(wanted)
        if len(panels) != len(stored_panels) or len(ink) != len(stored_ink):
            found.append(f"cell {number} has other panels")
            continue
        if not all(b / INK <= a <= b * INK and a > 0 for a, b in zip(ink, stored_ink, strict=True)):
            found.append(f"cell {number} has the ink {ink}, not {stored_ink}")
        for panel, stored_panel in zip(panels, stored_panels, strict=True):
            found += [f"cell {number} {fault}" for fault in _differences(panel, stored_panel, "chaotic" in tags(cell))]
    return found


def _differences(panel, stored, chaotic):
    if set(panel) != set(stored):
        yield f"plots {sorted(panel)}, not {sorted(stored)}"
        return
    for name in panel:
        new, old = (np.array([row.split() for row in side[name].split(";")], float) for side in (panel, stored))
        extent = old[:, -1:] - old[:, :1]
        if (abs(new - old) > (ROUGH if chaotic else CLOSE) * extent + 2e-3 * abs(old) + NOISE).any():
            yield f"plots other {name}: {panel[name]}, not {stored[name]}"


def _panels(cell):
    records = [output.get("metadata", {}).get("ecoepi", {}) for output in cell.get("outputs", ())]
    return [panel for record in records for panel in record.get("drawn", ())]


def _ink(cell):
    """For each picture, the share of its pixels that are not white."""
    markup = "".join(output.get("data", {}).get("text/html", "") for output in cell.get("outputs", ()))
    files = (io.BytesIO(base64.b64decode(data)) for data in re.findall(r"data:image/png;base64,([\w+/=]+)", markup))
    return [round(float((np.asarray(Image.open(file).convert("L")) < 245).mean()), 4) for file in files]
