"""Abdul Satar's notebook, against values that were computed with other solvers."""

import numpy as np
import pytest
import sympy as sp
from scipy.optimize import brentq

import ecoepi_helpers as eh
import papers
import regression
import stored_checks
from papers import row

SET_14 = {"r": 1, "K": 500, "beta": 0.2, "alpha": 0.1, "d1": 0.1, "h1": 0.1}
SET_14 |= {"c1": 1, "c2": 5, "h2": 0.1, "e": 0.5, "d2": 0.15, "h3": 0.1}
ORIGIN = (-0.25, -0.209902, 0.809902)

# For each of E0, E2 and E3: the non-zero coordinates, then the eigenvalues, with a complex pair as its two parts.
EQUILIBRIA = {
    "Figure 1": [
        ORIGIN,
        (0.943277, 8.314838, -0.621956, -0.272759, 0.0622395),
        (2.329280, 5, 3.124417, -0.0446623, 0.647119, -0.0203573),
    ],
    "Figure 2": [(-0.25, -0.219258, 0.319258), (0.873632, 3.456697, -0.210909, 0.159264, -0.0456237)],
    "Figure 3": [(-0.261803, -0.25, -0.0381966)],
    "Figure 4a": [
        (-0.25, -0.209439, 0.859439),
        (0.946210, 8.795426, -0.676941, -0.265347, 0.0687805),
        (2.997689, 5, 4.594916, -0.0170032, 0.00685245, 0.764624),
    ],
    "Figure 4c": [
        (-0.25, -0.209017, 0.909017),
        (0.948849, 9.275074, -0.730145, -0.259680, 0.0748696),
        (4.161297, 5, 7.154853, -0.0132686, 0.0792378, 0.930225),
    ],
    "Figure 5a": [
        ORIGIN,
        (1.257184, 11.006307, -0.612742, -0.276667, 0.0938116),
        (28.708287, 5, 46.804088, -0.0106909, 0.850948, 1.836052),
    ],
    "Figure 5c": [
        ORIGIN,
        (1.047942, 9.216349, -0.618892, -0.274046, 0.0741461),
        (4.221444, 5, 6.442888, -0.0141840, 0.0625069, 0.846488),
    ],
    "Figure 6": [ORIGIN, (0.471931, 4.203248, -0.635665, -0.267156, -0.0216432)],
    "Figure 7": [(-1.504560, -0.35, 0.144561), (1.151579, 0.00779691, -1.481412, -0.334646, -0.144581)],
}
# A row is named by where it stands and by a part of its claim.
NUMBERS = {
    ("(3a)", "as corrected"): (0.501251, 3.456697),
    ("Theorem 3", "globally"): (0.00779691,),
    ("Theorem 3", "rK/4"): (1.151579, 0.125),
    ("(9c), (9d)", "only if"): (0.109635,),
    ("Theorem 5", "a stable"): (299.16713, 1, 179.10028, 4.732571),
    ("Figure 1", "the limit"): (2.329280, 5, 3.124417),
    ("Figure 2", "the limit"): (0.873632, 3.456697, 0),
    ("Figure 3", "the limit"): (0, 0, 0),
    ("Figure 4", "periods"): (8.354340, 8.050460),
    ("Figure 5", "periods"): (8.458761, 8.623744),
    ("Figure 6", "the limit"): (0.471931, 4.203248, 0),
    ("Figure 7", "$S$ and $Y$"): (1.151579, 0),
    ("Figure 7", "(2a)"): (0.00779691, 1.12),
    ("Section 3", "the Hopf points"): (1.044101, 0.190147),
    ("Section 3", "the range"): (0.15, 0.657774),
    ("Section 3", "predator is lost"): (0.335550,),
    ("Thresholds", "all die out"): (0.15, (1 - 0.1) * 0.2 / 0.1, 1 - 0.1 * 0.1 / 0.2),
    ("Thresholds", "no Hopf points"): (4.124986, 44.546445),
}
# The parameters that each row of thresholds covers, in its order.
LOST = ["r", "K", "beta", "alpha", "d1", "d1", "h1", "c1", "c2", "h2", "e", "d2", "h3"]
UNSTABLE = ["r", "beta", "alpha", "d1", "h1", "c1", "c2", "e", "d2", "h3"]
STABLE_AGAIN = ["beta", "d1", "c1", "c2", "e", "d2"]
PREDATOR_LOST = {"r": 0.657774, "K": 16.883117, "beta": 0.335550, "c1": 0.800667}
PREDATOR_LOST |= {"h2": 0.412442, "e": 0.400334, "d2": 0.212240, "h3": 0.162240}
HOPF = {  # the value, the period and the first Lyapunov coefficient
    "r": (1.044101, 8.390648, -0.02207),
    "beta": (0.190147, 8.652273, -0.02191),
    "c1": (1.026748, 8.575495, -0.02336),
    "e": (0.513374, 8.575495, -0.02333),
    "d2": (0.143459, 8.582314, -0.02339),
    "h3": (0.0934594, 8.582314, -0.02339),
}
SECOND_HOPF = {"beta": 0.0224411, "c1": 2.057113, "e": 1.028556, "d2": 0.0218164}
DIFFERS = {
    "(2a), (2b)": ["is an equilibrium"],
    "(3a)": [r"$\hat I$"],
    "(4a)": ["$Y^*$"],
    "(7d)": ["only if"],
    "(9c)": ["bound"],
    "(9d)": ["lower"],
    "(9c), (9d)": ["only if"],
    "Theorem 3": ["dV_1", "globally", "rK/4"],
    "(12b)": ["factors"],
    "Theorem 4": ["all states"],
    "Theorem 5": ["coefficient", "all states"],
    "(13b)": ["squared"],
    "Section 3": ["a cycle for all"],
}


