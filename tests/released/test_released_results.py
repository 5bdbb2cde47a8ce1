"""Maps, checkpoints and reports that the release saved are still whole. write_files.py says how each was made."""

import json
import shutil

import numpy as np
import pytest
import xarray

import ecoepi_helpers as eh
from ecoepi_helpers.cli import tables
from ecoepi_helpers.dynamics import maps
from released import write_files
from released.write_files import COMPETITION, HERE, PARAMETERS, PREDATION, STARTS


def test_a_map_opens_with_its_values_and_its_model():
    saved = xarray.load_dataset(HERE / "map.nc")
    K, death = xarray.broadcast(saved["K"], saved["μ"])
    prey = death / (0.5 - death)
    assert (saved["kind"] == xarray.where(1 + 2 * prey < K, "cycle", "equilibrium")).all()
    assert (saved["survivors"] == xarray.where(prey < K, "x, Räuber", "x")).all()
    assert json.loads(saved.attrs["model"])["parameters"] == {"K": 2, "μ": 0.25}


@pytest.fixture
def computed(monkeypatch):
    """The blocks of a grid that are worked out, and not read."""
    blocks, classify_block = [], maps._classify_block
    monkeypatch.setattr(maps, "_classify_block", lambda *job: blocks.append(job[-1]) or classify_block(*job))
    return blocks


def test_a_finished_checkpoint_gives_the_saved_map_without_computing(tmp_path, computed):
    found = eh.regime_map(PREDATION, PARAMETERS, checkpoint=shutil.copytree(HERE / "map_checkpoint", tmp_path / "copy"))
    saved = xarray.load_dataset(HERE / "map.nc")
    assert computed == []
    xarray.testing.assert_equal(found[list(saved)], saved)
    assert saved.attrs.items() <= found.attrs.items()


@pytest.mark.parametrize("missing", [[], [range(64, 66)]])
def test_basins_go_on_from_a_checkpoint(tmp_path, computed, missing):
    folder = shutil.copytree(HERE / "basins_checkpoint", tmp_path / "copy")
    for block in missing:
        (folder / f"points-{block.start}-{block.stop}.bin").unlink()
    found = eh.basins(COMPETITION, STARTS, checkpoint=folder)
    assert computed == missing
    x, y = np.meshgrid(*STARTS.values(), indexing="ij")
    x_wins = np.array([attractor.state["x"] > 0.5 for attractor in found.attractors])
    assert found.labels.min() == 0
    assert (x_wins[found.labels] == (x > y)).all()


def fields(data, path=""):
    """Each place in some JSON that holds a value, with the value's type. The items of a list share one place."""
    if isinstance(data, dict):
        return {field for key, value in data.items() for field in fields(value, f"{path}/{key}")}
    if isinstance(data, list):
        return {field for item in data for field in fields(item, f"{path}[]")}
    return set() if data is None else {(path, "number" if type(data) in (int, float) else type(data).__name__)}


def released(name):
    return json.loads((HERE / name).read_bytes())


@pytest.mark.seconds(15)
def test_a_report_on_a_model_keeps_its_fields(tmp_path):
    before, now = released("model_report.json"), write_files.model_report(tmp_path)
    assert fields(before) - fields(now) == set()
    assert {name: now[name]["version"] for name in before} == dict.fromkeys(before, 1)
    old, new = (files["scenario.json"]["attractor"] for files in (before, now))
    assert new["period"] == pytest.approx(old["period"], rel=1e-3)


@pytest.mark.xdist_group("02_wuhaib_mansour")
def test_a_report_on_a_paper_keeps_its_fields(run_notebook):
    run = run_notebook("wuhaib")
    now = {"ledger.json": run.ledger, "scenario.json": {"name": "", **run.scenario}}
    now = {name: json.loads(tables.as_json(content)) for name, content in now.items()}
    assert fields(released("paper_report.json")) - fields(now) == set()
