"""A bifurcation diagram in words: what is stable where, and the points at which that changes."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..algebra.delays import DESTABILISING
from ..continuation.corrector import RANGE
from ..continuation.results import spare
from ..continuation.tracer import CLOSED
from ..display.bifurcation_plots import runs_of
from ..display.page import Page, digits_of, folded, html_page, paragraph
from ..display.style import POINTS
from ..display.typeset import as_latex
from ..model import latex_name
from .forms import in_symbols, prose_table
from .steps import Caveat, sentence

NARROW = 0.01  # a stretch of stable cycles is left out below this share of the range
MAX_OPEN = 12  # special points; a longer list is folded away
SAME_VALUE = 1e-7  # relative: a stretch ends at a located point
MEETS = 1e-4  # relative: two branches or stretches meet
CONSTANT = 1e-7  # relative: the range of a forced solution that is an equilibrium
LEGENDS = {
    ("fold", "branch_point"): r"Sotomayor's quantities hold the rates $F$, the null vectors $v$ and $w$ of their "
    r"Jacobian, and $\mu$ for the parameter that varies.",
    ("branch_point",): "At an invasion, $a$ and $b$ are those of Castillo-Chavez and Song, not the model's. Where the "
    r"invaded equilibrium moves with the parameter, $b$ takes the place of $w^T DF_\mu v$, which may then be zero.",
    ("hopf",): "The first Lyapunov coefficient $l_1$ is negative at a supercritical Hopf point.",
}


class Stretch(NamedTuple):
    """A range of the parameter on which one branch is stable. ``states`` are all that the diagram knows."""

    low: float
    high: float
    kind: str
    loops: int
    present: tuple[str, ...]
    states: tuple[str, ...]


def _layers(diagram: Any) -> list[Any]:
    """The diagram of the equilibria that comes with one of cycles, and the diagram itself."""
    return [diagram] if diagram.equilibria is None else [diagram.equilibria, diagram]


def branches(diagram: Any) -> list[Any]:
    return [branch for layer in _layers(diagram) for branch in layer.branches]


def _kind(branch: Any, diagram: Any) -> str:
    """That of the branch, except that a constant solution of a forced model is an equilibrium."""
    if branch.kind == "cycle" and not diagram.model.autonomous:
        low, high = ([branch[f"{end}_{state}"] for state in branch.present] for end in ("min", "max"))
        if np.allclose(low, high, rtol=CONSTANT, atol=0):
            return "equilibrium"
    return str(branch.kind)


def special_points(diagram: Any) -> list[Any]:
    """Those of the equilibria and of the cycles, in ascending order."""
    points = [point for layer in _layers(diagram) for point in layer.points]
    return sorted(points, key=lambda point: float(f"{point.value:.9g}"))


def notes(diagram: Any) -> list[Caveat]:
    """Those of the method, and one for each stable branch that ends in the range at no located point."""
    found = [note.replace(" See each branch's ends.", "") for layer in _layers(diagram) for note in layer.notes]
    for branch in branches(diagram):
        for stop in branch.stops:
            value = _snapped(stop.parameters[diagram.parameter], diagram)
            if stop.stable and not stop.given_up and stop.reason != CLOSED and not _located(value, diagram):
                place = f"{diagram.parameter} = {digits_of(value, 3)}"
                found.append(f"A stable {_kind(branch, diagram)} ends at about {place}: {stop.reason}.")
    return [*map(Caveat, dict.fromkeys(found))]


def point_records(diagram: Any) -> list[dict[str, Any]]:
    """The special points for programs."""
    fields = ("kind", "value", "present", "frequency", "l1", "period", "loops", "direction", "switch")
    return [
        {"parameter": diagram.parameter}
        | {field: getattr(point, field) for field in fields}
        | {"type": point.sotomayor.type if point.sotomayor else point.criticality}
        for point in special_points(diagram)
    ]


def end_records(diagram: Any) -> list[dict[str, Any]]:
    """Both ends of every branch, for programs."""
    return [
        {"branch": number, "kind": branch.kind, "present": branch.present, "value": stop.parameters[diagram.parameter]}
        | {"reason": stop.reason, "given_up": stop.given_up, "stable": stop.stable}
        for number, branch in enumerate(branches(diagram), 1)
        for stop in branch.stops
    ]


def _located(value: float, diagram: Any) -> bool:
    exact = [*diagram.bounds, *(point.value for point in special_points(diagram))]
    return bool(np.isclose(value, exact, rtol=SAME_VALUE, atol=0).any())


def _snapped(value: float, diagram: Any) -> float:
    """A cycle is followed only to just short of where it loses a population, and of a range's end at zero."""
    near = [place for place in diagram.of("cycle_branch_point").values if abs(place - value) <= MEETS * abs(place)]
    stops = (stop for branch in branches(diagram) for stop in branch.stops)
    by_zero = 0 in diagram.bounds and abs(value) < MEETS * np.ptp(diagram.bounds)
    if by_zero and any((stop.reason, stop.parameters[diagram.parameter]) == (RANGE, value) for stop in stops):
        near = [0.0]
    return near[0] if near and not _located(value, diagram) else value


