"""Hearing, seeing, comparing, taking away and publishing, with a stand-in for the page."""

import json
import threading

import ipywidgets as ipw
import numpy as np
import pitchnodes_widgets as pw
import pytest
import soundfile
from bokeh import models
from jupyter_page import eventually
from page_stand_in import entry, within
from PIL import Image

import pitchnodes as pn

SR = 8000
TIMES = np.arange(3 * SR) / SR
TONE = (0.25 * np.sin(2 * np.pi * 220 * TIMES)).astype(np.float32)
TRUTH = np.arange(301) / 100, np.full(301, 220.0)


@pn.node(frame_length=400, hop_length=80, output="f0", unit="Hz", kind="pitch")
def Peak(frames, factor=pn.Parameter(1.0, min=0.5, max=1.5)):
    """A quick pitch tracker for sines of whole multiples of 20 Hz."""
    hertz = 20.0 * np.abs(np.fft.rfft(frames, axis=-2)).argmax(axis=-2)
    return np.where(hertz > 0, factor * hertz, np.nan)


@pn.node
def Scale(audio, gain=pn.Parameter(1.0, min=0, max=10)):
    return gain * audio


def strongest(sound, sr):
    return np.abs(np.fft.rfft(sound)).argmax() * sr / len(sound)


def drawn(page):
    """Wait until the page shows the result of the present settings."""
    view = page.view
    result = view.result()
    eventually(lambda: view._scene is not None and all(view._scene.block[port] is result[port] for port in result))
    with view._drawing:
        return result


def titles(view):
    parts = [part for panel in view._sheet.panels for part in (panel.figure.title, *panel.figure.above)]
    return [part.text.text for part in parts if isinstance(part, models.Title)]


def run_code(code):
    """The names that a view's code leaves, and the plot that it ends in."""
    *lines, last = code.splitlines()
    names = {"Peak": Peak, "Scale": Scale}
    exec("\n".join(lines), names)
    return names, eval(last, names)


def upload(widget, name, data):
    widget._receive(None, {"name": name, "offset": 0, "last": True}, [data])


def test_the_source_each_port_and_the_tone_can_be_heard(show):
    scale, peak = Scale(gain=2), Peak(factor=1.5)
    page = show(pw.explore(scale >> peak, TONE, SR))
    drawn(page)
    transport = page.view._transport
    assert transport.menu.options == ("Source", "Scale", "Tone", "Source and tone")
    transport.loop_button.value = True
    page.send("select", start=0.5, stop=2.75, low=None, high=None)
    page.view.play()
    heard = {}
    for name in transport.menu.options:
        transport.menu.value = name
        (heard[name],), sr = page.heard()
    part = TONE[4000:22000]
    assert sr == SR and np.array_equal(heard["Source"], part) and np.array_equal(heard["Scale"], 2 * part)
    assert strongest(heard["Tone"], sr) == pytest.approx(330, abs=1)
    assert np.abs(np.diff(heard["Tone"])).max() < 0.09, "the pieces of the tone must join without a click"
    np.testing.assert_allclose(heard["Source and tone"], part + heard["Tone"], atol=1e-6)

    transport.menu.value, scale.gain = "Scale", 3
    drawn(page)
    assert page.told("play")[-1][0]["carry_on"] and np.array_equal(page.heard()[0][0], 3 * part)


def test_sound_below_the_rates_of_browsers_is_resampled_without_seams(show):
    times = np.arange(15000) / 5000
    page = show(pw.explore(Scale(), np.sin(2 * np.pi * 200 * times), 5000))
    page.view.result()
    page.view.play()
    (sound,), sr = page.heard()
    assert sr == 10000
    np.testing.assert_allclose(sound[50:-50], np.sin(2 * np.pi * 200 * np.arange(30000) / sr)[50:-50], atol=2e-3)


@pytest.mark.parametrize("choice, hertz", [("Scale", 220), ("Tone", 330)])
def test_a_live_graph_is_silent_until_something_is_chosen(show, choice, hertz):
    page = show(pw.explore(Scale() >> Peak(factor=1.5), np.tile(TONE, 2), SR))
    page.view.graph.sources[0].set(loop=True, realtime=True)
    menu = page.view._transport.menu
    eventually(lambda: menu.value == "Nothing" and choice in menu.options)
    assert not page.told("feed")
    menu.value = choice
    eventually(lambda: len(page.told("feed")) > 3)
    (data,) = page.told("feed")[3][1]
    assert strongest(np.frombuffer(data, np.float32), SR) == pytest.approx(hertz, abs=15)


