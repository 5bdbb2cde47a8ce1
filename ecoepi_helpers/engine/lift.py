"""Keep populations that are too small for floating point.

A population below about 1e-70 no longer affects the large ones, and its own equation is linear. So it may be held at a
larger value as long as the factor is remembered. Ratios between tiny populations still matter (tiny infected prey may
be the only source of tiny susceptible prey), so only gaps wider than about 1e-30 are closed.
"""

import math

import numpy as np

CEILING = math.log(1e-40)  # above this nothing is lifted
GAP = 70.0  # the widest gap kept between one logarithm and the next
ROOM = 420.0  # for all the gaps together
SMALLEST = float(np.finfo(float).tiny)  # how a positive population too small to hold is reported


def lift(logs: np.ndarray, lifted: np.ndarray) -> float:
    """Fill ``lifted`` with the logarithms to compute with. Return how far they may move before it is done again."""
    tiny = 0
    for i in range(len(logs)):
        tiny += -math.inf < logs[i] < CEILING
    gap = min(GAP, ROOM / max(tiny, 1))
    for i in range(len(logs)):
        lifted[i] = logs[i]
        if not -math.inf < logs[i] < CEILING:
            continue
        lifted[i] = CEILING
        for j in range(len(logs)):
            if logs[i] <= logs[j] < CEILING:
                above = CEILING
                for other in range(len(logs)):
                    if logs[other] > logs[j] or (logs[other] == logs[j] and other < j):
                        above = min(above, logs[other])
                lifted[i] -= min(above - logs[j], gap)
    return gap / 5
