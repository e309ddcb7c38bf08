import numpy as np
import pytest
import scipy.signal

import pitchnodes as pn

DESIGNS = [pn.LyonCochlea(), pn.LyonCochlea(q=4, step=0.5), pn.Gammatone(n_bands=12), pn.Gammatone(bandwidth=3)]


def impulse(count):
    return np.r_[1, np.zeros(count - 1)].astype(np.float32)


def plain_lyon(x, sr):
    """Slaney's design equations, one stage at a time."""

    def width(f):
        return np.sqrt(f**2 + 1000**2) / 8

    def pair(f, q):
        r = np.exp(-np.pi * f / (q * sr))
        return np.array([1, -2 * r * np.cos(2 * np.pi * f / sr * np.sqrt(1 - 1 / (4 * q**2))), r**2])

    def apply(b, a, gain, at, x):
        return scipy.signal.lfilter(b, a, x) * gain / abs(scipy.signal.freqz(b, a, [at], fs=sr)[1][0])

    top = sr / 2 - 0.125 * width(sr / 2)
    count = int(32 * (np.arcsinh(top / 1000) - np.arcsinh(1 / np.sqrt(255))))
    centres = [1000 * np.sinh(np.arcsinh(top / 1000) - n / 32) for n in range(1, count + 1)]
    x = apply([1, -np.exp(-2 * np.pi * 300 / sr)], [1], 1, sr / 4, x)
    x = apply([1, 0, -1], pair(top, centres[0] / width(centres[0])), 1, sr / 4, x)
    for n, f in enumerate(centres):
        zero, gain = f + 0.375 * width(f), centres[max(n, 1) - 1] / centres[max(n, 1)]
        x = apply(pair(zero, 5 * zero / width(f)), pair(f, f / width(f)), gain, 0, x)
        yield x


def plain_gain_control(x, sr):
    state, out = np.zeros((4, len(x))), np.empty(x.shape)
    for n in range(x.shape[1]):
        value = np.maximum(x[:, n], 0)
        for stage, (target, tau) in enumerate([(0.0032, 0.64), (0.0016, 0.16), (0.0008, 0.04), (0.0004, 0.01)]):
            value, step = value * (1 - state[stage]), 1 - np.exp(-1 / (tau * sr))
            shared = np.convolve(np.pad(state[stage], 1, "edge"), np.ones(3) / 3, "valid")
            state[stage] = np.minimum(step * value / target + (1 - step) * shared, 0.9999)
        out[:, n] = np.r_[0, np.maximum(-np.diff(value), 0)]
    return out


def test_lyon_has_the_papers_channels():
    centres = pn.LyonCochlea().frequencies(16000)
    assert (len(centres), round(centres[0], 1), round(centres[-1], 1)) == (86, 7629.8, 73.3)
    assert len(pn.LyonCochlea().frequencies(44100)) == 118


def test_lyon_follows_the_design_equations():
    x = np.random.default_rng(0).standard_normal(2000).astype(np.float32)
    expected = np.array(list(plain_lyon(x, 16000)))
    actual = pn.LyonCochlea().build(16000).process(x)
    assert np.all(abs(actual - expected).max(axis=1) < 1e-6 * abs(expected).max(axis=1))


@pytest.mark.parametrize("design", DESIGNS, ids=repr)
@pytest.mark.parametrize("sr", [8000, 16000, 192000])
def test_impulse_response_has_the_stated_power(design, sr):
    count = sr // 4
    measured = abs(np.fft.rfft(design.build(sr).process(impulse(count)).astype(float))) ** 2
    stated = design.power_response(np.fft.rfftfreq(count, 1 / sr), sr)
    within_60_db = stated > 1e-6 * stated.max(axis=1, keepdims=True)
    assert abs(10 * np.log10(measured[within_60_db] / stated[within_60_db])).max() < 0.01


def test_gammatone_is_a_gamma_envelope_on_a_tone_one_erb_wide():
    design, n = pn.Gammatone(fmin=1000, n_bands=1), np.arange(800)
    pole = np.exp(2 * np.pi * (1000j - 1.019 * 132.639) / 16000)
    expected = ((n + 1) * (n + 2) * (n + 3) * pole**n).real
    actual = design.build(16000).process(impulse(800))[0]
    np.testing.assert_allclose(actual / actual.max(), expected / expected.max(), atol=1e-5)
    assert design.power_response(np.arange(8000), 16000).sum() == pytest.approx(132.6, rel=0.01)


def test_hair_cells_rectify_and_smooth():
    x = np.random.default_rng(1).standard_normal((3, 500)).astype(np.float32)
    keep = np.exp(-2 * np.pi * 700 / 16000)
    expected = scipy.signal.lfilter([(1 - keep) ** 2], [1, -2 * keep, keep**2], np.maximum(x, 0))
    np.testing.assert_allclose(pn.HairCells(cutoff=700)(x, 16000)["bands"], expected, atol=1e-6)


@pytest.mark.parametrize("design, order", [(pn.LyonCochlea(step=1), 1), (pn.Gammatone(n_bands=9), -1)])
@pytest.mark.parametrize("level", [1e-3, 100])
def test_gain_control_follows_its_equations_from_high_bands_to_low(design, order, level):
    x = level * np.random.default_rng(2).standard_normal(600).astype(np.float32)
    expected = plain_gain_control(design.build(16000).process(x)[::order].astype(float), 16000)[::order]
    actual = (pn.Filterbank(design) >> pn.LyonGainControl())(x, 16000)["bands"]
    np.testing.assert_allclose(actual, expected, rtol=1e-4, atol=1e-7 * expected.max())


@pytest.mark.parametrize("design", [pn.LyonCochlea(step=1), pn.Gammatone(n_bands=8)], ids=repr)
def test_silence_decays_to_zero_without_denormal_numbers(design):
    bank = design.build(8000)
    bands = bank.process(impulse(32000))
    smoothed = (pn.Filterbank(design) >> pn.HairCells())(impulse(32000), 8000)["bands"]
    assert not bank._state.any()
    for values in (bands, smoothed):
        assert not values[:, -100:].any()
        assert abs(values[values != 0]).min() > np.finfo(np.float32).tiny


def test_hair_cells_let_loops_lock_to_the_envelope_of_unresolved_harmonics():
    y = pn.signals.schouten_tone(3000, sr=16000, modulation=200)
    bank = pn.Filterbank(pn.Gammatone(fmin=2800, fmax=3200, n_bands=3)) >> pn.HairCells(cutoff=400)
    f0 = (bank >> pn.PMHLLBank(start=[190]))(y, 16000)["f0"]
    np.testing.assert_allclose(np.median(f0[..., f0.shape[-1] // 2 :], axis=-1), 200, atol=1)


@pytest.mark.parametrize(
    "attempt, message",
    [
        (lambda: pn.LyonGainControl().stream(sr=16000), "put Filterbank"),
        (lambda: pn.LyonGainControl(targets=[1.0]), "one of each"),
        (lambda: pn.LyonCochlea().build(100), "use sr=8000"),
        (lambda: pn.Gammatone(fmax=9000).build(16000), "use fmax=7200"),
        (lambda: pn.Gammatone(fmin=500, fmax=400), "must be below"),
    ],
)
def test_mistakes_name_a_remedy(attempt, message):
    with pytest.raises(pn.ParameterError, match=message):
        attempt()
