"""Read a whole model as people type it: equations, values, starts, named terms and functions, in any order."""

import contextlib
import itertools
import re
from collections.abc import Collection, Mapping
from typing import Any

import sympy as sp

from . import build, languages, names
from .events import changed_by, ended, is_event, read_event, read_settings
from .expression import MAX_LENGTH, Function, Reader, Source, Token, factors
from .scope import TIME, Scope
from .starts import evaluate_starts, is_formula, sources
from .statements import Line, label_of, read_line
from .text_files import without_fence
from .values import ModelError, number


def read_block(
    text: str,
    parameters: Mapping[str, Any],
    start: Mapping[str, Any],
    terms: Mapping[str, Any],
    language: str | None = None,
) -> dict[str, Any]:
    """``Model``'s arguments from ``text``. The other arguments add to what it says, or replace it."""
    if len(text) > MAX_LENGTH:
        raise ModelError(f"The text is past the limit of {MAX_LENGTH:,} characters.")
    source = Source(without_fence(re.sub("\r\n?", "\n", text)), "the model", lines=True)
    if language is not None:
        return _read(source, languages.named(language), parameters, start, terms)
    if (language := languages.detected(source.text)) != languages.TYPED:
        with contextlib.suppress(ModelError):  # typed text may look like another language, as with \beta for beta
            return _read(source, languages.TYPED, parameters, start, terms)
    return _read(source, language, parameters, start, terms)


def _read(
    source: Source, language: str, parameters: Mapping[str, Any], start: Mapping[str, Any], terms: Mapping[str, Any]
) -> dict[str, Any]:
    lines: dict[tuple[bool, str], Line] = {}
    timed: dict[str, list[list[Token]]] = {"event": [], "history": [], "period": []}  # read once all names are known
    labels: dict[str, Any] = {"infected": [], "nonnegative": None}
    for statement, comment in languages.translated(source, language, {*parameters, *terms}, start):
        if label_of(statement) in labels:
            labels |= _label(source, statement)
            continue
        if is_event(statement) or label_of(statement) in ("history", "period"):
            timed[label_of(statement) or "event"].append(statement)
            continue
        line = read_line(source, statement, comment)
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
    unstarted = [n for n in rates if not names.find(n, {*starts, *start}) and not names.find(f"{n}_0", symbols)]
    for words in timed["event"]:
        _require_own_line(source, words, symbols)
    _require_values(source, lines.values(), {*symbols, *clock}, unstarted, language)
    times = [*clock, *[TIME] * (TIME not in {*rates, *values, *given, *terms})]
    functions: dict[str, Function] = {}

    def formula(words: list[Token], local: Mapping[str, sp.Expr] = {}, condition: bool = False) -> Any:
        known = {**symbols, **clock, **local}
        return Reader(source, words, known, known.__getitem__, functions, rates, times).expression(condition)

    def read(line: Line, local: Mapping[str, sp.Expr] = {}) -> sp.Expr:
        return formula(line.right, local)

    functions |= {name: Function(name, line.arguments, read, line) for name, line in own.items()}
    equations = {name: read(line) for name, line in rates.items()}
    defined = {name: read(line) for name, line in values.items()} | dict(terms)
    for function in functions.values():
        function.body()  # a fault in one that is never used is still told
    constants = {name: float(value) for name, value in defined.items() if name in values and value.is_number} | given
    named = {name: value for name, value in defined.items() if name not in constants}
    events = [read_event(source, words, formula, [*rates, *constants], [TIME, *clock]) for words in timed["event"]]
    history: dict[str, sp.Expr] = {}
    for words in timed["history"]:
        past = read_settings(source, words[1:], formula, rates, "A history belongs to a state")
        if twice := sorted(past.keys() & history.keys()):
            source.fail(f"{twice[0]} has two histories. Keep one", words[0])
        history |= past
    for words in timed["period"][1:]:
        source.fail("The period is given twice. Keep one", words[0])
    period = next((formula(ended(words[2:], words[1])) for words in timed["period"]), None)
    initial, following = {}, {}
    for name, line in starts.items():
        if not (state := names.find(name, rates)):
            source.fail(f"{name} has a start but no equation. Add d{name}/dt = ...", line.first)
        initial[state] = read(line)
        if line.follows:
            following[state] = initial[state]

    # S0 = 100 is the start of S, unless the equations use S0.
    used = sources([*equations.values(), *events, period], named) | changed_by(events)
    found = {state: names.find(f"{state}_0", {**values, **given}) for state in rates}
    shorts = {state: short for state, short in found.items() if short and short not in used}
    if shorts.get("R") in values and _is_reproduction_number(defined[shorts["R"]], named, used, shorts):
        line = values[shorts.pop("R")]
        if "R" not in initial and not names.find("R", start):
            source.fail(f"{line.name} looks like a reproduction number, so R has no start. Add R(0) = ...", line.first)
    only_starts = {short for state, short in shorts.items() if short in constants or state not in initial}
    initial = {state: symbols[short] for state, short in shorts.items()} | initial
    for state in history.keys() - initial.keys():
        initial[state] = following[state] = history[state]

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
    kept = [*following.values(), *history.values(), *(v for n, v in named.items() if n not in only_starts)]
    only_starts -= sources(kept, named)
    constants, named = ({n: v for n, v in group.items() if n not in only_starts} for group in (constants, named))
    comments = {name: line.comment for name, line in (rates | values).items() if line.comment}
    return {
        "equations": equations,
        "parameters": constants,
        "initial": initial,
        "terms": named,
        "events": events,
        "history": history,
        "period": period,
        "worked_out_from": {state: causes & set(constants) for state, causes in once.items()},
        "descriptions": {name: text for name, text in comments.items() if name in {*rates, *constants, *named}},
        **labels,
    }