def _place(value: float, diagram: Any) -> str:
    """With the digits that it has on every processor: fewest where the method gave up."""
    if _located(value := _snapped(value, diagram), diagram):
        return digits_of(value, 5)
    return f"about {digits_of(value, 2 if _given_up(value, diagram) else 3)}"


def _given_up(value: float, diagram: Any) -> bool:
    stops = [stop for branch in branches(diagram) for stop in branch.stops if stop.given_up]
    places = [stop.parameters[diagram.parameter] for stop in stops]
    return bool(np.isclose(value, places, rtol=SAME_VALUE, atol=0).any()) and not _located(value, diagram)


def stretches(diagram: Any) -> list[Stretch]:
    return sorted(stretch for stretch in _stretches(diagram) if not _is_narrow(stretch, diagram))


def has_narrow_stretches(diagram: Any) -> bool:
    return any(_is_narrow(stretch, diagram) for stretch in _stretches(diagram))


def _is_narrow(stretch: Stretch, diagram: Any) -> bool:
    """Beside the range, and beside ten times its own place, which counts in a range of several decades."""
    room = min(diagram.bounds[1] - diagram.bounds[0], 10 * abs(stretch.high))
    return stretch.kind == "cycle" and stretch.high - stretch.low <= NARROW * room


def _stretches(diagram: Any) -> Iterator[Stretch]:
    name, special = diagram.parameter, [point.value for point in special_points(diagram)]
    for branch in branches(diagram):
        cycle = branch.kind == "cycle"
        stable = branch[spare("stable", {name, *([] if cycle else diagram.model.states)})]
        runs = [np.arange(len(stable))[run] for run in runs_of(True, branch[name], stable, special)]
        if CLOSED in branch.ends and runs[1:] and (runs[0][0], runs[-1][-1]) == (0, len(stable) - 1):
            runs = [np.concatenate([runs[-1], runs[0]]), *runs[1:-1]]  # a loop may start inside a stable stretch
        for run in runs:
            ends = branch[name][run].min(), branch[name][run].max()
            start, end = (float(f"{_snapped(value, diagram):.9g}") for value in ends)
            if end - start > SAME_VALUE * abs(end):
                kind = _kind(branch, diagram)
                loops = int(np.median(branch[spare("loops", {name})][run])) if kind == "cycle" else 0
                yield Stretch(start, end, kind, loops, branch.present, diagram.model.states)


def stable_table(diagram: Any) -> Page:
    """Each stretch of the parameter on which an equilibrium or a cycle is stable."""

    def end(value: float, beyond: str) -> str:
        return _place(value, diagram) + f" or {beyond}" * _given_up(value, diagram)

    def kind(stretch: Stretch) -> str:
        if diagram.model.nonnegative and not stretch.present:
            return "extinction"
        return f"period-{stretch.loops} cycle" if stretch.loops > 1 else stretch.kind

    found = stretches(diagram)
    if not found:
        return paragraph("No stable equilibrium or cycle was found. Neutral ones, as on a line of them, do not count.")
    rows = [
        [
            end(stretch.low, "less"),
            end(stretch.high, "more"),
            kind(stretch),
            in_symbols(stretch.present) or "none",
        ]
        for stretch in found
    ]
    head = [f"${latex_name(diagram.parameter)}$ from", "to", "what is stable", "present"]
    page = prose_table(head[: 3 + diagram.model.nonnegative], rows, 2)
    if not any(one.high - other.low > MEETS * abs(one.high) for one, other in itertools.pairwise(found)):
        return page
    note = paragraph("Where two stretches overlap, the start decides between them.")
    return html_page(f"{page.text}\n{note.text}", page.forms["text/html"] + note.forms["text/html"])


