"""What continuation returns: special points, branches, and the diagrams that hold them."""

import html
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..model import Frozen, Model, Sealed, read_only, resolve
from .sotomayor import Sotomayor

KINDS = ["branch_point", "cycle_branch_point", "cusp", "bogdanov_takens", "generalised_hopf"]
KINDS += ["fold", "hopf", "period_doubling", "cycle_fold", "torus"]


class GivenUp(str):
    """A reason to end a branch that lies in the method and not in the model: the branch may well go on."""


STALLED, SPENT = GivenUp("no convergence"), GivenUp("the limit on work")


def spare(name: str, taken: Any) -> str:
    """The name of one of our columns, with an underscore after it if the model uses that name."""
    return spare(name + "_", taken) if name in taken else name


def _shown(frame: pd.DataFrame) -> pd.DataFrame:
    """As text, with digits that are the same on every processor."""
    return frame.map(lambda x: "" if pd.isna(x) else f"{float(f'{x:.8g}'):.6g}" if isinstance(x, float) else x)


@dataclass(frozen=True, eq=False, repr=False)
class SpecialPoint(Sealed):
    """A bifurcation.

    Attributes:
        kind: ``fold``, ``branch_point``, ``hopf``, ``period_doubling``, ``cycle_fold``, ``cycle_branch_point``,
            ``torus``, ``cusp``, ``bogdanov_takens`` or ``generalised_hopf``.
        parameters: the values of the parameters that vary. ``value`` is the first.
        state: the equilibrium, or a point on the cycle.
        frequency, l1: of a Hopf point. ``l1`` is Kuznetsov's first Lyapunov coefficient with a unit eigenvector;
            negative is supercritical.
        switch: of a Hopf point of a delay model, whether the equilibrium is stable on one side of it.
        crossing: of such a point, ``destabilising`` if its roots cross to the right as the parameter rises, and
            otherwise ``stabilising``.
        period, loops, multipliers: of a cycle. The multipliers leave out the trivial one.
        low, high: the least and greatest value of each state on a cycle.
        sotomayor: of a fold or a branch point: the type of bifurcation, and the quantities that show it.
    """

    kind: str
    parameters: Frozen[float]
    state: Frozen[float]
    frequency: float | None = None
    l1: float | None = None
    period: float | None = None
    loops: int | None = None
    multipliers: np.ndarray | None = None
    low: Frozen[float] | None = None
    high: Frozen[float] | None = None
    sotomayor: Sotomayor | None = None
    crossing: str | None = None
    switch: bool | None = None

    @property
    def value(self) -> float:
        return next(iter(self.parameters.values()))

    @property
    def direction(self) -> str | None:
        """Of a branch point: ``forward`` or ``backward``. Of a delay model's Hopf point: its ``crossing``."""
        return self.sotomayor.direction if self.sotomayor else self.crossing

    @property
    def present(self) -> tuple[str, ...]:
        """The states that are not zero."""
        return tuple(name for name, value in self.state.items() if value)

    @property
    def criticality(self) -> str | None:
        """Of a Hopf point: ``supercritical`` if its cycle lies where its roots are unstable, else ``subcritical``."""
        return None if not self.l1 or np.isnan(self.l1) else "supercritical" if self.l1 < 0 else "subcritical"

    def _row(self) -> dict[str, Any]:
        taken = {*self.parameters, *self.state}
        details = ["direction", "frequency", "l1", "period", "loops"]
        details += ["criticality", "switch"] * (self.switch is not None)
        known = [name for name in details if getattr(self, name) is not None]
        where = self.state if self.period is None else {spare("present", taken): ", ".join(self.present)}
        row = {spare("kind", taken): self.kind, **self.parameters, **where}
        return row | {spare(name, taken): getattr(self, name) for name in known}

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame([self._row()])

    def __repr__(self) -> str:
        (_, kind), *rest = _shown(self.to_frame()).iloc[0].items()
        return f"{kind} at " + "; ".join(f"{name} = {value}" for name, value in rest)


