import json

import pytest
import sympy as sp

import ecoepi_helpers as eh
import systems
from ecoepi_helpers.ledger import compare

a, b, x, y = sp.symbols("a b x y")


def row(method, *args, **options):
    ledger = eh.Ledger("A paper")
    getattr(ledger, method)("(1)", "a claim", *args, **options)
    return ledger.rows[0]


@pytest.mark.parametrize(
    ("printed", "computed", "verdict", "basis"),
    [
        ((a + b) ** 2, a**2 + 2 * a * b + b**2, "reproduced", "symbolic"),
        ("a/(a + b)", 1 - b / (a + b), "reproduced", "symbolic"),
        (0.1 * a, a / 10, "reproduced", "symbolic"),
        (sp.Symbol("a", positive=True), a, "reproduced", "symbolic"),
        (sp.sqrt(a * b), sp.sqrt(a) * sp.sqrt(b), "reproduced", "symbolic"),
        (
            sp.diff(x * sp.Function("f")(x), x),
            sp.Function("f")(x) + x * sp.Function("f")(x).diff(x),
            "reproduced",
            "symbolic",
        ),
        ({"S": a, "I": b / a}, {"I": b / a, "S": a}, "reproduced", "symbolic"),
        (a / b > 1, a > b, "reproduced", "symbolic"),
        (a + b, a - b, "differs", "counterexample"),
        (a, a * (1 + sp.Rational(1, 10**10)), "differs", "counterexample"),
        (sp.Piecewise((x, x >= 1), (x**2, True)), x, "differs", "counterexample"),
        (a > b, a < b, "differs", "counterexample"),
        (a > 1000, a > 2000, "differs", "counterexample"),
        (a * b / x > 1.05, a * b / x > 1, "differs", "counterexample"),
        (a * b / x > 1 + sp.Rational(1, 10**20), a * b / x > 1, "differs", "counterexample"),
        (a >= b, a > b, "differs", "counterexample"),
        (sp.Min(a, 1e12), a, "differs", "counterexample"),
        (sp.sqrt(a) + 1 > b, (b < 1) | (a > (b - 1) ** 2), "reproduced", "symbolic"),
        (sp.Max(a, b) + sp.Min(a, b), a + b, "reproduced", "symbolic"),
        (sp.exp(a) > 1.001 * b, a > sp.log(b), "differs", "counterexample"),
        (sp.exp(a) >= b, a > sp.log(b), "differs", "counterexample"),
        (sp.exp(a) > b, a > sp.log(b), "reproduced", "random samples"),
        (sp.Min(sp.log(a), 5), sp.log(a), "differs", "counterexample"),
    ],
)
def test_formulas(printed, computed, verdict, basis):
    found = row("formula", printed, computed)
    assert (found.verdict, found.basis) == (verdict, basis)


def test_a_matrix_names_its_wrong_entries():
    found = row("formula", sp.Matrix([[a, b], [x, y]]), sp.Matrix([[a, -b], [x, y]]))
    assert found.verdict == "differs"
    assert "entry (1, 2)" in found.evidence
    assert len(found.values) == 4
    with pytest.raises(eh.ModelError, match="shape"):
        row("formula", sp.eye(2), sp.eye(3))


def test_samples_stand_in_for_a_proof_and_say_so_and_show_both_forms(monkeypatch, capsys):
    monkeypatch.setattr(compare, "_proves", lambda *_: False)
    found = row("formula", sp.sin(2 * a), 2 * sp.sin(a) * sp.cos(a))
    assert (found.verdict, found.basis) == ("reproduced", "random samples")
    assert "not a proof" in found.evidence
    assert "printed and computed" not in capsys.readouterr().out


def test_nothing_is_proved_over_no_points():
    assert row("proof", a > b, given=[a > 2, a < 1]).verdict == "not checkable"
    assert row("proof", a > b, given=[a > 2000, b < 1]).verdict == "reproduced"
    assert row("proof", a * (1 - a) < sp.S(1) / 4).verdict == "differs"  # at one point alone


