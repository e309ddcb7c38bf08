"""`pitch_shift`, `time_stretch` and `PitchShifter` on sounds whose right result is known."""

import warnings

import librosa
import numpy as np
import pytest
from made_voices import SR, decibels, lines, middle, response, share_at, splatter, vowel

import pitchnodes as pn

pytestmark = pytest.mark.filterwarnings("error::pitchnodes.InputWarning")
NOISE = np.float32(0.05 * np.random.default_rng(0).standard_normal(SR))
CHANGES = {
    "shift": lambda y, **more: pn.pitch_shift(y, sr=SR, n_steps=4, **more),
    "stretch": lambda y, **more: pn.time_stretch(y, sr=SR, rate=0.7, **more),
    "retune": lambda y, **more: pn.retune(y, sr=SR, target="C:maj", **more),
}
each_change = pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)


@pytest.mark.parametrize(
    ("sr", "f0", "steps"), [(8000, 110, 3), (16000, 60, 12), (22050, 220, -12), (48000, 700, -5), (96000, 330, 0.3)]
)
def test_all_of_the_power_moves_to_the_new_pitch(sr, f0, steps):
    y = vowel(f0, sr)
    shifted = pn.pitch_shift(y, sr=sr, n_steps=steps)
    assert share_at(shifted, f0 * 2 ** (steps / 12), sr) > 0.99
    assert abs(decibels(middle(shifted).std() / middle(y).std())) < 0.3


@pytest.mark.parametrize(("f0", "steps"), [(440, 12), (440, -12), (1500, 7), (100, -7)])
def test_a_sine_stays_a_sine(f0, steps):
    shifted = pn.pitch_shift(0.5 * np.sin(2 * np.pi * f0 / SR * np.arange(SR)), sr=SR, n_steps=steps)
    assert abs(lines(shifted, [f0 * 2 ** (steps / 12)])[0]) == pytest.approx(0.5, rel=0.03)


@pytest.mark.parametrize(("steps", "formants"), [(5, 0), (-5, 0), (0, 3), (4, -2)])
def test_formants_stay_or_move_by_their_own_parameter(steps, formants):
    shifted = pn.pitch_shift(vowel(100), sr=SR, n_steps=steps, formant_shift=formants)
    hertz = 100 * 2 ** (steps / 12) * np.arange(3, 26)
    assert np.std(decibels(lines(shifted, hertz) / response(hertz / 2 ** (formants / 12)))) < 0.8


@pytest.mark.parametrize("rate", [0.25, 0.7, 1.5, 3])
def test_stretching_keeps_pitch_level_and_pulse_shape(rate):
    y = vowel(130, seconds=1)
    stretched = pn.time_stretch(y, rate=rate, sr=SR)
    assert share_at(stretched, 130) > 0.99
    assert middle(stretched).std() == pytest.approx(middle(y).std(), rel=0.02)
    assert middle(stretched).max() == pytest.approx(middle(y).max(), rel=0.03)


@pytest.mark.parametrize(("sr", "f0"), [(16000, 80), (16000, 900), (48000, 65), (44100, 900)])
def test_stretching_needs_no_sample_rate(sr, f0):
    assert share_at(pn.time_stretch(vowel(f0, sr), rate=0.7), f0, sr) > 0.98


@pytest.mark.parametrize("rate", [0.4, 1.6])
def test_stretched_noise_keeps_its_level_and_gets_no_pitch(rate):
    stretched = pn.time_stretch(NOISE, rate=rate, sr=SR)
    assert abs(decibels(stretched.std() / NOISE.std())) < 1
    likeness = np.fft.irfft(np.abs(np.fft.rfft(stretched)) ** 2)[:800]
    assert np.abs(likeness[16:]).max() < 0.15 * likeness[0]


def test_a_rate_that_varies_puts_each_note_where_it_belongs():
    y = np.concatenate([vowel(150, seconds=0.5), vowel(250, seconds=0.5)])
    stretched = pn.time_stretch(y, rate=np.where(np.arange(101) < 50, 0.5, 2), sr=SR, hop_length=160)
    assert len(stretched) == pytest.approx(1.25 * SR, abs=160)
    assert share_at(stretched[:SR], 150) > 0.99 and share_at(stretched[SR:], 250) > 0.99


