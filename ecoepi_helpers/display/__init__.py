"""Figures, typeset tables, the claims ledger and whole studies. docs/figures.md and docs/ledger.md are the manual."""

from .diagrams import plot_bifurcation, plot_lyapunov, plot_orbit_diagram
from .explorer import explore, explore_text
from .figure import panels
from .flow import plot_flow
from .ledger import Ledger
from .orbits import plot_eigenvalues, plot_phase, plot_time_series
from .planes import plot_basins, plot_curves, plot_regime_map
from .scenarios import scenario
from .studies import study
from .style import axis_label, colours
from .typeset import parameter_table, show, table, versions

__all__ = [
    "Ledger",
    "axis_label",
    "colours",
    "explore",
    "explore_text",
    "panels",
    "parameter_table",
    "plot_basins",
    "plot_bifurcation",
    "plot_curves",
    "plot_eigenvalues",
    "plot_flow",
    "plot_lyapunov",
    "plot_orbit_diagram",
    "plot_phase",
    "plot_regime_map",
    "plot_time_series",
    "scenario",
    "show",
    "study",
    "table",
    "versions",
]
