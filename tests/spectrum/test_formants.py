import numpy as np
import pytest
import soundfile
from scipy import signal
from sung_vowels import MAN, response, sung, vibrato

import pitchnodes as pn
from pitchnodes.dsp.formants import envelope, fit
from pitchnodes.dsp.formants.network import WEIGHTS_FILE

SR = 16000


def middle(values):
    return np.median(values[..., values.shape[-1] // 4 : -(values.shape[-1] // 4)], axis=-1)


@pytest.mark.parametrize("vowel", MAN)
@pytest.mark.parametrize(("scale", "f0"), [(1, 105), (1.17, 205), (1.38, 280)], ids=["man", "woman", "child"])
def test_no_talker_needs_a_setting(vowel, scale, f0):
    truth = scale * np.array(MAN[vowel])
    frequencies, _ = pn.formants(sung(vibrato(f0, SR), truth, SR), sr=SR, hop_length=160)
    np.testing.assert_allclose(middle(frequencies[:3]), truth, rtol=0.08)


def test_f1_does_not_stick_to_the_harmonics_of_a_high_voice():
    truth = 1.2 * np.array(MAN["e"])
    found = [middle(pn.formants(sung(vibrato(f0, SR, semitones=0), truth, SR), sr=SR)[0][0]) for f0 in (235, 350, 400)]
    np.testing.assert_allclose(found, truth[0], rtol=0.08)  # the nearest harmonics are 18% and more away


@pytest.mark.parametrize("sr", [8000, 11025, 44100, 192000])
def test_any_rate_and_hop_give_the_formants_on_librosas_frames(sr):
    y = signal.resample_poly(pn.signals.vowel(125, sr=SR, duration=0.5, name="e", snr_db=45)[0], sr, SR)
    for hop in (sr // 300, sr // 27):
        frequencies, bandwidths = pn.formants(y, sr=sr, hop_length=hop)
        assert frequencies.shape == bandwidths.shape == (4, 1 + len(y) // hop)
        np.testing.assert_allclose(middle(frequencies[:3]), (530, 1840, 2480), rtol=0.06)


def test_a_telephone_keeps_three_formants_and_loses_the_fourth():
    truth = 1.15 * np.array(MAN["e"])
    band = signal.ellip(7, 0.5, 70, (300, 3400), "bandpass", fs=SR, output="sos")
    found = middle(pn.formants(signal.sosfilt(band, sung(vibrato(190, SR), truth, SR))[::2], sr=8000)[0])
    np.testing.assert_allclose(found, [*truth, np.nan], rtol=0.08)


@pytest.mark.parametrize("lookahead", [0.1, None])
def test_a_moving_formant_is_on_time(lookahead):
    contour, t = vibrato(120, SR, semitones=0), np.arange(61) / 100
    f2 = 1500 + 500 * np.sin(2 * np.pi * 2.5 * np.arange(len(contour)) / SR)
    found = pn.Formants(lookahead=lookahead)(sung(contour, (500, f2, 2600), SR), sr=SR)["formants"][1]
    errors = [np.std((found - 500 * np.sin(2 * np.pi * 2.5 * (t - late)))[8:-8]) for late in (-0.01, 0, 0.01)]
    assert errors[1] < min(errors[0], errors[2], 50)


def test_level_polarity_and_offset_change_nothing():
    y = sung(vibrato(140, SR), MAN["a"], SR)
    found = middle(np.array(pn.formants(np.array([y, -1e-4 * y, 1e4 * y, y + 0.5]), sr=SR)))
    np.testing.assert_allclose(found, found[:, [0] * 4], rtol=0.02)


@pytest.mark.parametrize("kind", ["silence", "constant", "white noise", "hiss", "whistle", "one sample"])
def test_sounds_without_formants_are_nan(kind):
    noise = np.random.default_rng(0).standard_normal(SR)
    y = {
        "silence": np.zeros(SR),
        "constant": np.full(SR, 0.3),
        "white noise": noise,
        "hiss": signal.sosfilt(signal.butter(2, (4000, 7000), "bandpass", fs=SR, output="sos"), noise),
        "whistle": np.sin(2 * np.pi * 440 * np.arange(SR) / SR) + 0.001 * noise,
        "one sample": np.zeros(1),
    }[kind]
    assert np.isnan(pn.formants(y, sr=SR, hop_length=160)).mean() > 0.95


def test_a_wider_resonance_reads_wider():
    source, widths = np.random.default_rng(0).normal(0, 1e-3, SR) + (np.arange(SR) % 160 == 0), []
    for width in (60, 200):
        poles = np.exp(np.pi * (2j * np.arange(500, 8000, 1000) - [80, width, *[200] * 6]) / SR)
        y = signal.lfilter([1], np.poly([*poles, *poles.conj(), 0.95]).real, source)
        widths.append(middle(pn.formants(y, sr=SR)[1][1]))
    np.testing.assert_allclose(widths, (60, 200), rtol=0.4)


def test_the_correction_takes_the_vowel_out_of_h1_h2():
    sounds = np.array([sung(vibrato(115, SR), truth, SR) for truth in MAN.values()])
    plain = middle(pn.HarmonicLevels()["h1_h2"](sounds, sr=SR)["h1_h2"])
    corrected = middle(pn.Formants()["h1_h2_corrected"](sounds, sr=SR)["h1_h2_corrected"])
    assert np.ptp(plain) > 4
    np.testing.assert_allclose(corrected, 20 * np.log10(np.hypot(150, 230) / np.hypot(150, 115)), atol=1.5)


def test_a_rate_too_low_is_refused():
    with pytest.raises(pn.ParameterError, match="use sr=6000 or more"):
        pn.formants(np.zeros(4000), sr=4000)


@pytest.mark.parametrize(("sr", "f0"), [(16000, 93.0), (44100, 310.0)])
def test_the_envelope_follows_its_equations(sr, f0):
    envelopes = envelope.Envelopes(sr)
    frame = np.random.default_rng(0).standard_normal(2 * envelopes.reach + 1)
    offsets = np.arange(-envelopes.reach, envelopes.reach + 1) / (max(3.5 / f0, 0.025) * sr)
    window = np.cos(np.pi * offsets) ** 2 * (abs(offsets) <= 0.5)
    power = abs(np.fft.rfft(window * (frame - np.average(frame, weights=window)), envelopes.size)) ** 2
    hz, expected = np.fft.rfftfreq(envelopes.size, 1 / sr), []
    for grid, shift in ((envelope.ON_GRID, 0), (envelope.OFF_GRID, 0.5)):
        centres = (np.arange(1, 7500 / f0) + shift) * f0
        weights = np.maximum(1 - 2 * abs(hz - centres[:, None]) / f0, 0) ** 2
        expected.extend(np.interp(grid, centres, 10 * np.log10(weights @ power / weights.sum(axis=1))))
    found = envelopes(frame[None], np.array([f0]))[0][0, : envelope.LEVELS]
    np.testing.assert_allclose(20 * found, expected - np.max(expected), atol=0.01)


def test_the_fit_finds_known_resonances_from_a_start_that_is_a_little_off():
    truth, numbers = np.array([600, 1500, 2500, 3500, 80, 100, 150, 220]), np.arange(1, envelope.COMB + 1) / 2
    levels = 20 * np.log10(abs(response(130 * numbers, truth[:3], corner=1))) - 40 * (numbers % 1 > 0)
    start = np.log(truth * [1.08, 0.95, 1.04, 1, 1, 1, 1, 1])
    found = fit.fitted(start[None], np.full((1, 4), 0.05), levels[None], np.array([130.0]))
    np.testing.assert_allclose(np.exp(found[0, :4]), truth[:4], rtol=0.02)


def test_the_fit_follows_its_equations():
    rng, f0, numbers = np.random.default_rng(0), 170.0, np.arange(1, 22)  # up to 1.04 times F4
    start, hz = np.log([560, 1550, 2450, 3500, 90, 110, 160, 230]), f0 * numbers
    comb = 20 * np.log10(abs(response(f0 * np.arange(1, 98) / 2, (600, 1500, 2500)))) + rng.normal(0, 2, 97)
    comb[::2] -= rng.uniform(0, 30, 49)
    shapes = np.array([hz**0, np.log2(hz / 1000), (hz / 3500) ** 2, (hz / 3500) ** 6, numbers == 1])

    def model(values):
        poles = (1j * np.exp(values[:4]) - np.exp(values[4:8]) / 2)[:, None]
        gains = abs(poles**2 / (1j * hz - poles) / (1j * hz - poles.conj()))
        return 20 * np.log10(gains).sum(axis=0) + values[8:] @ shapes

    levels, noise = comb[1:42:2], np.minimum(comb[:41:2], comb[2:43:2])
    values = prior = np.r_[start, 0, -6, 24, 5, 0]
    precision = np.diag(np.r_[[0.06] * 4, [0.35] * 4, 1000, 3, 12, 8, 2] ** -2)
    for later in (0, 1, 1, 1):
        slopes = np.array([model(values + step) - model(values - step) for step in 1e-6 * np.eye(13)]) / 2e-6
        slopes[:8] *= later
        misfit = levels - model(values)
        weighted = slopes / (9 + 36 * 10 ** (np.minimum(noise - levels, 3) / 10) + later * misfit**2 / 4)
        pull = weighted @ misfit + precision @ (prior - values)
        values = values + np.linalg.solve(weighted @ slopes.T + precision, pull)
    found = fit.fitted(start[None], np.full((1, 4), 0.04), comb[None], np.array([f0]))
    np.testing.assert_allclose(found[0], values[:8], atol=1e-6)


def test_the_weights_are_small():
    assert WEIGHTS_FILE.stat().st_size < 250_000


def test_running_speech_has_steady_tracks_in_its_voiced_frames(corpus):
    for path in sorted((corpus / "closures").glob("*.flac"))[::20]:
        y, sr = soundfile.read(path)
        frequencies, voiced = (
            pn.formants(y, sr=sr, hop_length=160)[0],
            pn.track(y, sr=sr, fmin=55, fmax=500, hop_length=160)[1],
        )
        assert np.isfinite(frequencies[2, voiced]).mean() > 0.9
        assert np.nanmedian(abs(np.diff(np.log(frequencies[:3])))) < 0.03
