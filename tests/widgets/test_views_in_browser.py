"""The views as a user meets them: in real JupyterLab, in headless Chromium, with no network."""

import re

import numpy as np
import pitchnodes_widgets as pw
import pytest
import soundfile
from jupyter_page import ViewOnPage, eventually

import pitchnodes as pn

pytestmark = pytest.mark.xdist_group("browser")
NASTY = "<img src=x onerror=alert(1)>"
GAIN = """
@pn.node
def Gain(audio, gain=pn.Parameter(1.0, min=0, max=4, unit="times", help="Factor on every sample.")):
    return gain * audio
"""


def painted(view, plots):
    """The checksums of the plots, once so many of them have data in colour."""
    eventually(lambda: sum(coloured > 30 for coloured, _ in view.pixels()) >= plots, f"data in {plots} plots")
    return [checksum for _, checksum in view.pixels()]


def changes(view, before):
    eventually(lambda: [checksum for _, checksum in view.pixels()] != before, "the plot to change")


def peak(view):
    """The largest value in any line or band on the page."""
    columns = "[...shown.document?.all_models ?? []].flatMap((m) => m.data?.y && !m.data.image ? [...m.data.y] : [])"
    return view.shown(f"Math.max(0, ...{columns}.filter(Number.isFinite))")


def test_explore_analyses_a_recording_again_and_gives_its_code(notebook):
    view = notebook.open(GAIN + "node = Gain()\npw.explore(node)")
    before = painted(view, 1)
    assert peak(view) == pytest.approx(pn.signals.example()[0].max(), rel=1e-3)
    assert "Factor on every sample." in view.control("gain").inner_text() and "(times)" in view.root.inner_text()
    assert view.root.locator("svg text", has_text="Gain").count() == 1
    view.slide("gain", 0.75)
    changes(view, before)
    gain = notebook.ask("node.gain")
    assert gain == pytest.approx(3, abs=0.1)
    eventually(lambda: peak(view) == pytest.approx(gain * pn.signals.example()[0].max(), rel=1e-3))
    view.press("Code")
    eventually(lambda: f"Gain(gain={gain})" in view.root.locator("textarea").input_value())
    assert GAIN.strip() in view.root.locator("textarea").input_value(), "a new kernel needs the node's source"


def test_explore_follows_a_live_graph_and_survives_a_refused_value(notebook):
    view = notebook.open("node = pn.WaveletCandidates()\nview = pw.explore(node['best'], pw.Oscillator())\nview")
    painted(view, 1)
    assert notebook.ask("node.settings == pn.WaveletCandidates().settings"), "showing a slider must not move it"
    view.type("f0", 440)
    eventually(lambda: peak(view) > 430)
    view.type("fmax", 20000)
    eventually(lambda: "Nyquist" in view.message() and "Nyquist" in view.control("fmax").inner_text())
    eventually(lambda: view.control("fmax").locator("input[type=text]").input_value() == "1200")
    frames = view.shown("shown.frames")
    eventually(lambda: view.shown("shown.frames") > frames + 5)
    view.press("Pause")
    eventually(lambda: not notebook.ask("view.graph.running"))
    reached = notebook.ask("view.graph.time")
    eventually(lambda: view.canvas.locator(".pn-pane:visible").count())
    view.type("fmax", 300)
    eventually(lambda: view.point(reached - 0.1) or re.match(r"best ([12]?\d\d\.\d Hz|unvoiced)", view.readout()[1]))
    view.press("Play")
    eventually(lambda: notebook.ask("view.graph.time") > reached)


def test_the_tuner_shows_a3_from_the_microphone(notebook):
    view = notebook.open("view = pw.WaveletVisualiser('microphone')\nview")
    painted(view, 4)
    eventually(lambda: view.text("note") == "A3")
    readings = []
    for _ in range(5):
        view.wait_for_frames(3)
        readings.append(float((view.text("cents") or "nan").split()[0]))
    assert abs(np.nanmedian(readings)) <= 2
    assert notebook.ask("view.graph.sources[0].sound.lost") == 0
    view.press("Pause")
    eventually(lambda: notebook.open_microphones() == 0, "the microphone to be released")
    for name in ("amplitude", "frequency", "group delay"):
        before = painted(view, 4)
        view.choose("map", name)
        changes(view, before)


