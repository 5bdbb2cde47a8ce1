"""Follow many orbits in rounds, and drop each as soon as its attractor is certain. docs/dynamics.md has the rules.

Rounds are counted in steps and in returns to a section, not in time, so no rule depends on the model's units.
"""

import numpy as np

from ..engine.layout import FOREVER, FULL
from ..engine.orbits import Orbits, scale_of
from . import convergence, returns

KINDS = ("undecided", "equilibrium", "cycle", "torus", "chaos", "failed")
UNDECIDED, EQUILIBRIUM, CYCLE, TORUS, CHAOS, FAILED = range(6)
RETURNS = 128  # at most, in one round
QUICK_ROUNDS = 5  # before a tangent vector is worth carrying


def outcome_type(n: int) -> np.dtype:
    numbers = [(name, "<f8") for name in ("period", "lyapunov", "time_scale", "time", "steps")]
    counts = [(name, "<i2") for name in ("kind", "loops", "returns", "section")]
    return np.dtype(
        [*counts, *numbers, ("alive", "?", (n,))] + [(v, "<f8", (n,)) for v in ("state", "mean", "low", "high")]
    )


def generic_tangents(orbits: Orbits, count: int) -> np.ndarray:
    """Orthonormal vectors (orbit, vector, state) that lie in no invariant plane."""
    n = len(orbits.names)
    basis = np.eye(n) - 2 * np.outer(v := np.sqrt(np.arange(2.0, n + 2)), v) / sum(v * v)  # a reflection
    return basis[::-1][:count] * orbits["scale"][:, None, :]


def carry_one_tangent(orbits: Orbits) -> None:
    """For the largest exponent. Populations that are absent from the start take no part."""
    tangent = np.sqrt(np.arange(2.0, len(orbits.names) + 2)) * orbits["scale"] * convergence.free_states(orbits)
    orbits.carry(np.where(tangent.any(axis=1, keepdims=True), tangent, orbits["scale"])[:, None, :])


def rescale(orbits: Orbits) -> None:
    """Let each state's scale be the largest size it has reached."""
    reached = np.maximum(np.abs(orbits["high"]), np.abs(orbits["low"]))
    orbits["scale"] = scale_of(reached)


def settle(orbits: Orbits, effort: float = 1.0) -> np.ndarray:
    """The outcome of each orbit, of ``outcome_type``. A failure's cause is left in ``orbits``."""
    with np.errstate(all="ignore"):
        return _Settling(orbits, effort).outcomes


