"""Sudden changes of states and parameters: on a date, in pulses, or each time a condition turns true."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

import sympy as sp

from . import names
from .expression import Source, Token
from .values import Frozen, ModelError

_WORDS = ("at", "every", "when")
_EXAMPLES = "Write at t = 30: beta = 0.1, every T: x = x/2 or when x > 5: x = x/2"
_INITIALLY = ["even", "initially"]


@dataclass(frozen=True, kw_only=True)
class Event:
    """One line such as ``at t = 30: beta = 0.1``, ``every T from 0.5: x = x/2`` or ``when x > 5: x = x/2``.

    Attributes:
        start: the date, or the time of the first pulse, in parameters that no event changes. None for a condition.
        period: the time between pulses, in such parameters, or None.
        condition: a Boolean in states, parameters and time, or None. The event fires each time it turns true.
        initially: whether a condition that already holds at t = 0 fires then.
        changes: the new value of some states and parameters. All are worked out from the values before the event.
    """

    start: sp.Expr | None = None
    period: sp.Expr | None = None
    condition: Any = None
    initially: bool = False
    changes: Frozen[sp.Expr] = field(default_factory=Frozen, hash=False)

    @property
    def timing(self) -> list[Any]:
        """The formulas that say when the event fires."""
        return [formula for formula in (self.start, self.period, self.condition) if formula is not None]

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        return {symbol for formula in (*self.timing, *self.changes.values()) for symbol in formula.free_symbols}

    def rewritten(self, rewrite: Callable[[Any], Any]) -> "Event":
        """The event with ``rewrite`` applied to each of its formulas."""
        start, period, condition = (
            None if formula is None else rewrite(formula) for formula in (self.start, self.period, self.condition)
        )
        changes = Frozen({name: rewrite(value) for name, value in self.changes.items()})
        return Event(start=start, period=period, condition=condition, initially=self.initially, changes=changes)

    def line(self, text: Callable[[Any], str] = str, word: Callable[[str], str] = str) -> str:
        """The event as it is typed. ``text`` writes a formula, and ``word`` the words between formulas."""
        if self.condition is not None:
            head = word("when ") + text(self.condition) + (word(" even initially") if self.initially else "")
        elif self.period is None:
            head = word("at ") + "t = " + text(self.start)
        else:
            head = word("every ") + text(self.period)
            head += "" if self.start == self.period else word(" from ") + text(self.start)
        changes = [f"{text(sp.Symbol(name, real=True))} = {text(value)}" for name, value in self.changes.items()]
        return head + word(": ") + word(", ").join(changes)


def is_event(statement: Sequence[Token]) -> bool:
    words = [token.text for token in statement]
    return ":" in words[2:] and words[0].lower() in _WORDS and words[1] not in ("=", "'", ":")


def read_event(
    source: Source, statement: list[Token], read: Callable[..., Any], variables: Collection[str], clock: Collection[str]
) -> Event:
    """The event of one typed statement.

    ``read(tokens, condition=False)`` reads a formula that ends in an end token. ``variables`` are the names that an
    event may change, and ``clock`` the names of time.
    """
    if not is_event(statement):
        source.fail(f"This is no event. {_EXAMPLES}", statement[0] if statement else Token("end", "", 0))

    def formula(part: list[Token], after: Token, **kind: bool) -> Any:
        return read(ended(part, after), **kind)

    colon = [token.text for token in statement].index(":")
    opening, *head = statement[:colon]
    words = [token.text for token in head]
    changes = read_settings(source, statement[colon:], read, variables, "An event changes states and parameters")

    if opening.text.lower() == "when":
        initially = words[-2:] == _INITIALLY
        condition = formula(head[:-2] if initially else head, opening, condition=True)
        return Event(condition=condition, initially=initially, changes=Frozen(changes))
    if opening.text.lower() == "at":
        if words[1:2] != ["="] or not names.find(words[0], clock):
            source.fail("Write a date as at t = 30", head[0])
        return Event(start=formula(head[2:], head[1]), changes=Frozen(changes))
    split = words.index("from") if "from" in words else len(words)
    period = formula(head[:split], opening)
    first = head[split + 3 :] if words[split + 1 : split + 3] == ["t", "="] else head[split + 1 :]
    start = formula(first, head[split]) if "from" in words else period
    return Event(start=start, period=period, changes=Frozen(changes))


def ended(part: list[Token], before: Token) -> list[Token]:
    """``part``, which follows ``before`` and may be empty, with an end token."""
    last = part[-1] if part else before
    return [*part, Token("end", "", last.position + len(last.text))]


def read_settings(
    source: Source, words: list[Token], read: Callable[..., Any], variables: Collection[str], rule: str
) -> dict[str, sp.Expr]:
    """The formulas of ``: x = ..., y = ...``. ``rule`` says in words what the ``variables`` are."""
    settings: dict[str, sp.Expr] = {}
    for setting in _split(words[1:]):
        if len(setting) < 2 or setting[1].text != "=":
            source.fail("Write name = new value here", setting[0] if setting else words[-1])
        if not (name := names.find(setting[0].text, variables)):
            source.fail(f"{rule}, and {setting[0].text:.60} is none", setting[0])
        if name in settings:
            source.fail(f"This line sets {name} twice. Its values are all set at once, so keep one", setting[0])
        settings[name] = read(ended(setting[2:], setting[1]))
    return settings


def _split(statement: list[Token]) -> list[list[Token]]:
    """The parts between the commas and semicolons that are outside all brackets."""
    parts: list[list[Token]] = [[]]
    depth = 0
    for token in statement:
        depth += token.opens
        if token.text in (",", ";") and depth == 0:
            parts.append([])
        else:
            parts[-1].append(token)
    return parts


def changed_by(events: Sequence[Event]) -> set[str]:
    """The names of the states and parameters that some event changes."""
    return {name for event in events for name in event.changes}


def check_timing(event: Event, fixed: Collection[sp.Symbol], flowing: Collection[sp.Symbol]) -> None:
    """Refuse a date or a period in other symbols than ``fixed``, and an equality that ``flowing`` symbols pass by."""
    if event.condition is None:
        if moving := sorted({s.name for formula in event.timing for s in formula.free_symbols if s not in fixed}):
            raise ModelError(
                f"The time of an event depends on {', '.join(moving)}, which can change during a run. "
                "Write it with a condition, as in when t >= ..."
            )
    elif isinstance(event.condition, sp.Eq):
        stepped = event.condition.has(sp.floor, sp.ceiling, sp.sign, sp.Piecewise)
        if not stepped and event.condition.has(*flowing):
            raise ModelError(
                f"{event.condition.lhs} equals {event.condition.rhs} only for an instant, which a solver cannot meet. "
                "Write the condition of the event with >= or <=, and a date as at t = ..."
            )
