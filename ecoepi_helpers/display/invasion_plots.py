"""The invasion graph: the communities of a model, and the invasions that could lead from one to another."""

import math
from collections import defaultdict
from typing import Any

from matplotlib.lines import Line2D

from ..model import ModelError, latex_name
from ..theorems import Theorem
from .figure import axes, finish
from .page import digits_of
from .style import BLUE, GREY, INK, SMALL, VERMILION, shade

Present = tuple[str, ...]
KINDS: dict[str, dict[str, Any]] = {
    "can be invaded": {"facecolor": "white", "edgecolor": INK, "linestyle": "-"},
    "cannot be invaded": {"facecolor": shade(VERMILION, 0.8), "edgecolor": VERMILION, "linestyle": "-"},
    "may also have a cycle": {"facecolor": "white", "edgecolor": GREY, "linestyle": "--"},
    "on a kink: no rates": {"facecolor": "white", "edgecolor": GREY, "linestyle": ":"},
    "all present": {"facecolor": shade(BLUE, 0.8), "edgecolor": BLUE, "linestyle": "-"},
}
BEND = 0.3  # of an arrow that passes over other communities of its row


def plot_invasion_graph(result: Theorem, *, ax: Any = None) -> Any:
    """The graph of a result of ``persistence``, with richer communities higher up.

    Each box names the states present at an equilibrium, and the growth rates of the others when rare. An arrow leads
    to a community whose newcomers can all invade, and to which none of those lost can return. Arrows that only
    shorten a path of others are left out.
    """
    if not isinstance(result, Theorem) or result.claim != "persistence":
        raise ModelError(f"plot_invasion_graph takes a result of persistence(model), not {result!r:.60}.")
    if result.graph is None or not result.graph.communities:
        raise ModelError(f"This result has no invasion graph. {result.sentence}")
    members: dict[Present, list[Any]] = defaultdict(list)
    for community in result.graph.communities:
        members[community.present].append(community)
    sizes = sorted({len(present) for present in members})
    rows = [[present for present in members if len(present) == size] for size in sizes]
    place = {present: ((i + 0.5) / len(row), level) for level, row in enumerate(rows) for i, present in enumerate(row)}
    ax = axes(ax, (max(5.0, 2.1 * max(map(len, rows))), 1.05 * len(rows) + 0.6))
    boxes, kinds = {}, {present: _kind(alike) for present, alike in members.items()}
    for present, alike in members.items():
        style = {"boxstyle": "round,pad=0.35", "linewidth": 1.1, **KINDS[kinds[present]]}
        label = "\n".join([_names(present) or "none", *filter(None, map(_rates, alike))])
        boxes[present] = ax.text(
            *place[present], label, ha="center", va="center", fontsize=SMALL, color=INK, bbox=style
        )
    edges = _shortest(result.graph.edges)
    for old, new in edges:
        (x0, y0), (x1, y1) = place[old], place[new]
        bend = BEND if y0 == y1 and abs(x1 - x0) * len(rows[y0]) > 1.5 else 0.0
        if abs(y1 - y0) > 1 and x0 == x1:  # swing out by half a column, which is between two boxes
            bend = min(1.0, (ax.bbox.width / max(map(len, rows))) / (abs(y1 - y0) * ax.bbox.height / len(rows)))
        arrow = {"arrowstyle": "-|>", "color": GREY, "connectionstyle": f"arc3,rad={-bend}"}
        ends = {"patchA": boxes[old].get_bbox_patch(), "patchB": boxes[new].get_bbox_patch()}
        ax.annotate("", place[new], place[old], arrowprops=arrow | ends, zorder=4)
    for kind in (kind for kind in KINDS if kind in kinds.values()):
        colours = {"markerfacecolor": KINDS[kind]["facecolor"], "markeredgecolor": KINDS[kind]["edgecolor"]}
        ax.add_line(Line2D([], [], linestyle="", marker="s", markersize=9, label=kind, **colours))
    ax.set(xlim=(0, 1), ylim=(-0.5, len(rows) - 0.5))
    ax.set_axis_off()
    arrows = "; ".join(f"{', '.join(old) or 'none'} to {', '.join(new) or 'none'}" for old, new in edges)
    return finish(ax, f"Invasion graph of {len(members)} communities, with arrows from {arrows or 'none to none'}.")


def _names(states: Any) -> str:
    return ", ".join(f"${latex_name(name)}$" for name in states)


def _rates(community: Any) -> str:
    signed = {group: "+" * (rate > 0) + digits_of(rate, 2) for group, rate in community.rates.items()}
    return "   ".join(f"{_names(group.split(', '))}: {rate}" for group, rate in signed.items())


def _kind(alike: list[Any]) -> str:
    if not alike[0].rates:
        return "all present"
    if any(math.isnan(rate) for community in alike for rate in community.rates.values()):
        return "on a kink: no rates"
    if any(max(community.rates.values()) <= 0 for community in alike):
        return "cannot be invaded"
    return "can be invaded" if alike[0].settled else "may also have a cycle"


def _shortest(edges: tuple[tuple[Present, Present], ...]) -> list[tuple[Present, Present]]:
    """The edges less those that two others replace, dropped one at a time so that every path and cycle stays."""
    kept = list(edges)
    for old, new in sorted(edges, key=lambda edge: -abs(len(edge[1]) - len(edge[0]))):
        if any((middle, new) in kept for start, middle in kept if start == old and len(middle) != len(new)):
            kept.remove((old, new))
    return kept
