"""Each notebook's explorer. The expected outcomes were computed with other solvers than the package's."""

import re
from pathlib import Path

import nbformat
import pytest

from ecoepi_helpers.cli.job import prepare

pytestmark = [pytest.mark.xdist_group("browser"), pytest.mark.seconds(15), pytest.mark.flaky(reruns=2)]
NOTEBOOKS = sorted((Path(__file__).parents[2] / "notebooks").glob("0[0-9]_*.ipynb"))
ALL = "all three populations persist"
# A slider, where it is pulled to and what follows. Then a preset, what follows, and a number of the verdict or tables.
CASES = {
    "00": ("E2", 16, "Equilibrium; S and I persist, Z dies out", "Light", f"Period-1 cycle; {ALL}", "44.516"),
    "01": ("r", 10, f"Period-1 cycle; {ALL}", "Figure 2b", f"Period-2 cycle; {ALL}", "Period 1.8364"),
    "02": ("h", 0.22, "Equilibrium; x and z persist, y dies out", "Figure 3", f"Equilibrium; {ALL}", "0.20995"),
    "03": ("beta", 5, f"Equilibrium; {ALL}", "Figure 4", f"Period-2 cycle; {ALL}", "Period 74.944"),
    "04": ("k", 14.5, f"Period-1 cycle; {ALL}", "Figure 3", "Equilibrium; X and Y persist, Z dies out", "4.2693"),
    "05": ("r", 0.4, "Equilibrium; S and I persist, Y dies out", "Figure 4", f"Period-1 cycle; {ALL}", "Period 8.3543"),
    # No presets, so Reset. By algebra the disease invades at K = 1 and the predator at 3/2, and at K = 3 it is 5/6.
    "06": ("K", 1.25, "Equilibrium; S and I persist, P dies out", None, f"Equilibrium; {ALL}", "0.83333"),
}


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_slider_and_a_preset_give_the_right_verdict_and_a_new_figure(lab, expect, path):
    name, value, moved, preset, chosen, number = CASES[path.name[:2]]
    cells = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    needed = [cell for cell in cells if {"parameters", "setup", "explorer"} & set(cell.metadata.get("tags", ()))]
    lab.run(*(cell.source for cell in needed))
    view = lab.explorer()
    assert moved not in view.verdict.inner_text()
    pictures = [view.picture()]

    view.drag(name, value)
    expect(view.verdict).to_contain_text(moved)
    view.settle()
    pictures.append(view.picture())

    view.choose(preset) if preset else view.root.get_by_role("button", name="Reset").click()
    expect(view.verdict).to_contain_text(chosen)
    expect(view.root).to_contain_text(number)
    assert pictures[0] != pictures[1] != view.picture()
    assert view.root.evaluate("node => node.scrollWidth <= node.clientWidth")
    expect(view.root.locator(".ecoepi-problem")).to_have_count(0)

    command = view.root.locator(".ecoepi-command code").text_content()
    if (target := command.split()[2]) != "model.toml":
        job = prepare(target)
        assert set(job.values(re.findall(r"-p (\S+) (\S+)", command))) == set(job.defaults)
