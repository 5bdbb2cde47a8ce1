import _thread
import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
import xarray

import ecoepi_helpers as eh
import systems
from ecoepi_helpers.dynamics import maps, parallel
from ecoepi_helpers.engine import Orbits

MODEL = systems.naji()
GRID = {"c": np.linspace(0.02, 0.1, 24), "E2": np.linspace(0, 3, 16)}


@pytest.fixture(scope="module")
def expected():
    found = eh.regime_map(MODEL, GRID, threads=1)
    assert {"chaos", "cycle", "equilibrium"} <= set(found["kind"].values.flat)
    return found


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None, "host": "127.0.0.1"}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        yield client


def test_two_threads_give_the_same_map(expected):
    xarray.testing.assert_identical(eh.regime_map(MODEL, GRID, threads=2), expected)


@pytest.mark.seconds(15)
def test_dask_gives_the_same_sweep_and_basins(client):
    def sweep(**options):
        return eh.orbit_diagram(MODEL, "r", np.linspace(15, 25, 70), t_end=100, lyapunov=True, **options)

    here, there = sweep(), sweep(executor=client)
    assert here.to_frame().equals(there.to_frame())
    assert (here.exponents == there.exponents).all()
    starts = {"S": np.linspace(10, 300, 40)}
    assert (eh.basins(MODEL.at(r=17), starts, executor=client).labels == eh.basins(MODEL.at(r=17), starts).labels).all()


@pytest.mark.seconds(10)
def test_a_killed_dask_worker_loses_nothing(client, expected, tmp_path):
    deaths = tmp_path / "deaths"

    def dying(task, block):
        if block.start == 128 and not deaths.exists():
            deaths.write_text("one")
            os._exit(1)
        return task(block)

    class Executor:
        def submit(self, task, block):
            return client.get_executor(pure=False).submit(dying, task, block)

    xarray.testing.assert_identical(eh.regime_map(MODEL, GRID, executor=Executor()), expected)
    assert deaths.exists()


@pytest.mark.seconds(6)
def test_a_killed_map_resumes(expected, tmp_path, monkeypatch):
    program = f"""
import os, sys, numpy as np, systems, ecoepi_helpers as eh
from ecoepi_helpers.dynamics.checkpoints import Checkpoint
write = Checkpoint.write
Checkpoint.write = lambda self, block, found: os._exit(9) if block.start >= 192 else write(self, block, found)
grid = { {name: values.tolist() for name, values in GRID.items()} }
eh.regime_map(systems.naji(), grid, threads=1, checkpoint=sys.argv[1])
"""
    killed = subprocess.run([sys.executable, "-c", program, tmp_path], cwd=os.path.dirname(systems.__file__))
    assert killed.returncode == 9
    (damaged := tmp_path / "points-64-128.bin").write_bytes(damaged.read_bytes()[:-1])
    computed, classify_block = [], maps._classify_block
    monkeypatch.setattr(maps, "_classify_block", lambda *job: computed.append(job[-1].start) or classify_block(*job))
    xarray.testing.assert_identical(eh.regime_map(MODEL, GRID, checkpoint=tmp_path), expected)
    assert sorted(computed) == [64, 192, 256, 320]


@pytest.mark.parametrize(
    ("model", "grid", "difference"),
    [
        (MODEL.at(r=17), {"c": [0.02]}, "parameter values"),
        (MODEL.starting_from(Z=1), {"c": [0.02]}, "start"),
        (MODEL, {"c": [0.03]}, "grid"),
        (systems.wuhaib(), {"c": [0.02]}, "equations"),
    ],
)
def test_another_checkpoint_is_refused_and_kept(tmp_path, model, grid, difference):
    eh.regime_map(MODEL, {"c": [0.02]}, checkpoint=tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(eh.ModelError, match=f"another model or grid: it differs in its {difference}"):
        eh.regime_map(model, grid, checkpoint=tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.fixture
def interrupts_heard():
    """A shell starts a background job with SIGINT ignored, and Python then raises no KeyboardInterrupt."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)


def test_an_interrupt_stops_the_threads(monkeypatch, interrupts_heard):
    calls, advance, earlier = [], Orbits._advance, set(threading.enumerate())

    def interrupting(orbits, *arguments):
        calls.append(None)
        if len(calls) == 1:
            _thread.interrupt_main()
            time.sleep(0.5)
        advance(orbits, *arguments)

    monkeypatch.setattr(Orbits, "_advance", interrupting)
    with pytest.raises(KeyboardInterrupt):
        eh.orbit_diagram(MODEL, "r", np.linspace(15, 25, 1000), t_end=5e5, threads=1)
    for thread in set(threading.enumerate()) - earlier:
        if thread.name.startswith("ThreadPool"):
            thread.join()
    assert len(calls) < 20  # of more than 1,000


def test_the_thread_count(monkeypatch):
    monkeypatch.setenv("ECOEPI_THREADS", "3")
    assert (parallel.thread_count(), parallel.thread_count(5)) == (3, 5)
    monkeypatch.setenv("ECOEPI_THREADS", "")
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")  # joblib takes the least of this and a container's quota
    assert parallel.thread_count() == 1
    with pytest.raises(eh.ModelError, match="threads must be positive"):
        parallel.thread_count(0)


@pytest.mark.seconds(15)
@pytest.mark.parametrize(
    "model",
    [
        systems.HUTCHINSON,
        eh.Model("x' = r*x*(1 - x); r = 1; x(0) = 0.5; every 1: x = x/3"),
        eh.Model("x' = r*x*(1 - y); y' = 1e7*(x - y); r = 1; x(0) = 0.5; y(0) = 2"),
    ],
    ids=["delayed", "pulsed", "stiff"],
)
def test_every_solver_gives_the_same_map_on_threads_and_on_dask(client, model):
    grid = {"r": np.r_[0.5:1:50j, 1.2:1.5:40j, 1.65:2:50j]}  # not at log 3 and pi/2, where nothing settles
    alone = eh.regime_map(model, grid, threads=1)
    assert not {"failed", "undecided"} & set(alone["kind"].values.flat)
    xarray.testing.assert_identical(eh.regime_map(model, grid, threads=2), alone)
    xarray.testing.assert_identical(eh.regime_map(model, grid, executor=client), alone)
