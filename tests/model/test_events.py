"""Dated changes, pulses and changes on a condition, as a model holds them."""

import pickle

import pytest
import sympy as sp

import ecoepi_helpers as eh

HARVEST = "x' = r*x*(1 - x/K)\ny' = 0\nr = 1, K = 10, E = 0.3, T = 2\nhalf = K/2\nx(0) = 1, y(0) = 0\n"
x, y, r, K, E, T = sp.symbols("x y r K E T", real=True)


def harvested(lines):
    return eh.Model.from_text(HARVEST + lines)


@pytest.mark.parametrize(
    ("line", "timing", "changes"),
    [
        ("at t = 30: r = 0.5", (30, None, None, False), {"r": sp.S.Half}),
        ("At t = 2*T:\n    r = r/2  # a drought", (2 * T, None, None, False), {"r": r / 2}),
        ("every T: x = (1 - E)*x, y = y + E*x", (T, T, None, False), {"x": (1 - E) * x, "y": y + E * x}),
        ("every T from 0.5: x = min(x, half); y = x", (sp.S.Half, T, None, False), {"x": sp.Min(x, K / 2), "y": x}),
        ("when x > half: x = x/2", (None, None, x > K / 2, False), {"x": x / 2}),
        ("when x > 5 and y < 1 even initially: y = 1", (None, None, (x > 5) & (y < 1), True), {"y": 1}),
    ],
)
def test_typed_lines(line, timing, changes):
    model = harvested(line)
    (event,) = model.events
    assert ((event.start, event.period, event.condition, event.initially), event.changes) == (timing, changes)
    assert model.autonomous == (event.condition is not None)
    assert model == eh.Model.from_text(HARVEST, events=[line]) == pickle.loads(pickle.dumps(model)) != harvested("")
    assert harvested(repr(model).splitlines()[-1]) == model


def test_events_share_a_line_with_other_definitions():
    model = eh.Model("x' = -x; at t = 1: x = 2; every 3: x = x + 1; x(0) = 1")
    assert repr(model).splitlines()[1:] == ["at t = 1: x = 2", "every 3: x = 1 + x"]
    assert r"\text{every }3\text{: }x = x + 1" in model._repr_latex_()
    assert eh.Model("at' = when - at\nwhen = 1\nat(0) = 0").events == ()


def test_an_analysis_that_cannot_take_events_names_one():
    with pytest.raises(eh.ModelError, match="without events, and this one has 'when x > 5: x = 1'"):
        harvested("when x > 5: x = 1").require_autonomous("Finding equilibria")


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("every T: x = (1 - E)*x", True),
        ("at t = 1: r = 0", True),
        ("every T: x = x - 1", True),  # a quota, which ends when the stock is empty
        ("every T: x = 1 - x", False),
        ("every T: x = (1 - E)*x\nat t = 3: E = 2", False),
    ],
)
def test_an_event_may_make_a_state_negative(line, expected):
    assert harvested(line).nonnegative is expected


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("at t = 1: half = 2", "line 6, column 11: .*half is none"),
        ("at t = 1: x = 1, x = 2", "sets x twice"),
        ("at t = 1: x = q; q = 2", "column 18: The event changes q, which has no value"),
        ("at t = 1: x = q", "column 15: Unknown name 'q'"),
        ("at t = 1:", "name = new value"),
        ("at 30: x = 1", "at t = 30"),
        ("at t = 1, 2: x = 1", "one time and a colon"),
        ("at t = -1: x = 1", "before the run starts"),
        ("at t = x: y = 1", "depends on x"),
        ("every T: T = 2*T", "depends on T"),
        ("every 0: x = 1", "must be positive"),
        ("every T from: x = 1", "ends too early"),
        ("when x: x = 1", "not a condition"),
        ("when x == 5: x = 1", ">= or <="),
    ],
)
def test_refusals(line, message):
    with pytest.raises(eh.ModelError, match=message):
        harvested(line)


def test_a_copy_checks_its_period():
    with pytest.raises(eh.ModelError, match="period T of an event must be positive"):
        harvested("every T: x = x/2").at(T=0)
