"""The real JupyterLab in headless Chromium, for the browser tests and the explorer's benchmark."""

import contextlib
import json
import math
import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import nbformat

PATIENCE = 90  # seconds; a cold cache compiles the model first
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
    """A ``Lab`` on ``folder``: a server on loopback with its token and settings of its own, and one window."""
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=1000 * PATIENCE)
    with _server(Path(folder), environment) as info, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium(), args=QUIET)
        size, allowed = {"width": 1280, "height": 800}, ["clipboard-read", "clipboard-write"]
        page = browser.new_context(viewport=size, permissions=allowed).new_page()
        page.set_default_timeout(1000 * PATIENCE)
        page.goto(f"{info['url']}lab?token={info['token']}")
        page.wait_for_selector(".jp-Launcher")
        page.evaluate("async () => { await jupyterapp.restored }")
        yield Lab(page, Path(folder))
        browser.close()


@contextlib.contextmanager
def _server(folder, environment):
    home = folder / ".jupyter"
    for name, values in SETTINGS.items():
        file = home / "lab" / "user-settings" / "@jupyterlab" / f"{name}.jupyterlab-settings"
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(json.dumps(values))
    places = dict.fromkeys(["JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"], str(home))
    options = ["--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0", "--expose-app-in-browser"]
    options += ["--LabApp.extension_manager=readonly", "--ServerApp.jpserver_extensions=jupyter_lsp=False"]
    command, log = [sys.executable, "-m", "jupyterlab", *options], home / "log"
    with log.open("w") as output:
        server = subprocess.Popen(command, cwd=folder, env=os.environ | places | environment, stderr=output)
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

    def _wait_for(self, function, argument=None):
        """The result of an asynchronous function in the page. Playwright alone would wait for ever."""
        late = f"new Promise((_, fail) => setTimeout(() => fail(Error('no answer')), {1000 * PATIENCE}))"
        return self.page.evaluate(f"given => Promise.race([({function})(given), {late}])", argument)

    def run(self, *sources, subshells="disabled"):
        """Close the notebook that is open, open one with these cells in a new kernel, and start them all."""
        self._wait_for(
            """async () => {
                for (const panel of [...jupyterapp.shell.widgets('main')].filter(panel => panel.sessionContext)) {
                    await panel.sessionContext.shutdown()
                    panel.dispose()
                }
            }"""
        )
        self.opened += 1
        kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}
        notebook = nbformat.v4.new_notebook(cells=[*map(nbformat.v4.new_code_cell, sources)], metadata=kernel)
        nbformat.write(notebook, self.folder / f"{self.opened}.ipynb")
        self._wait_for(
            """async ([path, subshells]) => {
                const panel = await jupyterapp.commands.execute('docmanager:open', {path})
                await panel.context.ready
                await panel.sessionContext.ready
                await panel.sessionContext.session.kernel.info
                panel.sessionContext.session.kernel.commsOverSubshells = subshells
            }""",
            [f"{self.opened}.ipynb", subshells],
        )
        self.do("notebook:run-all-cells")

    def value(self, expression):
        """What the kernel makes of ``expression``. It drops requests for a moment after an error, so ask again."""
        return self._wait_for(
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

    def explorer(self):
        """The first explorer, once it shows its pictures. A cell that fails before that raises."""
        failure = self.page.locator("[data-mime-type='application/vnd.jupyter.error'], .jp-RenderedText .ansi-red-fg")
        self.page.locator(".ecoepi-explorer").or_(failure).first.wait_for(state="attached")
        if failure.count():
            raise RuntimeError("\n".join(self.page.locator(".jp-OutputArea").all_inner_texts()))
        view = View(self.page)
        view.root.evaluate("node => node.scrollIntoView()")
        view.root.locator(".ecoepi-command code").wait_for()
        return view


class View:
    """What a reader sees of the explorer, and what they can do to it."""

    def __init__(self, page):
        self.page, self.root = page, page.locator(".ecoepi-explorer").first
        self.verdict, self.tables = self.root.locator(".ecoepi-verdict"), self.root.locator(".ecoepi-tables")

    def box(self, name):
        return self.root.locator(f".ecoepi-control-{name} input")

    def handle(self, name):
        return self.root.locator(f".ecoepi-control-{name} .noUi-handle")

    def type(self, name, text):
        self.box(name).fill(str(text))
        self.box(name).press("Enter")

    def place(self, name, value):
        """The pixel of a slider's track that stands for ``value``."""
        control = self.root.locator(f".ecoepi-control-{name}")
        low, _, high = control.locator("span[title]").get_attribute("title").split()[-3:]
        scale = math.log if float(high) > 50 * float(low) > 0 else float
        low, high = scale(float(low)), scale(float(high))
        control.scroll_into_view_if_needed()
        track = control.locator(".noUi-base").bounding_box()
        return track["x"] + track["width"] * (scale(value) - low) / (high - low), track["y"] + track["height"] / 2

    def drag(self, name, value, steps=5):
        """Pull a slider's handle with the mouse, to within a pixel of ``value``."""
        target = self.place(name, value)
        self.handle(name).hover()
        self.page.mouse.down()
        self.page.mouse.move(*target, steps=steps)
        self.page.mouse.up()

    def settle(self):
        """Wait until the views have caught up with the controls. The command is the last thing to be redrawn."""
        self.page.wait_for_function(
            """() => {
                const root = document.querySelector('.ecoepi-explorer')
                const words = root.querySelector('.ecoepi-command code').textContent
                const boxes = [...root.querySelectorAll('.ecoepi-control')].map(row => [
                    row.querySelector('.widget-text label').textContent, row.querySelector('input').value])
                return boxes.every(([name, x]) => ['', '_0'].some(end => words.includes(` ${name}${end} ${x} `)))
            }"""
        )

    def choose(self, beginning):
        """Pick the first preset whose label begins so."""
        menu = self.root.locator(".ecoepi-presets select")
        labels = [label.replace("\xa0", " ") for label in menu.locator("option").all_text_contents()]
        fitting = [i for i, label in enumerate(labels) if label.startswith(beginning)]
        if not fitting:
            raise LookupError(f"No preset begins with {beginning!r} among {labels}.")
        menu.select_option(index=fitting[0])

    def picture(self, view="series"):
        """The pixels that a view now shows, as text."""
        return self.root.locator(f".ecoepi-{view} img").evaluate(
            """async image => {
                while (!image.complete) await new Promise(requestAnimationFrame)
                const canvas = Object.assign(document.createElement('canvas'), {width: 264, height: 184})
                canvas.getContext('2d').drawImage(image, 0, 0, canvas.width, canvas.height)
                return canvas.toDataURL()
            }"""
        )
