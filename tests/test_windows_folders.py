"""Reports and the cache under two habits of Windows, which are imitated here."""

import errno
import io
import os
import tempfile
import types
from pathlib import Path

import pytest

import ecoepi_helpers as eh
from ecoepi_helpers.cli import report
from ecoepi_helpers.engine import cache

MOST_ATTEMPTS = 10


@pytest.fixture
def closed(tmp_path, monkeypatch):
    """A folder in which nothing can be made, though ``os.access`` says that it can."""
    attempts = []

    def refusing(make):
        def refuse(path, *arguments, **options):
            if isinstance(path, int) or tmp_path not in Path(path).parents:
                return make(path, *arguments, **options)
            attempts.append(path)
            assert len(attempts) < MOST_ATTEMPTS, "the refusal is taken for a clash of names"
            raise PermissionError(errno.EACCES, "Access is denied")

        return refuse

    for module, name in [(os, "mkdir"), (os, "open"), (io, "open")]:
        monkeypatch.setattr(module, name, refusing(getattr(module, name)))
    monkeypatch.setattr(tempfile, "_os", types.SimpleNamespace(**vars(os) | {"name": "nt"}))
    monkeypatch.setattr(tempfile, "_O_TMPFILE_WORKS", False, raising=False)
    yield tmp_path
    assert attempts


def test_a_closed_folder_is_refused_at_once(closed):
    with pytest.raises(eh.ModelError, match=r"Nothing can be written in .*Access is denied"):
        report.check_folder(closed / "new", report.REPORT_FILES, [])
    with pytest.raises(PermissionError):
        report.publish(closed, {"report.html": b""})


def test_a_closed_cache_is_done_without(closed):
    cache._write(closed / "model.bin", b"code")
    assert list(closed.iterdir()) == []


def test_no_file_is_made_in_a_private_folder(tmp_path, monkeypatch):
    """Windows closes a folder of mode 0o700 to other users, and a file made in it stays closed wherever it goes."""
    modes, mkdir = [], os.mkdir
    monkeypatch.setattr(os, "mkdir", lambda path, mode=0o777: modes.append(mode) or mkdir(path, mode))
    report.publish(tmp_path / "out", {"report.html": b"page"})
    cache._write(tmp_path / "cache" / "model.bin", b"code")
    assert set(modes) == {0o777}
    assert {path.name for path in tmp_path.glob("*/*")} == {"report.html", "model.bin"}
