import librosa
import numpy as np
import pytest
import soundfile
from scipy import signal

import pitchnodes as pn

SR = 16000
RANGE = {"fmin": 55, "fmax": 1400}


def cents(hz, reference):
    return 1200 * np.log2(np.divide(hz, reference))


def sounding(frame):
    return np.sort(frame[np.isfinite(frame)])


@pytest.mark.parametrize("sr", [8000, 16000, 22050, 48000])
@pytest.mark.parametrize("lookahead", [None, 0.05, 0])
def test_a_chord_gives_its_exact_pitches_and_no_others(sr, lookahead):
    chord = [131.9, 196.7, 332.5, 465.1]
    y = pn.signals.chord(chord, sr=sr, noise=0.01)
    f0, probability = pn.multipitch(y, **RANGE, sr=sr, lookahead=lookahead)
    assert f0.shape == probability.shape == (6, 1 + len(y) // 512)
    times = librosa.times_like(f0, sr=sr)
    for frame in f0.T[(times > 0.25) & (times < 0.85)]:
        assert np.abs(cents(sounding(frame), chord)).max() < 5
    assert np.array_equal(np.isnan(f0), probability == 0)


def test_random_chords_are_found():
    rng, right = np.random.default_rng(0), 0
    for seed in range(20):
        keys = rng.uniform(40, 62) + np.cumsum(rng.choice([3, 4, 5, 7], rng.integers(1, 5)))
        hz = librosa.midi_to_hz(keys + rng.normal(0, 0.05, len(keys)))
        y = pn.signals.chord(hz, sr=SR, duration=0.5, noise=0.02, seed=seed)
        found = sounding(pn.multipitch(y, **RANGE, sr=SR)[0][:, 8])
        right += len(found) == len(hz) and np.abs(cents(found, hz)).max() < 15
    assert right >= 18


@pytest.mark.parametrize("seed", range(5))
def test_the_tones_of_hohmanns_simulation_vi_are_found_blind(seed):
    chord, upper = (170.0, 214.2, 254.7), {3: 0.9, 4: 0.7, 6: 0.9, 7: 0.7}
    y = pn.signals.chord(chord, sr=5000, duration=0.2, harmonics=upper, noise=1.5, seed=seed)
    f0, _ = pn.multipitch(y, fmin=96, fmax=400, sr=5000, hop_length=50)
    assert np.abs(cents(sounding(f0[:, 10]), chord)).max() < 30


@pytest.mark.parametrize("lookahead", [None, 0.05])
def test_a_voice_keeps_its_row_while_others_come_and_go(lookahead):
    glide = pn.signals.sweep(250, 330, sr=SR, duration=2, log=True)
    y = pn.signals.harmonic_complex(glide, sr=SR)
    y[: SR // 2] += pn.signals.harmonic_complex(110, sr=SR, duration=0.5)
    y[SR:] += pn.signals.harmonic_complex(760, sr=SR)
    f0, _ = pn.multipitch(y, **RANGE, sr=SR, hop_length=160, lookahead=lookahead)
    errors = np.abs(cents(f0[:, 10:190], glide[1600:30400:160]))
    assert (errors < 30).all(axis=1).sum() == 1


@pytest.mark.parametrize(("lookahead", "slack"), [(None, 0.025), (0.05, 0.035)])
def test_a_note_lies_at_its_own_time(lookahead, slack):
    y = np.pad(pn.signals.harmonic_complex(300, sr=22050, duration=0.5), 11025)
    f0, _ = pn.multipitch(y, **RANGE, sr=22050, hop_length=64, lookahead=lookahead)
    times = librosa.times_like(f0, sr=22050, hop_length=64)[np.isfinite(f0).any(axis=0)]
    assert times[[0, -1]] == pytest.approx([0.5, 1.0], abs=slack)


def test_what_has_no_pitch_gives_none():
    noise = np.random.default_rng(0).standard_normal(2 * SR)
    assert np.isfinite(pn.multipitch(noise, **RANGE, sr=SR)[0]).any(axis=0).mean() < 0.02
    for y in (np.zeros(SR), np.full(SR, 0.3), np.ones(1)):
        assert np.isnan(pn.multipitch(y, **RANGE, sr=SR)[0]).all()


@pytest.mark.parametrize("hz", [29.1, 41.2, 2794, 3951])
def test_the_range_is_the_pianos(hz):
    f0, _ = pn.multipitch(pn.signals.harmonic_complex(hz, sr=22050), fmin="A0", fmax="C8", sr=22050)
    assert sounding(f0[:, 25]) == pytest.approx([hz], rel=0.01)


@pytest.mark.parametrize("trouble", ["rough", "room", "hum"])
def test_one_voice_gives_one_pitch(trouble):
    (y, true), rng = pn.signals.example(sr=SR), np.random.default_rng(0)
    if trouble == "rough":  # every second cycle is weaker
        y = y * (1 + 0.25 * np.cos(np.pi * np.cumsum(np.nan_to_num(true)) / SR))
    elif trouble == "room":
        tail = rng.standard_normal(SR // 2) * np.geomspace(1, 1e-3, SR // 2)
        y = signal.fftconvolve(y, np.r_[1, 0.5 * tail / np.linalg.norm(tail)])[: len(y)]
    else:
        buzz = pn.signals.harmonic_complex(np.full(len(y), 60.0), sr=SR)
        y = y + 0.05 * y.std() * (buzz / buzz.std() + 0.1 * rng.standard_normal(len(y)))
    f0, true = pn.multipitch(y, **RANGE, sr=SR, hop_length=160)[0], np.r_[true, np.nan][::160]
    right = np.sum(np.abs(cents(f0, true)) < 50)
    assert right > 0.9 * np.isfinite(true).sum() and right > 0.9 * np.isfinite(f0).sum()


def test_level_and_offset_do_not_matter():
    y = pn.signals.chord([220, 277, 330], sr=SR, noise=0.01)
    for changed in (1e-4 * y, 1e5 * y, 0.01 * y + 0.5):
        assert sounding(pn.multipitch(changed, **RANGE, sr=SR)[0][:, 20]) == pytest.approx([220, 277, 330], abs=0.5)


def test_the_range_and_the_rows_limit_what_is_reported():
    y = pn.signals.chord([110, 277, 660], sr=SR)
    f0, _ = pn.multipitch(y, fmin="G3", fmax="A4", sr=SR)
    assert sounding(f0[:, 15]) == pytest.approx([277], abs=1)  # and no harmonic of the note below the range
    f0, _ = pn.multipitch(y, **RANGE, sr=SR, max_voices=2)
    assert f0.shape[0] == 2 and np.isfinite(f0[:, 5:25]).all()


def test_channels_are_tracked_apart():
    y = np.stack([pn.signals.chord(chord, sr=SR, duration=0.5) for chord in ([220, 277], [150])])
    f0, _ = pn.multipitch(y, **RANGE, sr=SR)
    assert [sounding(channel[:, 8]).round().tolist() for channel in f0] == [[220, 277], [150]]


@pytest.mark.parametrize(
    ("mistake", "words"),
    [({"fmax": 5000}, "4200"), ({"fmin": 20}, "27"), ({"max_voices": 0}, "max_voices"), ({"sr": 1000}, "resample")],
)
def test_mistakes_are_named(mistake, words):
    with pytest.raises(pn.ParameterError, match=words):
        pn.multipitch(np.zeros(1000), **{**RANGE, "sr": SR, **mistake})


def test_a_recorded_duo_is_scored_and_saved_for_mir_eval(corpus, tmp_path):
    mir_eval = pytest.importorskip("mir_eval")
    paths = [corpus / "instruments" / f"bach10_01_{name}.flac" for name in ("bassoon", "violin")]
    stems = [soundfile.read(path, frames=8 * 44100)[0] for path in paths]
    f0, _ = pn.multipitch(sum(y / y.std() for y in stems), **RANGE, sr=44100, hop_length=441)
    times = librosa.times_like(f0, sr=44100, hop_length=441)
    true = np.zeros((2, len(times)))
    for row, path in zip(true, paths, strict=True):
        seconds, hz = np.loadtxt(path.with_suffix(".csv"), delimiter=",").T
        row[np.rint(100 * seconds[seconds < 8]).astype(int)] = hz[seconds < 8]
    scores = pn.score_track((times, true), (times, f0))
    assert min(scores["Precision"], scores["Recall"]) > 0.9

    pn.save_track(tmp_path / "duo.txt", times, f0)
    read_times, frames = mir_eval.io.load_ragged_time_series(str(tmp_path / "duo.txt"))
    assert read_times == pytest.approx(times)
    assert np.sort(frames[300]) == pytest.approx(sounding(f0[:, 300]), abs=1e-3)