def test_one_standard_of_agreement():
    ledger = eh.Ledger(tolerance=0.01)
    for printed, about in [("0.415", None), ("0.420", None), ("0.450", True), ("0.470", True)]:
        ledger.number("Fig. 1", printed, printed, 0.41242, about=about)
    assert [found.verdict for found in ledger.rows] == ["reproduced", "differs"] * 2


def test_one_cause_is_one_finding_and_counts_only_where_a_row_differs():
    ledger = eh.Ledger()
    sign = ledger.finding("A sign", "slip", "It does not spread.")
    ledger.formula("(1)", "trace", a + b, a - b, finding=sign)
    ledger.formula("(2)", "half of it", (a + b) / 2, (a - b) / 2, finding=sign)
    ledger.number("(3)", "level", "2.0", 2, finding=ledger.finding("Unfounded", "conclusion", "It would matter."))
    assert list(ledger.to_frame()["weight"]) == ["slip", "slip", ""]
    assert "1 finding is a local slip:\n- A sign ((1); (2)). It does not spread." in repr(ledger)
    assert "Unfounded" not in repr(ledger)
    with pytest.raises(eh.ModelError, match="weight"):
        ledger.finding("A sign", "grave", "It spreads.")


def test_ranges_and_given_set_the_domain():
    assert row("formula", sp.sqrt(x**2), x, ranges={x: (-1, 1)}).verdict == "differs"
    assert row("formula", sp.Abs(a - b), a - b).verdict == "differs"
    assert row("formula", sp.Abs(a - b), a - b, given=a > b).verdict == "reproduced"
    with pytest.raises(eh.ModelError, match="Unknown symbol"):
        row("formula", a, a, ranges={"A": (0, 1)})


@pytest.mark.parametrize(
    ("printed", "computed", "verdict", "word"),
    [
        ("0.36", 0.3551, "reproduced", "rounded"),
        ("(2.32, 5, 3.12)", (2.329280, 5, 3.124417), "reproduced", "truncated"),
        ("(−0.04, 0.31)", (-0.0456, 0.318), "reproduced", "truncated"),
        ("1", 1.99, "differs", "1"),
        ("0.1", 0.199, "differs", "0.1"),
        ("E2 = 1.2e-3", 0.00124, "reproduced", "rounded"),
        (r"$R_{0} = 1.2 \times 10^{-3}$", 0.00124, "reproduced", "rounded"),
        ("-0.04", -0.034, "differs", "-0.04"),
        ("0.415", 0.41241998, "differs", "0.415"),
        ("0.35", 0.36, "differs", "0.35"),
        ("(1.15, 0, 0)", (1.151579, 0.0078, 0), "differs", "0"),
    ],
)
def test_printed_digits(printed, computed, verdict, word):
    found = row("number", printed, computed)
    assert (found.verdict, word in found.evidence) == (verdict, True)


def test_approximate_and_chaotic_numbers():
    assert row("number", "14.5", 100 / 7, about=0.02).verdict == "reproduced"
    assert row("number", "14.5", 100 / 7, about=0.01).verdict == "differs"
    first, second = (row("ours", value, between=(0.3, 0.5)) for value in (0.38, 0.41))
    assert first.computed == second.computed == "a value checked to lie between 0.3 and 0.5"
    assert abs(second.values[0] / first.values[0] - 1) < first.tolerance


@pytest.mark.parametrize(
    ("method", "args", "message"),
    [
        ("number", (0.36, 0.36), "as text"),
        ("number", ("1, 2", 1.0), "2 numbers"),
        ("number", ("1", float("nan")), "finite"),
        ("outcome", ("chaos", True), "one kind"),
        ("proof", (True,), "SymPy"),
        ("not_checkable", (" ",), "say why"),
        ("counterexample", ({"(8)": False}, False), r"does not meet \(8\)"),
        ("counterexample", ({"(8)": True}, True), "conclusion holds"),
        ("counterexample", ({"(8)": a > 1}, False), "needs a value for a"),
    ],
)
def test_refusals(method, args, message):
    with pytest.raises(eh.ModelError, match=message):
        row(method, *args)


