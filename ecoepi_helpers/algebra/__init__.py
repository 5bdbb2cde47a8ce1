"""Equilibria, stability conditions and thresholds. docs/equilibria.md is the manual."""

from .closed import closed_forms
from .conditions import Condition, check
from .equilibrium import Equilibria, Equilibrium, equilibria
from .global_criteria import dulac, lyapunov_derivative
from .infected import infected_classes
from .linear import characteristic_polynomial, jacobian, routh_hurwitz
from .reproduction import reproduction_number as reproduction_number  # at equilibria; dynamics has the public one

__all__ = [
    "Condition",
    "Equilibria",
    "Equilibrium",
    "characteristic_polynomial",
    "check",
    "closed_forms",
    "dulac",
    "equilibria",
    "infected_classes",
    "jacobian",
    "lyapunov_derivative",
    "routh_hurwitz",
]
