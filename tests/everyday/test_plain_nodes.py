import librosa
import numpy as np
import pytest
import scipy.signal
from everyday import RATE, Replay, decibels, pitch, sine, streamed, through
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

import pitchnodes as pn

ROWS = pn.Axis("band", [100.0, 200.0, 400.0], "Hz")


def gappy_curve(seed):
    rng = np.random.default_rng(seed)
    return np.where(rng.random(300) < 0.12, nan, rng.uniform(80, 800, 300))


def neighbours(curve, index, reach):
    """The positions within reach that no gap parts from ``index``."""
    near = range(max(0, index - reach), min(len(curve), index + reach + 1))
    return np.array([k for k in near if not np.isnan(curve[min(k, index) : max(k, index) + 1]).any()], int)


@pytest.mark.parametrize("length", [1, 5, 21])
def test_median_equals_its_definition(length):
    curve = gappy_curve(length)
    expected = np.full(len(curve), nan)
    for index in np.flatnonzero(~np.isnan(curve)):
        ordered = np.sort(curve[neighbours(curve, index, length // 2)])
        middle = ordered[[(len(ordered) - 1) // 2, len(ordered) // 2]]
        expected[index] = middle[np.abs(middle - curve[index]).argmin()]
    assert_array_equal(through(pitch(curve), pn.Median(length)), expected)


def test_median_mends_an_octave_jump_at_an_onset_and_takes_zero_for_unvoiced():
    assert_array_equal(through(pitch([0, 400, 200, 200, 200, 0, 90]), pn.Median(5)), [nan, 200, 200, 200, 200, nan, 90])


@pytest.mark.parametrize("duration", [0.01, 0.05, 0.2])
def test_smooth_equals_its_definition(duration):
    curve, half = gappy_curve(1), duration * RATE / 2
    expected = np.full(len(curve), nan)
    for index in np.flatnonzero(~np.isnan(curve)):
        near = neighbours(curve, index, int(half))
        weights = 1 + np.cos(np.pi * (near - index) / half)
        expected[index] = np.exp(np.average(np.log(curve[near]), weights=weights))
    assert_allclose(through(pitch(curve), pn.Smooth(duration=duration)), expected)


def test_smooth_never_crosses_a_gap_of_one_frame():
    curve = [100] * 5 + [nan] + [400] * 5
    assert_allclose(through(pitch(curve), pn.Smooth(duration=1.0)), curve)


def test_smooth_averages_decibels_as_powers_and_phases_on_the_circle():
    assert through(decibels([0, -200] * 20), pn.Smooth(duration=0.2))[20] == pytest.approx(-3.01, abs=0.01)
    phases = Replay([3.1, -3.1] * 20, unit="rad", kind="phase")
    assert abs(through(phases, pn.Smooth(duration=0.2))[20]) == pytest.approx(np.pi, abs=0.01)


def test_hertz_become_midi_and_cents():
    curve = [440, 261.626, nan, 0]
    assert_allclose(through(pitch(curve), pn.HzToMidi()), [69, 60, nan, nan], atol=1e-3)
    assert_allclose(through(pitch(curve), pn.HzToCents(220)), [1200, 300, nan, nan], atol=1e-2)


def test_level_is_librosas_rms_in_decibels():
    y = pn.signals.example(sr=16000)[0]
    expected = librosa.amplitude_to_db(
        librosa.feature.rms(y=y, frame_length=480, hop_length=160)[0], amin=1e-6, top_db=None
    )
    assert_allclose(streamed(pn.Level(), y, 16000), expected, atol=1e-3)


def test_gate_shuts_each_kind_in_its_own_way():
    level = [-20, -60, nan, -20]
    assert_array_equal(through(pitch([1, 2, 3, 4]), pn.Gate(), level=decibels(level)), [1, nan, nan, 4])
    assert_array_equal(
        through(Replay([0.5] * 4, kind="probability"), pn.Gate(), level=decibels(level)), [0.5, 0, 0, 0.5]
    )
    assert_array_equal(through(pitch([1, 2, 3, 4]), pn.Gate(hold=0.01), level=decibels(level)), [1, 2, nan, 4])
    assert_array_equal(through(pitch([1, 2]), pn.Gate(), level=Replay([False, True], kind="probability")), [nan, 2])


@pytest.mark.parametrize("threshold", [0.01, 40])
def test_gate_says_when_a_positive_threshold_kept_it_shut(threshold):
    with pytest.warns(pn.GraphWarning, match="never opened"):
        through(pitch([1, 2]), pn.Gate(threshold), level=decibels([-20, -10]))


def test_gate_fades_sound():
    y = np.r_[np.full(4000, 0.5), np.full(4000, 0.001)]
    source, gate, sink = pn.Source(y, 16000), pn.Gate(), pn.Sink()
    pn.Graph(source >> gate >> sink["audio"], source >> pn.Level() >> gate["level"]).run()
    gain = sink.result["audio"] / y
    assert (gain[100:4000] == 1).all() and (gain[4500:] == 0).all()
    assert np.abs(np.diff(gain)).max() == pytest.approx(1 / 80, rel=1e-3)


def test_gain_knows_amplitudes_powers_and_decibels():
    assert_allclose(streamed(pn.Gain(db=-20), np.ones(2), 8000), 0.1)
    assert_allclose(through(Replay([1.0], unit="power"), pn.Gain(db=-20)), 0.01)
    assert_allclose(through(decibels([-3]), pn.Gain(db=-20)), -23)


def test_a_change_of_gain_glides():
    gain = pn.Gain()
    stream = gain.stream(sr=8000)
    stream.push(np.ones(10))
    gain.db = -20
    result = np.concatenate([[1], *(next(iter(stream.push(np.ones(30)).values())) for _ in range(4))])
    assert np.abs(np.diff(result)).max() < 0.03
    assert_allclose(result[80:], 0.1)


@pytest.mark.parametrize(
    ("settings", "design"),
    [
        ({"fmax": 900}, lambda **k: scipy.signal.butter(4, 900, **k)),
        ({"fmin": 900, "design": "cheby1"}, lambda **k: scipy.signal.cheby1(4, 1, 900, "high", **k)),
        ({"fmin": 900, "stop": True, "design": "bessel"}, lambda **k: scipy.signal.bessel(4, 900, **k)),
        (
            {"fmin": 90, "fmax": 900, "design": "ellip"},
            lambda **k: scipy.signal.ellip(4, 1, 60, [90, 900], "band", **k),
        ),
        ({"fmin": 90, "fmax": 900, "stop": True}, lambda **k: scipy.signal.butter(4, [90, 900], "stop", **k)),
    ],
)
def test_filter_is_scipys(settings, design):
    y = np.random.default_rng(0).standard_normal((2, 2000)).astype(np.float32)
    expected = scipy.signal.sosfilt(design(fs=8000, output="sos"), y)
    assert_allclose(streamed(pn.Filter(**settings), y, 8000, [100, 700]), expected, atol=1e-6)


def test_filter_begins_anew_after_a_gap():
    cents = [500.0] * 8 + [nan] + [-700.0] * 8
    assert_allclose(through(Replay(cents, unit="cents"), pn.Filter(fmax=5)), cents, rtol=1e-6)


def test_select():
    values = [[1, 2], [3, 4], [5, 6]]
    assert_array_equal(through(pitch(values, ROWS), pn.Select(index=-1)), [5, 6])
    assert_array_equal(through(pitch(values, ROWS), pn.Select("band", near=230)), [3, 4])
    assert_array_equal(through(pitch(values, ROWS), pn.Select(between=(150, 400))), values[1:])
    by = decibels([[nan, nan], [9, nan], [1, nan]], ROWS)
    assert_array_equal(through(pitch(values, ROWS), pn.Select(), by=by), [3, nan])


def test_sum_adds_decibels_as_powers_and_averages_pitches_in_cents():
    assert_allclose(through(decibels([[-20], [-20], [nan]], ROWS), pn.Sum()), -16.9897, atol=1e-4)
    assert_allclose(through(pitch([[100, nan], [400, nan], [nan, nan]], ROWS), pn.Sum(mean=True)), [200, nan])


def test_mono_counts_as_one_channel():
    assert_array_equal(streamed(pn.Sum("channel", mean=True), np.array([0.5, 1]), 8000), [0.5, 1])
    assert_array_equal(streamed(pn.Select("channel", index=0), np.array([0.5, 1]), 8000), [0.5, 1])


def test_mix_follows_its_first_input():
    stereo, mix, sink = np.stack([sine(200), sine(300)]), pn.Mix(), pn.Sink()
    short, slow = pn.Source(sine(500, 0.5), 16000), pn.Source(sine(700, 2, sr=11025), 11025)
    pn.Graph(pn.Source(stereo, 16000) >> mix >> sink, short >> mix, slow >> mix).run()
    expected = stereo + np.r_[sine(500, 0.5), np.zeros(8000)] + sine(700)
    assert_allclose(sink.result["audio"][:, 200:], expected[:, 200:], atol=2e-3)


def test_sonify_plays_the_curve_on_time_at_its_level_without_clicks():
    curve = np.r_[[nan] * 20, np.geomspace(200, 300, 60), [nan] * 20]
    y = through(pitch(curve), pn.Sonify(sr=16000, gain=-20, harmonics=1))
    assert len(y) == 16000 and not y[:3200].any() and not y[12900:].any()
    assert 10 * np.log10(np.mean(y[4000:12000] ** 2)) == pytest.approx(-20, abs=0.05)
    assert np.abs(np.diff(y)).max() <= 0.1415 * 2 * np.pi * 300 / 16000
    hertz = np.diff(np.unwrap(np.angle(scipy.signal.hilbert(y)))) * 16000 / (2 * np.pi)
    assert_allclose(hertz[4800:11200:160], curve[30:70], rtol=1e-3)


def test_sonify_follows_a_level_and_does_not_alias():
    y = through(pitch([3000] * 100), pn.Sonify(sr=8000, gain=0, harmonics=1), level=decibels([-30] * 100))
    assert 10 * np.log10(np.mean(y[100:] ** 2)) == pytest.approx(-30, abs=0.05)
    spectrum = np.abs(np.fft.rfft(through(pitch([3000] * 100), pn.Sonify(sr=8000))[4000:]))
    assert np.flatnonzero(spectrum > 1e-3 * spectrum.max()).tolist() == [1500]


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda: pn.Gain(0.5), "db"),
        (lambda: pn.Filter(), "give fmin"),
        (lambda: pn.Filter(fmax=4000).stream(sr=8000), "below 4000"),
        (lambda: through(pitch([100]), pn.Gain()), "pitch curve"),
        (lambda: through(pitch([100]), pn.Filter(fmax=5)), "HzToCents"),
        (lambda: through(pitch([100]), pn.Level()), "takes sound"),
        (lambda: through(decibels([-3]), pn.Mix()), "takes sound"),
        (lambda: through(decibels([-3]), pn.Sonify()), "in Hz"),
        (lambda: pn.Sonify().stream(sr=8000), "gets sound"),
        (lambda: through(pitch([100]), pn.HzToMidi() >> pn.HzToMidi()), "MIDI"),
        (lambda: through(pitch([[1], [2], [3]], ROWS), pn.Sum()), "mean=True"),
        (lambda: through(pitch([[1], [2], [3]], ROWS), pn.Select(index=200)), "near="),
        (lambda: through(pitch([[1], [2], [3]], ROWS), pn.Select(near=5000)), "outside"),
        (lambda: through(pitch([[1], [2], [3]], ROWS), pn.Select("loop", index=0)), "band"),
        (lambda: through(pitch([1]), pn.Sum(mean=True)), "no axis"),
        (lambda: through(pitch([1]), pn.Gate(), level=Replay([0.5], kind="audio")), "Level"),
        (lambda: through(pitch([1]), pn.Gate(), level=Replay([0.5], kind="probability")), "threshold=0.5"),
        (lambda: through(pitch([1]), pn.Gate(), level=Replay([0.5], unit="amplitude")), "never shut"),
        (lambda: through(pitch([1]), pn.Gate(), level=decibels([[1], [2], [3]], ROWS)), "axes"),
        (lambda: through(Replay([0.5], kind="phase"), pn.Median()), "circle"),
        (lambda: through(Replay([0.5], kind="events"), pn.Smooth()), "events"),
    ],
)
def test_what_would_give_a_wrong_number_is_refused(attempt, words):
    with pytest.raises(pn.ParameterError, match=words):
        attempt()


class CleanPitch(pn.Composite):
    def wire(self, audio):
        gate = pn.Gate(threshold=-30)
        f0 = audio >> pn.Filter(fmin=60) >> pn.PitchTracker()["f0"]
        return audio >> pn.Level() >> gate["level"], f0 >> gate >> pn.Median() >> pn.Smooth()


def test_a_composite_of_them_gives_the_same_bits_under_the_streams_own_name():
    y, sink = pn.signals.example(sr=16000)[0][:32000], pn.Sink()
    level, curve = CleanPitch().wire(pn.Source(y, 16000))
    pn.Graph(level, curve >> sink).run()
    assert 0 < np.isnan(sink.result["f0"]).mean() < 1
    assert_array_equal(streamed(CleanPitch(), y, 16000), sink.result["f0"])
