"""One equilibrium along a slider: its populations, the margins of its conditions and its eigenvalues."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from ... import algebra, continuation
from ...continuation.results import spare
from ...display.bifurcation_plots import mark_points, runs_of
from ...display.figure import finish
from ...display.page import digits_of
from ...display.style import GREEN, GREY, INK, LINES, SERIES, axis_label, colours, listed, log_scale, plain, shade
from ...display.typeset import grid_html
from ...model import Frozen, Model, ModelError, totals
from .. import markup
from ..values import Ranges, logarithmic, spaced
from .view import Look, Panel, View, chosen_states

SAMPLES = 121  # along the slider, for a condition on the parameters alone
TOUCHING = 1e-6  # a branch stops about this share of the range short of where a population vanishes
SHOWN_ROOTS = 4
PAIR = "#882255"
DOTS = {"linestyle": "", "marker": "o", "markersize": 3, "markeredgewidth": 0}
STABLE, MISSING = shade(GREEN, 0.88), shade(GREY, 0.88)


class Threshold(View):
    """The equilibria at which exactly ``states`` are present, as the first slider's parameter varies."""

    hint = "Click the left picture to go to that value."
    size = (9.0, 2.9)

    def __init__(self, model: Model, ranges: Ranges, states: Any, conditions: Any, t_end: float | None) -> None:
        model.require_autonomous("A threshold", allow_delays=True)
        self.model, self.ranges, self.parameter = model, ranges, next(iter(ranges), "")
        if self.parameter not in model.parameters:
            raise ModelError(
                'A threshold lies along the first slider, which must be a parameter, as in {"r": (1, 25)}.'
            )
        counters = totals(model, varied=[name for name in ranges if name in model.parameters]).counters
        named = model.states if states is None else chosen_states(model, states)
        self.face = tuple(state for state in named if state not in counters)  # a running count is never at rest
        # Quantities that can be negative are not "present" or "absent", so by default every equilibrium counts.
        self.any_face = states is None and not model.nonnegative
        checks = [algebra.check(model, condition) for condition in algebra.check(model, conditions).conditions]
        self.conditions = [self._placed(checked.conditions[0], checked[0].note) for checked in checks]
        self.clicked = (self.parameter,)
        self.titles = ("Equilibrium", *["Conditions"] * bool(self.conditions), "Eigenvalues")
        self._along = functools.lru_cache(maxsize=8)(self._follow)

    def _placed(self, condition: algebra.Condition, note: str) -> algebra.Condition:
        """A condition's states are those of this view's equilibrium, unless it names another."""
        if condition.at is not None or "at the start" not in note:
            return condition
        return replace(condition, at=self.face)

    def _follow(self, model: Model, bounds: tuple[float, float]) -> "_Along":
        diagram = continuation.continue_equilibria(model, self.parameter, bounds)
        margins = {condition: _margins(model, diagram, condition) for condition in self.conditions}
        return _Along(diagram, None if self.any_face else self.face, margins)

    def look(self, model: Model, ranges: Ranges, earlier: Sequence[Model]) -> Look:
        bounds, value = ranges[self.parameter], model.parameters[self.parameter]
        along, found = self._along(model.at({self.parameter: bounds[0]}), bounds), algebra.equilibria(model)
        here = tuple(found) if self.any_face else found.on(*self.face)
        which = "" if self.any_face else f" with {_company(along.diagram.model, self.face)}"
        kinds = listed(f"{'an' if item.kind[0] == 'u' else 'a'} {_noun(item.kind)}" for item in here)
        if not here:
            sentence = f"There is no equilibrium{which}."
        elif len(here) == 1:
            sentence = f"The equilibrium{which} is {kinds}."
        else:
            sentence = f"There are {len(here)} equilibria{which}: {kinds}."
        draws = [along.populations, *[along.conditions] * bool(self.conditions), along.eigenvalues]
        tables = _table(model, here) + markup.conditions(algebra.check(model, self.conditions, found))
        remark = " ".join(filter(None, [along.in_words(), *along.diagram.notes, found.note]))
        return Look(sentence, remark, tuple(Panel(draw, (value,)) for draw in draws), tables)


def _company(model: Model, face: Sequence[str]) -> str:
    return "nothing present" if not face else listed(face) + " alone" * (len(face) < len(model.states))


def _noun(kind: str) -> str:
    points = {"non-hyperbolic": "non-hyperbolic point", "non-isolated": "non-isolated point"}
    return (points | {"no Jacobian": "point with no Jacobian"}).get(kind, kind)


def _leading(model: Model, eigenvalues: np.ndarray) -> np.ndarray:
    """All eigenvalues, or of a delay model's characteristic roots the rightmost few."""
    return eigenvalues[..., : SHOWN_ROOTS if model.lags else None]


