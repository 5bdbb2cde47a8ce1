"""How many seeded random models are proved, refuted and left open, and whether anything contradicts a verdict.

python benchmarks/theorems.py [models of each family]
"""

import collections
import itertools
import statistics
import sys
import time
from pathlib import Path

sys.path[0] = str(Path(__file__).parents[1] / "tests" / "theorems")

from random_models import ANALYSES, FAMILIES, contradictions, draw  # noqa: E402

STARTS = 4  # simulated for each model


def main(count: int) -> int:
    seconds, faults = [], []
    tallies = {family: [collections.Counter() for _ in ANALYSES] for family in FAMILIES}
    for seed, family in itertools.product(range(count), FAMILIES):
        model, results = draw(family, seed), []
        for analysis, tally in zip(ANALYSES, tallies[family], strict=True):
            began = time.process_time()
            results.append(analysis(model))
            seconds.append(time.process_time() - began)
            tally[results[-1].holds] += 1
        found = contradictions(model, results, STARTS)
        faults += [f"{family}, seed {seed}: {fault}" for fault in found]
        times = [f"{spent:.1f} s" for spent in seconds[-len(ANALYSES) :]]
        print(seed, family, *(result.holds for result in results), *times, *found, sep=", ", file=sys.stderr)
    print("| Family | Boundedness | Persistence | Global stability |\n|---|---|---|---|")
    for family, row in tallies.items():
        print(f"| {family} |", *(f"{t[True]} / {t[False]} / {t[None]} |" for t in row))
    overall = [sum(column, collections.Counter()) for column in zip(*tallies.values(), strict=True)]
    shares = (" / ".join(f"{t[verdict] / t.total():.0%}" for verdict in (True, False, None)) for t in overall)
    print("| all |", *(f"{share} |" for share in shares))
    print(f"Processor time of a call: median {statistics.median(seconds):.1f} s, most {max(seconds):.1f} s.")
    print(*faults or ["Nothing contradicts a verdict."], sep="\n")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 10))
