"""The loop around a solver: it fills the lanes, and attends to samples, maxima, events, delays and failures.

It is the same for every model, so Numba compiles it once, and is imported only then. Its functions take a ``lane``
(one column of the work array), ``at`` (the first row of each quantity) and the ``job``: see ``engine/layout.py``.
"""

from .loop import source

__all__ = ["source"]
