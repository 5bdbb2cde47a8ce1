import pytest

import ecoepi_helpers as eh

typed = eh.Model.from_text
TREATED = """S' = 16 - beta*S*I - 0.12*S; I' = beta*S*I - 0.44*I - alpha*I/(7 + I)
             beta = 0.01, alpha = 6, S(0) = 100, I(0) = 10"""


@pytest.mark.parametrize(("alpha", "direction"), [(6, "backward"), (0.1, "forward")])
def test_saturated_treatment_turns_the_bifurcation_backward(alpha, direction):
    points = eh.continue_equilibria(typed(TREATED).at(alpha=alpha), "beta", (0.001, 0.02)).points
    (point,) = points.of("branch_point")
    healthy, found = 16 / 0.12, point.sotomayor
    assert (point.direction, found.type) == (direction, "transcritical")
    assert [found.a, found.b] == pytest.approx([2 * alpha / 49 - 2 * point.value**2 * healthy / 0.12, healthy])
    assert [fold.sotomayor.type for fold in points.of("fold")] == ["saddle-node"] * (direction == "backward")


def test_the_direction_does_not_depend_on_the_parameter_or_on_a_conserved_total():
    model = typed("""S' = m*(I + R) - b*S*I; I' = b*S*I - (g + m)*I; R' = g*I - m*R
                     b = 3e-7, g = 0.1, m = 0.01, S(0) = 999999, I(0) = 1, R(0) = 0""")
    for name, bounds, speed in [("b", (1e-8, 1e-6), 1e6), ("g", (0.01, 1), -1)]:
        (point,) = eh.continue_equilibria(model, name, bounds).points
        assert (point.direction, point.sotomayor.b) == ("forward", pytest.approx(speed))


def test_b_counts_the_movement_of_the_old_branch():
    model = typed("x' = x*(1 - x/K) - x*y; y' = y*(x - 2); K = 3; x(0) = 1; y(0) = 1")
    found = eh.continue_equilibria(model, "K", (1, 4)).points[0].sotomayor
    assert [found.mixed, found.b, found.a] == pytest.approx([0, 1, -4])
    assert repr(found) == "forward transcritical bifurcation: by_parameter = 0, mixed = 0, a = -4, b = 1"
    assert repr(eh.continue_cycles(model, "K", (1, 4), starts=[]).equilibria.points[0].sotomayor) == repr(found)


@pytest.mark.parametrize(
    ("rates", "kind", "direction"),
    [
        ("x' = r - x^2; y' = -y", "saddle-node", None),
        ("x' = r*x - x^3; y' = -y", "pitchfork", "forward"),
        ("x' = r*x - x^3 + 2*x*y; y' = x^2 - y", "pitchfork", "backward"),
        ("x' = (x - 1 - r)*(x - 1 + r); y' = -y", "transcritical", None),
    ],
)
def test_normal_forms(rates, kind, direction):
    (point,) = eh.continue_equilibria(
        typed(f"{rates}; r = 0.5; x(0) = 1; y(0) = 1; nonnegative: no"), "r", (-1, 1)
    ).points
    assert (point.sotomayor.type, point.direction) == (kind, direction)