def test_outcomes_of_attractors():
    model = systems.rosenzweig_macarthur()
    cycle, rest = eh.classify(model.at(K=3)), eh.classify(model.at(K=0.5))
    assert row("outcome", "period-1 cycle", cycle).verdict == "reproduced"
    assert row("outcome", "period-2 cycle", cycle).verdict == "differs"
    assert row("outcome", ["cycle", {"survivors": ["x"]}], [cycle, rest]).verdict == "reproduced"
    assert row("outcome", {"survivors": ("x", "y")}, rest, found="all persist").verdict == "differs"
    assert row("outcome", "chaos", "undecided").verdict == "not checkable"


def test_proof_steps():
    assert (
        row("proof", {"square": (x**2 - 2 * x + 1, (x - 1) ** 2), "bound": x * (1 - x) <= sp.S(1) / 4}).basis
        == "proof step"
    )
    assert row("proof", x * (1 - x) <= sp.S(1) / 5).verdict == "differs"
    assert row("proof", x - 1 >= sp.log(x)).basis == "random samples"


def test_samples():
    ranges = {"a": (0, 2), "b": (0, 2)}
    assert (
        row("samples", lambda v: v["a"] ** 2 > v["b"] ** 2 if v["a"] > v["b"] else None, ranges).verdict == "reproduced"
    )
    assert row("samples", lambda v: v["a"] + v["b"] < 3, ranges).verdict == "differs"
    assert row("samples", lambda v: None, ranges).verdict == "not checkable"


def test_a_counterexample_is_evaluated_at_the_model():
    model = systems.rosenzweig_macarthur().at(K=3)
    hypotheses = {"invasion": "e*a*K/(1 + K) > d", "positive": eh.Condition("y", "y > 0", at=("x", "y"))}
    assert row("counterexample", hypotheses, eh.equilibria(model)[-1].stable, at=model).verdict == "differs"
    with pytest.raises(eh.ModelError, match="invasion"):
        row("counterexample", {"invasion": hypotheses["invasion"]}, False, at=model.at(K=0.5))


def test_rows_are_replaced_counted_and_carried_as_json(capsys):
    ledger = eh.Ledger("A <b>paper</b>")
    ledger.number("Fig. 1", "the fold", "0.415", 0.1)
    ledger.number("Fig. 1", "the fold", "0.415", 0.4151)
    ledger.ours("Hopf", "$k_H$", 13.853256)
    ledger.not_checkable("Fig. 7", "two wings", "the scan has no images")
    assert "[differs] Fig. 1" in capsys.readouterr().out
    data, metadata = ledger._repr_mimebundle_()
    assert "2 claims: 1 reproduced, 0 differ, 1 not checkable. 1 further result is ours." in data["text/html"]
    assert "<b>paper" not in data["text/html"]
    rows = json.loads(json.dumps(metadata, allow_nan=False))["ecoepi"]["ledger"]["rows"]
    assert [(r["verdict"], r["basis"], r["values"]) for r in rows] == [
        ("reproduced", "printed digits", [0.4151]),
        ("not checkable", "ours", [13.853256]),
        ("not checkable", "reason", []),
    ]
    assert list(ledger.to_frame()["where"]) == ["Fig. 1", "Hopf", "Fig. 7"]


def test_a_zero_among_chaotic_values_leaves_their_tolerance():
    assert row("ours", [0.01, 0.0], between=(0, 0.02)).tolerance == pytest.approx(2)


def test_a_proof_of_ours_is_counted_apart_and_must_be_exact():
    proved = row("proof", a + 1 / a >= 2, ours=True)
    assert (proved.basis, proved.word, proved.evidence) == ("ours", "ours", "this step is proved symbolically")
    with pytest.raises(eh.ModelError, match="it fails at"):
        row("proof", a + 1 / a >= 3, ours=True)
    with pytest.raises(eh.ModelError, match="not a proof"):
        row("proof", sp.log(a) <= a - 1, ours=True)


def test_inequalities_may_be_given_as_text():
    ledger = eh.Ledger("A draft", eh.Model("I' = (b - g)*I; b = 2; g = 1; I(0) = 1"))
    ledger.formula("(1)", "growth", "b/g > 1", "b > g")
    ledger.formula("(2)", "growth", "b/g > 1.05", "b > g")
    assert [row.verdict for row in ledger.rows] == ["reproduced", "differs"]
