"""Results over a grid as an xarray Dataset that says what made it."""

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..model import Model
from .parallel import Grid

if TYPE_CHECKING:
    import xarray

FORMAT_VERSION = 1


def description(model: Model) -> dict[str, Any]:
    """The model as plain data. Events, starts that follow, a history and a period are named only if it has any."""
    occasional = {
        "events": [event.line() for event in model.events],
        "start_formulas": {state: str(formula) for state, formula in model.start_formulas.items()},
        "history": {state: str(formula) for state, formula in model.history.items()},
        "period": "" if model.period is None else str(model.period),
    }
    return {
        "name": model.name,
        "equations": {state: str(rate) for state, rate in model.equations.items()},
        "parameters": dict(model.parameters),
        "initial": dict(model.initial),
        "nonnegative": model.nonnegative,
        "descriptions": {n: d for n, d in model.descriptions.items() if n not in model.terms},
        **{key: value for key, value in occasional.items() if value},
    }


def dataset(points: Grid, layers: Mapping[str, np.ndarray], **settings: Any) -> "xarray.Dataset":
    """Each layer has one row for each point, and perhaps a second axis, which is called ``rank``."""
    import xarray

    axes = {f"{name}_" if name in (*layers, "rank") else name: values for name, values in points.axes.items()}
    variables = {
        name: ((*axes, "rank")[: len(axes) + values.ndim - 1], values.reshape(points.shape + values.shape[1:]))
        for name, values in layers.items()
    }
    model = json.dumps(description(points.model))
    return xarray.Dataset(variables, axes, {"format_version": FORMAT_VERSION, "model": model, **settings})
