"""``Model``: a system of ordinary differential equations with its parameter values and its start."""

import functools
import os
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NoReturn, ParamSpec, TypeVar

import numpy as np
import sympy as sp

from . import build, names, starts, timing
from .definition import Definition
from .delays import Lag, lags_in, without_lags
from .events import Event, read_event
from .expression import KEYWORDS, MAX_LENGTH, Reader, Source, Token, tokens
from .formats import save_model
from .scope import TIME, Scope
from .signs import stays_nonnegative
from .typed import read_block
from .values import Frozen, ModelError, interval, number
from .writer import Writer

P = ParamSpec("P")
R = TypeVar("R")


class Model(Definition):
    """An immutable system ``d(state)/dt = expression``.

    Args:
        equations: the right-hand side of each state, as text or SymPy. ``t`` is time unless it is defined otherwise.
            Or the whole model as one text: see ``from_text``.
        parameters: the value of each parameter.
        initial: the start of each state: a number, or a formula in parameters and other starts, which it follows.
        nonnegative: whether the states are populations, which cannot be negative. None works it out.
        terms: named expressions. Equations may use them by name, and they label the flow diagram.
        name: a title.
        descriptions: what a state, parameter or term means, in words.
        ranges: for some parameters, the range ``(low, high)`` worth exploring.
        infected: the infected classes, for R0.
        t_end: a length of time worth simulating.
        events: lines such as ``"at t = 30: beta = 0.1"``, ``"every T: x = x/2"`` and ``"when x > 5: x = x/2"``.
        history: for some states, a formula in t and parameters for the times before 0, which a delay such as
            ``x(t - tau)`` reaches. Any other state keeps its start there. A state with no start takes its history's.
        period: of the forcing, as a number or a formula in parameters, where it cannot be found from the equations.
        language: of a model given as one text: "typed", "latex", "r", "matlab", "python" or "julia". None detects it.
        worked_out_from: for a start or constant that was worked out once, the names that it came from. A change of one
            of those gives a warning. The readers of text and files fill this in.

    Attributes:
        states: the names of the states, in order.
        equations, terms: SymPy expressions in the states, parameters and time alone.
        written: the equations and terms as given, in which a term may stand as a symbol.
        start_formulas: the formula of each start that follows, after those that it uses. ``initial`` has the values.
        events: an ``Event`` for each line, with its terms written out.
        lags: each distinct ``Lag(state, delay)`` in the equations, where it stands for ``state(t - delay)``.
        autonomous: whether neither the equations nor the events depend on time.
        symbols: the SymPy symbol of each name. ``time`` is the symbol of time.
    """

    _worked_out_from: Frozen[frozenset[str]]

    def __init__(
        self,
        equations: Mapping[Any, Any] | str,
        parameters: Mapping[Any, Any] | None = None,
        initial: Mapping[Any, Any] | None = None,
        nonnegative: bool | None = True,
        *,
        terms: Mapping[Any, Any] | None = None,
        name: str = "",
        descriptions: Mapping[Any, str] | None = None,
        ranges: Mapping[Any, Any] | None = None,
        infected: Sequence[Any] = (),
        t_end: float | None = None,
        events: Sequence[str | Event] = (),
        history: Mapping[Any, Any] | None = None,
        period: Any = None,
        language: str | None = None,
        worked_out_from: Mapping[str, Collection[str]] | None = None,
    ) -> None:
        values, named = _declared(parameters, "parameter"), _declared(terms, "term")
        typed: dict[str, Any] = {"equations": equations, "descriptions": {}, "infected": (), "events": ()}
        with build.reading():
            if isinstance(equations, str):
                typed = read_block(equations, values, _declared(initial, "state"), named, language)
                values, named = _declared(typed["parameters"], "parameter"), _declared(typed["terms"], "term")
            rates = _declared(typed["equations"], "state")
            _check_names(rates, values, named)
            given = [*_mapping(typed["equations"], "state"), *_mapping(parameters, "parameter")]
            scope = Scope([*rates, *values], named, [*given, *named.values(), *rates.values()], rates)
            expanded = {term: scope.value_of(term) for term in named}
            expanded |= {state: scope.read(rate, f"the equation of {state}") for state, rate in rates.items()}
            written = {n: scope.read(d, n, expand=False) for n, d in (rates | named).items()} if named else expanded
            written, expanded = (
                {n: scope.with_lags_on_states(f) for n, f in group.items()} for group in (written, expanded)
            )
            past = typed.get("history", {}) | _resolved(history, rates, "state")
            past = {state: scope.read(past[state], f"the history of {state}") for state in rates if state in past}
            period = typed.get("period") if period is None else period
            period = None if period is None else scope.read(period, "the period")
            changes = _events([*typed["events"], *_listed(events)], scope, [*rates, *values])
            start = past | _resolved(typed.get("initial", initial), rates, "state")
            formulas = {
                state: starts.at_time_zero(scope.read(value, f"the start of {state}"), scope.time)
                for state, value in start.items()
                if starts.is_formula(value)
            }
        timed = any(event.condition is None or scope.time in event.free_symbols for event in changes)
        once = typed.get("worked_out_from", {}) | dict(_mapping(worked_out_from, "name"))
        if nonnegative not in (True, False, None):
            raise ModelError(f"nonnegative must be True or False, not {nonnegative!r:.60}.")
        if typed.get("nonnegative") is not None and nonnegative is not False:
            nonnegative = typed["nonnegative"]
        classes = _listed(infected) or typed["infected"]
        described = typed["descriptions"] | _resolved(descriptions, scope.symbols, "name")
        vars(self).update(
            name=str(name),
            states=tuple(rates),
            parameters=Frozen({n: number(v, f"The parameter {n}") for n, v in values.items()}),
            nonnegative=bool(nonnegative),
            equations=Frozen({state: expanded[state] for state in rates}),
            terms=Frozen({term: expanded[term] for term in named}),
            written=Frozen(written),
            events=changes,
            lags=lags_in(expanded[state] for state in rates),
            history=Frozen(past),
            period=period,
            start_formulas=Frozen(starts.in_order({s: f for s, f in formulas.items() if f.free_symbols})),
            _worked_out_from=Frozen({name: frozenset(causes) for name, causes in once.items() if causes}),
            symbols=Frozen(scope.symbols),
            time=scope.time,
            autonomous=not timed and not any(expanded[state].has(scope.time) for state in rates),
            descriptions=Frozen({n: str(d) for n, d in described.items()}),
            ranges=Frozen({n: interval(r, n) for n, r in _resolved(ranges, values, "parameter").items()}),
            infected=tuple(dict.fromkeys(names.resolve(n, rates, "state") for n in classes)),
            t_end=None if t_end is None else number(t_end, "t_end", positive=True),
        )
        if missing := [state for state in rates if state not in start]:
            example = f"{missing[0]}(0) = 1" if isinstance(equations, str) else f"initial={{{missing[0]!r}: 1}}"
            raise ModelError(f"The initial value of {', '.join(missing)} is missing. Give a start, as in {example}.")
        plain = self._start({s: formulas.get(s, v) for s, v in start.items() if s not in self.start_formulas})
        timing.check_formulas(self)
        vars(self)["initial"] = self._initial(plain)
        if nonnegative is None and min(self.initial.values()) >= 0:
            vars(self)["nonnegative"] = stays_nonnegative(
                {self.symbols[state]: rate for state, rate in self.equations.items()},
                {self.symbols[parameter]: value for parameter, value in self.parameters.items()},
                self.events,
                [formula.xreplace({self.time: -self.time}) for formula in self.history.values()],
            )

    @classmethod
    def from_text(
        cls,
        block: str,
        parameters: Mapping[Any, Any] | None = None,
        initial: Mapping[Any, Any] | None = None,
        nonnegative: bool | None = None,
        **more: Any,
    ) -> "Model":
        """A model typed as lines such as ``dS/dt = r*S - f(S)``, ``r = 1``, ``S(0) = 5`` and ``f(x) = x/(1 + x)``.

        A name that is given a number is a parameter, and any other is a term. A comment after a definition describes
        it. The arguments are those of ``Model``, and replace what the text says. Unless a line says
        ``nonnegative: yes`` or ``no``, the equations decide that by default. ``infected: E, I`` names the classes.
        ``S(0) = N - 1`` is worked out once, and ``S(0) := N - 1`` follows N. ``events`` add to those in the text.

        The text may also be LaTeX, or a rate function in R, MATLAB, Python or Julia, which is read and never run.
        """
        if not isinstance(block, str):
            raise ModelError(f"Give the model as text, not {block!r:.60}.")
        return cls(block, parameters, initial, nonnegative, **more)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model, atomically, in the format of the suffix: .toml, .ode (XPPAUT) or .xml (SBML)."""
        save_model(self, path)

    def at(self, values: Mapping[Any, Any] | None = None, /, **more: Any) -> "Model":
        """A copy with other parameter values. It shares the compiled code.

        Starts that follow the parameters change with them. A start that was worked out once stays, with a warning.
        """
        changes = _keyed(values, "parameter", self.parameter) | _keyed(more, "parameter", self.parameter)
        checked = {name: number(value, f"The parameter {name}") for name, value in changes.items()}
        copy = self._with(parameters=Frozen(self.parameters | checked))
        timing.check_values(copy)
        once = self._still_fitting(checked)
        return copy._with(initial=copy._initial(self.initial), _worked_out_from=once)

    def starting_from(self, values: Mapping[Any, Any] | None = None, /, **more: Any) -> "Model":
        """A copy with another start. A start that is given here no longer follows a formula."""
        given = self._start(values) | self._start(more)
        formulas = Frozen({state: formula for state, formula in self.start_formulas.items() if state not in given})
        # An analysis that restarts an orbit from where it has got to means the constants to stay as they are.
        once = self._still_fitting(given, warn=starts.depth_of_user() == 1)
        copy = self._with(start_formulas=formulas, _worked_out_from=once)
        return copy._with(initial=copy._initial(self.initial | given))

    def starts_at(self, varied: Mapping[str, Any]) -> np.ndarray:
        """The starts, of shape ``(..., states)``, where some parameters and starts take the arrays in ``varied``.

        Each row is what ``at`` and ``starting_from`` would give, warning included.
        """
        self._still_fitting(varied)
        values = self._followed(self.initial | dict(varied), held=varied)
        shape = np.broadcast_shapes(*map(np.shape, varied.values()))
        return np.stack([np.broadcast_to(values[state], shape) for state in self.states], axis=-1, dtype=float)

    def without_delays(self) -> "Model":
        """The ordinary model in which every delay is left out. A delay that stands in a coefficient stays there."""
        groups = {
            group: Frozen({name: without_lags(formula) for name, formula in getattr(self, group).items()})
            for group in ("equations", "terms", "written")
        }
        return self._with(**groups, lags=(), history=Frozen())

    def parameter(self, name: Any) -> str:
        """The parameter that ``name``, text or a symbol, means."""
        if not names.find(str(name), self.parameters) and (term := names.find(str(name), self.terms)):
            causes = sorted(symbol.name for symbol in self.terms[term].free_symbols)
            raise ModelError(f"{term} is no parameter but a term, which follows from {', '.join(causes) or 'numbers'}.")
        return names.resolve(name, self.parameters, "parameter")

    def state(self, name: Any) -> str:
        """The state that ``name``, text or a symbol, means."""
        return names.resolve(name, self.states, "state")

    def expression(self, definition: Any, where: str = "the expression", *, condition: bool | None = False) -> sp.Expr:
        """Text or SymPy as an expression in this model's symbols, with its terms written out.

        With ``condition=True`` the text is an inequality, or several joined, and with None it may be either.
        """
        with build.reading():
            scope = Scope([*self.states, *self.parameters], self.terms, self.symbols.values(), self.states)
            return scope.with_lags_on_states(scope.read(definition, where, condition=condition))

    def latex(self, formula: Any) -> str:
        """A formula in this model's symbols as LaTeX, with gains before losses and parameters before states."""
        return names.in_order(formula, [self.symbols[state] for state in self.states])

    def acting_lags(self, varied: Collection[str] = ()) -> tuple[Lag, ...]:
        """The lags whose delay is not zero, or depends on one of the parameters that are to be ``varied``."""
        moving = {self.symbols[name] for name in varied}
        return tuple(lag for lag in self.lags if lag.delay.has(*moving) or starts.evaluate(lag.delay, self.parameters))

    def ordinary(self, analysis: str, varied: Collection[str] = (), instead: str = "") -> "Model":
        """The model without its delays if they are all zero. If not, refuse ``analysis``, and say what to do."""
        for lag in self.acting_lags(varied):
            remedy = f"{instead} model.without_delays() leaves them out.".strip()
            raise ModelError(f"{analysis} needs a model without delays, and this one has {lag}. {remedy}")
        return self.without_delays() if self.lags else self

    def require_autonomous(self, analysis: str, allow_delays: bool = False) -> None:
        """Refuse ``analysis`` if the model has events or delays, or if its equations depend on time."""
        if self.events:
            raise ModelError(
                f"{analysis} needs a model without events, and this one has {self._event_lines()[0]!r:.120}. "
                "simulate takes it as it is."
            )
        if not allow_delays:
            self.ordinary(analysis)
        if not self.autonomous:
            raise ModelError(
                f"{analysis} needs an autonomous model, and this one depends on time t. "
                "simulate, orbit_diagram and lyapunov_spectrum take it as it is."
            )

    def _start(self, values: Mapping[Any, Any] | None) -> dict[str, float]:
        start = {n: number(v, f"The start of {n}") for n, v in _resolved(values, self.states, "state").items()}
        for state, value in start.items():
            if self.nonnegative and value < 0:
                raise ModelError(
                    f"The start of {state} is negative ({value:g}). Populations start at zero or above; "
                    "for other quantities make the model with nonnegative=False."
                )
        return start

    def _followed(self, start: Mapping[str, Any], held: Collection[str] = ()) -> dict[str, Any]:
        """The parameters and ``start``, with each formula worked out unless its state is ``held``."""
        values = self.parameters | dict(start)
        for state, formula in self.start_formulas.items():
            if state not in held:
                values[state] = starts.evaluate(formula, values)
                for extreme in (np.min, np.max):
                    self._start({state: extreme(values[state])})
        return values

    def _initial(self, start: Mapping[str, float]) -> Frozen[float]:
        values = self._followed(start)
        return Frozen({state: float(values[state]) for state in self.states})

    def _still_fitting(self, new: Mapping[str, Any], warn: bool = True) -> Frozen[frozenset[str]]:
        """The values worked out once that ``new`` neither sets nor leaves stale. Warns of the stale ones."""
        fitting = {}
        for name, causes in self._worked_out_from.items():
            if name in new:
                continue
            old = self.parameters | self.initial
            changed = [cause for cause in causes if cause in new and np.any(new[cause] != old[cause])]
            if not changed:
                fitting[name] = causes
            elif warn:
                starts.warn_stale(name, name in self.states, changed)
        return Frozen(fitting)

    def _event_lines(self) -> list[str]:
        return [event.line(Writer.by_name(self.parameters, self.symbols)) for event in self.events]

    def _with(self, **changes: Any) -> "Model":
        copy = object.__new__(type(self))
        vars(copy).update(vars(self), **changes)
        return copy

    def __deepcopy__(self, memo: Any) -> "Model":
        """Itself, as it cannot change. pandas copies a table's ``attrs``, which hold the model, at every operation."""
        return self

    def __setattr__(self, name: str, value: Any) -> NoReturn:
        raise AttributeError("A Model is read-only. model.at(...) and model.starting_from(...) return changed copies.")

    def __delattr__(self, name: str) -> NoReturn:
        self.__setattr__(name, None)

    def _plain_formulas(self) -> tuple[Any, ...]:
        """As a file would hold them: a symbol counts by its name, whatever SymPy assumes of it."""
        by_name = {symbol: sp.Symbol(name, real=True) for name, symbol in self.symbols.items()}

        def plain(formula: Any) -> Any:
            return formula.xreplace(by_name)

        return (
            [plain(rate) for rate in self.equations.values()],
            {state: plain(formula) for state, formula in self.start_formulas.items()},
            [event.rewritten(plain) for event in self.events],
            {state: plain(formula) for state, formula in self.history.items()},
            None if self.period is None else plain(self.period),
        )

    def __eq__(self, other: object) -> bool:
        def same(*fields: str) -> bool:
            return all(getattr(self, name) == getattr(other, name) for name in fields)

        if not isinstance(other, Model) or not same("states", "parameters", "initial", "nonnegative"):
            return False
        formulas = ("equations", "start_formulas", "events", "history", "period")
        return same(*formulas) or self._plain_formulas() == other._plain_formulas()

    def __hash__(self) -> int:
        return hash((self.states, frozenset(self.parameters.items())))

    def __repr__(self) -> str:
        lines = [f"d{state}/dt = {rate}" for state, rate in self.equations.items()] + self._event_lines()
        lines += [f"history: {state} = {formula}" for state, formula in self.history.items()]
        return "\n".join(lines + [f"period: {self.period}"] * (self.period is not None))

    def _repr_latex_(self) -> str:
        rows = [rf"\frac{{d{names.latex_name(s)}}}{{dt}} &= {self.latex(rate)}" for s, rate in self.equations.items()]
        rows += ["&" + event.line(self.latex, lambda words: rf"\text{{{words}}}") for event in self.events]
        rows += [
            rf"{names.latex_name(s)} &= {self.latex(past)} \text{{ for }} t < 0" for s, past in self.history.items()
        ]
        return r"$\displaystyle \begin{aligned}" + r" \\ ".join(rows) + r"\end{aligned}$"


