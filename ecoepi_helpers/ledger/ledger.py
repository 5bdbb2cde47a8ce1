"""The claims ledger: each statement of a paper, compared with what this run computes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, fields, replace
from typing import Any

import numpy as np
import pandas as pd
import sympy as sp

from ..display.page import digits_of, publish
from ..display.typeset import as_latex, is_statement
from ..model import Model, ModelError, number, resolve
from ..model.scope import Scope
from ..theorems import Theorem
from . import compare
from .claims import OURS, VERDICTS, WEIGHTS, Claim, Comparison, Finding, ledger_page, verdict_page
from .domain import at_point, draws, fingerprint, named_ranges
from .outcomes import holds_at, observed, truth
from .printed_numbers import ABOUT, against_digits, floats, range_of

NOISE = 1e-13  # beside the largest number of a row, a smaller one is rounding error


class Ledger:
    """The claims of one paper or manuscript. No method takes a verdict: each makes a comparison and shows its result.

    Every method starts with ``where`` the claim stands and what the ``claim`` is. The two name the row, so a cell that
    runs again replaces its rows. Text may hold LaTeX between dollar signs, and ``note=`` adds a remark. With a
    ``model``, formulas may be given as text in its names. A number is reproduced if it has the printed digits, or lies
    within the fraction ``tolerance`` of them.
    """

    def __init__(self, title: str = "", model: Model | None = None, *, tolerance: float = 0.0) -> None:
        self.title, self.model, self.tolerance = str(title), model, number(tolerance, "tolerance")
        if not 0 <= self.tolerance < 1:
            raise ModelError(f"tolerance is a fraction, such as 0.01 for 1%, not {tolerance:g}.")
        self._rows: dict[tuple[str, str], Claim] = {}

    @property
    def rows(self) -> tuple[Claim, ...]:
        return tuple(self._rows.values())

    def finding(self, title: str, weight: str, explanation: str) -> Finding:
        """One cause of differences. Give it as ``finding=`` to every row that inherits it, or that explains it.

        Its ``weight`` is "conclusion" if it changes one, "slip" if it is local, or "scan" if it may be the scan's.
        It is listed only if one of its rows differs.
        """
        if not str(title).strip() or not str(explanation).strip():
            raise ModelError("A finding needs a title and an explanation.")
        return Finding(str(title), resolve(weight, WEIGHTS, "weight"), str(explanation))

    def formula(
        self,
        where: str,
        claim: str,
        printed: Any,
        computed: Any,
        *,
        ranges: Any = None,
        given: Any = (),
        note: str = "",
        finding: Finding | None = None,
    ) -> None:
        """Compare two formulas, conditions, matrices, or tuples or dictionaries of formulas.

        They are compared exactly wherever that can be done, or else on seeded samples, which the row then says.
        Symbols take all positive values, or those in ``ranges``, that meet the inequalities in ``given``.
        """
        theirs, ours = _entries(printed), _entries(computed)
        if set(theirs) != set(ours) or not ours:
            raise ModelError(f"{where}: the printed and the computed formula differ in shape. Give the same entries.")
        ours = {name: self._read(item) for name, item in ours.items()}
        theirs = {name: self._read(theirs[name], *ours.values()) for name in ours}
        ranges = named_ranges(ranges, [*theirs.values(), *ours.values()], given)
        parts = {n: compare.same(theirs[n], ours[n], ranges, given) for n in ours}
        result, values = compare.weakest(parts), fingerprint(list(ours.values()))
        self._add(
            where, claim, _typeset(printed, theirs), _typeset(computed, ours), result, note, finding, values, 1e-9
        )

    def number(
        self,
        where: str,
        claim: str,
        printed: str,
        computed: Any,
        *,
        about: float | None = None,
        digits: int = 6,
        between: Any = None,
        note: str = "",
        finding: Finding | None = None,
    ) -> None:
        """Compare a number or a point with the ``printed`` text, such as "11.63" or "(2.32, 5, 3.12)".

        It is reproduced if it rounds or truncates to the printed digits; a bare 0 means zero. For a value printed as
        approximate, ``about=True`` allows 10%, and ``about=0.05`` 5%. ``digits`` are shown and set the regression
        tolerance. For a chaotic quantity, ``between=(low, high)`` is checked and shown in their place.
        """
        values = floats(computed)
        if about is None or isinstance(about, bool):
            result = against_digits(printed, values, None, max(self.tolerance, ABOUT) if about else self.tolerance)
        else:
            result = against_digits(printed, values, number(about, "about"))
        shown, tolerance = _shown(values, digits, between)
        self._add(where, claim, printed, shown, result, note, finding, values, tolerance)

    def outcome(
        self,
        where: str,
        claim: str,
        printed: Any,
        computed: Any,
        *,
        says: str = "",
        found: str = "",
        note: str = "",
        finding: Finding | None = None,
    ) -> None:
        """Compare an observed outcome with the printed one: words, counts, truth values or lists of them.

        Against an attractor, ``printed`` is "equilibrium", "cycle", "period-2 cycle", "torus" or "chaos", or fields
        such as ``{"survivors": ("S", "I")}``; an undecided attractor is not checkable. Against a result of
        ``boundedness``, ``persistence`` or ``global_stability`` it is True or False, and an open one is not checkable.
        ``says`` and ``found`` reword the two sides for the reader and have no part in the verdict.
        """
        agrees, theirs, ours = observed(printed, computed)
        evidence = "the computation did not decide the outcome" if agrees is None else ""
        basis = "outcome"
        if isinstance(computed, Theorem) and agrees is not None:
            basis = "proof" if computed.holds else "counterexample"
        self._add(where, claim, says or theirs, found or ours, Comparison(agrees, basis, evidence), note, finding)

    def proof(
        self,
        where: str,
        claim: str,
        steps: Any,
        *,
        ranges: Any = None,
        given: Any = (),
        ours: bool = False,
        note: str = "",
        finding: Finding | None = None,
    ) -> None:
        """Check the steps on which a statement rests, for all values of their symbols.

        ``steps`` is one step or a dictionary of named ones, each an ``Eq``, an inequality or a pair (left, right) of
        equal formulas. The row shows the steps, since the rest of the argument is the reader's to check. ``ranges``
        and ``given`` are as in ``formula``. With ``ours``, the statement is not the paper's: the row is counted apart,
        and is refused unless every step is proved.
        """
        named = steps if isinstance(steps, Mapping) else _entries(steps) if isinstance(steps, list) else {"": steps}
        read = {
            str(name): sp.Eq(*map(self._read, step), evaluate=False) if isinstance(step, tuple) else step
            for name, step in named.items()
        }
        if not read or not all(map(is_statement, read.values())):
            raise ModelError(f"{where}: a step is a SymPy equation or inequality, or a pair (left, right).")
        ranges = named_ranges(ranges, list(read.values()), given)
        result = compare.weakest({n: compare.true_everywhere(read[n], ranges, given) for n in read})
        if result.agrees and result.basis == "symbolic":
            evidence = f"{'each' if len(read) > 1 else 'this'} step is proved symbolically"
            result = Comparison(None, OURS, evidence) if ours else Comparison(True, "proof step", evidence)
        elif ours:
            raise ModelError(f"{where}: this is not proved, so it cannot be entered as ours ({result.evidence}).")
        labelled = isinstance(steps, Mapping)
        shown = "; ".join(f"{name}: " * labelled + _maths(step) for name, step in read.items())
        self._add(where, claim, "", shown, result, note, finding)

    def samples(
        self,
        where: str,
        claim: str,
        test: Callable[[dict[str, float]], Any],
        ranges: Mapping[Any, Any],
        *,
        count: int = 200,
        seed: int = 0,
        note: str = "",
        finding: Finding | None = None,
    ) -> None:
        """Try a statement at ``count`` seeded random points of ``ranges``.

        ``test(values)`` returns whether the conclusion holds, or None where the hypotheses do not.
        """
        tried = 0
        for point in draws({str(name): pair for name, pair in ranges.items()}, count, seed):
            if (holds := test(dict(point))) is None:
                continue
            tried += 1
            if not truth(holds, "The test's answer"):
                result = Comparison(False, "counterexample", f"it fails at {at_point(point)}")
                break
        else:
            evidence = f"it holds on all {tried} random samples that meet its hypotheses, which is not a proof"
            unmet = f"none of {count} random samples meets its hypotheses"
            result = Comparison(True if tried else None, "random samples", evidence if tried else unmet)
        self._add(where, claim, "", "", result, note, finding)

    def counterexample(
        self,
        where: str,
        claim: str,
        hypotheses: Mapping[str, Any],
        conclusion: Any,
        *,
        at: Any = None,
        found: str = "",
        values: Any = None,
        digits: int = 6,
        note: str = "",
        finding: Finding | None = None,
    ) -> None:
        """Refute a statement by a case in which all named ``hypotheses`` hold and the ``conclusion`` fails.

        Each is a computed truth value, or an inequality or ``Condition`` that is evaluated ``at`` a model (its
        parameters and start) or a dictionary. Any other case is refused. ``found`` says what happens, and ``values``
        are the numbers that show it.
        """
        if not isinstance(hypotheses, Mapping) or not hypotheses:
            raise ModelError(f'{where}: give the hypotheses as a dictionary, such as {{"(14)": lhs < rhs}}.')
        if failing := [name for name, item in hypotheses.items() if not holds_at(item, at, name)]:
            raise ModelError(f"{where}: this is no counterexample, because it does not meet {', '.join(failing)}.")
        if holds_at(conclusion, at, "The conclusion"):
            raise ModelError(f"{where}: this is no counterexample, because the conclusion holds.")
        numbers = [] if values is None else floats(values)
        shown, tolerance = _shown(numbers, digits, None)
        evidence = f"the conclusion fails, although every hypothesis holds: {'; '.join(map(str, hypotheses))}"
        computed = ": ".join(filter(None, [found, shown]))
        self._add(
            where, claim, "", computed, Comparison(False, "counterexample", evidence), note, finding, numbers, tolerance
        )

    def not_checkable(self, where: str, claim: str, reason: str, *, finding: Finding | None = None) -> None:
        """Record a claim that no computation can test, with the reason."""
        if not str(reason).strip():
            raise ModelError(f"{where}: say why the claim cannot be checked.")
        self._add(where, claim, "", "", Comparison(None, "reason", reason), "", finding)

    def ours(
        self,
        where: str,
        claim: str,
        computed: Any,
        *,
        digits: int = 6,
        between: Any = None,
        note: str = "",
        finding: Finding | None = None,
    ) -> None:
        """Record a number, point, formula, attractor or theorem that the paper does not print. It is counted apart."""
        values: list[float] = []
        tolerance = 1e-9
        if hasattr(computed, "survivors") or isinstance(computed, str | Theorem):
            shown = getattr(computed, "sentence", computed)
        elif any(getattr(item, "free_symbols", None) for item in _entries(computed).values()):
            shown, values = _maths(computed), fingerprint([*map(self._read, _entries(computed).values())])
        else:
            values = floats(computed)
            shown, tolerance = _shown(values, digits, between)
        self._add(where, claim, "", shown, Comparison(None, OURS, ""), note, finding, values, tolerance)

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame([asdict(row) for row in self.rows], columns=[field.name for field in fields(Claim)])

    def __repr__(self) -> str:
        return ledger_page(self.title, self.rows).text

    def _repr_mimebundle_(self, include: Any = None, exclude: Any = None) -> Any:
        return ledger_page(self.title, self.rows)._repr_mimebundle_()

    def _add(
        self,
        where: str,
        claim: str,
        printed: str,
        computed: str,
        result: Comparison,
        note: str,
        finding: Finding | None,
        values: Sequence[float] = (),
        tolerance: float = 0.0,
    ) -> None:
        agrees, basis, evidence = result
        where, claim = str(where), str(claim)
        values = [value if abs(value) > NOISE * max(map(abs, values)) else 0.0 for value in values]
        row = Claim(where, claim, printed, computed, VERDICTS[agrees], basis, evidence, note, tuple(values), tolerance)
        if finding is not None:
            if not isinstance(finding, Finding):
                raise ModelError(f"{where}: finding must be a result of ledger.finding(...), not {finding!r:.60}.")
            weight = finding.weight if agrees is False else ""
            row = replace(row, finding=finding.title, weight=weight, explanation=finding.explanation)
        self._rows[where, claim] = row
        publish(verdict_page(row))

    def _read(self, item: Any, *beside: Any) -> Any:
        """A formula as SymPy. Text may use the model's names or, without a model, those of the formulas ``beside``."""
        item = getattr(item, "relation", item)
        if isinstance(item, sp.Basic):
            return item
        if self.model:
            return self.model.expression(item, "the formula", condition=None)
        symbols = {symbol for other in beside for symbol in other.free_symbols}
        return Scope(sorted(map(str, symbols)), {}, symbols).read(item, "the formula", condition=None)


def _entries(formula: Any) -> dict[str, Any]:
    if isinstance(formula, sp.MatrixBase) and min(formula.shape) > 1:
        return {f"entry ({i + 1}, {j + 1})": formula[i, j] for i, j in np.ndindex(formula.shape)}
    if isinstance(formula, Mapping):
        return {str(name): item for name, item in formula.items()}
    if isinstance(formula, list | tuple | sp.Tuple | sp.MatrixBase):
        return {f"entry {i}": item for i, item in enumerate(formula, 1)}
    return {"": formula}


def _maths(formula: Any) -> str:
    return rf"$\displaystyle {as_latex(formula)}$"


def _typeset(original: Any, read: Mapping[str, Any]) -> str:
    if isinstance(original, sp.MatrixBase):
        return _maths(original)
    return _maths(read if isinstance(original, Mapping) else read.get("", tuple(read.values())))


def _shown(values: Sequence[float], digits: int, between: Any) -> tuple[str, float]:
    if between is not None:
        return range_of(values, between)
    noise = NOISE * max(map(abs, values), default=0)
    text = ", ".join(digits_of(value, digits, noise) for value in values)
    return f"({text})" if values[1:] else text, 10.0 ** (1 - digits)
