import math

import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

import ecoepi_helpers as eh

SIR = """
S' = -beta*S*I/N;  I' = beta*S*I/N - gamma*I;  R' = gamma*I
N = 1000, beta = 0.3, gamma = 0.1, S(0) = 999, I(0) = 1, R(0) = 0
"""


def infected_at(S, start=999, R0=3):
    """SIR's first integral."""
    return 1000 - S + 1000 / R0 * math.log(S / start)


def test_sir_has_its_peak_final_size_and_threshold():
    study = eh.study(eh.Model.from_text(SIR))
    found = study.summary().parts[0].metadata["ecoepi"]["scenario"]
    (peak,), outbreak = found["outbreak"]["peaks"], found["outbreak"]
    assert found["reproduction_number"] == pytest.approx(3)
    assert peak["value"] == pytest.approx(infected_at(1000 / 3))
    assert peak["time"] == pytest.approx(quad(lambda S: 1000 / (0.3 * S * infected_at(S)), 1000 / 3, 999)[0], rel=1e-5)
    assert outbreak["final_size"] == pytest.approx(1000 - brentq(infected_at, 1, 500))
    assert (study.vary.name, outbreak["threshold"], outbreak["immune_share"]) == (
        "beta",
        pytest.approx(0.1),
        pytest.approx(2 / 3),
    )
    assert found["equilibria"] == []
    assert "isolated" not in repr(study.attractor()) + repr(study.equilibria())
    assert "final size of the outbreak against beta" in repr(study.bifurcations())


def test_the_vaccinated_are_no_cases():
    text = SIR.replace("-beta*S*I/N;", "-beta*S*I/N - v*S;  V' = v*S;") + "v = 0.01, V(0) = 0"
    study = eh.study(eh.Model.from_text(text))
    assert study.outbreak.final_size == pytest.approx(eh.simulate(study.model, 2000)["R"].iloc[-1])


def test_a_lockdown_sets_the_peak_and_r0_is_that_before_it():
    study = eh.study(eh.Model.from_text(SIR + "at t = 30: beta = 0.05"))
    assert study.outbreak.peaks["I"].time == pytest.approx(30, abs=1e-3)
    assert study.r0.value == pytest.approx(3)
    assert "until the first dated change" in repr(study.reproduction_number())


def test_below_the_threshold_there_is_no_outbreak():
    assert eh.study(eh.Model.from_text(SIR).at(beta=0.05)).scenario.sentence.startswith("No outbreak")


def test_an_infection_that_fades_among_renewed_susceptibles_is_no_single_outbreak():
    waning = SIR.replace("-beta*S*I/N;", "w*R - beta*S*I/N;").replace("R' = gamma*I", "R' = gamma*I - w*R") + "w = 0.1"
    model = eh.Model.from_text(waning).at(beta=0.05)
    assert eh.study(model).outbreak is None
    assert eh.study(model.at(w=0)).outbreak is not None


def test_the_dead_leave_the_population_and_are_part_of_the_final_size():
    study = eh.study(
        eh.Model.from_text(
            "S' = -beta*S*I/N;  I' = beta*S*I/N - (gamma + delta)*I;  R' = gamma*I;  D' = delta*I;  N = S + I + R\n"
            "beta = 0.5, gamma = 0.19, delta = 0.01, S(0) = 9990, I(0) = 10, R(0) = 0, D(0) = 0"
        )
    )
    # S is proportional to N^(beta/delta), and in the end the share delta/(gamma + delta) of the cases have died.
    size = brentq(lambda cases: 10000 - cases - 9990 * (1 - 0.05 * cases / 10000) ** 50, 100, 10000)
    assert (study.r0.value, study.outbreak.final_size) == pytest.approx((2.5, size))
    assert "persistence and global stability do not apply" in repr(study.theorems())