def ends_table(diagram: Any) -> Page:
    """Where and why each branch ends, behind a click."""
    rows = []
    for branch in branches(diagram):
        ends = [
            f"{_place(stop.parameters[diagram.parameter], diagram)}: {'given up, as ' * stop.given_up}{stop.reason}"
            for stop in sorted(branch.stops, key=lambda stop: stop.parameters[diagram.parameter])
        ]
        ends = ["none: it is a closed loop", "–"] if CLOSED in branch.ends else ends
        rows.append([_kind(branch, diagram), *ends, in_symbols(branch.present) or "none"])
    head = ["branch", f"one end, at ${latex_name(diagram.parameter)}$ =", "the other", "present"]
    page = prose_table(head[: 3 + diagram.model.nonnegative], sorted(rows, key=lambda row: row[0] == "cycle"), 0)
    summary = "Where each branch ends"
    return html_page(summary, folded(summary, page.forms["text/html"]))


def backward_points(diagram: Any) -> Iterator[Page]:
    """A sentence for each backward bifurcation from a stable equilibrium, where a threshold does not tell all."""
    stable = stretches(diagram)
    for point in special_points(diagram):
        ends = [end for s in stable if (s.kind, s.present) == ("equilibrium", point.present) for end in (s.low, s.high)]
        if point.direction == "backward" and np.isclose(point.value, ends, rtol=SAME_VALUE, atol=0).any():
            place = f"${latex_name(diagram.parameter)}$ = {digits_of(point.value, 5)}"
            yield sentence(
                f"At {place} is {_meaning(point, diagram)}. The bifurcation is backward, so the new equilibrium "
                "exists where invasion still fails."
            )


def _type(point: Any) -> str:
    """As papers name it, where it is known."""
    if point.sotomayor:
        return " ".join(filter(None, [point.sotomayor.direction, point.sotomayor.type]))
    return point.criticality or ""


def _meaning(point: Any, diagram: Any) -> str:
    if point.kind.endswith("branch_point") and diagram.model.nonnegative:
        for branch in _layers(diagram)[-1 if point.period else 0].branches:
            ends = branch[diagram.parameter][[0, -1]]
            if set(branch.present) > set(point.present) and np.isclose(ends, point.value, rtol=MEETS, atol=0).any():
                invaders = in_symbols(name for name in branch.present if name not in point.present)
                steady = not point.period or np.allclose(
                    [*point.low.values()], [*point.high.values()], rtol=CONSTANT, atol=0
                )
                resident = "an empty habitat" if not point.present else "an equilibrium" if steady else "a cycle"
                return f"the threshold for {invaders} to invade {resident}"
    if point.kind == "hopf":
        cycles = f"cycles begin, with period {digits_of(2 * np.pi / point.frequency, 4)}"
        if point.switch is None:
            return cycles
        if not point.switch:
            return f"unstable {cycles}; the equilibrium is unstable on both sides"
        return f"{cycles}; above it the equilibrium is {'unstable' if point.crossing == DESTABILISING else 'stable'}"
    period = f"period {digits_of(point.period or 0, 4)}"
    return {
        "fold": "two equilibria meet and vanish",
        "branch_point": "two branches of equilibria cross",
        "period_doubling": f"a cycle of {period} doubles",
        "cycle_fold": f"two cycles of {period} meet and vanish",
        "cycle_branch_point": f"two branches of cycles cross, at {period}",
        "torus": f"a cycle of {period} gains a second frequency",
    }[point.kind]


def points_table(diagram: Any) -> Page:
    """Each special point, with its label in the diagram and what happens there."""
    shown = 3 + diagram.model.nonnegative
    rows = [
        [
            digits_of(point.value),
            "{1} ({0})".format(*POINTS[point.kind]),
            ": ".join(filter(None, [_type(point), _meaning(point, diagram)])),
            in_symbols(point.present) or "none",
        ]
        for point in special_points(diagram)
    ]
    if not rows:
        return paragraph("No bifurcation was found in this range.")
    page = prose_table([f"${latex_name(diagram.parameter)}$", "point", "what happens", "present"][:shown], rows, 1)
    if len(rows) <= MAX_OPEN:
        return page
    return html_page(page.text, folded(f"All {len(rows)} bifurcation points that were found", page.forms["text/html"]))


def types_table(diagram: Any) -> Iterator[Page]:
    """The quantities that show the type of each bifurcation of an equilibrium, behind a click."""
    rows = [
        [digits_of(p.value), p.sotomayor._repr_latex_() if p.sotomayor else f"$l_1 = {as_latex(p.l1, 3)}$"]
        for p in special_points(diagram)
        if _type(p)
    ]
    if rows:
        kinds = {point.kind for point in special_points(diagram) if _type(point)}
        legend = sentence(" ".join(words for explained, words in LEGENDS.items() if kinds.intersection(explained)))
        page, summary = prose_table([f"${latex_name(diagram.parameter)}$", "test"], rows, 1), "What shows each type"
        yield html_page(summary, folded(summary, page.forms["text/html"] + legend.forms["text/html"]))
