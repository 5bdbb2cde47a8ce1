"""Chaos and tori: orbits that go on returning and never close.

Each round with enough returns is a *block*, and gives one estimate of the largest Lyapunov exponent. An orbit is
chaotic if it has settled, and the blocks agree that the exponent is positive. It is on a torus if it has settled, its
returns fill the same curve block after block, and its tangent vector does not grow.
"""

from collections.abc import Iterator

import numpy as np

from . import returns
from .outcomes import CHAOS, TORUS
from .rounds import QUICK_ROUNDS, RETURNS, Rounds, Verdict

BLOCK_RETURNS = 16  # the fewest in a block
# The blocks before chaos is called, at an effort of 1 and at any effort. A torus needs twice as many.
BLOCKS, FEWEST_BLOCKS = 16, 4

# An orbit has settled if:
DRIFT = 0.3  # each state's mean over the last block is within this share of its mean over all of them,
APART = returns.NEARBY  # and no return is so near that the orbit may be about to close.

# The exponent is positive if:
E_FOLDS = 20  # nearby orbits have parted by e to this power, which no transient shear would do,
STANDARD_ERRORS = 4  # it is this many standard errors above zero,
STILL_GROWING = 0.3  # and the last block alone gives this share of it, so that the chaos has not just ended.

# On a torus:
CURVE_WIDTH = 1e-3  # the returns spread over this share of a state's scale,
CURVE_SHIFT = 0.02  # the ends of that spread stay within this share of it,
SHEAR, TOTAL_SHEAR = 4, 15  # and a tangent vector grows by less than e to these powers, in one block and in all.


def chaos_or_torus(rounds: Rounds) -> Iterator[Verdict]:
    """Add this round as a block to each orbit that is still open, and name those that now meet either rule."""
    some = np.flatnonzero(rounds.open & (rounds.found >= BLOCK_RETURNS))
    if rounds.number <= QUICK_ROUNDS or not len(some):  # the tangent vector takes a round to line up
        return
    sums = _add_block(rounds, some)
    blocks, absent = max(FEWEST_BLOCKS, round(BLOCKS * rounds.effort)), rounds.gone[some]
    settled = _has_settled(rounds, some, sums)
    chaos = settled & (sums["blocks"] >= blocks) & _exponent_is_positive(rounds, some, sums)
    torus = settled & (_count_steady_blocks(rounds, some, sums) >= 2 * blocks) & (np.abs(sums["growth"]) < TOTAL_SHEAR)
    rounds.memory[some] = sums
    mean = sums["area"] / sums["duration"][:, None]
    levels = {"mean": mean, "low": sums["low"], "high": sums["high"], "state": rounds.orbits["y"][some]}
    fields = {name: np.where(absent, 0, values) for name, values in levels.items()}
    fields |= {"lyapunov": sums["growth"] / sums["duration"], "time_scale": sums["duration"] / sums["loops"]}
    for kind, good in ((CHAOS, chaos), (TORUS, torus)):
        yield Verdict(some[good], kind, {name: values[good] for name, values in fields.items()})


def _add_block(rounds: Rounds, some: np.ndarray) -> np.ndarray:
    """What is remembered of these orbits, with this round added.

    ``growth`` is the logarithm of the tangent vector's stretching, so a block's exponent is that over its ``duration``.
    ``rates`` and ``squares`` sum these exponents and their squares, and ``area`` is each state's integral over time.
    """
    orbits, sums, duration = rounds.orbits, rounds.memory[some], rounds.duration[some]
    growth = orbits.growth[some, 0]
    sums["blocks"] += 1
    sums["loops"] += rounds.found[some]
    sums["duration"] += duration
    sums["growth"] += growth
    sums["rates"] += growth / duration
    sums["squares"] += (growth / duration) ** 2
    sums["area"] += orbits["area"][some]
    sums["low"], sums["high"] = (
        np.minimum(sums["low"], orbits["low"][some]),
        np.maximum(sums["high"], orbits["high"][some]),
    )
    return sums


def _has_settled(rounds: Rounds, some: np.ndarray, sums: np.ndarray) -> np.ndarray:
    """Whether each population is either gone for good or keeps its mean, and the orbit is not closing."""
    overall = sums["area"] / sums["duration"][:, None]
    latest = rounds.orbits["area"][some] / rounds.duration[some, None]
    drifting = np.abs(latest - overall) > DRIFT * (overall if rounds.populations else sums["high"] - sums["low"])
    absent = rounds.gone[some]
    steady = absent | ~rounds.totals.kept | ~(drifting | rounds.fading[some])
    return steady.all(axis=1) & rounds.vanishes(some, absent) & (rounds.nearest[some] > APART)


def _exponent_is_positive(rounds: Rounds, some: np.ndarray, sums: np.ndarray) -> np.ndarray:
    """Whether the exponent over all blocks meets the three conditions at the top of this file."""
    exponent, latest = sums["growth"] / sums["duration"], rounds.orbits.growth[some, 0] / rounds.duration[some]
    variance = sums["squares"] / sums["blocks"] - (sums["rates"] / sums["blocks"]) ** 2
    standard_error = np.sqrt(variance / (sums["blocks"] - 1))
    significant = (sums["growth"] > E_FOLDS) & (exponent > STANDARD_ERRORS * standard_error)
    return significant & (latest > STILL_GROWING * exponent)


def _count_steady_blocks(rounds: Rounds, some: np.ndarray, sums: np.ndarray) -> np.ndarray:
    """For how many blocks in a row the returns have filled the same curve, judged by the state that spreads most."""
    points, scale, row = rounds.returns[some, :RETURNS, : rounds.n], rounds.orbits["scale"][some], np.arange(len(some))
    extent = np.stack([points.min(axis=1), points.max(axis=1)], axis=1)
    widths = np.where(rounds.gone[some] | ~rounds.totals.kept, 0, np.nan_to_num((extent[:, 1] - extent[:, 0]) / scale))
    widest = widths.argmax(axis=1)
    width, shift = widths[row, widest], np.abs(extent - sums["extent"])[row, :, widest].max(axis=1) / scale[row, widest]
    same = (rounds.found[some] >= RETURNS) & (width > CURVE_WIDTH) & (shift < CURVE_SHIFT * width)
    same &= returns.fills_a_curve(points[row, :, widest]) & (np.abs(rounds.orbits.growth[some, 0]) < SHEAR)
    sums["steady"], sums["extent"] = (sums["steady"] + 1) * same, np.where(same[:, None, None], sums["extent"], extent)
    return sums["steady"]
