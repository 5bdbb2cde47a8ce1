import itertools
import json
import math

import pytest
import sympy as sp
from bs4 import BeautifulSoup
from scipy.special import lambertw

import ecoepi_helpers as eh
import systems
from ecoepi_helpers.algebra import exact
from ecoepi_helpers.display.figure import picture
from ecoepi_helpers.engine import check_interrupt, interruptible
from ecoepi_helpers.study import forms, proofs
from ecoepi_helpers.study.manuscript import manuscript


def test_a_study_finds_the_known_thresholds():
    study = eh.study(systems.rosenzweig_macarthur(), ("K", 0.2, 4))
    assert study.diagram.equilibria.points.values == pytest.approx([2 / 3, 7 / 3])
    assert "with equilibria and cycles" in repr(study.bifurcations())
    assert "(−, −)" in repr(study.attractor())
    assert "exists if" in repr(study.equilibria())
    assert "no infected class" in study.reproduction_number().note
    assert all(title in study.latex() for title in (r"\frac{dx}{dt}", "% The Jacobian", "% Equilibrium E2"))


def test_r0_where_infected_classes_are_named():
    equations = {"S": "1 - beta*S*I - S", "I": "beta*S*I - 2*I"}
    model = eh.Model(equations, {"beta": 5}, {"S": 1, "I": 0.1}, infected=["I"])
    assert eh.study(model).r0.value == pytest.approx(2.5)


def rows(page):
    table = BeautifulSoup(page.forms["text/html"], "html.parser")
    return [[cell.get_text() for cell in row.find_all("td")] for row in table.find_all("tr") if row.td]


def stable_table(study):
    return next(part for part in study.summary().parts if "what is stable" in part.text)


def results(study):
    return json.loads(json.dumps(study.summary().parts[0].metadata, allow_nan=False))["ecoepi"]["scenario"]


def test_the_summary_says_what_is_stable_where():
    study = eh.study(systems.rosenzweig_macarthur(), ("K", 0.2, 4))
    assert rows(stable_table(study)) == [
        ["0.2", "0.66667", "equilibrium", "$x$"],
        ["0.66667", "2.3333", "equilibrium", "$x$ and $y$"],
        ["2.3333", "4", "cycle", "$x$ and $y$"],
    ]
    assert "overlap" not in repr(study.summary())
    assert "the threshold for $y$ to invade" in repr(study.bifurcations())
    assert "supercritical" in repr(study.bifurcations())


def test_two_stable_states_are_told_as_an_overlap():
    study = eh.study(eh.Model({"x": "a + 3*x - x^3"}, {"a": 1}, {"x": 1}, False), ("a", -3, 3))
    assert rows(stable_table(study)) == [["−3", "2", "equilibrium"], ["−2", "3", "equilibrium"]]
    assert "overlap" in repr(study.summary())
    assert "either sign" in repr(study.equations())


def test_each_condition_stands_beside_its_verdict():
    (page,) = eh.study(systems.rosenzweig_macarthur()).equilibria().parts
    # At K = 2, K*a*e/(1 + K) is above d, so the prey alone are unstable; the Hopf point is still ahead.
    verdicts = [row[2].split()[0] for row in rows(page) if row[0] == "is stable if"]
    assert verdicts == ["fails", "holds"]


def test_formulas_are_written_as_a_modeller_would():
    model = eh.Model(
        {"S": "growth - mu*S", "I": "rate*size*I"}, {"growth": 1, "mu": 1, "rate": 1, "size": 1}, {"S": 1, "I": 1}
    )
    assert model.latex(model.expression("-mu*S + mu*I*S")) == r"\mu S I - \mu S"
    assert model.latex(model.equations["I"]) == r"\mathrm{rate}\,\mathrm{size}\,I"
    assert model.latex(sp.Symbol("J_{1,10}")) == "J_{1,10}"


def test_r0_is_not_given_where_an_outside_source_leaves_no_healthy_population():
    study = eh.study(eh.load_model(eh.model_file("abdul_satar")))
    assert "no hosts" in study.reproduction_number().note


def test_a_remote_unstable_equilibrium_does_not_flatten_the_diagram():
    study = eh.study(eh.Model({"x": "(a - x)*(1000 - x)"}, {"a": 1}, {"x": 1}))
    assert "out of view" in repr(study.bifurcations())


def test_blanks_in_the_range_take_the_defaults():
    assert eh.study(systems.rosenzweig_macarthur(), ("", None, None)).vary == ("K", (0.5, 8))
    assert eh.study(systems.rosenzweig_macarthur(), ("K", 1, None)).vary == ("K", (1, 8))


