import tracemalloc

import numpy as np
import pytest

import pitchnodes as pn

SR = 16000
PARTIALS, AMPLITUDES = np.array([310.0, 440.0, 1130.0, 2570.0]), np.array([1.0, 0.6, 0.4, 0.3])


def noise(*shape):
    return np.random.default_rng(0).standard_normal(shape).astype(np.float32)


def autocovariance(x, centre, length, lags):
    taper = np.sin(np.pi * np.arange(length) / length) ** 2
    segment = np.pad(x, length)[centre + length - length // 2 :][:length] * taper
    return np.correlate(segment, segment, "full")[length - 1 :][:lags] / (taper @ taper)


@pytest.mark.parametrize("seed", range(8))
def test_without_a_cochlea_it_is_the_tapered_autocovariance(seed):
    rng = np.random.default_rng(seed)
    length, hop, count = (int(rng.integers(*limits)) for limits in ((4, 700), (50, 900), (1, 2000)))
    x = noise(count)
    picture = pn.correlogram(x, sr=SR, frame_length=length, hop_length=hop, cochlea=None, rescale=0)
    expected = [autocovariance(x, k * hop, length, 321) for k in range(1 + count // hop)]
    np.testing.assert_allclose(picture[0].T, expected, atol=1e-5)


def test_the_fast_algorithm_is_the_papers_integral():
    x, angles = noise(2000), 2 * np.pi * np.fft.fftfreq(8192)
    taper = np.hanning(1025)[:-1]
    periodogram = abs(np.fft.fft(x[512:1536] * taper, 8192)) ** 2 / (taper @ taper)
    gains = pn.LyonCochlea().power_response(abs(angles) * SR / (2 * np.pi), SR)
    expected = np.fft.ifft(periodogram * gains).real[:, :321]
    frames = pn.CorrelogramNode()["summary", "picture"](x, SR)
    scaled = expected / expected[:, :1] ** 0.75
    assert np.all(abs(frames["picture"][..., 4] - scaled) < 1e-4 * scaled[:, :1])
    np.testing.assert_allclose(frames["summary"][:, 4], expected.sum(axis=0), atol=1e-5 * expected[:, 0].sum())


def test_given_bands_it_correlates_each():
    x, design = noise(2000), pn.Gammatone(n_bands=5)
    chain = pn.Filterbank(design) >> pn.CorrelogramNode(rescale=0)["picture"]
    expected = np.array([autocovariance(band, 1024, 1024, 321) for band in design.build(SR).process(x)])
    assert np.all(abs(chain(x, SR)["picture"][..., 4] - expected) < 1e-5 * expected[:, :1])


@pytest.mark.parametrize("exponent", [0, 0.75, 1])
@pytest.mark.parametrize("direct", [False, True])
@pytest.mark.parametrize("level", [1e-6, 2e9])
def test_the_summary_is_the_sum_of_the_bands(exponent, direct, level):
    node = pn.CorrelogramNode(rescale=exponent, compression=exponent, unbiased=True)["summary", "picture"]
    x = level * np.r_[noise(1000), np.zeros(3000, np.float32)]
    frames = (pn.Filterbank(pn.LyonCochlea(step=1)) >> node if direct else node)(x, SR)
    summary = frames["summary"]
    np.testing.assert_allclose(summary[:, :5], frames["picture"].sum(axis=0)[:, :5], atol=1e-4 * summary.max())
    assert np.isfinite(summary).all() and np.isfinite(frames["picture"]).all()


def test_unbiased_and_remove_mean_leave_a_tones_true_covariance():
    x = (3 + np.sqrt(2) * np.sin(2 * np.pi * np.arange(3000) / 40)).astype(np.float32)
    summary = pn.CorrelogramNode(cochlea=None, unbiased=True, remove_mean=True)(x, SR)["summary"]
    np.testing.assert_allclose(summary[:, 6], np.cos(2 * np.pi * np.arange(321) / 40), atol=1e-3)


def errors_from_theory(length, glide=0.0):
    """Of the fast and the direct picture, in the middle of partials that rise by the share ``glide`` a second."""
    middle = length // 2 + 2048
    t = (np.arange(2 * middle) - middle) / SR
    x = (AMPLITUDES @ np.cos(2 * np.pi * np.outer(PARTIALS, t + glide * t**2 / 2) + [[0], [1], [2], [3]])).astype("f")
    node = pn.CorrelogramNode(frame_length=length, hop_length=middle, max_lag=0.005, rescale=0, unbiased=glide > 0)
    theory = pn.theoretical_correlogram(PARTIALS, AMPLITUDES, sr=SR, max_lag=0.005, rescale=0)
    chains = (node["picture"], pn.Filterbank(pn.LyonCochlea()) >> node["picture"])
    pictures = [chain(x, SR)["picture"][..., 1] for chain in chains]
    return [np.linalg.norm(picture - theory) / np.linalg.norm(theory) for picture in pictures]


def test_theorem_3_for_steady_partials_as_the_taper_grows():
    errors = np.array([errors_from_theory(length) for length in (256, 1024, 4096, 16384)])
    assert np.all(errors[1:] < errors[:-1] / 4)
    assert errors[0].min() > 0.1 and errors[-1].max() < 2e-4


def test_theorem_3_for_gliding_partials_as_the_glide_slows():
    errors = np.array([errors_from_theory(4096, glide) for glide in (2, 0.5, 0.125, 0.03)])
    assert np.all(errors[1:] < errors[:-1] / 2)
    assert errors[0].min() > 0.1 and errors[-1].max() < 0.005


def test_theory_takes_moving_lines_and_shares_the_pictures_rescaling():
    moving = pn.theoretical_correlogram(np.outer(PARTIALS, [1, 1.1]), AMPLITUDES, sr=SR)
    np.testing.assert_allclose(moving[..., 1], pn.theoretical_correlogram(1.1 * PARTIALS, AMPLITUDES, sr=SR), atol=1e-6)
    x = AMPLITUDES @ np.cos(2 * np.pi * np.outer(PARTIALS, np.arange(SR) / SR))
    measured = pn.correlogram(x, sr=SR, frame_length=SR, hop_length=SR // 2)[..., 1]
    assert abs(measured - moving[..., 0]).max() < 0.01 * moving.max()


def test_leading_axes_are_independent_channels():
    x = noise(2, 3, 900)
    picture = pn.correlogram(x, sr=8000, hop_length=301)
    assert picture.shape == (2, 3, len(pn.LyonCochlea().frequencies(8000)), 161, 3)
    np.testing.assert_array_equal(picture[1, 2], pn.correlogram(x[1, 2], sr=8000, hop_length=301))


def test_a_picture_too_large_is_refused_with_the_way_to_stream_it():
    with pytest.raises(pn.ParameterError, match=r"GB of memory.*CorrelogramNode\(\)\[.picture.\].stream"):
        pn.correlogram(np.zeros(5_000_000, np.float32), sr=48000, hop_length=1, max_lag=0.06)


@pytest.mark.parametrize("make", [pn.CorrelogramNode, pn.CorrelogramPitch])
def test_memory_does_not_grow_with_bands_times_frames(make):
    def peak(step, seconds):
        stream, x = make(cochlea=pn.LyonCochlea(step=step)).stream(sr=SR), noise(seconds * SR)
        tracemalloc.start()
        stream.push(x)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(1, 1)  # compiles
    assert peak(0.1, 10) < 1.1 * peak(1, 10) < 6e6  # the picture of 215 bands would take 170 MB
