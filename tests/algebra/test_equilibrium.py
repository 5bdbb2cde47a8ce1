"""equilibria on systems whose equilibria are known."""

import itertools

import numpy as np
import pytest

import ecoepi_helpers as eh
import systems


def solve(equations, parameters=None, start=None, nonnegative=True):
    return eh.equilibria(eh.Model(equations, parameters, start or dict.fromkeys(equations, 1), nonnegative))


def points(found):
    return np.array([[*e.state.values()] for e in found])


@pytest.mark.parametrize(
    ("model", "count", "state", "eigenvalues"),
    [
        (systems.naji, 4, (260, 60, 59.032258), (2.337259 + 5.391188j, 2.337259 - 5.391188j, -6.614518)),
        (systems.wuhaib, 5, (0.577350, 0.659829, 0.758204), (-0.0590731, -0.152307, -0.418500)),
        (
            systems.yang,
            5,
            (0.05117397, 0.0343169, 0.34186558),
            (0.0424201 + 0.1742036j, 0.0424201 - 0.1742036j, -1.426082),
        ),
        (
            systems.mustafa,
            4,
            (6.011113, 1.736201, 3.340504),
            (-0.0427544 + 0.266117j, -0.0427544 - 0.266117j, -0.370969),
        ),
        (systems.abdul_satar, 3, (2.329280, 5, 3.124417), (-0.0203573, -0.0446623 + 0.647119j, -0.0446623 - 0.647119j)),
    ],
)
def test_the_papers(model, count, state, eigenvalues):
    found = eh.equilibria(model())
    assert len(found) == count and found.complete
    assert points(found)[-1] == pytest.approx(state, rel=3e-6)
    assert found[-1].eigenvalues == pytest.approx(eigenvalues, rel=5e-6)
    assert found[-1].stable is (eigenvalues[0].real < 0)


def test_two_endemic_states_up_to_their_fold():
    model = systems.yang_two_endemic_states()
    assert [e.stable for e in eh.equilibria(model).on("S", "I", "P")] == [False, True]
    assert [len(eh.equilibria(model.at(beta=b)).on("S", "I", "P")) for b in (0.34, 0.35, 0.41241997, 0.41242)] == [
        0,
        1,
        2,
        0,
    ]


@pytest.mark.parametrize(
    ("equations", "expected"),
    [
        ({"x": "x*(1 - x/1e8) - 1e3*x*y", "y": "y*(x/1e7 - 1)"}, [[0, 0], [1e8, 0], [1e7, 9e-4]]),
        ({"x": "x*log(1e8/x)"}, [[0], [1e8]]),
        ({"x": "1 - exp(-x) - x/2"}, [[0], [1.59362426004004]]),
        ({"x": "1 - y", "y": "x + 1 - y"}, [[0, 1]]),
        ({"x": "*".join(f"({k} - x)" for k in range(12))}, [[k] for k in range(12)]),
        ({"x": "1 - x if x < 2 else 3 - x"}, [[1], [3]]),
    ],
)
def test_known_roots(equations, expected):
    assert points(solve(equations)) == pytest.approx(np.array(expected), rel=1e-10, abs=0)


def test_a_grid_of_125_roots():
    found = solve({s: f"-{s}*({s} - 1)*({s} - 2)*({s} - 3)*({s} - 4)" for s in "xyz"})
    assert sorted(map(tuple, points(found).round(9))) == list(itertools.product(range(5), repeat=3))
    assert sum(e.stable for e in found) == 27


@pytest.mark.parametrize("rate", ["1 + x", "x/(1 + x) - 1", "exp(-x)", "x*(1 - x) - 0.250000000001"])
def test_no_equilibrium(rate):
    found = solve({"x": rate})
    assert not found and "No non-negative equilibrium" in repr(found) and found.to_frame().empty


