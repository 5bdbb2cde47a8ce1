r"""LaTeX as papers print it: find the mathematics in a text, and split it into definitions.

- Layout: bare, or in ``$``, ``\[``, equation, align, aligned, eqnarray, array, cases and their like. Labels, spacing
  and punctuation are skipped. In a longer text, other mathematics counts only where the equations need it, as with
  "where $r = 2$".
- Derivatives: ``\frac{dS}{dt}``, also with ``\mathrm{d}`` or ``S(t)``; ``\dot S``, ``S'`` and ``S^{\prime}``; and with
  a factor, as in ``\epsilon \dot x``.
- Names: each letter is one, unless the text defines the whole word. ``\mu_{\max}`` is mu_max, ``K^*`` is K_star, and
  ``\bar x`` is x_bar.
- Formulas: ``\frac``, ``\sqrt``, ``\left(``, ``e^{-x}``, ``\exp``, ``\sin^2(x)``, ``\min\{a, b\}``, absolute values,
  cases as a piecewise term, and ``x(t - \tau)``.
- Refused: ``a/bc`` and ``\sin \omega t``, which read two ways; ``e^{x}`` in a model with its own e; a bare ``\pi`` in a
  rate, until it has a value; an undefined ``f(S)``; sums, integrals and macros; and impulses, which are typed as
  events.
"""

import contextlib
import re
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from .. import names
from ..expression import Source, Token
from ..statements import Line, Statement, read_line
from ..values import ModelError
from .latex_formulas import DERIVATIVES, FRACTIONS, RELATIONS, Formulas, Vocabulary, argument, plain
from .trees import Node, Nodes, nested, rows, split, texts, written

_ENVIRONMENTS = (
    r"(?:equation|[xf]?l?align(?:ed)?(?:at)?|eqnarray|gather(?:ed)?|multline|split|displaymath|[dr]?cases|array"
    r"|numcases|IEEEeqnarray|empheq)\*?"
)
_BEGIN = rf"\\begin\{{{_ENVIRONMENTS}\}}(?:\[(?:[tbc]|left *=[^\]]*)\])?"
_WITH_COLUMNS = r"(?:array|align(?:ed)?at|numcases|IEEEeqnarray|empheq)\*?"
_COLUMNS = rf"\\begin\{{{_WITH_COLUMNS}\}}" + r"(?:\[[^\]]*\])?\{(?:[^{}]|\{[^{}]*\})*\}"
_SIZE = r"\\(?:left|right|[bB]igg?[lr]?)(?![A-Za-z])\s*"
_MATHEMATICS = re.compile(
    rf"\\begin\{{({_ENVIRONMENTS})\}}.*?\\end\{{\1\}}|\$\$.*?\$\$|(?<!\\)\\\[.*?\\\]"
    r"|(?P<inline>(?<!\\)\$.*?\$|\\\(.*?\\\))",
    re.DOTALL,
)
_DERIVATIVE = re.compile(
    r"\\dot|\\[dtc]?frac\s*\{(\\\w+|[{\s])*d|\\(dv|odv?)\b|(['′]|\\prime\}?)\s*(\(t\))?[\s&]*=|/\s*dt[\s&]*="
)
_VALUE_LINE = re.compile(r"(?m)^[ \t]*\\?\w[\w{}\\]*(\(\w\))?[ \t]*:?=.*")
_TOKEN = re.compile(
    rf"(?P<begin>(?:{_SIZE}(?:\\\{{|\\lbrace|\.)\s*)?(?:{_COLUMNS}|{_BEGIN}))"
    rf"|(?P<end>\\end\{{{_ENVIRONMENTS}\}}(?:\s*{_SIZE}(?:\\\}}|\\rbrace|\.))?)"
    r"|(?P<stop>\$\$?|\\[\[\]()]|\\(?:begin|end)\{subequations\})"
    r"|(?P<row>\\\\\*?(?:\[[-\d. ]+[a-z]{2}\])?|\\cr\b)"
    r"|(?P<gap>\n|&|\\q?quad(?![A-Za-z])|\\hspace\*?\{[^{}]*\})"
    rf"|(?P<skip>[^\S\n]|~|\\[,;:! \n]|\{{\}}(?![_^])|{_SIZE}\.?"
    rf"|\\(?:label|tag|[hv]?phantom|vspace|color)\*?\{{[^{{}}]*\}}"
    r"|\\(?:nonumber|notag|hfill|displaystyle|textstyle|limits|rm|it|bf|cal)(?![A-Za-z]))"
    r"|\\(?:text|textrm|textit|textnormal|mbox|intertext)\s*\{(?P<text>[^{}]*)\}"
    r"|(?P<number>(?:[0-9]+(?:\.[0-9]+)?|\.[0-9]+)(?:[eE][-+]?[0-9]+(?![\w\\.]))?)"
    rf"|(?P<command>\\[A-Za-z]+)|(?P<letter>[^\W\d_{names.SUPERSCRIPTS}])|(?P<sign>\\.|[<>:]=|\*\*|.)"
)
_SIGNS = {
    **dict.fromkeys((r"\cdot", r"\times", r"\ast", r"\star", "×", "·", "⋅"), "*"),
    **dict.fromkeys((r"\le", r"\leq", r"\leqslant", "≤"), "<="),
    **dict.fromkeys((r"\ge", r"\geq", r"\geqslant", "≥"), ">="),
    **dict.fromkeys((r"\vert", r"\lvert", r"\rvert"), "|"),
    **dict.fromkeys((r"\prime", "′", "’"), "'"),
    **dict.fromkeys((r"\ne", r"\neq"), "!="),
    **{r"\lt": "<", r"\gt": ">", r"\div": "/", r"\lbrace": r"\{", r"\rbrace": r"\}", r"\coloneqq": ":="},
    **{"−": "-", "–": "-", "**": "^"},
}
_LETTERS = {r"\ell": "l", **dict.fromkeys((r"\dd", r"\ud", r"\rmd", r"\dif", r"\diff", r"\d"), "d")}
_BRACKETS = {"(": ")", "[": "]", "{": "}", r"\{": r"\}", "begin": "end"}
_LINKING_WORDS = ("and", "where", "with")


