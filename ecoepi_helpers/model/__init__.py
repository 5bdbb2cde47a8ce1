"""The model, the reader of its equations, and its file formats."""

from .calculus import derivative, derivatives
from .core import Model, takes_model
from .events import Event
from .files import load_model, model_file
from .names import latex, latex_name, resolve
from .time_limits import TooSlow, time_limit
from .totals import Totals, running_totals, totals
from .values import Frozen, ModelError, Sealed, grid, interval, number, read_only

__all__ = [
    "Event",
    "Frozen",
    "Model",
    "ModelError",
    "Sealed",
    "TooSlow",
    "Totals",
    "derivative",
    "derivatives",
    "grid",
    "interval",
    "latex",
    "latex_name",
    "load_model",
    "model_file",
    "number",
    "read_only",
    "resolve",
    "running_totals",
    "takes_model",
    "time_limit",
    "totals",
]
