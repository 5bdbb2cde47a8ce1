"""Compiled functions of many points at once: any SymPy expressions, and a model's rates and their derivatives."""

import ctypes
import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy as sp
from llvmlite import ir

from ..model import Model, ModelError, derivatives
from . import cache
from .emit import Emitter
from .vector import INTEGER, Code

Symbols = tuple[sp.Symbol, ...]


def compile_function(
    inputs: Sequence[sp.Symbol], outputs: Any, populations: Sequence[sp.Symbol] = ()
) -> Callable[..., np.ndarray]:
    """Compile ``outputs``, a nested list of expressions, as a function of ``inputs``.

    The function takes arrays whose last axes, joined end to end, hold the inputs; their other axes broadcast, and
    lead the result's. An undefined value is NaN, except that terms in ``populations`` take their limit at zero.
    """
    table = np.array(outputs, dtype=object)
    return _compiled(tuple(inputs), tuple(map(sp.S, table.flat)), table.shape, tuple(populations))


@functools.lru_cache(maxsize=512)
def _compiled(inputs: Symbols, outputs: tuple[sp.Expr, ...], shape: tuple[int, ...], populations: Symbols) -> Any:
    def source() -> str:
        code = Code(ir.Module(), "evaluate", lanes=1, arrays=2, counts=1)
        with code.loop(code.function.args[2]) as point:
            here, there = (code.builder.mul(point, INTEGER(len(row))) for row in (inputs, outputs))
            emit = Emitter(code, {s: functools.partial(code.load, here, i) for i, s in enumerate(inputs)}, populations)
            for index, output in enumerate(outputs):
                code.store(emit(output), there, index, array=1)
        code.builder.ret_void()
        return str(code.module)

    address = cache.load(sp.srepr((inputs, outputs, populations), order="none"), source)("evaluate")
    # PYFUNCTYPE keeps the interpreter's lock: handing it over would take longer than the call.
    evaluate = ctypes.PYFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64)(address)

    def function(*parts: Any) -> np.ndarray:
        arrays = [np.atleast_1d(part) for part in parts]
        if sum(array.shape[-1] for array in arrays) != len(inputs):
            raise TypeError(f"Expected {len(inputs)} inputs, got {[array.shape[-1] for array in arrays]}.")
        lead = max((array.shape[:-1] for array in arrays), key=len, default=())
        if any(array.shape[:-1] not in (lead, ()) for array in arrays):
            lead = np.broadcast_shapes(*(array.shape[:-1] for array in arrays))
        points, result, column = np.empty((*lead, len(inputs))), np.empty(lead + shape), 0
        for array in arrays:
            points[..., column : column + array.shape[-1]] = array
            column += array.shape[-1]
        if result.size:
            evaluate(points.ctypes.data, result.ctypes.data, result.size // len(outputs))
        return result

    return function


class Field:
    """A model's equations without its numbers. Every copy of the model shares one, and so its compiled code.

    ``rates``, ``jacobian`` and ``sensitivity`` (the derivative by each parameter) take states ``(..., n)``,
    parameter values ``(..., m)`` in the model's order, and optionally times ``(...)``.
    """

    def __init__(
        self, equations: tuple[sp.Expr, ...], states: Symbols, parameters: Symbols, time: sp.Symbol, nonnegative: bool
    ) -> None:
        self.equations, self.states, self.parameters, self.time = equations, states, parameters, time
        self.populations = states if nonnegative else ()
        self._functions: dict[str, Callable[..., np.ndarray]] = {}

    @functools.cached_property
    def key(self) -> str:
        return sp.srepr((self.equations, self.states, self.parameters, self.time, self.populations), order="none")

    @functools.cached_property
    def by_states(self) -> list[list[sp.Expr]]:
        return derivatives(self.equations, self.states)

    @functools.cached_property
    def by_parameters(self) -> list[list[sp.Expr]]:
        return derivatives(self.equations, self.parameters)

    def _evaluate(self, outputs: str, y: Any, p: Any, t: Any) -> np.ndarray:
        if outputs not in self._functions:
            inputs = (*self.states, *self.parameters, self.time)
            self._functions[outputs] = compile_function(inputs, getattr(self, outputs), self.populations)
        return self._functions[outputs](y, p, np.asarray(t)[..., None])

    def rates(self, y: Any, p: Any, t: Any = 0.0) -> np.ndarray:
        return self._evaluate("equations", y, p, t)

    def jacobian(self, y: Any, p: Any, t: Any = 0.0) -> np.ndarray:
        return self._evaluate("by_states", y, p, t)

    def sensitivity(self, y: Any, p: Any, t: Any = 0.0) -> np.ndarray:
        return self._evaluate("by_parameters", y, p, t)


_shared = functools.lru_cache(maxsize=128)(Field)


def field(model: Model) -> Field:
    if model.events or model.lags:
        raise ModelError("The model has events or delays, which the solvers cannot run.")
    states, parameters = (tuple(model.symbols[name] for name in group) for group in (model.states, model.parameters))
    return _shared(tuple(model.equations.values()), states, parameters, model.time, model.nonnegative)
