import numpy as np
import pytest

import ecoepi_helpers as eh
import systems

naji, yang = systems.naji(), systems.yang()


def signed(rates, start, **parameters):
    return eh.Model(rates, parameters, dict(zip(rates, start, strict=True)), nonnegative=False)


@pytest.mark.parametrize(
    ("model", "loops", "period"),
    [
        (naji.at(r=15), 1, 0.9092011),
        (naji.at(r=16.55), 2, 1.8364287),
        (naji.at(r=16.55).starting_from(S=10, I=5, Z=2), 3, 2.7128388),
        (naji.at({"lambda": 5}), 8, 7.8084398),
        (yang.at(beta=6.32), 2, 74.944322),
        (yang.at(beta=6.56), 4, 163.015791),
        (yang.at(beta=6.58), 12, 482.56279),
        (systems.mustafa().at(k=14), 1, 26.950183),
        (systems.abdul_satar().at(r=1.05), 1, 8.354340),
    ],
)
def test_cycles(model, loops, period):
    found = eh.classify(model)
    assert (found.kind, found.loops, found.survivors) == ("cycle", loops, model.states)
    assert found.period == pytest.approx(period, rel=1e-7)


def test_a_cycle_has_its_exact_mean_and_range():
    found = eh.classify(signed({"x": "4*x - y - x*(x^2 + y^2)", "y": "x + 4*y - y*(x^2 + y^2)"}, [0.1, 0]))
    assert [found.period, found.low["x"], found.high["y"]] == pytest.approx([2 * np.pi, -2, 2], rel=1e-8)
    assert found.means["x"] == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize(
    ("model", "exponent"),
    [(naji, 0.391), (yang, 0.0125), (yang.at(beta=6.57), 0.003), (systems.lorenz(), 0.906)],
)
def test_chaos(model, exponent):
    found = eh.classify(model)
    assert (found.kind, found.period, found.loops) == ("chaos", None, None)
    assert found.lyapunov == pytest.approx(exponent, rel=0.2)


def test_a_torus():
    rates = {"x": "x - y - x*(x^2 + y^2)", "y": "x + y - y*(x^2 + y^2)"}
    rates |= {"u": "u - w*v - u*(u^2 + v^2)", "v": "w*u + v - v*(u^2 + v^2)"}
    model = signed(rates, [1, 1, 0.3, 0], w=2**0.5)
    assert eh.classify(model).kind == "torus"
    assert eh.classify(model.at(w=1.5)).period == pytest.approx(4 * np.pi)


@pytest.mark.parametrize(
    ("model", "sentence"),
    [
        (naji.at(r=17), "period-2 cycle; all three populations persist"),
        (naji.at({"lambda": 15.59}), "equilibrium; all three populations persist"),
        (naji.at({"lambda": 15.61}), "equilibrium; S and I persist, Z dies out"),
        (naji.starting_from(Z=0), "equilibrium; S and I persist, Z is absent"),
        (naji.at(E1=30), "equilibrium; everything dies out"),
        (yang.at(beta=1), "equilibrium; S and P persist, I dies out"),
        (systems.wuhaib().at(c=1.5), "equilibrium; everything dies out"),
        (systems.wuhaib().at(k=4, d2=0.3, h=0.3), "period-1 cycle; x and z persist, y dies out"),
        (systems.abdul_satar().at(r=0.1), "equilibrium; everything dies out"),
    ],
)
def test_who_survives(model, sentence):
    assert eh.classify(model).sentence == sentence


def test_a_deep_trough_is_no_extinction():
    assert eh.classify(yang.starting_from(S=100, I=10, P=1)).survivors == ("S", "I", "P")
    assert eh.classify(yang.at(beta=30)).survivors == ("S", "I", "P")


@pytest.mark.parametrize(("size", "speed"), [(1e-3, 1e4), (1e8, 1e-4)])
def test_no_rule_depends_on_units(size, speed):
    rates = {"x": "v*(x*(1 - x/(K*N)) - x*y/(N + x))", "y": "v*(x*y/(N + x)/2 - y/5)"}
    model = eh.Model(rates, {"K": 3, "N": size, "v": speed}, {"x": size, "y": size / 2})
    assert eh.classify(model).period * speed == pytest.approx(
        eh.classify(systems.rosenzweig_macarthur().at(K=3)).period
    )
    assert eh.classify(model.at(K=2)).state["x"] == pytest.approx(2 / 3 * size)


def test_an_epidemic_ends_on_a_line_of_equilibria():
    model = eh.Model({"S": "-b*S*I", "I": "b*S*I - I", "R": "I"}, {"b": 2e-8}, {"S": 1e8, "I": 1, "R": 0})
    found = eh.classify(model)
    assert (found.kind, found.survivors, found.lyapunov) == ("equilibrium", ("S", "R"), 0)
    assert found.state["S"] == pytest.approx(0.2031879e8, rel=1e-6)  # the final size at R0 = 2


@pytest.mark.parametrize("offset", [-1e-7, 0, 1e-7])
def test_next_to_a_hopf_point_it_does_not_guess(offset):
    found = eh.classify(systems.rosenzweig_macarthur().at(K=7 / 3 + offset), effort=0.25)
    assert found.kind == "undecided"
    assert "threshold" in found.reason


@pytest.mark.parametrize("offset", [-3e-3, -3e-4, -3e-5, 3e-5, 3e-4, 3e-3])
def test_next_to_a_doubling_it_is_right_or_undecided(offset):
    assert eh.classify(naji.at(r=16.534994 + offset)).loops in (None, 1 if offset < 0 else 2)


