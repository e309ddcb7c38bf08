"""JupyterLab and Voila in headless Chromium, for the tests and the benchmark. Nothing leaves this machine."""

import base64
import contextlib
import json
import os
import secrets
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import nbformat
import numpy as np
import psutil
import soundfile

import pitchnodes as pn

CHROMIUM = os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
PATIENCE = float(os.environ.get("PITCHNODES_PATIENCE", 120))  # seconds; the first run compiles kernels
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--use-fake-device-for-media-stream",
    "--use-fake-ui-for-media-stream",
    "--autoplay-policy=no-user-gesture-required",
]
SETTINGS = {
    "@jupyterlab/apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
    "@jupyterlab/apputils-extension/themes": {"adaptive-theme": True},
}
_ERROR = ".pn-message:not(.pn-note):visible"
_VOILAS_ICONS = "https://cdn.jsdelivr.net/npm/@fortawesome/"  # its own page asks for these
# Remembers every microphone track and every sound that the page plays.
SPY = """
window.tracks = []; window.played = [];
if (navigator.mediaDevices) {
  const ask = navigator.mediaDevices.getUserMedia.bind(navigator.mediaDevices);
  navigator.mediaDevices.getUserMedia = async (wish) => {
    const stream = await ask(wish);
    tracks.push(...stream.getTracks());
    return stream;
  };
}
const start = AudioBufferSourceNode.prototype.start;
AudioBufferSourceNode.prototype.start = function (when = 0, offset = 0) {
  played.push({ node: this, when, offset });
  start.call(this, when, offset);
};
window.bytesOf = (array) => new Promise((resolve) => {
  const reader = Object.assign(new FileReader(), { onload: () => resolve(reader.result.split(",")[1]) });
  reader.readAsDataURL(new Blob([array]));
});
"""


def eventually(condition, what="the condition", seconds=PATIENCE):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.02)
    return value


@contextlib.contextmanager
def server(folder, module, *arguments):
    homes = {
        "JUPYTER_RUNTIME_DIR": ".runtime",
        "JUPYTER_CONFIG_DIR": ".config",
        "JUPYTERLAB_SETTINGS_DIR": ".settings",
        "JUPYTERLAB_WORKSPACES_DIR": ".workspaces",
        "IPYTHONDIR": ".ipython",
        "XDG_CACHE_HOME": ".cache",
        "XDG_CONFIG_HOME": ".config",
        "XDG_STATE_HOME": ".state",
    }
    environment = os.environ | {name: str(folder / home) for name, home in homes.items()}
    command = [sys.executable, "-m", module, *arguments]
    with open(folder / f"{module}.log", "w") as log:
        process = psutil.Popen(command, cwd=folder, env=environment, stdout=log, stderr=subprocess.STDOUT)

    def wait_for(condition):
        eventually(lambda: process.poll() is not None or condition(), "the server")
        assert process.poll() is None, (folder / f"{module}.log").read_text()

    try:
        yield wait_for
    finally:
        family = [process, *process.children(recursive=True)] if process.poll() is None else []
        for member in family:
            with contextlib.suppress(psutil.NoSuchProcess):
                member.kill()
        process.wait()


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextlib.contextmanager
def jupyter_server(folder, module="jupyterlab"):
    """The address and the token of a new server of ``folder``."""
    token = secrets.token_hex(16)
    for plugin, values in SETTINGS.items():
        path = folder / ".settings" / f"{plugin}.jupyterlab-settings"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(values))
    options = ["--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0", f"--IdentityProvider.token={token}"]
    options += ["--expose-app-in-browser", "--LabApp.extension_manager=readonly"]
    with server(folder, module, *options) as wait_for:
        wait_for(lambda: list(folder.glob(".runtime/jpserver-*.html")))
        yield json.loads(next(folder.glob(".runtime/jpserver-*.json")).read_text())["url"], token


