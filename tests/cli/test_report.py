import csv
import json
import sys
from pathlib import Path

import nbformat
import pytest
from bs4 import BeautifulSoup

import small
from ecoepi_helpers.cli import report, shipped, tables

AWKWARD = '<b>"it\'s"</b> \\n {r} $x$ β\nimport os'
MODEL = """\
version = 1
[equations]
x = "r*x*(1 - x/K) - lambda*x"
[parameters]
r = 2
K = 10
lambda = 0.5
[initial]
x = 1
"""


def read_json(path):
    return json.loads(path.read_text(encoding="utf-8"))


def read_csv(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def read_page(path):
    return BeautifulSoup(path.read_text(encoding="utf-8"), "html.parser")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def made(ecoepi, notebook, tmp_path_factory):
    """A report, made while another kernel called python3 is installed."""
    folder = tmp_path_factory.mktemp("made")
    kernel = folder / "kernels" / "python3" / "kernel.json"
    kernel.parent.mkdir(parents=True)
    kernel.write_text(json.dumps({"argv": [sys.executable, "-c", "1/0"], "display_name": "x", "language": "python"}))
    values = ["-p", "lambda", "1", "-p", "β₁", "-1e-3", "-p", "K", "2e1", "-p", "label", AWKWARD]
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("JUPYTER_PATH", str(folder))
        result = ecoepi("report", notebook, *values, "--out", folder / "new" / "out {x}")
    assert result.exit_code == 0, result.output
    return folder / "new" / "out {x}"


def test_values_reach_the_notebook_as_numbers_and_text_as_text(made):
    scenario = read_json(made / "scenario.json")
    assert scenario["parameters"] == {"r": 2, "K": 20, "lambda": 1, "beta1": -0.001, "label": AWKWARD}
    assert (scenario["version"], scenario["attractor"]["means"]) == (1, {"x": 10})


def test_the_files_agree(made):
    assert set(contents(made)) == set(report.REPORT_FILES)
    nbformat.validate(nbformat.read(made / "report.ipynb", 4))
    assert [row["verdict"] for row in read_json(made / "ledger.json")["rows"]] == ["reproduced", "differs"]
    assert [(row["printed"], row["computed"]) for row in read_csv(made / "ledger.csv")][1] == ("'-r + 1", "-1.5")
    values = {(row["section"], row["item"], row["quantity"]): row["value"] for row in read_csv(made / "scenario.csv")}
    assert values["attractor", "", "means.x"] == values["equilibria", "2", "x"] == "10.0"
    assert values["parameters", "", "label"] == AWKWARD


def test_the_page_has_the_scenario_first_and_no_code(made):
    page = read_page(made / "report.html")
    text = page.body.get_text()
    assert text.index("Harvested") < text.index("x persists") < text.index("It grows") < text.index("The level is")
    assert AWKWARD in text
    assert "lambda = 1" in text
    assert "display(" not in text
    assert "slider" not in text
    assert len(page.find_all("math")) == 2
    assert not page.select("script, link, b, [src], [href]")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-p", "lamda", "1"], "Did you mean 'lambda'"),
        (["-p", "k", "1"], "Did you mean 'K'"),
        (["-p", "x", "1"], "Did you mean 'x_0'"),
        (["-p", "r", "fast"], "r must be a number, not 'fast'"),
        (["-p", "r", ""], "r must be a number"),
        (["-p", "r", "nan"], "r is NaN"),
        (["-p", "r", "1e999"], "r is infinite"),
        (["-p", "lambda_", "1", "-p", "λ", "2"], "lambda is given twice"),
        (["-p", "r"], "requires 2 arguments"),
        (["--vary", "r", "1", "2"], "goes with a model file"),
        (["--scenarios", "absent.csv"], "Cannot read absent.csv"),
    ],
)
def test_bad_values_are_refused_before_anything_runs(ecoepi, notebook, tmp_path, nothing_runs, arguments, message):
    result = ecoepi("report", notebook, "--out", tmp_path / "out", *arguments)
    assert (result.exit_code, contents(tmp_path)) == (2, {})
    assert message in result.stderr


@pytest.mark.parametrize("content", [b"", b"[1]", b"{}", b"\xff\x00\x81", b'{"nbformat": 4, "cells": 3}'])
def test_a_damaged_notebook_is_refused(ecoepi, tmp_path, nothing_runs, content):
    (tmp_path / "a.ipynb").write_bytes(content)
    assert "is not a Jupyter notebook" in ecoepi("report", tmp_path / "a.ipynb").stderr


def test_a_folder_that_cannot_take_the_report_is_refused(ecoepi, tmp_path, nothing_runs):
    source = small.write(tmp_path / "report.ipynb")
    assert "its own input" in ecoepi("report", source, "--out", tmp_path).stderr
    assert "Nothing can be written" in ecoepi("report", source, "--out", source / "out").stderr


@pytest.mark.parametrize(
    ("source", "message"), [("raise ValueError('no')", "ValueError: no"), ("import os; os._exit(1)", "Python stopped")]
)
def test_a_failed_run_keeps_the_earlier_report(ecoepi, made, tmp_path, source, message):
    before = contents(made)
    result = ecoepi("report", small.write(tmp_path / "a.ipynb", [small.code(source)]), "--out", made)
    assert (result.exit_code, contents(made)) == (1, before)
    assert message in result.stderr


