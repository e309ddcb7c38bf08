import itertools
import re
import subprocess
import sys

import numpy as np
import pitchnodes_widgets as pw
import pytest
import soundfile
from bokeh import models
from pitchnodes_widgets.plots import colours, figures, fonts, raster, thinning
from pitchnodes_widgets.plots.recording import RecentSound, Recording
from pitchnodes_widgets.plots.spectrogram import Backdrop

import pitchnodes as pn


@pn.node(output="f0", unit="Hz", kind="pitch")
def Constant(audio):
    return audio + 200


def block_of(values, rate=100, start=0, **spec):
    axes = spec.pop("axes", [pn.Axis(f"axis{k}", np.arange(size)) for k, size in enumerate(values.shape[:-1])])
    return pn.Block({"x": values}, {"x": pn.StreamSpec(rate, tuple(axes), values.dtype, **spec)}, {"x": start})


def drawn(layout, glyph):
    renderers = layout.select({"type": models.GlyphRenderer})
    found = [r.data_source.data for r in renderers if isinstance(r.glyph, glyph)]
    return [data for data in found if np.isfinite(data.get("x", data.get("x0"))).any()]


@pytest.mark.parametrize("seed", range(20))
def test_thinning_keeps_each_peak_at_its_time_however_the_stream_is_split(seed):
    rng = np.random.default_rng(seed)
    values, columns = np.zeros(rng.integers(2000, 9000), np.float32), int(rng.integers(20, 300))
    values[peak := rng.integers(len(values) - 1900, len(values) - 200)] = -7
    block = block_of(values)
    scroll = thinning.Scroll(block.specs["x"], 20, columns)
    cuts = [0, *np.sort(rng.integers(0, len(values), 30)), len(values)]
    for first, last in zip(cuts, cuts[1:], strict=False):
        scroll.add(values[first:last], first)
    for trace in (thinning.thin(block, "x", 0, 1e3, columns), scroll.trace):
        assert len(trace.times) <= columns + 1 and trace.low.min() == -7
        assert abs(trace.times[trace.low.argmin()] - peak / 100) <= trace.step / 2


def test_a_recording_gives_back_its_sound_and_its_outline():
    sound, tape = np.random.default_rng(0).uniform(-0.5, 0.5, (2, 300_000)).astype(np.float32), Recording()
    sound[1, 123_456] = 0.9
    for first in range(0, 300_000, 7001):
        tape(pn.Block({"audio": sound[:, first : first + 7001]}, {"audio": pn.StreamSpec.audio(1000, (2,))}, {}))
    assert np.array_equal(tape.read(-5, 10), np.pad(sound[:, :10], ((0, 0), (5, 0))))
    for start, stop in ((0, 300), (100, 130), (123.4, 123.5)):
        trace = tape.trace(start, stop, 100).rows(1)
        assert len(trace.times) <= 300 and trace.high.max() == np.float32(0.9)
        assert abs(trace.times[trace.high.argmax()] - 123.456) <= trace.step / 2 + 1e-9
    tape.close()


def test_a_pitch_curve_is_broken_at_gaps_and_leaps_and_keeps_lone_frames():
    (line,) = drawn(pw.plot({"f0": [100, 101, np.nan, 150, 300, 301, 0]}, sr=100, hop_length=1), models.Line)
    np.testing.assert_array_equal(line["y"], [100, 101, np.nan, 150, 150, np.nan, 300, 301, np.nan])
    np.testing.assert_allclose(line["x"][[0, 1, 6, 7]], [0, 0.01, 0.04, 0.05])


def test_the_spectrogram_lies_under_the_pitch():
    f0 = pn.signals.steps([150, 320], sr=8000, duration=2)
    layout = pw.plot({"f0": f0[::80]}, sound=np.sin(2 * np.pi * np.cumsum(f0) / 8000), sr=8000, hop_length=80)
    (picture,) = drawn(layout, models.Image)
    image, low, high = picture["image"][0], picture["y"][0], picture["y"][0] + picture["dh"][0]
    for column, expected in ((850, 150), (950, 320)):
        rows = np.flatnonzero(image[:, column] == image[:, column].max())
        assert low * (high / low) ** ((rows.mean() + 0.5) / len(image)) == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("kind", ["audio", "pitch", "probability", "events", "phase", "value"])
