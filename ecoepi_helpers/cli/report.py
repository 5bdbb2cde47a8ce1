"""Make reports, and put their files in place all together or not at all."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import nbformat

from ..model import ModelError
from ..model.names import spoken
from ..model.text_files import scratch_folder
from . import page, tables
from .job import Job
from .scenarios import Scenario

REPORT_FILES = ("report.ipynb", "report.html", "ledger.csv", "ledger.json", "scenario.csv", "scenario.json")
SUMMARY_FILES = ("summary.html", "summary.csv", "summary.json")


def check_folder(folder: Path, names: tuple[str, ...], inputs: list[Path]) -> None:
    """Refuse, before the work is done, a folder that cannot take files of these names."""
    for target in (folder / name for name in names):
        if target.is_dir() or (target.exists() and any(target.samefile(path) for path in inputs)):
            raise ModelError(f"The report would replace {target}, which is a folder or its own input. Change --out.")
    existing = next(path for path in [folder.absolute(), *folder.absolute().parents] if path.exists())
    try:
        with scratch_folder(existing) as scratch:
            (scratch / "trial").touch()
    except OSError as error:
        raise ModelError(f"Nothing can be written in {existing} ({error.strerror}). Change --out.") from None


def publish(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write all the files aside, then rename them into ``folder``. If one cannot go in, the earlier ones come back."""
    folder.mkdir(parents=True, exist_ok=True)
    with scratch_folder(folder) as scratch:
        moves = []
        for name, content in files.items():
            (scratch / name).write_bytes(content)
            if (folder / name).exists():
                moves.append((folder / name, scratch / f"earlier-{name}"))
        moves += [(scratch / name, folder / name) for name in files]
        done = []
        try:
            for source, target in moves:
                done.append((source, target))
                source.replace(target)
        except BaseException:
            for source, target in reversed(done):
                if not source.exists():
                    target.replace(source)
            raise


def report(job: Job, scenario: Scenario, folder: Path) -> dict[str, Any]:
    """Run one scenario and write its report. Returns the scenario's results."""
    run = job.run(scenario.values)
    ledger, results = run.ledger or {"title": "", "rows": []}, run.scenario or {}
    contents = (
        nbformat.writes(run.notebook).encode(),
        page.report_page(run.notebook, job.source.name, scenario.name, _spoken(scenario.values), job.title).encode(),
        tables.ledger_csv(ledger),
        tables.as_json(ledger),
        tables.scenario_csv(results),
        tables.as_json({"name": scenario.name, **results}),
    )
    publish(folder, dict(zip(REPORT_FILES, contents, strict=True)))
    return results


def _spoken(values: Mapping[str, Any]) -> dict[str, Any]:
    return {spoken(name): value for name, value in values.items()}


def folder_name(number: int, name: str) -> str:
    """``002-no-harvest``. The number keeps equal names apart, and away from those that Windows reserves."""
    return "-".join([f"{number:03}", *re.findall(r"\w+", name[:50])])


def report_each(job: Job, scenarios: list[Scenario], folder: Path, say: Callable[[str], None]) -> int:
    """A report for each scenario, and a summary that is brought up to date after each. Returns how many failed."""
    changed = [name for name in job.defaults if any(name in scenario.values for scenario in scenarios)]
    columns = [spoken(name) for name in changed]
    rows: list[dict[str, Any]] = [
        {
            "scenario": scenario.name or f"Row {number}",
            "values": _spoken({name: scenario.values.get(name, job.defaults[name]) for name in changed}),
            "status": "not run",
            "outcome": "",
            "attractor": {},
            "report": "",
        }
        for number, scenario in enumerate(scenarios, 1)
    ]
    for number, (scenario, row) in enumerate(zip(scenarios, rows, strict=True), 1):
        place = folder_name(number, scenario.name)
        try:
            results = report(job, scenario, folder / place)
        except (ModelError, OSError) as error:
            row.update(status="failed", outcome=str(error))
        else:
            row.update(status="done", outcome=results.get("sentence", ""), report=f"{place}/report.html")
            row.update(attractor=results.get("attractor") or {})
        say(f"{number}/{len(rows)} {row['scenario']}: {row['status']}. {row['outcome']}")
        contents = (
            page.summary_page(job.source.name, rows, columns).encode(),
            tables.summary_csv(rows, columns),
            tables.as_json({"source": job.source.name, "scenarios": rows}),
        )
        try:
            publish(folder, dict(zip(SUMMARY_FILES, contents, strict=True)))
        except OSError:  # Excel locks a file while it shows it, which must not stop the rows that are left
            if number == len(rows):
                raise
    return sum(row["status"] == "failed" for row in rows)