def test_the_spectrogram_lies_under_the_curve_and_sharpens_on_zoom(show):
    page = show(pw.explore(Peak(), TONE, SR))
    drawn(page)
    whole = page.data("spectrogram")
    image, low, high = whole["image"][0], whole["y"][0], whole["y"][0] + whole["dh"][0]
    rows = np.flatnonzero(image[:, 300] == image[:, 300].max())
    assert low * (high / low) ** ((rows.mean() + 0.5) / len(image)) == pytest.approx(220, rel=0.01)
    page.view.zoom(1, 1.2)
    eventually(lambda: page.data("spectrogram")["dw"][0] < 0.21)
    assert page.data("spectrogram")["image"][0].shape[1] > 700


def test_the_crosshair_reads_every_curve_and_image(show):
    source, sink = pn.Source(TONE, SR), pn.Sink()
    bank = pn.Feature("melspectrogram", n_mels=20, hop_length=80, n_fft=256)
    page = show(pw.explore(pn.Graph(source >> Peak() >> sink, source >> Scale(gain=2) >> sink, source >> bank >> sink)))
    result = drawn(page)
    pitch, wave, image = page.read(TIMES[8009], y=220.0)
    assert pitch.splitlines() == ["f0 220.0 Hz, A3 +0 cents", "spectrogram -12 dB"]
    assert wave == f"audio {2 * TONE[8009]:.3g}"
    assert image.startswith(f"peak {result['melspectrogram'][:, 100].max():.4g}")


def test_several_voices_notes_and_cycles_get_their_plots(show):
    class Found(pn.Node):
        outputs = ("f0", "notes", "closures")

        def prepare(self, audio):
            self.notes = audio.derive_events(kind="notes", end="s", pitch="Hz")
            self.marks, self.begun = audio.derive_events(salience="dB"), False
            voices = audio.derive(pn.Axis("voice", range(6)), unit="Hz", kind="pitch")
            return {"f0": voices, "notes": self.notes, "closures": self.marks}

        def process(self, audio):
            found, first = {"f0": np.outer([100, 150, 200, 250, 300, np.nan], np.ones_like(audio))}, not self.begun
            self.begun = True
            notes = self.notes.events(time=[0.1], end=[0.3], pitch=[440])
            marks = self.marks.events(time=[0.1, 0.2], salience=[5, 9])
            return found | ({"notes": notes, "closures": marks} if first else {})

    page = show(pw.explore(Found(), TONE[:4000], SR))
    drawn(page)
    pitch, marks, salience = page.view._sheet.panels
    assert len({renderers[0].glyph.line_color for name, renderers in pitch.named.items() if "voice" in name}) == 6
    bars = page.columns(pitch._notes["notes"])
    assert (bars["left"][0], bars["right"][0]) == (0.1, 0.3) and bars["bottom"][0] < 440 < bars["top"][0] < pitch.band[
        1
    ]
    assert list(page.columns(marks._ticks)["x0"]) == [0.1, 0.2] and np.nanmax(page.columns(salience._dots)["y"]) == 9
    words = page.read(0.21)
    assert "voice 4 300.0 Hz" in words[0] and "note 440.0 Hz, A4" in words[0] and "0.2000 s, salience 9 dB" in words[1]


def test_a_pin_stays_is_scored_and_brings_its_settings_back(show):
    peak = Peak()
    page = show(pw.explore(peak, TONE, SR, reference=TRUTH))
    view = page.view
    drawn(page)
    page.press("Pin")
    entry(view, "factor").value = "1.25"
    result = drawn(page)
    assert page.read(1.0)[0].splitlines()[:3] == [
        "f0 275.0 Hz, C♯4 -14 cents",
        "pin 1: f0 220.0 Hz, A3 +0 cents",
        "reference 220.0 Hz, A3 +0 cents",
    ]
    assert view._comparison.score.value == "0.0% right" and np.all(result["f0"] == 275)
    page.press("pin 1: factor=1, 100.0%")
    assert peak.factor == 1 and entry(view, "factor").value == "1"
    drawn(page)
    assert view._comparison.score.value == "100.0% right" and not len(page.data("wrong")["left"])


