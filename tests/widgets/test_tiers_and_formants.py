"""Labels under the sound, and formants over it."""

import numpy as np
import pandas as pd
import pitchnodes_widgets as pw
import pytest
import soundfile
from bokeh import models
from jupyter_page import eventually
from pitchnodes_widgets.plots import raster
from workbench_parts import SR, TONE, Peak, drawn, run_code, upload

import pitchnodes as pn

ROWS = [("words", 0.5, 2, "$$ma$$"), ("phones", 0.5, 0.51, "mːʰ"), ("phones", 0.51, 2, "<a>"), ("tones", 1, 1, "H*")]
LABELS = pd.DataFrame(ROWS, columns=["tier", "start", "end", "label"])


class Resonances(pn.Node):
    outputs = ("formants", "bandwidths")

    def prepare(self, audio):
        return dict.fromkeys(self.outputs, audio.derive(pn.Axis("formant", [1, 2]), unit="Hz"))

    def process(self, audio):
        return {"formants": np.add.outer([730, 1090], 0 * audio), "bandwidths": np.add.outer([80, 90], 0 * audio)}


def data_of(figure, glyph):
    return next(renderer.data_source.data for renderer in figure.renderers if isinstance(renderer.glyph, glyph))


def test_tiers_lie_under_the_sound_and_texts_show_where_they_fit():
    result = pn.PitchTracker()["f0", "hnr"](TONE, sr=SR)
    layout = pw.plot(result, sound=TONE, sr=SR, labels=LABELS)
    _, tiers, _ = layout.children
    boxes, words = data_of(tiers, models.Quad), data_of(tiers, models.Text)
    assert sorted(zip(boxes["left"], boxes["right"], boxes["top"], strict=True)) == [
        (0.5, 0.51, -0.5),
        (0.5, 2, 0.5),
        (0.51, 2, -0.5),
    ]
    assert set(data_of(tiers, models.Segment)["x0"]) == {1}
    assert words["text"] == ["$$ma$$", "", "<a>", "H*"]
    closer = pw.plot(result, labels=LABELS, span=(0.45, 0.6)).children[1]
    assert data_of(closer, models.Text)["text"] == ["$$ma$$", "mːʰ", "<a>"]
    assert data_of(closer, models.Text)["x"][0] == pytest.approx(0.55)
    assert (np.ptp(np.asarray(raster.picture(tiers)), axis=-1) > 10).mean() > 0.1, "the boxes are in the picture too"


def test_odd_labels_of_a_plot():
    result = Peak()(TONE, sr=SR)
    assert not data_of(pw.plot(result, labels=LABELS[:0]).children[1], models.Text)["text"]
    late = pw.plot(result, labels=LABELS.assign(end=9.0).drop(columns="tier"))
    assert "the labels go on until 9.00 s" in late.children[1].xaxis[0].axis_label.text
    for wrong in ([(0, 1, "a")], LABELS.assign(end=0.0), "nowhere.TextGrid"):
        with pytest.raises(pn.ParameterError):
            pw.plot(result, labels=wrong)


def test_explore_shows_reads_and_exports_labels_of_its_own_sound_only(show, tmp_path):
    soundfile.write(tmp_path / "tone.wav", TONE, SR)
    page = show(pw.explore(Peak(), tmp_path / "tone.wav", labels=LABELS))
    drawn(page)
    assert page.read(1.5)[1] == "words $$ma$$, 1.500 s\nphones <a>, 1.490 s"
    _, layout = run_code(page.view.code())
    assert sorted(data_of(layout.children[1], models.Text)["text"]) == ["", "$$ma$$", "<a>", "H*"]
    picker = page.view._pickers[0]
    picker.menu.value = "Upload"
    upload(picker._upload, "other.wav", (tmp_path / "tone.wav").read_bytes())
    drawn(page)
    assert page.view.labels is None
    eventually(lambda: len(page.view._sheet.panels) == 1)
    with pytest.raises(pn.ParameterError, match="finished recording"):
        pw.explore(Peak(), pw.Oscillator(), labels=LABELS)


def test_formants_lie_on_a_wide_band_spectrogram(show):
    y = pn.signals.vowel(100, sr=SR, duration=0.3, jitter=0)[0]
    page = show(pw.explore(Resonances(), y, SR))
    drawn(page)
    picture = page.data("spectrogram")
    hertz = np.linspace(picture["y"][0], picture["y"][0] + picture["dh"][0], len(picture["image"][0]))
    spectrum = picture["image"][0].max(axis=1).astype(int)
    assert 700 < hertz[spectrum.argmax()] < 1150
    between = spectrum[(hertz > 1300) & (hertz < 1700)]
    assert np.all(np.diff(between) <= 0), "no harmonic shows"
    assert page.read(0.1)[0].startswith("F1 730 Hz\nF2 1090 Hz\nspectrogram")
    _, layout = run_code(page.view.code())
    assert len(layout.children) == 2 and len(list(layout.select({"name": "spectrogram"}))) == 1


def test_a_vowel_chart_runs_backwards():
    dots = {"i": [300, np.nan], "a": [np.nan, 700], "never measured": [np.nan, np.nan]}
    layout = pw.plot_curves([2300, 1100], dots, scatter=True, flipped=True)
    pixels = np.asarray(raster.picture(layout)).astype(int)
    blue, orange = (np.argwhere(sign * (pixels[..., 2] - pixels[..., 0]) > 60).mean(axis=0) for sign in (1, -1))
    assert np.all(blue < orange - 300), "i is at the top left"


def test_the_result_of_the_function_is_not_taken_for_pitches():
    hertz = np.tile([[700.0], [1100.0]], 1 + len(TONE) // 80)
    formants, bandwidths = pw.plot((hertz, hertz / 10), sound=TONE, sr=SR, hop_length=80).children
    assert (formants.y_range.start, formants.y_range.end) == (0, 5500) and bandwidths.y_range.end < 200


def test_live_formants_scroll_over_their_spectrogram(show):
    page = show(pw.explore(Resonances(), pw.Oscillator()))
    eventually(lambda: page.data("spectrogram").get("dh") == [5500] and 1090 in page.heights())
    assert not page.view._message.value
