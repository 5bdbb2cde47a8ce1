"""XPPAUT's ``global`` lines.

``global 1 level {...}`` fires as its level rises through zero, ``global -1`` as it falls to zero, and ``global 0``
where it is exactly zero, which is reliable at the start alone. XPPAUT tries those twice there, so a file that is
saved with an event at the start adds to their levels a latch: a state that the first try sets to 1.

The changes are made from left to right: each sees the states set before it, but the old parameters and fixed
quantities.
"""

import dataclasses
import graphlib
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, NoReturn

import sympy as sp

from .. import build
from ..definition import Definition
from ..events import Event
from ..expression import Source, Token
from ..starts import evaluate, sources
from ..values import Frozen, ModelError
from .exchange import Export, unsupported
from .ode_formulas import NAME

GLOBAL = re.compile(r"g\w*\s+([-+]?[01])(?=[\s{])", re.IGNORECASE)
# XPPAUT's own limits for one line
MAX_CHANGES = 20
MAX_FORMULA = 250


class Flag(NamedTuple):
    """One ``global`` line."""

    line: Source
    sign: int
    level: sp.Expr
    changes: list[tuple[str, sp.Expr]]


def _fail(line: Source, problem: str, position: int = 0) -> NoReturn:
    line.fail(problem, Token("end", "", position))


def read_flag(line: Source, formula: Callable[[Source], sp.Expr], variables: Mapping[str, sp.Symbol]) -> Flag:
    """``variables`` are the states and parameters, by their names in lower case."""
    parts = re.fullmatch(GLOBAL.pattern + r"\s*\{?([^{}]+)\}?\s*\{([^{}]*)\}", line.text, re.IGNORECASE)
    if not parts:
        _fail(line, "Write an event as global 1 x-5 {x=x/2; y=0}")

    def between(start: int, end: int) -> sp.Expr:
        return formula(line._replace(text=line.text[:end], start=start))

    changes = []
    for item in re.compile(r"[^;\s][^;]*").finditer(line.text, *parts.span(3)):
        target = re.match(rf"({NAME})\s*=", item.group())
        name = target[1].lower() if target else ""
        if name in ("arret", "no_interp"):
            _fail(line, unsupported(f"Events that steer the solver ({name})"), item.start())
        if target and name in variables:
            changes.append((variables[name].name, between(item.start() + target.end(), item.end())))
        elif name != "out_put":  # which only prints a row
            _fail(line, "An event gives new values to states and parameters, as in {x=x/2; y=0}", item.start())
    return Flag(line, int(parts[1]), between(*parts.span(2)), changes)


def _at_once(changes: Sequence[tuple[str, sp.Expr]], states: Collection[str]) -> Frozen[sp.Expr]:
    """Changes that are made in turn, as formulas in the values before the first."""
    new: dict[str, sp.Expr] = {}
    for name, value in changes:
        new[name] = build.substitute(
            value, {s: new[s.name] for s in value.free_symbols if s.name in {*new} & {*states}}
        )
    return Frozen(new)


def _only_at_start(level: sp.Expr, time: sp.Symbol) -> sp.Expr:
    """The level of a ``global 0`` line that fires at the start if ``level`` is not above zero there."""
    return time + sp.Max(level, 0)


def _opens(flag: Flag, event: Flag, time: sp.Symbol) -> bool:
    """Whether ``flag`` makes ``event`` fire at the start as well."""
    return event.sign < 0 and flag.changes == event.changes and flag.level == _only_at_start(event.level, time)


def _unlatched(flags: Sequence[Flag], time: sp.Symbol) -> Sequence[Flag]:
    for flag in flags:
        latch = flag.level - time
        if flag.sign == 0 and latch.is_Symbol and flag.changes == [(latch.name, 1)]:
            return [other._replace(level=other.level.xreplace({latch: 0})) for other in flags if other is not flag]
    return flags


