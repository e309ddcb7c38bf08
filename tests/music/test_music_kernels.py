"""The fast code against plain versions of its equations."""

import numpy as np
import pytest
from scipy.special import expit, logit

import pitchnodes as pn
from pitchnodes.dsp.multipitch import layout, network, peaks, spectra, voices
from pitchnodes.dsp.notes import cues
from pitchnodes.dsp.notes import network as note_network
from pitchnodes.dsp.notes.spectrum import Spectrum

SR = layout.SR


def moved(x, steps=0, bins=0):
    """What lay ``steps`` earlier and ``bins`` higher, in an array of (steps, channels, bins)."""
    padded = np.pad(x, ((steps, 0), (0, 0), (200, 200)))
    return padded[: len(x), :, 200 + bins : 200 + bins + layout.PITCH_BINS]


def plain_salience(w, features, head):
    def mix(name, x):
        return np.einsum("oc,scb->sob", w[f"{name}.weight"], x) + np.reshape(w.get(f"{name}.bias", 0), (-1, 1))

    def gather(x, ratios):
        return np.concatenate([moved(x, bins=round(36 * np.log2(ratio))) for ratio in ratios], axis=1)

    def past(name, x, dilation):
        taps = w[f"{name}.weight"]
        return w[f"{name}.bias"][:, None] + sum(
            taps[:, :, t, b] @ moved(x, (taps.shape[2] - 1 - t) * dilation, b - 1)
            for t, b in np.ndindex(taps.shape[2:])
        )

    x = mix("harmonics", gather(features, layout.MULTIPLES)) + mix("register", layout.register()[None])
    x = mix("narrow", x.clip(0))
    for k, dilation in enumerate(layout.BLOCK_DILATIONS):
        said = mix(f"blocks.{k}.speak", x).clip(0)
        heard = mix(f"blocks.{k}.listen", gather(said, layout.RIVALS)) + past(f"blocks.{k}.past", x, dilation)
        heard += mix(f"blocks.{k}.strongest", said.max(axis=2, keepdims=True))
        x = x + mix(f"blocks.{k}.back", heard.clip(0))
    hidden = past(f"heads.{head}.past", x, layout.HEADS[head].dilation).clip(0)
    return mix(f"heads.{head}.out", hidden).reshape(-1, layout.PITCH_BINS)


@pytest.mark.parametrize("head", range(len(layout.HEADS)))
def test_the_salience_network(head):
    features = np.random.default_rng(head).random((20, layout.FEATURES, layout.SPECTRUM_BINS), np.float32) ** 3
    fast = network.Network(network.load_weights(), head)
    logits = np.concatenate([fast.process(part) for part in np.split(features, [1, 8])])
    assert logits == pytest.approx(plain_salience(network.load_weights(), features.astype(float), head), abs=2e-3)


@pytest.mark.parametrize("hz", [97.3, 440.0, 3217.0])
def test_a_partial_is_drawn_at_its_frequency_and_level(hz):
    t = np.arange(layout.WINDOWS[0]) / SR
    y = np.sin(2 * np.pi * 6000 * t) + 0.1 * np.sin(2 * np.pi * hz * t)
    features = spectra.Spectra().process(y[None].astype(np.float32))[0]
    place = layout.to_bins(hz)
    near = np.arange(round(place) - 2, round(place) + 3)
    for level, peak in features.reshape(3, 2, -1):
        assert level[round(place)] * spectra.DEPTH == pytest.approx(spectra.DEPTH - 20, abs=1.5)
        assert np.average(near, weights=peak[near]) == pytest.approx(place, abs=0.4)


def test_candidates_are_the_saliences_bumps_measured_in_the_sound():
    true, heights = np.array([203.0, 311.0]), np.array([0.6, 0.95])
    centres = layout.to_bins(true) + 0.3  # ten cents off
    bumps = heights @ np.exp(-0.5 * ((np.arange(layout.PITCH_BINS) - centres[:, None]) / 0.8) ** 2)
    logits = logit(bumps + 1e-9)[None].astype(np.float32)
    hz, probability = peaks.candidates(logits, pn.signals.chord(true, sr=SR)[None, : peaks.WINDOW], 55, 1400)[0]
    assert hz[:2] == pytest.approx(true[::-1], rel=5e-4)
    assert probability == pytest.approx([*heights[::-1], *np.zeros(14)], abs=0.02)


