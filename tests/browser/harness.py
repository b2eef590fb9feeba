"""Real Jupyter servers on loopback, driven by a real mouse in Chromium.

In a test, use the fixture `lab`. In a script:

    with jupyterlab() as lab:
        lab.show('explorer = sw.explore(sw.simulate("B0809+74", noise=0.5, seed=1)); explorer')
        lab.tab("2DFS")
        lab.screenshot("picture.png", theme="dark")
"""

import json
import os
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from contextlib import contextmanager
from pathlib import Path

import nbformat
import psutil
from playwright.sync_api import sync_playwright

PATIENCE = 90  # seconds; a loaded machine is slow, and waits end as soon as their condition holds
QUIET_CHROMIUM = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
# No news, update checks, extension manager or language servers: nothing reaches beyond loopback.
SERVER_CONFIG = {
    "LabApp": {
        "expose_app_in_browser": True,
        "news_url": None,
        "check_for_updates_class": "jupyterlab.NeverCheckForUpdate",
        "extension_manager": "readonly",
    },
    "JupyterNotebookApp": {"expose_app_in_browser": True},
    "ServerApp": {"allow_root": True, "open_browser": False, "jpserver_extensions": {"jupyter_lsp": False}},
}
USER_SETTINGS = {
    "@jupyterlab/apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
    "@jupyterlab/extensionmanager-extension/plugin": {"enabled": False},
    "@jupyterlab/docmanager-extension/plugin": {"autosave": False},
}
KERNEL_READY = """() => {
  const session = window.jupyterapp?.shell.currentWidget?.sessionContext?.session;
  return session?.kernel?.connectionStatus === 'connected' && !document.querySelector('#jupyterlab-splash');
}"""
EXECUTE = """async code => {
  const kernel = window.jupyterapp.shell.currentWidget.sessionContext.session.kernel;
  const future = kernel.requestExecute({code, store_history: false, stop_on_error: false});
  let printed = '';
  future.onIOPub = message => { if (message.content.name === 'stdout') printed += message.content.text; };
  const {content} = await future.done;
  return {printed, error: content.status === 'ok' ? null : (content.traceback ?? ['aborted']).join('\\n')};
}"""
RUN_CELL = """async code => {
  const notebook = window.jupyterapp.shell.currentWidget.content;
  notebook.activeCellIndex = 0;
  notebook.activeCell.model.sharedModel.setSource(code);
  notebook.activeCell.inputHidden = true;
  await window.jupyterapp.commands.execute('notebook:run-cell');
  return notebook.activeCell.model.outputs.toJSON().flatMap(output => output.traceback ?? []).join('\\n');
}"""
PAINTED = """() => [...document.querySelectorAll('.sw .bqplot')].filter(
  figure => figure.offsetParent && figure.checkVisibility() && figure.getBoundingClientRect().top > 90
    && figure.getBoundingClientRect().top < innerHeight - 40).every(
  figure => {  // laid out for its present size: 10 pixels of margin on the right
    const area = figure.querySelector('.plotarea_events')?.getBoundingClientRect();
    return area && Math.abs(figure.getBoundingClientRect().right - area.right - 10) < 2;
  })"""
STILL = """() => new Promise(done => {
  let timer;
  const finish = () => { watcher.disconnect(); requestAnimationFrame(() => done()); };
  const again = () => { clearTimeout(timer); timer = setTimeout(finish, 60); };
  const watcher = new MutationObserver(again);
  document.querySelectorAll('.sw').forEach(
    root => watcher.observe(root, {subtree: true, childList: true, attributes: true}));
  again();
  setTimeout(finish, 5000);
})"""


