"""The fast code against plain versions of its equations."""

import numpy as np
import pytest
from scipy.special import logit

import pitchnodes as pn
from pitchnodes.dsp.multipitch import layout, peaks, spectra, voices
from pitchnodes.dsp.notes import cues
from pitchnodes.dsp.notes.chords import ChordDecider
from pitchnodes.dsp.notes.spectrum import Spectrum

SR = layout.SR


@pytest.mark.parametrize("hz", [97.3, 440.0, 1817.0])
def test_a_partial_is_drawn_at_its_frequency_and_level(hz):
    t = np.arange(layout.WINDOWS[0]) / SR
    y = np.sin(2 * np.pi * 6000 * t) + 0.1 * np.sin(2 * np.pi * hz * t)
    features = spectra.Spectra().process(y[None].astype(np.float32))[0].T
    place = layout.to_bins(hz)
    near = np.arange(round(place) - 2, round(place) + 3)
    for level, peak in features[: spectra.RISE].reshape(len(layout.WINDOWS), 2, -1):
        assert level[round(place)] * spectra.DEPTH == pytest.approx(spectra.DEPTH - 20, abs=1.5)
        assert np.average(near, weights=peak[near]) == pytest.approx(place, abs=0.4)


@pytest.mark.parametrize(("gain", "rises", "surprises"), [(1, False, False), (-1, False, True), (4, True, True)])
def test_a_new_level_is_a_rise_and_a_new_phase_an_error_of_prediction(gain, rises, surprises):
    y = np.sin(2 * np.pi * 523 * np.arange(SR) / SR, dtype=np.float32)
    y[-1000:] *= gain
    frames = np.lib.stride_tricks.sliding_window_view(y, layout.WINDOWS[0])[:: -layout.STEP][::-1]
    features = spectra.Spectra().process(frames)[-2, round(layout.to_bins(523))]
    assert (features[spectra.RISE] > 0.2, features[spectra.ERROR] > 0.7) == (rises, surprises)


def decided(notes, rows=4, hindsight=10, blocks=1):
    """What the decider makes of exact bumps for rows of start, stop, key and whether the onset shows."""
    maps, frames = np.full((2, 120, layout.PITCH_BINS), 1e-6), np.arange(120)[:, None]
    for start, stop, key, struck in notes:
        bump = 0.99 * np.exp(-0.5 * ((np.arange(layout.PITCH_BINS) - 3 * (key - 17) - 1) / 0.8) ** 2)
        maps[0, start:stop] = np.maximum(maps[0, start:stop], bump)
        maps[1] = np.maximum(maps[1], struck * bump * np.exp(-0.5 * ((frames - start) / 1.2) ** 2))
    decider = ChordDecider(rows, 27.5, 4186, hindsight)
    for part in np.array_split(logit(maps).astype(np.float32), blocks, axis=1):
        decider.process(part, np.zeros((part.shape[1], peaks.WINDOW // 2 + 1), np.float32), 0.4)
    return [(n.start, n.stop, round(69 + 12 * np.log2(n.pitch / 440), 1)) for n in decider.collect()[1]]


@pytest.mark.parametrize(("hindsight", "blocks"), [(1, 1), (10, 1), (10, 120), (1, 17)])
def test_notes_are_read_from_their_bumps(hindsight, blocks):
    notes = [(0, 100, 21), (10, 30, 60.3), (20, 26, 61.3), (30, 70, 60.3), (80, 90, 108)]
    assert decided([(*note, True) for note in notes], 4, hindsight, blocks) == notes


def test_a_pitch_that_is_sure_needs_no_onset_unless_it_is_brief():
    assert decided([(10, 60, 50, False), (20, 26, 70, False)]) == [(10, 60, 50)]


def test_a_new_note_takes_the_row_of_an_old_one_when_none_is_free():
    notes = decided([(5, 90, 40, True), (20, 90, 50, True), (40, 90, 60, True)], rows=2)
    assert len(notes) == 3 and notes[-1] == (40, 90, 60) and sorted(stop for _, stop, _ in notes) == [40, 90, 90]


def test_candidates_are_the_saliences_bumps_measured_in_the_sound():
    true, heights = np.array([203.0, 311.0]), np.array([0.6, 0.95])
    centres = layout.to_bins(true) + 0.3  # ten cents off
    bumps = heights @ np.exp(-0.5 * ((np.arange(layout.PITCH_BINS) - centres[:, None]) / 0.8) ** 2)
    logits = logit(bumps + 1e-9)[None].astype(np.float32)
    magnitudes = np.abs(np.fft.rfft(pn.signals.chord(true, sr=SR)[None, : peaks.WINDOW] * spectra.hann(peaks.WINDOW)))
    hz, probability = peaks.candidates(logits, magnitudes, 55, 1400)[0]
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
