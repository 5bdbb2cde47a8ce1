"""The model, the reader of its equations, and its file formats."""

from .calculus import derivative, derivatives
from .core import Model
from .formats import load_model, model_file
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
    "load_model",
    "model_file",
    "number",
    "resolve",
    "time_limit",
]
