import json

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
    assert "depends on time" in found["sentence"]
    assert found["attractor"]["kind"] == "undecided"
