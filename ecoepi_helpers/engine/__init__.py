"""Code generation, the compiled integrator and its disk cache. docs/engine.md describes the method."""

from .cache import cache_folder
from .field import Field, compile_function, field
from .orbits import Orbits, flow

__all__ = ["Field", "Orbits", "cache_folder", "compile_function", "field", "flow"]
