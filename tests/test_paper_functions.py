"""What the functions of the three papers share: their nodes, and the forms in which they take numbers."""

import inspect

import librosa
import numpy as np
import pytest

import pitchnodes as pn

SR = 8000
Y = pn.signals.harmonic_complex(220, sr=SR, duration=0.4, noise=0.05)
RANGE = {"fmin": "C2", "fmax": "C6"}
CALLS = [
    (pn.pmhll, RANGE | {"bandwidth": "C7", "hop_length": 100, "fill_na": 0}),
    (pn.wavelet_pitch, RANGE | {"hop_length": 100, "center": False}),
    (pn.correlogram_pitch, RANGE),
    (pn.correlogram_pitch, RANGE | {"estimator": "argmax"}),
    (pn.wavelet_candidates, RANGE),
    (pn.interference_free_spectrum, RANGE | {"default_f0": "E3"}),
    (pn.interference_free_spectrum, {"f0": "A3"}),
    (pn.correlogram, {"frame_length": 256}),
]
IDS = [function.__name__ for function, _ in CALLS]


def in_hertz(arguments):
    return {
        name: float(librosa.note_to_hz(value)) if isinstance(value, str) and value[-1].isdigit() else value
        for name, value in arguments.items()
    }


def numbers_of(function, arguments):
    defaults = {name: each.default for name, each in inspect.signature(function).parameters.items()}
    given = defaults | in_hertz(arguments) | {"sr": SR}
    return {name: value for name, value in given.items() if isinstance(value, (int, float))}


@pytest.mark.parametrize(("function", "arguments"), CALLS, ids=IDS)
def test_note_names_and_arrays_without_axes_are_numbers(function, arguments):
    expected = function(Y, sr=SR, **in_hertz(arguments))
    np.testing.assert_equal(function(Y, sr=SR, **arguments), expected)
    arrays = {name: np.array(value) for name, value in numbers_of(function, arguments).items()}
    np.testing.assert_equal(function(Y, **arguments | arrays), expected)


def test_the_theoretical_correlogram_takes_them_too():
    expected = pn.theoretical_correlogram([220, 440], sr=SR)
    np.testing.assert_array_equal(pn.theoretical_correlogram(["A3", 440], sr=np.array(SR)), expected)
    np.testing.assert_array_equal(pn.theoretical_correlogram([["A3"], ["A4"]], sr=SR)[..., 0], expected)
    with pytest.raises(pn.ParameterError, match="note name"):
        pn.theoretical_correlogram(["H3"])


@pytest.mark.parametrize(("function", "arguments"), CALLS, ids=IDS)
def test_a_wrong_argument_is_named_and_no_default_is_quoted(function, arguments):
    for name, value in numbers_of(function, arguments).items():
        if isinstance(value, bool) or (name == "fmax" and "f0" in arguments):  # a given f0 needs no search
            continue
        with pytest.raises(pn.ParameterError, match=rf"\b{name}\b") as error:
            function(Y, **{"sr": SR} | arguments | {name: "loud"})
        assert "default is" not in str(error.value)


@pytest.mark.parametrize(
    ("function", "node"),
    [(pn.pmhll, pn.PMHLLPitch), (pn.wavelet_pitch, pn.WaveletPitch), (pn.correlogram_pitch, pn.CorrelogramPitch)],
)
@pytest.mark.parametrize("sr", [8000, 22050])
def test_a_function_gives_what_its_node_gives(function, node, sr):
    y = pn.signals.example(sr=sr)[0][: sr + 17]
    stream = node(**RANGE, hop_length=123).stream(sr=sr)
    frames = pn.Block.concatenate([stream.push(y), stream.flush()])
    np.testing.assert_allclose(frames.times[:3], np.arange(3) * 123 / sr)
    for ours, expected in zip(frames.values(), function(y, sr=sr, **RANGE, hop_length=123), strict=True):
        np.testing.assert_array_equal(ours[: len(expected)], expected)


@pytest.mark.parametrize("node", [pn.PMHLLPitch, pn.WaveletPitch])
def test_the_delay_sets_the_wait_and_frames_are_10_ms_apart(node):
    quick, slow = (node(delay=delay).stream(sr=44100) for delay in (0.02, 0.1))
    assert slow.lookahead - quick.lookahead == pytest.approx(0.08)
    assert quick.specs["f0"].rate == 100
