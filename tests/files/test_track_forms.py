"""Tracks as sinks' results, and with several pitches at once."""

import mir_eval
import numpy as np
import pytest

import pitchnodes as pn
from pitchnodes.cli import main

SR = 8000
TONE = pn.signals.harmonic_complex(220, sr=SR)
TIMES = np.arange(4) / 100
CHORDS = np.array([[np.nan, 220, 220, np.nan], [np.nan, np.nan, 330.5, 330.5]])
FRAMES = [np.array(frame) for frame in ([], [220], [220, 330.5], [330.5])]


def result(chain, y=TONE):
    sink = pn.Sink()
    pn.Graph(pn.Source(y, SR) >> chain >> sink).run()
    return sink.result


@pytest.mark.parametrize("y", [TONE, TONE[None]], ids=["mono", "one channel"])
@pytest.mark.parametrize("suffix", ["csv", "npz", "PitchTier"])
def test_a_result_is_saved_and_scored_as_its_arrays_are(tmp_path, suffix, y):
    frames = result(pn.PitchTracker(), y).between(0.2)
    pair = frames.times, frames["f0"].ravel()
    pn.save_track(tmp_path / f"a.{suffix}", frames)
    pn.save_track(tmp_path / f"b.{suffix}", *pair, voiced_prob=frames["voiced_prob"].ravel())
    assert (tmp_path / f"a.{suffix}").read_bytes() == (tmp_path / f"b.{suffix}").read_bytes()
    assert pn.score_track(pair, frames)["Raw Pitch Accuracy"] == pn.score_track(frames, pair)["Overall Accuracy"] == 1


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: ([], []), "the track is empty"),
        (lambda: result(pn.PitchTracker()).between(5), "the track is empty"),
        (lambda: result(pn.PitchTracker(), np.stack([TONE, TONE])), "a track for each channel"),
        (lambda: result(pn.PitchTracker()["f0"] >> pn.HzToMidi()), "MIDI|one port of pitch"),
        (lambda: result(pn.Resample(4000)), "one port of pitch"),
        (lambda: (TIMES, ["a"] * 4), "f0 must be an array of real numbers"),
        (lambda: (TIMES, TIMES > 0), "f0 must be an array of real numbers"),
        (lambda: (TIMES, CHORDS.T), r"shaped \(voices, frames\)"),
    ],
)
def test_what_is_no_track_gets_a_clear_error(tmp_path, make, cause):
    track = make()
    with pytest.raises(pn.ParameterError, match=f"the estimate: .*({cause})"):
        pn.score_track((TIMES, CHORDS[0]), track)
    with pytest.raises(pn.ParameterError, match=cause):
        pn.save_track(tmp_path / "a.csv", *(track if isinstance(track, tuple) else [track]))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("wrong", "hint"), [(pn.Sink(), "sink.result"), ("a.csv", "load_track"), ((1, 2, 3), "3 it")])
def test_near_misses_are_told_what_to_give(wrong, hint):
    with pytest.raises(pn.ParameterError, match=f"the reference: .*{hint}"):
        pn.score_track(wrong, (TIMES, CHORDS[0]))


@pytest.mark.parametrize(("name", "delimiter"), [("a.csv", ","), ("a.txt", r"\s+")])
def test_mir_eval_reads_several_pitches(tmp_path, name, delimiter):
    pn.save_track(tmp_path / name, TIMES, CHORDS)
    times, frames = mir_eval.io.load_ragged_time_series(tmp_path / name, delimiter=delimiter)
    np.testing.assert_array_equal(times, TIMES)
    assert [frame.tolist() for frame in frames] == [frame.tolist() for frame in FRAMES]


@pytest.mark.parametrize("name", ["a.csv", "a.tsv", "a.npz"])
def test_several_pitches_are_read_back_and_scored(tmp_path, name, capsys):
    path = tmp_path / name
    pn.save_track(path, TIMES, CHORDS)
    assert pn.score_track((TIMES, FRAMES), pn.load_track(path, multipitch=True))["Accuracy"] == 1
    assert main(["score", str(path), str(path), "--multipitch"]) == 0
    assert "Precision: 1.0000" in capsys.readouterr().out
    complaint = pytest.raises(pn.ParameterError, match="multi") if name == "a.npz" else pytest.warns(pn.InputWarning)
    with complaint:
        pn.load_track(path)


