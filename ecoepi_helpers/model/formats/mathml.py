"""SBML's mathematics: libSBML's trees as SymPy, and SymPy as MathML."""

import functools
import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any
from xml.etree.ElementTree import Element, SubElement

import libsbml
import sympy as sp

from .. import build
from ..delays import Lag
from ..expression import Function
from ..values import ModelError
from ..writer import decimal
from .exchange import indicator, truth

TIME_URL = "http://www.sbml.org/sbml/symbols/time"
_DELAY_URL = "http://www.sbml.org/sbml/symbols/delay"
_RELATIONS = {"lt": "<", "leq": "<=", "gt": ">", "geq": ">=", "eq": "==", "neq": "!="}
_TRIGONOMETRIC = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_RECIPROCALS = dict(zip(("csc", "sec", "cot", "csch", "sech", "coth"), _TRIGONOMETRIC, strict=True))
_DIRECT = {name: name for name in ("exp", "ln", "abs", "floor", "min", "max", *_TRIGONOMETRIC)}
_DIRECT |= {"arc" + name: "a" + name for name in _TRIGONOMETRIC} | {"ceiling": "ceil", "power": "^"}
_CONSTANTS = {"pi": sp.pi, "exponentiale": sp.E, "true": sp.S.One, "false": sp.S.Zero}


def _do(name: str, *arguments: Any) -> Any:
    return build.apply(name, arguments)


def _over(x: sp.Expr) -> sp.Expr:
    return _do("^", x, sp.S.NegativeOne)


def _quotient(x: sp.Expr, y: sp.Expr) -> sp.Expr:
    ratio = x * _over(y)
    return _do("piecewise", _do("floor", ratio), _do(">=", ratio, sp.S.Zero), _do("ceil", ratio))


def _factorial(n: sp.Expr) -> sp.Expr:
    """Exact to 20!, and then Stirling's series, which is right to 12 digits. Only whole numbers have one."""
    m = sp.Dummy(real=True)
    series = sp.sqrt(2 * sp.pi * m) * sp.exp(m * sp.log(m) - m + 1 / (12 * m) - 1 / (360 * m**3) + 1 / (1260 * m**5))
    table = sp.Piecewise(*[(math.factorial(k), sp.Eq(m, k)) for k in range(21)], (series, m > 20))
    return build.substitute(table, {m: n})


_BUILT: dict[tuple[str, int], Callable[..., sp.Expr]] = {
    ("minus", 1): lambda x: _do("neg", x),
    ("minus", 2): lambda x, y: _do("+", x, _do("neg", y)),
    ("divide", 2): lambda x, y: _do("*", x, _over(y)),
    ("root", 2): lambda degree, x: _do("^", x, _over(degree)),
    ("log", 2): lambda base, x: _do("log", x, base),
    ("quotient", 2): _quotient,
    ("rem", 2): lambda x, y: x - y * _quotient(x, y),
    ("factorial", 1): _factorial,
    ("not", 1): lambda x: indicator(~truth(x)),
    ("implies", 2): lambda x, y: indicator(~truth(x) | truth(y)),
    ("min", 1): lambda x: x,
    ("max", 1): lambda x: x,
}
_SIGNS = {"+": "plus", "-": "minus", "*": "times", "/": "divide", "^": "power"}


def _children(node: Any) -> list[Any]:
    """The operands. libSBML holds a long sum or product as nested pairs, which are taken apart here."""
    found, waiting = [], [node]
    while waiting:
        item = waiting.pop()
        if item is node or (item.getType() == node.getType() and node.getType() in (ord("+"), ord("*"))):
            waiting += [item.getChild(index) for index in reversed(range(item.getNumChildren()))]
        else:
            found.append(item)
    return found


def from_tree(node: Any, values: Mapping[str, sp.Expr], functions: Mapping[str, Function]) -> sp.Expr:
    """A libSBML tree as a number-valued expression. ``values`` has each identifier, and time under ``TIME_URL``."""
    kind = node.getType()
    if kind == libsbml.AST_NAME or kind == libsbml.AST_NAME_TIME:
        name = node.getName() if kind == libsbml.AST_NAME else TIME_URL
        if name not in values:
            raise ModelError(f"{name!r:.60} is not defined")
        return values[name]
    if kind == libsbml.AST_RATIONAL:
        return node.getNumerator() * _over(sp.Integer(node.getDenominator()))
    if node.isNumber() or kind == libsbml.AST_NAME_AVOGADRO:
        if not math.isfinite(node.getValue()):
            raise ModelError("Infinity and NaN are not supported")
        split = kind == libsbml.AST_REAL_E and "e" not in repr(node.getMantissa())
        return build.literal(f"{node.getMantissa()!r}e{node.getExponent()}" if split else repr(node.getValue()))
    arguments = [from_tree(child, values, functions) for child in _children(node)]
    if kind == libsbml.AST_FUNCTION_DELAY and len(arguments) == 2:
        value, delay = arguments
        return value - delay if value == values[TIME_URL] else Lag(value, delay)
    if kind == libsbml.AST_FUNCTION:
        if node.getName() not in functions:
            raise ModelError(f"The function {node.getName()!r:.60} is not defined")
        return functions[node.getName()](*arguments)
    word = _SIGNS[node.getCharacter()] if node.isOperator() else node.getName()
    return _operation("rateOf" if kind == libsbml.AST_FUNCTION_RATE_OF else str(word), arguments)


