"""PeriodicSplitter and split_periodic, on mixtures whose parts are known."""

import numpy as np
import pytest

import pitchnodes as pn
from pitchnodes.dsp.split import averaging, gains, warp

SR, HOP = 16000, 80
T = np.arange(2 * SR) / SR


def voice(hertz, vibrato=0.0):
    """The sound and its frames of f0."""
    f0 = hertz * (1 + vibrato * np.sin(2 * np.pi * 5.5 * T))
    phase = 2 * np.pi * np.cumsum(f0) / SR
    return sum(0.1 / k * np.cos(k * phase + k * k) for k in range(1, 11)), np.append(f0[::HOP], f0[-1])


def pink(like):
    spectrum = np.fft.rfft(np.random.default_rng(0).standard_normal(len(T)))
    noise = np.fft.irfft(spectrum / np.sqrt(np.maximum(np.fft.rfftfreq(len(T), 1 / SR), 20)))
    return noise * like.std() / noise.std()


def snr(estimate, truth):
    return 20 * np.log10(truth.std() / (estimate - truth).std())


def test_read_at_gives_a_tone_between_its_samples():
    positions = np.random.default_rng(0).uniform(10, 190, 300)
    np.testing.assert_allclose(warp.read_at(np.sin(2.0 * np.arange(200)), positions), np.sin(2 * positions), atol=0.01)


def test_steps_become_ramps_but_leaps_and_gaps_stay():
    held = np.repeat([100.0, 102, 200, 0, 200], 2)
    np.testing.assert_array_equal(warp.joined(held, 2), [100, 101, 102, 102, 200, 200, 0, 0, 200, 200])
    np.testing.assert_array_equal(warp.joined(held, 1), held)


def test_a_glide_is_steady_on_its_clock():
    f0, samples = np.linspace(100, 120, 50), np.arange(50)
    speed, clock, ticks = warp.steadying_clock(np.where(samples < 25, f0, 2 * f0))
    np.testing.assert_allclose(speed[:25] / f0[:25], speed[0] / 100)
    assert speed[25] == speed[24] and clock[-1] == pytest.approx(49)
    np.testing.assert_allclose(np.diff(clock), speed[1:])
    np.testing.assert_allclose(ticks, np.interp(samples, clock, samples))


def test_painted_harmonics_are_gaussian_lobes():
    pitches, shares, widths = np.array([[20.3, 0, 21.0]]), np.array([0.2, 0.3, 0.5]), np.linspace(0.7, 1, 100)
    centres = np.outer(pitches[0, ::2], np.arange(1, 7))[..., None]
    expected = shares[::2] @ np.exp(-0.5 * ((np.arange(100) - centres) / widths) ** 2).sum(axis=1)
    np.testing.assert_allclose(gains.paint_harmonics(pitches, shares, widths)[0][0], expected, atol=1e-6)


def test_the_resonators_are_a_running_average_over_periods():
    period, uptake, count = 21, 0.02, 420
    averager = averaging.PeriodAverager(SR, 1)
    bank, turns = averager._bank, 2 * np.pi * np.arange(1, 11) / period
    bank.cosine[0, :10], bank.sine[0, :10], bank.uptake[:], bank.gain[:] = np.cos(turns), np.sin(turns), uptake, 1
    averager._voices.harmonics[:], averager._voices.presence[:], averager._voices.probe_leak[:] = 10, 1, 0.1
    averager._position, averager._tick = 1, 10**6  # no steering
    sound = np.random.default_rng(0).standard_normal(count)
    # All ten harmonics together answer an error once a period, less its mean; the present sample counts half.
    lags = np.subtract.outer(np.arange(count), np.arange(count))
    response = uptake / 2 * (period * (lags % period == 0) - 1) * np.heaviside(lags, 0.5)
    expected = response @ np.linalg.solve(np.eye(count) + response, sound)
    np.testing.assert_allclose(averager.process(sound, np.zeros((1, count)))[0], expected, atol=1e-9)


@pytest.mark.parametrize(("lookahead", "least"), [(None, 11), (0.06, 8), (0.01, 5), (0, 5)])
def test_a_voice_comes_out_of_noise(lookahead, least):
    sound = voice(196, 0.02)[0]
    y = sound + pink(sound)
    periodic, rest = pn.split_periodic(y, fmin=65, fmax=1100, sr=SR, lookahead=lookahead)
    assert snr(periodic, sound) > least
    np.testing.assert_allclose(periodic + rest, y, atol=1e-6)


@pytest.mark.parametrize("lookahead", [None, 0])
@pytest.mark.parametrize("hertz", [70, 220, 700])
def test_a_clean_voice_is_all_periodic(hertz, lookahead):
    sound, f0 = voice(hertz, 0.005)
    periodic, _ = pn.split_periodic(sound, sr=SR, f0=f0, hop_length=HOP, lookahead=lookahead)
    assert snr(periodic[2000:-2000], sound[2000:-2000]) > 25