class _Definition(NamedTuple):
    left: list[Token]
    line: Line
    factor: Nodes  # of a derivative, as in ε dx/dt
    right: Nodes
    aside: bool  # whether it stands apart from the equations


def latex_statements(source: Source, text: str, added: Sequence[Statement], valued: Collection[str]) -> list[Statement]:
    """The definitions in ``text``. One that stands apart from the equations counts only if they need it."""
    definitions: list[_Definition] = []
    for begin, end, aside, masked in _mathematics(text):
        with contextlib.suppress(*[ModelError] * aside):  # a paper has much mathematics that is not its model
            nodes = nested(source, _tokens(masked, begin, end), _BRACKETS)
            for formula in _formulas(nodes):
                with contextlib.suppress(*[ModelError] * aside):
                    definitions += _definitions(source, formula, aside)
    definitions = [item for item in definitions if not (item.aside and item.line.kind == "rate")]
    states = {item.line.name for item in definitions if item.line.kind == "rate"}
    clock = {name for item in definitions if item.line.kind == "rate" for name in item.line.arguments} | {"t"}
    definitions = [d for d in definitions if not (d.aside and d.line.kind == "function" and d.line.name in states)]
    timed = {item.line.name for item in definitions if item.line.kind == "function" and {*item.line.arguments} <= clock}
    functions = {item.line.name for item in definitions if item.line.kind == "function"} - timed
    known = {*valued, *(item.line.name for item in definitions)}
    formulas = Formulas(source, Vocabulary(known, states, timed, functions, clock))

    found: dict[tuple[str, ...], Statement] = {}
    needed = {names.spelled(word.text) for statement, _ in added for word in statement}
    needed |= {*map(names.spelled, states), *(names.spelled(f"{state}_0") for state in states - {"R"})}

    def is_due(item: _Definition) -> bool:
        if not item.aside:
            return True
        if item.line.kind != "start" and names.find(item.line.name, states):  # as in "where $I = 0$"
            return False
        return names.spelled(item.line.name) in needed or (item.line.name, plain(item.right)) == ("R_0", "0")

    while due := list(filter(is_due, definitions)):
        definitions = [item for item in definitions if not any(item is other for other in due)]
        for item in due:
            right, at = formulas.right_side(item.right, item.line), item.right[0]
            if item.factor:
                right = written(at, "(", right, ")/(", formulas.formula(item.factor), ")")
            only_names_it = item.line.kind == "start" and [word.text for word in right] == [f"{item.line.name}_0"]
            if only_names_it and not names.find(right[0].text, known):
                continue
            left = item.left[:1] if item.line.name in timed and item.line.kind == "function" else item.left
            statement = written(at, left, "=", right)
            found.setdefault(tuple(word.text for word in statement), (statement, ""))
            needed |= {names.spelled(word.text) for word in statement}
    return sorted(found.values(), key=lambda statement: statement[0][0].position)


