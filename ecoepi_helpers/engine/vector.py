"""Write LLVM vector code as ordinary arithmetic. A value holds one number, or one truth value, for each lane."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from llvmlite import ir

DOUBLE, INTEGER = ir.DoubleType(), ir.IntType(64)
FEW = 4  # turns of a loop that are worth writing out


def _operator(instruction: str, *options: str) -> Callable[["Vector", Any], "Vector"]:
    def method(self: "Vector", other: Any) -> "Vector":
        emit = getattr(self.code.builder, instruction)
        return Vector(self.code, emit(*options, self.value, self.code.vector(other).value))

    return method


class Vector:
    """A value in the code being written. Each operator on it writes one instruction."""

    def __init__(self, code: "Code", value: ir.Value) -> None:
        self.code, self.value = code, value

    __add__ = __radd__ = _operator("fadd")
    __mul__ = __rmul__ = _operator("fmul")
    __sub__, __truediv__ = _operator("fsub"), _operator("fdiv")
    __and__, __or__ = _operator("and_"), _operator("or_")
    __lt__, __le__ = _operator("fcmp_ordered", "<"), _operator("fcmp_ordered", "<=")
    __gt__, __ge__ = _operator("fcmp_ordered", ">"), _operator("fcmp_ordered", ">=")
    equals = _operator("fcmp_ordered", "==")

    def __neg__(self) -> "Vector":
        return Vector(self.code, self.code.builder.fneg(self.value))

    def __invert__(self) -> "Vector":
        return Vector(self.code, self.code.builder.not_(self.value))

    def __abs__(self) -> "Vector":
        return self.code.intrinsic("fabs", self)


class Code:
    """One function being written. Its arguments are arrays shaped (row, lane), and then ``counts`` integers."""

    def __init__(self, module: ir.Module, name: str, lanes: int, arrays: int = 1, counts: int = 0) -> None:
        self.module, self.lanes = module, lanes
        self.type = ir.VectorType(DOUBLE, lanes)
        signature = ir.FunctionType(ir.VoidType(), [self.type.as_pointer()] * arrays + [INTEGER] * counts)
        self.function = ir.Function(module, signature, name)
        self.function.attributes.add("nounwind")
        self.builder = ir.IRBuilder(self.function.append_basic_block())

    def vector(self, value: Any) -> Vector:
        if isinstance(value, Vector):
            return value
        if isinstance(value, bool):
            return Vector(self, ir.Constant(ir.VectorType(ir.IntType(1), self.lanes), [int(value)] * self.lanes))
        return Vector(self, ir.Constant(self.type, [float(value)] * self.lanes))

    def address(self, *rows: Any, array: int = 0) -> ir.Value:
        """The address of the row whose number is the sum of ``rows``."""
        pointer = self.function.args[array]
        for row in rows:
            pointer = self.builder.gep(pointer, [row if isinstance(row, ir.Value) else INTEGER(int(row))])
        return pointer

    def load(self, *rows: Any, array: int = 0) -> Vector:
        return Vector(self, self.builder.load(self.address(*rows, array=array), align=8))

    def store(self, value: Any, *rows: Any, array: int = 0) -> None:
        self.builder.store(self.vector(value).value, self.address(*rows, array=array), align=8)

    def _declared(self, name: str, kind: ir.Type, arguments: int) -> ir.Function:
        return self.module.globals.get(name) or ir.Function(
            self.module, ir.FunctionType(kind, [kind] * arguments), name
        )

    def intrinsic(self, name: str, *arguments: Any) -> Vector:
        function = self._declared(f"llvm.{name}.v{self.lanes}f64", self.type, len(arguments))
        return Vector(self, self.builder.call(function, [self.vector(a).value for a in arguments]))

    def library(self, name: str, *arguments: Vector) -> Vector:
        """A function of the C library, called lane by lane."""
        function, result = self._declared(name, DOUBLE, len(arguments)), self.vector(0).value
        for lane in map(INTEGER, range(self.lanes)):
            value = self.builder.call(function, [self.builder.extract_element(a.value, lane) for a in arguments])
            result = self.builder.insert_element(result, value, lane)
        return Vector(self, result)

    def where(self, condition: Vector, chosen: Any, otherwise: Any) -> Vector:
        return Vector(
            self, self.builder.select(condition.value, self.vector(chosen).value, self.vector(otherwise).value)
        )

    def max(self, a: Vector, b: Any) -> Vector:
        """``b`` where either is NaN, as the processor has it. Likewise ``min``."""
        return self.where(a > b, a, b)

    def min(self, a: Vector, b: Any) -> Vector:
        return self.where(a < b, a, b)

    def dot(self, pairs: Iterable[tuple[Any, Any]], start: Vector | None = None) -> Vector:
        """``start`` plus a sum of products, fused where the processor can."""
        total = start
        for a, b in pairs:
            total = self.vector(a) * b if total is None else self.intrinsic("fmuladd", a, b, total)
        return self.vector(0) if total is None else total

    def rough_inverse_root16(self, x: Vector) -> Vector:
        """``x ** (-1/16)`` to within 7%, from the bits of ``x``: a double's bits are nearly its logarithm."""
        integers = ir.VectorType(INTEGER, self.lanes)
        sixteenth = self.builder.lshr(self.builder.bitcast(x.value, integers), integers([4] * self.lanes))
        one = 1023 << 52
        bits = self.builder.sub(integers([one + (one >> 4)] * self.lanes), sixteenth)
        return Vector(self, self.builder.bitcast(bits, self.type))

    def any(self, mask: Vector) -> ir.Value:
        bits = ir.IntType(self.lanes)
        return self.builder.icmp_unsigned("!=", self.builder.bitcast(mask.value, bits), bits(0))

    def none(self, mask: Vector) -> ir.Value:
        return self.builder.not_(self.any(mask))

    def offset(self, first: Any, index: Any, stride: int = 1) -> Any:
        """The row ``first + index*stride``, of whole numbers or loop variables."""
        first, index = (x if isinstance(x, ir.Value) else INTEGER(int(x)) for x in (first, index))
        return self.builder.add(first, self.builder.mul(index, INTEGER(stride)))

    @contextmanager
    def repeat(self) -> Iterator[Callable[[ir.Value], object]]:
        """A loop in the generated code. Its last line gives ``until`` the condition on which it ends."""
        body, after = self.function.append_basic_block(), self.function.append_basic_block()
        self.builder.branch(body)
        self.builder.position_at_end(body)
        yield lambda done: self.builder.cbranch(done, after, body)
        self.builder.position_at_end(after)

    @contextmanager
    def loop(self, stop: Any, start: Any = 0, step: int = 1) -> Iterator[ir.Value]:
        """A loop in the generated code, which runs at least once."""
        before, body = self.builder.block, self.function.append_basic_block()
        self.builder.branch(body)
        self.builder.position_at_end(body)
        index = self.builder.phi(INTEGER)
        index.add_incoming(INTEGER(start), before)
        yield index
        following, after = self.builder.add(index, INTEGER(step)), self.function.append_basic_block()
        index.add_incoming(following, self.builder.block)
        limit = stop if isinstance(stop, ir.Value) else INTEGER(stop)
        self.builder.cbranch(self.builder.icmp_signed("<", following, limit), body, after)
        self.builder.position_at_end(after)

    def each(self, stop: int, start: int = 0, step: int = 1) -> Iterator[Any]:
        """Like ``range``, but a loop in the generated code, which is as fast and compiles sooner."""
        if len(range(start, stop, step)) <= 1:
            yield from range(start, stop, step)
        else:
            with self.loop(stop, start, step) as index:
                yield index

    def few(self, stop: int, start: int = 0, step: int = 1) -> Iterable[Any]:
        """Like ``each``, but written out if it is short, for the innermost work."""
        return range(start, stop, step) if len(range(start, stop, step)) <= FEW else self.each(stop, start, step)