def test_the_marked_frames_are_those_that_the_score_counts(show, tmp_path):
    times, f0 = TRUTH[0], TRUTH[1].copy()
    f0[50:60], f0[200:230] = 0, 440
    pn.save_track(tmp_path / "truth.csv", times, f0)
    page = show(pw.explore(Peak(), TONE, SR))
    upload(page.view._comparison._upload, "notes.csv", b"no, track\nat, all")
    assert page.view._message.value.startswith("notes.csv: ")
    upload(page.view._comparison._upload, "truth.csv", (tmp_path / "truth.csv").read_bytes())
    eventually(lambda: page.data("wrong"))
    eventually(lambda: page.view._comparison.score.value == f"{1 - 40 / 301:.1%} right")
    wrong = page.data("wrong")
    np.testing.assert_allclose([wrong["left"], wrong["right"]], [[0.495, 1.995], [0.595, 2.295]], atol=1e-6)


def test_another_sound_gets_its_own_pins_and_loses_the_reference(show, tmp_path):
    soundfile.write(tmp_path / "high.wav", np.sin(2 * np.pi * 400 * TIMES), SR)
    peak = Peak(factor=0.5)
    page = show(pw.explore(peak, TONE, SR, reference=TRUTH))
    drawn(page)
    page.view.pin()
    peak.factor, picker = 1, page.view._pickers[0]
    picker.menu.value, picker._path.value = "File", str(tmp_path / "high.wav")
    drawn(page)
    eventually(lambda: "pin 1: f0 200.0 Hz" in page.read(1.0)[0])
    assert page.view.reference is None and "removed" in page.view._message.value


def test_a_sweep_scores_each_value_and_a_click_takes_one(show):
    peak = Peak()
    page = show(pw.explore(peak, TONE, SR, reference=(TRUTH[0], 1.2 * TRUTH[1])))
    drawn(page)
    page.press("Sweep factor")
    sweeper = page.view._sweeper
    eventually(lambda: sweeper._note.value.startswith("Best: factor=1.2 "))
    assert sweeper.scores == {round(0.5 + k / 10, 1): 100.0 * (k == 7) for k in range(11)} and peak.factor == 1
    ((model, _),) = sweeper.canvas._watched.items()
    sweeper.canvas._receive(None, {"type": "changed", "model": model, "values": [1.23, 1]}, [])
    assert peak.factor == 1.2


def test_the_stretch_in_view_of_a_long_recording_comes_first_and_on_the_same_frames(show):
    held, sound = (
        threading.Event(),
        np.sin(2 * np.pi * np.cumsum(np.repeat(200 + 20 * (np.arange(240) % 7), 2000)) / SR),
    )
    peak, sink = Peak(), pn.Sink(callback=lambda block: block.times[-1] < 3 or held.wait())
    page = show(pw.explore(pn.Source(sound, SR) >> peak >> sink))
    view = page.view
    try:
        view.zoom(40.003, 45)
        entry(view, "factor").value = "1.5"
        eventually(lambda: np.nanmax(page.heights()) == 480)
        early = view._scene.block
        assert view.graph.time < 10
    finally:
        held.set()
    assert early.between(40.003, 45) == view.result().between(40.003, 45)


def test_a_paused_live_view_follows_its_controls_and_can_be_read_and_zoomed(show):
    page = show(pw.explore(Scale() >> Peak(), TONE, SR, seconds=1))
    view = page.view
    view.graph.sources[0].set(loop=True, realtime=True)
    eventually(lambda: view._scrolling and view.graph.time > 1.5)
    view.pause()
    now = view.graph.time
    entry(view, "factor").value, entry(view, "gain").value = "0.5", "2"
    result = drawn(page)
    assert np.all(result["f0"] == 110) and result.times[0] == pytest.approx(now - 1, abs=0.011)
    assert page.read(now - 0.5)[0].startswith("f0 110.0 Hz") and view.graph.time == now
    view.zoom(now - 0.5, now - 0.4)
    view._transport.menu.value = "Scale"
    page.press("Play the selection")
    assert np.abs(page.heard()[0]).max() == pytest.approx(0.5, abs=1e-3)
    view.play()
    eventually(lambda: view._sheet.seconds and view.graph.time > now)


