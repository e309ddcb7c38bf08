"""Whatever a user of librosa passes: note names, arrays without axes, and the arguments of yin and pyin."""

import argparse
import inspect
from collections.abc import Mapping

import librosa
import numpy as np
import pytest

import pitchnodes as pn
from pitchnodes.cli import build_parser

SR = 16000
TONE = pn.signals.harmonic_complex(220, sr=SR, duration=0.6, noise=0.01)
# For each argument that is a frequency, a note and its Hz.
NOTES = {"fmin": "A2", "fmax": "A4", "f0": "A3", "default_f0": "A3", "frequency": "A1", "frequencies": ["A3", "A4"]}
NOTES |= {"carrier": "A6", "modulation": "A3"}
SWEEP_NOTES = {"start": "A2", "stop": "A4"}
OTHERS = {"y": TONE, "sr": SR, "snr_db": 20, "hop_length": 256, "n_steps": 2, "rate": 0.8}
FUNCTIONS = [
    function
    for module in (pn, pn.signals)
    for name in module.__all__
    if inspect.isfunction(function := getattr(module, name))
    and (module is pn.signals or {"y", "frequencies"} & set(inspect.signature(function).parameters))
]
each_function = pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: function.__name__)


def arguments_of(function):
    """Every argument that is a number or is needed, and those of them that can be note names."""
    parameters = inspect.signature(function).parameters
    notes = SWEEP_NOTES if function is pn.signals.sweep else NOTES
    named = {name: note for name, note in notes.items() if name in parameters}
    if "f0" in named and parameters["f0"].default is None:  # a whole track
        del named["f0"]
    numbers = {name: each.default for name, each in parameters.items() if isinstance(each.default, (int, float))}
    numbers |= {name: value for name, value in OTHERS.items() if name in parameters}
    return numbers | {name: np.asarray(librosa.note_to_hz(note)).tolist() for name, note in named.items()}, named


def plain(result):
    return dict(result) if isinstance(result, Mapping) else result


@each_function
def test_note_names_and_arrays_without_axes_give_what_numbers_give(function):
    numbers, notes = arguments_of(function)
    expected = plain(function(**numbers))
    np.testing.assert_equal(plain(function(**{name: np.array(value) for name, value in numbers.items()})), expected)
    if notes:
        np.testing.assert_equal(plain(function(**numbers | notes)), expected)


@each_function
def test_a_misspelt_note_gets_a_clear_error_that_quotes_no_default(function):
    numbers, notes = arguments_of(function)
    for name in notes:
        with pytest.raises(pn.ParameterError, match="H2") as error:
            function(**numbers | {name: ["H2"] if name == "frequencies" else "H2"})
        assert "default" not in str(error.value).replace("default_f0", "")


def test_every_parameter_of_a_node_that_is_a_frequency_takes_a_note_name():
    for node_type in pn.node_types().values():
        for name, parameter in node_type.parameters.items():
            if name in ("fmin", "fmax", "cutoff", "frequency"):
                note = librosa.hz_to_note(np.ravel(parameter.default if parameter.default else 440)[0])
                assert np.allclose(parameter.check(str(note)), librosa.note_to_hz(note)), f"{node_type.__name__}.{name}"


def test_every_flag_for_a_pitch_takes_a_note_name():
    (commands,) = (action for action in build_parser()._actions if isinstance(action, argparse._SubParsersAction))
    flags = [flag for command in commands.choices.values() for flag in command._actions if flag.metavar == "HZ"]
    assert len(flags) >= 6
    for flag in (flag for flag in flags if flag.dest != "tuning"):  # that one says what the notes are
        assert flag.type("A4") == flag.type("440") == 440, flag.option_strings
        assert flag.type("G#4") == flag.type("Ab4") == pytest.approx(415.305, abs=0.001)
        for wrong in ("H2", "C", "C999999", "nan"):
            with pytest.raises(argparse.ArgumentTypeError, match=wrong):
                flag.type(wrong)


@pytest.mark.parametrize(("ours", "theirs"), [(pn.track, librosa.pyin), (pn.track_f0, librosa.yin)])
def test_every_argument_of_the_installed_librosa_is_taken_with_its_default(ours, theirs):
    taken = inspect.signature(ours).parameters
    for name, parameter in inspect.signature(theirs).parameters.items():
        if name != "win_length":  # its default is a mark that it is deprecated
            np.testing.assert_equal(taken[name].default, parameter.default, err_msg=name)
        assert taken[name].kind == parameter.kind


@pytest.mark.parametrize("options", [{}, {"center": False, "frame_length": 1001, "hop_length": 100}])
def test_track_f0_gives_the_array_of_yin(options):
    y = np.stack([TONE, TONE[::-1]])
    ours, theirs = (function(y, fmin=110, fmax=440, sr=SR, **options) for function in (pn.track_f0, librosa.yin))
    assert (ours.shape, ours.dtype) == (theirs.shape, theirs.dtype)
    np.testing.assert_allclose(ours[:, 2:-2], theirs[:, 2:-2], rtol=0.005)


@pytest.mark.parametrize(
    "y", [np.zeros(SR), np.zeros(1), np.ones(SR), np.random.default_rng(0).standard_normal(SR), np.pad(TONE, SR)]
)
def test_track_f0_is_never_nan(y):
    f0 = pn.track_f0(y, fmin="A2", fmax="A4", sr=SR)
    assert np.all((f0 >= 110 * 0.97) & (f0 <= 440 * 1.03))
