"""The notebook for one's own model, with its example and with other equations typed over it."""

import re

import pytest
from nbformat.v4 import new_code_cell

import regression
from ecoepi_helpers.cli.execute import execute, read_notebook, tagged

# Populations, although S would fall at S = 0 if I were above K. From this start I sinks to 1e-120 and comes back.
YANG = """
S' = r*(S + I)*(1 - (S + I)/K) - 9.1*S*P - beta*S*I
I' = beta*S*I - I*P - 0.001*I
P' = 0.2*(9.1*S + I)*P - 0.1*P
r = 2, K = 1000, beta = 5
S(0) = 100, I(0) = 10, P(0) = 1
"""


def test_the_example_has_the_thresholds_that_algebra_gives(run_notebook):
    scenario = run_notebook("own").scenario
    assert scenario["reproduction_number"] == pytest.approx(3)
    assert scenario["attractor"]["means"] == pytest.approx({"S": 2, "I": 2 / 3, "P": 5 / 6})
    # The disease needs K*beta > mu. The predator needs I = (1 - 1/(6*beta))/beta above 2/3.
    thresholds = [1 / 6, (3 - 5**0.5) / 4, (3 + 5**0.5) / 4]
    assert [point["value"] for point in scenario["bifurcations"]] == pytest.approx(thresholds)
    assert [theorem["holds"] for theorem in scenario["theorems"][:2]] == [True, True]


def test_the_drafts_slip_is_found(run_notebook):
    verdicts = {row["where"]: row["verdict"] for row in run_notebook("own").ledger["rows"]}
    assert [where for where, verdict in verdicts.items() if verdict == "differs"] == ["(3)", "Theorem 1"]


@pytest.mark.seconds(20)
def test_other_equations_run_to_the_end_as_populations_and_leave_no_file(tmp_path):
    notebook = read_notebook(regression.path_of("own"))
    (cell,) = [cell for cell in notebook.cells if cell.source.startswith("equations = ")]
    cell.source = f"equations = {YANG!r}"
    run = execute(notebook, {"vary": "beta", "low": 4.5, "high": 6, "values": {"β": 5.5, "P_0": 2}}, tmp_path)
    assert (run.scenario["parameters"]["beta"], run.scenario["initial"]["P"]) == (5.5, 2)
    assert run.scenario["attractor"]["survivors"] == ["S", "I", "P"]
    assert min(point[state] for point in run.scenario["equilibria"] for state in "SIP") == 0
    assert [point["value"] for point in run.scenario["bifurcations"]] == pytest.approx([5.8331712])
    assert regression.mismatches(regression.essentials(run.ledger), regression.expected("own")) == []
    assert not list(tmp_path.iterdir())


KINDS = {
    "A single outbreak": "S' = -b*S*I; I' = b*S*I - I; b = 3, S(0) = 1, I(0) = 0.001",
    "over the seasons": "I' = b*(1 + cos(t)/2)*I*(1 - I) - 2*I; b = 3, I(0) = 0.1",
    "0.63212": "x' = x*(1 - x)\nevery 1: x = (1 - E)*x\nE = 0.4, x(0) = 0.5",
    "first critical delay": "x' = x*(1 - x(t - tau)); tau = 0.6, x(0) = 0.5\nhistory: x = exp(t)/2",
}


@pytest.mark.seconds(25)
def test_outbreaks_seasons_pulses_and_delays_run_through_every_cell_that_uses_the_model(tmp_path):
    notebook = read_notebook(regression.path_of("own"))
    (settings,) = tagged(notebook, "parameters")
    code = [cell.source for cell in notebook.cells if cell.cell_type == "code"]
    using = [source for source in code if re.search(r"\bstudy\b|\bmodel\.save", source) and source != settings.source]
    sources = [source for text in KINDS.values() for source in (f"equations = {text!r}", *using)]
    notebook.cells = [settings, *map(new_code_cell, sources)]
    cells, each = execute(notebook, {}, tmp_path).notebook.cells[-len(sources) :], 1 + len(using)
    for place, told in enumerate(KINDS):
        assert told in str([cell.outputs for cell in cells[place * each : (place + 1) * each]])
