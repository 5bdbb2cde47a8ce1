"""The range of a parameter that varies, and the size of a step along it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..model import Model, ModelError, interval, number

ACROSS = 10  # a range is at least this many scales wide
NEAR_ZERO = 1e-8  # a range that ends at zero is followed on a logarithmic scale down to this share of its unit
OWN_SIZES = 3  # near zero, a scale is at most this many times the value
THROUGH_ZERO = 0.01  # and in a range that spans zero, the value counts as at least this share of the unit
FIRST_SAMPLE = 1e4  # times the smallest value of a range that ends at zero
DECADES = 1.5  # between the further samples of a wide range
SKEW, NUDGE = 0.1173, 1.37e-4  # any odd numbers will do: they move the samples off round values


def count(value: Any, what: str, least: int, most: int) -> int:
    """``value`` as a whole number within limits."""
    if (whole := number(value, what)) != int(whole) or not least <= whole <= most:
        raise ModelError(f"{what} must be a whole number from {least} to {most}, not {whole:g}.")
    return int(whole)


@dataclass(frozen=True)
class Axis:
    name: str
    index: int  # among the model's parameters
    bounds: tuple[float, float]
    own: float  # the model's value

    @classmethod
    def of(cls, model: Model, name: Any, bounds: Any) -> "Axis":
        name = model.parameter(name)
        bounds = model.ranges.get(name) if bounds is None else bounds
        return cls(name, list(model.parameters).index(name), interval(bounds, name), model.parameters[name])

    @property
    def inner(self) -> tuple[float, float]:
        """The bounds, just short of zero: many models are degenerate or undefined there."""
        low, high = self.bounds
        gap = NEAR_ZERO * min(high - low, abs(self.own) or np.inf)
        return low or gap, high or -gap

    def scale(self, value: float) -> float:
        """A change that counts as large: a share of the range, or less where the value itself is small."""
        low, high = self.bounds
        floor = THROUGH_ZERO * min(-low, high, abs(self.own) or np.inf) if low < 0 < high else 0.0
        return min((high - low) / ACROSS, OWN_SIZES * max(abs(value) + floor, min(map(abs, self.inner)) * (not floor)))

    def samples(self, count: int, decades: bool = True) -> list[float]:
        """``count`` values from end to end, one of them the model's, and some across the decades of a wide range.

        None is a round number, which is where textbook systems have their special points.
        """
        low, high = self.inner
        if 0 in self.bounds:
            low, high = (low * FIRST_SAMPLE, high) if low > 0 else (low, high * FIRST_SAMPLE)
        shares = np.linspace(0, 1, count)
        values = list(low + (high - low) * (shares + SKEW * shares * (1 - shares)))
        if low < self.own < high:
            nearest = min(values[1:-1], key=lambda value: abs(value - self.own), default=np.inf)
            values = [self.own] + [v for v in values if v != nearest or abs(v - self.own) > (high - low) / count]
        if decades and low * high > 0 and (span := abs(np.log10(high / low))) > DECADES:
            values += list(np.geomspace(low, high, 2 + min(int(span / DECADES), count))[1:-1])
        return [float(v + np.copysign(NUDGE * self.scale(v), (low + high) / 2 - v)) for v in values]
