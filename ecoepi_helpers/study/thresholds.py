"""A bifurcation diagram in words: what is stable where, and the points at which that changes."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..continuation.results import spare
from ..display.bifurcation_plots import runs_of
from ..display.page import Page, digits_of, folded, html_page, paragraph, prose
from ..display.style import POINTS
from ..display.typeset import grid_html
from ..model import latex_name
from .forms import in_symbols

NARROW = 0.01  # a stretch of stable cycles is left out below this share of the range
MAX_OPEN = 12  # special points; a longer list is folded away


def special_points(cycles: Any) -> list[Any]:
    """Those of a diagram of cycles and of its equilibria, in ascending order."""
    return sorted([*cycles.equilibria.points, *cycles.points], key=lambda point: float(f"{point.value:.9g}"))


def records(cycles: Any) -> list[dict[str, Any]]:
    """The special points for programs."""
    fields = ("kind", "value", "present", "frequency", "l1", "period", "loops")
    return [{"parameter": cycles.parameter} | {f: getattr(p, f) for f in fields} for p in special_points(cycles)]


def _stretches(cycles: Any) -> Iterator[tuple[float, float, str, tuple[str, ...]]]:
    name, (low, high), special = cycles.parameter, cycles.bounds, [p.value for p in special_points(cycles)]
    for branch in (*cycles.equilibria.branches, *cycles.branches):
        cycle = branch.kind == "cycle"
        stable = branch[spare("stable", {name, *([] if cycle else cycles.model.states)})]
        for run in runs_of(True, branch[name], stable, special):
            start, end = branch[name][run].min(), branch[name][run].max()
            if end - start > (NARROW * min(high - low, 10 * abs(end)) if cycle else 1e-9 * abs(end)):
                loops = int(np.median(branch[spare("loops", {name})][run])) if cycle else 0
                what = f"period-{loops} cycle" if loops > 1 else branch.kind
                yield float(f"{start:.9g}"), float(f"{end:.9g}"), what, branch.present


def _table(head: list[str], rows: list[list[str]], right: int) -> Page:
    """Cells of prose, in as many columns as have a heading. The first ``right`` are numbers."""
    rows = [row[: len(head)] for row in rows]
    markup = grid_html([*map(prose, head)], ([*map(prose, row)] for row in rows), [True] * right)
    return html_page("\n".join(" | ".join(row) for row in (head, *rows)), markup)


def stable_table(cycles: Any) -> Page:
    """Each stretch of the parameter on which an equilibrium or a cycle is stable."""
    exact = [*cycles.bounds, *(point.value for point in special_points(cycles))]

    def end(value: float) -> str:
        located = np.isclose(value, exact, rtol=1e-7, atol=0).any()
        return digits_of(value, 5) if located else f"about {digits_of(value, 2)}"

    symbol, shown = latex_name(cycles.parameter), 3 + cycles.model.nonnegative
    stretches = sorted(_stretches(cycles))
    rows = [[end(a), end(b), what, in_symbols(who) or "none"] for a, b, what, who in stretches]
    if not rows:
        return paragraph("No stable equilibrium or cycle was found. Neutral ones, as on a line of them, do not count.")
    page = _table([f"${symbol}$ from", "to", "what is stable", "present"][:shown], rows, 2)
    if not any(one[1] - other[0] > 1e-4 * abs(one[1]) for one, other in itertools.pairwise(stretches)):
        return page
    note = paragraph("Where two stretches overlap, the start decides between them.")
    return html_page(f"{page.text}\n{note.text}", page.forms["text/html"] + note.forms["text/html"])


def _meaning(point: Any, cycles: Any) -> str:
    if point.kind.endswith("branch_point") and cycles.model.nonnegative:
        for branch in (cycles if point.period else cycles.equilibria).branches:
            ends = branch[cycles.parameter][[0, -1]]
            if set(branch.present) > set(point.present) and np.isclose(ends, point.value, rtol=1e-4, atol=0).any():
                invaders = in_symbols(name for name in branch.present if name not in point.present)
                return f"the threshold for {invaders} to invade {'a cycle' if point.period else 'an equilibrium'}"
    if point.kind == "hopf":
        known = point.l1 is not None and abs(point.l1) > 0
        kind = ("supercritical: " if point.l1 < 0 else "subcritical: ") if known else ""
        return f"{kind}cycles begin, with period {digits_of(2 * np.pi / point.frequency, 4)}"
    period = f"period {digits_of(point.period or 0, 4)}"
    return {
        "fold": "two equilibria meet and vanish",
        "branch_point": "two branches of equilibria cross",
        "period_doubling": f"a cycle of {period} doubles",
        "cycle_fold": f"two cycles of {period} meet and vanish",
        "cycle_branch_point": f"two branches of cycles cross, at {period}",
        "torus": f"a cycle of {period} gains a second frequency",
    }[point.kind]


def points_table(cycles: Any) -> Page:
    """Each special point, with its label in the diagram and what happens there."""
    shown = 3 + cycles.model.nonnegative
    rows = [
        [digits_of(p.value), "{1} ({0})".format(*POINTS[p.kind]), _meaning(p, cycles), in_symbols(p.present) or "none"]
        for p in special_points(cycles)
    ]
    if not rows:
        return paragraph("No bifurcation was found in this range.")
    page = _table([f"${latex_name(cycles.parameter)}$", "point", "what happens", "present"][:shown], rows, 1)
    if len(rows) <= MAX_OPEN:
        return page
    return html_page(page.text, folded(f"All {len(rows)} bifurcation points that were found", page.forms["text/html"]))
