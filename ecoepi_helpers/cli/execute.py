"""Run a notebook through papermill, and collect the results that its outputs carry."""

import json
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nbformat
import papermill
from jupyter_client.kernelspec import NATIVE_KERNEL_NAME, KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbformat import NotebookNode

from ..model import ModelError


class RunFailed(ModelError):
    """A notebook stopped before its end."""


@dataclass(frozen=True)
class Run:
    """An executed notebook."""

    notebook: NotebookNode

    @property
    def ledger(self) -> dict[str, Any] | None:
        """The claims ledger, as ``title`` and ``rows``."""
        return self._record("ledger")

    @property
    def scenario(self) -> dict[str, Any] | None:
        """The results at the values of the parameters cell."""
        return self._record("scenario")

    def _record(self, kind: str) -> dict[str, Any] | None:
        """The last record of this kind in the cells tagged with it, or failing that in any cell."""
        for cells in (tagged(self.notebook, kind), self.notebook.cells):
            if records := [record[kind] for record in _records(cells) if kind in record]:
                return json.loads(json.dumps(records[-1]))
        return None


def _records(cells: list[NotebookNode]) -> Iterator[dict[str, Any]]:
    for cell in cells:
        for output in cell.get("outputs", ()):
            yield output.get("metadata", {}).get("ecoepi", {})


def tags(cell: NotebookNode) -> set[str]:
    return set(cell.metadata.get("tags", ()))


def tagged(notebook: NotebookNode, tag: str) -> list[NotebookNode]:
    return [cell for cell in notebook.cells if tag in tags(cell)]


def read_notebook(path: Path) -> NotebookNode:
    try:
        notebook = nbformat.convert(nbformat.reader.reads(path.read_bytes()), 4)
        nbformat.validate(notebook)
    except (ValueError, AttributeError, TypeError, RecursionError, nbformat.ValidationError) as error:
        reason = str(error).partition("\n")[0]
        raise ModelError(f"{path} is not a Jupyter notebook ({reason:.200}). Save it again from JupyterLab.") from None
    return notebook


class _ThisInterpreter(AsyncKernelManager):
    """Starts the Python that runs this code, whichever kernels are installed under the name ``python3``."""

    def __init__(self, **options: Any) -> None:
        super().__init__(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]), **options)


def execute(notebook: NotebookNode, parameters: Mapping[str, Any] | None = None, folder: Path | None = None) -> Run:
    """Run a copy of ``notebook`` with ``parameters`` injected, in ``folder`` (by default the current one)."""
    with tempfile.TemporaryDirectory() as scratch:
        # papermill takes paths for format strings and URLs, so it never sees the user's.
        source = Path(scratch, "notebook.ipynb")
        nbformat.write(notebook, source)
        try:
            executed = papermill.execute_notebook(
                str(source).replace("{", "{{").replace("}", "}}"),
                None,
                dict(parameters or {}),
                kernel_name=NATIVE_KERNEL_NAME,
                language="python",
                progress_bar=False,
                kernel_manager_class=_ThisInterpreter,
                resources={"metadata": {"path": str(folder or Path.cwd())}},
                extra_arguments=["--IPKernelApp.log_level=CRITICAL", "--HistoryManager.hist_file=:memory:"],
                store_widget_state=False,
                record_timing=False,
                coalesce_streams=True,
            )
        except papermill.PapermillExecutionError as error:
            cause = error.evalue if error.ename == "ModelError" else f"{error.ename}: {error.evalue}"
            first_line = error.source.strip().partition("\n")[0]
            raise RunFailed(f"{cause} (in the cell that starts `{first_line:.70}`)") from error
        except RuntimeError as error:  # nbclient's errors for a kernel that dies or never starts
            raise RunFailed(f"Python stopped while it ran the notebook ({error}). Is memory short?") from error
    del executed.metadata.papermill["input_path"], executed.metadata.papermill["output_path"]
    return Run(executed)
