"""Read an expression as people type it. A small grammar, so that text can never run as code."""

import re
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple, NoReturn

import sympy as sp

from . import build, names
from .values import ModelError

MAX_LENGTH = 100_000

_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?)"
    rf"|(?P<name>{names.NAME.pattern})|(?P<raised>⁻?[{names.SUPERSCRIPTS}]+)"
    r"|(?P<skip>[\s\u200b\ufeff]+|#[^\n]*)|(?P<sign>\*\*|[<>=!]=|&&|\|\||.)",
    re.DOTALL,
)
_SAME = {
    **dict.fromkeys("−–—‐‑", "-"),
    **dict.fromkeys("×·⋅∙∗", "*"),
    **dict.fromkeys("÷∕⁄", "/"),
    **{"**": "^", "≤": "<=", "≥": ">=", "≠": "!=", "&": "and", "&&": "and", "|": "or", "||": "or"},
}
_PLAIN_DIGITS = str.maketrans("⁻" + names.SUPERSCRIPTS, "-0123456789")
_BRACKETS = {"(": ")", "[": "]", "{": "}"}
_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
KEYWORDS = ("if", "else", "and", "or", "not")


class Token(NamedTuple):
    kind: str
    text: str
    position: int


def _tokens(text: str) -> list[Token]:
    found = []
    for match in _TOKEN.finditer(text):
        kind, word = str(match.lastgroup), match.group()
        if kind != "skip":
            found.append(Token("sign" if word in KEYWORDS else kind, _SAME.get(word, word), match.start()))
    return [*found, Token("end", "", len(text))]


def read_expression(
    text: str,
    known: Collection[str],
    value_of: Callable[[str], sp.Expr],
    where: str,
    functions: Mapping[str, Callable[..., sp.Expr]] | None = None,
) -> sp.Expr:
    """The SymPy form of ``text``, in which each name in ``known`` stands for ``value_of(name)``.

    ``where`` names the text in errors, as in "the equation of S". ``functions`` are the user's own.
    """
    if len(text) > MAX_LENGTH:
        raise ModelError(f"In {where}: the text is past the limit of {MAX_LENGTH:,} characters.")
    reader = _Reader(text, known, value_of, where, functions or {})
    result = reader.conditional()
    if reader.next.kind != "end":
        reader.fail(f"{reader.next.text!r} was not expected")
    if build.is_condition(result):
        reader.fail("This is a condition, not a number. Write pieces as: a if x < 1 else b", reader.tokens[0])
    return result


