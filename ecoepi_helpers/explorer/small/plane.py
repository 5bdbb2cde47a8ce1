"""The phase plane of a planar model, or of an invariant face: nullclines, flow, equilibria and orbits."""

import html
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ... import algebra, dynamics
from ...algebra.stability import kind
from ...display.figure import finish
from ...display.page import digits_of
from ...display.style import EQUILIBRIA, GREY, INK, axis_label, colours, in_words, listed, shade, stability
from ...display.typeset import grid_html
from ...engine import field
from ...model import Model, ModelError, latex_name, totals
from ...study.scenarios import scenario
from .. import markup
from ..values import Ranges, changed
from .view import Look, Panel, View, chosen_states

MESH = 121  # points along each axis between which the nullclines are interpolated
ARROWS = (17, 12)  # across and up
ARROW_LENGTH, HEAD_LENGTH = 0.05, 0.014  # as shares of the frame's height
FRAME_SHAPE = np.array([1.45, 1.0])  # about the frame's width and height, so that arrowheads are not sheared
FAR = 20  # an equilibrium this many times further out than the orbit would squeeze it into a corner
SHORT_OF_THE_END = 0.98  # of an orbit that cannot go on
ROUNDING = 1e-12  # a real part this small beside the largest eigenvalue is zero


class PhasePlane(View):
    """Two states, with all others at zero."""

    titles = ("",)
    hint = "Click the plane to start an orbit there."
    size = (6.4, 4.3)

    def __init__(self, model: Model, ranges: Ranges, states: Any, conditions: Any, t_end: float | None) -> None:
        model.require_autonomous("A phase plane")
        model.ordinary("A phase plane", [name for name in ranges if name in model.parameters])
        self.clicked = self.states = model.states if states is None else chosen_states(model, states)
        if len(self.states) != 2:
            advice = f" Choose them, as in states={model.states[:2]}." * (len(model.states) > 2)
            raise ModelError(f"A phase plane has two states, not {len(self.states)}.{advice}")
        # No rate depends on a running total, such as R in plain SIR, so the plane can do without it.
        ignored = totals(model, varied=[name for name in ranges if name in model.parameters]).running
        self.absent = [state for state in model.states if state not in (*self.states, *ignored)]
        if moved := [state for state in self.absent if state in ranges]:
            raise ModelError(f"{listed(moved)} is held at 0 in this plane, so its start can have no slider.")
        self.model, self.ranges = model.starting_from(dict.fromkeys(self.absent, 0)), ranges
        self.conditions, self.t_end = conditions, t_end
        self._columns = [model.states.index(state) for state in self.states]
        self._first_frame: np.ndarray | None = None  # the frame never shrinks below it, so that it seldom moves
        for ends in ({}, *({name: end} for name, both in ranges.items() for end in both)):
            self._require_invariant(changed(self.model, ends))

    def _rates(self, model: Model, points: np.ndarray) -> np.ndarray:
        """The rates of all states at ``points`` of the plane."""
        states = np.zeros((*points.shape[:-1], len(model.states)))
        states[..., self._columns] = points
        return field(model).rates(states, [*model.parameters.values()])

    def _require_invariant(self, model: Model) -> None:
        if not self.absent:
            return
        sizes = np.geomspace(1e-3, 1e3, 14)
        sizes = sizes if model.nonnegative else np.concatenate([-sizes, sizes])
        scale = [abs(model.initial[state]) or 1 for state in self.states]
        rates = self._rates(model, scale * np.stack(np.meshgrid(sizes, sizes), axis=-1))
        for state in self.absent:
            if model.initial[state] or np.nan_to_num(rates[..., model.states.index(state)]).any():
                raise ModelError(
                    f"The plane of {listed(self.states)} is not invariant: {state} does not stay at 0 there, "
                    "so orbits leave it. Choose states that can do without the others."
                )

    def look(self, model: Model, ranges: Ranges, earlier: Sequence[Model]) -> Look:
        self._require_invariant(model)
        found = scenario(model, self.conditions, t_end=self.t_end)
        inside = [item for item in found.equilibria or () if not set(item.present) & set(self.absent)]
        planar = [self._within_plane(model, item) for item in inside]
        start = np.array([[model.initial[state] for state in self.states]])
        orbit = start if found.run is None else found.run[list(self.states)].to_numpy()
        places = np.array([[item.state[state] for state in self.states] for item in inside]).reshape(-1, 2)
        escapes = found.attractor is not None and found.attractor.kind == "failed"
        others = [self._orbit(model.starting_from(other.initial)) for other in earlier]
        frame = self._frame(model, np.vstack([start if escapes else orbit, *(path[:1] for path in others)]), places)

        def draw(ax: Any) -> Any:
            ax.plot(*self._arrows(model, frame).T, color=shade(GREY, 0.45), linewidth=0.7)
            for state in self.states:
                label = f"$d{{{latex_name(state)}}}/dt = 0$"
                style = {"color": colours(model)[state], "linewidth": 2.0, "label": label}
                ax.plot(*self._nullcline(ax, model, state, frame).T, **style)
            for path in others:
                ax.plot(*path.T, color=GREY, linewidth=0.9)
                ax.plot(*path[:1].T, "x", color=GREY, markersize=5.5)
            ax.plot(*orbit.T, color=INK, linewidth=1.2, label="orbit")
            ax.plot(*start.T, "x", color=INK, markersize=6.5, label="start")
            for item, place in zip(planar, places, strict=True):
                ax.plot(*place[:, None], label=stability(item), **EQUILIBRIA[stability(item)])
            ax.set(xlim=frame[:, 0], xlabel=axis_label(model, self.states[0]))
            ax.set(ylim=frame[:, 1], ylabel=axis_label(model, self.states[1]))
            names = listed(in_words(model, state) for state in self.states)
            return finish(ax, f"Phase plane of {names}, with nullclines, flow, equilibria and an orbit.")

        remark = f"Equilibria are marked by their stability within the plane {' = '.join(self.absent)} = 0."
        notes = [remark] * bool(self.absent) + [*found.notes, found.equilibria.note if found.equilibria else ""]
        tables = self._table(inside, planar) + markup.conditions(found.checks)
        return Look(found.sentence, " ".join(filter(None, notes)), (Panel(draw),), tables)

    def _orbit(self, model: Model) -> np.ndarray:
        """The path from the model's start, as far as it can be followed."""
        attractor = dynamics.classify(model, effort=0.05)
        length = self.t_end or dynamics.default_time(model, attractor)
        if attractor.kind in ("failed", "emptied"):
            length = min(length, SHORT_OF_THE_END * attractor.time)
        try:
            run = dynamics.simulate(model, length)
        except ModelError:
            return np.array([[model.initial[state] for state in self.states]])
        return run[list(self.states)].to_numpy()

    def _within_plane(self, model: Model, item: algebra.Equilibrium) -> algebra.Equilibrium:
        """``item`` with the two eigenvalues that belong to the plane."""
        if not self.absent or not len(item.eigenvalues):
            return item
        jacobian = field(model).jacobian([*item.state.values()], [*model.parameters.values()])
        values = -np.sort(-np.linalg.eigvals(jacobian[np.ix_(self._columns, self._columns)]).astype(complex))
        values = np.where(abs(values.real) > ROUNDING * abs(item.eigenvalues).max(), values, 1j * values.imag)
        return replace(item, eigenvalues=values, kind=kind(values), stable=bool(values[0].real < 0))

    def _frame(self, model: Model, orbit: np.ndarray, equilibria: np.ndarray) -> np.ndarray:
        """The lower left and the upper right corner."""
        reach = abs(orbit).max(axis=0)
        points = np.vstack([orbit, equilibria[((abs(equilibria) <= FAR * reach) | (reach == 0)).all(axis=1)]])
        low, high = np.zeros(2) if model.nonnegative else points.min(axis=0), points.max(axis=0)
        span = np.where(high > low, high - low, (high - low).max() or 1)
        frame = np.array([low - (0.025 if model.nonnegative else 0.2) * span, low + 1.2 * span])
        if self._first_frame is None:
            self._first_frame = frame
        grows = np.array([points.min(axis=0) < self._first_frame[0], high > self._first_frame[1]]).any(axis=0)
        wider = [np.minimum(frame[0], self._first_frame[0]), np.maximum(frame[1], self._first_frame[1])]
        return np.where(grows, wider, self._first_frame)

    def _nullcline(self, ax: Any, model: Model, state: str, frame: np.ndarray) -> np.ndarray:
        """The points at which the rate of ``state`` is zero, with NaN between the pieces."""
        low, high = np.maximum(frame[0], 1e-9 * frame[1]) if model.nonnegative else frame[0], frame[1]
        mesh = np.stack(np.meshgrid(*np.linspace(low, high, MESH).T), axis=-1)
        row, own = model.states.index(state), self.states.index(state)
        gap, pieces = np.full((1, 2), np.nan), []
        edge = np.linspace(low, high, MESH) * (np.arange(2) != own)
        per_head = model.nonnegative and not np.nan_to_num(self._rates(model, edge)[:, row]).any()
        if per_head:  # the axis is one piece, and dividing it out keeps the others straight where they meet it
            pieces += [edge[[0, -1]], gap]

        def rate(points: np.ndarray) -> np.ndarray:
            return self._rates(model, points)[..., row] / (points[..., own] if per_head else 1)

        rates = np.ma.masked_invalid(rate(mesh))
        if rates.count() and rates.min() < 0 < rates.max():
            contours = ax.contour(mesh[..., 0], mesh[..., 1], rates, [0])
            typical = np.ma.median(abs(rates))
            for piece in contours.allsegs[0]:  # the sign also changes at a pole, where the rate is anything but small
                pieces += [np.where(abs(rate(piece))[:, None] <= typical, piece, np.nan), gap]
            contours.remove()
        return np.vstack([*pieces, gap])

    def _arrows(self, model: Model, frame: np.ndarray) -> np.ndarray:
        """Short arrows of one length that bend with the flow, as one line with NaN between them."""
        low = np.maximum(frame[0], 0) if model.nonnegative else frame[0]
        unit = (frame[1] - low) / FRAME_SHAPE
        across, up = ((np.arange(count) + 0.5) / count for count in ARROWS)
        shaft = [np.stack(np.meshgrid(across, up), axis=-1).reshape(-1, 2) * FRAME_SHAPE]

        def heading(points: np.ndarray) -> np.ndarray:
            rates = self._rates(model, low + np.maximum(points, 0) * unit)[:, self._columns] / unit
            with np.errstate(all="ignore"):
                return rates / np.hypot(*rates.T)[:, None]

        steps = 4
        step = ARROW_LENGTH / steps
        for _ in range(steps):
            way = heading(shaft[-1] + step / 2 * heading(shaft[-1]))
            shaft.append(np.maximum(shaft[-1] + step * way, 0))
        tip, back, side = shaft[-1], HEAD_LENGTH * way, 0.45 * HEAD_LENGTH * way[:, ::-1] * [1, -1]
        strokes = [*shaft, tip - back + side, tip, tip - back - side, np.full_like(tip, np.nan)]
        return low + np.stack(strokes, axis=1).reshape(-1, 2) * unit

    def _table(self, inside: Sequence[Any], planar: Sequence[Any]) -> str:
        head = ["Equilibrium, within the plane" if self.absent else "Equilibrium", *map(markup.symbol, self.states)]
        rows = [
            [markup.kind(flat), *(digits_of(item.state[state], 4) for state in self.states)]
            + [html.escape(item.kind)] * bool(self.absent)
            for item, flat in zip(inside[: markup.MAX_ROWS], planar, strict=False)
        ]
        head += ["in the whole model"] * bool(self.absent)
        return grid_html(head, rows, [False, True, True, False]) if rows else ""
