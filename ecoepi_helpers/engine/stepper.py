"""The one interface of the solvers, and the part of their code that all share. Each lane has its own step size.

A solver is a subclass of ``Stepper`` that names its ``NODES`` and writes three things: a step with its error, the
step's interpolant, and a measure of stiffness. It needs no knowledge of switches, events or delays: the driver ends
steps at the ``horizon``, and puts the delayed states on the clock of each node.

Its methods run once for a model, and write code (``vector.Code``) that loads and stores the rows ``self.at``, which
``layout.py`` names. ``dop853.py`` is the shortest example, and docs/architecture.md says where to register a solver.
"""

import abc
import functools
from collections.abc import Iterator
from typing import Any, ClassVar

import sympy as sp
from llvmlite import ir

from .emit import Emitter
from .field import Field
from .layout import ABSOLUTE, COLLAPSED, NOTICE, QUIET, REJECTED, STRETCH_LIMIT, clock_size, rows
from .schedule import PIECE
from .vector import DOUBLE, INTEGER, Code, Vector

SAFETY, SHRINK = 0.7, 0.2  # of the step size
LOOSER = 100.0  # a tangent vector that is only measured needs fewer digits than the orbit
HUGE, TINY = 1e300, 1e-300  # near the ends of floating point
ROUNDING = 1e-14  # a step this small beside the time has collapsed
NEGLIGIBLE = 1e-280  # a component that only decays would end as a subnormal number, which some processors are slow with
START, END = 0, -1  # the nodes at the two ends of a step
STATES, OUTPUT, CLOCK = 1, 2, 3  # the arrays that a function of the states takes, after the work array


