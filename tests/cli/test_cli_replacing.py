"""No command replaces another's output, or one that was edited, unless it is told to."""

import json
import os
from pathlib import Path

import pytest
import soundfile

import pitchnodes as pn
from pitchnodes.cli import main

FIXTURES = Path(__file__).parents[1] / "data"


@pytest.fixture(autouse=True)
def a_tone_in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    soundfile.write("in/a.wav", 0.2 * pn.signals.harmonic_complex(200, sr=8000, duration=0.5), 8000)


def run(words):
    return main(words.split())


def assert_replaced_only_when_told(command, path, cause, capfd):
    before = Path(path).read_bytes()
    assert run(command) == 1
    assert cause in capfd.readouterr().err and Path(path).read_bytes() == before
    assert run(f"{command} --overwrite") == 0
    assert Path(path).read_bytes() != before
    assert run(f"{command} --fmax 450 --overwrite" if command.startswith("clean in/") else f"{command} --fmax 450") == 0


@pytest.mark.parametrize(
    ("first", "second"),
    [("notes", "track in -o out"), ("track", "notes in -o out"), ("notes", "track in/a.wav -o out/a.csv")],
)
def test_another_commands_output(first, second, capfd):
    assert run(f"{first} in -o out") == 0
    assert_replaced_only_when_told(second, "out/a.csv", f"written by pitchnodes {first}", capfd)


def test_a_table_does_not_replace_a_track(capfd):
    assert run("track in/a.wav -o a.csv") == 0
    assert_replaced_only_when_told("report in -o a.csv", "a.csv", "not ours", capfd)


@pytest.mark.parametrize("again", ["--no-resume", "--fmin 70"])
@pytest.mark.parametrize(
    ("command", "path"),
    [
        ("track in -o out", "out/a.csv"),
        ("notes in -o out --format mid", "out/a.mid"),
        ("clean in -o out", "out/a.wav"),
        ("report in -o table.csv", "table.csv"),
    ],
)
def test_an_edited_output(command, path, again, capfd):
    assert run(command) == 0
    status = os.stat(path)
    Path(path).write_bytes(Path(path).read_bytes()[:-1] + b"!")
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert_replaced_only_when_told(f"{command} {again}", path, "was changed after", capfd)


def test_an_edited_output_that_is_done_is_left_alone(capfd):
    assert run("track in -o out") == 0
    Path("out/a.csv").write_text("0,123\n")
    assert run("track in -o out") == 0
    assert Path("out/a.csv").read_text() == "0,123\n"


def stored_journal(version):
    """A fixture's one line, which `notes` wrote for this output, with the input as it is here."""
    entry, status = json.loads((FIXTURES / f"journal-v{version}.jsonl").read_text()), os.stat("in/a.wav")
    entry["input"], entry["done"][:3] = (
        os.path.abspath("in/a.wav"),
        (status.st_size, status.st_mtime_ns, pn.__version__),
    )
    Path("out").mkdir()
    Path("out/a.csv").write_bytes(b"0.000000,0.500000,200.000\n")
    Path("out/.pitchnodes-journal").write_text(json.dumps(entry) + "\n")


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_journal_resumes_and_protects(version, capfd):
    stored_journal(version)
    assert run("notes in -o out") == 0 and "1 already done" in capfd.readouterr().err
    assert run("track in -o out") == 1 and "written by pitchnodes notes" in capfd.readouterr().err
    assert run("notes in -o out --fmin 70") == 0


def test_an_output_that_is_newer_than_a_journal_of_version_1_counts_as_edited(capfd):
    stored_journal(1)
    os.utime("out/.pitchnodes-journal", (0, 0))
    Path("out/a.csv").write_text("0,1,123\n")
    assert run("notes in -o out") == 0
    assert_replaced_only_when_told("notes in -o out --fmin 70", "out/a.csv", "was changed after", capfd)
