"""The explorer: sliders for every value of a model, and linked views of what follows."""

from collections.abc import Mapping
from typing import Any

from ...model import Model


def explore(
    model: Model,
    ranges: Mapping[Any, Any] | None = None,
    *,
    presets: Mapping[str, Any] | None = None,
    conditions: Any = (),
    notebook: str | None = None,
) -> Any:
    """Sliders for each parameter and start, with the outcome and its figure."""
    from .widget import Explorer

    return Explorer(model, ranges, presets or {}, conditions, notebook)
