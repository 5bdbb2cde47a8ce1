"""Mustafa's notebook, against values that were computed with other solvers."""

import math

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp
from scipy.optimize import fsolve

import papers
from papers import row


def focus(real, frequency, third):
    """Eigenvalues as the ledger lists them."""
    return [*sorted([real, real, third], reverse=True), frequency]


NUMBERS = {
    ("Theorem 2", "populations persist"): [1, 0, 0],
    ("Theorem 3", r"\le e/T"): [0.2, 0.99 / 0.3333],
    ("(8)", "is stable"): [0.045833, 0.383220],
    ("(10)", "set (12)"): [14.84375, 100 / 7],
    ("Theorem 5(i)", "printed coefficients"): [-0.385078, -0.038813, -0.011921],
    ("Theorem 5(i)", "corrected coefficients"): [0.456478, 0.104367, 0.0269496],
    ("Theorem 5(ii)", "set (11)"): [-0.0156214, 0.0156214],
    ("Figure 1", "the equilibrium"): [6.011113, 1.736201, 3.340504],
    ("Figure 1", "eigenvalues"): focus(-0.0427544, 0.266117, -0.370969),
    ("Figure 1", "saddle"): [0.849716, 4.269303, *focus(-0.481655, 0.382991, 1.934651)],
    ("Figure 2", "limit"): [6.143567, 1.817211, 3.543028],
    ("Figure 2", "eigenvalues"): focus(-0.0337325, 0.274749, -0.356999),
    ("Figure 2", "saddle"): [0.849716, 4.289244, *focus(-0.481336, 0.385692, 1.944622)],
    ("Figure 3", "the limit", "ours"): [0.849716, 4.269303, 0],
    ("Figure 3", "eigenvalues"): focus(-0.481655, 0.382991, -0.599573),
    ("Figure 4", "the limit", "ours"): [0.849716, 4.299086, 0],
    ("Figure 4", "eigenvalues"): focus(-0.481178, 0.387018, -0.599570),
    ("Figure 5", "limit, reading"): [11.63, 0, 0],
    ("Figure 5", "eigenvalues"): [-0.144700, -0.6, -1.1],
    ("Figure 5", "least"): [0.655300],
    ("Figure 5", "other reading"): [6.408905, 5.222066, 0],
    ("Figure 6", "limit"): [7.967233, 3.169636, 0.0565454],
    ("Figure 6", "eigenvalues"): focus(-0.0870560, 0.495062, -0.236726),
    ("Figure 6", "saddle"): [6.25, 3.425223, *focus(-0.00873016, 0.367752, 0.425223)],
    ("Figure 7", "limit"): [8.688807, 3.234104, 0.0780346],
    ("Figure 7", "eigenvalues"): focus(-0.107645, 0.534890, -0.285251),
    ("Figure 7", "saddle"): [6.25, 3.574536, *focus(0.0148649, 0.375493, 0.574536)],
    ("Figure 7", "period"): [18.455928, 18.455928],
    ("Figure 8", "limit"): [6.25, 2.868026, 0],
    ("Figure 8", "eigenvalues"): focus(-0.0967811, 0.322394, -0.131974),
    ("Figure 8", "period"): [25.153449],
    ("Figures 1, 2 and 6 to 8", "starts"): [64] * 5,
    ("Section 4.2, E2", "positive eigenvalue"): [0.539724, 0.555784, 0.564154, 0.134960, 0.173003, 0.184308],
    ("Set (11)", r"Hopf point $\bar k$"): [13.853256],
    ("Set (11)", "cycles set in"): [11.663065],
    ("Set (11)", "frequency"): [13.853256, 0.297750, 0.00629727],
    ("Set (11)", "at the Hopf point"): [6.493946, 2.065304, 4.163259],
    ("Set (11)", "fold of cycles"): [11.663065, 27.56314],
    ("Set (11)", "enters"): [0.849716, 0.930130],
    ("Set (11)", "crosses"): [1.184389],
    ("Set (11)", "large cycle"): [27.089371, 26.950183, 26.892626],
    ("Set (12)", "approximate"): [100 / 7],
    ("Set (12)", "l_1"): [-0.0149475, 16.944491, 0.480469],
    ("Set (12)", "enters"): [6.25, 12.132353, 15.277263],
    ("Set (12)", "Euler"): [14.26282],
    ("Euler", "modified equation"): [11.628928],
    ("Euler", "the step that"): [0.889366],
}
ROUNDED = {
    ("Figure 1", "three rates"): ([-0.595, 0.153, 0.405], 5e-4),
    ("Euler", "the fold at steps"): ([11.6596, 11.6289, 11.4921, 11.3200, 10.7955], 3e-4),
    ("Euler", "loss of stability"): ([13.8504, 13.8249, 13.7126, 13.5742, 13.1720], 5e-5),
}
DIFFERS = {
    "Section 4.4, E4": ["vanishes", "entry (1, 1)", "Jacobian, without"],
    "(8)": ["is stable"],
    "(10)": ["left side"],
    "Theorem 2": ["persist"],
    "Theorem 3": [r"\le e/T"],
    "Theorem 4": ["A_2"],
    "Theorem 5": ["$D_3$"],
    "Theorem 5(ii)": ["Hopf", "speed"],
    "Set (11)": [r"Hopf point $\bar k$"],
    "Figure 1": ["the equilibrium"],
    "Figures 6 and 7": ["long-run"],
    "Figure 8": ["outcome"],
}


