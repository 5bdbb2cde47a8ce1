import importlib.util

import pytest

from browser.lab import chromium, jupyterlab


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """One server and one window for a file of tests. No longer, since Playwright holds the thread's event loop."""
    if not (chromium() and importlib.util.find_spec("playwright")):
        pytest.skip("the browser tests need Playwright, and chromium on the path or in ECOEPI_CHROMIUM")
    with jupyterlab(tmp_path_factory.mktemp("lab")) as window:
        yield window


@pytest.fixture
def expect(lab):
    from playwright.sync_api import expect

    return expect
