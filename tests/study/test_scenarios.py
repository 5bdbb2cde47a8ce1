import json
import math

import pytest

import ecoepi_helpers as eh
import systems
from ecoepi_helpers.display.figure import picture

MODEL = systems.rosenzweig_macarthur()
STABLE = eh.Condition("stable", "K < 1 + 2*x", at=("x", "y"))


def results(model, conditions=()):
    found = eh.scenario(model, conditions)
    if sheet := found.plot():
        assert "Time series" in picture(sheet).text
    return json.loads(json.dumps(found.page().metadata, allow_nan=False))["ecoepi"]["scenario"]


def test_coexistence():
    found = results(MODEL, [STABLE])
    assert found["sentence"] == "Equilibrium; both populations persist."
    assert found["attractor"]["means"]["x"] == pytest.approx(2 / 3)
    assert (found["conditions"][0]["holds"], found["conditions"][0]["margin"]) == (True, pytest.approx(1 / 3))
    assert [point["stable"] for point in found["equilibria"]] == [False, False, True]


def test_extinction():
    found = results(MODEL.at(r=-1), [STABLE])
    assert "everything dies out" in found["sentence"]
    assert (found["conditions"][0]["holds"], found["conditions"][0]["margin"]) == (None, None)


def test_a_blow_up_without_equilibria():
    found = results(eh.Model({"x": "1 + a*x^2"}, {"a": 1}, {"x": 1}))
    assert (found["attractor"]["kind"], found["equilibria"]) == ("failed", [])


def test_a_seasonal_model():
    found = results(eh.Model({"x": "1 + a*sin(t) - x"}, {"a": 0.5}, {"x": 1}), {"mild": "a < 1"})
    assert (found["attractor"]["kind"], found["attractor"]["period"]) == ("cycle", pytest.approx(2 * math.pi))
    assert found["conditions"][0]["holds"] is True
    assert "depends on time" in found["notes"][0]["note"]


def test_a_drift_that_never_repeats_is_drawn_and_not_classified():
    found = eh.scenario(eh.Model({"x": "a*t - x"}, {"a": 1}, {"x": 1}), t_end=30)
    assert found.attractor is None
    assert "neither ends nor repeats" in repr(found)
    assert found.run["x"].iloc[-1] == pytest.approx(29)


def test_an_emptied_stock_is_drawn_until_it_is_gone():
    found = eh.scenario(eh.Model({"x": "x*(1 - x/100) - 30"}, {}, {"x": 50}), t_end=20)
    assert found.sentence.startswith("x is emptied at t = 5.144")
    assert found.run.index[-1] == pytest.approx(5.144, abs=1e-3)


def test_steady_growth_is_no_blow_up():
    found = eh.scenario(eh.Model({"x": "1 - x*y", "y": "x*y"}, {}, {"x": 1, "y": 1}))
    assert found.sentence == "No attractor: y grows without bound."
    assert found.run.index[-1] < 1000


def test_exponential_growth_is_no_blow_up_either():
    assert eh.scenario(eh.Model({"x": "x"}, {}, {"x": 1})).sentence == "No attractor: x grows without bound."
    assert "blows up near t = 1" in eh.scenario(eh.Model({"x": "x^2"}, {}, {"x": 1})).sentence


def test_a_population_that_dies_out_does_not_stretch_the_logarithmic_scale():
    found = eh.scenario(eh.Model({"x": "1 - x", "y": "-y"}, {}, {"x": 1, "y": 1e-3}), t_end=500)
    assert found.plot()[0].get_ylim() == pytest.approx((1e-9, 3))
    assert found.plot()[0].get_xlim() == pytest.approx((0, 4 * math.log(1e6)), abs=2)
