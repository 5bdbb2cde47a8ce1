"""Results as CSV and JSON."""

import csv
import io
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from ..model.text_files import spreadsheet_cell

VERSION = 1
LEDGER_COLUMNS = (
    "where",
    "claim",
    "printed",
    "computed",
    "verdict",
    "basis",
    "evidence",
    "note",
    "finding",
    "weight",
    "explanation",
)


def as_json(record: Mapping[str, Any]) -> bytes:
    return (json.dumps({"version": VERSION, **record}, indent=1, ensure_ascii=False) + "\n").encode()


def as_csv(header: Sequence[str], rows: Iterable[Iterable[Any]]) -> bytes:
    """A table in UTF-8, with the byte-order mark that makes Excel read it so."""
    text = io.StringIO()
    csv.writer(text).writerows([spreadsheet_cell(value) for value in row] for row in [header, *rows])
    return text.getvalue().encode("utf-8-sig")


def ledger_csv(ledger: Mapping[str, Any]) -> bytes:
    rows = ([row.get(column, "").replace("\\displaystyle ", "") for column in LEDGER_COLUMNS] for row in ledger["rows"])
    return as_csv(LEDGER_COLUMNS, rows)


def scenario_csv(scenario: Mapping[str, Any]) -> bytes:
    """One value a line, as section, item, quantity and value. Equilibria and conditions are numbered items."""
    rows = []
    for section, content in scenario.items():
        for item, record in enumerate(content, 1) if isinstance(content, list) else [(None, content)]:
            rows += [(section, item, quantity, value) for quantity, value in _flat(record, "")]
    return as_csv(("section", "item", "quantity", "value"), rows)


def _flat(content: Any, path: str) -> Iterator[tuple[str, Any]]:
    if isinstance(content, list) and not all(isinstance(entry, str) for entry in content):
        content = dict(enumerate(content, 1))
    if isinstance(content, dict):
        for key, value in content.items():
            yield from _flat(value, f"{path}.{key}" if path else str(key))
    else:
        yield path, content


def summary_csv(rows: list[dict[str, Any]], columns: list[str]) -> bytes:
    """A row for each scenario: the values that were set, then the attractor and the mean of each state."""
    results = ("kind", "period", "loops", "survivors", "lyapunov")
    states = list({state: None for row in rows for state in row["attractor"].get("means") or ()})
    header = ["scenario", *columns, "status", "outcome", *results, *(f"mean_{state}" for state in states), "report"]
    return as_csv(
        header,
        (
            [row["scenario"], *(row["values"][name] for name in columns), row["status"], row["outcome"]]
            + [row["attractor"].get(name) for name in results]
            + [(row["attractor"].get("means") or {}).get(state) for state in states]
            + [row["report"]]
            for row in rows
        ),
    )
