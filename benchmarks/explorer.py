"""The time from a slider's move to the explorer's new pictures, beside that of drawing two plain Matplotlib panels.

Run ``python benchmarks/explorer.py``. The model is Naji and Ibrahim's, and r visits 21 values from 4 to 24, through
rest, cycles and chaos, with all four views shown. The browser part needs Playwright and Chromium.
"""

import io
import statistics
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import ecoepi_helpers as eh

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from browser.lab import chromium, jupyterlab

VALUES = [4 + 8 * i % 21 for i in range(21)]  # far apart, so that a click never lands on the handle
RANGES = {"r": (1, 25)}
# From the press of the mouse until the first picture is loaded; and until the last part is redrawn, every picture is
# decoded, and a frame is due.
STOPWATCH = """() => { window.lap = new Promise(done => {
    let began, first
    document.querySelector('.ecoepi-card img').addEventListener('load', () => { first ??= performance.now() - began })
    document.addEventListener('mousedown', event => { began = event.timeStamp }, {capture: true, once: true})
    new MutationObserver(async (_, observer) => {
        observer.disconnect()
        await Promise.all([...document.querySelectorAll('.ecoepi-card img')].map(image => image.decode()))
        requestAnimationFrame(() => done([first, performance.now() - began]))
    }).observe(document.querySelector('.ecoepi-command'), {childList: true, subtree: true})
}) }"""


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
        lab.run(f"import ecoepi_helpers as eh\neh.explore(eh.load_model(eh.model_file('naji_ibrahim')), {RANGES})")
        page, view, laps = lab.page, lab.explorer(), []
        page.locator(".ecoepi-bifurcations .ecoepi-key", has_text="maxima").wait_for()
        for value in VALUES:
            place = view.place("r", value)
            page.evaluate(STOPWATCH)
            page.mouse.click(*place)
            laps.append(page.evaluate("window.lap"))
            page.wait_for_timeout(400)  # a slider takes no click for 300 ms after one
    first, last = zip(*laps, strict=True)
    return {"in JupyterLab, the first picture": first, "in JupyterLab, all four and the tables": last}


def main():
    times = in_python() | (in_browser() if chromium() else {})
    plain = statistics.median(next(iter(times.values())))
    print(f"{'':40}{'median ms':>10}{'90% ms':>10}{'ratio':>8}")
    for name, laps in times.items():
        median = statistics.median(laps)
        print(f"{name:40}{median:10.0f}{np.percentile(laps, 90):10.0f}{median / plain:8.1f}")
    print("The target is a median of 200 ms in JupyterLab." + " No Chromium was found." * (not chromium()))


if __name__ == "__main__":
    main()
