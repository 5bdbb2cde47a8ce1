"""Compare the special points of the five papers' models with AUTO-07p's.

    sudo apt install auto-07p gfortran
    python benchmarks/auto.py

Each model is written as Fortran. AUTO is given one equilibrium on each branch and no special point. It finds its own,
and goes on to the cycles by collocation. The exit status is 1 if a point is missing or differs by too much.

Two artefacts of AUTO's are left out: the fold that it reports where a cycle shrinks to a Hopf point, with the return
journey after it, and a second label on a branch point. Its runs stop at the first doubling of each branch, and go on
with the doubled one. Mustafa's fold lies on a cycle that crosses a kink.
"""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import sympy as sp

import ecoepi_helpers as eh
from ecoepi_helpers.model import derivative

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import systems

STEADY = {"LP": "fold", "BP": "branch_point", "HB": "hopf"}
CYCLIC = {"LP": "cycle_fold", "BP": "cycle_branch_point", "PD": "period_doubling", "TR": "torus"}
SET_12 = {"alpha": 1, "T": 0.5, "e": 0.9, "lambda": 1, "d": 0.5, "h1": 0.5, "b": 1.5, "h2": 1.5}
CASES = [  # title, model, parameter, range, AUTO's longest step
    ("Naji and Ibrahim", systems.naji(), "r", (1, 17.4), 3.0),
    ("Naji and Ibrahim", systems.naji(), "lambda", (4.98, 30), 3.0),
    ("Wuhaib and Mansour", systems.wuhaib().at(d2=0.3), "k", (0.5, 5), 0.02),
    ("Yang et al., Figure 1", systems.yang_two_endemic_states(), "beta", (0.1, 0.6), 0.01),
    ("Yang et al., Table 1", systems.yang(), "beta", (3, 6.6), 0.01),
    ("Mustafa, set (11)", systems.mustafa(), "k", (0.5, 16), 0.05),
    ("Mustafa, set (12)", systems.mustafa().at(SET_12), "k", (5, 17), 0.05),
    ("Abdul Satar", systems.abdul_satar(), "r", (0.05, 1.2), 0.05),
    ("Abdul Satar", systems.abdul_satar(), "c1", (0.5, 5), 2.0),
]

FORTRAN = """
subroutine func(ndim, u, icp, par, ijac, f, dfdu, dfdp)
  integer :: ndim, icp(*), ijac
  double precision :: u(ndim), par(*), f(ndim), dfdu(ndim, ndim), dfdp(ndim, *)
{}
end subroutine
""" + "".join(f"subroutine {name}\nend subroutine\n" for name in ("stpnt", "bcnd", "icnd", "fopt", "pvls"))

SCRIPT = """
import json
job, found = json.load(open("job.json")), []
low, high, step = job["low"], job["high"], job["step"]
common = dict(e="model", NDIM=job["n"], JAC=1, ILP=1, ISP=2, MXBF=0, NPR=0, IID=0, ITMX=30, ITNW=8, NWTN=8,
              EPSL=1e-11, EPSU=1e-11, EPSS=1e-9, DSMIN=1e-10, UZSTOP={1: [low, high]})

def special(result, family):
    # Read the branch table: Debian's reader of solution files fails with recent NumPy.
    points = []
    for branch in result:
        for index, labels in branch.labels.sortByIndex():
            for kind, label in list(labels.items()):
                row = dict(zip(branch.coordnames, branch.coordarray[:, index]))
                if family == "cyclic" and kind == "LP" and round(row["PAR(1)"], 6) in hopf:
                    return points  # the cycle has shrunk to a Hopf point, and AUTO turns round
                if kind in ("LP", "BP", "HB", "PD", "TR") and min(row.values()) > -1e-6:
                    found.append([family, kind, row["PAR(1)"]])
                    points.append((kind, row["PAR(1)"], result(label["LAB"])))
    return points

hopf = {}
for value, state in job["starts"]:
    for way in (1, -1):
        result = run(IPS=1, IRS=0, ICP=[1], PAR={1: value}, U=dict(enumerate(state, 1)), NMX=5000,
                     DS=way * 1e-3 * step, DSMAX=step / 10, **common)
        hopf.update((round(value, 6), s) for kind, value, s in special(result, "steady") if kind == "HB")
common.update(EPSL=1e-9, EPSU=1e-9, EPSS=1e-7, IPS=2, ICP=[1, 11], NCOL=5, NMX=1500, STOP=["PD1"])
for start in hopf.values():
    for depth in range(4):
        options = dict(ISW=-1 if depth else 1, NTST=job["mesh"] * 2**depth, DS=step / 50, DSMAX=step / 2**depth)
        doublings = [s for kind, _, s in special(run(start, **dict(common, **options)), "cyclic") if kind == "PD"]
        if not doublings:
            break
        start = doublings[0]
json.dump(found, open("found.json", "w"))
"""


