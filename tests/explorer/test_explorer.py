import base64
import io
import math
import re
import shlex

import ipywidgets
import pandas as pd
import pytest
from PIL import Image

import ecoepi_helpers as eh
import systems
from ecoepi_helpers.cli import commands, job
from ecoepi_helpers.explorer import markup, views

HOPF = 7 / 3
CONDITIONS = [
    eh.Condition("the predator invades", "e*a*K/(1 + K) > d"),
    eh.Condition("=coexistence is stable", "K < 1 + 2*x", at=("x", "y")),
]


@pytest.fixture
def explorer():
    presets = {"Figure 1": {"K": 0.5, "y_0": 2, "t_end": 40}, "Figure 2": systems.rosenzweig_macarthur().at(K=30)}
    return eh.explore(systems.rosenzweig_macarthur(), {"K": (0.2, 4)}, presets=presets, conditions=CONDITIONS)


def pictures(explorer):
    return {name: card.chart.scene for name, card in explorer.cards.items()}


def click(box, description):
    next(
        part for part in within(box) if isinstance(part, ipywidgets.Button) and part.description == description
    ).click()


def within(widget):
    yield widget
    for child in getattr(widget, "children", ()):
        yield from within(child)


def test_a_slider_changes_the_verdict_the_tables_and_every_quick_view(explorer):
    before = pictures(explorer)
    assert "Equilibrium; both populations persist" in explorer.verdict.value and "false" not in explorer.tables.value
    explorer.controls["K"].slider.value = 3
    assert "Period-1 cycle; both populations persist" in explorer.verdict.value
    assert [v.margin for v in explorer.outcome.checks] == pytest.approx([0.175, HOPF - 3])
    assert all(text in explorer.tables.value for text in ("✗ false", "−0.6667", "○ unstable focus", "0.66667"))
    assert [name for name, old in before.items() if pictures(explorer)[name] != old] == [
        "series",
        "phase",
        "eigenvalues",
    ]
    assert "equilibrium 3: unstable focus" in explorer.cards["eigenvalues"].key.value


def test_a_picture_owes_nothing_to_the_ones_before_it(explorer):
    first = pictures(explorer)
    explorer.choose("Figure 2")
    explorer.reset()
    assert pictures(explorer) == first


def test_a_solid_picture_owes_nothing_to_the_ones_before_it():
    explorer = eh.explore(systems.naji().at(r=10))
    first = pictures(explorer)
    explorer.set(K=900)
    assert pictures(explorer)["phase"]["axes"] != first["phase"]["axes"]
    explorer.reset()
    assert pictures(explorer) == first


def test_every_value_has_a_slider_and_the_named_ones_come_first():
    explorer = eh.explore(systems.naji(), {"λ": (1, 5), "Z_0": (0, 50), "c": (1e-4, 1)})
    assert list(explorer.controls)[:4] == ["lambda", "Z", "c", "r"] and len(explorer.controls) == 14
    logarithmic = {n for n, c in explorer.controls.items() if isinstance(c.slider, ipywidgets.FloatLogSlider)}
    assert {"c", "K"} <= logarithmic and not logarithmic & {"lambda", "Z", "E1"}
    explorer.set(lambda_=2, c=0)
    assert explorer.model.parameters["lambda"] == 2
    assert explorer.controls["c"].slider.value == 0, "a logarithmic slider cannot show zero"


def test_presets_and_typed_values_widen_a_range_until_reset(explorer):
    explorer.menu.value = "Figure 2"
    assert explorer.ranges["K"] == (0.2, 45) and explorer.controls["K"].slider.value == pytest.approx(30)
    explorer.menu.value = "Figure 1"
    assert explorer.outcome.attractor.survivors == ("x",) and explorer.outcome.run.index[-1] == 40
    assert explorer.controls["y"].box.value == "2" and explorer.menu.value == "Figure 1"
    explorer.controls["K"].box.value = "1e-3"
    assert explorer.ranges["K"] == (5e-4, 4) and explorer.menu.index == 0
    click(explorer, "Reset")
    assert explorer.model == systems.rosenzweig_macarthur() and explorer.ranges["K"] == (0.2, 4)


def test_the_browser_snapping_a_value_to_a_step_is_no_move(explorer):
    explorer.set(K=1.23456)
    explorer.set(K=2.34567)
    for echo in (1.23, 2.35):
        explorer.controls["K"].slider.value = echo
        assert explorer.model.parameters["K"] == 2.34567
    explorer.controls["K"].slider.value = 2.3400000000000003
    assert explorer.controls["K"].box.value == "2.34"
    explorer.controls["d"].slider.value = 0.20000000000000004
    assert explorer.controls["d"].slider.value != 0.2 and explorer.model.parameters["d"] == 0.2
    explorer.set(K=1)
    assert explorer.controls["d"].slider.value != 0.2, "another change must not pull at this handle"


