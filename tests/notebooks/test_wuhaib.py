"""Wuhaib and Mansour's notebook, against values that were computed with other solvers."""

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp

import ecoepi_helpers as eh
import papers
from papers import row

X = 0.577350
E4, E5, E6 = (X, 0.659829, 0.758204), (X, 0.209946, 0.989145), (X, 0.277459, 0.938985)
E3 = (X, 0, 1.220085)

# A row is named by where it stands and by a part of its claim.
NUMBERS = {
    ("Section 2.2, E4", "as corrected"): (0.516398, X, 0.420085, 0.758204),
    ("Section 3, E6", "as corrected"): (0.515628, 0.277459),
    ("Section 2.2, E1", "nothing invades"): (-0.0333333, -0.04, -1),
    ("Lemma 5, ours", "margins"): (0.4, 0.5 - X**2, X + 0.5**0.5 - 1, 0, 1 - E4[1]),
    ("Lemma 4", "no cycle"): (20.356737,),
    ("Rich habitat", "period"): (22.366767,),
    ("Rich habitat", "leading"): (1.224745, 1.399708, 1.743429, 0.015457, 0.291438),
    ("Figure 1", "limit with mass action"): (7 / 15, 16 / 9, 0),
    ("Figure 2", "limit with mass action"): E3,
    ("Figure 3", "limit with mass action"): E3,
    ("Figure 3", "removes the disease"): (0.3 * 3**-0.5 - 0.14,),
    ("Figure 1", "limit as printed"): (*E4, -0.0590731, -0.152307, -0.418500),
    ("Figure 2", "limit as printed"): (*E6, -0.0467927, -0.168293, -0.413718),
    ("Figure 3", "limit as printed"): (*E5, -0.0536915, -0.170448, -0.421741),
    ("Figure 1", "E_1"): (1, 0, 0, 0.16, 0.106667, -1),
    ("Figure 2", "E_1"): (1, 0, 0, 0.106667, 0.08, -1),
    ("Figure 3", "E_1"): (1, 0, 0, 0.106667, 0.08, -1),
    ("Figure 1", "E_2"): (0.84, 0.96, 0, 0.0741075, -0.0828354, -0.757165),
    ("Figure 2", "E_2"): (0.893667, 0.490667, 0, 0.0859929, -0.0571150, -0.818887),
    ("Figure 3", "E_2"): (0.92, 0.334545, 0, 0.0914557, -0.0629778, -0.857022),
    ("Figure 1", "E_3"): (*E3, 0.16, -0.162498, -0.499382),
    ("Figure 2", "E_3"): (*E3, 0.08, -0.162498, -0.499382),
    ("Figure 3", "E_3"): (*E3, 0.08, -0.162498, -0.499382),
    ("Figures 1 to 3", "lowest"): (0.6, 0.6, 0.6),
    ("(2.1)", "the limit"): (0.420257, 0.468956),
    ("Section 4", "removes the disease"): (0.16, 0.16),
    ("Figure 1", "above"): (0.2341075,),
    ("Figure 1", "below"): (0.2733787,),
    ("Two outcomes", "0.4$"): (X, 0.372713, 0.880340),
    ("Two outcomes", "0.001$"): E3,
    ("Two outcomes", "saddle"): (0.0442585,),
    ("Yield", "h = 0.08"): (0.08 * E6[1] / (1 + E6[1]), 0.08 * E5[1]),
}
HOPF = {"$E_3$": (3.674235, -0.462), "$E_4$": (3.749788, -0.532)}
DIFFERS = {
    "Figures 1 to 3": ["the printed infection term"],
    "Figure 3": ["disappears"],
    "Lemma 4": ["no cycle"],
    "Lemma 5": ["globally"],
    "Section 2.2": ["j_{11}", "j_{12}"],
    "Section 2.2, E0": ["saddle"],
    "Section 2.2, E2": ["j_{11}", "$B$"],
    "Section 2.2, E3": ["Jacobian"],
    "Section 2.2, E4": ["x^*", "z^*", "Jacobian", "$B$"],
    "Section 3, E5 and E6": ["j_{11}"],
    "Section 3, E6": ["y_2^*", "real root", "j_{22}", "$B$"],
}


@pytest.fixture
def rows(run_notebook):
    return run_notebook("wuhaib").ledger["rows"]


def test_the_numbers(rows):
    for key, values in NUMBERS.items():
        assert row(rows, *key)["values"] == pytest.approx(values, rel=5e-6), key
    for name, (k, l1) in HOPF.items():
        found = row(rows, "Rich habitat", f"Hopf point of {name}")["values"]
        assert found == [pytest.approx(k, abs=1e-6), pytest.approx(l1, abs=1e-3)]


def solve(infection, t_end, *, harvest=lambda y: 0, k=1, start=(0.9, 0.4, 0.6)):
    """The paper's system, typed afresh and solved by SciPy. Its events are the times at which x rises through X."""

    def rates(t, state):
        x, y, z = state
        feeding, cases = x**2 * z / (0.5 + x**2), infection(x, y)
        return x * (1 - x / k) - 0.5 * feeding - cases, cases - harvest(y) - 0.14 * y, 0.4 * feeding - 0.16 * z

    def crossing(t, state):
        return state[0] - X

    crossing.direction = 1
    return solve_ivp(rates, (0, t_end), start, "DOP853", events=crossing, rtol=1e-9, atol=1e-12)


