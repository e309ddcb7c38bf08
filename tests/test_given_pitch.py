"""Every function with ``f0=`` takes the same forms of it, and means the same by them."""

import inspect

import numpy as np
import pytest

import pitchnodes as pn

SR, HOP = 16000, 400
Y = 0.2 * pn.signals.harmonic_complex(220, sr=SR, duration=0.5)
FRAMES = np.full(1 + len(Y) // HOP, 220.0)
GAP = np.arange(len(FRAMES)) > 12
# What each function is asked for, so that it returns an array.
RESULTS = {
    "notes": lambda **given: np.column_stack(pn.notes(Y, **given)),
    "split_periodic": lambda **given: pn.split_periodic(Y, **given)[0],
    "excitation_events": lambda **given: pn.excitation_events(Y, **given, sparse=False),
    "interference_free_spectrum": lambda **given: pn.interference_free_spectrum(Y, **given),
    "harmonic_levels": lambda **given: pn.harmonic_levels(Y, **given),
    "formants": lambda **given: np.nan_to_num(pn.formants(Y, **given)[0]),
    "pitch_shift": lambda **given: pn.pitch_shift(Y, n_steps=3, **given),
    "time_stretch": lambda **given: pn.time_stretch(Y, rate=0.8, **given),
    "retune": lambda **given: pn.retune(Y, target="C G", **given),
}
OF_ONE_VOICE = ("pitch_shift", "time_stretch", "retune")
pytestmark = pytest.mark.filterwarnings("ignore:.*no single pitch")  # some pitches here are wrong on purpose


@pytest.fixture(params=RESULTS)
def result(request):
    return lambda f0: np.squeeze(RESULTS[request.param](sr=SR, f0=f0, hop_length=HOP))


def test_no_function_is_left_out():
    functions = (item for item in map(pn.__getattr__, pn.__all__) if inspect.isfunction(item))
    assert {f.__name__ for f in functions if {"y", "f0"} <= set(inspect.signature(f).parameters)} == set(RESULTS)


def test_the_forms_of_one_pitch_give_the_same(result):
    expected = result(FRAMES)
    one_frame_off = FRAMES[1:], np.r_[FRAMES, 220]
    for f0 in (220, "A3", [220], ["A3"] * len(FRAMES), FRAMES.astype(int), tuple(FRAMES), FRAMES[None], *one_frame_off):
        np.testing.assert_array_equal(result(f0), expected)
    assert not np.array_equal(result(150), expected, equal_nan=True)


def test_the_marks_of_unvoiced_frames_give_the_same(result):
    expected = result(np.where(GAP, np.nan, FRAMES))
    for mark in (0, -220, np.inf):
        np.testing.assert_array_equal(result(np.where(GAP, mark, FRAMES)), expected)
    assert not np.array_equal(result(FRAMES), expected, equal_nan=True)


@pytest.mark.parametrize("result", [name for name in RESULTS if name not in OF_ONE_VOICE], indirect=True)
def test_a_row_for_each_voice(result):
    assert result([FRAMES, 1.5 * FRAMES]).size


@pytest.mark.parametrize(
    ("f0", "words"),
    [
        (100 * FRAMES, "at most sr / 2"),
        (FRAMES[:-3], "hop_length that it was tracked with"),
        (FRAMES[None, None], "must be shaped"),
        (FRAMES > 0, "array of Hz"),
        ([], "array of Hz"),
        ("high", "note name"),
        ([FRAMES, FRAMES[1:]], "f0 must be"),
        ((FRAMES, FRAMES > 0, FRAMES / 300), "not all that a tracker returns"),
    ],
)
def test_mistakes_get_the_same_words(result, f0, words):
    with pytest.raises(pn.ParameterError, match=words):
        result(f0)


@pytest.mark.parametrize(("hop", "lookahead"), [(400, 0), (256, 0), (400, None), (1024, None)])
def test_frames_are_as_good_as_the_curve_between_them(hop, lookahead):
    samples = np.arange(SR + 1)
    contour = 220 * 2 ** (np.sin(2 * np.pi * 3 * samples / SR) / 12)
    wanted = pn.signals.harmonic_complex(contour[:-1], sr=SR)
    y = wanted + wanted.std() * np.random.default_rng(0).standard_normal(SR)
    coarse, fine = (
        np.std(pn.split_periodic(y, sr=SR, f0=f0, hop_length=step, lookahead=lookahead)[0] - wanted)
        for f0, step in ((contour[::hop], hop), (np.interp(samples, samples[::hop], contour[::hop]), 1))
    )
    assert coarse < 1.03 * fine