def test_the_paused_monitor_follows_its_controls_and_shows_voice_measures(show):
    sound = pn.signals.harmonic_complex(pn.signals.steps([196], sr=16000, duration=3), sr=16000) / 8
    view = show(pw.CandidateMonitor(iter([sound]), 16000)).view
    eventually(lambda: view.graph.finished and not view.playing)
    assert np.nanmedian(view.result()["best"]) == pytest.approx(196, rel=0.01)
    eventually(lambda: view._measures_line.value.startswith("jitter 0.0"))
    entry(view, "fmin").value = "300"
    assert np.nanmin(view.result()["best"]) > 280


def test_result_waits_and_the_sinks_hold_it(show):
    peak = Peak()
    view = show(pw.explore(peak, TONE, SR)).view
    for factor in (0.5, 1.5):
        peak.factor = factor
        assert np.all(view.result()["f0"] == 220 * factor) and view.result() == view.graph.sinks[0].result
    view = pw.explore(Peak(), TONE, SR)  # on no page
    view.pause()
    assert view.result()["f0"].shape == (301,)
    view.close()


def test_titles_and_results_tell_nodes_of_one_class_apart(show):
    source, first = pn.Source(TONE, SR), Peak()
    graph = pn.Graph(source >> first, source >> Peak(factor=0.5), first["f0"] >> Scale(gain=2), source >> Scale())
    page = show(pw.explore(graph))
    result = drawn(page)
    assert sorted(result) == ["Scale 1.audio", "Scale 2.audio", "f0"]
    assert sorted(titles(page.view)) == ["Scale 1: audio", "pitch"]
    assert list(page.view._sheet.panels[0].named) == ["Peak 2: f0", "Scale 2"]
    assert {"Peak 1", "Peak 2"} < {section.titles[0] for section in within(page.view, ipw.Accordion)}


def test_a_graph_that_begins_in_an_input_and_holds_a_composite(show):
    class Halved(pn.Composite):
        share = pn.Parameter(0.5, min=0.5, max=1)

        def wire(self, audio):
            return audio >> Peak(factor=self.share)

    sound, mix, sink = pn.Input(), pn.Mix(), pn.Sink()
    page = show(pw.explore(pn.Graph(sound >> mix >> Halved() >> sink, sound >> Scale() >> mix), TONE, SR))
    page.view.pin()
    entry(page.view, "share").value = "0.75"
    assert np.all(drawn(page)["f0"] == 165) and np.all(sink.result["f0"] == 165)
    eventually(lambda: "pin 1: f0 110.0 Hz" in page.read(1.0)[0])


def test_the_buttons_download_picture_data_and_graph(show, tmp_path):
    soundfile.write(tmp_path / "tone.wav", TONE, SR)
    page = show(pw.explore(Peak(factor=1.5), tmp_path / "tone.wav"))
    drawn(page)
    picture = np.asarray(Image.open(page.download("Picture", tmp_path)))
    assert (np.all(picture == (0xFF, 0xD2, 0x3F), axis=-1).sum(axis=1) > 1500).any(), (
        "a level line in the curve's colour"
    )
    table = np.genfromtxt(page.download("Data", tmp_path), delimiter=",", names=True)
    assert np.all(table["f0"] == 330) and table["time"][-1] == 3
    (graph := pn.load_graph(page.download("Graph", tmp_path))).run()
    assert graph.sinks[0].result == page.view.result()


def test_the_code_redraws_what_is_seen_after_its_uploads_are_gone(show, tmp_path):
    soundfile.write(tmp_path / "mine.wav", TONE, SR)
    page = show(pw.explore(Peak(factor=1.5)))
    view, picker = page.view, page.view._pickers[0]
    picker.menu.value = "Upload"
    upload(picker._upload, "it's mine.wav", (tmp_path / "mine.wav").read_bytes())
    result = drawn(page)
    view.reference = TRUTH
    view.zoom(1, 2)
    code = view.code()
    view.close()
    names, layout = run_code(code)
    assert names["sink"].result == result
    assert (layout.children[0].x_range.start, layout.children[0].x_range.end) == (1, 2)
    assert all(len(layout.select_one({"name": name}).data["x"]) for name in ("spectrogram", "reference"))