def test_mass_action_reproduces_the_figures(rows):
    assert row(rows, "Figures 1 to 3", "mass-action")["verdict"] == "reproduced"
    for number, harvest in enumerate([lambda y: 0, lambda y: 0.08 * y / (1 + y), lambda y: 0.08 * y], 1):
        end = solve(lambda x, y: 0.3 * x * y, 600, harvest=harvest).y[:, -1]
        assert row(rows, f"Figure {number}", "limit with mass action")["values"] == pytest.approx(end, abs=1e-6)


def test_a_stable_coexistence_lies_beside_a_cycle(rows):
    def infection(x, y):
        return 0.7 * x * y / (x + y)

    (times,) = solve(infection, 1500, k=25).t_events
    assert row(rows, "Lemma 5", "globally")["values"] == pytest.approx([times[-1] - times[-2]], rel=1e-5)
    rest = (X, 4 * X, (1 - X / 25 - 0.56) * (0.5 + X**2) / (0.5 * X))
    assert solve(infection, 2000, k=25, start=(0.8, *rest[1:])).y[:, -1] == pytest.approx(rest, abs=1e-3)


def test_the_bifurcation_is_backward_only_if_the_harvest_saturates_early(rows):
    """Near y = 0 the infected grow at c X/(X + y) - d1 - h/(rho + y) per head, or with h for the last term."""
    known = {
        "linear: $a$ and $b$ of the forward": (-0.6 / X, -1),
        "= 1$: $a$ and $b$ of the forward": (-0.6 / X + 2 * 0.16, -1),
        "= 0.1$: $a$ and $b$ of the backward": (-0.6 / X + 2 * 0.016 / 0.1**2, -10),
    }
    for claim, values in known.items():
        assert row(rows, "At $R_0 = 1$", claim)["values"] == pytest.approx(values, rel=1e-5)


@pytest.mark.parametrize(
    ("harvest", "rest"), [(lambda y: 0, E4), (lambda y: 0.08 * y, E5), (lambda y: 0.08 * y / (1 + y), E6)]
)
def test_the_lessons_lyapunov_function_falls_along_orbits(harvest, rest):
    for start in [(0.01, 5, 3), (1, 0.001, 0.01), (0.9, 8, 0.1)]:
        u, v, w = solve(lambda x, y: 0.3 * x * y / (x + y), 60, harvest=harvest, start=start).y / np.c_[list(rest)]
        function = (u - 1) ** 2 / u + (v - 1) ** 2 / v + 0.5 * rest[2] / (X * 0.24) * (w - 1 - np.log(w))
        assert (np.diff(function) < 0).all()


def test_the_reproduction_number_of_the_model_file():
    saved = eh.load_model(eh.model_file("wuhaib_mansour"))
    assert eh.reproduction_number(saved).value == pytest.approx(0.3 / (0.14 + 0.08))


def test_the_corrected_formulas(rows):
    r, k, c, b, beta0, beta1, d1, d2 = sp.symbols("r k c b beta0 beta1 d1 d2")
    x, e, net = sp.sqrt(b * d2 / (beta1 - d2)), c - d1, beta1 - d2
    free = r * (1 - x / k)

    def jacobian(g, j12, j21, j22):
        j11 = r - 2 * r * x / k - 2 * g * net / beta1 - j21
        return j11, j12, -beta0 * d2 / beta1, j21, j22, 2 * g * net / beta0

    j11, j12, j13, _, j22, j31 = jacobian(free, -c, 0, e)
    corrected = {
        ("Section 2.2, E2", "j_{11}"): -r + 2 * e - e**2 / c,
        ("Section 2.2, E3", "Jacobian"): (j11, j12, j13, j22, 0, j31),
        ("Section 2.2, E4", "Jacobian"): jacobian(free - e, -(d1**2) / c, e**2 / c, -d1 * e / c),
    }
    papers.assert_formulas(rows, corrected)


def test_a_virulent_disease_under_linear_harvest_starves_the_predator(run_notebook):
    run = run_notebook("wuhaib", c=0.8, h=0.05, s=0, y_0=0.2)
    death = 0.14 + 0.05
    x = 1 - (0.8 - death)
    attractor = run.scenario["attractor"]
    assert run.scenario["initial"] == {"x": 0.9, "y": 0.2, "z": 0.6}
    assert (attractor["kind"], attractor["survivors"]) == ("equilibrium", ["x", "y"])
    assert attractor["means"] == pytest.approx({"x": x, "y": x * (0.8 - death) / death, "z": 0})
    conditions = {item["condition"]: item for item in run.scenario["conditions"]}
    assert conditions["the predator can invade E2"]["margin"] == pytest.approx(0.4 * x**2 / (0.5 + x**2) - 0.16)
    assert conditions["coexistence: A > 0"]["holds"] is None
    papers.assert_ledger_unchanged(run, "wuhaib")


@pytest.mark.parametrize(
    ("values", "limit"),
    [({}, E6), ({"h": 0}, E4), ({"s": 0}, E5), ({"h": 0.2}, E3), ({"h": 0.2, "s": 0}, E3)],
)
def test_the_parameters_reach_every_form_of_harvest(values, limit):
    names = papers.defined("wuhaib_mansour")
    assert set(values) <= set(names["your_values"]) & set(names["ranges"])
    assert list(eh.classify(names["yours"].at(values)).means.values()) == pytest.approx(limit, rel=5e-6)


def test_the_verdicts(rows):
    papers.assert_verdicts(rows, DIFFERS, not_checkable=["Section 2.2, E3"])


def test_the_model_file_is_the_derived_model():
    papers.assert_model_file_is_derived("wuhaib_mansour")
