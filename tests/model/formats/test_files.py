"""What all formats share: round trips, encodings, damaged files and atomic saving. And the classics."""

import os
import random
import unicodedata
from pathlib import Path

import numpy as np
import pytest
import sympy as sp

import ecoepi_helpers as eh
import systems

SUFFIXES = [".toml", ".ode", ".xml"]
NAMES = ["K", "k", "β", "beta_1", "lambda", "pi", "max", "time", "sum", "e1", "d", "habitat", "é", "猎物", "_"]
NAMES += ["a_very_long_name", "a_very_long_name_too"]
HARVEST = "x' = r*x*(1 - x/K); y' = -y; half = K/2\nr = 1, K = 10, E = 0.3, T = 2\nx(0) := half/2 - y, y(0) = 1"


def through(model, path):
    model.save(path)
    return eh.load_model(path)


def assert_same(loaded, model):
    for label in (
        "states",
        "parameters",
        "initial",
        "nonnegative",
        "name",
        "descriptions",
        "ranges",
        "infected",
        "t_end",
    ):
        assert getattr(loaded, label) == getattr(model, label), label
    draw = random.Random(1)
    for _ in range(3):
        point = {name: sp.Float(draw.uniform(0.2, 2)) for name in model.symbols}
        for name, ours in (model.equations | model.terms).items():
            pair = ours, (loaded.equations | loaded.terms)[name]
            first, second = (float(e.xreplace({s: point[s.name] for s in e.free_symbols})) for e in pair)
            assert second == pytest.approx(first, rel=1e-9, abs=1e-12), name


def random_model(seed):
    draw = random.Random(seed)
    first, second, term, *parameters = draw.sample(NAMES, 7)
    forms = [
        "({}+{})",
        "({}-{})",
        "({}*{})",
        "-{}*{}/3",
        "{}/(1+{}^2)",
        "abs({})^1.5",
        "(2+sin({}))^(-1/3)",
        "2^cos({})",
    ]
    forms += ["MAX({},{},0.7)", "({} if {}<1 or not {}>=0.5 and t!=1 else {})", "tanh({})", "log(2+{}^2)", "asinh({})"]
    forms += ["sign({}-1)", "ceil({}+0.1)", "atan2({},t-1)", "exp(-{}^2)", "1.5e-7*{}", "mod({},0.7)"]

    def formula(depth, names):
        form = draw.choice(forms) if depth else draw.choice(names)
        return "(" + form.format(*[formula(depth - 1, names) for _ in range(form.count("{}"))]) + ")"

    names = [first, second, *parameters]
    return eh.Model(
        {state: formula(2, [*names, term]) for state in (first, second)},
        {name: draw.uniform(-1, 1) * 10 ** draw.randint(-20, 20) for name in parameters},
        {first: draw.random(), second: 0},
        draw.random() < 0.5,
        terms={term: formula(1, names)},
        name='<b>"A" &amp; B</b>\nx\'=1 \\',
        descriptions={first: "é\n#include x\x01" + " " * 150 + "long " * 300, term: "$\\input{x}$"},
        ranges={parameters[0]: (0.1, 1 / 3)},
        infected=[second],
        t_end=draw.choice([None, 12.5]),
    )


@pytest.mark.parametrize("seed", range(15))
def test_random_models_round_trip(seed, tmp_path):
    model = random_model(seed)
    for suffix in SUFFIXES:
        assert_same(through(model, tmp_path / f"m{suffix}"), model)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_sympy_models_round_trip(suffix, tmp_path):
    x, y, a = sp.symbols("x y a", positive=True)
    growth = 0.1 * a * x**1.5 * sp.pi * sp.E
    pieces = sp.Piecewise((a, sp.Piecewise((x, y > 1), (a, True)) > 1), (x / 3, True))
    equations = {x: growth - pieces, y: sp.Heaviside(x - 1) * sp.Mod(x, y) - sp.sqrt(2) * y}
    model = eh.Model(equations, {a: sp.Rational(8, 3)}, {x: 1, y: 2}, terms={"only_a_label": growth})
    assert_same(through(model, tmp_path / f"m{suffix}"), model)
    timeless = eh.Model({"x": "-t*x"}, {"t": 2}, {"x": 1})
    assert through(timeless, tmp_path / f"m{suffix}") == timeless


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("make", [systems.lorenz, systems.naji, systems.wuhaib, systems.yang, systems.mustafa])
def test_text_models_come_back_equal(make, suffix, tmp_path):
    assert through(make(), tmp_path / f"m{suffix}") == make()


