import pytest
from click.testing import CliRunner

import small
from ecoepi_helpers.cli import main


@pytest.fixture(scope="session")
def notebook(tmp_path_factory):
    return small.write(tmp_path_factory.mktemp("a {folder} with ü") / "small {one}.ipynb")


@pytest.fixture(scope="session")
def ecoepi():
    return lambda *arguments: CliRunner().invoke(main, [str(word) for word in arguments], catch_exceptions=False)


@pytest.fixture
def nothing_runs(monkeypatch):
    monkeypatch.setattr("papermill.execute_notebook", lambda *_, **__: pytest.fail("a notebook was started"))
