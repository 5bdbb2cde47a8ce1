"""Branches of equilibria and cycles, and bifurcation curves in a plane. docs/equilibria.md is the manual."""

from .curves import continue_curves
from .cycles import continue_cycles
from .equilibria import continue_equilibria
from .results import Branch, Diagram, SpecialPoint

__all__ = ["Branch", "Diagram", "SpecialPoint", "continue_curves", "continue_cycles", "continue_equilibria"]
