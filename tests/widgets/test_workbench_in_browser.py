"""Hearing, seeing, comparing and taking away, with mouse and keyboard, in JupyterLab and in Voila."""

import base64
import io
import re
import shlex
import tempfile
from pathlib import Path

import numpy as np
import psutil
import pytest
import soundfile
from jupyter_page import ViewOnPage, eventually, voila
from PIL import Image

import pitchnodes as pn

pytestmark = pytest.mark.xdist_group("browser")
SR = 16000
F0 = pn.signals.steps([220, 330], sr=SR, duration=6)
SOUND = (pn.signals.harmonic_complex(F0, sr=SR) / 8).astype(np.float32)
WORKBENCH = """
import pitchnodes as pn, pitchnodes_widgets as pw
tracker = pn.PitchTracker(fmin=100, fmax=500)
view = pw.explore(pn.Gain(db=-6) >> tracker["f0", "salience"], "steps.wav"{})
view
"""
# For a second of animation frames: the drawn cursor against the sample that leaves the loudspeaker.
CURSOR_ERRORS = """async (el, start) => {
  const errors = [], range = el.pitchnodes.document.get_model_by_name("time");
  const [{ node, when }] = played;
  for (const began = performance.now(); errors.length < 20 || performance.now() < began + 1000; ) {
    await new Promise(requestAnimationFrame);
    const { contextTime, performanceTime } = node.context.getOutputTimestamp();
    const passed = contextTime + (performance.now() - performanceTime) / 1000 - when;
    const length = node.buffer.duration;
    for (const pane of passed > 0 ? el.querySelectorAll(".pn-pane") : []) {
      const frame = pane.getBoundingClientRect(), cursor = pane.querySelector(".pn-cursor").getBoundingClientRect();
      const drawn = range.start + ((cursor.x + cursor.width / 2 - frame.x) / frame.width) * (range.end - range.start);
      errors.push(Math.abs(((drawn - start - (passed % length) + 1.5 * length) % length) - length / 2));
    }
  }
  return errors;
}"""


@pytest.fixture
def files(notebook):
    soundfile.write(notebook.folder / "steps.wav", SOUND, SR, subtype="FLOAT")
    pn.save_track(notebook.folder / "steps.csv", np.arange(600) / 100, F0[::160])


def hear_and_see(page, view):
    eventually(lambda: len(view.data("spectrogram").get("x", ())) and "Tone" in view.root.inner_text())
    view.click(3.5)
    eventually(lambda: view.shown("shown.cursor") == pytest.approx(3.5, abs=0.02))
    clicked = view.shown("shown.cursor")
    view.press("Play")
    heard, sr = page.heard(2.4)  # more than one piece
    assert sr == SR and np.array_equal(heard, SOUND[round(clicked * SR) :][: len(heard)])
    eventually(lambda: view.root.locator("button:visible", has_text="Play").count(), "the end of the sound")

    view.press("Loop")
    view.hear("Gain")
    view.drag(1, 2.5)
    start = eventually(lambda: (cursor := view.shown("shown.cursor")) < 2 and cursor)
    page.forget_sound()
    page.page.keyboard.press("Space")
    heard, _ = page.heard(1.4)
    np.testing.assert_allclose(heard, 10 ** (-6 / 20) * SOUND[round(start * SR) :][: len(heard)], atol=1e-6)
    assert page.page.evaluate("played[0].node.loop")
    assert np.median(view.canvas.evaluate(CURSOR_ERRORS, start)) < 0.05

    page.forget_sound()
    view.hear("Tone")
    eventually(lambda: page.page.evaluate("played.length"))
    tone = np.array(page.page.evaluate("[...played[0].node.buffer.getChannelData(0).subarray(0, 16000)]"))
    assert np.abs(np.fft.rfft(tone)).argmax() == 220
    view.press("Pause")

    eventually(lambda: view.point(4.5) or view.readout()[1].startswith("f0 330.0 Hz, E4 +2 cents"))
    place, _, salience = view.readout()
    assert re.fullmatch(r"4\.[45]\d\d s · [\d.]+ Hz · [A-G]♯?\d [+−]\d+ cents", place)
    assert re.fullmatch(r"peak [\d.]+ at 3[23]\d\.?\d* Hz", salience)
    page.page.keyboard.down("Control")
    page.page.mouse.wheel(0, -200)
    page.page.keyboard.up("Control")
    eventually(lambda: view.data("spectrogram")["dw"][0] < 5)
    view.press("Zoom in")
    eventually(lambda: view.data("spectrogram")["dw"][0] < 1.8 and view.window()[0] < 1)
    view.press("Show all")


