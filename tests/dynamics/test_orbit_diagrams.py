import numpy as np
import pytest

import ecoepi_helpers as eh
import systems

HOPF = eh.Model(
    {"x": "m*x - y - x*(x^2 + y^2)", "y": "x + m*y - y*(x^2 + y^2)"}, {"m": 1}, {"x": 0.5, "y": 0}, nonnegative=False
)


def test_every_maximum_is_found_on_the_interpolant():
    diagram = eh.orbit_diagram(HOPF, "m", [0.25, 1, 4], state="y", t_end=620 * np.pi, transient=20 * np.pi)
    frame = diagram.to_frame()
    assert list(frame.columns) == ["m", "y"]
    assert [len(found) for found in diagram.maxima] == [300] * 3
    np.testing.assert_allclose(frame["y"], np.sqrt(frame["m"]), rtol=1e-8)


def test_the_defaults_show_the_route_to_chaos():
    diagram = eh.orbit_diagram(systems.naji(), "r", [3, 15, 17, 17.3, 18], lyapunov=True)
    assert [len(set(found.round(3))) for found in diagram.maxima[:4]] == [1, 1, 2, 4]
    assert len(set(diagram.maxima[4].round(3))) > 100
    np.testing.assert_allclose(diagram.exponents[:4], [-0.2125, 0, 0, 0], atol=0.02)
    assert 0.25 < diagram.exponents[4] < 0.55


def test_a_failed_value_is_marked_and_the_others_are_kept():
    model = eh.Model({"x": "a*x*(1 - x)"}, {"a": 1}, {"x": 2})
    diagram = eh.orbit_diagram(model, "a", [1, -1, 2], t_end=100, transient=50)
    np.testing.assert_allclose(diagram.to_frame()["x"], [1, np.nan, 1])
    assert list(diagram.failures) == [-1]
    assert "blows up" in diagram.failures[-1]


def test_a_seasonal_model():
    model = eh.Model({"x": "2 + a*sin(t) - x"}, {"a": 1}, {"x": 1})
    frame = eh.orbit_diagram(model, "a", [0.5, 1]).to_frame()
    np.testing.assert_allclose(frame["x"], 2 + frame["a"] / np.sqrt(2), rtol=1e-7)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("lamda", [1]), "Did you mean 'lambda'"),
        (("r", []), "empty"),
        (("r", [1, np.nan]), "Value 2 of r is NaN"),
        (("r", [1], "z"), "Did you mean 'Z'"),
        (("r", [1], "Z", 10, 20), "leaves nothing"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(eh.ModelError, match=message):
        eh.orbit_diagram(systems.naji(), *arguments)
