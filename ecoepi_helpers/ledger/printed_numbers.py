"""Computed numbers against the digits that a paper prints."""

import math
import re
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from ..display.page import digits_of
from ..model import ModelError, interval
from .claims import Comparison

ABOUT = 0.1  # the room for a value that is printed as approximate, or read from a figure
ABSENT = 1e-9  # a bare 0 says that a population is absent: below this share of the largest one, not below one half
SLACK = 1e-7  # of the last printed place, so that rounding error decides no tie
_NUMBER = re.compile(r"(?<![\w.^])(?<![_^]\{)[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?", re.IGNORECASE)


def floats(computed: Any) -> list[float]:
    """A number, a point, a dictionary of numbers or an equilibrium as finite floats."""
    computed = getattr(computed, "state", computed)
    try:
        values = np.array(list(computed.values()) if isinstance(computed, Mapping) else computed, complex).ravel()
    except (TypeError, ValueError):
        values = np.array([])
    if isinstance(computed, str | bool) or not values.size or not np.isfinite(values).all() or values.imag.any():
        raise ModelError(
            f"The computed value must be one or more finite real numbers, not {computed!r:.60}. "
            "Give a complex number as its real and imaginary parts."
        )
    return values.real.tolist()


def against_digits(printed: str, values: Sequence[float], about: float | None, tolerance: float = 0.0) -> Comparison:
    """Whether ``values`` round or truncate to the numbers in ``printed``, or lie within the fraction ``tolerance``.

    With ``about``, they must lie within that fraction, whatever the digits.
    """
    if not isinstance(printed, str):
        raise ModelError(f'Give the printed value as text, such as "{printed}", so that its digits are known.')
    text = re.sub(r"\s*(?:×|\\times|\\cdot)\s*10\^\{?([-+]?\d+)\}?", r"e\1", printed.replace("−", "-"))
    numbers = [Decimal(found) for found in _NUMBER.findall(text)]
    if len(numbers) != len(values):
        raise ModelError(f"{printed!r} holds {len(numbers)} numbers, but {len(values)} were computed. Give as many.")
    allowed = tolerance if about is None else about
    rounded, truncated, close = [], [], []
    for shown, value in zip(numbers, values, strict=True):
        bare_zero = str(abs(shown)) == "0"
        unit = ABSENT * (max(map(abs, values)) if values[1:] else 1) if bare_zero else 10.0 ** _last_place(shown)
        gap = value - float(shown)
        beyond = -gap if shown.is_signed() else gap
        rounded.append(abs(gap) <= unit * (0.5 + SLACK))
        truncated.append(-SLACK <= beyond / (unit or 1) < 1 - SLACK and (rounded[-1] or _may_be_cut(shown, numbers)))
        close.append(abs(gap) <= allowed * abs(float(shown)) or (bare_zero and rounded[-1]))
    within = f"within the {digits_of(100 * allowed, 3)}% allowed"
    if about is not None:
        return Comparison(all(close), "tolerance", f"{'' if all(close) else 'not '}{within} for an approximate value")
    if all(a or b for a, b in zip(rounded, truncated, strict=True)):
        how = "rounded" if all(rounded) else "truncated" if all(truncated) else "some rounded and some truncated"
        return Comparison(True, "printed digits", f"agrees to the printed digits, {how}")
    wrong = [str(shown) for shown, *ways in zip(numbers, rounded, truncated, close, strict=True) if not any(ways)]
    if not wrong:
        return Comparison(True, "tolerance", f"agrees {within}")
    evidence = f"the computed digits do not give {', '.join(wrong)}" + (f", nor is it {within}" if allowed else "")
    return Comparison(False, "printed digits", evidence)


def _last_place(shown: Decimal) -> int:
    return int(shown.as_tuple().exponent)


def _may_be_cut(shown: Decimal, beside: Sequence[Decimal]) -> bool:
    """Cutting to one digit can halve a number. It is believed only among longer numbers with the same decimals."""
    alike = [other for other in beside if _last_place(other) == _last_place(shown) < 0]
    return any(len(number.as_tuple().digits) > 1 for number in (shown, *alike))


def range_of(values: Sequence[float], between: Any) -> tuple[str, float]:
    """How a chaotic quantity is shown, and the relative tolerance that covers its range."""
    low, high = interval(between, "the quantity")
    for value in values:
        if not low <= value <= high:
            raise ModelError(f"The computed value {value:.6g} is not between {low:g} and {high:g}. Check the range.")
    smallest = min((abs(value) for value in values if value), default=math.inf)
    return f"a value checked to lie between {digits_of(low)} and {digits_of(high)}", (high - low) / smallest
