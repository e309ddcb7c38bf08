import librosa
import numpy as np
import pytest
import soundfile

import pitchnodes as pn
from pitchnodes.cli import main

SR = 16000


def piano(notes, sr=SR):
    """Rows of start, stop, key and dB, on stiff strings whose upper partials die first."""
    t = np.arange(round((max(note[1] for note in notes) + 0.3) * sr)) / sr
    y = np.zeros(len(t))
    for start, stop, key, decibels in notes:
        age, numbers = np.maximum(t - start, 0), np.arange(1, 15)[:, None]
        hz = librosa.midi_to_hz(key) * numbers * np.sqrt(1 + 2e-4 * (numbers**2 - 1))
        partials = np.sin(2 * np.pi * hz * age) * np.exp(-age * (0.6 + numbers / 3)) / numbers**1.2 * (hz < 0.45 * sr)
        y += (
            10 ** (decibels / 20) * partials.sum(axis=0) * np.minimum(age / 0.003, 1) * np.exp(-35 * (t - stop).clip(0))
        )
    return 0.1 * y


def transcribe(y, sr=SR, **options):
    intervals, hz = pn.notes(y, sr=sr, **{"max_voices": 6} | options)
    return intervals, librosa.hz_to_midi(hz).round().tolist()


@pytest.mark.parametrize("lookahead", [None, 0.06])
@pytest.mark.parametrize(("bass", "melody"), [(43, (62, 64, 66, 71)), (55, (74, 72, 71, 69)), (36, (52, 57, 59, 62))])
def test_a_held_note_stays_whole_under_a_melody(bass, melody, lookahead):
    notes = [(0.2, 2.4, bass, 0), *((0.6 + 0.4 * k, 0.95 + 0.4 * k, key, 0) for k, key in enumerate(melody))]
    intervals, keys = transcribe(piano(notes), lookahead=lookahead)
    assert keys.count(bass) == 1
    assert list(dict.fromkeys(keys)) == [bass, *melody]
    assert len(keys) <= len(notes) + (lookahead is not None)  # live, a note of the melody may come twice
    firsts = [keys.index(key) for key in (bass, *melody)]
    assert intervals[firsts, 0] == pytest.approx([note[0] for note in notes], abs=0.03)
    assert intervals[0, 1] > 2


@pytest.mark.parametrize("sr", [8000, 22050, 48000])
def test_a_repeated_key_is_heard_and_so_is_a_soft_one(sr):
    notes = [(0.1, 1.4, 48, 0), *((0.3 + 0.2 * k, 0.5 + 0.2 * k, 65, -4 * k) for k in range(5))]
    intervals, keys = transcribe(piano(notes, sr), sr)
    assert keys == [48, 65, 65, 65, 65, 65]
    assert intervals[:, 0] == pytest.approx([note[0] for note in notes], abs=0.03)


def test_the_default_range_is_the_whole_keyboard():
    played = list(range(21, 109, 3))
    keys = transcribe(np.concatenate([piano([(0.05, 0.45, key, 0)]) for key in played]))[1]
    assert list(dict.fromkeys(keys)) == played
    assert len(keys) <= len(played) + 1  # the abrupt damping of a high note can pass for a new stroke


def test_a_given_range_holds_and_the_default_follows_the_voices():
    y = piano([(0.1, 0.8, key, 0) for key in (33, 61, 91)])
    assert transcribe(y, fmin="C2", fmax="C6")[1] == [61]
    segmenter = pn.NoteSegmenter()
    assert (segmenter.fmin, segmenter.fmax) == (65, 1100)
    segmenter.set(max_voices=4, fmax=2000)
    assert (segmenter.fmin, segmenter.fmax) == (27.5, 2000)
    with pytest.raises(pn.ParameterError, match="Nyquist"):
        transcribe(y, sr=6000, fmax=3500)