def wait_until(condition, what):
    """Return the condition's value once it is true."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, f"Gave up waiting for {what}"
        time.sleep(0.02)
    return value


class Server:
    """One Jupyter server, which serves JupyterLab, Notebook 7 and Voila, and a browser to visit it."""

    def __init__(self, folder, port, token, browser):
        self.folder, self.browser = folder, browser
        self._port, self._token = port, token

    def address(self, path):
        return f"http://127.0.0.1:{self._port}/{path}?token={self._token}"

    def answers(self):
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            direct.open(self.address("api/status"), timeout=5).close()
        except OSError:
            return False
        return True

    def visit(self, route, name, code=""):
        """A page of 1366 x 768 that shows a new notebook of one cell. The route picks the front end."""
        kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
        notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)])
        notebook.metadata.kernelspec = kernel
        nbformat.write(notebook, self.folder / name)
        permissions = ["clipboard-read", "clipboard-write"]
        page = self.browser.new_page(viewport={"width": 1366, "height": 768}, permissions=permissions)
        page.set_default_timeout(PATIENCE * 1000)
        page.goto(self.address(f"{route}/{name}"))
        return page


@contextmanager
def jupyter_server():
    with tempfile.TemporaryDirectory() as temporary, sync_playwright() as playwright:
        home, token = Path(temporary), secrets.token_hex(16)
        for plugin, settings in USER_SETTINGS.items():
            path = home / "config/lab/user-settings" / f"{plugin}.jupyterlab-settings"
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(json.dumps(settings))
        (home / "config/jupyter_server_config.json").write_text(json.dumps(SERVER_CONFIG))
        (home / "work").mkdir()
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = probe.getsockname()[1]
        environment = {
            **os.environ,
            "JUPYTER_TOKEN": token,
            "JUPYTER_CONFIG_DIR": str(home / "config"),
            "JUPYTER_DATA_DIR": str(home / "data"),
            "JUPYTER_RUNTIME_DIR": str(home / "runtime"),
            "IPYTHONDIR": str(home / "ipython"),
            "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
        }
        command = [sys.executable, "-m", "jupyterlab", "--ip=127.0.0.1", f"--port={port}", "--port-retries=0"]
        with open(home / "server.log", "w") as log:
            process = subprocess.Popen(command, cwd=home / "work", env=environment, stdout=log, stderr=log)
        try:
            browser = playwright.chromium.launch(
                executable_path=shutil.which("chromium"), args=QUIET_CHROMIUM
            )
            server = Server(home / "work", port, token, browser)
            wait_until(lambda: process.poll() is not None or server.answers(), "the Jupyter server")
            assert process.poll() is None, (home / "server.log").read_text()
            yield server
        finally:
            if process.poll() is None:
                kernels = psutil.Process(process.pid).children(recursive=True)
                for started in [process, *filter(psutil.Process.is_running, kernels)]:
                    started.kill()
                process.wait()


class Lab:
    """A notebook whose kernel has `sw` and `np`. Widgets and plots are named by Python expressions."""

    def __init__(self, server, route="lab/tree", name="explorer.ipynb"):
        self.folder = server.folder
        self.page = server.visit(route, name)
        self.page.wait_for_function(KERNEL_READY)
        self.run("import json, numpy as np, subpulse_widgets as sw; explorer = None")

    def run(self, code):
        """Run code in the kernel and return what it prints."""
        reply = self.page.evaluate(EXECUTE, code)
        assert not reply["error"], reply["error"]
        return reply["printed"]

    def get(self, expression):
        """The value of an expression in the kernel, as JSON carries it."""
        plain = "lambda value: value.tolist() if hasattr(value, 'tolist') else repr(value)"
        return json.loads(self.run(f"print(json.dumps(({expression}), default={plain}))"))

    def wait_for(self, expression):
        """Wait until an expression is true in the kernel and the page has caught up; return its value."""
        value = wait_until(lambda: self.get(expression), expression)
        self.settle()
        return value

    def display(self, code):
        """Close the last explorer, and run code in the notebook's cell."""
        self.page.mouse.move(0, 0)
        self.run("explorer and explorer.close()")
        error = self.page.evaluate(RUN_CELL, code)
        assert not error, error

    def show(self, code):
        """Display code that assigns `explorer` and ends in it or in a panel, and wait until it is drawn."""
        self.display(code)
        self.page.locator(".sw").first.wait_for()
        self.settle()

    def settle(self):
        """Wait until the kernel has drawn all that it was asked for, and the page stands still."""
        wait_until(lambda: self.get("explorer.state.scheduler.idle"), "the kernel to finish drawing")
        self.page.evaluate(STILL)
        self.page.wait_for_function(PAINTED)
        assert not self.page.locator(".jupyter-widgets-error-widget").count(), (
            "A widget failed in the browser"
        )

    def tab(self, title):
        """Click a tab, and name its panel `panel` in the kernel."""
        self.page.locator(".sw .lm-TabBar-tab").get_by_text(title, exact=True).first.click()
        self.wait_for(f"explorer.tab == {title!r}")
        self.run(f"panel = explorer.panels[{title!r}]")

    def locate(self, widget):
        """A Playwright locator of a widget."""
        name = self.get(f"[w.add_class(f'id-{{w.model_id}}').model_id for w in [{widget}]][0]")
        located = self.page.locator(f".id-{name}").first
        located.scroll_into_view_if_needed()
        return located

    def point(self, plot, x, y):
        """The page's pixel at these data coordinates of a plot."""
        box = self.locate(f"{plot}.figure").locator(".plotarea_events").bounding_box()
        across, up = self.get(f"{plot}.x.fraction({x}), {plot}.y.fraction({y})")
        return box["x"] + across * box["width"], box["y"] + (1 - up) * box["height"]

    def click(self, plot, x, y):
        self.page.mouse.click(*self.point(plot, x, y))

    def drag(self, plot, start, end, steps=6):
        """Drag between two points (x, y) in the data coordinates of a plot."""
        self._drag(self.point(plot, *start), self.point(plot, *end), steps)

    def slide(self, control, fraction, steps=6):
        """Drag the slider of a `Number` to this fraction of its track."""
        slider = self.locate(f"{control}.slider")
        handle, track = (slider.locator(part).bounding_box() for part in (".noUi-handle", ".noUi-base"))
        level = handle["y"] + handle["height"] / 2
        start, end = handle["x"] + handle["width"] / 2, track["x"] + fraction * track["width"]
        self._drag((start, level), (end, level), steps)

    def type(self, control, text):
        """Type into the field of an `Entry` or a `Number`, and press Enter."""
        field = self.locate(f"{control}.field").locator("input")
        field.fill(text)
        field.press("Enter")

    def choose(self, control, label):
        """Pick from the menu of a `Choice`."""
        self.locate(f"{control}.menu").locator("select").select_option(label=label)

    def press(self, label):
        """Click the visible button with this label."""
        self.page.locator(".sw").get_by_role("button", name=label, exact=True).first.click()

    def pixels(self, widget):
        """A picture of a widget, as PNG bytes."""
        return self.page.screenshot(clip=self.locate(widget).bounding_box())

    def wait_for_new_pixels(self, widget, before):
        wait_until(lambda: self.pixels(widget) != before, f"{widget} to be redrawn")

    def theme(self, name):
        """Switch to the "light" or the "dark" theme."""
        theme = f"JupyterLab {name.title()}"
        if self.page.evaluate("document.body.dataset.jpThemeName") != theme:
            self.page.evaluate(
                "theme => jupyterapp.commands.execute('apputils:change-theme', {theme})", theme
            )
            self.page.wait_for_function("theme => document.body.dataset.jpThemeName === theme", arg=theme)
            self.page.wait_for_function(KERNEL_READY)

    def screenshot(self, path, theme="light"):
        """Save a picture of the whole window."""
        self.theme(theme)
        self.page.mouse.move(0, 0)
        self.settle()
        self.page.locator(".sw").first.evaluate("root => root.scrollIntoView()")
        self.page.screenshot(path=path)

    def _drag(self, start, end, steps):
        self.page.mouse.move(*start)
        self.page.mouse.down()
        self.page.mouse.move(*end, steps=steps)
        self.page.mouse.up()


@contextmanager
def jupyterlab():
    with jupyter_server() as server:
        yield Lab(server)
