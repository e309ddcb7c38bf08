import numpy as np
import pytest
from steering import run_steered

import pitchnodes as pn
from pitchnodes.signals import add_noise, harmonic_complex


def voice(contour, sr, tilt=1):
    """Harmonics up to 7 kHz; with no tilt, sharp pulses."""
    phase = 2 * np.pi * np.cumsum(contour) / sr
    return 0.02 * sum(np.cos(k * phase) / k**tilt for k in range(1, int(7000 / contour.max()) + 1))


def measure(sound, sr, contour, **settings):
    return run_steered(pn.Harmonicity(**settings), "f0", sound, sr, contour, hop=sr // 100)["hnr"]


CONTOURS = {
    "low": lambda t: np.full(len(t), 61.3),
    "high": lambda t: np.full(len(t), 1500.7),
    "glide": lambda t: 120 * 2**t,
    "vibrato": lambda t: 220 * 2 ** (np.sin(2 * np.pi * 6 * t) / 24),
}


@pytest.mark.parametrize(("sr", "tilt", "error"), [(16000, 0, 0.99), (44100, 1, 1.015)])
@pytest.mark.parametrize("name", CONTOURS)
def test_it_reads_the_true_ratio_from_a_pitch_that_is_a_little_off(name, sr, tilt, error):
    contour = CONTOURS[name](np.arange(sr // 2) / sr)
    for snr_db in (0, 15, 30):
        hnr = measure(add_noise(voice(contour, sr, tilt), snr_db=snr_db), sr, contour * error)[6:-6]
        assert np.median(hnr) == pytest.approx(snr_db, abs=0.7)
        assert np.abs(hnr - snr_db).max() < 3


def test_it_equals_the_plain_correlation_at_a_whole_period():
    y = add_noise(harmonic_complex(200, sr=8000, harmonics=15), snr_db=25).astype(float)
    window, expected = np.hanning(322)[1:-1], []
    for centre in range(800, 7200, 80):
        now, earlier = y[centre - 140 : centre + 180], y[centre - 180 : centre + 140]
        correlation = window @ (now * earlier) / np.sqrt((window @ now**2) * (window @ earlier**2))
        expected.append(10 * np.log10(correlation / (1 - correlation)))
    gain = pn.Harmonicity(f0=200).stream(sr=8000).push(y)["hnr"][10:90] - expected
    assert gain.min() > -0.02 and gain.mean() < 0.15 and gain.max() < 0.6  # fitting can only explain more


@pytest.mark.parametrize("change", [lambda y: y * 1e-6, lambda y: y + 0.5, lambda y: y * np.geomspace(1, 1e-3, len(y))])
def test_level_offset_and_decay_are_not_noise(change):
    contour = np.full(8000, 147.0)
    y = add_noise(voice(contour, 16000), snr_db=35)
    assert np.median(measure(change(y), 16000, contour)) == pytest.approx(35, abs=0.7)


def test_noise_reads_low_and_what_cannot_be_measured_is_nan():
    sound = np.random.default_rng(0).standard_normal(16000)
    sound[:3200] = 0
    contour = np.repeat([200, 200, np.nan, 30, 9000], 3200)
    hnr = measure(sound, 16000, contour)
    assert np.isnan(hnr[:18]).all() and np.isnan(hnr[40:]).all()
    assert hnr[23:40].max() < -6


def test_each_of_two_voices_counts_the_other_as_noise():
    contours = np.array([[173.0], [281.0]]) * np.ones(8000)
    loud, soft = (y / y.std() for y in (voice(contour, 16000, tilt=0) for contour in contours))
    hnr = measure(0.1 * (loud + soft / 2), 16000, contours)
    np.testing.assert_allclose(np.median(hnr, axis=1), [6, -6], atol=1.5)


def test_the_ports_named_hnr_measure_what_the_manual_says():
    y = add_noise(harmonic_complex(200, sr=16000), snr_db=20)
    nodes = pn.Harmonicity(f0=200), pn.CombPair(f0=200, hnr_time=5), pn.PMHLLBank(start=[200], step=0, hnr_time=5)
    true, comb, loop = (np.median(node.stream(sr=16000).push(y)["hnr"]) for node in nodes)
    assert true == pytest.approx(20, abs=0.3)
    assert comb == pytest.approx(10 * np.log10(2 * 100 + 1), abs=0.3)
    share = 1 - np.exp(-1)  # of each period that enters the stabilised images, which average the noise away
    assert loop == pytest.approx(comb + 10 * np.log10((2 - share) / share**2), abs=0.3)


@pytest.mark.parametrize(
    ("settings", "message"),
    [({}, "needs a pitch"), ({"f0": 30}, "use fmin=30"), ({"f0": 4000}, "less than 4000")],
)
def test_mistakes_name_a_remedy(settings, message):
    with pytest.raises(pn.ParameterError, match=message):
        pn.Harmonicity(**settings).stream(sr=8000)