def test_a_seasonal_study_says_what_does_not_apply_and_goes_on():
    study = eh.study(eh.Model({"x": "1 + a*sin(t) - x"}, {"a": 0.5}, {"x": 1}), ("a", 0.1, 0.9))
    notes = dict(study.to_frame().to_numpy())
    assert "depends on time" in notes["Equilibria in symbols"]
    assert "depends on time" in notes["Theorems"]
    assert notes["Bifurcations"] == notes["LaTeX"] == notes["What happens"] == ""
    assert {regime["kind"] for regime in results(study)["regimes"]} == {"cycle"}


@pytest.mark.parametrize(("vary", "message"), [("k", "Did you mean 'K'"), (("K", 2, 1), "empty"), ({"K": 3}, "pair")])
def test_a_bad_range_is_refused_before_anything_runs(vary, message):
    with pytest.raises(eh.ModelError, match=message):
        eh.study(systems.rosenzweig_macarthur(), vary)


def test_of_many_equilibria_only_the_stable_one_is_shown_in_full(monkeypatch):
    monkeypatch.setattr(forms, "MAX_OPEN", 2)
    (page,) = eh.study(systems.rosenzweig_macarthur()).equilibria().parts
    assert ["<details>" in block for block in page.forms["text/html"].split("<b>")[1:]] == [True, True, False]


def test_a_parameter_with_no_effect_is_not_varied():
    model = eh.Model(
        {"x": "r*x*(1 - x)", "catch": "price*x"}, {"unused": 1, "price": 3, "r": 2}, {"x": 0.1, "catch": 0}
    )
    assert eh.study(model).vary == ("r", (0.5, 8))


SEIR = """
S' = mu - beta*S*I - mu*S;  E' = beta*S*I - (sigma + mu)*E;  I' = sigma*E - (gamma + mu)*I;  C' = sigma*E
mu = 0.1, sigma = 0.4, gamma = 0.3, beta = 10, S(0) = 0.9, E(0) = 0, I(0) = 0.1, C(0) = 0
"""


def test_infected_classes_are_inferred_and_transmission_is_varied_past_its_threshold():
    study = eh.study(eh.Model.from_text(SEIR))
    found = results(study)
    assert found["infected"] == {"classes": ["E", "I"], "inferred": True}
    assert found["reproduction_number"] == pytest.approx(20)
    assert found["elasticities"] == pytest.approx({"beta": 1, "sigma": 0.2, "gamma": -0.75, "mu": -0.45})
    assert [(p["parameter"], p["value"]) for p in found["bifurcations"]] == [("beta", pytest.approx(0.5))]
    assert "elasticities of R0: beta +1, gamma −0.75, mu −0.45, sigma +0.2" in repr(study.reproduction_number())
    assert "inferred from the equations: E and I" in repr(study.summary())
    assert "Running estimates" not in repr(study.attractor())


def test_the_reader_overrides_the_inference():
    model = eh.Model.from_text(SEIR)
    assert "no infected class" in eh.study(model, infected="none").reproduction_number().note
    assert "inferred" not in repr(eh.study(model, infected="E, I").equations())
    with pytest.raises(eh.ModelError, match="Unknown state 'J'"):
        eh.study(model, infected="E, J")


RATIO_DEPENDENT = "x' = x*(1 - x) - c*x*y/(x + y); y' = y*(0.5*x/(x + y) - 0.25); c = 1, x(0) = 0.5, y(0) = 0.3"


def test_the_summary_tells_what_lies_beyond_the_last_branch():
    study = eh.study(eh.Model.from_text(RATIO_DEPENDENT), ("c", 0.5, 2.5))
    assert "about 1.52 | 2.5 | everything dies out" in repr(study.summary())
    found = results(study)
    assert (found["regimes"][-1]["low"], found["regimes"][-1]["survivors"]) == (pytest.approx(1.52, abs=0.005), [])
    assert any("period grows" in end["reason"] and end["stable"] for end in found["branch_ends"])
    assert any("period grows" in note["note"] for note in found["notes"])


def test_where_the_method_gives_up_is_no_threshold():
    model = eh.Model.from_text("x' = x*(1 - x/K) - x*y/(1 + x); y' = x*y/(1 + x)/2 - y/5; K = 3, x(0) = 1, y(0) = 1")
    study = eh.study(model, ("K", 1, 400))
    assert rows(stable_table(study))[-1][1].endswith(" or more")
    assert "not followed past" in repr(study.summary())


