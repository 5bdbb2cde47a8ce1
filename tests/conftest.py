"""What all tests share: running a notebook, and an order that keeps every core busy to the end."""

import functools
import json
from collections import Counter
from pathlib import Path

import pytest

NOTEBOOKS = sorted(path.stem for path in (Path(__file__).parents[1] / "notebooks").glob("0[0-9]_*.ipynb"))
NOTEBOOK_SECONDS = 35


@pytest.fixture(scope="session")
def run_notebook(tmp_path_factory):
    """``run_notebook("naji", r=17)`` runs it through papermill in an empty folder, once for each set of values.

    The result has ``.ledger``, ``.scenario`` and ``.notebook``. Values are injected as they are, but a name that the
    parameters cell lacks is an error.
    """
    import regression
    from ecoepi_helpers.cli.execute import execute
    from ecoepi_helpers.cli.job import prepare

    @functools.cache
    def run(path, values):
        job = prepare(str(path))
        parameters = {job.name(name): value for name, value in json.loads(values).items()}
        return execute(job.notebook, parameters, tmp_path_factory.mktemp("run"))

    return lambda name, /, **values: run(regression.path_of(name), json.dumps(values, sort_keys=True, default=str))


def _group(item):
    """Tests that go to one worker, since they share fixtures: those of a file, or the runs of a notebook."""
    if marker := item.get_closest_marker("xdist_group"):
        return marker.args[0] if marker.args else marker.kwargs["name"]
    words = f"_{item.path.stem.removeprefix('test_')}_"
    matches = [name for name in NOTEBOOKS if words in f"_{name}_" and item.path.parent.name == "notebooks"]
    group = matches[0] if matches else f"{item.path.parent.name}-{item.path.stem}"
    item.add_marker(pytest.mark.xdist_group(group))
    return group


def _seconds(item):
    if marker := item.get_closest_marker("seconds"):
        return marker.args[0]
    return NOTEBOOK_SECONDS if "run_notebook" in item.fixturenames or item.path.parent.name == "browser" else 0.2


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    groups = {item: _group(item) for item in items}
    seconds = Counter()
    for item, group in groups.items():
        seconds[group] += _seconds(item)
    items.sort(key=lambda item: (-seconds[groups[item]], groups[item]))
