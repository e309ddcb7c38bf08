import itertools

import numpy as np
import pytest

import pitchnodes as pn
from pitchnodes.dsp.viterbi import PathDecoder

PAPER = {"sr": 16000, "fmin": 133, "fmax": 400, "frame_length": 1024, "estimator": "argmax"}
TABLE_1 = {1950: 195.122, 2000: 200.0, 2050: 205.128, 2100: 210.526, 2150: 195.122, 2200: 200.0, 2250: 205.128}
TABLE_1[2300] = 207.792
BOTH = pytest.mark.parametrize("cochlea", [pn.LyonCochlea(), None], ids=["cochlea", "plain"])
SHAPES = {
    "pure": np.sin,
    "clipped": lambda phase: np.clip(10 * np.sin(phase), -1, 1),
    "quiet": lambda phase: 1e-7 * np.sin(phase),
    "loud": lambda phase: 2e9 * np.sin(phase),
    "offset": lambda phase: 0.9 + 0.001 * np.sin(phase),
    "second harmonic": lambda phase: 0.2 * np.sin(phase) + np.sin(2 * phase),
    "missing fundamental": lambda phase: sum(np.sin(k * phase) for k in (3, 4, 5)),
}


def phases(f0, sr, duration=0.5):
    return 1 + 2 * np.pi * f0 * np.arange(round(duration * sr)) / sr


