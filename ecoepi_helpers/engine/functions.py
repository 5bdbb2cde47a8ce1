"""Compile any SymPy expressions as a function of many points at once."""

import ctypes
import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy as sp
from llvmlite import ir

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


def function_address(inputs: Symbols, outputs: tuple[sp.Expr, ...], populations: Symbols) -> int:
    """Of the compiled ``evaluate(inputs, outputs, count)``, which takes ``count`` points, one after the other."""

    def source() -> str:
        code = Code(ir.Module(), "evaluate", lanes=1, arrays=2, counts=1)
        with code.loop(code.function.args[2]) as point:
            here, there = (code.builder.mul(point, INTEGER(len(row))) for row in (inputs, outputs))
            emit = Emitter(code, {s: functools.partial(code.load, here, i) for i, s in enumerate(inputs)}, populations)
            for index, output in enumerate(outputs):
                code.store(emit(output), there, index, array=1)
        code.builder.ret_void()
        return str(code.module)

    return cache.load(sp.srepr((inputs, outputs, populations), order="none"), source)("evaluate")


@functools.lru_cache(maxsize=512)
def _compiled(inputs: Symbols, outputs: tuple[sp.Expr, ...], shape: tuple[int, ...], populations: Symbols) -> Any:
    address = function_address(inputs, outputs, populations)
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
