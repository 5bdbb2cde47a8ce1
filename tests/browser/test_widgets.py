"""What only a browser shows. In the example model the predator invades at K = 2/3, and cycles begin at 7/3."""

import re

import numpy as np
import pandas as pd
import pytest

from browser.screen import eventually

pytestmark = [pytest.mark.xdist_group("browser"), pytest.mark.seconds(15)]
IMPORT = "import ecoepi_helpers as eh"
MODEL = "model = eh.load_model(eh.model_file('rosenzweig_macarthur'))"


def test_the_explorer_of_a_typed_model(lab, expect):
    lab.open_cells(IMPORT, "eh.explore_text()")
    lab.run_all()
    page, view = lab.page, lab.widget(1)
    expect(view.root.locator(".ecoepi-points")).to_contain_text("Hopf point at K = 2.3333")
    expect(view.root.locator(".ecoepi-bifurcations")).not_to_contain_text("computing")
    before = view.pictures()

    view.drag("K", 0.4, steps=40)
    expect(view.verdict).to_contain_text("x persists, y dies out")
    view.type("K", "much")
    expect(view.root.locator(".ecoepi-message")).to_contain_text("must be a number")
    view.type("K", "1.23456")
    expect(view.verdict).to_contain_text("Equilibrium; both populations persist")
    expect(view.root.locator(".ecoepi-command")).to_contain_text("-p K 1.23456")
    assert all((old != new).any() for old, new in zip(before, view.pictures(), strict=True))

    view.root.locator(".ecoepi-files select").select_option(label="Equilibria (CSV)")
    with page.expect_download() as saved:
        view.root.get_by_role("button", name="Save").click()
    assert saved.value.suggested_filename == "equilibria.csv"
    assert pd.read_csv(saved.value.path()).x.tolist() == pytest.approx([0, 1.23456, 2 / 3]), "the slider must not round"
    view.root.get_by_role("button", name="Copy").click()
    assert re.fullmatch(r"ecoepi report model.toml .* -p K 1.23456 .*", page.evaluate("navigator.clipboard.readText()"))

    page.emulate_media(color_scheme="dark")
    eventually(page, lambda: view.pixels(view.chart("series")).mean() < 100, "the theme stays light")
    page.set_viewport_size({"width": 1100, "height": 800})
    assert all(np.quantile(pixels, 0.999) > 150 and pixels.shape[1] < before[0].shape[1] for pixels in view.pictures())
    page.set_viewport_size({"width": 1280, "height": 800})
    page.emulate_media(color_scheme="light")
    view.root.get_by_role("button", name="Reset").click()
    expect(view.verdict).to_contain_text("Period-1 cycle")

    box = page.locator(".ecoepi-editor textarea")
    box.fill("dN/dt = rN(1 - N)\nr = 1\nN(0) = 0.1")
    expect(page.locator(".ecoepi-mistake")).to_contain_text("line 1, column 9")
    box.fill("dN/dt = r*N*(1 - N)\nr = 1\nN(0) = 0.1")
    page.get_by_role("button", name="Full study").click()
    expect(view.verdict).to_contain_text("the population persists")
    expect(page.locator(".ecoepi-editor h3").last).to_contain_text("LaTeX")


@pytest.mark.parametrize("express", [True, False], ids=["answers", "waits"])
def test_while_a_later_cell_runs_a_widget_answers_or_says_that_it_is_waiting(lab, expect, express):
    """It waits on a kernel that has no thread for its control channel."""
    (gate := lab.folder / "gate").unlink(missing_ok=True)
    other_kernel = "import ecoepi_helpers.explorer.charts as c; c._listen_on_control_channel = lambda: False"
    lab.open_cells(
        f"{IMPORT}, os, time\n{MODEL}\n" + other_kernel * (not express),
        "eh.explore(model.at(K=2), {'K': (0.2, 4)}, view='phase plane')",
        "while not os.path.exists('gate'): time.sleep(0.05)",
    )
    if not express:
        lab.page.evaluate(
            "jupyterapp.shell.currentWidget.sessionContext.session.kernel.commsOverSubshells = 'disabled'"
        )
    lab.start_all()
    view = lab.widget(1)
    before = view.pictures()
    view.drag("K", 3.5)
    if not express:
        expect(view.status).to_contain_text("Waiting for Python")
        gate.touch()
    expect(view.verdict).to_contain_text("Period-1 cycle")
    before = view.changed_from(before)
    view.click(0.8, 0.8)
    view.changed_from(before)
    view.type("K", 9)  # past its range, so that a new slider takes the old one's place
    expect(view.root.locator("span[title$='to 14']")).to_be_visible()
    view.drag("K", 0.4)
    expect(view.verdict).to_contain_text("y dies out")
    expect(view.status).to_be_empty()
    gate.touch()


def test_a_long_sweep_shows_its_progress_and_stops_on_the_interrupt_button(lab, expect):
    sweep = "eh.orbit_diagram(model, 'K', numpy.linspace(3, 4, 100_000), t_end=1e5, transient=99_900)"
    lab.open_cells(f"{IMPORT}, numpy, threading\n{MODEL}", sweep)
    lab.start_all()
    page = lab.page
    expect(page.locator(".jp-OutputArea .widget-hprogress")).to_be_visible()
    expect(page.locator(".jp-OutputArea").last).to_contain_text(re.compile(r"[1-9]\d*/100000"))
    page.get_by_role("button", name="Interrupt the kernel").click()
    expect(page.locator(".jp-OutputArea").filter(has_text="KeyboardInterrupt")).to_be_visible(timeout=30_000)
    assert lab.value("sum('Pool' in thread.name for thread in threading.enumerate())") == "0"
