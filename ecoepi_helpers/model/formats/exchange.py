"""What XPPAUT's format and SBML share: their own rules for names, truth as a number, and notes for what they lack."""

import json
import math
import re
import unicodedata
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import sympy as sp

from .. import build, names
from ..definition import Definition
from ..events import Event, changed_by
from ..expression import KEYWORDS
from ..scope import TIME, Scope
from ..starts import sources
from ..values import ModelError
from ..writer import Writer
from .triggers import dated, fingerprint, triggered

NOTES_VERSION = 1
_LABELS = {"name": str, "descriptions": dict, "ranges": dict, "infected": list, "nonnegative": bool}
_NOTE_TYPES = {"names": dict, "events": dict, "added": list, "period": str, **_LABELS}
# What an infinite parameter becomes, such as a time that never comes: it stays finite when doubled or summed.
UNLIMITED = 1e300


def unsupported(what: str) -> str:
    return f"{what} are not supported. A model here is a system of ordinary or delay differential equations"


def indicator(condition: Any) -> sp.Expr:
    """1 where ``condition`` holds, and else 0."""
    return build.apply("piecewise", (sp.S.One, condition, sp.S.Zero))


def truth(value: sp.Expr) -> Any:
    """The condition that ``value`` is not zero."""
    if (
        isinstance(value, sp.Piecewise)
        and len(value.args) == 2
        and (value.args[0].expr, *value.args[1]) == (1, 0, True)
    ):
        return value.args[0].cond
    return build.apply("!=", (value, sp.S.Zero))


def free_name(wanted: str, taken: Callable[[str], bool], length: int = names.MAX_NAME) -> str:
    """``wanted``, cut to ``length``, with ``_2``, ``_3`` and so on at its end if it is taken."""
    name, count = wanted[:length], 1
    while taken(name):
        count += 1
        name = f"{wanted[: length - len(str(count)) - 1]}_{count}"
    return name


class Export:
    """The names and the notes of a model that is being written.

    ``names`` has a distinct ASCII name for each of the model's, and then for each quantity that was ``added`` to carry
    an event. None is ``reserved`` or longer than ``length``, and names that are equal after ``fold`` count as one.
    """

    def __init__(
        self,
        model: Definition,
        reserved: Collection[str] = (),
        length: int = names.MAX_NAME,
        fold: Callable[[str], str] = str,
    ) -> None:
        self.model, self._taken, self._length, self._fold = model, set(reserved), length, fold
        own = [*model.states, *model.parameters, *model.terms]
        can_stay_first = sorted(own, key=lambda name: not name.isascii() or len(name) > length)
        chosen = {name: self.free(name) for name in can_stay_first}
        self.names = {name: chosen[name] for name in own}
        self.symbols = {name: model.symbols[name] for name in own}
        self.added: list[str] = []
        self._events: dict[str, str] = {}
        self._typed = Writer.by_name(model.parameters, model.symbols)

    def free(self, name: str) -> str:
        """A name like ``name`` that the file allows and does not yet hold."""
        plain = name if name.isascii() else unicodedata.normalize("NFKD", names.spelled(name))
        plain = re.sub(r"^(?=\d|$)", "v", re.sub(r"\W", "", plain, flags=re.ASCII))
        chosen = free_name(plain, lambda candidate: self._fold(candidate) in self._taken, self._length)
        self._taken.add(self._fold(chosen))
        return chosen

    def add(self, wanted: str) -> sp.Symbol:
        """A new quantity, which is zero until an event changes it."""
        name = free_name(wanted, self.names.__contains__)
        self.names[name], self.symbols[name] = self.free(name), sp.Symbol(name, real=True)
        self.added.append(name)
        return self.symbols[name]

    def triggered(self, event: Event) -> Event:
        return triggered(event, self.model, None if event.period is None else self.add("pulses"))

    def note(self, event: Event, as_written: Event) -> None:
        """Have ``event`` come back as it is, so long as the file holds it ``as_written``."""
        self._events[fingerprint(as_written)] = event.line(self._typed)

    def notes(self, **more: Any) -> str:
        """What the other format has no place for, as one line of ASCII JSON."""
        notes = {
            "version": NOTES_VERSION,
            "names": {theirs: ours for ours, theirs in self.names.items() if ours != theirs},
            **{key: getattr(self.model, key) for key in _LABELS},
            "events": self._events,
            "added": self.added,
            "period": None if self.model.period is None else self._typed(self.model.period),
            **more,
        }
        return json.dumps({key: value for key, value in notes.items() if value or value is False})


