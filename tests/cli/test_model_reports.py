"""Each shipped model through ``ecoepi report``, with no tuning.

The classics' values come from their formulas. The papers' were computed with other solvers than the package's.
"""

import json
import math

import pytest
from bs4 import BeautifulSoup
from scipy.optimize import brentq

import ecoepi_helpers as eh
import pdflatex
from ecoepi_helpers.cli import shipped
from ecoepi_helpers.cli.execute import Run, read_notebook

SEIR = 0.001 * 1000 * 0.5 / (0.52 * 0.22)
HOST = math.sqrt(0.3**2 * 0.2 * 0.5 * 4000 / (1000 * 0.1 * 0.1))


def food_chain_hopf():
    """The b1 at which Hastings and Powell's equilibrium has A1*A2 = A3."""

    def hurwitz(b):
        y = 0.125
        x = (b - 1 + math.sqrt((b + 1) ** 2 - 20 * b * y)) / (2 * b)
        gain, slope = 5 * x / (1 + b * x), 5 * y / (1 + b * x) ** 2
        xx, yy, xy, yz = 1 - 2 * x - slope, 0.2 * (gain - 0.4), gain * slope, 0.008 * (gain - 0.4)
        return -(xx + yy) * (xx * yy + xy + yz) + xx * yz

    return brentq(hurwitz, 2, 3)


# The attractor, R0, and some of the special points in the first parameter that has a range.
KNOWN = {
    "rosenzweig_macarthur": ("cycle", None, {"branch_point": 2 / 3, "hopf": 7 / 3}),
    "hastings_powell": ("chaos", None, {"hopf": food_chain_hopf()}),
    "seir": ("equilibrium", SEIR, {"branch_point": 0.001 / SEIR}),
    "host_vector": ("equilibrium", HOST, {"branch_point": 0.3 / HOST}),
    "naji_ibrahim": ("chaos", 24 / 3.4, {"branch_point": 5.0823529, "hopf": 5.4644697, "period_doubling": 16.534994}),
    "wuhaib_mansour": ("equilibrium", 0.3 / 0.22, {"branch_point": 0.16}),
    "yang_martcheva_jin": ("chaos", 6.7 / 4.0179802, {"hopf": 5.8331712, "period_doubling": 6.2918794}),
    "mustafa": ("equilibrium", 0.5 * 4.269303 / 0.2, {"hopf": 13.853256, "cycle_fold": 11.663065}),
    "abdul_satar": ("equilibrium", None, {"branch_point": 0.657774, "hopf": 1.044101}),
}


def test_every_shipped_model_has_known_values():
    assert {path.stem for path in shipped.models()} == set(KNOWN)


@pytest.mark.seconds(13)
@pytest.mark.parametrize("name", KNOWN)
def test_a_report_finds_the_known_values_and_speaks_only_of_its_model(ecoepi, tmp_path, name):
    result = ecoepi("report", shipped.SHIPPED / "models" / f"{name}.toml", "--out", tmp_path)
    assert result.exit_code == 0, result.output
    files = {path.name: path.read_text(encoding="utf-8-sig") for path in tmp_path.iterdir()}
    scenario, (kind, r0, points) = json.loads(files["scenario.json"]), KNOWN[name]
    assert scenario["attractor"]["kind"] == kind
    assert scenario["reproduction_number"] == (r0 and pytest.approx(r0))
    for point, value in points.items():
        assert pytest.approx(value, rel=2e-6) in [p["value"] for p in scenario["bifurcations"] if p["kind"] == point]
    largest = scenario["exponents"][0]
    assert (largest["exponent"] > 10 * largest["error"]) == (kind == "chaos")

    page = BeautifulSoup(files["report.html"], "html.parser")
    assert page.h1.get_text() == eh.load_model(eh.model_file(name)).name
    assert scenario["sentence"] in page.find(id="scenario").get_text()
    assert not page.select("code.latex")
    shown = " ".join(page.find(id="scenario").get_text().split())
    assert [note for note in scenario["notes"] if " ".join(note["note"].split()) not in shown] == []
    assert json.loads(files["ledger.json"])["rows"] == []
    assert not [file for file, text in files.items() if "invented draft" in text or "Your equations" in text]
    if pdflatex.INSTALLED:
        assert pdflatex.faults(Run(read_notebook(tmp_path / "report.ipynb"))._record("latex"), tmp_path) == []


@pytest.mark.seconds(8)
def test_a_report_on_an_outbreak_in_r_takes_its_infected_classes_from_the_command(ecoepi, tmp_path):
    (tmp_path / "sir.R").write_text(
        "sir <- function(t, y, p) with(as.list(c(y, p)), list(c(-b*x*z/1000, b*x*z/1000 - g*z)))\n"
        "p <- c(b = 0.3, g = 0.1)\ny <- c(x = 999, z = 1)\n"
    )
    result = ecoepi("report", tmp_path / "sir.R", "--infected", "z", "--out", tmp_path / "out")
    assert "z peaks at 300.8" in result.output
    scenario = json.loads((tmp_path / "out" / "scenario.json").read_bytes())
    assert scenario["infected"] == {"classes": ["z"], "inferred": False}
    assert scenario["outbreak"]["final_size"] == pytest.approx(940.55, abs=0.005)


@pytest.mark.seconds(10)
@pytest.mark.parametrize(
    ("equations", "threshold"),
    [
        ("x' = x*(1 - x(t - tau)); tau = 0.6, x(0) = 0.5", math.pi / 2),
        ("I' = b*I*(1 - I) - I\nevery 1: I = I/2\nb = 3, I(0) = 0.1", 1 + math.log(2)),
    ],
    ids=["delay", "pulses"],
)
def test_a_report_on_a_delayed_or_pulsed_model_has_its_threshold_and_is_typeset(ecoepi, tmp_path, equations, threshold):
    (tmp_path / "model.txt").write_text(equations)
    result = ecoepi("report", tmp_path / "model.txt", "--out", tmp_path / "out")
    assert result.exit_code == 0, result.output
    scenario = json.loads((tmp_path / "out" / "scenario.json").read_bytes())
    assert [point["value"] for point in scenario["bifurcations"]] == pytest.approx([threshold])
    assert not BeautifulSoup((tmp_path / "out" / "report.html").read_bytes(), "html.parser").select("code.latex")
