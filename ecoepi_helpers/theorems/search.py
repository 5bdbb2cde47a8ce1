"""What the three analyses share: the steps of one search, each taken when it is first needed."""

import contextlib
import functools
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, TypeVar

import sympy as sp

from ..dynamics import Attractor
from ..model import Model, ModelError, number
from ..model.scope import Scope
from . import absorbing, general, proofs, regularity, witnesses
from .certificates import Absorbing, Convergence, Permanence
from .invasion import Boundary, all_equilibria
from .result import Theorem, unsupported
from .system import Level, OutOfWork, Point, Region, System, exact, positive
from .verify import Unproved, verify
from .witnesses import Rest, Witness
from .writing import Pen, written

MAX_SUMMED = 40  # states, for boundedness
MAX_STATES = 8  # for the other two, which visit every face of the orthant
OUT_OF_WORK = "The search used up its work. A higher effort= allows more."
TIMED_OUT = "The solver ran out of time on a question, which a faster machine might decide."
C = TypeVar("C", Permanence, Convergence)


class Search:
    """One search for a proof or a refutation of ``claim``."""

    def __init__(self, model: Model, claim: str, effort: float) -> None:
        self.model, self.claim, self.system = model, claim, System(model, effort)

    def result(self, holds: bool | None, text: Callable[[Pen], Iterable[tuple[str, str]]], **fields: Any) -> Theorem:
        self.system.limited = False  # writing a proof down asks a few more easy questions
        paragraphs = written(self.system, text)
        self.system.limited = True
        return Theorem(self.model, self.claim, holds, paragraphs, effort=self.system.effort, **fields)

    def refuted(self, witness: Witness, statement: str, why: Callable[[Pen], str], **fields: Any) -> Theorem:
        def text(pen: Pen) -> proofs.Text:
            points = ({state: exact(start[state.name]) for state in self.system.states} for start in witness.starts)
            yield "Counterexample", f"{statement} {why(pen)}{proofs.setting(pen)}"
            yield "Witness", f"Start at {', and at '.join(map(pen.point, points))}."

        return self.result(False, text, witness=witness, **fields)

    def open(self, reason: str, **fields: Any) -> Theorem:
        evidence = witnesses.evidence(self.ends)
        reason = TIMED_OUT if self.system.timed_out else reason
        return Theorem(
            self.model, self.claim, None, reason=reason, evidence=evidence, effort=self.system.effort, **fields
        )

    @functools.cached_property
    def equilibria(self) -> tuple[list[Point], bool]:
        return all_equilibria(self.system) if len(self.system.states) <= MAX_STATES else ([], False)

    @functools.cached_property
    def rests(self) -> list[Rest]:
        points, complete = self.equilibria
        return witnesses.rests(self.system, points if complete else [*points, *witnesses.on_continua(self.system)])

    @functools.cached_property
    def ends(self) -> list[Attractor]:
        return witnesses.simulated(self.system, vars(self).get("equilibria", [[]])[0])

    @functools.cached_property
    def inside(self) -> Point | None:
        return witnesses.positive_start(self.system)

    @functools.cached_property
    def sum_bound(self) -> tuple[Absorbing | None, general.GeneralBound | None]:
        """A weighted sum that bounds non-negative states, and its formulas if it has any."""
        for bound in general.bounds(self.system):
            with contextlib.suppress(Unproved):
                verify(self.system, certificate := bound.at_values(self.system))
                return certificate, bound
        return absorbing.search(self.system), None

    @functools.cached_property
    def narrowest(self) -> Absorbing:
        assert self.sum_bound[0] is not None
        return absorbing.narrowest(self.system, self.sum_bound[0], self.equilibria[0])

    @functools.cached_property
    def boundary(self) -> Boundary | None:
        with contextlib.suppress(Unproved):
            return Boundary(self.system, self.narrowest, self.equilibria[0])
        return None

    def unbounded(self) -> Theorem | None:
        """The open result that says why boundedness is not proved, if it is not."""
        system, pen = self.system, Pen(self.system, False)
        if not regularity.stays_nonnegative(system):
            return self._not_invariant(pen)
        if self.sum_bound[0] is None:
            reason = "No weighted sum W of the states was found with W' + N W <= M, which would bound them."
            return self.open(f"{reason} {self.not_algebraic()}".strip())
        return None

    def _not_invariant(self, pen: Pen) -> Theorem:
        system = self.system
        for state, rate in system.rates.items():
            face = Region().with_positive(system.everyone - {state}).without([state])
            if point := witnesses.point_where(system, face, -rate, self.inside or system.start):
                reason = (
                    f"The non-negative orthant is not invariant: at {pen.point(point)} the rate of {state} is "
                    f"{pen(rate.xreplace(point))}, so {state} turns negative."
                )
                if total := self.sum_bound[0]:
                    limit = f"limsup ({pen(total.function)}) <= {pen(total.level.value)}"
                    reason += f" An orbit that does stay non-negative has {limit}."
                    if safe := next(filter(self._traps, self.narrowest.bounds), None):
                        reason += f" All that start with {pen.levels([safe], '<=')} do."
                return self.open(reason, witness=witnesses.witness(system, "leaves the orthant", point))
        return self.open(self.irregular(Region()) or "It could not be shown that orbits stay non-negative.")

    def _traps(self, bound: Level) -> bool:
        """Whether no orbit leaves the part of the orthant that meets ``bound``."""
        system, region = self.system, Region(bounds=(bound,))
        inward = all(regularity.points_inward(system, state, region) for state in system.states)
        rises = positive(system.along(bound.form))
        return inward and regularity.regular(system, region) and system.impossible(Region().pinned(bound), rises)

    def irregular(self, region: Region) -> str:
        part = regularity.irregular(self.system, self.system.rates.values(), region)
        if part is None:
            return ""
        return (
            f"The term {Pen(self.system, False)(part):.80} jumps, is undefined or has no finite slope at some states."
        )

    def obstacle(self) -> Theorem | None:
        """The open result for a model whose orbits are not known to be bounded, unique and positive."""
        if failure := self.unbounded():
            return failure
        if not regularity.stays_positive(self.system):
            return self.open(f"A population might reach zero in finite time. {self.irregular(Region())}".strip())
        return None

    def not_algebraic(self) -> str:
        """Which term keeps the equilibria from being algebraic numbers, if one does."""
        from ..algebra.exact import MAX_ROOT

        parts = sp.Tuple(*self.system.rates.values()).atoms(sp.Function, sp.Pow, sp.NumberSymbol)
        for part in sorted(parts, key=sp.default_sort_key):
            root = part.is_Pow and part.exp.is_Rational and part.exp.q <= MAX_ROOT
            if not root and not isinstance(part, (sp.Piecewise, *regularity.KINKED)):
                return f"The term {Pen(self.system, False)(part):.80} cannot be made polynomial."
        return ""

    def pruned(self, certificate: C) -> C:
        """``certificate``, verified, without the bounds that it does not need."""

        def keeping(bounds: tuple[Level, ...]) -> C:
            changes: dict[str, Any] = {"absorbing": replace(certificate.absorbing, bounds=bounds)}
            if permanence := getattr(certificate, "permanence", None):
                changes["permanence"] = replace(permanence, **changes)
            return replace(certificate, **changes)

        verify(self.system, certificate)
        kept = certificate.absorbing.bounds
        equalities = self.system.equalities(Region(bounds=kept))
        with contextlib.suppress(OutOfWork):
            for bound in (bound for bound in reversed(kept) if bound not in equalities):
                with contextlib.suppress(Unproved):
                    verify(self.system, keeping(fewer := tuple(other for other in kept if other != bound)))
                    kept = fewer
        return keeping(kept)

    def read(self, function: Any, equilibrium: Point | None = None) -> sp.Expr:
        """The reader's function with exact numbers. ``x_star`` or ``x^*`` is the state x at the equilibrium."""
        system = self.system
        stars = {f"{s.name}{mark}": value for s, value in (equilibrium or {}).items() for mark in ("_star", "^*")}
        stars = {name: value for name, value in stars.items() if name not in system.symbols}
        if not isinstance(function, sp.Basic):
            names = [*system.symbols, *(name for name in stars if name.isidentifier())]
            function = Scope(names, self.model.terms, self.model.symbols.values()).read(function, "the function")
        if not isinstance(function, sp.Expr):
            raise ModelError(f"The function must be a formula in the states, not {function!s:.60}.")
        formula = system.adopt(function).xreplace(system.values)
        formula = formula.xreplace({s: stars[s.name] for s in formula.free_symbols if s.name in stars})
        if unknown := sorted(symbol.name for symbol in formula.free_symbols - system.everyone):
            raise ModelError(
                f"The function holds {', '.join(unknown)}, which has no value. Give each weight as a number."
            )
        if not formula.free_symbols or formula.has(sp.nan, sp.zoo):
            raise ModelError("The function is constant or undefined. Use no logarithm for a state that is absent.")
        plus = {state: sp.Dummy(positive=True) for state in system.states}
        return sp.expand_log(formula.xreplace(plus)).xreplace({dummy: state for state, dummy in plus.items()})


def searched(model: Model, claim: str, effort: Any, attempt: Callable[[Search], Theorem]) -> Theorem:
    """The result of ``attempt``, or an open one if the model is of another kind or the work runs out."""
    effort = number(effort, "effort", positive=True)
    most = MAX_SUMMED if claim == "boundedness" else MAX_STATES
    reason = unsupported(model)
    if not reason and len(model.states) > MAX_SUMMED:
        reason = f"The model has more than {MAX_SUMMED} states, which is past the limit of the search."
    if reason:
        return Theorem(model, claim, None, reason=reason, effort=effort)
    search = Search(model, claim, effort)
    if len(search.system.states) > most:
        return search.open(f"The model has more than {most} states, which is past the limit of the search.")
    if claim != "boundedness" and search.inside is None:
        return search.open("No positive start was found with the start's conserved totals.")
    try:
        return attempt(search)
    except OutOfWork:
        return search.open(OUT_OF_WORK)
