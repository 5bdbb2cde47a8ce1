"""Split typed text into statements, and tell from its left side what each defines."""

import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from . import names
from .events import is_event
from .expression import Source, Token, tokens

Statement = tuple[list[Token], str]  # with its comment

# The left side of a line, with a space between its tokens.
_NAME = names.NAME.pattern
_FORMS = [
    ("rate", re.compile(rf"d ?(?P<name>{_NAME})(?: \( {_NAME} \))? / d ?(?P<time>{_NAME})")),
    ("rate", re.compile(rf"d / d ?(?P<time>{_NAME}) (?:\( )?(?P<name>{_NAME})(?: \( {_NAME} \))?(?: \))?")),
    ("rate", re.compile(rf"(?P<name>{_NAME}) ['\u0307](?: \( t \))?")),
    ("start", re.compile(rf"(?P<name>{_NAME}) \( 0(?:\.0*)? \)(?P<follows> :)?")),
    ("function", re.compile(rf"(?P<name>{_NAME}) \( (?P<arguments>{_NAME}(?: , {_NAME})*) \)")),
    ("value", re.compile(rf"(?P<name>{_NAME})")),
]
_REFUSED = {
    r"' '|″|^d (\^ 2|²)": "Second derivatives are not supported. Write two equations: x' = v and v' = ...",
    r"[(\[] \w+ \+ 1 [)\]]$": "Maps (difference equations) are not supported. Write a differential equation",
    "∂": "Partial differential equations are not supported. Write an ordinary one as dS/dt = ...",
}
_JOINS = {"+", "-", "*", "/", "^", "=", "if", "else", "and", "or"}


class Line(NamedTuple):
    kind: str
    name: str
    arguments: list[str]  # a function's, or the name of time in dS/dt
    first: Token
    right: list[Token]
    comment: str
    follows: bool  # whether a start is written with :=


def statements(text: str) -> Iterator[Statement]:
    """The tokens of each statement, and the comment after it if it is alone on its line.

    A statement goes on over a line's end inside brackets, and where an operator ends one line or begins the next.
    """
    rows: list[list[Token]] = [[]]
    comments: dict[int, str] = {}
    for token in tokens(text, layout=True):
        if token.kind == "newline":
            rows.append([])
        elif token.kind == "comment":
            comments[len(rows) - 1] = token.text.lstrip("#%; \t").strip()
        else:
            rows[-1].append(token)
    current: list[Token] = []
    depth, comment = 0, ""
    for index, row in enumerate(rows):
        if not row:
            continue
        goes_on = current and (depth > 0 or current[-1].text in _JOINS or row[0].text in _JOINS)
        defines = row[0].kind == "name" and any(token.text == "=" for token in row)
        if current and (defines or not goes_on) and not (_has_settings(current) and current[-1].text == ":"):
            yield current, comment
            current, depth, comment = [], 0, ""
        if sum(token.text == "=" for token in row) < 2:
            comment = comment or comments.get(index, "")
        for place, token in enumerate(row[:-1] if row[-1].text == "." else row):
            depth += token.opens
            if token.text not in (",", ";") or depth > 0 or _takes_a_list(current, row[place + 1 : place + 3]):
                current.append(token)
            elif current:
                yield current, comment
                current, comment = [], ""
    if current:
        yield current, comment


def label_of(statement: list[Token]) -> str:
    """The word before the colon in a line such as ``infected: E, I``, in lower case."""
    return statement[0].text.lower() if len(statement) > 1 and statement[1].text == ":" else ""


def _has_settings(statement: list[Token]) -> bool:
    return is_event(statement) or label_of(statement) == "history"


def _takes_a_list(statement: list[Token], ahead: list[Token]) -> bool:
    """Whether a statement goes on past a comma: a list of names does, and settings do to the next one."""
    if _has_settings(statement):
        return len(ahead) == 2 and ahead[1].text == "="
    return label_of(statement) not in ("", "period")


def read_line(source: Source, statement: list[Token], comment: str) -> Line:
    first = statement[0]
    split = next((index for index, token in enumerate(statement) if token.text == "="), 0)
    left = " ".join(token.text for token in statement[:split])
    if left and (parts := unicodedata.normalize("NFD", left[0]))[1:] == "\u0307":  # a dot over the letter
        left = f"{parts[0]}{left[1:].split(' ')[0]} '"
    for kind, form in _FORMS:
        if match := form.fullmatch(left):
            found = match.groupdict()
            arguments = (found.get("arguments") or found.get("time") or "").replace(",", " ").split()
            end = Token("end", "", statement[-1].position + len(statement[-1].text))
            right = [*statement[split + 1 :], end]
            return Line(kind, found["name"], arguments, first, right, comment, bool(found.get("follows")))
    for pattern, problem in _REFUSED.items():
        if re.search(pattern, left):
            source.fail(problem, first)
    if first.kind == "number" and source.text[: first.position].endswith(","):
        source.fail("Write numbers with a decimal point and no commas, as in 0.5 and 1000", first)
    if first.text.lower() in ("at", "every", "when"):
        source.fail("Write an event with one time and a colon, as in at t = 30: beta = 0.1", first)
    source.fail(
        "This is no definition. Write dS/dt = ..., r = 1, S(0) = 5 or f(x) = ..., and # before a comment", first
    )
