import numpy as np
import pytest

import ecoepi_helpers as eh
import systems


def test_the_basins_of_two_competitors_meet_on_the_diagonal():
    model = eh.Model({"x": "x*(1 - x - 2*y)", "y": "y*(1 - y - 2*x)"}, initial={"x": 1, "y": 1})
    found = eh.basins(model, {"x": np.linspace(0.11, 2, 20), "y": np.linspace(0.1, 1, 10)})
    frame = found.to_frame()
    assert [attractor.survivors for attractor in found.attractors] == [("x",), ("y",)]
    assert (frame["attractor"] == (frame["y"] > frame["x"])).all()
    assert found.shares[0] == (frame["x"] > frame["y"]).mean()


def test_two_cycles_and_chaos():
    found = eh.basins(systems.naji().at(r=17), {"S": np.linspace(10, 300, 10), "I": np.linspace(5, 100, 10)})
    assert sorted(a.kind for a in found.attractors) == ["chaos", "cycle", "cycle"]
    assert sorted(a.period for a in found.attractors if a.period) == pytest.approx([1.8387799, 3.6372240], rel=1e-7)
    assert all(eh.classify(a.model).kind == a.kind for a in found.attractors if a.period)


def test_two_chaotic_attractors_are_told_apart_and_one_is_not_split():
    grid = {"S": np.linspace(10, 300, 7), "I": np.linspace(5, 100, 7)}
    two = eh.basins(systems.naji().at(E1=0.4, E2=0.4, E3=0.02), grid)
    assert sorted(a.lyapunov for a in two.attractors) == pytest.approx([0.185, 0.296], abs=0.06)
    assert eh.basins(systems.naji(), grid).shares.tolist() == [1]


def test_mirror_images_are_two_attractors():
    found = eh.basins(systems.lorenz().at(rho=100.5), {"x": np.linspace(-9, 9, 6), "y": np.linspace(-8, 8, 4)})
    assert [a.kind for a in found.attractors] == ["cycle", "cycle"]


def test_a_continuum_is_named():
    model = eh.Model({"x": "x*(1 - y)", "y": "y*(x - 1)"}, initial={"x": 2, "y": 1})
    assert "continuum" in eh.basins(model, {"x": np.linspace(2, 5, 40)}).note


def test_a_negative_start_is_refused():
    with pytest.raises(eh.ModelError, match="start of S is negative"):
        eh.basins(systems.naji(), {"S": [-1, 1]})


def test_equilibria_that_are_close_are_told_apart():
    model = eh.Model({"x": "(1 - x)*(x - 1.005)*(x - 1.01)"}, initial={"x": 1})
    found = eh.basins(model, {"x": [0.9, 1.004, 1.1]})
    assert [attractor.state["x"] for attractor in found.attractors] == pytest.approx([1, 1.01])
