"""Write Dormand and Prince's method of order 8 (DOP853) for one model, as vector code with a step size per lane.

``advance`` takes steps until some lane needs attention, and ``interpolate`` then gives the last step's polynomial.
The method and its error estimate are from Hairer, Nørsett and Wanner, Solving Ordinary Differential Equations I.
"""

import functools
from collections.abc import Iterable
from typing import Any

import sympy as sp
from llvmlite import ir
from scipy.integrate import DOP853

from .emit import Emitter
from .field import Field
from .layout import ABSOLUTE, rows
from .vector import Code, Vector

SAFETY, SHRINK, GROW = 0.7, 0.2, 6.0
LOOSER = 100.0  # a tangent vector that is only measured needs fewer digits than the orbit
END = DOP853.n_stages  # the stage that holds the rates at the end of the step


class Stepper:
    """The code for ``k`` tangent vectors: orthonormal after each step, or left to grow as sensitivities."""

    def __init__(self, field: Field, lanes: int, k: int, sensitivities: bool) -> None:
        self.field, self.lanes, self.k, self.sensitivities = field, lanes, k, sensitivities
        self.n = len(field.states)
        self.size = self.n * (1 + k)
        self.at = rows(self.n, len(field.parameters), k)
        self.module = ir.Module()
        self.constants: dict[sp.Expr, int] = {}

    def source(self) -> str:
        self.rates = self._write_rates()
        self._write_advance()
        if not self.sensitivities:
            self._write_interpolate()
        count = ir.GlobalVariable(self.module, ir.IntType(64), "constant_count")
        count.initializer = ir.IntType(64)(len(self.constants))
        return str(self.module)

    def _parameters(self, code: Code) -> dict[sp.Symbol, Any]:
        return {s: functools.partial(code.load, self.at.p + i) for i, s in enumerate(self.field.parameters)}

    def _write_rates(self) -> ir.Function:
        """``rates(work, y, out, time)``. What depends on the parameters alone is left to ``advance``."""
        field, n, at = self.field, self.n, self.at
        code = Code(self.module, "rates", self.lanes, arrays=4)
        inputs = self._parameters(code) | {field.time: functools.partial(code.load, array=3)}
        inputs |= {s: functools.partial(code.load, i, array=1) for i, s in enumerate(field.states)}

        def hoist(constant: sp.Expr) -> Vector:
            return code.load(at.constants + self.constants.setdefault(constant, len(self.constants)))

        emit = Emitter(code, inputs, field.populations, hoist, (*field.states, field.time))
        for i, rate in enumerate([emit(equation) for equation in field.equations]):
            code.store(rate, i, array=2)
        if self.k:
            jacobian = [[(emit(entry), j) for j, entry in enumerate(row) if entry != 0] for row in field.by_states]
            for vector in code.each(self.size, n, n):
                for i, row in enumerate(jacobian):
                    code.store(code.dot((entry, code.load(vector, j, array=1)) for entry, j in row), vector, i, array=2)
        for i, row in enumerate(field.by_parameters if self.sensitivities else ()):
            last = self.size - n + i
            total = code.load(last, array=2)
            for j, entry in enumerate(row):
                if entry != 0:  # a parameter that is held may have an undefined derivative
                    weight = code.load(at.direction + j)
                    total = total + code.where(weight.equals(0), 0, emit(entry) * weight)
            code.store(total, last, array=2)
        code.builder.ret_void()
        return code.function

    def _stage(self, stage: int) -> int:
        return self.at.stages + stage * self.size

    def _call(self, code: Code, y: int, stage: int, time: int) -> None:
        code.builder.call(self.rates, [code.address(row) for row in (0, y, self._stage(stage), time)])

    def _combine(self, code: Code, weights: Iterable[float], i: Any) -> Vector:
        return code.dot((weight, code.load(self._stage(j), i)) for j, weight in enumerate(weights) if weight)

    def _take_stage(self, code: Code, stage: int, weights: Any, node: float, start: int, size: int) -> None:
        at = self.at
        h = code.load(at.taken)
        for i in code.each(size):
            code.store(code.dot([(h, self._combine(code, weights, i))], code.load(start, i)), at.trial, i)
        code.store(code.dot([(h, node)], code.load(at.before)), at.curve)
        self._call(code, at.trial, stage, at.curve)

    def _write_advance(self) -> None:
        at, code = self.at, Code(self.module, "advance", self.lanes)
        emit = Emitter(code, self._parameters(code))
        for constant, index in self.constants.items():
            code.store(emit(constant), at.constants + index)
        self._call(code, at.y, END, at.t)
        again, done = code.function.append_basic_block(), code.function.append_basic_block()
        code.builder.branch(again)
        code.builder.position_at_end(again)
        for i in code.each(self.size):
            code.store(code.load(self._stage(END), i), self._stage(0), i)
        code.store(t := code.load(at.t), at.before)
        code.store(code.min(code.load(at.h), code.load(at.stop) - t), at.taken)
        for stage in range(1, END):
            self._take_stage(code, stage, DOP853.A[stage], DOP853.C[stage], at.y, self.size)
        accepted, collapsed = self._control(code, self._error(code))
        for i in code.each(self.n):
            code.store(code.load(at.y, i), at.old, i)
        for i in code.each(self.size):
            code.store(code.where(accepted, code.load(at.trial, i), code.load(at.y, i)), at.y, i)
        if not self.sensitivities:
            self._orthonormalise(code)
        self._call(code, at.y, END, at.t)
        code.store(code.where(collapsed, 2, code.where(accepted & self._observe(code, accepted), 1, 0)), at.alert)
        code.store(steps := code.load(at.steps) + 1, at.steps)
        wanted = (code.load(at.alert) > 0) | (steps >= code.load(at.pause))
        code.builder.cbranch(code.any(wanted & (code.load(at.active) > 0)), done, again)
        code.builder.position_at_end(done)
        code.builder.ret_void()

    def _error(self, code: Code) -> Vector:
        """Put the step's result in ``trial``, and return the square of its error over the tolerance."""
        at, n = self.at, self.n
        h, rtol = code.load(at.taken), code.load(at.rtol)
        sums = ((at.curve, DOP853.E5), (at.curve + 1, DOP853.E3))  # the interpolant's rows are free until the step ends
        for row, _ in sums:
            code.store(0, row)

        def finish(vector: Any, i: Any, tangent: bool) -> None:
            place = code.builder.add(*(x if isinstance(x, ir.Value) else ir.IntType(64)(x) for x in (vector, i)))
            old, scale = code.load(at.y, place), code.load(at.scale, i)
            code.store(new := code.dot([(h, self._combine(code, DOP853.B, place))], old), at.trial, place)
            size = code.max(abs(old), abs(new))
            if tangent:
                size = (size + scale) * (1.0 if self.sensitivities else LOOSER)
            elif self.field.populations:  # relative error alone, and no step from above zero to below
                size = code.where(old > 0, code.where(new < 0, float("nan"), size), size + scale * ABSOLUTE)
            else:
                size = size + scale * ABSOLUTE
            weight = code.vector(1) / code.where(size > 1e300, float("nan"), size * rtol)
            for row, weights in sums:
                error = self._combine(code, weights, place) * (h * weight)
                code.store(code.dot([(error, error)], code.load(row)), row)

        for i in code.each(n):
            finish(0, i, tangent=False)
        for vector in code.each(self.size, n, n):
            for i in code.each(n):
                finish(vector, i, tangent=True)
        fifth, third = (code.load(row) for row, _ in sums)
        return fifth * fifth / ((fifth + third * 0.01) * n + 1e-300)

    def _control(self, code: Code, error: Vector) -> tuple[Vector, Vector]:
        """Accept or reject, and choose the next step. Return where it was accepted and where it has collapsed."""
        at = self.at
        t, h, planned, stop = (code.load(row) for row in (at.t, at.taken, at.h, at.stop))
        accepted = error <= 1
        factor = code.min(code.max(code.rough_inverse_root16(code.min(error, 1e30)) * SAFETY, SHRINK), GROW)
        last = accepted & (h >= stop - t)
        code.store(following := code.where(last, planned, h * factor), at.h)
        code.store(code.where(last, stop, code.where(accepted, t + h, t)), at.t)
        return accepted, ~accepted & (following < t * 1e-14 + 1e-290) | ~last & (t + following <= t)

    def _orthonormalise(self, code: Code) -> None:
        """Modified Gram-Schmidt, with each state measured in its own scale."""
        at, n = self.at, self.n
        if not self.k:
            return
        weights = [code.vector(1) / (code.load(at.scale + i) * code.load(at.scale + i)) for i in range(n)]
        for j in range(self.k):
            vector = [code.load(at.tangents + j * n + i) for i in range(n)]
            norm = code.intrinsic("sqrt", code.dot((v * w, v) for v, w in zip(vector, weights, strict=True)))
            code.store(code.load(at.stretch + j) * norm, at.stretch + j)
            inverse = code.vector(1) / (norm + 1e-300)
            # A component that only decays would end as a subnormal number, which some processors are slow with.
            unit = [code.where(abs(v) < 1e-280, 0, v * inverse) for v in vector]
            for i, component in enumerate(unit):
                code.store(component, at.tangents + j * n + i)
            for later in code.each(self.k * n, (j + 1) * n, n):
                other = [code.load(at.tangents + i, later) for i in range(n)]
                shadow = -code.dot((u * w, v) for u, w, v in zip(unit, weights, other, strict=True))
                for i in range(n):
                    code.store(code.dot([(shadow, unit[i])], other[i]), at.tangents + i, later)

    def _observe(self, code: Code, accepted: Vector) -> Vector:
        """Update each state's range and integral. Return where the step holds something for the driver."""
        at = self.at
        half = code.where(accepted, code.load(at.taken) * 0.5, 0)
        alert = code.load(at.t) >= code.load(at.due)
        for i in range(self.n):
            old, new, first, last = (code.load(row + i) for row in (at.old, at.y, self._stage(0), self._stage(END)))
            code.store(code.min(new, code.load(at.low + i)), at.low + i)
            code.store(code.max(new, code.load(at.high + i)), at.high + i)
            twice_mean = code.dot([(half * (1 / 3), first - last)], old + new)  # of the cubic through both ends
            code.store(code.dot([(half, twice_mean)], code.load(at.area + i)), at.area + i)
            watch = code.load(at.watch + i)
            alert |= (first * watch > 0) & (last * watch <= 0)
            if self.field.populations:
                alert |= (new < code.load(at.under + i)) | (new > code.load(at.over + i))
        for j in range(0 if self.sensitivities else self.k):
            stretch = code.load(at.stretch + j)
            alert |= (stretch > 1e100) | (stretch < 1e-100)
        return alert

    def _write_interpolate(self) -> None:
        at, code = self.at, Code(self.module, "interpolate", self.lanes)
        for extra, (weights, node) in enumerate(zip(DOP853.A_EXTRA, DOP853.C_EXTRA, strict=True), END + 1):
            self._take_stage(code, extra, weights, node, at.old, self.n)
        h = code.load(at.taken)
        for i in code.each(self.n):
            change = code.load(at.y, i) - code.load(at.old, i)
            first, last = h * code.load(self._stage(0), i), h * code.load(self._stage(END), i)
            higher = [h * self._combine(code, weights, i) for weights in DOP853.D]
            for degree, coefficient in enumerate([change, first - change, change * 2 - first - last, *higher]):
                code.store(coefficient, at.curve + degree * self.n, i)
        code.builder.ret_void()