def _operation(word: str, arguments: list[sp.Expr]) -> sp.Expr:
    if (word, len(arguments)) in _BUILT:
        return _BUILT[word, len(arguments)](*arguments)
    if word in _CONSTANTS:
        return _CONSTANTS[word]
    if word in ("plus", "times"):
        return _do("+" if word == "plus" else "*", *arguments)
    if word in _DIRECT and (word != "power" or len(arguments) == 2):
        return _do(_DIRECT[word], *arguments)
    if word in _RECIPROCALS:
        return _over(_do(_RECIPROCALS[word], *arguments))
    if word.removeprefix("arc") in _RECIPROCALS:
        return _do("a" + _RECIPROCALS[word.removeprefix("arc")], *map(_over, arguments))
    if word in _RELATIONS:
        return indicator(sp.And(*[_do(_RELATIONS[word], *pair) for pair in itertools.pairwise(arguments)]))
    if word in ("and", "or"):
        return indicator(_do(word, *map(truth, arguments)))
    if word == "xor":
        return functools.reduce(lambda a, b: indicator(sp.Xor(truth(a), truth(b)).to_nnf()), arguments, sp.S.Zero)
    if word == "piecewise":
        items = [truth(item) if index % 2 else item for index, item in enumerate(arguments)]
        return items[0] if len(items) == 1 else _do("piecewise", *items)
    raise ModelError(f"{word:.60} with {len(arguments)} argument{'s' * (len(arguments) != 1)} is not supported")


_TAGS = {"Add": "plus", "Mul": "times", "Pow": "power", "log": "ln"} | {"a" + n: "arc" + n for n in _TRIGONOMETRIC}
_ATOMS = {sp.pi: "pi", sp.E: "exponentiale", sp.true: "true", sp.false: "false"}


def to_element(e: Any, identifiers: Mapping[sp.Symbol, str]) -> Element:
    """``e`` as content MathML. A symbol that has no identifier is time."""

    def applied(tag: str, *operands: Any) -> Element:
        element = Element("apply")
        element.extend([Element(tag), *(to_element(operand, identifiers) for operand in operands)])
        return element

    if e.is_Symbol:
        element = Element("ci") if e in identifiers else Element("csymbol", encoding="text", definitionURL=TIME_URL)
        element.text = identifiers.get(e, "time")
        return element
    if e in _ATOMS:
        return Element(_ATOMS[e])
    if e.is_Rational and build.literal(decimal(e)) != e and max(abs(e.p), e.q) < 2**53:
        return applied("divide", sp.Integer(e.p), sp.Integer(e.q))
    if e.is_Atom:
        element = Element("cn")
        element.text, _, power = decimal(e).partition("e")
        if power:
            element.set("type", "e-notation")
            SubElement(element, "sep").tail = str(int(power))
        return element
    if isinstance(e, Lag):
        element = applied("csymbol", *e.args)
        element[0].attrib, element[0].text = {"encoding": "text", "definitionURL": _DELAY_URL}, "delay"
        return element
    if e.is_Relational:
        return applied(next(tag for tag, sign in _RELATIONS.items() if sign == e.rel_op), *e.args)
    if isinstance(e, sp.sign | sp.Heaviside | sp.atan2 | sp.ITE | sp.Not):
        return to_element(_without_own_tag(e), identifiers)
    if isinstance(e, sp.Piecewise):
        element = Element("piecewise")
        for value, condition in e.args:
            piece = SubElement(element, "otherwise" if condition is sp.true else "piece")
            piece.extend(to_element(item, identifiers) for item in (value, condition) if item is not sp.true)
        return element
    below = [f for f in sp.Mul.make_args(e) if f.is_Pow and f.exp.is_Number and f.exp < 0]
    if below and e.as_coeff_Mul()[0] != 1:  # above the line, SymPy would multiply the number into a sum
        return applied("times", *e.as_coeff_Mul())
    if below:
        return applied("divide", sp.Mul(*[f for f in sp.Mul.make_args(e) if f not in below]), 1 / sp.Mul(*below))
    return applied(_TAGS.get(e.func.__name__, e.func.__name__.lower()), *e.args)


def _without_own_tag(e: Any) -> Any:
    """An equal of ``e`` in words that MathML has."""
    if not isinstance(e, sp.Expr):
        return e.to_nnf(simplify=False)
    if isinstance(e, sp.atan2):
        y, x = e.args
        turn = sp.atan(y / x)
        return sp.Piecewise(
            (turn, x > 0), (turn + sp.pi, (x < 0) & (y >= 0)), (turn - sp.pi, x < 0), (sp.pi / 2 * sp.sign(y), True)
        )
    low, middle = (-1, 0) if isinstance(e, sp.sign) else (0, e.args[1])
    return sp.Piecewise((1, e.args[0] > 0), (low, e.args[0] < 0), (middle, True))