@pytest.mark.parametrize("suffix", [*SUFFIXES, ".txt"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_and_line_ends(suffix, encoding, tmp_path):
    text = "x' = -k*x # prédateur – €\nk = 2\nx(0) = 1\n"
    model, path = eh.Model(text), tmp_path / f"M{suffix.upper()}"
    if suffix != ".txt":
        model.save(path)
        text = path.read_text(encoding="utf-8")
    path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert_same(eh.load_model(path), model)


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize(
    "change",
    [
        lambda text: f"```text\n{text}```\n".encode(),
        lambda text: text.replace("\n", " \n").encode(),
        lambda text: unicodedata.normalize("NFD", text).encode(),
        lambda text: text.encode().replace("é".encode(), "é".encode("cp1252")),
    ],
    ids=["fenced", "trailing spaces", "separate accents", "a stray byte"],
)
def test_copied_and_edited_files_read_as_the_clean_one(suffix, change, tmp_path):
    model = eh.Model(f"{HARVEST}\nevery T: x = x/2\nevery 3: y = 1", descriptions={"x": "Räuber", "y": "prédateur"})
    model.save(path := tmp_path / f"m{suffix}")
    path.write_bytes(change(path.read_text(encoding="utf-8")))
    assert (loaded := eh.load_model(path), loaded.descriptions) == (model, model.descriptions)


def test_another_code_page_is_named(tmp_path):
    (path := tmp_path / "m.txt").write_bytes("x' = -β*x\nβ = 2\nx(0) = 1".encode("cp1253"))
    assert eh.load_model(path, encoding="cp1253").parameters == {"β": 2}


@pytest.mark.parametrize("suffix", [*SUFFIXES, ".txt"])
def test_damaged_files_raise_only_model_error(suffix, tmp_path):
    path, draw, refused = tmp_path / f"m{suffix}", random.Random(2), 0
    text = "dx/dt = f(x) - k*x*y # prey\ny' = g\ng = x - y\nf(u) = u if u < 1 else 1\nk = 2; x(0) = k, y0 = 1\n"
    if suffix != ".txt":
        eh.Model(text).save(path)
        text = path.read_text()
    for _ in range(120):
        cut, other = draw.randrange(len(text)), draw.randrange(len(text))
        patch = draw.choice(["", text[other : other + draw.randrange(12)], draw.choice("[]()=,'\"\n#@%\\<>0-")])
        path.write_text(text[:cut] + patch + text[cut + draw.randrange(6) :])
        try:
            eh.load_model(path)
        except eh.ModelError:
            refused += 1
    assert 30 < refused < 120


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("m.toml", None, "Cannot read"),
        ("m.docx", b"", r"\.toml, \.ode"),
        ("m.toml", b"", "no equations"),
        ("m.toml", b"PK\0\0" + bytes(range(256)), "not plain text"),
        ("m.toml", b"#" * 5_000_001, "limit of 5 MB"),
        ("m.toml", b"version = 2", "version 2"),
        ("m.toml", b"[equatons]", "Did you mean 'equations'"),
        ("m.toml", b"[equations]\nx = -k*x", "not valid TOML.*line 2"),
        ("m.toml", b"a = " + b"[" * 10_000, "not valid TOML"),
    ],
    ids=range(9),
)
def test_bad_files(name, content, message, tmp_path):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(eh.ModelError, match=message):
        eh.load_model(tmp_path / name)


