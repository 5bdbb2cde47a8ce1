"""What holds across the public calls, and textbook models that once went wrong."""

import pickle

import numpy as np
import pytest

import ecoepi_helpers as eh

LOGISTIC = eh.Model({"kind": "r*kind*(1 - kind)"}, {"r": 1}, {"kind": 0.5})


@pytest.mark.parametrize(
    "name",
    """simulate settled default_time classify equilibria closed_forms check dulac lyapunov_derivative
    reproduction_number lyapunov_spectrum lyapunov_spectra orbit_diagram regime_map basins continue_equilibria
    continue_cycles continue_curves plot_flow plot_orbit_diagram plot_lyapunov plot_curves plot_basins""".split(),  # noqa: SIM905
)
def test_a_file_name_is_no_model_and_no_result(name):
    with pytest.raises(eh.ModelError, match="not a value of type str"):
        getattr(eh, name)("model.toml")


def test_arguments_of_the_wrong_type_are_refused():
    with pytest.raises(eh.ModelError, match="list of numbers"):
        eh.orbit_diagram(LOGISTIC, "r", np.array([1 + 2j]))
    with pytest.raises(eh.ModelError, match="path of a folder"):
        eh.regime_map(LOGISTIC, {"r": [1]}, checkpoint=True)
    with pytest.raises(eh.ModelError, match="Unknown state"):
        eh.reproduction_number(LOGISTIC, 3)


def test_results_stay_read_only_through_pickle():
    diagram, spectrum, basins, found, steady = pickle.loads(
        pickle.dumps(
            [
                eh.orbit_diagram(LOGISTIC, "r", [1, 2]),
                eh.lyapunov_spectrum(LOGISTIC, t_end=50),
                eh.basins(LOGISTIC, {"kind": [0.5, 2]}),
                eh.equilibria(model=LOGISTIC),
                eh.continue_equilibria(LOGISTIC, "r", (1, 2)),
            ]
        )
    )
    arrays = diagram.maxima[0], spectrum.exponents, basins.axes["kind"], found[0].eigenvalues, steady.branches[0]["r"]
    assert not any(array.flags.writeable for array in arrays)
    assert list(basins.to_frame()) == ["kind", "attractor", "kind_"]
    assert found[1].to_frame().iloc[0][["kind", "stable"]].tolist() == [pytest.approx(1), True]


def test_noise_on_a_plateau_does_not_multiply_a_planar_cycle():
    bazykin = eh.Model(
        {"x": "x - x*y/(1 + a*x) - x^2/100", "y": "x*y/(1 + a*x) - y - y^2/1000"}, {"a": 0.5}, {"x": 2, "y": 1}
    )
    plane = eh.regime_map(bazykin, {"a": np.linspace(0.01, 1, 24)[7:20]})
    assert set(plane["kind"].values) == {"cycle"}
    assert set(plane["loops"].values) == {1}
    model = bazykin.at(a=0.6126086956521739)
    run = eh.simulate(model, times=np.linspace(500, 1000, 50_001))["y"]
    rising = run.index[(run > 1) & (run.shift() <= 1)]
    assert eh.classify(model).period == pytest.approx(np.diff(rising).mean(), abs=0.02)


def test_a_virus_used_up_by_infection_makes_a_new_infection():
    model = eh.Model(
        {"T": "s - T - k*V*T", "I": "k*V*T - I", "V": "N*I - c*V - k*V*T"},
        {"s": 2, "k": 3, "N": 50, "c": 4},
        {"T": 2, "I": 0, "V": 1},
    )
    assert eh.reproduction_number(model, ["I", "V"]).value == pytest.approx(50 * 3 * 2 / (4 + 3 * 2))


def test_a_population_that_dies_out_in_a_basin_is_not_called_absent():
    allee = eh.Model({"x": "1 - x", "y": "y*(y - 1)*(2 - y)"}, {}, {"x": 1, "y": 1})
    (attractor,) = eh.basins(allee, {"y": [0, 0.5]}).attractors
    assert attractor.sentence == "equilibrium; x persists, y dies out"


def test_the_default_time_of_a_heteroclinic_cycle_is_within_the_step_limit():
    may_leonard = eh.Model(
        {x: f"{x}*(1 - {x} - 0.8*{y} - 1.3*{z})" for x, y, z in ("xyz", "yzx", "zxy")},
        {},
        {"x": 0.5, "y": 0.3, "z": 0.1},
    )
    spectrum = eh.lyapunov_spectrum(may_leonard)
    assert spectrum.exponents[-1] == pytest.approx(-1, abs=0.01)
    assert spectrum.exponents.sum() == pytest.approx(-1.1, abs=0.01)  # the trace at each saddle


@pytest.mark.parametrize(("rival", "count", "stable"), [(0.5, 128, 1), (2, 128, 7)])
def test_seven_equal_competitors_have_an_equilibrium_on_every_face(rival, count, stable):
    names = [f"x{i}" for i in range(7)]
    rates = {x: f"{x}*(1 - ({x} + a*({' + '.join(y for y in names if y != x)}))/K)" for x in names}
    found = eh.equilibria(eh.Model(rates, {"a": rival, "K": 1e8}, dict.fromkeys(names, 1)))
    assert (len(found), sum(item.stable for item in found)) == (count, stable)
    for item in found[1:]:
        assert max(item.state.values()) == pytest.approx(1e8 / (1 + rival * (len(item.present) - 1)), rel=1e-12)
