"""Events, starts that follow and delays mean in libRoadRunner, XPPAUT and jitcdde what they mean here."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import ecoepi_helpers as eh

needs_xppaut = pytest.mark.skipif(not shutil.which("xppaut"), reason="XPPAUT is not installed")

POND = "x' = r*x*(1 - x/K); y' = -y/3\nr = 1, K = 10, E = 0.3, T = 1.37\nx(0) := K/4 - y; y(0) = 1\n"
EVENTS = [
    "at t = 0: y = 2*y\nat t = 2*T: r = r/4",
    "every T: x = (1 - E)*x, y = y + E*x",
    "every T from 0: x = y, y = x",
    "when x > K/2: x = x/2, y = y + x",
    "when y < 2 and x > 1 even initially: y = 3",
    "when x > 1: y = 50\nwhen x > 4: x = 3\nwhen x < 3.5: y = y + 1",
]
XPPAUT_EXAMPLES = Path("/usr/share/doc/xppaut/examples/ode")
TIMES = np.linspace(0, 9, 10)


def xppaut(path):
    """The file's states at ``TIMES``. XPPAUT finds an event by a straight line across a step, so those are short."""
    options = "@ total=9,dt=0.0002,nout=5000,meth=rungekutta\ndone\n"
    path.write_text(path.read_text().removesuffix("done\n") + options)
    subprocess.run(["xppaut", path.name, "-silent"], cwd=path.parent, capture_output=True, timeout=60, check=True)
    return np.loadtxt(path.with_name("output.dat"))[:, 1:]


def ours(model):
    return eh.simulate(model, times=TIMES).to_numpy()


@pytest.mark.parametrize("lines", EVENTS)
def test_events_agree_with_roadrunner(lines, tmp_path):
    roadrunner = pytest.importorskip("roadrunner")
    model = eh.Model.from_text(POND + lines)
    model.save(path := tmp_path / "m.xml")
    path.write_text(path.read_text().replace('id="K" value="10"', 'id="K" value="12"'))
    runner = roadrunner.RoadRunner(str(path))
    runner.integrator.relative_tolerance = 1e-10
    theirs = np.array(runner.simulate(0, 9, 10, ["[x]", "[y]"]))
    np.testing.assert_allclose(ours(model.at(K=12)), theirs, rtol=1e-6)


@needs_xppaut
@pytest.mark.parametrize("lines", EVENTS)
def test_events_agree_with_xppaut(lines, tmp_path):
    model = eh.Model.from_text(POND + lines)
    model.save(path := tmp_path / "m.ode")
    path.write_text(path.read_text().replace("par K=10", "par K=12"))
    np.testing.assert_allclose(ours(model.at(K=12)), xppaut(path)[:, :2], rtol=1e-5)


@needs_xppaut
@pytest.mark.parametrize(
    "text",
    [
        "par a=1\n!b=2*a\nx'=b\ny'=-y\nglobal 1 x-sqrt(5) {a=a/1.5; x=x-a; y=y+x}\n",
        "x'=y\ny'=-x\ninit y=1\nglobal 1 x {y=2*y}\nglobal -1 {sqrt(19)-t} {x=x+1}\n",
        "x'=-delay(y,1.5)\ny'=delay(x,1)-y\nx(0)=1+sin(t)\ninit y=2\n@ delay=2\n",
    ],
    ids=["changes in turn", "a start on the threshold", "histories"],
)
def test_files_of_xppaut_give_its_trajectories(text, tmp_path):
    (path := tmp_path / "m.ode").write_text(text)
    np.testing.assert_allclose(ours(eh.load_model(path)), xppaut(path), rtol=1e-3, atol=1e-3)


@needs_xppaut
@pytest.mark.parametrize("history", ["", "history: x = exp(t)/3"])
def test_a_saved_delay_runs_in_xppaut(history, tmp_path):
    model = eh.Model.from_text(f"x' = r*x*(1 - x(t - tau)); r = 1.5; tau = 1; x(0) = 0.5\n{history}")
    model.save(path := tmp_path / "m.ode")
    np.testing.assert_allclose(ours(model), xppaut(path).reshape(-1, 1), rtol=1e-3)


@needs_xppaut
@pytest.mark.skipif(not XPPAUT_EXAMPLES.is_dir(), reason="XPPAUT's examples are not installed")
@pytest.mark.parametrize("name", ["dde.ode", "delay.ode", "myret.ode"])
def test_xppauts_own_examples_with_delays(name, tmp_path):
    (path := tmp_path / name).write_text(re.sub(r"(?m)^d\s*\Z", "done\n", (XPPAUT_EXAMPLES / name).read_text()))
    theirs = xppaut(path)
    np.testing.assert_allclose(ours(eh.load_model(XPPAUT_EXAMPLES / name)), theirs, atol=3e-4 * np.abs(theirs).max())


@pytest.mark.filterwarnings("ignore:::jitcdde")
def test_two_delays_and_a_history_agree_with_jitcdde(tmp_path, monkeypatch):
    peer = pytest.importorskip("jitcdde")
    model = eh.Model("x' = x*(1 - x(t - 1.7) - y); y' = 2*x(t - 0.3)*y(t - 0.3) - y/2\nhistory: x = 1 + t/3, y = 0.2")
    state, t = peer.y, peer.t
    rates = [state(0) * (1 - state(0, t - 1.7) - state(1)), 2 * state(0, t - 0.3) * state(1, t - 0.3) - state(1) / 2]
    system = peer.jitcdde(rates, max_delay=2, verbose=False)
    monkeypatch.chdir(tmp_path)  # its compiler would read the project's pyproject.toml
    system.compile_C()
    system.add_past_points([(time, [1 + time / 3, 0.2], [1 / 3, 0]) for time in (-2, 0)])
    system.set_integration_parameters(rtol=1e-11, atol=1e-13, min_step=1e-14)
    system.adjust_diff(shift_ratio=1e-9)
    times = np.linspace(2, 60, 30)
    np.testing.assert_allclose(eh.simulate(model, times=times), [system.integrate(time) for time in times], rtol=1e-7)
