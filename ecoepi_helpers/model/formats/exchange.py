"""What XPPAUT's format and SBML share: their own rules for names, truth as a number, and notes for what they lack."""

import json
import re
import unicodedata
from collections.abc import Callable, Collection, Mapping
from typing import Any

import sympy as sp

from .. import build, names
from ..definition import Definition
from ..expression import KEYWORDS
from ..scope import TIME
from ..values import ModelError

NOTES_VERSION = 1
_NOTE_TYPES = {"names": dict, "name": str, "descriptions": dict, "ranges": dict, "infected": list, "nonnegative": bool}


def unsupported(what: str) -> str:
    return f"{what} are not supported. A model here is a system of ordinary differential equations"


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


def exported_names(
    model: Definition, reserved: Collection[str] = (), length: int = names.MAX_NAME, fold: Callable[[str], str] = str
) -> dict[str, str]:
    """A distinct ASCII name for each of the model's. Names that are equal after ``fold`` count as one."""
    own = [*model.states, *model.parameters, *model.terms]
    taken, chosen = set(reserved), {}
    for name in sorted(own, key=lambda n: not n.isascii() or len(n) > length):  # those that can stay go first
        plain = name if name.isascii() else unicodedata.normalize("NFKD", names.spelled(name))
        plain = re.sub(r"^(?=\d|$)", "v", re.sub(r"\W", "", plain, flags=re.ASCII))
        chosen[name] = free_name(plain, lambda candidate: fold(candidate) in taken, length)
        taken.add(fold(chosen[name]))
    return {name: chosen[name] for name in own}


def write_notes(model: Definition, exported: Mapping[str, str], **more: Any) -> str:
    """What the other format has no place for, as one line of ASCII JSON."""
    if model.events or model.start_formulas:
        raise ModelError("Save a model with events, or with starts that follow, as .toml.")
    notes = {
        "version": NOTES_VERSION,
        "names": {theirs: ours for ours, theirs in exported.items() if ours != theirs},
        **{key: getattr(model, key) for key in _NOTE_TYPES if key != "names"},
        **more,
    }
    return json.dumps({key: value for key, value in notes.items() if value or value is False})


class Import:
    """Gives out the symbols of a model that is being read, and then makes it.

    ``notes`` is the text from ``write_notes``, if the file has it. Unless ``timed``, ``t`` is free as a name.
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

    def symbol(self, theirs: str) -> sp.Symbol:
        """A new symbol, with the file's name for it if that is free and allowed."""
        wanted = str(self.notes.get("names", {}).get(theirs, theirs))
        wanted = re.sub(r"^(?=\d|$)", "v", re.sub(r"\W", "_", wanted))
        self.taken.add(name := free_name(wanted, self.taken.__contains__))
        return sp.Symbol(name, real=True)

    def model(self, equations: Any, parameters: Any, initial: Any, terms: Any, **labels: Any) -> dict[str, Any]:
        """The first four arguments are keyed by symbol. A note on a name that has since left the file is dropped."""

        def kept(key: str, symbols: Collection[sp.Symbol]) -> dict[str, Any]:
            present = {symbol.name for symbol in symbols}
            return {name: value for name, value in self.notes.get(key, {}).items() if name in present}

        labels["name"] = self.notes.get("name", labels.get("name", ""))
        described = {str(symbol): text for symbol, text in labels.get("descriptions", {}).items()}
        labels["descriptions"] = described | kept("descriptions", [*equations, *parameters, *terms])
        return dict(
            equations=equations,
            parameters=parameters,
            initial=initial,
            nonnegative=self.notes.get("nonnegative") if min(initial.values(), default=0) >= 0 else False,
            terms=terms,
            ranges=kept("ranges", parameters),
            infected=[name for name in self.notes.get("infected", ()) if name in map(str, equations)],
            **labels,
        )
