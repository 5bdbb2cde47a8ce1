"""The lesson on seasons and pulses, against formulas and SciPy's solver."""

import re

import numpy as np
import pytest
import sympy as sp
from bs4 import BeautifulSoup
from scipy.integrate import odeint, quad
from scipy.optimize import fsolve

import ecoepi_helpers as eh
import papers
import regression

T = 0.25
TIGHT = {"rtol": 1e-11, "atol": 1e-11, "mxstep": 10_000}
OPEN = {"even": 1, "season": 0.5, "cull": 0}  # the share of the year


def tables(notebook, part):
    """The numbers of each table of the code cell that holds ``part``, by the first entry of their row."""
    (cell,) = (cell for cell in notebook.cells if cell.cell_type == "code" and part in cell.source)
    found, markup = [], "".join(output.data.get("text/html", "") for output in cell.outputs)
    for table in BeautifulSoup(markup, "html.parser").find_all("table"):
        rows = [[cell.get_text() for cell in row.find_all(["td", "th"])] for row in table.find_all("tr")[1:]]
        found.append({row[0]: [float(x) for x in row[1:] if re.fullmatch(r"[\d.]+", x)] for row in rows})
    return found


def printed(notebook, label):
    """The number that is shown after this label."""
    shown = (output.data for cell in notebook.cells for output in cell.get("outputs", ()))
    text = "".join(data.get("text/html") or data.get("text/latex", "") for data in shown)
    (value,) = re.findall(rf"\\text{{{label}}} &(?:amp;)?= ([\d.]+)", text)
    return float(value)


@pytest.fixture
def lesson(run_notebook):
    return run_notebook("seasons").notebook


def chain_year(start, E, share, T=T):
    """The food chain after a year with this open share, or else a cull; its catch; and the integral of each state."""

    def rates(y, t, effort):
        S, I, Z = y[:3]
        eaten = I * Z / (15 + I)
        dI = 0.06 * S * I - (3.4 + effort) * I - 15.5 * eaten
        return [18 * S * (1 - (S + I) / 400) - 0.06 * S * I, dI, 10 * eaten - 8 * Z, effort * I, S, I, Z]

    y = odeint(rates, [*start, 0, 0, 0, 0], [0, share * T], (share and E / share,), **TIGHT)[-1]
    y = odeint(rates, y, [0, (1 - share) * T], (0,), **TIGHT)[-1]
    taken = 0 if share else -np.expm1(-E * T) * y[1]
    return y + taken * np.array([0, -1, 0, 1, 0, 0, 0])


def chain_cycle(E, share, guess, T=T):
    for _ in range(30):
        guess = chain_year(guess, E, share, T)[:3]
    return fsolve(lambda x: chain_year(x, E, share, T)[:3] - x, guess)


def test_the_logistic_yields(lesson):
    (table,) = tables(lesson, "compare(stock.at(E=9))")
    # An effort of 18 cancels the growth rate, so that 1/S rises linearly through the open season.
    rise, regrowth = 18 / 400 * T / 2, np.exp(-18 * T / 2)
    opening = 1 / 400 + rise * regrowth / (1 - regrowth)
    season = 400 * np.log(1 + rise / opening) / T
    yields = {"even": 18 * 400 / 4, "season": season, "cull": 400 / T * np.tanh(18 * T / 4)}
    assert table == {name: pytest.approx([value, 200], rel=5e-4) for name, value in yields.items()}
    assert printed(lesson, "the fold") == pytest.approx(400 * np.tanh(18 * T / 4), abs=0.05)


def test_the_food_chain_at_equal_effort_and_at_equal_yield(lesson):
    for E, table in zip((4, 8), tables(lesson, "compare(counted)"), strict=True):
        for name, share in OPEN.items():
            means = chain_year(chain_cycle(E, share, [250, 50, 20]), E, share)[3:] / T
            assert table[name] == pytest.approx(means, rel=5e-4)
    catch, _, _, predators = chain_year(chain_cycle(4, 0, [250, 50, 20]), 4, 0)[3:] / T
    even = (0.06 * 260 - 3.4 - catch / 60) * (15 + 60) / 15.5
    assert printed(lesson, "the gain of the cull at effort 4") == pytest.approx(predators - even, abs=5e-4)