def test_consonants_keep_their_bits():
    y = np.concatenate([NOISE[:4000], vowel(150), NOISE[:4000]])
    shifted = pn.pitch_shift(y, sr=SR, n_steps=5)
    for part in (slice(0, 3200), slice(-3200, None)):
        np.testing.assert_array_equal(shifted[part], y[part])


def test_breath_above_the_harmonics_stays_as_it_is():
    def high(y):
        return np.fft.rfft(y * np.hanning(len(y)))[round(len(y) * 6500 / SR) :]

    y = vowel(150, seconds=1) + 0.1 * NOISE
    assert np.std(high(pn.pitch_shift(y, sr=SR, n_steps=5) - y)) < 0.4 * np.std(high(y))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_change_of_nothing_returns_the_same_bits(dtype):
    y = (pn.signals.example(sr=SR)[0][:SR] * np.array([[1 / 3], [0.7]])).astype(dtype)
    own = pn.track(y, sr=SR, fmin=65, fmax=1000)[0]
    for same in (
        pn.pitch_shift(y, sr=SR, n_steps=0),
        pn.time_stretch(y, rate=1),
        pn.retune(y, sr=SR, target=np.nan),
        pn.retune(y, sr=SR, target="A:min", strength=0),
        pn.retune(y, sr=SR, target=own, f0=own),
    ):
        assert same.tobytes() == y.tobytes() and same is not y


def test_changes_in_mid_run_do_not_click_and_zero_finds_back_to_the_input():
    y, shifter = vowel(200, seconds=2.5), pn.PitchShifter()
    stream, blocks = shifter.stream(sr=SR), []
    for part, steps in zip(np.split(y, [3000, 5555, 8000, 10101]), (0, 5, -7, 0.4, 0), strict=True):
        shifter.set(semitones=steps, formant_shift=-steps / 3)
        blocks.append(stream.push(part)["audio"])
    out = np.concatenate(blocks)
    assert share_at(out[5555:8000], 200 * 2 ** (-7 / 12)) > 0.98
    assert splatter(out) < 0.002
    np.testing.assert_array_equal(out[2 * SR :], y[2 * SR : len(out)])


@pytest.mark.parametrize("name", ["shift", "stretch"])
@pytest.mark.parametrize(("gain", "delay"), [(0.3, 0), (-1, 0), (0.8, 9)])
def test_a_stereo_image_is_kept(name, gain, delay):
    y = vowel(180 * 2 ** (np.sin(2 * np.pi * 5 * np.arange(SR) / SR) / 24))
    left, right = CHANGES[name](np.array([y, gain * np.roll(y, delay)]) + 0.01 * np.array([NOISE, NOISE[::-1]]))
    assert middle(right - gain * np.roll(left, delay)).std() < (0.2 if delay else 0.03) * right.std()


@each_change
def test_different_voices_in_the_channels_are_changed_apart(change):
    y = np.array([[vowel(150), vowel(235)], [vowel(300), 0 * vowel(300)]])
    for both, alone in zip(change(y).reshape(4, -1), y.reshape(4, -1), strict=True):
        np.testing.assert_allclose(middle(both), middle(change(alone)), atol=1e-4)


def test_a_duet_that_begins_in_unison_parts():
    y = np.array([vowel(200, seconds=1.2), vowel(np.repeat([200.0, 300], [6000, 13200]))])
    shifted = pn.pitch_shift(y, sr=SR, n_steps=2)[:, 8000:]
    assert share_at(shifted[0], 200 * 2 ** (1 / 6)) > 0.99 and share_at(shifted[1], 300 * 2 ** (1 / 6)) > 0.99