def thresholds(rows, claim, names):
    (found,) = (item for item in rows if (item["where"], item["claim"]) == ("Thresholds", claim))
    return list(zip(names, found["values"], strict=True))


def predator_free(r, K, beta, alpha, d1, h1, h2, **_):
    """E2 by bisection on the growth of all prey."""

    def susceptible(I):
        return (d1 + h2) * I / (beta * I + alpha)

    I = brentq(lambda I: r * (1 - (susceptible(I) + I) / K) - h1 - h2 * I / susceptible(I), 1e-9, K, xtol=1e-14)
    return susceptible(I), I


def leading_at_coexistence(r, K, beta, alpha, d1, h1, c1, c2, h2, e, d2, h3):
    """The complex eigenvalue at E3, from a Jacobian by complex steps."""

    def rates(S, I, Y):
        new, eaten = (beta * I + alpha) * S - d1 * I, c1 * I * Y / (c2 + I)
        return np.array([r * S * (1 - (S + I) / K) - new - h1 * S, new - eaten - h2 * I, e * eaten - (d2 + h3) * Y])

    I = c2 / (e * c1 / (d2 + h3) - 1)
    S = brentq(lambda S: rates(S, I, 0)[0], 0, 2 * K, xtol=1e-14)
    point = np.array([S, I, rates(S, I, 0)[1] * (c2 + I) / (c1 * I)])
    jacobian = np.transpose([rates(*(point + 1e-20j * unit)).imag / 1e-20 for unit in np.eye(3)])
    return max(np.linalg.eigvals(jacobian), key=np.imag)


@pytest.fixture
def rows(run_notebook):
    return run_notebook("abdul_satar").ledger["rows"]


def test_the_numbers(rows):
    for key, values in NUMBERS.items():
        assert row(rows, *key)["values"] == pytest.approx(values, rel=5e-6), key
    for figure, points in EQUILIBRIA.items():
        assert row(rows, figure, "eigenvalues")["values"] == pytest.approx(np.concatenate(points), rel=5e-6), figure
    assert row(rows, "Section 3", "decay")["values"] == [pytest.approx(0.0046, abs=5e-5)]
    assert max(row(rows, "(8e)", "margins")["values"]) < 0
    assert row(rows, "Stiffness", "greatest")["values"][0] * 0.01 > 2.786  # the limit of the classical Runge-Kutta


def test_the_paper_is_tried_on_each_parameter_of_set_14(rows):
    assert dict(papers.defined("abdul_satar")["model"].parameters) == SET_14
    assert sum("lowering and raising" in item["claim"] for item in rows) == len(SET_14)


def test_the_known_thresholds(rows):
    lost = dict(thresholds(rows, "predator lost", LOST))
    assert {name: lost[name] for name in PREDATOR_LOST} == pytest.approx(PREDATOR_LOST, rel=5e-6)
    again = dict(thresholds(rows, "E3 stable again (Hopf)", STABLE_AGAIN))
    assert {name: again[name] for name in SECOND_HOPF} == pytest.approx(SECOND_HOPF, rel=5e-6)
    value, period, l1 = (
        dict(thresholds(rows, f"E3 unstable (Hopf){part}", UNSTABLE)) for part in ("", ": periods", ": $l_1$")
    )
    for name, known in HOPF.items():
        assert (value[name], period[name]) == pytest.approx(known[:2], rel=5e-6), name
        assert l1[name] == pytest.approx(known[2], abs=5e-6), name


def test_the_thresholds_of_all_twelve_parameters_meet_their_definitions(rows):
    assert set(LOST) == set(SET_14)
    for name, value in thresholds(rows, "predator lost", LOST):
        p = SET_14 | {name: value}
        _, I = predator_free(**p)
        assert p["e"] * p["c1"] * I / (p["c2"] + I) == pytest.approx(p["d2"] + p["h3"], rel=1e-7), name
    for claim, covered in (("E3 unstable (Hopf)", UNSTABLE), ("E3 stable again (Hopf)", STABLE_AGAIN)):
        periods = thresholds(rows, f"{claim}: periods", covered)
        for (name, value), (_, period) in zip(thresholds(rows, claim, covered), periods, strict=True):
            assert leading_at_coexistence(**SET_14 | {name: value}) == pytest.approx(2j * np.pi / period), name


