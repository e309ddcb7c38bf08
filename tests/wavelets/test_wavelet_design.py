"""The envelopes against the paper's tables, and the running bank against plain convolution."""

import numpy as np
import pytest
from scipy import signal

import pitchnodes as pn
from pitchnodes.dsp.decimation import Decimator, lowpass
from pitchnodes.dsp.wavelet.envelopes import ENVELOPES, half_span, wavelet

# Table 1's duration, and Table 2's lengths at 27.5, 40 and 55 Hz.
TABLES = {
    "six-term": (0.4447, (9623, 6617, 4811)),
    "hann": (0.2833, (5035, 3462, 2517)),
    "hamming": (0.3052, (4674, 3214, 2337)),
    "blackman": (0.3565, (5996, 4123, 2998)),
    "nuttall": (0.4021, (7092, 4877, 3546)),
    "kaiser": (0.3619, (7878, 5417, 3938)),
    "dpss": (0.3678, (7756, 5333, 3877)),
}


def impulse_response(carrier, sr, **settings):
    bank = pn.Wavelets(carriers=[carrier], **settings).build(sr)
    impulse = np.r_[np.zeros(bank.lookahead), 1, np.zeros(bank.lookahead)]
    return np.trim_zeros(np.hstack([bank.process(impulse), bank.flush()])[0])


def duration_in_periods(response, period):
    t = (np.arange(len(response)) - len(response) // 2) / period
    return np.sqrt(np.average(t**2, weights=np.abs(response) ** 2))


@pytest.mark.parametrize("envelope", ENVELOPES)
def test_tables_1_and_2(envelope):
    duration, lengths = TABLES[envelope]
    natural = impulse_response(55, 44100, envelope=envelope, stretch=1, equal_duration=False)
    assert duration_in_periods(natural, 44100 / 55) == pytest.approx(duration, abs=0.001)
    for carrier, length in zip((27.5, 40, 55), lengths, strict=True):
        equalised = impulse_response(carrier, 44100, envelope=envelope, stretch=1)
        assert len(equalised) == pytest.approx(length, rel=0.005)
        assert duration_in_periods(equalised, 44100 / carrier) == pytest.approx(0.4447, abs=0.001)


def test_stretch_scales_the_duration():
    assert duration_in_periods(impulse_response(100, 8000, stretch=2), 80) == pytest.approx(0.889, abs=0.001)


def test_six_term_side_lobes():
    design = pn.Wavelets(carriers=[100], stretch=1)
    peak, *side_lobes = design.power_response(np.r_[100, np.arange(200, 1500, 0.5)], 44100)[0]
    assert peak == pytest.approx(4)
    assert 10 * np.log10(max(side_lobes) / peak) == pytest.approx(-114.2, abs=0.2)


@pytest.mark.parametrize("block_size", [7, 300, 10**6])  # the longest blocks go through the FFT
@pytest.mark.parametrize("envelope", ["six-term", "hamming"])
def test_bank_is_a_centred_convolution(envelope, block_size):
    y = np.random.default_rng(0).standard_normal(6000).astype(np.float32)
    y[2000:4500] = 0
    carriers = [300, 41.5, 55, 77, 1999]
    node = pn.Filterbank(pn.Wavelets(carriers=carriers, envelope=envelope))
    bands = node(y, 8000, block_size=block_size)["bands"]
    filters = [wavelet(envelope, half_span(envelope, 1.05), carrier / 8000) for carrier in carriers]
    expected = np.array([np.convolve(y, taps, "same") for taps in filters])
    np.testing.assert_allclose(bands, expected, rtol=0, atol=1e-13)
    assert not bands[:, 2620:3880].any() and not bands[0, 2100:4400].any()


def test_logarithmic_carriers():
    carriers = pn.Wavelets(fmin=55, fmax=1000, bins_per_octave=12).frequencies(44100)
    np.testing.assert_allclose(carriers, 55 * 2 ** (np.arange(51) / 12))
    assert pn.Wavelets(fmin=55, fmax=880).frequencies(44100)[-1] == pytest.approx(880)


def test_decimator_has_no_delay_and_a_deep_stop_band():
    taps = lowpass(0.04, 0.085)
    assert np.abs(signal.freqz(taps, worN=np.linspace(0.085, 0.5, 2000), fs=1)[1]).max() < 10 ** (-115 / 20)
    decimator = Decimator(taps, 8)
    x = np.cos(2 * np.pi * 0.03 * np.arange(2000))
    out = np.concatenate([decimator.process(block) for block in np.array_split(x, 171)])[-decimator.start :]
    np.testing.assert_allclose(out[20:], x[::8][20 : len(out)], atol=1e-5)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"fmin": 500, "fmax": 100}, "below fmax"),
        ({"fmax": 5000}, "Nyquist"),
        ({"carriers": [100, 100]}, "differ"),
        ({"envelope": "gauss"}, "six-term"),
        ({"fmin": 5, "stretch": 8, "bins_per_octave": 96}, "too many"),
    ],
)
def test_impossible_designs_are_explained(settings, message):
    with pytest.raises(pn.ParameterError, match=message):
        pn.Filterbank(pn.Wavelets(**settings)).stream(sr=8000)


@pytest.mark.parametrize("stretch", [0.7, 2.5])
def test_a_new_stretch_during_a_run_is_exact_from_its_first_value(stretch):
    y = np.random.default_rng(0).standard_normal(8000)
    bank = pn.Filterbank(pn.Wavelets(carriers=[80, 300]))
    stream = bank.stream(sr=4000)
    done = sum(stream.push(block)["bands"].shape[-1] for block in np.split(y[:4000], 100))
    bank.set(**{"design.stretch": stretch})
    after, whole = stream.push(y[4000:])["bands"], bank.stream(sr=4000).push(y)["bands"]
    np.testing.assert_allclose(after, whole[:, done:], atol=1e-5)
