"""``closed_forms``: each equilibrium as formulas, with the conditions for it to exist and to be stable."""

import textwrap
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import sympy as sp

from ..engine import field
from ..model import Frozen, Model, TooSlow, number, takes_model, time_limit, totals
from .balance import faces
from .conditions import Condition, check
from .elimination import NoClosedForm, Solution, held_totals, solve_face
from .equilibrium import counters_note, equilibria, without_counters
from .linear import hurwitz, on_face
from .rendering import ByFace, Typeset, equation
from .simplification import size, tidy, vanishes
from .symbolic import UNDEFINED, Signs, Values, blocks, coefficients, fresh, greater, put

MAX_FORMS = 64  # faces
READABLE = 40  # symbols in a formula
MAX_BLOCK = 6  # states in a block whose Routh-Hurwitz conditions are written out

Steps = tuple[tuple[sp.Symbol, sp.Expr], ...]


@dataclass(frozen=True, eq=False, repr=False)
class ClosedForm(Typeset):
    """One equilibrium in symbols.

    Attributes:
        label: E0, E1 and so on.
        present: the states that are not zero.
        state: each state in parameters alone. One that is free, or has no formula, stands for itself.
        steps: the same as it is displayed: pairs (state or coefficient, formula), each of which may use earlier ones.
        equation: what a state with no formula is a root of, or None.
        exists: the conditions for it to be an equilibrium of the model. None are listed if it always is.
        stable: given that it exists, the conditions for all its eigenvalues to have negative real parts.
            None where they could not be derived.
        closed: whether every state that is not free has a formula.
    """

    label: str
    present: tuple[str, ...]
    state: Frozen[sp.Expr]
    steps: Steps = ()
    equation: sp.Expr | None = None
    exists: tuple[Condition, ...] = ()
    stable: tuple[Condition, ...] | None = None
    closed: bool = False
    note: str = ""

    @property
    def conditions(self) -> tuple[Condition, ...]:
        return self.exists + (self.stable or ())

    def _lines(self, write: Callable[[Any], str], say: Callable[[str], str]) -> Iterator[str]:
        yield say(f"{self.label}: {', '.join(self.present) or 'nothing'} present")
        indent = say("    ") if say is str else r"\quad "
        if self.equation is not None:
            yield indent + write(equation(self.equation, 0))
        yield from (indent + write(equation(*step)) for step in self.steps)
        for verb, conditions in (
            ("exists", self.exists if self.closed else self.exists or None),
            ("is stable", self.stable),
        ):
            if conditions is None:
                continue
            if any(condition.relation is sp.false for condition in conditions):
                yield indent + say("is never stable")
            elif not conditions:
                yield indent + say("always exists" if verb == "exists" else "is stable wherever it exists")
            else:
                for index, condition in enumerate(conditions):
                    yield (
                        indent
                        + say("and " if index else f"{verb} {'if' if self.closed or verb != 'exists' else 'only if'} ")
                        + write(condition.relation)
                    )
        used = set().union(*(c.relation.free_symbols for c in self.stable or ()))
        named = {s: formula for c in self.stable or () for s, formula in c.where if s not in dict(self.steps)}
        for index, pair in enumerate((s, formula) for s, formula in named.items() if s in used):
            yield indent + say("and " if index else "where ") + write(equation(*pair))


@dataclass(frozen=True, eq=False, repr=False)
class ClosedForms(Typeset, ByFace[ClosedForm]):
    """A sequence of ``ClosedForm``. ``check(model, forms)`` evaluates all their conditions."""

    model: Model
    items: tuple[ClosedForm, ...]
    note: str = ""

    @property
    def conditions(self) -> tuple[Condition, ...]:
        return tuple(condition for item in self for condition in item.conditions)

    def to_frame(self) -> pd.DataFrame:
        """A row for each, with its formulas, and whether it exists and is stable at the model's values."""
        rows, found = [], equilibria(self.model)
        for item in self:
            held = [verdict.holds for verdict in check(self.model, item.exists, found)]
            exists = all(held) if item.closed else any(held or [found.on(*item.present)])
            decided = exists and item.stable is not None and (item.closed or len(found.on(*item.present)) == 1)
            stable = all(verdict.holds for verdict in check(self.model, item.stable, found)) if decided else None
            rows.append([item.label, ", ".join(item.present), dict(item.state), exists, stable, item.note])
        return pd.DataFrame(rows, columns=["label", "present", "state", "exists", "stable", "note"])

    def _lines(self, write: Callable[[Any], str], say: Callable[[str], str]) -> Iterator[str]:
        for item in self:
            yield from item._lines(write, say)
            yield from (("    " if say is str else r"\quad ") + say(line) for line in textwrap.wrap(item.note, 100))


