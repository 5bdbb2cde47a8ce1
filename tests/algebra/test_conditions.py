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