def events_and_starts(
    flags: Sequence[Flag], time: sp.Symbol, states: Collection[str], terms: Mapping[str, sp.Expr]
) -> tuple[list[Event], dict[str, sp.Expr]]:
    """The events, and the formulas of the starts that ``global 0 t`` sets."""
    events: list[Event] = []
    flags = _unlatched(flags, time)
    opening = [flag for flag in flags if flag.sign == 0 and flag.level in (time, -time)]
    for place, flag in enumerate(flags):
        changes = _at_once(flag.changes, states)
        if flag.sign:
            condition = build.apply(">=" if flag.sign > 0 else "<=", (flag.level, sp.S.Zero))
            events.append(Event(condition=condition, changes=changes))
        elif place and _opens(flag, flags[place - 1], time):
            events[-1] = dataclasses.replace(events[-1], initially=True)
        elif flag not in opening:
            _fail(
                flag.line,
                "Events with sign 0 are supported only at the start, as global 0 t. Later on XPPAUT fires them only "
                "if a step lands on them exactly. Use the sign 1 or -1",
            )
    settings = [change for flag in opening for change in flag.changes]
    names = [name for name, _ in settings]
    uses_no_later = all(sources([value], terms).isdisjoint(names[place:]) for place, (_, value) in enumerate(settings))
    if uses_no_later and set(names) <= set(states) and len(set(names)) == len(names):
        return events, dict(settings)
    return [*(Event(start=sp.S.Zero, changes=_at_once(flag.changes, states)) for flag in opening), *events], {}


def flags_of(model: Definition, export: Export) -> Iterator[tuple[int, sp.Expr, list[tuple[str, sp.Expr]]]]:
    """The sign, level and changes of each line that ``model`` needs, for its starts that follow and for its events."""

    def may_open(event: Event) -> bool:
        return event.initially if event.start is None else bool(evaluate(event.start, model.parameters) == 0)

    latch = export.add("begun") if any(map(may_open, model.events)) else sp.S.Zero
    formulas = list(model.start_formulas.items())
    for first in range(0, len(formulas), MAX_CHANGES):
        yield 0, model.time + latch, formulas[first : first + MAX_CHANGES]
    flowing = [model.time, *(model.symbols[state] for state, rate in model.equations.items() if rate != 0)]
    for original in model.events:
        event = export.triggered(original)
        level = _level(event.condition, flowing)
        changes = _in_turn(event.changes, model, export)
        if len(changes) > MAX_CHANGES:
            raise ModelError(f"XPPAUT takes {MAX_CHANGES} changes in one event. Save the model as .toml or .xml.")
        initially = may_open(original)
        at_once = _at_once(changes, [*model.states, *export.added])
        export.note(original, Event(condition=level <= 0, initially=initially, changes=at_once))
        yield -1, level, changes  # with the sign 1, XPPAUT misses a zero on which a step ends
        if initially:
            yield 0, _only_at_start(level, model.time) + latch, changes
    if latch.is_Symbol:
        yield 0, model.time + latch, [(latch.name, sp.S.One)]


def _level(condition: Any, flowing: Collection[sp.Symbol]) -> sp.Expr:
    """A number that falls through zero as ``condition`` turns true, smoothly where it can: XPPAUT interpolates it."""
    if isinstance(condition, sp.And | sp.Or):
        join = sp.Max if isinstance(condition, sp.And) else sp.Min
        return join(*[_level(part, flowing) for part in condition.args])
    if isinstance(condition, sp.Lt | sp.Le | sp.Gt | sp.Ge) and condition.has(*flowing):
        return condition.lts - condition.gts
    return sp.Piecewise((-1, condition), (1, True))


def _in_turn(changes: Mapping[str, sp.Expr], model: Definition, export: Export) -> list[tuple[str, sp.Expr]]:
    """Changes that happen at once, in an order in which none sees another's result."""
    readers = {
        name: [other for other, value in changes.items() if other != name and name in map(str, value.free_symbols)]
        for name in changes
        if name not in model.parameters
    }
    try:
        order = graphlib.TopologicalSorter(dict.fromkeys(changes, ()) | readers).static_order()
        return [(name, changes[name]) for name in order]
    except graphlib.CycleError:  # as in a swap: the old values are put aside first
        old = {model.symbols[name]: export.add("old") for name in changes if name in model.states}
        copies = [(copy.name, state) for state, copy in old.items()]
        return copies + [(name, value.xreplace(old)) for name, value in changes.items()]