@contextlib.contextmanager
def chromium(folder):
    """A page of a new browser, whose fake microphone plays 220 Hz."""
    from playwright.sync_api import sync_playwright

    soundfile.write(folder / "220.wav", 0.2 * pn.signals.harmonic_complex(220, sr=48000, duration=10), 48000)
    flags = [*FLAGS, f"--use-file-for-fake-audio-capture={folder / '220.wav'}"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=flags)
        with contextlib.closing(browser):
            yield browser.new_page(viewport={"width": 1200, "height": 1000})


@contextlib.contextmanager
def jupyter_lab(folder, module="jupyterlab"):
    """A `Notebook` on a new server that serves ``folder``. The module "notebook" is Notebook 7."""
    folder = Path(folder)
    with jupyter_server(folder, module) as (address, token), chromium(folder) as page:
        yield Notebook(page, address, token, folder, "doc/tree" if module == "jupyterlab" else "notebooks")


@contextlib.contextmanager
def voila(notebook, code, *options):
    """A `Page` on which Voila shows a notebook of this one cell. It shares the browser and folder of ``notebook``."""
    write_notebook(notebook.folder / "published.ipynb", [code])
    address = f"http://127.0.0.1:{(port := free_port())}/"
    options += ("--no-browser", "--Voila.ip=127.0.0.1", f"--port={port}", "--Voila.port_retries=0")
    options += ("--show_tracebacks=True",)
    # Where Notebook 7 is installed, Voila tries to load its extension, and logs an error on every page.
    options += ("--VoilaConfiguration.extension_denylist=@jupyter-notebook/lab-extension",)
    with server(notebook.folder, "voila", "published.ipynb", *options) as wait_for:
        wait_for(lambda: address.rstrip("/")[-6:] in (notebook.folder / "voila.log").read_text())
        browser = notebook.page.context.browser
        with contextlib.closing(browser.new_page(viewport={"width": 1200, "height": 1000})) as page:
            published = Page(page, address, notebook.folder)
            page.goto(address)
            published.watch()
            yield published


def write_notebook(path, sources):
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}
    nbformat.write(nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, sources)), metadata=kernel), path)


class Page:
    """``problems`` gathers console errors, dialogs and requests to other hosts."""

    def __init__(self, page, address, folder):
        self.page, self.address, self.folder, self.problems = page, address, folder, []
        self.expected = None  # words of a problem that is none
        page.set_default_timeout(1000 * PATIENCE)
        page.add_init_script(SPY)
        allowed = (address, _VOILAS_ICONS)
        page.on("requestfailed", lambda request: request.url.startswith(allowed) or self.problems.append(request.url))

    def watch(self):
        self.page.on("console", lambda message: message.type == "error" and self.problems.append(message.text))
        self.page.on("pageerror", lambda error: self.problems.append(str(error)))
        self.page.on("dialog", self._on_dialog)

    def view(self, number=0):
        """The view with this number on the page, once it has painted."""
        view = ViewOnPage(self.page.locator(".pn-view").nth(number))
        view.wait_for_frames(1)
        return view

    def forget_sound(self):
        self.page.evaluate("played.length = 0")

    def heard(self, seconds):
        """The first ``seconds`` that went to the browser's audio since `forget_sound`: one channel, and its rate."""
        handed = "played.reduce((sum, { node, offset }) => sum + node.buffer.duration - offset, 0)"
        eventually(lambda: self.page.evaluate(handed) >= seconds - 1e-3, "sound")
        pieces = self.page.evaluate(
            """Promise.all(played.map(async ({ node: { buffer }, offset }) =>
                 [buffer.sampleRate, offset, await bytesOf(buffer.getChannelData(0))]))"""
        )
        parts = [np.frombuffer(base64.b64decode(data), np.float32)[round(offset * sr) :] for sr, offset, data in pieces]
        return np.concatenate(parts)[: round(seconds * pieces[0][0])], pieces[0][0]

    def open_microphones(self):
        return self.page.evaluate("tracks.filter((track) => track.readyState === 'live').length")

    def _on_dialog(self, dialog):
        if dialog.type != "beforeunload":
            self.problems.append(f"dialog: {dialog.message}")
        dialog.accept()


