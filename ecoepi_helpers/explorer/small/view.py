"""What every small view provides."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from ...model import Model, ModelError
from ..values import Ranges


@dataclass(frozen=True)
class Panel:
    """One picture. ``draw`` takes Matplotlib axes, and returns those that it drew on.

    ``cursor`` marks the present values: a line at (x,) or a ring at (x, y). It is kept apart, since it can move over
    a picture that stays.
    """

    draw: Callable[[Any], Any]
    cursor: tuple[float, ...] = ()


@dataclass(frozen=True)
class Look:
    """A view at one set of values: the outcome in a sentence, smaller print after it, pictures and tables in HTML."""

    sentence: str
    remark: str
    panels: tuple[Panel, ...]
    tables: str = ""


class View:
    """A question about a model.

    Attributes:
        model, ranges: the first values, and the sliders.
        titles: of the panels.
        clicked: the values that a click on the first panel sets, across and then up.
        hint: what a click does, in words.
        alt: describes the still, where the plots' own words will not do.
        size: the width and the height of the still, in inches.
    """

    model: Model
    ranges: Ranges
    titles: tuple[str, ...]
    clicked: tuple[str, ...] = ()
    hint = ""
    alt: str | None = None
    size = (9.0, 3.3)

    def look(self, model: Model, ranges: Ranges, earlier: Sequence[Model]) -> Look:
        """The view at ``model``. ``earlier`` are the models that clicks have left behind."""
        raise NotImplementedError


def chosen_states(model: Model, states: Any) -> tuple[str, ...]:
    """``states``, one or several as text or symbols, by the model's own names."""
    several = hasattr(states, "__iter__") and not isinstance(states, str)
    names = tuple(model.state(state) for state in (states if several else [states]))
    if len(set(names)) < len(names):
        raise ModelError(f"states names a state twice: {', '.join(names)}.")
    return names
