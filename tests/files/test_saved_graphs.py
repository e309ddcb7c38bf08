import copy
import json
import os
import pickle
import random
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

import pitchnodes as pn

ROOT = Path(__file__).parents[2]
VERSION_1 = ROOT / "tests" / "data" / "graph-v1.json"


@pn.node
def Scale(audio, gain=1.0):
    return gain * audio


def test_a_version_1_graph_opens_whole_and_runs():
    graph = pn.load_graph(VERSION_1)
    assert (len(graph.nodes), len(graph.connections)) == (10, 15)
    assert (graph["PMHLLBank"].start, graph["PMHLLBank"].step, graph["bands"].last) == ((196, 392), 0.5, 1.5)
    assert graph["Filterbank"].design.envelope == "kaiser"
    graph.run()
    assert list(graph["loops"].result) == ["f0", "hnr", "comb_hnr"]
    assert np.median(graph["pitch"].result.between(0.4, 0.7)["f0"]) == pytest.approx(196, rel=0.02)


def test_a_version_1_result_opens_whole():
    result = pn.load_result(ROOT / "tests" / "data" / "result-v1.npz")
    np.testing.assert_allclose(result["f0"], [[100, 100], [200, 200]])
    np.testing.assert_allclose(result.times, [0.006, 0.009])
    assert result.specs["hnr"].axes == (pn.Axis("loop", [100, 200], "Hz"),)
    assert result.specs["hnr"].unit == "dB"


def test_saving_and_pickling_keep_the_results(tmp_path):
    y = pn.signals.example(sr=8000)[0][:8000]
    graph = pn.load_graph(VERSION_1, sound=y, sr=8000)
    graph.save(tmp_path / "graph.json")
    twins = pn.load_graph(tmp_path / "graph.json", sound=y, sr=8000), pickle.loads(pickle.dumps(graph))
    for each in (graph, *twins):
        each.run()
    assert all(twin[sink.name].result == sink.result for twin in twins for sink in graph.sinks)


NEEDED = {
    "Filterbank": {"design": pn.LyonCochlea()},
    "Filter": {"fmax": 1000},
    "Feature": {"feature": "rms"},
    "AudioWriter": {"path": "out.flac"},
    "OSCSender": {"port": 9000},
}


@pytest.mark.parametrize("name", pn.node_types())
def test_every_type_keeps_its_parameters(name):
    from pitchnodes.catalogue import _find_type
    from pitchnodes.graph.formats.saving import _decoded, _encoded

    cls = pn.node_types()[name]
    item = cls(**NEEDED.get(name, {}))
    twin = _decoded(json.loads(json.dumps(_encoded(item))), _find_type)
    assert (type(twin), repr(twin.settings)) == (cls, repr(item.settings))


def test_a_graph_moves_with_its_file_and_opens_without_it(tmp_path, monkeypatch):
    (tmp_path / "old").mkdir()
    monkeypatch.chdir(tmp_path)
    soundfile.write("old/a.wav", np.full(100, 0.5), 8000)
    pn.Graph(pn.Source("old/a.wav") >> Scale(gain=2) >> pn.Sink()).save("old/graph.json")
    shutil.move("old", "new")
    graph = pn.load_graph("new/graph.json")
    graph.run()
    assert graph["Sink"].result["audio"].tolist() == [1] * 100
    os.remove("new/a.wav")
    with pytest.raises(pn.ParameterError, match=r"a\.wav: No such file"):
        pn.load_graph("new/graph.json").run()


def test_a_graph_saved_from_an_array_asks_for_its_sound(tmp_path):
    pn.Graph(pn.Source(np.ones(5), 100) >> pn.Sink()).save(tmp_path / "graph.json")
    with pytest.raises(pn.ParameterError, match="no sound"):
        pn.load_graph(tmp_path / "graph.json").run()


def test_a_failed_save_leaves_the_old_file(tmp_path):
    (tmp_path / "graph.json").write_text("old")
    with pytest.raises(pn.ParameterError, match="callback is code"):
        pn.Graph(pn.Source("example") >> pn.Sink(callback=print)).save(tmp_path / "graph.json")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("name", ["this:s", "os:system", "load_graph", "Graph", "Node", "plugin:Absent"])
def test_a_file_cannot_import_or_call_anything(name, tmp_path):
    document = json.loads(VERSION_1.read_text())
    document["nodes"][1]["type"] = name
    (tmp_path / "graph.json").write_text(json.dumps(document))
    with pytest.raises(pn.ParameterError, match="unknown type"):
        pn.load_graph(tmp_path / "graph.json")
    assert "this" not in sys.modules


def test_a_newer_version_is_refused_by_name(tmp_path):
    (tmp_path / "graph.json").write_text(VERSION_1.read_text().replace('"version": 1', '"version": 3'))
    with pytest.raises(pn.ParameterError, match=r"version 3 .* upgrade"):
        pn.load_graph(tmp_path / "graph.json")


def slots(container):
    for key in container if isinstance(container, dict) else range(len(container)):
        yield container, key
        if isinstance(container[key], (dict, list)):
            yield from slots(container[key])


def test_a_damaged_graph_loads_or_is_refused_with_its_name(tmp_path):
    rng, original, path, refused = random.Random(0), json.loads(VERSION_1.read_text()), tmp_path / "fuzz.json", 0
    junk = [
        None,
        -1,
        0,
        1,
        3,
        1e300,
        10**400,
        1e-9,
        "",
        "f0",
        "Sink",
        "Wavelets",
        "inf",
        [],
        [[]],
        {},
        {"type": 1},
        True,
    ]
    for _ in range(400):
        document = copy.deepcopy(original)
        container, key = rng.choice(list(slots(document)))
        if rng.random() < 0.2:
            del container[key]
        else:
            container[key] = rng.choice(junk)
        text = json.dumps(document)
        path.write_text(text[: rng.randrange(len(text))] if rng.random() < 0.05 else text)
        try:
            assert isinstance(pn.load_graph(path), pn.Graph)
        except pn.ParameterError as error:
            assert "fuzz.json" in str(error)
            refused += 1
    assert 100 < refused < 400


def test_an_installed_plugin_is_found_saved_loaded_and_explored(tmp_path):
    shutil.copytree(ROOT / "examples" / "plugin", tmp_path / "plugin")
    install = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--no-build-isolation", "--no-index"]
    subprocess.run([*install, "--target", tmp_path / "site", tmp_path / "plugin"], check=True)
    script = """if True:
        import numpy as np, pitchnodes as pn, pitchnodes_widgets as pw
        Cents = pn.node_types()["Cents"]
        pn.Graph(pn.Source(None) >> pn.PMHLLBank(start=[220]) >> Cents(tuning=435) >> pn.Sink()).save("graph.json")
        graph = pn.load_graph("graph.json", sound=pn.signals.harmonic_complex(220, sr=8000), sr=8000)
        graph.run()
        print(round(float(np.median(graph["Sink"].result["cents"])) / 5) * 5)

        def texts(widget):
            yield repr(widget.get_state())
            for child in getattr(widget, "children", ()):
                yield from texts(child)

        view = pw.explore(graph)
        print("The frequency of A4." in " ".join(texts(view)))
        view.close()
    """
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.stdout.split() == ["20", "True"], done.stderr
    assert '"plugin:Cents"' in (tmp_path / "graph.json").read_text()
