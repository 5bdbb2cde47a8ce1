"""Model: its copies, its checks, and whether it is non-negative."""

import math
import pickle

import pytest
import sympy as sp

import ecoepi_helpers as eh
import systems
from ecoepi_helpers.model import grid, latex_name

x, a = sp.symbols("x a", positive=True)


def decay(**changes):
    return eh.Model(**{"equations": {"x": "-rate*x"}, "parameters": {"rate": 1}, "initial": {"x": 1}} | changes)


def test_copies_leave_the_original():
    model = systems.naji()
    other = model.at({"λ": "1e-3"}, E_1=2).starting_from(Z=0)
    assert (other.parameters["lambda"], other.parameters["E1"], other.initial["Z"]) == (0.001, 2, 0)
    assert model == systems.naji() != other
    assert pickle.loads(pickle.dumps(other)) == other
    with pytest.raises(AttributeError):
        model.name = "other"
    with pytest.raises(TypeError):
        model.parameters["r"] = 1


def test_sympy_symbols_are_kept():
    model = eh.Model({x: a * x - x**2}, {a: 1}, {x: 1})
    assert model.equations["x"] == a * x - x**2 == model.expression("a*x - x^2")


def test_time():
    seasonal = decay(equations={"x": "-rate*x*sin(t)"})
    with pytest.raises(eh.ModelError, match="equilibria needs an autonomous model"):
        seasonal.require_autonomous("equilibria")
    assert decay(equations={"x": "-t*x"}, parameters={"t": 2}).autonomous


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"equations": {"x": "-rat*x"}}, "Did you mean 'rate'"),
        ({"equations": {"x": -a * x}}, "Unknown name 'a'"),
        ({"equations": {}}, "no equations"),
        ({"equations": ["x"]}, "dictionary"),
        ({"equations": {"x": None}}, "text or a SymPy"),
        ({"equations": {"x": sp.gamma(x)}}, "gamma is not supported"),
        ({"equations": {"x": sp.Function("f")(x)}}, "f is not supported"),
        ({"equations": {"x": sp.Integral(x, x)}}, "Integral is not supported"),
        ({"equations": {"x": sp.I * x}}, "no real value"),
        ({"equations": {"x": sp.oo * x}}, "too large"),
        ({"equations": {"<b>": "1"}}, "cannot name a state"),
        ({"equations": {f"x{i}": "1" for i in range(201)}}, "limit of 200 states"),
        ({"parameters": {"rate": None}}, "rate has no value"),
        ({"parameters": {"rate": math.nan}}, "rate is NaN"),
        ({"parameters": {"rate": 10**400}}, "rate is infinite"),
        ({"parameters": {"rate": "fast"}}, "must be a number"),
        ({"parameters": {"rate": True}}, "must be a number"),
        ({"parameters": {"rate": 1, "x": 1}}, "both a state and a parameter"),
        ({"parameters": {"rate": 1, "if": 1}}, "word of the equation language"),
        ({"initial": {}}, "initial value of x is missing"),
        ({"initial": {"X": 1}}, "Did you mean 'x'"),
        ({"initial": {"x": -1}}, "negative.*nonnegative=False"),
        ({"ranges": {"rate": (2, 2)}}, "is empty"),
        ({"ranges": {"rate": 2}}, "must be a pair"),
        ({"terms": {"f": "g", "g": "f"}}, "f -> g -> f"),
        ({"infected": 3}, "Unknown state"),
        ({"nonnegative": "no"}, "True or False"),
        ({"t_end": 0}, "must be positive"),
    ],
)
def test_bad_input_names_the_cause(changes, message):
    with pytest.raises(eh.ModelError, match=message):
        decay(**changes)


def test_bad_changes_and_grids():
    with pytest.raises(eh.ModelError, match="Did you mean 'rate'"):
        decay().at(rte=1)
    with pytest.raises(eh.ModelError, match="given twice"):
        systems.naji().at({"λ": 1, "lambda": 2})
    with pytest.raises(eh.ModelError, match="negative"):
        decay().starting_from(x=-1)
    for values, message in (
        ([], "empty"),
        ([1, math.nan], "Value 2 of r is NaN"),
        (["a"], "list"),
        ([10**400], "list"),
    ):
        with pytest.raises(eh.ModelError, match=message):
            grid(values, "r")


def test_names_are_typeset_as_text():
    typeset = [latex_name(name) for name in ("β₁", "gammaS", "mu_h", "input", "a_b_c")]
    assert typeset == [r"\beta_{1}", r"\gamma_{S}", r"\mu_{h}", r"\mathrm{input}", r"\mathrm{a\_b\_c}"]


@pytest.mark.parametrize(
    ("rate", "expected"),
    [
        ("x*(1 - x) - x*y/(x + y)", True),
        ("(1 - p)*y - x", True),
        ("y*(1 + p*cos(t)) - x", True),
        ("x*log(2/x)", True),
        ("-sqrt(x) if x > 1 else -x^2", True),
        ("(p - 1)*y - x", False),
        ("y*(p + cos(t))", False),
        ("x - p", True),  # a quota from a breeding stock
        ("-x - p", False),
        ("-x - zero", False),
        ("y*(1000 - y)", False),
        ("-1 if x > 0 else 0", False),
        ("-1/x", False),
        ("log(x)", False),
    ],
)
def test_works_out_whether_it_is_nonnegative(rate, expected):
    model = eh.Model({"x": rate, "y": "-y"}, {"p": 0.3, "zero": 0}, {"x": 1, "y": 1}, nonnegative=None)
    assert model.nonnegative is expected


def test_a_primed_name_is_typeset_like_its_stem():
    assert [latex_name(name) for name in ("f'", "beta1''")] == ["f'", r"\beta_{1}''"]


def test_a_sympy_model_equals_its_saved_copy(tmp_path):
    x, r = sp.symbols("x r", positive=True)
    model = eh.Model({x: r * x * (1 - x)}, {r: 2}, {x: 0.5})
    model.save(tmp_path / "model.toml")
    assert {model, eh.load_model(tmp_path / "model.toml")} == {model}
    assert model != eh.Model({x: r * x * (1 + x)}, {r: 2}, {x: 0.5})


def test_a_name_that_python_reserves_may_end_in_an_underscore():
    model = eh.Model("x' = -lambda*x; lambda = 1; x(0) = 1")
    assert model.at(lambda_=3).parameters["lambda"] == 3
