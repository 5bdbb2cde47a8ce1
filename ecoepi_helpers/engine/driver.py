"""The loop around a model's stepper: it fills the lanes, and attends to samples, maxima and failures.

It is the same for every model, so Numba compiles it once, and is imported only then.
"""

import math
import re
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, register_jitable
from numba.np.arrayobj import np_cfarray

from .layout import ABSOLUTE, ARRIVED, BLOWN_UP, FULL, NEGATIVE, RUNNING, STUCK, UNDEFINED, Rows
from .lift import CEILING, GAP, SMALLEST, lift

OPTIONS = {"error_model": "numpy", "_nrt": False}  # no exceptions and no allocation: the code needs no runtime
compiled = register_jitable(**OPTIONS)
compiled(lift)
Array = np.ndarray


@intrinsic
def call(context: Any, address: Any, work: Any) -> Any:
    """Call the function at ``address`` on ``work``."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [arguments[1].type])
        builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), [arguments[1]])

    return types.void(address, work), generate


@intrinsic
def as_rows(context: Any, numbers: Any) -> Any:
    """Read a layout from memory."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> Any:
        return builder.load(builder.bitcast(arguments[0], context.get_value_type(signature.return_type).as_pointer()))

    return types.NamedUniTuple(types.int64, len(Rows._fields), Rows)(numbers), generate


@intrinsic
def view(context: Any, pointer: Any, shape: Any) -> Any:
    """``numba.carray``, which itself needs the runtime."""
    return types.Array(types.float64, len(shape), "C")(pointer, shape), np_cfarray


@compiled
def curve(lane: Array, at: Rows, n: int, i: int, x: float) -> tuple[float, float]:
    """The interpolant of state ``i`` and its slope, at the fraction ``x`` of the step."""
    value = slope = 0.0
    for degree in range(6, -1, -1):
        value += lane[at.curve + degree * n + i]
        if degree % 2:
            value, slope = value * (1 - x), slope * (1 - x) - value
        else:
            value, slope = value * x, slope * x + value
    return lane[at.old + i] + value, slope


@compiled
def write_point(lane: Array, at: Rows, n: int, x: float, nonnegative: bool, out: Array) -> None:
    for i in range(n):
        value = curve(lane, at, n, i, x)[0]
        if nonnegative:
            if lane[at.debt + i]:
                value *= math.exp(-lane[at.debt + i])
            value = max(value, SMALLEST if lane[at.y + i] > 0 else 0.0)
        out[i] = value


@compiled
def summit(lane: Array, at: Rows, n: int, i: int, left: float, right: float) -> float:
    """Where the interpolant's slope, ``left`` and ``right`` at the ends, is zero: by the Illinois method."""
    a, b, x = 0.0, 1.0, 1.0
    for _ in range(40):
        if right == left:
            break
        x = b - right * (b - a) / (right - left)
        if abs(x - b) < 1e-11:
            break
        slope = curve(lane, at, n, i, x)[1]
        if (slope > 0) != (right > 0):
            a, left = b, right
        else:
            shrink = 1 - slope / right
            left *= shrink if shrink > 0 else 0.5
        b, right = x, slope
    return x


@compiled
def settle(lane: Array, at: Rows, n: int, k: int) -> None:
    """Refuse a population that has left zero downwards, and lift the tiny ones."""
    logs, lifted = lane[at.trial : at.trial + n], lane[at.stages : at.stages + n]
    for i in range(n):
        y = lane[at.y + i]
        if y < -10 * lane[at.rtol] * ABSOLUTE * lane[at.scale + i]:
            lane[at.status], lane[at.culprit] = NEGATIVE, i
            return
        logs[i] = -math.inf if y <= 0 else math.log(y)
        if logs[i] < CEILING:
            logs[i] -= lane[at.debt + i]
    slack = math.exp(lift(logs, lifted))
    for i in range(n):
        y = max(lane[at.y + i], 0.0)
        debt = lifted[i] - logs[i] if lifted[i] > logs[i] + 1e-6 else 0.0
        if y > 0 and logs[i] < CEILING and debt != lane[at.debt + i]:
            factor = math.exp(debt - lane[at.debt + i])
            for j in range(k):
                if abs(lane[at.tangents + j * n + i]) < 1e20 * y:  # a relative change in the population
                    lane[at.tangents + j * n + i] *= factor
            y *= factor
        lane[at.y + i], lane[at.debt + i] = y, debt
        if y == 0:
            lane[at.under + i] = lane[at.over + i] = 0.0
        elif logs[i] < CEILING:
            lane[at.under + i], lane[at.over + i] = y / slack, y * slack
        else:
            lane[at.under + i], lane[at.over + i] = math.exp(CEILING - GAP / 5), math.inf


