"""The analyses agree with the theorems and with each other, whatever a model's units, names, order and spelling."""

import numpy as np
import pytest
from scipy.special import lambertw

import ecoepi_helpers as eh
from families import Case, between, compartments, food_web, forms, seeds

SETTLING = [(compartments, seed) for seed in seeds(4)] + [(food_web, seed) for seed in seeds(3)]


@pytest.fixture(params=SETTLING, ids=lambda pair: f"{pair[0].__name__}-{pair[1]}")
def case(request):
    family, seed = request.param
    return family(seed)


def test_equilibria(case):
    plain, disguised = forms(case)
    # The empty state lacks a conserved total, and only stands for its face.
    first, second = (
        {form.states(e.present): e for e in eh.equilibria(form.model) if e.present} for form in (plain, disguised)
    )
    assert first.keys() == second.keys()
    assert [face for face, e in first.items() if e.stable] == [case.survivors] * (case.kind == "equilibrium")
    for face, one in first.items():
        assert disguised.state(second[face].state) == pytest.approx(one.state, rel=1e-7, abs=0)
        assert second[face].stable == one.stable
        assert np.poly(second[face].eigenvalues * disguised.time) == pytest.approx(np.poly(one.eigenvalues), rel=1e-5)


def test_the_orbit_goes_where_the_equilibria_say(case):
    periods = []
    for form in forms(case):
        outcome = eh.classify(form.model)
        assert (outcome.kind, form.states(outcome.survivors)) == (case.kind, case.survivors)
        if case.kind == "cycle":
            periods.append(outcome.period / form.time)
        else:
            (stable,) = (e for e in eh.equilibria(form.model) if e.stable)
            assert form.state(outcome.state) == pytest.approx(form.state(stable.state), rel=1e-4, abs=1e-9)
    assert periods[:1] == pytest.approx(periods[1:], rel=1e-5)


def test_thresholds(case):
    for form in forms(case):
        unit = form.unit(case.varied)
        diagram = eh.continue_equilibria(form.model, case.varied, [end * unit for end in case.bounds])
        expected = [(kind, pytest.approx(value, rel=1e-6)) for kind, value in case.thresholds]
        assert [(point.kind, point.value / unit) for point in diagram.points] == expected
        assert not any(stop.given_up for branch in diagram.branches for stop in branch.stops)


def test_r0(case):
    plain, disguised = forms(case)
    for form in (plain, disguised):
        assert form.states(eh.infected_classes(form.model) or ()) == case.infected
    if case.infected:
        first, second = (eh.reproduction_number(form.model) for form in (plain, disguised))
        assert [first.value, second.value] == pytest.approx([case.r0] * 2, rel=1e-9)
        assert first.elasticities[case.varied] == pytest.approx(1)
        assert second.elasticities == pytest.approx(first.elasticities, abs=1e-6)
        for result in (first, second):
            values = {result.model.symbols[name]: value for name, value in result.model.parameters.items()}
            assert float(result.expression.xreplace(values)) == pytest.approx(case.r0, rel=1e-9)


@pytest.mark.parametrize("seed", seeds(2))
def test_an_outbreak_has_the_final_size_of_its_r0(seed):
    case = compartments(seed, births=False)
    size = sum(case.start.values())
    spared = -lambertw(-case.r0 * case.start["S"] / size * np.exp(-case.r0)).real / case.r0
    for form in forms(case):
        assert eh.reproduction_number(form.model).value == pytest.approx(case.r0, rel=1e-9)
        outcome = eh.classify(form.model)
        assert outcome.kind == "equilibrium" and not set(form.states(outcome.survivors)) & set(case.infected)
        assert form.state(outcome.state)["S"] / size == pytest.approx(spared, rel=1e-3)


@pytest.mark.parametrize("seed", seeds(1))
def test_lotka_volterra_circles_a_centre_that_is_its_mean(seed):
    draw = food_web(seed).draw
    rates = {"x": "x*(rate_x - contact_x*y)", "y": "y*(contact_y*x - rate_y)"}
    values = {name: between(draw, 0.2, 2) for name in ("rate_x", "rate_y", "contact_x", "contact_y")}
    centre = {"x": values["rate_y"] / values["contact_y"], "y": values["rate_x"] / values["contact_x"]}
    for form in forms(Case(rates, values, {s: value * between(draw, 1.2, 3) for s, value in centre.items()}, draw)):
        (inside,) = eh.equilibria(form.model).on(*form.names.values())
        outcome = eh.classify(form.model)
        assert (inside.kind, outcome.kind) == ("non-hyperbolic", "cycle")
        assert form.state(inside.state) == pytest.approx(centre)
        assert form.state(outcome.means) == pytest.approx(centre, rel=1e-4)