def test_r0_is_taken_on_the_cycle_where_the_healthy_populations_cycle():
    model = eh.Model.from_text(
        "S' = S*(1 - S - I) - S*P/(h + S + I) - beta*S*I;  I' = beta*S*I - I*P/(h + S + I) - 0.5*I\n"
        "P' = (S + I)*P/(h + S + I) - 0.3*P;  h = 0.3, beta = 8, S(0) = 0.5, I(0) = 0.01, P(0) = 0.2"
    )
    study = eh.study(model)
    assert (study.r0.at_equilibrium.value, study.r0.growth_rate) == pytest.approx((0.75, 0.78), abs=0.005)
    assert "A rare infection spreads" in repr(study.reproduction_number())
    assert "disease-free periodic solution" in manuscript(model, None, study.r0)


def test_a_warning_reaches_the_summary_and_its_numbers():
    model = eh.Model.from_text("x' = r*x*(1 - x/K); r = 1, K = 10, x(0) = K/2")
    study = eh.study(model, "r", values={"K": 20})
    assert (study.model.parameters["K"], study.model.initial["x"]) == (20, 5)
    assert "worked out once" in repr(study.summary())
    assert any("worked out once" in note["note"] for note in results(study)["notes"])


def test_theorems_are_told_and_a_search_that_is_cut_short_says_so(monkeypatch):
    found = results(eh.study(systems.rosenzweig_macarthur()))
    assert [theorem["holds"] for theorem in found["theorems"]] == [True, True, True]

    def endless(model):
        while True:
            check_interrupt()

    monkeypatch.setitem(proofs.CLAIMS, "persistence", endless)
    monkeypatch.setattr(proofs, "SECONDS", 0)
    monkeypatch.setattr(proofs, "RESERVED", 0.2)
    step = eh.study(systems.rosenzweig_macarthur()).theorems()
    assert any(note.startswith("Persistence is open. The study's time") for note in step.caveats)


def test_an_interrupt_reaches_the_solver_inside_a_hard_question():
    states = sp.symbols("a:f")
    hard = sum((u * v**2 - w**3 + k) ** 4 for k, (u, v, w) in enumerate(itertools.combinations(states, 3))) > 1

    def stop():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), interruptible(stop):
        exact.decide(hard, work=10**9)


def test_a_delay_is_varied_and_its_critical_value_is_seen():
    study = eh.study(eh.Model.from_text("x' = r*x*(1 - x(t - tau)); r = 1, tau = 0.3, x(0) = 0.5"))
    found = results(study)
    assert study.vary == ("tau", (0.075, 3.1))  # four times the delay would stop short of the critical one
    ((critical,), (hopf,)) = found["critical_delays"], found["bifurcations"]
    assert (critical["delay"], critical["frequency"], hopf["value"]) == pytest.approx((math.pi / 2, 1, math.pi / 2))
    assert (hopf["type"], hopf["direction"], hopf["switch"]) == ("supercritical", "destabilising", True)
    assert found["exponents"][0]["exponent"] == pytest.approx(lambertw(-0.3).real / 0.3, rel=1e-7)
    assert "lambda + r*x*exp(-lambda*tau) = 0" in repr(study.equilibria())
    assert "the first critical delay is $\\tau$ = 1.5708" in repr(study.summary())
    assert "continue_cycles" not in repr(study.summary())
    regimes = [regime for regime in found["regimes"] if regime["kind"] != "undecided"]
    assert [(regime["parameter"], regime["kind"]) for regime in regimes] == [("tau", "equilibrium"), ("tau", "cycle")]
    assert regimes[0]["high"] < math.pi / 2 < regimes[1]["low"]
    assert "delays" in study.theorems().note


def test_a_pulsed_harvest_has_its_threshold_and_its_event_shown():
    model = eh.Model.from_text("x' = x*(1 - x)\nevery 1: x = (1 - E)*x\nE = 0.4, x(0) = 0.5")
    study = eh.study(model)
    assert study.vary == ("E", (0.1, 0.99))  # a share, which cannot pass 1
    assert rows(stable_table(study)) == [["0.1", "0.63212", "cycle", "$x$"], ["0.63212", "0.99", "extinction", "none"]]
    assert "Apart from that" not in repr(study.summary())
    regimes = [regime for regime in results(study)["regimes"] if regime["kind"] != "undecided"]
    assert [regime["survivors"] for regime in regimes] == [["x"], []]
    assert regimes[0]["high"] < 1 - math.exp(-1) < regimes[1]["low"]
    assert "every" in study.equations().parts[0].forms["text/latex"]