@pytest.mark.parametrize(("name", "part", "end", "inwards"), [("beta", "beta", 0, 1), ("c1", "c_{1}", 1, -1)])
def test_the_cycle_ends_at_the_edge_of_its_window(rows, name, part, end, inwards):
    fold = row(rows, "Attractors", part)["values"][end]
    fates = [
        eh.classify(papers.defined("abdul_satar")["model"].at({name: fold * (1 + side * 0.002)}))
        for side in (inwards, -inwards)
    ]
    assert [fate.kind for fate in fates] == ["cycle", "equilibrium"]


def test_the_windows_hold_the_known_cases(rows):
    for part, inside in {"beta": 0.02, "c_{1}": 3, "c_{2}": 0.3, "d_{2}": 0.02}.items():
        low, high, _ = row(rows, "Attractors", part)["values"]
        assert low < inside < high


def test_the_ranges_of_the_global_theorems(rows):
    """n(S bar) = 0 is a quadratic in r, and the predators eat (d1 + h2) alpha / beta where S* = 1."""
    known = [max(np.roots([1, 100 - 0.2 - 0.1, -20])), PREDATOR_LOST["r"], 0.7 / (1 - 6 / 500)]
    assert row(rows, "Theorems 4 and 5, ours", "ranges")["values"] == pytest.approx(known, rel=1e-6)
    assert row(rows, "Persistence", "set (14)")["computed"].startswith("Persistence is proved")


@pytest.mark.parametrize("r", [0.21, 0.65, 0.7])
def test_the_lessons_lyapunov_function_falls_along_orbits(r):
    model, slope = papers.defined("abdul_satar")["model"].at(r=r), 0.2 + r / 500
    Se, Ie, Ye = eh.equilibria(model)[-1].state.values()

    def integral(u, centre, a, b):
        """Of (u - centre)/(a u + b), from the centre."""
        return (u - centre - (centre + b / a) * np.log((a * u + b) / (a * centre + b))) / a

    for start in [(50, 0.01, 0.01), (0.6, 40, 0.1), (3, 1, 30)]:
        run = eh.simulate(model.starting_from(dict(zip("SIY", start, strict=True))), 30)
        function = integral(run["S"], Se, slope, -0.1) + integral(run["I"], Ie, 0.2, 0.1)
        function += (5 + Ie) * Ie / (2.5 * (0.2 * Ie + 0.1)) * (run["Y"] - Ye * np.log(run["Y"]))
        assert (np.diff(function) < 0).all()


def test_the_corrected_formulas(rows):
    S, I, r, K, beta, alpha, d1, h1, c1, c2, h2 = sp.symbols("S I r K beta alpha d1 h1 c1 c2 h2")
    corrected = {
        ("(4a)", "$Y^*$"): (c2 + I) * ((beta * I + alpha) * S - (d1 + h2) * I) / (c1 * I),
        ("(9c)", "bound"): 2 * r * S / K + r * I / K + beta * I + alpha + h1,
        ("(9d)", "lower"): d1 / (r / K + beta),
        ("(13b)", "squared"): d1 / S - r / K + alpha / I,
    }
    papers.assert_formulas(rows, corrected)


def test_harvest_of_the_infected_starves_the_predator(run_notebook):
    run = run_notebook("abdul_satar", h2=0.6, Y_0=7)
    S, I = predator_free(**SET_14 | {"h2": 0.6})
    attractor = run.scenario["attractor"]
    assert run.scenario["initial"] == {"S": 3, "I": 4, "Y": 7}
    assert (attractor["kind"], attractor["survivors"]) == ("equilibrium", ["S", "I"])
    assert attractor["means"] == pytest.approx({"S": S, "I": I, "Y": 0})
    conditions = {item["condition"]: item for item in run.scenario["conditions"]}
    assert conditions["(8d): E2 is stable"]["margin"] == pytest.approx(0.25 - 0.5 * I / (5 + I))
    assert conditions["E3 is stable (Routh-Hurwitz)"]["holds"] is None
    papers.assert_ledger_unchanged(run, "abdul_satar")


def test_the_verdicts(rows):
    papers.assert_verdicts(rows, DIFFERS)


def test_only_two_findings_change_a_conclusion(rows):
    places = {}
    for item in rows:
        if item["weight"] == "conclusion":
            places.setdefault(item["finding"], []).append(item["where"])
    assert list(places.values()) == [["(2a), (2b)", "Theorem 3"], ["Theorem 4", "Theorem 5"]]


def test_the_outcomes_between_the_printed_ranges_and_the_thresholds(rows):
    assert row(rows, "Section 3", "in the gaps")["computed"] == "E0, E2, E3, E2"


def test_without_the_outside_source_set_15_reaches_the_disease_free_point():
    fate = eh.classify(papers.defined("abdul_satar")["set15"].at(alpha=0))
    assert fate.means == pytest.approx({"S": 2 * (1 - 0.1 / 0.25), "I": 0, "Y": 0})


def test_the_notebook_is_a_lesson():
    assert stored_checks.lesson_faults(regression.path_of("abdul_satar")) == []


def test_the_model_file_is_the_derived_model():
    papers.assert_model_file_is_derived("abdul_satar")
