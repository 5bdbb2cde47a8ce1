"""Read a table of scenarios, as a spreadsheet saves it or a person types it."""

import contextlib
import csv
import io
import itertools
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click

from ..model import ModelError
from ..model.names import NAME, nearest
from ..model.text_files import read_text
from .job import Job
from .workbooks import Number, Row, is_workbook, read_sheets

MAX_ROWS = 1000
HEADER_WITHIN = 20  # rows, which leaves room for a title and notes above it
MAX_COLUMNS = 500
LABELS = {"name", "scenario", "label"}
REMARKS = {"note", "notes", "remark", "remarks", "comment", "comments", "description"}
_TOO_MANY = f"it has more than {MAX_ROWS:,} rows. For a grid of values use eh.regime_map."
_TOTAL = re.compile(r"(?i)((grand |sub-?)?totals?|sum|summe|gesamt|totale|totaal)\s*:?")
# 1,234 and 1.234 are the only numbers that read two ways.
_TWO_WAYS = re.compile(r"[-+−]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"([-+−]?[1-9]\d{0,2}([.,'’\s])\d{3}(?:\2\d{3})*)((?!\2)[.,]\d+)?")


@dataclass(frozen=True)
class Scenario:
    name: str
    values: dict[str, Any]


def read_scenarios(
    path: Path, job: Job, encoding: str | None = None, say: Callable[[str], None] = click.echo
) -> list[Scenario]:
    """One scenario for each row under the header of a text table or a workbook. An empty cell sets nothing.

    ``say`` is told what was left out: other sheets, and a row of totals.
    """
    text = None if is_workbook(path) else read_text(path, encoding)
    try:
        delimiter, (line, header), rows = _sheet(path, job, say) if text is None else _table(text, job)
        remarks = {i for i, heading in enumerate(header) if heading.lower() in REMARKS and not _known(heading, job)}
        for _, cells in [(line, header), *rows]:
            cells[:] = ["" if i in remarks else cell for i, cell in enumerate(cells)]
        rows = [row for row in rows if any(row[1])]
        columns = _columns(header, line, job)
        numeric = [i for i, name in columns.items() if name and not isinstance(job.defaults[name], str)]
        worded = {i for i, name in columns.items() if name} - set(numeric)
        for total in [row for row in rows if any(_TOTAL.fullmatch(c) for i, c in enumerate(row[1]) if i not in worded)]:
            say(f"Line {total[0]} of {path} is a row of totals, and is left out. If it is a scenario, rename it.")
            rows.remove(total)
        if not rows:
            raise ModelError("there is no row under the header. Add one for each scenario.")
        if len(rows) > MAX_ROWS:
            raise ModelError(_TOO_MANY)
        numbers = [cells[i] for _, cells in rows for i in numeric if i < len(cells) and type(cells[i]) is not Number]
        marks = {mark for cell in numbers if not _TWO_WAYS.fullmatch(cell) for mark in _decimal_mark(cell)}
        marks = marks or {"," if delimiter == ";" and len(header) > 1 else "."}
        return [_scenario(row, len(header), columns, numeric, marks, job) for row in rows]
    except csv.Error as error:
        raise ModelError(f"{path} is not a table ({error}). Save it as CSV.") from None
    except ModelError as error:
        raise ModelError(f"In the scenario table {path}: {error}") from None


def in_a_code_page(path: Path) -> bool:
    """Whether the file is in none of the Unicode encodings, so that its letters beyond ASCII are a guess."""
    data = path.read_bytes() if path.is_file() else b""
    return b"\0" not in data and data.decode(errors="ignore").encode() != data


def _header(tables: dict[str, list[Row]], job: Job) -> tuple[str, int]:
    """The table and the place of the header, which is the early row that names the most parameters."""
    places = [(name, place) for name, rows in tables.items() for place in range(min(len(rows), HEADER_WITHIN))]
    if not places:
        raise ModelError("the file is empty. Write a header of parameter names, and a row for each scenario.")
    return max(places, key=lambda found: _score(tables[found[0]][found[1]][1][:MAX_COLUMNS], job))


def _sheet(path: Path, job: Job, say: Callable[[str], None]) -> tuple[str, Row, list[Row]]:
    """As ``_table``, for a workbook, which has no delimiter."""
    sheets = {name: rows for name, rows in read_sheets(path).items() if rows}
    name, index = _header(sheets, job)
    if len(sheets) > 1:
        say(f"The scenarios are those of the sheet {name!r} of {path}. Its other sheets are left out.")
    return "", sheets[name][index], sheets[name][index + 1 :]


def _table(text: str, job: Job) -> tuple[str, Row, list[Row]]:
    """The delimiter, the header and the rows."""
    tables = {}
    for delimiter in ";\t,|":
        reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
        stripped = ((reader.line_num, [cell.strip() for cell in cells]) for cells in reader)
        filled = (row for row in stripped if any(row[1]))
        tables[delimiter] = list(itertools.islice(filled, 2 * MAX_ROWS))
    delimiter, index = _header(tables, job)
    rows = tables[delimiter]
    if len(rows) == 2 * MAX_ROWS:
        raise ModelError(_TOO_MANY)
    width = len(rows[index][1])
    for line, cells in rows:
        if any(joined.count(delimiter) >= max(width - 1, 1) for cell in cells for joined in cell.split("\n")[1:]):
            raise ModelError(f"a quotation mark left open joins several rows, up to line {line}. Close it.")
    return delimiter, rows[index], rows[index + 1 :]


def _score(cells: list[str], job: Job) -> tuple[int, int, int]:
    """How much a row looks like the header. Misspelt names count too, so that the error can point to them."""
    return (
        sum(_known(cell, job) is not None for cell in cells),
        sum(cell.lower() in LABELS or (cell.isidentifier() and bool(nearest(cell, job.defaults))) for cell in cells),
        sum(map(bool, cells)),
    )


def _known(heading: str, job: Job) -> str | None:
    """The parameter that heads a column. Letter case counts only where it tells two names apart."""
    if not NAME.fullmatch(heading):
        return None
    with contextlib.suppress(ModelError):
        return job.name(heading)
    matches = [name for name in job.defaults if name.lower().rstrip("_") == heading.lower().rstrip("_")]
    return matches[0] if len(matches) == 1 else None


def _columns(header: list[str], line: int, job: Job) -> dict[int, str]:
    """The parameter of each column that has a heading, and "" for the column of scenario names."""
    columns: dict[int, str] = {}
    for index, heading in enumerate(header):
        if heading:
            name = _known(heading, job) or ("" if heading.lower() in LABELS else job.name(heading))
            if name in columns.values():
                raise ModelError(f"line {line} has two columns for {name or 'the name'}. Remove one.")
            columns[index] = name
    return columns


def _scenario(row: Row, width: int, columns: dict[int, str], numeric: list[int], marks: set[str], job: Job) -> Scenario:
    line, cells = row
    given = {index: cell for index, cell in enumerate(cells) if cell}
    try:
        if stray := [cell for index, cell in given.items() if index not in columns]:
            hint = " With decimal commas, separate the columns by semicolons." if len(cells) > width else ""
            raise ModelError(f"{stray[0]!r:.40} has no heading above it. Name its column or remove it.{hint}")
        named = {columns[i]: _plain(cell, marks) if i in numeric else str(cell) for i, cell in given.items()}
        return Scenario(" ".join(named.pop("", "").split()), job.values(named.items()))
    except ModelError as error:
        raise ModelError(f"line {line}: {error}") from None


def _decimal_mark(cell: str) -> list[str]:
    grouped = _GROUPED.fullmatch(cell)
    return re.findall("[.,]", (grouped[3] or "") if grouped else cell)


def _plain(cell: str, marks: set[str]) -> str:
    """A number with a decimal point and no thousands separators. ``marks`` are the table's decimal marks."""
    if isinstance(cell, Number):
        return str(cell)
    if match := _TWO_WAYS.fullmatch(cell):
        if marks != {match[1]}:
            whole = cell.replace(match[1], "")
            raise ModelError(f"{cell} reads two ways in this table. Write {whole}, or {cell}0 for the fraction.")
    elif match := _GROUPED.fullmatch(cell):
        cell = match[1].replace(match[2], "") + (match[3] or "")
    return cell.replace(",", ".") if re.fullmatch(r"[-+−]?\d*,\d+([eE][-+−]?\d+)?", cell) else cell