def test_several_pitches_get_mir_eval_s_multipitch_scores():
    scores = pn.score_track((TIMES, CHORDS), (TIMES, CHORDS[0]))
    assert (scores["Precision"], scores["Recall"]) == (1, 0.5)
    spec = pn.StreamSpec.audio(100).derive(pn.Axis("voice", range(2)), unit="Hz", kind="pitch")
    assert pn.score_track((TIMES, FRAMES), pn.Block({"f0": CHORDS}, {"f0": spec}, {"f0": 0}))["Accuracy"] == 1


def test_several_pitches_are_read_from_a_spreadsheet(tmp_path):
    (tmp_path / "a.csv").write_text("Duet\r\ntime;low;high\r\n0;;\r\n0,01;220;0\r\n0,02;220;330,5\r\n0,03;;330,5\r\n")
    assert pn.score_track((TIMES, FRAMES), pn.load_track(tmp_path / "a.csv", multipitch=True))["Accuracy"] == 1
    (tmp_path / "a.csv").write_text("0,220\n0.01,220,loud\n")
    with pytest.raises(pn.ParameterError, match="line 2: 'loud' is not a number"):
        pn.load_track(tmp_path / "a.csv", multipitch=True)


def test_a_loaded_track_is_saved_as_it_is_and_a_function_s_result_is_told_what_it_lacks(tmp_path):
    pn.save_track(tmp_path / "a.csv", TIMES, CHORDS[0])
    pn.save_track(tmp_path / "b.csv", pn.load_track(tmp_path / "a.csv"))
    assert (tmp_path / "a.csv").read_bytes() == (tmp_path / "b.csv").read_bytes()
    for without_times in (pn.track(TONE, sr=SR, fmin=65, fmax=1100), (CHORDS, CHORDS / 400)):
        with pytest.raises(pn.ParameterError, match="times_like"):
            pn.save_track(tmp_path / "c.csv", without_times)


def test_notes_are_saved_and_scored_from_a_function_or_a_graph(tmp_path):
    y = pn.signals.harmonic_complex(pn.signals.steps([220, 247], sr=SR), sr=SR)
    found, whole = result(pn.NoteSegmenter(lookahead=None), y), pn.notes(y, sr=SR, return_velocity=True)

    def saved(*notes, **options):
        pn.save_notes(tmp_path / "a.mid", *notes, **options)
        return (tmp_path / "a.mid").read_bytes()

    assert saved(found) == saved(found["notes"]) == saved(whole) == saved(*whole)
    assert saved(found, velocity=80) == saved(whole[:2]) == saved(*whole[:2]) != saved(found)
    curve = result(pn.PitchTracker(), y)
    assert saved(found, pitch_bends=curve) == saved(found, pitch_bends=(curve.times, curve["f0"]))
    assert pn.score_track(whole, found)["F-measure"] == 1
    assert pn.score_track((whole[0], whole[1] * 2**0.5), found["notes"])["F-measure_no_offset"] == 0
    with pytest.raises(pn.ParameterError, match="the estimate: it is a pitch track, and the other is notes"):
        pn.score_track(whole, curve)
    with pytest.raises(pn.ParameterError, match="one port of notes"):
        saved(curve)
    with pytest.raises(pn.ParameterError, match="one channel"):
        saved(result(pn.NoteSegmenter(), np.stack([y, y])))


def test_closures_are_saved_from_a_function_or_a_graph(tmp_path):
    y = pn.signals.vowel(120, sr=SR, duration=0.3)[0]
    pair, found = pn.excitation_events(y, sr=SR), result(pn.ExcitationEvents()["closures"], y)
    for closures, times in ((pair, pair[0]), (found, found["closures"]["time"])):
        pn.save_closures(tmp_path / "a.csv", closures)
        assert len(times) > 20 and np.loadtxt(tmp_path / "a.csv").tolist() == times.tolist()
