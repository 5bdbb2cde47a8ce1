"""The files that the explorer offers."""

import io
from collections.abc import Callable
from typing import Any

import pandas as pd

from ..model import Model, ModelError
from ..model.formats import toml
from ..model.text_files import spreadsheet_cell
from ..study.scenarios import Scenario
from .results import Bifurcations

OFFERED = {
    "figure.png": "Figure (PNG)",
    "figure.svg": "Figure (SVG)",
    "figure.pdf": "Figure (PDF)",
    "time_series.csv": "Time series (CSV)",
    "equilibria.csv": "Equilibria (CSV)",
    "conditions.csv": "Conditions (CSV)",
    "bifurcations.csv": "Bifurcations (CSV)",
    "model.toml": "Model (TOML)",
}


def model_file(model: Model) -> bytes:
    return toml.write(model).encode(errors="replace")


def figure_file(sheet: Any, form: str) -> bytes:
    file = io.BytesIO()
    sheet.savefig(file, format=form, dpi=300)
    return file.getvalue()


def table_file(name: str, found: Scenario, bifurcations: Callable[[], Bifurcations]) -> bytes:
    """A table in UTF-8, with the byte-order mark that makes Excel read it so."""
    frame = None
    if name == "time_series.csv" and found.run is not None:
        frame = found.run.reset_index()
    elif name == "equilibria.csv" and found.equilibria is not None:
        frame = found.equilibria.to_frame()
        frame = frame.map(lambda x: ", ".join(f"{z:.15g}".replace("j", "i") for z in x) if isinstance(x, tuple) else x)
    elif name == "conditions.csv" and found.checks:
        frame = found.to_frame()
    elif name == "bifurcations.csv":
        diagram = bifurcations()
        parts = {part.kind: part.to_frame() for part in diagram.diagrams}
        if parts:
            frame = pd.concat(parts, names=["branch of"]).reset_index(level=0)
        elif diagram.maxima is not None:
            frame = diagram.maxima.to_frame()
    if frame is None:
        raise ModelError(f"There is nothing to put in {name} at these values.")
    return frame.map(spreadsheet_cell).to_csv(index=False).encode("utf-8-sig")
