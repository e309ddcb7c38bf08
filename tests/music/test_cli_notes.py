import mido
import numpy as np
import pytest
import soundfile

import pitchnodes as pn
from pitchnodes.cli import main


@pytest.fixture
def songs(tmp_path):
    (tmp_path / "in").mkdir()
    for name, pitches in (("up", [220, 262]), ("down", [330, 294, 262])):
        y = pn.signals.harmonic_complex(pn.signals.steps(pitches, sr=22050), sr=22050)
        soundfile.write(tmp_path / "in" / f"{name}.flac", np.c_[y, y] / 5, 22050)
    return tmp_path / "in"


def keys(path):
    return [message.note for message in mido.MidiFile(path) if message.type == "note_on"]


def test_it_prints_what_the_function_returns(songs, capfd):
    assert main(["notes", str(songs / "up.flac")]) == 0
    y, sr = soundfile.read(songs / "up.flac")
    printed = np.loadtxt(capfd.readouterr().out.splitlines(), delimiter=",")
    assert printed == pytest.approx(np.column_stack(pn.notes(y[:, 0], sr=sr)), abs=1e-3)


def test_a_folder_becomes_midi_files_and_resumes(songs, tmp_path, capfd):
    command = ["notes", str(songs), "-o", str(tmp_path / "out"), "--format", "mid", "--pitch-bends"]
    assert main(command) == 0
    assert [keys(tmp_path / "out" / f"{name}.mid") for name in ("up", "down")] == [[57, 60], [64, 62, 60]]
    assert any(message.type == "pitchwheel" for message in mido.MidiFile(tmp_path / "out" / "up.mid"))
    assert main(command) == 0
    assert "2 already done" in capfd.readouterr().err


def test_chords(tmp_path):
    soundfile.write(tmp_path / "chord.wav", pn.signals.chord([220, 277, 330], sr=16000) / 9, 16000)
    assert main(["notes", str(tmp_path / "chord.wav"), "-o", str(tmp_path / "a.mid"), "--max-voices", "4"]) == 0
    assert sorted(keys(tmp_path / "a.mid")) == [57, 61, 64]


@pytest.mark.parametrize(
    ("flags", "words"),
    [(["--pitch-bends"], "only MIDI"), (["-o", "song.mp3"], ".mid"), (["--fmin", "C6", "--fmax", "C3"], "below")],
)
def test_mistakes_are_named(flags, words, capfd):
    assert main(["notes", "example", *flags]) == 1
    assert words in capfd.readouterr().err
