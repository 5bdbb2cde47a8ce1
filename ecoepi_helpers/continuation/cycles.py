"""``continue_cycles``: where branches of cycles start, and which of them to follow."""

import collections
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..dynamics.classifier import classify_orbits
from ..dynamics.outcomes import CYCLE, EMPTIED, EQUILIBRIUM, FAILED
from ..dynamics.progress import progress
from ..engine import Orbits, field
from ..engine.layout import FOREVER
from ..model import Frozen, Model, ModelError, resolve, takes_model
from . import derivatives
from .axis import Axis, count
from .corrector import Array, Node, begin, length
from .cycle_tables import describe, places
from .equilibria import steady_diagram, with_types
from .forced_seeds import seeds
from .results import Diagram, SpecialPoint, distinct, shortfalls
from .shooting import CRITICAL, GREATEST, LOG_PERIOD, MERGES, NEAR_ONE, PARAMETER, Floquet, Shooting, by_size, product
from .steady import typical
from .stroboscopic import Section
from .totals import with_totals_held
from .tracer import Traced, trace
from .zeros import passes

MAX_BRANCHES = 40
EFFORT = 0.1  # of the simulations: a cycle that attracts only slowly is left to its Hopf point or its parent
LARGEST_MULTIPLIER = 100  # a doubled cycle is followed until one is this large
# In scales. The first node lies within the first of a bifurcation. A branch that ends as near it is the one born there,
# and one that ends within the second is carried on to it.
BESIDE, JOINED = 0.03, 0.06
FIRST_STEPS = BESIDE / 4.0 ** np.arange(6)  # away from a bifurcation, tried in turn
STATE_WEIGHT = 0.1  # of the mean states, beside the period and the parameter, in the distance to a bifurcation
NO_GAP = 1e-7  # a cycle with a smaller gap is an equilibrium, or a shorter cycle gone round twice
# An orbit that does not close is searched for a return within this share of its range, after up to so many loops.
CLOSE_RETURN, MOST_LOOPS, MAXIMA, SEARCH_STEPS = 0.03, 8, 300, 50_000
VISIBLE = (
    0.02  # of the axis's scale, which is about a tenth of its range: a narrower stable window is not worth a cascade
)
FAINT = 1e-4  # of its usual size: an invader starts at this, and a population that stays below it has left
NO_PART = 1e-9  # of an invasion's largest component: a smaller one is rounding
EMPTY = np.zeros(0)


@dataclass
class Start:
    """A cycle to correct, or a bifurcation and the direction in which a branch leaves it."""

    problem: Shooting
    u: Array
    heading: Array | None = None
    origin: str = ""  # the bifurcation, if the branch ends there
    multipliers: Array | None = None
    wanted: bool = True  # if not, other branches may still end here

    def launch(self) -> Node | None:
        """The first node: so close to a bifurcation that nothing lies between."""
        problem, scale = self.problem, self.problem.scale(self.u)
        if self.heading is None:
            return begin(problem, self.u, scale, np.eye(len(scale))[-1])
        for size in FIRST_STEPS:
            node = begin(problem, self.u + size * self.heading / length(self.heading / scale), scale, self.heading)
            if node is None or not np.abs(node.local.within - 1).min() < NEAR_ONE:
                continue
            if length(((node.u - self.u) / scale)[LOG_PERIOD:]) < BESIDE:
                return node
        return None

    def distance(self, branch: Traced, end: int) -> float:
        """From this bifurcation to an end at which the branch merges."""
        node = branch.nodes[end]
        if branch.ends[end] != MERGES or branch.problem.present != self.problem.present or not self.origin:
            return np.inf
        a, b = (self.problem.mesh(u).mean(axis=0) / self.problem.unit for u in (node.u, self.u))
        apart = length((node.u[LOG_PERIOD:] - self.u[LOG_PERIOD:]) / node.scale[LOG_PERIOD:])
        return apart + STATE_WEIGHT * length(a - b)


def _from_hopf(model: Model, axis: Axis, sizes: Array, point: SpecialPoint) -> Start:
    state = np.array(list(point.state.values()))
    problem = Shooting(model, axis, (state != 0) | (not model.nonnegative), sizes, 1)
    jacobian = field(model).jacobian(state, problem.parameters(point.value))
    frequency, q, _ = derivatives.critical_pair(jacobian[np.ix_(problem.live, problem.live)])
    wave = np.outer(np.exp(2j * np.pi * np.arange(problem.count) / problem.count), q).real
    heading = np.append(wave / state[problem.live] if problem.logs else wave, [0, 0])
    multipliers = np.exp(np.linalg.eigvals(jacobian) * (period := 2 * np.pi / frequency))
    u = problem.pack(np.tile(state, (problem.count, 1)), period, point.value)
    return Start(problem, u, heading, "a Hopf point", np.delete(multipliers, np.abs(multipliers - 1).argmin()))


