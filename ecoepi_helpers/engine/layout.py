"""Where each number is kept: the contract between ``Orbits``, the driver and a solver's generated code.

An orbit is a *record* of numbers. While it runs, the record is copied into a *lane*, which is one column of the work
array, so that a row of that array holds one quantity for several orbits and is one vector of the processor.
"""

import functools
from typing import Any, NamedTuple

import numpy as np

# An orbit's status. From BLOWN_UP on it has failed.
RUNNING, ARRIVED, FULL, OUT_OF_MEMORY, BLOWN_UP, UNDEFINED, NEGATIVE, STUCK = range(8)
STEP_LIMIT, ENDLESS_EVENTS, BAD_TIMING, TOO_SMALL = range(8, 12)
EXPLICIT, IMPLICIT = range(2)  # its solver
QUIET, NOTICE, COLLAPSED, REJECTED = range(4)  # what a solver tells the driver about the step that it has just tried

ABSOLUTE = 1e-3  # where relative error cannot be controlled, it is measured against this share of a state's scale
DEGREE = 7  # of every solver's interpolant
SMALLEST = float(np.finfo(float).tiny)  # how a positive population too small to hold is reported
FOREVER = 1e250  # the stop of a run that is bounded by steps
STRETCH_LIMIT = 1e100  # a tangent vector's stretching is moved into its logarithm before it can overflow
SCRATCH_ROWS = 4  # for the formulas of a schedule
STEP_HEAD = 2  # a stored step of a delay model begins with its start and its size
KINKS = 96  # the propagated discontinuities that one orbit of a delay model can have ahead of it


class Shape(NamedTuple):
    """The counts that fix a layout."""

    states: int
    parameters: int
    tangents: int
    events: int
    margins: int  # the inequalities in the events' conditions
    lags: int  # the distinct delayed states


def _record_shapes(shape: Shape) -> dict[str, tuple[int, ...]]:
    """What is kept of an orbit between runs."""
    one, per_state, per_event, per_margin = (), (shape.states,), (shape.events,), (shape.margins,)
    return {
        "t": one,
        "h": one,  # the next step to try
        "stop": one,
        "horizon": one,  # no step goes past this: the stop, or the next switch
        "due": one,  # the time of the next sample, or the horizon
        "steps": one,  # attempts so far
        "pause": one,  # control goes back to Python at this many steps
        "status": one,
        "culprit": one,  # the state or the event that caused a failure
        "found": one,  # maxima in the buffer
        "sampled": one,
        "rtol": one,
        "scale": per_state,
        "watch": per_state,  # 1 for each state whose maxima are wanted, -1 for minima
        "low": per_state,
        "high": per_state,
        "area": per_state,  # the integral over time
        "p": (shape.parameters,),
        # The choice of solver: see driver/stiffness.py.
        "solver": one,
        "review": one,  # it is reconsidered at this many steps
        "strained": one,  # reviews in a row that found the explicit solver held back
        "trial_end": one,  # the implicit solver is kept until this many steps
        "stiffness": one,  # the step size times the fastest rate
        # Singular points and tiny populations: see driver/positivity.py.
        "leaps": one,  # Euler steps over the same singular point
        "leapt": one,  # the time of the last one
        "lift": per_state,  # the true value is y * exp(-lift)
        "drift": per_state,  # the rate at which the lift grows within a step
        "under": per_state,  # the lift is renewed when y leaves (under, over)
        "over": per_state,
        # Switches and events: see driver/events.py.
        "begun": one,
        "switch": one,  # the time of the next one
        "piece": one,  # a time between the last switch and the next, which picks the piece of each switching term
        "date": per_event,  # when each fires next, if that is known
        "primed": per_event,  # whether its condition is false, so that it can turn true
        "fired": per_event,  # when it last did
        "interval": per_event,  # since the time before that
        "ratio": per_event,  # of that interval to the one before
        "haste": per_event,  # firings in a row that close in on one time
        "margin": per_margin,
        "trend": per_margin,  # its rate of change
        "holds": per_margin,
        "crossing": per_margin,  # whether it passes zero at the next switch
        # Delays: see driver/delays.py.
        "start": per_state,
        "delay": (shape.lags,),
        "cursor": (shape.lags,),  # the stored step in which each was last looked up
        "stored": one,  # steps stored so far
        "oldest": one,  # the first of them that is still needed
        "sweeps": one,  # times that the present step has been repeated on its own interpolant
        "kinks": one,  # propagated discontinuities ahead
        "normalised": one,  # when the tangent vectors last were
        # The solution itself, and its tangent vectors straight after it.
        "direction": (shape.parameters,),  # of the change in the parameters, for sensitivities
        "stretch": (shape.tangents,),  # of each tangent vector, since it was last added to growth
        "growth": (shape.tangents,),  # the logarithm of all earlier stretching
        "y": per_state,
        "tangents": (shape.tangents, shape.states),
    }


def _lane_sizes(shape: Shape, nodes: int) -> dict[str, int]:
    """What exists only in a lane."""
    size = shape.states * (1 + shape.tangents)
    return {
        "orbit": 1,  # its index plus one, or 0 in an empty lane
        "alert": 1,
        "before": 1,  # the time at the start of the step
        "taken": 1,  # the size of the step
        "previous": 1,  # the size of the step that ``curve`` belongs to, or 0 if it does not lead up to y
        "old": size,  # y at the start of the step
        "trial": size,
        "old_rates": size,
        "rates": size,
        "curve": DEGREE * size,  # the interpolant: see driver/interpolant.py
        "clocks": nodes * clock_size(shape),
        "own": 0,  # from here on the rows are the solver's
    }


def clock_size(shape: Shape) -> int:
    """Each node of a step has a clock: its time, then the delayed states, then their part in each tangent vector."""
    return 1 + shape.lags * (1 + shape.tangents)


@functools.cache
def record_type(shape: Shape) -> np.dtype:
    return np.dtype([(name, float, size) for name, size in _record_shapes(shape).items()])


@functools.cache
def rows(shape: Shape, nodes: int) -> Any:
    """The first row of each quantity in a lane, as attributes."""
    sizes = {name: int(np.prod(size)) for name, size in _record_shapes(shape).items()} | _lane_sizes(shape, nodes)
    firsts = np.cumsum([0, *sizes.values()])[:-1]
    return np.rec.array([tuple(firsts)], dtype=[(name, np.int64) for name in sizes])[0]


ROWS = rows(Shape(0, 0, 0, 0, 0, 0), 0).dtype

# One call of the driver. Functions and arrays are given by their addresses.
JOB = np.dtype(
    [
        (name, np.int64)
        for names in (
            Shape._fields,
            ("solver", "advance", "interpolate", "refresh", "measure", "node_count", "node_array"),  # a Kernel
            ("timetable", "distances", "inequalities", "conditions", "history", "jump_array"),  # its Schedule
            ("nonnegative", "floored", "trusted_array", "initially_array", "lagged_array", "sensitivities"),
            ("lanes", "work", "scratch", "scratch_size", "orbit_count", "records", "chosen_count", "chosen"),
            ("time_count", "times", "samples", "capacity", "maxima", "memory", "past", "kink_array"),
        )
        for name in names
    ]
)
