"""`Snap`, `retune` and its command."""

from pathlib import Path

import librosa
import numpy as np
import pytest
import soundfile
from made_voices import SR, decibels, lines, middle, share_at, vowel

import pitchnodes as pn
from pitchnodes.cli import main

T = np.arange(200) / 100
FLAT = vowel(215, seconds=1)


@pn.node(output="f0", unit="Hz", kind="pitch")
def Hertz(midi):
    return np.where(midi > 0, librosa.midi_to_hz(midi.astype(float)), np.nan)


def snapped(midi, *notes, **settings):
    return librosa.hz_to_midi((Hertz() >> pn.Snap(*notes, **settings))(midi, sr=100)["target"])


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("notes", "expected"),
    [
        ("chromatic", 61),
        ("A:min", 62),
        ("Bb minor", 61),
        ("b:dorian", 61),
        ("C Eb G", 60),
        (["E", "G"], 64),
        ("A3, C5", 57),
        ([220, 440], 57),
        ("C4+50 A5", 60.5),
    ],
)
def test_each_way_to_name_notes(notes, expected):
    assert snapped(np.full(50, 61.2), notes, speed=0) == pytest.approx(expected)


@pytest.mark.parametrize("notes", ["H:min", "A:blues", "", "C -3", "nan"])
def test_unknown_notes_are_refused(notes):
    with pytest.raises(pn.ParameterError, match="neither a key"):
        pn.Snap(notes)


def test_speed_strength_tuning_and_degrees():
    sung = np.full(100, 57.4)
    assert snapped(sung, speed=0.1) - 57 == pytest.approx(0.4 * np.exp(-np.arange(1, 101) / 10), abs=1e-4)
    assert snapped(sung, speed=0, strength=0.25) == pytest.approx(57.3)
    assert snapped(sung, speed=0, tuning=440 * 2 ** (0.3 / 12)) == pytest.approx(57.3)
    assert snapped(sung, "A:min", speed=0, degrees=(-1, 2, 7))[:, -1] == pytest.approx([55, 60, 69])


@pytest.mark.parametrize("lookahead", [0, None])
@pytest.mark.parametrize(("depth", "hertz"), [(0.1, 6), (0.5, 5), (1, 5.5), (0.7, 7)])
def test_a_vibrato_between_two_notes_does_not_flutter(depth, hertz, lookahead):
    notes = snapped(60.5 + depth * np.sin(2 * np.pi * hertz * T), speed=0, lookahead=lookahead)
    assert np.ptp(notes[30:-10]) < 1e-6


@pytest.mark.parametrize(("lookahead", "late"), [(0, 1), (None, 0)])
def test_a_new_note_is_taken_at_once(lookahead, late):
    sung = np.repeat([60.2, 61.1, 0, 62.8, 60.9], 40)
    wrong = np.abs(snapped(sung, speed=0, lookahead=lookahead) - np.round(sung)) > 1e-3
    assert wrong.sum() <= 2 * late


def test_a_step_of_a_wavering_voice_visits_no_note_between():
    sung = np.interp(T, [0.98, 1.02], [60, 62]) + 0.15 * np.sin(2 * np.pi * 6 * T)
    assert np.sum(np.abs(snapped(sung, speed=0, lookahead=None) - 61) < 0.5) <= 2


def test_vibrato_and_scoops_can_be_left_alone():
    swing = 0.6 * np.sin(2 * np.pi * 5.5 * T)
    tuned = snapped(60.3 + swing, vibrato=1, lookahead=None)
    assert np.abs(tuned - 60 - swing)[40:-10].max() < 0.05
    scoop = 60.3 - np.maximum(3 - 12 * T, 0)
    moved = snapped(scoop, vibrato=1, lookahead=None) - scoop
    assert np.abs(np.diff(moved)).max() < 0.1 and moved[-1] == pytest.approx(-0.3, abs=0.02)


