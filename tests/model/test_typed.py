"""Whole models as people type them."""

import pytest

import ecoepi_helpers as eh

PLAIN = eh.Model(
    {"S": "r*S*(1 - S/K) - beta*S*I/(1 + S)", "I": "beta*S*I/(1 + S) - mu1*I"},
    {"r": 1, "K": 10, "beta": 0.5, "mu1": 0.25},
    {"S": 9, "I": 1},
)
TYPED = """
% as in MATLAB
dS/dt = r·S(t)·(1 − S/K)    # susceptible
        − infection,
I′ = infection -
     μ₁*I.
infection = beta*f(S)*I     # new cases
f(x) = x/(1 + x)
r = 1, K = 10; beta = 1/2   # three at once
mu1 = 0.25;                 % death rate
S(0) = K - I
I_0 = 1
infected: I
"""


@pytest.mark.parametrize("make", [eh.Model, eh.Model.from_text])
@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_everything_at_once(make, ending):
    model = make(TYPED.replace("\n", ending))
    assert model == PLAIN
    assert model.descriptions == {"S": "susceptible", "infection": "new cases", "mu1": "death rate"}
    assert (list(model.terms), model.infected) == (["infection"], ("I",))


@pytest.mark.parametrize(
    "left", ["dx/dt", "d x / d t", "dx(t)/dt", "x'", "x’", "x'(t)", "d/dt x", "d/dt(x)", "ẋ", "x\u0307", "dx/dτ"]
)
def test_ways_to_write_a_derivative(left):
    assert eh.Model(f"{left} = -x\nx(0) = 1") == eh.Model({"x": "-x"}, {}, {"x": 1})


def test_arguments_replace_the_text():
    model = eh.Model.from_text(TYPED, {"K": 20, "β": 2}, {"I": 3}, name="mine")
    assert (model.parameters["K"], model.parameters["beta"], model.name) == (20, 2, "mine")
    assert model.initial == {"S": 17, "I": 3}
    assert eh.Model.from_text("x' = -k*x", {"k": 1}, {"x": 2}).initial == {"x": 2}


def test_a_used_name_is_no_start():
    model = eh.Model("S' = S0 - S\nS0 = 4\nS(0) = 1")
    assert (model.parameters, model.initial) == ({"S0": 4}, {"S": 1})
    assert eh.Model("S' = -S\nS0 = 4\nS(0) = 2*S0").initial == {"S": 8}


def test_seasons_and_signs():
    model = eh.Model.from_text("dx/dtau = b(tau) - x\nb(t) = sin(t)\nx(0) = 0")
    assert model.equations["x"] == model.expression("sin(t) - x")
    assert (model.autonomous, model.nonnegative) == (False, False)


def test_the_text_may_say_whether_it_is_nonnegative():
    assert eh.Model.from_text("x' = -x - 1\nx(0) = 2\nnonnegative: yes").nonnegative
    assert not eh.Model("x' = -x\nx(0) = -2\nnonnegative: no").nonnegative


def test_a_piece_that_is_ruled_out_needs_no_value():
    assert eh.Model("x' = f(0) - x\nf(u) = 1 if u == 0 else 1/u\nx(0) = 1") == eh.Model("x' = 1 - x\nx(0) = 1")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("r = 1\nK = 2\ndS/dt = rS(1 - S/K)", r"line 3, column 9: .*r\*S\*\("),
        ("x' = f(x)\n\nf(u) = u + q", "line 3, column 12: Unknown name 'q'"),
        ("x' = (1 - x\nk = 2", "bracket at line 1, column 6"),
        ("x' = f(x, 1)\nf(u) = u", "line 1, column 6: f takes 1 argument, not 2"),
        ("x' = f(x)\nf(u) = f(u)", "through itself"),
        ("x' = a\na = b\nb = a\nx(0) = 1", "through itself"),
        ("x' = -x\nx = 5", r"line 2.*x\(0\) = "),
        ("x' = β\nβ = 1\nbeta = 2", "defined twice, first at line 2"),
        ("x' = -k*x\nk = 0,5", "line 2, column 7: .*decimal point"),
        ("x' = -k*x\nk =\nx(0) = 1", "line 2.*ends too early"),
        ("x' = -x\ny(0) = 1", "no equation"),
        ("x' = -x", r"x\(0\) = 1"),
        ("x' = -x\nx(0) = -1", "negative"),
        ("x'' = -x", "Second derivatives"),
        ("x(t+1) = x", "Maps"),
        ("x' = 1\nnonnegative: perhaps", "line 2.*yes or"),
        ("dx/dt = t\nt = 100", "t is time"),
        ("dx/dt = 1\ndy/dx = 1", "both t and x"),
        ("My model\nx' = 1", "line 1, column 1: This is no definition"),
        ("# nothing", "no equations"),
    ],
)
def test_refuses_with_line_and_column(text, message):
    with pytest.raises(eh.ModelError, match=message):
        eh.Model(text)


@pytest.mark.parametrize(("rate", "expected"), [("(1 - p)*y - x", True), ("-p*y - x", False)])
def test_a_parameter_at_zero_is_judged_as_slightly_positive(rate, expected):
    assert eh.Model.from_text(f"x' = {rate}; y' = -y; p = 0; x(0) = 1; y(0) = 1").nonnegative is expected
