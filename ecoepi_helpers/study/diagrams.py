"""The figures of a study along its parameter: the bifurcation diagram and the orbit diagram."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .. import dynamics
from ..display.bifurcation_plots import plot_bifurcation, plot_orbit_diagram
from ..display.figure import panels, picture
from ..display.page import paragraph
from ..model import Model
from .steps import Caveat
from .varied import Varied

ORBIT_VALUES = 400
REMOTE = 20  # an unstable equilibrium is cropped if it needs this many times the height of all the rest


def bifurcation_diagram(diagram: Any, states: Sequence[str], varied: Varied) -> Iterator[Any]:
    sheet = panels(len(states), height=3.8, width=9 if states[1:] else 7.2)
    for state, ax in zip(states, sheet, strict=True):
        plot_bifurcation(diagram, state=state, logx=varied.wide, ax=ax)
    cropped = [_crop(ax) for ax in sheet]
    yield picture(sheet)
    told = ["Solid lines are stable and dashed ones are not."]
    if any(branch.kind == "cycle" for branch in diagram.branches):
        told.append("A cycle is drawn by its highest and lowest values.")
    if any(cropped):
        told.append("Unstable equilibria far from the rest are out of view.")
    yield paragraph(" ".join(told))


def _crop(ax: Any) -> bool:
    """Keep a remote unstable equilibrium from flattening everything else. Returns whether one did."""
    lines = [line for line in ax.lines if line.get_label() in ("stable equilibrium", "stable cycle", "unstable cycle")]
    heights = np.concatenate([[0], *(line.get_ydata() for line in lines)])
    bottom, top = np.nanmin(heights), np.nanmax(heights)
    if remote := bool(0 < REMOTE * (top - bottom) < np.ptp(ax.get_ylim())):
        ax.set_ylim(bottom - 0.05 * (top - bottom), top + 0.15 * (top - bottom))
    return remote


def orbit_diagram(model: Model, state: str, varied: Varied) -> Iterator[Any]:
    found = dynamics.orbit_diagram(model, varied.name, varied.values(ORBIT_VALUES), state, lyapunov=True)
    yield picture(plot_orbit_diagram(found, logx=varied.wide))
    yield paragraph(
        "These are the peaks of a long simulation from the model's start, at each value. Lines are equilibria "
        "or cycles, and a band with a positive exponent beneath it is chaos."
    )
    if found.failures:
        first = next(iter(found.failures.values()))
        yield Caveat(f"{len(found.failures)} of the orbit diagram's {ORBIT_VALUES} runs failed. The first: {first}")