class Points(tuple[SpecialPoint, ...]):
    """Feasible special points, in ascending order of the parameter. Mirror images are separate points."""

    def of(self, *kinds: str) -> "Points":
        """Those of the given kinds: ``points.of("hopf")``."""
        wanted = [resolve(kind, KINDS, "kind") for kind in kinds]
        return Points(point for point in self if point.kind in wanted)

    @property
    def values(self) -> list[float]:
        """The value of the parameter at each."""
        return [point.value for point in self]

    def to_frame(self) -> pd.DataFrame:
        """One row a point. Where on a cycle ``state`` lies is arbitrary, so the row names the states present."""
        return pd.DataFrame([point._row() for point in self]) if self else pd.DataFrame(columns=["kind"])

    def __repr__(self) -> str:
        return _shown(self.to_frame()).to_string(index=False) if self else "No special points."

    def _repr_html_(self) -> str:
        return _shown(self.to_frame()).to_html(index=False, border=0) if self else f"<p>{self!r}</p>"


def distinct(found: Iterable[tuple[SpecialPoint, np.ndarray, np.ndarray]]) -> Points:
    """Each point once, given with its place and the tolerance on that. The tip of a pitchfork is not also a fold."""
    kept: list[tuple[SpecialPoint, np.ndarray]] = []
    for point, place, tolerance in sorted(found, key=lambda item: (KINDS.index(item[0].kind), len(item[0].present))):
        kinds = point.kind, point.kind.replace("fold", "branch_point")
        if not any(other.kind in kinds and (np.abs(place - there) <= tolerance).all() for other, there in kept):
            kept.append((point, place))

    def order(point: SpecialPoint) -> list[float]:
        return [float(f"{x:.9g}") for x in (*point.parameters.values(), point.period or 0, *point.state.values())]

    return Points(sorted((point for point, _ in kept), key=order))


class Stop(NamedTuple):
    """One end of a branch.

    Attributes:
        reason: why it stops, as in ``Branch.ends``.
        parameters: where it stops.
        given_up: whether the method stopped there. If so nothing is known beyond, and the place is no threshold.
        stable: whether the branch is stable as it nears this end.
    """

    reason: str
    parameters: Frozen[float]
    given_up: bool
    stable: bool


@dataclass(frozen=True, eq=False, repr=False)
class Branch(Sealed):
    """One connected curve.

    Attributes:
        kind: ``equilibrium`` or ``cycle``; in a plane ``fold``, ``hopf`` or ``branch_point``.
        present: the states that are not zero along it.
        ends: why it stops at its first row, and at its last. ``stops`` adds where, and whether the method gave up.
        columns: the columns of ``to_frame()``, in order along the branch. ``branch["r"]`` reads one. All have the
            parameters, ``stable`` and ``point``, the kind of a special point. Equilibria and curves add each state, a
            Hopf curve ``frequency`` and ``l1``, and cycles ``period``, ``loops``, ``max_<state>`` and ``min_<state>``.
            A curve is ``stable`` where it bounds a stable region.
        eigenvalues: at each row of a branch of equilibria, by descending real part. With delays they are the
            rightmost characteristic roots within the face and those across it, filled up with NaN.
        multipliers: at each row of a branch of cycles, by descending size, without the trivial one.
        varied: the names of the parameters that vary.
    """

    kind: str
    present: tuple[str, ...]
    ends: tuple[str, str]
    columns: Frozen[np.ndarray]
    eigenvalues: np.ndarray | None = None
    multipliers: np.ndarray | None = None
    varied: tuple[str, ...] = ()

    @property
    def stops(self) -> tuple[Stop, ...]:
        """A ``Stop`` for the first row and for the last."""
        stable = self.columns[[name for name in self.columns if name.rstrip("_") == "stable"][-1]]
        nearing = stable[:2].any(), stable[-2:].any()  # the last row may be a bifurcation, which is never stable
        places = [Frozen({name: float(self.columns[name][row]) for name in self.varied}) for row in (0, -1)]
        return tuple(
            Stop(str(reason), place, isinstance(reason, GivenUp), bool(flag))
            for reason, place, flag in zip(self.ends, places, nearing, strict=True)
        )

    def __getitem__(self, column: str) -> np.ndarray:
        return self.columns[resolve(column, self.columns, "column")]

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame(dict(self.columns))

    def __repr__(self) -> str:
        return f"Branch({self.kind}; present: {', '.join(self.present) or 'none'}; ends: {'; '.join(self.ends)})"