@takes_model
def closed_forms(model: Model, *, seconds: float = 20) -> ClosedForms:
    """Every equilibrium in symbols, face by face, with its existence and stability conditions.

    The formulas are for general parameter values, and conditions are shortened on the assumption that each parameter
    that is positive now stays so. A face with no closed form, or one that takes more than a quarter of ``seconds``
    (this thread's processor time for the whole call), says so, and the rest go on. Conserved totals are kept as at the
    start, and running totals are left out.
    """
    model.require_autonomous("Finding equilibria", allow_delays=True)
    reduced = without_counters(model if model.acting_lags() else model.without_delays())
    forms = _derived(reduced, number(seconds, "seconds", positive=True))
    free = {name: model.symbols[name] for name in model.states}
    items = tuple(replace(form, state=Frozen(free | form.state)) for form in forms)
    return ClosedForms(model, items, f"{forms.note} {counters_note(model, reduced)}".strip())


def _derived(model: Model, seconds: float) -> ClosedForms:
    deadline, held = time.thread_time() + seconds, held_totals(model, model.initial)
    supports, _ = faces(field(model), tuple(-1 if value < 0 else 1 for value in model.parameters.values()))
    general = [tuple(name for name, flag in zip(model.states, row, strict=True) if flag) for row in supports]
    actual = {
        item.present for item in equilibria(model) if not held or item.kind not in ("non-isolated", "no Jacobian")
    }
    listed = sorted({*general, *actual}, key=lambda face: (len(face), [model.states.index(name) for name in face]))
    items: list[ClosedForm] = []

    def allowance() -> Any:
        if (left := deadline - time.thread_time()) <= 0:
            raise TooSlow
        return time_limit(min(seconds / 4, left))

    for face in listed[:MAX_FORMS]:
        problem = "these states coexist only at special parameter values, such as the present ones"
        unsolved = Frozen({name: model.symbols[name] if name in face else sp.S.Zero for name in model.states})
        try:
            with allowance():
                tried = [(solution, _existence(model, face, solution)) for solution in solve_face(model, face, held)]
            solved, failed = [(solution, outcome) for solution, outcome in tried if outcome], False
        except (NoClosedForm, TooSlow) as error:
            solved, failed = [], True
            problem = str(error) if isinstance(error, NoClosedForm) else "the search for one passed its time limit"
        if not solved and (failed or face in actual):
            note = f"No closed form: {problem}. See equilibria(model)."
            solved = [
                (
                    Solution(rates=field(model).equations),
                    (ClosedForm("", face, unsolved, note=note), Signs(model)),
                )
            ]
        for count, (solution, (form, signs)) in enumerate(solved, len(items)):
            form = replace(form, label=f"E{count}")
            form = replace(form, exists=_labelled(form.exists, f"{form.label} exists"))
            try:
                with allowance():
                    form = form if model.lags else _stability(model, form, solution, signs)
            except TooSlow:
                form = replace(form, note=f"{form.note} Its stability conditions passed the time limit.".strip())
            if held:
                sums = " and ".join(
                    f"{total.as_coeff_Add()[1]} = {float(-total.as_coeff_Add()[0]):g}" for total in held
                )
                form = replace(form, note=f"{form.note} This is at {sums}; across totals it is not isolated.".strip())
            items.append(form)
    note = "" if items else "There is no equilibrium for general parameter values."
    if len(listed) > MAX_FORMS:
        note = f"Only the {MAX_FORMS} smallest sets of coexisting states are treated. equilibria(model) goes further."
    if model.lags:
        note += " With delays, stability is no matter of inequalities alone: see characteristic_polynomial."
    return ClosedForms(model, tuple(items), note.strip())


def _labelled(conditions: Sequence[Condition], stem: str) -> tuple[Condition, ...]:
    return tuple(replace(c, label=stem + f" ({k + 1})" * (len(conditions) > 1)) for k, c in enumerate(conditions))


def _shortest(quantity: sp.Expr, values: Values, signs: Signs) -> sp.Expr:
    """What decides the sign of ``quantity``: in parameters alone if that is readable, else with states left in."""
    core = signs.core(quantity)
    if core.has(*values) and size(written := put(core, values)) <= 2 * READABLE and written is not sp.nan:
        explicit = signs.core(written)
        return explicit if size(explicit) <= max(size(core), READABLE / 3) else core
    return core