@pytest.mark.parametrize("gap", [1e-4, 1e-8, 1e-12])
def test_a_close_pair(gap):
    found = solve({"x": "x*(1 - x) - h", "y": "x - y"}, {"h": 0.25 - gap})
    assert points(found)[:, 0] - 0.5 == pytest.approx([-(gap**0.5), gap**0.5], rel=1e-3)
    assert [e.stable for e in found] == [False, True]


@pytest.mark.parametrize(
    ("K", "count", "kind"),
    [(2 / 3, 2, "non-hyperbolic"), (2 / 3 + 1e-9, 3, "stable node"), (7 / 3, 3, "non-hyperbolic")],
)
def test_at_and_beside_a_bifurcation(K, count, kind):
    found = eh.equilibria(systems.rosenzweig_macarthur().at(K=K))
    assert (len(found), found[-1].kind, found[-1].stable) == (count, kind, kind == "stable node")


@pytest.mark.parametrize(
    ("rate", "kind"),
    [("x^2 - 2*x + 1", "non-hyperbolic"), ("(1 - x)^3", "non-hyperbolic"), ("min(x, 1) + 1 - 2*x", "no Jacobian")],
)
def test_degenerate_points(rate, kind):
    (point,) = solve({"x": rate})
    assert (point.kind, point.stable) == (kind, False) and point.state["x"] == pytest.approx(1, abs=1e-4)


def test_no_jacobian_at_a_ratio_dependent_origin():
    (origin,) = eh.equilibria(systems.wuhaib()).on()
    assert origin.eigenvalues.size == 0 and origin.stable is False and "no Jacobian" in origin.note


def test_a_root_on_a_jump_is_not_called_stable():
    assert [e.kind for e in solve({"x": "floor(x)/2 + 1 - x"})] == ["stable node", "no Jacobian"]


def test_too_many_faces_are_flagged():
    found = solve({f"x{i}": f"x{i}*(1 - x{i})" for i in range(9)}, nonnegative=False)
    assert not found.complete and "256" in found.note


def test_a_repeated_eigenvalue_is_still_stable():
    assert solve({"x": "1 - x", "y": "x - y", "z": "y - z"})[0].kind == "stable node"


def test_lines_of_equilibria():
    sir = solve({"S": "-S*I/500", "I": "S*I/500 - I/2", "R": "I/2"}, start={"S": 990, "I": 10, "R": 0})
    assert [e.present for e in sir] == [(), ("S",), ("R",), ("S", "R")]
    assert all(e.kind == "non-isolated" and not e.stable and "of equilibria" in e.note for e in sir)
    sis = solve({"S": "I/2 - S*I/500", "I": "S*I/500 - I/2"}, start={"S": 990, "I": 10})
    assert points(sis) == pytest.approx(np.array([[0, 0], [1000, 0], [250, 750]]))
    arc = solve({"x": "x*(1 - x^2 - y^2)", "y": "y*(1 - x^2 - y^2)"})
    assert [e.kind for e in arc] == ["unstable node", *["non-isolated"] * 3]


def test_real_roots():
    c = 72**0.5
    assert points(eh.equilibria(systems.lorenz())) == pytest.approx(np.array([[0, 0, 0], [-c, -c, 27], [c, c, 27]]))
    assert points(solve({"x": "y", "y": "x - x^3 - y"}, nonnegative=False)).tolist() == [[0, 0], [-1, 0], [1, 0]]


def test_a_food_chain_of_twenty():
    above = [*(f"x{i}/2" for i in range(1, 20)), "0"]
    found = solve(
        {f"x{i}": f"x{i}*({f'x{i - 1} - 0.1 - x{i}/10' if i else '30 - x0'} - {above[i]})" for i in range(20)}
    )
    assert [len(e.present) for e in found] == list(range(21)) and found.complete


def test_infinitely_many_roots_are_flagged():
    found = solve({"x": "sin(x)"})
    assert not found.complete and "incomplete" in found.note
    assert points(found)[:5, 0] == pytest.approx(np.pi * np.arange(5))


