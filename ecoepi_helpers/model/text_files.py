"""Read text in the encodings that people's programs save, and write files that are never left half written."""

import codecs
import contextlib
import os
import re
import shutil
import unicodedata
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .values import ModelError

MAX_BYTES = 5_000_000
_MOSTLY_UTF8 = "UTF-8 with stray bytes"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # begins with UTF-16's mark, so it comes first
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise ModelError(f"Give the path of a file, not {path!r:.60}.")
    return Path(os.path.expanduser(path))


def read_text(path: str | os.PathLike[str], encoding: str | None = None) -> str:
    """The text of a file of up to 5 MB: plain line ends, composed accents, no byte-order mark and no code fence.

    Without ``encoding``: the one that a byte-order mark or an XML declaration names, else UTF-16 where the bytes show
    it, else UTF-8, else the Western Windows code page.
    """
    file = as_path(path)
    try:
        with file.open("rb") as stream:
            data = stream.read(MAX_BYTES + 1)
    except OSError as error:
        raise ModelError(f"Cannot read {file}: {error.strerror}. Check the path.") from None
    if len(data) > MAX_BYTES:
        raise ModelError(f"{file.name} is past the limit of {MAX_BYTES // 10**6} MB.")
    for candidate in [encoding] if encoding else _encodings(data):
        try:
            text = _with_stray_bytes(data) if candidate == _MOSTLY_UTF8 else data.decode(candidate)
        except (UnicodeError, LookupError):
            continue
        if "\0" not in text:
            text = re.sub("\r\r?\n|\r", "\n", text.lstrip("\ufeff")).rstrip("\x1a")
            return without_fence(unicodedata.normalize("NFC", text))
    raise ModelError(f"{file.name} is not {encoding or 'plain'} text. Save it as text in UTF-8.")


def without_fence(text: str) -> str:
    """``text`` without the lines of backticks with which it was copied from a page. Line numbers stay as they are."""
    return re.sub(r"(?m)^[ \t]*```[\w{} ]*$", "", text) if text.lstrip().startswith("```") else text


def _with_stray_bytes(data: bytes) -> str:
    """UTF-8 into which some letters were pasted from the Western code page, if they are no more than its own."""
    text, stray = data.decode(errors="surrogateescape"), re.compile("[\udc80-\udcff]")
    if 2 * len(stray.findall(text)) > len(re.findall(r"[^\x00-\x7f]", text)):
        raise UnicodeError
    return stray.sub(lambda byte: byte.group().encode(errors="surrogateescape").decode("cp1252"), text)


def _encodings(data: bytes) -> list[str]:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return [encoding]
    if data.count(0) > len(data) / 8:
        return ["utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"]
    declared = re.match(rb"""\s*<\?xml[^>]*encoding=["']((?!utf)[\w-]+)""", data[:200], re.IGNORECASE)
    return ["utf-8", *([declared[1].decode()] if declared else []), _MOSTLY_UTF8, "cp1252", "latin-1"]


def write_atomically(path: str | os.PathLike[str], data: bytes) -> None:
    """Write ``data`` beside ``path`` and then rename it, so that ``path`` holds the old content or the new."""
    file = Path(os.path.realpath(as_path(path)))
    draft = file.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        try:
            with draft.open("xb") as stream:
                stream.write(data)
                stream.flush()
                os.fsync(stream.fileno())
            if file.exists():
                shutil.copymode(file, draft)
            os.replace(draft, file)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise ModelError(
            f"Cannot write {path}: {error.strerror}. Choose a file in a folder you can write to."
        ) from None


@contextlib.contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """A new folder in ``parent``, which is removed afterwards with what is left in it.

    ``tempfile`` does not serve in a user's folder. On Windows it takes a refusal for a clash of names and tries two
    billion others, and a file that is moved out of one of its folders stays closed to all but its owner.
    """
    folder = parent / f".ecoepi-{uuid.uuid4().hex[:12]}"  # short, for Windows limits the length of a path
    folder.mkdir()
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def spreadsheet_cell(value: Any) -> Any:
    """Text that a spreadsheet would take for a formula gets a leading apostrophe. Numbers stay numbers."""
    if isinstance(value, list):
        value = ", ".join(map(str, value))
    if not isinstance(value, str) or not value.lstrip().startswith(("=", "+", "-", "@")):
        return value
    try:
        float(value)
    except ValueError:
        return "'" + value
    return value if value[-1].isdigit() else "'" + value
