"""The small widgets. In Rosenzweig and MacArthur's model the predator invades at K = 2/3, and cycles begin at 7/3."""

import numpy as np
import pytest

import ecoepi_helpers as eh
import systems
from ecoepi_helpers.explorer import scene

RANGE = {"K": (0.2, 4)}


@pytest.fixture
def model():
    return systems.rosenzweig_macarthur().at(K=2)


def drawn(chart, label):
    """The points of the marks that carry ``label``, in the units of the axes."""
    low, high = np.array([[axis["low"], axis["high"]] for axis in chart.scene["axes"]]).T
    marks = [mark for mark in chart.scene["marks"] if label in mark.get("label", "")]
    points = np.vstack([np.frombuffer(mark["points"], "<f4").reshape(-1, len(low)) for mark in marks])
    return low + points[np.isfinite(points).all(axis=1)] * (high - low)


def test_a_time_series_follows_its_sliders(model):
    widget = eh.explore(model, RANGE | {"x_0": (0, 3)}, view="time series", t_end=400)
    assert list(widget.controls) == ["K", "x"] and widget.sentence == "Equilibrium; both populations persist."
    widget.controls["K"].slider.value, widget.controls["x"].slider.value = 0.5, 2
    assert "x persists, y dies out" in widget.verdict.value
    assert drawn(widget.charts[0], "<var>x</var>")[[0, -1]] == pytest.approx(np.array([[0, 2], [400, 0.5]]), abs=1e-3)


def test_a_threshold_says_where_the_equilibrium_exists_and_is_stable(model):
    conditions = {"stable": "K < 1 + 2*x", "invades": "e*a*K/(1 + K) > d"}
    widget = eh.explore(model, RANGE, view="threshold", conditions=conditions)
    assert widget.sentence == "The equilibrium with x and y is a stable focus."
    assert "exists for K > 0.6667, and is stable for 0.6667 < K < 2.333" in widget.look.remark
    assert "0.3333" in widget.tables.value, "x is the equilibrium's, not the start's"
    K, margin = drawn(widget.charts[1], "invades").T
    assert K.min() == pytest.approx(0.2, abs=1e-5) and np.interp(0, margin, K) == pytest.approx(2 / 3, abs=0.01)
    K, real = drawn(widget.charts[2], "complex pair").T
    assert real == pytest.approx(2 / 3 * (3 / 5 - 7 / (5 * K)) / 2, abs=1e-4), "half the trace"
    before = [chart.scene for chart in widget.charts]
    widget.click(0.5)
    assert widget.sentence == "There is no equilibrium with x and y." and widget.charts[2].cursor == (0.5,)
    assert all(chart.scene is old for chart, old in zip(widget.charts, before, strict=True))


def test_a_threshold_with_two_equilibria_or_none():
    harvested = eh.Model({"N": "N*(1 - N/100) - H*N/(1 + N)"}, {"H": 10}, {"N": 50})
    widget = eh.explore(harvested, {"H": (2, 40)}, view="threshold")
    assert widget.sentence == "There are 2 equilibria with N: an unstable node and a stable node."
    assert "exists for H < 25.5, and is stable for H < 25.5" in widget.look.remark  # the fold is at 101^2/400
    assert "None was found" in eh.explore(harvested.at(H=35), {"H": (30, 40)}, view="threshold").verdict.value


def test_eigenvalues_that_cross_are_drawn_straight_through():
    model = eh.Model({"x": "-a*x", "y": "-(2.1 - a)*y"}, {"a": 1}, {"x": 1, "y": 1}, nonnegative=False)
    (line,) = [
        m for m in eh.explore(model, {"a": (0.1, 2)}, view="threshold").charts[1].scene["marks"] if "real" in m["label"]
    ]
    slopes = np.diff(np.frombuffer(line["points"], "<f4")[1::2])
    assert np.count_nonzero(np.sign(slopes[1:] * slopes[:-1]) == -1) == 0


def test_a_phase_plane_has_true_nullclines_and_a_click_starts_an_orbit(model):
    widget = eh.explore(model, RANGE, view="phase plane")
    (chart,) = widget.charts
    x, y = drawn(chart, "dx/dt").T
    assert (x > 0.01).any() and y[x > 0.01] == pytest.approx(((1 - x / 2) * (1 + x))[x > 0.01], abs=2e-3)
    x, y = drawn(chart, "dy/dt").T
    assert (y > 0.01).any() and x[y > 0.01] == pytest.approx(2 / 3, abs=1e-3)
    marks = len(chart.scene["marks"])
    chart.clicked(1.5, 1.0)
    assert drawn(chart, "orbit")[0] == pytest.approx([1.5, 1], abs=1e-5) and len(chart.scene["marks"]) == marks + 2
    widget.click(1, -0.01)
    assert "y is absent" in widget.verdict.value
    widget.reset()
    assert len(chart.scene["marks"]) == marks


def test_a_pole_is_no_nullcline():
    model = eh.Model({"x": "y - 1/(x - 0.5123)", "y": "-y"}, {}, {"x": 3, "y": 2})
    x, y = drawn(eh.explore(model, view="phase plane", t_end=0.1).charts[0], "dx/dt").T
    assert len(x) and y * (x - 0.5123) == pytest.approx(1, abs=0.1)


def test_a_face_is_judged_within_itself_and_must_be_invariant():
    widget = eh.explore(systems.naji(), view="phase plane", states=("S", "I"))
    assert drawn(widget.charts[0], "stable equilibrium")[-1, 0] == pytest.approx(3.4 / 0.06, rel=1e-5)
    assert "● stable focus" in widget.tables.value and "saddle-focus" in widget.tables.value
    seir = eh.load_model(eh.model_file("seir"))
    with pytest.raises(eh.ModelError, match="plane of S and I is not invariant: E does not stay at 0"):
        eh.explore(seir, view="phase plane", states=("S", "I"))


