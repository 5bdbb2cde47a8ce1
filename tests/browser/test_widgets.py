"""What only a browser shows. In the example model the predator invades at K = 2/3, and cycles begin at 7/3."""

import re

import pandas as pd
import pytest

pytestmark = [pytest.mark.xdist_group("browser"), pytest.mark.seconds(15), pytest.mark.flaky(reruns=2)]
IMPORT = "import ecoepi_helpers as eh"


def test_the_explorer_with_messages_on_a_subshell(lab, expect):
    lab.run(IMPORT, "eh.explore_text()", subshells="perCommTarget")
    page, view = lab.page, lab.explorer()
    expect(view.root.locator(".ecoepi-points")).to_contain_text("Hopf point at K = 2.3333")
    expect(view.root.locator(".ecoepi-bifurcations")).not_to_contain_text("computing")
    diagram = view.picture("bifurcations")

    view.drag("K", 0.4, steps=40)
    expect(view.verdict).to_contain_text("x persists, y dies out")
    view.type("K", "much")
    expect(view.root.locator(".ecoepi-message")).to_contain_text("must be a number")
    view.type("K", "1.23456")
    expect(view.verdict).to_contain_text("Equilibrium; both populations persist")
    view.settle()
    assert view.picture("bifurcations") != diagram

    view.root.locator(".ecoepi-files select").select_option(label="Equilibria (CSV)")
    with page.expect_download() as saved:
        view.root.get_by_role("button", name="Save").click()
    assert saved.value.suggested_filename == "equilibria.csv"
    assert pd.read_csv(saved.value.path()).x.tolist() == pytest.approx([0, 1.23456, 2 / 3]), "the slider must not round"
    view.root.get_by_role("button", name="Copy").click()
    assert re.fullmatch(r"ecoepi report model.toml .* -p K 1.23456 .*", page.evaluate("navigator.clipboard.readText()"))

    page.emulate_media(color_scheme="dark")
    expect(view.root.locator(".ecoepi-series img")).to_have_css("filter", re.compile("invert"))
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


def test_a_long_sweep_shows_its_progress_and_stops_on_the_interrupt_button(lab, expect):
    sweep = "eh.orbit_diagram(model, 'K', numpy.linspace(3, 4, 100_000), t_end=1e5, transient=99_900)"
    lab.run(f"{IMPORT}, numpy, threading\nmodel = eh.load_model(eh.model_file('rosenzweig_macarthur'))", sweep)
    page = lab.page
    expect(page.locator(".jp-OutputArea .widget-hprogress")).to_be_visible()
    expect(page.locator(".jp-OutputArea").last).to_contain_text(re.compile(r"[1-9]\d*/100000"))
    page.get_by_role("button", name="Interrupt the kernel").click()
    expect(page.locator(".jp-OutputArea").filter(has_text="KeyboardInterrupt")).to_be_visible(timeout=30_000)
    assert lab.value("sum('Pool' in thread.name for thread in threading.enumerate())") == "0"
