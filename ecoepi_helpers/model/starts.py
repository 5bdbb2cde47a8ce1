"""Starts that are formulas: those that follow the parameters, and those that were worked out once."""

import functools
import graphlib
import inspect
import warnings
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
import sympy as sp

from . import build
from .scope import TIME, Scope
from .values import ModelError, number

_PACKAGE = __name__.partition(".")[0]


def is_formula(start: Any) -> bool:
    """Whether a start is given as text or SymPy that is more than a number."""
    if not isinstance(start, str):
        return isinstance(start, sp.Expr) and bool(start.free_symbols)
    try:
        float(start.replace("−", "-"))
    except ValueError:
        return True
    return False


def in_order(formulas: Mapping[str, sp.Expr]) -> dict[str, sp.Expr]:
    """The formulas, each after those that it uses."""
    uses = {name: sorted({s.name for s in formula.free_symbols} & set(formulas)) for name, formula in formulas.items()}
    try:
        return {name: formulas[name] for name in graphlib.TopologicalSorter(uses).static_order()}
    except graphlib.CycleError as error:
        circle = error.args[1]
        raise ModelError(f"{circle[0]} is defined through itself: {' -> '.join(circle)}. Break the circle.") from None


def evaluate(formula: sp.Expr, values: Mapping[str, Any]) -> Any:
    """``formula`` at ``values``, which are numbers or arrays. It is NaN where it is undefined."""
    inputs, function = _numerical(formula)
    with np.errstate(all="ignore"):
        return function(*(np.asarray(values[name], dtype=float) for name in inputs))


@functools.lru_cache(maxsize=1024)
def _numerical(formula: sp.Expr) -> tuple[list[str], Callable[..., Any]]:
    """The names of the inputs, and a NumPy function of them. Its code holds no name that a user chose."""
    symbols = sorted(formula.free_symbols, key=str)
    # Long numbers go in as inputs: in the code they would be rounded to 15 digits, or be too large for NumPy.
    long = [n for n in formula.atoms(sp.Number) if n.is_Float or (n.is_Rational and max(abs(n.p), n.q) > 2**53)]
    plain = {item: sp.Symbol(f"v{index}", real=True) for index, item in enumerate([*long, *symbols])}
    function = sp.lambdify(list(plain.values()), formula.xreplace(plain), "numpy")
    return [symbol.name for symbol in symbols], functools.partial(function, *map(np.float64, long))


def evaluate_starts(
    starts: Mapping[str, sp.Expr], parameters: Mapping[str, Any], terms: Mapping[str, Any]
) -> dict[str, float]:
    """The value of each start, which may be given through parameters, terms and other starts, at time zero."""
    constants = {name: sp.Float(number(value, f"The parameter {name}")) for name, value in parameters.items()}
    scope = Scope((), {TIME: 0, **constants, **terms, **starts})
    return {name: float(scope.value_of(name, f"the start of {name}")) for name in starts}


def at_time_zero(formula: sp.Expr, time: sp.Symbol) -> sp.Expr:
    return build.substitute(formula, {time: sp.S.Zero})


def sources(formulas: Collection[Any], definitions: Mapping[str, Any]) -> frozenset[str]:
    """The names that ``formulas`` use, directly or through ``definitions``."""
    found: set[str] = set()
    waiting = list(formulas)
    while waiting:
        new = {symbol.name for symbol in getattr(waiting.pop(), "free_symbols", ())} - found
        found |= new
        waiting += [definitions[name] for name in new if name in definitions]
    return frozenset(found)


def depth_of_user() -> int:
    """How many frames up from the caller the first one outside this package is."""
    frame, depth = inspect.currentframe(), -1
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] == _PACKAGE:
        frame, depth = frame.f_back, depth + 1
    return depth


def warn_stale(name: str, is_start: bool, changed: Collection[str]) -> None:
    """Say that ``name`` no longer fits ``changed``. The text holds no value, so that a sweep shows it once."""
    causes = ", ".join(sorted(changed))
    if is_start:
        text = (
            f"The start of {name} was worked out once from {causes}, and keeps its old value. "
            f"Type {name}(0) := ... to make it follow, or set it with starting_from."
        )
    else:
        text = f"The constant {name} was worked out once from {causes}, as the file was read, and keeps its old value."
    warnings.warn(text, stacklevel=depth_of_user() + 1)