def test_every_form_of_a_target_gives_its_pitch():
    pn.save_track("a.PitchTier", T[:100], np.full(100, 220.0))
    pn.save_notes("a.mid", np.array([[0, 1.0]]), [220.0])
    pair, notes = ([0, 1], [220, 220]), (np.array([[0, 1.0]]), [220.0])
    for target in ("A:min", ["A", "E"], 220, "A3", np.full(32, 220), pair, notes, "a.PitchTier", Path("a.mid")):
        assert share_at(pn.retune(FLAT, sr=SR, target=target), 220) > 0.99, target


def test_a_drawn_stretch_changes_only_itself():
    y = vowel(200, seconds=2)
    tuned = pn.retune(y, sr=SR, target=np.where((T > 0.3) & (T < 0.7), 250, np.nan), hop_length=160)
    assert share_at(tuned[4800:11200], 250) > 0.99
    for part in (slice(0, 4000), slice(27000, None)):
        np.testing.assert_array_equal(tuned[part], y[part])


def test_a_moving_pitch_is_flattened():
    t = np.arange(SR) / SR
    y = vowel(140 * 2 ** (np.sin(2 * np.pi * 2 * t) / 3))
    f0 = pn.track(pn.retune(y, sr=SR, target=150), sr=SR, fmin=65, fmax=400, hop_length=160)[0]
    assert np.abs(1200 * np.log2(f0[5:-5] / 150)).max() < 15


def test_rows_of_target_give_a_harmony_at_the_same_level():
    triad = librosa.note_to_hz(["A3", "C4", "E4"])
    for arguments in ({"target": "A:min", "degrees": (0, 2, 4)}, {"target": triad[:, None]}):
        harmony = pn.retune(FLAT, sr=SR, **arguments)
        assert abs(decibels(middle(harmony).std() / middle(FLAT).std())) < 1
        assert np.abs(lines(harmony, triad)).min() > 30 * abs(lines(harmony, [187])[0])
    sound, shifter = pn.Input(), pn.PitchShifter()
    pitches = sound >> pn.PitchTracker()["f0"] >> pn.Snap("A:min", degrees=(0, 2, 4))
    voices = pn.Graph(sound >> shifter["voices"] >> pn.Sink(), pitches >> shifter["target"])(FLAT, sr=SR)["voices"]
    assert min(map(share_at, voices, triad)) > 0.98


@pytest.mark.parametrize(
    ("target", "words"),
    [
        (None, "must be a key"),
        (np.full(9, 220), "target has 9 frames"),
        ("no.PitchTier", "no.PitchTier"),
        (9000, "sr / 2"),
    ],
)
def test_a_wrong_target_is_named(target, words):
    with pytest.raises(pn.ParameterError, match=words):
        pn.retune(FLAT, sr=SR, target=target)


def test_the_command_does_all_three_on_a_folder_of_stereo_files():
    Path("in").mkdir()
    soundfile.write("in/a.flac", np.array([FLAT, 0.5 * FLAT]).T, SR, "PCM_16")
    assert main(["retune", "in", "-o", "out", "--target", "A3", "--semitones", "-12", "--rate", "0.5"]) == 0
    (left, right), info = soundfile.read("out/a.flac")[0].T, soundfile.info("out/a.flac")
    assert (info.frames, info.subtype) == (2 * SR, "PCM_16")
    assert share_at(left, 110) > 0.98 and np.std(right - 0.5 * left) < 0.02 * left.std()


def test_the_command_notices_an_edited_target():
    Path("in").mkdir()
    soundfile.write("in/a.wav", FLAT, SR)
    for hertz in (180.0, 260.0):
        pn.save_track("goal.PitchTier", T[:100], np.full(100, hertz))
        assert main(["retune", "in", "-o", "out", "--target", "goal.PitchTier"]) == 0
        assert share_at(soundfile.read("out/a.wav")[0], hertz) > 0.99


@pytest.mark.parametrize(
    ("flags", "words"), [("", "say what to change"), ("--speed 0", "needs a --target"), ("--target Q", "neither a key")]
)
def test_the_command_names_mistakes(flags, words, capsys):
    assert main(f"retune example -o out.wav {flags}".split()) != 0
    assert words in capsys.readouterr().err and not Path("out.wav").exists()
