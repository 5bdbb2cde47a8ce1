"""The numbers behind the views. Nothing here draws, so all of it may run off the kernel's thread."""

import contextlib
import math
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from .. import continuation, dynamics
from ..engine import forcing
from ..model import Model, ModelError
from ..study.scenarios import NO_EQUILIBRIA, Scenario, scenario
from .values import spaced

TURNS = 60  # of an attractor that never closes
ORBIT_VALUES, ORBIT_RTOL = 160, 1e-7  # enough for a picture some 300 pixels wide


def has_equilibria(model: Model) -> bool:
    """Whether the model is of a kind that can be at rest: neither forced nor reset by events."""
    return model.autonomous and not model.events


def is_forced(model: Model) -> bool:
    """Whether seasons or pulses give the model a period."""
    try:
        return not math.isnan(forcing(model).period[0])
    except ModelError:
        return False


def remarks(found: Scenario) -> list[str]:
    """A scenario's notes, but for the one on equilibria where the model is not of a kind to have any."""
    return [note for note in found.notes if has_equilibria(found.model) or not note.startswith(NO_EQUILIBRIA)]


@dataclass(frozen=True)
class Solved:
    """A scenario up to the chosen ``t_end``, and the orbit on its attractor if that is more than a point."""

    scenario: Scenario
    t_end: float | None
    settled: pd.DataFrame | None


def solve(model: Model, conditions: Any, t_end: float | None) -> Solved:
    found, settled = scenario(model, conditions, t_end=t_end), None
    if found.attractor and found.attractor.kind in ("cycle", "torus", "chaos"):
        with contextlib.suppress(ModelError):  # the orbit from the start is still there to show
            settled = dynamics.settled(model, found.attractor, turns=TURNS)
    return Solved(found, t_end, settled)


class _ThisThread(Executor):
    """Keeps a sweep on one core, and within reach of this thread's checkpoint."""

    def submit(self, task: Callable[..., Any], /, *arguments: Any, **named: Any) -> Future:
        future: Future = Future()
        future.set_result(task(*arguments, **named))
        return future


def _loops_twice(branch: Any) -> bool:
    return bool(branch.columns.get("loops_", branch["loops"]).min() > 1)


@dataclass(frozen=True)
class Sweep:
    """All that a bifurcation diagram depends on. The present value of ``parameter`` is no part of it."""

    model: Model
    parameter: str
    bounds: tuple[float, float]
    state: str

    def stages(self) -> Iterator["Bifurcations"]:
        """Ever fuller diagrams: equilibria, cycles, and simulated maxima where those are not the whole story."""
        model = self.model
        found, given = Bifurcations(self), (model, self.parameter, self.bounds)
        try:
            if has_equilibria(model):
                yield (found := replace(found, branches=continuation.continue_equilibria(*given)))
            cycles = continuation.continue_cycles(*given, doublings=0)
            found = replace(found, branches=cycles)
            if not cycles.of("period_doubling", "torus") and not any(map(_loops_twice, cycles.branches)):
                yield replace(found, finished=True)
                return
            yield found
        except ModelError as error:  # what cannot be continued can still be simulated
            found = replace(found, note=str(error) if has_equilibria(model) else "")
        values = spaced(self.bounds, ORBIT_VALUES)
        try:
            maxima = dynamics.orbit_diagram(*given[:2], values, self.state, rtol=ORBIT_RTOL, executor=_ThisThread())
            yield replace(found, maxima=maxima, finished=True)
        except ModelError as error:
            yield replace(found, note=str(error), finished=True)


@dataclass(frozen=True)
class Bifurcations:
    """A diagram so far. ``note`` says why it stopped short, if it did."""

    sweep: Sweep
    branches: Any = None
    maxima: Any = None
    note: str = ""
    finished: bool = False

    @property
    def diagrams(self) -> list[Any]:
        """Those of the equilibria and of the cycles, as far as they are known."""
        return [found for found in (getattr(self.branches, "equilibria", None), self.branches) if found]
