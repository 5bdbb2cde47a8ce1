"""Naji and Ibrahim's notebook, against values that were computed with other solvers."""

import math

import pytest
from pytest import approx

import ecoepi_helpers as eh
import papers
import regression
from papers import row

# Where, part of the claim, the first values of that row, and their relative tolerance.
NUMBERS = [
    ("(3)", "for all", [680.2458, 377.77778], 1e-7),
    ("Set (15)", "$F_3$", [260, 60, 59.032258], 1e-7),
    ("Set (15)", "eigenvalue", [-6.614518, 2.337259, 5.391188], 1e-6),
    ("Troughs", "on the attractor", [23.8, 3.09, 7.94], 0.01),
    ("Troughs", "$r = 22.15$", [9.8, 1.29, 4.9], 0.02),
    ("Troughs", "(400, 400, 400)", [-20, math.log10(8e-8)], 0.01),
    ("Bistability", "period", [1.2861317], 1e-7),
    ("Bistability", "in that case", [376.720251, 2.586639, 400.438988, -8.244640, -0.353869, 8.045187], 2e-6),
    ("Figure 2", "periods", [0.9092011, 1.8364287, 1.8387799], 1e-7),
    ("Figure 3", "above which", [4.98], 1e-3),
    ("Figure 3", "dies out", [15.6, 0.06 * 400], 1e-9),
    ("Figure 3", "equilibrium", [260, 60, 27.096774], 1e-7),
    ("Figure 3", "exponents", [0.36, 0.05], 0.4),
    ("Figure 4", "periods", [7.8084398, 2.0371159, 1.0641920], 1e-7),
    ("Figure 5", "declines", [0.0645], 0.005),
    ("Figure 5", "is lost", [0.2445737], 1e-6),
    ("Figure 5", "least and greatest", [16.851, 25.648], 1e-4),
    ("Figure 5", "range", [0.044, 0.062], 0.01),
    ("Conclusion 2", "least", [0.038], 0.03),
    ("Figure 7", "(a) and (b)", [0.015, 0.017], 0.1),
    ("Figure 7", "(c) and (d)", [0.005, 0.006], 0.15),
    ("Figure 7", "five peaks", [0.06025] * 5, 0.025),
    ("Figure 8", "periods", [3.8636039, 2.0071054], 1e-7),
    ("Thresholds", "branch points in $r$", [5.0823529], 1e-7),
    ("Thresholds", r"branch points in $\lambda$", [15.6], 1e-8),
    ("Thresholds", "branch points in $c$", [3.4 / 400, 0.01042631, 0.2445737], 1e-6),
    ("Thresholds", "branch points in $E_{2}$", [12.2, 24 - 3.4], 1e-8),
    ("Thresholds", "Hopf point in $r$", [5.4644697, 4.603178], 1e-7),
    ("Thresholds", r"Hopf point in $\lambda$", [7.1090979, 5.691274], 1e-7),
    ("Thresholds", "Hopf point in $c$", [0.01546058, 1.640421, 0.2413079, 8.753572], 1e-6),
    ("Thresholds", "Hopf point in $E_{2}$", [3.7090979, 5.691274], 1e-7),
    ("Thresholds", "$r$, upwards", [16.534994, 17.207551, 17.363537], 1e-6),
    ("Thresholds", r"$\lambda$, upwards", [2.2356193, 2.6525811], 1e-6),
    ("Thresholds", r"$\lambda$, downwards", [5.8173507, 5.1378268, 5.0112039, 4.9855441], 1e-6),
    ("Thresholds", "$c$, upwards", [0.03860558, 0.04325275], 1e-6),
    ("Thresholds", "$c$, downwards", [0.06472713], 1e-6),
    ("Thresholds", "$E_2$, downwards", [2.4173507], 1e-6),
    ("Thresholds", "onset of chaos", [17.41], 5e-4),
    ("Thresholds", "last halving", [23.559041], 1e-6),
    ("Attractors", "how many", [1, 2, 3, 1, 1, 1, 1, 1, 1, 2, 1, 1], 0),
    ("Attractors", "$r = 16.55$", [1.8364287, 2.7128388], 1e-7),
    ("Attractors", "$r = 17$", [1.8387799, 3.6372240], 1e-7),
    ("Attractors", "$r = 23.7$", [2.8213, 3.1685], 2e-5),
    ("Exponents", "2d and 4a", [0.391, 0.392], 0.1),
    ("Exponents", "8a and on the second", [0.307, 0.296], 0.07),
    ("Exponents", "in Figure 8b", [0.185], 0.12),
    ("Exponents", "the least", [-3.266, -3.731, -2.976, -3.08, -3.13], 0.01),
    ("Exponents", "$r = 17$", [0.20], 0.15),
]
DIFFERS = {"(3)": ["for all"], "Theorem 1": ["printed bound"], "(14)": ["throughout"]}
NOT_CHECKABLE = ["Conclusion 4"]


