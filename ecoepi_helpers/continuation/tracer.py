"""The predictor-corrector: follow a curve F(u) = 0, and locate the zeros of test functions along it.

Pseudo-arclength continuation (Kuznetsov, Elements of Applied Bifurcation Theory, chapter 10), with each unknown
measured in a scale of its own that changes along the curve.
"""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..engine import check_interrupt
from .corrector import TURN, Array, Node, Problem, angle, correct, directions, length
from .results import SPENT, GivenUp
from .zeros import passes, refine, zeros

CLOSED, KINK = "it closes on itself", GivenUp("a piecewise term switches")
FIRST_STEP, STEP_PAST_CORNER = 0.05, 0.01  # in scales
SHRINK, GROW = 2.5, 2.0  # the factors of the step after a failure, and at most after a success
MAX_CORNERS = 20  # a curve with more slides along a switch

# A step is kept if its tangent turns by at most TURN, and:
CHORD_TURN = 1.5  # so does its chord, times this. On a circle the chord turns half as far as the tangent,
LONGEST_CHORD = 2  # and the corrector has not made it this many times as long.
AIM = 0.7  # the share of TURN at which the next step aims

AT_BOUND, PAST_BOUND = 1e-9, 1e-6  # in scales: a node this near a bound is on it, and one this far beyond is refused
REACH = 1.2  # a step is stretched by up to this factor to land on a bound
CORNER_PROBE, CORNER_STRIDE = 30, 10  # the shortest steps to where a new tangent is taken, and those probes along it
SAME_WAY = 0.1  # in radians
FEWEST_IN_LOOP = 8  # nodes
BACKWARDS = 1e-12  # a product of two tangents' scaled parameters below minus this shows opposite ways


def _step(problem: Problem, node: Node, size: float, bend: Array) -> tuple[Node | None, str]:
    """One step, cut short to land on a bound if it would cross one; and then, why the curve ends."""
    low, high = problem.box(node)
    room = np.where(node.tangent > 0, high - node.u, node.u - low) / (np.abs(node.tangent) + 1e-300)
    index, normal = int(room.argmin()), node.tangent / node.scale
    if room[index] < AT_BOUND:
        return node, problem.edge(node, index)
    lands = room[index] <= REACH * size
    guess = node.u + (room[index] * node.tangent if lands else size * (node.tangent + size / 2 * bend))
    if lands:
        guess[index], normal = (high if node.tangent[index] > 0 else low)[index], np.eye(len(guess))[index]
    new = correct(problem, guess, node, normal)
    slack = PAST_BOUND * node.scale
    if new is None or ((new.u < low - slack) | (new.u > high + slack)).any():
        return None, ""
    return new, problem.edge(new, index) if lands else ""


def _corner(problem: Problem, node: Node) -> Node | None:
    """A node just past a kink, where the tangent jumps and may turn back."""
    size = CORNER_PROBE * problem.shortest
    for heading in directions(problem, node.u + size * node.tangent, node.scale)[:1]:
        for way in (heading, -heading):
            scaled, turned = way / node.scale, Node(node.u, node.scale, way, node.local)
            new = correct(problem, node.u + CORNER_STRIDE * size * way, turned, scaled)
            # It must go on along the new tangent, and that must not be the way back.
            if new and angle(new.tangent / node.scale, scaled) < SAME_WAY < angle(-node.tangent / node.scale, scaled):
                return new
    return None


def _close(problem: Problem, nodes: list[Node], since: int) -> bool:
    """If the curve has just passed its first node again, and the same way, end it there."""
    again = passes(problem, nodes[since:], first := nodes[0])
    if not again or again.tangent[-1] * first.tangent[-1] < -BACKWARDS * first.scale[-1] ** 2:
        return False
    while len(nodes) > since + 2 and np.prod(problem.offsets(nodes[-2:], first)) > 0:
        nodes.pop()
    nodes[-1] = again
    return True


def extend(problem: Problem, nodes: list[Node]) -> str:
    """Add nodes at the end of ``nodes`` until the curve ends, and say why it does."""
    size, corners, recent = FIRST_STEP, 0, nodes[-2:]
    bend = still = np.zeros(len(nodes[0].u))
    for _ in range(problem.steps):
        check_interrupt()
        node = nodes[-1]
        size = min(size, problem.longest(node))
        new, end = _step(problem, node, size, bend)
        if new is node:
            return end
        heading, turn = node.tangent / node.scale, np.inf
        if new:
            chord = (new.u - node.u) / node.scale
            turn = max(angle(heading, new.tangent / node.scale), CHORD_TURN * angle(heading, chord))
        if new and turn <= TURN and length(chord) < LONGEST_CHORD * size and problem.follows(node, new):
            bend = (new.tangent - node.tangent / length(node.tangent / new.scale)) / length(chord)
            size *= min(GROW, AIM * TURN / (turn + 1e-9))
        elif size > problem.shortest:
            size, bend = size / SHRINK, still
            continue
        elif not problem.jumps(node):
            return problem.stalled(node)
        elif (corners := corners + 1) > MAX_CORNERS or not (new := _corner(problem, node)):
            return KINK
        else:
            size, end = STEP_PAST_CORNER, ""
        nodes += [*zeros(problem, node, new), new]
        recent = [*recent[-2:], new]
        if len(recent) == 3 and len(finer := refine(problem, *recent)) > 3:
            first = next(i for i in range(len(nodes) - 1, -1, -1) if nodes[i] is finer[0])
            nodes[first + 1 :] = [n for a, b in itertools.pairwise(finer) for n in (*zeros(problem, a, b), b)]
            recent = finer[-2:]
        if len(nodes) > FEWEST_IN_LOOP and _close(problem, nodes, nodes.index(node)):
            return CLOSED
        if end := problem.stop(nodes) or end:
            return end
    return SPENT


@dataclass
class Traced:
    problem: Any
    nodes: list[Node]
    ends: tuple[str, str]


def trace(problem: Problem, start: Node, behind: str = "") -> Traced:
    """The curve through ``start`` and why each end stops. With a reason ``behind``, go forwards only."""
    if behind:
        return Traced(problem, nodes := [start], (behind, extend(problem, nodes)))

    def turn_round() -> None:
        nodes.reverse()
        for node in nodes:
            node.tangent = -node.tangent
            problem.turned(node)

    nodes = [Node(**vars(start))]
    turn_round()
    first = extend(problem, nodes)
    turn_round()
    return Traced(problem, nodes, (first, CLOSED if first == CLOSED else extend(problem, nodes)))
