"""Hearing and seeing in the workbench, with a stand-in for the page."""

import threading

import ipywidgets as ipw
import numpy as np
import pitchnodes_widgets as pw
import pytest
from jupyter_page import eventually
from page_stand_in import entry, within
from workbench_parts import SR, TIMES, TONE, Peak, Scale, drawn, strongest, titles

import pitchnodes as pn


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
    eventually(lambda: view._analyser.scrolling and view.graph.time > 1.5)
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


def test_chains_that_end_in_one_node_get_each_plot_once(show):
    source, mix = pn.Source(TONE, SR), pn.Mix()
    page = show(pw.explore(pn.Graph(source >> mix, source >> Scale(gain=2) >> mix)))
    np.testing.assert_allclose(drawn(page)["audio"], 3 * TONE, atol=1e-6)
    assert titles(page.view) == ["Mix: audio"]


@pytest.mark.parametrize("count", [3, 20])
def test_one_row_of_a_port_can_be_heard(show, count):
    @pn.node(kind="audio")
    def Rows(audio):
        return np.arange(count, dtype=np.float32)[:, None] / 32 * audio

    page = show(pw.explore(Rows(), TONE, SR))
    drawn(page)
    rows = page.view._hearing.rows
    assert rows.layout.display == "none"
    page.view._transport.menu.value = "Rows"
    assert rows.layout.display is None and len(rows.options) == count + (count == 3)
    for row in (2, 1):
        rows.value = row
        drawn(page)
        page.view.play()
        np.testing.assert_allclose(page.heard()[0], row / 32 * TONE[None], atol=1e-7)


def test_notes_can_be_heard_and_their_data_is_a_table(show, tmp_path):
    sound = 0.2 * pn.signals.harmonic_complex(pn.signals.steps([220, 330], sr=16000, duration=2), sr=16000)
    page = show(pw.explore(pn.NoteSegmenter(), sound, 16000))
    notes = drawn(page)["notes"]
    page.view._transport.menu.value = "Notes"
    page.view.play()
    (heard,), sr = page.heard()
    assert [strongest(heard[first : first + 8000], sr) for first in (4000, 20000)] == [220, 330]
    assert np.abs(np.diff(heard)).max() < 0.1, "no note clicks"
    table = np.genfromtxt(page.download("Data", tmp_path), delimiter=",", names=True)
    assert len(notes) == 2 and all(np.array_equal(table[name], notes[name]) for name in ("time", "end", "pitch"))