class Import:
    """Gives out the symbols of a model that is being read, and then the arguments that make it.

    ``notes`` is the text from ``Export.notes``, if the file has it. Unless ``timed``, ``t`` is free as a name.
    """

    def __init__(self, notes: str, timed: bool) -> None:
        try:
            self.notes = json.loads(notes or "{}")
            sound = all(isinstance(self.notes.get(key, kind()), kind) for key, kind in _NOTE_TYPES.items())
        except (ValueError, AttributeError, RecursionError):
            sound = False
        if not sound or self.notes.get("version", NOTES_VERSION) != NOTES_VERSION:
            raise ModelError("The notes marked ecoepi are damaged or from a later release. Delete them.")
        self.time = sp.Symbol(TIME, real=True)
        self.taken = {*KEYWORDS, *([TIME] if timed else [])}
        self.own: set[str] = set()  # the names that were given out
        self.labels: dict[sp.Symbol, str] = {}
        self.worked_out_from: dict[str, Collection[str]] = {}

    def symbol(self, theirs: str) -> sp.Symbol:
        """A new symbol, with the file's name for it if that is free and allowed."""
        wanted = str(self.notes.get("names", {}).get(theirs, theirs))
        wanted = re.sub(r"^(?=\d|$)", "v", re.sub(r"\W", "_", wanted))
        self.taken.add(name := free_name(wanted, self.taken.__contains__))
        self.own.add(name)
        return sp.Symbol(name, real=True)

    def finite(self, symbol: sp.Symbol, value: float) -> float:
        """``value``, or in place of infinity a huge number, which the description then tells of."""
        if not math.isinf(value):
            return value
        self.labels[symbol] = f"{self.labels.get(symbol, '')} (infinite in the file)".strip()
        return math.copysign(UNLIMITED, value)

    def at_start(self, name: str, formula: sp.Expr, varying: Mapping[str, Any], states: Collection[str]) -> sp.Expr:
        """The constant ``name``, which is ``formula`` at the start, as a formula in other constants.

        ``varying`` has the start of each state and the formula of each term.
        """
        self.worked_out_from[name] = sources([formula], varying) & set(states)
        definitions = {**varying, self.time.name: 0} if self.time.name not in self.own else dict(varying)
        return Scope(self.own - set(definitions), definitions).read(formula, f"the constant {name}")

    def arguments(
        self,
        equations: dict[str, sp.Expr],
        parameters: dict[str, float],
        initial: dict[str, Any],
        terms: dict[str, sp.Expr],
        events: Sequence[Event],
        **labels: Any,
    ) -> dict[str, Any]:
        """The arguments of ``Model``. A note on a name that has since left the file is dropped."""
        scope = Scope([*equations, *parameters], terms)
        fixed = {name: value for name, value in parameters.items() if name not in changed_by(events)}
        restored: list[Any] = []
        for event in events:
            event = event.rewritten(lambda formula: scope.adopt(formula, "an event"))
            as_typed = event.condition is not None and self.notes.get("events", {}).get(fingerprint(event))
            never = event.condition is sp.false or (event.condition is sp.true and not event.initially)
            if event.changes and not never:
                restored.append(as_typed or dated(event, self.time, fixed))
        unrestored = [event for event in restored if isinstance(event, Event)]
        used = sources([*equations.values(), *terms.values(), *initial.values(), *unrestored], {})
        spent = {*map(str, self.notes.get("added", ()))} - used - changed_by(unrestored)
        equations, parameters, initial = (_without(spent, group) for group in (equations, parameters, initial))
        present = [*equations, *parameters, *terms]
        described = {symbol.name: label for symbol, label in self.labels.items()} | self.notes.get("descriptions", {})
        negative = any(isinstance(start, float) and start < 0 for start in initial.values())
        return labels | {
            "equations": equations,
            "parameters": parameters,
            "initial": initial,
            "terms": terms,
            "events": restored,
            "period": self.notes.get("period"),
            "worked_out_from": self.worked_out_from,
            "nonnegative": False if negative else self.notes.get("nonnegative"),
            "name": self.notes.get("name", labels.get("name", "")),
            "descriptions": {name: label for name, label in described.items() if name in present},
            "ranges": {name: ends for name, ends in self.notes.get("ranges", {}).items() if name in parameters},
            "infected": [name for name in self.notes.get("infected", ()) if name in list(equations)],
        }


def _without(unwanted: Collection[str], group: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in group.items() if name not in unwanted}
