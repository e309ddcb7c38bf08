"""HumRemover and remove_hum, on hum whose waveform is known."""

import collections
import warnings

import numpy as np
import pytest
from scipy import ndimage

import pitchnodes as pn
from pitchnodes.dsp.hum import fit, lines
from pitchnodes.dsp.hum.lines import goertzel, harmonic_sum, local_power
from pitchnodes.dsp.hum.smooth import whittaker

SR = 4000


def times(seconds, sr=SR):
    return np.arange(round(seconds * sr)) / sr


def buzz(hertz, seconds, numbers=range(1, 21), drift=0.0, sr=SR, seed=0):
    """Hum with an RMS of 0.02."""
    rng = np.random.default_rng(seed)
    phase = 2 * np.pi * np.cumsum(hertz * (1 + drift * np.sin(times(seconds, sr) / 3))) / sr
    hum = sum(rng.uniform(0.3, 1) / k * np.cos(k * phase + rng.uniform(0, 7)) for k in numbers)
    return 0.02 * hum / hum.std()


def hiss(seconds):
    return 3e-4 * np.random.default_rng(1).standard_normal(round(seconds * SR))


def song(seconds):
    phrase = pn.signals.example(sr=16000)[0]
    phrase = np.resize(pn.Resample(SR).stream(sr=16000).push(phrase)["audio"], round(seconds * SR))
    return 0.06 * phrase / phrase.std() + hiss(seconds)


def note(hertz, start, stop, seconds):
    t = times(seconds)
    fades = np.clip(50 * np.minimum(t - start, stop - t), 0, 1)
    return fades * sum(0.1 / k * np.sin(2 * np.pi * k * hertz * t + k) for k in range(1, 5))


def left(error):
    """In dB against the hum."""
    return 20 * np.log10(np.sqrt(np.mean(error**2)) / 0.02 + 1e-12)


def run(node, y, sr=SR, cuts=()):
    stream = node.stream(sr=sr)
    return pn.Block.concatenate([*map(stream.push, np.split(y, cuts, axis=-1)), stream.flush()])


def test_goertzel_is_the_fourier_sum():
    rng = np.random.default_rng(0)
    frames, speeds = rng.standard_normal((2, 3, 50)), rng.uniform(0.01, 3, (3, 7))
    expected = np.einsum("cmn,mkn->cmk", frames, np.exp(-1j * speeds[..., None] * (np.arange(50) - 25)))
    np.testing.assert_allclose(goertzel(frames, speeds), expected, atol=1e-9)


def test_harmonic_sum_is_the_fourier_series():
    rng = np.random.default_rng(0)
    amplitudes, phase = rng.standard_normal((2, 90)) + 1j * rng.standard_normal((2, 90)), rng.uniform(0, 99, 41)
    expected = (amplitudes @ np.exp(1j * np.outer(np.arange(1, 91), phase))).real
    np.testing.assert_allclose(harmonic_sum(amplitudes, phase), expected, atol=1e-9)


@pytest.mark.parametrize("count", [1, 2, 9])
def test_local_power_is_a_weighted_mean_over_frames(count):
    values = np.random.default_rng(0).standard_normal((2, count, 6)).view(complex)
    expected = ndimage.convolve1d(abs(values) ** 2, np.array([1, 2, 2, 2, 1]) / 8, axis=1, mode="reflect")
    np.testing.assert_allclose(local_power(values), expected)


@pytest.mark.parametrize("order", [1, 3])
def test_whittaker_solves_its_normal_equations(order):
    rng = np.random.default_rng(order)
    values, precision, differences = rng.standard_normal(20), rng.uniform(0, 3, 20), np.diff(np.eye(20), order, axis=0)
    matrix = np.diag(precision) + 7 * differences.T @ differences
    curve, variance, cost = whittaker(values, precision, differences[0, : order + 1].copy(), 7.0)
    np.testing.assert_allclose(curve, np.linalg.solve(matrix, precision * values))
    np.testing.assert_allclose(variance, np.diag(np.linalg.inv(matrix)))
    misfit = precision @ (values * (values - curve))
    assert cost == pytest.approx(misfit + np.linalg.slogdet(matrix)[1] - (20 - order) * np.log(7))


