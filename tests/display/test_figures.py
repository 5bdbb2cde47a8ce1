import base64
import io
import subprocess
import sys

import matplotlib
import nbformat
import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from nbconvert import HTMLExporter
from PIL import Image

import ecoepi_helpers as eh
import systems
from ecoepi_helpers.display.bifurcation_plots import mark_points
from ecoepi_helpers.display.figure import picture
from ecoepi_helpers.display.style import log_scale

MODEL = systems.rosenzweig_macarthur()


def lines(ax, label):
    return [line for line in ax.lines if line.get_label() == label]


def legend(ax):
    ax.figure.canvas.draw()
    return [text.get_text() for text in ax.figure.legends[0].texts]


def test_colours_follow_roles():
    def coloured(infected):
        return eh.colours(eh.Model(dict.fromkeys("abc", "0"), {}, dict.fromkeys("abc", 1), infected=[infected]))

    sick_prey, sick_predator = coloured("b"), coloured("c")
    assert [sick_prey[s] for s in "abc"] == [sick_predator[s] for s in "acb"]
    assert len(set(sick_prey.values())) == 3


def test_drawing_changes_no_global_setting():
    before = dict(matplotlib.rcParams)
    picture(eh.plot_time_series(MODEL))
    assert dict(matplotlib.rcParams) == before
    code = "import sys, matplotlib as m; a = m.rcParams.copy(); import ecoepi_helpers as eh; eh.panels(1); "
    code += "assert dict.__eq__(a, m.rcParams) and 'matplotlib.pyplot' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_time_series_on_ones_own_axes_and_in_separate_panels():
    runs = [eh.simulate(MODEL.starting_from(x=x), 20) for x in (1, 2)]
    own = Figure().subplots()
    assert eh.plot_time_series(runs[0], ax=own) is own
    assert [text.get_text() for text in own.get_legend().texts] == ["$x$", "$y$"]
    top, bottom = eh.plot_time_series(runs, separate=True, log=True)
    assert [line.get_ydata()[0] for line in top.lines] == [1, 2]
    assert (bottom.get_yscale(), bottom.get_ylabel()) == ("log", "$y$")
    with pytest.raises(eh.ModelError, match="Unknown state"):
        eh.plot_time_series(runs, "z")


@pytest.mark.parametrize(("capacity", "kind"), [(2, "stable"), (3, "unstable")])
def test_phase_portraits_mark_stability(capacity, kind):
    ax = eh.plot_phase(eh.simulate(MODEL.at(K=capacity), 100))
    assert any(line.get_xdata()[0] == pytest.approx(2 / 3) for line in lines(ax, f"{kind} equilibrium"))
    assert legend(ax).count(f"{kind} equilibrium") == 1


def test_a_panel_turns_3d_and_keeps_its_letter():
    sheet = eh.panels(["first", "second"])
    ax = eh.plot_phase(eh.simulate(systems.lorenz(), 5), ax=sheet[1])
    assert ax.name == "3d"
    assert picture(sheet).text.startswith("Figure: (b) second: Phase portrait of x, y and z")


def test_a_label_of_two_lines_stands_further_from_the_ticks_in_3d():
    model = eh.load_model(eh.model_file("abdul_satar"))
    ax = eh.plot_phase(eh.simulate(model, 5), equilibria=False)
    assert [ax.get_xlabel().count("\n"), ax.get_ylabel().count("\n")] == [1, 0]
    assert ax.xaxis.labelpad - ax.yaxis.labelpad > ax.xaxis.label.get_fontsize() / 2


def test_eigenvalues_stand_where_they_are():
    ax = eh.plot_eigenvalues({"E0": eh.equilibria(MODEL)[0]})
    assert lines(ax, "$E_{0}$")[0].get_xydata().tolist() == [[1, 0], [-0.2, 0]]


def test_the_style_changes_exactly_at_the_bifurcations():
    ax = eh.plot_bifurcation(eh.continue_equilibria(MODEL, "K", (0.2, 4)), state="y", logx=True)
    stable = np.vstack([line.get_xydata() for line in lines(ax, "stable equilibrium")])
    assert np.nanmax(stable[:, 0]) == pytest.approx(7 / 3)
    assert np.nanmax(stable[stable[:, 1] == 0, 0]) == pytest.approx(2 / 3)
    assert {line.get_linestyle() for line in lines(ax, "unstable equilibrium")} == {"--"}
    assert sorted(text.get_text() for text in ax.texts) == ["BP", "H"]


def test_long_tick_labels_keep_apart():
    ax = eh.panels(2)[0]
    ax.set_xlim(5e-5, 2e-3)
    ax.figure.canvas.draw()
    boxes = [label.get_window_extent() for label in ax.get_xticklabels()]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_the_labels_of_a_short_logarithmic_axis_keep_apart():
    ax = eh.panels(3)[0]
    log_scale(ax, "x")
    ax.set_xlim(0.3, 1.2)
    ax.figure.canvas.draw()
    boxes = [label.get_window_extent() for label in ax.get_xticklabels(which="both") if label.get_text()]
    assert len(boxes) > 4
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_crowded_labels_do_not_overlap():
    (ax,) = eh.panels(1)
    mark_points(ax, [("period_doubling", 0.999 - 0.1 * 4.669**-k, 0.5) for k in range(7)])
    ax.figure.canvas.draw()
    boxes = [Text.get_window_extent(text) for text in ax.texts if text.get_visible()]
    assert len(boxes) == 7
    assert all(box.count_overlaps(boxes) == 1 and ax.bbox.contains(*box.max) for box in boxes)


