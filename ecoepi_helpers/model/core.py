"""``Model``: a system of ordinary differential equations with its parameter values and its start."""

import functools
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NoReturn, ParamSpec, TypeVar

import sympy as sp

from . import build, names
from .expression import KEYWORDS
from .scope import Scope
from .signs import stays_nonnegative
from .typed import read_block
from .values import Frozen, ModelError, interval, number

MAX_STATES = 200
MAX_NAMES = 2000
P = ParamSpec("P")
R = TypeVar("R")


class Model:
    """An immutable system ``d(state)/dt = expression``.

    Args:
        equations: the right-hand side of each state, as text or SymPy. ``t`` is time unless it is defined otherwise.
            Or the whole model as one text: see ``from_text``.
        parameters: the value of each parameter.
        initial: the start of each state.
        nonnegative: whether the states are populations, which cannot be negative. None works it out.
        terms: named expressions. Equations may use them by name, and they label the flow diagram.
        name: a title.
        descriptions: what a state, parameter or term means, in words.
        ranges: for some parameters, the range ``(low, high)`` worth exploring.
        infected: the infected classes, for R0.
        t_end: a length of time worth simulating.

    Attributes:
        states: the names of the states, in order.
        equations, terms: SymPy expressions in the states, parameters and time alone.
        written: the equations and terms as given, in which a term may stand as a symbol.
        symbols: the SymPy symbol of each name. ``time`` is the symbol of time.
    """

    name: str
    states: tuple[str, ...]
    parameters: Frozen[float]
    initial: Frozen[float]
    nonnegative: bool
    equations: Frozen[sp.Expr]
    terms: Frozen[sp.Expr]
    written: Frozen[sp.Expr]
    symbols: Frozen[sp.Symbol]
    time: sp.Symbol
    autonomous: bool
    descriptions: Frozen[str]
    ranges: Frozen[tuple[float, float]]
    infected: tuple[str, ...]
    t_end: float | None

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
    ) -> None:
        values, named = _declared(parameters, "parameter"), _declared(terms, "term")
        typed: dict[str, Any] = {"equations": equations, "initial": {}, "descriptions": {}, "infected": ()}
        with build.reading():
            if isinstance(equations, str):
                typed = read_block(equations, values, _declared(initial, "state"), named)
                values, named = _declared(typed["parameters"], "parameter"), _declared(typed["terms"], "term")
            rates = _declared(typed["equations"], "state")
            _check_names(rates, values, named)
            given = [*_mapping(typed["equations"], "state"), *_mapping(parameters, "parameter")]
            scope = Scope([*rates, *values], named, [*given, *named.values(), *rates.values()])
            expanded = {term: scope.value_of(term) for term in named}
            expanded |= {state: scope.read(rate, f"the equation of {state}") for state, rate in rates.items()}
            written = {n: scope.read(d, n, expand=False) for n, d in (rates | named).items()} if named else expanded
        if nonnegative not in (True, False, None):
            raise ModelError(f"nonnegative must be True or False, not {nonnegative!r:.60}.")
        if typed.get("nonnegative") is not None and nonnegative is not False:
            nonnegative = typed["nonnegative"]
        if isinstance(infected, str) or not hasattr(infected, "__iter__"):
            infected = [] if infected is None else [infected]
        described = typed["descriptions"] | _resolved(descriptions, scope.symbols, "name")
        vars(self).update(
            name=str(name),
            states=tuple(rates),
            parameters=Frozen({n: number(v, f"The parameter {n}") for n, v in values.items()}),
            nonnegative=bool(nonnegative),
            equations=Frozen({state: expanded[state] for state in rates}),
            terms=Frozen({term: expanded[term] for term in named}),
            written=Frozen(written),
            symbols=Frozen(scope.symbols),
            time=scope.time,
            autonomous=not any(expanded[state].has(scope.time) for state in rates),
            descriptions=Frozen({n: str(d) for n, d in described.items()}),
            ranges=Frozen({n: interval(r, n) for n, r in _resolved(ranges, values, "parameter").items()}),
            infected=tuple(dict.fromkeys(names.resolve(n, rates, "state") for n in [*infected] or typed["infected"])),
            t_end=None if t_end is None else number(t_end, "t_end", positive=True),
        )
        start = self._start(typed["initial"] | _resolved(initial, rates, "state"))
        if missing := [state for state in rates if state not in start]:
            example = f"{missing[0]}(0) = 1" if isinstance(equations, str) else f"initial={{{missing[0]!r}: 1}}"
            raise ModelError(f"The initial value of {', '.join(missing)} is missing. Give a start, as in {example}.")
        vars(self)["initial"] = Frozen({state: start[state] for state in rates})
        if nonnegative is None and min(start.values()) >= 0:
            vars(self)["nonnegative"] = stays_nonnegative(
                {self.symbols[state]: rate for state, rate in self.equations.items()},
                {self.symbols[parameter]: value for parameter, value in self.parameters.items()},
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
        """
        if not isinstance(block, str):
            raise ModelError(f"Give the model as text, not {block!r:.60}.")
        return cls(block, parameters, initial, nonnegative, **more)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model, atomically, in the format of the suffix: .toml, .ode (XPPAUT) or .xml (SBML)."""
        from .formats import save_model

        save_model(self, path)

    def at(self, values: Mapping[Any, Any] | None = None, /, **more: Any) -> "Model":
        """A copy with other parameter values. It shares the compiled code."""
        changes = _resolved(values, self.parameters, "parameter") | _resolved(more, self.parameters, "parameter")
        checked = {name: number(value, f"The parameter {name}") for name, value in changes.items()}
        return self._with(parameters=Frozen(self.parameters | checked))

    def starting_from(self, values: Mapping[Any, Any] | None = None, /, **more: Any) -> "Model":
        """A copy with another start."""
        return self._with(initial=Frozen(self.initial | self._start(values) | self._start(more)))

    def parameter(self, name: Any) -> str:
        """The parameter that ``name``, text or a symbol, means."""
        return names.resolve(name, self.parameters, "parameter")

    def state(self, name: Any) -> str:
        """The state that ``name``, text or a symbol, means."""
        return names.resolve(name, self.states, "state")

    def expression(self, definition: Any, where: str = "the expression") -> sp.Expr:
        """Text or SymPy as an expression in this model's symbols, with its terms written out."""
        with build.reading():
            return Scope([*self.states, *self.parameters], self.terms, self.symbols.values()).read(definition, where)

    def latex(self, formula: Any) -> str:
        """A formula in this model's symbols as LaTeX, with gains before losses and parameters before states."""
        return names.in_order(formula, [self.symbols[state] for state in self.states])

    def require_autonomous(self, analysis: str) -> None:
        """Refuse ``analysis`` if the equations depend on time."""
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

    def _plain_equations(self) -> list[sp.Expr]:
        """As a file would hold them: a symbol counts by its name, whatever SymPy assumes of it."""
        plain = {symbol: sp.Symbol(name, real=True) for name, symbol in self.symbols.items()}
        return [rate.xreplace(plain) for rate in self.equations.values()]

    def __eq__(self, other: object) -> bool:
        fields = ("states", "parameters", "initial", "nonnegative")
        if not isinstance(other, Model) or any(getattr(self, name) != getattr(other, name) for name in fields):
            return False
        return self.equations == other.equations or self._plain_equations() == other._plain_equations()

    def __hash__(self) -> int:
        return hash((self.states, frozenset(self.parameters.items())))

    def __repr__(self) -> str:
        return "\n".join(f"d{state}/dt = {rate}" for state, rate in self.equations.items())

    def _repr_latex_(self) -> str:
        rows = [rf"\frac{{d{names.latex_name(s)}}}{{dt}} &= {self.latex(rate)}" for s, rate in self.equations.items()]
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
    if len(states) > MAX_STATES or len(parameters) + len(terms) > MAX_NAMES:
        raise ModelError(f"The model is past the limit of {MAX_STATES} states and {MAX_NAMES:,} parameters and terms.")
    roles: dict[str, str] = {}
    for role, group in (("state", states), ("parameter", parameters), ("term", terms)):
        for name in group:
            if name in KEYWORDS:
                raise ModelError(f"{name!r} is a word of the equation language and cannot name a {role}. Rename it.")
            if roles.setdefault(name, role) != role:
                raise ModelError(f"{name} is both a {roles[name]} and a {role}. Rename one.")