@pytest.mark.parametrize("name", ["season", "cull"])
def test_a_rare_predator_invades_up_to_the_printed_effort(lesson, name):
    def multiplier(E):
        S, I, _ = chain_cycle(E, OPEN[name], [250, 50, 0])
        return chain_year([S, I, 1e-4], E, OPEN[name])[2] / 1e-4

    limit = printed(lesson, f"the {name} loses it at")
    assert multiplier(limit - 0.006) > 1 > multiplier(limit + 0.006)


@pytest.mark.parametrize(("label", "guess"), [("doubled from", [170, 40, 30]), ("doubled up to", [100, 35, 20])])
def test_a_multiplier_is_minus_one_at_each_doubling(lesson, label, guess):
    year = printed(lesson, label)
    point = chain_cycle(4, 0, guess, year)
    columns = [chain_year(point + step, 4, 0, year) - chain_year(point - step, 4, 0, year) for step in 1e-3 * np.eye(3)]
    assert np.linalg.eigvals(np.array(columns)[:, :3] / 2e-3).real.min() == pytest.approx(-1, abs=2e-3)


def test_r0_of_mustafas_culled_predators(lesson):
    def r0(P):
        def rates(y, t):
            reach = np.sqrt(y[0]) if y[0] >= 1 else y[0] ** 2
            eaten = y[1] * reach / (1 + 0.5 * reach)
            return [1.1 * y[0] * (1 - y[0] / 13) - eaten, 0.9 * eaten - 0.5 * y[1], y[1]]

        def year(x):
            return odeint(rates, [*x, 0], [0, P], **TIGHT)[-1] * [1, np.exp(-0.5 * P), 1]

        guess = [3, 0.7]
        for _ in range(20):
            guess = year(guess)[:2]
        return year(fsolve(lambda x: year(x)[:2] - x, guess))[2] / P / 3

    assert printed(lesson, "periodic, at P = 5.75") == pytest.approx(r0(5.75), abs=5e-5)
    assert r0(printed(lesson, "the invasion point")) == pytest.approx(1, abs=5e-5)


def test_r0_by_the_date_of_the_cull(lesson):
    after = 400 * np.expm1(3 * T) / np.expm1(18 * T)

    def infections(t, date):
        hosts = 400 / (1 + (400 / after - 1) * np.exp(-18 * t))
        return 0.06 * (1 + 0.8 * np.cos(2 * np.pi * (t / T + date))) * hosts

    (table,) = tables(lesson, "by_date = ")
    assert len(table) == 8
    for date, row in table.items():
        assert row == pytest.approx([quad(infections, 0, T, (float(date),))[0] / T / 3.4], rel=5e-3)


def test_the_food_chain_is_the_papers():
    names, paper = papers.defined("seasons"), eh.load_model(eh.model_file("naji_ibrahim"))
    model = names["model"]
    assert names["yours"] == model.at(w=1) and model.initial == paper.initial
    assert all(paper.parameters.get(name, value) == value for name, value in model.parameters.items())
    for state, rate in paper.equations.items():
        efforts = {paper.symbols[name]: 0 for name in ("E1", "E2", "E3")}
        assert sp.simplify(model.equations[state].subs(model.symbols["E"], 0) - rate.subs(efforts)) == 0


@pytest.mark.parametrize(
    ("values", "sentence"),
    [
        ({"E": 9, "w": 1}, "period-1 cycle; S and I persist, Z dies out"),
        ({"E": 9}, "equilibrium; all three populations persist"),
        ({"E": 0.4, "T": 0.9, "w": 1}, "period-1 cycle; all three populations persist"),
    ],
)
def test_what_the_text_promises_of_the_sliders(values, sentence):
    assert eh.classify(papers.defined("seasons")["model"].at(values)).sentence == sentence


def test_the_stored_scenario_is_the_yearly_cull():
    attractor = regression.stored("seasons").scenario["attractor"]
    means = chain_year(chain_cycle(4, 0, [250, 50, 20]), 4, 0)[4:] / T
    assert attractor["period"] == T
    assert attractor["means"] == pytest.approx(dict(zip("SIZ", means, strict=True)), rel=1e-5)