@pytest.mark.parametrize(("hertz", "drift"), [(50, 0.0), (59.7, 0.0005), (50.1, 0.004), (60, 0.004)])
def test_hum_is_found_followed_and_removed(hertz, drift):
    sound = song(6)
    y = sound + buzz(hertz, 6, drift=drift)
    assert left(pn.remove_hum(y, sr=SR) - sound) < -28
    live = run(pn.HumRemover(), y)
    assert left((live["audio"] - sound)[2 * SR :]) < -18
    true = hertz * (1 + drift * np.sin(np.arange(121) / 20 / 3))
    np.testing.assert_allclose(live["frequency"][40:], true[40:], atol=0.05)
    np.testing.assert_allclose(live["level"][40:], 20 * np.log10(0.02), atol=0.5)


@pytest.mark.parametrize("lookahead", [0, None])
@pytest.mark.parametrize(
    "make",
    [
        lambda: song(7),
        lambda: hiss(7),
        lambda: np.zeros(SR),
        lambda: np.ones(3),
        lambda: note(100, 1, 4, 7) + note(120, 4, 7, 7),
        lambda: note(150, 0, 7, 7) + hiss(7),
        lambda: note(49, 0, 7, 7) + hiss(7),
        lambda: np.tile(hiss(0.5) * np.exp(-10 * times(0.5)), 14),
    ],
    ids=["song", "noise", "silence", "three samples", "notes on harmonics", "drone", "G1", "drum loop"],
)
def test_sound_without_hum_is_untouched(make, lookahead):
    y = make().astype(np.float32)
    result = run(pn.HumRemover(lookahead=lookahead), y)
    np.testing.assert_array_equal(result["audio"], y)
    assert np.isnan(result["frequency"]).all() and np.isnan(result["level"]).all()


@pytest.mark.parametrize("lookahead", [0, None])
@pytest.mark.parametrize("hertz", [50, 98, 100, 150.4, 200])
def test_a_note_on_or_near_a_harmonic_survives(hertz, lookahead):
    sound = note(hertz, 2, 5, 6) + hiss(6)
    assert left((pn.remove_hum(sound + buzz(50, 6), sr=SR, lookahead=lookahead) - sound)[SR:]) < -30


def test_hindsight_saves_a_note_that_is_there_from_the_start():
    sound = note(200, 0, 3, 6) + hiss(6)
    assert left(pn.remove_hum(sound + buzz(50, 6), sr=SR) - sound) < -30


def test_hindsight_tells_a_bass_note_at_the_mains_frequency_from_hum():
    y = (note(50, 0.5, 3, 9) + note(60, 7, 9, 9) + hiss(9)).astype(np.float32)
    np.testing.assert_array_equal(pn.remove_hum(y, sr=SR), y)


def test_hum_is_removed_between_edits():
    sound, hum = song(8), buzz(50, 8)
    hum = np.concatenate([np.roll(hum, -29 * n)[: 2 * SR] for n in range(4)])
    assert left((pn.remove_hum(sound + hum, sr=SR) - sound)[abs(times(8) % 2 - 1) < 0.6]) < -20


def test_hum_may_start_change_and_stop():
    t, sound = times(12), song(12)
    hum = buzz(50, 12) * ((t > 2) & (t < 6)) + buzz(60, 12, seed=3) * ((t > 6) & (t < 10))
    result = run(pn.HumRemover(lookahead=None), sound + hum)
    np.testing.assert_allclose(result["frequency"][[10, 80, 160, 230]], [np.nan, 50, 60, np.nan], atol=0.02)
    assert left((result["audio"] - sound)[abs((t + 4) % 4 - 2) > 0.5]) < -25


@pytest.mark.parametrize(("hertz", "numbers", "told"), [(16.7, range(1, 30), 16.7), (401, (1, 2, 3), 400)])
def test_any_frequency_can_be_given(hertz, numbers, told):
    sound = song(6)
    assert left(pn.remove_hum(sound + buzz(hertz, 6, numbers), sr=SR, frequency=told) - sound) < -25


def test_hum_without_its_fundamental_is_found():
    sound = song(7)
    for numbers in (range(2, 20, 2), range(5, 30)):
        assert left(pn.remove_hum(sound + buzz(60, 7, numbers), sr=SR) - sound) < -25


