"""``study``: everything that can be said of a model without tuning, step by step."""

import html
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from .. import algebra, continuation, dynamics
from ..display.figure import picture
from ..display.flow import plot_flow
from ..display.page import digits_of, escape, folded, html_page, paragraph, publish
from ..display.style import listed
from ..display.typeset import parameter_table
from ..model import Model, ModelError, latex_name, totals
from . import characteristic, diagrams, exponents, infection, outbreaks, proofs, sweeps, thresholds, varied
from .forms import forms_notes, forms_page, model_page, readable
from .manuscript import manuscript
from .scenarios import NO_EQUILIBRIA, changing, scenario
from .settings import with_infected, with_values
from .steps import Caveat, ShownCaveat, Step, Stepwise, in_words, notes_page, result, sentence, step

DOUBLINGS = 1  # each further one costs as much again, and the orbit diagram shows the rest of a cascade
INTRICATE = ("period_doubling", "torus", "chaos")  # what branches alone do not show
FORMS_SECONDS = 8  # of processor time for the equilibria's closed forms
_SIGNED = (
    "The states may take either sign, so negative equilibria count. If they are populations, say so in the model: "
    "'nonnegative: yes' in typed equations, or 'nonnegative = true' in a TOML file."
)


class Study(Stepwise):
    """The steps of ``study``. Each is computed when first asked for; showing the study shows them all."""

    def __init__(
        self,
        model: Model,
        vary: Any = None,
        conditions: Any = (),
        state: Any = None,
        infected: Any = None,
        values: Mapping[str, Any] | None = None,
    ) -> None:
        if not isinstance(model, Model):
            raise ModelError(f"A study needs a Model, from Model(...) or load_model(...), not {model!r:.60}.")
        super().__init__()
        with self._listening():
            self.model, self.inferred = with_infected(with_values(model, values or {}), infected)
        self.conditions = conditions
        self._name, self._ends = varied.asked(self.model, vary)
        if self._name:
            varied.with_range(self.model, self._name, self._ends)  # a bad range is refused before anything runs
        compartments = [name for name in model.states if name not in totals(self.model).counters]
        watched = [*self.model.infected[-1:], compartments[-1]] if state is None else [model.state(state)]
        self.states = tuple(dict.fromkeys(watched))

    @result
    def _choice(self) -> tuple[str, str] | None:
        return (self._name, "") if self._name else varied.chosen(self.model, self._if_any("r0"))

    @result
    def vary(self) -> varied.Varied | None:
        """The parameter and its range, or None if no parameter has any effect."""
        if not self._choice:
            return None
        name = self._choice[0]
        critical = (one.equation.crossings[0].delay for one in self._critical if str(one.equation.delay) == name)
        return varied.with_range(self.model, name, self._ends, self._if_any("r0"), next(critical, None))

    @property
    def _varied(self) -> varied.Varied:
        if self.vary is None:
            raise ModelError("The model has no parameter to vary.")
        return self.vary

    @result
    def _scenario(self) -> Any:
        return scenario(self.model, self.conditions)

    @result
    def outbreak(self) -> outbreaks.Outbreak | None:
        """The peaks and the final size, if the model has a single outbreak."""
        return outbreaks.outbreak(self.model, self._scenario.attractor)

    @result
    def scenario(self) -> Any:
        """``scenario(model)``. That of an outbreak tells its course, and leaves out its degenerate equilibria."""
        if found := self._if_any("outbreak"):
            notes = tuple(note for note in self._scenario.notes if not note.startswith(NO_EQUILIBRIA))
            return replace(self._scenario, sentence=found.sentence, equilibria=None, notes=notes)
        return self._scenario

    @result
    def forms(self) -> Any:
        if self._if_any("outbreak"):
            raise ModelError(
                f"{NO_EQUILIBRIA} The susceptibles are never replaced, so the infection ends, and where the "
                "model then rests depends on its start. The final size says where."
            )
        if reason := changing(self.model):
            raise ModelError(reason)
        return algebra.closed_forms(self.model, seconds=FORMS_SECONDS)

    @result
    def characteristic(self) -> list[characteristic.Linearised]:
        """With delays, the characteristic equation at each equilibrium."""
        found = self.model.acting_lags() and self.scenario.equilibria
        return characteristic.linearised(self.model, found) if found else []

    @property
    def _critical(self) -> list[Any]:
        """Those of ``characteristic`` whose critical delay matters."""
        if not self.model.lags:
            return []
        survivors = self.scenario.attractor.survivors if self.scenario.attractor else ()
        return characteristic.telling(self._if_any("characteristic") or [], survivors)

    @result
    def _cycles(self) -> Any:
        return continuation.continue_cycles(self.model, *self._varied, doublings=DOUBLINGS)

    @result
    def diagram(self) -> Any:
        """The branches of cycles, with those of equilibria as its ``.equilibria``. Failing that, the latter alone."""
        return self._if_any("_cycles") or continuation.continue_equilibria(self.model, *self._varied)

    @result
    def sweep(self) -> sweeps.Sweep:
        """The outcome of the model's start along the parameter."""
        diagram = self._if_any("diagram")
        return sweeps.sweep(self.model, self._varied, thresholds.stretches(diagram) if diagram else [])

    @result
    def spectrum(self) -> Any:
        attractor = self._scenario.attractor
        if self._scenario.run is None or (attractor and attractor.kind in ("failed", "emptied")):
            raise ModelError("The solution reaches no attractor, so no Lyapunov exponents are given.")
        if attractor and attractor.kind == "equilibrium" and (found := self._scenario.equilibria):
            present = set(attractor.survivors) - set(totals(self.model).counters)
            if {point.kind for point in found.on(*present)} == {"no Jacobian"}:
                raise ModelError("The rates have no Jacobian where the orbit ends, so it has no Lyapunov exponents.")
        return dynamics.lyapunov_spectrum(self.model)

    @result
    def r0(self) -> Any:
        return infection.reproduction_number(self.model)

    @result
    def proofs(self) -> dict[str, Any]:
        """``boundedness``, ``persistence`` and ``global_stability``, by their claims."""
        return proofs.attempted(self.model, bool(self._if_any("outbreak")), self.scenario.sentence)

    @result
    def _threshold(self) -> tuple[float | None, float | None]:
        """Of an outbreak: the parameter's value at which R0 is 1, and the immune share that brings it there."""
        if not (self.outbreak and (r0 := self._if_any("r0"))):
            return None, None
        return self.vary and varied.critical_value(r0, self.vary), outbreaks.immune_share(self.outbreak, r0)

    @step("The model")
    def equations(self) -> Iterator[Any]:
        """The equations, the parameters and the flow diagram."""
        yield model_page(readable(self.model))
        yield parameter_table(self.model)
        if not self.model.nonnegative:
            yield Caveat(_SIGNED)
        if self.inferred:
            classes = f"{'class was' if len(self.model.infected) == 1 else 'classes were'} inferred from the equations"
            told = f"The infected {classes}: {listed(self.model.infected)}."
            yield Caveat(f"{told} To choose others, {infection.NAMING}.")
        yield picture(plot_flow(readable(self.model)))

    @step("What happens")
    def attractor(self) -> Iterator[Any]:
        """The scenario at the model's values, and the Lyapunov exponents."""
        yield self.scenario
        yield from map(ShownCaveat, self.scenario.caveats)
        if not self.outbreak:
            yield from exponents.parts(self.spectrum, getattr(self.scenario.attractor, "kind", ""))
        elif not self.outbreak.over:
            yield Caveat(f"New infections had not ceased when the run ended, at t = {self.outbreak.time:.3g}.")
        if self.outbreak and self.model.acting_lags():
            yield Caveat("The final size leaves out any cases that a delay brings in from the history before t = 0.")

    @step("Equilibria in symbols")
    def equilibria(self) -> Iterator[Any]:
        """Each equilibrium in closed form, with its conditions and their margins, or its characteristic equation."""
        yield forms_page(self.forms, found := algebra.equilibria(self.model))
        yield from map(ShownCaveat, forms_notes(self.forms))
        if self.characteristic:
            yield from characteristic.parts(self.characteristic, len(found))

    @step("The reproduction number")
    def reproduction_number(self) -> Iterator[Any]:
        """R0, at the disease-free equilibrium or periodic solution, and its elasticity to each parameter."""
        yield from infection.reproduction_parts(self.r0)

    @step("Theorems")
    def theorems(self) -> Iterator[Any]:
        """What holds for every start: a proof, a counterexample, or why there is neither."""
        yield from proofs.parts(self.proofs)

    @step("Bifurcations")
    def bifurcations(self) -> Iterator[Any]:
        """Equilibria and cycles in the chosen parameter, and an orbit diagram where they are not the whole story."""
        along = self._varied
        if self._choice and self._choice[1]:
            yield sentence(f"The parameter that varies is ${latex_name(along.name)}$, {self._choice[1]}.")
        if found := self._if_any("outbreak"):
            yield from outbreaks.final_sizes(found, self.model, along, self._threshold[0])
            return
        if diagram := self._if_any("diagram"):
            if thresholds.branches(diagram):
                yield from diagrams.bifurcation_diagram(diagram, self.states, along)
                yield thresholds.points_table(diagram)
                yield from thresholds.types_table(diagram)
                yield thresholds.ends_table(diagram)
            else:
                yield paragraph("No branch of equilibria or cycles was found in this range.")
            yield from thresholds.notes(diagram)
        if refusal := self._refusals.get("_cycles"):
            yield Caveat(diagrams.not_followed(self.model, bool(diagram), refusal))
        if found := self._if_any("sweep"):
            yield from found.caveats()
        # Where no cycles are followed, any oscillation is left to the orbit diagram.
        if self._kinds & {*INTRICATE, *(("cycle", "undecided") if refusal else ())} or (refusal and not found):
            yield from diagrams.orbit_diagram(self.model, self.states[-1], along)
        if refusal := self._refusals.get("sweep"):
            yield Caveat(f"The outcomes along the range are not classified. {in_words(refusal)}")

    @property
    def _kinds(self) -> set[str]:
        """Those of the attractor, of the outcomes along the range, and of the bifurcations of cycles."""
        found, cycles = self._if_any("sweep"), self._if_any("_cycles")
        items = (self.scenario.attractor, *(found.regimes if found else ()), *(cycles.points if cycles else ()))
        return {item.kind for item in items if item}

    @step("In brief")
    def summary(self) -> Iterator[Any]:
        """The outcome, R0, what happens along the parameter, and every caveat. Its output carries the numbers."""
        notes = [
            {"step": done.title, "note": note}
            for done in self._analyses()
            for note in (*done.caveats, *filter(None, [done.note]))
        ]
        told = self.scenario.sentence
        results = self._results() | {"notes": notes}
        yield html_page(told, f'<p style="font-size:1.2em"><b>{escape(told)}</b></p>', scenario=results)
        if not self.scenario.attractor and (spectrum := self._if_any("spectrum")):
            yield exponents.in_brief(spectrum)
        if r0 := self._if_any("r0"):
            yield sentence(infection.verdict(r0))
        yield from (characteristic.in_brief(one, self.model) for one in self._critical)
        if proved := self._if_any("proofs"):
            yield proofs.in_brief(proved)
        if self._if_any("outbreak"):
            if told := outbreaks.threshold_in_words(self.vary.name if self.vary else "", *self._threshold):
                yield sentence(told)
        elif self._if_any("vary"):
            yield from self._along_the_range()
        if notes:
            yield notes_page(notes)

    def _along_the_range(self) -> Iterator[Any]:
        (name, (low, high)), diagram, found = self._varied, self._if_any("diagram"), self._if_any("sweep")
        span = f"As ${latex_name(name)}$ goes from {digits_of(low)} to {digits_of(high)}, with the other values fixed"
        simulated = f"simulation from the model's start at {sweeps.VALUES} or more values finds"
        if diagram:
            yield sentence(f"{span}:")
            yield thresholds.stable_table(diagram)
            yield from thresholds.backward_points(diagram)
            cascade = diagram.kind == "cycles" and self._kinds & {"period_doubling", "chaos"}
            if cascade or thresholds.has_narrow_stretches(diagram):
                yield paragraph("Narrow stretches of cycles, and any later doublings, are left out.")
        if found and found.beyond:
            yield sentence(f"Apart from that, {simulated}:" if diagram else f"{span}, {simulated}:")
            yield sweeps.regime_table(found, self.model)

    def _results(self) -> dict[str, Any]:
        """The numbers for programs."""
        r0, outbreak = self._if_any("r0"), self._if_any("outbreak")
        spectrum, diagram, found = (None if outbreak else self._if_any(n) for n in ("spectrum", "diagram", "sweep"))
        vary, threshold = self._if_any("vary"), zip(("threshold", "immune_share"), self._threshold, strict=True)
        return self.scenario.results() | {
            "exponents": spectrum.to_frame().to_dict("records") if spectrum else [],
            "infected": {"classes": self.model.infected, "inferred": self.inferred},
            "reproduction_number": r0 and r0.value,
            "elasticities": dict(r0.elasticities) if r0 else {},
            "outbreak": outbreak and outbreak.results() | dict(threshold),
            "theorems": proofs.records(self._if_any("proofs") or {}),
            "critical_delays": characteristic.records(self._if_any("characteristic") or []),
            "varied": vary and {"parameter": vary.name, "low": vary.bounds[0], "high": vary.bounds[1]},
            "bifurcations": thresholds.point_records(diagram) if diagram else [],
            "branch_ends": thresholds.end_records(diagram) if diagram else [],
            "regimes": found.records() if found else [],
        }

    def latex(self) -> str:
        """The equations, the Jacobian, the equilibria with their conditions and R0, as LaTeX that needs amsmath."""
        return manuscript(self.model, self._if_any("forms"), self._if_any("r0"), self._if_any("characteristic") or [])

    @step("LaTeX")
    def export(self) -> Iterator[Any]:
        """``latex()``, shown for copying."""
        source = self.latex()
        markup = f'<pre style="white-space:pre-wrap">{html.escape(source)}</pre>'
        yield html_page(source, folded("The equations, Jacobian and conditions, to copy", markup), latex=source)

    def _analyses(self) -> Iterator[Step]:
        methods = (self.equations, self.attractor, self.equilibria, self.reproduction_number)
        return (method() for method in (*methods, self.theorems, self.bifurcations))

    def steps(self) -> Iterator[Step]:
        """All the steps, in reading order."""
        yield from self._analyses()
        yield self.summary()
        yield self.export()

    def to_frame(self) -> pd.DataFrame:
        """Each step, and why it stopped short if it did."""
        return pd.DataFrame([(done.title, done.note) for done in self.steps()], columns=["step", "note"])

    def __repr__(self) -> str:
        return "\n\n".join(f"{done.title}\n{done!r}" for done in self.steps())

    def _ipython_display_(self) -> None:
        for done in self.steps():
            publish(paragraph(done.title, "h3"))
            publish(done)


def study(
    model: Model,
    vary: Any = None,
    *,
    conditions: Any = (),
    state: Any = None,
    infected: Any = None,
    values: Mapping[str, Any] | None = None,
) -> Study:
    """The typeset model, its attractor and exponents, equilibria in symbols, R0, theorems, bifurcations and LaTeX.

    A step that does not apply says so, and the rest go on. A single outbreak gets its peak, final size and threshold.
    Seasons and pulses get the periodic R0 and their branches of cycles, and delays their characteristic equations.

    Args:
        vary: a parameter, ``(name, low, high)`` or ``{name: (low, high)}``. By default it is one that matters, over its
            range in the model or from a quarter to four times its value. A name that is "" and an end that is None
            take these defaults.
        conditions: as in ``check``.
        state: what the diagram shows; by default the last infected class and the last state.
        infected: the infected classes, as a list or as "E, I", or "none". By default they are those that the model
            names, or else those that its equations show.
        values: other values than the model's own, such as ``{"K": 6, "S_0": 1}``, where S_0 is the start of S.
    """
    return Study(model, vary, conditions, state, infected, values)