def test_a_bad_typed_value_is_explained_and_undone(explorer):
    for name, text, told in (("K", "<b>", "not &#x27;&lt;b&gt;"), ("K", "nan", "NaN"), ("x", "-1", "negative")):
        box = explorer.controls[name].box
        good, box.value = box.value, text
        assert told in explorer.message.value and box.value == good
    box.value = "3"
    assert not explorer.message.value and explorer.model.initial["x"] == 3


@pytest.mark.parametrize(
    ("arguments", "told"),
    [
        ({"ranges": {"k": (1, 2)}}, "Did you mean 'K'"),
        ({"ranges": {"K": (2, 2)}}, "empty"),
        ({"ranges": ["K"]}, "dictionary"),
        ({"ranges": {"x_0": (-1, 2)}}, "negative"),
        ({"presets": {"one": {"KK": 1}}}, "preset 'one': Unknown"),
        ({"presets": {"one": systems.lorenz()}}, "equations are not"),
        ({"conditions": ["q > 1"]}, "Unknown"),
    ],
)
def test_bad_arguments_are_refused(arguments, told):
    with pytest.raises(eh.ModelError, match=told):
        eh.explore(systems.rosenzweig_macarthur(), **arguments)


def test_the_diagram_is_computed_only_when_shown_and_kept_while_its_marker_moves(explorer, monkeypatch):
    calls, real = [], eh.continuation.continue_cycles
    monkeypatch.setattr(eh.continuation, "continue_cycles", lambda *a, **k: calls.append(a) or real(*a, **k))
    card = explorer.cards["bifurcations"]
    explorer.set(K=1)
    assert not calls
    card.tick.value = True
    assert re.findall(r"= ([\d.]+)", explorer.points.value) == ["0.66667", "2.3333"]

    diagram = card.chart.scene
    assert [explorer.set(K=value) or card.chart.cursor for value in (1, 2)] == [(1,), (2,)]
    card.chart.clicked(3.5)
    assert explorer.model.parameters["K"] == 3.5 and card.chart.scene is diagram
    assert Image.open(io.BytesIO(card.image.value)).convert("L").getextrema() == (0, 255)
    branches = pd.read_csv(io.BytesIO(explorer.file("bifurcations.csv")))
    assert branches[branches["branch of"] == "cycles"].K.min() == pytest.approx(HOPF, abs=0.01)
    assert len(calls) == 1
    explorer.set(d=0.25)
    assert re.findall(r"= ([\d.]+)", explorer.points.value) == ["1", "3"]
    explorer.reset()
    assert len(calls) == 2 and "2.3333" in explorer.points.value


def test_saved_files_hold_the_present_values(explorer, tmp_path):
    explorer.set(K=1, x_0=0.25)
    for name, start in (("a.PNG", b"\x89PNG"), ("a.svg", b"<?xml"), ("a.pdf", b"%PDF")):
        explorer.save(tmp_path / name)
        assert (tmp_path / name).read_bytes().startswith(start)
    explorer.save(tmp_path / "run.csv")
    run = pd.read_csv(tmp_path / "run.csv", index_col="t")
    assert run.iloc[0].tolist() == [0.25, 0.5] and run.iloc[-1].tolist() == pytest.approx([2 / 3, 5 / 9], rel=0.01)
    assert pd.read_csv(io.BytesIO(explorer.file("equilibria.csv"))).stable.tolist() == [False, False, True]
    assert pd.read_csv(io.BytesIO(explorer.file("conditions.csv"))).condition[1] == "'=coexistence is stable"
    with pytest.raises(eh.ModelError, match="End its name"):
        explorer.save(tmp_path / "a.docx")
    explorer.offer.value = "model.toml"
    click(explorer, "Save")
    (tmp_path / "m.toml").write_bytes(base64.b64decode(re.search('base64,([^"]*)', explorer.link.value)[1]))
    assert eh.load_model(tmp_path / "m.toml") == explorer.model


def test_the_command_gives_the_report_the_present_values(tmp_path, monkeypatch):
    explorer = eh.explore(systems.lorenz(), {"rho": (0.5, 30)})
    explorer.set(rho=1 / 3, x_0=-1e-7)
    monkeypatch.chdir(tmp_path)
    explorer.save("model.toml")
    asked = commands.main.commands["report"].make_context("report", shlex.split(explorer.command)[2:]).params
    prepared = job.prepare(asked["target"], asked["vary"])
    assert prepared.values(asked["pairs"]) == {"sigma": 10, "rho": 1 / 3, "b": 8 / 3, "x_0": -1e-7, "y_0": 1, "z_0": 1}
    assert prepared.settings == {"vary": "rho", "low": 0.17, "high": 30}
    explorer.notebook = "my notes/lorenz.ipynb"
    assert explorer.command.startswith('ecoepi report "my notes/lorenz.ipynb" -p sigma 10 ')


def chain(n):
    rates = {f"x{i}": f"{'a' if i == 0 else f'x{i - 1}'} - x{i}" for i in range(n)}
    return eh.Model(rates, {"a": 1}, dict.fromkeys(rates, 0))


