"""The attribute nodes, on sounds whose attributes are known and against the plain reference."""

import numpy as np
import pytest
import wavelet_reference

import pitchnodes as pn

SR = 8000
CARRIERS = 180 * 2 ** (np.arange(6) / 12)


def analyse(node, y, carriers=CARRIERS, **settings):
    return (pn.Filterbank(pn.Wavelets(carriers=carriers, **settings)) >> node)(np.float32(y), SR)


@pytest.mark.parametrize("level", [1e-6, 1, 2e9])
def test_attributes_of_a_cosine(level):
    phase = 2 * np.pi * CARRIERS[2] * np.arange(2000) / SR + 1
    y, inner = level * np.cos(phase), slice(300, -300)
    np.testing.assert_allclose(analyse(pn.Amplitude(), y)["amplitude"][2, inner], level, rtol=1e-5)
    assert np.abs(np.exp(1j * analyse(pn.Phase(), y)["phase"]) - np.exp(1j * phase))[:, inner].max() < 1e-4
    np.testing.assert_allclose(analyse(pn.InstantaneousFrequency(), y)["frequency"][:, inner], CARRIERS[2], rtol=1e-4)
    assert np.abs(analyse(pn.GroupDelay(), y)["group_delay"][:, inner]).max() < 1e-6


def test_instantaneous_frequency_is_not_delayed():
    t = np.arange(2000) / SR
    frequency = analyse(pn.InstantaneousFrequency(), np.cos(2 * np.pi * (150 * t + 200 * t**2)), [200])["frequency"]
    assert frequency[0, 1000] == pytest.approx(200, abs=0.01)  # half a sample would be 0.025 Hz


def test_group_delay_points_to_an_impulse_for_carriers_in_any_order():
    delay = analyse(pn.GroupDelay(), np.arange(1000) == 500, CARRIERS[[3, 0, 5, 1, 4, 2]])["group_delay"]
    np.testing.assert_allclose(delay[:, 440:560], np.tile((500 - np.arange(440, 560)) / SR, (6, 1)), atol=1e-7)


@pytest.mark.parametrize("snr_db", [-20, 30, 70])
def test_averages_match_the_equations(snr_db):
    y = pn.signals.add_noise(pn.signals.pulse_train(205, sr=SR, duration=0.5), snr_db=snr_db)
    frames = np.arange(10, 90)
    expected = wavelet_reference.averages(y, SR, CARRIERS, 41 * frames)
    frequency = analyse(pn.WeightedFrequency(hop_length=41), y)["frequency"]
    measures = analyse(pn.Periodicity(hop_length=41)["delay_measure", "change_measure", "mix"], y)
    np.testing.assert_allclose(frequency[1:, frames], expected[0], rtol=1e-5)
    for actual, plain in zip(measures.values(), (*expected[1:], np.mean(expected[1:], axis=0)), strict=True):
        np.testing.assert_allclose(actual[1:, frames], plain, rtol=1e-3)


@pytest.mark.parametrize("stretch", [1.05, 2])
def test_snr_is_calibrated_for_any_stretch(stretch):
    y = pn.signals.add_noise(pn.signals.pulse_train(CARRIERS[2], sr=SR, duration=4), snr_db=40)
    snr_db = analyse(pn.Periodicity(hop_length=80, stretch=stretch), y, stretch=stretch)["snr_db"]
    assert -10 * np.log10(np.mean(10 ** (-snr_db[2, 10:-10] / 10))) == pytest.approx(40, abs=1)


def test_digital_silence_has_plain_values():
    for node in (pn.Phase(), pn.InstantaneousFrequency(), pn.GroupDelay(), pn.WeightedFrequency()):
        assert not any(values.any() for values in analyse(node, np.zeros(600)).values())
    assert np.isnan(analyse(pn.Periodicity(), np.zeros(600))["snr_db"]).all()


def test_wrong_input_is_refused_at_wiring():
    with pytest.raises(pn.ParameterError, match="Filterbank"):
        pn.Phase().stream(sr=SR)
    with pytest.raises(pn.ParameterError, match="two bands"):
        analyse(pn.GroupDelay(), np.zeros(10), [200])
    with pytest.raises(pn.ParameterError, match="WaveletCandidates"):
        source, picker = pn.Source(np.zeros(100), SR), pn.CandidatePicker()
        pn.Graph(*(source >> picker[port] for port in picker.inputs), picker >> pn.Sink()).run()