def test_a_thread_sounds_where_the_best_of_all_paths_says_so():
    rng, count, decision = np.random.default_rng(0), 11, voices.Decision(threshold=0.4, switch=1.5)
    paths = np.array(list(np.ndindex((2,) * count)))
    switches = np.abs(np.diff(paths, prepend=0, append=0)).sum(axis=1)
    for _ in range(30):
        found = np.zeros((2 * count + 4, 2, peaks.CANDIDATES))
        found[:count, :, 0] = np.c_[np.full(count, 220.0), rng.uniform(0.08, 0.85, count)]
        evidence = logit((found[:count, 1, 0] + 0.01) / 1.02) - logit((decision.threshold + 0.01) / 1.02)
        best = paths[np.argmax(paths @ evidence - decision.switch * switches)]
        assert np.array_equal(voices.Voices(1, count + 4, decision).process(found)[0, 0] > 0, best)


@pytest.mark.parametrize("name", note_network.DELAYS)
def test_the_note_network(name):
    w, given = note_network.load_weights(name), np.random.default_rng(0).random((2, 90, cues.CUES), np.float32)
    x = given.astype(float) @ w["first.weight"].T + w["first.bias"]
    for k, dilation in enumerate(note_network.DILATIONS):
        taps = [np.pad(x.clip(0), ((0, 0), (age * dilation, 0), (0, 0)))[:, :90] for age in (2, 1, 0)]
        x = x + np.concatenate(taps, axis=2) @ w[f"layers.{k}.weight"].T + w[f"layers.{k}.bias"]
    fast = note_network.Network(w, 2)
    answers = np.concatenate([fast.process(part) for part in np.split(given, [1, 40], axis=1)], axis=1)
    assert answers == pytest.approx(expit(x.clip(0) @ w["last.weight"].T + w["last.bias"]), abs=1e-4)


def test_the_cues_of_a_note():
    spectrum = Spectrum(SR)
    y = pn.signals.harmonic_complex(310, sr=SR, harmonics=[0.1, 0.05])[: spectrum.length]
    power = spectrum(np.outer([1, 1, 2], y).astype(np.float32))
    found, decibels = cues.Cues(spectrum.hz, 1).process(np.array([[310 / 2 ** (1 / 6), 310, 310]]), power)
    assert decibels[0, 1:] == pytest.approx(10 * np.log10((0.1**2 + 0.05**2) / 2) + np.array([0, 6.02]), abs=0.5)
    assert found[0, 1:, 5] == pytest.approx([1.5, 0], abs=1e-5)  # a step of two semitones, and then none
    levels, changes = np.split(found[0, :, cues.PITCH_CUES :], 2, axis=1)
    assert changes[2] == pytest.approx(2 * 6.02 / (4 + 6.02), abs=0.02)
    assert levels[2] == pytest.approx(levels[1], abs=1e-3)  # the reference rose with them


@pytest.mark.parametrize("sr", [2000, 8000, 11025, 16000, 16500, 22050, 44100, 48000])
def test_the_notes_spectrum_equals_numpys_however_its_frames_come(sr):
    spectrum, y = Spectrum(sr), np.random.default_rng(sr).standard_normal(sr // 4, np.float32)
    frames = np.lib.stride_tricks.sliding_window_view(y, spectrum.length)[:: sr // 100]
    taper = np.hanning(spectrum.length + 1)[:-1]
    plain = 2 * np.abs(np.fft.rfft(frames * taper / taper.sum(), round(sr / spectrum.hz[1]))) ** 2
    got = spectrum(frames)
    np.testing.assert_allclose(got, plain[:, : len(spectrum.hz)], rtol=1e-4, atol=1e-6 * plain.max())
    np.testing.assert_array_equal(np.concatenate([spectrum(frames[:3]), spectrum(frames[3:])]), got)
    np.testing.assert_array_equal(spectrum(frames[::-1].astype(float)), got[::-1])
