"""A model as boxes and arrows, read from its equations."""

import contextlib
import itertools
import textwrap
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from matplotlib.mathtext import MathTextParser
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch

from ..model import Model, ModelError, latex_name, takes_model
from .figure import axes, finish
from .style import GREY, INK, SMALL, colours, plain, shade

MAX_BOXES = 20
BOX = np.array([0.56, 0.33])  # half a box; lengths are inches at full size
SPACING, REACH, COLUMNS = 2.45, 0.5, 4


class Flow(NamedTuple):
    """``rate`` leaves ``source`` and, multiplied by ``factor``, enters ``target``. None is the outside."""

    source: str | None
    target: str | None
    rate: sp.Expr
    factor: sp.Expr = sp.S.One


def flows(model: Model) -> list[Flow]:
    """The additive pieces of the equations, with a loss and a gain that differ by a constant factor joined."""
    constants = {model.symbols[name] for name in model.parameters}
    constants |= {model.symbols[name] for name, term in model.terms.items() if term.free_symbols <= constants}
    named = {term: model.symbols[name] for name, term in model.terms.items()}

    def split(piece: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        return piece.as_independent(*piece.free_symbols - constants, as_Add=False)

    def written_out(piece: sp.Expr) -> sp.Expr:
        full = piece.xreplace({symbol: term for term, symbol in named.items()})
        # SymPy does not cancel a piecewise factor, so each stands as one symbol.
        return full.xreplace({cases: sp.Symbol(str(cases)) for cases in full.atoms(sp.Piecewise)})

    def pieces(rate: sp.Expr) -> list[sp.Expr]:
        return [piece for piece in rate.as_ordered_terms() if piece != 0]

    def opened(piece: sp.Expr) -> list[sp.Expr]:
        """A product such as e*(a*S + b*I)*P, multiplied out over one bracket."""
        brackets = [f for f in sp.Mul.make_args(piece) if f.is_Add]
        return [piece / brackets[0] * part for part in pieces(brackets[0])] if len(brackets) == 1 else []

    def signed(state: str, piece: sp.Expr) -> None:
        negative = piece.as_coeff_Mul()[0] < 0
        (losses if negative else gains).append((state, -piece if negative else piece))

    def match(gain: tuple[str, sp.Expr], exact: bool) -> tuple[tuple[str, sp.Expr], sp.Expr] | None:
        for loss in losses:
            factor = written_out(gain[1]) / written_out(loss[1])
            varying = split(written_out(loss[1]))[1]
            # Two rates that are merely proportional to the same state, or constant, need not be one process.
            distinctive = not varying.is_Atom or (loss[1] != varying and factor.as_numer_denom()[1].is_number)
            if loss[0] != gain[0] and (factor == 1 if exact else distinctive and factor.free_symbols <= constants):
                return loss, factor
        return None

    gains: list[tuple[str, sp.Expr]] = []
    losses: list[tuple[str, sp.Expr]] = []
    for state in model.states:
        for piece in pieces(model.written[state]):
            signed(state, piece)
    # A sum such as (sigma + mu)*E or f*(Y + Z) is opened where a part of it turns up in another equation.
    for group, others, sign in ((losses, gains, -1), (gains, losses, 1)):
        for state, piece in list(group):
            theirs = [written_out(other) for owner, other in others if owner != state]
            shapes = {split(other)[1] for other in theirs}
            parts = [written_out(part) for part in opened(piece)]
            whole = split(written_out(piece))[1]
            if any(p in theirs or (whole not in shapes and split(p)[1] in shapes - {1}) for p in parts):
                group.remove((state, piece))
                for part in opened(piece):
                    signed(state, sign * part)
    found, used = [], set()
    for exact in (True, False):
        for gain in list(gains):
            if matched := match(gain, exact):
                (source, rate), factor = matched
                found.append(Flow(source, gain[0], rate, factor))
                gains.remove(gain)
                used.add((source, rate))
                if exact:
                    losses.remove((source, rate))
    found += [Flow(None, state, rate) for state, rate in gains]
    found += [Flow(state, None, rate) for state, rate in losses if (state, rate) not in used]
    return [flow._replace(rate=named.get(flow.rate, flow.rate)) for flow in found]


def _formula(model: Model, expression: sp.Expr, inline: bool = False) -> str:
    """``expression`` for Matplotlib, with parameters before terms and states, as people write it."""
    if isinstance(cases := sp.piecewise_fold(expression), sp.Piecewise):  # the equations have the conditions
        return " or ".join(_formula(model, piece.expr, inline) for piece in cases.args)
    order = [model.symbols[name] for name in (*model.parameters, *model.terms, *model.states)]
    ranked = {symbol: sp.Symbol(f"a{i:04}") for i, symbol in enumerate(order) if expression.has(symbol)}
    names = {
        new: latex_name(old.name).replace(r"\mathrm", r"\,\mathrm").replace(r"\_", r"\ ") for old, new in ranked.items()
    }
    typeset = sp.latex(expression.xreplace(ranked), symbol_names=names, fold_short_frac=inline)
    typeset = "$" + typeset.replace(r"\frac", r"\dfrac") + "$"
    with contextlib.suppress(ValueError):  # what Matplotlib cannot set
        if sp.count_ops(expression) <= 16:
            MathTextParser("path").parse(typeset)
            return typeset
    text = str(expression)
    return plain(text if len(text) <= 24 else text[:23] + "…")


def _label(model: Model, flow: Flow) -> str:
    name = str(flow.rate)
    if name in model.terms and latex_name(name).startswith(r"\mathrm"):
        text = textwrap.fill(name.replace("_", " "), 16, break_long_words=False)
        # A word does not show which other population drives a transfer, as a vector does an infection.
        factors = {str(factor) for factor in sp.Mul.make_args(model.terms[name])}
        drivers = [s for s in model.states if s in factors - {flow.source, flow.target}]
        if drivers and flow.source and flow.target:
            text += f"\nby ${', '.join(map(latex_name, drivers))}$"
    else:
        text = _formula(model, flow.rate)
    return text if flow.factor == 1 else f"{text}\n(gain × {_formula(model, flow.factor, inline=True)})"


def _places(states: tuple[str, ...], links: list[tuple[str, str]]) -> dict[str, np.ndarray]:
    """The states in rows, in their order. A group with no arrow to the states before it starts a row."""
    rows: list[list[str]] = [[]]
    for i, state in enumerate(states):
        joined = any((a in states[:i]) != (b in states[:i]) for a, b in links)
        starts_group = not joined and any(state in link for link in links) and len(states) > COLUMNS
        if rows[-1] and (len(rows[-1]) == COLUMNS or starts_group):
            rows.append([])
        rows[-1].append(state)
    return {s: np.array([SPACING * x, -2.7 * y]) for y, row in enumerate(rows) for x, s in enumerate(row)}


@takes_model
def plot_flow(model: Model, *, ax: Any = None) -> Any:
    """The flow diagram: a box for each state and an arrow for each term.

    A term lost by one state and gained by another is one arrow, which names any conversion factor. Other gains come
    from above and other losses leave below. Arrows carry the names of ``model.terms``, or else their formulas.
    """
    if len(model.states) > MAX_BOXES:
        raise ModelError(f"A flow diagram takes up to {MAX_BOXES} states, and this model has {len(model.states)}.")
    found = flows(model)
    arrows: dict[tuple[Any, Any], list[str]] = defaultdict(list)
    for flow in found:
        arrows[flow.source, flow.target].append(_label(model, flow))
    place = _places(model.states, [(a, b) for a, b in arrows if a and b])
    own, ax = ax is None, axes(ax)
    colour, extent = colours(model), []

    def write(at: np.ndarray, text: str, side: int, **options: Any) -> None:
        """Text above (``side`` 1), below (-1) or on (0) a place."""
        style = {
            "fontsize": SMALL,
            "color": INK,
            "ha": "center",
            "va": ("center", "bottom", "top")[side],
        }
        ax.text(*(at + np.array([0, 0.06 * side])), text, **style | options)
        height = 0.19 * (text.count("\n") + 1 + text.count("dfrac")) + 0.1
        extent.extend([at + np.array([-1, side * height]), at + np.array([1, 0])])

    def arrow(start: np.ndarray, end: np.ndarray, tint: str, bend: float = 0) -> None:
        style: Any = {"arrowstyle": "-|>", "mutation_scale": 12, "linewidth": 1.3, "shrinkA": 1, "shrinkB": 1}
        ax.add_patch(FancyArrowPatch(tuple(start), tuple(end), connectionstyle=f"arc3,rad={bend}", color=tint, **style))

    for state, at in place.items():
        tints: Any = {"facecolor": shade(colour[state], 0.86), "edgecolor": colour[state], "linewidth": 1.5}
        ax.add_patch(FancyBboxPatch(tuple(at - BOX), 2 * BOX[0], 2 * BOX[1], "round,pad=0,rounding_size=0.1", **tints))
        words = plain(textwrap.fill(model.descriptions.get(state, ""), 16, max_lines=2, placeholder="…"))
        write(at + np.array([0, 0.16 if words else 0]), f"${latex_name(state)}$", 0, fontsize=13)
        write(at - np.array([0, 0.14]), words, 0, fontsize=SMALL - 1.5, linespacing=1)
        extent.extend([at - BOX, at + BOX])
    for (source, target), labels in arrows.items():
        text = "\n".join(labels)
        if not (source and target):
            side = 1 if target else -1
            edge_at = place[source or target] + [0, side * BOX[1]]
            far = edge_at + np.array([0, side * REACH])
            arrow(far if target else edge_at, edge_at if target else far, GREY)
            write(far, text, side)
            continue
        start, end = place[source], place[target]
        way = 1 if end[0] >= start[0] else -1
        if start[1] == end[1] and abs(end[0] - start[0]) < 1.5 * SPACING:
            offset = np.array([0, 0.09 * way * ((target, source) in arrows)])
            arrow(start + offset + [way * BOX[0], 0], end + offset - [way * BOX[0], 0], INK)
            write((start + end) / 2 + offset, text, way)
        elif start[1] == end[1]:  # over or under the boxes between, and clear of their own arrows
            between = [s for s, at in place.items() if at[1] == start[1] and (at[0] - start[0]) * (at[0] - end[0]) < 0]
            beside = [arrows.get((None, s) if way > 0 else (s, None), []) for s in between]
            rise = max(0.75 + 0.4 * len(outside) + 0.15 * bool(outside) for outside in beside)
            start, end = start + way * BOX * [0.6, 1], end + way * BOX * [-0.6, 1]
            arrow(start, end, INK, -2 * rise / abs(end[0] - start[0]))
            write((start + end) / 2 + [0, way * rise], text, way)
        else:
            down = 1 if end[1] < start[1] else -1
            start, end = start + BOX * [0.9 * way, -down], end + BOX * [0.9 * (-way if end[0] != start[0] else 1), down]
            arrow(start, end, INK, 0.15 * ((target, source) in arrows))
            write(0.62 * start + 0.38 * end, text, 0, bbox={"facecolor": "white", "edgecolor": "none", "pad": 1})
    low, high = np.min(extent, axis=0) - 0.05, np.max(extent, axis=0) + 0.05
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    ax.set_axis_off()
    if own:
        ax.figure.set_size_inches(*(high - low + 0.14))
    told = (f"{f.rate} from {f.source or 'outside'} to {f.target or 'outside'}" for f in found)
    return finish(ax, f"Flow diagram of {', '.join(model.states)}: {'; '.join(itertools.islice(told, 20))}.")
