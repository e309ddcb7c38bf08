"""``pitchnodes measure``: one table for a labelled corpus."""

import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import soundfile
from text_grids import AWKWARD, evenly, text_grid

import pitchnodes as pn
from pitchnodes.cli import main

SR = 16000
TIERS = {"words": [(0, 0.6, "ai")], "phones": [(0, 0.05, ""), (0.05, 0.25, "a"), (0.25, 0.35, ""), (0.35, 0.55, "i")]}


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def record(name, hz=120, tiers=TIERS, labels=None):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    y = np.concatenate([pn.signals.vowel(hz, sr=SR, duration=0.3, name=v, jitter=0.002)[0] for v in "ai"])
    soundfile.write(name, y, SR)
    if tiers:
        Path(labels or Path(name).with_suffix(".TextGrid")).write_text(text_grid(tiers, 0.6), encoding="utf-8")
    return y


def measure(flags, status=0):
    assert main(["measure", *flags.split(), "-o", "table.csv"]) == status
    return pd.read_csv("table.csv")


def test_a_row_for_each_label():
    record("in/a.wav")
    table = measure("in --tier phones --context words")
    assert table[["file", "tier", "label", "words"]].values.tolist() == [
        [os.path.join("in", "a.wav"), "phones", vowel, "ai"] for vowel in "ai"
    ]
    np.testing.assert_allclose(table[["duration", "voiced_share", "f0_mean"]], [[0.2, 1, 120]] * 2, rtol=0.01)
    np.testing.assert_allclose(table[["F1_median", "F2_median"]], [[730, 1090], [270, 2290]], rtol=0.15)
    assert table[["level_mean", "h1_h2_mean", "h1_h2_corrected_mean"]].notna().all(axis=None)
    assert measure("in")["tier"].tolist() == ["words", "phones", "phones"]
    assert measure("in --tier 2 --points 0.2,0.5")["time"].tolist() == [0.09, 0.15, 0.39, 0.45]


@pytest.mark.parametrize("rule", ["folder", "^([a-z]+)_", "/in/(\\w+)/"])
def test_semitones_from_each_speakers_median(rule):
    for name, hz in (("al/al_1", 100), ("al/al_2", 100), ("al/al_3", 141.42), ("bea/bea_1", 220)):
        record(f"in/{name}.wav", hz)
    table = measure(f"in --tier words --speaker {rule}")
    assert table["speaker"].tolist() == ["al", "al", "al", "bea"]
    np.testing.assert_allclose(table["semitones_median"], [0, 0, 6, 0], atol=0.1)


def test_a_speakers_range_shuts_out_the_octave_and_resumes(capsys):
    for number, hz in enumerate([200, 200, 200, 200, 100]):
        record(f"in/{number}.wav", hz)
    flags = "in --tier words --speaker folder --speaker-range --points 1 --jobs 2"
    table = measure(flags)
    np.testing.assert_allclose(table[["speaker_fmin", "speaker_fmax"]].iloc[0], [119, 336], atol=2)
    np.testing.assert_allclose(table["semitones"][:4], 0, atol=0.1)
    assert not table["f0"][4] < 119
    pd.testing.assert_frame_equal(measure(flags), table)
    assert "0 measured, 5 already done, 0 failed; see" in capsys.readouterr().err


def test_changed_labels_are_measured_again(capsys):
    record("in/a.wav")
    record("in/b.wav")
    measure("in --tier words")
    Path("in/b.TextGrid").write_text(text_grid({"words": [(0, 0.6, "mended")]}))
    assert measure("in --tier words")["label"].tolist() == ["ai", "mended"]
    assert "1 measured, 1 already done" in capsys.readouterr().err


def test_label_files_are_found_and_missing_ones_named(capsys):
    record("in/a.WAV", labels="in/A.textgrid")
    Path("in/a.lab").write_text("the transcript")
    record("in/b.flac", tiers={"Segments": evenly(["b"], 0.6)}, labels="in/b.flac.TextGrid")
    record("in/c.wav", tiers=None)
    Path("in/c.txt").write_text("the transcript")
    pn.save_track("in/c.csv", np.arange(60) / 100, np.full(60, 120.0))
    record("in/d.wav", tiers=None)
    Path("in/d.txt").write_text("0.100000\t0.200000\td\n")
    table = measure("in --tier words --tier segments", status=1)
    assert table["label"].tolist() == ["ai", "b"]
    errors = capsys.readouterr().err
    assert "no c.TextGrid" in errors and "no tier 'words' or 'segments'; its tiers are 1 'labels'" in errors
    assert measure("in/c.wav in/d.wav")["duration"].tolist() == [0.6, 0.1]
    assert "measured as a whole" in capsys.readouterr().err


