"""Yang, Martcheva and Jin's notebook, against values that were computed with other solvers."""

import math

import numpy as np
import pytest

import ecoepi_helpers as eh
import papers
from papers import row

LOWER, UPPER = (0.3472222, 0.4861111, 0.3888889), (0.3, 1.1, 0.2)

# A row is named by where it stands and by a part of its claim.
NUMBERS = {
    ("Lemma 2.1", "invariant"): (6.526372, 5.6),
    ("Theorem 4.4", "the step"): (0.5 / 1.3, 0.25),
    ("Theorem 4.4", "without predators"): (1 / 1.3, 1.216515),
    ("Theorems 4.5 and 4.6, corrected", "below which"): (4.0179802 - (1 - 1 / 9.1) * 2 / 1000, 4.0179802),
    ("Figure 1", "the branch point:"): (0.36, 0.2777778, 1.3888889, 0),
    ("Figure 1", "gains and loses"): (0.34076923, 0.41241998),
    ("Figure 1", "the fold's"): (0.3227486, 0.8042680, 0.3310798),
    ("Figure 2", "eigenvalues"): (-0.0138187, -0.301424, 0.376441, 0.0145145, -0.457257, 0.220430),
    ("Figure 2", "Hopf"): (0,),
    ("Figures 3 to 5", "periods"): (36.086819, 74.944322, 163.015791),
    ("Figures 4 and 5", "peaks"): (4, 2, 2, 8, 4, 5),
    ("Figure 8b", "t = 100"): (0.0891050640, 0.1289070385, 0.4435620244),
    ("Section 5", "the periods"): (482.56279, 52.261465),
    ("Section 5", "invades"): (4.0179802,),
    ("Section 5", "Hopf"): (5.8331712, 0.05233490, 0.02375237, 0.30427845, 0.03042078),
    ("Section 5", "end of period 1"): (5.8331712, 6.2918794),
    ("Section 5", "the ends"): (6.5328323, 6.5611795),
    ("Section 5", "real eigenvalue"): (0.05117397, 0.03431690, 0.34186558, -1.426082, 0.0424201, 0.1742036),
    ("Attractors", "the limits"): (*LOWER, 0.25, 1.4102325, 0),
    ("Attractors", "16 starts"): (1, 1, 1, 1, 1),
    ("Troughs", "negative"): (7, 6),
}
# Values that are known to fewer digits, or are chaotic, each with its relative tolerance.
ROUGH = {
    ("Theorem 3.2, Remark 3.1", "exactly one"): ((0.932, 2), 1e-3),
    ("Section 5", "Lyapunov"): ((0.003,), 0.3),
    ("Figure 8a", "only 2,000"): ((0.012,), 0.3),
    ("Figure 8a", "smallest"): ((-1.35376,), 2e-3),
    ("Figure 8b", "the times"): ((1106, 1280), 0.01),
    ("Section 5", "chaos begins"): ((6.567,), 1e-4),
    ("Attractors", "exponent"): ((0.0147,), 0.12),
    ("Troughs", "transient"): ((3.9e-3, 4.3e-4, 0.156), 0.01),
    ("Troughs", "$P$ on the attractor"): ((4.48e-3, 5.19e-4, 0.1597), 0.01),
    ("Troughs", r"\beta = 8"): ((-9,), 0.03),
    ("Troughs", r"\beta = 10"): ((math.log10(4e-16),), 0.01),
    ("Troughs", "20 and 30"): ((math.log10(2e-27), -32), 0.01),
    ("Troughs", "(500, 100, 10)"): ((math.log10(4e-21), math.log10(4e-120), -574), 3e-3),
}
DOUBLINGS = (6.2918794, 6.5328323, 6.5611795, 6.5656730)
DIFFERS = {
    "Lemma 2.1": ["dS/dt", "invariant"],
    "Theorem 3.2, Remark 3.1": [""],
    "(3.5)": [""],
    "Theorem 4.3": ["lower bound"],
    "(4.5)": [""],
    "Theorem 4.4": ["the step"],
    "Theorems 4.5 and 4.6": [""],
    "Figure 1": ["points $(S_4", "number of", "the root of"],
    "Figure 2": ["both", "0.25"],
}
NOT_CHECKABLE = ["Figure 6b", "Figure 7", "Introduction"]


@pytest.fixture
def rows(run_notebook):
    return run_notebook("yang").ledger["rows"]


def test_the_numbers(rows):
    for key, values in NUMBERS.items():
        assert row(rows, *key)["values"] == pytest.approx(values, rel=3e-6), key
    for key, (values, tolerance) in ROUGH.items():
        assert row(rows, *key)["values"] == pytest.approx(values, rel=tolerance), key
    (largest,) = (item for item in rows if item["claim"] == "the largest exponent")
    assert largest["values"] == pytest.approx([0.0125], abs=0.0013)


