"""The model, the reader of its equations, and its file formats."""

from .calculus import derivative, derivatives
from .core import Model
from .names import latex, latex_name, resolve
from .patience import TooSlow, time_limit
from .values import Frozen, ModelError, grid, interval, number

__all__ = [
    "Frozen",
    "Model",
    "ModelError",
    "TooSlow",
    "derivative",
    "derivatives",
    "grid",
    "interval",
    "latex",
    "latex_name",
    "number",
    "resolve",
    "time_limit",
]
