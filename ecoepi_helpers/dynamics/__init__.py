"""Trajectories, attractors, Lyapunov exponents, orbit diagrams, maps and basins. docs/dynamics.md is the manual."""

from .attractors import Attractor, classify
from .coexistence import Basins, basins
from .exponents import Spectrum, lyapunov_spectra, lyapunov_spectrum
from .maps import regime_map
from .orbit_diagrams import OrbitDiagram, orbit_diagram
from .periodic_reproduction import reproduction_number
from .times import default_time
from .trajectories import settled, simulate

__all__ = [
    "Attractor",
    "Basins",
    "OrbitDiagram",
    "Spectrum",
    "basins",
    "classify",
    "default_time",
    "lyapunov_spectra",
    "lyapunov_spectrum",
    "orbit_diagram",
    "regime_map",
    "reproduction_number",
    "settled",
    "simulate",
]
