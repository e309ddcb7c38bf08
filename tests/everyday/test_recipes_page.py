"""Each recipe runs by itself, is short, and gives what it promises."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import librosa
import numpy as np
import pytest
import soundfile
from everyday import Receiver, alsa_on_files

import pitchnodes as pn

PAGE = (Path(__file__).parents[2] / "docs" / "recipes.md").read_text()
# Blocks marked "py" need torch, a sound card or a port, so the test of the whole manual passes them over.
RECIPES = {
    section.partition("\n")[0]: re.findall(r"^```py(?:thon)?\n(.*?)^```", section, re.DOTALL | re.MULTILINE)
    for section in PAGE.split("\n## ")[1:]
}
Y, F0 = pn.signals.example()


def recipe(words, number=0):
    [blocks] = [blocks for title, blocks in RECIPES.items() if words in title]
    return blocks[number]


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    soundfile.write("voice.flac", Y, 22050)
    pn.save_track("reference.csv", np.arange(0, len(Y), 220) / 22050, F0[::220])

    def run(words, number=0):
        names = {"pn": pn, "__name__": "recipe"}
        exec(recipe(words, number), names)
        return names

    return run


def accuracy(times, f0):
    return pn.score_track(pn.load_track("reference.csv"), (times, f0))["Overall Accuracy"]


def test_recipes_have_at_most_ten_lines_unless_they_teach_writing_a_node():
    teaching = {"Praat or a torch model as a node", "A composite to use again"}
    assert teaching < set(RECIPES)
    for title in set(RECIPES) - teaching:
        for block in RECIPES[title]:
            functions = sum(isinstance(part, ast.FunctionDef) for part in ast.parse(block).body)
            assert len(block.splitlines()) - 4 * functions <= 10, title  # two empty lines lie on each side of one


def test_gate_and_smooth(run):
    names = run("Gate and smooth")
    assert names["f0"] == pytest.approx(F0[np.round(names["times"] * 22050).astype(int)], rel=0.02, nan_ok=True)
    assert len(names["f0"]) == 1


def test_one_table(run):
    table = run("one table")["table"]
    assert table.shape == (1 + len(Y) // 256, 15)
    expected = librosa.feature.spectral_centroid(y=librosa.load("voice.flac")[0], hop_length=256)[0]
    np.testing.assert_allclose(table["spectral_centroid"], expected, rtol=1e-4)


def test_noise(run):
    assert run("with noise")["scores"]["Overall Accuracy"] > 0.85
    assert 20 * np.log10(np.std(soundfile.read("noisy.wav")[0] - Y)) == pytest.approx(-25, abs=0.2)


@pytest.mark.parametrize("words", ["cochlear", "Praat"])
def test_other_trackers(run, words):
    names = run(words)
    result = names["result"] if "result" in names else names["sink"].result
    assert accuracy(result.times, result["f0"]) > 0.85


def test_torch(run):
    torch = pytest.importorskip("torch")
    names = run("torch", 1)
    assert names["result"]["speech"].shape == (1 + int(np.ceil(len(Y) * 16000 / 22050)) // 160,)
    silent = names["Speech"]().stream(sr=16000).push(np.zeros(1000))["speech"]
    assert silent == pytest.approx(names["model"](torch.zeros(512)).item())


def test_composite(run):
    pn.testing.check_node(run("composite")["CleanPitch"]())
    f0 = pn.track(soundfile.read("tone.flac")[0], fmin=55, fmax=1100, sr=22050, hop_length=220)[0]
    assert accuracy(librosa.times_like(f0, hop_length=220), f0) > 0.85


def test_hours(run):
    run("Hours")
    table = np.genfromtxt("hours.csv", delimiter=",", names=True)
    assert accuracy(table["time"], table["f0"]) > 0.85 and -20 < table["level"].max() < 0


def test_sweep(run):
    table = run("sweep")["table"]
    assert len(table) == 6 and table["overall_accuracy"].min() > 0.8


def run_live(code, folder):
    """On a sound card made of files, whose microphone hears 220 Hz."""
    environment = alsa_on_files(folder)
    pn.signals.harmonic_complex(220, sr=44100, duration=5).astype(np.float32).tofile(folder / "heard.raw")
    ending = "while graph.running and graph.time < 0.6: time.sleep(0.001)\ngraph.stop()"
    script = f"import time, pitchnodes as pn\n{code}\n{ending}"
    subprocess.run([sys.executable, "-c", script], env=environment, check=True)


def test_pitch_over_osc(tmp_path):
    with Receiver() as receiver:
        assert "OSCSender(9000)" in recipe("Pure Data")
        run_live(recipe("Pure Data").replace("9000", str(receiver.port)), tmp_path)
        assert receiver.messages()[30] == ("/pitchnodes/f0", pytest.approx(220, abs=0.5))


def test_hear_it(tmp_path):
    run_live(recipe("Hear it"), tmp_path)
    played = np.fromfile(tmp_path / "played.raw", np.float32)
    f0 = pn.track(played[played != 0][:24000], fmin=55, fmax=1100, sr=48000)[0]
    assert np.nanmedian(f0) == pytest.approx(220, abs=0.5)
