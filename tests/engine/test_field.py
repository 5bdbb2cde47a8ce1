import numpy as np
import pytest
import sympy as sp

import ecoepi_helpers as eh
import systems
from ecoepi_helpers.engine import compile_function, field

EXPRESSIONS = [
    "exp(x)*sin(y) - cos(x)/tan(y) + log(x, 3) + atan2(x, y)",
    "asin(x/4) + acos(y/4) + atan(x) + sinh(x) - cosh(y)*tanh(x) + asinh(x) + acosh(1 + y) + atanh(x/4)",
    "x^y + x^(1/3) + y^(-5/2) + x^7/(x + y)^3 + 2^x + pi",
    "min(x, y, 2)*max(x*y, 1) + abs(x/y - 1) + sign(x - 1)*floor(y) + ceil(x)*heaviside(y - x)",
    "x^2 if (x < 1 and not y >= 2) or x > 2.5 else (y if x != y else 0)",
]


@pytest.mark.parametrize("text", EXPRESSIONS)
def test_every_function_and_its_derivative(text):
    model = eh.Model({"x": text}, {"y": 1}, {"x": 1})
    x, y = np.random.default_rng(2).uniform(0.1, 3, (2, 20, 1))
    exact = [model.equations["x"].subs({model.symbols["x"]: a, model.symbols["y"]: b}) for a, b in np.hstack([x, y])]
    f = field(model)
    np.testing.assert_allclose(f.rates(x, y)[:, 0], np.array(exact, float), rtol=1e-12)
    for derivative, dx, dy in ((f.jacobian, 1e-6, 0), (f.sensitivity, 0, 1e-6)):
        difference = (f.rates(x + dx, y + dy) - f.rates(x - dx, y - dy)) / 2e-6
        np.testing.assert_allclose(derivative(x, y)[..., 0], difference, rtol=1e-6, atol=1e-7)


def test_a_ratio_takes_its_limit_at_the_origin_only_for_populations():
    model = systems.wuhaib()
    assert (field(model).rates([0, 0, 0], list(model.parameters.values())) == 0).all()
    x, y = sp.symbols("x y")
    assert np.isnan(compile_function([x, y], [x * y / (x + y)])([0, 0]))


def test_inputs_broadcast():
    x, y = sp.symbols("x y")
    function = compile_function([x, y], [[x + y, 1], [x * y, y]])
    assert function(np.ones((5, 1, 1)), np.full((3, 1), 2)).shape == (5, 3, 2, 2)
    assert function([3], [2]).tolist() == [[5, 1], [6, 2]]
    with pytest.raises(TypeError, match="Expected 2 inputs"):
        function([1, 2, 3])