def test_a_backward_bifurcation_is_told():
    # Near I = 0 the growth rate is beta - 2 + (1 - beta/10)*I, which rises with I at the threshold.
    study = eh.study(eh.Model({"I": "beta*I*(1 - I/10) - I - I/(1 + I)"}, {"beta": 3}, {"I": 1}), ("beta", 1, 4))
    assert [point["direction"] for point in results(study)["bifurcations"]] == [None, "backward"]
    assert [point["type"] for point in results(study)["bifurcations"]] == ["saddle-node", "transcritical"]
    assert "backward transcritical: the threshold for $I$ to invade" in repr(study.bifurcations())
    assert "= 2 is the threshold for $I$ to invade an empty habitat. The bifurcation is backward" in repr(
        study.summary()
    )


def test_a_seasonal_infection_has_its_periodic_r0_and_that_threshold():
    # With one infected class and constant susceptibles, R0 is the mean transmission over the recovery.
    study = eh.study(eh.Model.from_text("I' = b*(1 + a*cos(t))*I*(1 - I) - g*I; a = 0.5, b = 3, g = 2, I(0) = 0.1"))
    found = results(study)
    assert found["reproduction_number"] == pytest.approx(1.5)
    assert found["elasticities"] == pytest.approx({"a": 0, "b": 1, "g": -1}, abs=1e-3)
    assert [(p["parameter"], p["value"]) for p in found["bifurcations"]] == [("b", pytest.approx(2))]
    assert eh.study(study.model, "a").vary == ("a", (0.125, 0.99))


def test_a_harvest_on_a_condition_is_simulated_and_says_why():
    model = eh.Model.from_text("x' = r*x*(1 - x/10)\nwhen x > c: x = x/2\nr = 1, c = 5, x(0) = 1")
    study = eh.study(model)
    first, last = (regime for regime in results(study)["regimes"] if regime["kind"] != "undecided")
    assert (study.vary.name, first["kind"], last["kind"]) == ("c", "cycle", "equilibrium")
    assert first["high"] <= 10 <= last["low"]
    assert "needs a model" not in repr(study.summary())


def test_a_closed_branch_is_one_stretch_and_has_no_end():
    study = eh.study(eh.Model({"x": "1 - a^2 - (x - 2)^2"}, {"a": 0.3}, {"x": 3}, False), ("a", -2, 2))
    assert rows(stable_table(study)) == [["−1", "1", "equilibrium"]]
    assert "ends at about" not in repr(study.summary())


def test_a_running_total_hides_neither_the_state_nor_the_threshold():
    study = eh.study(
        eh.Model.from_text(
            "S' = L - beta*S*I/N - mu*S;  I' = beta*S*I/N - (gamma + mu)*I;  C' = beta*S*I/N\n"
            "L = 100, N = 10000, mu = 0.01, beta = 0.5, gamma = 0.19, S(0) = 9990, I(0) = 10, C(0) = 0"
        )
    )
    found = results(study)
    assert found["attractor"]["means"] == {"S": pytest.approx(4000), "I": pytest.approx(300), "C": None}
    assert [point["value"] for point in found["bifurcations"]] == pytest.approx([0.2])
    assert "Phase portrait of S and I" in picture(study.scenario.plot()).text


def test_an_orbit_that_ends_where_there_is_no_jacobian_has_no_exponents():
    model = eh.Model.from_text("R' = (1 - R/4)*R - sqrt(R)*F; F' = sqrt(R)*F/2 - 0.4*F; R(0) = 2, F(0) = 0.5")
    assert "no Jacobian where the orbit ends" in eh.study(model).attractor().note


def test_a_model_in_which_nothing_changes_is_studied_to_the_end():
    assert "x = 2" in repr(eh.study(eh.Model({"x": "0"}, {}, {"x": 2})).equilibria())


def test_needless_minus_signs_are_left_out():
    a, b, c = sp.symbols("a b c")
    assert forms.flat((-a - b) * (-a - c) > c) == ((a + b) * (a + c) > c)
    assert forms.flat(-(a * (b - c))) == a * (c - b)


def test_a_compartment_that_cancels_is_not_shown():
    model = eh.Model.from_text("x' = birth/V - x; birth = V*b; V = 2, b = 1, x(0) = 1")
    assert forms.definitions(forms.readable(model)) == [r"\frac{dx}{dt} &= b - x"]


def test_a_seasonal_harvest_varied_from_zero_has_no_threshold_there():
    model = eh.Model.from_text("x' = x*(1 - x) - (h if mod(t, 1) < 0.25 else 0)*x; h = 2; x(0) = 0.5")
    study = eh.study(model, ("h", 0, 6))
    assert rows(stable_table(study)) == [["0", "4", "cycle", "$x$"], ["4", "6", "extinction", "none"]]
    assert not study.sweep.beyond and "ends at about" not in repr(study.summary())
