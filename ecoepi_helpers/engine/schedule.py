"""What a model declares to the solvers about time: where its rates switch, its events, its delays and its period.

No step crosses a switch. A term that switches at known times is evaluated at ``PIECE``, a time well inside the present
piece, so that a step which ends on the switch still sees the piece that it began in.
"""

import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import sympy as sp

from ..model import derivative

# The spaces keep these apart from any name of the user's.
PIECE, TIME_STEP = sp.Symbol("the piece", real=True), sp.Symbol("the time step", real=True)
NEVER = sp.oo
_STEPS = (sp.floor, sp.ceiling)
_JUMPS = (sp.Lt, sp.Le, sp.Gt, sp.Ge, sp.sign, sp.Heaviside, *_STEPS)
_KINKS = (sp.Abs, sp.Max, sp.Min)
_WAVES = (sp.sin, sp.cos)
# Error control cannot see a smooth pulse that falls between its stages. So in one step the argument of a wave moves by
# at most a quarter turn, and that of exp or tanh by at most 2, or half its size.
_WAVE_STEP, _BUMP_STEP = sp.pi / 2, 2
# Where a switch's times cannot be found, a step is at most this share of the time so far, and at least the second one.
_BLIND_STEP, _LEAST_STEP = sp.Rational(1, 16), sp.Rational(1, 10**9)

Symbols = tuple[sp.Symbol, ...]


class Timing(NamedTuple):
    """What the terms of some formulas say about time."""

    frozen: dict[Any, Any]  # each term that jumps at known times, in terms of PIECE
    distances: list[sp.Expr]  # the times until a step must end, of which only positive ones count
    periods: list[sp.Expr]
    dates: list[sp.Expr]  # of the switches that happen once
    unlocated: list[Any]  # the terms whose switching times could not be found


def timing(formulas: Sequence[Any], time: sp.Symbol, varying: set[Any]) -> Timing:
    """Analyse ``formulas``, in which the symbols ``varying`` change with ``time``."""
    found = Timing({}, [], [], [], [])
    kinds = (*_JUMPS, *_KINKS, *_WAVES, sp.exp, sp.tanh)
    inner_first = (term for formula in formulas for term in sp.postorder_traversal(formula))
    for term in dict.fromkeys(term for term in inner_first if isinstance(term, kinds) and term.has(time)):
        if isinstance(term, _JUMPS + _KINKS):
            _add_switch(found, term, time, varying)
        elif not term.free_symbols & varying:
            speed = abs(derivative(argument := term.args[0], time))
            if speed != 0:
                room = _WAVE_STEP if isinstance(term, _WAVES) else sp.Max(_BUMP_STEP, abs(argument) / 2)
                found.distances.append(room / speed)
                found.periods.extend([2 * sp.pi / speed] * (isinstance(term, _WAVES) and not speed.has(time)))
                if not isinstance(term, _WAVES):  # the middle of a ramp, or the top of a bell
                    found.dates.extend(_root(argument, time) or _root(derivative(argument, time), time))
    return found


def _add_switch(found: Timing, term: Any, time: sp.Symbol, varying: set[Any]) -> None:
    located = True
    for margin in (margin for margin in _margins(term) if margin.has(time)):
        known = not margin.free_symbols & varying and not margin.has(*found.unlocated)
        slope = derivative(margin, time)
        if known and derivative(slope, time) == 0:
            _add_linear(found, term, margin, slope, time)
        elif known and not isinstance(term, _STEPS) and (distances := _to_level_of_wave(margin, time)):
            found.distances.extend(distances)
        elif isinstance(term, _JUMPS) or not margin.free_symbols & varying:
            located = False
            found.distances.append(_cautious_step(sp.sin(sp.pi * margin) if isinstance(term, _STEPS) else margin, time))
    if not located:
        found.unlocated.append(term)
    elif isinstance(term, _JUMPS):
        found.frozen[term] = term.xreplace({time: PIECE})


def _margins(term: Any) -> Iterator[sp.Expr]:
    """The expressions at whose zeros ``term`` switches; for floor and ceiling, at whose whole values."""
    if isinstance(term, sp.Rel):
        yield term.lhs - term.rhs
    elif isinstance(term, sp.Max | sp.Min):
        yield from (a - b for a, b in itertools.combinations(term.args, 2))
    else:
        yield term.args[0]


def _add_linear(found: Timing, term: Any, margin: sp.Expr, slope: sp.Expr, time: sp.Symbol) -> None:
    """For a margin that is linear in time until the next switch inside it, as ``mod(t, 365) - 300`` is."""
    if slope == 0:
        return
    if isinstance(term, _STEPS):
        rising = sp.sign(slope) * margin
        found.distances.append((sp.floor(rising) + 1 - rising) / abs(slope))
        found.periods.extend([1 / abs(slope)] * len(_root(margin, time)))
    else:
        found.distances.append(-margin / slope)
        found.dates.extend(_root(margin, time))


def _root(line: sp.Expr, time: sp.Symbol) -> list[sp.Expr]:
    """The time at which ``line`` is zero, if it is straight at all times."""
    slope = derivative(line, time)
    if slope == 0 or slope.has(time) or (line - slope * time).expand().has(time):
        return []
    return [-line.xreplace({time: sp.S.Zero}) / slope]


