"""Compare a notebook with what is expected of it. docs/architecture.md describes the checks."""

import json
import math
import subprocess
import sys
from pathlib import Path

import nbformat

from ecoepi_helpers.cli import shipped
from ecoepi_helpers.cli.execute import Run, read_notebook

ROOT = Path(__file__).parents[2]
EXPECTED = Path(__file__).parent / "expected"
PICTURES = Path(__file__).parent / "pictures.cfg"
ROUNDING = 1e-12  # numbers this close are equal, since no relative tolerance holds at zero


def path_of(name):
    """A notebook's path, from its short name. A ``Path`` stands for itself."""
    return name if isinstance(name, Path) else shipped.find(name, shipped.notebooks())


def stored(name):
    return Run(read_notebook(path_of(name)))


def essentials(ledger):
    """What the regression holds fixed in each row of a ledger. Wording may change freely."""
    keys = ("where", "claim", "verdict", "values", "tolerance")
    return [{key: row[key] for key in keys} for row in ledger["rows"]] if ledger else []


def expected_file(name):
    return EXPECTED / f"{path_of(name).stem}.json"


def expected(name):
    path = expected_file(name)
    return json.loads(path.read_text(encoding="utf-8")) if path.exists() else []


def mismatches(rows, expected_rows):
    """A line for each difference between two lists of ledger rows."""
    claims, expected_claims = ([f"{row['where']}: {row['claim']}" for row in side] for side in (rows, expected_rows))
    if claims != expected_claims:
        found = [f"not expected: {claim}" for claim in claims if claim not in expected_claims]
        found += [f"missing: {claim}" for claim in expected_claims if claim not in claims]
        return found or ["the rows are in another order, or one is repeated"]
    found = []
    for claim, row, wanted in zip(claims, rows, expected_rows, strict=True):
        if row["verdict"] != wanted["verdict"]:
            found.append(f"{claim}: {row['verdict']}, expected {wanted['verdict']}")
        if not _close(row["values"], wanted["values"], wanted["tolerance"] or 0):
            found.append(f"{claim}: {row['values']}, expected {wanted['values']} within {wanted['tolerance']}")
    return found


def _close(values, wanted, tolerance):
    return len(values) == len(wanted) and all(
        a == b or (None not in (a, b) and math.isclose(a, b, rel_tol=tolerance, abs_tol=ROUNDING))
        for a, b in zip(values, wanted, strict=True)
    )


def nbval(path):
    """Run a notebook under nbval in strict mode, up to the first cell whose output is not the stored one."""
    options = ["--nbval", "--nbval-current-env", "--exitfirst", "--color=no", "-q", "-p", "no:cacheprovider"]
    command = [sys.executable, "-m", "pytest", *options, f"--nbval-sanitize-with={PICTURES}", path.name]
    return subprocess.run(command, cwd=path.parent, capture_output=True, encoding="utf-8", errors="replace")


def assert_edit_is_caught(name, old, new, folder):
    """Replace ``old`` by ``new`` at its first place in a copy's code, and require that the regression fails."""
    notebook = read_notebook(path_of(name))
    cells = [cell for cell in notebook.cells if cell.cell_type == "code" and old in cell.source]
    assert cells, f"no code cell holds {old!r}"
    cells[0].source = cells[0].source.replace(old, new, 1)
    nbformat.write(notebook, folder / "edited.ipynb")
    result = nbval(folder / "edited.ipynb")
    # A typing error in ``new`` would fail too, and prove nothing.
    assert "Cell outputs differ" in result.stdout or "AssertionError" in result.stdout, result.stdout
    assert result.returncode == 1