class _Reader:
    """Recursive descent, one method for each level of precedence, loosest first."""

    def __init__(
        self,
        text: str,
        known: Collection[str],
        value_of: Callable[[str], sp.Expr],
        where: str,
        functions: Mapping[str, Callable[..., sp.Expr]],
    ) -> None:
        self.text, self.known, self.value_of, self.where, self.functions = text, known, value_of, where, functions
        self.tokens, self.index, self.depth = _tokens(text), 0, 0

    @property
    def next(self) -> Token:
        return self.tokens[self.index]

    def take(self, *signs: str) -> Token | None:
        token = self.next
        if token.kind != "sign" or token.text not in signs:
            return None
        self.index += 1
        return token

    def fail(self, problem: str, token: Token | None = None) -> NoReturn:
        at = (token or self.next).position
        left = max(0, at - 40)
        excerpt = "".join(c if c.isprintable() else " " for c in self.text[left : at + 40])
        stop = "" if problem.endswith("?") else "."
        raise ModelError(f"In {self.where}, at position {at + 1}: {problem}{stop}\n  {excerpt}\n  {' ' * (at - left)}^")

    def apply(self, name: str, token: Token, *arguments: Any) -> Any:
        try:
            return build.apply(name, arguments)
        except ModelError as error:
            problem = str(error)
        self.fail(problem, token)

    def nested(self, rule: Callable[[], Any]) -> Any:
        self.depth += 1
        if self.depth > build.MAX_DEPTH:
            self.fail(f"The expression is nested past the limit of {build.MAX_DEPTH} levels")
        result = rule()
        self.depth -= 1
        return result

    def conditional(self) -> Any:
        value = self.logical("or")
        if token := self.take("if"):
            condition = self.logical("or")
            if not self.take("else"):
                self.fail("'else' is missing. Write pieces as: a if x < 1 else b")
            return self.apply("piecewise", token, value, condition, self.nested(self.conditional))
        return value

    def logical(self, word: str) -> Any:
        token, parts = self.next, []
        while True:
            parts.append(self.logical("and") if word == "or" else self.comparison())
            if not self.take(word):
                return self.apply(word, token, *parts) if parts[1:] else parts[0]

    def comparison(self) -> Any:
        if token := self.take("not"):
            return self.apply("not", token, self.nested(self.comparison))
        first, left, links = self.next, self.sum(), []
        while token := self.take(*_COMPARISONS):
            right = self.sum()
            links.append(self.apply(token.text, token, left, right))
            left = right
        return self.apply("and", first, *links) if links else left

    def sum(self) -> Any:
        first, parts = self.next, [self.product()]
        while token := self.take("+", "-"):
            parts.append(self.product() if token.text == "+" else self.apply("neg", token, self.product()))
        return self.apply("+", first, *parts) if parts[1:] else parts[0]

    def product(self) -> Any:
        first, parts = self.next, [self.signed()]
        while token := self.take("*", "/"):
            parts.append(
                self.signed() if token.text == "*" else self.apply("^", token, self.signed(), sp.S.NegativeOne)
            )
        if self.next.kind in ("name", "number") or self.next.text in _BRACKETS:
            before = self.tokens[self.index - 1].text
            self.fail(f"An operator is missing. Did you mean {before}*{self.next.text}?")
        return self.apply("*", first, *parts) if parts[1:] else parts[0]

    def signed(self) -> Any:
        if token := self.take("+", "-"):
            return self.apply("neg" if token.text == "-" else "+", token, self.nested(self.signed))
        base = self.atom()
        if token := self.take("^"):
            return self.apply("^", token, base, self.nested(self.signed))
        if (token := self.next).kind == "raised":
            self.index += 1
            return self.apply("^", token, base, self.number(token._replace(text=token.text.translate(_PLAIN_DIGITS))))
        return base

    def number(self, token: Token) -> sp.Expr:
        try:
            return build.literal(token.text.replace("−", "-"))
        except ModelError as error:
            problem = str(error)
        self.fail(problem, token)

    def atom(self) -> Any:
        token = self.next
        if self.take("√"):
            return self.apply("sqrt", token, self.nested(self.atom))
        if self.take(*_BRACKETS):
            inside = self.nested(self.conditional)
            self.close(token)
            return inside
        if token.kind not in ("number", "name"):
            self.fail("The expression ends too early" if token.kind == "end" else f"{token.text!r} was not expected")
        self.index += 1
        return self.number(token) if token.kind == "number" else self.name(token)

    def close(self, opening: Token) -> None:
        if not self.take(_BRACKETS[opening.text]):
            found = "the end" if self.next.kind == "end" else repr(self.next.text)
            self.fail(f"The bracket at position {opening.position + 1} is still open at {found}")

    def name(self, token: Token) -> Any:
        known = names.find(token.text, self.known)
        if self.next.text == "(":
            if own := names.find(token.text, self.functions):
                return self.functions[own](*self.arguments())
            if not known and token.text.lower() in build.FUNCTIONS:
                return self.apply(token.text.lower(), token, *self.arguments())
        if known:
            return self.value_of(known)
        if names.spelled(token.text) == "pi":
            return sp.pi
        self.fail(f"Unknown name {token.text!r:.60}. {self.advice(token.text)}", token)

    def arguments(self) -> list[Any]:
        opening = self.next
        self.index += 1
        found = [self.nested(self.conditional)]
        while self.take(","):
            found.append(self.nested(self.conditional))
        self.close(opening)
        return found

    def advice(self, name: str) -> str:
        called = self.next.text == "("
        if factors := _factors(name[: names.MAX_NAME], self.known):
            return f"Did you mean {'*'.join(factors)}{'*(...)' if called else ''}?"
        if name == "e" and self.next.text == "^":
            return "Did you mean exp(...)?"
        if name in build.FUNCTIONS or name in self.functions:
            return f"Did you mean {name}(...)?"
        guess = names.nearest(name, [*build.FUNCTIONS, *self.functions] if called else self.known)
        remedy = f"The functions are {', '.join(build.FUNCTIONS)}" if called else "A parameter needs a value"
        return f"{remedy}. Did you mean {guess!r}?" if guess else remedy


def _factors(word: str, known: Collection[str]) -> list[str] | None:
    """``word`` as known names written side by side, as in ``rS``."""
    splits: dict[int, list[str]] = {0: []}
    for end in range(1, len(word) + 1):
        for start in list(splits):
            if word[start:end] in known or (word[start:end] in names.GREEK and names.find(word[start:end], known)):
                splits[end] = [*splits[start], word[start:end]]
                break
    return splits.get(len(word))
