"""Read a whole model as people type it: equations, values, starts, named terms and functions, in any order."""

import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

import sympy as sp

from . import names
from .events import changed_by, is_event, read_event
from .expression import MAX_LENGTH, Function, Reader, Source, Token, tokens
from .scope import TIME, Scope
from .starts import evaluate_starts, is_formula, sources
from .values import ModelError, number

# The left side of a line, with a space between its tokens.
_NAME = names.NAME.pattern
_FORMS = [
    ("rate", re.compile(rf"d ?(?P<name>{_NAME})(?: \( t \))? / d ?(?P<time>{_NAME})")),
    ("rate", re.compile(rf"d / d ?(?P<time>{_NAME}) (?:\( )?(?P<name>{_NAME})(?: \))?")),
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


def read_block(
    text: str, parameters: Mapping[str, Any], start: Mapping[str, Any], terms: Mapping[str, Any]
) -> dict[str, Any]:
    """``Model``'s arguments from ``text``. The other arguments add to what it says, or replace it."""
    if len(text) > MAX_LENGTH:
        raise ModelError(f"The text is past the limit of {MAX_LENGTH:,} characters.")
    source = Source(re.sub("\r\n?", "\n", text), "the model", lines=True)
    lines: dict[tuple[bool, str], Line] = {}
    timed = []
    labels: dict[str, Any] = {"infected": [], "nonnegative": None}
    for statement, comment in _statements(source):
        if statement[1:] and statement[1].text == ":" and statement[0].text.lower() in labels:
            labels |= _label(source, statement)
            continue
        if is_event(statement):
            timed.append(statement)
            continue
        line = _line(source, statement, comment)
        if (earlier := lines.setdefault((line.kind == "start", names.spelled(line.name)), line)) is not line:
            hint = f". Write a start as {line.name}(0) = ..." if {line.kind, earlier.kind} == {"rate", "value"} else ""
            source.fail(f"{line.name} is defined twice, first at {source.place(earlier.first)}{hint}", line.first)
    rates, starts, own, values = (
        {line.name: line for line in lines.values() if line.kind == kind}
        for kind in ("rate", "start", "function", "value")
    )
    if not rates:
        raise ModelError("The model has no equations. Write each as dS/dt = ... or S' = ...")
    given = {names.find(name, values) or name: value for name, value in parameters.items()}
    symbols = Scope([*rates, *values, *given, *terms], {}).symbols
    clock = _clock(source, list(rates.values()), symbols)
    if TIME in {*rates, *values, *given} and any(line.arguments for line in rates.values()):
        line = (rates | values).get(TIME) or next(iter(rates.values()))
        source.fail("t is time and takes no value. Give the length of a run as t_end, or rename t", line.first)
    functions: dict[str, Function] = {}

    def formula(words: list[Token], local: Mapping[str, sp.Expr] = {}, condition: bool = False) -> Any:
        known = {**symbols, **clock, **local}
        return Reader(source, words, known, known.__getitem__, functions, rates).expression(condition)

    def read(line: Line, local: Mapping[str, sp.Expr] = {}) -> sp.Expr:
        return formula(line.right, local)

    functions |= {name: Function(name, line.arguments, read, line) for name, line in own.items()}
    equations = {name: read(line) for name, line in rates.items()}
    defined = {name: read(line) for name, line in values.items()} | dict(terms)
    for function in functions.values():
        function.body()  # a fault in one that is never used is still told
    constants = {name: float(value) for name, value in defined.items() if name in values and value.is_number} | given
    named = {name: value for name, value in defined.items() if name not in constants}
    events = [read_event(source, statement, formula, [*rates, *constants], [TIME, *clock]) for statement in timed]
    initial, following = {}, {}
    for name, line in starts.items():
        if not (state := names.find(name, rates)):
            source.fail(f"{name} has a start but no equation. Add d{name}/dt = ...", line.first)
        initial[state] = read(line)
        if line.follows:
            following[state] = initial[state]

    # S0 = 100 is the start of S, unless the equations use S0.
    used = sources([*equations.values(), *events], named) | changed_by(events)
    found = {state: names.find(f"{state}_0", {**values, **given}) for state in rates}
    shorts = {state: short for state, short in found.items() if short and short not in used}
    if shorts.get("R") in values and _is_reproduction_number(defined[shorts["R"]], named, used, shorts):
        line = values[shorts.pop("R")]
        if "R" not in initial and not names.find("R", start):
            source.fail(f"{line.name} looks like a reproduction number, so R has no start. Add R(0) = ...", line.first)
    only_starts = {short for state, short in shorts.items() if short in constants or state not in initial}
    initial = {state: symbols[short] for state, short in shorts.items()} | initial

    for name, value in start.items():
        state = names.resolve(name, rates, "state")
        following.pop(state, None)
        if is_formula(value):
            known = Scope([*symbols], {})
            initial[state] = following[state] = known.read(value, f"the start of {state}")
        else:
            initial[state] = sp.Float(number(value, f"The start of {state}"))
    once = {state: sources([value], named | initial) for state, value in initial.items() if state not in following}
    initial = evaluate_starts(initial, constants, named) | following
    only_starts -= sources([*following.values(), *(v for n, v in named.items() if n not in only_starts)], named)
    constants, named = ({n: v for n, v in group.items() if n not in only_starts} for group in (constants, named))
    comments = {name: line.comment for name, line in (rates | values).items() if line.comment}
    return {
        "equations": equations,
        "parameters": constants,
        "initial": initial,
        "terms": named,
        "events": events,
        "worked_out_from": {state: causes & set(constants) for state, causes in once.items()},
        "descriptions": {name: text for name, text in comments.items() if name in {*rates, *constants, *named}},
        **labels,
    }


def _is_reproduction_number(
    value: sp.Expr, terms: Mapping[str, Any], used: Collection[str], shorts: Collection[str]
) -> bool:
    """Whether ``R0 = value`` may be the reproduction number, and not the start of R.

    It may if it multiplies or divides two names that the equations use, or if it is a positive number in a model whose
    other starts are not written in this way.
    """
    if value.is_number:
        return bool(value > 0) and len(shorts) == 1 and {"S", "I"} <= set(used)
    linear = value.is_polynomial() and sp.total_degree(value) <= 1 and not sources([value], {}) & set(terms) & set(used)
    return not linear and len(sources([value], terms) & set(used)) > 1


def _statements(source: Source) -> Iterator[tuple[list[Token], str]]:
    """The tokens of each statement, and the comment after it if it is alone on its line.

    A statement goes on over a line's end inside brackets, and where an operator ends one line or begins the next.
    """
    rows: list[list[Token]] = [[]]
    comments: dict[int, str] = {}
    for token in tokens(source.text, layout=True):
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
        if current and (defines or not goes_on) and not (is_event(current) and current[-1].text == ":"):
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


def _takes_a_list(statement: list[Token], ahead: list[Token]) -> bool:
    """Whether a statement goes on past a comma: a label does, and an event does to its next change."""
    if is_event(statement):
        return len(ahead) == 2 and ahead[1].text == "="
    return len(statement) > 1 and statement[1].text == ":"


def _label(source: Source, statement: list[Token]) -> dict[str, Any]:
    """``infected: E, I`` or ``nonnegative: no``."""
    key, _, *words = [token.text for token in statement if token.text not in (",", ";", "and")]
    if key.lower() == "infected":
        return {"infected": words}
    if (answer := "".join(words).lower()) not in ("yes", "true", "no", "false"):
        source.fail("Write nonnegative: yes or nonnegative: no", statement[0])
    return {"nonnegative": answer in ("yes", "true")}


def _line(source: Source, statement: list[Token], comment: str) -> Line:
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


def _clock(source: Source, rates: list[Line], symbols: Mapping[str, sp.Symbol]) -> dict[str, sp.Symbol]:
    """The name that stands for time, if the equations are written as dS/dtau."""
    timed = [line for line in rates if line.arguments]
    for line in timed:
        if line.arguments != timed[0].arguments:
            source.fail(f"The derivatives are by both {timed[0].arguments[0]} and {line.arguments[0]}", line.first)
    if not timed or timed[0].arguments == [TIME]:
        return {}
    name = timed[0].arguments[0]
    if names.find(name, symbols):
        source.fail(f"{name} cannot be both time and a name in the model. Write d{timed[0].name}/dt", timed[0].first)
    return {name: symbols[TIME]}