@pytest.mark.parametrize(("sr", "hertz"), [(250, 50), (250, 60), (256, 60), (360, 60), (2000, 50)])
def test_electrodes_share_one_frequency(sr, hertz):
    rng, t = np.random.default_rng(sr), times(12, sr)
    beats = 0.5 * np.exp(-(((t % 0.83 - 0.4) / 0.012) ** 2))
    waves = 0.002 * rng.standard_normal((4, len(t))).cumsum(axis=1) / np.sqrt(sr / 250) + 0.02 * np.sin(63 * t)
    signal = waves + beats + rng.uniform(-30, 30, (4, 1))
    numbers = [k for k in (1, 2, 3) if 1.02 * k * hertz < sr / 2]
    hum = np.stack([size * buzz(hertz, 12, numbers, 0.001, sr, seed) for seed, size in enumerate((1, 3, 0.3, 0))])
    result = run(pn.HumRemover(lookahead=None), signal + hum, sr)
    assert max(map(left, result["audio"] - signal)) < -22
    assert np.ptp(result["frequency"], axis=0).max() == 0
    np.testing.assert_allclose(result["frequency"], hertz, rtol=0.002)


def test_separate_recordings_have_their_own_hum():
    sound = song(4)
    y = sound + np.stack([buzz(50, 4), buzz(60, 4)])
    assert max(map(left, pn.remove_hum(y, sr=SR, shared=False) - sound)) < -25


@pytest.mark.parametrize("lookahead", [0, 0.37])
def test_with_hum_the_split_and_later_input_change_nothing(lookahead):
    y, node = song(4) + buzz(50, 4, drift=0.002), pn.HumRemover(lookahead=lookahead)
    whole = run(node, y)
    cuts = np.sort(np.random.default_rng(0).integers(0, len(y), 60))
    for port, values in run(node, y, cuts=cuts).items():
        np.testing.assert_array_equal(values, whole[port])
    early = node.stream(sr=SR).push(y[:9001])["audio"]
    np.testing.assert_array_equal(early, whole["audio"][: 9001 - round(lookahead * SR)])


def test_the_level_of_the_recording_does_not_matter():
    y = song(3) + buzz(60, 3)
    for scale in (2.0**-24, 2.0**30):
        np.testing.assert_allclose(pn.remove_hum(scale * y, sr=SR) / scale, pn.remove_hum(y, sr=SR), atol=1e-4)


def test_a_rate_too_low_for_the_hum_is_refused():
    with pytest.raises(pn.ParameterError, match="at least 102"):
        pn.remove_hum(np.zeros(500), sr=100)


@pytest.mark.parametrize("sr", [1000, 16000])
@pytest.mark.parametrize("hz", [50.2, 59.9, 60.33])
def test_a_pure_hum_without_any_noise_is_found_and_kept_hold_of(sr, hz):
    y = 0.1 * np.sin(2 * np.pi * hz * np.arange(5 * sr) / sr)
    np.testing.assert_allclose(pn.HumRemover().stream(sr=sr).push(y)["frequency"][30:], hz, atol=0.01)
    assert pn.remove_hum(y, sr=sr).std() < 0.01 * y.std()


def line_db(after, before, hertz, sr):
    probe = np.hanning(len(after)) * np.exp(-2j * np.pi * hertz * np.arange(len(after)) / sr)
    return 20 * np.log10(abs(after @ probe) / abs(before @ probe))


@pytest.mark.parametrize("lookahead", [0, None])
@pytest.mark.parametrize(
    ("sr", "hertz", "other", "strength"), [(250, 59.83, 65.17, 1), (500, 50.1, 52, 1), (1000, 50, 43, 4)]
)
def test_hum_goes_and_a_line_beside_it_stays(sr, hertz, other, strength, lookahead):
    t = times(8, sr)
    y = np.sin(2 * np.pi * hertz * t) + strength * np.sin(2 * np.pi * other * t + 1)
    y += 0.1 * np.random.default_rng(0).standard_normal(len(t))
    clean = pn.remove_hum(y, sr=sr, lookahead=lookahead)
    assert line_db(clean, y, hertz, sr) < -25 and abs(line_db(clean, y, other, sr)) < 0.3


@pytest.mark.parametrize(("sr", "hertz"), [(125, 59.83), (128, 60.1), (104, 50)])
def test_hum_near_half_the_rate_is_removed(sr, hertz):
    sound = 0.002 * np.random.default_rng(0).standard_normal(10 * sr)
    assert left(pn.remove_hum(sound + buzz(hertz, 10, [1], 0.0005, sr), sr=sr) - sound) < -25


