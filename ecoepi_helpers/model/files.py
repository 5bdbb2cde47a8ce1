"""Load a model from a file, the user's own or one that comes with the package."""

import os
from pathlib import Path

from . import formats, names
from .core import Model
from .text_files import as_path, read_text
from .values import ModelError


def load_model(path: str | os.PathLike[str], encoding: str | None = None) -> Model:
    """The model in a .toml, .ode (XPPAUT) or .xml or .sbml (SBML) file, or in text: .txt, .tex, .R, .m, .py or .jl.

    The encoding is detected; give ``encoding`` for a code page other than the Western one, such as ``"cp1253"``.
    """
    file = as_path(path)
    read = formats.reader(file)
    text = read_text(file, encoding)
    try:
        return Model(**read(text))
    except ModelError as error:
        raise ModelError(f"{file.name}: {error}") from None


def model_file(name: str) -> Path:
    """The path of a model that comes with the package, such as ``"naji_ibrahim"`` or ``"seir"``."""
    files = {file.stem: file for file in sorted(formats.SHIPPED.glob("models/*.toml"))}
    return files[names.resolve(str(name).removesuffix(".toml"), files, "model")]