def test_a_seasonal_model_is_refused():
    with pytest.raises(eh.ModelError, match="depends on time"):
        solve({"x": "sin(t) - x"})


def test_the_result_is_read_only_and_shows():
    found = eh.equilibria(systems.naji())
    assert list(found.to_frame()["S"].round()) == [0, 400, 57, 260]
    assert "59.0323" in found._repr_html_() and "59.0323" in eh.latex(found)
    with pytest.raises(ValueError, match="read-only"):
        found[0].eigenvalues[0] = 0
    with pytest.raises(eh.ModelError, match="Unknown state"):
        found.on("Q")


@pytest.mark.parametrize("uptake", ["sqrt(x)*y", "x^0.95*y", "x*y/(x + y^2)*y"])
def test_no_jacobian_where_a_derivative_has_no_limit_along_an_axis(uptake):
    (origin,) = solve({"x": f"x*(1 - x/4) - {uptake}", "y": f"{uptake}/2 - 0.4*y"}).on()
    assert origin.kind == "no Jacobian"


def test_a_running_total_hides_no_equilibrium():
    rates = {"C": "S*I/20000", "S": "100 - S*I/20000 - S/100", "I": "S*I/20000 - I/5"}
    found = solve(rates)
    assert points(found) == pytest.approx(np.array([[np.nan, 10000, 0], [np.nan, 4000, 300]]), nan_ok=True)
    assert [(e.present, e.stable) for e in found] == [(("S",), False), (("S", "I"), True)]
    assert "C is a running total" in found.note and "nan" not in repr(found) + repr(found[1])
    assert eh.jacobian(found.model, found[1])[2, 1] == pytest.approx(0.015)
    assert eh.check(found.model, eh.Condition("endemic", "I > 299", ("S", "I")))[0].holds


def test_a_closed_population_is_searched_at_its_own_size():
    """The terms of these rates are most alike at sizes of 1e19."""
    infection = "0.0166*S*I/(1 + I/0.284)"
    rates = {"S": f"m*(E + I + R) - {infection}", "E": f"{infection} - (m + 0.396)*E"}
    rates |= {"I": "0.396*E - (m + 0.0577)*I", "R": "0.0577*I - m*R"}
    (endemic,) = solve(rates, {"m": 0.00813}, {"S": 16.6, "E": 0, "I": 4e-5, "R": 0}).on("S", "E", "I", "R")
    threshold = 0.40413 * 0.06583 / 0.396 / 0.0166  # S = threshold*(1 + I/0.284), and E and R are multiples of I
    expected = (16.60004 - threshold) / (threshold / 0.284 + 0.06583 / 0.396 + 1 + 0.0577 / 0.00813)
    assert endemic.stable and endemic.state["I"] == pytest.approx(expected)


def test_stability_is_that_at_the_start_s_total():
    rates = {"S": "m*(I + R) - b*S*I/(S + I + R)", "I": "b*S*I/(S + I + R) - (m + 0.1)*I", "R": "0.1*I - m*R"}
    found = solve(rates, {"m": 1 / 25550, "b": 0.15}, {"S": 999999, "I": 1, "R": 0})
    (endemic,) = found.on("S", "I", "R")
    assert (endemic.kind, len(endemic.eigenvalues), found.on("S")[0].kind) == ("stable focus", 2, "saddle")
    assert endemic.state["I"] == pytest.approx(130.310, abs=1e-3)


def test_one_point_stands_for_each_face_of_an_outbreak():
    rates = {"S": "-S*I/(S + I + R)/2", "I": "S*I/(S + I + R)/2 - I/5", "R": "0.19*I", "D": "0.01*I"}
    faces = [e.present for e in solve(rates, start={"S": 9990, "I": 10, "R": 0, "D": 0})]
    assert len(faces) == len(set(faces)) and ("S",) in faces