def compare(page, view):
    reference = view.root.locator(".pn-upload", has_text="Reference").locator("input")
    reference.set_input_files(page.folder / "steps.csv")

    def score():
        return float(view.root.locator(".pn-score").text_content().partition("%")[0] or "nan")

    eventually(lambda: score() > 97)
    view.press("Pin")
    view.type("fmax", 280)
    eventually(lambda: score() < 55)
    eventually(lambda: (wrong := view.data("wrong")) and np.sum(wrong["right"] - wrong["left"]) > 2.8)
    eventually(lambda: view.point(4.5) or "pin 1: f0 330.0 Hz" in view.readout()[1])
    view.press("pin 1: fmax=500")
    eventually(lambda: score() > 97 and view.control("fmax").locator("input[type=text]").input_value() == "500")


def take_away(view):
    name, path = view.download("Picture")
    assert name == "steps.png" and Image.open(path).width == 1800
    name, path = view.download("Data")
    assert name == "steps-result.npz" and pn.load_result(path)["f0"][450] == pytest.approx(330, rel=0.001)
    name, path = view.download("Graph")
    assert name == "steps-graph.json" and pn.load_graph(path, sound="example")["PitchTracker"].fmax == 500


def test_the_workbench_in_jupyterlab(notebook, files):
    view = notebook.open(WORKBENCH.format(""))
    hear_and_see(notebook, view)
    compare(notebook, view)
    take_away(view)


def test_a_sweep_and_the_code(notebook, files):
    view = notebook.open(WORKBENCH.format(", reference='steps.csv'"))
    eventually(lambda: "right" in view.root.locator(".pn-score").text_content())
    view.press("Sweep fmax")
    eventually(lambda: "Best: fmax=" in view.root.locator(".pn-sweeper").inner_text())
    plot = view.root.locator(".pn-sweeper .pn-canvas")
    scores = plot.evaluate("(el) => [...el.pitchnodes.document.get_model_by_name('sweep').data.y]")
    assert np.nanmin(scores) < 55 and np.nanmax(scores) > 97
    plot.click(position={"x": plot.bounding_box()["width"] - 20, "y": 60})
    eventually(lambda: notebook.ask("tracker.fmax") > 1500)

    view.press("Code")
    code = eventually(lambda: view.root.locator("textarea").input_value())
    notebook.run(code, cell=1)
    assert notebook.ask("result == view.result()")
    notebook.page.locator(".jp-Cell").nth(1).locator(".pn-plot canvas").first.wait_for(state="attached")


def published_as_the_manual_says():
    """The options of its command, but for how soon a kernel is culled."""
    manual = (Path(__file__).parents[2] / "docs" / "views.md").read_text()
    options = shlex.split(re.search(r"voila workbench.ipynb(.*?)```", manual, re.S)[1].replace("\\\n", ""))
    return [re.sub(r"(cull_\w+)=\d+", r"\1=3", option) for option in options]