def takes_model(analysis: Callable[P, R]) -> Callable[P, R]:
    """Make ``analysis`` refuse a first argument that is no ``Model``, such as a file name or a dictionary."""

    @functools.wraps(analysis)
    def checked(*args: P.args, **kwargs: P.kwargs) -> R:
        if not isinstance(given := args[0] if args else kwargs.get("model"), Model):
            raise ModelError(
                f"{analysis.__name__} takes a model first, not a value of type {type(given).__name__}. "
                "Make one with Model(...) or load_model(path)."
            )
        return analysis(*args, **kwargs)

    return checked


def _listed(given: Any) -> list[Any]:
    if isinstance(given, str) or not hasattr(given, "__iter__"):
        return [] if given is None else [given]
    return list(given)


def _events(given: list[Any], scope: Scope, variables: Collection[str]) -> tuple[Event, ...]:
    """Typed lines and ``Event`` objects as events in the symbols of ``scope``, with their terms written out."""
    if len(given) > build.MAX_EVENTS:
        raise ModelError(f"The model is past the limit of {build.MAX_EVENTS:,} events.")

    def adopted(event: Any, where: str) -> Event:
        if isinstance(event, Event):
            if unknown := sorted(set(event.changes) - set(variables)):
                raise ModelError(f"An event changes states and parameters, and {unknown[0]} is neither.")
            return event.rewritten(lambda formula: scope.adopt(formula, where))
        if not isinstance(event, str) or len(event) > MAX_LENGTH:
            raise ModelError(f'Give each event as a line of text such as "at t = 30: beta = 0.1", not {event!r:.60}.')
        source = Source(event, where)

        def read(words: list[Token], condition: bool = False) -> Any:
            return Reader(source, words, scope.symbols, scope.value_of, {}, scope.states, scope.clock).expression(
                condition
            )

        return read_event(source, tokens(event), read, variables, [TIME])

    return tuple(adopted(event, f"event {count}") for count, event in enumerate(given, 1))