def _existence(model: Model, face: tuple[str, ...], solution: Solution) -> tuple[ClosedForm, Signs] | None:
    """The form without its stability, and the signs that hold wherever it exists. None if it never does."""
    values = {
        symbol: tidy(value) if size(value) <= 2 * READABLE else value for symbol, value in solution.explicit().items()
    }
    steps = tuple((s, values[s] if size(values[s]) <= max(size(f), READABLE / 3) else f) for s, f in solution.steps)
    signs, relations = Signs(model, [model.symbols[name] for name in face if model.nonnegative]), []
    for name, formula in steps:
        if str(name) not in face and signs.core(formula) == 1:
            signs.settle(name)
    for need in solution.needs:
        if (core := _shortest(need, values, signs)).is_number and not core.is_positive:
            return None
        if not core.is_number:
            relations.append(greater(core))
            signs.settle(core)
    if solution.piece is not sp.true:
        written = put(solution.piece, values)
        relations.append(solution.piece if written is sp.nan or size(written) > READABLE / 3 else written)
    if any(put(relation, values) is sp.false for relation in relations):
        return None
    unknown = [name for name in face if model.symbols[name] not in values]
    note = f"{' and '.join(unknown)} may take any value: these equilibria are not isolated." if unknown else ""
    exists, root = (
        tuple(Condition("", relation, where=steps) for relation in relations if relation is not sp.true),
        None,
    )
    if solution.equation:
        root = solution.equation[1]
        exists = () if solution.piece is sp.true else (Condition("", solution.piece, face),)
        note = f"No closed form: {solution.equation[0]} is a root of the first equation. See equilibria(model)."
    state = Frozen(
        {n: values.get(model.symbols[n], model.symbols[n]) if n in face else sp.S.Zero for n in model.states}
    )
    return ClosedForm("", face, state, steps, root, exists, None, root is None, note), signs


def _stability(model: Model, form: ClosedForm, solution: Solution, signs: Signs) -> ClosedForm:
    states = [model.symbols[name] for name in model.states]
    zeros = {model.symbols[name]: sp.S.Zero for name in model.states if name not in form.present}
    values = {s: form.state[str(s)] for s, _ in form.steps if s in states and form.closed}
    matrix = on_face(solution.rates, states, zeros)
    if matrix.has(*UNDEFINED):
        return replace(form, note=f"{form.note} There is no Jacobian here.".strip())
    if (sums := totals(model, model.parameters)).conserved and not sums.running:
        matrix = sp.ImmutableMatrix(sums.within(np.array(matrix))).applyfunc(tidy)
    matrix = matrix.applyfunc(lambda e: 0 if vanishes(e.xreplace(values)) else e)
    if max(map(len, blocks(matrix)), default=0) > MAX_BLOCK:
        note = f"Stability conditions are not written out for more than {MAX_BLOCK} coupled states."
        return replace(form, note=f"{form.note} {note}".strip())
    neutral = bool(sums.conserved) and any(matrix[rows, rows].is_zero_matrix for rows in blocks(matrix))
    if neutral or (form.closed and len(values) < len(form.present)):
        return replace(form, note=f"{form.note} An eigenvalue is zero.")
    at, within = (None, None) if form.closed else (form.present, None if solution.piece is sp.true else solution.piece)
    letter, conditions = fresh("JMAB", model.symbols), []
    index = "_{{{},{}}}" if len(states) > 9 else "{}{}"
    for rows in blocks(matrix):
        block = matrix[rows, rows]
        names = sp.Matrix([[sp.Symbol(letter + index.format(i + 1, j + 1)) for j in rows] for i in rows])
        names = sp.Matrix(len(rows), len(rows), [n if e != 0 else 0 for n, e in zip(names, block, strict=True)])
        entries = {name: entry for name, entry in zip(names, block, strict=True) if name != 0}
        for _, generic in hurwitz(coefficients(names)):
            core = generic.xreplace(entries)
            core = _shortest(core, values, signs) if size(core) <= 4 * READABLE else sp.S(signs.of(core) or core)
            if core.is_number and core.is_positive:
                continue
            named = size(core) > READABLE and len(rows) > 1
            where = (*(form.steps if form.closed else ()), *(entries.items() if named else ()))
            relation = sp.false if core.is_number else greater(tidy(generic) if named else core)
            conditions.append(Condition("", relation, at, where, within))
            signs.settle(core)
    never = [condition for condition in conditions if condition.relation is sp.false]
    return replace(form, stable=_labelled(never[:1] or conditions, f"{form.label} is stable"))
