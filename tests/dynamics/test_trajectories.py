import numpy as np
import pytest

import ecoepi_helpers as eh
import systems

DECAY = eh.Model({"x": "-k*x"}, {"k": 1}, {"x": 2})


def test_times_come_back_as_given():
    run = eh.simulate(DECAY, 3, [2, 0, 0.5, 2])
    assert list(run.index) == [2, 0, 0.5, 2]
    np.testing.assert_allclose(run["x"], 2 * np.exp(-run.index), rtol=1e-9)
    assert eh.simulate(DECAY, times=[0])["x"].tolist() == [2]


def test_the_default_times_resolve_every_turn():
    run = eh.simulate(systems.naji(), 500, transient=100)
    assert (run.index[0], run.index[-1]) == (100, 500)
    assert len(run) > 40 * 400


@pytest.mark.parametrize("k", [1e-6, 1, 1e6])
def test_the_default_time_follows_the_model(k):
    assert 3 < k * eh.simulate(DECAY.at(k=k)).index[-1] < 15


def test_a_seasonal_model_has_a_default_time():
    assert 3 < eh.default_time(eh.Model({"x": "x*(1 + sin(2*pi*t)/2 - x)"}, initial={"x": 1})) < 300


def test_settled_closes_a_cycle():
    orbit = eh.settled(systems.naji().at(r=17))
    np.testing.assert_allclose(orbit.iloc[0], orbit.iloc[-1], rtol=1e-7)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"t_end": -1}, "t_end must be positive"),
        ({"t_end": float("nan")}, "t_end is NaN"),
        ({"t_end": "soon"}, "t_end must be a number"),
        ({"t_end": 1, "times": [2]}, "outside 0 to t_end"),
        ({"times": []}, "empty"),
        ({"t_end": 1, "transient": 1}, "leaves nothing"),
        ({"t_end": 1, "rtol": 0}, "rtol must lie"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(eh.ModelError, match=message):
        eh.simulate(DECAY, **arguments)


def test_a_transient_is_left_out_of_given_times():
    model = eh.Model({"x": "-x"}, initial={"x": 1})
    assert eh.simulate(model, times=[0, 1, 6], transient=5)["x"].to_dict() == {6: pytest.approx(np.exp(-6))}
    with pytest.raises(eh.ModelError, match="leaves none of the times"):
        eh.simulate(model, times=[0, 1], transient=5)
