"""Downloads and code of the views, with a stand-in for the page."""

import numpy as np
import pitchnodes_widgets as pw
import pytest
import soundfile
from jupyter_page import eventually
from page_stand_in import entry
from PIL import Image
from workbench_parts import SR, TONE, TRUTH, Peak, drawn, run_code, upload

import pitchnodes as pn


def test_the_buttons_download_picture_data_and_graph(show, tmp_path):
    soundfile.write(tmp_path / "tone.wav", TONE, SR)
    page = show(pw.explore(Peak(factor=1.5), tmp_path / "tone.wav"))
    drawn(page)
    picture = np.asarray(Image.open(page.download("Picture", tmp_path)))
    assert (np.all(picture == (0xFF, 0xD2, 0x3F), axis=-1).sum(axis=1) > 1500).any(), (
        "a level line in the curve's colour"
    )
    table = np.genfromtxt(page.download("Data", tmp_path), delimiter=",", names=True)
    assert np.all(table["f0"] == 330) and table["time"][-1] == 3
    (graph := pn.load_graph(page.download("Graph", tmp_path))).run()
    assert graph.sinks[0].result == page.view.result()


def test_the_code_redraws_what_is_seen_after_its_uploads_are_gone(show, tmp_path):
    soundfile.write(tmp_path / "mine.wav", TONE, SR)
    page = show(pw.explore(Peak(factor=1.5)))
    view, picker = page.view, page.view._pickers[0]
    picker.menu.value = "Upload"
    upload(picker._upload, "it's mine.wav", (tmp_path / "mine.wav").read_bytes())
    result = drawn(page)
    view.reference = TRUTH
    view.zoom(1, 2)
    code = view.code()
    view.close()
    names, layout = run_code(code)
    assert names["result"] == result
    assert (layout.children[0].x_range.start, layout.children[0].x_range.end) == (1, 2)
    assert all(len(layout.select_one({"name": name}).data["x"]) for name in ("spectrogram", "reference"))


@pytest.mark.parametrize(
    "make",
    [
        lambda: pw.explore(Peak(), TONE, SR),
        lambda: pw.explore(Peak(), pw.Oscillator(), seconds=1),
        lambda: pw.explore(Peak(), iter([TONE]), SR),
        lambda: pw.WaveletVisualiser(TONE, SR),
        lambda: pw.CandidateMonitor(TONE, SR),
        lambda: pw.Inspector(TONE, SR),
        lambda: pw.CorrelogramMovie(TONE, SR),
    ],
    ids=["array", "oscillator", "blocks", "visualiser", "monitor", "inspector", "movie"],
)
def test_each_view_gives_code_that_ends_and_files_that_open(show, make, tmp_path):
    page = show(make())
    eventually(lambda: page.frames and page.view.graph.time > 0.5)
    page.view.pause()
    names, layout = run_code(page.view.code())
    result = names.get("result") or names["graph"].sinks[-1].result
    assert layout.children and all(values.size for values in result.values())
    assert np.asarray(Image.open(page.download("Picture", tmp_path))).std() > 10
    assert page.download("Data", tmp_path).stat().st_size > 200
    assert pn.load_graph(page.download("Graph", tmp_path), sound="example").sinks


def test_a_missing_file_does_not_lend_its_name_to_the_old_curve(show, tmp_path):
    soundfile.write(tmp_path / "old.wav", TONE, SR)
    view = show(pw.explore(Peak(), tmp_path / "old.wav")).view
    view._pickers[0]._path.value = "absent.wav"
    assert "absent.wav" in view._message.value and "still has old.wav" in view._message.value
    assert view._pickers[0]._path.value == str(tmp_path / "old.wav")


def test_the_lab_keeps_a_chosen_file_when_the_noise_changes(show, tmp_path):
    soundfile.write(tmp_path / "mine.wav", TONE[:SR], SR)
    view = show(pw.PMHLLLab()).view
    picker = view._pickers[0]
    picker.menu.value, picker._path.value = "File", str(tmp_path / "mine.wav")
    entry(view, "noise").value = "2"
    assert view.result()["audio"].shape == (5000,) and picker.menu.value == "File"
