"""Conserved totals and running totals."""

import numpy as np
import pytest
import sympy as sp

import ecoepi_helpers as eh
from ecoepi_helpers.model import totals

SIR = {"S": "-b*S*I/N", "I": "b*S*I/N - g*I", "R": "g*I"}


def made(equations, parameters, **more):
    return eh.Model(equations, parameters, dict.fromkeys(equations, 1), **more)


def test_the_removed_of_plain_sir_are_a_running_total_that_the_population_ties():
    model = made(SIR, {"b": 0.3, "g": 0.1, "N": 3})
    found = totals(model)
    assert (found.running, found.conserved, found.tied) == (("R",), (), {"R": {"S": 1, "I": 1, "R": 1}})
    assert found.completed({"S": 0.5, "I": 0}, model.initial) == {"S": 0.5, "I": 0, "R": 2.5}
    assert found.reduced(model).states == ("S", "I")


def test_cumulative_cases_are_a_counter_and_the_removed_a_compartment():
    model = made({"C": "b*S*I/N", **SIR}, {"b": 0.3, "g": 0.1, "N": 3})
    assert (totals(model).running, totals(model).counters) == (("C", "R"), ("C",))
    assert totals(model).reduced(model, keep_compartments=True).states == ("S", "I", "R")


def test_a_state_in_the_population_size_is_no_running_total():
    found = totals(made(SIR, {"b": 0.3, "g": 0.1}, terms={"N": "S + I + R"}))
    assert (found.running, found.conserved) == ((), ({"S": 1, "I": 1, "R": 1},))


def test_chains_of_running_totals_go_with_the_terms_that_hold_them():
    equations = {"area": "catch", "x": "x*(1 - x) - h*x", "catch": "h*x"}
    model = made(equations, {"h": 0.2}, terms={"mean": "area/catch", "growth": "x*(1 - x)"})
    found = totals(model)
    reduced = found.reduced(model)
    assert (found.running, found.tied, list(reduced.terms)) == (("area", "catch"), {}, ["growth"])
    assert reduced.at(h=0.3) == made({"x": equations["x"]}, {"h": 0.3})


@pytest.mark.parametrize("equations", [{"x": "1"}, {"x": "-y", "y": "y*(1 - y)"}, {"x": "y - x", "y": "1 - y"}])
def test_a_lone_state_a_drained_stock_and_a_decaying_state_are_no_totals(equations):
    assert not totals(made(equations, {}))


def test_a_total_may_rest_on_the_values_of_parameters():
    equations = {"S": "(p + q)*m*(S + I) - S*I - m*S", "I": "S*I - m*I"}
    model = made(equations, {"p": 1 / 3, "q": 2 / 3, "m": 1 / 25550})
    assert totals(model).conserved == totals(model, ["m"]).conserved == ({"S": 1, "I": 1},)
    assert not totals(model, ["p"])
    assert not totals(model.at(p=1 / 3 + 1e-15))


@pytest.mark.parametrize(
    ("equations", "weights"),
    [
        ({"x": "-x*y/(a + x) + y/a", "y": "a*y*x/(x + a) - y"}, {"x": 1, "y": sp.Rational(100, 37)}),
        ({"x": "x*(a - (a*x + y)/(x + y))", "y": "y*(1 - (a*x + y)/(x + y))"}, {"x": 1, "y": 1}),
        ({"x": "y - (a*x if x > 1 else 0)", "y": "(a*x - y if x > 1 else -y)"}, {"x": 1, "y": 1}),
        ({"x": "y*sin(t) - exp(x)", "y": "2*exp(x) - 2*y*sin(t)"}, {"x": 1, "y": sp.Rational(1, 2)}),
    ],
)
def test_weights_are_exact_however_the_terms_are_spelt(equations, weights):
    assert totals(made(equations, {"a": 0.37})).conserved == (weights,)


def test_events_must_keep_a_total_and_may_add_to_a_running_one():
    equations = {"S": "I - S*I", "I": "S*I - I", "C": "0"}
    cull = made(equations, {}, events=["every 1: I = I/2", "every 1: C = C + I"])
    assert (totals(cull).running, totals(cull).conserved) == (("C",), ())
    assert totals(cull).reduced(cull).events == cull.events[:1]
    assert totals(made(equations, {}, events=["when C > 1: I = I/2"])).running == ()


def test_the_jacobian_within_the_totals_loses_only_their_zeros():
    model = made({"C": "3*S*I", "S": "R - 3*S*I", "I": "3*S*I - I", "R": "I - R"}, {})
    jacobian = np.array(eh.jacobian(model).subs({model.symbols[state]: 0.25 for state in "SIR"}), dtype=float)
    assert np.poly(jacobian) == pytest.approx([*np.poly(totals(model).within(jacobian)), 0, 0], abs=1e-12)
