"""The explorer: a slider for every value of a model, and linked views of what follows. See docs/explorer.md."""

import sys
from collections.abc import Mapping
from typing import Any

from ..model import Model, ModelError
from .exploration import Exploration
from .small import Experiment

__all__ = ["explore", "explore_text"]


def _unattended() -> bool:
    """Whether papermill, nbval or nbconvert runs this cell. They would save every widget's state and show none."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    kernel = getattr(shell, "kernel", None)
    return kernel is not None and kernel.get_parent().get("content", {}).get("allow_stdin") is False


def explore(
    model: Model,
    ranges: Mapping[Any, Any] | None = None,
    *,
    presets: Mapping[str, Any] | None = None,
    conditions: Any = (),
    notebook: str | None = None,
    view: Any = None,
    states: Any = None,
    t_end: float | None = None,
    alt: str | None = None,
) -> Any:
    """A widget with a slider for each parameter and start, the outcome in one sentence, four views and two tables.

    Args:
        ranges: ``{name: (low, high)}`` for the sliders that come first. The others take ``model.ranges``, or else a
            range around their value. A start is named ``S_0``.
        presets: for each label, a model with the same equations, or the values that differ from ``model``'s.
        conditions: as in ``check``.
        notebook: the short name or path for the ``ecoepi report`` command. Without it the command reads a model file.
        view: makes it a small widget, with one view and only the sliders of ``ranges``, up to three. It is
            "time series", "threshold", "phase plane", or a result of ``orbit_diagram`` or ``regime_map`` to click on.
        states: those that the view draws. For a threshold, those present at the equilibrium. For a phase plane, its
            two axes, with all other states at 0.
        t_end: the length of the view's orbits. By default it suits the outcome.
        alt: describes the view's still picture.

    Where nobody is watching, as under papermill, the result shows as a still picture and holds no widget.
    """
    if view is not None:
        if presets is not None or notebook is not None:
            raise ModelError("presets and notebook belong to the full explorer. Leave them out, or leave out view.")
        if _unattended():
            return Experiment(model, ranges, view, states, conditions, t_end, alt)
        from .small_widget import SmallWidget

        return SmallWidget(model, ranges, view, states, conditions, t_end, alt)
    if any(option is not None for option in (states, t_end, alt)):
        raise ModelError('states, t_end and alt belong to a small widget. Choose its view, as in view="time series".')
    if _unattended():
        return Exploration(model, ranges, presets, conditions, notebook)
    from .widget import Explorer

    return Explorer(model, ranges, presets, conditions, notebook)


def explore_text(text: str | None = None, *, conditions: Any = ()) -> Any:
    """A box in which to type a model as for ``Model.from_text``, with its explorer below and its study on request.

    A mistake is shown under the box, and the last good model stays. ``text`` defaults to a small example.
    Where nobody is watching, as under papermill, the result is that of ``explore``, and a mistake raises.
    """
    text = _EXAMPLE if text is None else text
    if _unattended():
        return explore(Model.from_text(text), conditions=conditions)
    from .editor import Editor

    return Editor(text, conditions)


_EXAMPLE = """\
dx/dt = r*x*(1 - x/K) - a*x*y/(1 + x)   # prey
dy/dt = e*a*x*y/(1 + x) - d*y           # predators

K = 3     # carrying capacity
r = 1     # growth rate of the prey
a = 1     # attack rate
e = 0.5   # conversion efficiency
d = 0.2   # death rate of the predators

x(0) = 1
y(0) = 0.5
"""
