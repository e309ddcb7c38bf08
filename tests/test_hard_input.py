"""Input as it really comes, for all four pitch functions."""

import warnings

import librosa
import numpy as np
import pytest

import pitchnodes as pn
from pitchnodes.cli.track import METHODS
from pitchnodes.signals import harmonic_complex

SR = 16000
RANGE = {"fmin": 65, "fmax": 1000, "sr": SR}


@pytest.fixture(params=["track", "pmhll", "wavelet_pitch", "correlogram_pitch"])
def function(request):
    return getattr(pn, request.param)


def tone(f0=220, sr=SR, duration=1.0, harmonics=5):
    return 0.3 * harmonic_complex(f0, sr=sr, duration=duration, harmonics=harmonics)


def assert_pitch(result, truth):
    f0 = result[0]
    middle = f0[..., f0.shape[-1] // 4 : -(f0.shape[-1] // 4)]
    assert np.abs(1200 * np.log2(middle / truth)).max() < 20, middle


def assert_same(ours, theirs):
    for a, b in zip(ours, theirs, strict=True):
        np.testing.assert_array_equal(a, b, strict=True)


@pytest.mark.parametrize("kind", ["zeros", "dither", "constant", "after sound"])
def test_nothing_is_unvoiced(function, kind):
    rng = np.random.default_rng(0)
    y = {
        "zeros": np.zeros(2 * SR),
        "dither": (rng.integers(0, 2, 2 * SR) - rng.integers(0, 2, 2 * SR)).astype(np.int16),
        "constant": np.full(2 * SR, 0.3),
        "after sound": np.r_[tone(duration=0.5), np.zeros(10 * SR)],
    }[kind]
    with warnings.catch_warnings(), np.errstate(divide="raise", over="raise", invalid="raise"):
        warnings.simplefilter("error")
        f0, voiced, probability = function(y, **RANGE, hop_length=160, fill_na=None)
    assert not voiced[60 * (kind == "after sound") :].any()
    assert np.all((probability >= 0) & (probability <= 1))
    assert np.all((f0 >= 65) & (f0 <= 1000))


@pytest.mark.parametrize(
    ("y", "truth", "search"),
    [
        pytest.param(np.clip(10 * tone(), -1, 1), 220, {}, id="clipped"),
        pytest.param(1e-5 * tone(), 220, {}, id="quiet"),
        pytest.param(2e9 * tone(), 220, {}, id="unscaled"),
        pytest.param(0.1 * tone() + 0.8, 220, {}, id="offset"),
        pytest.param(tone(harmonics=[0.2, 1, 0.2]), 220, {}, id="second harmonic"),
        pytest.param(tone(20, duration=3), 20, {"fmin": 15, "fmax": 200}, id="20 Hz"),
        pytest.param(tone(3000), 3000, {"fmin": 500, "fmax": 4000}, id="3 kHz"),
        pytest.param(tone(), 220, {"fmin": 217, "fmax": 224}, id="narrow"),
    ],
)
def test_an_awkward_tone_has_its_pitch(function, y, truth, search):
    assert_pitch(function(y, **RANGE | search), truth)


@pytest.mark.parametrize("count", [1, 2, 50, 160])
def test_very_short_input_has_its_frames(function, count):
    for result in function(tone()[:count], **RANGE, hop_length=160):
        assert result.shape == (1 + count // 160,)


def test_every_type_gives_the_result_of_float32(function):
    steps = np.round(tone(duration=0.4) * 127)  # values that every type holds exactly
    plain = (steps / 128).astype(np.float32)
    read_only = plain.copy()
    read_only.flags.writeable = False
    forms = [
        (steps * 2**8).astype(np.int16),
        (steps * 2**8).astype(">i2"),
        (steps * 2**24).astype(np.int32),
        (steps + 128).astype(np.uint8),
        plain.astype(np.float16),
        plain.astype(np.float64),
        plain.tolist(),
        (steps * 2**8).astype(int).tolist(),
        read_only,
        np.repeat(plain, 3)[::3],
    ]
    expected = function(plain, **RANGE)
    assert_pitch(expected, 220)
    for form in [plain, *forms]:  # the first is the same call twice
        assert_same(function(form, **RANGE), expected)


def test_each_channel_is_tracked_as_if_alone(function):
    batch = np.array([[tone(f0, duration=0.3) * gain for f0 in (110, 220, 330)] for gain in (1, 0.001)])
    together = function(np.asfortranarray(batch), **RANGE)
    for index in np.ndindex(2, 3):
        assert_same([result[index] for result in together], function(batch[index], **RANGE))


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_damaged_sample_is_an_error_with_its_position(function, value):
    y = np.stack([tone(), tone()])
    y[1, 8000] = value
    with pytest.raises(pn.ParameterError, match=r"sample 8000 of channel 1 \(at 0.500 s\)"):
        function(y, **RANGE)


def test_a_running_stream_survives_a_damaged_sample_and_says_so(function):
    node = getattr(pn, METHODS[function.__name__])(fmin=RANGE["fmin"], fmax=RANGE["fmax"], hop_length=160)
    stream, y = node.stream(sr=SR), tone(duration=2)
    y[[3000, 3001]] = np.nan, -np.inf
    blocks = [stream.push(y[:2000])]
    with pytest.warns(pn.InputWarning, match="sample 3000"):
        blocks += [stream.push(y[2000:]), stream.flush()]
    assert stream.bad_samples == 2
    assert_pitch([pn.Block.concatenate(blocks)["f0"]], 220)


@pytest.mark.parametrize(("sr", "hop"), [(8000, 77), (11025, 1), (22050, 3001), (44100, 441), (192000, 1921)])
def test_any_rate_and_hop(function, sr, hop):
    y = tone(sr=sr)
    result = function(y, fmin=65, fmax=1000, sr=sr, hop_length=hop)
    assert result[0].shape == (1 + len(y) // hop,)
    assert_pitch(result, 220)


@pytest.mark.parametrize("center", [True, False])
def test_a_frame_describes_the_instant_that_librosa_gives_it(function, center):
    sr, hop, frame = 22050, 221, 2048
    contour = 200 * 2 ** (np.arange(sr) / sr)  # 1.2 cents a millisecond
    f0 = function(tone(contour, sr), fmin=100, fmax=600, sr=sr, hop_length=hop, frame_length=frame, center=center)[0]
    times = librosa.times_like(f0, sr=sr, hop_length=hop, n_fft=None if center else frame)
    assert abs(np.median((np.log2(f0 / 200) - times)[15:-15])) < 0.004


@pytest.mark.parametrize("seed", range(5))
def test_shapes_and_types_are_those_of_pyin(function, seed):
    rng = np.random.default_rng(seed)
    frame, center = int(rng.choice([1024, 1501, 2048])), bool(seed % 2)
    hop = None if seed == 0 else int(rng.integers(1, 3000))
    shape = [(), (1,), (2,), (2, 1), ()][seed]
    y = rng.standard_normal((*shape, int(rng.integers(frame, 6000)))).astype(np.float32)
    padded = y.shape[-1] + 2 * (frame // 2) * center
    frames = 1 + (padded - frame) // (hop or frame // 4)
    results = function(y, **RANGE, frame_length=frame, hop_length=hop, center=center, fill_na=0)
    assert [(r.shape, r.dtype) for r in results] == [((*shape, frames), t) for t in (np.float64, bool, np.float64)]
    assert not results[0][~results[1]].any()


@pytest.mark.parametrize(
    ("y", "arguments", "message"),
    [
        ([], {}, "empty"),
        (np.zeros((4000, 2)), {}, "transpose"),
        ("voice.wav", {}, "librosa.load"),
        (np.zeros(100, complex), {}, "real numbers"),
        (np.zeros(100), {"fmin": 500, "fmax": 500}, "try fmin=250"),
        (np.zeros(100), {"fmax": 9000}, "fmax=8000|to 4200"),
        (np.zeros(100), {"fmin": 1e-3}, "fmin must be a number from"),
        (np.zeros(100), {"fmin": None}, "fmin must be"),
        (np.zeros(100), {"hop_length": 0}, "hop_length must be a whole number from 1"),
        (np.zeros(100), {"hop_length": 10**12}, "hop_length must be a whole number from 1"),
        (np.zeros(100), {"frame_length": 10**12}, "frame_length must be a whole number from 1"),
        (np.zeros(100), {"sr": -1}, "sr must be a positive number"),
        (np.zeros(100), {"sr": 1e11}, "sr must be"),
        (np.zeros(100), {"center": False}, "frame_length=100"),
    ],
)
def test_mistakes_name_a_remedy(function, y, arguments, message):
    with pytest.raises(pn.ParameterError, match=message):
        function(y, **RANGE | arguments)