def _table(model: Model, here: Sequence[Any]) -> str:
    rows = [
        [
            markup.kind(item),
            *(digits_of(value, 4) for value in item.state.values()),
            ", ".join(digits_of(z, 3).replace(" + ", " ± ") for z in _leading(model, item.eigenvalues) if z.imag >= 0),
        ]
        for item in here[: markup.MAX_ROWS]
    ]
    head = ["Equilibrium", *map(markup.symbol, model.states), "eigenvalues"]
    return grid_html(head, rows, [False] + [True] * len(head)) if rows else ""


def _on(diagram: Any, face: Sequence[str] | None) -> list[Any]:
    return [branch for branch in diagram.branches if face is None or set(branch.present) == set(face)]


def _joined(pieces: Sequence[Any]) -> np.ndarray:
    """Rows of (x, y) as one line, with NaN between the pieces."""
    return np.vstack([np.empty((0, 2)), *(np.vstack([piece, [np.nan, np.nan]]) for piece in pieces)])


def _margins(model: Model, diagram: Any, condition: algebra.Condition) -> np.ndarray:
    """Rows of (parameter, margin), along each branch that the condition speaks of."""
    name, states = diagram.parameter, diagram.model.states
    if condition.at is None:
        values = spaced(diagram.bounds, SAMPLES)
        return np.array([(value, algebra.check(model.at({name: value}), condition)[0].margin) for value in values])

    def along(branch: Any) -> Iterator[tuple[float, float]]:
        for value, *state in zip(*(branch[column] for column in (name, *states)), strict=True):
            there = model.at({name: value})
            whole = dict.fromkeys(model.states, np.nan) | dict(zip(states, state, strict=True))
            point = algebra.Equilibrium(Frozen(whole), np.empty(0), False, "")
            yield value, algebra.check(there, condition, algebra.Equilibria(there, (point,)))[0].margin

    return _joined([list(along(branch)) for branch in _on(diagram, [*map(model.state, condition.at or ())])])


def _followed(places: np.ndarray, eigenvalues: np.ndarray) -> np.ndarray:
    """Rows of eigenvalues reordered so that each column follows one. Sorted by size, two that cross seem to bounce."""
    rows = list(eigenvalues[:1])
    for i, row in enumerate(eigenvalues[1:], 1):
        expected = rows[-1]
        if i > 1 and (last_step := places[i - 1] - places[i - 2]):
            expected = rows[-1] + (rows[-1] - rows[-2]) * np.clip((places[i] - places[i - 1]) / last_step, 0, 2)
        rows.append(row[linear_sum_assignment(np.nan_to_num(abs(expected[:, None] - row) ** 2))[1]])
    return np.array(rows)


def _merged(spans: Sequence[tuple[float, float]], touching: float) -> list[tuple[float, float]]:
    merged: list[tuple[float, float]] = []
    for low, high in sorted(spans):
        if merged and low <= merged[-1][1] + touching:
            merged[-1] = merged[-1][0], max(high, merged[-1][1])
        else:
            merged.append((low, high))
    return merged


