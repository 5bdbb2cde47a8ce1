"""Equilibria, stability conditions and thresholds. docs/algebra.md describes the methods."""

from .conditions import Condition, check
from .equilibrium import Equilibria, Equilibrium, equilibria

__all__ = ["Condition", "Equilibria", "Equilibrium", "check", "equilibria"]