@pytest.mark.parametrize(
    ("sr", "hertz", "jump", "seconds", "channels"),
    [(250, 60, 50, 10, 1), (500, 50, 10, 2, 1), (125, 60, 30, 6, 1), (1000, 50, 20, 7, 4), (256, 60, -1.5, 5, 3)],
)
def test_hum_from_a_loose_electrode_is_removed(sr, hertz, jump, seconds, channels):
    rng, t = np.random.default_rng(sr), times(seconds + 9, sr)
    loose = np.interp(t, [5, 5.1, 5 + seconds, 5.1 + seconds], [0, 1, 1, 0])
    wander = 0.3 * np.interp(t, np.arange(20), rng.standard_normal(20))
    gain = np.ones((channels, len(t)), complex)
    gain[0] += jump * loose * (1 + wander) * np.exp(1j * (1 + wander))
    numbers = [k for k in (1, 3) if k * hertz < sr / 2]
    hum = np.real(gain * sum(np.exp(2j * np.pi * k * (hertz + 0.03) * t) / k for k in numbers))
    sound = 0.1 * rng.standard_normal(hum.shape)
    error = pn.remove_hum(sound + hum, sr=sr) - sound
    assert np.all(20 * np.log10(error.std(axis=1) / hum.std(axis=1)) < (-20 if seconds > 3 else -15))


@pytest.mark.parametrize(("mains", "hertz"), [(50, 110), (50, 150), (60, 90), (60, 240)])
def test_hum_in_one_channel_leaves_the_other_untouched(mains, hertz):
    steady = sum(0.1 / k * np.sin(2 * np.pi * k * hertz * times(6)) for k in range(1, 8))
    y = np.stack([buzz(mains, 6) + hiss(6), steady + hiss(6)[::-1]]).astype(np.float32)
    clean = pn.remove_hum(y, sr=SR)
    assert left(clean[0] - hiss(6)) < -30
    np.testing.assert_array_equal(clean[1], y[1])


@pytest.mark.parametrize("below", [40, 70, 100])
def test_hum_is_removed_however_far_it_lies_below_the_sound(below):
    scale = 10 ** (-below / 20)
    sound = sum(note(hertz, start, start + 0.6, 7) for start, hertz in enumerate([220, 247, 262, 294, 330, 349, 392]))
    sound = (sound + scale * hiss(7)).astype(np.float32)
    error = pn.remove_hum(sound + scale * buzz(50.05, 7), sr=SR) - sound
    assert left(error / scale) < -15


@pytest.mark.parametrize("hertz", [48.6, 49, 51.9, 58.3, 61.7])
def test_a_plucked_bass_note_beside_the_mains_is_not_taken_for_two_lines(hertz):
    t = times(8, 1000)
    y = np.exp(-(t % 2)) * np.sin(2 * np.pi * hertz * (t % 2)) + 1e-3 * np.random.default_rng(0).standard_normal(len(t))
    for lookahead in (0, None):
        assert (pn.remove_hum(y, sr=1000, lookahead=lookahead) - y).std() < 1e-3


def test_a_given_frequency_that_is_not_found_is_told():
    y = np.stack([buzz(50, 3), buzz(60, 3)]) + hiss(3)
    with pytest.warns(pn.InputWarning, match="no hum was found at frequency=60 Hz"):
        pn.remove_hum(y[0], sr=SR, frequency=60)
    with pytest.warns(pn.InputWarning, match="in channel 1 at frequency=50 Hz"):
        pn.remove_hum(y, sr=SR, frequency=50, shared=False)
    with pytest.warns(pn.InputWarning, match="too low to look at 60 Hz"):
        pn.remove_hum(hiss(0.1), sr=120)
    with warnings.catch_warnings(action="error"):
        pn.remove_hum(y[0], sr=SR, frequency=50)
        pn.remove_hum(hiss(3), sr=SR)


def test_a_live_stream_does_little_work_in_any_block(monkeypatch):
    """Counted, not timed: no block refits twice or measures many frames, even where the hum is found."""
    sr, work, goertzel, refine = 48000, collections.Counter(), lines.goertzel, fit.Fit._refine
    monkeypatch.setattr(lines, "goertzel", lambda *args: work.update(lines=args[1].size) or goertzel(*args))
    monkeypatch.setattr(fit.Fit, "_refine", lambda self: work.update(refits=1) or refine(self))
    y = 0.05 * np.random.default_rng(0).standard_normal(8 * sr) + 0.1 * buzz(50, 8, sr=sr) * (times(8, sr) > 1)
    stream, most = pn.HumRemover().stream(sr=sr), collections.Counter()
    for block in y.reshape(-1, 256):
        work.clear()
        last = stream.push(block)["frequency"]
        most |= work
        most["found"] += np.isfinite(last).sum()
    assert most["found"] > 20 and most["refits"] == 1 and most["lines"] <= 11 * 100
