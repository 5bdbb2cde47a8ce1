import pytest
import sympy as sp

import ecoepi_helpers as eh
import systems


@pytest.mark.parametrize(
    ("relation", "at", "holds", "margin"),
    [
        ("r > 20", None, False, -2),
        ("lambda < c*K and r > 1", None, True, 17),
        ("r < 1 or h > theta", None, True, 2),
        ("10*r > 1", None, True, 179),
        ("100*r > 3*K", None, True, 600),
        ("not 2*r > 4*h", None, True, 4),
        ("r >= 18", None, True, 0),
        ("r > 18", None, False, 0),
        ("S < 3*I", ("S", "I", "Z"), False, -80),
        (sp.Symbol("S") > sp.Symbol("r"), "S", True, 382),
        ("S > 1", "Z", None, float("nan")),
        ("sqrt(theta - h) > 1", None, None, float("nan")),
    ],
)
def test_verdict_and_margin(relation, at, holds, margin):
    (row,) = eh.check(systems.naji(), [eh.Condition("(1)", relation, at)]).to_frame().itertuples()
    assert (row.condition, row.holds) == ("(1)", holds) and row.margin == pytest.approx(margin, nan_ok=True)


def test_a_row_for_each_equilibrium_on_the_face():
    verdicts = eh.check(systems.yang_two_endemic_states(), eh.Condition("low", "I < 1", at=("S", "I", "P")))
    assert [v.holds for v in verdicts] == [False, True] and "I = 1.1" in verdicts[0].note


@pytest.mark.parametrize(
    ("relation", "message"),
    [("gama > 1", "gamma"), (sp.Symbol("gama") > 1, "gamma"), ("r + 1", "condition"), (3, "inequality")],
)
def test_bad_conditions(relation, message):
    with pytest.raises(eh.ModelError, match=message):
        eh.check(systems.naji(), {"bad": relation})


def test_labels_stay_text():
    result = eh.check(systems.naji(), {r"<b>\input{x}": "r > 1"})
    assert "<b>" not in result._repr_html_() and r"\input" not in eh.latex(result)


def test_sides_that_differ_in_the_tenth_digit_are_no_tie():
    model = eh.Model({"x": "a + b - x"}, {"a": 0.1, "b": 0.2}, {"x": 1})
    assert [v.holds for v in eh.check(model, ["a + b > 0.3", "a + b > 0.2999999999"])] == [False, True]


def test_values_decide_and_not_what_sympy_assumes_of_the_symbols():
    S, I, a = sp.symbols("S I a", positive=True)
    model = eh.Model({S: 1 - S - S * I, I: S * I - 2 * I + a * I}, {a: -1}, {S: 1, I: 1})
    relations = ["I > 0", "I <= 0", "a > 0", "max(a, 0) > -0.5", sp.Gt(I, 0, evaluate=False), I > 0]
    verdicts = eh.check(model, [eh.Condition("", relation, ("S",)) for relation in relations])
    assert [v.holds for v in verdicts] == [False, True, False, True, False, None]
    assert "as text" in verdicts[-1].note
