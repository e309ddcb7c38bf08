"""References that mean something else than their first two columns say."""

from pathlib import Path

import numpy as np
import parselmouth
import pytest
from parselmouth.praat import call

import pitchnodes as pn
from pitchnodes.cli import main
from pitchnodes.io.tracks.encoding import decode_text
from pitchnodes.io.tracks.praat import praat_class, praat_values

SPANS = np.array([[0.25, 0.75], [0.75, 1.2], [1.5, 1.625], [2.0, 2.4]])
HZ = 440 * 2 ** (np.array([-12, -10, -5, 0]) / 12)


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("suffix", ["csv", "txt", "mid"])
def test_notes_are_scored_as_notes_and_never_read_as_a_track(suffix, capfd):
    pn.save_notes(f"a.{suffix}", SPANS, HZ)
    pn.save_notes(f"b.{suffix}", SPANS, HZ * [1, 1, 2**0.5, 2**0.5])
    pn.save_notes(f"none.{suffix}", [], [])
    pn.save_track("track.csv", np.arange(50) / 100, np.full(50, 220))
    assert main(["score", f"a.{suffix}", f"b.{suffix}"]) == 0
    assert "\nF-measure: 0.5000" in capfd.readouterr().out
    assert main(["score", f"a.{suffix}", f"none.{suffix}"]) == 0
    assert "\nRecall: 0.0000" in capfd.readouterr().out
    assert main(["score", "track.csv", f"a.{suffix}"]) == 1
    assert "track.csv: it seems to be a pitch track" in capfd.readouterr().err
    for multipitch in (False, True):
        with pytest.raises(pn.ParameterError, match="load_notes"):
            pn.load_track(f"a.{suffix}", multipitch=multipitch)


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("", [*SPANS.T, HZ]),
        ("", [SPANS[:, 0], HZ, np.diff(SPANS)[:, 0]]),
        ("", [SPANS[:, 0], np.diff(SPANS)[:, 0], HZ]),
        ("midi;start_time;end_time", [[57, 59, 64, 69], *SPANS.T]),
        ("Onset (ms);Duration (ms);Pitch (Hz)", [1000 * SPANS[:, 0], 1000 * np.diff(SPANS)[:, 0], HZ]),
    ],
    ids=["mir_eval", "Tony", "durations", "keys", "milliseconds"],
)
def test_notes_are_read_in_the_orders_that_programs_write(header, columns):
    np.savetxt("a.csv", np.transpose(columns), delimiter=";", header=header, comments="")
    intervals, hz = pn.load_notes("a.csv")
    assert intervals == pytest.approx(SPANS) and hz == pytest.approx(HZ)
    with pytest.raises(pn.ParameterError, match="holds notes"):
        pn.load_track("a.csv")


@pytest.mark.parametrize(
    ("load", "text", "words"),
    [
        (pn.load_notes, "0,0.5,60\n0.5,1,62\n", "MIDI keys or Hz"),
        (pn.load_notes, "onset,offset,Hz\n0,0.5,220\n0.5,1,high\n", "line 3: 'high'"),
        (pn.load_notes, "0\t0.5\tyes\n0.5\t1\tno\n", "no pitches"),
        (pn.load_notes, "MThd\0\0\0\6\0", "truncated or damaged"),
        (pn.load_track, "0\t0.5\tyes\n0.5\t1\tno\n", "other intervals"),
        (pn.load_track, "frame,f0\n0,220\n1,221\n", "count frames"),
        (pn.load_track, "".join(f"{n:e} 220\n" for n in range(1, 40)), "count frames"),
        (pn.load_track, "".join(f"{512 * n},220\n" for n in range(40)), "count frames or samples"),
        (pn.load_track, 'File type = "ooTextFile"\nObject class = "TextGrid"\n0 1', "Praat TextGrid"),
        (pn.load_track, "ooBinaryFile\7Pitch 1\0\0\0?", "Save as text file"),
    ],
)
def test_what_could_be_misread_is_refused(load, text, words):
    Path("a.csv").write_text(text)
    with pytest.raises(pn.ParameterError, match=words):
        load("a.csv")


