import contextlib
import json
import os
import signal
import subprocess
import sys
import time
import urllib.error
import urllib.request

import pytest

from ecoepi_helpers import ModelError
from ecoepi_helpers.cli import shipped


@pytest.fixture
def shelf(tmp_path, monkeypatch):
    folder = tmp_path / "shipped"
    (folder / "models").mkdir(parents=True)
    for name in ("01_naji_ibrahim.ipynb", "05_abdul_satar.ipynb", "Untitled.ipynb", "models/seir.toml"):
        (folder / name).write_text(name)
    monkeypatch.setattr(shipped, "SHIPPED", folder)


@pytest.mark.parametrize("name", ["abdul", "Satar", "05", "5", "abdul-satar", "05_abdul_satar.ipynb"])
def test_short_names(shelf, name):
    assert shipped.find(name, shipped.notebooks()).name == "05_abdul_satar.ipynb"


def test_a_misspelt_short_name_gets_a_suggestion(shelf):
    with pytest.raises(ModelError, match="Did you mean 'naji'"):
        shipped.find("nagi", shipped.notebooks())


def test_copying_keeps_edits_and_restores_what_is_missing(ecoepi, shelf, tmp_path):
    folder = tmp_path / "my" / "notebooks"
    ecoepi("lab", folder, "--copy-only")
    (folder / "01_naji_ibrahim.ipynb").write_text("edited")
    (folder / "models" / "seir.toml").unlink()
    result = ecoepi("lab", folder, "--copy-only")
    assert {path.name: path.read_text() for path in folder.rglob("*.*")} == {
        "01_naji_ibrahim.ipynb": "edited",
        "05_abdul_satar.ipynb": "05_abdul_satar.ipynb",
        "seir.toml": "models/seir.toml",
    }
    assert result.stdout.count("Kept your") == 1


@pytest.mark.seconds(8)
@pytest.mark.skipif(os.name == "nt", reason="stops the server by a signal")
def test_jupyterlab_serves_the_folder_asks_for_its_token_and_offers_this_python(tmp_path):
    other = tmp_path / "other" / "kernels" / "python3" / "kernel.json"
    other.parent.mkdir(parents=True)
    other.write_text(json.dumps({"argv": ["other-python"], "display_name": "Other", "language": "python"}))
    places = {f"JUPYTER_{name}": str(tmp_path / "other") for name in ("PATH", "CONFIG_DIR", "RUNTIME_DIR")}
    command = [sys.executable, "-m", "ecoepi_helpers", "lab", "--no-browser", "--port", "0"]
    server = subprocess.Popen(command, cwd=tmp_path, env=os.environ | places)

    def get(path):
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(info["url"] + path, timeout=60) as reply:
            return json.load(reply)

    try:
        for _ in range(600):
            assert server.poll() is None
            with contextlib.suppress(OSError, ValueError):  # it writes the file before it listens
                info = json.loads((tmp_path / "other" / f"jpserver-{server.pid}.json").read_text())
                get("api")
                break
            time.sleep(0.2)
        with pytest.raises(urllib.error.HTTPError, match="403"):
            get("api/contents")
        listed = {entry["name"] for entry in get(f"api/contents?token={info['token']}")["content"]}
        assert listed == {path.name for path in shipped.notebooks()} | {"models"}
        assert get(f"api/kernelspecs/python3?token={info['token']}")["spec"]["argv"][0] != "other-python"
    finally:
        server.send_signal(signal.SIGTERM)
        server.wait(60)