class Stepper(abc.ABC):
    """The code for ``k`` tangent vectors: orthonormal after each step, or left to grow as sensitivities."""

    NODES: ClassVar[tuple[float, ...]]  # the fractions of a step at which rates are needed, from 0 to 1 at the end
    GROW: ClassVar[float]  # the most by which a step may exceed the last
    DRIFTS: ClassVar[bool] = False  # whether it follows the ``drift`` of populations that are far too small to matter

    def __init__(self, field: Field, lanes: int, k: int, sensitivities: bool) -> None:
        self.field, self.lanes, self.k, self.sensitivities = field, lanes, k, sensitivities
        self.n = len(field.states)
        self.size = self.n * (1 + k)
        self.shape = field.shape(k)
        self.at = rows(self.shape, len(self.NODES))
        self.row_count = int(self.at.own)
        self.module = ir.Module()
        self.constants: dict[sp.Expr, int] = {}
        self.normalises = bool(k) and not sensitivities and not field.lags  # with delays, the driver does
        self.timed = any(rate.has(field.time) for rate in field.stepped.equations)
        self.interpolated = self.size if field.lags else self.n

    @abc.abstractmethod
    def write_step(self, code: Code) -> Vector:
        """Put the step of size ``taken`` from ``y`` in ``trial``. Return the square of its error over the tolerance.

        The error is taken to be of order 8 in the step size.
        """

    @abc.abstractmethod
    def write_interpolant(self, code: Code) -> None:
        """Put the polynomial of an accepted step in ``curve``."""

    @abc.abstractmethod
    def write_stiffness(self, code: Code) -> None:
        """Put the size of an accepted step times the fastest rate in ``stiffness``."""

    def write_functions(self) -> None:
        """Write the functions that a step calls."""
        self.rates = self._write_rates()

    def write_acceptance(self, code: Code, accepted: Vector) -> None:
        """What follows once ``y`` has moved."""
        if self.normalises:
            for j, norm in enumerate(self.orthonormalise(code, self.at.tangents)):
                code.store(code.load(self.at.stretch + j) * norm, self.at.stretch + j)

    def source(self) -> str:
        """The LLVM code, with the entry points of a ``Kernel``."""
        self.write_functions()
        self.refresh = self._write("refresh", self._write_refresh)
        self._write("advance", self._write_advance)
        needed = self.field.schedule.stepwise or not self.sensitivities
        self._write("interpolate", self.write_interpolant if needed else lambda code: None)
        self._write("measure", self.write_stiffness)
        numbers = {"row_count": INTEGER(self.row_count), "node_count": INTEGER(len(self.NODES))}
        numbers["nodes"] = ir.ArrayType(DOUBLE, len(self.NODES))([float(node) for node in self.NODES])
        for name, value in numbers.items():
            ir.GlobalVariable(self.module, value.type, name).initializer = value
        return str(self.module)

    def _write(self, name: str, body: Any) -> ir.Function:
        body(code := Code(self.module, name, self.lanes))
        code.builder.ret_void()
        return code.function

    def allocate(self, count: int) -> int:
        """The first of ``count`` rows of the solver's own."""
        self.row_count += count
        return self.row_count - count

    def _fixed_inputs(self, code: Code) -> dict[sp.Symbol, Any]:
        inputs = {s: functools.partial(code.load, self.at.p + i) for i, s in enumerate(self.field.parameters)}
        return inputs | {PIECE: functools.partial(code.load, self.at.piece)}

    def emitter(self, code: Code) -> Emitter:
        """For a function of ``(work, y, out, clock)``. What no step changes is left to ``refresh``."""
        field = self.field
        varying = {s: functools.partial(code.load, i, array=STATES) for i, s in enumerate(field.states)}
        varying |= {s: functools.partial(code.load, i, array=CLOCK) for i, s in enumerate((field.time, *field.lagged))}

        def hoist(constant: sp.Expr) -> Vector:
            if constant not in self.constants:
                self.constants[constant] = self.allocate(1)
            return code.load(self.constants[constant])

        populations = field.populations and (*field.populations, *field.lagged)
        return Emitter(code, self._fixed_inputs(code) | varying, populations, hoist, varying)

    def _write_rates(self) -> ir.Function:
        field, n, at = self.field, self.n, self.at
        code = Code(self.module, "rates", self.lanes, arrays=4)
        emit, drifts = self.emitter(code), self.DRIFTS and field.populations
        for i, rate in enumerate([emit(equation) for equation in field.stepped.equations]):
            code.store(rate + code.load(at.drift + i) * emit(field.states[i]) if drifts else rate, i, array=OUTPUT)
        if self.k:
            jacobian = [
                [(emit(entry), j) for j, entry in enumerate(row) if entry != 0] for row in field.stepped.by_states
            ]
            for vector in code.few(self.size, n, n):
                for i, row in enumerate(jacobian):
                    rate = code.dot((entry, code.load(vector, j, array=STATES)) for entry, j in row)
                    code.store(
                        code.where(code.load(at.drift + i) > 0, 0, rate) if drifts else rate, vector, i, array=OUTPUT
                    )
        for vector in range(1, 1 + self.k) if field.lags else ():
            first = 1 + vector * len(field.lags)
            for i, row in enumerate(field.stepped.by_lags):
                pairs = [(emit(entry), code.load(first + j, array=CLOCK)) for j, entry in enumerate(row) if entry != 0]
                code.store(code.dot(pairs, code.load(vector * n + i, array=OUTPUT)), vector * n + i, array=OUTPUT)
        for i, row in enumerate(field.stepped.by_parameters if self.sensitivities else ()):
            last = self.size - n + i
            total = code.load(last, array=OUTPUT)
            for j, entry in enumerate(row):
                if entry != 0:  # a parameter that is held may have an undefined derivative
                    weight = code.load(at.direction + j)
                    total = total + code.where(weight.equals(0), 0, emit(entry) * weight)
            code.store(total, last, array=OUTPUT)
        code.builder.ret_void()
        return code.function

    def clock(self, node: int) -> int:
        return self.at.clocks + node % len(self.NODES) * clock_size(self.shape)

    def call(self, code: Code, function: ir.Function, y: int, out: int, node: int) -> None:
        """Call a function of the states in the rows from ``y``, at the time of a node of the step."""
        if self.timed:
            time = code.dot([(code.load(self.at.taken), self.NODES[node])], code.load(self.at.before))
            code.store(code.load(self.at.t) if node == END else time, self.clock(node))
        code.builder.call(function, [code.address(row) for row in (0, y, out, self.clock(node))])

    def _write_refresh(self, code: Code) -> None:
        """Work out the constants and the rates afresh, since the driver may have changed anything."""
        emit = Emitter(code, self._fixed_inputs(code))
        for constant, row in self.constants.items():
            code.store(emit(constant), row)
        self.call(code, self.rates, self.at.y, self.at.rates, END)

    def _write_advance(self, code: Code) -> None:
        """Take steps until some lane needs the driver."""
        at = self.at
        code.builder.call(self.refresh, [code.address(0)])
        with code.repeat() as until:
            code.store(t := code.load(at.t), at.before)
            code.store(code.min(code.load(at.h), code.load(at.horizon) - t), at.taken)
            if self.field.lags:
                self.call(code, self.rates, at.y, at.rates, START)
            for i in code.few(self.size):
                code.store(code.load(at.rates, i), at.old_rates, i)
            accepted, collapsed = self._control(code, self.write_step(code))
            for i in code.few(self.size):
                code.store(old := code.load(at.y, i), at.old, i)
                code.store(code.where(accepted, code.load(at.trial, i), old), at.y, i)
            self.write_acceptance(code, accepted)
            self.call(code, self.rates, at.y, at.rates, END)
            code.store(steps := code.load(at.steps) + 1, at.steps)
            noticed = self._observe(code, accepted) | (steps >= code.load(at.review))
            if self.field.schedule.stepwise:
                alert = code.where(accepted, NOTICE, REJECTED)
            else:
                alert = code.where(accepted & noticed, NOTICE, QUIET)
            code.store(alert := code.where(collapsed, COLLAPSED, alert), at.alert)
            until(code.any(((alert > QUIET) | (steps >= code.load(at.pause))) & (code.load(at.orbit) > 0)))

    def components(self, code: Code, tangents: int) -> Iterator[tuple[Any, Any, bool]]:
        """Of the states and the first ``tangents`` vectors: each row's offset, its state, and if it is a vector's."""
        for i in code.few(self.n):
            yield i, i, False
        for vector in code.few(self.n * (1 + tangents), self.n, self.n):
            for i in code.few(self.n):
                yield code.offset(vector, i), i, True

    def weight(self, code: Code, old: Vector, new: Vector, state: Any, tangent: bool) -> Vector:
        """One over the error allowed in a component. NaN, which rejects the step, if it turns negative or overflows."""
        size, scale = code.max(abs(old), abs(new)), code.load(self.at.scale, state)
        if tangent:
            size = (size + scale) * (1.0 if self.sensitivities else LOOSER)
        elif self.field.populations:  # relative error alone, and no step from above zero to below
            size = code.where(old > 0, code.where(new < 0, float("nan"), size), size + scale * ABSOLUTE)
        else:
            size = size + scale * ABSOLUTE
        return code.vector(1) / code.where(size > HUGE, float("nan"), size * code.load(self.at.rtol))

    def _control(self, code: Code, error: Vector) -> tuple[Vector, Vector]:
        """Accept or reject, and choose the next step. Return where it was accepted and where it has collapsed."""
        at = self.at
        t, h, planned, horizon = (code.load(row) for row in (at.t, at.taken, at.h, at.horizon))
        accepted = error <= 1
        factor = code.min(code.max(code.rough_inverse_root16(code.min(error, 1e30)) * SAFETY, SHRINK), self.GROW)
        last = accepted & (h >= horizon - t)
        code.store(following := code.where(last, planned, h * factor), at.h)
        code.store(code.where(last, horizon, code.where(accepted, t + h, t)), at.t)
        return accepted, ~accepted & (following < t * ROUNDING + 1e-290) | ~last & (t + following <= t)

    def inner_weights(self, code: Code) -> list[Vector]:
        """Those of the inner product of tangent vectors, in which each state is measured in its own scale."""
        return [code.vector(1) / (scale * scale) for scale in (code.load(self.at.scale + i) for i in range(self.n))]

    def orthonormalise(self, code: Code, first: int) -> list[Vector]:
        """Modified Gram-Schmidt on the vectors in the rows from ``first``. Return by how much each was shortened."""
        n, weights, norms = self.n, self.inner_weights(code), []
        for j in range(self.k):
            vector = [code.load(first + j * n + i) for i in range(n)]
            norms.append(code.intrinsic("sqrt", code.dot((v * w, v) for v, w in zip(vector, weights, strict=True))))
            inverse = code.vector(1) / (norms[-1] + TINY)
            unit = [code.where(abs(v) < NEGLIGIBLE, 0, v * inverse) for v in vector]
            for i, component in enumerate(unit):
                code.store(component, first + j * n + i)
            for later in code.few(self.k * n, (j + 1) * n, n):
                other = [code.load(first + i, later) for i in range(n)]
                shadow = -code.dot((u * w, v) for u, w, v in zip(unit, weights, other, strict=True))
                for i in range(n):
                    code.store(code.dot([(shadow, unit[i])], other[i]), first + i, later)
        return norms

    def write_mean(self, code: Code, i: int) -> Vector:
        """A state's mean over the step: that of the cubic through both ends, unless the solver knows better."""
        at = self.at
        old, new, first, last = (code.load(row + i) for row in (at.old, at.y, at.old_rates, at.rates))
        return code.dot([(code.load(at.taken) * (1 / 6), first - last)], old + new) * 0.5

    def _observe(self, code: Code, accepted: Vector) -> Vector:
        """Update each state's range and integral. Return where the step holds something for the driver."""
        at = self.at
        noticed, h = code.load(at.t) >= code.load(at.due), code.load(at.taken)
        for i in range(self.n):
            new, first, last, area = (code.load(row + i) for row in (at.y, at.old_rates, at.rates, at.area))
            code.store(code.min(new, code.load(at.low + i)), at.low + i)
            code.store(code.max(new, code.load(at.high + i)), at.high + i)
            code.store(code.where(accepted, code.dot([(h, self.write_mean(code, i))], area), area), at.area + i)
            watch = code.load(at.watch + i)
            noticed |= (first * watch > 0) & (last * watch <= 0)
            if self.field.populations:
                noticed |= (new < code.load(at.under + i)) | (new > code.load(at.over + i))
        for j in range(self.k if self.normalises else 0):
            stretch = code.load(at.stretch + j)
            noticed |= (stretch > STRETCH_LIMIT) | (stretch < 1 / STRETCH_LIMIT)
        return noticed