def rates(_, state, k, r=1.1, alpha=0.3, T=0.3333, e=0.99, D=0.2, B=0.2, infection=0.5):
    """The paper's equations, written apart from the notebook's."""
    X, Y, Z = state
    reach = math.sqrt(X) if X >= 1 else X * X
    f, new = alpha * reach / (1 + alpha * T * reach), infection * Y * Z / (1 + Z)
    return np.array([r * X * (1 - X / k) - f * (Y + Z), e * f * Y - new - D * Y, new - B * Z])


@pytest.fixture
def rows(run_notebook):
    return run_notebook("mustafa").ledger["rows"]


def test_the_numbers(rows):
    for key, values in NUMBERS.items():
        assert row(rows, *key)["values"] == pytest.approx(values, rel=1e-6, abs=6e-7), key
    for key, (values, tolerance) in ROUNDED.items():
        assert row(rows, *key)["values"] == pytest.approx(values, abs=tolerance), key


def test_eulers_method_cycles_where_the_model_does_not(rows):
    assert row(rows, "Figure 2", "accurate")["computed"] == "equilibrium, equilibrium, equilibrium"
    assert row(rows, "Figure 2", "a cycle")["computed"] == "cycles"
    assert row(rows, "Figure 2", "second start")["computed"] == "settles, settles"
    assert row(rows, "Euler", "11.628 and 11.629")["computed"] == "settles, cycles"
    options = {"args": (11.65,), "rtol": 1e-9, "atol": 1e-12, "events": lambda t, state, k: state[0] - 1}
    last_crash = solve_ivp(rates, (0, 600), [0.5] * 3, "LSODA", **options).t_events[0][-1]
    assert row(rows, "Figure 2", "last time")["values"] == pytest.approx([last_crash], abs=0.35)


def test_the_disease_returns_late_in_figures_6_and_7(rows):
    def comeback(k):
        def field(t, state):  # with the logarithm of the infected, who fall to 1e-22
            Z = math.exp(state[2])
            return rates(t, [*state[:2], Z], k, alpha=1, T=0.5, e=0.9, D=1, B=3, infection=1) / [1, 1, Z]

        options = {"rtol": 1e-9, "atol": 1e-12, "events": lambda t, state: state[2] - math.log(0.01)}
        return solve_ivp(field, (0, 300), [0.5, 0.5, math.log(0.5)], "LSODA", **options).t_events[0][1]

    assert row(rows, "Figures 6 and 7", "are back")["values"] == pytest.approx([comeback(14), comeback(14.8)], abs=0.2)


def test_the_counterexample_to_theorem_5_is_a_neutral_saddle(rows):
    k, *eigenvalues = row(rows, "Theorem 5(ii)", "Hopf")["values"]

    def field(state):
        return rates(0, state, k, r=3, alpha=1, T=2, e=0.9, D=0.1, B=4)

    point = fsolve(field, [2.5, 15.5, 0.94], xtol=1e-12)
    jacobian = np.transpose([(field(point + step) - field(point - step)) / 2e-6 for step in 1e-6 * np.eye(3)])
    assert sorted(np.linalg.eigvals(jacobian), reverse=True) == pytest.approx(eigenvalues, rel=1e-6)
    assert eigenvalues[0] == pytest.approx(-eigenvalues[2])


def test_set_11_persists_at_every_capacity_from_1(rows):
    assert row(rows, "Conclusions", "persistent")["basis"] == "proof"
    assert row(rows, "Theorem 2", "in its place")["basis"] == "ours"

    def least_growth(k):
        """Of the lesson's product, beside the boundary."""
        states = [np.array([X, Y, 1e-12]) for X in np.geomspace(1e-6, k, 400) for Y in (1e-12, 1, 100)]
        return min(rates(0, state, k) / state @ [9 / 5, 5, 1] for state in states)

    assert min(map(least_growth, (1, 11, 1000))) > 0.05 > 0 > least_growth(0.9)