def test_the_monitor_shows_the_note_and_replays_and_saves(notebook):
    view = notebook.open("pw.CandidateMonitor(pw.Oscillator(f0=196))")
    eventually(lambda: view.text("note") == "G3")
    painted(view, 6)
    view.type("f0", 440)
    eventually(lambda: view.text("note") == "A4")
    view.press("Replay")
    eventually(lambda: notebook.page.evaluate("played.length"))
    eventually(lambda: view.point(-0.1, 0.5, 1) or re.match(r"best 4\d\d\.\d Hz", view.readout()[2]))
    assert "not validated for diagnosis" in view.root.inner_text()
    view.press("Save")
    eventually(lambda: "Saved" in view.message())
    (path,) = notebook.folder.glob("recording-*.wav")
    saved, _ = soundfile.read(path, dtype="float32")
    assert np.array_equal(notebook.heard(0.2)[0], saved[:4410])


def test_the_inspector_selects_zooms_and_recalculates(notebook):
    tones = [pn.signals.harmonic_complex(f0, sr=16000) / 4 for f0 in (150, 400)]
    soundfile.write(notebook.folder / "egg.wav", np.transpose(tones), 16000)
    view = notebook.open("view = pw.Inspector('egg.wav')\nview")
    before = painted(view, 5)
    box = view.canvas.bounding_box()
    notebook.page.mouse.move(box["x"] + 215, box["y"] + 60)
    notebook.page.mouse.down()
    notebook.page.mouse.move(box["x"] + 320, box["y"] + 320, steps=4)
    notebook.page.mouse.up()
    eventually(lambda: 200 < notebook.ask("view._region.fmin") < 400)
    changes(view, before)
    notebook.page.keyboard.press("Escape")
    eventually(lambda: notebook.ask("view._region.fmin") == 0, "the box to go")
    view.shown("void shown.document.get_model_by_name('time').setv({start: 0.4, end: 0.5})")
    eventually(lambda: notebook.ask("view._window") == [0.4, 0.5])
    view.press("Listen")
    np.testing.assert_allclose(notebook.heard(0.1)[0], tones[0][6400:8000], atol=1e-4)
    view.press("Recalculate")
    titles = "[...shown.document?.all_models ?? []].some((m) => String(m.text).includes('without downsampling'))"
    eventually(lambda: view.shown(titles))


def test_the_lab_runs_its_presets(notebook):
    view = notebook.open("view = pw.PMHLLLab()\nview")
    before = painted(view, 5)
    view.slide("noise", 0.5)
    changes(view, before)
    view.choose("simulation", "VI: a chord")
    eventually(lambda: peak(view) > 250)
    painted(view, 5)
    assert view.message() == ""
    notebook.page.set_viewport_size({"width": 800, "height": 720})
    try:
        cut = "(parts) => parts.filter((el) => el.scrollWidth > el.clientWidth).map((el) => el.textContent)"
        eventually(lambda: view.root.bounding_box()["width"] < 800)
        assert view.root.locator(".pn-control label:visible").evaluate_all(cut) == []
    finally:
        notebook.page.set_viewport_size({"width": 1200, "height": 1000})


def test_the_movie_seeks_and_plays_with_sound(notebook):
    view = notebook.open("view = pw.CorrelogramMovie()\nview.seek(2)\nview")
    before = painted(view, 3)
    view.choose("model", "nonlinear")
    changes(view, before)
    view.press("Play")
    eventually(lambda: view.shown("shown.about.time") > 2.5)
    sound = pn.Resample(16000).stream(sr=22050).push(pn.signals.example()[0])["audio"]
    # The moving slider must not restart the sound.
    np.testing.assert_allclose(notebook.heard(3.5)[0], sound[32000:88000], atol=1e-6)


