"""Events on vowels whose closures are known."""

import numpy as np
import pytest
from pulse_vowels import SR, pulse_vowel, rough_vowel
from scipy import linalg, signal

import pitchnodes as pn
from pitchnodes.dsp.voice.inverse import InverseFilter, Prediction
from pitchnodes.dsp.voice.matching import best_lag


def matches(instants, closures):
    """Closures found within 0.5 ms, closures, false events and events."""
    close = np.abs(instants - closures[:, None]) <= 0.0005
    return np.array([close.any(axis=1).sum(), len(closures), (~close.any(axis=0)).sum(), len(instants)])


@pytest.mark.parametrize("sr", [16000, 44100])
@pytest.mark.parametrize("f0", [80, 130, 210, 300])
def test_closures_are_found_in_either_polarity(f0, sr):
    total = 0
    for seed, name in enumerate("aeiou"):
        y, closures = pn.signals.vowel(f0, sr=sr, duration=0.6, name=name, jitter=0.02, snr_db=30, seed=seed)
        instants, salience = pn.excitation_events(y, sr=sr)
        np.testing.assert_array_equal(pn.excitation_events(-y, sr=sr), (instants, salience))
        total += matches(instants, closures)
    found, closures, false, events = total
    assert found >= 0.95 * closures and false <= 0.05 * events


