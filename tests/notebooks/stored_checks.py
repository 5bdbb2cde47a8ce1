"""What is wrong with a notebook as it is stored, found without running it."""

import ast
import json
import re

from bs4 import BeautifulSoup

from ecoepi_helpers.cli import formulas
from ecoepi_helpers.cli.execute import Run, read_notebook, tagged, tags
from ecoepi_helpers.cli.page import alt_text

MAX_BYTES = 3_000_000
HIDDEN = {"folded", "solution"}  # the tags of cells whose code is folded
MACHINE_PATH = re.compile(r"(?<![\w.])/(home|Users|root|work|tmp|opt|var)/\w|\b[A-Z]:\\\\Users|site-packages")
ESCAPES = re.compile(r"NBVAL_\w+|PYTEST_VALIDATE_\w+|nbval-[\w-]+|pytest-validate-[\w-]+|raises-exception")


def faults(path):
    notebook = read_notebook(path)
    found = [*_whole(notebook), *_parameters(notebook)]
    if path.stat().st_size >= MAX_BYTES:
        found.append(f"is {path.stat().st_size / 1e6:.2f} MB, and the limit is 3")
    for number, cell in enumerate(notebook.cells, 1):
        found += [f"cell {number} {fault}" for fault in _cell(cell)]
    return found


def outline_faults(path):
    """Which of the parts of every lesson a notebook lacks."""
    notebook = read_notebook(path)
    wanted = {
        "three small widgets": len(tagged(notebook, "widget")) >= 3,
        "three to five exercises": 3 <= len(tagged(notebook, "solution")) <= 5,
        "a scenario": tagged(notebook, "scenario"),
        "the full explorer": tagged(notebook, "explorer"),
    }
    return [f"lacks {what}" for what, found in wanted.items() if not found]


def lesson_faults(path):
    """Where a paper's notebook departs from the outline that all five share."""
    notebook = read_notebook(path)
    cells = notebook.cells
    appendix = next((i for i, cell in enumerate(cells) if cell.source.startswith("## Appendix")), len(cells))
    lesson, audit = (
        [cell for cell in part if cell.cell_type == "code"] for part in (cells[:appendix], cells[appendix:])
    )
    code = "\n".join(cell.source for cell in lesson + audit)
    rows = (Run(notebook).ledger or {"rows": []})["rows"]
    wanted = {
        "the ledger only in the appendix": not any("ledger" in cell.source for cell in lesson),
        "an appendix with folded code": audit and all("folded" in tags(cell) for cell in audit),
        "the common standard of agreement": "tolerance=0.01" in code and not re.search(r"about=(?!True)", code),
        "a finding for each difference": all(row.get("weight") for row in rows if row["verdict"] == "differs"),
    }
    return outline_faults(path) + [f"lacks {what}" for what, found in wanted.items() if not found]


def _whole(notebook):
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    if not any(cell.outputs for cell in code):
        yield "was saved without outputs"
    if [cell.execution_count for cell in code] != list(range(1, len(code) + 1)):
        yield "was not run once from top to bottom, or has an empty code cell"
    if extra := set(notebook.metadata) - {"kernelspec", "language_info"}:
        yield f"stores the metadata {sorted(extra)}"
    if notebook.metadata.get("kernelspec", {}).get("name") != "python3":
        yield "does not name the kernel python3"


def _parameters(notebook):
    cells = tagged(notebook, "parameters")
    if len(cells) != 1:
        yield f"has {len(cells)} cells tagged parameters, not one"
    if tagged(notebook, "injected-parameters"):
        yield "stores injected parameters"
    for line in cells[0].source.splitlines() if cells else ():
        if line.strip() and not line.startswith("#") and not _is_plain_assignment(line):
            yield f"has a parameter line that is not `name = literal` with a single equals sign: {line}"


def _is_plain_assignment(line):
    name, _, value = line.partition("=")
    try:
        ast.literal_eval(value.strip())
    except (SyntaxError, ValueError):
        return False
    return name.rstrip().isidentifier() and "=" not in value


def _cell(cell):
    if HIDDEN & tags(cell) and cell.metadata.get("jupyter") != {"source_hidden": True}:
        yield "is tagged to be folded, and is not"
    if extra := set(cell.metadata) - ({"tags", "jupyter"} if HIDDEN & tags(cell) else {"tags"}):
        yield f"stores the metadata {sorted(extra)}"
    if MACHINE_PATH.search(cell.source):
        yield "holds a path of one machine"
    if cell.cell_type == "markdown":
        yield from _shown(formulas.from_markdown(cell.source))
    if cell.cell_type != "code":
        return
    allowed = {"nbval-ignore-output"} if tags(cell) & {"explorer", "versions"} else set()
    if escapes := set(ESCAPES.findall(" ".join([cell.source, *tags(cell)]))) - allowed:
        yield f"escapes the output check by {sorted(escapes)}"
    for output in cell.outputs:
        yield from _output(output)


def _output(output):
    data = output.get("data", {})
    if output.output_type == "error" or output.get("name") == "stderr":
        yield "stores an error or a warning"
    if MACHINE_PATH.search(json.dumps([output.get("text"), data.get("text/plain"), output.get("metadata")])):
        yield "stores a path of one machine"
    if "text/html" in data:
        yield from _shown(formulas.from_html(data["text/html"]))
    elif any(kind.startswith("image/") and not alt_text(output, kind) for kind in data):
        yield "has a figure without alt text"
    elif "text/markdown" in data:
        yield from _shown(formulas.from_markdown(data["text/markdown"]))
    elif "text/latex" in data:
        yield from _shown(formulas.from_latex(data["text/latex"]))


def _shown(html):
    soup = BeautifulSoup(html, "html.parser")
    if any(not image.get("alt") for image in soup.find_all("img")):
        yield "has a figure without alt text"
    broken = [tag.get_text() for tag in soup.select("code.latex")]
    broken += [str(text) for math in soup.find_all("math") for text in math.find_all(string=re.compile(r"\\[a-zA-Z]"))]
    if broken:
        yield f"has LaTeX that a report cannot typeset: {broken}"