def test_a_misplaced_bracket_explains_the_printed_equilibria(rows):
    points = row(rows, "Figure 1", "points $(S_4")
    assert points["values"][:9] == pytest.approx((*LOWER, *UPPER, 0.3801573, 0.0579558, 0.3305504), rel=3e-6)
    assert points["values"][11] == pytest.approx(-0.040967, abs=1e-6)
    explained = row(rows, "Figure 1", "the five points, with")
    assert (explained["verdict"], explained["finding"]) == ("reproduced", points["finding"])
    assert row(rows, "Figure 1", "the positive roots")["computed"] == "1 / 1 / 2 / 2 / 0"


def test_the_cascade(rows):
    assert row(rows, "Section 5", "the period doublings")["values"][:4] == pytest.approx(DOUBLINGS, abs=2e-7)
    gaps, ratios = np.diff(DOUBLINGS), row(rows, "Section 5", "ratios")["values"]
    assert ratios[:2] == pytest.approx(gaps[:-1] / gaps[1:], rel=1e-4)
    assert ratios[1] > ratios[2] > 4.669


def test_the_disease_that_should_persist_fades(rows):
    crude, true, logarithm = row(rows, "Theorems 4.5 and 4.6", "")["values"]
    assert (crude, true) == pytest.approx((54.9, 0.249), rel=1e-3)
    assert logarithm == pytest.approx(math.log10(1.08268e-74), abs=1e-5)


def test_the_theorems_are_proved(rows):
    assert row(rows, "Conclusion", "breed")["basis"] == "proof"
    assert row(rows, "Theorems 4.5 and 4.6, corrected", "invades")["basis"] == "proof step"
    assert row(rows, "Persistence", "second set")["computed"].startswith("Persistence is proved")
    assert np.sign(row(rows, "Figure 1", "Sotomayor")["values"]).tolist() == [-1, -1, 1]


def test_the_disease_dies_out_just_below_the_proved_threshold():
    model = papers.defined("yang_martcheva_jin")["second"].at(gamma_I=1, beta=1)  # the bound is 1.01
    for start in ({"S": 0.01, "I": 1.9, "P": 0.01}, {"S": 1.9, "I": 0.1, "P": 2}):
        assert eh.classify(model.starting_from(start)).survivors == ("S", "P")


def test_the_outcomes(rows):
    assert row(rows, "Section 5", "the attractors")["computed"] == " / ".join(["chaos"] + ["cycle"] * 5)
    assert row(rows, "Figure 1", "number of")["computed"] == "0 / 0 / 1 / 2 / 0"
    assert row(rows, "Attractors", "basin picture")["computed"] == "chaos and cycle"


@pytest.mark.seconds(30)
@pytest.mark.xdist_group("yang-scenario")
def test_fast_transmission_starves_the_predator_and_leaves_the_ledger_alone(run_notebook):
    r, K, beta, mu = 0.5, 2, 0.5, 0.1
    run = run_notebook("yang", r=r, K=K, beta=beta, mu_0=mu, epsilon=1, gamma_S=1.3, gamma_I=0.1, d=0.5, S_0=1)
    S = mu / beta
    I = np.roots([r / K, mu - r, -mu * S]).max() - S  # the total x solves r x (1 - x/K) = mu (x - S)
    attractor = run.scenario["attractor"]
    assert (attractor["kind"], attractor["survivors"]) == ("equilibrium", ["S", "I"])
    assert attractor["means"] == pytest.approx({"S": S, "I": I, "P": 0}, abs=1e-8)
    assert run.scenario["initial"] == {"S": 1, "I": 0.024, "P": 0.304}
    margins = {item["condition"].split()[0]: item["margin"] for item in run.scenario["conditions"]}
    assert margins["R0"] == pytest.approx(beta * K / mu - 1)
    assert margins["R1"] == pytest.approx((1.3 * S + 0.1 * I) / 0.5 - 1)
    assert margins["Theorem"] is None
    papers.assert_ledger_unchanged(run, "yang")


def test_the_verdicts(rows):
    papers.assert_verdicts(rows, DIFFERS, NOT_CHECKABLE)


def test_two_findings_change_a_conclusion(rows):
    assert [item["where"] for item in rows if item["weight"] == "conclusion"] == ["Theorems 4.5 and 4.6", "Figure 2"]


def test_the_model_file_is_the_derived_model():
    papers.assert_model_file_is_derived("yang_martcheva_jin")
