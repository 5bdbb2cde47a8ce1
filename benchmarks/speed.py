"""The engine against its peers, side by side at equal measured accuracy. docs/speed.md explains the tables.

    pip install -e ".[benchmarks]"
    python benchmarks/speed.py [diagram] [spectra] [stiff] [delay] [map] [scaling] [start]

Linux only, like heyoka's wheels. Run it on a quiet machine with at least two cores.
"""

import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc

import delay_peers
import numpy as np
import peers
import stiff_peers

import ecoepi_helpers as eh
from ecoepi_helpers.dynamics import classifier, maps, parallel, tangents
from ecoepi_helpers.engine import cache
from ecoepi_helpers.engine.layout import FOREVER

TOLERANCES = 10.0 ** -np.arange(4, 13.1, 0.5)


def seconds(work, repeats=3):
    """The best of some runs."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def table(title, *columns):
    print(f"\n{title}\n")
    row(*columns)
    row(*["---"] * len(columns))


def tuned(kind, probes, exact, target):
    """The contender at the loosest tolerance that meets the target, its error, and how long it first took to build."""
    began = time.perf_counter()
    contender = kind(TOLERANCES[0])
    compiling = time.perf_counter() - began
    for tolerance in TOLERANCES:
        if hasattr(contender, "retune"):
            contender.retune(tolerance)
        else:
            contender = kind(tolerance)
        try:
            error = np.median(np.abs(np.array(contender.check(probes)) / exact - 1).max(axis=1))
        except RuntimeError:  # CVODE gives up at some loose tolerances
            error = np.inf
        if error <= target:
            break
    return contender, tolerance, error, compiling


def on_two_cores(contender, values):
    """Threads for us. Processes for the peers, which hold Python's lock; forking spares them a second compilation."""
    if hasattr(contender, "threaded"):
        contender.run(values, threads=2)
        return
    halves = [multiprocessing.get_context("fork").Process(target=contender.run, args=(values[i::2],)) for i in (0, 1)]
    for half in halves:
        half.start()
    for half in halves:
        half.join()
        assert half.exitcode == 0


def contest(title, contenders, values, exact, target, summary):
    """``contenders`` maps each to the number of values it is timed on. A slow one's time is scaled up."""
    table(title, "Method", "Tolerance", "Error", "Compile, s", "One core, s", "Two cores, s", "Slower by", "Result")
    probes = np.linspace(values[0], values[-1], 16)
    reference, ours = np.array(exact(probes)), None
    for kind, count in contenders.items():
        contender, tolerance, error, compiling = tuned(kind, probes, reference, target)
        some = np.linspace(values[0], values[-1], count)
        one = seconds(lambda c=contender, v=some: c.run(v)) * len(values) / count
        two = seconds(lambda c=contender, v=some: on_two_cores(c, v)) * len(values) / count
        ours = ours or (one, two)
        times = (f"{t:.3g}" if t < 100 else f"{t:,.0f}" for t in (compiling, one, two))
        slower = f"{one / ours[0]:,.1f} and {two / ours[1]:,.1f}"
        row(kind.name, f"{tolerance:.0e}", f"{error:.1e}", *times, slower, summary(contender.run(probes)))


def diagram():
    contenders = {peers.OurDiagram: 2000, peers.HeyokaDiagram: 2000, peers.BareHeyoka: 2000}
    contenders |= {peers.BareHeyoka16: 1984, peers.SciPyDiagram: 8}  # each of two cores needs whole batches
    title = "Naji's Figure 1: 2,000 values of r. The result is the last maximum at r = 15."
    contest(title, contenders, np.linspace(15, 25, 2000), peers.exact_naji, 1e-9, lambda found: f"{found[0][-1]:.7f}")


def spectra():
    contenders = {peers.OurSpectra: 256, peers.HeyokaSpectra: 256, peers.JitcodeSpectra: 8}
    contenders[peers.PynamicalsysSpectra] = 8
    title = "Yang's spectra: 256 values of beta. The result is the smallest exponent at beta = 5.8."
    contest(title, contenders, np.linspace(5.8, 7, 256), peers.exact_yang, 1e-8, lambda found: f"{min(found[0]):.3f}")


def stiff():
    for problem in (stiff_peers.Robertson, stiff_peers.Oregonator):
        kinds = [kind.solving(problem) for kind in (stiff_peers.Ours, stiff_peers.Odeint, stiff_peers.RoadRunner)]
        one, ours = np.array([problem.value]), None
        table(f"{problem.__name__}: one trajectory", "Method", "Tolerance", "Error", "Compile, s", "ms", "Slower by")
        for kind in kinds:
            contender, tolerance, error, compiling = tuned(kind, one, problem.exact(one), stiff_peers.TARGET)
            taken = seconds(lambda c=contender, v=one: c.check(v), 50)
            ours = ours or taken
            cells = f"{tolerance:.0e}", f"{error:.1e}", f"{compiling:.2f}", f"{1e3 * taken:.3g}", f"{taken / ours:.1f}"
            row(kind.name, *cells)
    title = "The Oregonator at 1,000 values of w. The result is the greatest z at the first."
    contenders, values = {kinds[0]: 1000, kinds[2]: 100}, np.linspace(0.1, 0.3, 1000)
    contest(title, contenders, values, problem.exact, stiff_peers.TARGET, lambda found: f"{max(found[0]):.0f}")