def worst_cents(y, f0, **options):
    found = pn.correlogram_pitch(y, **options)[0]
    return abs(1200 * np.log2(found[len(found) // 4 : -len(found) // 4] / f0)).max()


@BOTH
@pytest.mark.parametrize("carrier", TABLE_1)
def test_table_1_for_any_phases(carrier, cochlea):
    y = np.stack([pn.signals.schouten_tone(carrier, sr=16000, duration=0.3, seed=seed) for seed in range(20)])
    f0 = pn.correlogram_pitch(y, cochlea=cochlea, **PAPER)[0]
    assert set(f0[:, 2:-2].round(3).ravel()) == {TABLE_1[carrier]}


@BOTH
def test_the_swept_tone_shows_the_first_effect_of_pitch_shift_and_its_jump(cochlea):
    contour = pn.signals.sweep(1950, 2200, sr=16000, duration=4)
    f0 = pn.correlogram_pitch(pn.signals.schouten_tone(contour, sr=16000), cochlea=cochlea, **PAPER)[0][2:-3]
    carrier = contour[::256][2:-2]
    harmonic = np.round(carrier / f0)
    assert abs(16000 / f0 - 16000 * harmonic / carrier).max() < 0.6  # the nearest whole lag
    # Where a carrier peak falls between two whole lags its neighbour can win, so each branch has gaps.
    assert np.median(harmonic[carrier < 2100]) == 10 and np.median(harmonic[carrier > 2100]) == 11
    assert np.polyfit(carrier[harmonic == 10], f0[harmonic == 10], 1)[0] == pytest.approx(1 / 10, rel=0.05)
    assert np.diff(f0[abs(carrier - 2100) < 25]).min() < -15


def test_the_swept_tone_gives_the_argmax_of_its_theoretical_covariance():
    contour, lags = pn.signals.sweep(1950, 2200, sr=16000, duration=4), np.arange(40, 121)
    f0 = pn.correlogram_pitch(pn.signals.schouten_tone(contour, sr=16000), cochlea=None, **PAPER)[0][2:-3]
    turns, taper = 2 * np.pi * lags / 16000, np.hanning(1025)[:-1]
    covariance = (1 + 2 * 0.45**2 * np.cos(200 * turns)) * np.cos(np.outer(contour[::256][2:-2], turns))
    expected = 16000 / lags[(covariance * np.correlate(taper, taper, "full")[1023 + lags]).argmax(axis=1)]
    assert np.mean(f0 == expected) > 0.99


def test_argmax_is_the_largest_value_of_the_summary_in_range():
    y = np.random.default_rng(0).standard_normal(8000).astype(np.float32)
    summary = pn.CorrelogramNode(frame_length=1024)(y, 16000)["summary"]
    f0 = pn.correlogram_pitch(y, fill_na=None, **PAPER)[0]
    np.testing.assert_array_equal(f0, 16000 / (40 + summary[40:121].argmax(axis=0)))


@pytest.mark.parametrize("shape", SHAPES)
def test_awkward_tones(shape):
    for f0 in (70, 97, 131, 220, 445, 700):
        assert worst_cents(SHAPES[shape](phases(f0, 16000)), f0, sr=16000, fmin=55, fmax=1400, hop_length=161) < 2


@pytest.mark.parametrize("sr", [8000, 11025, 44100, 192000])
@pytest.mark.parametrize("f0, fmin, fmax", [(20, 20, 200), (3000, 20, 4000), (110, 65, 1000), (97, 96.9, 97.1)])
def test_any_rate_and_range_with_the_default_frame(sr, f0, fmin, fmax):
    assert worst_cents(np.sin(phases(f0, sr, 0.7)), f0, sr=sr, fmin=fmin, fmax=fmax, hop_length=sr // 30) < 2


@pytest.mark.parametrize("estimator", ["viterbi", "argmax"])
@pytest.mark.parametrize("cochlea", [pn.LyonCochlea(), pn.Gammatone(), None], ids=repr)
def test_sound_with_no_pitch_is_unvoiced(estimator, cochlea):
    dither = np.random.default_rng(0).integers(-1, 2, 32000) / 32768
    y = np.stack([np.zeros(32000), np.full(32000, 0.3), dither, dither + 0.5, np.full(32000, 1e-42)])
    f0, voiced, probability = pn.correlogram_pitch(
        y, sr=16000, fmin=65, fmax=1000, estimator=estimator, cochlea=cochlea, fill_na=None
    )
    assert not voiced.any() and 0 <= probability.min() <= probability.mean() < 0.2
    assert np.all((f0 >= 65) & (f0 <= 1000))


@pytest.mark.parametrize("estimator", ["viterbi", "argmax"])
@pytest.mark.parametrize("count, hop", [(1, 512), (7, 1), (5000, 3001), (6000, 3000)])
def test_frames_are_librosas(estimator, count, hop):
    result = pn.correlogram_pitch(np.ones(count), fmin=65, fmax=1000, hop_length=hop, estimator=estimator)
    assert {part.shape for part in result} == {(1 + count // hop,)}


def test_a_glide_is_reported_on_time_and_silence_after_it_is_unvoiced():
    contour = pn.signals.sweep(100, 400, sr=16000, log=True)
    y = np.pad(pn.signals.harmonic_complex(contour, sr=16000), (0, 16000))
    f0, voiced, _ = pn.correlogram_pitch(y, sr=16000, fmin=55, fmax=1000, hop_length=160)
    cents = 1200 * np.log2(f0[5:95] / contour[::160][5:95])
    assert abs(cents).max() < 5 and abs(cents.mean()) < 1  # 1 ms late would be 2.4 cents
    assert not voiced[103:].any()


def test_a_quiet_note_after_a_loud_one_and_a_leap_are_followed():
    y = np.r_[np.sin(phases(150, 16000)), 1e-3 * np.sin(phases(600, 16000))]
    f0 = pn.correlogram_pitch(y, sr=16000, fmin=55, fmax=1000, hop_length=160)[0]
    np.testing.assert_allclose(f0[np.r_[5:45, 55:95]], np.repeat([150, 600], 40), rtol=0.002)


def test_in_strong_noise_waiting_helps_and_both_beat_argmax():
    y = pn.signals.harmonic_complex(140, sr=16000, duration=3, noise=2.5)

    def share_right(node):
        return np.mean(abs(np.log2(node["f0_guess"](y, 16000)["f0_guess"] / 140)) < 1 / 24)

    argmax = pn.CorrelogramNode() >> pn.SummaryPitch(estimator="argmax")
    assert share_right(pn.CorrelogramPitch()) > share_right(pn.CorrelogramPitch(delay=0)) > 1.5 * share_right(argmax)


@pytest.mark.parametrize("cells", [pn.LyonGainControl, pn.HairCells])
@pytest.mark.parametrize("remove_mean", [False, True])
def test_the_nonlinear_summary_has_the_residue_pitch(cells, remove_mean):
    y = 0.1 * pn.signals.harmonic_complex(180, sr=16000, duration=0.5, harmonics={4: 1, 5: 1, 6: 1, 7: 1})
    correlogram = pn.CorrelogramNode(unbiased=True, remove_mean=remove_mean)
    chain = pn.Filterbank(pn.LyonCochlea()) >> cells() >> correlogram >> pn.SummaryPitch()
    np.testing.assert_allclose(chain(y, 16000)["f0"][8:-4], 180, rtol=0.005)


@pytest.mark.parametrize("seed", range(10))
def test_the_decoder_finds_the_best_of_all_paths_that_it_can_see(seed):
    rng = np.random.default_rng(seed)
    scores, octaves, delay = rng.normal(size=(6, 2)), rng.uniform(0, 2, (6, 2)), int(rng.integers(0, 8))

    def worth(path):
        total = sum(scores[t, k] for t, k in enumerate(path) if k >= 0)
        for t, (a, b) in enumerate(itertools.pairwise(path)):
            total -= min(abs(octaves[t, a] - octaves[t + 1, b]), 1.2) if min(a, b) >= 0 else 0.4 * (a != b)
        return total

    best = [max(itertools.product((-1, 0, 1), repeat=count), key=worth) for count in range(1, 7)]
    decoder, cut = PathDecoder(2, delay=delay, jump_cost=1, switch_cost=0.4, max_jump_cost=1.2), rng.integers(7)
    parts = [decoder.push(scores[:cut], octaves[:cut]), decoder.push(scores[cut:], octaves[cut:]), decoder.flush()]
    assert np.concatenate(parts).tolist() == [best[min(t + delay, 5)][t] for t in range(6)]


@pytest.mark.parametrize(
    "attempt, message",
    [
        (lambda: pn.correlogram_pitch([0.0], fmin=20, fmax=99, sr=96000, estimator="argmax"), "use frame_length=16384"),
        (lambda: pn.correlogram_pitch([0.0], fmin=65, fmax=99, estimator="yin"), "'viterbi', 'argmax'"),
        (lambda: pn.correlogram_pitch([0.0], fmin=65, fmax=5000, sr=8000, estimator="argmax"), "use fmax=4000"),
        (lambda: (pn.CorrelogramNode() >> pn.SummaryPitch(fmin=30)).stream(sr=16000), "use fmin=50"),
        (lambda: pn.SummaryPitch().stream(sr=16000), "put CorrelogramNode"),
        (lambda: pn.theoretical_correlogram([9000], sr=16000), "0 to 8000"),
        (lambda: pn.theoretical_correlogram([100, 200], [1, 2, 3]), "shaped"),
        (lambda: pn.signals.schouten_tone(100, sr=16000), "above 200"),
    ],
)
def test_mistakes_name_a_remedy(attempt, message):
    with pytest.raises(pn.ParameterError, match=message):
        attempt()


def test_the_default_estimator_follows_the_swept_tone_and_jumps_once():
    contour = pn.signals.sweep(1950, 2200, sr=16000, duration=2)
    f0 = pn.correlogram_pitch(pn.signals.schouten_tone(contour, sr=16000), **PAPER | {"estimator": "viterbi"})[0][2:-3]
    carrier = contour[::256][2:-2]
    (jump,) = np.flatnonzero(np.diff(f0) < 0)
    assert abs(carrier[jump] - 2100) < 25
    np.testing.assert_allclose(f0, carrier / np.where(carrier > carrier[jump], 11, 10), rtol=0.002)
