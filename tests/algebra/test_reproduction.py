import pytest
import sympy as sp

import ecoepi_helpers as eh
import systems


def build(rates, **values):
    return eh.Model(rates, values, {name: 990 if name == "S" else 10 * (name == "I") for name in rates})


def seir():
    rates = {"S": "L - b*S*I - m*S", "E": "b*S*I - (s + m)*E", "I": "s*E - (g + m)*I", "R": "g*I - m*R"}
    return build(rates, L=10, b=0.002, m=0.01, s=0.2, g=0.1)


def agrees(model, result, text):
    expected = model.expression(text)
    assert result.value == pytest.approx(
        float(expected.subs({model.symbols[n]: v for n, v in model.parameters.items()}))
    )
    return sp.simplify(result.expression**2 - expected**2) == 0


@pytest.mark.parametrize("at", [None, {"S": "L/m"}, {"S": "L/m", "E": 0, "I": 0, "R": 0}, {"R": 0}, "found"])
@pytest.mark.parametrize("new", [None, {"E": "b*S*I"}])
def test_seir(at, new):
    model = seir()
    result = eh.reproduction_number(model, ["E", "I"], new, eh.equilibria(model)[0] if at == "found" else at)
    assert agrees(model, result, "b*L*s/(m*(s + m)*(g + m))")
    assert result.new_infections == {"E": model.expression("b*S*I"), "I": 0}


@pytest.mark.parametrize(
    ("rates", "infected", "expected"),
    [
        ({"I": "a*V*(1 - I) - g*I", "V": "b*I*(1 - V) - m*V"}, ["I", "V"], "sqrt(a*b/(g*m))"),
        ({"S": "1 - S - b*S*I", "I": "b*S*I - g*I*(1 - m + m/(a + I))"}, ["I"], "b/(g*(1 - m + m/a))"),
        ({"S": "1 - S - m*S*I", "I": "-I*(g - m*S)"}, ["I"], "m/g"),
        ({"S": "-b*S*I", "I": "I*(b*S - g)", "R": "g*I"}, ["I"], "1000*b/g"),
        ({"S": "-b*S*I/(S + I + R)", "I": "b*S*I/(S + I + R) - g*I", "R": "g*I"}, ["I"], "b/g"),
        ({"S": "1 - S - S*(a*I + b*J)", "I": "a*S*I - g*I", "J": "b*S*J - m*J"}, ["I", "J"], "max(a/g, b/m)"),
        ({"S": "1 - S - b*S*I", "E": "b*S*I - a*E", "I": "(1 - m)*a*E - g*I"}, ["E", "I"], "b*(1 - m)/g"),
    ],
)
def test_inferred_new_infections(rates, infected, expected):
    model = build(rates, a=2, b=3, g=0.5, m=0.1)
    assert agrees(model, eh.reproduction_number(model, infected), expected)


def test_with_and_without_the_predator():
    model = systems.yang()
    assert eh.reproduction_number(model.at(beta=4.0179802), ["I"]).value == pytest.approx(1, abs=1e-7)
    alone = eh.reproduction_number(model, ["I"], at={"P": 0})
    assert agrees(model, alone, "beta*K/mu0") and "unstable" in alone.note
    assert r"\frac{K \beta}{\mu_{0}}" in eh.latex(alone) and alone.to_frame()["R0"][0] == alone.value


def test_a_point_on_a_line():
    model = build({"S": "-b*S*I", "I": "b*S*I - g*I", "R": "g*I"}, b=1, g=4)
    assert eh.reproduction_number(model, "I", at={"S": 600, "R": 400}).value == 150
    assert eh.reproduction_number(model, "I", at={"S": 600}).value == 150


def test_two_conserved_totals():
    rates = {"S": "g*I - a*S*V", "I": "a*S*V - g*I", "U": "g*V - a*U*I", "V": "a*U*I - g*V"}
    model = eh.Model(rates, {"a": 3, "g": 1}, dict.fromkeys(rates, 1))
    result = eh.reproduction_number(model, ["I", "V"])
    assert result.value == pytest.approx(6) and result.expression == model.expression("2*a/g")


def test_no_closed_form():
    model = build({"S": "exp(-S) - S - b*S*I", "I": "b*S*I - I"}, b=1)
    result = eh.reproduction_number(model, ["I"])
    assert result.value == pytest.approx(0.5671432904) and result.expression is None
    assert result.in_states == model.expression("b*S") and "no closed form" in result.note


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"at": {"I": 1}}, "not disease-free"),
        ({"at": {"S": 5, "R": 0}}, "dS/dt"),
        ({"at": {"S": 5}}, "no disease-free equilibrium"),
        ({"new_infections": {"S": "L"}}, "not among"),
        ({"new_infections": {"E": "-b*S*I"}}, "fall"),
        ({"infected": []}, "Name the infected"),
        ({"infected": ["i"]}, "Did you mean 'I'"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(eh.ModelError, match=message):
        eh.reproduction_number(seir(), **{"infected": ["E", "I"]} | arguments)