def _mapping(given: Any, what: str) -> Mapping[Any, Any]:
    if given is not None and not hasattr(given, "items"):
        raise ModelError(f"Give a dictionary with an entry for each {what}, not {given!r:.60}.")
    return {} if given is None else given


def _declared(given: Any, what: str) -> dict[str, Any]:
    return _keyed(given, what, lambda name: names.checked(name, what))


def _resolved(given: Any, known: Any, what: str) -> dict[str, Any]:
    return _keyed(given, what, lambda name: names.resolve(name, known, what))


def _keyed(given: Any, what: str, meaning: Callable[[Any], str]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in _mapping(given, what).items():
        if (name := meaning(key)) in found:
            raise ModelError(f"The {what} {name} is given twice. Remove one.")
        found[name] = value
    return found


def _check_names(states: Mapping[str, Any], parameters: Mapping[str, Any], terms: Mapping[str, Any]) -> None:
    if not states:
        raise ModelError("The model has no equations. Give at least one.")
    if len(states) > build.MAX_STATES or len(parameters) + len(terms) > build.MAX_NAMES:
        raise ModelError(f"{build.TOO_MANY_NAMES}.")
    roles: dict[str, str] = {}
    for role, group in (("state", states), ("parameter", parameters), ("term", terms)):
        for name in group:
            if name in KEYWORDS:
                raise ModelError(f"{name!r} is a word of the equation language and cannot name a {role}. Rename it.")
            if roles.setdefault(name, role) != role:
                raise ModelError(f"{name} is both a {roles[name]} and a {role}. Rename one.")