def test_running_the_cell_again_or_closing_releases_everything(notebook):
    notebook.open("first = pw.CandidateMonitor('microphone')\nfirst")
    eventually(lambda: notebook.open_microphones() == 1)
    notebook.open("second = pw.explore(pn.Resample(8000), 'microphone')\nsecond")
    assert notebook.ask("[first.graph.running, second.graph.running]") == [False, True]
    assert len(notebook.threads()) == 2
    eventually(lambda: notebook.open_microphones() == 1)
    notebook.ask("second.close()")
    assert notebook.threads() == []
    eventually(lambda: notebook.open_microphones() == 0)


def test_a_view_rests_when_its_output_is_cleared(notebook):
    notebook.run("view = pw.explore(pn.Resample(8000), 'microphone')")
    notebook.open("view", cell=1)
    notebook.run("None", cell=1)
    eventually(lambda: not notebook.threads() and not notebook.open_microphones())
    notebook.open("view", cell=1).wait_for_frames(5)


def test_two_views_run_at_once_and_come_back_after_a_reload(notebook):
    notebook.open("pw.explore(pn.Resample(8000), 'microphone')")
    notebook.open("pw.explore(pn.Resample(4000), pw.Oscillator())", cell=1)
    for reloaded in (False, True):
        if reloaded:
            notebook.reload()
        for view in (notebook.view(0), notebook.view(1)):
            view.root.scroll_into_view_if_needed()
            changes(view, painted(view, 1))


def test_names_stay_text_and_uploads_of_any_size_arrive(notebook):
    soundfile.write(notebook.folder / f"{NASTY}.wav", np.zeros(800), 8000)
    view = notebook.open(f"view = pw.explore(pn.Resample(8000, name={NASTY!r}), {NASTY + '.wav'!r})\nview")
    view.press("Code")
    view.type("rate", -1)
    eventually(lambda: view.message().startswith(NASTY))
    assert view.root.locator(".jupyter-widget-Collapse-header", has_text=NASTY).count() == 1
    view.source("Upload")
    chooser = view.root.locator(".pn-upload:visible", has_text="Choose").locator("input")
    chooser.set_input_files({"name": f"{NASTY}.wav", "mimeType": "audio/wav", "buffer": b"no sound"})
    eventually(lambda: re.search(f"{re.escape(NASTY)}.wav: .*audio", view.message()))
    soundfile.write(notebook.folder / "big.wav", np.full(2_800_000, 0.25), 40000, subtype="FLOAT")  # 11 MB
    chooser.set_input_files(notebook.folder / "big.wav")
    eventually(lambda: view.shown("shown.document?.get_model_by_name('time').bounds?.[1]") == pytest.approx(70))
    assert view.root.locator("img").count() == 0


def test_static_plots_show_in_a_notebook_and_in_a_file(notebook):
    notebook.run(f"pw.plot({{{NASTY!r}: pn.signals.example()[1][::512], '$$x$$': np.full(259, 99)}}, sound='example')")
    view = ViewOnPage(notebook.page.locator(".jp-Cell").first)
    view.canvas = view.root.locator(".pn-plot")
    painted(view, 1)
    assert view.canvas.get_by_text(NASTY).count() == 1

    pw.save_html(pw.plot({"f0": np.full(50, 200)}), notebook.folder / "plot.html", title=NASTY)
    page = notebook.page.context.browser.new_page()
    for event in ("pageerror", "dialog", "requestfailed"):
        page.on(event, lambda problem: notebook.problems.append(problem))
    page.goto((notebook.folder / "plot.html").as_uri())
    view.canvas = page.locator("body")
    painted(view, 1)
    assert page.locator("h1").inner_text() == page.title() == NASTY
    page.close()
