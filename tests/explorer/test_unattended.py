import nbformat
import pytest
from nbclient import NotebookClient

from ecoepi_helpers.cli.execute import _ThisInterpreter


@pytest.mark.seconds(6)
def test_a_notebook_run_by_a_program_gets_a_still_picture_and_no_widget_state():
    cell = nbformat.v4.new_code_cell("import ecoepi_helpers as eh\neh.explore_text()")
    notebook = nbformat.v4.new_notebook(cells=[cell])
    NotebookClient(notebook, kernel_name="python3", kernel_manager_class=_ThisInterpreter).execute()
    (output,) = notebook.cells[0].outputs
    assert set(output.data) == {"text/plain", "text/html"} and "widgets" not in notebook.metadata
    assert output.data["text/plain"].startswith("Period-1 cycle; both populations persist.")
    assert '<img alt="(a) Time series' in output.data["text/html"] and len(output.data["text/html"]) < 100_000