@pytest.mark.parametrize(
    ("model", "verdict", "drawn"),
    [
        (lambda: eh.Model({"N": "N*(1 - N)"}, {}, {"N": 0.1}), "the population persists", 3),
        (lambda: eh.Model({"N": "-N"}, {}, {"N": 0}), "Equilibrium", 3),
        (lambda: eh.Model({"x": "a*x^2"}, {"a": 1}, {"x": 1}), "blows up", 4),
        (lambda: eh.Model({"x": "-x + a*(1 + sin(t))"}, {"a": 1}, {"x": 1}), "Period-1 cycle", 3),
        (lambda: eh.Model({"x": "a", "y": "log(-1 - x)"}, {"a": 1}, {"x": 1, "y": 1}), "no finite value", 1),
        (lambda: eh.Model("dN/dt = r*N*(1 - N(t - 1))\nr = 2\nN(0) = 0.5", ranges={"r": (1, 3)}), "cycle", 4),
        (lambda: chain(20), "all 20 populations persist", 4),
    ],
    ids=["no parameter", "nothing there", "blow-up", "seasonal", "undefined", "delay", "20 states"],
)
@pytest.mark.filterwarnings("error")
def test_any_model(model, verdict, drawn):
    explorer = eh.explore(model())
    for card in explorer.cards.values():
        card.tick.value = True
    problems = [scene.get("problem", "") for scene in pictures(explorer).values()]
    assert verdict in explorer.verdict.value and not explorer.message.value
    assert problems.count("") == drawn and "Error" not in "".join(problems)
    if drawn == 1:
        assert "<img" in explorer._repr_mimebundle_()["text/html"]


def test_a_pulsed_stock_has_a_verdict_its_stroboscopic_map_and_its_threshold():
    model = eh.Model.from_text("x' = x*(1 - x); E = 0.3; x(0) = 0.5\nevery 2: x = (1 - E)*x")
    explorer = eh.explore(model, {"E": (0, 1)})
    assert "Period-1 cycle" in explorer.verdict.value and "equilibria" not in explorer.verdict.value
    _, curve, cobweb, _ = views.phase(eh.panels(1)[0], explorer._solved, explorer.settings).lines
    for x, later in (curve.get_xydata().T, cobweb.get_xydata()[1::2].T):
        assert later == pytest.approx(0.7 * x / (x + (1 - x) * math.exp(-2)), abs=1e-8)
    explorer.cards["bifurcations"].tick.value = True
    assert f"{1 - math.exp(-2):.5f}" in explorer.points.value and "not followed" not in explorer.points.value
    explorer.set(E=0.9)
    assert "everything dies out" in explorer.verdict.value


def test_the_options_of_the_views():
    explorer = eh.explore(systems.naji().at(r=10))
    for option, value, view in (
        (explorer.log_scale, True, "series"),
        (explorer.until, "5", "series"),
        (explorer.axes[2], "–", "phase"),
        (explorer.axes[1], "Z", "phase"),
        (explorer.every, True, "eigenvalues"),
    ):
        before, option.value = pictures(explorer), value
        assert pictures(explorer)[view] != before[view]
    assert explorer.settings.axes == ("S", "Z") and explorer.outcome.run.index[-1] == 5
    before, explorer.cards["phase"].tick.value = pictures(explorer), False
    explorer.set(r=12)
    assert pictures(explorer)["phase"] == before["phase"]


def test_an_unforeseen_error_is_shown_and_the_next_move_works(explorer, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(eh.dynamics, "classify", lambda model: 1 / 0)
        explorer.set(K=3)
    assert "ZeroDivisionError" in explorer.verdict.value and not explorer.tables.value
    explorer.set(K=3.5)
    assert "Period-1 cycle" in explorer.verdict.value


def test_labels_are_typeset_and_descriptions_stay_text():
    model = eh.Model({"x": "-beta1*x*big_rate"}, {"beta1": 1, "big_rate": 1}, {"x": 1}, descriptions={"beta1": '"<i>'})
    label = markup.label(model, "beta1", (0, 1))
    assert "<var>β<sub>1</sub></var>" in label and "<i>" not in label
    assert markup.symbol("big_rate") == "<var>big_rate</var>"


def test_the_text_box_keeps_the_last_good_model_and_frees_the_ones_before():
    editor = eh.explore_text()
    first = editor.explorer
    assert first.outcome.attractor.kind == "cycle"
    editor.text = "dN/dt = rN(1 - N)\nr = 1\nN(0) = 0.1"
    assert "line 1, column 9" in editor.message.value and editor.explorer is first
    editor.box.value = "dN/dt = N*(1 - N)\nN(0) = 0.1"
    assert not editor.message.value and "dN" in editor.equations.value and editor.explorer is first
    click(editor, "Explore")
    assert editor.explorer.outcome.attractor.means == pytest.approx({"N": 1})
    assert all(widget.comm is None for widget in within(first))
    assert eh.explore_text("dx/dt =").model is None
