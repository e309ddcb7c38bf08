import numpy as np
import pytest
import soundfile

import pitchnodes as pn
from pitchnodes.signals import harmonic_complex, pulse_train

SR = 16000
TIMBRES = {
    "sine": lambda f0: harmonic_complex(f0, sr=SR, duration=0.5, harmonics=1),
    "sawtooth": lambda f0: harmonic_complex(f0, sr=SR, duration=0.5, harmonics=40),
    "pulses": lambda f0: pulse_train(f0, sr=SR, duration=0.5),
    "weak fundamental": lambda f0: harmonic_complex(f0, sr=SR, duration=0.5, harmonics=[0.1, 1, 0.1]),
    "no fundamental": lambda f0: harmonic_complex(f0, sr=SR, duration=0.5, harmonics=[0, 1, 1, 1]),
}


def cents(f0, truth):
    return np.abs(1200 * np.log2(f0 / truth))


@pytest.mark.parametrize("timbre", TIMBRES)
def test_neither_a_subharmonic_nor_a_harmonic_is_picked(timbre):
    for truth in np.geomspace(75, 650, 15):
        f0 = pn.pmhll(TIMBRES[timbre](truth), fmin=55, fmax=1000, sr=SR, hop_length=160)[0][15:-5]
        assert np.mean(cents(f0, truth) < 50) > 0.95, truth


def test_a_slow_wave_does_not_pass_for_a_lock_at_the_top_of_a_wide_range():
    f0 = pn.pmhll(harmonic_complex(60, sr=SR, harmonics=1), fmin=27, fmax=3400, sr=SR)[0]
    assert cents(f0[8:-3], 60).max() < 10


def test_bandwidth_reaches_a_pitch_that_only_high_harmonics_carry():
    residue = harmonic_complex(200, sr=SR, harmonics={9: 1, 10: 1, 11: 1})
    f0 = pn.pmhll(residue, fmin=133, fmax=400, sr=SR, bandwidth=3000)[0]
    assert cents(f0[5:-3], 200).max() < 20


def test_the_example_is_followed():
    y, truth = pn.signals.example(sr=SR)
    f0, voiced, _ = pn.pmhll(y, fmin=65, fmax=1000, sr=SR, hop_length=160)
    truth = truth[::160]
    assert np.mean(cents(f0[:-1], truth)[np.isfinite(truth)] < 30) > 0.95
    sung = np.isfinite(truth)
    clear_of_edges = np.convolve(sung, np.ones(11), "same") % 11 == 0
    np.testing.assert_array_equal(voiced[:-1][clear_of_edges], sung[clear_of_edges])


@pytest.mark.parametrize("fade", [0.001, 0.05, 0.2])
@pytest.mark.parametrize("f0", [110, 220, 440])
def test_voicing_ends_with_the_sound(f0, fade):
    tone = harmonic_complex(f0, sr=SR) * np.minimum(1, np.linspace(1, 0, SR) / fade)
    voiced = pn.pmhll(np.r_[tone, np.zeros(SR)], fmin=65, fmax=1000, sr=SR, hop_length=160)[1]
    assert voiced[10:95].all()
    assert not voiced[104:].any()


def test_a_real_voice_is_followed(corpus):
    y, sr = soundfile.read(corpus / "singing" / "vocadito_1.flac")
    times, truth = np.loadtxt(corpus / "singing" / "vocadito_1.csv", delimiter=",").T
    f0 = pn.pmhll(y, fmin=65, fmax=1100, sr=sr, hop_length=128)[0]
    at_reference = f0[np.rint(times * sr / 128).astype(int).clip(max=len(f0) - 1)]
    assert np.mean(cents(at_reference[truth > 0], truth[truth > 0]) < 50) > 0.9


def test_the_loops_memory_does_not_voice_the_noise_after_a_note():
    rng, blips = np.random.default_rng(0), 0
    for f0 in rng.uniform(90, 600, 100):
        note = harmonic_complex(f0, sr=SR, duration=0.4) * np.minimum(1, np.linspace(20, 0, 6400))
        y = np.r_[note, np.zeros(6400)] + 10 ** -rng.uniform(1.5, 3) * rng.standard_normal(12800)
        blips += pn.pmhll(y, fmin=65, fmax=1000, sr=SR, hop_length=160)[1][43:55].any()
    assert blips <= 3  # noise alone locks a loop now and then
