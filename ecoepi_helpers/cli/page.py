"""A report as one HTML page that holds no code and needs no other file."""

import base64
import html
import re
from collections.abc import Mapping
from typing import Any

import jinja2
from bs4 import BeautifulSoup
from nbformat import NotebookNode

from . import formulas
from .execute import tags

WIDGET = "application/vnd.jupyter.widget-view+json"
_PICTURES = ("image/png", "image/jpeg", "image/svg+xml")
_TEXTS = {
    "text/html": formulas.from_html,
    "text/markdown": formulas.from_markdown,
    "text/latex": formulas.from_latex,
}
_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader(__package__), autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined
)


def report_page(notebook: NotebookNode, source: str, name: str, values: Mapping[str, Any], title: str = "") -> str:
    """The scenario first, then the rest in the notebook's order. Widgets, which need Python, are left out."""
    cells = [cell for cell in notebook.cells if not tags(cell) & {"explorer", "no-report"}]
    first = "\n".join(_cell(cell) for cell in cells if "scenario" in tags(cell))
    rest = BeautifulSoup("\n".join(_cell(cell) for cell in cells if "scenario" not in tags(cell)), "html.parser")
    for link in rest.find_all("a", href=re.compile(r"^(?!#|https?:|mailto:)")):
        link.unwrap()  # the files beside the notebook are not beside the report
    for section in rest.find_all(["h2", "h3"]):
        section["id"] = section.get_text().strip().replace(" ", "-")  # JupyterLab's anchors
    heading = rest.h1.extract() if rest.h1 and not title else None
    return _TEMPLATES.get_template("report.html").render(
        title=heading.get_text() if heading else title or source,
        heading=heading.decode_contents() if heading else html.escape(title or source),
        source=source,
        name=name,
        values=values,
        scenario=first,
        rest=str(rest),
    )


def summary_page(source: str, rows: list[dict[str, Any]], columns: list[str]) -> str:
    return _TEMPLATES.get_template("summary.html").render(title=f"Scenarios: {source}", rows=rows, columns=columns)


def _cell(cell: NotebookNode) -> str:
    if cell.cell_type == "markdown":
        return formulas.from_markdown(cell.source)
    return "\n".join(f'<div class="output">{shown}</div>' for shown in map(_output, cell.get("outputs", ())) if shown)


def _output(output: NotebookNode) -> str:
    if output.output_type == "stream":
        return _plain(output.text)
    data = output.get("data", {})
    for kind, convert in _TEXTS.items():
        if kind in data:
            return convert(data[kind])
    for kind in _PICTURES:
        if kind in data:
            return _picture(output, kind)
    return "" if WIDGET in data else _plain(data.get("text/plain", ""))


def _plain(text: str) -> str:
    uncoloured = re.sub(r"\x1b\[[\d;]*m", "", text)
    return f"<pre>{html.escape(uncoloured)}</pre>" if text.strip() else ""


def alt_text(output: NotebookNode, kind: str) -> str:
    """The description of a picture, or "" where it has none."""
    return output.metadata.get(kind, {}).get("alt") or output.metadata.get("alt", "")


def _picture(output: NotebookNode, kind: str) -> str:
    content = output.data[kind]
    encoded = base64.b64encode(content.encode()).decode() if kind == "image/svg+xml" else "".join(content.split())
    width = output.metadata.get(kind, {}).get("width")
    alt = html.escape(alt_text(output, kind) or output.data.get("text/plain", ""))
    return f'<img src="data:{kind};base64,{encoded}" alt="{alt}"' + (f' width="{int(width)}">' if width else ">")
