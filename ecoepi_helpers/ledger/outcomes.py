"""Observed outcomes and truth values, compared with printed ones."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy as sp

from .. import algebra
from ..display.typeset import cell_text, is_statement
from ..model import Model, ModelError
from ..theorems import Theorem
from .domain import evaluate

_OUTCOME = re.compile(r"equilibrium|cycle|torus|chaos|period-(\d+) cycle")


def truth(value: Any, what: str) -> bool:
    if not isinstance(value, bool | np.bool_ | sp.logic.boolalg.BooleanAtom):
        raise ModelError(f"{what} must be true or false, not {value!r:.60}.")
    return bool(value)


def holds_at(statement: Any, at: Any, what: str) -> bool:
    if isinstance(at, Model) and (isinstance(statement, str | algebra.Condition) or is_statement(statement)):
        answers = {verdict.holds for verdict in algebra.check(at, [statement])} - {None}
        if not answers:
            raise ModelError(f"{what} is neither true nor false at these values.")
        return any(answers)
    if is_statement(statement) and statement.free_symbols:
        point = {str(name): value for name, value in (at or {}).items()}
        if missing := sorted({symbol.name for symbol in statement.free_symbols} - set(point)):
            raise ModelError(f"{what} needs a value for {', '.join(missing)}. Give it with at=.")
        statement = evaluate(statement, point)
    return truth(statement, what)


def observed(printed: Any, computed: Any) -> tuple[bool | None, str, str]:
    """Whether an outcome is the printed one, and the two in words."""
    if isinstance(computed, Theorem):
        claimed = truth(printed, f"The printed outcome of {computed.claim}")
        agrees = None if computed.holds is None else computed.holds == claimed
        return agrees, f"{computed.claim} {'holds' if claimed else 'fails'}", computed.sentence
    if hasattr(computed, "survivors"):
        wanted = printed
        if isinstance(printed, str) and (match := _OUTCOME.fullmatch(printed)):
            wanted = {"kind": "cycle", "loops": int(match[1])} if match[1] else {"kind": printed}
        if not isinstance(wanted, Mapping) or not wanted or not set(wanted) <= {"kind", "loops", "survivors"}:
            raise ModelError(
                'The printed outcome of an attractor is "equilibrium", "cycle", "period-2 cycle", "torus", "chaos" '
                f"or a dictionary of kind, loops and survivors, not {printed!r:.60}."
            )
        agrees = all(
            set(map(str, [value] if isinstance(value, str) else value)) == set(computed.survivors)
            if name == "survivors"
            else getattr(computed, name) == value
            for name, value in wanted.items()
        )
        return None if computed.kind in ("undecided", "failed") else agrees, cell_text(printed), computed.sentence
    if isinstance(printed, list | tuple) and isinstance(computed, list | tuple | np.ndarray):
        if len(printed) != len(computed):
            return False, cell_text(printed), cell_text([getattr(item, "sentence", item) for item in computed])
        parts = [observed(*pair) for pair in zip(printed, computed, strict=True)]
        answers = [part[0] for part in parts]
        overall = False if False in answers else None if None in answers else True
        return overall, " / ".join(part[1] for part in parts) or "none", " / ".join(p[2] for p in parts) or "none"
    if isinstance(printed, bool):
        holds = truth(computed, "The computed outcome")
        return printed == holds, str(printed).lower(), str(holds).lower()
    if isinstance(printed, str) != isinstance(computed, str) or isinstance(computed, float):
        raise ModelError(
            f"{printed!r:.40} and {computed!r:.40} are not outcomes of one kind. For numbers use number()."
        )
    undecided = isinstance(computed, str) and computed in ("undecided", "failed")
    return None if undecided else bool(printed == computed), cell_text(printed), cell_text(computed)
