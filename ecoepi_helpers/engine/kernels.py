"""The compiled code that one run needs, by address: a solver for one model, the model's schedule, and the driver."""

import ctypes
import functools
import importlib
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from . import cache
from .field import Field
from .functions import function_address
from .layout import EXPLICIT, IMPLICIT, JOB, SCRATCH_ROWS, rows

# The module and the class of each solver. They are imported only when something must be compiled.
SOLVERS = {EXPLICIT: ("dop853", "DormandPrince"), IMPLICIT: ("radau", "Radau")}


class Kernel(NamedTuple):
    """``job`` is the part of a driver's job that every call shares. It points into the ``arrays``."""

    job: np.ndarray
    rows: np.ndarray
    row_count: int
    scratch_size: int
    arrays: dict[str, np.ndarray]
    drive: Callable[[int, int], None]


@functools.lru_cache(maxsize=256)
def kernel(field: Field, solver: int, lanes: int, k: int, sensitivities: bool) -> Kernel:
    def source() -> str:
        module, name = SOLVERS[solver]
        return getattr(importlib.import_module(f".{module}", __package__), name)(
            field, lanes, k, sensitivities
        ).source()

    address = cache.load(repr((field.key, solver, lanes, k, sensitivities)), source)
    row_count, node_count = (ctypes.c_int64.from_address(address(name)).value for name in ("row_count", "node_count"))
    shape, schedule = field.shape(k), field.schedule
    numbers: dict[str, Any] = {name: address(name) for name in ("advance", "interpolate", "refresh", "measure")}
    numbers |= shape._asdict() | {"solver": solver, "lanes": lanes, "sensitivities": sensitivities}
    numbers |= {"node_count": node_count, "node_array": address("nodes")}
    numbers |= {"nonnegative": bool(field.populations), "floored": field.floored}
    trusted = [*field.linear_near_zero, *field.linear_with_past] if field.floored else []
    arrays = {"trusted_array": np.array(trusted, float)}
    if schedule.needed:
        tables = {"timetable": schedule.timetable, "inequalities": schedule.margins, "conditions": schedule.conditions}
        tables["history"] = list(field.history) if field.lags else []
        jumps = [schedule.jump(event) for event in field.events]

        def compiled(outputs: list[Any]) -> int:
            return function_address(schedule.inputs, tuple(outputs), field.populations) if outputs else 0

        numbers |= {name: compiled(outputs) for name, outputs in tables.items()}
        numbers["distances"] = len(schedule.timing.distances)
        numbers["scratch_size"] = max(map(len, [schedule.inputs, *tables.values(), *jumps, range(k)]))
        arrays["lagged_array"] = np.array([field.states.index(lag.state) for lag in field.lags], np.int64)
        arrays["jump_array"] = np.array([compiled(outputs) for outputs in jumps], np.int64)
        arrays["initially_array"] = np.array([event.initially for event in field.events], float)
    job = np.zeros((), JOB)
    for name, value in (numbers | {name: array.ctypes.data for name, array in arrays.items()}).items():
        job[name] = value
    layout = np.array(rows(shape, node_count))
    return Kernel(
        job,
        layout,
        row_count,
        SCRATCH_ROWS * int(job["scratch_size"]),
        arrays,
        _driver(schedule.needed, schedule.stepwise, bool(field.lags)),
    )


@functools.cache
def _driver(*features: bool) -> Callable[[int, int], None]:
    def source() -> str:
        from .driver import source

        return source(*features)

    address = cache.load(f"driver {features}", source, written_by=("driver/*.py", "layout.py"))("drive")
    drive = ctypes.CFUNCTYPE(ctypes.c_int, *[ctypes.c_void_p] * 4)(address)
    return functools.partial(drive, *[ctypes.create_string_buffer(8)] * 2)
