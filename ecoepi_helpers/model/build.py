"""Build SymPy expressions from outside input, within limits that keep every later step quick."""

import functools
import math
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

import sympy as sp

from .delays import Lag
from .time_limits import TooSlow, time_limit
from .values import ModelError

MAX_STATES = 200
MAX_NAMES = 2000  # of parameters and terms
TOO_MANY_NAMES = f"The model is past the limit of {MAX_STATES} states and {MAX_NAMES:,} parameters and terms"
MAX_EVENTS = 1000
MAX_EXPONENT = 1000
MAX_DEPTH = 60
MAX_BITS = 4000  # of an exact number
READING_SECONDS = 5
_TOO_LONG = "A number is too small or has too many digits. The limit is about 1,000"
MAX_SIZE = 20_000  # operations in one expression, with its named terms written out

OPERATORS: dict[str, Callable[..., Any]] = {
    "+": sp.Add,
    "*": sp.Mul,
    "neg": operator.neg,
    "^": sp.Pow,
    "<": sp.Lt,
    "<=": sp.Le,
    ">": sp.Gt,
    ">=": sp.Ge,
    "==": sp.Eq,
    "!=": sp.Ne,
    "and": sp.And,
    "or": sp.Or,
    "not": sp.Not,
}


def _piecewise(*items: Any) -> sp.Expr:
    """``value, condition, value, condition, ..., otherwise``."""
    pieces = [*zip(items[::2], items[1::2], strict=False)]
    if len(items) % 2:
        pieces.append((items[-1], sp.true))
    return sp.Piecewise(*pieces)


_PLAIN = "exp sqrt sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh floor sign"
# Each function with the least and the most arguments it takes.
FUNCTIONS: dict[str, tuple[Callable[..., Any], int, int]] = {
    **{name: (getattr(sp, name), 1, 1) for name in _PLAIN.split()},
    "log": (sp.log, 1, 2),
    "ln": (sp.log, 1, 1),
    "log10": (lambda x: sp.log(x, 10), 1, 1),
    "abs": (sp.Abs, 1, 1),
    "ceil": (sp.ceiling, 1, 1),
    "atan2": (sp.atan2, 2, 2),
    "min": (sp.Min, 2, 20),
    "max": (sp.Max, 2, 20),
    "mod": (lambda x, y: x - y * sp.floor(x / y), 2, 2),
    "heaviside": (lambda x: _piecewise(sp.S.One, x >= 0, sp.S.Zero), 1, 1),
    "piecewise": (_piecewise, 2, 201),
}
_SUPPORTED = (
    *(function for function, _, _ in FUNCTIONS.values() if isinstance(function, type)),
    *(function for function in OPERATORS.values() if isinstance(function, type)),
    *(
        Lag,
        sp.Symbol,
        sp.Number,
        sp.NumberSymbol,
        sp.Piecewise,
        sp.Heaviside,
        sp.Tuple,
        sp.ITE,
        type(sp.true),
        type(sp.false),
    ),
)


@contextmanager
def reading(seconds: float = READING_SECONDS) -> Iterator[None]:
    """The last limit on outside input: whatever the others let through is refused after ``seconds``."""
    try:
        with time_limit(seconds):
            yield
    except (TooSlow, RecursionError):
        raise ModelError("The equations are too large or too deeply nested to read. Simplify them.") from None


def literal(text: str) -> sp.Rational:
    """The exact value of a decimal number."""
    if len(text) > 400 or math.isinf(float(text)):
        raise ModelError(f"The number {text:.40} is too large or too long. The limit is about 1e308")
    return sp.Rational(Fraction(text)) if float(text) else sp.S.Zero


def is_condition(item: Any) -> bool:
    return not isinstance(item, sp.Expr)


def apply(name: str, arguments: Sequence[Any]) -> Any:
    """The operator or function ``name`` applied to ``arguments``, refused where SymPy would labour over it."""
    if name in FUNCTIONS:
        function, least, most = FUNCTIONS[name]
        if not least <= len(arguments) <= most:
            wanted = least if least == most else f"{least} to {most}"
            raise ModelError(f"{name} takes {wanted} argument{'s' * (most > 1)}, not {len(arguments)}")
    else:
        function = OPERATORS[name]
    for index, argument in enumerate(arguments):
        wanted_condition = name in ("and", "or", "not") or (name == "piecewise" and index % 2 == 1)
        if is_condition(argument) != wanted_condition:
            found, due = ("a number", "a condition such as x < 1") if wanted_condition else ("a condition", "a number")
            raise ModelError(f"'{name}' has {found} where it needs {due}. Write pieces as: a if x < 1 else b")
    return _make(function, arguments, name)


