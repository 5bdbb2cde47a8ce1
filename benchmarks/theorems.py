"""How many seeded random models are proved, refuted and left open, and whether anything contradicts a verdict.

python benchmarks/theorems.py [models of each family]
"""

import collections
import statistics
import sys
import time
from pathlib import Path

sys.path[0] = str(Path(__file__).parents[1] / "tests" / "theorems")

from random_models import ANALYSES, FAMILIES, contradictions, draw  # noqa: E402

STARTS = 6  # simulated for each model


def main(count: int) -> int:
    print("| Family | Boundedness | Persistence | Global stability |\n|---|---|---|---|")
    seconds, faults, overall = [], [], [collections.Counter() for _ in ANALYSES]
    for family in FAMILIES:
        tallies = [collections.Counter() for _ in ANALYSES]
        for seed in range(count):
            model, results = draw(family, seed), []
            for analysis, tally, total in zip(ANALYSES, tallies, overall, strict=True):
                began = time.process_time()
                results.append(result := analysis(model))
                seconds.append(time.process_time() - began)
                tally[result.holds] += 1
                total[result.holds] += 1
            faults += [f"{family}, seed {seed}: {fault}" for fault in contradictions(model, results, STARTS)]
        print(f"| {family} |", *(f"{t[True]} / {t[False]} / {t[None]} |" for t in tallies), flush=True)
    shares = (" / ".join(f"{t[verdict] / t.total():.0%}" for verdict in (True, False, None)) for t in overall)
    print("| all |", *(f"{share} |" for share in shares))
    print(f"Processor time of a call: median {statistics.median(seconds):.1f} s, most {max(seconds):.1f} s.")
    print(*faults or ["Nothing contradicts a verdict."], sep="\n")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 10))
