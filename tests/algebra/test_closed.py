import numpy as np
import pytest
import sympy as sp

import ecoepi_helpers as eh
import systems
from ecoepi_helpers.algebra.simplification import factored


def test_rosenzweig_macarthur():
    model = systems.rosenzweig_macarthur()
    origin, prey, both = forms = eh.closed_forms(model)
    assert origin.stable[0].relation is sp.false and prey.state["x"] == model.symbols["K"]
    assert both.state["x"] == model.expression("d/(a*e - d)")
    assert (
        eh.check(model.at(K=2 / 3), both.exists)[-1].margin == 0 == eh.check(model.at(K=7 / 3), both.stable)[0].margin
    )
    assert r"x = \frac{d}{a e - d}" in eh.latex(forms)
    assert list(forms.to_frame()["stable"]) == [False, False, True]


def gompertz_ivlev():
    rates = {"x": "x*log(K/x) - y*(1 - exp(-a*x))", "y": "y*(1 - exp(-a*x) - d)"}
    return eh.Model(rates, {"K": 2, "a": 1, "d": 0.6}, {"x": 1, "y": 1})


@pytest.mark.parametrize(
    "make",
    [
        systems.naji,
        systems.wuhaib,
        systems.yang_two_endemic_states,
        systems.mustafa,
        systems.abdul_satar,
        systems.lorenz,
        gompertz_ivlev,
    ],
)
def test_formulas_and_conditions_agree_with_the_numbers(make):
    base, random = make(), np.random.default_rng(0)
    forms = eh.closed_forms(base, seconds=200)
    assert "time limit" not in repr(forms)
    for spread in (0, 0.1, 0.1, 0.5, 0.5, 1, 1, 1):
        model = base.at({name: (v or 0.02) * np.exp(spread * random.normal()) for name, v in base.parameters.items()})
        values, found = {model.symbols[n]: v for n, v in model.parameters.items()}, eh.equilibria(model)
        left = [e for e in found if all(form.closed for form in forms.on(*e.present))]
        for form in forms:
            if form.closed and all(v.holds for v in eh.check(model, form.exists)):
                state = {name: float(formula.xreplace(values)) for name, formula in form.state.items()}
                (match,) = [e for e in left if e.state == pytest.approx(state, rel=1e-6)]
                left.remove(match)
                assert form.stable is None or all(v.holds for v in eh.check(model, form.stable)) is match.stable
            elif not form.closed and len(there := found.on(*form.present)) == 1:
                applies = all(v.holds for v in eh.check(model, form.exists, found))
                assert all(v.holds for v in eh.check(model, form.stable, found)) is (applies and there[0].stable)
        assert not left


def test_no_closed_form_is_said_and_the_rest_goes_on():
    zero, other = eh.closed_forms(eh.Model({"x": "x*(exp(-x) - a*x)"}, {"a": 1}, {"x": 1}))
    assert zero.closed and not other.closed and "No closed form" in other.note


def test_the_time_limit():
    forms = eh.closed_forms(systems.naji(), seconds=1e-9)
    assert len(forms) == 4 and all("time limit" in form.note for form in forms)


def test_a_line_of_equilibria():
    model = eh.Model({"S": "g*I - b*S*I", "I": "b*S*I - g*I"}, {"b": 1, "g": 1}, {"S": 1, "I": 1})
    (endemic,) = eh.closed_forms(model).on("S", "I")
    assert endemic.state["S"] == model.expression("g/b") and "not isolated" in endemic.note


def test_factoring_agrees_with_sympy():
    a, b, c, d = sp.symbols("a b c d")
    product = 6 * a**2 * (a * b - c) * (b + d) ** 2 * (c**2 + a * d**2 + 1)
    assert factored(sp.expand(product)) == product


def test_formulas_keep_the_start_s_total_and_leave_running_totals_out():
    rates = {"S": "g*I - b*S*I", "I": "b*S*I - g*I", "C": "b*S*I"}
    model = eh.Model(rates, {"b": 1, "g": 1}, {"S": 9, "I": 1, "C": 0})
    free, endemic = forms = eh.closed_forms(model)
    assert free.state["S"] == 10 and sp.simplify(endemic.state["I"] - model.expression("10 - g/b")) == 0
    assert forms.to_frame()["stable"].tolist() == [False, True]
    assert [v.holds for v in eh.check(model.at(g=11), [*free.stable, *endemic.exists])] == [True, False]


@pytest.mark.parametrize("rate", ["a - 1 - b*x - x^2", "a - 1 - b*x^2", "x*(a - 1 - b*x)", "a*x - b - x^2"])
def test_a_positive_root_exists_exactly_where_its_conditions_hold(rate):
    model = eh.Model({"x": rate}, {"a": 1.5, "b": 1}, {"x": 1})
    forms = eh.closed_forms(model).on("x")
    for there in (model.at(a=a) for a in (0.5, 1.5, 3)):
        existing = [form for form in forms if all(v.holds for v in eh.check(there, form.exists))]
        assert len(existing) == len(eh.equilibria(there).on("x"))