def test_conserved_and_running_totals():
    sir = eh.Model({"S": "-b*S*I", "I": "b*S*I - I", "R": "I"}, {"b": 0.002}, {"S": 990, "I": 10, "R": 0})
    S, I = drawn(eh.explore(sir, view="phase plane", states=("S", "I")).charts[0], "orbit").T
    assert S + I - 500 * np.log(S / 990) == pytest.approx(1000, rel=1e-4)
    rates = {"S": "I - b*S*I", "I": "b*S*I - I", "C": "b*S*I"}
    sis = eh.Model(rates, {"b": 0.002}, {"S": 990, "I": 10, "C": 0})
    widget = eh.explore(sis, {"b": (0.0002, 0.004)}, view="threshold", conditions={"few": "I < 600"})
    assert widget.sentence == "The equilibrium with S and I is a stable node."
    assert "exists for b > 0.001, and is stable for b > 0.001" in widget.look.remark
    assert all(chart.drawing for chart in widget.charts) and "100" in widget.tables.value


def test_a_click_on_a_diagram_shows_the_attractor_at_the_diagrams_own_values(model):
    widget = eh.explore(model, view=eh.orbit_diagram(model.at(d=0.25), "K", np.linspace(0.5, 4, 8), lyapunov=True))
    assert widget.ranges == {"K": (0.5, 4)} and widget.model == model.at(d=0.25)
    widget.charts[0].clicked(2.7)  # with d = 0.25 cycles begin at K = 3
    assert "Equilibrium" in widget.verdict.value
    widget.charts[0].clicked(3.5)
    assert "Period-1 cycle" in widget.verdict.value and widget.controls["K"].box.value == "3.5"


def test_a_click_on_a_map_sets_both_parameters(model):
    regimes = eh.regime_map(model, {"K": [0.5, 2, 3.5], "d": [0.1, 0.3]})
    widget = eh.explore(model, view=regimes)
    widget.click(0.5, 0.3)
    assert "y dies out" in widget.verdict.value and widget.charts[0].cursor == (0.5, 0.3)
    (cells,) = [mark for mark in widget.charts[0].scene["marks"] if mark["kind"] == "cells"]
    colours = np.frombuffer(cells["colours"], "<u4").reshape(2, 3)
    assert colours[0, 1] == colours[0, 2] != colours[1, 2] == colours[1, 1], "cycles below, and rest above"
    assert eh.explore(model, view=regimes.isel(d=1)).model.parameters["d"] == 0.3


def test_the_still_has_the_sentence_the_picture_and_its_alt_text(model, tmp_path):
    widget = eh.explore(model, RANGE, view="phase plane", alt="A <spiral>")
    forms, _ = widget._repr_mimebundle_()
    assert forms["text/plain"] == "Equilibrium; both populations persist. Figure: A <spiral>"
    assert '<img alt="A &lt;spiral&gt;"' in forms["text/html"] and "application/vnd.jupyter.widget-view+json" in forms
    widget.save(tmp_path / "plane.pdf")
    assert (tmp_path / "plane.pdf").read_bytes().startswith(b"%PDF")


def test_a_description_stays_text_in_a_chart():
    model = eh.Model({"x": "-x"}, {}, {"x": 1}, descriptions={"x": "<img src=a> in $ or $"})
    name = eh.explore(model, view="time series").charts[0].scene["axes"][1]["name"]
    assert name == "&lt;img src=a&gt; in <span>$</span> or <span>$</span> <var>x</var>"


def test_thinning_keeps_a_lines_shape_its_ends_and_its_gaps():
    t = np.linspace(0, 1, 200_001)
    line = np.column_stack([t, 0.5 + 0.5 * np.sin(300 * t)])
    line[1000] = np.nan
    kept = scene.thinned(line)
    assert len(kept) < 10_000 and np.isnan(kept).sum() == 2 and (kept[[0, -1]] == line[[0, -1]]).all()
    assert np.interp(t[2000:], *kept[kept[:, 0] > 0.006].T) == pytest.approx(line[2000:, 1], abs=1e-3)


@pytest.mark.parametrize(
    ("arguments", "told"),
    [
        ({"view": "phase plan"}, "Did you mean 'phase plane'"),
        ({"view": 3}, "result of orbit_diagram"),
        ({"view": "threshold"}, "first slider"),
        ({"view": "threshold", "ranges": RANGE, "states": "xx"}, "Unknown state"),
        ({"view": "threshold", "ranges": RANGE, "conditions": ["q > 1"]}, "Unknown"),
        ({"view": "phase plane", "states": "x"}, "two states, not 1"),
        ({"view": "phase plane", "states": ("x", "x")}, "twice"),
        ({"view": "time series", "ranges": dict.fromkeys("Kade", (1, 2))}, "up to 3 sliders"),
        ({"view": "time series", "t_end": -1}, "positive"),
        ({"view": "time series", "presets": {}}, "full explorer"),
        ({"states": "x"}, "Choose its view"),
    ],
)
def test_bad_arguments_are_refused(model, arguments, told):
    with pytest.raises(eh.ModelError, match=told):
        eh.explore(model, **arguments)


def test_a_diagram_that_would_not_match_its_attractors_is_refused(model):
    diagram = eh.orbit_diagram(model, "K", [1, 3])
    with pytest.raises(eh.ModelError, match="would not follow a slider for d"):
        eh.explore(model, {"d": (0.1, 0.3)}, view=diagram)
    with pytest.raises(eh.ModelError, match="other equations"):
        eh.explore(systems.lorenz(), view=diagram)
