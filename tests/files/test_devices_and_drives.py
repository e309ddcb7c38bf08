import json
import os
import sys
import types

import numpy as np
import pytest
import soundfile

import pitchnodes as pn
from pitchnodes import jobs
from pitchnodes.io import inputs, microphone


def test_a_microphone_that_stops_delivering_ends_the_run_and_keeps_what_it_gave(monkeypatch):
    closed = []

    def input_stream(callback, **_):
        status = types.SimpleNamespace(input_overflow=False)
        deliver = lambda: callback(np.full((800, 1), 0.5, np.float32), 800, None, status)  # noqa: E731
        return types.SimpleNamespace(start=deliver, close=lambda: closed.append(True))

    fake = types.SimpleNamespace(InputStream=input_stream, PortAudioError=OSError)
    monkeypatch.setitem(sys.modules, "sounddevice", fake)
    monkeypatch.setattr(microphone, "_PATIENCE_SECONDS", 0.2)
    sink = pn.Sink()
    with pytest.raises(pn.ParameterError, match="has delivered nothing"):
        pn.Graph(pn.Source(pn.Microphone(), 8000) >> sink).run()
    assert closed and sink.result["audio"].tolist() == [0.5] * 800


def another_drive(*_):
    raise ValueError("path is on mount 'C:', start on mount 'D:'")


def test_files_on_another_drive_are_saved_and_found_by_their_whole_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    soundfile.write("a.wav", np.zeros(100), 8000)
    graph = pn.Graph(pn.Source("a.wav") >> pn.Sink())
    with monkeypatch.context() as windows:
        windows.setattr(os.path, "relpath", another_drive)
        windows.setattr(os.path, "commonpath", another_drive)
        graph.save("graphs/graph.json")
        found = inputs.find_inputs(["a.wav"]).paths["a.wav"]
    assert json.dumps(os.path.abspath("a.wav")) in (tmp_path / "graphs/graph.json").read_text()
    assert os.path.samefile(pn.load_graph("graphs/graph.json").sources[0].sound, "a.wav")
    assert found.name == "a.wav" and not found.is_absolute()


def test_windows_is_never_asked_for_more_workers_than_it_allows(monkeypatch):
    def pool(count, *_):
        raise RuntimeError(f"{count} workers")

    monkeypatch.setattr(jobs, "sys", types.SimpleNamespace(platform="win32"))
    monkeypatch.setattr(jobs, "ProcessPoolExecutor", pool)
    with pytest.raises(RuntimeError, match="^61 workers"):
        next(jobs.run_jobs(abs, range(200), jobs=128))


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    soundfile.write(tmp_path / "a.wav", np.zeros(100), 8000)
    sink = pn.Sink()
    graph = pn.Graph(pn.Source("~/a.wav") >> sink)
    graph.run()
    graph.save("~/graph.json")
    sink.result.save("~/result.npz")
    pn.save_track("~/track.csv", [0, 1], [0, 220])
    assert {path.name for path in tmp_path.iterdir()} == {"a.wav", "graph.json", "result.npz", "track.csv"}
    assert pn.load_result("~/result.npz") == sink.result
    assert pn.load_graph("~/graph.json").sources[0].sound == str(tmp_path / "a.wav")
    assert pn.load_track("~/track.csv")[1].tolist() == [0, 220]
