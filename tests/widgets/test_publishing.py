"""What visitors of a published view can reach, with a stand-in for the page."""

import json

import ipywidgets as ipw
import numpy as np
import pitchnodes_widgets as pw
import pytest
import soundfile
from jupyter_page import eventually
from page_stand_in import within
from pitchnodes_widgets.bridge import browser, canvas
from workbench_parts import SR, TONE, Peak, upload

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


@pytest.mark.parametrize("published", [False, True])
def test_only_the_author_can_set_a_board_whose_convolution_could_read_a_file(show, monkeypatch, published):
    pytest.importorskip("pedalboard")
    if published:
        monkeypatch.setenv("VOILA_PREHEAT", "False")
    view = show(pw.explore(pn.PedalboardEffect() >> Peak(), TONE, SR)).view
    labels = [box.description for box in within(view, ipw.Text)]
    assert "factor" in labels and ("board" in labels) != published


def test_a_published_monitor_downloads_what_it_saves(show, tmp_path, monkeypatch):
    monkeypatch.setenv("VOILA_PREHEAT", "False")
    monkeypatch.chdir(tmp_path)
    page = show(pw.CandidateMonitor(iter([TONE[:4000]]), SR))
    eventually(lambda: page.view.graph.finished)
    (tmp_path / "visitor").mkdir()
    assert np.array_equal(soundfile.read(page.download("Save", tmp_path / "visitor"), dtype="float32")[0], TONE[:4000])
    assert not list(tmp_path.glob("*.wav"))


def test_an_upload_beyond_the_limit_is_refused_at_its_first_piece(show, monkeypatch):
    view = show(pw.explore(Peak(), TONE, SR)).view
    widget, answers = view._pickers[0]._upload, []
    widget.send = answers.append
    widget._receive(None, {"name": "huge.wav", "size": 6 * 10**9, "offset": 0, "last": False}, [b"RIFF"])
    assert answers == [{"failed": True}] and widget._folder is None
    assert "huge.wav is too large" in view._message.value and "5 GB" in view._message.value
    monkeypatch.setattr(browser, "MOST_UPLOADED", 10)
    for offset in (0, 6):  # it is larger than it said
        widget._receive(None, {"name": "a.wav", "size": 8, "offset": offset, "last": False}, [b"123456"])
    assert answers[1:] == [{}, {"failed": True}]


@pytest.mark.parametrize("name", ["list.m3u8", "list.wav"])
def test_an_uploaded_playlist_shows_the_readers_refusal(show, tmp_path, monkeypatch, name):
    monkeypatch.setenv("VOILA_PREHEAT", "False")
    soundfile.write(tmp_path / "private.flac", TONE[::2], SR)
    playlist = f"#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXTINF:1.5,\n{tmp_path / 'private.flac'}\n#EXT-X-ENDLIST\n"
    view = show(pw.explore(Peak(), TONE, SR)).view
    view._pickers[0].menu.value = "Upload"
    upload(view._pickers[0]._upload, name, playlist.encode())
    assert view._message.value.startswith(f"Source: {name}") and "playlist" in view._message.value
    assert set(view.result()["f0"]) == {220}


def test_a_published_view_rests_when_its_page_has_gone_without_a_word(show, monkeypatch):
    monkeypatch.setenv("VOILA_PREHEAT", "False")
    monkeypatch.setattr(canvas, "_LOST_AFTER", 0.01)
    page = show(pw.explore(Peak(), pw.Oscillator()), answering=False)
    eventually(lambda: page.told("roll") and not page.view.playing)
    eventually(lambda: page.view._resume)
    page.answering = True
    page.send("here", viewer="test")
    assert page.view.playing


def test_visitors_see_none_of_the_authors_code(show, monkeypatch):
    monkeypatch.setenv("VOILA_PREHEAT", "False")

    @pn.node
    def Mine(audio):
        return 0.1234 * audio

    assert "0.1234" not in show(pw.explore(Mine(), TONE, SR)).view.code()
