"""The exported LaTeX. That of the shipped models is compiled in the tests of their reports."""

import pytest

import ecoepi_helpers as eh
import pdflatex
from ecoepi_helpers.study.manuscript import manuscript

pytestmark = pytest.mark.skipif(not pdflatex.INSTALLED, reason="needs pdflatex")
SUM = " + ".join(f"a{i}*x^{i}" for i in range(1, 25))


def test_a_formula_that_runs_over_is_noticed(tmp_path):
    assert pdflatex.faults(f"\\[ {SUM} \\]", tmp_path)[0].startswith("Overfull")


@pytest.mark.parametrize(
    ("prey", "predator", "rate"), [("Beute", "Räuber", "größe"), ("猎物", "хищник", "ä_1"), ("S_prey_1", "Iβ", "ζ")]
)
def test_any_name_compiles(tmp_path, prey, predator, rate):
    equations = {prey: f"1 - {prey} - {rate}*{prey}*{predator}", predator: f"{rate}*{prey}*{predator} - {predator}"}
    source = eh.study(eh.Model(equations, {rate: 3}, {prey: 1, predator: 1}, infected=[predator])).latex()
    assert "% The reproduction number" in source
    assert pdflatex.faults(source, tmp_path) == []


def test_long_fractions_roots_powers_and_cases_are_broken_and_lose_no_term(tmp_path):
    equations = {
        "x": f"({SUM})/(1 + {SUM})",
        "y": f"sqrt({SUM}) - y*exp({SUM})",
        "z": f"({SUM} if x < 1 else 1/({SUM})) + min(z, {SUM})",
    }
    parameters = {f"a{i}": 1 for i in range(1, 25)}
    model = eh.Model(equations, parameters, dict.fromkeys("xyz", 1), events=[f"when x > 2: z = {SUM}"])
    source = manuscript(model, None, None)
    assert source.partition("% The Jacobian")[0].count("a_{17}") == 8
    assert pdflatex.faults(source, tmp_path) == []


def test_characteristic_equations_fit_the_page(tmp_path):
    model = eh.Model.from_text(
        "S' = L - beta*S*I - mu*S; I' = beta*exp(-mu*tau)*S(t - tau)*I(t - tau) - (gamma + mu)*I\n"
        "L = 1, mu = 0.1, beta = 0.2, gamma = 0.5, tau = 4, S(0) = 9, I(0) = 1"
    )
    source = eh.study(model).latex()
    assert source.count("the characteristic equation is") == 2
    assert pdflatex.faults(source, tmp_path) == []
