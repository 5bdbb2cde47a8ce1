"""Model files. Each format is a module, listed by its suffix in ``_MODULES``, with two functions.

``read(text)`` returns the keyword arguments of ``Model``, and ``write(model)`` the text of the file. Both raise
``ModelError`` for what they cannot express. Encodings, size limits and atomic saving are handled for them.
"""

import importlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..definition import Definition
from ..text_files import as_path, write_atomically
from ..values import ModelError

_PACKAGE = Path(__file__).parents[2]
# The notebooks and their models lie inside the package in a wheel, and beside it in a checkout.
SHIPPED = (_PACKAGE if (_PACKAGE / "notebooks").is_dir() else _PACKAGE.parent) / "notebooks"
_MODULES = {".toml": "toml", ".ode": "ode", ".xml": "sbml", ".sbml": "sbml"}
_LANGUAGES = {".txt": None, ".tex": "latex", ".r": "r", ".m": "matlab", ".py": "python", ".jl": "julia"}


def _format(file: Path, verb: str, *others: str) -> Any:
    """The module of the file's format. It is imported on first use, as libSBML takes long to load."""
    if file.suffix.lower() not in _MODULES:
        suffixes = ", ".join([*_MODULES, *others])
        raise ModelError(f"Cannot {verb} {file.name!r:.80}: the name of a model file ends in one of {suffixes}.")
    return importlib.import_module(f".{_MODULES[file.suffix.lower()]}", __name__)


def reader(file: Path) -> Callable[[str], dict[str, Any]]:
    """The function that turns the text of ``file`` into the arguments of ``Model``."""
    if (suffix := file.suffix.lower()) in _LANGUAGES:
        return lambda text: {"equations": text, "nonnegative": None, "language": _LANGUAGES[suffix]}
    return _format(file, "load", *_LANGUAGES).read


def save_model(model: Definition, path: str | os.PathLike[str]) -> None:
    file = as_path(path)
    write_atomically(file, _format(file, "save").write(model).encode(errors="replace"))
