"""The record of what became of one orbit. Checkpoints hold these as bytes, so their type must not change."""

import numpy as np

KINDS = ("undecided", "equilibrium", "cycle", "torus", "chaos", "failed", "emptied")
UNDECIDED, EQUILIBRIUM, CYCLE, TORUS, CHAOS, FAILED, EMPTIED = range(len(KINDS))


def outcome_type(n: int) -> np.dtype:
    """``section`` is the state whose maxima are the returns, or the stock that was emptied.

    A running total that grows for ever has NaN for its ``mean``, ``low`` and ``high``.
    """
    counts = [(name, "<i2") for name in ("kind", "loops", "returns", "section")]
    numbers = [(name, "<f8") for name in ("period", "lyapunov", "time_scale", "time", "steps")]
    levels = [(name, "<f8", (n,)) for name in ("state", "mean", "low", "high")]
    return np.dtype([*counts, *numbers, ("alive", "?", (n,)), *levels])
