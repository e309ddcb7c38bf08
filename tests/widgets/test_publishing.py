"""What visitors of a published view can reach, with a stand-in for the page."""

import json

import ipywidgets as ipw
import numpy as np
import pitchnodes_widgets as pw
import pytest
import soundfile
from jupyter_page import eventually
from page_stand_in import within
from workbench_parts import SR, TONE, Peak

import pitchnodes as pn


@pytest.mark.filterwarnings("ignore:.*log.csv was already there")
def test_a_visitor_reaches_only_the_folder_that_the_author_names(show, tmp_path, monkeypatch):
    monkeypatch.setenv("VOILA_PREHEAT", "False")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "public").mkdir()
    for name in ("public/open.wav", "private.wav", "given.wav"):
        soundfile.write(tmp_path / name, TONE, SR)
    (tmp_path / "public" / "link.wav").symlink_to(tmp_path / "private.wav")
    (tmp_path / "public" / "broken.wav").write_text("no sound")

    source = pn.Source(tmp_path / "given.wav")
    graph = pn.Graph(source >> Peak() >> pn.Sink(path=str(tmp_path / "log.csv")))
    page = show(pw.explore(graph))
    view, picker = page.view, page.view._pickers[0]
    assert not {"File", "Sound device"} & set(picker.menu.options)
    picker._path.value = str(tmp_path / "private.wav")
    view.result()
    assert source.sound.endswith("given.wav")
    saved = page.download("Graph", tmp_path).read_text()
    shown = [str(getattr(widget, "value", "")) for widget in within(view, ipw.Widget) if widget is not picker._path]
    assert json.loads(saved) and str(tmp_path) not in "".join([*shown, view.code(), saved])

    view = show(pw.explore(Peak(), folder=tmp_path / "public")).view
    picker = view._pickers[0]
    assert picker._path.options == ("", "broken.wav", "open.wav")
    picker.menu.value, picker._path.value = "File", "broken.wav"
    assert view._message.value.startswith("Source: broken.wav") and str(tmp_path) not in view._message.value
    picker._path.value = "open.wav"
    assert np.all(view.result()["f0"] == 220)


def test_a_published_monitor_downloads_what_it_saves(show, tmp_path, monkeypatch):
    monkeypatch.setenv("VOILA_PREHEAT", "False")
    monkeypatch.chdir(tmp_path)
    page = show(pw.CandidateMonitor(iter([TONE[:4000]]), SR))
    eventually(lambda: page.view.graph.finished)
    (tmp_path / "visitor").mkdir()
    assert np.array_equal(soundfile.read(page.download("Save", tmp_path / "visitor"), dtype="float32")[0], TONE[:4000])
    assert not list(tmp_path.glob("*.wav"))