@dataclass(frozen=True, eq=False)
class _Along:
    """All that does not depend on where the first slider stands."""

    diagram: Any
    face: tuple[str, ...] | None
    margins: dict[algebra.Condition, np.ndarray]

    @property
    def branches(self) -> list[Any]:
        return _on(self.diagram, self.face)

    def _stretches(self, stable: bool) -> Iterator[tuple[Any, slice]]:
        name = self.diagram.parameter
        for branch in self.branches:
            flags = branch[spare("stable", {name, *self.diagram.model.states})]
            yield from ((branch, run) for run in runs_of(stable, branch[name], flags, self.diagram.points.values))

    @functools.cached_property
    def spans(self) -> dict[str, list[tuple[float, float]]]:
        """Where such an equilibrium exists, where one is stable, and where there is none."""
        name, (low, high) = self.diagram.parameter, self.diagram.bounds
        touching = self._touching
        exists = _merged([(b[name].min(), b[name].max()) for b in self.branches], touching)
        stable = _merged([(b[name][run].min(), b[name][run].max()) for b, run in self._stretches(True)], touching)
        ends = [low, *(end for span in exists for end in span), high]
        missing = [(a, b) for a, b in zip(ends[::2], ends[1::2], strict=True) if b - a > touching]
        return {"exists": exists, "stable": stable, "missing": missing}

    def in_words(self) -> str:
        name, (low, high) = markup.lettered(self.diagram.parameter), self.diagram.bounds

        def where(spans: Sequence[tuple[float, float]]) -> str:
            told = []
            for first, last in spans:
                above, below = first - low > self._touching, high - last > self._touching
                if above and below:
                    told.append(f"for {digits_of(first, 4)} < {name} < {digits_of(last, 4)}")
                elif above or below:
                    told.append(f"for {name} {'>' if above else '<'} {digits_of(first if above else last, 4)}")
            return listed(told) or ("throughout" if spans else "nowhere")

        if not self.branches:
            return f"None was found along the slider of {name}."
        return f"Along the slider it exists {where(self.spans['exists'])}, and is stable {where(self.spans['stable'])}."

    @property
    def _touching(self) -> float:
        low, high = self.diagram.bounds
        return TOUCHING * (high - low)

    def _finish(self, ax: Any, ylabel: str, what: str) -> Any:
        model, name = self.diagram.model, self.diagram.parameter
        for spans, colour, label in (("stable", STABLE, "stable"), ("missing", MISSING, "does not exist")):
            for span in self.spans[spans]:
                ax.axvspan(*span, color=colour, linewidth=0, zorder=0, label=label)
        if logarithmic(*self.diagram.bounds):
            log_scale(ax, "x")
        ax.set(xlim=self.diagram.bounds, xlabel=axis_label(model, name, 32), ylabel=ylabel)
        return finish(ax, f"{what} against {name}.")

    def populations(self, ax: Any) -> Any:
        model, name = self.diagram.model, self.diagram.parameter
        for state in self.face or model.states:
            for stable in (True, False):
                line = _joined([np.column_stack([b[name][run], b[state][run]]) for b, run in self._stretches(stable)])
                label = axis_label(model, state) if stable else None
                ax.plot(*line.T, color=colours(model)[state], label=label, **LINES[stable])
        ylabel = "population" if model.nonnegative else "value"
        return self._finish(ax, ylabel, "The equilibrium, solid where stable and dashed where not,")

    def conditions(self, ax: Any) -> Any:
        """Several margins have several units, so each is drawn as a share of its own usual size."""
        ax.axhline(0, color=GREY, linewidth=0.8)
        several, shown = len(self.margins) > 1, [0.0]
        for i, (condition, line) in enumerate(self.margins.items()):
            known = line[np.isfinite(line[:, 1]), 1]
            usual = (np.quantile(abs(known), 0.8) if len(known) else 0) or 1.0
            unit = usual if several else 1.0
            shown += [*np.clip(known, -3 * usual, 3 * usual) / unit]  # a pole must not flatten the rest
            style = {"color": SERIES[(i + 1) % len(SERIES)], "linewidth": 1.7, "label": plain(condition.label)}
            ax.plot(line[:, 0], line[:, 1] / unit, **style)
        _limit(ax, min(shown), max(shown))
        return self._finish(ax, f"{'scaled ' * several}margin (holds above 0)", "The margin of each condition")

    def eigenvalues(self, ax: Any) -> Any:
        """With delays they are dots: roots come into and go out of the rightmost few, so a line could join two."""
        name, model = self.diagram.parameter, self.diagram.model
        lines: dict[str, list[np.ndarray]] = {"real eigenvalue": [], "complex pair": []}
        ax.axhline(0, color=GREY, linewidth=0.8)
        for branch in self.branches:
            roots = branch.eigenvalues
            listed_throughout = _leading(model, roots[:, : max(1, np.isfinite(roots).all(axis=0).sum())])
            for values in (listed_throughout if model.lags else _followed(branch[name], roots)).T:
                real = ~(turning := values.imag != 0)
                if not model.lags:  # a line runs up to the first pair
                    real = real | np.r_[real[1:], False] | np.r_[False, real[:-1]]
                for label, chosen in zip(lines, (real, turning), strict=True):
                    lines[label].append(np.column_stack([branch[name], np.where(chosen, values.real, np.nan)]))
        for (label, pieces), colour in zip(lines.items(), (INK, PAIR), strict=True):
            if np.isfinite((line := _joined(pieces))[:, 1]).any():
                style = DOTS if model.lags else {"linewidth": 1.7 if colour == INK else 2.2}
                ax.plot(*line.T, color=colour, label=label, **style)
        rates = np.concatenate([[0], *(b.eigenvalues.real.ravel() for b in self.branches)])
        leading = np.concatenate([[0], *(b.eigenvalues.real[:, :1].ravel() for b in self.branches)])
        leading = np.nanmax(abs(leading))  # a fast decay must not flatten the eigenvalue that decides
        _limit(ax, max(np.nanmin(rates), -4 * leading or -np.inf), np.nanmax(rates))
        self._finish(ax, "real part", "The real parts of the eigenvalues")
        mark_points(ax, [(point.kind, point.value, 0.0) for point in self.diagram.points if self._meets(point)])
        return ax

    def _meets(self, point: Any) -> bool:
        """Whether a special point lies on one of the branches."""
        place = point.parameters | point.state
        return any(
            np.all([np.isclose(b[name], x, 1e-6, 1e-9 * abs(b[name]).max()) for name, x in place.items()], axis=0).any()
            for b in self.branches
        )


def _limit(ax: Any, low: float, high: float) -> None:
    room = 0.1 * (high - low) or 1.0
    ax.set_ylim(low - room, high + room)
