"""Figures, tables and typesetting. docs/explorer.md is the manual."""

from .bifurcation_plots import plot_bifurcation, plot_lyapunov, plot_orbit_diagram
from .figure import panels
from .flow import plot_flow
from .invasion_plots import plot_invasion_graph
from .plane_plots import plot_basins, plot_curves, plot_regime_map
from .solution_plots import plot_eigenvalues, plot_phase, plot_time_series
from .style import axis_label, colours
from .typeset import parameter_table, show, table, versions

__all__ = [
    "axis_label",
    "colours",
    "panels",
    "parameter_table",
    "plot_basins",
    "plot_bifurcation",
    "plot_curves",
    "plot_eigenvalues",
    "plot_flow",
    "plot_invasion_graph",
    "plot_lyapunov",
    "plot_orbit_diagram",
    "plot_phase",
    "plot_regime_map",
    "plot_time_series",
    "show",
    "table",
    "versions",
]