@compiled
def hop(lane: Array, at: Rows, n: int, k: int, nonnegative: bool) -> None:
    """The step size has collapsed. Cross a jump or an extinction by a tiny Euler step, or name the failure."""
    t = lane[at.t]
    lane[at.hops] = lane[at.hops] + 1 if t - lane[at.hopped] <= 1e-6 * t else 0
    h = min((4e-14 * t + 1e-280) * 2.0 ** min(lane[at.hops], 16.0), lane[at.stop] - t)
    rates = at.stages + 12 * n * (1 + k)
    worst = 0.0
    for i in range(n):
        y, rate = lane[at.y + i], lane[rates + i]
        scale = max(lane[at.scale + i], 1e-3)
        size = abs(y) / scale
        if not math.isfinite(rate) and size < 1e30 and worst < math.inf:
            worst, lane[at.status], lane[at.culprit] = math.inf, UNDEFINED, i
        elif not abs(h * rate) <= max(1e-6, worst) * scale:
            worst, lane[at.culprit] = min(1e300, abs(h * rate) / scale), i
            lane[at.status] = BLOWN_UP if (y * rate > 0 and size > 2) or size > 1e30 else STUCK
    if lane[at.status] == RUNNING and lane[at.hops] > 300:
        lane[at.status] = STUCK
    if lane[at.status] == RUNNING:
        for i in range(n):
            y = lane[at.y + i] + h * lane[rates + i]
            lane[at.y + i] = max(y, 0.0) if nonnegative else y
        lane[at.hopped], lane[at.t], lane[at.h] = t, t + h, h


@compiled
def observe(
    lane: Array, at: Rows, n: int, k: int, nonnegative: bool, times: Array, samples: Array, maxima: Array
) -> None:
    """Record the samples and the maxima within the step just taken."""
    before, h = lane[at.before], lane[at.taken]
    done = int(lane[at.sampled])
    while done < len(times) and times[done] <= lane[at.t]:
        write_point(lane, at, n, min(1.0, max(0.0, (times[done] - before) / h)), nonnegative, samples[done])
        done += 1
    lane[at.sampled] = done
    lane[at.due] = times[done] if done < len(times) else lane[at.stop]
    for i in range(n):
        left, right = lane[at.stages + i], lane[at.stages + 12 * n * (1 + k) + i]
        if left * lane[at.watch + i] > 0 and right * lane[at.watch + i] <= 0:
            x, row = summit(lane, at, n, i, h * left, h * right), maxima[int(lane[at.found])]
            write_point(lane, at, n, x, nonnegative, row)
            row[n], row[n + 1] = before + x * h, i
            lane[at.found] += 1


def drive(
    sizes: Any, layout: Any, work_at: Any, records_at: Any, chosen: Any, times_at: Any, samples_at: Any, maxima_at: Any
) -> None:
    """Run each chosen orbit until it arrives, fails, fills its buffer of maxima or reaches its pause."""
    advance, interpolate, lanes, n, k = sizes[0], sizes[1], sizes[2], sizes[3], sizes[4]
    nonnegative, orbits, count, capacity = sizes[5] > 0, sizes[6], sizes[7], sizes[9]
    at: Rows = as_rows(layout)  # type: ignore[call-arg]
    work, records = view(work_at, (at.constants, lanes)), view(records_at, (orbits, at.active))
    times, samples = view(times_at, (sizes[8],)), view(samples_at, (orbits, sizes[8], n))
    maxima = view(maxima_at, (orbits, capacity + n, n + 2))
    started = busy = 0
    while True:
        interpolated = False
        for index in range(lanes):
            lane = work[:, index]
            orbit = int(lane[at.active]) - 1
            if orbit >= 0:
                if lane[at.alert] == 0 and lane[at.steps] < lane[at.pause]:
                    continue
                if lane[at.alert] == 1:
                    wanted = lane[at.sampled] < len(times)
                    for i in range(n):
                        wanted |= lane[at.watch + i] != 0
                    if wanted and not interpolated:
                        call(interpolate, work_at)
                        interpolated = True
                    observe(lane, at, n, k, nonnegative, times, samples[orbit], maxima[orbit])
                elif lane[at.alert] == 2:
                    hop(lane, at, n, k, nonnegative)
                moved = False
                for i in range(n):
                    moved |= not lane[at.under + i] <= lane[at.y + i] <= lane[at.over + i]
                if nonnegative and moved and lane[at.status] == RUNNING:
                    settle(lane, at, n, k)
                for j in range(k):
                    if not 1e-100 <= lane[at.stretch + j] <= 1e100:
                        lane[at.growth + j] += math.log(lane[at.stretch + j])
                        lane[at.stretch + j] = 1.0
                if lane[at.status] == RUNNING:
                    if lane[at.t] >= lane[at.stop] and lane[at.sampled] == len(times):
                        lane[at.status] = ARRIVED
                    elif capacity and lane[at.found] >= capacity:
                        lane[at.status] = FULL
                    elif lane[at.steps] < lane[at.pause]:
                        continue
                for row in range(at.active):
                    records[orbit, row] = lane[row]
                lane[at.active] = lane[at.h] = 0.0
                busy -= 1
            if started < count:
                orbit = chosen[started]
                for row in range(at.active):
                    lane[row] = records[orbit, row]
                lane[at.active] = orbit + 1
                started, busy = started + 1, busy + 1
        if not busy:
            return
        call(advance, work_at)


def source() -> str:
    """The driver as LLVM code that stands alone, with the entry point ``drive``.

    By Numba's convention it takes two more pointers first, for a result and an exception, and it sets neither.
    """
    integers, doubles = types.CPointer(types.int64), types.CPointer(types.float64)
    signature = types.void(integers, integers, doubles, doubles, integers, doubles, doubles, doubles)
    options: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **OPTIONS}
    function = numba.njit(signature, **options)(drive)
    name = function.overloads[signature.args].fndesc.mangled_name  # type: ignore[attr-defined]
    code = function.inspect_llvm(signature.args).replace(name, "drive")
    if needs := re.findall(r"^declare .*@((?:numba|NRT|Py)\w+)", code, re.MULTILINE):
        raise RuntimeError(f"Numba {numba.__version__} made code that needs its runtime: {needs}")
    return code
