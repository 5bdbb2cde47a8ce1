import json

import numpy as np
import pytest
import xarray

import ecoepi_helpers as eh
import systems

MODEL = systems.rosenzweig_macarthur()
GRID = {"K": np.linspace(0.3, 6, 24), "d": np.linspace(0.1, 0.45, 13)}


def test_the_regimes_lie_where_the_formulas_say():
    found = eh.regime_map(MODEL, GRID)
    K, d = xarray.broadcast(found["K"], found["d"])
    prey = d / (0.5 - d)
    expected = xarray.where(1 + 2 * prey < K, "cycle", "equilibrium")
    decided = found["kind"] != "undecided"
    assert decided.mean() > 0.98
    assert ((found["kind"] == expected) | ~decided).all()
    assert ((found["survivors"] == xarray.where(prey < K, "x, y", "x")) | ~decided).all()
    steady = (found["kind"] == "equilibrium").values
    np.testing.assert_allclose(found["x"].values[steady], np.minimum(prey, K).values[steady], rtol=1e-8)
    assert (found["lyapunov"].values[steady] < 0).all()
    assert (found["loops"] == (found["kind"] == "cycle")).all()


def test_it_saves_to_netcdf_with_its_model(tmp_path):
    found = eh.regime_map(systems.naji(), {"r": [3, 15, 18], "λ": [3.4]})
    assert found["kind"].values.ravel().tolist() == ["equilibrium", "cycle", "chaos"]
    found.to_netcdf(tmp_path / "map.nc")
    loaded = xarray.load_dataset(tmp_path / "map.nc")
    xarray.testing.assert_identical(loaded, found)
    assert json.loads(loaded.attrs["model"])["parameters"]["K"] == 400


def test_a_failed_point_is_no_regime():
    found = eh.regime_map(eh.Model({"loops": "a*loops*(1 - loops)"}, {"a": 1}, {"loops": 2}), {"a": [-1, 1]})
    assert found["kind"].values.tolist() == ["failed", "equilibrium"]
    np.testing.assert_allclose(found["mean_loops"], [np.nan, 1])
    assert "blows up" in found.attrs["first_failure"]


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({}, "dictionary"),
        ({"k": [1]}, "Did you mean 'K'"),
        ({"K": []}, "empty"),
        ({"K": range(10_000), "d": range(10_000)}, "past the limit"),
    ],
)
def test_bad_input(grid, message):
    with pytest.raises(eh.ModelError, match=message):
        eh.regime_map(MODEL, grid)
