import pickle

import numpy as np
import pytest

import ecoepi_helpers as eh
import systems


def form(start=0.1, **equations):
    return eh.Model(equations, {"p": 0}, dict.fromkeys(equations, start), nonnegative=False)


def found(diagram):
    return [(point.kind, point.value) for point in diagram.points]


def exactly(*points, rel=1e-9):
    return [(kind, pytest.approx(value, rel=rel, abs=1e-11)) for kind, value in points]


@pytest.mark.parametrize(
    ("rate", "branches", "points"),
    [
        ("p - x^2", 1, [("fold", 0)]),
        ("p*x - x^2", 2, [("branch_point", 0)]),
        ("p*x - x^3", 2, [("branch_point", 0)]),
        ("(x - p - 1)*(3*p - x)", 2, [("branch_point", 0.5)]),
        ("(x - sin(p))*(p - 0.3 - (x - sin(p))^2)", 2, [("branch_point", 0.3)]),
        ("p + x - x^3", 1, [("fold", -2 / 27**0.5), ("fold", 2 / 27**0.5)]),
        ("p - 0.4 + 0.0003*x - x^3", 1, [("fold", 0.4 - 2e-6), ("fold", 0.4 + 2e-6)]),
        ("0.0001 + p*x - x^3", 2, [("fold", 3 * 0.00005 ** (2 / 3))]),
        ("p - abs(x)", 1, []),
        ("p - x^3", 1, []),
    ],
)
def test_one_state_normal_forms(rate, branches, points):
    diagram = eh.continue_equilibria(form(x=rate), "p", (-1, 1))
    assert found(diagram) == exactly(*points)
    assert len(diagram.branches) == branches
    assert {end for branch in diagram.branches for end in branch.ends} == {"the end of the range"}


def test_an_isola_is_found_and_closes():
    diagram = eh.continue_equilibria(form(x="1 - (p - 3)^2 - x^2"), "p", (0, 10))
    (branch,) = diagram.branches
    assert found(diagram) == exactly(("fold", 2), ("fold", 4))
    assert branch.ends == ("it closes on itself",) * 2
    assert (branch["p"] - 3) ** 2 + branch["x"] ** 2 == pytest.approx(1, abs=1e-9)
    assert list(branch["stable"]) == list(branch["x"] > 0)


@pytest.mark.parametrize("cubic", [-1, 0.5])
def test_hopf_normal_form(cubic):
    model = form(x=f"p*x - 3*y + {cubic}*x*(x^2 + y^2)", y=f"3*x + p*y + {cubic}*y*(x^2 + y^2)")
    (point,) = eh.continue_equilibria(model, "p", (-1, 1)).points
    assert (point.kind, point.parameters, point.state) == ("hopf", {"p": 0}, {"x": 0, "y": 0})
    assert (point.frequency, point.l1) == pytest.approx((3, 2 * cubic / 3), rel=1e-10)


def test_two_hopf_points_within_one_step():
    model = form(x="(1e-6 - (p - 0.3)^2)*x - y - x^3", y="x")
    assert found(eh.continue_equilibria(model, "p", (-1, 1))) == exactly(("hopf", 0.299), ("hopf", 0.301))


@pytest.mark.parametrize(
    "model",
    [
        form(x="p*x + y", y="x"),
        form(x="(1 if p > 0.3 else -1)*x - 2*y", y="2*x"),
        eh.Model({"x": "x*(2 + p - y)", "y": "y*(x - 1)"}, {"p": 0}, {"x": 1, "y": 1}),
    ],
    ids=["neutral saddle", "kink", "centre"],
)
def test_no_false_hopf_point(model):
    diagram = eh.continue_equilibria(model, "p", (-1, 1))
    assert diagram.branches
    assert not diagram.points


def test_lorenz():
    diagram = eh.continue_equilibria(systems.lorenz(), "rho", (0, 30))
    assert found(diagram) == exactly(("branch_point", 1), ("hopf", 470 / 19), ("hopf", 470 / 19))
    assert all(point.l1 > 0 for point in diagram.of("hopf"))