def _to_level_of_wave(margin: sp.Expr, time: sp.Symbol) -> list[sp.Expr]:
    """The times until ``a*sin(w*t + c) + b`` is next zero, rising and falling. Empty if ``margin`` has another form."""
    waves = [wave for wave in margin.atoms(*_WAVES) if wave.has(time)]
    if len(waves) != 1:
        return []
    (wave,), height = waves, sp.Dummy(real=True)
    line, frequency = margin.xreplace({wave: height}), derivative(wave.args[0], time)
    amplitude = derivative(line, height)
    if amplitude.has(height) or 0 in (amplitude, frequency) or any(derivative(e, time) != 0 for e in (line, frequency)):
        return []
    angle = sp.acos(-line.xreplace({height: sp.S.Zero}) / amplitude)
    phase = wave.args[0] - (sp.pi / 2 if isinstance(wave, sp.sin) else 0)
    if angle.is_number and not angle.is_real:
        return [NEVER]
    turns = [sp.sign(frequency) * (side * angle - phase) / (2 * sp.pi) for side in (1, -1)]
    return [2 * sp.pi * (turn - sp.floor(turn, evaluate=False)) / abs(frequency) for turn in turns]


def _cautious_step(margin: sp.Expr, time: sp.Symbol) -> sp.Expr:
    """A step in which neither the slope nor the curvature of ``margin`` would take it past zero."""
    slope = derivative(margin, time)
    speed = abs(slope / margin) + sp.sqrt(abs(derivative(slope, time) / margin))
    longest = _BLIND_STEP * time + _LEAST_STEP
    return _LEAST_STEP * time + sp.Piecewise((longest / (1 + longest * speed), sp.Ne(margin, 0)), (_LEAST_STEP, True))


class Schedule:
    """A model's switches, events and delays as formulas for the driver, all of the same ``inputs``.

    The inputs are the states, a direction in which they move, the parameters, the time, its part in that direction,
    the piece, and whether each of the ``inequalities`` holds.
    """

    def __init__(
        self,
        equations: Sequence[sp.Expr],
        states: Symbols,
        parameters: Symbols,
        time: sp.Symbol,
        events: Sequence[Any],
        lagged: Sequence[tuple[sp.Symbol, sp.Expr]],
    ) -> None:
        self.states, self.parameters, self.time, self.events = states, parameters, time, events
        self.delays = [delay for _, delay in lagged]
        conditions = [sp.false if event.condition is None else event.condition for event in events]
        self.timing = timing([*equations, *conditions], time, {*states, *(symbol for symbol, _ in lagged)})
        self._conditions = [_without_equalities(self.frozen(condition)) for condition in conditions]
        self.inequalities = list(dict.fromkeys(r for condition in self._conditions for r in _relations(condition)))
        self._direction = tuple(sp.Symbol(f"direction {i}", real=True) for i in range(len(states)))
        self._holds = tuple(sp.Symbol(f"holds {i}", real=True) for i in range(len(self.inequalities)))
        self.inputs = (*states, *self._direction, *parameters, time, TIME_STEP, PIECE, *self._holds)
        self.needed = bool(self.timing.distances or self.timing.frozen or events or lagged)
        # Whether the driver must see every step, and not only those that end on a switch.
        self.stepwise = bool(lagged or any(relation.has(time, *states) for relation in self.inequalities))

    def frozen(self, formula: Any) -> Any:
        return formula.xreplace(self.timing.frozen)

    @property
    def timetable(self) -> list[sp.Expr]:
        """Each event's next date after the time, each delay, and then the distances to the next switches."""
        dates = []
        for event in self.events:
            if event.period is None:
                date = NEVER if event.start is None else event.start
            else:
                passed = sp.Max(0, sp.floor((self.time - event.start) / event.period) + 1)
                date = event.start + passed * event.period
                later = sp.Piecewise((0, date > self.time), (event.period, True))  # in case of rounding
                date = sp.Piecewise((date + later, event.period > 0))
            dates.append(date)
        return [*dates, *self.delays, *self.timing.distances]

    @property
    def margins(self) -> list[sp.Expr]:
        """For each inequality: its margin, the margin's change along the direction, and whether it holds."""
        margins = [relation.gts - relation.lts for relation in self.inequalities]
        return [e for m, r in zip(margins, self.inequalities, strict=True) for e in (m, self._along(m), _indicator(r))]

    @property
    def conditions(self) -> list[sp.Expr]:
        """Whether each event's condition is true, given which inequalities hold."""
        given = {relation: holds > 0 for relation, holds in zip(self.inequalities, self._holds, strict=True)}
        return [_indicator(condition.xreplace(given)) for condition in self._conditions]

    def jump(self, event: Any) -> list[sp.Expr]:
        """The states after ``event``, their change along the direction, and the parameters after it."""
        states, parameters = ([event.changes.get(s.name, s) for s in group] for group in (self.states, self.parameters))
        return [*states, *map(self._along, states), *parameters]

    def _along(self, formula: sp.Expr) -> sp.Expr:
        pairs = zip((*self.states, self.time), (*self._direction, TIME_STEP), strict=True)
        return sp.Add(*(derivative(formula, symbol) * change for symbol, change in pairs))

    @functools.cached_property
    def notes(self) -> tuple[str, ...]:
        """What a result must tell about this schedule."""
        return tuple(
            f"The times at which {term} switches could not be found, so steps are shortened near them. "
            "A very brief window could still be missed: if it matters, write it with t, mod(t, T), sin or cos."
            for term in self.timing.unlocated
        )


def _indicator(condition: Any) -> sp.Expr:
    return sp.Piecewise((1, condition), (0, True))


def _without_equalities(condition: Any) -> Any:
    """Between parameters, the only kind that a condition may hold."""
    both = {e: sp.And(sp.Ge(*e.args), sp.Le(*e.args)) for e in condition.atoms(sp.Eq)}
    return condition.xreplace(both | {e: sp.Or(sp.Gt(*e.args), sp.Lt(*e.args)) for e in condition.atoms(sp.Ne)})


def _relations(condition: Any) -> list[Any]:
    return [condition] if isinstance(condition, sp.Rel) else [r for part in condition.args for r in _relations(part)]
