"""One table from ports of any rates, whole or as it comes, and stored results that are not what they claim."""

import csv
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import pitchnodes as pn

DATA = Path(__file__).parents[1] / "data"


def clock(hop):
    """A node whose values are their own times, in samples."""
    return pn.node(frame_length=1, hop_length=hop, output=f"every{hop}")(lambda frames: frames[..., 0, :])()


def run(hops, block_size=None, **settings):
    source, sink = pn.Source(np.arange(1000.0), 100), pn.Sink(**settings)
    pn.Graph(*(source >> clock(hop) >> sink for hop in hops)).run(block_size=block_size)
    return sink


@pytest.mark.parametrize("hops", [(3, 7), (7, 3), (1, 50, 9)])
def test_other_rates_hold_their_newest_value_at_the_first_ports_instants(hops):
    table = run(hops).result.to_pandas()
    samples = np.arange(0, 1000, hops[0])
    np.testing.assert_allclose(table.index, samples / 100)
    for hop in hops:
        np.testing.assert_array_equal(table[f"every{hop}"], samples // hop * hop)


def test_a_port_that_ended_early_leaves_gaps():
    sink = pn.Sink()
    pn.Graph(pn.Source(np.ones(10), 10) >> sink, pn.Source(np.ones(5), 10) >> sink["short"]).run()
    np.testing.assert_array_equal(sink.result.to_pandas()["short"], [1] * 5 + [np.nan] * 5)


@pytest.mark.parametrize("hops", [(3,), (3, 7), (7, 3), (1, 50, 9)])
@pytest.mark.parametrize("block_size", [1, 13, 2000])
def test_a_file_written_as_it_comes_equals_the_saved_one(hops, block_size, tmp_path):
    sink = run(hops, block_size, path=tmp_path / "live.csv")
    run(hops).result.save(tmp_path / "whole.csv")
    assert (tmp_path / "live.csv").read_text() == (tmp_path / "whole.csv").read_text()
    assert len(sink.segments[0].times) == 0
    with pytest.raises(pn.ParameterError, match="keeps nothing"):
        sink.result  # noqa: B018


def test_an_earlier_file_is_kept(tmp_path):
    (tmp_path / "hours.csv").write_text("precious")
    graph = pn.Graph(pn.Source(np.ones(5), 100) >> pn.Sink(path=tmp_path / "hours.csv"))
    assert (tmp_path / "hours.csv").read_text() == "precious"
    with pytest.warns(UserWarning, match=r"now called hours\.1\.csv"):
        graph.run()
    assert (tmp_path / "hours.1.csv").read_text() == "precious"


def test_the_rows_outlive_a_process_that_dies(tmp_path):
    program = (
        "import os, numpy as np, pitchnodes as pn\n"
        "stream = pn.Graph(pn.Input() >> pn.Sink(path='hours.csv')).stream(sr=100)\n"
        "stream.push(np.arange(50.0)); os._exit(3)"
    )
    assert subprocess.run([sys.executable, "-c", program], cwd=tmp_path).returncode == 3
    np.testing.assert_array_equal(np.loadtxt(tmp_path / "hours.csv", delimiter=",", skiprows=1)[:, 1], range(50))


def altered(folder, arrays=None, **description):
    with np.load(DATA / "result-v1.npz") as archive:
        stored = dict(archive) | (arrays or {})
    document = json.loads(stored["pitchnodes"][0])
    document["ports"]["f0"] |= description
    np.savez(folder / "a.npz", **stored | {"pitchnodes": np.array([json.dumps(document)])})
    return folder / "a.npz"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"arrays": {"f0": np.zeros((3, 2))}}, r"shaped \(3, 2\), but its axes say \(2, 'time'\)"),
        ({"arrays": {"f0": np.zeros(())}}, "is shaped"),
        ({"arrays": {"f0": np.zeros((2, 2), "datetime64[s]")}}, "holds datetime64"),
        ({"arrays": {"f0": np.zeros((2, 2), [("a", float)])}}, "holds"),
        ({"start": -4}, "no position"),
        ({"start": 1.5}, "no position"),
        ({"unit": ["Hz"]}, "wrong type"),
        ({"fields": {"time": "s"}, "kind": "marks"}, "holds float"),
    ],
)
def test_a_stored_result_with_wrong_shapes_or_types_is_refused(changes, message, tmp_path):
    with pytest.raises(pn.ParameterError, match=rf"a\.npz: .*{message}"):
        pn.load_result(altered(tmp_path, **changes))


def test_text_in_a_stored_result_never_becomes_a_formula(tmp_path):
    text = np.array([["=1+1", "A4"], [" @x", "-2+3"]])
    pn.load_result(altered(tmp_path, {"f0": text}, kind="value")).save(tmp_path / "a.csv")
    _, *rows = csv.reader((tmp_path / "a.csv").read_text().splitlines())
    assert [row[1:3] for row in rows] == [["'=1+1", "' @x"], ["A4", "'-2+3"]]


def test_a_users_own_level_and_gain_load_from_a_graph_that_the_first_release_saved():
    class Level(pn.Node):
        __module__, __qualname__, outputs = "__main__", "Level", ("level",)
        smoothing = pn.Parameter(0.02)

        def process(self, audio):
            return np.full_like(audio, self.smoothing)

    class Gain(pn.Node):
        __module__, __qualname__ = "__main__", "Gain"
        gain = pn.Parameter(1.0)

        def process(self, audio):
            return self.gain * audio

    graph = pn.load_graph(DATA / "graph-v1-own-classes.json", sound=np.ones(4), sr=100)
    graph.run()
    assert (type(graph["Level"]), type(graph["Gain"]), graph["Gain"].gain) == (Level, Gain, 3)
    assert graph["Sink"].result["level"].tolist() == [0.5] * 4


def test_a_result_is_saved_as_parquet(tmp_path):
    pytest.importorskip("pyarrow")
    import pandas

    result = pn.PitchTracker()(pn.signals.harmonic_complex(220, sr=16000, duration=0.2), sr=16000)
    result.save(tmp_path / "result.parquet")
    assert pandas.read_parquet(tmp_path / "result.parquet").set_index("time").equals(result.to_pandas())