def test_an_orbit_diagram_marks_failures_and_keeps_its_view_under_branches():
    model = eh.Model({"x": "1 - a*x^2"}, {"a": 1}, {"x": 1})
    ax = eh.plot_orbit_diagram(eh.orbit_diagram(model, "a", [-1, 1, 4], t_end=20, lyapunov=True))
    assert list(lines(ax, "run failed")[0].get_xdata()) == [-1]
    assert ax.figure.axes[1].lines[-1].get_ydata()[1:] == pytest.approx([-2, -4], rel=1e-3)
    view = ax.axis()
    assert eh.plot_bifurcation(eh.continue_equilibria(model, "a", (0.01, 9)), ax=ax).axis() == view


def test_regimes_have_a_legend_and_the_first_parameter_runs_across():
    data = eh.regime_map(MODEL, {"K": [0.5, 1.5, 4], "r": [1, 2]})
    ax = eh.plot_regime_map(data)
    names = legend(ax)
    assert [names[code] for code in ax.collections[0].get_array()[0]] == [
        "equilibrium without y",
        "equilibrium",
        "period-1 cycle",
    ]
    layer = eh.plot_regime_map(data, 2 * data["x"], label="twice x").collections[0].get_array()
    assert layer[0, :2].tolist() == pytest.approx([1, 4 / 3], rel=1e-4)


def test_basins_and_exponents():
    model = eh.Model({"x": "x - x^3", "y": "-3*y"}, {}, {"x": 2, "y": 1}, nonnegative=False)
    cells = eh.plot_basins(eh.basins(model, {"x": [-2, -1, 1], "y": [0, 1]})).collections[0].get_array()
    assert cells.tolist() == [[0, 0, 1]] * 2
    ax = eh.plot_lyapunov(eh.lyapunov_spectrum(model, t_end=100, transient=40))
    assert ax.lines[2].get_ydata()[-1] == pytest.approx(-3, rel=1e-3)


def test_a_picture_is_small_white_and_described_in_exported_html():
    diagram = eh.orbit_diagram(systems.naji(), "r", np.linspace(15, 25, 1000), t_end=150, transient=50)
    alt = 'Chaos for "r" < 23'
    data, metadata = picture(eh.plot_orbit_diagram(diagram), alt)._repr_mimebundle_()
    assert sum(map(len, data.values())) < 3e6 / 25
    assert Image.open(io.BytesIO(base64.b64decode(data["image/png"]))).convert("RGB").getpixel((0, 0)) == (255,) * 3
    assert data["text/plain"] == f"Figure: {alt}"
    cell = nbformat.v4.new_code_cell(outputs=[nbformat.v4.new_output("display_data", data, metadata=metadata)])
    page, _ = HTMLExporter().from_notebook_node(nbformat.v4.new_notebook(cells=[cell]))
    assert page.count("<img") == 1
    assert "alt='Chaos for \"r\" &lt; 23'" in page


def test_cycles_bring_their_equilibria_and_span_them():
    ax = eh.plot_bifurcation(eh.continue_cycles(MODEL, "K", (1, 3)), state="x")
    high, low = (line.get_ydata() for line in lines(ax, "stable cycle"))
    assert np.nanmin(high) >= 2 / 3 - 1e-3
    assert np.nanmax(low) <= 2 / 3 + 1e-3
    assert np.nanmax(high) == pytest.approx(eh.classify(MODEL.at(K=3)).high["x"], rel=1e-2)
    assert [text.get_text() for text in ax.texts] == ["H"]


def test_curves_follow_the_axes_of_the_map():
    curves = eh.continue_curves(MODEL, {"d": (0.1, 0.3), "K": (0.5, 4)})
    ax = eh.plot_regime_map(eh.regime_map(MODEL, {"K": [0.5, 4], "d": [0.1, 0.3]}), curves=curves)
    capacity, death = lines(ax, "Hopf curve")[0].get_data()
    assert capacity == pytest.approx(1 + 2 * death / (0.5 - death))


def test_a_special_point_leaves_with_the_view():
    ax = eh.plot_bifurcation(eh.continue_equilibria(systems.rosenzweig_macarthur(), "K", (0.2, 4)))
    ax.set_xlim(2, 4)
    shown = {line.get_label()[:2]: line.get_markevery() for line in ax.lines if line.get_markevery()}
    assert shown == {"BP": [False], "H:": [True]}


@pytest.mark.parametrize("given", [3, [1, 2], {"E1": "stable"}])
def test_what_is_no_equilibrium_is_refused(given):
    with pytest.raises(eh.ModelError, match="items of equilibria"):
        eh.plot_eigenvalues(given)
