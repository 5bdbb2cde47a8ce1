"""The widgets in a real JupyterLab. It needs Playwright and Chromium.

``python benchmarks/explorer.py``                    from a slider's move until all views show it
``python benchmarks/explorer.py first-runs 20``      the start page after Run All, each time in a new JupyterLab
``python benchmarks/explorer.py first-sliders``      from Run All until each notebook's first slider answers

To try another ipykernel, install it with ``pip install --target DIR`` and put DIR first in ``PYTHONPATH``.
"""

import io
import statistics
import sys
import tempfile
import time
from pathlib import Path

import click
import numpy as np
from matplotlib.figure import Figure

import ecoepi_helpers as eh
from ecoepi_helpers.cli import shipped

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from browser.lab import jupyterlab
from browser.screen import ink

VALUES = [4 + 8 * i % 21 for i in range(21)]  # far apart, so that a click never lands on the handle
RANGES = {"r": (1, 25)}
# From the press of the mouse until the three canvases are redrawn, the diagram's cursor has moved, the command (which
# comes after the tables) is rewritten, and the frame that holds all this has been painted.
STOPWATCH = """root => { window.lap = new Promise(done => {
    let began
    document.addEventListener('mousedown', event => { began = event.timeStamp }, {capture: true, once: true})
    const parts = root.querySelectorAll(
        '.ecoepi-card:not(.ecoepi-bifurcations) canvas, .ecoepi-bifurcations .ecoepi-cursor, .ecoepi-command')
    const changes = [...parts].map(part => new Promise(changed => new MutationObserver((_, observer) => {
        observer.disconnect()
        changed()
    }).observe(part, {attributes: true, childList: true, subtree: true})))
    Promise.all(changes).then(() => requestAnimationFrame(() => setTimeout(() => done(performance.now() - began))))
}) }"""
# A quick reader, inside the page, since screenshots take seconds on a busy machine. They go to the first widget,
# wait for its picture, press Page Up on its slider, and wait until the box has the kernel's value and a picture is new.
QUICK_READER = """async () => {
    const began = performance.now(), seconds = () => (performance.now() - began) / 1000
    const until = async test => { while (!test()) await new Promise(resume => setTimeout(resume, 50)); return test() }
    const root = await until(() => document.querySelector('.ecoepi-widget:has(.noUi-handle)'))
    await until(() => root.scrollIntoView() || root.querySelector('canvas[aria-label]'))
    const drawn = seconds(), box = root.querySelector('.ecoepi-control input'), before = box.value
    const ink = () => [...root.querySelectorAll('canvas')].map(canvas => canvas.toDataURL()).join(), first = ink()
    root.querySelector('.noUi-handle').dispatchEvent(new KeyboardEvent('keydown', {key: 'PageUp', bubbles: true}))
    await until(() => box.value != before && ink() != first)
    return [drawn, seconds()]
}"""


def timed(action, *arguments):
    began = time.perf_counter()
    action(*arguments)
    return 1000 * (time.perf_counter() - began)


def two_panels(run):
    """A new figure with a time series and a flat portrait of a finished run, as PNG."""
    figure = Figure((9, 3.6), 100)
    left, right = figure.subplots(1, 2)
    left.plot(run.index, run.to_numpy())
    right.plot(*run.to_numpy().T[:2])
    figure.savefig(io.BytesIO(), format="png")


def in_python():
    explorer = eh.explore(eh.load_model(eh.model_file("naji_ibrahim")), RANGES)
    explorer.cards["bifurcations"].tick.value = True
    moves, panels = [], []
    for value in VALUES:
        moves.append(timed(explorer.set, {"r": value}))
        panels.append(timed(two_panels, explorer.outcome.run))
    return {"two Matplotlib panels, drawing alone": panels, "explorer, in Python": moves}


def in_browser():
    with tempfile.TemporaryDirectory() as folder, jupyterlab(folder) as lab:
        model = "eh.load_model(eh.model_file('naji_ibrahim'))"
        lab.open_cells(f"import ecoepi_helpers as eh\neh.explore({model}, {RANGES})")
        lab.run_all()
        page, view, laps = lab.page, lab.widget(0), []
        view.pictures()
        page.locator(".ecoepi-bifurcations .ecoepi-key", has_text="maxima").wait_for()
        for value in VALUES:
            place = view.place("r", view.share("r", value))
            view.root.evaluate(STOPWATCH)
            page.mouse.click(*place)
            laps.append(page.evaluate("window.lap"))
            page.wait_for_timeout(400)  # a slider takes no click for 300 ms after one
    return {"in JupyterLab, all views and tables": laps}


@click.group(invoke_without_command=True)
@click.pass_context
def main(context):
    """In Naji and Ibrahim's model, r visits 21 values from 4 to 24, through rest, cycles and chaos."""
    if context.invoked_subcommand:
        return
    times = in_python() | in_browser()
    plain = statistics.median(next(iter(times.values())))
    print(f"{'':40}{'median ms':>10}{'90% ms':>10}{'ratio':>8}")
    for name, laps in times.items():
        median = statistics.median(laps)
        print(f"{name:40}{median:10.0f}{np.percentile(laps, 90):10.0f}{median / plain:8.1f}")
    print("The target is a median of 100 ms in JupyterLab.")


@main.command("first-runs")
@click.argument("count", default=20)
def first_runs(count):
    """The height and the ink of every picture on the start page. A blank one, or a dead slider, ends the series."""
    for run in range(1, count + 1):
        with tempfile.TemporaryDirectory() as folder, jupyterlab(folder) as lab:
            lab.run_all()
            found = []
            for number in lab.cells("widget", "explorer"):
                view = lab.widget(number)
                found += (pictures := view.pictures())
                view.drag(view.names[0])
                view.changed_from(pictures)
            sizes = ", ".join(f"{len(pixels)} px {ink(pixels):.0%}" for pixels in found)
            version = lab.value("__import__('ipykernel').__version__")
            print(f"run {run}, ipykernel {version}: {sizes}", flush=True)


@main.command("first-sliders")
@click.argument("names", nargs=-1)
def first_sliders(names):
    """Each notebook has a new kernel. Run this twice if the compile cache may be cold."""
    with tempfile.TemporaryDirectory() as folder, jupyterlab(folder) as lab:
        print(f"{'seconds from Run All until':32}{'it is drawn':>14}{'it has answered':>18}")
        for path in [shipped.find(name, shipped.notebooks()) for name in names] or shipped.notebooks():
            lab.open(path.name)
            lab.page.evaluate(f"() => {{ window.lap = ({QUICK_READER})() }}")
            lab.start_all()
            drawn, answered = lab.wait_for("() => window.lap")
            print(f"{path.stem:32}{drawn:14.1f}{answered:18.1f}", flush=True)


if __name__ == "__main__":
    main()
