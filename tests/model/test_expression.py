"""The reader of expressions: what it reads, what it refuses, and that it raises nothing but ModelError."""

import math
import random

import pytest
import sympy as sp

import ecoepi_helpers as eh
from ecoepi_helpers.model import time_limit

VALUES = {"r": 2, "K": 5, "beta": 0.5, "lambda": 7, "E1": 4, "mu_h": 0.25, "N": 11, "I": 13}
MODEL = eh.Model({"S": "r*S"}, VALUES, {"S": 3})


def value(text):
    expression = MODEL.expression(text)
    return float(expression.subs({MODEL.symbols[name]: v for name, v in (VALUES | {"S": 3, "t": 1}).items()}))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("r*S*(1 - S/K)", 2.4),
        ("r×S·[1 − S÷K]", 2.4),
        ("-S^2", -9),
        ("2^3^2", 512),
        ("S**-1", 1 / 3),
        ("S²+S⁻¹", 9 + 1 / 3),
        ("K/r/r", 1.25),
        ("K/r*r", 5),
        ("K - r - r", 1),
        ("K - -r", 7),
        ("10-3*S + 2×100 + 2×10^−1 + (10)-3", 208.2),
        ("β*λ*I*N", 500.5),
        ("E₁ + E_1 + E_{1} + \\beta + µ_h + 𝑆", 15.75),
        ("1e−3 + 1E+1 + .5", 10.501),
        ("exp(log(S)) + √4 + sqrt(9) + log10(100) + log(8, 2)", 13),
        ("min(S, K, r) + Max(S, K) + abs(-r) + mod(7, S)", 10),
        ("1 if S < r else 2 if r < S <= K else 3", 2),
        ("piecewise(1, S < 1 or not K > 1, 5, S > 1 and K > 1, 9)", 5),
        ("heaviside(S - 3) + cos(2*π*t)", 2),
        ("1/(1 + exp(t - 2020))", 1),
        ("S # prey\n + r", 5),
        ("(1/12)^1e-9", (1 / 12) ** 1e-9),
        ("tan(S + pi/2)", math.tan(3 + math.pi / 2)),
        ("abs(2^sqrt(S))", 2 ** math.sqrt(3)),
    ],
)
def test_reads(text, expected):
    assert value(text) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("rS(1 - S/K)", r"position 1: .*Did you mean r\*S\*\(\.\.\.\)"),
        ("r*S(1 - S/K)", r"position 4: .*Did you mean S\*\("),
        ("βSI", r"β\*S\*I"),
        ("2S", r"2\*S"),
        ("2E1*S", r"2\*E1, or the number 2e\+1"),
        ("S/2r", r"2\*r"),
        ("r S", r"r\*S"),
        ("2×10−3", r"position 3: .*10\^-3"),
        ("2.5 · 10 − 3*S", r"10\^-3"),
        ("2*10-3", r"10\^-3"),
        ("10–6", r"10\^-6"),
        ("2×105", r"10\^5"),
        ("0,5*S", "decimal point"),
        ("|S|", r"abs\(x\)"),
        ("5%", "percentage"),
        ("e^S", r"exp\("),
        ("lamda", "Did you mean 'lambda'"),
        ("r(t - 1)", r"no delay.*r\*\(t"),
        ("(S + r", "bracket at position 1"),
        ("(S + r]", "still open"),
        ("S +", "ends too early"),
        ("", "ends too early"),
        ("S < 1", "condition"),
        ("1 if S else 2", "needs a condition"),
        ("exp(1, 2)", "takes 1 argument"),
        ("S/0", "division by zero"),
        ("sqrt(-1)", "no real value"),
        ("r +\n  q", "line 2, column 3"),
        ("__import__('os').getcwd()", "Unknown name"),
        ("S.__class__", "not expected"),
    ],
)
def test_refuses_with_the_cause(text, message):
    with pytest.raises(eh.ModelError, match=message):
        MODEL.expression(text)


@pytest.mark.parametrize(
    "text",
    [
        "9^9^9^9",
        "(" * 10_000 + "S" + ")" * 10_000,
        "-" * 10_000 + "S",
        "S" + "^S" * 10_000,
        "1e999",
        "9" * 5000,
        "S^1001",
        "((S^999)^999)^999",
        "exp(exp(exp(9)))",
        "exp(1e9*log(9))",
        "*".join(["1e-300"] * 10_000),
        "S+" * 100_000 + "S",
    ],
    ids=lambda text: text[:12],
)
def test_limits_refuse_before_the_time_limit(text):
    with time_limit(4), pytest.raises(eh.ModelError, match="limit"):
        MODEL.expression(text)


def test_definitions_that_grow_without_bound():
    doubling = {f"a{i + 1}": f"sin(a{i}) + cos(a{i})" for i in range(50)} | {"a0": "x"}
    towers = {"a": 9, "b": sp.Symbol("a") ** sp.Symbol("a"), "c": sp.Symbol("b") ** sp.Symbol("b")}
    for terms in (doubling, towers):
        with pytest.raises(eh.ModelError, match="limit"):
            eh.Model({"x": "1"}, {}, {"x": 1}, terms=terms)
    for first in ("x/3", "x + x", "x*(1 + x)"):
        nested = "".join(f"f{i + 1}(x) = f{i}(f{i}(x))\n" for i in range(40))
        with pytest.raises(eh.ModelError, match="limit"):
            eh.Model(f"f0(x) = {first}\n{nested}y' = f40(y)\ny(0) = 1")


def test_random_text_raises_only_model_error():
    draw = random.Random(5)
    leaves = ["S", "r", "t", "0", "1", "-1", "0.5", "9", "1e300", "1e-300", "pi", "1000"]
    ones = ["exp", "log", "sqrt", "abs", "tan", "asin", "acosh", "atanh", "floor", "sign", "heaviside", "-"]
    twos = ["({}+{})", "({}-{})", "({}*{})", "({}/{})", "({}^{})", "min({},{})", "mod({},{})", "atan2({},{})"]

    def formula(depth):
        if not depth or draw.random() < 0.2:
            return draw.choice(leaves)
        form = draw.choice([*twos, *twos, *(f"{name}({{}})" for name in ones), "({} if {}<{} else {})"])
        return form.format(*[formula(depth - 1) for _ in range(form.count("{}"))])

    outcomes = set()
    for _ in range(1200):
        text = formula(3)
        if draw.random() < 0.4:
            cut = draw.randrange(len(text))
            text = text[:cut] + draw.choice("()[],.^*<=e²₁√\\'\0\ud800½#\n ") + text[cut + draw.randrange(2) :]
        try:
            outcomes.add(isinstance(MODEL.expression(text), sp.Expr))
        except eh.ModelError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}
