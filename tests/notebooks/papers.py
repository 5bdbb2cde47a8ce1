"""Checks that the tests of the five papers' notebooks share. A row is named by its place and a part of its claim."""

import functools

import pytest

import ecoepi_helpers as eh
import regression
from ecoepi_helpers.cli.execute import tags


def row(rows, where, part, basis=None):
    (found,) = (x for x in rows if x["where"] == where and part in x["claim"] and basis in (None, x["basis"]))
    return found


@functools.cache
def defined(name):
    """The names that a notebook's parameters and set-up cells define."""
    names = {}
    for cell in regression.stored(name).notebook.cells:
        if tags(cell) & {"parameters", "setup"}:
            exec(cell.source, names)
    return names


def assert_model_file_is_derived(name):
    """The file, the derivation and the parameters cell hold one model."""
    saved, model = eh.load_model(eh.model_file(name)), defined(name)["model"]
    assert saved == model == defined(name)["yours"]
    assert (saved.ranges, saved.descriptions, saved.infected) == (model.ranges, model.descriptions, model.infected)


def assert_verdicts(rows, differs, not_checkable=()):
    """Of the paper's claims these differ, those at these places are not checkable, and the rest are reproduced."""
    claims = [x for x in rows if x["basis"] != "ours"]
    differing = [row(claims, where, part) for where, parts in differs.items() for part in parts]
    assert [x for x in claims if x["verdict"] == "differs"] == sorted(differing, key=claims.index)
    assert [x["where"] for x in claims if x["verdict"] == "not checkable"] == list(not_checkable)


def assert_formulas(rows, formulas):
    """The rows hold these formulas, judged by their values at the ledger's seeded point."""
    ledger = eh.Ledger()
    for key, formula in formulas.items():
        ledger.ours(*key[:2], formula)
        assert row(rows, *key)["values"] == pytest.approx(ledger.rows[-1].values), key


def assert_ledger_unchanged(run, name):
    assert regression.mismatches(regression.essentials(run.ledger), regression.expected(name)) == []
