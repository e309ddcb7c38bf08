"""``pitchnodes clean``."""

import numpy as np
import pytest
import soundfile

import pitchnodes as pn
from pitchnodes.cli import main

SR = 16000


@pytest.fixture
def voice(tmp_path, monkeypatch):
    """Also writes clean.wav, and humming.wav in stereo."""
    monkeypatch.chdir(tmp_path)
    y = 0.5 * pn.signals.example(sr=SR)[0]
    hum = sum(0.03 / k * np.sin(2 * np.pi * 60 * k * np.arange(len(y)) / SR) for k in range(1, 9))
    soundfile.write("clean.wav", y, SR, "FLOAT")
    soundfile.write("humming.wav", np.c_[y + hum, y - hum], SR, "FLOAT")
    return y


def read(path):
    return soundfile.read(path, dtype="float32")[0].T


def test_it_removes_hum_as_the_function_does_and_says_so(voice, capsys):
    assert main(["clean", "humming.wav", "-o", "out.wav"]) == 0
    assert "removed hum of 60.00 Hz and -32 dB from 100% of it" in capsys.readouterr().err
    np.testing.assert_array_equal(read("out.wav"), pn.remove_hum(read("humming.wav"), sr=SR))
    assert (read("out.wav") - voice).std() < 0.002


def test_without_hum_the_sound_is_copied(voice, capsys):
    assert main(["clean", "clean.wav", "-o", "out.wav"]) == 0
    assert "found no hum" in capsys.readouterr().err
    np.testing.assert_array_equal(read("out.wav"), voice)


def test_the_voice_and_the_rest_add_up(voice):
    for part in ("voice", "rest"):
        assert main(["clean", "humming.wav", "-o", f"{part}.wav", "--keep", part, "-q"]) == 0
    assert (read("voice.wav") + read("rest.wav") - voice).std() < 0.002
    assert read("rest.wav").std() < 0.3 * read("voice.wav").std()


def test_it_warns_when_there_is_no_voice_to_keep(voice, capsys):
    soundfile.write("silence.wav", np.zeros(SR), SR)
    assert main(["clean", "silence.wav", "-o", "out.wav", "--keep", "voice", "-q"]) == 0
    assert "found no pitch" in capsys.readouterr().err


def test_a_file_is_replaced_only_when_asked(voice, capsys):
    assert main(["clean", "humming.wav", "-o", "clean.wav"]) == 1
    assert "--overwrite" in capsys.readouterr().err
    np.testing.assert_array_equal(read("clean.wav"), voice)
    assert main(["clean", "humming.wav", "-o", "humming.wav", "--overwrite"]) == 0
    assert (read("humming.wav") - voice).std() < 0.002
