"""Closures written for Praat, and the report command."""

import csv
import io
from pathlib import Path

import numpy as np
import pytest
import soundfile
from pulse_vowels import SR, rough_vowel

import pitchnodes as pn
from pitchnodes.cli import main


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_praat_reads_the_closures_and_finds_the_same_jitter():
    parselmouth = pytest.importorskip("parselmouth")
    call, y = parselmouth.praat.call, rough_vowel(130, 0.01, 0.03)[0]
    instants, _ = pn.excitation_events(y, sr=SR, fmin=60)
    pn.save_closures("a.PointProcess", instants, duration=1)
    points = parselmouth.read("a.PointProcess")
    assert (points.class_name, call(points, "Get end time")) == ("PointProcess", 1)
    np.testing.assert_array_equal(call(points, "To Matrix").values[0], instants)
    theirs = call(points, "Get jitter (local)", 0, 0, 0.8 / 600, 1.25 / 60, 1.3)
    assert pn.voice_report(y, sr=SR)["jitter_local"] == pytest.approx(theirs)
    pn.save_closures("none.PointProcess", [])
    assert call(parselmouth.read("none.PointProcess"), "Get number of points") == 0


def test_mir_eval_reads_the_events_of_a_port():
    mir_eval = pytest.importorskip("mir_eval")
    events = pn.ExcitationEvents()["closures"].stream(sr=SR).push(rough_vowel(130, 0.01, 0.03)[0])["closures"]
    pn.save_closures("a.csv", events)
    assert len(events) > 50
    np.testing.assert_array_equal(mir_eval.io.load_events("a.csv"), events["time"])


@pytest.mark.parametrize(
    ("name", "instants", "duration", "words"),
    [
        ("a.wav", [0.1], None, "PointProcess"),
        ("a.csv", ([0.1, 0.2], [9.0, 8.0]), None, "one row of seconds"),
        ("a.csv", [160, 320], None, "not indices"),
        ("a.csv", [0.2, 0.1], None, "increasing"),
        ("a.csv", [np.nan], None, "finite"),
        ("a.PointProcess", [0.5], 0.4, "duration"),
    ],
)
def test_a_mistake_leaves_the_old_file(name, instants, duration, words):
    Path(name).write_text("old")
    with pytest.raises(pn.ParameterError, match=words):
        pn.save_closures(name, instants, duration=duration)
    assert Path(name).read_text() == "old"


def rows(text, **dialect):
    return list(csv.DictReader(io.StringIO(text), **dialect))


def test_a_folder_gives_a_row_for_each_file_and_resumes(capsys):
    Path("in").mkdir()
    y = rough_vowel(130, 0.01, 0.03)[0]
    soundfile.write("in/a, é.wav", y, SR, "FLOAT")
    soundfile.write("in/quiet.wav", 0 * y, SR)
    Path("in/broken.wav").write_text("no sound")
    assert main(["report", "in", "-o", "table.csv"]) == 1
    assert "broken.wav" in capsys.readouterr().err
    table = Path("table.csv").read_text(encoding="utf-8-sig")
    vowel, quiet = rows(table)
    report = pn.voice_report(y, sr=SR)
    assert (vowel["file"], vowel["duration"]) == (str(Path("in/a, é.wav")), "1")
    np.testing.assert_allclose([float(vowel[name] or "nan") for name in report], list(report.values()), rtol=1e-6)
    assert vowel["reasons"] == f"vibrato_rate vibrato_extent: {report.reasons['vibrato_rate']}"
    assert (quiet["hnr"], quiet["pulses"]) == ("", "0") and "silent" in quiet["reasons"]

    Path("in/broken.wav").unlink()
    assert main(["report", "in", "-o", "table.csv"]) == 0
    assert "0 measured, 2 already done" in capsys.readouterr().err
    assert Path("table.csv").read_text(encoding="utf-8-sig") == table
    assert main(["report", "in", "-o", "table.csv", "--start", "0.25", "--stop", "0.75"]) == 0
    assert rows(Path("table.csv").read_text(encoding="utf-8-sig"))[0]["duration"] == "0.5"


def test_a_name_stays_text_on_standard_output(capfd):
    soundfile.write("=1+1.wav", rough_vowel(130, 0, 0)[0], SR)
    assert main(["report", "=1+1.wav", "-q"]) == 0
    (row,) = rows(capfd.readouterr().out)
    assert (row["file"], round(float(row["f0_median"]))) == ("'=1+1.wav", 130)


@pytest.mark.parametrize(
    ("flags", "words"),
    [(["-o", "a.wav"], ".csv or .tsv"), (["--fmin", "900"], "below fmax"), (["--start", "5"], "beyond the end")],
)
def test_the_command_names_mistakes(flags, words, capsys):
    soundfile.write("a.wav", np.zeros(SR), SR)
    assert main(["report", "a.wav", *flags]) != 0
    assert words in capsys.readouterr().err
    assert soundfile.info("a.wav").frames == SR