def fortran(model: eh.Model, name: str) -> str:
    """The rates and their derivatives, with the varied parameter as PAR(1) and the others as numbers."""
    states, varied = [model.symbols[state] for state in model.states], model.symbols[name]
    names = {model.symbols[key]: sp.Float(value, 17) for key, value in model.parameters.items()}
    names |= {varied: sp.Symbol("par(1)")} | {state: sp.Symbol(f"u({i})") for i, state in enumerate(states, 1)}
    lines = []
    for i, rate in enumerate(model.equations.values(), 1):
        entries = [(0, f"f({i})", rate), (2, f"dfdp({i}, 1)", derivative(rate, varied))]
        entries += [(1, f"dfdu({i}, {j})", derivative(rate, state)) for j, state in enumerate(states, 1)]
        for level, place, entry in entries:  # ijac says which of the arrays AUTO has made room for
            code = sp.fcode(entry.xreplace(names), place, standard=95, source_format="free")
            lines.append(f"if (ijac >= {level}) then\n{code}\nend if")
    return FORTRAN.format("\n".join(lines))


def run_auto(steady: eh.Diagram, step: float) -> list[tuple[str, float]]:
    """The kind and the parameter's value of each feasible special point that AUTO finds."""
    model, (low, high) = steady.model, steady.bounds
    rows = [b.to_frame().query("point == ''") for b in steady.branches if np.isfinite(b.eigenvalues).all()]
    starts = [(row[steady.parameter], list(row[list(model.states)])) for row in (r.iloc[len(r) // 2] for r in rows)]
    mesh = 120 if any(rate.has(sp.Piecewise) for rate in model.equations.values()) else 40
    job = {"n": len(model.states), "low": low, "high": high, "step": step, "starts": starts, "mesh": mesh}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "model.f90").write_text(fortran(model, steady.parameter))
        (folder / "job.json").write_text(json.dumps(job))
        (folder / "script.auto").write_text(SCRIPT)
        done = subprocess.run(["auto-07p", "script.auto"], cwd=folder, capture_output=True, text=True, timeout=900)
        if not (folder / "found.json").exists():
            sys.exit(f"AUTO failed:\n{done.stdout[-2000:]}\n{done.stderr[-2000:]}")
        found = json.loads((folder / "found.json").read_text())
    return [((STEADY if family == "steady" else CYCLIC)[kind], value) for family, kind, value in found]


def compare(title: str, model: eh.Model, name: str, bounds: tuple[float, float], step: float) -> list[dict]:
    """A row for each of our points, and for each of AUTO's that is none of ours."""
    cycles = eh.continue_cycles(model, name, bounds, starts=[])
    ours = [(point.kind, point.value) for point in (*cycles.equilibria.points, *cycles.points)]
    theirs = run_auto(cycles.equilibria, step)

    def match(kind: str, value: float, others: list[tuple[str, float]]) -> float:
        close = [v for k, v in others if k == kind and abs(v / value - 1) < 1e-4]
        return min(close, key=lambda v: abs(v - value), default=np.nan)

    # AUTO sometimes labels a branch point a second time, as a fold.
    theirs = [(k, v) for k, v in theirs if k != "fold" or not abs(match("branch_point", v, theirs) / v - 1) < 1e-6]
    pairs = [(kind, value, match(kind, value, theirs)) for kind, value in ours]
    pairs += sorted({(kind, np.nan, round(value, 8)) for kind, value in theirs if np.isnan(match(kind, value, ours))})
    return [{"model": title, "parameter": name, "kind": k, "ecoepi": a, "AUTO": b} for k, a, b in pairs]


def main() -> int:
    if not shutil.which("auto-07p"):
        sys.exit("AUTO-07p is not installed. On Debian or Ubuntu: sudo apt install auto-07p gfortran")
    chosen = [CASES[int(i)] for i in sys.argv[1:]] or CASES
    table = pd.DataFrame([row for case in chosen for row in compare(*case)])
    table["difference"] = (table["ecoepi"] / table["AUTO"] - 1).abs()
    print(table.to_string(index=False, float_format="{:.10g}".format, formatters={"difference": "{:.0e}".format}))
    agrees = table["difference"] < np.where(table["kind"].isin(STEADY.values()), 1e-8, 1e-6)
    print(f"\n{agrees.sum()} of {len(table)} points agree: equilibria to 1e-8 and cycles to 1e-6, relative.")
    return int(not agrees.all())


if __name__ == "__main__":
    sys.exit(main())