def test_a_version_1_file_opens(tmp_path):
    (path := tmp_path / "m.toml").write_text(
        'version = 1\n[equations]\nx = "-f"\n[terms]\nf =\xa0"k*x"\n[parameters]\nk = "1e-3"\n[initial]\nx = 2\n',
        encoding="utf-8",
    )
    assert eh.load_model(path) == eh.Model({"x": "-k*x"}, {"k": 0.001}, {"x": 2})


@pytest.mark.parametrize("table", ["equations", "parameters", "initial", "descriptions"])
def test_a_toml_key_under_a_table_is_taken(table, tmp_path):
    tables = {"equations": 'I = "-t_end*I"', "parameters": "t_end = 2", "initial": "I = 1", "descriptions": ""}
    tables[table] += '\ninfected = ["I"]\nnonnegative = false'
    (path := tmp_path / "m.toml").write_text("".join(f"[{name}]\n{body}\n" for name, body in tables.items()))
    model = eh.load_model(path)
    assert (model.infected, model.nonnegative, model.parameters, model.t_end) == (("I",), False, {"t_end": 2}, None)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_files_of_the_first_release_open_whole(suffix):
    model = eh.Model(
        {"S": "K*(1 - S/k) - infection", "I": "infection - (I if t < 5 else 2*I)"},
        {"K": 0.3, "k": 20, "β": 0.1},
        {"S": 9, "I": 1},
        terms={"infection": "β*S*I"},
        name="Räuber",
        descriptions={"S": "healthy", "β": "contact rate"},
        ranges={"β": (0, 1)},
        infected=["I"],
        t_end=40,
    )
    assert_same(eh.load_model(Path(__file__).with_name(f"first_release{suffix}")), model)


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize(
    "lines",
    [
        "at t = 0: x = 1\nat t = 2*T: r = r/2",
        "every T: x = (1 - E)*x, y = y + E*x",
        "every T from 0: x = y, y = x\nevery 3 from 0.5: x = min(x, half)",
        "when x > half: x = x/2\nwhen 2*t > 5: x = 1",
        "when 5 < x and (y < 1 or r == 2) even initially: y = 1",
    ],
)
def test_events_and_starts_that_follow_come_back(lines, suffix, tmp_path):
    model = eh.Model.from_text(f"{HARVEST}\n{lines}")
    loaded = through(model, tmp_path / f"m{suffix}")
    assert (loaded, loaded.at(K=20).initial) == (model, {"x": 4, "y": 1})


def test_an_edited_event_counts_and_not_the_note_on_it(tmp_path):
    eh.Model.from_text(f"{HARVEST}\nevery 3: x = 7").save(path := tmp_path / "m.ode")
    path.write_text(path.read_text().replace("{x=7;", "{x=8;"))
    assert eh.load_model(path).events[0].changes["x"] == 8


def test_a_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    systems.naji().save(path := tmp_path / "m.toml")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(eh.ModelError, match="No space left"):
        systems.lorenz().save(path)
    assert (eh.load_model(path), list(tmp_path.iterdir())) == (systems.naji(), [path])


@pytest.mark.parametrize(
    ("name", "changes", "settled"),
    [
        ("rosenzweig_macarthur", {"K": 1.5}, {"x": 2 / 3, "y": 25 / 27}),
        ("hastings_powell", {"b1": 2}, {"y": 0.125}),
        ("seir", {}, {"S": 0.52 * 0.22 / (0.001 * 0.5)}),
        ("host_vector", {}, {"I_h": 1000 * (3.6 - 1) / (3.6 + 1.5)}),
    ],
)
def test_classics_settle_at_their_known_equilibria(name, changes, settled):
    model = eh.load_model(eh.model_file(name))
    assert set(model.descriptions) == {*model.states, *model.parameters}
    assert all(low <= model.parameters[parameter] <= high for parameter, (low, high) in model.ranges.items())
    end = eh.simulate(model.at(changes), 20_000, times=[20_000]).iloc[-1]
    np.testing.assert_allclose(end[list(settled)], list(settled.values()), rtol=1e-5)


def test_a_misspelt_model_name():
    with pytest.raises(eh.ModelError, match="Did you mean 'seir'"):
        eh.model_file("sier")