@each_change
@pytest.mark.parametrize("notes", ["C4 E4 G4", "A3 C4 E4", "E2 B2 E3", "C5 F#5", "C8"])
@pytest.mark.parametrize("harmonics", [1, 6])
def test_tones_without_one_pitch_get_a_warning(change, notes, harmonics):
    t = np.arange(SR) / SR
    partials = [(k, k * hz) for hz in librosa.note_to_hz(notes.split()) for k in range(1, harmonics + 1)]
    chord = sum(0.1 / k * np.sin(2 * np.pi * hz * t) for k, hz in partials if hz < SR / 2)
    with pytest.warns(pn.InputWarning, match="no single pitch.*Rubber Band"):
        change(chord)


@each_change
@pytest.mark.parametrize("y", [np.zeros(3000), NOISE, NOISE[:1], vowel(200)[:150], np.ones(3000), 1e-4 * vowel(200)])
def test_odd_sounds_stay_finite_and_get_no_warning(change, y):
    assert np.abs(change(y)).max() <= 2 * np.abs(y).max()


@pytest.mark.parametrize("shape", [(2049,), (2, 3001), (2, 1, 2500)])
def test_the_arguments_and_shapes_are_those_of_librosa(shape):
    y, stft = np.resize(vowel(200), shape).astype(float), {"n_fft": 512, "hop_length": 128, "window": "hamming"}
    for name, arguments in (
        ("pitch_shift", {"sr": SR, "n_steps": 3, "bins_per_octave": 24, "res_type": "soxr_qq", "scale": True}),
        ("time_stretch", {"rate": 1.3}),
        ("time_stretch", {"rate": 2}),
    ):
        with warnings.catch_warnings(action="ignore"):
            ours, theirs = (getattr(module, name)(y, **arguments, **stft) for module in (pn, librosa.effects))
        assert (ours.shape, ours.dtype) == (theirs.shape, theirs.dtype)
    assert share_at(pn.pitch_shift(vowel(200), sr=SR, n_steps=6, bins_per_octave=24), 200 * 2**0.25) > 0.99


def test_a_stream_wired_to_the_semitones_bends_the_pitch():
    sound, bend, shifter = pn.Input(name="sound"), pn.Input(name="bend"), pn.PitchShifter()
    graph = pn.Graph(sound >> shifter >> pn.Sink(), bend >> shifter["semitones"])
    bent = graph({"sound": vowel(200, seconds=1), "bend": np.repeat([12.0, -12.0], SR // 2)}, sr=SR)["audio"]
    assert share_at(bent[: SR // 2], 400) > 0.99 and share_at(bent[SR // 2 :], 200) < 0.8


def test_a_given_pitch_may_lie_below_fmin():
    assert share_at(pn.pitch_shift(vowel(40, seconds=1), sr=SR, n_steps=12, f0=40), 80) > 0.99


def test_the_look_ahead_is_the_whole_wait():
    assert pn.PitchShifter().stream(sr=48000).lookahead <= 0.03
    assert pn.PitchShifter(fmin=150, lookahead=0.012).stream(sr=48000).lookahead <= 0.012


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda y: pn.pitch_shift(y, sr=SR, n_steps=40), "n_steps must be a number from -36 to 36"),
        (lambda y: pn.pitch_shift(y, sr=SR, n_steps=1, bins_per_octave=0), "bins_per_octave"),
        (lambda y: pn.pitch_shift(y, sr=SR, n_steps=1, lookahead=0.01), "use lookahead=0.028"),
        (lambda y: pn.pitch_shift(y, sr=SR, n_steps=1, f0=[[200], [300]]), "one voice"),
        (lambda y: pn.time_stretch(y, rate=0), "rate must be a number from"),
        (lambda y: pn.time_stretch(y, rate=[1, 2]), "one for each of the 19 frames"),
        (lambda y: pn.time_stretch(y, rate=np.full(19, np.nan)), "every rate"),
        (lambda y: pn.time_stretch(y, rate=2, f0=200), "give sr"),
    ],
)
def test_mistakes_are_named(call, words):
    with pytest.raises(pn.ParameterError, match=words):
        call(vowel(200))
