"""Candidates: their precision, the fast path against the plain reference, and any hop."""

import numpy as np
import pytest
import wavelet_reference

import pitchnodes as pn


def noisy_pulses(f0, snr_db, sr=44100, duration=2.0):
    return pn.signals.add_noise(pn.signals.pulse_train(f0, sr=sr, duration=duration), snr_db=snr_db, seed=1)


def best(y, sr=44100, **settings):
    f0, snr_db = pn.wavelet_candidates(y, sr=sr, hop_length=sr // 100, **settings)
    return f0[0, 15:-15], snr_db[0, 15:-15]


@pytest.mark.parametrize("f0", [60, 81.3, 110, 111.5, 171, 226.4, 333, 439, 601, 800])
def test_frequency_and_snr_of_pulses_in_noise(f0):
    for truth in (10, 30, 50, 70):
        frequency, snr_db = best(noisy_pulses(f0, truth))
        assert np.median(frequency) == pytest.approx(f0, rel=0.01)
        assert np.median(snr_db) == pytest.approx(truth, abs=2)
        if truth >= 30:
            np.testing.assert_allclose(frequency, f0, rtol=0.01)


@pytest.mark.parametrize("downsample", [True, False])
def test_side_lobes_limit_the_snr(downsample):
    y = noisy_pulses(120, 60, duration=0.7)
    snr_db = {
        envelope: np.median(best(y, fmin=100, fmax=140, envelope=envelope, downsample=downsample)[1])
        for envelope in pn.Wavelets.envelope.choices
    }
    assert snr_db.pop("hamming") < snr_db.pop("hann") < 25 < snr_db.pop("blackman") < 45
    assert list(snr_db.values()) == pytest.approx([60] * 4, abs=3)


@pytest.mark.parametrize(("downsample", "cents", "decibels"), [(False, 0.005, 0.02), (True, 0.5, 0.3)])
@pytest.mark.parametrize("truth", [20, 70])
def test_agrees_with_the_plain_reference(truth, downsample, cents, decibels):
    glide = np.geomspace(100, 290, 22050) if truth == 20 else 155.0
    y, frames = noisy_pulses(glide, truth, sr=22050, duration=1), np.arange(12, 88)
    expected = wavelet_reference.best_candidates(y, 22050, 80 * 2 ** (np.arange(-2, 29) / 12), 221 * frames)
    f0, snr_db = pn.wavelet_candidates(y, sr=22050, fmin=80, fmax=400, hop_length=221, downsample=downsample)
    assert np.abs(1200 * np.log2(f0[0, frames] / expected[0])).max() < cents
    assert np.abs(snr_db[0, frames] - expected[1]).max() < decibels


def test_every_sample_agrees_with_a_long_hop():
    y = noisy_pulses(np.geomspace(150, 200, 8000), 30, sr=16000, duration=0.5)
    fine, coarse = (pn.wavelet_candidates(y, sr=16000, hop_length=hop) for hop in (1, 77))
    assert fine[0].shape == (4, 8001)
    np.testing.assert_allclose(fine[0][0, ::77][10:-10], coarse[0][0, 10:-10], rtol=1e-4)
    np.testing.assert_allclose(fine[1][0, ::77][10:-10], coarse[1][0, 10:-10], atol=0.05)


@pytest.mark.parametrize(("hop", "f0"), [(1, 217.3), (113, 61.0), (160, 1111.0), (3, 7000.0)])
def test_phase_and_level_are_those_of_the_fundamental(hop, f0):
    phase = 2 * np.pi * f0 * np.arange(8000) / 16000 + 2
    node = pn.WaveletCandidates(hop_length=hop, fmax=8000)["phase", "level_db", "periodicity"]
    frames = node(np.float32(0.01 * np.cos(phase) + 0.02), 16000)
    inner = np.arange(2000 // hop, 6000 // hop)
    assert np.abs(np.exp(1j * frames["phase"][inner]) - np.exp(1j * phase[inner * hop])).max() < 0.01
    assert np.abs(frames["level_db"][0, inner]).max() < 0.3
    assert frames["periodicity"][inner].min() > 0.99


def test_ranked_best_first_and_padded_with_nan():
    y = np.random.default_rng(0).standard_normal(16000)
    f0, snr_db = pn.wavelet_candidates(y, sr=16000, n_candidates=12)
    assert np.isfinite(f0[0]).all() and np.isnan(f0[-1]).all()
    np.testing.assert_array_equal(np.isnan(f0), np.isnan(snr_db))
    np.testing.assert_array_equal(-np.sort(-snr_db, axis=0), snr_db)
    np.testing.assert_array_equal(pn.wavelet_candidates(y, sr=16000, n_candidates=2)[0], f0[:2])


@pytest.mark.parametrize("tone", [440, 1234, 2950, 5400, 11025, 21000])
def test_aliases_of_a_pure_tone_are_no_candidates(tone):
    f0, _ = pn.wavelet_candidates(np.cos(2 * np.pi * tone * np.arange(44100) / 44100), sr=44100)
    found = f0[:, 15:-15]
    np.testing.assert_allclose(found[np.isfinite(found)], tone, rtol=1e-4)


def test_a_quiet_tone_right_after_a_loud_one_is_measured():
    y = np.cos(2 * np.pi * 200 * np.arange(16000) / 16000) * np.repeat([1e4, 1e-4], 8000)
    f0, snr_db = best(y, sr=16000)
    np.testing.assert_allclose(f0[45:], 200, rtol=1e-5)
    assert snr_db[45:].min() > 80


@pytest.mark.parametrize("function", [pn.wavelet_candidates, pn.excitation_events, pn.interference_free_spectrum])
def test_an_absurd_rate_is_refused(function):
    with pytest.raises(pn.ParameterError, match="such as 44100"):
        function(np.zeros(10), sr=1e9)


def test_absurd_sizes_are_refused():
    with pytest.raises(pn.ParameterError, match="fmin="):
        pn.wavelet_candidates(np.zeros(10), sr=1e7, downsample=False)
    with pytest.raises(pn.ParameterError, match="fmin="):
        pn.interference_free_spectrum(np.zeros(10), sr=1e7)


@pytest.mark.parametrize("seed", range(12))
def test_any_settings_and_split_keep_the_frames_and_the_lookahead(seed):
    rng = np.random.default_rng(seed)
    sr, fmin = int(rng.choice([8000, 11025, 48000])), rng.uniform(60, 400)
    node = pn.WaveletCandidates(
        fmin=fmin,
        fmax=min(fmin * 2 ** rng.uniform(0.01, 5), sr / 2),
        hop_length=int(2 ** rng.uniform(0, 12)),
        bins_per_octave=int(rng.integers(3, 30)),
        envelope=str(rng.choice(pn.Wavelets.envelope.choices)),
        stretch=2 ** rng.uniform(-1, 1),
        integration=10 ** rng.uniform(-3, -1),
        downsample=bool(seed % 4),
    )["candidates", "snr_db", "phase"]
    y = rng.standard_normal(rng.integers(1, sr // 2)).astype(np.float32)
    whole, stream, blocks = node(y, sr), node.stream(sr=sr), []
    hop, fed, out = node.nodes[0].hop_length, 0, 0
    for block in np.split(y, np.sort(rng.integers(0, len(y), 30))):
        blocks.append(stream.push(block))
        fed, out = fed + len(block), out + len(blocks[-1].times)
        assert out * hop > fed - 1 - stream.lookahead * sr
    pieces = pn.Block.concatenate([*blocks, stream.flush()])
    assert whole["candidates"].shape == (4, 1 + len(y) // hop)
    for port in whole:
        np.testing.assert_allclose(pieces[port], whole[port], rtol=1e-5, atol=1e-4)


def test_a_new_setting_during_a_run_is_settled_from_its_first_frame():
    y = pn.signals.add_noise(pn.signals.harmonic_complex(90, sr=8000, duration=2), snr_db=30)
    node = pn.WaveletCandidates(hop_length=80)
    stream = node["best", "periodicity"].stream(sr=8000)
    done = sum(len(stream.push(block).times) for block in np.split(y[:8000], 200))
    node.stretch = 1.2
    after, whole = stream.push(y[8000:]), node["best", "periodicity"].stream(sr=8000).push(y)
    for port in after:
        np.testing.assert_allclose(after[port][:50], whole[port][done : done + 50], rtol=1e-3)