class Complex(NamedTuple):
    """A complex number for each lane, kept in two rows."""

    re: Vector
    im: Vector

    @classmethod
    def load(cls, code: Code, *rows: Any, array: int = 0) -> "Complex":
        return cls(code.load(*rows, array=array), code.load(*rows, 1, array=array))

    def store(self, *rows: Any, array: int = 0) -> None:
        for part, value in enumerate(self):
            value.code.store(value, *rows, part, array=array)

    def times(self, other: "Complex") -> "Complex":
        dot = self.re.code.dot
        return Complex(
            dot([(self.re, other.re), (-self.im, other.im)]), dot([(self.re, other.im), (self.im, other.re)])
        )

    def less(self, a: "Complex", b: "Complex") -> "Complex":
        """This minus the product of ``a`` and ``b``."""
        dot = self.re.code.dot
        return Complex(dot([(-a.re, b.re), (a.im, b.im)], self.re), dot([(-a.re, b.im), (-a.im, b.re)], self.im))

    def reciprocal(self) -> "Complex":
        code = self.re.code
        size = code.max(abs(self.re), abs(self.im))  # taken out first, since the square may overflow
        re, im = self.re / size, self.im / size
        square = code.dot([(re, self.re), (im, self.im)])
        return Complex(re / square, -im / square)
