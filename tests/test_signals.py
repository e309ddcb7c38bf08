import numpy as np
import pytest

import pitchnodes as pn
from pitchnodes import signals

SR = 8000


def amplitudes(sound):
    """One bin a hertz for a second of sound."""
    return 2 * np.abs(np.fft.rfft(sound)) / len(sound)


def test_harmonics_have_their_amplitudes_and_mistuning():
    spectrum = amplitudes(signals.harmonic_complex(100, sr=SR, harmonics={3: 0.9, 4: 0.7, 50: 1}, mistuning=6))
    np.testing.assert_array_equal(np.flatnonzero(spectrum > 1e-3), [306, 406])
    np.testing.assert_allclose(spectrum[[306, 406]], [0.9, 0.7], atol=1e-4)


def test_the_seed_alone_decides_the_sound():
    first, again, other = (signals.chord([170, 214], sr=SR, noise=0.1, seed=seed) for seed in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert np.abs(first - other).max() > 0.5


def test_a_sweep_passes_through_its_mean_number_of_cycles():
    sound = signals.harmonic_complex(signals.sweep(100, 300, sr=SR), sr=SR, harmonics=1)
    assert np.sum(np.diff(np.sign(sound)) > 0) == 200


def test_a_pulse_train_has_equal_harmonics_and_nothing_else():
    spectrum = amplitudes(signals.pulse_train(123, sr=SR))
    np.testing.assert_array_equal(np.flatnonzero(spectrum > 1e-4), np.arange(123, 4000, 123))
    np.testing.assert_allclose(spectrum[123::123], 1 / 32, rtol=1e-4)


@pytest.mark.parametrize("iterations", [1, 3, 5])
def test_rippled_noise_correlates_at_its_delay(iterations):
    noise = signals.iterated_rippled_noise(100, sr=SR, duration=8, iterations=iterations)
    assert np.corrcoef(noise[80:], noise[:-80])[0, 1] == pytest.approx(iterations / (iterations + 1), abs=0.02)


def test_added_noise_has_its_level():
    tone = signals.harmonic_complex(200, sr=SR)
    assert np.var(tone) / np.var(signals.add_noise(tone, snr_db=20) - tone) == pytest.approx(100, rel=0.05)


@pytest.mark.parametrize(
    "arguments", [{"f0": 0}, {"f0": 5000}, {"f0": 100, "duration": -1}, {"f0": 1, "duration": 1e9}]
)
def test_impossible_sounds_are_refused(arguments):
    with pytest.raises(pn.ParameterError):
        signals.harmonic_complex(sr=SR, **arguments)
