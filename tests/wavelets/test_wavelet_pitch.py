"""wavelet_pitch on the sounds that trip trackers up."""

import numpy as np
import pytest

import pitchnodes as pn


def tone(f0, sr=16000, duration=1.0, amplitudes=(1,)):
    phase = 2 * np.pi * f0 * np.arange(round(sr * duration)) / sr
    return sum(a * np.sin(k * phase) for k, a in enumerate(amplitudes, 1))


def assert_pitch(y, truth, sr=16000, fmin=55, fmax=1000, hop_length=161, cents=5):
    f0, voiced, probability = pn.wavelet_pitch(y, sr=sr, fmin=fmin, fmax=fmax, hop_length=hop_length)
    assert len(f0) == 1 + len(y) // hop_length
    inner = slice(len(f0) // 4, -len(f0) // 4)
    assert voiced[inner].all() and probability[inner].min() > 0.5
    assert np.abs(1200 * np.log2(f0[inner] / truth)).max() < cents


def dither(n):
    return np.random.default_rng(0).integers(-1, 2, n) / 32768


@pytest.mark.parametrize("hop_length", [40, 512, 5000])
@pytest.mark.parametrize(
    "y",
    [np.zeros(9000), dither(160000), np.full(16000, 0.3), 0.3 + dither(16000), np.ones(1), np.ones(50), dither(300)],
    ids=["zeros", "dither", "constant", "offset dither", "one sample", "50 samples", "short dither"],
)
def test_unvoiced(y, hop_length):
    f0, voiced, probability = pn.wavelet_pitch(y, sr=16000, fmin=50, fmax=2000, hop_length=hop_length, fill_na=None)
    assert len(f0) == 1 + len(y) // hop_length and not voiced.any()
    assert np.all((probability >= 0) & (probability <= 1) & (f0 >= 50) & (f0 <= 2000))


def test_silence_after_sound_is_unvoiced():
    _, voiced, _ = pn.wavelet_pitch(np.r_[tone(220), np.zeros(32000)], sr=16000, fmin=55, fmax=1000, hop_length=160)
    assert voiced[1:99].all() and not voiced[102:].any()


@pytest.mark.parametrize(
    "y",
    [
        np.clip(20 * tone(220), -1, 1),
        1e-7 * tone(220),
        2e9 * tone(220),
        0.9 + 0.001 * tone(220),
        tone(220, amplitudes=(0.3, 1, 0.3)),
        tone(220, amplitudes=(0.03, 1)),
        pn.signals.add_noise(tone(220, amplitudes=(0.1, 1, 0.2)), snr_db=30),
        tone(220, amplitudes=(1, 0.5, 0.3)) + 0.05 * tone(60),
    ],
    ids=["clipped", "quiet", "loud", "offset", "second", "second by 30 dB", "second in noise", "hum"],
)
def test_awkward_tones(y):
    assert_pitch(y, 220, cents=8)


@pytest.mark.parametrize(
    ("f0", "sr", "fmin", "fmax"),
    [
        (20, 16000, 15, 100),
        (20, 44100, 20, 4000),
        (3000, 8000, 100, 4000),
        (3000, 44100, 20, 3000),
        (3850, 8000, 1000, 4000),
        (21000, 44100, 5000, 22050),
        (220, 16000, 219.9, 220.1),
        (220, 192000, 55, 1000),
    ],
)
def test_ranges_and_rates(f0, sr, fmin, fmax):
    assert_pitch(tone(f0, sr, duration=2 if f0 < 50 else 0.5), f0, sr, fmin, fmax)


@pytest.mark.parametrize("hop_length", [1, 7, 4097])
def test_hops(hop_length):
    assert_pitch(tone(220, 8000, 0.2 + hop_length / 2000), 220, 8000, hop_length=hop_length)


def test_a_glide_is_not_delayed():
    contour = np.geomspace(150, 300, 16000)
    y = pn.signals.harmonic_complex(contour, sr=16000)
    f0, _, _ = pn.wavelet_pitch(y, sr=16000, fmin=55, fmax=1000, hop_length=160)
    assert np.abs(1200 * np.log2(f0[10:90] / contour[::160][10:90])).max() < 1  # 1 ms would be 1.2 cents


def test_a_change_of_note_is_followed():
    y = np.r_[tone(220, duration=0.5, amplitudes=(1, 0.5)), tone(440, duration=0.5, amplitudes=(1, 0.5))]
    f0, _, _ = pn.wavelet_pitch(y, sr=16000, fmin=55, fmax=1000, hop_length=160)
    np.testing.assert_allclose(np.r_[f0[3:47], f0[53:97] / 2], 220, rtol=0.005)
