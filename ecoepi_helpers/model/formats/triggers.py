"""Events as XPPAUT and SBML have them, where each has a condition: a date is ``t >= date``, and pulses are counted."""

import dataclasses
from collections.abc import Mapping

import sympy as sp

from ..definition import Definition
from ..events import Event
from ..starts import evaluate
from ..values import Frozen
from ..writer import Writer


def triggered(event: Event, model: Definition, counter: sp.Symbol | None) -> Event:
    """``event`` with a condition. Pulses need a ``counter``, a new quantity that starts at zero."""
    if event.start is None:
        return event
    if counter is None:
        return Event(condition=model.time >= event.start, initially=True, changes=event.changes)
    changes = Frozen(event.changes | {counter.name: counter + 1})
    return Event(condition=model.time >= event.start + counter * event.period, initially=True, changes=changes)


def dated(event: Event, time: sp.Symbol, fixed: Mapping[str, float]) -> Event:
    """``event`` with a date, if its condition only waits for a time that is given by the ``fixed`` parameters."""
    condition = event.condition
    if condition is sp.true and event.initially:
        return Event(start=sp.S.Zero, changes=event.changes)
    if condition is None or not condition.is_Relational or isinstance(condition, sp.Ne):
        return event
    is_instant = isinstance(condition, sp.Eq)
    lead = condition.lhs - condition.rhs if is_instant else condition.gts - condition.lts
    rest, moving = lead.as_independent(time, as_Add=True)
    pace = moving / time
    if not pace.is_Number or not (pace > 0 or (is_instant and pace < 0)):
        return event
    date = -rest / pace
    if any(symbol.name not in fixed for symbol in date.free_symbols):
        return event
    value = evaluate(date, fixed)
    fires_at_zero = event.initially and condition.rel_op not in ("<", ">")
    return Event(start=date, changes=event.changes) if value > 0 or (value == 0 and fires_at_zero) else event


def fingerprint(event: Event) -> str:
    """A text that an event with a condition still has when it is read back from a file, unless it was edited."""
    switch = sp.Piecewise((1, event.condition), (0, True))  # as it is read, which may rescale an inequality
    condition = switch.args[0].cond if switch.args else event.condition
    condition = condition.replace(lambda part: part.is_Relational, lambda relation: relation.canonical)
    changes = Frozen(sorted(event.changes.items()))
    plain = dataclasses.replace(event, condition=condition, changes=changes)
    return plain.line(Writer({}))
