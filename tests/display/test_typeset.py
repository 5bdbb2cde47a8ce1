import pandas as pd
import pytest
import sympy as sp

import ecoepi_helpers as eh
import systems
from ecoepi_helpers.display.page import digits_of
from ecoepi_helpers.display.typeset import equations


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (14.84375 - 1e-14, "14.8438"),
        (14.84375 + 1e-14, "14.8438"),
        (-0.0, "0"),
        (1.08268e-74, "1.08268e−74"),
        (-1 - 2j, "−1 − 2i"),
        (float("nan"), "–"),
    ],
)
def test_digits(value, text):
    assert digits_of(value) == text


def test_a_table_keeps_text_as_text_and_hides_noise():
    page = eh.table(pd.DataFrame({"<i>": ["$5 or <b>$6</b>", r"\(x\)"], "rate": [1 / 3, 3e-17]}))
    markup = page.forms["text/html"]
    assert "<b>" not in markup
    assert "<i>" not in markup
    assert markup.count("$") == markup.count("<span>$</span>") == 2
    assert r"\(" not in markup
    assert [line.split(" | ")[1] for line in page.text.splitlines()] == ["rate", "0.333333", "0"]


def test_equations_are_named_and_conditions_follow_a_colon():
    beta0, x = sp.symbols("beta0 x")
    typeset = equations({"A1": beta0 * x, "50% of it": x > 1}).forms["text/latex"]
    assert r"A_{1} &= \beta_{0} x" in typeset
    assert r"\text{50}\%\text{ of it}\colon\quad & x > 1" in typeset


def test_parameter_table_and_versions():
    model = systems.naji()
    page = eh.parameter_table(model, {"Figure 2": model.at(r=16.55)})
    assert page.text.splitlines()[1] == "r |  | 18 | 16.55"
    assert r"\lambda" in page.forms["text/html"]
    assert f"sympy {sp.__version__}" in eh.versions().text


def test_folded_items_are_one_output_that_keeps_its_formulas_and_figures(monkeypatch):
    shown = []
    monkeypatch.setattr("ecoepi_helpers.display.typeset.publish", shown.append)
    (ax,) = eh.panels(1)
    ax.plot([0, 1], [2, 4], color="red")
    eh.show("So $a < b$:", {"x": sp.Rational(1, 2)}, ax, folded="Solution")
    (page,) = shown
    assert page.forms["text/html"].startswith("<details><summary")
    assert all(part in page.forms["text/html"] for part in ("$a &lt; b$", r"\frac{1}{2}", "<img alt="))
    assert page.metadata["ecoepi"]["drawn"] == [{"lines #ff0000 in 2D": "0 0.5 1; 2 3 4"}]


def test_a_formula_is_typeset_in_a_modellers_order_and_keeps_its_form():
    S, I, K, c, r, bar = sp.symbols(r"S I K c r \bar{I}")
    assert eh.latex(r * S * (1 - I / K) - c * S * I) == r"r S \left(1 - \frac{I}{K}\right) - c S I"
    assert eh.latex(sp.Matrix([sp.factor(2 * c * bar + 2 * bar * r)])).count(r"2 \bar{I} \left(c + r\right)") == 1
    assert eh.latex(sp.And(S > 0, sp.Eq(I, I, evaluate=False))) == r"I = I \wedge S > 0"
