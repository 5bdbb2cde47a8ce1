"""Models that conserve a total bifurcate as they do with one state eliminated."""

import numpy as np
import pytest

import ecoepi_helpers as eh


def test_sis_has_its_threshold_and_its_one_eigenvalue():
    model = eh.Model(
        {"S": "g*I - b*S*I/(S + I)", "I": "b*S*I/(S + I) - g*I"}, {"b": 0.3, "g": 0.1}, {"S": 1e8 - 10, "I": 10}
    )
    diagram = eh.continue_equilibria(model, "b", (0.01, 1))
    assert [(p.kind, p.value) for p in diagram.points] == [("branch_point", pytest.approx(0.1, rel=1e-8))]
    assert diagram.model is model
    assert "I + S = 1e+08" in diagram.notes[0]
    _, endemic = diagram.branches
    assert endemic["S"] == pytest.approx(1e8 * 0.1 / endemic["b"])
    assert endemic.eigenvalues == pytest.approx(0.1 - endemic["b"][:, None], abs=1e-6)
    assert endemic["stable"][endemic["b"] > 0.11].all()


def test_hosts_and_vectors_each_keep_their_total():
    model = eh.Model(
        {"S": "-hosts", "I": "hosts", "U": "-vectors", "V": "vectors"},
        {"b": 0.2},
        {"S": 999, "I": 1, "U": 5000, "V": 0},
        terms={"hosts": "b*S*V/(S + I) - I/10", "vectors": "U*I/(S + I)/10 - V/10"},
    )
    assert eh.continue_equilibria(model, "b", (0, 1)).points.values == pytest.approx([0.02], rel=1e-8)


def test_sirs_with_nonlinear_incidence_agrees_with_its_planar_form():
    rates, values = {"I": "b*I^2*S - I", "R": "I - w*R"}, {"b": 40, "w": 0.2}
    whole = eh.Model({"S": "w*R - b*I^2*S", **rates}, values, {"S": 0.5, "I": 0.1, "R": 0.4})
    planar = eh.Model(rates, values, {"I": 0.1, "R": 0.4}, terms={"S": "1 - I - R"})
    cycles, expected = (eh.continue_cycles(model, "b", (10, 80)) for model in (whole, planar))
    assert cycles.equilibria.points.values == pytest.approx([24, 42.05], rel=1e-8)
    assert cycles.points.values == pytest.approx(expected.points.values, rel=1e-6)
    assert cycles.of("cycle_fold")[0].multipliers == pytest.approx([1], abs=1e-3)
    assert cycles.branches[0].multipliers.shape[1] == 1
    (point,) = eh.continue_curves(whole, {"b": (5, 80), "w": (0.1, 2)}).of("bogdanov_takens")
    assert point.parameters == pytest.approx({"b": 6 + 2 * np.sqrt(5), "w": (np.sqrt(5) - 1) / 2}, rel=1e-7)


def test_a_total_that_the_varied_parameter_breaks_is_not_held():
    model = eh.Model({"S": "I - 3*S*I + a*(2 - S)", "I": "3*S*I - I - a*I"}, {"a": 0}, {"S": 0.9, "I": 0.1})
    diagram = eh.continue_equilibria(model, "a", (0, 8))
    assert diagram.points.values == pytest.approx([5])
    assert not any("Conserved" in note for note in diagram.notes)


def test_a_running_total_hides_no_threshold():
    rates = {"S": "100 - b*S*I/10000 - S/100", "I": "b*S*I/10000 - I/5", "C": "b*S*I/10000"}
    cycles = eh.continue_cycles(eh.Model(rates, {"b": 0.5}, {"S": 9990, "I": 10, "C": 0}), "b", (0.05, 1))
    assert cycles.equilibria.points.values == pytest.approx([0.2])
    assert "C is a running total" in cycles.equilibria.notes[0]
