"""Starts that follow the parameters, starts that are worked out once, and names such as S0."""

import warnings

import numpy as np
import pytest

import ecoepi_helpers as eh

SIR = "S' = -beta*S*I/N; I' = beta*S*I/N - gamma*I; R' = gamma*I\nbeta = 0.3, gamma = 0.1, N = 1000\n"
FOLLOWING = SIR + "S(0) := N - I; I(0) := seed; R(0) = 0; seed = 2"


def test_a_start_follows_parameters_and_other_starts():
    model = eh.Model(FOLLOWING)
    assert model.at(N=50, seed=5).initial == {"S": 45, "I": 5, "R": 0}
    assert model.starting_from(I=7).at(seed=1).initial == {"S": 993, "I": 7, "R": 0}
    assert model.starting_from(S=3).at(N=50).initial["S"] == 3
    assert model == eh.Model(SIR, {"seed": 2}, {"S": "N - I", "I": "seed", "R": "0"})
    assert model != model.starting_from(model.initial)
    with pytest.raises(eh.ModelError, match="start of S is negative"):
        model.at(N=1)


def test_starts_for_a_sweep():
    model = eh.Model(FOLLOWING)
    assert model.starts_at({"N": np.array([10, 20]), "I": np.array([1, 3])}).tolist() == [[9, 1, 0], [17, 3, 0]]
    assert model.starts_at({"beta": np.array([1, 2])}).tolist() == [[998, 2, 0]] * 2


def test_a_start_that_was_worked_out_once_stays_with_a_warning():
    model = eh.Model(SIR + "S(0) = N - 1; I(0) = 1; R(0) = 0")
    with pytest.warns(UserWarning, match=r"start of S .* from N.*S\(0\) :=") as caught:
        assert model.at(N=1e6).initial["S"] == 999
    assert caught[0].filename == __file__
    with pytest.warns(UserWarning, match="start of S"):
        model.starts_at({"N": np.array([1000, 2000])})
    with warnings.catch_warnings(action="error"):
        model.at(beta=1, N=1000).starting_from(S=5).at(N=6)


def test_starts_in_a_circle():
    with pytest.raises(eh.ModelError, match="through itself"):
        eh.Model({"x": "1", "y": "1"}, {}, {"x": "y", "y": "x"})


@pytest.mark.parametrize("value", ["beta/gamma", "beta*S0/(N*gamma)", "beta*D; D = 1/gamma"])
def test_a_reproduction_number_is_no_start(value):
    text = f"{SIR}S0 = 999; I0 = 1\nR0 = {value}"
    with pytest.raises(eh.ModelError, match="line 4, column 1: R0 looks like a reproduction number"):
        eh.Model(text)
    model = eh.Model(text + "\nR(0) = 0")
    assert (model.initial, "R0" in model.terms) == ({"S": 999, "I": 1, "R": 0}, True)


def test_a_lone_r0_among_other_starts_is_no_start():
    with pytest.raises(eh.ModelError, match="reproduction number"):
        eh.Model(SIR + "S(0) = 999; I(0) = 1; R0 = 2.5")


@pytest.mark.parametrize("value", ["100", "N/10", "p*N; p = 0.1", "N - S0 - I0"])
def test_a_number_of_recovered_is_a_start(value):
    model = eh.Model(f"{SIR}S0 = 899; I0 = 1; R0 = {value}")
    assert model.initial == {"S": 899, "I": 1, "R": 100}
    assert not {"S0", "I0", "R0"} & set(model.symbols)
