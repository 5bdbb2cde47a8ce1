"""The project's own format. docs/models.md describes it."""

import re
import tomllib
from typing import Any

import tomli_w

from .. import names
from ..definition import Definition
from ..values import ModelError
from ..writer import Writer

VERSION = 1
_TABLES = ("equations", "terms", "history", "parameters", "initial", "ranges", "descriptions")
_KEYS = ("version", "name", "nonnegative", "infected", "t_end", "period", "events", *_TABLES)


def read(text: str) -> dict[str, Any]:
    # Text pasted from a page may have no-break spaces between its keys and values.
    text = re.sub(r"""(?m)^[^"'\n]+""", lambda start: start.group().replace("\xa0", " "), text)
    try:
        content = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise ModelError(
            f"This is not valid TOML: {error!s:.200}. Put equations, and names with Greek letters, in straight quotes."
        ) from None
    _hoist(content)
    version = content.get("version", VERSION)
    if version not in (VERSION, str(VERSION)):
        raise ModelError(f"The file has version {version!r:.20}, and this release reads {VERSION}. Update ecoepi.")
    given: dict[str, Any] = {"equations": {}}
    for key, value in content.items():
        known = names.resolve(key.lower(), _KEYS, "key")
        if known != key and known in content:
            raise ModelError(f"The file has both {key} and {known}. Join them.")
        given[known] = value
    given.pop("version", None)
    return given


def _hoist(content: dict[str, Any]) -> None:
    """Move to the top level a key such as ``infected`` that was written under a table, to which TOML gives it."""
    tables = {name.lower(): table for name, table in content.items() if isinstance(table, dict)}
    defining = [tables.get(name, {}) for name in ("equations", "terms", "parameters")]
    for name, table in tables.items():
        for key in [key for key in table if key.lower() in _KEYS and key.lower() not in _TABLES]:
            value = table[key]
            is_words = isinstance(value, list) and not (name == "ranges" and key in tables.get("parameters", {}))
            if is_words or isinstance(value, bool) or not any(key in defined for defined in defining):
                if key in content:
                    raise ModelError(f"{key} is given both at the top and under [{name}]. Keep the one at the top.")
                content[key] = table.pop(key)


def write(model: Definition) -> str:
    text = Writer.by_name(model.parameters, model.symbols)
    content = {
        "version": VERSION,
        "name": model.name,
        "nonnegative": model.nonnegative,
        "infected": model.infected,
        "t_end": model.t_end,
        "period": None if model.period is None else text(model.period),
        "events": [event.line(text) for event in model.events],
        "equations": {state: text(model.written[state]) for state in model.states},
        "terms": {term: text(model.written[term]) for term in model.terms},
        "history": {state: text(formula) for state, formula in model.history.items()},
        **{table: getattr(model, table) for table in _TABLES[3:]},
        "initial": model.initial | {state: text(formula) for state, formula in model.start_formulas.items()},
    }
    return tomli_w.dumps({key: value for key, value in content.items() if value or value is False})
