"""Every notebook: its stored form, its ledger through papermill, and its outputs through nbval."""

import pytest

import maintain
import pictures
import regression
import stored_checks
from ecoepi_helpers.cli import shipped

NAMES = [path.stem for path in shipped.notebooks()]


def each_in_group(prefix):
    cases = [pytest.param(name, marks=pytest.mark.xdist_group(prefix + name)) for name in NAMES]
    return pytest.mark.parametrize("name", cases)


def test_no_notebook_is_missing_and_each_paper_has_an_expected_ledger():
    assert [name[:2] for name in NAMES] == [f"0{number}" for number in range(len(NAMES))]
    assert [path.name[:2] for path in maintain.papers()] == ["01", "02", "03", "04", "05"]
    assert [path.name for path in maintain.papers() if not regression.expected(path)] == []


@pytest.mark.parametrize("name", NAMES)
def test_stored_notebook_is_clean(name):
    assert stored_checks.faults(regression.path_of(name)) == []


@pytest.mark.parametrize("name", NAMES)
def test_stored_ledger_is_the_expected_one(name):
    rows = regression.essentials(regression.stored(name).ledger)
    assert regression.mismatches(rows, regression.expected(name)) == []


@each_in_group("")
def test_papermill_gives_the_expected_ledger(name, run_notebook):
    rows = regression.essentials(run_notebook(name).ledger)
    assert regression.mismatches(rows, regression.expected(name)) == []


@each_in_group("")
def test_papermill_draws_the_stored_figures(name, run_notebook):
    assert pictures.mismatches(run_notebook(name).notebook, regression.stored(name).notebook) == []


@pytest.mark.parametrize("path", maintain.papers(), ids=lambda path: path.stem)
def test_a_paper_is_a_lesson_first_and_an_audit_last(path):
    assert stored_checks.lesson_faults(path) == []


@pytest.mark.parametrize("path", maintain.lessons(), ids=lambda path: path.stem)
def test_a_lesson_has_widgets_exercises_a_scenario_and_an_explorer(path):
    assert stored_checks.outline_faults(path) == []


@each_in_group("nbval-")
@pytest.mark.seconds(35)
def test_nbval_gives_the_stored_outputs(name):
    result = regression.nbval(regression.path_of(name))
    assert result.returncode == 0, result.stdout + result.stderr


def test_the_page_of_differences_is_current():
    page = maintain.DIFFERENCES.read_text(encoding="utf-8")
    assert page == maintain.differences(maintain.papers()), "run `make differences`"
