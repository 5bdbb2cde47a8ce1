"""The error for bad input, and the checks that every number from a user passes."""

import math
from typing import Any, NoReturn, TypeVar

import numpy as np

V = TypeVar("V")


class ModelError(ValueError):
    """Bad input, or a computation that cannot go on. The message names the cause and the remedy."""


class Frozen(dict[str, V]):
    """A dictionary that cannot be changed. Unlike a mapping proxy, it pickles and goes into JSON."""

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("This is read-only. model.at(...) and model.starting_from(...) return changed copies.")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[type, tuple[dict[str, V]]]:
        return Frozen, (dict(self),)


class Sealed:
    """A result whose arrays are still read-only after pickling or copying, which NumPy alone does not see to."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        for value in state.values():
            for item in value.values() if isinstance(value, dict) else value if type(value) is tuple else [value]:
                if isinstance(item, np.ndarray):
                    item.flags.writeable = False


def read_only(values: Any) -> np.ndarray:
    """A copy of ``values`` as an array that cannot be changed."""
    array = np.array(values)
    array.flags.writeable = False
    return array


def number(value: Any, what: str, *, positive: bool = False) -> float:
    """``value`` as a finite float. ``what`` names it in the error. Text such as ``"1e-3"`` counts as a number."""
    if value is None:
        raise ModelError(f"{what} has no value. Give it a number.")
    try:
        if isinstance(value, bool | np.bool_ | complex | np.complexfloating):
            raise TypeError
        result = float(value.replace("−", "-") if isinstance(value, str) else value)
    except (TypeError, ValueError):
        raise ModelError(f"{what} must be a number, not {value!r:.60}.") from None
    except OverflowError:
        result = math.inf
    if not math.isfinite(result):
        raise ModelError(f"{what} is {'NaN' if math.isnan(result) else 'infinite'}. Give it a finite number.")
    if positive and result <= 0:
        raise ModelError(f"{what} must be positive, not {result:g}.")
    return result


def interval(bounds: Any, name: str) -> tuple[float, float]:
    """``bounds`` as the range ``(low, high)`` of ``name``."""
    try:
        low, high = [bounds] if isinstance(bounds, str) else bounds
    except (TypeError, ValueError):
        raise ModelError(f"The range of {name} must be a pair (low, high), not {bounds!r:.60}.") from None
    low, high = number(low, f"The lower end of {name}'s range"), number(high, f"The upper end of {name}'s range")
    if low >= high:
        raise ModelError(f"The range of {name}, from {low:g} to {high:g}, is empty. Give (low, high) with low < high.")
    return low, high


def grid(values: Any, name: str) -> np.ndarray:
    """``values`` as a read-only row of finite floats that ``name`` is to take."""
    try:
        if np.iscomplexobj(values):
            raise TypeError
        result = np.array(values, dtype=float, ndmin=1)
    except (TypeError, ValueError, OverflowError):
        raise ModelError(f"The values of {name} must be a list of numbers, not {values!r:.60}.") from None
    if result.ndim != 1:
        raise ModelError(f"The values of {name} must be a flat list, not an array of shape {result.shape}.")
    if not result.size:
        raise ModelError(f"The list of values of {name} is empty. Give at least one.")
    for index in np.flatnonzero(~np.isfinite(result))[:1]:
        number(result[index], f"Value {index + 1} of {name}")
    result.flags.writeable = False
    return result