def _mathematics(text: str) -> Iterator[tuple[int, int, bool, str]]:
    """Where each stretch of mathematics begins and ends, whether it is an aside, and the text without comments."""

    def blank(match: re.Match[str]) -> str:
        return re.sub(".", " ", match.group())

    text = re.sub(r"(?<![\\\d])%.*|(?<!\\)#.*", blank, text)
    text = re.sub(r"(?s)\A.*?\\begin\{document\}", blank, text)
    prose = _MATHEMATICS.sub(blank, text)
    if prose == text or _DERIVATIVE.search(prose):
        yield 0, len(text), False, text
        return
    dynamic = [match for match in _MATHEMATICS.finditer(text) if _DERIVATIVE.search(match.group())]
    displayed = [match for match in dynamic if not match["inline"]]
    equations = {match.start() for match in displayed or dynamic}
    for match in _MATHEMATICS.finditer(text):
        has_a_jump = not match["inline"] and re.search(
            r"\\Delta|\^\{?\+", match.group()
        )  # which must not be passed over
        yield *match.span(), match.start() not in equations and not has_a_jump, text
    for match in _VALUE_LINE.finditer(prose):
        yield *match.span(), False, prose


def _tokens(text: str, begin: int, end: int) -> Iterator[Node]:
    for match in _TOKEN.finditer(text, begin, end):
        kind, word = str(match.lastgroup), match[str(match.lastgroup)]
        if kind in ("begin", "end"):
            kind, word = "sign", kind
        elif kind == "text":
            kind, word = ("stop", "") if word.strip(" ,") in _LINKING_WORDS else ("text", word.strip())
        elif word in _SIGNS:
            kind, word = "sign", _SIGNS[word]
        elif word in _LETTERS:
            kind, word = "letter", _LETTERS[word]
        elif kind == "command":  # \varphi is phi, unless the text has both
            usual = word[1:].removeprefix("var")
            if usual in names.GREEK.values():
                kind, word = "greek", word[1:] if re.search(rf"\\{usual}(?![A-Za-z])", text) else usual
        elif kind == "letter" and names.spelled(word) in names.GREEK.values():
            kind, word = "greek", names.spelled(word)
        if kind != "skip":
            yield Node(kind, word, match.start())


def _opened(nodes: Nodes) -> Iterator[Node]:
    """``nodes`` with the environments and braces that hold whole equations opened. The others hold a term's pieces."""
    for node in nodes:
        holds_equations = any("=" in texts(row) for row in rows(node.items))
        is_term = not holds_equations or any(item.kind == "text" and item.text in ("if", "for") for item in node.items)
        if node.kind == "group" and node.text in ("begin", "{") and not is_term:
            yield from (node._replace(kind="stop"), *_opened(node.items), node._replace(kind="stop"))
        else:
            yield node


