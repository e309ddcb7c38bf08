"""The interference-free spectrum: flat on pulses, scaled, and equal to its definition."""

import numpy as np
import pytest

import pitchnodes as pn


def ripple_db(power):
    return np.ptp(10 * np.log10(power))


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("f0", [55, 123.4, 440])
def test_pulses_give_no_ripple_in_time_or_frequency(f0, order):
    y = pn.signals.pulse_train(f0, sr=16000, duration=0.4)
    power = pn.interference_free_spectrum(y, sr=16000, f0=f0, hop_length=37, n_fft=512, order=order)
    frequencies = np.fft.rfftfreq(512, 1 / 16000)
    assert power.shape == (257, 173)
    assert ripple_db(power[(frequencies > 4 * f0) & (frequencies < 8000 - 5 * f0), 30:-30]) < 0.5


def test_it_finds_its_own_pitch_where_the_plain_spectrum_ripples():
    y = np.float32(np.arange(16000) % 77 == 0)
    assert ripple_db(pn.interference_free_spectrum(y, sr=16000, hop_length=100)[:, 15:-15]) < 0.1
    plain = pn.InterferenceFreeSpectrum()["plain"](y, 16000)["plain"]
    assert plain[:, 5:-5].max() > 1000 * plain[:, 5:-5].min()


def test_white_noise_reads_its_variance():
    y = 3 * np.random.default_rng(0).standard_normal(32000).astype(np.float32)
    for power in pn.InterferenceFreeSpectrum(hop_length=200)["power", "plain"](y, 16000).values():
        assert power[:, 5:-5].mean() == pytest.approx(9, rel=0.05)


def test_equals_its_definition():
    y, period = np.random.default_rng(0).standard_normal(1000).astype(np.float32), 64
    fine = np.cos(np.pi * (np.arange(period * 15) + 0.5) / (period * 15) - np.pi / 2)
    for _ in range(2):
        fine = np.convolve(fine, np.ones(period * 15))
    t = np.arange(-96, 97) / period
    window = np.interp(t, (np.arange(len(fine)) - (len(fine) - 1) / 2) / (period * 15), fine, 0, 0)
    windows = window, window * t * 10 ** (1.9841 / 20)
    both = sum(np.abs(np.fft.fft(w * y[404:597], 65536)) ** 2 for w in windows) / np.sum(np.square(windows))
    expected = [np.trapezoid(both.take(k * 512 + np.arange(-512, 513), mode="wrap")) / 1024 for k in range(65)]
    power = pn.interference_free_spectrum(y, sr=8000, f0=8000 / period, hop_length=500, n_fft=128)
    np.testing.assert_allclose(power[:, 1], expected, rtol=1e-3)


def test_each_frame_and_channel_is_steered_by_its_own_f0():
    y = np.random.default_rng(0).standard_normal((2, 1000))
    f0 = np.array([[100, 200, np.nan, 0, 10, 300], [300, 100, 200, 100, 200, 100]])
    settings = {"sr": 8000, "hop_length": 199, "n_fft": 64}
    power = pn.interference_free_spectrum(y, f0=f0, **settings)
    for channel, row in enumerate([[100, 200, 160, 160, 55, 300], f0[1]]):
        for frame, value in enumerate(row):
            alone = pn.interference_free_spectrum(y[channel], f0=value, **settings)
            np.testing.assert_allclose(power[channel, :, frame], alone[:, frame], rtol=1e-5)


def test_one_sample_and_a_wrong_f0():
    assert pn.interference_free_spectrum([0.0], n_fft=64).tolist() == [[0.0]] * 33
    with pytest.raises(pn.ParameterError, match="have 4"):
        pn.interference_free_spectrum(np.zeros(2000), f0=[100, 100])
