"""``Condition`` and ``check``: inequalities, and by how much they hold at a model's values."""

import functools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import sympy as sp
from sympy.logic.boolalg import Boolean

from ..engine import Field, compile_function, field
from ..model import Frozen, Model, ModelError, latex, takes_model
from ..model.delays import lags_in, without_lags
from .equilibrium import Equilibria, equilibria
from .rendering import Listing, Table, digits, point, words
from .symbolic import read

TIE = 1e-12  # sides this close, relative to their terms, are equal


@dataclass(frozen=True)
class Condition:
    """An inequality in parameters and states, or several joined by And and Or, as SymPy or text.

    With ``at=("S", "I")`` the states are those of each equilibrium at which exactly S and I are present;
    ``at=()`` is the origin. Without it they are those of the model's start.
    ``where`` holds pairs (symbol, formula) that define short names, or states, in the relation, in order.
    ``within`` is an inequality that narrows ``at`` to some of those equilibria, such as one piece of a piecewise model.
    """

    label: str
    relation: Any
    at: tuple[str, ...] | None = None
    where: tuple[tuple[sp.Symbol, sp.Expr], ...] = ()
    within: Any = None

    def __post_init__(self) -> None:
        if isinstance(self.relation, bool | np.bool_):
            object.__setattr__(self, "relation", sp.true if self.relation else sp.false)
        if not isinstance(self.relation, str | Boolean) or isinstance(self.relation, sp.Symbol):
            raise ModelError(
                f"The condition {self.label} must be an inequality such as r > d, not {self.relation!s:.60}."
            )
        if self.at is not None:
            names = [self.at] if isinstance(self.at, str | sp.Symbol) else self.at
            object.__setattr__(self, "at", tuple(map(str, names)))
        object.__setattr__(self, "where", tuple(dict(self.where).items()))

    def _latex(self, printer: Any = None) -> str:
        return words(self.relation) if isinstance(self.relation, str) else latex(self.relation)

    def _repr_latex_(self) -> str:
        return rf"$\displaystyle {words(f'{self.label}: ')}{self._latex()}$"


class Verdict(NamedTuple):
    """``margin`` is the greater side less the smaller, as the condition has them: positive where it holds."""

    condition: str
    holds: bool | None
    margin: float
    note: str


@dataclass(frozen=True, eq=False, repr=False)
class Checks(Table, Listing[Verdict]):
    """A ``Verdict`` for each condition, and for each equilibrium that it applies to."""

    model: Model
    conditions: tuple[Condition, ...]
    items: tuple[Verdict, ...]
    note: str = ""

    def to_frame(self) -> pd.DataFrame:
        frame = pd.DataFrame(self.items, columns=list(Verdict._fields))
        return frame.assign(holds=pd.Series([verdict.holds for verdict in self], dtype=object))

    def _rows(self) -> Iterator[Sequence[str]]:
        yield Verdict._fields
        for label, holds, margin, note in self:
            yield (
                label,
                {True: "yes", False: "no", None: "–"}[holds],
                "" if math.isnan(margin) else digits(margin, 4),
                note,
            )


@takes_model
def check(model: Model, conditions: Any, found: Equilibria | None = None) -> Checks:
    """Whether each condition holds at the model's values, and its margin.

    ``conditions`` is a ``Condition``, a list of them, a result that has ``.conditions``, or a dictionary from
    labels to inequalities. The margin of And is the least of its parts, and of Or the greatest.
    ``holds`` is None where the equilibrium does not exist or a side has no real value.
    ``found`` saves computing ``equilibria(model)`` again.
    """
    listed, verdicts = _listed(conditions), []
    values = [*model.parameters.values()]
    for condition in listed:
        relation, sides, has_states = _compiled(_Reader(field(model), model.terms, model), condition)
        places = [(model.initial, "at the start" * has_states)]
        if condition.at is not None:
            found = equilibria(model) if found is None else found
            there = found.on(*condition.at)
            if condition.within is not None:
                inside = check(model, Condition(condition.label, condition.within, condition.at), found)
                there = tuple(e for e, verdict in zip(there, inside, strict=False) if verdict.holds)
            places = [(e.state, f"at {point(e.state)}" * (len(there) > 1)) for e in there]
            if not there:
                names = f"only {', '.join(condition.at)}" if condition.at else "nothing"
                verdicts.append(
                    Verdict(
                        condition.label,
                        None,
                        math.nan,
                        f"no {'such ' * (condition.within is not None)}equilibrium with {names} present",
                    )
                )
        for state, note in places:
            holds, margin = _judge(relation, iter(sides([*state.values(), *values]).tolist()))
            if not relation.args and not isinstance(condition.relation, str) and (odd := _contradicted(model, state)):
                holds, note = (
                    None,
                    f"SymPy settled this from the sign assumed of a symbol, and {odd} lacks it: give it as text",
                )
            elif holds is None:
                note = f"no real value {note or 'at these parameters'}"
            verdicts.append(Verdict(condition.label, holds, margin, note))
    return Checks(model, listed, tuple(verdicts))


