"""The figures of a study along its parameter: the bifurcation diagram and the orbit diagram."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .. import dynamics
from ..display.bifurcation_plots import plot_bifurcation, plot_orbit_diagram
from ..display.figure import panels, picture
from ..display.page import paragraph
from ..engine import forcing
from ..model import Model, ModelError
from .steps import Caveat, in_words
from .varied import Varied

ORBIT_VALUES, COSTLY_VALUES = 400, 160  # the second under delays, seasons or events, where a run takes longer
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
        if not diagram.model.autonomous:
            told.append("Under seasons or pulses a constant solution is drawn as a cycle too.")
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


def not_followed(model: Model, has_equilibria: bool, refusal: ModelError) -> str:
    """Why there are no branches of cycles, or none at all."""
    if model.lags and has_equilibria:
        return "With delays, cycles are simulated and not followed, so unstable ones are not shown."
    if (model.events or not model.autonomous) and (model.lags or not _is_forced(model)):
        return (
            "The outcomes are simulated, so unstable ones are not shown. Where a model depends on time or has events, "
            "branches are followed only under regular seasons or pulses, and without delays."
        )
    return f"{'Cycles' if has_equilibria else 'Branches'} are not followed, but simulated. {in_words(refusal)}"


def _is_forced(model: Model) -> bool:
    try:
        return not np.isnan(forcing(model).period[0])
    except ModelError:
        return False


def orbit_diagram(model: Model, state: str, varied: Varied) -> Iterator[Any]:
    count = ORBIT_VALUES if model.autonomous and not (model.lags or model.events) else COSTLY_VALUES
    found = dynamics.orbit_diagram(model, varied.name, varied.values(count), state, lyapunov=True)
    yield picture(plot_orbit_diagram(found, logx=varied.wide))
    yield paragraph(
        "These are the peaks of a long simulation from the model's start, at each value. Lines are equilibria "
        "or cycles. A band is chaos if the exponent beneath it is positive, and quasi-periodic if that is zero. "
        "Next to a threshold the runs may not have settled."
    )
    if found.failures:
        first = next(iter(found.failures.values()))
        yield Caveat(f"{len(found.failures)} of the orbit diagram's {count} runs failed. The first: {first}")