@pytest.fixture
def rows(run_notebook):
    return run_notebook("naji").ledger["rows"]


def test_the_numbers_are_those_of_other_solvers(rows):
    for where, words, values, tolerance in NUMBERS:
        assert row(rows, where, words)["values"][: len(values)] == approx(values, rel=tolerance, abs=0), words


def test_the_cycles_have_the_known_loops(rows):
    for where, words, loops in [
        ("Figure 2", "doubling", (1, 2, 2)),
        ("Figure 4", "halving", (8, 2, 1)),
        ("Figure 8", "harvesting", (4, 2)),
        ("Attractors", "$r = 16.55$", (2, 3)),
        ("Attractors", "$E_1 = 1$", (2, 3)),
        ("Attractors", "$c = 0.066$", (1, 3, 3)),
    ]:
        found = row(rows, where, words)
        assert ", ".join(f"period-{n} cycle" for n in loops) in found["computed"] + found["note"]


def test_a_harvest_that_kills_the_predator_changes_the_scenario_and_not_the_ledger(run_notebook):
    run = run_notebook("naji", E2=14.6, S_0=250)
    attractor = run.scenario["attractor"]
    assert run.scenario["initial"] == {"S": 250, "I": 50, "Z": 20}
    assert (attractor["kind"], attractor["survivors"]) == ("equilibrium", ["S", "I"])
    # S = (3.4 + 14.6)/0.06, and 18 (1 - (S + I)/400) = 0.06 I. The predator's eigenvalue is the slowest.
    assert attractor["means"] == approx({"S": 300, "I": 300 / 7, "Z": 0})
    assert attractor["lyapunov"] == approx(10 * 300 / (300 + 7 * 15) - 8)
    assert [point["stable"] for point in run.scenario["equilibria"]] == [False, False, True]
    conditions = {item["condition"]: item for item in run.scenario["conditions"]}
    assert [conditions[label]["holds"] for label in ("(5)", "(7c)", "(11a)", "(13)")] == [True, False, None, False]
    assert conditions["(13)"]["margin"] == approx(2 * 300 / 7 - 15 * 8)
    papers.assert_ledger_unchanged(run, "naji")


@pytest.mark.seconds(10)
def test_one_changed_sign_fails_the_regression(tmp_path):
    regression.assert_edit_is_caught("naji", "1 - (S + I) / K", "1 - (S - I) / K", tmp_path)


def test_the_verdicts(rows):
    papers.assert_verdicts(rows, DIFFERS, NOT_CHECKABLE)


def test_one_finding_changes_a_conclusion(rows):
    weights = {found["where"]: found["weight"] for found in rows if found["verdict"] == "differs"}
    assert weights == {"(3)": "slip", "Theorem 1": "slip", "(14)": "conclusion"}


def test_the_theorems_are_proved(rows):
    for where in ("Theorem 1", "Theorem 4"):
        assert row(rows, where, "standard case")["basis"] == "proof"
    # S = (3.4 + 15)/0.06, and 18 (1 - (S + I)/400) = 0.06 I.
    assert row(rows, "Theorem 4", "$E_2 = 15$")["values"] == approx([920 / 3, 40, 0])
    assert row(rows, "Theorem 4", "$E_2 = 22$")["values"] == approx([400, 0, 0])
    assert row(rows, "Theorem 5", "corner")["values"][0] < 0
    assert row(rows, "Thresholds", "Sotomayor")["computed"] == "forward transcritical"


@pytest.mark.parametrize(
    ("change", "outcome"),
    [
        ({"r": 15}, "period-1 cycle; all three"),
        ({"E2": 3}, "period-1 cycle; all three"),
        ({"E2": 6}, "equilibrium; all three"),
        ({"E2": 15}, "equilibrium; S and I persist"),
        ({"E2": 22}, "equilibrium; S persists"),
        ({"c": 0.068}, "period-1 cycle"),
    ],
)
def test_the_reader_finds_what_the_text_promises(change, outcome):
    assert eh.classify(papers.defined("naji_ibrahim")["model"].at(change)).sentence.startswith(outcome)


def test_the_model_file_is_the_derived_model():
    papers.assert_model_file_is_derived("naji_ibrahim")