@pytest.mark.parametrize("shape", [(), (1,), (3,), (20,), (2, 30), (30, 1), (12, 14), (300,)])
def test_any_stream_can_be_drawn(kind, shape):
    rng = np.random.default_rng(0)
    for count, fill in ((0, 0), (1, 1), (9, np.nan), (9, np.inf), (9, 0), (3100, None)):
        values = rng.uniform(100, 110, (*shape, count)) if fill is None else np.full((*shape, count), float(fill))
        layout = pw.plot(block_of(values, kind=kind)) if count < 3100 or len(shape) < 2 else None
        if count == 3100 and layout:
            assert drawn(layout, (models.Line, models.Patch, models.Image, models.Segment))


def test_rows_are_sorted_by_their_coordinates():
    values = np.repeat(np.arange(12.0)[:, None], 5, axis=1)
    (picture,) = drawn(
        pw.plot(block_of(values, axes=[pn.Axis("band", 8000 / 1.5 ** np.arange(12), "Hz")])), models.Image
    )
    assert np.all(np.diff(picture["image"][0][:, 0].astype(int)) < 0)


def test_an_hour_makes_a_small_file_that_needs_no_network(tmp_path):
    f0 = 200 + 50 * np.random.default_rng(0).random(360_000)
    pw.save_html(pw.plot((f0, f0 > 210, f0 / 250), sr=100, hop_length=1), tmp_path / "plot.html", title="<b>&")
    page = (tmp_path / "plot.html").read_text()
    assert len(page) < 2_000_000 and "<script src" not in page and "<b>&" not in page
    assert [path.name for path in tmp_path.iterdir()] == ["plot.html"]


def test_mistakes_are_explained(tmp_path):
    with pytest.raises(pn.ParameterError, match="plot takes a Block"):
        pw.plot(np.zeros(3))
    with pytest.raises(pn.ParameterError, match="has none"):
        pw.plot(block_of(np.zeros(3)), sound="example")
    with pytest.raises(pn.ParameterError, match="one value for each x"):
        pw.plot_curves([1, 2], {"a": [1]})
    with pytest.raises(FileNotFoundError, match="absent/plot.html"):
        pw.save_html(pw.plot_curves([1], {"a": [1]}), tmp_path / "absent" / "plot.html")


def test_the_phase_colours_close_on_themselves_and_axes_have_labels():
    assert colours.CYCLIC[0] == colours.CYCLIC[-1] and len(set(colours.CYCLIC)) > 240
    for low in np.geomspace(10, 4000, 20):
        for ratio in (1.01, 1.2, 1.8, 4, 30, 1000):
            assert 2 <= len(figures.log_ticks(low, low * ratio)) <= 12


def test_a_static_plot_loads_nothing_of_jupyter():
    code = "import sys, pitchnodes_widgets as pw; pw.plot({'f0': [100]}); assert 'ipywidgets' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


def time_label(layout):
    return layout.children[-1].xaxis[0].axis_label.text