def test_the_workbench_in_voila(notebook, files):
    (notebook.folder / "public").mkdir(exist_ok=True)
    soundfile.write(notebook.folder / "public" / "short.wav", SOUND[:SR], SR)
    code = WORKBENCH.format(", folder='public'").replace("\nview\n", "\ndisplay(view, pw.CandidateMonitor())\n")
    code = "import os\nopen('kernel.pid', 'w').write(str(os.getpid()))" + code
    with voila(notebook, code, *published_as_the_manual_says()) as page:
        view, monitor = page.view(0), page.view(1)
        monitor.press("Stop")
        name, path = monitor.download("Save")
        assert soundfile.info(path).duration > 0 and not (notebook.folder / name).exists()
        assert "File" not in monitor.root.get_by_label("Source", exact=True).inner_text()
        hear_and_see(page, view)
        compare(page, view)
        take_away(view)
        view.source("File")
        assert view.root.locator(".pn-bar input[type=text]").count() == 0
        view.root.locator(".pn-bar select", has_text="short.wav").select_option(label="short.wav")
        eventually(lambda: view.window() == [0, 1])
        assert not page.problems

        Image.new("L", (1, 1)).save(page.folder / "private.png")
        assert not any(
            page.page.request.get(f"{page.address}voila/files/{name}").ok for name in ("private.png", "steps.wav")
        )
        view.source("Upload")
        view.root.locator(".pn-upload:visible", has_text="Choose").locator("input").set_input_files(
            {"name": "a visitor's.wav", "mimeType": "audio/wav", "buffer": (page.folder / "steps.wav").read_bytes()}
        )
        eventually(lambda: view.window() == [0, 6])
        (uploaded,) = Path(tempfile.gettempdir()).glob("pitchnodes-uploads-*/*/a visitor's.wav")
        kernel = int((page.folder / "kernel.pid").read_text())
        page.page.close()
        eventually(lambda: not psutil.pid_exists(kernel) and not uploaded.exists(), "the kernel to be culled")


@pytest.mark.parametrize("width", [1280, 800])
def test_plots_sliders_and_a_refusal_fit_a_small_window(notebook, files, width):
    notebook.page.set_viewport_size({"width": width, "height": 720})
    try:
        view = notebook.open("pw.explore(pn.MultiPitchTracker(fmin=100), 'steps.wav', reference='steps.csv')")
        view.type("fmax", 90000)
        eventually(view.message)
        pane, legend = (view.canvas.locator(name).first.bounding_box() for name in (".pn-pane", ".bk-Legend .bk-grid"))
        assert pane["width"] > 0.4 * width
        assert pane["x"] - 1 <= legend["x"] and legend["x"] + legend["width"] <= pane["x"] + pane["width"] + 1
        for box in (pane, view.control("fmax").bounding_box(), view.root.locator(".pn-message").bounding_box()):
            assert box["y"] > 0 and box["y"] + box["height"] < 700
    finally:
        notebook.page.set_viewport_size({"width": 1200, "height": 1000})


def stills(notebook):
    """The picture of each cell in the file, if it is saved now."""
    images = (
        data
        for cell in notebook.saved()
        for out in cell
        for kind, data in out.data.items()
        if kind.startswith("image/")
    )
    return [np.asarray(Image.open(io.BytesIO(base64.b64decode(data))).convert("RGB")) for data in images]


def test_still_pictures_are_there_at_once_follow_a_reopened_view_and_outlast_the_kernel(notebook, files):
    notebook.ask("pn.Gain()(np.zeros(9), 8000) and None")  # a cell does not wait long for kernels to be compiled
    notebook.run("gain = pn.Gain()\nview = pw.explore(gain, 'steps.wav')\nview")
    (first,) = stills(notebook)
    assert first.std() > 10 and len(first) > 100
    notebook.run("pw.plot({'f0': np.full(601, 220)}, sound='steps.wav')", cell=1)
    pictures = notebook.page.locator(".jp-OutputArea img")
    notebook.page.locator(".pn-plot canvas").first.wait_for(state="attached")
    notebook.view()
    assert pictures.count() == 2 and not pictures.first.is_visible() and not pictures.last.is_visible()
    assert stills(notebook)[1].std() > 10 and (notebook.folder / "test.ipynb").stat().st_size < 150_000

    notebook.reload()
    view, before = notebook.view(), pictures.first.get_attribute("src")
    view.type("db", -30)
    eventually(lambda: pictures.first.get_attribute("src") != before, "a new picture")
    assert not np.array_equal(stills(notebook)[0], first)

    notebook.restart_kernel()
    notebook.reload()
    eventually(lambda: pictures.count() == 2 and pictures.first.is_visible() and pictures.last.is_visible())
    lost = notebook.page.get_by_text(re.compile("model not found|Loading widget"))
    eventually(lambda: lost.count() == 2)
    assert not lost.first.is_visible() and not lost.last.is_visible()


