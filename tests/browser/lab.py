"""The real JupyterLab in headless Chromium, for the browser tests and the explorer's benchmark."""

import contextlib
import json
import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import nbformat

from browser.screen import PATIENCE, Widget

WHOLE_RUN = 600  # seconds for a notebook, on a cold cache and a busy machine
NOTEBOOK = "jupyterapp.shell.currentWidget.content"
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
SETTINGS = {
    "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
    "apputils-extension/themes": {"adaptive-theme": True},
}


def chromium():
    """The browser that ``ECOEPI_CHROMIUM`` names, else the first on the path, else None."""
    names = [os.environ.get("ECOEPI_CHROMIUM", "chromium"), "chromium-browser", "google-chrome"]
    return next(filter(None, map(shutil.which, names)), None)


@contextlib.contextmanager
def jupyterlab(folder, **environment):
    """A ``Lab`` as ``ecoepi lab`` opens it: the shipped notebooks in ``folder``, on loopback, at the start page."""
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=1000 * PATIENCE)
    with _server(Path(folder), environment) as info, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium(), args=QUIET)
        size, allowed = {"width": 1280, "height": 800}, ["clipboard-read", "clipboard-write"]
        page = browser.new_context(viewport=size, permissions=allowed).new_page()
        page.set_default_timeout(1000 * PATIENCE)
        page.goto(f"{info['url']}?token={info['token']}")
        page.wait_for_selector(".jp-Notebook")
        lab = Lab(page, Path(folder))
        lab.wait_for_kernel()
        yield lab
        browser.close()


@contextlib.contextmanager
def _server(folder, environment):
    home = folder / ".jupyter"
    for name, values in SETTINGS.items():
        file = home / "lab" / "user-settings" / "@jupyterlab" / f"{name}.jupyterlab-settings"
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(json.dumps(values))
    places = dict.fromkeys(["JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"], str(home))
    options = ["--no-browser", "--ip=127.0.0.1", "--port=0", "--expose-app-in-browser"]
    options += ["--LabApp.extension_manager=readonly", "--ServerApp.jpserver_extensions=jupyter_lsp=False"]
    command, log = [sys.executable, "-m", "ecoepi_helpers", "lab", folder, *options], home / "log"
    with log.open("w") as output:
        server = subprocess.Popen(command, env=os.environ | places | environment, stdout=output, stderr=output)
    try:
        deadline, info = time.monotonic() + PATIENCE, None
        while not info:
            if server.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"JupyterLab did not start:\n{log.read_text()}")
            time.sleep(0.1)
            with contextlib.suppress(OSError, ValueError, StopIteration):
                written = json.loads(next(home.glob("jpserver-*.json")).read_text())
                socket.create_connection(("127.0.0.1", written["port"])).close()
                info = written
        yield info
    finally:
        server.terminate()
        server.wait(60)


class Lab:
    """A window with one notebook open at a time."""

    def __init__(self, page, folder):
        self.page, self.folder, self.opened = page, folder, 0

    def do(self, command, **arguments):
        """Start one of JupyterLab's commands, as its menus do."""
        self.page.evaluate("([name, given]) => { jupyterapp.commands.execute(name, given) }", [command, arguments])

    def wait_for(self, function, argument=None):
        """The result of an asynchronous function in the page. Playwright alone would wait for ever."""
        late = f"new Promise((_, fail) => setTimeout(() => fail(Error('no answer')), {1000 * PATIENCE}))"
        return self.page.evaluate(f"given => Promise.race([({function})(given), {late}])", argument)

    def wait_for_kernel(self):
        self.wait_for(
            """async () => {
                await jupyterapp.restored
                const panel = jupyterapp.shell.currentWidget
                await panel.context.ready
                await panel.sessionContext.ready
                await panel.sessionContext.session.kernel.info
            }"""
        )

    def open(self, name):
        """Close the notebook that is open, and open this one in a new kernel."""
        self.wait_for(
            """async path => {
                for (const panel of [...jupyterapp.shell.widgets('main')].filter(panel => panel.sessionContext)) {
                    await panel.sessionContext.shutdown()
                    panel.dispose()
                }
                await jupyterapp.commands.execute('docmanager:open', {path})
            }""",
            name,
        )
        self.wait_for_kernel()

    def open_cells(self, *sources):
        """Open a new notebook with these cells."""
        self.opened += 1
        kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}
        notebook = nbformat.v4.new_notebook(cells=[*map(nbformat.v4.new_code_cell, sources)], metadata=kernel)
        nbformat.write(notebook, self.folder / f"{self.opened}.ipynb")
        self.open(f"{self.opened}.ipynb")

    def start_all(self):
        """Choose Run All Cells."""
        self.page.evaluate(
            """() => {
                window.finished = false
                jupyterapp.commands.execute('notebook:run-all-cells').finally(() => { window.finished = true })
            }"""
        )

    def run_all(self):
        """Choose Run All Cells and wait for the end. A cell that fails raises."""
        self.start_all()
        self.page.wait_for_function("window.finished", timeout=1000 * WHOLE_RUN, polling=250)
        outputs = self.page.evaluate(
            f"{NOTEBOOK}.widgets.flatMap(cell => cell.model.outputs?.toJSON() ?? []).filter(output => output.ename)"
        )
        if outputs:
            raise RuntimeError("\n".join(outputs[0]["traceback"]))

    def cells(self, *tags):
        """The numbers of the code cells that have one of these tags."""
        script = f"{NOTEBOOK}.widgets.map(cell => cell.model.type == 'code' && cell.model.getMetadata('tags') || [])"
        return [number for number, own in enumerate(self.page.evaluate(script)) if set(own) & set(tags)]

    def widget(self, number):
        """Scroll to the widget of a cell, as soon as it has one."""
        self.page.wait_for_function(
            f"""() => {NOTEBOOK}.widgets[{number}].model.outputs.toJSON().some(
                output => output.ename || output.data?.['application/vnd.jupyter.widget-view+json'])""",
            polling=50,
        )
        self.wait_for(f"() => {NOTEBOOK}.scrollToItem({number}, 'start').catch(() => null)")
        cell = self.page.locator(f".jp-Notebook .jp-Cell[data-windowed-list-index='{number}']")
        root, failure = cell.locator(".ecoepi-small, .ecoepi-explorer"), cell.locator(".jp-RenderedText")
        root.or_(failure).first.wait_for()
        if not root.count():
            raise RuntimeError(failure.inner_text())
        root.first.evaluate("node => node.scrollIntoView()")
        return Widget(self.page, root.first)

    def value(self, expression):
        """What the kernel makes of ``expression``. It drops requests for a moment after an error, so ask again."""
        return self.wait_for(
            """async expression => {
                const {kernel} = jupyterapp.shell.currentWidget.sessionContext.session
                for (let attempt = 0; attempt < 50; attempt++) {
                    let content
                    kernel.requestExecute({code: '', user_expressions: {expression}}).onReply = m => { ({content} = m) }
                    await new Promise(resume => setTimeout(resume, 1000))
                    if (content?.status === 'ok') return content.user_expressions.expression.data['text/plain']
                }
            }""",
            expression,
        )