def _simulate(models: list[Model]) -> Iterator[tuple[Model, np.void]]:
    """Each model with the outcome of its start."""
    if models:
        starts, parameters = ([list(getattr(m, part).values()) for m in models] for part in ("initial", "parameters"))
        yield from zip(models, classify_orbits(Orbits(models[0], starts, parameters), EFFORT), strict=True)


def _from_orbit(model: Model, axis: Axis, sizes: Array, outcome: np.void) -> Start | None:
    """The cycle that an orbit has reached, or else its shortest close return."""
    state, period, loops, n = outcome["state"], outcome["period"], int(outcome["loops"]), len(sizes)
    live, parameters = outcome["alive"] | (not model.nonnegative), np.array(list(model.parameters.values()))
    if outcome["kind"] in (EQUILIBRIUM, FAILED, EMPTIED) or live.sum() < 2:
        return None
    if outcome["kind"] != CYCLE:
        orbits = Orbits(model, state * live)
        orbits["watch"][:, outcome["section"]] = 1
        maxima = orbits.run(FOREVER, capacity=MAXIMA, steps=SEARCH_STEPS)[1][0, : int(orbits["found"][0])]
        places = maxima[:, :n] / (orbits["high"] - orbits["low"] + 1e-9 * sizes)
        misses = {k: np.abs(places[k:] - places[:-k]).max(axis=1) for k in range(1, min(MOST_LOOPS + 1, len(places)))}
        if not (loops := next((k for k, miss in misses.items() if miss.min() < CLOSE_RETURN), 0)):
            return None
        best = misses[loops].argmin()
        state, period = maxima[best, :n], maxima[best + loops, n] - maxima[best, n]
    problem, value = Shooting(model, axis, live, sizes, loops), parameters[axis.index]
    return Start(problem, problem.pack(problem.around(state, period, value), period, value))


def _mode(maps: Array, multiplier: float) -> Array:
    """The eigenvector of the maps' product nearest this multiplier, carried to the start of each segment."""
    values, vectors = np.linalg.eig(product(maps))
    mode = [vectors[:, np.abs(values - multiplier).argmin()].real]
    for one in maps[:-1]:
        mode.append(one @ mode[-1])
    return np.array(mode)


def _matters(branch: Traced, doubling: Node) -> bool:
    """Whether a doubling carries a cascade on, or ends a stretch of stable cycles that is wide enough to see."""
    nodes, place = branch.nodes, branch.nodes.index(doubling)
    if branch.ends[0] == MERGES and not any(n.point and n.point.kind == "period_doubling" for n in nodes[:place]):
        return True
    for side in (nodes[place + 1 :], nodes[:place][::-1]):
        for node in side:
            if abs(node.local.within[0]) > 1 + CRITICAL:
                break
            width = abs(node.u[PARAMETER] - doubling.u[PARAMETER])
            if node is side[-1] or width > VISIBLE * branch.problem.axes[0].scale(node.u[PARAMETER]):
                return True
    return False