@pytest.mark.parametrize(
    "file_sr, sr, hop, given",
    [
        (16000, 16000, 512, {}),
        (16000, 16000, 160, {}),
        (44100, 16000, 160, {"sr": 16000}),
        (44100, 16000, 256, {"hop_length": 256}),
        (16000, 22050, 512, {}),  # as after librosa.load
        (44100, 16000, 123, {"sr": 16000, "hop_length": 123}),
    ],
)
def test_the_frames_of_plain_arrays_are_found_from_the_sound(file_sr, sr, hop, given, tmp_path):
    soundfile.write(tmp_path / "a.flac", np.zeros(round(4.3 * file_sr)), file_sr)
    f0 = np.full(1 + round(4.3 * sr) // hop, 200.0)
    layout = pw.plot((f0, f0 > 0, f0 / 200), sound=tmp_path / "a.flac", **given)
    (line,) = drawn(layout.children[0], models.Line)
    assert np.nanmax(line["x"]) == pytest.approx((len(f0) - 1) * hop / sr)
    assert (f"frames {1000 * hop / sr:.3g} ms apart" in time_label(layout)) == (len(given) < 2)


def test_lengths_that_do_not_fit_are_refused_and_assumptions_are_shown():
    sound = np.zeros(32000)
    for frames, options in ((240, {"hop_length": 160}), (140, {})):
        with pytest.raises(pn.ParameterError, match=f"{frames} frames.*sound lasts 2.00 s"):
            pw.plot({"f0": np.full(frames, 200)}, sound=sound, sr=16000, **options)
    with pytest.raises(pn.ParameterError, match="until 3.00 s, but the sound only 2.00 s"):
        pw.plot(block_of(np.full(300, 200.0), kind="pitch"), sound=sound, sr=16000)
    assert "sr=22050 assumed" in time_label(pw.plot({"f0": np.full(63, 200)}, sound=sound))
    assert "23.2 ms apart" in time_label(pw.plot({"f0": np.full(63, 200)}))


@pytest.mark.parametrize("f0, words", [([], "This result is empty."), ([np.nan, 0], "No frame is voiced.")])
def test_an_empty_result_says_so(f0, words):
    assert [data["text"] for data in drawn(pw.plot({"f0": f0}), models.Text)] == [[words]]


def test_sinks_notes_marks_and_a_reference_share_a_plot():
    sink = pn.Sink()
    pn.Graph(pn.Source(np.zeros(8000), 8000) >> Constant() >> sink).run()
    notes, truth = ([[0.1, 0.4]], [220]), (np.arange(100) / 100, np.r_[np.full(75, 200), np.zeros(25)])
    layout = pw.plot({"mine": sink, "theirs": truth}, reference=truth, notes=notes, marks=[0.5, 0.25])
    assert "100.0% of frames right" in time_label(layout)
    assert [list(data["x0"]) for data in drawn(layout, models.Segment)] == [[0.25, 0.5]]
    legend = layout.children[0].select_one({"type": models.Legend})
    assert [item.label.value for item in legend.items] == ["mine", "theirs", "notes", "reference", "wrong frames"]
    assert "75.0% of frames right" in time_label(pw.plot(sink, reference=truth))
    assert pw.plot(notes, sound=np.zeros(8000), sr=8000).children[0].x_range.end == 1


def test_six_voices_over_a_spectrogram_have_six_colours():
    f0 = np.outer(100 * np.arange(1, 7), np.ones(16))
    layout = pw.plot((f0, f0 / 600), sound=np.zeros(8000), sr=8000)
    legend = layout.children[0].select_one({"type": models.Legend})
    assert len({item.renderers[0].glyph.line_color for item in legend.items}) == 6


def test_a_sweep_is_drawn_with_a_line_for_each_value_of_its_second_setting():
    pandas = pytest.importorskip("pandas")
    rows = [(a, b, name, (a or 9) + b + k, "") for a in (1, 2, None) for b in (10, 20) for k, name in enumerate("xy")]
    table = pandas.DataFrame(rows, columns=["lookahead", "fmin", "recording", "overall_accuracy", "error"])
    (made,) = pw.plot(table).children
    assert sorted(list(data["y"]) for data in drawn(made, models.Line)) == [[11.5, 12.5, 19.5], [21.5, 22.5, 29.5]]
    assert [label.text for label in made.xaxis[0].major_label_overrides.values()] == ["1", "2", "None"]
    with pytest.raises(pn.ParameterError, match="pn.sweep"):
        pw.plot(table[["fmin"]])


def test_a_picture_has_each_curve_at_its_place():
    layout = pw.plot({"f0": np.r_[np.full(50, 100), np.full(50, 400)]}, sr=100, hop_length=1)
    made, picture = layout.children[0], np.asarray(raster.picture(layout))
    rows, columns = np.nonzero(np.all(picture == (0x2F, 0x86, 0xD6), axis=-1))
    left, right = 2 * made.min_border_left, picture.shape[1] - 2 * made.min_border_right
    low = rows > rows.mean()
    assert (columns[low].max() - left) / (right - left) == pytest.approx(0.49, abs=0.005)
    assert (columns[~low].min() - left) / (right - left) == pytest.approx(0.5, abs=0.005)
    octaves, height = np.log2(made.y_range.end / made.y_range.start), 2 * (made.height - 67)
    assert rows[low].mean() - rows[~low].mean() == pytest.approx(2 * height / octaves, abs=2)


@pytest.mark.parametrize("seed", range(5))
def test_a_scrolled_spectrogram_equals_one_that_is_made_at_once(seed):
    rng = np.random.default_rng(seed)
    sound, spec = rng.standard_normal(24000).astype(np.float32), pn.StreamSpec.audio(8000)
    recent, scrolled, fresh = (
        RecentSound(2),
        Backdrop(figures.new_figure(height=9)),
        Backdrop(figures.new_figure(height=9)),
    )
    cuts = [0, *np.sort(rng.integers(1, 24000, 20)), 24000]
    for first, last in itertools.pairwise(cuts):
        recent(pn.Block({"audio": sound[first:last]}, {"audio": spec}, {"audio": first}))
        scrolled.draw(recent, last / 8000 - 1, last / 8000, (100, 900), 80, last / 8000)
    fresh.draw(recent, 2, 3, (100, 900), 80, 3)
    assert np.array_equal(recent.read(7990, 8010)[0], np.r_[np.zeros(10), sound[8000:8010]])
    np.testing.assert_allclose(scrolled._values, fresh._values, atol=1e-2)


def test_a_report_is_not_drawn_as_curves():
    with pytest.raises(pn.ParameterError, match="VoiceMeasures"):
        pw.plot({"jitter_local": 0.01, "hnr": 20.0})


def melody(times):
    return np.where(times % 1 < 0.8, 150 * 2 ** (np.floor(times) / 6), 0)


@pytest.mark.parametrize("sr, hop", [(44100, 512), (48000, 512), (16000, 160), (22050, 512), (8000, 512)])
@pytest.mark.parametrize("known", ["reference", "voiced frames", "bare sound"])
def test_the_frames_of_plain_arrays_are_found_from_the_reference(sr, hop, known):
    f0, times = melody(np.arange(1 + 6 * sr // hop) * hop / sr), np.arange(600) / 100
    kept = melody(times) > 0 if known == "voiced frames" else slice(None)
    sound = np.zeros(6 * sr) if known == "bare sound" else None
    layout = pw.plot({"f0": f0}, reference=(times[kept], melody(times)[kept]), sound=sound)
    assert layout.children[0].x_range.end == pytest.approx(6, abs=0.07)
    assert float(re.search(r"([\d.]+)% of frames right", time_label(layout))[1]) > 90


def test_a_reference_that_fits_no_framing_is_refused_and_one_of_another_length_is_named():
    times, f0 = np.arange(600) / 100, melody(np.arange(777) / 129.5)
    with pytest.raises(pn.ParameterError, match="777 frames.*reference lasts 5.99 s; give the sr and hop_length"):
        pw.plot({"f0": f0}, reference=(times, melody(times)))
    layout = pw.plot({"f0": f0}, sr=22050, hop_length=512, reference=(times, melody(times)))
    assert "but the reference lasts 6.0 s" in time_label(layout)


def test_an_excerpt_is_drawn_if_its_frames_are_given():
    layout = pw.plot({"f0": np.full(100, 200)}, sound=np.zeros(32000), sr=16000, hop_length=160)
    assert layout.children[0].x_range.end == 1 and "the sound goes on until 2.0 s" in time_label(layout)


@pytest.mark.parametrize("seed", range(3))
def test_uneven_points_are_drawn_and_scored_where_they_are(seed):
    steps = np.random.default_rng(seed).uniform(0.002, 0.012, 200) if seed else np.full(200, 0.01)
    steps[120] = 0.5
    times = 0.0237 + np.cumsum(steps)
    track = times, 200 + 20 * np.sin(np.arange(200) / 3)
    layout = pw.plot(track, reference=track)
    assert "100.0% of frames right" in time_label(layout)
    for line in drawn(layout, models.Line):
        x, y = np.asarray(line["x"]), np.asarray(line["y"])
        for time, f0 in zip(*track, strict=True):  # a point that stands alone is a short dash
            assert np.abs(x[y == np.float32(f0)] - time).min() < 0.26 * np.median(steps)
        assert np.isin(x[np.isfinite(y)], times).mean() > 0.9
        assert np.isnan(y[(x >= times[119]) & (x < times[120])]).any(), "no line crosses the pause"


def test_notes_closures_and_tracks_come_from_functions_and_from_graphs():
    class Found(pn.Node):
        outputs = ("notes", "closures")

        def prepare(self, audio):
            self.notes, self.marks = (
                audio.derive_events("notes", end="s", pitch="Hz"),
                audio.derive_events(salience="dB"),
            )
            return {"notes": self.notes, "closures": self.marks}

        def process(self, audio):
            notes = self.notes.events(time=[0.1], end=[0.3], pitch=[440])
            return {"notes": notes, "closures": self.marks.events(time=[0.1, 0.2, 0.35], salience=[5, 9, 7])}

    source, sink = pn.Source(np.zeros(8000), 8000), pn.Sink()
    (graph := pn.Graph(source >> Found() >> sink, source >> Constant() >> sink)).run()
    result, curve = sink.result, {"f0": (np.arange(100) / 100, np.full(100, 200))}
    closures = np.array([0.1, 0.2, 0.35]), np.array([5.0, 9.0, 7.0])
    plots = [pw.plot(curve, marks=marks) for marks in (graph, sink, result, result["closures"], closures, closures[0])]
    for layout in (*plots, pw.plot(closures), pw.plot(result["closures"]), pw.plot({"mine": closures}), pw.plot(graph)):
        assert [list(data["x0"]) for data in drawn(layout, models.Segment)] == [[0.1, 0.2, 0.35]]
    plots = [pw.plot(curve, notes=notes) for notes in (graph, result, result["notes"], ([[0.1, 0.3]], [440]))]
    for layout in (*plots, pw.plot(result["notes"]), pw.plot({"mine": Found()(np.zeros(8000), 8000)})):
        (bars,) = (r.data_source.data for r in layout.children[0].renderers if isinstance(r.glyph, models.Quad))
        assert (list(bars["left"]), list(bars["right"])) == ([0.1], [0.3])
    frames = np.full(100, 200.0), np.ones(100, bool), np.ones(100)
    for reference in (graph, frames):
        assert "100.0% of frames" in time_label(pw.plot({"mine": graph}, reference=reference, sr=8000, hop_length=80))


def test_the_closures_of_a_voice_are_not_taken_for_a_pitch():
    closures = pn.excitation_events(pn.signals.example()[0][:44100], sr=22050)
    (ticks,) = drawn(pw.plot(closures), models.Segment)
    assert np.array_equal(ticks["x0"], closures[0])


def test_a_stray_frame_does_not_stretch_the_pitch_axis_and_a_short_note_does():
    def top(frames):
        f0 = np.r_[np.full(300, 200.0), np.full(frames, 1500), np.full(300, 220), 40]
        axis = pw.plot({"f0": f0}, sr=100, hop_length=1).children[0].y_range
        assert axis.start > 150
        return axis.end

    assert top(1) < 300 and top(8) > 1500


@pytest.mark.parametrize("system_fonts", [True, False])
def test_no_letter_of_a_picture_is_a_box(system_fonts, monkeypatch):
    if not system_fonts:
        monkeypatch.setattr(fonts, "_SYSTEM_FONTS", ())
    for name in ("Müller.wav", "Mu\u0308ller.wav", "Ελένη", "声.wav"):
        text, font = fonts.typeset(name, 22)
        assert all(bytes(font.getmask(letter)) != bytes(font.getmask("\uffff")) for letter in text)
    assert fonts.typeset("Müller", 22)[0] in ("Müller", "Muller")
    layout, words = pw.plot({"f0": [200, 200]}), "PitchTracker(fmin=170) >> " * 20
    assert raster.picture(layout, caption=[words]).height >= raster.picture(layout, caption=["short"]).height + 64