def substitute(expression: Any, values: Mapping[sp.Symbol, Any]) -> Any:
    """``expression`` with ``values`` in place of its symbols, within the limits at every step."""

    @functools.cache
    def rebuilt(node: Any) -> Any:
        if not node.args:
            return values.get(node, node)
        if isinstance(node, sp.Piecewise):  # a piece that is ruled out need have no value
            live = []
            for piece in node.args:
                if rebuilt(piece.cond) is not sp.false:
                    live.append(rebuilt(piece))
                if rebuilt(piece.cond) is sp.true:
                    break
            return node if tuple(live) == node.args else _make(sp.Piecewise, live or [(sp.nan, True)], "piecewise")
        arguments = tuple(map(rebuilt, node.args))
        if isinstance(node, sp.Mod):
            return apply("mod", arguments)
        return node if arguments == node.args else _make(node.func, arguments, node.func.__name__)

    return within_limits(rebuilt(expression))


def _make(function: Callable[..., Any], arguments: Sequence[Any], name: str) -> Any:
    if function is sp.Pow:
        arguments = _affordable_power(*arguments)
    elif function is sp.exp:
        _check_exponent(arguments[0], MAX_EXPONENT**2)  # as in exp(t - 2020)
    elif function in (sp.Add, sp.Mul):
        factors = [argument.as_coeff_Mul()[0] for argument in arguments]
        if sum(map(_bits, set(factors) if function is sp.Add else factors)) > 25 * MAX_BITS:
            raise ModelError(_TOO_LONG)
    try:
        result = function(*arguments)
        if function in (sp.Abs, sp.tan, sp.tanh) and result.has(sp.re, sp.im, sp.cot, sp.coth):
            result = function(*arguments, evaluate=False)
    except (TypeError, ValueError, ArithmeticError, NotImplementedError):
        raise ModelError(f"'{name}' has no real value here") from None
    return within_limits(result)


def _bits(value: sp.Expr) -> int:
    return max(value.p.bit_length(), value.q.bit_length()) if value.is_Rational else 0


def _check_exponent(exponent: sp.Expr, limit: int = MAX_EXPONENT) -> None:
    """SymPy splits a constant off an exponent, and turns exp(n*log(x)) into a power, exactly."""
    for part in sp.Add.make_args(exponent):
        constant = part if part.is_number else part.as_coeff_Mul()[0] if part.has(sp.log) else sp.S.Zero
        if abs(_value(constant)) > (MAX_EXPONENT if part.has(sp.log) else limit):
            raise ModelError(f"An exponent is past the limit of {MAX_EXPONENT}")


def _affordable_power(base: sp.Expr, exponent: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The operands, with decimals in place of exact numbers where the exact power would have too many digits."""
    _check_exponent(exponent)
    if exponent.is_Rational and abs(exponent) != 1:
        factor, rest = base.as_coeff_Mul()
        if abs(factor) != 1 and _bits(factor) * max(abs(exponent.p), exponent.q) > 1000:
            base = sp.Float(factor, 17) * rest
    return base, exponent


def within_limits(expression: Any) -> Any:
    """``expression`` if it is real, finite and of a size that can be worked with."""
    _measure(expression)
    return expression


@functools.lru_cache(maxsize=2 * MAX_SIZE)
def _measure(node: Any) -> tuple[int, int]:
    """The size and the depth."""
    if not isinstance(node, _SUPPORTED) and node not in (sp.I, sp.zoo):
        raise ModelError(f"{type(node).__name__} is not supported. The functions are {', '.join(FUNCTIONS)}")
    below = [_measure(argument) for argument in node.args]
    size, depth = 1 + sum(s for s, _ in below), 1 + max((d for _, d in below), default=0)
    if size > MAX_SIZE:
        raise ModelError(f"Written out in full, the expression is past the limit of {MAX_SIZE:,} operations")
    if depth > MAX_DEPTH:
        raise ModelError(f"The expression is nested past the limit of {MAX_DEPTH} levels")
    if isinstance(node, sp.Pow) and node.exp.is_Number and abs(node.exp) > MAX_EXPONENT:
        raise ModelError(f"An exponent is past the limit of {MAX_EXPONENT}")
    if isinstance(node, sp.Expr) and node.is_number:
        _check_constant(node)
    return size, depth


def _value(constant: sp.Expr) -> float:
    try:
        return float(constant)
    except (TypeError, ValueError, ArithmeticError):
        return math.nan


def _check_constant(constant: sp.Expr) -> None:
    value = _value(constant)
    if math.isinf(value):
        raise ModelError("A number is too large. The limit is about 1e308")
    if _bits(constant) > MAX_BITS:
        raise ModelError(_TOO_LONG)
    if math.isnan(value):
        raise ModelError("A constant has no real value: look for a division by zero, or a root or log of a negative")