class _Settling:
    def __init__(self, orbits: Orbits, effort: float) -> None:
        n = self.n = len(orbits.names)
        self.given, self.orbits = orbits, orbits.select(slice(None))
        self.populations = bool(orbits.field.populations)
        self.least_blocks = max(4, round(16 * effort))
        self.outcomes = np.zeros(len(orbits), outcome_type(n))
        self.outcomes["period"] = self.outcomes["lyapunov"] = np.nan
        # What is remembered of each orbit from round to round. A block is a round that measures the exponent.
        per_state = [(name, float, (n,)) for name in ("peak", "last_high", "area", "low", "high")]
        sums = [(name, float) for name in ("blocks", "growth", "duration", "rates", "squares", "loops", "steady")]
        self.memory = np.zeros(
            len(orbits),
            [("index", int), ("section", int), ("extent", float, (2, n)), ("blunt", bool, (n,)), *per_state, *sums],
        )
        self.memory["index"], self.memory["low"], self.memory["high"] = range(len(orbits)), np.inf, -np.inf
        self.bound = 1e60 * orbits["scale"].max(axis=1)
        rounds = 10 + round(80 * effort)
        for self.round in range(rounds):
            self.advance()
            for test in (self.fail, self.rest, self.close, self.wander):
                test()
            self.last = (self.round == rounds - 1) | (self.orbits["steps"] > 600_000 * effort)
            self.prepare()
            if not len(self.orbits):
                break

    def advance(self) -> None:
        orbits, memory = self.orbits, self.memory
        if self.round == QUICK_ROUNDS:
            carry_one_tangent(orbits)
        orbits.reset()
        began, logs = orbits["t"].copy(), np.log(orbits["y"]) - orbits["lift"]
        orbits["watch"] = np.eye(self.n)[memory["section"]]
        steps = min(round(300 * 1.5 ** max(0, self.round - 1)), 150_000)
        self.maxima = orbits.run(FOREVER, capacity=RETURNS * (self.round > 0), steps=steps, max_steps=np.inf)[1]
        self.duration, self.found = orbits["t"] - began, orbits["found"].astype(int)
        memory["peak"] = np.maximum(memory["peak"], np.maximum(np.abs(orbits["high"]), np.abs(orbits["low"])))
        if self.round < QUICK_ROUNDS:
            orbits["scale"] = scale_of(memory["peak"])
        fallen = np.log(orbits["y"]) - orbits["lift"] < logs
        fading = fallen | (orbits["high"] < 0.5 * memory["last_high"]) | (orbits["high"] < 1e-40)
        self.fading = (orbits["high"] <= 1e-6 * memory["peak"]) & fading & self.populations
        self.gone = self.fading & (orbits["high"] <= 1e-12 * memory["peak"]) & (fallen | (orbits["high"] == 0))
        self.open = np.full(len(orbits), True)

    def decide(self, which: np.ndarray, kind: int, **fields: object) -> None:
        """Record an outcome for those of ``which`` that have none yet. Fields not given come from this round."""
        orbits, new = self.orbits, self.open[which]
        if not new.any():
            return
        defaults = {
            "time": orbits["t"][which],
            "steps": orbits["steps"][which],
            "state": orbits.states[which],
            "section": self.memory["section"][which],
            "alive": ~self.gone[which],
            "mean": orbits["area"][which] / self.duration[which, None],
            "low": orbits["low"][which],
            "high": orbits["high"][which],
            "time_scale": self.duration[which] / np.maximum(self.found[which], 1),
        }
        places = self.memory["index"][which[new]]
        for name, values in (defaults | fields).items():
            self.outcomes[name][places] = np.asarray(values)[new]
        self.outcomes["kind"][places], self.open[which] = kind, False
        if kind == FAILED:
            for name in ("t", "y", "status", "culprit", "steps"):
                self.given[name][places] = orbits[name][which[new]]

    def vanishes(self, which: np.ndarray, absent: np.ndarray) -> np.ndarray:
        """Whether nothing feeds the ``absent`` populations once they are zero."""
        rates = self.orbits.field.rates(np.where(absent, 0, self.orbits["y"][which]), self.orbits["p"][which])
        return ((rates == 0) | ~absent).all(axis=1)

    def fail(self) -> None:
        orbits = self.orbits
        orbits.give_up_on(np.abs(orbits["y"]).max(axis=1) > self.bound[self.memory["index"]])
        failed = np.flatnonzero(orbits.failed)
        nothing = np.full((len(failed), self.n), np.nan)
        self.decide(failed, FAILED, mean=nothing, low=nothing, high=nothing, alive=np.zeros(nothing.shape, bool))

    def rest(self) -> None:
        # With everything dying out, the populations' ratios may still turn the decline round: ask for more.
        doubtful = self.gone.all(axis=1) & (self.orbits["high"] > 1e-40 * self.memory["peak"]).any(axis=1)
        gone = self.gone & (self.vanishes(np.arange(len(self.orbits)), self.gone) & ~doubtful)[:, None]
        for which, point, exponent in (convergence.captured(self.orbits), convergence.resting(self.orbits, gone)):
            time_scale = np.where(exponent < 0, -1 / exponent, np.minimum(self.orbits["t"][which], 1e6) / 30)
            same = dict.fromkeys(("state", "mean", "low", "high"), point)
            alive = (point != 0) | (not self.populations)
            self.decide(which, EQUILIBRIUM, **same, alive=alive, lyapunov=exponent, time_scale=time_scale)

    def close(self) -> None:
        orbits, n = self.orbits, self.n
        self.nearest = np.zeros(len(orbits))
        moving = (np.where(self.fading, 0, returns.oscillating(orbits)) > returns.FLAT).any(axis=1)
        some = np.flatnonzero(self.open & moving & (self.found >= 4))
        some = some[~self.leave_plateaus(some)] if len(some) else some
        if not len(some):
            return
        found, high, low = self.found[some], orbits["high"][some], orbits["low"][some]
        maxima = self.maxima[some, : found.max()]
        size = np.maximum(high - low, 1e-2 * (high if self.populations else orbits["scale"][some]))
        if self.populations:  # a population in a deep trough must come back to the same depth
            size = np.minimum(size, self.maxima[some, found - 1, :n])
        count, self.nearest[some] = returns.closing(maxima[..., :n], found, np.where(self.fading[some], 0, 1 / size))
        some, found, count = some[count > 0], found[count > 0], count[count > 0]
        if not len(some):
            return
        period = self.maxima[some, found - 1, n] - self.maxima[some, found - 1 - count, n]
        turn, absent = orbits.select(some), self.fading[some]
        turn.carry(np.empty((len(some), 0, n)))
        peaks = returns.once_around(turn, period, count.max())
        change = np.log(turn["y"] / orbits["y"][some]) - turn["lift"] + orbits["lift"][some]
        good = (~absent | (change < -1e-5) | (turn["y"] == 0)).all(axis=1) & self.vanishes(some, absent)
        counted = ~absent & (returns.oscillating(turn) > returns.FLAT) & (peaks > 0)
        loops = np.where(counted, peaks, count[:, None]).min(axis=1)
        fields = {"period": period, "loops": loops, "returns": count, "time_scale": period / loops, "alive": ~absent}
        levels = {"mean": turn["area"] / period[:, None], "low": turn["low"], "high": turn["high"], "state": turn["y"]}
        fields |= {name: np.where(absent, 0, values) for name, values in levels.items()} | {"lyapunov": 0 * period}
        self.decide(some[good], CYCLE, **{name: values[good] for name, values in fields.items()})

    def swings(self) -> np.ndarray:
        """How well each state would serve as the section."""
        return np.where(self.fading | self.memory["blunt"], 0, returns.oscillating(self.orbits))

    def leave_plateaus(self, some: np.ndarray) -> np.ndarray:
        """Which orbits need another section, as their maxima are rounding noise on a plateau.

        Prey rest at their carrying capacity, for instance, while the predator recovers from a crash.
        """
        orbits, row, section = self.orbits, np.arange(len(some)), self.memory["section"][some]
        peaks, p = self.maxima[some, self.found[some] - 1, : self.n], orbits["p"][some]
        slopes = orbits.field.jacobian(peaks, p)[row, section]
        curvature = np.abs(slopes * orbits.field.rates(peaks, p)).sum(axis=1)
        flat = curvature < 1e-5 * slopes[row, section] ** 2 * (orbits["high"] - orbits["low"])[some, section]
        flat &= (self.swings()[some] > returns.FLAT).sum(axis=1) > 1
        self.memory["blunt"][some[flat], section[flat]] = True
        return flat

    def wander(self) -> None:
        """Chaos and tori: orbits that go on returning and never close."""
        some = np.flatnonzero(self.open & (self.found >= 16))
        if self.round <= QUICK_ROUNDS or not len(some):  # the tangent vector takes a round to line up
            return
        orbits, m, duration = self.orbits.select(some), self.memory[some], self.duration[some]
        rate = orbits.growth[:, 0] / duration
        sums = {"blocks": 1, "growth": rate * duration, "duration": duration, "rates": rate, "squares": rate**2}
        for name, value in (sums | {"loops": self.found[some], "area": orbits["area"]}).items():
            m[name] += value
        m["low"], m["high"] = np.minimum(m["low"], orbits["low"]), np.maximum(m["high"], orbits["high"])
        mean, absent = m["area"] / m["duration"][:, None], self.gone[some]
        drift = np.abs(orbits["area"] / duration[:, None] - mean) / (mean if self.populations else m["high"] - m["low"])
        settled = (absent | ~(drift > 0.3) & ~self.fading[some]).all(axis=1) & self.vanishes(some, absent)
        settled &= self.nearest[some] > 100 * returns.CLOSED
        error = np.sqrt((m["squares"] / m["blocks"] - (m["rates"] / m["blocks"]) ** 2) / (m["blocks"] - 1))
        exponent = m["growth"] / m["duration"]
        chaos = (
            (m["blocks"] >= self.least_blocks) & (m["growth"] > 20) & (exponent > 4 * error) & (rate > 0.3 * exponent)
        )

        points = self.maxima[some, :RETURNS, : self.n]
        extent = np.stack([points.min(axis=1), points.max(axis=1)], axis=1)
        widths = np.where(absent, 0, np.nan_to_num((extent[:, 1] - extent[:, 0]) / orbits["scale"]))
        row, widest = np.arange(len(some)), widths.argmax(axis=1)
        shift = np.abs(extent - m["extent"])[row, :, widest].max(axis=1) / orbits["scale"][row, widest]
        same = (orbits["status"] == FULL) & (widths[row, widest] > 1e-3) & (shift < 0.02 * widths[row, widest])
        same &= returns.fills_a_curve(points[row, :, widest]) & (np.abs(orbits.growth[:, 0]) < 4)
        m["steady"], m["extent"] = (m["steady"] + 1) * same, np.where(same[:, None, None], m["extent"], extent)
        torus = (m["steady"] >= 2 * self.least_blocks) & (np.abs(m["growth"]) < 15)

        self.memory[some] = m
        levels = {"mean": mean, "low": m["low"], "high": m["high"], "state": orbits["y"]}
        fields = {name: np.where(absent, 0, values) for name, values in levels.items()}
        fields |= {"lyapunov": exponent, "time_scale": m["duration"] / m["loops"]}
        for kind, good in ((CHAOS, chaos & settled), (TORUS, torus & settled)):
            self.decide(some[good], kind, **{name: values[good] for name, values in fields.items()})

    def prepare(self) -> None:
        """Give up on the orbits that are out of time, and choose the section and the method for the rest."""
        orbits, memory = self.orbits, self.memory
        spent = np.flatnonzero(self.last | (orbits["t"] >= FOREVER))
        self.decide(spent, UNDECIDED, lyapunov=(memory["growth"] / memory["duration"])[spent])
        swing = self.swings()
        keep = swing[np.arange(len(orbits)), memory["section"]] > 0.3 * swing.max(axis=1)
        memory["section"], memory["last_high"] = np.where(keep, memory["section"], swing.argmax(axis=1)), orbits["high"]
        self.orbits, self.memory = orbits.select(self.open), memory[self.open]
