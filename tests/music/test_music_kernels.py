"""The fast code against plain versions of its equations."""

import numpy as np
import pytest
from scipy.special import logit

import pitchnodes as pn
from pitchnodes.dsp.multipitch import layout, peaks, spectra, voices
from pitchnodes.dsp.notes import cues
from pitchnodes.dsp.notes.spectrum import Spectrum

SR = layout.SR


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
