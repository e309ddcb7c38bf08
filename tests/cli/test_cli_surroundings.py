"""Commands on a full disk, a poor console, odd names, a shell that expands nothing, and long files."""

import io
import os
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import soundfile

import pitchnodes as pn
from pitchnodes.cli import main

SR = 8000
VOWEL = pn.signals.vowel(150, sr=SR, snr_db=30)[0]
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full, or names of any bytes")


@pytest.fixture(autouse=True)
def a_vowel_in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    soundfile.write("a.wav", VOWEL, SR)


@on_linux
@pytest.mark.parametrize("command", ["track a.wav", "score a.csv a.csv", "nodes"])
def test_a_full_standard_output_gets_one_line(command):
    Path("a.csv").write_text("0,100\n0.01,100\n0.02,100\n")
    with open("/dev/full", "wb") as full:
        done = subprocess.run(
            [sys.executable, "-m", "pitchnodes", *command.split()], stdout=full, stderr=subprocess.PIPE
        )
    assert done.returncode == 1
    assert done.stderr.endswith(b"pitchnodes: cannot write the output: No space left on device\n")
    assert b"Traceback" not in done.stderr


@on_linux
@pytest.mark.parametrize(
    "command",
    [
        "track @ -o @/out",
        "track @/@.wav -o @.npz --plot @.html",
        "notes @ -o @/out --format mid",
        "report @ -o @.csv",
        "clean @/@.wav -o @/@.flac",
        "clean @ -o @/out --keep voice",
        "run graph.json @/@.wav -o @.csv",
    ],
)
def test_names_that_are_not_utf_8(command, monkeypatch):
    name = os.fsdecode(b"caf\xe9")
    os.mkdir(name)
    os.rename("a.wav", f"{name}/{name}.wav")
    pn.Graph(pn.Input() >> pn.Level() >> pn.Sink()).save("graph.json")
    monkeypatch.setattr(sys, "stderr", io.TextIOWrapper(io.BytesIO(), "utf-8", "backslashreplace"))  # as a real one
    words = command.replace("@", name).split()
    assert main(words) == 0
    assert os.path.exists(words[words.index("-o") + 1])


@pytest.mark.parametrize("encoding", ["ascii", "cp932"])
def test_a_console_that_lacks_characters(encoding, monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding))
    print(pn.voice_report(VOWEL, sr=SR))
    assert main(["nodes"]) == 0
    assert b" us\n" in sys.stdout.buffer.getvalue().replace(b"\r", b"")


def test_patterns_are_expanded_where_the_shell_does_not(capfd):
    Path("takes [1]").mkdir()
    for name in ("takes [1]/b.wav", "takes [1]/c.wav", "takes [1]/d.flac"):
        soundfile.write(name, VOWEL, SR)
    assert main(["track", os.path.join("takes [1]", "*.wav"), "-o", "out"]) == 0
    assert sorted(path.name for path in Path("out").glob("*.csv")) == ["b.csv", "c.csv"]
    assert main(["track", "?.wav", "-o", "one.csv"]) == 0
    assert main(["track", "*.mp3"]) == 1 and "*.mp3: No such file" in capfd.readouterr().err


def test_a_reports_memory_grows_only_by_its_records():
    peaks = []
    for seconds in (1, 20, 140):
        soundfile.write("long.wav", np.resize(pn.signals.harmonic_complex(150, sr=SR) / 9, seconds * SR), SR)
        tracemalloc.start()
        assert main(["report", "long.wav", "-o", "table.csv", "-q"]) == 0
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 120 * 30_000  # the sound itself has 32,000 bytes a second
