"""The lesson on delays, against a characteristic equation that is worked out here by other means."""

import math
import re

import numpy as np
import pytest
from scipy.optimize import brentq, fsolve

import ecoepi_helpers as eh
import papers


def rates(now, past, tau, k=3, E=0, m=0):
    (x, y, z), (x_then, _, z_then) = now, past
    infection = 0.3 * x * y / (x + y)
    births = 0.4 * np.exp(-m * tau) * x_then**2 * z_then / (0.5 + x_then**2)
    prey = x * (1 - x / k) - 0.5 * x**2 * z / (0.5 + x**2) - infection
    return np.array([prey, infection - 0.22 * y, births - (0.16 + E) * z])


def linear(tau, **values):
    """The Jacobians by the present and the past at coexistence, by complex steps."""
    rest = fsolve(lambda u: rates(u, u, tau, **values) / u, [1, 0.4, 1.5], xtol=1e-12)
    steps = rest + 1e-20j * np.eye(3)
    present = np.transpose([rates(step, rest, tau, **values).imag for step in steps])
    past = np.transpose([rates(rest, step, tau, **values).imag for step in steps])
    return 1e20 * present, 1e20 * past


def hopf(name, guess, frequency, **values):
    """The value of one parameter, and the frequency, at which the characteristic determinant has an imaginary root."""

    def determinant(unknowns):
        given, root = values | {name: unknowns[0]}, 1j * unknowns[1]
        present, past = linear(**given)
        value = np.linalg.det(root * np.eye(3) - present - past * np.exp(-root * given["tau"]))
        return value.real, value.imag

    return fsolve(determinant, [guess, frequency], xtol=1e-10)


def shown(run, label):
    """The first number that the run shows with this label."""
    data = [output.get("data", {}) for cell in run.notebook.cells for output in cell.get("outputs", ())]
    text = "\n".join(item.get("text/latex", item.get("text/plain", "")) for item in data)
    return float(re.search(re.escape(label) + r"}?(?: &=|:) (-?[\d.]+)", text)[1])


@pytest.fixture
def run(run_notebook):
    return run_notebook("delays")


def test_without_gestation_the_model_is_the_papers():
    lesson, paper = papers.defined("delays"), eh.load_model(eh.model_file("wuhaib_mansour")).at(s=0, k=3)
    expected = eh.simulate(paper, 50)
    for model in (lesson["model"], lesson["mortal"], lesson["yours"]):
        np.testing.assert_allclose(eh.simulate(model.at(tau=0), times=expected.index), expected, rtol=1e-6)
    assert lesson["yours"] == lesson["mortal"].at(m=0)


def test_the_critical_delay(run):
    delay, frequency = hopf("tau", 5, 0.23)
    assert [shown(run, r"\omega"), shown(run, r"\theta")] == pytest.approx([frequency, frequency * delay], rel=1e-4)
    assert shown(run, "at H") == pytest.approx(delay, abs=1e-3)


def test_the_three_harvests(run):
    assert shown(run, r"stable again at } \tau = 6") == pytest.approx(hopf("E", 0.14, 0.16, tau=6)[0], abs=5e-4)
    highest = max(hopf("E", 0.144, 0.12, tau=tau)[0] for tau in (10, 11, 12, 13))
    assert shown(run, "stable for every delay") == pytest.approx(highest, abs=5e-4)
    prey = 3 * (1 - 0.08)  # without predators
    assert shown(run, "the predator is lost") == pytest.approx(0.4 * prey**2 / (0.5 + prey**2) - 0.16, abs=5e-4)


def test_the_switches_where_young_are_lost(run):
    assert shown(run, "stability is lost at") == pytest.approx(hopf("tau", 3.5, 0.25, m=0.05)[0], abs=5e-4)
    assert shown(run, "it is regained at") == pytest.approx(hopf("tau", 12.6, 0.11, m=0.05)[0], abs=5e-3)
    prey = 3 * (1 - 0.08)
    assert shown(run, "the predator is lost at") == pytest.approx(20 * math.log(2.5 / (1 + 0.5 / prey**2)), abs=5e-3)


def test_the_capacity_from_which_some_delay_destabilises(run):
    least = brentq(lambda k: np.linalg.det(np.subtract(*linear(0, k=k))), 1.5, 3)
    assert shown(run, "F(0) = 0") == pytest.approx(least, abs=5e-3)


def test_the_scenario_cycles_beyond_the_critical_delay(run):
    assert (run.scenario["attractor"]["kind"], run.scenario["attractor"]["survivors"]) == ("cycle", ["x", "y", "z"])
    root = complex(*run.scenario["equilibria"][-1]["eigenvalues"][0])
    present, past = linear(6)
    assert root.real > 0
    assert abs(np.linalg.det(root * np.eye(3) - present - past * np.exp(-6 * root))) < 1e-9