@pytest.mark.parametrize("third", [0.9, 0.03, 60.0], ids=["sure", "unsure", "level"])
@pytest.mark.parametrize("hz", [30.0, 220.0])
def test_a_track_with_a_third_column_is_not_taken_for_notes(hz, third):
    times = np.arange(300) / 100
    np.savetxt("a.csv", np.c_[times, np.full(300, hz), np.full(300, third)], delimiter=",")
    np.testing.assert_allclose(pn.load_track("a.csv"), [times, np.full(300, hz)])


@pytest.mark.parametrize("multipitch", [False, True])
@pytest.mark.parametrize("hop", [0.001, 256 / 44100, 0.01, 0.1])
def test_the_gaps_in_a_table_of_voiced_frames_are_unvoiced(hop, multipitch):
    frames = np.arange(61)
    voiced = (frames >= 5) & (frames != 17) & ((frames < 30) | (frames > 45)) & (frames < 60)
    np.savetxt("a.txt", np.c_[hop * frames[voiced], 200 + frames[voiced]], fmt="%.6f", delimiter="\t")
    times, f0 = pn.load_track("a.txt", multipitch=multipitch)
    np.testing.assert_allclose(times, hop * frames, atol=1e-5)
    np.testing.assert_array_equal(np.nan_to_num(f0).ravel(), (200 + frames) * voiced)


def test_a_short_table_of_slow_frames_has_its_gap_too():
    Path("a.csv").write_text("".join(f"{n / 10},220\n" for n in (0, 1, 2, 3, 7, 8, 9)))
    assert (pn.load_track("a.csv")[1] > 0).tolist() == [True] * 4 + [False] * 3 + [True] * 3 + [False]


def test_rounded_times_and_long_periods_are_no_gaps():
    glide = np.geomspace(260, 130, 200)
    for times, f0, form in (
        (np.arange(200) * 256 / 22050, glide, "%.2f"),
        (np.cumsum(1 / np.r_[glide[:100], glide[::2] / 1.3]), np.r_[glide[:100], glide[::2] / 1.3], "%.6f"),
    ):
        np.savetxt("a.txt", np.c_[times, f0], fmt=form)
        assert pn.load_track("a.txt")[1].all()


@pytest.mark.parametrize("times", [[0.5], [0.2, 0.4, 0.6, 0.8, 1.0, 1.2], [0.1, 0.11, 0.14, 0.16, 0.21, 0.25, 0.9]])
def test_a_stylised_pitch_tier_is_the_line_that_praat_draws(times):
    tier = call("Create PitchTier", "tier", 0, 2)
    for index, time in enumerate(times):
        call(tier, "Add point", time, 100 + 200 * (index % 2))
    tier.save_as_text_file("a.PitchTier")
    frames, f0 = pn.load_track("a.PitchTier")
    np.testing.assert_allclose(frames, np.arange(201) / 100)
    np.testing.assert_allclose(f0, [call(tier, "Get value at time", time) for time in frames])


@pytest.mark.parametrize("form", ["text file", "short text file"])
def test_praat_s_pitch_is_read_as_praat_has_it(form):
    y = np.r_[np.zeros(2000), pn.signals.harmonic_complex(220, sr=8000, duration=0.3), np.sin(np.arange(2000) * 0.6)]
    pitch = parselmouth.Sound(y, 8000).to_pitch()
    call(pitch, f"Save as {form}", "a.Pitch")
    expected = [pitch.xs(), [np.nan_to_num(pitch.get_value_in_frame(n + 1)) for n in range(pitch.nx)]]
    np.testing.assert_allclose(pn.load_track("a.Pitch"), expected)
    Path("a.Pitch").write_bytes(Path("a.Pitch").read_bytes()[:-200])
    with pytest.raises(pn.ParameterError, match="truncated"):
        pn.load_track("a.Pitch")


@pytest.mark.parametrize(("label", "encoding"), [("tʰ ²", "utf-8"), ("tʰ ²", "utf-16"), ("é ½", "cp1252")])
def test_praat_s_texts_stay_as_they_were_typed(label, encoding):
    grid = call("Create TextGrid", 0, 1, "words", "")
    call(grid, "Set interval text", 1, 1, f'"{label}" 3 !')
    grid.save_as_text_file("a.TextGrid")
    text = decode_text(decode_text(Path("a.TextGrid").read_bytes()).encode(encoding))
    assert praat_class(text) == "TextGrid"
    assert praat_values(text) == [0, 1, "<exists>", 1, "IntervalTier", "words", 0, 1, 1, 0, 1, f'"{label}" 3 !']