def test_labels_in_a_folder_of_their_own():
    for speaker in "xy":
        os.makedirs(f"aligned/{speaker}")
        record(f"in/{speaker}/a.wav", tiers={"words": evenly([speaker], 0.6)}, labels=f"aligned/{speaker}/a.TextGrid")
    assert measure("in --labels aligned")["label"].tolist() == ["x", "y"]


def test_a_channel_of_stereo():
    soundfile.write("a.wav", np.column_stack([record("a.wav", hz) for hz in (120, 170)]), SR)
    assert measure("a.wav --tier words --channel 1")["f0_median"][0] == pytest.approx(170, rel=0.01)


def test_a_saved_graph(capsys):
    record("in/a.wav")
    pn.Graph(pn.Source("example") >> pn.PitchTracker()["f0", "hnr"] >> pn.Sink(path="own.csv")).save("graph.json")
    table = measure("in --tier words --graph graph.json --speaker file")
    assert table["hnr_median"][0] > 10 and abs(table["semitones_median"][0]) < 0.05 and "F1_mean" not in table
    pn.Graph(pn.Input() >> pn.Level() >> pn.Sink()).save("graph.json")
    assert "level_mean" in measure("in --tier words --graph graph.json --speaker file")
    assert not os.path.exists("own.csv")
    pn.Graph(pn.Input() >> pn.Level() >> pn.Sink(), pn.Input(name="b") >> pn.Sink()).save("graph.json")
    measure("in --graph graph.json", status=1)
    assert "needs one Source or Input" in capsys.readouterr().err


def test_labels_stay_text_in_pandas_and_r(capsys):
    record("a.wav", tiers={"odd": evenly([*AWKWARD, ""], 0.6)})
    by_default = measure("a.wav --keep-empty")["label"].tolist()
    assert by_default[1:-1] == AWKWARD[1:]
    assert "may not take the label 'NA' for text" in capsys.readouterr().err
    told = pd.read_csv("table.csv", dtype={"label": str}, keep_default_na=False, na_values=[""])
    assert told["label"].fillna("").tolist() == [*AWKWARD, ""] and told["F1_mean"].dtype == float
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    script = """
        t <- read.csv("table.csv", colClasses=c(label="character"), na.strings="", encoding="UTF-8")
        stopifnot(is.numeric(t$f0_mean), identical(names(t), strsplit(readLines("table.csv", 1), ",")[[1]]))
        writeLines(t$label[-nrow(t)], "labels.out", sep="~", useBytes=TRUE)
    """
    subprocess.run(["Rscript", "-e", script], check=True)
    assert Path("labels.out").read_text(encoding="utf-8").split("~")[:-1] == AWKWARD


def test_a_formula_is_disarmed_but_whole_in_parquet(capsys):
    texts = ["=SUM(A1)", "@SUM(A1)", "=1+1", "-2+cmd|' /C calc'!A0"]
    record("a.wav", tiers={"odd": evenly(texts, 0.6)})
    table = measure("a.wav")
    assert table["label"].tolist() == ["'" + text for text in texts]
    assert "after an apostrophe" in capsys.readouterr().err
    pytest.importorskip("pyarrow")
    assert main(["measure", "a.wav", "-o", "table.parquet"]) == 0
    pd.testing.assert_frame_equal(pd.read_parquet("table.parquet"), table.assign(label=texts), check_dtype=False)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("-o table.xlsx", ".csv, .tsv or .parquet"),
        ("-o theirs.csv", "not ours"),
        ("--speaker-range", "add --speaker"),
        ("--speaker ^x", "finds no speaker"),
        ("--labels nowhere", "names a folder"),
        ("--context syllables", "no tier 'syllables'"),
        ("--graph graph.json --fmin 80", "its own range"),
        ("--fmin 900", "fmin"),
    ],
)
def test_mistakes(flags, message, capsys):
    record("a.wav")
    Path("theirs.csv").write_text("file,speaker\n")
    assert main(["measure", "a.wav", *flags.split()]) == 1
    assert message in capsys.readouterr().err
    assert Path("theirs.csv").read_text() == "file,speaker\n"
