import pytest
import sympy as sp
from bs4 import BeautifulSoup

import ecoepi_helpers as eh
from ecoepi_helpers.cli import formulas


def parsed(html):
    return BeautifulSoup(html, "html.parser")


def test_a_model_is_a_table_of_equations():
    model = eh.Model({"x": "beta0*x/(1 + y)", "y": "-y"}, {"beta0": 1}, {"x": 1, "y": 1})
    page = parsed(formulas.from_latex(model._repr_latex_()))
    assert [[cell.text for cell in row("mtd")] for row in page("mtr")] == [["dxdt", "=β0xy+1"], ["dydt", "=−y"]]


def test_line_spacing_and_equation_numbers_leave_no_trace_of_latex():
    page = parsed(formulas.mathml(r"\begin{aligned} a &= 1 \\[4pt] b &= 2 \tag{3} \end{aligned}"))
    assert [row.text for row in page("mtr")] == ["a=1", "b=2(3)"]


def test_what_sympy_prints_is_typeset():
    x, y = sp.symbols("x y")
    shown = [sp.Matrix([[x, 1], [2, y]]), sp.Piecewise((x, x < y), (0, True)), sp.Max(x, y), (x > 0) & (y <= 1)]
    texts = [parsed(formulas.from_latex(item._repr_latex_())).math.text.replace("\xa0", "") for item in shown]
    assert texts == ["[x12y]", "{xforx<y0otherwise", "max(x,y)", "y≤1∧x>0"]


def test_markdown_leaves_formulas_whole_and_code_alone():
    page = parsed(formulas.from_markdown("$a_1 * b_2 * c$ and `$x$`, \\$5\n\n$$\nx < y\n$$\n\n| $z$ |\n|---|\n"))
    assert [(math.text, math["display"]) for math in page("math")] == [
        ("a1*b2*c", "inline"),
        ("x<y", "block"),
        ("z", "inline"),
    ]
    assert page.code.text == "$x$"
    assert "$5" in page.text


def test_formulas_in_html_tables():
    html = r'<td>$a &lt; b$ or \(c\)</td><td class="tex2jax_ignore">$1 &lt;i&gt; $2</td><!-- $d$ --><td>\$3 \$4</td>'
    page = parsed(formulas.from_html(html))
    assert [math.text for math in page("math")] == ["a<b", "c"]
    assert [cell.text for cell in page("td")[1:]] == ["$1 <i> $2", "$3 $4"]


@pytest.mark.parametrize("latex", [r"\text{<b>bold</b>}", r"\left( <b>bold</b>"])
def test_text_in_a_formula_stays_text(latex):
    page = parsed(formulas.mathml(latex))
    assert "<b>bold</b>" in page.text
    assert not page.b