@pytest.mark.parametrize(
    "make",
    [
        lambda: pw.explore(Peak(), TONE, SR),
        lambda: pw.explore(Peak(), pw.Oscillator(), seconds=1),
        lambda: pw.explore(Peak(), iter([TONE]), SR),
        lambda: pw.WaveletVisualiser(TONE, SR),
        lambda: pw.CandidateMonitor(TONE, SR),
        lambda: pw.Inspector(TONE, SR),
        lambda: pw.CorrelogramMovie(TONE, SR),
    ],
    ids=["array", "oscillator", "blocks", "visualiser", "monitor", "inspector", "movie"],
)
def test_each_view_gives_code_that_ends_and_files_that_open(show, make, tmp_path):
    page = show(make())
    eventually(lambda: page.frames and page.view.graph.time > 0.5)
    page.view.pause()
    names, layout = run_code(page.view.code())
    assert layout.children and all(values.size for values in names["graph"].sinks[-1].result.values())
    assert np.asarray(Image.open(page.download("Picture", tmp_path))).std() > 10
    assert page.download("Data", tmp_path).stat().st_size > 200
    assert pn.load_graph(page.download("Graph", tmp_path), sound="example").sinks


def test_a_missing_file_does_not_lend_its_name_to_the_old_curve(show, tmp_path):
    soundfile.write(tmp_path / "old.wav", TONE, SR)
    view = show(pw.explore(Peak(), tmp_path / "old.wav")).view
    view._pickers[0]._path.value = "absent.wav"
    assert "absent.wav" in view._message.value and "still has old.wav" in view._message.value
    assert view._pickers[0]._path.value == str(tmp_path / "old.wav")


def test_the_lab_keeps_a_chosen_file_when_the_noise_changes(show, tmp_path):
    soundfile.write(tmp_path / "mine.wav", TONE[:SR], SR)
    view = show(pw.PMHLLLab()).view
    picker = view._pickers[0]
    picker.menu.value, picker._path.value = "File", str(tmp_path / "mine.wav")
    entry(view, "noise").value = "2"
    assert view.result()["audio"].shape == (5000,) and picker.menu.value == "File"


@pytest.mark.filterwarnings("ignore:.*log.csv was already there")
def test_a_visitor_reaches_only_the_folder_that_the_author_names(show, tmp_path, monkeypatch):
    monkeypatch.setenv("VOILA_PREHEAT", "False")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "public").mkdir()
    for name in ("public/open.wav", "private.wav", "given.wav"):
        soundfile.write(tmp_path / name, TONE, SR)
    (tmp_path / "public" / "link.wav").symlink_to(tmp_path / "private.wav")
    (tmp_path / "public" / "broken.wav").write_text("no sound")

    source = pn.Source(tmp_path / "given.wav")
    graph = pn.Graph(source >> Peak() >> pn.Sink(path=str(tmp_path / "log.csv")))
    page = show(pw.explore(graph))
    view, picker = page.view, page.view._pickers[0]
    assert not {"File", "Sound device"} & set(picker.menu.options)
    picker._path.value = str(tmp_path / "private.wav")
    view.result()
    assert source.sound.endswith("given.wav")
    saved = page.download("Graph", tmp_path).read_text()
    shown = [str(getattr(widget, "value", "")) for widget in within(view, ipw.Widget) if widget is not picker._path]
    assert json.loads(saved) and str(tmp_path) not in "".join([*shown, view.code(), saved])

    view = show(pw.explore(Peak(), folder=tmp_path / "public")).view
    picker = view._pickers[0]
    assert picker._path.options == ("", "broken.wav", "open.wav")
    picker.menu.value, picker._path.value = "File", "broken.wav"
    assert view._message.value.startswith("Source: broken.wav") and str(tmp_path) not in view._message.value
    picker._path.value = "open.wav"
    assert np.all(view.result()["f0"] == 220)


def test_a_published_monitor_downloads_what_it_saves(show, tmp_path, monkeypatch):
    monkeypatch.setenv("VOILA_PREHEAT", "False")
    monkeypatch.chdir(tmp_path)
    page = show(pw.CandidateMonitor(iter([TONE[:4000]]), SR))
    eventually(lambda: page.view.graph.finished)
    (tmp_path / "visitor").mkdir()
    assert np.array_equal(soundfile.read(page.download("Save", tmp_path / "visitor"), dtype="float32")[0], TONE[:4000])
    assert not list(tmp_path.glob("*.wav"))
