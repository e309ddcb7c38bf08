"""A real JupyterLab in headless Chromium, for the tests and the benchmark. Nothing leaves this machine."""

import contextlib
import json
import os
import secrets
import shutil
import subprocess
import sys
import time
from pathlib import Path

import nbformat
import psutil
import soundfile

import pitchnodes as pn

CHROMIUM = os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
PATIENCE = 120  # seconds; the first run compiles kernels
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
AudioBufferSourceNode.prototype.start = function () { played.push(this.buffer.duration); start.call(this); };
"""


def eventually(condition, what="the condition", seconds=PATIENCE):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.02)
    return value


@contextlib.contextmanager
def jupyter_lab(folder):
    """A `Notebook` on a new server that serves ``folder``. The fake microphone plays 220 Hz."""
    from playwright.sync_api import sync_playwright

    folder, token = Path(folder), secrets.token_hex(16)
    soundfile.write(folder / "220.wav", 0.2 * pn.signals.harmonic_complex(220, sr=48000, duration=10), 48000)
    for plugin, values in SETTINGS.items():
        path = folder / ".settings" / f"{plugin}.jupyterlab-settings"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(values))
    homes = {
        "JUPYTER_RUNTIME_DIR": ".runtime",
        "JUPYTER_CONFIG_DIR": ".config",
        "JUPYTERLAB_SETTINGS_DIR": ".settings",
        "JUPYTERLAB_WORKSPACES_DIR": ".workspaces",
        "IPYTHONDIR": ".ipython",
    }
    command = [sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0"]
    command += [f"--IdentityProvider.token={token}", "--expose-app-in-browser", "--LabApp.extension_manager=readonly"]
    environment = os.environ | {name: str(folder / home) for name, home in homes.items()}
    with open(folder / "server.log", "w") as log:
        server = psutil.Popen(command, cwd=folder, env=environment, stdout=log, stderr=subprocess.STDOUT)
    try:
        eventually(lambda: server.poll() is not None or list(folder.glob(".runtime/jpserver-*.html")), "the server")
        assert server.poll() is None, (folder / "server.log").read_text()
        address = json.loads(next(folder.glob(".runtime/jpserver-*.json")).read_text())["url"]
        with sync_playwright() as playwright:
            flags = [*FLAGS, f"--use-file-for-fake-audio-capture={folder / '220.wav'}"]
            with contextlib.closing(playwright.chromium.launch(executable_path=CHROMIUM, args=flags)) as browser:
                yield Notebook(browser.new_page(viewport={"width": 1200, "height": 1000}), address, token, folder)
    finally:
        family = [server, *server.children(recursive=True)] if server.poll() is None else []
        for process in family:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
        server.wait()


class Notebook:
    """One open notebook of two cells. ``problems`` gathers console errors, dialogs and requests to other hosts."""

    def __init__(self, page, address, token, folder):
        self.page, self.folder, self.problems = page, folder, []
        kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}
        cells = [nbformat.v4.new_code_cell() for _ in range(2)]
        nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=kernel), folder / "test.ipynb")
        page.set_default_timeout(1000 * PATIENCE)
        page.add_init_script(SPY)
        page.on("requestfailed", lambda request: request.url.startswith(address) or self.problems.append(request.url))
        page.goto(f"{address}doc/tree/test.ipynb?token={token}")
        self._settle()
        page.on("console", lambda message: message.type == "error" and self.problems.append(message.text))
        page.on("pageerror", lambda error: self.problems.append(str(error)))
        page.on("dialog", self._on_dialog)
        self.ask("exec('import os, threading, numpy as np, pitchnodes as pn, pitchnodes_widgets as pw')")

    def _on_dialog(self, dialog):
        if dialog.type != "beforeunload":
            self.problems.append(f"dialog: {dialog.message}")
        dialog.accept()

    def _settle(self):
        kernel = "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel"
        self.page.wait_for_function(f"{kernel}?.connectionStatus === 'connected' && {kernel}.status !== 'unknown'")
        self.page.evaluate("jupyterapp.restored.then(() => jupyterapp.shell.collapseLeft())")

    def reload(self):
        self.page.evaluate("jupyterapp.shell.currentWidget.context.save()")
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

    def open_microphones(self):
        return self.page.evaluate("tracks.filter((track) => track.readyState === 'live').length")


class ViewOnPage:
    def __init__(self, root):
        self.root, self.canvas = root, root.locator(".pn-canvas")

    def shown(self, expression):
        """JavaScript on ``shown``, the canvas's record of what it has painted."""
        return self.canvas.evaluate(f"(el) => {{ const shown = el.pitchnodes ?? {{}}; return {expression}; }}")

    def wait_for_frames(self, count):
        goal = (self.shown("shown.frames") or 0) + count if count > 1 else 1
        eventually(lambda: (self.shown("shown.frames") or 0) >= goal or self.message(), "frames")
        assert (self.shown("shown.frames") or 0) >= goal, self.message()

    def message(self):
        return self.root.locator(".pn-message").text_content()

    def text(self, source):
        """The words of a named text glyph."""
        return self.shown(f"shown.document.get_model_by_name('{source}').data.text[0]")

    def pixels(self):
        """For each plot, how many pixels have a colour (axes and labels are grey), and a checksum of all."""
        return self.canvas.locator("canvas").evaluate_all(
            """(layers) => layers.filter((layer, k) => k % 2 === 0 && layer.checkVisibility()).map((layer) => {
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

    def press(self, name):
        self.root.locator("button", has_text=name).first.click()
