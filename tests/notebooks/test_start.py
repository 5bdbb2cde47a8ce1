"""The tour. The numbers were computed with other solvers than the package's."""

import re

import pytest

import regression
from ecoepi_helpers.cli import shipped


def test_the_findings_have_the_known_values(run_notebook):
    rows = run_notebook("start").ledger["rows"]
    numbers = [(row["where"], row["verdict"], *row["values"]) for row in rows if row["values"]]
    known = [
        ("Wuhaib", "not checkable", 0.16),
        ("Yang", "not checkable", 5.8331712),
        ("Mustafa", "reproduced", 11.663065),
        ("Mustafa", "differs", 13.853256),
        ("Abdul Satar", "reproduced", 0.657774),
        ("Abdul Satar", "reproduced", 1.044101),
    ]
    assert numbers == [(*words, pytest.approx(value, rel=1e-6)) for *words, value in known]
    starts = [row["computed"].partition(";")[0] for row in rows if "12.5" in row["claim"]]
    assert starts == ["period-1 cycle", "equilibrium"]
    assert [row["verdict"] for row in rows if "survivors at" in row["claim"]] == ["reproduced", "differs"]
    assert all(row["weight"] for row in rows if row["verdict"] == "differs")


def test_the_page_opens_on_a_picture_and_shows_no_code_but_the_parameters():
    cells = regression.stored("start").notebook.cells
    assert "<img" in cells[1].outputs[0].data["text/html"]
    shown = [cell for cell in cells if cell.cell_type == "code" and "jupyter" not in cell.metadata]
    assert [cell.metadata.tags for cell in shown] == [["parameters"]]


@pytest.mark.parametrize(
    "row", [row for row in regression.expected("start") if row["values"]], ids=lambda r: r["where"]
)
def test_each_number_is_also_in_its_papers_ledger(row):
    theirs = regression.expected(row["where"].split()[0])
    assert pytest.approx(row["values"][0], rel=1e-6) in [value for other in theirs for value in other["values"]]


def test_the_links_lead_to_all_the_other_notebooks():
    text = " ".join(cell.source for cell in regression.stored("start").notebook.cells if cell.cell_type == "markdown")
    others = {path.name for path in shipped.notebooks()[1:]}
    assert set(re.findall(r"\]\((.+?)\)", text)) == others


def test_a_heavy_harvest_loses_the_predator_and_changes_no_finding(run_notebook):
    run = run_notebook("start", E2=15, S_0=80)
    S = (3.4 + 15) / 0.06
    assert run.scenario["attractor"]["means"] == pytest.approx({"S": S, "I": 18 * (400 - S) / (18 + 24), "Z": 0})
    assert run.scenario["initial"]["S"] == 80
    assert regression.mismatches(regression.essentials(run.ledger), regression.expected("start")) == []