def test_a_heteroclinic_cycle_is_undecided():
    rates = {a: f"{a}*(1 - {a} - 0.8*{b} - 1.5*{c})" for a, b, c in ("xyz", "yzx", "zxy")}
    assert eh.classify(eh.Model(rates, initial={"x": 0.2, "y": 0.3, "z": 0.5}), effort=0.25).kind == "undecided"


@pytest.mark.seconds(8)
def test_a_stiff_oscillator():
    assert eh.classify(signed({"x": "y", "y": "1000*(1 - x^2)*y - x"}, [2, 0])).period == pytest.approx(
        1614.401, rel=1e-5
    )


@pytest.mark.parametrize("rate", ["x^2", "x", "1"])
def test_unbounded_growth_is_a_failure(rate):
    found = eh.classify(eh.Model({"x": rate}, initial={"x": 1}))
    assert found.kind == "failed"
    assert "blows up" in found.reason


def test_an_orbit_that_cannot_move_is_no_equilibrium():
    undefined = eh.classify(eh.Model({"x": "1", "y": "log(x - 5) - y"}, initial={"x": 1, "y": 1}))
    assert undefined.kind == "failed"
    assert "y has no finite value" in undefined.reason
    sliding = eh.Model({"x": "1 if x < 2 else -1", "y": "(5 - y)/100"}, initial={"x": 1, "y": 1})
    assert eh.classify(sliding, effort=0.1).kind == "undecided"


BIRTHS = """S' = mu*N - beta*S*I/N - mu*S; I' = beta*S*I/N - (mu + gamma)*I; R' = gamma*I - mu*R; N = S + I + R
            mu = 1/(70*365), beta = 0.15, gamma = 0.1, S(0) = 999999, I(0) = 1, R(0) = 0"""


def test_a_damped_spiral_at_a_conserved_total_is_an_equilibrium():
    model, mu = eh.Model.from_text(BIRTHS), 1 / (70 * 365)
    found = eh.classify(model)
    assert (found.kind, found.state["I"]) == ("equilibrium", pytest.approx(1e6 * mu * (1 / (0.1 + mu) - 1 / 0.15)))
    assert found.lyapunov == pytest.approx(-mu * 0.15 / (0.1 + mu) / 2)
    assert set(eh.regime_map(model, {"beta": np.linspace(0.15, 2, 100)})["kind"].values) == {"equilibrium"}


def test_a_total_that_is_conserved_at_one_value_alone_makes_no_cycle():
    model = eh.Model.from_text(BIRTHS.replace("mu*N", "f*mu*N") + ", f = 1")
    assert "cycle" not in eh.regime_map(model, {"beta": np.linspace(0.15, 2, 12), "f": [1]})["kind"]


def test_a_running_total_hides_nothing():
    model = eh.Model.from_text("""S' = 100 - S*I/20000 - S/100; I' = S*I/20000 - I/5; C' = S*I/20000
                                  S(0) = 9990, I(0) = 10, C(0) = 0""")
    found = eh.classify(model)
    assert found.sentence == "equilibrium; both populations persist; C keeps growing"
    assert [found.means["S"], found.means["I"]] == pytest.approx([4000, 300])
    assert eh.orbit_diagram(eh.Model.from_text("x' = k - x; C' = x; k = 1; x(0) = 2; C(0) = 0"), "k", [3]).maxima[
        0
    ] == pytest.approx(3)


@pytest.mark.parametrize("model", [naji.at(r=17), naji])
def test_a_running_total_changes_no_oscillation(model):
    counted = eh.Model(model.equations | {"C": "S*I"}, model.parameters, model.initial | {"C": 0})
    plain, found = eh.classify(model, effort=0.25), eh.classify(counted, effort=0.25)
    assert (found.kind, found.period, found.growing) == (
        plain.kind,
        plain.period and pytest.approx(plain.period),
        ("C",),
    )


def test_the_totals_of_an_outbreak_reach_their_final_values():
    model = eh.Model.from_text("""S' = -S*I/1000; E' = S*I/1000 - E; I' = E - I/2; R' = 0.4*I; D' = 0.1*I; V' = -V
                                  S(0) = 1000, E(0) = 0, I(0) = 1e-6, R(0) = 0, D(0) = 0, V(0) = 0""")
    found = eh.classify(model)
    assert found.sentence == "equilibrium; S, R and D persist, E and I die out, V is absent"
    assert found.means["D"] == pytest.approx(0.2 * 796.8121, rel=1e-6)
    fading = eh.classify(eh.Model.from_text("I' = -I/2; C' = I^2; I(0) = 3; C(0) = 0"))
    assert fading.means["C"] == pytest.approx(9)


def test_a_stock_that_a_quota_empties_is_an_outcome_with_its_time():
    model = eh.Model.from_text("x' = x*(1 - x/100) - H; H = 30; x(0) = 50")
    time = np.arctan(50 / 500**0.5) * 100 / 500**0.5
    found = eh.classify(model)
    assert (found.kind, found.time, found.survivors) == ("emptied", pytest.approx(time), ())
    assert found.sentence.startswith("x is emptied at t = 5.144")
    assert eh.simulate(model)["x"].iloc[-1] == pytest.approx(0, abs=1e-3)
    plane = eh.regime_map(model, {"H": [16, 30]})
    assert plane["kind"].values.tolist() == ["equilibrium", "emptied"]
    assert plane["emptied_at"][1] == pytest.approx(time)
    basins = eh.basins(model.at(H=16), {"x": [5, 10, 30, 60, 90]})
    assert [attractor.kind for attractor in basins.attractors] == ["equilibrium", "emptied"]
    assert basins.emptied_at[1] == pytest.approx(np.log(70 / 40) / 0.6)
    assert not eh.Model.from_text("x' = x - x^3 - 1; x(0) = 1").nonnegative
