"""Compare imported and exported models with XPPAUT, libRoadRunner and the SBML Test Suite.

    python benchmarks/formats.py --xpp /usr/share/doc/xppaut/examples/ode --suite SUITE --biomodels FOLDER --exports

Each file gets a line, and each group its counts. The exit status is 1 if any trajectory differs.

Trajectories agree if every state is within 1e-4 of its greatest size at 51 times, up to t = 10 (100 for BioModels). The
suite's cases use their own times and tolerances. XPPAUT's examples run with tight tolerances in place of their own
options, or with 100,000 Runge-Kutta steps where there are events or delays. A start at rest is moved by 0.1.

Each refusal names the first obstacle. Among the examples of xppaut 6.11b these are integral equations (8), tables (7),
maps (5), algebraic equations (4), external libraries (4), noise (3), pH tools (3), and one each of a Markov chain, a
network, a torus, more than 200 states and a broken formula.
"""

import argparse
import re
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import sympy as sp

import ecoepi_helpers as eh

TOLERANCE = 1e-4  # of each state's greatest size; XPPAUT writes single precision
HORIZON = 10  # short enough for chaotic orbits to be compared
POINTS = 50
FINE_STEPS = 2000  # between two points, where XPPAUT interpolates: it does so for events and for the past


def distance(ours, theirs):
    """The greatest difference, in units of each state's greatest size."""
    ours, theirs = np.asarray(ours), np.asarray(theirs)
    return float((abs(ours - theirs) / (abs(theirs).max(axis=0) + 1e-6)).max())


def xppaut(text, model, t_end, options=""):
    """The distance from XPPAUT's own trajectory of the file ``text``.

    ``options`` replace the file's, but for t0 and delay.
    """
    text = re.split(r"(?im)^\s*d(?:one)?\s*$", text)[0]
    text = re.sub(r"(?im)^(only|set) (.*\\\n)*.*$|^@ total=\S+ dt=\S+ xhi=\S+$", "", text)
    if options:
        options += "".join(f",{start}" for start in re.findall(r"(?im)^@.*\b((?:t0|delay)=[^\s,]+)", text))
        text = re.sub(r"(?m)^@.*$", "", text)
    if not np.ptp(eh.simulate(model, t_end).to_numpy(), axis=0).any():  # a start at rest would show nothing
        model = model.starting_from({state: value + 0.1 for state, value in model.initial.items()})
        text += "".join(f"\ninit {state}={value!r}" for state, value in model.initial.items())
    steps = FINE_STEPS if model.events or model.lags else 1
    options += f",nout={steps},meth=rungekutta" * (steps > 1)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "m.ode").write_text(f"{text}\n@ total={t_end!r},dt={t_end / POINTS / steps!r}{options}\ndone\n")
        subprocess.run(["xppaut", "m.ode", "-silent"], cwd=folder, capture_output=True, timeout=120, check=False)
        rows = np.loadtxt(Path(folder, "output.dat"), ndmin=2)[: POINTS + 1, 1 : len(model.states) + 1]
    return distance(eh.simulate(model, t_end, times=np.linspace(0, t_end, POINTS + 1)), rows)


def roadrunner(path, model, t_end):
    """The distance from libRoadRunner's trajectory of the file, whose species are in the model's order."""
    import roadrunner

    runner = roadrunner.RoadRunner(str(path))
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-11, 1e-14
    runner.integrator.maximum_num_steps = 10**6
    species = dict(
        re.findall(r'<species (?=[^>]*\bid="(\w+)")(?:(?=[^>]*hasOnlySubstanceUnits="(true)"))?', path.read_text())
    )
    columns = [f"[{name}]" if species.get(name) == "" else name for name in model.states]
    theirs = runner.simulate(0, t_end, POINTS + 1, columns)
    return distance(eh.simulate(model, t_end, times=np.linspace(0, t_end, POINTS + 1)), theirs)


def example(path):
    model = eh.load_model(path)
    tight = ",meth=8,tol=1e-12,atol=1e-12,bound=1e30"
    if re.search(r"(?i)meth\w*=[cgs]", path.read_text(errors="replace")):
        tight = tight.replace("meth=8", "meth=cvode")
    return xppaut(path.read_text(errors="replace"), model, min(model.t_end or HORIZON, HORIZON), tight) / TOLERANCE


