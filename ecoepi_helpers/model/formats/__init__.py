"""Model files. Each format is a module with ``read(text) -> Model`` and ``write(model) -> text``."""

import importlib
import os
from pathlib import Path
from typing import Any

from .. import names
from ..core import Model
from ..text_files import as_path, read_text, write_atomically
from ..values import ModelError

_PACKAGE = Path(__file__).parents[2]
# The notebooks and their models lie inside the package in a wheel, and beside it in a checkout.
SHIPPED = (_PACKAGE if (_PACKAGE / "notebooks").is_dir() else _PACKAGE.parent) / "notebooks"
_MODULES = {".toml": "toml", ".ode": "ode", ".xml": "sbml", ".sbml": "sbml"}


def _format(file: Path, verb: str, *others: str) -> Any:
    if file.suffix.lower() not in _MODULES:
        suffixes = ", ".join([*_MODULES, *others])
        raise ModelError(f"Cannot {verb} {file.name!r:.80}: the name of a model file ends in one of {suffixes}.")
    return importlib.import_module(f".{_MODULES[file.suffix.lower()]}", __name__)


def load_model(path: str | os.PathLike[str], encoding: str | None = None) -> Model:
    """The model in a .toml, .ode (XPPAUT), .xml or .sbml (SBML) or .txt (typed equations) file.

    The encoding is detected; give ``encoding`` for a code page other than the Western one, such as ``"cp1253"``.
    """
    file = as_path(path)
    read = Model.from_text if file.suffix.lower() == ".txt" else _format(file, "load", ".txt").read
    text = read_text(file, encoding)
    try:
        return read(text)
    except ModelError as error:
        raise ModelError(f"{file.name}: {error}") from None


def save_model(model: Model, path: str | os.PathLike[str]) -> None:
    file = as_path(path)
    write_atomically(file, _format(file, "save").write(model).encode(errors="replace"))


def model_file(name: str) -> Path:
    """The path of a model that comes with the package, such as ``"naji_ibrahim"`` or ``"seir"``."""
    files = {file.stem: file for file in sorted(SHIPPED.glob("models/*.toml"))}
    return files[names.resolve(str(name).removesuffix(".toml"), files, "model")]