def test_the_corrected_formulas(rows):
    X, Y, Z, r, k, e, f, fp, infection, B, D, T, alpha, a = sp.symbols("X Y Z r k e f f' lambda B D T alpha a")
    loop, contact = e * f * fp * Y, infection / (1 + Z) ** 2
    corrected = {
        ("(10)", "left side"): e * alpha * X / (2 * D * sp.sqrt(X) * (1 + alpha * T * sp.sqrt(X)) ** 2),
        ("Section 4.4, E4", "vanishes"): r * X * (1 - X / k) - f * (B + e * f - D) / (infection - e * f + D),
        ("Section 4.4, E4", "entry (1, 1)"): r - 2 * r * X / k - fp * (Y + Z),
        ("Theorem 4", "A_2"): (
            loop,
            (r - 2 * r * X / k - e * r * X * (1 - X / k) * fp / D) / 2,
            -2 * r * X / k**2 + e * r * X**2 * fp / (k**2 * D),
        ),
        ("Theorem 5", "$D_3$"): loop * (B - contact * (Y - Z)) - a * contact**2 * Y * Z,
    }
    papers.assert_formulas(rows, corrected)


def test_the_lessons_coefficients_are_those_of_the_jacobian():
    names = papers.defined("mustafa")
    X, Y, Z, r, k, e, f, fp, infection, B = map(names.get, ["X", "Y", "Z", "r", "k", "e", "f", "fp", "lambda_", "B"])
    a, last = r - 2 * r * X / k - fp * (Y + Z), infection * Y / (1 + Z) ** 2 - B
    loop, contagion = e * f * fp * Y, infection**2 * Y * Z / (1 + Z) ** 3
    known = {
        "D1": -a - last,
        "D2": loop + contagion + a * last,
        "D3": loop * (infection * Z / (1 + Z) - last) - a * contagion,
    }
    for name, formula in known.items():
        difference = names[name].xreplace(names["spelled_out"]) - formula
        assert sp.cancel(difference.subs(B, infection * Y / (1 + Z))) == 0, name


def test_the_best_yield_is_that_of_the_disease_free_equilibrium(rows):
    harvest = np.linspace(0.42, 0.66, 2401)
    D = 0.1 + harvest
    X = (D / (0.3 * (0.99 - 0.3333 * D))) ** 2
    yields = harvest * 0.99 * 1.1 / D * X * (1 - X / 12)
    best = [yields.max(), harvest[yields.argmax()]]
    assert row(rows, "Yield", "at $E_3$")["values"] == pytest.approx(best, abs=1e-4)
    assert row(rows, "Yield", "the map, and")["values"] == pytest.approx(best, abs=0.008)


def test_a_heavy_harvest_kills_the_predator(run_notebook):
    run = run_notebook("mustafa", k=9, h1=0.7, lambda_=0.2, Y_0=3)
    attractor = run.scenario["attractor"]
    assert run.scenario["initial"] == {"X": 0.5, "Y": 3, "Z": 0.5}
    assert run.scenario["parameters"]["lambda"] == 0.2
    assert (attractor["kind"], attractor["survivors"]) == ("equilibrium", ["X"])
    assert attractor["means"] == pytest.approx({"X": 9, "Y": 0, "Z": 0})
    conditions = {item["condition"]: item for item in run.scenario["conditions"]}
    assert conditions["(4) E2 is stable"]["margin"] == pytest.approx(0.8 - 0.99 * 0.9 / (1 + 0.9 * 0.3333))
    assert conditions["(6) E3 exists in a herd"]["holds"] is False
    assert conditions["Theorem 5(i) corrected: E4 is stable"]["holds"] is None
    papers.assert_ledger_unchanged(run, "mustafa")


def test_the_verdicts(rows):
    papers.assert_verdicts(rows, DIFFERS)


def test_three_findings_change_a_conclusion(rows):
    assert [x["where"] for x in rows if x["weight"] == "conclusion"] == ["Theorem 2", "Set (11)", "Figures 6 and 7"]
    assert [x["where"] for x in rows if x["weight"] == "scan"] == ["Theorem 3", "Section 4.4, E4", "(10)"]


def test_the_model_file_is_the_derived_model():
    papers.assert_model_file_is_derived("mustafa")
