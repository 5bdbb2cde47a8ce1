"""Read an expression as people type it. A small grammar, so that text can never run as code."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple, NoReturn

import sympy as sp

from . import build, names
from .delays import Lag
from .values import ModelError

MAX_LENGTH = 100_000

_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+−–]?[0-9]+)?)"
    rf"|(?P<name>\\?{names.NAME.pattern}(?:(?<=_)\{{\w+\}})?)|(?P<raised>⁻?[{names.SUPERSCRIPTS}]+)"
    r"|(?P<comment>#[^\n]*|(?:^|(?<=;))[ \t]*%[^\n]*)|(?P<newline>\n)|(?P<skip>(?:[^\S\n]|[\u200b\ufeff])+)"
    r"|(?P<sign>\*\*|[<>=!]=|&&|\|\||.)",
    re.MULTILINE,
)
_SAME = {
    **dict.fromkeys("−–—‐‑", "-"),
    **dict.fromkeys("×·⋅∙∗", "*"),
    **dict.fromkeys("÷∕⁄", "/"),
    **dict.fromkeys("′’´", "'"),
    **{"**": "^", "≤": "<=", "≥": ">=", "≠": "!=", "&": "and", "&&": "and", "|": "or", "||": "or"},
}
_PLAIN_DIGITS = str.maketrans("⁻" + names.SUPERSCRIPTS, "-0123456789")
_BRACKETS = {"(": ")", "[": "]", "{": "}"}
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_HINTS = {
    ",": ". Write numbers with a decimal point and no commas",
    "=": ". Put each definition on its own line, and compare with ==",
    "or": ". Write |x| as abs(x)",
    "%": ". Write a percentage as a fraction, and a remainder as mod(a, b)",
    "'": ". A derivative can stand only on the left of an equation",
}
KEYWORDS = ("if", "else", "and", "or", "not")


class Token(NamedTuple):
    kind: str
    text: str
    position: int

    @property
    def opens(self) -> int:
        """1 for an opening bracket, -1 for a closing one, and else 0."""
        return (self.text in _BRACKETS) - (self.text in _BRACKETS.values())


def tokens(text: str, *, layout: bool = False) -> list[Token]:
    """The words and signs of ``text``; with ``layout``, its comments and line ends too."""
    found = []
    for match in _TOKEN.finditer(text):
        kind, word = str(match.lastgroup), match.group()
        if kind == "name":
            word = re.sub(r"[\\{}]", "", word)  # \beta_{1}
        if kind != "skip" and (layout or kind not in ("comment", "newline")):
            found.append(Token("sign" if word in KEYWORDS else kind, _SAME.get(word, word), match.start()))
    return found


class Source(NamedTuple):
    """A text, and what errors call it. With ``lines`` they give a line and a column, and else a position."""

    text: str
    where: str
    lines: bool = False
    start: int = 0  # of the formula in the text

    def place(self, token: Token) -> str:
        if not self.lines:
            return f"position {token.position + 1}"
        before = self.text[: token.position].split("\n")
        return f"line {len(before)}, column {len(before[-1]) + 1}"

    def fail(self, problem: str, token: Token) -> NoReturn:
        at = token.position
        before, after = self.text[max(0, at - 40) : at].split("\n")[-1], self.text[at : at + 40].split("\n")[0]
        excerpt = "".join(c if c.isprintable() else " " for c in before + after)
        stop = "" if problem.endswith(("?", ".")) else "."
        raise ModelError(
            f"In {self.where}, at {self.place(token)}: {problem}{stop}\n  {excerpt}\n  {' ' * len(before)}^"
        )


class Function:
    """A user's own function. Its body is ``read(definition, symbols of the arguments)``, read at the first use."""

    def __init__(self, name: str, arguments: Sequence[str], read: Callable[[Any, Any], Any], definition: Any) -> None:
        if len(set(arguments)) < len(arguments):
            raise ModelError(f"The function {name} has two arguments of one name. Rename one.")
        self.name, self.symbols = name, {argument: sp.Dummy(real=True) for argument in arguments}
        self._read, self._definition, self._begun, self._body = read, definition, False, None

    def body(self) -> Any:
        if self._body is None:
            if self._begun:
                raise ModelError(f"The function {self.name} is defined through itself. Break the circle.")
            self._begun = True
            self._body = self._read(self._definition, self.symbols)
        return self._body

    def __call__(self, *values: Any) -> Any:
        if len(values) != (count := len(self.symbols)):
            raise ModelError(f"{self.name} takes {count} argument{'s' * (count != 1)}, not {len(values)}")
        if any(map(build.is_condition, values)):
            raise ModelError(f"{self.name} takes numbers, not conditions")
        return build.substitute(self.body(), dict(zip(self.symbols.values(), values, strict=True)))