def _contradicted(model: Model, state: Mapping[str, float]) -> str:
    """The first name whose value has another sign than SymPy assumes of its symbol."""
    for name, value in (model.parameters | dict(state)).items():
        symbol = model.symbols[name]
        if (symbol.is_positive if value > 0 else symbol.is_negative if value < 0 else symbol.is_zero) is False:
            return name
    return ""


def _without_assumptions(model: Model) -> Model:
    """The model in symbols that are merely real, so that only their values decide a comparison."""
    plain = {symbol: sp.Symbol(name, real=True) for name, symbol in model.symbols.items()}
    if all(symbol == other for symbol, other in plain.items()):
        return model
    rates, terms = ({n: f.xreplace(plain) for n, f in group.items()} for group in (model.equations, model.terms))
    return Model(rates, model.parameters, model.initial, model.nonnegative, terms=terms)


def _listed(conditions: Any) -> tuple[Condition, ...]:
    conditions = getattr(conditions, "conditions", conditions)
    if isinstance(conditions, Mapping):
        return tuple(Condition(str(label), relation) for label, relation in conditions.items())
    many = isinstance(conditions, Iterable) and not isinstance(conditions, str)
    return tuple(
        c if isinstance(c, Condition) else Condition(str(c), c) for c in (conditions if many else [conditions])
    )


@dataclass(frozen=True)
class _Reader:
    """A model, equal to every other with the same symbols and terms."""

    field: Field
    terms: Frozen[sp.Expr]
    model: Model

    def __eq__(self, other: Any) -> bool:
        return self.field is other.field and self.terms == other.terms

    def __hash__(self) -> int:
        return id(self.field)


@functools.lru_cache(maxsize=1024)
def _compiled(reader: _Reader, condition: Condition) -> tuple[Boolean, Callable[..., np.ndarray], bool]:
    """The relation, a function that gives the margin and size of each comparison in it, and whether it needs states."""
    model, relation = _without_assumptions(reader.model), condition.relation
    place, states = f"the condition {condition.label}", [model.symbols[name] for name in model.states]
    if isinstance(relation, str):
        relation = model.expression(relation, place, condition=True)
    relation, outputs = relation.to_nnf(simplify=False), []
    for part in _comparisons(relation):
        left, right = (read(model, side, place) for side in part.args)
        outputs += [right, left] if part.rel_op in ("<", "<=") else [left, right]
    table = sp.Tuple(*outputs or [0, 0])
    for symbol, formula in reversed(condition.where):
        table = table.xreplace({read(model, symbol, place): read(model, formula, place)})
    if (lags := lags_in(table)) and condition.at is None:
        raise ModelError(f"In {place}: {lags[0]} has no one value. Name an equilibrium with Condition(..., at=...).")
    table = without_lags(table)
    inputs = (*states, *(model.symbols[name] for name in model.parameters))
    for unknown in sorted(table.free_symbols - set(inputs), key=str):
        model.expression(unknown, place)  # names the nearest
        raise ModelError(f"In {place}: {unknown} is neither a state nor a parameter.")
    rows = [
        [a - b, sp.Add(*(sp.Abs(term, evaluate=False) for term in (*sp.Add.make_args(a), *sp.Add.make_args(b))))]
        for a, b in zip(table[::2], table[1::2], strict=True)
    ]
    return relation, compile_function(inputs, rows), table.has(*states)


def _comparisons(relation: Boolean) -> list[sp.Rel]:
    if isinstance(relation, sp.Rel):
        return [relation]
    if isinstance(relation, sp.And | sp.Or) or relation in (sp.true, sp.false):
        return [part for argument in relation.args for part in _comparisons(argument)]
    raise ModelError(f"A condition is made of inequalities joined by And and Or, not of {relation!s:.60}.")


def _judge(relation: Boolean, values: Iterator[list[float]]) -> tuple[bool | None, float]:
    if isinstance(relation, sp.Rel):
        margin, size = next(values)
        if not math.isfinite(margin):
            return None, math.nan
        margin = 0.0 if abs(margin) <= TIE * size else margin
        margin = {"==": 0.0 - abs(margin), "!=": abs(margin)}.get(relation.rel_op, margin)
        return margin > 0 or (margin == 0 and relation.rel_op in ("<=", ">=", "==")), margin
    if not relation.args:
        return bool(relation), math.nan
    parts = [_judge(part, values) for part in relation.args]
    decisive = isinstance(relation, sp.Or)  # one true part settles Or, and one false part And
    if all(holds is not decisive for holds, _ in parts) and any(holds is None for holds, _ in parts):
        return None, math.nan
    return (max if decisive else min)(part for part in parts if part[0] is not None)
