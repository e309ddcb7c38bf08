import subprocess
import sys

import numpy as np
import pytest
import soundfile

import pitchnodes as pn

SR = 8000
TIMES = np.arange(50) / 100


def tone(hertz):
    return pn.signals.harmonic_complex(hertz, sr=SR, duration=0.5)


@pytest.fixture
def folder(tmp_path):
    for name, hertz in (("high", 400), ("low", 100)):
        soundfile.write(tmp_path / f"{name}.wav", np.stack([tone(hertz)] * 2, axis=1), SR, "FLOAT")
        pn.save_track(tmp_path / f"{name}.csv", TIMES, np.full(50, hertz))
    return tmp_path


def test_a_row_is_what_the_node_gives_by_hand(folder):
    tracker = pn.PitchTracker()
    table = pn.sweep(tracker, folder, {"fmin": [60, 300], "lookahead": [0, None]}, reference=".csv", keep=True)
    assert table[["fmin", "lookahead"]].values.tolist()[::2] == [[60, 0], [60, None], [300, 0], [300, None]]
    assert table.attrs["settings"] == ["fmin", "lookahead"] and table.attrs["measures"][0] == "overall_accuracy"
    assert tracker.settings == pn.PitchTracker().settings
    stream = pn.PitchTracker(fmin=60, lookahead=0).stream(sr=SR)
    by_hand = pn.Block.concatenate([stream.push(tone(100)), stream.flush()])
    row = table.iloc[1]
    assert row["recording"].endswith("low.wav") and row["speed"] > 0
    np.testing.assert_allclose(row["result"]["f0"], by_hand["f0"], rtol=1e-5)
    scores = pn.score_track((TIMES, np.full(50, 100)), (by_hand.times, by_hand["f0"]))
    assert row["overall_accuracy"] == scores["Overall Accuracy"] > 0.8
    assert table.iloc[5]["raw_pitch_accuracy"] == 0


def test_a_graph_keeps_its_other_sources_and_writes_nothing(tmp_path):
    mix, calls = pn.Mix(), []
    graph = pn.Graph(
        pn.Source("example") >> mix >> pn.Level() >> pn.Sink(callback=calls.append),
        pn.Source(np.full(800, 0.1), SR, loop=True) >> pn.Gain(name="noise") >> mix,
        mix >> pn.Gain() >> pn.AudioWriter(tmp_path / "out.wav"),
    )
    table = pn.sweep(graph, {"silence": np.zeros(4000)}, {"noise.db": [0, -20]}, sr=SR)
    assert table["median_level"].round(2).tolist() == [-20, -40]
    assert calls == list(tmp_path.iterdir()) == []
    with pytest.raises(pn.ParameterError, match="noise.db"):
        pn.sweep(graph, None, {"db": [0]})


def test_a_graph_with_an_input_and_a_parameter_of_a_design():
    sound = pn.Input()
    graph = pn.Graph(sound >> pn.Filterbank(pn.Wavelets()) >> pn.Level() >> pn.Sink())
    table = pn.sweep(graph, (tone(200), SR), {"design.fmin": [100, 200]}, measure=lambda r: {"bands": len(r["level"])})
    assert table["bands"][0] > table["bands"][1] > 0


def test_jobs_give_the_same_table_even_with_a_lambda(folder):
    tables = [
        pn.sweep(pn.Gain() >> pn.Level(), folder, {"db": [0, -6]}, measure=lambda r: r["level"].max(), jobs=jobs)
        for jobs in (1, 2)
    ]
    assert tables[0].drop(columns="speed").equals(tables[1].drop(columns="speed"))
    assert tables[0]["measure"][0] - tables[0]["measure"][2] == pytest.approx(6, abs=1e-3)


def test_on_a_cluster(folder):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        there = pn.sweep(pn.Gain() >> pn.Level(), folder, {"db": [0, -6]}, scheduler=cluster.scheduler_address)
    here = pn.sweep(pn.Gain() >> pn.Level(), folder / "*.wav", {"db": [0, -6]})
    assert there.drop(columns="speed").equals(here.drop(columns="speed"))


def test_one_failure_costs_only_its_row(folder):
    with pytest.warns(pn.InputWarning, match="3 of 4 runs failed"):
        table = pn.sweep(pn.PitchTracker(), [folder / "low.wav", folder / "gone.wav"], {"fmin": [60, 2000]})
    assert table["median_f0"].isna().tolist() == [False, True, True, True]
    assert "gone.wav" in table["error"][1] and "below fmax" in table["error"][2]


@pytest.mark.parametrize(
    ("what", "sounds", "grid", "more", "words"),
    [
        (pn.PitchTracker(), "example", {"look_ahead": [0]}, {}, "did you mean 'lookahead'"),
        (pn.PitchTracker(), "example", {"lookahead": [0, -1]}, {}, "at least 0"),
        (pn.PitchTracker(), "example", {"lookahead": []}, {}, "no values"),
        (pn.PitchTracker, "example", {}, {}, "is a class"),
        (pn.PitchTracker(), tone(100), {}, {}, "sample rate"),
        (pn.PitchTracker(), pn.Microphone(), {}, {}, "many times"),
        (pn.PitchTracker(), [], {}, {}, "no recordings"),
        (pn.PitchTracker(), ["example"] * 2, {}, {"reference": (TIMES, TIMES)}, "2 recordings and 1 references"),
        (pn.Level(), "example", {}, {"reference": (TIMES, TIMES)}, "one pitch curve"),
        (pn.Level(), "example", {}, {"measure": lambda r: r["level"]}, "must return a number"),
    ],
)
def test_mistakes(what, sounds, grid, more, words):
    with pytest.raises(pn.ParameterError, match=words):
        pn.sweep(what, sounds, grid, **more)


def test_librosa_is_compiled_before_workers_can_race_for_its_cache():
    program = """
import sys, pitchnodes as pn
from pitchnodes import jobs

def no_workers(*_):
    sys.exit(0 if "librosa.core.pitch" in sys.modules else 3)

jobs._run_in_processes = no_workers
pn.sweep(pn.Feature("spectral_centroid"), "example", {"hop_length": [256, 512]}, jobs=2)
sys.exit(4)
"""
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


@pytest.mark.parametrize("values", [[None, 0.0, 0.05], [None]])
def test_a_setting_of_none_has_its_group_and_can_be_used_again(values):
    grid = {"lookahead": values, "hop_length": [None, 160]}
    table = pn.sweep(pn.PitchTracker(), (tone(200), SR), grid, measure=lambda result: len(result.times))
    means = table.groupby(["lookahead", "hop_length"])["measure"].mean()
    assert len(means) == len(table.pivot_table("measure", "lookahead")) * 2 == 2 * len(values)
    lookahead, hop_length = means.sort_index(ascending=False).idxmax()
    best = pn.PitchTracker(lookahead=lookahead, hop_length=hop_length)
    assert best.lookahead is None and best.hop_length is None
    assert table.to_csv().count("None,None") == 1