def read_expression(
    text: str,
    known: Collection[str],
    value_of: Callable[[str], sp.Expr],
    where: str,
    states: Collection[str] = (),
    clock: Collection[str] = (),
    condition: bool | None = False,
) -> sp.Expr:
    """The SymPy form of ``text``, in which each name in ``known`` stands for ``value_of(name)``.

    ``where`` names the text in errors, as in "the equation of S".
    """
    if len(text) > MAX_LENGTH:
        raise ModelError(f"In {where}: the text is past the limit of {MAX_LENGTH:,} characters.")
    source = Source(text, where, lines="\n" in text.strip())
    words = [*tokens(text), Token("end", "", len(text))]
    return Reader(source, words, known, value_of, {}, states, clock).expression(condition)


class Reader:
    """Recursive descent, one method for each level of precedence, loosest first.

    ``states`` may be written S(t), and any name with a delay, as S(t - tau). ``clock`` has the names of time.
    """

    def __init__(
        self,
        source: Source,
        words: Sequence[Token],
        known: Collection[str],
        value_of: Callable[[str], sp.Expr],
        functions: Mapping[str, Function] | None = None,
        states: Collection[str] = (),
        clock: Collection[str] = (),
    ) -> None:
        self.source, self.tokens, self.known, self.value_of = source, words, known, value_of
        self.functions, self.states, self.clock, self.index, self.depth = functions or {}, states, clock, 0, 0

    def expression(self, condition: bool | None = False) -> Any:
        """The whole text, as a number or as a ``condition``. None takes either."""
        result = self.conditional()
        if self.next.kind != "end":
            self.unexpected()
        if condition and not build.is_condition(result):
            self.fail("This is a number, not a condition such as x > 5", self.tokens[0])
        if build.is_condition(result) and condition is False:
            self.fail("This is a condition, not a number. Write pieces as: a if x < 1 else b", self.tokens[0])
        return result

    @property
    def next(self) -> Token:
        return self.tokens[self.index]

    def ahead(self, *words: str) -> bool:
        return tuple(token.text for token in self.tokens[self.index : self.index + len(words)]) == words

    def take(self, *signs: str) -> Token | None:
        token = self.next
        if token.kind != "sign" or token.text not in signs:
            return None
        self.index += 1
        return token

    def fail(self, problem: str, token: Token | None = None) -> NoReturn:
        self.source.fail(problem, token or self.next)

    def unexpected(self) -> NoReturn:
        word = self.next.text
        self.fail(f"{word!r} was not expected{_HINTS.get(word, '')}" if word else "The expression ends too early")

    def located(self, token: Token, step: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return step(*arguments)
        except ModelError as error:
            problem = str(error)
        self.fail(problem, token)

    def apply(self, name: str, token: Token, *arguments: Any) -> Any:
        return self.located(token, build.apply, name, arguments)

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
        while token := self.take(*COMPARISONS):
            right = self.sum()
            links.append(self.apply(token.text, token, left, right))
            left = right
        return self.apply("and", first, *links) if links else left

    def sum(self) -> Any:
        first, parts = self.next, [self.product()]
        while self.next.text in ("+", "-"):
            parts.append(self.product())
        return self.apply("+", first, *parts) if parts[1:] else parts[0]

    def product(self) -> Any:
        first, sign = self.next, self.take("+", "-")
        parts = [sp.S.NegativeOne] * bool(sign and sign.text == "-") + [self.signed()]
        while token := self.take("*", "/"):
            parts.append(
                self.signed() if token.text == "*" else self.apply("^", token, self.signed(), sp.S.NegativeOne)
            )
        if self.next.kind in ("name", "number") or self.next.text in _BRACKETS:
            before = self.tokens[self.index - 1].text
            self.fail(f"An operator is missing. Did you mean {before:.40}*{self.next.text:.40}?")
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
        digits, letter, power = re.split("([eE]|$)", token.text, maxsplit=1)
        if power.isdigit() and names.find(letter + power, self.known):
            self.fail(f"Did you mean {digits}*{letter}{power}, or the number {digits}e+{power}?", token)
        if power := self.lost_power(token):
            self.fail(
                f"Has a power of ten lost its superscript? Write 10^{power}, or else put {token.text} in brackets",
                token,
            )
        return self.located(token, build.literal, re.sub("[−–]", "-", token.text))

    def lost_power(self, token: Token) -> str:
        """The exponent, if the number just read looks like the 10 of ``2×10−3`` or ``2×105``, pasted from a page."""
        if token.kind != "number" or not token.text.startswith("10"):
            return ""
        before, after = self.tokens[max(0, self.index - 3) : self.index - 1], self.tokens[self.index : self.index + 3]
        scaled = len(before) == 2 and before[0].kind == "number" and before[1].text == "*"
        printed = scaled and self.source.text[before[1].position] in "×·⋅"
        if token.text != "10":
            return token.text[2:] if printed and re.fullmatch("10[1-9][0-9]?", token.text) else ""
        if len(after) < 3 or after[0].text != "-" or not after[1].text.isdigit():
            return ""
        unspaced = after[1].position == token.position + len("10-")
        alone = not before and after[2].kind == "end"
        return f"-{after[1].text}" if printed or (unspaced and (scaled or alone)) else ""

    def atom(self) -> Any:
        token = self.next
        if self.take("√"):
            return self.apply("sqrt", token, self.nested(self.atom))
        if self.take(*_BRACKETS):
            inside = self.nested(self.conditional)
            self.close(token)
            return inside
        if token.kind not in ("number", "name"):
            self.unexpected()
        self.index += 1
        return self.number(token) if token.kind == "number" else self.name(token)

    def close(self, opening: Token) -> None:
        if not self.take(_BRACKETS[opening.text]):
            found = "the end" if self.next.kind == "end" else repr(self.next.text)
            self.fail(f"The bracket at {self.source.place(opening)} is still open at {found}")

    def name(self, token: Token) -> Any:
        known = names.find(token.text, self.known)
        if self.next.text == "(":
            if own := names.find(token.text, self.functions):
                function = self.functions[own]
                function.body()  # a fault there has its own position
                if list(function.symbols)[:1] == ["t"] and self.at_time("-"):  # the states in it are delayed too
                    time, delay, others = self.delayed_arguments()
                    now = self.located(token, function, time, *others)
                    if not now.is_Symbol or now.name in self.states:
                        return self.located(token, build.within_limits, Lag(now, delay))
                    return self.located(token, function, time - delay, *others)
                return self.located(token, function, *self.arguments())
            if known in self.states and self.at_time(")"):
                self.index += 3
            elif known and (self.at_time("-") or (known in self.states and self.at_time("+"))):
                _, delay, others = self.delayed_arguments()
                if others:
                    self.fail(f"Write a delay as {known}(t - tau)", token)
                return self.located(token, build.within_limits, Lag(self.value_of(known), delay))
            if not known and token.text.lower() in build.FUNCTIONS:
                return self.apply(token.text.lower(), token, *self.arguments())
        if known and self.ahead("'", "("):
            self.fail("A derivative can stand only on the left, so neutral delays are not supported", token)
        if known:
            return self.value_of(known)
        if names.spelled(token.text) == "pi":
            return sp.pi
        self.fail(f"Unknown name {token.text!r:.60}. {self.advice(token.text)}", token)

    def at_time(self, sign: str) -> bool:
        """Whether a bracket opens here with the time and ``sign``."""
        return any(self.ahead("(", time, sign) for time in self.clock)

    def delayed_arguments(self) -> tuple[sp.Expr, sp.Expr, list[Any]]:
        """From ``(t - tau, ...)``: the time, the delay and the other arguments."""
        opening, time = self.next, self.value_of(self.tokens[self.index + 1].text)
        then, *others = self.arguments()
        return time, self.apply("+", opening, time, self.apply("neg", opening, then)), others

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
        if parts := factors(name[: names.MAX_NAME], self.known):
            return f"Did you mean {'*'.join(parts)}{'*(...)' if called else ''}?"
        if called and name.lower() in ("int", "integral", "integrate"):
            return "Distributed delays and other integrals are not supported"
        if name == "e" and self.next.text == "^":
            return "Did you mean exp(...)?"
        if name in build.FUNCTIONS or name in self.functions:
            return f"Did you mean {name}(...)?"
        guess = names.nearest(name, [*build.FUNCTIONS, *self.functions] if called else self.known)
        remedy = f"The functions are {', '.join(build.FUNCTIONS)}" if called else "A parameter needs a value"
        return f"{remedy}. Did you mean {guess!r}?" if guess else remedy


def factors(word: str, known: Collection[str]) -> list[str] | None:
    """``word`` as known names written side by side, as in ``rS``."""
    splits: dict[int, list[str]] = {0: []}
    for end in range(1, len(word) + 1):
        for start in list(splits):
            if word[start:end] in known or (word[start:end] in names.GREEK and names.find(word[start:end], known)):
                splits[end] = [*splits[start], word[start:end]]
                break
    return splits.get(len(word))
