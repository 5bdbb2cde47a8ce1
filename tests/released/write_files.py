"""The models behind the files in this folder, and the program that wrote them.

It ran with the code of commit 43ee355 on the path. The files stand for what readers have saved, so never write them
again with later code.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import ecoepi_helpers as eh

HERE = Path(__file__).parent
PREDATION = eh.Model(
    {"x": "x*(1 - x/K) - x*Räuber/(1 + x)", "Räuber": "0.5*x*Räuber/(1 + x) - μ*Räuber"},
    {"K": 2, "μ": 0.25},
    {"x": 1, "Räuber": 0.5},
)
COMPETITION = eh.Model({"x": "x*(1 - x - a*y)", "y": "y*(1 - y - a*x)"}, {"a": 2}, {"x": 0.3, "y": 0.2})
# Each grid fills one block of a checkpoint and begins a second.
PARAMETERS = {"K": np.arange(1, 12) / 2 + 0.125, "μ": np.arange(4, 10) / 32}
STARTS = {"x": np.arange(1, 12) / 8, "y": np.arange(1, 7) / 4 + 1 / 16}
SCENARIOS = "name,K\nrich,4\n"
LEDGER_ROWS = 3  # enough to show the fields


def ecoepi(*arguments):
    subprocess.run([sys.executable, "-m", "ecoepi_helpers", *map(str, arguments)], check=True)


def model_report(folder):
    """The JSON files of a report on a model file with a table of one scenario."""
    PREDATION.save(folder / "model.toml")
    (folder / "table.csv").write_text(SCENARIOS)
    ecoepi("report", folder / "model.toml", "--scenarios", folder / "table.csv", "--vary", "K", 1, 5, "--out", folder)
    return {path.name: json.loads(path.read_bytes()) for path in sorted(folder.rglob("*.json"))}


def paper_report(folder):
    ecoepi("report", "wuhaib", "--out", folder)
    files = {path.name: json.loads(path.read_bytes()) for path in sorted(folder.glob("*.json"))}
    del files["ledger.json"]["rows"][LEDGER_ROWS:]
    return files


if __name__ == "__main__":
    eh.regime_map(PREDATION, PARAMETERS, checkpoint=HERE / "map_checkpoint").to_netcdf(HERE / "map.nc")
    eh.basins(COMPETITION, STARTS, checkpoint=HERE / "basins_checkpoint")
    for report in (model_report, paper_report):
        with tempfile.TemporaryDirectory() as scratch:
            text = json.dumps(report(Path(scratch)), ensure_ascii=False, indent=1)
        (HERE / f"{report.__name__}.json").write_text(text + "\n", encoding="utf-8")
