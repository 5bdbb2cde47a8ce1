"""What a model is made of. The file formats write these attributes, and ``Model`` adds their checks and methods."""

import sympy as sp

from .delays import Lag
from .events import Event
from .values import Frozen


class Definition:
    """The attributes of a ``Model``, whose documentation describes them."""

    name: str
    states: tuple[str, ...]
    parameters: Frozen[float]
    initial: Frozen[float]
    start_formulas: Frozen[sp.Expr]
    nonnegative: bool
    equations: Frozen[sp.Expr]
    terms: Frozen[sp.Expr]
    written: Frozen[sp.Expr]
    events: tuple[Event, ...]
    lags: tuple[Lag, ...]
    history: Frozen[sp.Expr]
    period: sp.Expr | None
    symbols: Frozen[sp.Symbol]
    time: sp.Symbol
    autonomous: bool
    descriptions: Frozen[str]
    ranges: Frozen[tuple[float, float]]
    infected: tuple[str, ...]
    t_end: float | None
