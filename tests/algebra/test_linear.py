import numpy as np
import pytest
import sympy as sp

import ecoepi_helpers as eh
import systems


def test_jacobian_in_the_users_symbols():
    x, y, a = sp.symbols("x y a", positive=True)
    model = eh.Model({x: x * (a - x - y), y: y * (x - 1)}, {a: 2}, {x: 1, y: 1})
    assert eh.jacobian(model, {x: a, y: 0}) == sp.Matrix([[-a, -a], [0, a - 1]])
    assert eh.jacobian(model, ("x", "y")) == sp.Matrix([[-x, -x], [y, 0]])
    assert np.array(eh.jacobian(model, eh.equilibria(model)[-1]), float) == pytest.approx(np.array([[-1, -1], [1, 0]]))
    assert eh.jacobian(sp.Matrix([x * y, a * x]), {x: 2}, states=[x, y]) == sp.Matrix([[y, 2], [a, 0]])


def test_no_jacobian():
    with pytest.raises(eh.ModelError, match="no Jacobian"):
        eh.jacobian(systems.wuhaib(), {"x": 0, "y": 0, "z": 0})


def test_the_variable_avoids_a_parameter_named_lambda():
    model = systems.naji()
    polynomial, s = eh.characteristic_polynomial(model, {"S": 0, "I": 0, "Z": 0}), model.symbols
    assert polynomial.variable.name == "mu"
    roots = [s["r"] - s["E1"], -s["lambda"] - s["E2"], -s["theta"] - s["E3"]]
    assert sp.expand(polynomial.expression - sp.prod(polynomial.variable - root for root in roots)) == 0
    assert sp.expand(polynomial.coefficients[1] + sum(roots)) == 0


def test_the_cubic_conditions():
    z, a, b, c = sp.symbols("z a b c")
    assert eh.routh_hurwitz(z**3 + a * z**2 + b * z + c, variable=z).expressions == (a, c, a * b - c)
    with pytest.raises(eh.ModelError, match="variable="):
        eh.routh_hurwitz(z**2 + a)


@pytest.mark.parametrize("n", range(1, 9))
def test_routh_hurwitz_agrees_with_eigenvalues(n):
    matrix = np.random.default_rng(n).normal(size=(n, n)).round(2)
    edge = np.linalg.eigvals(matrix).real.max()
    for shift in (-1, -0.01, 0.01, 1):
        found = eh.routh_hurwitz(sp.Matrix(matrix + round(shift - edge, 4) * np.eye(n)))
        assert all(e > 0 for e in found.expressions) is (shift < 0)


@pytest.mark.parametrize(("r", "stable"), [(5.46, True), (5.47, False)])
def test_conditions_change_at_the_hopf_point(r, stable):
    model = systems.naji().at(r=r)
    assert all(v.holds for v in eh.check(model, eh.routh_hurwitz(model, ("S", "I", "Z")))) is stable


def test_a_slow_step_falls_back_to_numbers():
    rates = {f"x{i}": " + ".join(f"a{i}_{j}*x{j}" for j in range(10)) for i in range(10)}
    values = {f"a{i}_{j}": 1 - 20 * (i == j) for i in range(10) for j in range(10)}
    found = eh.characteristic_polynomial(eh.Model(rates, values, dict.fromkeys(rates, 1)), seconds=0.1)
    assert "took more than" in found.note and float(found.coefficients[1]) == 190


def test_lyapunov_derivative():
    model = eh.Model({"x": "x*(2 - x - y)", "y": "y*(x - 1)"}, {}, {"x": 1, "y": 2})
    x, y, weight = model.symbols["x"], model.symbols["y"], sp.Symbol("w")
    assert eh.lyapunov_derivative(model, "x - log(x) + y - log(y)") == -((x - 1) ** 2)
    assert sp.expand(eh.lyapunov_derivative(model, weight * y, at={"x": 0})) == -weight * y


def test_dulac():
    model = systems.naji()
    assert eh.dulac(model, on=("S", "I")) == model.expression("-r/(K*I)")
    with pytest.raises(eh.ModelError, match="on="):
        eh.dulac(model)
    with pytest.raises(eh.ModelError, match="leave the plane"):
        eh.dulac(systems.abdul_satar(), on=("S", "Y"))