@pytest.mark.parametrize("sr", [8000, 22050, 44100, 192000])
def test_clicks_are_found_within_25_microseconds(sr):
    places = np.cumsum(np.random.default_rng(0).integers(sr // 25, sr // 10, 8))
    y = np.zeros(sr)
    y[places] = [1, -1, 0.1, 1, -0.02, 1, 1, -1]
    np.testing.assert_allclose(pn.excitation_events(y, sr=sr, units="samples")[0], places, rtol=0, atol=25e-6 * sr)


@pytest.mark.parametrize("f0", [93, 211])
def test_closures_lie_between_samples(f0):
    y, times, _ = rough_vowel(f0, 0.01, 0.03)
    instants, _ = pn.excitation_events(y, sr=SR)
    assert len(instants) == len(times)
    assert np.abs(np.diff(instants) - np.diff(times)).mean() < 0.15 / SR


@pytest.mark.parametrize("f0", [None, np.nan], ids=["tracked", "unvoiced"])
@pytest.mark.parametrize("kind", ["creak", "slow creak", "doubling"])
def test_creak_and_doubled_periods_give_their_pulses(kind, f0):
    rng = np.random.default_rng(0)
    gaps, heights = {
        "creak": (rng.uniform(0.006, 0.02, 200), rng.uniform(0.5, 1, 200)),
        "slow creak": (rng.uniform(0.02, 0.06, 200), rng.uniform(0.5, 1, 200)),
        "doubling": (np.resize([0.008, 0.0064], 200), np.resize([1, 0.65], 200)),
    }[kind]
    y, times, _ = pulse_vowel(gaps, heights, snr_db=30)
    found, count, false, _ = matches(pn.excitation_events(y, sr=SR, f0=f0)[0], times)
    assert found >= 0.95 * count and false <= 0.03 * count


def test_a_hiss_between_vowels_has_no_closures():
    y, times, _ = pulse_vowel(np.r_[np.full(40, 0.008), 0.3, np.full(40, 0.008)], np.ones(81))
    y[7000:9000] += 0.05 * np.diff(np.random.default_rng(0).standard_normal(2001))
    assert matches(pn.excitation_events(y, sr=SR)[0], times).tolist() == [len(times), len(times), 0, len(times)]


@pytest.mark.parametrize("seed", range(6))
def test_any_steering_and_split_give_the_same_ordered_closures(seed):
    rng = np.random.default_rng(seed)
    sr, fmin = rng.choice([4000, 11025, 16000, 44100]), rng.choice([10, 55, 200])
    y = pn.signals.vowel(rng.uniform(60, 400, 4), sr=sr, jitter=0.1, snr_db=rng.uniform(-5, 30), seed=seed)[0]
    f0 = np.repeat(rng.choice([np.nan, 1, 30, 150, 700, 1990], 10), sr // 10 + 1)[: len(y)]
    results = []
    for block_size in (len(y), int(rng.integers(50, 400))):
        node, sink = pn.ExcitationEvents(fmin=fmin, fmax=2000, threshold=3), pn.Sink()
        chains = pn.Source(y, sr) >> node["closures"] >> sink, pn.Source(np.nan_to_num(f0), sr) >> node["f0"]
        pn.Graph(*chains).run(block_size=block_size, progress=False)
        results.append(sink.result["closures"])
    np.testing.assert_array_equal(*results)
    times = results[0]["time"]
    assert len(times) and np.all(np.diff(times) > 0) and times[0] >= 0 and times[-1] < 1


def test_best_lag_finds_the_period_of_a_sum_of_sinusoids():
    for period in np.random.default_rng(0).uniform(20, 90, 10):
        x = sum(np.cos(2 * np.pi * k * np.arange(400) / period + k * k) for k in range(1, 7))
        lag, likeness = best_lag(x, 50, np.hanning(100), round(period) + 1, 2)
        assert (lag, likeness) == pytest.approx((period, 1), abs=2e-3)


def test_level_and_offset_do_not_matter():
    y, _ = pn.signals.vowel(120, sr=16000, duration=0.4, snr_db=30)
    expected = pn.excitation_events(y, sr=16000, units="samples")[0]
    for other in (y * 2.0**-20, y * 2.0**30, y + 0.4):
        np.testing.assert_allclose(pn.excitation_events(other, sr=16000, units="samples")[0], expected, atol=1)


@pytest.mark.parametrize(
    "y", [np.zeros(8000), np.full(8000, 0.3), np.ones(1), np.random.default_rng(0).standard_normal(48000)]
)
def test_no_events_without_excitation(y):
    assert pn.excitation_events(y, sr=16000)[0].size == 0


def test_a_given_pitch_steers_where_the_fundamental_is_missing():
    y, closures = pn.signals.vowel(210, sr=16000, name="e", snr_db=30)
    y = signal.sosfiltfilt(signal.butter(10, 350, "highpass", fs=16000, output="sos"), y)
    for f0 in (210, np.full(101, 210.0)):
        found, count, false, _ = matches(pn.excitation_events(y, sr=16000, f0=f0, hop_length=160)[0], closures)
        assert found >= 0.95 * count and false <= 0.05 * count


def test_channels_need_the_dense_form():
    y = np.array([pn.signals.vowel(f0, sr=16000, duration=0.3)[0] for f0 in (100, 170)])
    dense = pn.excitation_events(y, sr=16000, sparse=False)
    np.testing.assert_array_equal(np.flatnonzero(dense[1]), pn.excitation_events(y[1], sr=16000, units="samples")[0])
    with pytest.raises(pn.ParameterError, match="sparse=False"):
        pn.excitation_events(y, sr=16000)


def test_inverse_filter_solves_the_normal_equations():
    x = signal.lfilter([1], [1, -1.6, 0.9], np.random.default_rng(0).standard_normal(1000)) + 3
    prediction = Prediction(window=0.032, emphasis=0.9, floor=0.03, damping=0.95)
    flow, residual = InverseFilter(8000, prediction, 0, 0).process(x)
    window = np.hanning(258)[1:-1]
    x = x - np.average(x[292:548], weights=window)  # the frame around samples 400 to 439
    frame = np.convolve(window * x[292:548], [1, -0.9])
    correlation = np.correlate(frame, frame, "full")[256:267] * np.r_[1.03, np.ones(10)]
    a = np.r_[1, -linalg.solve_toeplitz(correlation[:-1], correlation[1:])] * 0.95 ** np.arange(11)
    expected = np.convolve(x[390:441], a, "valid")  # a falling spectrum is advanced by one sample
    np.testing.assert_allclose(flow[400:440], expected[1:], atol=1e-9)
    np.testing.assert_allclose(residual[400:440], expected[1:] - 0.9 * expected[:-1], atol=1e-9)


def test_vowel_follows_its_contour_with_its_jitter():
    y, closures = pn.signals.vowel([100, 200], sr=16000, duration=2, jitter=0.02)
    ratios = np.diff(closures) * (100 + 50 * closures[:-1])
    assert (ratios.mean(), ratios.std()) == pytest.approx((1, 0.02), abs=0.003)
    assert np.abs(y).max() == pytest.approx(0.5)
    with pytest.raises(pn.ParameterError, match="f0=120"):
        pn.signals.vowel(0)


@pytest.mark.parametrize("seed", range(4))
def test_no_cycle_is_lost_where_a_pulse_has_two_peaks(seed):
    """The best path flips between the early and the late peaks, and must not pass over both of one pulse."""
    rng = np.random.default_rng(seed)
    y, times, _ = pulse_vowel(np.resize([0.007, 0.001], 240), rng.uniform(0.6, 1, 240))
    instants, _ = pn.excitation_events(y, sr=SR)
    assert abs(len(instants) - len(times) / 2) < 1
    assert np.diff(instants).max() < 0.012
