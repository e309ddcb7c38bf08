import librosa
import numpy as np
import pytest
import soundfile

import pitchnodes as pn

SR = 16000
T = np.arange(2 * SR) / SR


def sing(keys, gain=1.0):
    """A tone on that contour of MIDI numbers, with a quarter of a second of quiet on each side."""
    y = 0.1 * gain * pn.signals.harmonic_complex(librosa.midi_to_hz(keys), sr=SR)
    return np.pad(y, SR // 4) + 1e-4 * np.random.default_rng(0).standard_normal(len(y) + SR // 2)


def transcribe(y, **options):
    intervals, hz = pn.notes(y, sr=SR, **options)
    return intervals - 0.25, librosa.hz_to_midi(hz)


@pytest.mark.parametrize("sr", [8000, 22050, 48000])
@pytest.mark.parametrize("lookahead", [None, 0.06])
def test_the_example_has_its_nine_notes(sr, lookahead):
    intervals, hz = pn.notes(pn.signals.example(sr=sr)[0], sr=sr, lookahead=lookahead)
    assert librosa.hz_to_midi(hz) == pytest.approx([55, 59, 62, 64, 67, 64, 62, 57, 55], abs=0.2)
    # Live, a slide into a closed vowel passes for a consonant, and its note is placed late.
    slack = 0.05 if lookahead is None else 0.09
    assert intervals[:, 0] == pytest.approx([0.3, 0.8, 1.25, 1.7, 3.15, 3.65, 4.05, 4.45, 4.85], abs=slack)
    assert intervals[[3, 8], 1] == pytest.approx([2.7, 5.7], abs=0.05)


@pytest.mark.parametrize(("rate", "depth"), [(4.5, 0.5), (5.5, 1.0), (7, 1.2)])
def test_vibrato_is_one_note(rate, depth):
    _, keys = transcribe(sing(62.5 + depth * np.sin(2 * np.pi * rate * T)))
    assert keys == pytest.approx([62.5], abs=0.2)


@pytest.mark.parametrize("depth", [-3, -1, 1])
def test_a_scoop_belongs_to_its_note(depth):
    intervals, keys = transcribe(sing(57 + depth * np.exp(-T[: SR // 2] / 0.06)))
    assert keys == pytest.approx([57], abs=0.15)
    assert intervals[0] == pytest.approx([0, 0.5], abs=0.04)


@pytest.mark.parametrize("lookahead", [None, 0.06])
def test_repeated_notes_are_told_by_a_dip_in_level(lookahead):
    gain = 1 - 0.9 * np.exp(-((((T + 0.25) % 0.5 - 0.25) / 0.03) ** 2))
    intervals, keys = transcribe(sing(np.full(len(T), 60.0), gain), lookahead=lookahead)
    assert keys == pytest.approx([60] * 4, abs=0.05)
    assert intervals[:, 0] == pytest.approx([0, 0.5, 1, 1.5], abs=0.05)


def test_random_melodies_in_any_tuning():
    rng = np.random.default_rng(0)
    for _ in range(8):
        keys = rng.uniform(52, 68) + np.cumsum(rng.choice([-4, -2, -1, 1, 2, 5], 6))
        lengths = rng.integers(0.14 * SR, 0.5 * SR, 6)
        intervals, found = transcribe(sing(np.repeat(keys, lengths)))
        assert found == pytest.approx(keys, abs=0.05)
        assert intervals[:, 1] == pytest.approx(np.cumsum(lengths) / SR, abs=0.04)


def test_velocity_follows_level_as_general_midi_has_it():
    tone = sing(np.full(SR // 2, 60.0))
    *_, velocity = pn.notes(np.concatenate([tone, tone / 4]), sr=SR, return_velocity=True)
    assert velocity[1] == pytest.approx(velocity[0] / 2, abs=1)


def test_live_a_note_begins_within_80_ms_and_ends_as_offline():
    keys, sr = [60, 62, 57, 64], 48000
    y = np.pad(
        pn.signals.harmonic_complex(pn.signals.steps(librosa.midi_to_hz(keys), sr=sr, duration=2), sr=sr), sr // 2
    )
    stream, heard, notes = pn.NoteSegmenter().stream(sr=sr), [], []
    for stop in range(240, len(y) + 1, 240):
        found = stream.push(y[stop - 240 : stop])
        heard += [(stop / sr, pitch) for pitch in found["onsets"]["pitch"]]
        notes += found["notes"][["time", "end"]].tolist()
    times, hz = np.transpose(heard)
    assert librosa.hz_to_midi(hz) == pytest.approx(keys, abs=0.3)
    assert np.all(times - [0.5, 1, 1.5, 2] <= 0.08)
    assert np.array_equal(notes, pn.notes(y, sr=sr, lookahead=0.06)[0])


def test_chords_from_its_own_tracker_and_from_given_rows():
    chords = ([48, 55, 64], [50, 57, 65])
    parts = [pn.signals.chord(librosa.midi_to_hz(keys), sr=SR, duration=0.7) for keys in chords]
    y = 0.1 * np.pad(np.concatenate(parts), SR // 4)
    f0, _ = pn.multipitch(y, fmin=55, fmax=1400, sr=SR, hop_length=256)
    for intervals, keys in (transcribe(y, max_voices=4), transcribe(y, f0=f0, hop_length=256)):
        order = np.argsort(keys)
        assert keys[order] == pytest.approx([48, 50, 55, 57, 64, 65], abs=0.1)
        assert intervals[order] == pytest.approx(np.tile([[0, 0.7], [0.7, 1.4]], (3, 1)), abs=0.06)


def test_a_graph_gives_each_channels_notes():
    y = np.stack([sing(np.full(SR // 2, key)) for key in (57.0, 64.0)])
    sound, segmenter, sink = pn.Source(y, sr=SR), pn.NoteSegmenter(), pn.Sink()
    pn.Graph(sound >> pn.PitchTracker()["f0"] >> segmenter["f0"], sound >> segmenter >> sink).run()
    notes = np.sort(sink.result["notes"], order="channel")
    assert notes["channel"].tolist() == [0, 1] and notes["pitch"] == pytest.approx([220, 329.6], abs=0.5)


def test_short_notes_can_be_left_out():
    y = sing(np.repeat([60.0, 65.0, 62.0], [SR // 2, SR // 7, SR // 2]))
    assert transcribe(y)[1].round().tolist() == [60, 65, 62]
    assert transcribe(y, min_duration=0.25)[1].round().tolist() == [60, 62]


def test_a_note_that_fills_the_sound_lies_within_it():
    intervals, _ = pn.notes(pn.signals.harmonic_complex(220, sr=SR, duration=0.507), sr=SR)
    assert intervals.shape == (1, 2) and 0 <= intervals[0, 0] < 0.03 and 0.47 < intervals[0, 1] <= 0.507


@pytest.mark.parametrize("y", [np.zeros(SR), np.ones(1), np.random.default_rng(0).standard_normal(SR)])
def test_what_has_no_pitch_has_no_notes(y):
    intervals, hz = pn.notes(y, sr=SR)
    assert intervals.shape == (0, 2) and hz.shape == (0,)


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        ({"y": np.zeros((2, SR))}, "to_mono"),
        ({"f0": np.zeros(101)}, "hop_length"),
        ({"f0": (np.zeros(32),) * 3}, "one array"),
        ({"lookahead": 0.01}, "0.06"),
        ({"max_voices": 3, "fmax": 5000}, "4200"),
    ],
)
def test_mistakes_are_named(mistake, words):
    with pytest.raises(pn.ParameterError, match=words):
        pn.notes(**{"y": np.zeros(SR), "sr": SR, **mistake})


def test_real_singing(corpus):
    transcription = pytest.importorskip("mir_eval.transcription")
    hits = total = 0
    for path in sorted((corpus / "solfege").glob("*.flac"))[::3]:
        (y, sr), true = soundfile.read(path), np.loadtxt(path.with_suffix(".csv"), delimiter=",")
        intervals, hz = pn.notes(y, sr=sr)
        hits += len(transcription.match_notes(true[:, :2], true[:, 2], intervals, hz, pitch_tolerance=100))
        total += (len(true) + len(hz)) / 2
    assert hits / total > 0.7


@pytest.mark.parametrize("lookahead", [None, 0.06])
@pytest.mark.parametrize("harmonics", [1, 7])
@pytest.mark.parametrize("silence", [0, 4000])
def test_a_perfectly_steady_tone_is_one_note(lookahead, harmonics, silence):
    for pitch in (100, 220, 800):
        y = np.pad(pn.signals.harmonic_complex(pitch, sr=SR, harmonics=harmonics), silence)
        intervals, hz = pn.notes(y, sr=SR, lookahead=lookahead)
        assert hz == pytest.approx([pitch], rel=0.002)
        assert intervals[0] - silence / SR == pytest.approx([0, 1], abs=0.05)
