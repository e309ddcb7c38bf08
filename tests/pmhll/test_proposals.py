"""What Hohmann proposes for his loop: complex bands and a Kalman filter. And the loop as a graph of its parts."""

import json
from pathlib import Path

import numpy as np
import pmhll_paper
import pytest

import pitchnodes as pn

SR = 5000
TIME = np.arange(3000) / SR


@pn.node
def Analytic(audio, turn=0.0):
    """Two channels become the parts of one."""
    return (audio[0] + 1j * audio[1]) * np.exp(1j * turn)


def tone(f0, harmonics, noise=0.0):
    z = sum(np.exp(2j * np.pi * k * f0 * TIME) for k in harmonics)
    return np.array([z.real, z.imag]) + noise * np.random.default_rng(0).standard_normal((2, len(TIME)))


def bands():
    return pn.Filterbank(pn.Wavelets(fmin=150, fmax=220))


@pytest.mark.parametrize(
    ("node", "ports"),
    [(pn.CombPair(f0=97), ("constructive", "suppressive")), (pn.StrobeIntegrator(), ("image", "average"))],
)
def test_the_open_parts_are_linear_in_both_parts(node, ports):
    y = tone(101, [1, 3], 0.3)
    whole, parts = (Analytic() >> node)(y, sr=SR), node(y, sr=SR)
    for port in ports:
        np.testing.assert_allclose(whole[port][100:], (parts[port][0] + 1j * parts[port][1])[100:], atol=1e-5)


def test_the_hnr_of_a_complex_band_has_no_ripple():
    hnr = (Analytic() >> pn.CombPair(f0=100))(tone(104, [1]), sr=SR)["hnr"][1000:]
    np.testing.assert_allclose(hnr, -20 * np.log10(np.tan(np.pi * 0.04)), atol=0.01)


@pytest.mark.parametrize("harmonics", [[1], [3, 4], [-2, -1, 1]])
def test_a_loop_locks_on_complex_sound_more_steadily_than_on_its_real_part(harmonics):
    y, bank = tone(101, harmonics, 0.5), pn.PMHLLBank(start=[103, 99], fmin=90)
    f0, real = (Analytic() >> bank)(y, sr=SR)["f0"][:, 500:], bank(y[0], sr=SR)["f0"][:, 500:]
    np.testing.assert_allclose(f0.mean(axis=-1), 101, atol=0.4)
    assert f0.std() < 0.9 * real.std()


@pytest.mark.parametrize("turn", [0, np.pi / 2])
def test_with_one_part_alone_it_is_the_real_loop(turn):
    y = tone(101, [1, 2, 3], 0.3) * [[1], [0]]
    bank = pn.PMHLLBank(fmin=60, fmax=400, settle_above=10)["f0", "hnr", "strobes", "constructive"]
    whole, real = (Analytic(turn=turn) >> bank)(y, sr=SR), bank(y[0], sr=SR)
    assert whole["strobes"].shape == real["strobes"].shape and len(real["f0"]) > 8  # more than one vector of loops
    best = real["hnr"][:, -500:].mean(axis=-1).argmax()
    np.testing.assert_allclose(whole["f0"][best], real["f0"][best], atol=0.3)
    np.testing.assert_allclose(whole["hnr"][best, 200:], real["hnr"][best, 200:], atol=0.5)
    np.testing.assert_allclose(whole["constructive"][best] * np.exp(-1j * turn), real["constructive"][best], atol=0.1)


def test_guided_loops_follow_two_voices_in_complex_sound():
    sound, bank = pn.Source(tone(101, [1, 2, 3]) + tone(127, [1, 2, 3]), SR), pn.PMHLLBank()
    guide = pn.Source(np.array([[103.0], [125.0]]).repeat(60, axis=1), 100)
    f0 = pn.Graph(guide >> bank["guide"], sound >> Analytic() >> bank)()["f0"]
    np.testing.assert_allclose(f0[:, 1000:].mean(axis=-1), [101, 127], atol=0.3)


@pytest.mark.parametrize("node", [pn.PMHLLBank(start=[180]), pn.CombPair(), pn.StrobeIntegrator()])
def test_they_keep_the_rules_on_a_filterbank(node):
    assert bands().stream(sr=SR).specs["bands"].dtype.kind == "c"
    pn.testing.check_node(node, inputs={node.inputs[0]: bands()}, sr=SR, duration=0.3, tolerance=0)


def test_the_kalman_filter_steadies_the_loop_and_lags_less_than_a_period():
    figures = pmhll_paper.kalman(seeds=15)
    assert max(figures["steady"]) < 2 / 3 and max(figures["with the step"]) < 1.1 and max(figures["lag"]) < 1


def filtered(f0, **settings):
    [result] = pn.KalmanFilter(**settings)(f0, sr=100).values()
    return result


def test_for_small_scatter_it_is_the_kalman_filter_of_a_random_walk():
    cents = np.random.default_rng(0).normal(0, 0.05, 300)
    estimate, variance, expected = cents[0], 1.0, []
    for measured in cents:
        variance += (0.01 / 0.05) ** 2
        gain = variance / (variance + 1)
        estimate, variance = estimate + gain * (measured - estimate), (1 - gain) * variance
        expected.append(estimate)
    np.testing.assert_allclose(1200 * np.log2(filtered(2 ** (cents / 1200), smoothing=0.05)), expected, atol=1e-3)


def test_it_steadies_frames_keeps_leaps_and_begins_anew_after_a_gap():
    notes = np.repeat([200, 225, np.nan, 150], 100)
    f0 = np.nan_to_num(notes * 2 ** np.random.default_rng(0).normal(0, 15 / 1200, 400))
    result = filtered(f0, smoothing=0.05)
    np.testing.assert_allclose(result, notes, rtol=np.nanmax(abs(f0 / notes - 1)))  # no worse at the leap
    assert np.nanstd(result - notes) < 0.6 * np.nanstd(f0 - notes) and result[300] == pytest.approx(f0[300])
    with pytest.raises(pn.ParameterError, match="frequencies in Hz"):
        (pn.Level() >> pn.KalmanFilter()).stream(sr=SR)


def test_the_loop_of_the_notebook_is_short_and_as_good_as_the_bank():
    cells = json.loads((Path(__file__).parents[2] / "notebooks" / "11-feedback.ipynb").read_text())["cells"]
    lines, names = [line for line in cells[3]["source"] if "widgets" not in line], {"__name__": __name__}
    assert sum(bool(line.strip()) for line in lines) <= 25
    exec("".join(lines), names)
    for sound, f0, start in list(pmhll_paper.simulations(0))[:3]:
        ours = names["loop"](sound, sr=SR)["f0"].repeat(5)[200 : len(f0)] - f0[200:]
        bank = pn.PMHLLBank(start=[start], fmin=96)(sound, sr=SR)["f0"][0, 200:] - f0[200:]
        assert abs(ours.mean() - bank.mean()) < 0.3 and abs(ours.std() - bank.std()) < 0.3
