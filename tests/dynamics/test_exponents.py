import numpy as np
import pytest

import ecoepi_helpers as eh
import systems


def test_lorenz():
    found = eh.lyapunov_spectrum(systems.lorenz())
    np.testing.assert_allclose(found.exponents, [0.9056, 0, -14.5723], atol=0.015)
    assert found.exponents.sum() == pytest.approx(-(10 + 1 + 8 / 3), abs=1e-6)
    assert found.signs == "(+, 0, -)"
    assert 1e-4 < found.errors[0] < 0.01
    np.testing.assert_allclose(found.history.iloc[-1], found.exponents)


@pytest.mark.parametrize(
    ("model", "expected", "within"),
    [(systems.naji(), [0.391, 0, -3.266], 0.035), (systems.yang(), [0.0125, 0, -1.35376], 0.003)],
)
def test_the_exponents_sum_to_the_mean_divergence(model, expected, within):
    found = eh.lyapunov_spectrum(model)
    np.testing.assert_allclose(found.exponents, expected, atol=within)
    assert found.exponents.sum() == pytest.approx(found.divergence, rel=1e-5)


def test_at_an_equilibrium_they_are_the_real_parts_even_of_a_lost_population():
    found = eh.lyapunov_spectrum(systems.abdul_satar().at(r=0.5), t_end=50_000, transient=1000)
    np.testing.assert_allclose(found.exponents, [-0.0456237, -0.210909, -0.210909], atol=1e-4)


def test_a_trough_below_floating_point_leaves_them_right():
    model = eh.Model({"x": "-(1000*sin(t) + x/1e9)*x"}, initial={"x": 1})
    assert eh.lyapunov_spectrum(model, 8 * np.pi, 0).exponents[0] == pytest.approx(0, abs=1e-4)


def test_a_stiff_model():
    model = eh.Model({"x": "1 - x", "y": "1e7*(x - y)"}, initial={"x": 2, "y": 1})
    np.testing.assert_allclose(eh.lyapunov_spectrum(model, 40, 20).exponents, [-1, -1e7], rtol=1e-4)


def test_spectra_over_a_grid_mark_a_failed_point():
    model = eh.Model({"x": "a*x*(1 - x)"}, {"a": 1}, {"x": 2})
    found = eh.lyapunov_spectra(model, {"a": [1, -1, 3]}, 60, 30)
    np.testing.assert_allclose(found["exponents"][:, 0], [-1, np.nan, -3], rtol=1e-6)
    with pytest.raises(eh.ModelError, match="blows up"):
        eh.lyapunov_spectrum(model.at(a=-1), 60, 30)


def test_at_an_equilibrium_they_are_its_eigenvalues():
    model = eh.Model.from_text("""S' = mu - beta*S*I - mu*S; E' = beta*S*I - (0.2 + mu)*E; I' = 0.2*E - (0.2 + mu)*I
                                  beta = 0.1, mu = 0.00004, S(0) = 0.99, E(0) = 0, I(0) = 0.01""")
    expected = np.array([0, -0.2 + 0.02**0.5, -0.2 - 0.02**0.5]) - 4e-5
    np.testing.assert_allclose(eh.lyapunov_spectrum(model).exponents, expected, rtol=1e-9)
    np.testing.assert_allclose(eh.lyapunov_spectra(model, {"beta": [0.1]})["exponents"][0], expected, rtol=1e-9)


def test_the_error_is_the_standard_error_of_the_blocks():
    # The rate is 1 and -1 in turn over the 20 blocks, so their standard deviation is sqrt(20/19).
    found = eh.lyapunov_spectrum(eh.Model({"x": "x if mod(t, 2) < 1 else -x"}, initial={"x": 1}), 20, 0)
    assert found.errors[0] == pytest.approx(19**-0.5)


def test_a_point_without_a_jacobian_lends_no_eigenvalues():
    """The herd dies out in finite time at K = 4. The origin attracts it, though R'/R tends to 1 without predators."""
    herd = eh.Model.from_text("R' = (1 - R/K)*R - sqrt(R)*F; F' = sqrt(R)*F/2 - 0.4*F; K = 4; R(0) = 2; F(0) = 0.5")
    with pytest.raises(eh.ModelError, match="singular"):
        eh.lyapunov_spectrum(herd)
    exponents = eh.lyapunov_spectra(herd, {"K": [1, 4]})["exponents"].values
    np.testing.assert_allclose(exponents, [[-0.23, -0.23], [np.nan, np.nan]])