def delay():
    title = "Mackey and Glass at 1,000 delays. The result is the last maximum at a delay of 10."
    contenders, values = {delay_peers.Ours: 1000, delay_peers.Jitcdde: 32}, np.linspace(10, 30, 1000)
    contest(title, contenders, values, delay_peers.exact, 1e-7, lambda found: f"{found[0][-1]:.5f}")
    table("The same delays, for longer, with the last 500 time units kept", "t_end", "Seconds", "Peak memory, MB")
    for t_end in (2000, 20_000):

        def run(t_end=t_end):
            eh.orbit_diagram(delay_peers.MODEL, "tau", values, t_end=t_end, transient=t_end - 500, threads=1)

        taken = seconds(run, 2)
        tracemalloc.start()
        run()
        row(f"{t_end:,}", f"{taken:.2f}", f"{tracemalloc.get_traced_memory()[1] / 1e6:.1f}")
        tracemalloc.stop()


def plane(count):
    return {"c": np.linspace(0.03, 0.1, count), "E2": np.linspace(0, 3, count)}


def regime_map():
    model = peers.shipped("naji_ibrahim", peers.NAJI_START)
    sample = parallel.Grid(model, plane(32))
    steps = classifier.classify_orbits(sample.orbits(range(len(sample))), maps.EFFORT)["steps"]

    def fixed_length(length):
        orbits = sample.orbits(range(len(sample)))
        tangents.carry_one_tangent(orbits)
        orbits.run(FOREVER, steps=length)

    table("Naji's map of c and E2, 256 by 256", "Method", "Seconds", "Ratio to one core")
    one = seconds(lambda: eh.regime_map(model, plane(256), threads=1), 2)
    row("one core", f"{one:.1f}", 1)
    row(
        "two cores",
        f"{(two := seconds(lambda: eh.regime_map(model, plane(256), threads=2), 2)):.1f}",
        f"1/{one / two:.2f}",
    )
    for share in (0.95, 0.99):
        length = round(np.quantile(steps, share))
        fixed = seconds(lambda n=length: fixed_length(n), 1) * 256**2 / len(sample)
        row(f"no early stop: {length:,} steps each, enough for {share:.0%}", f"{fixed:.1f}", f"{fixed / one:.1f}")


def scaling():
    model = peers.shipped("naji_ibrahim", peers.NAJI_START).at(r=4)
    table(
        "The same plane at r = 4, where orbits settle quickly, on one core",
        "Points",
        "Seconds",
        "Peak memory, MB",
        "Result, MB",
    )
    eh.regime_map(model, plane(32))
    for count in (202, 640):
        taken = seconds(lambda n=count: eh.regime_map(model, plane(n), threads=1), 1)
        tracemalloc.start()
        result = eh.regime_map(model, plane(count), threads=1)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        row(f"{count**2:,}", f"{taken:.2f}", f"{peak / 1e6:.0f}", f"{result.nbytes / 1e6:.1f}")


def start():
    program = (
        "import sys, time, ecoepi_helpers as eh; began = time.perf_counter();"
        "eh.simulate(eh.load_model(eh.model_file(sys.argv[1])), 100); print(time.perf_counter() - began)"
    )
    table("From the end of the import to the first trajectory", "Case", "Seconds")
    with tempfile.TemporaryDirectory() as folder:
        cases = {"the first ever, with an empty cache": "seir", "a new model": "naji_ibrahim"}
        for case, name in (cases | {"the same in a second process": "naji_ibrahim"}).items():
            printed = subprocess.check_output(
                [sys.executable, "-c", program, name], env=os.environ | {"ECOEPI_CACHE": folder}
            )
            row(case, f"{float(printed):.2f}")


if __name__ == "__main__":
    jobs = {"diagram": diagram, "spectra": spectra, "stiff": stiff, "delay": delay}
    jobs |= {"map": regime_map, "scaling": scaling, "start": start}
    print(f"{cache.processor()[0]}, {parallel.thread_count()} cores")
    with tempfile.TemporaryDirectory() as os.environ["ECOEPI_CACHE"]:
        eh.simulate(eh.Model({"x": "-x"}, initial={"x": 1}), 1)  # the driver, compiled once for every model
        for name in sys.argv[1:] or jobs:
            jobs[name]()
