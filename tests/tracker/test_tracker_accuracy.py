"""What the tracker says about sounds whose pitch is known."""

import numpy as np
import pytest

import pitchnodes as pn

TIMBRES = {
    "sine": {1: 1},
    "sawtooth": {k: 1 / k for k in range(1, 21)},
    "missing fundamental": {k: 1 / k for k in range(2, 9)},
    "weak fundamental": {1: 0.03, 2: 1, 3: 0.6, 4: 0.4},
    "dominant second": {1: 0.2, 2: 1, 3: 0.15},
}
MODES = pytest.mark.parametrize("lookahead", [None, 0.01])


def tone(f0, sr, seconds=1.0, timbre="sawtooth"):
    phase = 2 * np.pi * np.cumsum(np.broadcast_to(f0, round(seconds * sr))) / sr
    return sum(0.2 * a * np.sin(k * phase + k * k) for k, a in TIMBRES[timbre].items() if k * np.max(f0) < sr / 2)


def middle(values):
    return values[len(values) * 3 // 10 : len(values) * 8 // 10]


def worst_cents(y, truth, sr, **options):
    """NaN if a frame in the middle is unvoiced."""
    f0 = pn.track(y, sr=sr, **{"hop_length": sr // 100, **options})[0]
    return np.abs(1200 * np.log2(middle(f0) / truth)).max()


@MODES
@pytest.mark.parametrize("timbre", TIMBRES)
def test_steady_tones_are_right_to_two_cents(timbre, lookahead):
    for f0 in (10, 20, 31, 55, 110, 247, 523, 1200, 3000, 4200):
        sr = 8000 if f0 < 100 else 44100
        y = tone(f0, sr, max(0.7, 40 / f0), timbre)
        assert worst_cents(y, f0, sr, fmin=max(8, f0 / 2.2), fmax=f0 * 2.2, lookahead=lookahead) < 2, f0


@MODES
def test_a_pure_tone_is_voiced_from_its_start(lookahead):
    for f0 in np.geomspace(80, 900, 24):
        y = tone(f0, 16000, 0.8, "sine")
        assert pn.track(y, fmin=50, fmax=1000, sr=16000, hop_length=160, lookahead=lookahead)[1][8:75].all(), f0


@MODES
def test_a_high_tone_with_a_weak_fundamental_in_a_wide_search(lookahead):
    y = tone(3081, 44100, timbre="weak fundamental")
    assert worst_cents(y, 3081, 44100, fmin=50, fmax=3700, lookahead=lookahead) < 2


@pytest.mark.parametrize("f0", [10, 24.9, 25.1, 440, 4200])
def test_one_search_spans_ten_to_4200_hertz(f0):
    assert worst_cents(tone(f0, 22050, max(0.7, 40 / f0)), f0, 22050, fmin=10, fmax=4200) < 2


@MODES
@pytest.mark.parametrize("change", [lambda y: y / 1000, lambda y: y / 100 + 0.5, lambda y: np.clip(y, -0.05, 0.05)])
def test_level_offset_and_clipping_do_not_matter(change, lookahead):
    assert worst_cents(change(tone(196, 16000)), 196, 16000, fmin=55, fmax=1000, lookahead=lookahead) < 2


@MODES
@pytest.mark.parametrize("f0", [30, 221.3, 3000])
def test_a_range_narrower_than_a_semitone(f0, lookahead):
    assert worst_cents(tone(f0, 22050), f0, 22050, fmin=f0 * 0.99, fmax=f0 * 1.015, lookahead=lookahead) < 2


@MODES
@pytest.mark.parametrize("sr, hop", [(8000, 7), (11025, 333), (44100, 5000), (44100.5, 512), (192000, 1920)])
def test_any_rate_and_hop(sr, hop, lookahead):
    assert worst_cents(tone(330, sr), 330, sr, fmin=65, fmax=1000, hop_length=hop, lookahead=lookahead) < 2


@MODES
@pytest.mark.parametrize("timbre", ["sine", "sawtooth"])
def test_a_long_tone_stays_voiced(timbre, lookahead):
    assert worst_cents(tone(120, 8000, 20, timbre), 120, 8000, fmin=55, fmax=500, lookahead=lookahead) < 2


@MODES
@pytest.mark.parametrize("centre", [110, 440])
@pytest.mark.parametrize("semitones", [0.5, 1])
def test_vibrato_keeps_its_depth_and_its_timing(centre, semitones, lookahead):
    wave = np.sin(2 * np.pi * 6 * np.arange(32000) / 16000)
    y = tone(centre * 2 ** (semitones * wave / 12), 16000, 2)
    f0 = pn.track(y, fmin=55, fmax=1000, sr=16000, hop_length=160, lookahead=lookahead)[0][50:150]
    swing = 2j * np.mean(12 * np.log2(f0 / centre) * np.exp(-2j * np.pi * 6 * np.arange(50, 150) / 100)) / semitones
    assert 0.9 < abs(swing) < 1.1
    assert abs(np.angle(swing)) / (2 * np.pi * 6) < (0.003 if lookahead else 0.001)


@MODES
@pytest.mark.parametrize("limits", [(55, 500), (27, 3400), (10, 4200), (215, 225)])
def test_silence_and_noise_are_unvoiced(limits, lookahead):
    white = np.random.default_rng(0).standard_normal(66150)
    pink = np.fft.irfft(np.fft.rfft(white) / np.sqrt(np.arange(1, 33077)))
    for y in (np.zeros(22050), np.full(22050, 0.3), white, pink):
        _, voiced, probability = pn.track(y, fmin=limits[0], fmax=limits[1], lookahead=lookahead)
        assert voiced.mean() < 0.01
        assert np.all((probability >= 0) & (probability <= 1))


@MODES
def test_a_tone_is_followed_through_noise_as_strong_as_itself(lookahead):
    y = tone(150, 16000, 2)
    y += y.std() * np.random.default_rng(0).standard_normal(len(y))
    assert worst_cents(y, 150, 16000, fmin=55, fmax=500, lookahead=lookahead) < 50


@MODES
def test_weak_odd_harmonics_in_noise_keep_their_octave(lookahead):
    for f0 in (82, 147, 262, 440):
        y = tone(f0, 16000, timbre="dominant second") + tone(f0, 16000) / 4
        y += y.std() / 2 * np.random.default_rng(f0).standard_normal(len(y))
        assert worst_cents(y, f0, 16000, fmin=55, fmax=1000, lookahead=lookahead, fill_na=None) < 50, f0


@pytest.mark.parametrize("sr", [8000, 16000, 44100])
def test_voicing_starts_and_stops_on_time(sr):
    y = np.pad(tone(200, sr, 0.5), sr // 2)
    y += 1e-4 * np.random.default_rng(0).standard_normal(len(y))
    voiced = np.flatnonzero(pn.track(y, fmin=55, fmax=500, sr=sr, hop_length=sr // 100)[1])
    assert voiced[0] in (50, 51) and voiced[-1] in (99, 100) and np.all(np.diff(voiced) == 1)


@pytest.mark.parametrize("decibels", [0, 10, 20, 40])
def test_the_hnr_is_the_signal_to_noise_ratio(decibels):
    y = tone(187, 16000)
    y += y.std() * 10 ** (-decibels / 20) * np.random.default_rng(0).standard_normal(len(y))
    hnr = pn.PitchTracker(lookahead=0.05).stream(sr=16000).push(y)["hnr"]
    assert np.median(middle(hnr)) == pytest.approx(decibels, abs=1.5)


@pytest.mark.parametrize("f0, limits", [(220, (55, 1100)), (15, (10, 4200))])
def test_salience_peaks_at_the_pitch(f0, limits):
    stream = pn.PitchTracker(fmin=limits[0], fmax=limits[1])["salience"].stream(sr=22050)
    salience, pitches = stream.push(tone(f0, 22050, 2))["salience"], stream.specs["salience"].axis("pitch").values
    np.testing.assert_allclose(np.diff(np.log2(pitches)), 1 / 24)
    assert pitches[salience[:, -1].argmax()] == pytest.approx(f0, rel=0.03)
