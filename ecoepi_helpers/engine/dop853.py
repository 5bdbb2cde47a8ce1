"""The explicit solver: Dormand and Prince's method of order 8, with its error estimate and its interpolant of order 7.

The method is from Hairer, Nørsett and Wanner, Solving Ordinary Differential Equations I. SciPy has its coefficients.
"""

from collections.abc import Iterable
from typing import Any

from scipy.integrate import DOP853

from .stepper import TINY, Stepper
from .vector import Code, Vector

LAST = DOP853.n_stages  # the stage that holds the rates at the end of the step
EXTRA = len(DOP853.C_EXTRA)  # further stages, for the interpolant
THIRD_ORDER_SHARE = 0.01  # with which the estimate of order 3 tempers that of order 5


class DormandPrince(Stepper):
    NODES = (*DOP853.C, *DOP853.C_EXTRA, 1.0)
    GROW = 6.0

    def write_functions(self) -> None:
        super().write_functions()
        inner, extra = ([self.allocate(self.size) for _ in range(count)] for count in (LAST - 1, EXTRA))
        self.stages = [self.at.old_rates, *inner, self.at.rates, *extra]
        self.sums = self.allocate(2)

    def _combine(self, code: Code, weights: Iterable[float], i: Any) -> Vector:
        return code.dot((w, code.load(stage, i)) for w, stage in zip(weights, self.stages, strict=False) if w)

    def _take_stage(self, code: Code, stage: int, weights: Any, node: int, start: int, size: int) -> None:
        h = code.load(self.at.taken)
        for i in code.few(size):
            code.store(code.dot([(h, self._combine(code, weights, i))], code.load(start, i)), self.at.trial, i)
        self.call(code, self.rates, self.at.trial, self.stages[stage], node)

    def write_step(self, code: Code) -> Vector:
        at = self.at
        for stage in range(1, LAST):
            self._take_stage(code, stage, DOP853.A[stage], stage, at.y, self.size)
        h, sums = code.load(at.taken), ((self.sums, DOP853.E5), (self.sums + 1, DOP853.E3))
        for row, _ in sums:
            code.store(0, row)
        for place, state, tangent in self.components(code, self.k):
            old = code.load(at.y, place)
            code.store(new := code.dot([(h, self._combine(code, DOP853.B, place))], old), at.trial, place)
            weight = h * self.weight(code, old, new, state, tangent)
            for row, weights in sums:
                error = self._combine(code, weights, place) * weight
                code.store(code.dot([(error, error)], code.load(row)), row)
        fifth, third = (code.load(row) for row, _ in sums)
        return fifth * fifth / ((fifth + third * THIRD_ORDER_SHARE) * self.n + TINY)

    def write_interpolant(self, code: Code) -> None:
        at = self.at
        for extra, weights in enumerate(DOP853.A_EXTRA):
            self._take_stage(code, LAST + 1 + extra, weights, LAST + extra, at.old, self.interpolated)
        h = code.load(at.taken)
        for i in code.few(self.interpolated):
            change = code.load(at.y, i) - code.load(at.old, i)
            first, last = h * code.load(at.old_rates, i), h * code.load(at.rates, i)
            higher = [h * self._combine(code, weights, i) for weights in DOP853.D]
            for degree, coefficient in enumerate([change, first - change, change * 2 - first - last, *higher]):
                code.store(coefficient, at.curve + degree * self.size, i)

    def write_stiffness(self, code: Code) -> None:
        """Hairer's estimate: two stages stand at the end of the step, and differ along its least stable direction."""
        at, apart = self.at, DOP853.B - DOP853.A[LAST - 1]
        for row in (self.sums, self.sums + 1):
            code.store(0, row)
        for i in code.few(self.n):
            weight = self.weight(code, code.load(at.old, i), code.load(at.y, i), i, tangent=False)
            gaps = code.load(at.rates, i) - code.load(self.stages[LAST - 1], i), self._combine(code, apart, i)
            for row, gap in enumerate((gap * weight for gap in gaps), self.sums):
                code.store(code.dot([(gap, gap)], code.load(row)), row)
        code.store(code.intrinsic("sqrt", code.load(self.sums) / (code.load(self.sums + 1) + TINY)), at.stiffness)
