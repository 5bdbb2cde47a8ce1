"""What the driver needs from Numba beyond ordinary Python: code that stands alone, and addresses as arrays and calls.

This is the only file that uses names which Numba does not document. pyproject.toml bounds its version for that reason.
"""

import re
from collections.abc import Callable
from typing import Any, TypeAlias

import numba
import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.np.arrayobj import np_cfarray

from ..layout import JOB, ROWS

# No exceptions and no allocation: the code needs no runtime.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
compiled = extending.register_jitable(**_OPTIONS)
inlined = numba.njit(inline="always")  # for a function that returns an array, which a call cannot without the runtime
Array = np.ndarray
Rows: TypeAlias = Any  # a record of the type layout.ROWS
Job: TypeAlias = Any  # and of layout.JOB
intrinsic: Any = extending.intrinsic  # what it makes is called without its first argument


def _call(builder: ir.IRBuilder, address: ir.Value, arguments: list[ir.Value]) -> None:
    kind = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
    builder.call(builder.inttoptr(address, kind.as_pointer()), arguments)


@intrinsic
def call_solver(context: Any, address: Any, work: Any) -> Any:
    """Call an entry point of the solver on the address of the work array."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> None:
        _call(builder, arguments[0], arguments[1:])

    return types.void(types.int64, types.int64), generate


@intrinsic
def call_formulas(context: Any, address: Any, inputs: Any, outputs: Any) -> Any:
    """Call a function made by ``field.function_address`` on one point."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> None:
        _call(builder, arguments[0], [*arguments[1:], arguments[0].type(1)])

    return types.void(types.int64, types.int64, types.int64), generate


def _viewer(element: Any) -> Any:
    @intrinsic
    def view(context: Any, address: Any, shape: Any) -> Any:
        array, pointer = types.Array(element, len(shape), "C"), types.CPointer(element)

        def generate(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> Any:
            start = builder.inttoptr(arguments[0], context.get_value_type(pointer))
            return np_cfarray(context, builder, array(pointer, shape), [start, arguments[1]])

        return array(types.int64, shape), generate

    return view


# ``numbers(address, shape)`` is an array over memory, like ``numba.carray``, which itself needs the runtime.
numbers, integers = _viewer(types.float64), _viewer(types.int64)


def standing_alone(drive: Callable[[Job, Rows], None]) -> str:
    """LLVM code with the entry point ``drive``.

    By Numba's convention it takes two more pointers first, for a result and an exception, and it sets neither.
    """
    signature = types.void(numba.from_dtype(JOB), numba.from_dtype(np.dtype(ROWS.descr)))
    function = numba.njit(signature, **_OPTIONS)(drive)
    name = function.overloads[signature.args].fndesc.mangled_name  # type: ignore[attr-defined]
    code = function.inspect_llvm(signature.args).replace(name, "drive")
    if needs := re.findall(r"^declare .*@((?:numba|NRT|Py)\w+)", code, re.MULTILINE):
        raise RuntimeError(f"Numba {numba.__version__} made code that needs its runtime: {needs}")
    return code