def test_a_progress_bar_shows_and_leaves_nothing(notebook):
    notebook.run(
        "from pitchnodes.graph.progress import new_bar\nbar = new_bar(total=2, desc='Sound', disable=None)", cell=1
    )
    (output,) = notebook.saved()[1]
    assert output.data["text/plain"].startswith("Sound:   0%")
    notebook.run(
        "import time\nslow = pn.Sink(callback=lambda _: time.sleep(0.6))\n"
        "pn.Graph(pn.Source(np.zeros(4), 8000) >> slow).run(block_size=1)"
    )
    assert [dict(output.data) for output in notebook.saved()[0]] == [{"text/plain": ""}]


def test_widgets_that_are_slow_to_start_still_work(notebook, files):
    """anywidget gives up on a widget after two seconds; here it does so at once."""
    notebook.expected = "Failed to initialize model"
    notebook.page.evaluate(
        """() => {
          const timeout = AbortSignal.timeout.bind(AbortSignal);
          window.bePatient = () => (AbortSignal.timeout = timeout);
          AbortSignal.timeout = (ms) => timeout(ms === 2000 ? 0 : ms);
        }"""
    )
    try:
        view = notebook.open("pw.explore(pn.PitchTracker()['f0'], 'steps.wav')")
    finally:
        notebook.page.evaluate("void bePatient()")
    assert any(notebook.expected in problem for problem in notebook.problems)
    upload = view.root.locator(".pn-upload", has_text="Reference")
    upload.locator("input").set_input_files(notebook.folder / "steps.csv")
    eventually(
        lambda: "right" in view.root.locator(".pn-score").text_content() and upload.locator("button").is_enabled()
    )


def test_the_sign_for_listening_shows_exactly_while_the_microphone_is_open(notebook):
    notebook.page.evaluate(
        """() => {
          const { mediaDevices } = navigator, ask = mediaDevices.getUserMedia;
          mediaDevices.getUserMedia = () => ((mediaDevices.getUserMedia = ask), Promise.reject(new Error("denied")));
        }"""
    )
    notebook.run("view = pw.explore(pn.Gain(), 'microphone')\nview")
    view = ViewOnPage(notebook.page.locator(".pn-view"))
    sign = view.root.get_by_text("● listening")
    eventually(lambda: "no microphone (denied)" in view.message())
    assert not sign.count()
    view.press("Play")
    eventually(lambda: sign.is_visible() and notebook.open_microphones() == 1)
    view.source("Upload")  # until a file has come, the microphone goes on
    view.root.locator(".pn-upload:visible", has_text="Choose").wait_for()
    assert sign.is_visible()
    view.source("Example")
    eventually(lambda: not sign.count() and not notebook.open_microphones())


def test_a_live_view_leaves_the_kernel_idle_and_a_cell_does_not(notebook):
    view = notebook.open("pw.explore(pn.PitchTracker(), 'microphone')")
    view.wait_for_frames(20)
    notebook.page.evaluate(
        """() => {
          const { kernel } = jupyterapp.shell.currentWidget.sessionContext.session;
          window.busyFor = [];
          kernel.iopubMessage.connect((_, { content, parent_header }) =>
            content.execution_state === "busy" && busyFor.push(parent_header.msg_type));
        }"""
    )
    view.slide("fmax", 0.6)
    view.wait_for_frames(20)
    assert notebook.ask("1") == 1
    assert "execute_request" in notebook.page.evaluate("busyFor")
    assert notebook.page.evaluate("busyFor").count("comm_msg") == 0
