"""Code generation, the solvers behind their one interface, and the disk cache. docs/architecture.md has more."""

from .cache import cache_folder
from .field import Field, field
from .forcing import forcing
from .functions import compile_function
from .interrupts import check_interrupt, interruptible
from .orbits import Orbits
from .sensitivities import flow

__all__ = [
    "Field",
    "Orbits",
    "cache_folder",
    "check_interrupt",
    "compile_function",
    "field",
    "flow",
    "forcing",
    "interruptible",
]
