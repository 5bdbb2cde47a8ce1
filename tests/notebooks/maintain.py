"""Behind ``make refresh``, ``make expected`` and ``make differences``: rewrite what the regression compares with."""

import json
import re
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

import nbformat

import regression
import stored_checks
from ecoepi_helpers import ModelError
from ecoepi_helpers.cli import shipped
from ecoepi_helpers.cli.execute import execute, read_notebook
from ecoepi_helpers.ledger.claims import OURS
from ecoepi_helpers.model.text_files import write_atomically

DIFFERENCES = regression.ROOT / "docs" / "differences.md"
VERDICTS = ("reproduced", "differs", "not checkable")
LONGEST_FORMULA = 150  # characters of LaTeX that fit in a cell of the table
INTRODUCTION = """\
# Differences from the papers

These are the claims whose computed result differs from the printed one. Each notebook shows the evidence, and ends with
a ledger of all claims. The papers were read as scanned text without figures, so some differences may be the scan's.
A row may be a theorem or a misprint, so the counts are no score. `make differences` writes this page from the ledgers.
"""


def refresh(path):
    """Format and run a notebook in place, and keep nothing but its cells, their tags and their outputs."""
    with tempfile.TemporaryDirectory() as elsewhere:
        draft = Path(shutil.copy(path, elsewhere))
        subprocess.run([sys.executable, "-m", "ruff", "format", "--quiet", draft], cwd=regression.ROOT)
        notebook = execute(read_notebook(draft), folder=draft.parent).notebook
    notebook.metadata = {
        "kernelspec": {"display_name": "Python 3 (ipykernel)", "language": "python", "name": "python3"},
        "language_info": {"file_extension": ".py", "name": "python", "pygments_lexer": "ipython3"},
    }
    for number, cell in enumerate(notebook.cells, 1):
        cell.id = f"cell-{number}"
        cell.metadata = {"tags": cell.metadata.tags} if cell.metadata.tags else {}
    write_atomically(path, (nbformat.writes(notebook) + "\n").encode())
    return stored_checks.faults(path)


def expect(path):
    """Take the stored notebook's ledger as the expected one. Returns what that changes."""
    rows, target = regression.essentials(regression.stored(path).ledger), regression.expected_file(path)
    changes = regression.mismatches(rows, regression.expected(path)) if target.exists() else []
    if rows:
        lines = ",\n".join(json.dumps(row, ensure_ascii=False) for row in rows)
        target.parent.mkdir(exist_ok=True)
        write_atomically(target, f"[\n{lines}\n]\n".encode())
    else:
        target.unlink(missing_ok=True)
    return changes


def papers():
    return [path for path in shipped.notebooks() if not path.name.startswith(("00", "06"))]


def differences(paths):
    """The text of docs/differences.md."""
    overview, sections = [], []
    for path in paths:
        ledger = regression.stored(path).ledger or {"title": path.stem, "rows": []}
        claims = [row for row in ledger["rows"] if row.get("basis") != OURS]
        title, counts = _markdown(ledger["title"]), Counter(row["verdict"] for row in claims)
        overview.append(f"| [{title}](../notebooks/{path.name}) | {' | '.join(str(counts[v]) for v in VERDICTS)} |")
        sections += ["", f"## {title}", *_tables([row for row in claims if row["verdict"] == "differs"])]
    header = ["| Paper | Reproduced | Differs | Not checkable |", "|---|--:|--:|--:|"]
    return "\n".join([INTRODUCTION, *header, *overview, *sections]) + "\n"


def _tables(rows):
    """The lines of one paper: its statements and numbers, then its formulas."""
    tables = {"Claim": [], "Formula": []}
    for row in rows:
        printed, computed = (row[side].replace(r"\displaystyle", "") for side in ("printed", "computed"))
        formula = row["printed"].startswith(r"$\displaystyle")
        sides = [f"Printed: {printed}"] * (printed not in ("", "true"))
        sides += [f"{'Computed' if printed else 'Counterexample'}: {computed}"] * bool(computed)
        if formula and max(len(printed), len(computed)) > LONGEST_FORMULA:
            sides = []
        finding = "<br>".join(map(_markdown, filter(None, [*sides, row.get("note")]))) or "See the notebook."
        cells = _markdown(row["where"]), _markdown(row["claim"]), finding
        tables["Formula" if formula else "Claim"].append(f"| {' | '.join(cells)} |")
    for head, lines in tables.items():
        if lines:
            yield from ["", f"| Where | {head} | Finding |", "|---|---|---|", *lines]


def _markdown(text):
    """Text with formulas in GitHub's quoted form, in which Markdown leaves underscores and backslashes alone."""
    pieces = re.split(r"(?<!\\)\$(.+?)(?<!\\)\$", " ".join(str(text).split()))
    return "".join(
        f"$`{piece.strip()}`$".replace("|", r"\|") if index % 2 else re.sub(r"([*_<>|`\[\]])", r"\\\1", piece)
        for index, piece in enumerate(pieces)
    )


def main(command, *names):
    if command == "differences":
        write_atomically(DIFFERENCES, differences(papers()).encode())
        return 0
    paths = [Path(name) if Path(name).is_file() else regression.path_of(name) for name in names]
    status = 0
    for path in paths or shipped.notebooks():
        lines = {"refresh": refresh, "expected": expect}[command](path)
        print(*[f"{path.name}: {line}" for line in lines or ["done"]], sep="\n")
        status |= command == "refresh" and bool(lines)
    return status


if __name__ == "__main__":
    try:
        sys.exit(main(*sys.argv[1:]))
    except ModelError as error:
        sys.exit(f"{error.__cause__ or ''}\n{error}".strip())