def _formulas(nodes: Nodes) -> list[list[Node]]:
    """Split at commas, and at those gaps and row ends after which a new definition begins."""
    pieces: list[tuple[bool, list[Node]]] = [(True, [])]  # each with whether it cannot continue the last
    for node in _opened(nodes):
        stops = node.kind == "stop" or (node.kind == "sign" and node.text in (",", ";", "."))
        if stops or node.kind in ("gap", "row"):
            empty = not pieces[-1][1]
            pieces.append((pieces.pop()[0] or stops if empty else stops, []))
        else:
            pieces[-1][1].append(node)
    pieces = [(stops, piece) for stops, piece in pieces if piece]
    formulas: list[list[Node]] = []
    for place, (stops, piece) in enumerate(pieces):
        words = texts(piece)
        is_left_side = place + 1 < len(pieces) and pieces[place + 1][1][0].text in ("=", ":=")
        awaited = bool(formulas) and formulas[-1][-1].text in ("=", "+", "-", "*", "/")
        is_number = len(piece) == 1 and re.fullmatch(r"\([\d.]+[a-z]?\)", plain(piece))
        is_remark = len(piece) == 1 and all(
            node.kind == "text" and not re.search(r"\b(if|for|when)\b", node.text) for node in piece[0].items or piece
        )
        if (is_number or is_remark) and not (awaited or is_left_side):
            continue
        stands_alone = stops or is_left_side or {"=", ":=", *RELATIONS} & set(words)
        if formulas and (words[0] in ("=", ":=") or not stands_alone):
            formulas[-1] += piece
        else:
            formulas.append(piece)
    return formulas


def _definitions(source: Source, formula: list[Node], aside: bool) -> Iterator[_Definition]:
    """What one formula defines: nothing, as in ``S(0) > 0``, one name, or several, as in ``a = b = 1``."""
    words = texts(formula)
    signs = [place for place, word in enumerate(words) if word in ("=", ":=")]
    if not signs or signs[0] == 0:
        if not re.fullmatch(r"[^\W\d]\w*(\([0t]\))?(>=?0)?", plain(formula)):
            source.fail("This is no definition. Keep only the model's equations and values", formula[0].token)
        return
    right = formula[signs[-1] + 1 :]
    if plain(right[-2:]) in (">0", ">=0"):
        right = right[:-2]
    if r"\equiv" in texts(right):  # which only names the right side
        right = right[: texts(right).index(r"\equiv")]
    if texts(formula) == ["(", "=", "("] and len(parts := split(formula[0].items, ",")) > 1:  # (S(0), I(0)) = (9, 1)
        if len(parts) != len(values := split(formula[2].items, ",")):
            source.fail("The two sides have different lengths", formula[1].token)
        for part, value in zip(parts, values, strict=True):
            yield from _definitions(source, [*part, formula[1], *value], aside)
        return
    for begin, end in zip([-1, *signs], signs, strict=False):
        nodes = formula[begin + 1 : end]
        if not nodes or not right:
            source.fail("One side of this equation is missing", formula[end].token)
        factor, side = _derivative_apart(nodes)
        left = written(side[0], _left_side(side) + " :" * (words[end] == ":=" and plain(side).endswith("(0)")))
        line = read_line(source, written(side[0], left, "="), "")
        if line.kind == "rate" and len(signs) > 1:
            source.fail("This equation has a second =. Keep one right side", formula[signs[1]].token)
        yield _Definition(left, line, factor, right, aside)


def _derivative_apart(left: Nodes) -> tuple[Nodes, Nodes]:
    """The factor before a derivative, and the rest."""
    for place, node in enumerate(left):
        by_time = node.text in FRACTIONS and re.match(r"d.*/d", _left_side(left[place : place + 3]))
        if (by_time or node.text == r"\dot") and not {"+", "-"} & set(texts(left[:place])):
            return left[:place], left[place:]
    return (), left


def _left_side(nodes: Nodes) -> str:
    """A left side as it would be typed."""
    rest = list(nodes)
    while len(rest) == 1 and rest[0].is_group("{"):
        rest = list(rest[0].items)
    if not rest:
        return ""
    first = rest[0].text
    if first in (*FRACTIONS, *DERIVATIVES, r"\dot", r"\ddot"):
        rest.pop(0)
        above = plain(argument(rest))
        if first.endswith("dot"):
            name, bracket, after = (above + plain(rest)).partition("(")
            return name + "'" * first.count("d") + bracket + after
        below = plain(argument(rest))
        return f"d{above}/d{below}" if first in DERIVATIVES else f"{above}/{below} {plain(rest)}"
    if rest[0].kind == "greek" and rest[1:] and rest[1].kind in ("letter", "greek"):  # as in \Delta x, which is no name
        return f"{first} {plain(rest[1:])}"
    return plain(rest)
