import numpy as np
import pytest
from scipy.signal import lfilter

import pitchnodes as pn
from pitchnodes.signals import add_noise, harmonic_complex, sweep

SR = 8000


@pytest.mark.parametrize("f0", [200, 173.3])
def test_comb_pair_follows_equations_5_and_6(f0):
    x = np.random.default_rng(0).standard_normal(2000).astype(np.float32)
    n, period = np.arange(len(x)), SR / f0
    delayed = np.interp(n - period, np.r_[-1, n], np.r_[0, x])
    keep = np.exp(-1 / (2 * period))
    plus, minus = (lfilter([1 - keep], [1, -keep], y**2) for y in (x + delayed, x - delayed))
    result = pn.CombPair(f0=f0, hnr_time=2).stream(sr=SR).push(x)
    np.testing.assert_allclose(result["constructive"], x + delayed, atol=1e-5)
    np.testing.assert_allclose(result["suppressive"], x - delayed, atol=1e-5)
    np.testing.assert_allclose(result["hnr"], 10 * np.log10(plus / minus), atol=1e-3)


def test_a_bank_steers_one_comb_for_each_loop():
    sound = harmonic_complex(sweep(200, 230, sr=SR), sr=SR, harmonics=4)
    source, bank, comb, sink = (
        pn.Source(sound, SR),
        pn.PMHLLBank(start=[200, 100], hop_length=8),
        pn.CombPair(),
        pn.Sink(),
    )
    pn.Graph(source >> bank, source >> comb >> sink, bank["f0"] >> comb["f0"]).run()
    assert sink.result.specs["hnr"].axis("loop").values.tolist() == [200, 100]
    assert np.median(sink.result["hnr"], axis=-1).min() > 20
    n, held = np.arange(SR), np.repeat(bank.stream(sr=SR).push(sound)["f0"], 8, axis=-1)
    delayed = np.interp(n - SR / held.astype(float), np.r_[-1, n], np.r_[0, sound])
    np.testing.assert_allclose(sink.result["suppressive"], sound - delayed, atol=1e-5)


def test_the_last_period_is_held_while_unvoiced():
    @pn.node(output="f0")
    def Gappy(audio):
        return np.where(audio > 0, 250.0, np.nan)

    source, comb, sink = pn.Source(harmonic_complex(250, sr=SR), SR), pn.CombPair(), pn.Sink()
    pn.Graph(source >> comb >> sink, source >> Gappy()["f0"] >> comb["f0"]).run()
    assert np.abs(sink.result["suppressive"][100:]).max() < 1e-5


def test_strobes_and_image_follow_equations_2_to_4():
    x = np.random.default_rng(1).standard_normal(40 * 30).astype(np.float32)
    result = pn.StrobeIntegrator(f0=200, image_time=3).stream(sr=SR).push(x)
    periods, keep = x.reshape(30, 40), np.exp(-1 / 3)
    np.testing.assert_array_equal(np.flatnonzero(result["strobes"]), np.arange(0, len(x), 40))
    np.testing.assert_allclose(result["image"], lfilter([1 - keep], [1, -keep], periods, axis=0).ravel(), atol=1e-5)
    np.testing.assert_allclose(result["average"], np.repeat(np.r_[np.nan, periods.mean(axis=1)[:-1]], 40), atol=1e-6)


def test_strobes_count_the_cycles_of_a_glide():
    contour = sweep(50, 150, sr=SR)
    integrator, sink = pn.StrobeIntegrator(), pn.Sink()
    pn.Graph(pn.Source(np.zeros(SR), SR) >> integrator >> sink, pn.Source(contour, SR) >> integrator["f0"]).run()
    cycles = (np.cumsum(contour) - contour) / SR
    np.testing.assert_allclose(np.flatnonzero(sink.result["strobes"]), np.searchsorted(cycles, np.arange(100)), atol=1)


def test_the_image_is_cleaner_than_the_sound():
    clean = harmonic_complex(200, sr=SR)
    noisy = add_noise(clean, snr_db=0)
    image = pn.StrobeIntegrator(f0=200, image_time=8).stream(sr=SR).push(noisy)["image"]
    assert np.var((image - clean)[4000:]) < np.var(noisy - clean) / 10


def test_the_high_pass_is_two_plain_sections_and_silences_a_constant():
    x = np.r_[0, np.random.default_rng(2).standard_normal(999)].astype(np.float32)
    pole = np.exp(-2 * np.pi * 50 / SR)
    section = (1 + pole) / 2 * np.array([1, -1]), [1, -pole]
    result = pn.HighPass(50).stream(sr=SR).push(np.r_[x, np.full(400, 0.3)])["audio"]
    np.testing.assert_allclose(result[:1000], lfilter(*section, lfilter(*section, x)), atol=1e-5)
    assert not result[1000 + SR // 50 :].any()