def _offspring(branch: Traced, doublings: int) -> Iterator[Start]:
    """The branches that meet this one."""
    old = branch.problem
    for node in (node for node in branch.nodes if node.point):
        floquet, states, period, value = node.local, old.states(node.u), np.exp(node.u[LOG_PERIOD]), node.u[PARAMETER]
        if node.point and node.point.kind == "period_doubling":
            wanted = bool(old.loops % 2**doublings) and (old.thorough or _matters(branch, node))
            new, mode = old.related(old.mask, 2 * old.loops), _mode(floquet.maps, -1)
            new.largest_multiplier = np.inf if old.thorough else LARGEST_MULTIPLIER
            every = 2 * old.count // new.count
            u = new.pack(np.vstack([states, states])[::every], 2 * period, value)
            heading = np.append(np.vstack([mode, -mode])[::every], [0, 0])
            yield Start(new, u, new.across(u, heading), "a period doubling", old.multipliers(node) ** 2, wanted)
        elif node.point and node.point.kind == "cycle_branch_point":
            if np.abs(floquet.across - 1).min(initial=1) < CRITICAL:
                mode = _mode(floquet.entry, 1)
                mode /= mode.flat[np.abs(mode).argmax()]
                if mode.min() > -NO_PART:
                    states[:, old.absent] = np.where(mode > NO_PART * mode.max(axis=1, keepdims=True), mode, 0)
                    states[:, old.absent] *= FAINT / (mode / old.sizes[old.absent]).max()
                    new = old.related(states.all(axis=0), old.loops)
                    yield Start(
                        new,
                        new.pack(states, period, value),
                        np.append(np.tile(~old.mask[new.live], new.count), [0, 0]) * 1.0,
                    )
            else:
                yield Start(old.related(old.mask, old.loops), node.u, _second_branch(old, node))
    for end, reason in zip((branch.nodes[0], branch.nodes[-1]), branch.ends, strict=True):
        states, period, value = old.states(end.u), np.exp(end.u[LOG_PERIOD]), end.u[PARAMETER]
        if reason == MERGES and old.is_doubled(end.u):
            new = old.related(old.mask, max(1, old.loops // 2))
            yield Start(new, new.pack(new.around(states[0], period / 2, value), period / 2, value))
        elif reason.endswith("zero"):
            live = old.mask.copy()
            live[old.live] = end.local.shape[GREATEST] > FAINT * old.sizes[old.live]
            if live.sum() >= old.fewest:
                yield Start(new := old.related(live, old.loops), new.pack(states, period, value))


def _second_branch(problem: Shooting, node: Node) -> Array:
    """At a branch point within a face, the direction of solutions that leaves the parameter as it is."""
    derivative = (problem.equations(node.u, node.scale)[1] * node.scale)[:, :-1]
    null = np.linalg.svd(derivative / np.abs(derivative).max(axis=1, keepdims=True))[2][-1]
    return np.append(null, 0) * node.scale


def _follow(starts: Sequence[Start], doublings: int, thorough: bool) -> tuple[list[Traced], list[str]]:
    """Trace each start that is on no known branch. A family is finished before the next start is looked at."""
    waiting, branches, origins, notes = collections.deque(starts), list[Traced](), list[Start](), []
    family: collections.deque[Start] = collections.deque()
    with progress(None, "branches of cycles") as bar:
        while (waiting or family) and len(branches) < MAX_BRANCHES:
            start = (family or waiting).popleft()
            problem = start.problem
            problem.thorough = thorough
            origins.append(start)
            if not start.wanted or any(start.distance(branch, end) < BESIDE for branch in branches for end in (0, -1)):
                continue
            if not (node := start.launch()) or length(problem.gap(node.u)) < NO_GAP:
                if start.origin:
                    notes.append(f"No branch could be started from {start.origin}: it is degenerate or too stiff.")
                continue
            if node.local.trouble:
                notes.append(f"A cycle is left out: {node.local.trouble}.")
            elif not any(passes(b.problem, b.nodes, node) for b in branches if b.problem.present == problem.present):
                branches.append(trace(problem, node, MERGES if start.origin else ""))
                family.extend(_offspring(branches[-1], doublings))
                bar.update()
    for branch in branches:
        for end in (0, -1):
            _join(branch, end, min(origins, key=lambda start: start.distance(branch, end)))
    if waiting or family:
        notes.append(f"Only the first {MAX_BRANCHES} branches were followed. Narrow the range or lower doublings.")
    return branches, list(dict.fromkeys(notes))


def _join(branch: Traced, end: int, start: Start) -> None:
    """Carry an end on to the bifurcation at which the branch is born, if that is this one."""
    if start.distance(branch, end) < JOINED and start.multipliers is not None:
        problem, u, period, value = branch.problem, start.u, np.exp(start.u[LOG_PERIOD]), start.u[PARAMETER]
        if problem.count != start.problem.count:
            u = problem.pack(problem.around(start.problem.states(u)[0], period, value), period, value)
        node = Node(u, EMPTY, EMPTY, Floquet(by_size(start.multipliers), EMPTY, EMPTY, EMPTY, EMPTY, EMPTY))
        branch.nodes.insert(len(branch.nodes) if end else 0, node)
        branch.ends = (branch.ends[0], start.origin) if end else (start.origin, branch.ends[1])


def _given(model: Model, axis: Axis, starts: Any) -> list[Model]:
    if isinstance(starts, Mapping):
        starts = [starts]
    if not isinstance(starts, Sequence) or not all(isinstance(start, Mapping) for start in starts):
        raise ModelError(f"starts must be a list of dictionaries, such as [{{{axis.name!r}: {axis.own:g}}}].")
    models = []
    for start in starts:
        named = {resolve(name, [axis.name, *model.states], "name"): value for name, value in start.items()}
        one = model.at({axis.name: named.pop(axis.name, axis.own)}).starting_from(named)
        if not axis.bounds[0] <= (value := one.parameters[axis.name]) <= axis.bounds[1]:
            raise ModelError(f"A start has {axis.name} = {value:g}, outside the range. Give it a value within.")
        models.append(one)
    return models


@takes_model
def continue_cycles(
    model: Model,
    parameter: Any,
    bounds: Any = None,
    *,
    doublings: int = 3,
    starts: Any = None,
    samples: int = 5,
    thorough: bool = False,
) -> Diagram:
    """Branches of cycles, stable or not, as ``parameter`` runs through ``bounds``, with periods and multipliers.

    ``.points`` holds the period doublings, folds, torus points and branch points of cycles, and ``.equilibria`` the
    result of ``continue_equilibria``. Branches start from each Hopf point and from each cycle that the model's start
    leads to at ``samples`` values across the range. ``starts`` replaces those simulations: ``[{"r": 16.55, "S": 10}]``
    simulates at r = 16.55 from S = 10, and ``[]`` leaves the Hopf points alone. Doubled cycles are followed up to
    ``2**doublings`` loops, so one more doubling than that is located. Unless ``thorough``, no time goes to the
    doublings of narrow windows, to very unstable doubled cycles or to endless folds.

    Under seasons or pulses of period T, a cycle of k ``loops`` has the period kT. Every set of populations that can
    live without the others is then simulated, a constant solution counts as a cycle, and there are no ``.equilibria``.
    docs/equilibria.md has the limits.
    """
    instead = "continue_equilibria finds where its cycles are born, and orbit_diagram follows the stable ones."
    model = model.ordinary("continue_cycles", [model.parameter(parameter)], instead)
    axis, doublings = Axis.of(model, parameter, bounds), count(doublings, "doublings", 0, 8)
    if model.autonomous or not Section(model, axis).forced:
        model.require_autonomous("continue_cycles, unless seasons or pulses force the model,")
    samples = count(samples, "samples", 2, 1000)
    diagram = with_totals_held(model, (axis,), lambda held: _diagram(held, axis, doublings, starts, samples, thorough))
    return replace(diagram, equilibria=with_types(diagram.equilibria)) if diagram.equilibria else diagram


def _diagram(model: Model, axis: Axis, doublings: int, starts: Any, samples: int, thorough: bool) -> Diagram:
    chosen = starts is not None
    models = _given(model, axis, starts) if chosen else [model.at({axis.name: v}) for v in axis.samples(samples)]
    steady = steady_diagram(model, axis, samples) if model.autonomous else None
    with np.errstate(all="ignore"):
        if steady:
            found, notes = _unforced_starts(steady, axis, models, chosen)
        else:
            cycles, notes = seeds(Section(model, axis), models, chosen, EFFORT)
            found = [Start(problem, u) for problem, u in cycles]
        traced, left_out = _follow(found, doublings, bool(thorough))
        branches, points = tuple(map(describe, traced)), distinct(places(traced))
    settings = Frozen(
        doublings=doublings, samples=samples, thorough=bool(thorough), starts=tuple(models) if chosen else None
    )
    notes = [*notes, *left_out, *shortfalls(branches)]
    ranges = Frozen({axis.name: axis.bounds})
    return Diagram("cycles", model, ranges, branches, points, tuple(dict.fromkeys(notes)), settings, steady)


def _unforced_starts(steady: Diagram, axis: Axis, models: list[Model], chosen: bool) -> tuple[list[Start], list[str]]:
    """The Hopf points, then the simulated cycles with the shortest first; and notes."""
    model = steady.model
    sizes = typical(model, [list(point.state.values()) for point in steady.of("hopf")])
    runs = list(_simulate(models if len(sizes) > 1 else []))
    born = [_from_hopf(model, axis, sizes, point) for point in steady.of("hopf")]
    # Close returns of chaotic or unsettled orbits are a last resort, unless the user chose those orbits.
    choosy = not chosen and (born or any(outcome["kind"] == CYCLE for _, outcome in runs))
    simulated = [_from_orbit(m, axis, sizes, end) for m, end in runs if end["kind"] == CYCLE or not choosy]
    missed = [f"Start {i + 1} led to no cycle." for i, start in enumerate(simulated) if chosen and not start]
    return born + sorted(filter(None, simulated), key=lambda start: start.problem.loops), [*steady.notes, *missed]
