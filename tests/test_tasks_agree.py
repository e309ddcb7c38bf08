"""A task is one node: its function, its command and a stream of it give the same. A new task adds a row to TASKS."""

import csv
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas
import pytest
import soundfile

import pitchnodes as pn
from pitchnodes.cli import COMMANDS, main

SR, HOP = 11025, 110
RANGE = {"fmin": 70, "fmax": 900}
FRAMES = RANGE | {"hop_length": HOP}
FLAGS = "--fmin 70 --fmax 900"


class Task(NamedTuple):
    """Each of the three ways ends in one array."""

    function: Callable  # of the sound
    node: pn.Node | pn.Chain
    pick: Callable  # from the node's result
    command: str = ""  # its output is the last word
    read: Callable | None = None
    tolerance: float = 1e-3


def table(path):
    return np.loadtxt(path, delimiter=",", ndmin=2)


def sound(path):
    return soundfile.read(path)[0]


def pitch_task(method, node):
    return Task(
        lambda y: getattr(pn, method)(y, sr=SR, **FRAMES, fill_na=0)[0],
        node(**FRAMES, lookahead=None),
        lambda result: np.nan_to_num(result["f0"][: 1 + len(SOUND) // HOP]),
        f"track {FLAGS} --method {method} -o out.csv",
        lambda path: table(path)[:, 1],
        tolerance=0.02,
    )


def split_task(follow, flags):
    return Task(
        lambda y: pn.split_periodic(y, sr=SR, **RANGE, follow=follow)[0],
        pn.VoiceSplitter(**RANGE, follow=follow or "voice", lookahead=None),
        lambda result: result["periodic"],
        f"clean {FLAGS} --keep voice {flags} -o out.wav",
        sound,
    )


def reported(path):
    (row,) = csv.DictReader(Path(path).read_text().splitlines())
    return [float(row[name]) for name in MEASURES]


SOUND = 0.5 * pn.signals.example(sr=SR)[0][: 3 * SR + 57]
HUM = sum(0.03 / k * np.sin(2 * np.pi * 60 * k * np.arange(len(SOUND)) / SR) for k in range(1, 9))
MEASURES = ("jitter_local", "shimmer_local", "hnr", "cpps")
TASKS = {
    "track": pitch_task("track", pn.PitchTracker),
    "pmhll": pitch_task("pmhll", pn.PMHLLPitch),
    "wavelet_pitch": pitch_task("wavelet_pitch", pn.WaveletPitch),
    "correlogram_pitch": pitch_task("correlogram_pitch", pn.CorrelogramPitch),
    "multipitch": Task(
        lambda y: pn.multipitch(y, sr=SR, **FRAMES)[0],
        pn.MultiPitchTracker(**FRAMES, lookahead=None),
        lambda result: result["f0"],
        tolerance=0.02,
    ),
    "notes": Task(
        lambda y: np.column_stack(pn.notes(y, sr=SR, **RANGE)),
        pn.NoteSegmenter(**RANGE, lookahead=None),
        lambda result: result["notes"][["time", "end", "pitch"]].tolist(),
        f"notes {FLAGS} -o out.csv",
        table,
    ),
    "remove_hum": Task(
        lambda y: pn.remove_hum(y, sr=SR),
        pn.HumRemover(lookahead=None),
        lambda result: result["audio"],
        "clean -o out.wav",
        sound,
    ),
    "split_periodic": split_task(None, ""),
    "split_periodic of the foreground": split_task("foreground", "--follow foreground"),
    "pitch_shift": Task(
        lambda y: pn.pitch_shift(y, sr=SR, n_steps=3, formant_shift=1, **RANGE),
        pn.PitchShifter(3, formant_shift=1, **RANGE, lookahead=None),
        lambda result: result["audio"],
        f"retune {FLAGS} --semitones 3 --formant-shift 1 -o out.wav",
        sound,
    ),
    "excitation_events": Task(
        lambda y: pn.excitation_events(y, sr=SR, **RANGE)[0],
        pn.ExcitationEvents(**RANGE, lookahead=None)["closures"],
        lambda result: result["closures"]["time"],
        tolerance=1e-6,
    ),
    "harmonic_levels": Task(
        lambda y: pn.harmonic_levels(y, sr=SR, **FRAMES),
        pn.HarmonicLevels(**FRAMES, lookahead=None),
        lambda result: result["levels"],
        tolerance=0.05,
    ),
    "formants": Task(
        lambda y: pn.formants(y, sr=SR, **FRAMES),
        pn.Formants(**FRAMES, lookahead=None),
        lambda result: [result["formants"], result["bandwidths"]],
        tolerance=0.5,
    ),
    "measure": Task(
        lambda y: [np.nanmedian(pn.track(y, sr=SR, **FRAMES)[0])],
        pn.PitchTracker(**FRAMES, lookahead=None),
        lambda result: result.by_label(pandas.DataFrame({"start": [0], "end": [3]}))["f0_median"],
        f"measure {FLAGS} --hop 0.01 -o out.csv",
        lambda path: pandas.read_csv(path)["f0_median"],
        tolerance=0.02,
    ),
    "voice_report": Task(
        lambda y: [pn.voice_report(y, sr=SR, **RANGE, stop=3)[name] for name in MEASURES],
        pn.VoiceMeasures(**RANGE, window=3, hop_length=SR, lookahead=None),
        lambda result: [result[name][3] for name in MEASURES],
        f"report {FLAGS} --stop 3 -o out.csv",
        reported,
        tolerance=1e-4,
    ),
}


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", TASKS)
def test_function_command_and_stream_agree(name):
    task, y = TASKS[name], np.float32(SOUND + HUM * (name == "remove_hum"))
    expected = np.array(task.function(y))
    assert np.nan_to_num(expected).any() and not np.array_equal(expected, y)
    stream = task.node.stream(sr=SR)
    streamed = pn.Block.concatenate([*map(stream.push, np.array_split(y, 23)), stream.flush()])
    np.testing.assert_allclose(task.pick(streamed), expected, atol=task.tolerance)
    if task.command:
        soundfile.write("in.wav", y, SR, "FLOAT")
        words = task.command.split()
        assert main([*words, "in.wav"]) == 0
        np.testing.assert_allclose(task.read(words[-1]), expected, atol=task.tolerance)


@pytest.mark.parametrize(
    ("flags", "function"),
    [
        ("--rate 0.8", lambda y: pn.time_stretch(y, sr=SR, rate=0.8)),
        ("--target D:maj --vibrato 1", lambda y: pn.retune(y, sr=SR, target="D:maj", vibrato=1)),
    ],
)
def test_changes_that_have_no_public_node_agree_with_their_command(flags, function):
    soundfile.write("in.wav", SOUND, SR, "FLOAT")
    assert main(f"retune in.wav -o out.wav {flags}".split()) == 0
    np.testing.assert_allclose(sound("out.wav"), function(SOUND), atol=1e-4)


def test_every_command_that_does_a_task_has_a_row():
    rows = {task.command.split()[0] for task in TASKS.values() if task.command}
    assert rows == set(COMMANDS) - {"listen", "run", "score", "nodes"}


def test_each_channel_without_a_voice_is_split_by_its_foreground():
    y = np.float32([SOUND, 0.2 * np.resize(pn.signals.harmonic_complex(882, sr=SR, harmonics=5), len(SOUND))])
    soundfile.write("in.wav", y.T, SR, "FLOAT")
    assert main(["clean", "in.wav", "-o", "out.wav", "--keep", "voice", "--fmin", "55"]) == 0
    alone = [pn.split_periodic(channel, sr=SR)[0] for channel in y]
    np.testing.assert_allclose(sound("out.wav").T, alone, atol=1e-4)
    assert (alone[1] - y[1]).std() < 0.1 * y[1].std()


@pytest.mark.parametrize(
    ("save", "path", "function", "node"),
    [
        (pn.save_notes, "a.mid", lambda y: pn.notes(y, sr=SR, return_velocity=True), pn.NoteSegmenter(lookahead=None)),
        (
            pn.save_closures,
            "a.csv",
            lambda y: pn.excitation_events(y, sr=SR),
            pn.ExcitationEvents(lookahead=None)["closures"],
        ),
        (
            pn.save_track,
            "a.csv",
            lambda y: (np.arange(1 + len(y) // HOP) * HOP / SR, pn.track(y, sr=SR, **FRAMES)[0]),
            pn.PitchTracker(**FRAMES, lookahead=None),
        ),
    ],
)
def test_a_functions_result_and_a_nodes_are_saved_alike(save, path, function, node):
    save(path, function(SOUND))
    first = Path(path).read_bytes()
    save(path, node(SOUND, sr=SR))
    assert Path(path).read_bytes() == first and len(first) > 50
