"""What the notebooks say of a reader's file holds for one voice, for speech and for a stereo MP3.

Only the cells that depend on the file run, and without a kernel; test_notebooks.py runs them all.
"""

import ast
import json
from pathlib import Path

import numpy as np
import pitchnodes_widgets as pw
import pytest
import soundfile
from jupyter_page import eventually

import pitchnodes as pn

NOTEBOOKS = sorted((Path(__file__).parents[2] / "notebooks").glob("*.ipynb"))


@pytest.fixture(params=["one voice", "speech", "stereo MP3"])
def recording(request, tmp_path):
    """Its path, and its median pitch."""
    if request.param == "speech":
        path = sorted((request.getfixturevalue("corpus") / "speech").glob("*.flac"))[0]
        f0 = pn.load_track(path.with_suffix(".csv"))[1]
        return path, np.median(f0[f0 > 0])
    sr, name = (16000, "voice.wav") if request.param == "one voice" else (44100, "voice.mp3")
    voice = np.pad(pn.signals.vowel(196, sr=sr, duration=2, jitter=0.003, snr_db=35)[0], sr // 4)
    voice = 0.5 * voice / np.abs(voice).max()
    soundfile.write(tmp_path / name, voice if sr == 16000 else np.transpose([voice, voice / 2]), sr)
    return tmp_path / name, 196


def names_in(tree):
    """Those that a cell reads before it sets them, and those that it sets."""
    reads, sets = set(), set()
    for statement in tree.body:
        nodes = list(ast.walk(statement))
        used = [node for node in nodes if isinstance(node, ast.Name)]
        own = {node.id for node in used if isinstance(node.ctx, ast.Store)}
        own |= {node.arg for node in nodes if isinstance(node, ast.arg)}
        reads |= {node.id for node in used} - own - sets
        sets |= own | {node.name for node in nodes if isinstance(node, (ast.FunctionDef, ast.ClassDef))}
    return reads, sets


def run(path, file, show):
    """The notebook's names, and the value that each cell ends in."""
    cells = ["".join(cell["source"]) for cell in json.loads(path.read_text())["cells"] if cell["cell_type"] == "code"]
    names, shown, dependent = {"FILE": str(file), "__name__": "notebook"}, [], {"FILE"}
    for tree in map(ast.parse, cells[1:]):
        reads, sets = names_in(tree)
        if not reads & dependent:
            dependent -= sets
            kinds = (ast.Import, ast.ImportFrom, ast.FunctionDef, ast.ClassDef)
            tree.body = [statement for statement in tree.body if isinstance(statement, kinds)]
        else:
            dependent |= sets
        last = tree.body.pop().value if tree.body and isinstance(tree.body[-1], ast.Expr) else ast.Constant(None)
        exec(compile(tree, path.name, "exec"), names)
        shown.append(eval(ast.unparse(last), names))
        if isinstance(shown[-1], pw.View):
            show(shown[-1])
    return names, shown


def heard(view, port):
    """A view's port, with what a live one has after its first second and a half."""
    eventually(lambda: not view._analyser.live or view.graph.time > 1.5)
    if view._analyser.live:
        view.pause()
    values = view.result()[port]
    assert not view._message.value or "pn-note" in view._message._dom_classes
    return values


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_is_true(path, recording, show, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    file, pitch = recording
    names, shown = run(path, file, show)
    views = [item for item in shown if isinstance(item, pw.View)]
    match path.stem.partition("-")[2]:
        case "first-steps":
            curves = [names["f0"], *(heard(view, "f0") for view in views)]
            assert all(curve.ndim == 1 for curve in curves)
        case "your-own-node" | "live-microphone":
            curves = [heard(views[0], "f0")]
        case "pmhll":
            result = names["sink"].result
            curves = [result["f0"][result["hnr"] > 10]]
        case "wavelets":
            curves = [heard(views[0], "f0")]
        case "correlogram":
            assert heard(views[0], "picture").shape[-1] == 1
            curves = []
        case "chords":
            curves = [names["f0"][names["chosen"]]]
            assert names["level"] < -3, "most of a lone voice is taken out"
        case "singing-to-midi":
            curves = [names["hz"]]
        case "voice-report":
            curves = [names["report"]["f0_median"]]
            assert np.sum(np.abs(names["closures"] - names["middle"]) < 0.075) > 3, "the plot shows cycles"
        case "tones-and-vowels":
            curves = [names["table"]["speaker_median"]]
        case "tuning-a-take":
            curves = [names["pitch_of"](names["tuned"])]
        case _:
            curves = []  # a newer notebook only has to run
    for curve in curves:
        assert np.nanmedian(curve) == pytest.approx(pitch, rel=0.01 if pitch == 196 else 0.15)
