"""The pitch editor: in Python with a stand-in for the page, then in JupyterLab and Voila."""

import numpy as np
import pitchnodes_widgets as pw
import pytest
import soundfile
from jupyter_page import eventually, voila
from page_stand_in import entry
from pitchnodes_widgets.tools.edits import Edits

import pitchnodes as pn

SR = 16000
NOISE = 0.001 * np.random.default_rng(0).standard_normal(3 * SR)
SOUND = (np.pad(pn.signals.harmonic_complex(220, sr=SR, duration=2) / 8, (0, SR)) + NOISE).astype(np.float32)


@pytest.fixture(autouse=True)
def state(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    return tmp_path / "state"


def f0(editor, start, stop):
    return editor.result().between(start, stop)["f0"]


def test_buttons_and_keys_change_only_the_selected_stretch(show):
    page = show(pw.PitchEditor(SOUND, SR))
    before = page.view.result()["f0"]
    page.press("Unvoice")
    assert "Drag over a stretch" in page.view._message.value
    page.send("select", start=0.5, stop=1.0)
    page.send("key", key="ArrowUp")
    expected = np.r_[before[:50], 2 * before[50:100], before[100:]]
    np.testing.assert_array_equal(page.view.result()["f0"], expected)
    page.send("select", start=0.9, stop=1.2)
    page.press("Unvoice")
    np.testing.assert_array_equal(page.view.result()["f0"], np.r_[expected[:90], [np.nan] * 30, expected[120:]])
    page.send("key", key="Ctrl+z")
    page.press("Undo")
    np.testing.assert_array_equal(page.view.result()["f0"], before)
    page.press("Redo")
    np.testing.assert_array_equal(page.view.result()["f0"], expected)


def test_a_box_finds_the_pitch_in_it_and_leaves_silence_unvoiced(show):
    page = show(pw.PitchEditor(SOUND, SR, track=(np.arange(301) / 100, np.full(301, 440))))
    page.send("select", start=1.0, stop=2.8, low=180.0, high=260.0)
    page.press("Track in box")
    assert not page.view._message.value
    np.testing.assert_allclose(f0(page.view, 1, 1.95), 220, rtol=0.005)
    assert np.isnan(f0(page.view, 2.1, 2.8)).all()
    assert set(f0(page.view, 0, 1)) == set(f0(page.view, 2.8, 4)) == {440}
    page.view.retrack(0.2, 0.5, fmin="G2", fmax="C3")  # the user insists on the octave below
    np.testing.assert_allclose(f0(page.view, 0.2, 0.5), 110, rtol=0.01)


def test_corrections_stay_when_the_tracker_changes(show):
    editor = show(pw.PitchEditor(SOUND, SR)).view
    editor.shift(0.5, 1, octaves=1)
    entry(editor, "fmin").value = "600"
    assert np.isnan(f0(editor, 1.2, 1.8)).all()
    np.testing.assert_allclose(f0(editor, 0.5, 1), 440, rtol=0.005)


def test_edits_outlive_the_editor_and_belong_to_their_sound(show, state):
    editor = show(pw.PitchEditor(SOUND, SR)).view
    editor.unvoice(0.2, 0.4)
    editor.shift(1, 1.5, octaves=-1)
    edited = editor.result()
    again, other = (show(pw.PitchEditor(sound, SR)).view for sound in (SOUND, SOUND / 2))
    assert again.result() == edited and "are back" in again._message.value
    assert not np.isnan(f0(other, 0.2, 0.4)).any()
    again.undo()
    np.testing.assert_allclose(f0(again, 1, 1.5), 220, rtol=0.005)
    max(state.rglob("*.npz"), key=lambda path: path.name).write_bytes(b"PK damaged")
    assert show(pw.PitchEditor(SOUND, SR)).view.result() == edited


def test_an_edit_that_cannot_be_stored_says_so(show, state):
    state.write_text("a file in the folder's place")
    editor = show(pw.PitchEditor(SOUND, SR)).view
    editor.unvoice(0, 1)
    assert "not being kept" in editor._message.value and np.isnan(f0(editor, 0, 1)).all()


@pytest.mark.parametrize("seed", range(5))
def test_undo_reaches_every_state_that_an_edit_ever_made(seed):
    rng, edits, base = np.random.default_rng(seed), Edits.none(20), np.arange(20.0)
    made = set()
    for action in rng.choice(["write", "undo", "redo", "clear"], 60, p=[0.4, 0.4, 0.15, 0.05]):
        if action == "write":
            edits = edits.write(int(rng.integers(15)), rng.choice([np.nan, 100, 200], 5))
            made.add(edits.over(base).tobytes())
        else:
            edits = getattr(edits, action)()
    stored = Edits.from_arrays(edits.to_arrays(), 20, edits.done)
    np.testing.assert_array_equal(stored.over(base), edits.over(base))
    while stored.can_redo:
        stored = stored.redo()
    while stored.can_undo:
        made.discard(stored.over(base).tobytes())
        stored = stored.undo()
    assert not made
    np.testing.assert_array_equal(stored.over(base), base)


@pytest.mark.parametrize("suffix", ["csv", "PitchTier", "npz"])
def test_the_track_is_downloaded_and_reopens(show, tmp_path, suffix):
    page = show(pw.PitchEditor(SOUND, SR))
    page.view.unvoice(0.5, 0.53)
    page.view.shift(1, 1.5, octaves=1)
    page.view._format.value = suffix
    path, edited = page.download("Download the corrected", tmp_path), page.view.result()["f0"]
    np.testing.assert_allclose(show(pw.PitchEditor(SOUND, SR, track=path)).view.result()["f0"], edited, atol=1e-3)
    page.view.revert()
    page.view._take_upload(path)
    np.testing.assert_allclose(page.view.result()["f0"], edited, atol=1e-3)


def test_the_code_loads_what_is_seen_and_the_tone_follows_an_edit(show):
    page = show(pw.PitchEditor(SOUND, SR))
    page.view.shift(0, 3, octaves=1)
    names = {}
    exec(page.view.code(), names)
    np.testing.assert_array_equal(names["f0"], np.nan_to_num(page.view.result()["f0"]))
    page.view._transport.menu.value = "Tone"
    page.press("Play")
    tone, sr = page.heard()
    assert np.abs(np.fft.rfft(tone[0, SR // 2 : SR // 2 + SR])).argmax() == 440 and sr == SR


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda editor: editor.unvoice(5, 6), "No frame lies from 5 to 6 s"),
        (lambda editor: editor.unvoice("a", 6), "start must be a number"),
        (lambda editor: editor.shift(2.5, 3, octaves=1), "Nothing is voiced"),
        (lambda editor: editor.shift(0, 1, octaves=8), "leave the range"),
        (lambda editor: editor.retrack(0, 1, fmin=300, fmax=200), "must be below"),
        (lambda editor: pw.PitchEditor("microphone"), "finished recording"),
        (lambda editor: pw.PitchEditor(track=[1, 2, 3]), "a pair"),
    ],
)
def test_a_mistake_says_why_and_changes_nothing(show, mistake, message):
    editor = show(pw.PitchEditor(SOUND, SR)).view
    before = editor.result()
    with pytest.raises(pn.ParameterError, match=message):
        mistake(editor)
    assert editor.result() == before


def test_a_track_of_another_sound_is_refused(show):
    editor = show(pw.PitchEditor(SOUND, SR, track=([0, 10], [100, 100]))).view
    with pytest.raises(pn.ParameterError, match="do not belong together"):
        editor.result()


def downloaded(view):
    return pn.load_track(view.download("Download the corrected")[1])[1]


def correct(view):
    """Leaves 0.5 to 1 s an octave up, and the rest as it was."""
    eventually(lambda: view.window() == [0, 3])
    view.drag(0.5, 1.0)
    view.root.page.keyboard.press("ArrowUp")
    view.drag(1.3, 1.7)
    view.press("Unvoice")
    eventually(lambda: not downloaded(view)[135:165].any())
    view.drag(1.2, 1.8, 0.02, 0.98)
    view.press("Track in box")
    eventually(lambda: downloaded(view)[135:165].all())
    view.press("Revert")
    view.press("Undo")
    check(view)


def check(view):
    eventually(lambda: np.allclose(downloaded(view)[[20, 55, 95, 150]], [220, 440, 440, 220], rtol=0.01))


def editor_cell(notebook):
    soundfile.write(notebook.folder / "edited.wav", SOUND, SR)
    return (
        "import os, pitchnodes_widgets as pw\nos.environ['XDG_STATE_HOME'] = os.path.abspath('.state')\n"
        "editor = pw.PitchEditor('edited.wav')\neditor"
    )


@pytest.mark.xdist_group("browser")
def test_the_editor_in_jupyterlab(notebook):
    correct(notebook.open(editor_cell(notebook)))
    assert notebook.ask("round(editor.result()['f0'][70])") == 440
    check(notebook.open(editor_cell(notebook)))


@pytest.mark.xdist_group("browser")
def test_the_editor_in_voila_keeps_edits_in_the_browser_and_none_on_the_server(notebook):
    with voila(notebook, editor_cell(notebook).replace(".state", ".visitors")) as page:
        correct(page.view())
        assert not page.problems
        page.page.reload()
        check(page.view())
    assert not (notebook.folder / ".visitors").exists()
