"""The shipped notebooks as a reader meets them: opened with default settings, run whole, and seen on the screen."""

import re

import pytest

from browser.screen import eventually
from ecoepi_helpers.cli import shipped
from ecoepi_helpers.cli.job import prepare

pytestmark = pytest.mark.seconds(40)
NOTEBOOKS = [  # in two windows, so that two workers can share them
    pytest.param(path, id=path.stem, marks=pytest.mark.xdist_group(f"browser-{number % 2}"))
    for number, path in enumerate(shipped.notebooks())
]
NOT_PASSED = "node => node.getBoundingClientRect().bottom > node.closest('.jp-Notebook').getBoundingClientRect().top"
ALL = "all three populations persist"
# For the full explorer, with outcomes from other solvers than the package's: a slider, where it is pulled to and what
# follows. Then a preset, what follows, and a number of the verdict or tables.
CASES = {
    "00": ("E2", 16, "Equilibrium; S and I persist, Z dies out", "Light", f"Period-1 cycle; {ALL}", "44.516"),
    "01": ("r", 10, f"Period-1 cycle; {ALL}", "Figure 2b", f"Period-2 cycle; {ALL}", "Period 1.8364"),
    "02": ("h", 0.22, "Equilibrium; x and z persist, y dies out", "Figure 3", f"Equilibrium; {ALL}", "0.20995"),
    "03": ("beta", 5, f"Equilibrium; {ALL}", "Figure 4", f"Period-2 cycle; {ALL}", "Period 74.944"),
    "04": ("k", 14.5, f"Period-1 cycle; {ALL}", "Figure 3", "Equilibrium; X and Y persist, Z dies out", "4.2693"),
    "05": ("r", 0.4, "Equilibrium; S and I persist, Y dies out", "Figure 4", f"Period-1 cycle; {ALL}", "Period 8.3543"),
    # No presets, so Reset. By algebra the disease invades at K = 1 and the predator at 3/2, and at K = 3 it is 5/6.
    "06": ("K", 1.25, "Equilibrium; S and I persist, P dies out", None, f"Equilibrium; {ALL}", "0.83333"),
    "07": ("E", 10, "Period-1 cycle; S and I persist, Z dies out", "Resonance", f"Period-2 cycle; {ALL}", "Period 0.8"),
}


@pytest.mark.parametrize("path", NOTEBOOKS)
def test_after_run_all_every_widget_shows_its_pictures_and_follows_the_reader(lab, expect, path):
    lab.open(path.name)
    lab.run_all()
    if lab.cells("widget"):
        first = lab.page.locator(".ecoepi-widget").first
        eventually(lab.page, lambda: first.evaluate(NOT_PASSED), "Run All leaves the reader past the first widget")
    explorers, case = lab.cells("explorer"), CASES.get(path.name[:2])
    assert explorers or not case
    for number in lab.cells("widget", "explorer"):
        view = lab.widget(number)
        pictures = view.pictures()
        if case and number == explorers[0]:
            follow_known_outcomes(view, pictures, expect, *case)
        else:
            if view.names:
                view.drag(view.names[0])
                pictures = view.changed_from(pictures)
            if "Click" in view.root.inner_text():
                view.click(0.93, 0.62)
                view.changed_from(pictures)
        assert view.root.evaluate("node => node.scrollWidth <= node.clientWidth")
        expect(view.root.locator(".ecoepi-problem:not(.why-not *)")).to_have_count(0)
        expect(view.root).not_to_contain_text("Error")


def follow_known_outcomes(view, pictures, expect, name, value, moved, preset, chosen, number):
    assert moved not in view.verdict.inner_text()
    view.drag(name, value)
    expect(view.verdict).to_contain_text(moved)
    pictures = view.changed_from(pictures)

    view.choose(preset) if preset else view.root.get_by_role("button", name="Reset").click()
    expect(view.verdict).to_contain_text(chosen)
    expect(view.root).to_contain_text(number)
    view.changed_from(pictures)

    command = view.root.locator(".ecoepi-command code").text_content()
    if (target := command.split()[2]) != "model.toml":
        job = prepare(target)
        assert set(job.values(re.findall(r"-p (\S+) (\S+)", command))) == set(job.defaults)
