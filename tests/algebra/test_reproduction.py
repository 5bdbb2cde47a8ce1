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
    assert r"\frac{\beta K}{\mu_{0}}" in eh.latex(alone) and alone.to_frame()["R0"][0] == alone.value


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


@pytest.mark.parametrize(
    ("rates", "infected", "value"),
    [
        (
            {
                "S": "1 - b*S*(I + H/2) - m*S",
                "I": "b*S*(I + H/2) - 2*m*I - g*I*(1 - H/5)",
                "H": "g*I*(1 - H/5) - 4*m*H",
            },
            ["I", "H"],
            30 * (1 + 0.5 / 0.8) / 0.7,
        ),
        ({"I": "a*V*(1 - I) - g*I", "V": "b*I*(1 - V) - m*V"}, ["I", "V"], 120**0.5),
        ({"S": "1 - S - (1 - m)*b*S*I", "I": "(1 - m)*b*S*I - g*I"}, ["I"], 5.4),
        ({"I": "b*I*(1 - I - V) - g*I", "V": "m*(1 - I - V) - m*V"}, ["I"], 3),
        ({"S": "1 - S - b*S*I", "I": "b*S*I - (1 - m)*g*I"}, ["I"], 3 / 0.45),
        ({"S": "1 - S - S*(1 - exp(-b*I))", "I": "S*(1 - exp(-b*I)) - g*I"}, ["I"], 6),
        ({"S": "1 - S - b*S*I", "I": "g*I*(b*S/g - 1)"}, ["I"], 6),
    ],
)
def test_r0_is_the_same_with_the_brackets_multiplied_out(rates, infected, value):
    model = build(rates, a=2, b=3, g=0.5, m=0.1)
    expanded = eh.Model({s: sp.expand(rate) for s, rate in model.equations.items()}, model.parameters, model.initial)
    for spelling in (model, expanded):
        result = eh.reproduction_number(spelling, infected)
        assert result.value == pytest.approx(value)
        healthy = {spelling.symbols[name]: 0 for name in infected}
        assert not any(rate.subs(healthy) for rate in result.new_infections.values())


def test_the_formula_is_the_larger_root_of_two_groups():
    rates = {"S": "1 - S - S*(a*I + m*J)", "U": "1 - U - U*(g*I + b*J)"}
    model = build(rates | {"I": "S*(a*I + m*J) - I", "J": "U*(g*I + b*J) - J"}, a=2, b=3, g=0.5, m=0.1)
    result = eh.reproduction_number(model)
    assert agrees(model, result, "(a + b + sqrt((a - b)^2 + 4*g*m))/2") and result.inferred
    assert "inferred to be I, J" in result.note


@pytest.mark.parametrize("size", [{"N": "S + I + R"}, {"N": "10000"}])
@pytest.mark.parametrize("at", [None, {"S": 10000}])
def test_a_class_for_the_dead_changes_nothing(size, at):
    rates = {"S": "-b*S*I/N", "I": "b*S*I/N - (g + d)*I", "R": "g*I", "D": "d*I"}
    model = eh.Model(rates, {"b": 0.5, "g": 0.19, "d": 0.01}, {"S": 9990, "I": 10, "R": 0, "D": 0}, terms=size)
    result = eh.reproduction_number(model, at=at)
    assert result.expression == model.expression("b/(g + d)") and result.value == pytest.approx(2.5)
    assert result.elasticities == pytest.approx({"b": 1, "g": -0.95, "d": -0.05})


def test_a_point_in_decimals_gives_no_long_integers():
    model = build({"S": "-b*S*I/(S + I + R)", "I": "b*S*I/(S + I + R) - g*I", "R": "g*I"}, b=0.5, g=0.2)
    result = eh.reproduction_number(model, at={"S": 9990, "R": 10 / 3})
    assert all(abs(number.p) < 10**6 for number in result.expression.atoms(sp.Rational))
    assert float(result.expression.subs({model.symbols["b"]: 1, model.symbols["g"]: 1})) == pytest.approx(2997 / 2998)


def test_the_disease_free_state_shares_out_a_conserved_total():
    rates = {"S": "g*I + w*V - v*S - b*S*I", "I": "b*S*I - g*I", "V": "v*S - w*V", "cases": "b*S*I"}
    model = build(rates, b=0.001, g=0.1, v=0.03, w=0.04)
    result = eh.reproduction_number(model)
    assert agrees(model, result, "1000*b*w/(g*(v + w))")
    assert result.elasticities == pytest.approx({"b": 1, "g": -1, "v": -3 / 7, "w": 3 / 7})


def test_elasticities_need_no_formula():
    result = eh.reproduction_number(build({"S": "a*exp(-S) - S - b*S*I", "I": "b*S*I - I"}, a=1, b=2, idle=0))
    assert result.expression is None
    assert result.elasticities == pytest.approx({"a": 1 / 1.5671432904, "b": 1, "idle": 0})


def test_a_change_that_destroys_the_equilibrium_has_no_elasticity():
    model = build({"S": "a*(S + I) - b*S*I - m*S", "I": "b*S*I - m*I"}, a=0.1, m=0.1, b=0.001)
    expected = {"a": float("nan"), "m": float("nan"), "b": 1}
    assert eh.reproduction_number(model).elasticities == pytest.approx(expected, nan_ok=True)


def test_r0_decides_nothing_where_the_uninfected_cycle():
    rates = {"S": "S*(1 - S - I) - S*P/N - 8*S*I", "I": "8*S*I - I*P/N - I/2", "P": "(S + I)*P/N - 0.3*P"}
    model = eh.Model(rates, {"h": 0.3}, dict.fromkeys(rates, 0.2), terms={"N": "h + S + I"})
    cycling, steady = eh.reproduction_number(model).at_equilibrium, eh.reproduction_number(model.at(h=0.6))
    assert cycling.value == pytest.approx(0.75) and "unstable" in cycling.caveat and "fades" not in cycling.meaning
    assert (steady.caveat, steady.meaning) == ("", "A rare infection spreads.")


@pytest.mark.parametrize(
    ("rates", "expected"),
    [
        ({"x": "z - x*y", "y": "x*y - y", "z": "y - z"}, "y"),
        ({"x": "1 - x - x*z", "y": "x*z - 2*y", "z": "y - z", "cases": "y"}, "y z"),
        ({"x": "1 - x - x*z", "u": "a*x*z - u", "y": "(1 - a)*x*z - y", "z": "y + u - z"}, "u y z"),
        ({"T": "1 - T - T*V", "I": "T*V - I", "V": "9*I - V - T*V"}, "I V"),
        ({"S": "I - S*V", "I": "S*V - I", "U": "1 - U - U*I", "V": "U*I - V"}, "I V"),
        ({"I": "a*V*(1 - I) - I", "V": "I*(1 - V) - V"}, "I V"),
        ({"S": "S - S*I - S*P", "I": "S*I - I*P - I", "P": "(S + I)*P - P"}, "I"),
        ({"x": "x - x*y", "y": "x*y - y - y*z", "z": "y*z - z"}, None),
        ({"x": "x - x*z", "y": "a*x*z - y", "z": "y - z"}, None),
        ({"x": "x*(1 - x - a*y)", "y": "y*(1 - y - a*x)"}, None),
        ({"N": "P + Z - N*P", "P": "N*P - P - P*Z", "Z": "P*Z - Z"}, None),
        ({"G": "1 - G*I", "I": "G - I"}, None),
    ],
)
def test_the_infected_classes_are_read_from_the_equations(rates, expected):
    assert eh.infected_classes(build(rates, a=0.5)) == (expected and tuple(expected.split()))
