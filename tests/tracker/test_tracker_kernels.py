"""The tracker's kernels against plain NumPy."""

import numpy as np
import pytest
from scipy.signal import lfilter

from pitchnodes.dsp.tracker import combs, decide, evidence, grid, network, products, spectra
from pitchnodes.dsp.tracker.combiner import WEIGHTS_FILE, Running, load_weights


def noisy_tone(hz, frames, noise=0.3):
    t = np.arange(frames * grid.STEP) / grid.RATE
    y = sum(np.cos(2 * np.pi * k * hz * t) / k for k in range(1, 9))
    return (y + noise * np.random.default_rng(0).standard_normal(len(t))).astype(np.float32)


class PlainOperations:
    """The layers as their description reads, on a whole clip, in double precision."""

    def __init__(self, weights, bins):
        self.weights, self.planes = weights, {"evidence": bins.astype(float)}

    def bins(self, name, bias=None):
        layer = network.BIN_LAYERS[name]
        frames, _, n_bins = self.planes[layer.source].shape
        padded = np.pad(self.planes[layer.source], ((20, 0), (0, 0), (30, 30)))
        taps = [padded[20 - back :][:frames, :, 30 + up :][..., :n_bins] for back, up in layer.taps]
        y = self.weights[name] @ np.concatenate(taps, axis=1) + self.weights[f"{name}.bias"][:, None]
        y += 0 if bias is None else bias.T[..., None]
        y = np.maximum(y, 0) if layer.rectify else y
        self.planes[name] = y if layer.skip is None else y + taps[layer.skip]
        return self.planes[name]

    def pool(self, name):
        return self.planes[name].max(axis=2).T

    def frames(self, name, parts, channels, delays=(0,), skip=None, rectify=True):
        x = np.concatenate(parts)
        taps = [np.pad(x, ((0, 0), (delay, 0)))[:, : x.shape[1]] for delay in delays]
        y = self.weights[name] @ np.concatenate(taps) + self.weights[f"{name}.bias"][:, None]
        y = np.maximum(y, 0) if rectify else y
        return y if skip is None else y + taps[skip]


@pytest.mark.parametrize("stage", ["past", "near", "far"])
def test_the_streamed_network_equals_its_plain_form(stage):
    rng, weights = np.random.default_rng(1), load_weights()
    bins = rng.standard_normal((90, evidence.N_FEATURES, 64), np.float32)
    summary = rng.standard_normal((evidence.N_BANDS + 3, 90), np.float32)
    pitch, voicing, _ = network.combine(PlainOperations(weights, bins), summary, (stage,))[stage]
    running = Running(weights)
    for part in np.split(np.arange(90), [1, 2, 19, 60, 63]):
        running.start(bins[part])
        got = network.combine(running, summary[:, part], (stage,))[stage]
        np.testing.assert_allclose(got[0], pitch[part], atol=1e-4 * np.abs(pitch).max())
        np.testing.assert_allclose(got[1], voicing[:, part], atol=1e-4 * np.abs(voicing).max())


@pytest.mark.parametrize("rows", [1, 4, 7])
def test_a_banded_product_equals_matmul(rows):
    rng = np.random.default_rng(rows)
    matrix = np.triu(np.tril(rng.standard_normal((50, 64)), 5), -9) * (np.arange(64) < 48)
    left, out = rng.standard_normal((rows, 50), np.float32), np.full((rows + 1, 64), 7, np.float32)
    products.multiply(left, *products.banded(matrix), out[:rows])
    np.testing.assert_allclose(out[:rows], left @ matrix, atol=1e-5)
    assert np.all(out[rows] == 7)