def _require_own_line(source: Source, event: list[Token], known: Collection[str]) -> None:
    """Point at a definition that follows an event on its line, where it would be one more of the event's changes."""
    for separator, word, sign in zip(event, event[1:], event[2:], strict=False):
        if separator.text in (",", ";") and sign.text == "=" and not names.find(word.text, known):
            source.fail(
                f"The event changes {word.text:.60}, which has no value. Give it one on a line of its own", word
            )


def _require_values(
    source: Source, lines: Collection[Line], known: Collection[str], unstarted: Collection[str], language: str
) -> None:
    """List all the names without a value at once. In typed text the reader has better advice for a likely slip."""
    unknown: dict[str, Token] = {}
    functions = [*build.FUNCTIONS, *(line.name for line in lines if line.kind == "function")]
    for line in lines:
        for word, following in itertools.pairwise(line.right):
            is_known = word.kind != "name" or names.find(word.text, known) or names.find(word.text, line.arguments)
            if not is_known and following.text != "(" and names.spelled(word.text) not in ("pi", *functions):
                unknown.setdefault(names.spelled(word.text), word)
    missing = [word.text for word in unknown.values()]
    slip = len(missing) == 1 or any(factors(name[: names.MAX_NAME], known) for name in missing)
    if missing and not (language == languages.TYPED and slip):
        plural, each = ("s", "each") if missing[1:] else ("", "it")
        problem = f"Unknown name{plural} {', '.join(missing):.600}. Give {each} a value"
        problem += f", on a line such as {missing[0]:.60} = 0.5"
        if unstarted:
            problem += f". Also give the start of {', '.join(unstarted):.400}, as in {next(iter(unstarted))}(0) = 1"
        source.fail(problem, next(iter(unknown.values())))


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


def _label(source: Source, statement: list[Token]) -> dict[str, Any]:
    """``infected: E, I`` or ``nonnegative: no``."""
    key, _, *words = [token.text for token in statement if token.text not in (",", ";", "and")]
    if key.lower() == "infected":
        return {"infected": words}
    if (answer := "".join(words).lower()) not in ("yes", "true", "no", "false"):
        source.fail("Write nonnegative: yes or nonnegative: no", statement[0])
    return {"nonnegative": answer in ("yes", "true")}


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
