"""The project's own format. docs/formats.md describes it."""

import re
import tomllib
from typing import Any

import tomli_w

from .. import names
from ..core import Model
from ..values import ModelError
from ..writer import Writer

VERSION = 1
_TABLES = ("equations", "terms", "parameters", "initial", "ranges", "descriptions")
_KEYS = ("version", "name", "nonnegative", "infected", "t_end", *_TABLES)


def read(text: str) -> Model:
    # Text pasted from a page may have no-break spaces between its keys and values.
    text = re.sub(r"""(?m)^[^"'\n]+""", lambda start: start.group().replace("\xa0", " "), text)
    try:
        content = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise ModelError(
            f"This is not valid TOML: {error!s:.200}. Put equations, and names with Greek letters, in straight quotes."
        ) from None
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
    return Model(**given)


def write(model: Model) -> str:
    text = Writer({model.symbols[name]: name for name in (*model.parameters, *model.symbols)})
    content = {
        "version": VERSION,
        "name": model.name,
        "nonnegative": model.nonnegative,
        "infected": model.infected,
        "t_end": model.t_end,
        "equations": {state: text(model.written[state]) for state in model.states},
        "terms": {term: text(model.written[term]) for term in model.terms},
        **{table: getattr(model, table) for table in _TABLES[2:]},
    }
    return tomli_w.dumps({key: value for key, value in content.items() if value or value is False})
