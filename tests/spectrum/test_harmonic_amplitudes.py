"""The analysis along a phase, against its equation and against sounds whose harmonics are known."""

import numpy as np
import pytest

from pitchnodes.dsp.harmonics import harmonic_amplitudes


def glide(sr, low=110, high=190):
    return np.cumsum(np.geomspace(low, high, sr // 4)) / sr


def test_the_kernel_follows_the_equation():
    cycles = glide(16000)
    samples = np.random.default_rng(0).standard_normal(len(cycles))
    centres, widths = np.array([0.3, 7.25, 20, cycles[-1]]), np.array([2, 3, 4.5, 2])
    offsets = (cycles - centres[:, None]) / widths[:, None]
    weights = np.where(abs(offsets) < 0.5, np.cos(np.pi * offsets) ** 2, 0) * np.gradient(cycles)
    waves = np.exp(-2j * np.pi * np.outer(cycles, np.arange(1, 31)))
    expected = 2 * (weights * samples) @ waves / weights.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(harmonic_amplitudes(samples, cycles, centres, widths, 30), expected, atol=1e-5)


@pytest.mark.parametrize("sr", [8000, 48000])
@pytest.mark.parametrize("width", [2.0, 3.0])
def test_a_glide_does_not_smear_amplitudes_or_phases(sr, width):
    rng, cycles = np.random.default_rng(1), glide(sr)
    truth = rng.uniform(0.1, 1, 15) * np.exp(2j * np.pi * rng.random(15))
    samples = (np.exp(2j * np.pi * np.outer(cycles, np.arange(1, 16))) @ truth).real
    found = harmonic_amplitudes(samples, cycles, np.arange(2, 30, 0.7), np.full(40, width), 15)
    assert abs(found - truth).max() < 1e-3


def test_harmonics_above_half_the_rate_and_windows_beyond_the_sound_are_zero():
    cycles = np.arange(800) / 21
    found = harmonic_amplitudes(np.random.default_rng(2).random(800), cycles, np.array([9.0, 99]), np.full(2, 2.0), 12)
    assert found[0, :10].all()
    assert not found[0, 10:].any()
    assert not found[1].any()