class Notebook(Page):
    """One notebook of two cells, open in JupyterLab."""

    def __init__(self, page, address, token, folder, route):
        super().__init__(page, address, folder)
        write_notebook(folder / "test.ipynb", ["", ""])
        page.goto(f"{address}{route}/test.ipynb?token={token}")
        self._settle()
        self.watch()
        self._import()

    def restart_kernel(self):
        self.expected = "widget model not found"  # JupyterLab says so of the old outputs, at any time from now on
        self.page.evaluate("jupyterapp.shell.currentWidget.sessionContext.restartKernel()")
        self._settle()
        self._import()

    def _import(self):
        self.ask("exec('import os, threading, numpy as np, pitchnodes as pn, pitchnodes_widgets as pw')")

    def _settle(self):
        kernel = "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel"
        self.page.wait_for_function(f"{kernel}?.connectionStatus === 'connected' && {kernel}.status !== 'unknown'")
        self.page.evaluate("jupyterapp.restored.then(() => jupyterapp.shell.collapseLeft())")

    def saved(self):
        """Save the notebook now, and return the outputs of each cell."""
        self.page.evaluate("jupyterapp.shell.currentWidget.context.save()")
        return [cell.outputs for cell in nbformat.read(self.folder / "test.ipynb", as_version=4).cells]

    def reload(self):
        self.saved()
        self.page.reload()
        self._settle()

    def run(self, code, cell=0):
        """Put ``code`` in a cell and run it, as a user would."""
        error = self.page.evaluate(
            """async ([code, index]) => {
              const notebook = jupyterapp.shell.currentWidget.content;
              notebook.activeCellIndex = index;
              notebook.activeCell.model.sharedModel.setSource(code);
              await jupyterapp.commands.execute("notebook:run-cell");
              return notebook.widgets[index].model.outputs.toJSON().find((output) => output.evalue)?.traceback;
            }""",
            [code, cell],
        )
        assert not error, "\n".join(error)

    def open(self, code, cell=0):
        """Run ``code``, which ends in a view, and return that view once it has painted."""
        self.run(code, cell)
        return self.view(cell)

    def view(self, cell=0):
        view = ViewOnPage(self.page.locator(".jp-Cell").nth(cell).locator(".pn-view"))
        view.wait_for_frames(1)
        return view

    def ask(self, expression):
        """The value of a Python expression in the kernel, through JSON."""
        answer = self.page.evaluate(
            """async (code) => {
              const { kernel } = jupyterapp.shell.currentWidget.sessionContext.session;
              const request = { code: "", silent: true, user_expressions: { value: code } };
              return (await kernel.requestExecute(request).done).content.user_expressions.value;
            }""",
            f"__import__('IPython').display.Pretty(__import__('json').dumps({expression}))",
        )
        assert answer["status"] == "ok", "\n".join(answer["traceback"])
        return json.loads(answer["data"]["text/plain"])

    def threads(self):
        return self.ask("[t.name for t in threading.enumerate() if t.name.startswith('pitchnodes')]")