def test_comb_evidence_is_the_comb_pairs_power_ratio():
    y, bins = noisy_tone(200, 30), range(64, 128)
    got = evidence.EvidenceBank(bins).process(y).bins[:, evidence.GROUPS["comb"]]

    def through(x, sections):
        for b0, b1, a1, a2 in sections:
            x = lfilter([b0, b1, b0], [1, a1, a2], x)
        return x

    high = through(y, combs.SECTIONS[2:4])
    signals = through(y, combs.SECTIONS[:2]), high, through(np.abs(high), combs.SECTIONS[4:])
    for position in (70, 77, 100):
        period = grid.RATE / 2 / grid.to_hz(position)
        lags = round(period) + np.arange(-1, 2)
        for row in range(combs.N_FEATURES):
            x, ratios = signals[row // 2][1::2], []
            for lag in lags:
                delayed = np.pad(x, (lag, 0))[: len(x)]
                keep = np.exp(-80 / (0.6 * lag + 1, 160 + 2 * lag)[row % 2])
                plus, minus = (
                    lfilter([1], [1, -keep], np.square(x + sign * delayed).reshape(-1, 80).sum(1)) for sign in (1, -1)
                )
                ratios.append(3 * (plus - minus) / (plus + minus))
            expected = np.polyval(np.polyfit(lags, ratios, 2), period)
            np.testing.assert_allclose(got[:, row, position - bins.start], expected, atol=0.01)


@pytest.mark.parametrize("frames", [1, 8, 13])
def test_the_spectra_equal_numpys(frames):
    y = np.random.default_rng(frames).standard_normal(864 + 160 * frames, np.float32)
    out = np.empty((2 * frames, 1000), np.float32)
    spectra.tapered_spectra(y, evidence.TAPERS, np.empty(spectra.SCRATCH, np.float32), out)
    plain = [np.fft.rfft(y[160 * f :][:1024] * taper)[:500] / 1024 for f in range(frames) for taper in evidence.TAPERS]
    np.testing.assert_allclose(out.view(np.complex64), plain, atol=1e-5)


def test_spectral_evidence_equals_its_plain_form():
    y, bins = noisy_tone(200, 30), range(40, 104)
    got = evidence.EvidenceBank(bins).process(y)
    frames = np.array([y[stop - evidence.SIZE : stop] for stop in (len(y) - grid.STEP, len(y))])
    spectra = np.fft.rfft(frames[:, None] * evidence.TAPERS.astype(float))[..., : evidence.LINES] / evidence.SIZE
    size = np.abs(spectra[1, 0]) / 10 ** got.levels[-1, 1] + 1e-3
    mean = np.convolve(np.pad(size, 12, "reflect"), np.ones(25) / 25, "valid")
    hz = grid.to_hz(bins)
    width = hz * np.log(2) / grid.PER_OCTAVE
    redraw = evidence._triangles(hz, width)
    np.testing.assert_allclose(got.bins[-1, 1], 3 * ((size - mean) @ redraw) / ((size + mean) @ redraw), atol=0.005)

    line_turns = np.arange(evidence.LINES) * grid.STEP / evidence.SIZE
    advance = np.angle(spectra[1, 1] / spectra[0, 1] * np.exp(-2j * np.pi * line_turns)) / (2 * np.pi) * 100
    shift = advance @ redraw / (1.5 * width)
    np.testing.assert_allclose(got.bins[-1, evidence.GROUPS["frequency"][0]], 2 * shift / (1 + shift**2), atol=0.1)


def test_candidates_are_the_strongest_peaks_in_range():
    shares = np.zeros((1, 32), np.float32)
    shares[0, [2, 9, 10, 15, 20, 25]] = 0.3, 0.1, 0.3, 0.05, 0.15, 0.1
    out = np.empty((2, decide.N_CANDIDATES, 1))
    decide.candidates(shares, 5, 30, out)
    np.testing.assert_allclose(out[..., 0], [[9.75, 20, 25], [0.4, 0.15, 0.1]], rtol=1e-6)


def test_the_weights_are_small_and_need_no_pickle():
    assert WEIGHTS_FILE.stat().st_size < 200_000
    with np.load(WEIGHTS_FILE, allow_pickle=False) as stored:
        assert all(np.isfinite(stored[name]).all() for name in stored.files)
