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
from ecoepi_helpers.cli.execute import execute, read_notebook, tags
from ecoepi_helpers.ledger.claims import OURS
from ecoepi_helpers.model.text_files import write_atomically

DIFFERENCES = regression.ROOT / "docs" / "differences.md"
VERDICTS = ("reproduced", "differs", "not checkable")
INTRODUCTION = """\
# Differences from the papers

Most of what the five papers print is reproduced. This page lists the rest, one entry for each cause. Each notebook's
appendix has the evidence. The papers were read as scanned text without figures. A number agrees if it has the printed
digits or lies within 1%, or within 10% where it is given as approximate. The counts are no score.
`make differences` writes this page from the ledgers.
"""
LESSER = {"slip": "Local slips", "scan": "Possibly errors of the scan"}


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
        if stored_checks.HIDDEN & tags(cell):
            cell.metadata["jupyter"] = {"source_hidden": True}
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


def lessons():
    """All notebooks but the start page and the one for the reader's own model."""
    return [path for path in shipped.notebooks() if not path.name.startswith(("00", "06"))]


def papers():
    """The lessons that audit a paper, whose model is shipped under the notebook's name."""
    models = {path.stem for path in shipped.models()}
    return [path for path in lessons() if path.stem.partition("_")[2] in models]


def differences(paths):
    """The text of docs/differences.md."""
    leading, lesser = ["## What changes a conclusion"], ["", "## The rest"]
    counts = ["", "| Paper | Claims reproduced | Differ | Not checkable |", "|---|--:|--:|--:|"]
    for path in paths:
        ledger = regression.stored(path).ledger or {"title": path.stem, "rows": []}
        claims = [row for row in ledger["rows"] if row.get("basis") != OURS]
        title, verdicts = _markdown(ledger["title"]), Counter(row["verdict"] for row in claims)
        link = f"[{title}](../notebooks/{path.name})"
        counts.append(f"| {link} | {' | '.join(str(verdicts[verdict]) for verdict in VERDICTS)} |")
        leading += ["", f"### {link}", "", *(_findings(claims, "conclusion") or ["Nothing."])]
        for weight, heading in LESSER.items():
            if entries := _findings(claims, weight):
                summary = f"<details><summary>{title}: {heading.lower()} ({len(entries)})</summary>"
                lesser += ["", summary, "", *entries, "", "</details>"]
    return "\n".join([INTRODUCTION, *leading, *lesser, *counts]) + "\n"


def _findings(rows, weight):
    """A line for each finding of this weight, with the places that inherit it."""
    places = {}
    for row in rows:
        if row.get("weight") == weight:
            places.setdefault((row["finding"], row["explanation"]), {})[row["where"]] = None
    return [
        f"- **{_markdown(title.rstrip('.'))}.** {_markdown(explanation)} *Where:* {_markdown('; '.join(where))}."
        for (title, explanation), where in places.items()
    ]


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