class ViewOnPage:
    def __init__(self, root):
        self.root, self.canvas = root, root.locator(".pn-canvas").first

    def shown(self, expression):
        """JavaScript on ``shown``, the canvas's record of what it has painted."""
        return self.canvas.evaluate(f"(el) => {{ const shown = el.pitchnodes ?? {{}}; return {expression}; }}")

    def wait_for_frames(self, count):
        goal = (self.shown("shown.frames") or 0) + count if count > 1 else 1
        eventually(lambda: (self.shown("shown.frames") or 0) >= goal or self.root.locator(_ERROR).count(), "frames")
        assert (self.shown("shown.frames") or 0) >= goal, self.message()

    def message(self):
        return self.root.locator(".pn-message").text_content()

    def text(self, source):
        """The words of a named text glyph."""
        return self.shown(f"shown.document.get_model_by_name('{source}').data.text[0]")

    def pixels(self):
        """For each plot, how many pixels have a colour (axes and labels are grey), and a checksum of all."""
        return self.canvas.locator("canvas").evaluate_all(
            """(layers) => layers.filter((layer, k) => k % 2 === 0 && layers[k + 1] && layer.checkVisibility())
            .map((layer) => {
              const copy = new OffscreenCanvas(layer.width, layer.height).getContext("2d");
              copy.drawImage(layer, 0, 0);
              copy.drawImage(layers[layers.indexOf(layer) + 1], 0, 0); // each plot has two
              const { data } = copy.getImageData(0, 0, layer.width, layer.height);
              let coloured = 0, sum = 0;
              for (let i = 0; i < data.length; i += 4) {
                coloured += data[i + 3] > 100 && Math.abs(data[i] - data[i + 2]) > 50;
                sum = (sum * 31 + data[i] + data[i + 3]) | 0;
              }
              return [coloured, sum];
            })"""
        )

    def control(self, name):
        label = f"xpath=*[1]/label[normalize-space()='{name}' or starts-with(normalize-space(), '{name} (')]"
        return self.root.locator(".pn-control:visible").filter(has=self.root.page.locator(label)).first

    def type(self, name, text):
        box = self.control(name).locator("input[type=text]")
        box.fill(str(text))
        box.press("Enter")

    def choose(self, name, option):
        self.control(name).locator("select").select_option(label=option)

    def slide(self, name, share):
        """Click a slider's track at this share of its length."""
        track = self.control(name).locator(".noUi-base")
        track.click(position={"x": share * track.bounding_box()["width"], "y": 2}, force=True)

    def source(self, option):
        self.root.get_by_label("Source", exact=True).select_option(label=option)

    def hear(self, option):
        self.root.get_by_label("Hear", exact=True).select_option(label=option)

    def press(self, name):
        """Click the button with this text or, if it has none, this tooltip."""
        by_tip = self.root.locator(f'button[title^="{name}"]:visible')
        by_text = self.root.locator("button:visible", has_text=name)
        (
            by_text if eventually(lambda: by_text.count() or by_tip.count(), name) and by_text.count() else by_tip
        ).first.click()

    def download(self, name):
        """Press a button, and return the name and the local path of the file that the browser saves."""
        with self.root.page.expect_download() as coming:
            self.press(name)
        return coming.value.suggested_filename, Path(coming.value.path())

    def data(self, source):
        """The columns of a named data source, but for images."""
        columns = f"Object.entries(shown.document?.get_model_by_name('{source}')?.data ?? {{}})"
        listed = self.shown(
            f"{columns}.filter(([name]) => name !== 'image').map(([name, values]) => [name, [...values]])"
        )
        return {name: np.array(values, float) for name, values in listed}

    def window(self):
        """The seconds in view."""
        return self.shown("['start', 'end'].map((end) => shown.document?.get_model_by_name('time')[end])")

    def place(self, seconds, height=0.5, pane=0):
        """The pixel at this time and this share of a plot's height, counted from its foot."""
        element = self.canvas.locator(".pn-pane").nth(pane)
        element.scroll_into_view_if_needed()
        box, (start, stop) = element.bounding_box(), self.window()
        return box["x"] + box["width"] * (seconds - start) / (stop - start), box["y"] + box["height"] * (1 - height)

    def point(self, *place):
        self.root.page.mouse.move(*self.place(*place))

    def click(self, *place):
        self.root.page.mouse.click(*self.place(*place))

    def drag(self, start, stop, low=0.5, high=0.5, pane=0):
        mouse = self.root.page.mouse
        mouse.move(*self.place(start, low, pane))
        mouse.down()
        mouse.move(*self.place(stop, high, pane), steps=2)
        mouse.up()

    def readout(self):
        """The crosshair's line, and then what it says in each plot."""
        return self.canvas.locator(".pn-words, .pn-tag").all_text_contents()
