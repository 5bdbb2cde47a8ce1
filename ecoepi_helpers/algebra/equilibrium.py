"""``equilibria``: every equilibrium of a model at its parameter values, with its stability."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..engine import field
from ..model import Frozen, Model, Sealed, running_totals, takes_model, totals
from . import delays, stability
from .balance import balance, face_limit, faces
from .continua import separate, touches
from .rendering import ByFace, Table, digits, point
from .roots import MAX_ROOTS, SINGULAR, Search, distinct

MAX_SHOWN = 5  # eigenvalues in a row of the table


@dataclass(frozen=True, eq=False, repr=False)
class Equilibrium(Sealed):
    """One equilibrium.

    Attributes:
        state: the value of each state. Absent ones are exactly zero. A running total, such as cumulative cases, has
            no equilibrium value and is NaN.
        eigenvalues: by descending real part; empty where there is no Jacobian. Totals have none. With
            delays they are the rightmost characteristic roots, of which as many as there are states decide the kind.
        stable: whether every eigenvalue has a negative real part. False where they decide nothing.
        kind: stable or unstable node or focus, saddle, saddle-focus, non-hyperbolic, non-isolated or no Jacobian.
        note: what is unusual about the point, if anything.
        bound: no root to the right of this is missing from ``eigenvalues``. NaN if that could not be checked.
    """

    state: Frozen[float]
    eigenvalues: np.ndarray
    stable: bool
    kind: str
    note: str = ""
    bound: float = -math.inf

    @property
    def present(self) -> tuple[str, ...]:
        """The names of the states that are not zero."""
        return tuple(name for name, value in self.state.items() if abs(value) > 0)

    def to_frame(self) -> pd.DataFrame:
        """One row: the states, then ``stable``, ``kind``, ``eigenvalues`` and ``note``."""
        return _frame(tuple(self.state), [self])

    def __repr__(self) -> str:
        return f"{self.kind} at {point(self.state)}" + (f". {self.note}" if self.note else "")


@dataclass(frozen=True, eq=False, repr=False)
class Equilibria(Table, ByFace[Equilibrium]):
    """A sequence of ``Equilibrium``. ``complete`` is False, and ``note`` says why, if the search met a limit."""

    model: Model
    items: tuple[Equilibrium, ...]
    complete: bool = True
    note: str = ""

    def to_frame(self) -> pd.DataFrame:
        """A row for each: its states, then ``stable``, ``kind``, ``eigenvalues`` and ``note``."""
        return _frame(self.model.states, self.items)

    def _rows(self) -> Iterator[list[str]]:
        noted = any(item.note for item in self)
        delayed = bool(self.model.acting_lags())
        few = len(self.model.states) <= MAX_SHOWN and not delayed
        roots = (
            ["rightmost root", "no other root right of"]
            if delayed
            else ["eigenvalues" if few else "leading eigenvalue"]
        )
        yield [*self.model.states, "kind", *roots, *["note"] * noted]
        for item in self:
            values = ", ".join(digits(v, 4) for v in item.eigenvalues[: None if few else 1])
            state = ["–" if math.isnan(value) else digits(value) for value in item.state.values()]
            bound = delays.bound_in_words(item.bound) if values else ""
            yield [*state, item.kind, values, *[bound] * delayed, *[item.note] * noted]


@takes_model
def equilibria(model: Model) -> Equilibria:
    """Every non-negative equilibrium (every real one if ``nonnegative=False``), fewest states present first.

    Newton's method runs on ``log(gains/losses)`` from many fixed starts on each face that can hold an equilibrium.
    Conserved totals are kept as at the start. Any other line or surface of equilibria is given as one point on each
    face. docs/equilibria.md has the limits.
    """
    model.require_autonomous("Finding equilibria", allow_delays=True)
    reduced = without_counters(model if model.acting_lags() or not model.lags else model.without_delays())
    found = _searched(reduced)
    if reduced is model:
        return found
    unknown = dict.fromkeys(model.states, math.nan)
    items = tuple(replace(item, state=Frozen(unknown | item.state)) for item in found)
    return replace(found, model=model, items=items, note=f"{found.note} {counters_note(model, reduced)}".strip())


def without_counters(model: Model) -> Model:
    """The model without the running totals that are no compartments. They have no bearing on the other states."""
    return totals(model).reduced(model, keep_compartments=True) if running_totals(model) else model


def counters_note(model: Model, reduced: Model) -> str:
    names = [name for name in model.states if name not in reduced.states]
    what = "is a running total" if len(names) == 1 else "are running totals"
    return f"{', '.join(names)} {what} on which nothing depends, and left out." if names else ""


def _searched(model: Model) -> Equilibria:
    p, start = np.array([*model.parameters.values()]), np.array([*model.initial.values()])
    search = Search(balance(field(model)), p)
    supports, all_faces = faces(field(model), tuple(map(int, np.sign(p))))
    with np.errstate(all="ignore"):
        items, ended = _described(model, search, supports, start)
    items.sort(key=lambda e: (len(e.present), [not v for v in e.state.values()], [*map(_rounded, e.state.values())]))
    notes = [] if items else [f"No {'non-negative ' * model.nonnegative}equilibrium was found."]
    if not all_faces:
        notes.append(
            f"The list may be incomplete: more than {face_limit(field(model)):,} sets of states could coexist, "
            "and only the smallest and the largest were searched."
        )
    if not ended:
        notes.append(
            "The list may be incomplete: new equilibria were still turning up when the search stopped "
            f"(it stops past {MAX_ROOTS} on one face)."
        )
    return Equilibria(model, tuple(items), all_faces and ended, " ".join(notes))


def _frame(states: tuple[str, ...], items: Iterable[Equilibrium]) -> pd.DataFrame:
    more = ["stable", "kind", "eigenvalues", "note"]
    rows = [[*e.state.values(), e.stable, e.kind, tuple(e.eigenvalues.tolist()), e.note] for e in items]
    return pd.DataFrame(rows, columns=[*states, *(c + "_" * (c in states) for c in more)])


def _rounded(value: float) -> float:
    return float(f"{value:.10g}")


def _described(model: Model, search: Search, supports: np.ndarray, start: np.ndarray) -> tuple[list[Equilibrium], bool]:
    laws = totals(model).all_weights
    roots, flat, ended = search.run(supports, start, laws)
    multiple, continua = separate(search, flat, start, laws) if len(flat.x) else (flat, [])
    roots = distinct(multiple.join(roots))
    count, notes, held = len(roots.x), [""] * len(roots.x), [False] * len(roots.x)
    for points, at_totals in continua:
        roots = roots.join(points)
        chosen = "this is its point nearest the start" + ", whose total it lacks" * bool(len(laws))
        chosen = "this point has the start's conserved total" if at_totals else chosen
        for free in (points.values < SINGULAR).sum(axis=1):
            notes.append(f"On a {'line' if free == 1 else 'surface'} of equilibria; {chosen}.")
            held.append(at_totals)
    if not len(roots.x):
        return [], ended
    continuous, smooth = stability.smoothness(search, roots.x)
    items = []
    for index, (x, values) in enumerate(zip(roots.x, stability.spectra(search, roots), strict=True)):
        note, values = notes[index], values if smooth[index] else values[:0]
        bound, size = -math.inf, len(values)
        if model.lags and smooth[index]:
            values, bound = delays.characteristic_roots(model, x, values)
            smooth[index] = len(values) > 0
        if continua and not note and touches(search, x, roots.x[count:]):
            note = "On a line of equilibria, where it meets this face."
        if not smooth[index]:
            kind, note = "no Jacobian", f"{note} The rates have no Jacobian here, so there are no eigenvalues."
        elif held[index] and (values == 0).sum() == len(laws) < len(values):
            values = values[values != 0]
            kind, note = delays.kind(values, bound, size - len(laws)), f"{note} Its stability is that at this total."
        elif note:
            kind = "non-isolated"
            note += " It repels." if values[0].real > 0 else " No eigenvalue is positive."
        elif (kind := delays.kind(values, bound, size)) == "non-hyperbolic":
            verdict = "another is positive, so it is unstable" if values[0].real > 0 else "they do not decide stability"
            note = f"Non-hyperbolic: an eigenvalue has zero real part; {verdict}."
        if smooth[index] and math.isnan(bound):
            note += f" {delays.UNCOUNTED}"
        values.flags.writeable = False
        if continuous[index]:
            state = Frozen(zip(model.states, (x + 0.0).tolist(), strict=True))
            items.append(Equilibrium(state, values, kind.startswith("stable"), kind, note.strip(), bound))
    return items, ended
