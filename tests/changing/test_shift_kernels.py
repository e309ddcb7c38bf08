"""The kernels beside plain forms of their equations."""

import numpy as np
import pytest
from made_voices import SR, decibels, lines, vowel
from scipy import signal

from pitchnodes.dsp.shift.analysis import Analyser, empty_frames, harmonic_count
from pitchnodes.dsp.shift.stretch import TimeMap, Vocoder
from pitchnodes.dsp.shift.synthesis import render
from pitchnodes.dsp.shift.transpose import Shifter
from pitchnodes.dsp.tape import Tape


def test_frames_are_sums_under_two_periods_and_advance_by_the_true_phase():
    contour = np.linspace(140, 170, 4000)
    y = vowel(contour)
    frames = Analyser(SR, 1, 55).process(y[None], 1.01 * contour)
    for i in range(20, len(frames.centres), 7):
        pitch, centre = frames.pitch[i], frames.centres[i]
        offsets = np.arange(-int(1 / pitch), int(1 / pitch) + 1)
        weighted = y[centre + offsets] * (1 + np.cos(np.pi * pitch * offsets)) * pitch
        numbers = np.arange(1, harmonic_count(pitch) + 1)
        expected = np.exp(-2j * np.pi * np.outer(numbers, frames.phase[i] + pitch * offsets)) @ weighted
        np.testing.assert_allclose(frames.amplitudes[i, 0, numbers], expected, atol=1e-5)
    true_cycles = contour[frames.centres[20] : frames.centres[-1]].sum() / SR
    assert frames.advance[21:].sum() == pytest.approx(true_cycles, rel=0.002)


def test_rendering_is_a_sum_of_harmonics_on_straight_lines():
    rng, frames = np.random.default_rng(0), empty_frames(6, 2, 30)
    frames.centres[:], frames.pitch[:] = [0, 40, 95, 128, 129, 200], 0.01
    frames.advance[1:] = np.diff(frames.centres) * rng.uniform(0.009, 0.011, 5)
    frames.phase[:] = 0.3 + np.cumsum(frames.advance)
    frames.amplitudes[..., 1:] = rng.standard_normal((6, 2, 29)) + 1j * rng.standard_normal((6, 2, 29))
    frames.voicing[:] = rng.random((6, 30))
    sound = Tape(0, 0, (2,), np.float32)
    render(frames, sound)

    def between(values):
        return np.interp(np.arange(200), frames.centres, values)

    for channel in range(2):
        voiced = frames.amplitudes[:, channel] * frames.voicing
        expected = sum(between(voiced[:, k]) * np.exp(2j * np.pi * k * between(frames.phase)) for k in range(30))
        np.testing.assert_allclose(sound.read(0, 200)[channel], expected.real, atol=1e-4)


@pytest.mark.parametrize("semitones", [-5, 4, 12])
def test_a_straight_envelope_is_sampled_at_the_new_harmonics_with_the_same_power(semitones):
    ratio, numbers = 2 ** (semitones / 12), np.arange(1, 70)
    old = np.exp(-numbers / 9)
    y = old @ np.cos(2 * np.pi * 100 * np.outer(numbers, np.arange(8000)) / SR)
    expected = np.exp(-np.maximum(numbers * ratio, 1 + (numbers - 1) * ratio / 2) / 9)
    expected[0] *= (old[0] / expected[0]) ** (1 / (1 + (100 / 350) ** 4 * ratio**2))
    expected *= (np.sum(old**2) / (ratio * np.sum(expected**2))) ** (expected / expected.max() / 2)
    expected *= np.sqrt(np.sum(old**2) / np.sum(expected**2))
    steps, target = np.array([[semitones], [0.0]]), np.full((1, 8000), np.nan)
    new = Shifter(SR, 1, 1, 55).process(np.float32(y[None]), np.full(8000, 100.0), steps, target)[2][0, 0]
    assert np.abs(decibels(lines(new, 100 * ratio * numbers[:20]) / expected[:20])).max() < 0.02


@pytest.mark.parametrize("rate", [0.5, 1.0, 1.7])
def test_the_vocoder_keeps_a_tone_steady_and_a_click_sharp(rate):
    def stretched(y):
        vocoder = Vocoder(SR, 1, TimeMap(np.array([rate]), 1))
        vocoder.process(np.float32(np.pad(y, (0, 2000))[None]))
        return vocoder.sound.read(0, round(len(y) / rate))[0]

    tone = signal.hilbert(stretched(np.sin(2 * np.pi * 1234 / SR * np.arange(8000))))[1000:-1000]
    assert np.abs(np.abs(tone) - 1).max() < 0.02
    assert np.diff(np.unwrap(np.angle(tone))).mean() * SR / 2 / np.pi == pytest.approx(1234, abs=0.1)
    click = stretched(np.arange(8000) == 4000) ** 2
    near = np.abs(np.arange(len(click)) - 4000 / rate) < 0.004 * SR
    assert click[near].sum() > 0.9 * click.sum() > 0.05


def test_a_time_map_integrates_its_rates_and_has_an_inverse():
    times = TimeMap(np.array([1, 1, 0.5, 0.5, 2]), 100)
    np.testing.assert_allclose(times.forth(np.array([-50, 100, 200, 300, 400, 600])), [-50, 100, 250, 450, 575, 675])
    positions = np.arange(-100, 900, 37.0)
    np.testing.assert_allclose(times.back(times.forth(positions)), positions, atol=1e-9)
