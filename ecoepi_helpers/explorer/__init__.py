"""The explorer: a slider for every value of a model, and linked views of what follows. See docs/explorer.md."""

import sys
from collections.abc import Mapping
from typing import Any

from ..model import Model
from .exploration import Exploration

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
) -> Exploration:
    """A widget with a slider for each parameter and start, the outcome in one sentence, four views and two tables.

    Args:
        ranges: ``{name: (low, high)}`` for the sliders that come first. The others take ``model.ranges``, or else a
            range around their value. A start is named ``S_0``.
        presets: for each label, a model with the same equations, or the values that differ from ``model``'s.
        conditions: as in ``check``.
        notebook: the short name or path for the ``ecoepi report`` command. Without it the command reads a model file.

    Where nobody is watching, as under papermill, the result shows as a still picture and holds no widget.
    """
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