@pytest.mark.parametrize(("lookahead", "least"), [(None, 12), (0, 6)])
def test_each_voice_gets_its_own_row(lookahead, least):
    (low, low_f0), (high, high_f0) = voice(147, 0.01), voice(233)
    f0 = [low_f0, np.full_like(low_f0, np.nan), high_f0]
    voices, rest = pn.split_periodic(low + high, sr=SR, f0=f0, hop_length=HOP, lookahead=lookahead)
    assert snr(voices[0], low) > least and snr(voices[2], high) > least
    assert not voices[1].any()
    np.testing.assert_allclose(voices.sum(axis=0) + rest, low + high, atol=1e-6)


@pytest.mark.parametrize("lookahead", [0.01, 0.08])
def test_tracking_and_splitting_together_keep_to_the_lookahead(lookahead):
    sound = voice(220, 0.02)[0][:SR]
    y, cut = sound + 0.3 * pink(sound)[:SR], 9001
    changed = np.r_[y[:cut], -y[cut:]]
    a, b = (pn.split_periodic(x, sr=SR, lookahead=lookahead, follow="foreground")[0] for x in (y, changed))
    assert cut - lookahead * SR <= np.flatnonzero(abs(a - b) > 1e-6)[0] <= cut + 1


def test_one_pitch_steers_all_channels_or_each_has_its_own():
    (low, low_f0), (high, high_f0) = voice(147), voice(233)
    y = np.stack([low + high, low - high])
    shared = pn.split_periodic(y, sr=SR, f0=low_f0, hop_length=HOP)[0]
    own = pn.split_periodic(y, sr=SR, f0=[low_f0, high_f0], hop_length=HOP)[0]
    assert min(snr(shared[0], low), snr(shared[1], low), snr(own[0], low), snr(own[1], -high)) > 6


def test_voices_found_in_a_mix_split_both_channels():
    sound, splitter = pn.Input(), pn.PeriodicSplitter()
    voices = sound >> pn.Sum("channel") >> pn.MultiPitchTracker(max_voices=2)["f0"] >> splitter["f0"]
    parts = pn.Graph(sound >> splitter >> pn.Sink(), voices).stream(sr=SR).push(np.stack([voice(220)[0]] * 2))
    assert [axis.name for axis in parts.specs["periodic"].axes] == ["channel", "voice"]
    assert parts["rest"][:, 4000:].std() < 0.1 * voice(220)[0].std()


@pytest.mark.parametrize("lookahead", [None, 0])
@pytest.mark.parametrize("length", [1, 100, 5000])
def test_any_pitches_and_any_length_give_bounded_parts(length, lookahead):
    rng = np.random.default_rng(length)
    y = rng.uniform(-1, 1, length) * (np.arange(length) < 3000)
    f0 = rng.choice([np.nan, 0, 0.001, 2, 30, 200, 201, 7999], (3, 1 + length // 100))
    voices, rest = pn.split_periodic(y, sr=SR, f0=f0, hop_length=100, lookahead=lookahead)
    assert voices.shape == (3, length) and abs(voices).max() < 4
    np.testing.assert_allclose(voices.sum(axis=0) + rest, y, atol=1e-5)


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({"f0": np.full(401, 200.0)}, "hop_length that it was tracked with, which is about 80"),
        ({"f0": np.full(63, 9000.0)}, "at most sr / 2"),
        ({"f0": np.ones(63, bool)}, "array of Hz"),
        ({"f0": np.ones((2, 2, 63))}, "must be shaped"),
        ({"follow": "singer"}, "one of"),
        ({"lookahead": -1}, "lookahead"),
    ],
)
def test_mistakes_are_named(arguments, complaint):
    with pytest.raises(pn.ParameterError, match=complaint):
        pn.split_periodic(voice(200)[0], sr=SR, **arguments)


def test_local_fit_is_a_ratio_of_running_sums():
    rng = np.random.default_rng(0)
    (weights, shapes), power = rng.uniform(0, 1, (2, 2, 40)), rng.standard_normal(40)
    fitted = gains.local_fit(weights, shapes, power, np.array([4.2, 10.0]), 0.01)
    for row, box in enumerate((np.ones(5), np.ones(11))):
        above, below = (np.convolve(x, box, "same") for x in (weights[row] * power, weights[row] * shapes[row] + 0.01))
        np.testing.assert_allclose(fitted[row], np.maximum(above / below, 0))


@pytest.mark.parametrize("tracker", ["track", "multipitch"])
@pytest.mark.parametrize("function", ["split_periodic", "notes"])
def test_all_that_a_tracker_returns_is_not_taken_for_several_voices(tracker, function):
    y = pn.signals.harmonic_complex(220, sr=22050)
    with pytest.raises(pn.ParameterError, match=r"pn.track\(...\)\[0\]"):
        getattr(pn, function)(y, sr=22050, f0=getattr(pn, tracker)(y, fmin=65, fmax=1000), hop_length=512)
