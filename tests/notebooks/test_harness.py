"""The regression can fail: each kind of fault, planted in a small notebook, is found."""

import nbformat
import pytest
from nbformat.v4 import new_output

import maintain
import regression
import small
import stored_checks
from ecoepi_helpers import ModelError


@pytest.fixture(scope="module")
def refreshed(tmp_path_factory):
    path = small.write(tmp_path_factory.mktemp("stored") / "01_small.ipynb")
    assert maintain.refresh(path) == []
    return path


def test_refresh_is_repeatable_to_the_byte(refreshed):
    before = refreshed.read_bytes()
    maintain.refresh(refreshed)
    assert refreshed.read_bytes() == before
    assert b"papermill" not in before


def test_a_failed_refresh_leaves_the_notebook_alone(tmp_path):
    path = small.write(tmp_path / "a.ipynb", [small.code("1 / 0")])
    before = path.read_bytes()
    with pytest.raises(ModelError, match="ZeroDivisionError"):
        maintain.refresh(path)
    assert path.read_bytes() == before


def test_nbval_passes_the_notebook_and_catches_one_changed_sign(refreshed, tmp_path):
    assert regression.nbval(refreshed).returncode == 0
    regression.assert_edit_is_caught(refreshed, "1 - harvest", "1 + harvest", tmp_path)


def test_nbval_ignores_the_pixels_of_a_picture_inside_html(tmp_path):
    cell = small.code("""display({"text/html": '<img alt="a" src="data:image/png;base64,AAAA">'}, raw=True)""")
    cell.execution_count = 1
    cell.outputs = [new_output("display_data", {"text/html": '<img alt="a" src="data:image/png;base64,BB+/==">'})]
    assert regression.nbval(small.write(tmp_path / "a.ipynb", [cell])).returncode == 0


def test_an_override_changes_the_scenario_and_not_the_ledger(refreshed, run_notebook, tmp_path, monkeypatch):
    monkeypatch.setattr(regression, "EXPECTED", tmp_path)
    maintain.expect(refreshed)
    run = run_notebook(refreshed, r=1)
    assert run.scenario["attractor"]["means"] == {"x": 5}
    assert [row["values"] for row in regression.expected(refreshed)] == [[7.5], [-1.5]]
    assert regression.mismatches(regression.essentials(run.ledger), regression.expected(refreshed)) == []
    with pytest.raises(ModelError, match="Did you mean 'beta1'"):
        run_notebook(refreshed, betta1=1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"values": [7.500001]}, None),
        ({"values": [7.5001]}, "expected [7.5] within 1e-06"),
        ({"values": [7.5001], "tolerance": 1}, "expected [7.5] within 1e-06"),
        ({"values": []}, "expected [7.5]"),
        ({"values": [None]}, "expected [7.5]"),
        ({"verdict": "differs"}, "differs, expected reproduced"),
        ({"claim": "Another"}, "missing: Eq. 1: The level"),
    ],
)
def test_ledgers_are_compared_within_the_expected_tolerance(refreshed, change, message):
    expected = regression.essentials(regression.stored(refreshed).ledger)
    found = regression.mismatches([expected[0] | change, expected[1]], expected)
    assert message in "\n".join(found) if message else found == []


def strip(notebook):
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = []


def adding(*arguments, **fields):
    return lambda notebook: notebook.cells[2].outputs.append(new_output(*arguments, **fields))


FAULTS = {
    "without outputs": strip,
    "top to bottom": lambda notebook: notebook.cells[3].update(execution_count=None),
    "nbval-ignore-output": lambda notebook: notebook.cells[3].metadata.tags.append("nbval-ignore-output"),
    "nbval-skip": lambda notebook: notebook.cells[6].metadata.tags.append("nbval-skip"),
    "NBVAL_IGNORE_OUTPUT": lambda notebook: notebook.cells[3].update(source="# NBVAL_IGNORE_OUTPUT\n1"),
    "widgets": lambda notebook: notebook.metadata.update(widgets={}),
    "execution": lambda notebook: notebook.cells[2].metadata.update(execution={}),
    "K = 2 * r": lambda notebook: notebook.cells[1].update(source="r = 1\nK = 2 * r"),
    "where K = 2": lambda notebook: notebook.cells[1].update(source="r = 1  # where K = 2"),
    "0 cells tagged parameters": lambda notebook: notebook.cells[1].metadata.clear(),
    "a warning": adding("stream", name="stderr", text="careful"),
    "a path": adding("stream", name="stdout", text="/home/someone/model.toml"),
    "the limit is 3": adding("stream", name="stdout", text="x" * 3_000_000),
    "alt text": adding("display_data", {"image/png": "AAAA"}),
    "without alt": adding("display_data", {"text/html": "<img src='data:,'>"}),
    "cannot typeset": adding("display_data", {"text/latex": r"$\nosuchcommand{x}$"}),
}


@pytest.mark.parametrize("message", FAULTS)
def test_faults_of_a_stored_notebook_are_found(refreshed, tmp_path, message):
    notebook = regression.stored(refreshed).notebook
    FAULTS[message](notebook)
    nbformat.write(notebook, tmp_path / "a.ipynb")
    (fault,) = stored_checks.faults(tmp_path / "a.ipynb")
    assert message in fault


def test_the_page_of_differences_lists_only_what_differs(refreshed):
    page = maintain.differences([refreshed])
    assert "| [Harvest](../notebooks/01_small.ipynb) | 1 | 1 | 0 |" in page
    assert "local slips (1)</summary>\n\n- **The slope of $`x_1`$ at a\\*b.** It is steeper. *Where:* Eq. 2.\n" in page
    assert "Eq. 1" not in page