@pytest.mark.parametrize("size", [1e-3, 1, 1e8])
@pytest.mark.parametrize("bounds", [(0, 5), (1e-6, 1e3), (0.6, 2.4)])
def test_units_and_ranges_do_not_matter(size, bounds):
    rates = {"x": "x*(1 - x/K) - x*y/(h + x)", "y": "0.5*x*y/(h + x) - 0.2*y"}
    model = eh.Model(rates, {"K": 2 * size, "h": size}, {"x": size, "y": size})
    diagram = eh.continue_equilibria(model, "K", (bounds[0] * size, bounds[1] * size))
    assert found(diagram) == exactly(("branch_point", 2 / 3 * size), ("hopf", 7 / 3 * size))
    assert [branch.present for branch in diagram.branches] == [(), ("x",), ("x", "y")]
    assert diagram.branches[2].ends == ("y reaches zero", "the end of the range")


def test_two_infected_classes_enter_together():
    rates = {"S": "m*(N - S) - b*S*I/N", "E": "b*S*I/N - (s + m)*E", "I": "s*E - (g + m)*I"}
    model = eh.Model(rates, {"m": 4e-5, "N": 1e8, "b": 0.5, "s": 0.2, "g": 0.1}, {"S": 1e8, "E": 0, "I": 1})
    diagram = eh.continue_equilibria(model, "b", (0, 2))
    assert found(diagram) == exactly(("branch_point", 0.20004 * 0.10004 / 0.2))
    assert diagram.branches[1].ends[0] == "E, I reach zero"
    assert diagram.branches[0]["b"][0] == 0


def test_a_branch_that_runs_away_says_so():
    (branch,) = eh.continue_equilibria(eh.Model({"x": "1 - p*x"}, {"p": 1}, {"x": 1}), "p", (-1, 2)).branches
    assert branch.ends == ("x grows without bound", "the end of the range")


def test_lines_of_equilibria_are_explained():
    model = eh.Model({"S": "-b*S*I", "I": "b*S*I - I"}, {"b": 2}, {"S": 1, "I": 0.1})
    diagram = eh.continue_equilibria(model, "b", (0.5, 3))
    assert not diagram.points
    assert "Lines or surfaces of equilibria" in repr(diagram)
    assert "b" in diagram.to_frame()


ABDUL = systems.abdul_satar()
WIDE = (1e-6, 1e3)


@pytest.mark.parametrize(
    ("model", "name", "bounds", "folds", "branch_points", "hopf"),
    [
        (systems.naji(), "r", (1, 25), [], [5.0823529], [5.4644697]),
        (systems.naji(), "lambda", (0, 20), [], [15.6], [7.1090979]),
        (systems.naji(), "c", (0, 0.3), [], [0.0085, 0.01042631, 0.2445737], [0.01546058, 0.2413079]),
        (systems.naji(), "E2", (0, 15), [], [12.2], [3.7090979]),
        (systems.wuhaib(), "h", (0, 0.3), [], [0.16, 0.16], []),
        (systems.wuhaib(), "d2", (0.1, 0.25), [], [0.2341075], []),
        (systems.wuhaib(), "c", (0.2, 2), [], [0.5626497], []),
        (systems.wuhaib().at(d2=0.3), "k", (2, 5), [], [], [3.674235, 3.749788]),
        (systems.yang(), "beta", (0, 10), [], [1e-6, 4.0179802], [5.8331712]),
        (systems.yang_two_endemic_states(), "beta", (0.1, 0.6), [0.41241998], [0.34076923, 0.36], []),
        (systems.mustafa(), "k", (0.1, 20), [], [0.849716, 0.930130], [13.853256]),
        (ABDUL, "r", WIDE, [], [0.15, 0.657774], [1.044101]),
        (ABDUL, "K", (1e-6, 1e7), [], [16.883117], []),
        (ABDUL, "beta", WIDE, [], [0.335550], [0.0224411, 0.190147]),
        (ABDUL, "c1", WIDE, [], [0.800667], [1.026748, 2.057113]),
        (ABDUL, "h2", (0, 0.6), [], [0.412442], []),
        (ABDUL, "e", WIDE, [], [0.400334], [0.513374, 1.028556]),
        (ABDUL, "d2", WIDE, [], [0.212240], [0.0218164, 0.143459]),
        (ABDUL, "h3", WIDE, [], [0.162240], [0.0934594]),
    ],
)
def test_the_papers_thresholds(model, name, bounds, folds, branch_points, hopf):
    diagram = eh.continue_equilibria(model, name, bounds)
    for kind, values in (("fold", folds), ("branch_point", branch_points), ("hopf", hopf)):
        assert diagram.of(kind).values == pytest.approx(values, rel=3e-6)
    assert not diagram.notes
    assert (diagram.to_frame()[list(model.states)] >= 0).all(axis=None)


