"""R0 under seasons and pulses, and on a disease-free cycle."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import ecoepi_helpers as eh

typed = eh.Model.from_text
VECTOR = typed("""h' = c*(1 + eps*cos(2*pi*t))*v - w*h; v' = c*h - w*v; h(0) = 1; v(0) = 1; eps = 0.5; c = 1; w = 1""")
VECTOR = VECTOR.at(c=2.4 * np.pi, w=2 * np.pi)
BITES = {"h": "c*(1 + eps*cos(2*pi*t))*v", "v": "c*h"}
PULSED = typed("""S' = mu - mu*S - beta*S*I; I' = beta*S*I - (mu + g)*I; R' = g*I - mu*R
                  mu = 0.02; beta = 1800; g = 100; p = 0.5; q = 0; T = 2; S(0) = 0.06; I(0) = 0.001; R(0) = 0.9
                  every T: S = (1 - p)*S, R = R + p*S, I = (1 - q)*I""")
CYCLING = typed("""S' = S*(1 - S - I) - S*P/N - beta*S*I; I' = beta*S*I - I*P/N - I/2; P' = (S + I)*P/N - 0.3*P
                   N = h + S + I; h = 0.3; beta = 8; S(0) = 0.5; I(0) = 0.01; P(0) = 0.2""")


def by_formula(mu, beta, g, p, q, T):
    """With one infected class, R0 is the mean gain over the mean loss."""
    susceptible = 1 - p * np.expm1(mu * T) / (mu * T * (np.expm1(mu * T) + p))
    return beta * susceptible / (mu + g - np.log(1 - q) / T)


def test_averaging_the_season_is_wrong_for_a_vector():
    found = eh.reproduction_number(VECTOR, new_infections=BITES)
    assert (found.value, found.period, found.expression) == (pytest.approx(1.1844369, abs=5e-8), 1, None)
    assert "periodic R0" in repr(found) and "1.18444" in eh.latex(found) and "spreads" in found.meaning
    assert found.elasticities["c"] == 1 and found.elasticities["eps"] < 0
    assert eh.reproduction_number(VECTOR.at(eps=0), new_infections=BITES).value == pytest.approx(1.2, rel=1e-8)


def test_pulse_vaccination_with_a_cull_and_its_elasticities():
    model = PULSED.at(q=0.9)
    found, values = eh.reproduction_number(model), dict(model.parameters)
    assert (found.infected, found.value) == (("I",), pytest.approx(by_formula(**values), rel=1e-8))
    assert "cycle of period 2" in repr(found) and found.to_frame()["period"].item() == 2
    for name, value in values.items():
        up, down = (by_formula(**values | {name: value * (1 + step)}) for step in (1e-6, -1e-6))
        assert found.elasticities[name] == pytest.approx(np.log(up / down) / 2e-6, abs=1e-4)


def test_a_pulse_that_vaccinates_nobody_leaves_the_ordinary_r0():
    assert eh.reproduction_number(PULSED.at(p=0)).value == pytest.approx(1800 / 100.02, rel=1e-7)


def test_r0_is_one_where_continuation_finds_the_invasion():
    model = typed("""S' = 1 - S - b*S*I; E' = b*S*I - 3*E; I' = 2*E - 2*I; b = b0 if mod(t, 4) > 1 else 0; b0 = 5
                     S(0) = 1; E(0) = 0; I(0) = 0.1; infected: E, I
                     every 4 from 2: S = S/2, I = I/3""")
    (invasion,) = eh.continue_cycles(model, "b0", (2, 12), samples=2).of("cycle_branch_point")
    found = eh.reproduction_number(model.at(b0=invasion.value))
    assert (found.value, found.growth_rate) == pytest.approx((1, 0), abs=1e-7)
    assert eh.reproduction_number(model).value == pytest.approx(5 / invasion.value, rel=1e-7)


def test_an_infection_that_falls_by_many_decades_between_seasons():
    model = typed("""S' = -b*S*I/N + g*I; I' = b*S*I/N - g*I; N = S + I; C' = b*S*I/N
                     b = 0; g = 0.5; open = 2; S(0) = 9990; I(0) = 10; C(0) = 0
                     every 365 from 200: b = open
                     every 365 from 300: b = 0""")
    found = eh.reproduction_number(model, "I")
    assert (found.value, found.growth_rate) == pytest.approx((200 / 182.5, 17.5 / 365), rel=1e-7)
    assert found.state == pytest.approx({"S": 10_000, "I": 0})


def test_the_threshold_on_a_disease_free_cycle():
    def rates(t, y):
        S, P = y[:2]
        return [S * (1 - S) - S * P / (0.3 + S), S * P / (0.3 + S) - 0.3 * P, 8 * S, P / (0.3 + S) + 0.5]

    found = eh.reproduction_number(CYCLING)
    start = [found.state["S"], found.state["P"], 0, 0]
    *end, gain, loss = solve_ivp(rates, (0, found.period), start, "DOP853", rtol=1e-11, atol=1e-14).y[:, -1]
    assert end == pytest.approx(start[:2], rel=1e-6)
    assert (found.value, found.growth_rate) == pytest.approx((gain / loss, (gain - loss) / found.period), rel=1e-6)
    assert found.growth_rate == pytest.approx(0.78, abs=0.005) and found.elasticities["beta"] == 1
    assert found.at_equilibrium.value == pytest.approx(0.75) and "cycle" in found.note and "spreads" in found.meaning
    assert eh.reproduction_number(CYCLING, at={}).value == pytest.approx(0.75)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("every 1: I = I + 0.1", "does not stay at zero"),
        ("every 1: I = 9*I", "would not die out"),
        ("at t = 5: b = 1", "without events"),
        ("every 1: S = S/2\nwhen I > 0.5: b = 1", "remember the orbit"),
    ],
)
def test_what_has_no_periodic_r0_is_refused(lines, message):
    with pytest.raises(eh.ModelError, match=message):
        eh.reproduction_number(typed(f"S' = 1 - S - b*S*I; I' = b*S*I - I; b = 2; S(0) = 1; I(0) = 0.1\n{lines}"), "I")