def suite_case(path):
    """The greatest error, in units of the case's own tolerance."""
    import libsbml

    model, case = eh.load_model(path), path.name[:5]
    lines = path.with_name(f"{case}-settings.txt").read_text().splitlines()
    settings = {key: value.strip() for key, _, value in (line.partition(":") for line in lines)}
    expected = pd.read_csv(path.with_name(f"{case}-results.csv"), index_col=0).rename(columns=str.strip)
    times = expected.index.to_numpy(float)
    run = eh.simulate(model, times[-1], times=times)
    known = {**model.parameters, **{state: run[state].to_numpy() for state in model.states}, "t": times}
    document = libsbml.readSBMLFromFile(str(path))

    def series(name):
        if name in model.terms:
            symbols = list(model.terms[name].free_symbols)
            return sp.lambdify(symbols, model.terms[name], dummify=True)(*[known[s.name] for s in symbols])
        return known[name] if name in known else document.getModel().getCompartment(name).getSize()

    worst = 0.0
    for name, theirs in expected.items():
        ours, species = series(name), document.getModel().getSpecies(name)
        if species and document.getModel().getCompartment(species.getCompartment()).getSpatialDimensions():
            as_amount = name in re.split(r",\s*", settings["amount"])
            ours = ours * series(species.getCompartment()) ** (as_amount - species.getHasOnlySubstanceUnits())
        allowed = float(settings["absolute"]) + float(settings["relative"]) * abs(theirs)
        worst = max(worst, (abs(ours - theirs) / allowed).max(skipna=False), key=lambda v: np.nan_to_num(v, nan=np.inf))
    return worst


def biomodel(path):
    return roadrunner(path, eh.load_model(path), 10 * HORIZON) / TOLERANCE


def exported(suffix):
    def compare(path):
        model = eh.load_model(path)
        t_end = min(model.t_end or HORIZON, HORIZON)
        with tempfile.TemporaryDirectory() as folder:
            model.save(file := Path(folder, "model" + suffix))
            error = xppaut(file.read_text(), model, t_end) if suffix == ".ode" else roadrunner(file, model, t_end)
        return error / TOLERANCE

    return compare


def report(title, compare, paths):
    """Print each file's outcome and the counts. Return how many differ."""
    counts = Counter()
    for path in sorted(paths):
        try:
            eh.load_model(path)
        except eh.ModelError as error:
            outcome, detail = "refused", str(error).splitlines()[0].partition(": ")[2]
        else:
            try:
                error = compare(path)
                outcome, detail = "agree" if error <= 1 else "differ", f"{error:.2g} of the tolerance"
            except (eh.ModelError, OSError, ValueError, RuntimeError) as error:
                outcome, detail = "differ", f"no trajectory: {error}"
        counts[outcome] += 1
        print(f"  {path.name:28}{outcome:9}{detail:.130}", flush=True)
    print(f"{title}: {counts['agree']} agree, {counts['differ']} differ, {counts['refused']} refused\n")
    return counts["differ"]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--xpp", type=Path, help="a folder of .ode files")
    parser.add_argument("--suite", type=Path, help="a folder with cases of the SBML Test Suite, at any depth")
    parser.add_argument("--biomodels", type=Path, help="a folder of SBML files")
    parser.add_argument("--exports", action="store_true", help="run the shipped models in XPPAUT and libRoadRunner")
    given = parser.parse_args()
    groups = []
    if given.xpp:
        groups.append(("Imported .ode files against XPPAUT", example, given.xpp.glob("*.ode")))
    if given.suite:
        groups.append(("SBML Test Suite", suite_case, given.suite.rglob("*-sbml-l3v2.xml")))
    if given.biomodels:
        groups.append(("SBML files against libRoadRunner", biomodel, given.biomodels.glob("*.xml")))
    if given.exports:
        shipped = list(eh.model_file("seir").parent.glob("*.toml"))
        groups += [
            ("Exports in XPPAUT", exported(".ode"), shipped),
            ("Exports in libRoadRunner", exported(".xml"), shipped),
        ]
    if not groups:
        parser.error("name at least one comparison")
    sys.exit(1 if sum(report(*group) for group in groups) else 0)


if __name__ == "__main__":
    main()