@pytest.mark.parametrize(
    ("model", "name", "bounds", "frequency", "l1"),
    [
        (systems.mustafa(), "k", (12, 15), 0.297750, pytest.approx(0.00629727, abs=1e-8)),
        (ABDUL, "r", (1, 1.1), 2 * np.pi / 8.390648, pytest.approx(-0.02207, abs=1e-5)),
        (systems.wuhaib().at(d2=0.3), "k", (3.6, 3.7), 0.1**0.5, pytest.approx(-0.462, abs=1e-3)),
    ],
)
def test_the_papers_lyapunov_coefficients(model, name, bounds, frequency, l1):
    (point,) = eh.continue_equilibria(model, name, bounds).points
    assert (point.frequency, point.l1) == (pytest.approx(frequency, rel=2e-6), l1)


def test_every_row_is_an_equilibrium_with_the_right_stability():
    model = systems.yang_two_endemic_states()
    frame = eh.continue_equilibria(model, "beta", (0.3, 0.45)).to_frame().query("point == ''")
    for _, row in frame.iloc[5::19].iterrows():
        state = pytest.approx(dict(row[list(model.states)]), abs=1e-6)
        assert row["stable"] in [e.stable for e in eh.equilibria(model.at(beta=row["beta"])) if e.state == state]


def test_results_are_read_only_and_survive_pickling():
    diagram = eh.continue_equilibria(systems.rosenzweig_macarthur(), "K", (0.1, 5))
    assert (diagram.parameter, diagram.bounds) == ("K", (0.1, 5))
    assert repr(pickle.loads(pickle.dumps(diagram))) == repr(diagram)
    assert "2.33333" in diagram._repr_html_()
    with pytest.raises(ValueError, match="read-only"):
        diagram.branches[0]["K"][0] = 1
    with pytest.raises(eh.ModelError, match="Did you mean 'hopf'"):
        diagram.of("Hopf")


def test_the_models_names_keep_their_columns():
    model = eh.Model({"stable": "kind - stable^2"}, {"kind": 1}, {"stable": 1}, nonnegative=False)
    diagram = eh.continue_equilibria(model, "kind", (-1, 1))
    assert list(diagram.to_frame()) == ["kind", "stable", "stable_", "point", "branch"]
    assert diagram.points.to_frame().to_dict("records") == [{"kind_": "fold", "kind": 0, "stable": 0}]


@pytest.mark.parametrize("analysis", [eh.continue_equilibria, eh.continue_cycles])
def test_bad_input_names_the_cause(analysis):
    model = systems.rosenzweig_macarthur()
    for arguments, words in [(("k", (1, 2)), "Did you mean 'K'"), (("K", (2, 1)), "empty"), (("K",), "pair")]:
        with pytest.raises(eh.ModelError, match=words):
            analysis(model, *arguments)
    with pytest.raises(eh.ModelError, match="whole number"):
        analysis(model, "K", (1, 2), samples=2.5)
    with pytest.raises(eh.ModelError, match="autonomous"):
        analysis(form(x="p*exp(-t) - x"), "p", (0, 1))
