"""What is proved, refuted and left open for models whose behaviour is known."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
import sympy as sp

import ecoepi_helpers as eh
from ecoepi_helpers.engine import interruptible
from theorems.random_models import ANALYSES, contradictions, draw
from theorems.textbook import allee, backward, chain, closed_sirs, lotka_volterra, may_leonard, shipped, sir, typed


def naji(death):
    return shipped("naji_ibrahim", **{"lambda": death})


@pytest.mark.parametrize(
    "name",
    "abdul_satar hastings_powell host_vector mustafa naji_ibrahim rosenzweig_macarthur seir wuhaib_mansour".split(),  # noqa: SIM905
)
def test_the_shipped_models_are_bounded(name):
    result = eh.boundedness(model := shipped(name))
    assert result.holds is True
    assert all(value <= result.bound[state] for point in eh.equilibria(model) for state, value in point.state.items())


def test_yangs_orthant_is_not_invariant():
    result = eh.boundedness(model := shipped("yang_martcheva_jin"))
    assert result.holds is None and "not invariant" in result.reason and "S + I <= 1000" in result.reason
    values = {model.symbols[name]: value for name, value in (model.parameters | result.witness.start).items()}
    assert result.witness.start["S"] == 0 and model.equations["S"].subs(values) < 0


def test_prey_without_limit_is_unbounded():
    result = eh.boundedness(lotka_volterra())
    assert result.holds is False and result.witness.start["y"] == 0
    assert eh.simulate(result.witness.model, 20)["x"].iloc[-1] == pytest.approx(np.exp(20))


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (sir(0.001), (200, 80, 720)),
        (sir(0.0002), (1000, 0, 0)),  # R0 is exactly 1
        (sir(0.001, waning=0.05, deaths=0.1), (300, 245 / 3, 210)),
        (sir(0.0001, waning=0.05), (1000, 0, 0)),
        (closed_sirs(0.001), (200, 160, 640)),
        (shipped("seir"), (228.8, 771.2 / 26, 771.2 / 11.44, 7712 / 11.44)),
        (shipped("seir", beta=0.0002), (1000, 0, 0, 0)),
        (shipped("host_vector"), (25000 / 51, 26000 / 51, 6800 / 3, 5200 / 3)),
        (shipped("host_vector", a=0.1), (1000, 0, 4000, 0)),
        (chain(3), (2.5, 1 / 3, 13 / 15)),
        (chain(3, r=0.5), (1 / 3, 1 / 9, 0)),
        (shipped("rosenzweig_macarthur", K=7 / 3), (2 / 3, 25 / 21)),  # the Hopf point itself
        (naji(16), (800 / 3, 400 / 7, 0)),
        (naji(30), (400, 0, 0)),
        (typed({"x": "2 - x^2"}), (2**0.5,)),
        (typed({"x": "1 - x - x^3"}), (0.6823278038280193,)),
    ],
)
def test_global_stability_is_proved(model, expected):
    result = eh.global_stability(model)
    assert result.holds is True
    assert list(result.equilibrium.state.values()) == pytest.approx(expected)


@pytest.mark.parametrize("model", [allee(), backward(), closed_sirs(0.001, omega=0)])
def test_two_attractors_refute_both_claims(model):
    result = eh.global_stability(model)
    assert result.holds is False and min(min(start.values()) for start in result.witness.starts) > 0
    first, second = (result.witness.run(which).iloc[-1] for which in (0, 1))
    assert abs(first - second).max() > 10
    dying = eh.persistence(model)
    assert dying.holds is False and dying.witness.run().iloc[-1].min() < 1e-3


def test_just_past_the_hopf_point_is_refuted():
    assert eh.global_stability(shipped("rosenzweig_macarthur", K=2.333334)).holds is False


def test_a_cycle_beside_a_stable_equilibrium_refutes_global_stability():
    result = eh.global_stability(shipped("mustafa", k=12.5))
    assert result.holds is False and not result.witness.exact
    assert eh.classify(result.witness.model).kind == "cycle"


def test_a_centre_attracts_nothing():
    assert eh.global_stability(lotka_volterra()).witness.kind == "first integral"


def test_chaos_persists_by_an_acyclic_graph():
    result = eh.persistence(shipped("naji_ibrahim"))
    assert result.holds is True and "Hofbauer and Schreiber" in repr(result)
    assert (("S",), ("S", "I")) in result.graph.edges
    (prey,) = (community for community in result.graph.communities if community.present == ("S", "I"))
    assert prey.rates["Z"] == pytest.approx(244 / 227)
    assert len(eh.plot_invasion_graph(result).texts) == 4 + 3


def test_the_graph_keeps_hosts_that_the_sick_bear_and_an_equilibrium_on_a_kink():
    model = eh.Model.from_text("S' = S*(1 - S - I) + I*max(1 - S - I, 0) - 2*S*I; I' = 2*S*I - I/2; S(0) = 1; I(0) = 1")
    graph = eh.persistence(model).graph
    rates = {community.present: dict(community.rates) for community in graph.communities}
    assert rates == {(): {"I": -0.5, "S": 1}, ("S",): {"I": 1.5}, ("S", "I"): {}}
    assert set(graph.edges) == {((), ("S",)), (("S",), ("S", "I"))}


def test_the_graph_says_where_a_kink_leaves_no_rates():
    model = eh.Model.from_text("x' = x*(1 - x - y); y' = y*(max(x, 1) - 0.5 - y); x(0) = 1; y(0) = 1")
    result = eh.persistence(model)
    (kinked,) = (community for community in result.graph.communities if community.present == ("x",))
    assert np.isnan(kinked.rates["y"])
    assert "on a kink: no rates" in eh.plot_invasion_graph(result).get_legend_handles_labels()[1]


@pytest.mark.parametrize(("b", "holds"), [(1.199, True), (1.2, None), (1.201, False), (1.6, False)])
def test_may_and_leonard_persist_only_below_the_threshold(b, holds):
    result = eh.persistence(may_leonard(0.8, b))
    assert result.holds is holds
    assert all(max(community.rates.values(), default=1) > 0 for community in result.graph.communities)
    if b > 1.5:
        assert eh.simulate(result.witness.model, 1000).min().min() < 1e-20


@pytest.mark.parametrize(("death", "holds"), [(0.3, True), (1.4, False)])
def test_a_cycle_on_a_face_is_not_taken_for_its_equilibrium(death, holds):
    """In both cases z can invade the unstable equilibrium of x and y, where y = 13/9. On their cycle y is rarer."""
    equations = {"x": "x*(1 - x/5) - x*y/(1 + x)", "y": "0.5*x*y/(1 + x) - 0.2*y - y*z", "z": "z*(y - d)"}
    result = eh.persistence(typed(equations, d=death))
    assert result.holds is holds
    if holds:
        *earlier, last = result.certificate.repellers
        assert not result.verify(replace(result.certificate, repellers=(*earlier, replace(last, potentials=()))))
    else:
        assert eh.classify(result.witness.model).survivors == ("x", "y")


@pytest.mark.parametrize(
    ("equations", "why"),
    [
        ({"x": "x*(1 - x) - sqrt(x)*y", "y": "y*(sqrt(x) - 0.9)"}, "finite time"),
        ({"x": "piecewise(1, x < 1, -x)"}, "jumps"),
        ({"x": "x*exp(-x) - 0.5*x"}, "polynomial"),
        ({"x": "x*(1 - x) - 0.1"}, "not invariant"),
    ],
)
def test_a_missing_hypothesis_leaves_it_open(equations, why):
    result = eh.global_stability(typed(equations))
    assert result.holds is not True
    assert result.holds is False or why in result.reason


@pytest.mark.parametrize(
    ("line", "why"),
    [("x*(1 - x)\nevery 1: x = x/2", "events"), ("x*(2 + sin(t) - x)", "time"), ("x*(1 - x(t - 2))", "delays")],
)
def test_other_kinds_of_model_are_left_open(line, why):
    model = eh.Model(f"dx/dt = {line}\nx(0) = 1")
    assert all(result.holds is None and why in result.reason for result in (analysis(model) for analysis in ANALYSES))


def test_a_running_total_is_left_out():
    model = typed({"S": "1 - 2*S*I - S", "I": "2*S*I - I", "C": "2*S*I"})
    result = eh.global_stability(model)
    assert result.equilibrium.state == {"S": 0.5, "I": 0.5} and "running total C" in result.sentence


def test_the_condition_in_symbols_is_the_threshold():
    for beta, sign in ((0.001, sp.Gt), (0.0001, sp.Lt)):
        result = eh.global_stability(model := shipped("seir", beta=beta))
        (condition,) = result.condition
        value = condition.lhs.subs({symbol: model.parameters[symbol.name] for symbol in condition.free_symbols})
        assert isinstance(condition, sign) and float(value) == pytest.approx(eh.reproduction_number(model).value)
        assert f"R_0 {condition.rel_op} 1" in " ".join(result.to_frame()["text"])


def test_the_readers_function_is_checked():
    volterra = "S - S_star*log(S) + {}*(I - I_star*log(I))"
    assert eh.global_stability(sir(0.001), function=volterra.format(1)).holds is True
    assert eh.global_stability(sir(0.0001), function="I").holds is True
    wrong = eh.global_stability(model := sir(0.001), function=volterra.format(2))
    S, I = wrong.witness.start["S"], wrong.witness.start["I"]
    assert wrong.holds is None
    assert (1 - 200 / S) * (20 - 0.001 * S * I - 0.02 * S) + 2 * (I - 80) * (0.001 * S - 0.2) > 0
    with pytest.raises(eh.ModelError, match="weight"):
        eh.global_stability(model, function=sp.Symbol("w") * model.symbols["S"])


def test_the_readers_sum_and_product_are_checked():
    model = shipped("rosenzweig_macarthur")
    assert eh.boundedness(model, function="x + y").holds is True
    assert eh.boundedness(model, function="x + 10*y").witness.kind == "function fails"
    assert eh.persistence(model, function="x*y").holds is True
    assert eh.persistence(model, function="x*y^6").witness.start == {"x": 0, "y": 0}


def test_a_result_displays_exports_and_pickles():
    result = eh.global_stability(sir(0.001))
    assert "LaSalle" in result._repr_html_() and r"\ln" in result._repr_html_()
    source = result.to_latex()
    assert (
        source.startswith(r"\begin{theorem}") and source.count("$") % 2 == 0 and source.count("{") == source.count("}")
    )
    assert pickle.loads(pickle.dumps(result)).verify()


def test_the_ledger_takes_a_result():
    ledger = eh.Ledger()
    for name, result in {"a": eh.boundedness(allee()), "b": eh.persistence(allee())}.items():
        ledger.outcome(name, "the theorem", True, result)
    ledger.outcome("c", "the theorem", True, eh.boundedness(typed({"x": "sin(t)^2 - x"})))
    ledger.ours("d", "boundedness", eh.boundedness(allee()))
    assert [row.verdict for row in ledger.rows[:3]] == ["reproduced", "differs", "not checkable"]
    assert ledger.rows[3].computed.startswith("Boundedness is proved")


def test_the_search_is_bounded_and_can_be_interrupted():
    assert "work" in eh.global_stability(sir(0.001), effort=0.001).reason

    def stop():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), interruptible(stop):
        eh.boundedness(sir(0.001))


@pytest.mark.parametrize(
    ("family", "seed"),
    [("SIRS", 1), ("saturating treatment", 3), ("Rosenzweig-MacArthur", 1), ("three competitors", 0)],
)
def test_nothing_contradicts_a_verdict_on_a_random_model(family, seed):
    model = draw(family, seed)
    results = [analysis(model) for analysis in ANALYSES]
    assert results[0].holds and contradictions(model, results, starts=3) == []


def test_the_trial_would_notice_a_wrong_verdict():
    bounded, persistent, stable = (analysis(allee()) for analysis in ANALYSES)
    wrong = bounded, replace(persistent, holds=True), stable
    found = " ".join(contradictions(allee(), wrong, starts=2))
    assert "dies out" in found and "on the boundary" in found


def test_a_proof_names_the_empty_face_that_its_absorbing_set_leaves_out():
    model = eh.load_model(eh.model_file("wuhaib_mansour")).at(h=0)
    text = " ".join(paragraph.plain for paragraph in eh.persistence(model).paragraphs)
    assert "With nothing present there is no equilibrium in the absorbing set. With only z present" in text


def test_a_search_that_the_clock_has_stopped_says_so(monkeypatch):
    model = eh.load_model(eh.model_file("wuhaib_mansour"))
    assert "out of time" not in eh.global_stability(model, effort=0.05).reason
    monkeypatch.setattr("ecoepi_helpers.algebra.exact.BACKSTOP_SECONDS", 0.001)
    assert "out of time" in eh.global_stability(model, effort=0.05).reason