@pytest.mark.parametrize("failing", range(5))
def test_files_are_replaced_all_together_or_not_at_all(tmp_path, monkeypatch, failing):
    report.publish(tmp_path, {"a": b"old", "b": b"old", "notes": b"mine"})
    before, replace, calls = contents(tmp_path), Path.replace, iter(range(99))

    def locked(source, target):
        if next(calls) == failing:
            raise PermissionError
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", locked)
    new = dict.fromkeys("abc", b"new")
    with pytest.raises(PermissionError):
        report.publish(tmp_path, new)
    assert contents(tmp_path) == before
    report.publish(tmp_path, new)
    assert contents(tmp_path) == new | {"notes": b"mine"}


def test_one_failed_row_does_not_lose_the_others(ecoepi, notebook, tmp_path):
    table = tmp_path / "table.csv"
    table.write_text("name;r;λ\n=1+1 <i>../β;;1,5\nno growth;0;\n;;3\n", encoding="utf-16")
    result = ecoepi("report", notebook, "--scenarios", table, "-p", "K", "100", "-p", "r", "3", "--out", tmp_path)
    assert result.exit_code == 1
    assert "1 of 3 scenarios failed" in result.stderr
    rows = read_csv(tmp_path / "summary.csv")
    assert [
        (row["scenario"], row["r"], row["lambda"], row["status"], row["mean_x"], row["report"]) for row in rows
    ] == [
        ("'=1+1 <i>../β", "3.0", "1.5", "done", "50.0", "001-1-1-i-β/report.html"),
        ("no growth", "0.0", "0.5", "failed", "", ""),
        ("Row 3", "3.0", "3.0", "done", "0.0", "003/report.html"),
    ]
    assert "ZeroDivisionError" in rows[1]["outcome"]
    assert [link.text for link in read_page(tmp_path / "summary.html").find_all("a")] == ["=1+1 <i>../β", "Row 3"]
    assert read_page(tmp_path / rows[0]["report"]).strong.text == "=1+1 <i>../β"
    assert read_json(tmp_path / "summary.json")["scenarios"][2]["outcome"] == "x dies out"


def test_another_code_page_can_be_named_and_a_guess_is_announced(ecoepi, notebook, tmp_path, monkeypatch):
    names = []
    monkeypatch.setattr(report, "report_each", lambda job, rows, *_: names.append(rows[0].name))
    (tmp_path / "table.csv").write_text("name;r\nЛето;1", encoding="cp1251")
    command = ["report", notebook, "--scenarios", tmp_path / "table.csv", "--out", tmp_path]
    assert "--encoding" in ecoepi(*command).stdout
    assert "--encoding" not in ecoepi(*command, "--encoding", "cp1251").stdout
    assert names == ["Ëåòî", "Лето"]


@pytest.mark.parametrize("text", ["=A1", "+A1", "-r", "@home", " =1", "\t=1", "-inf", "-1+2"])
def test_text_that_looks_like_a_formula_stays_text(text):
    written = tables.as_csv([text], [[-1.5], ["-1e-3"]]).decode("utf-8-sig")
    assert written.splitlines() == [f"'{text}", "-1.5", "-1e-3"]


@pytest.fixture
def model(tmp_path, monkeypatch):
    """A model file. The notebook that studies it gives back what it was given."""
    parameters = small.code('model_file = ""\nvary = ""\nlow = None\nhigh = None\nvalues = {}', "parameters")
    echo = small.code("show('', scenario=dict(text=open(model_file).read(), vary=[vary, low, high], values=values))")
    small.write(tmp_path / "06_your_own_model.ipynb", [parameters, small.code(small.HELPERS), echo])
    monkeypatch.setattr(shipped, "SHIPPED", tmp_path)
    monkeypatch.chdir(tmp_path)
    path = Path("it's {my} modèle.toml")
    path.write_text(MODEL)
    return path


def test_a_model_file_goes_to_the_notebook_for_ones_own_model(ecoepi, model):
    result = ecoepi("report", model, "--vary", "λ", "-1e-3", "2", "-p", "lambda_", "1", "-p", "x_0", "3")
    assert result.exit_code == 0, result.output
    given = read_json(Path("ecoepi-report", "scenario.json"))
    assert (given["text"], given["vary"], given["values"]) == (MODEL, ["lambda", -0.001, 2], {"lambda": 1, "x_0": 3})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--vary", "k", "1", "2"], "Did you mean 'K'"),
        (["--vary", "K", "2", "1"], "is empty"),
        (["--vary", "K", "1", "many"], "must be a number"),
        (["--infected", "x,J"], "Unknown state 'J'"),
        (["-p", "y_0", "1"], "Unknown parameter 'y_0'"),
        (["-p", "x_0", "-1"], "start of x is negative"),
    ],
)
def test_bad_values_for_a_model_are_refused_before_anything_runs(ecoepi, model, nothing_runs, arguments, message):
    result = ecoepi("report", model, *arguments)
    assert result.exit_code == 2
    assert message in result.stderr


def test_a_bad_or_absent_model_file_is_refused(ecoepi, model, nothing_runs):
    model.write_text(MODEL.replace("K = 10", ""))
    assert "K" in ecoepi("report", model).stderr
    assert "There is no file absent.toml" in ecoepi("report", "absent.toml").stderr