class Region(NamedTuple):
    """Where an equilibrium with these states ``present`` is stable: the points ``inside``, on a ``grid``."""

    present: tuple[str, ...]
    grid: tuple[np.ndarray, ...]
    inside: np.ndarray


def shortfalls(branches: Iterable[Branch]) -> list[str]:
    """Notes on the branches that were given up, with the place for each stable one: it hides what the model does."""
    stops = [(branch, stop) for branch in branches for stop in branch.stops if stop.given_up]
    reasons = {stop.reason for _, stop in stops if not stop.stable}
    notes = [f"A branch stops early: {end}. See each branch's ends." for end in sorted(reasons, reverse=True)]
    for branch, stop in stops:
        if stop.stable:
            what = f"stable {branch.kind}" if len(branch.varied) == 1 else f"{branch.kind} curve"
            place = ", ".join(f"{name} = {value:.2g}" for name, value in stop.parameters.items())
            notes.append(f"A {what} was not followed past about {place} ({stop.reason}). It may go on.")
    return list(dict.fromkeys(notes))


def table(named: Mapping[str, Any], **ours: Any) -> Frozen[np.ndarray]:
    """Read-only columns: those ``named`` by the model, then ours."""
    columns = dict(named) | {spare(name, named): values for name, values in ours.items()}
    return Frozen({name: read_only(values) for name, values in columns.items()})


@dataclass(frozen=True, eq=False, repr=False)
class Diagram:
    """Branches and their special points.

    Attributes:
        kind: ``equilibria``, ``cycles`` or ``curves``.
        ranges: the range of each parameter that varies. ``parameter`` and ``bounds`` are the first.
        notes: what was left out, and why.
        settings: the keywords of the call.
        equilibria: for cycles, the diagram of the equilibria in the same range.
        regions: for the curves of a delay model, where each equilibrium is stable.
    """

    kind: str
    model: Model
    ranges: Frozen[tuple[float, float]]
    branches: tuple[Branch, ...]
    points: Points
    notes: tuple[str, ...]
    settings: Frozen[Any]
    equilibria: "Diagram | None" = None
    regions: tuple[Region, ...] = ()

    @property
    def parameter(self) -> str:
        return next(iter(self.ranges))

    @property
    def bounds(self) -> tuple[float, float]:
        return self.ranges[self.parameter]

    def of(self, *kinds: str) -> Points:
        """The special points of the given kinds: ``diagram.of("hopf")``."""
        return self.points.of(*kinds)

    def to_frame(self) -> pd.DataFrame:
        """The rows of all branches, with the number of each row's ``branch``."""
        frames = [b.to_frame().assign(**{spare("branch", b.columns): i}) for i, b in enumerate(self.branches)]
        return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=[*self.ranges, "branch"])

    def _title(self) -> str:
        ranges = " and ".join(f"{name} from {low:g} to {high:g}" for name, (low, high) in self.ranges.items())
        found = {0: "none found", 1: "1 branch"}.get(len(self.branches), f"{len(self.branches)} branches")
        return f"{self.kind.capitalize()} for {ranges}: {found}"

    def __repr__(self) -> str:
        return "\n".join([self._title(), repr(self.points), *self.notes])

    def _repr_html_(self) -> str:
        title, *notes = (f"<p>{html.escape(text)}</p>" for text in (self._title(), *self.notes))
        return "".join([title, self.points._repr_html_(), *notes])