@pytest.mark.parametrize("flags", [[], ["--pitch-bends"]])
def test_the_command_has_that_range_too(flags, tmp_path):
    soundfile.write(tmp_path / "a.wav", piano([(0.1, 0.6, 31, 0), (0.7, 1.2, 95, 0)], 8000), 8000)
    assert main(["notes", str(tmp_path / "a.wav"), "-o", str(tmp_path / "a.mid"), "--max-voices", "4", *flags]) == 0
    assert librosa.hz_to_midi(pn.load_notes(tmp_path / "a.mid")[1]).round().tolist() == [31, 95]


def test_velocity_follows_level():
    *_, velocity = pn.notes(piano([(0.1, 0.5, 60, 0), (0.8, 1.2, 60, -12)]), sr=SR, max_voices=2, return_velocity=True)
    assert velocity[1] == pytest.approx(velocity[0] / 2, abs=2)
    assert velocity[0] == pytest.approx(127 * 10 ** ((-22 + 9) / 40), abs=4)  # the note's mean square is -22 dB


@pytest.mark.parametrize(("sr", "lookahead"), [(16000, 0.06), (44100, 0.06), (22050, None)])
def test_live_the_notes_come_on_time_and_equal_those_of_the_whole_sound(sr, lookahead):
    y = piano([(0.1, 0.9, 50, 0), (0.4, 0.7, 66, 0)], sr)
    stream, heard, notes = pn.NoteSegmenter(max_voices=4, lookahead=lookahead).stream(sr=sr), [], []
    for start in range(0, len(y), 111):
        found = stream.push(y[start : start + 111])
        heard += [start / sr - time for time in found["onsets"]["time"]]
        notes += found["notes"][["time", "end"]].tolist()
    notes += stream.flush()["notes"][["time", "end"]].tolist()
    assert len(heard) == 2 and max(heard) <= (lookahead or 0.31)
    assert np.array_equal(sorted(notes), transcribe(y, sr, max_voices=4, lookahead=lookahead)[0])


@pytest.mark.parametrize("y", [np.zeros(SR), np.ones(1), np.random.default_rng(0).standard_normal(SR)])
def test_what_has_no_pitch_has_no_notes(y):
    assert transcribe(y)[1] == []


def test_chords_that_fill_the_sound_lie_within_it():
    intervals, keys = transcribe(pn.signals.chord([220, 277, 330], sr=SR, duration=0.507))
    assert sorted(keys) == [57, 61, 64] and intervals.min() >= 0 and intervals.max() <= 0.507


@pytest.mark.parametrize("sr", [16000, 22050])
def test_the_pitch_curve_lies_within_the_notes(sr):
    y = piano([(0.1, 0.9, 50, 0), (0.4, 0.7, 66, 0)], sr)
    found = pn.NoteSegmenter(max_voices=3)["notes", "pitch"](y, sr=sr)
    times, notes = found.times_of("pitch"), found["notes"]
    assert found["pitch"].shape == (3, 1 + len(y) // round(sr / 100)) and len(notes) == 2
    for note in notes:
        sounds = (np.abs(found["pitch"] / note["pitch"] - 1) < 0.03).any(axis=0)
        assert times[sounds][[0, -1]] == pytest.approx([note["time"], note["end"] - 0.01], abs=0.0101)


def test_the_node_keeps_the_rules():
    pn.testing.check_node(pn.NoteSegmenter(max_voices=4))


@pytest.mark.parametrize("instrument", ["piano", "guitar"])
def test_recorded_instruments(corpus, instrument):
    transcription = pytest.importorskip("mir_eval.transcription")
    hits = total = 0
    for path in sorted((corpus / instrument).glob("*.flac"))[::5]:
        (y, sr), true = soundfile.read(path), np.loadtxt(path.with_suffix(".csv"), delimiter=",")
        intervals, hz = pn.notes(y, sr=sr, max_voices=10)
        hits += len(transcription.match_notes(true[:, :2], true[:, 2], intervals, hz, offset_ratio=None))
        total += (len(true) + len(hz)) / 2
    assert hits / total > 0.78
