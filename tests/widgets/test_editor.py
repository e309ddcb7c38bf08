"""The pitch editor: in Python with a stand-in for the page, then in JupyterLab and Voila."""

import base64
from pathlib import Path

import numpy as np
import pitchnodes_widgets as pw
import pytest
import soundfile
from jupyter_page import eventually, voila
from page_stand_in import entry
from pitchnodes_widgets.tools.edits import Edits
from workbench_parts import choose_file, upload

import pitchnodes as pn

DATA = Path(__file__).parents[1] / "data"
SR = 16000
NOISE = 0.001 * np.random.default_rng(0).standard_normal(3 * SR)
SOUND = (np.pad(pn.signals.harmonic_complex(220, sr=SR, duration=2) / 8, (0, SR)) + NOISE).astype(np.float32)


@pytest.fixture
def state(tmp_path):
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


def test_a_box_an_octave_up_moves_the_pitch_and_an_empty_one_says_so(show):
    editor = show(pw.PitchEditor(SOUND, SR)).view
    editor.retrack(0.5, 1, fmin=380, fmax=520)
    np.testing.assert_allclose(f0(editor, 0.5, 1), 440, rtol=0.005)
    assert not editor._message.value
    editor.retrack(1.2, 1.6, fmin=290, fmax=360)
    assert np.isnan(f0(editor, 1.2, 1.6)).all() and "no pitch in 100% of the voiced frames" in editor._message.value


def test_a_given_track_comes_back_with_its_sound(show, tmp_path):
    for name in ("own", "other"):
        soundfile.write(tmp_path / f"{name}.wav", SOUND, SR)
    editor = show(pw.PitchEditor(tmp_path / "own.wav", track=(np.arange(301) / 100, np.full(301, 300)))).view
    editor.unvoice(0, 0.5)
    given = editor.result()
    choose_file(editor, tmp_path / "other.wav")
    np.testing.assert_allclose(f0(editor, 0.2, 1), 220, rtol=0.005)
    choose_file(editor, tmp_path / "own.wav")
    assert editor.result() == given
    editor = show(pw.PitchEditor(SOUND, SR, track=given)).view
    choose_file(editor, tmp_path / "other.wav")
    assert editor.result() != given
    editor._pickers[0].menu.value = "As given"
    assert editor.result() == given


def test_a_far_shorter_track_gets_a_warning_and_leaves_the_rest_to_the_sliders(show, tmp_path):
    for name, frames in (("short", 51), ("whole", 301)):
        pn.save_track(tmp_path / f"{name}.csv", np.arange(frames) / 100, np.full(frames, 300.0))
    editor = show(pw.PitchEditor(SOUND, SR)).view
    upload(editor._upload, "short.csv", (tmp_path / "short.csv").read_bytes())
    assert "ends at 0.50 s and the sound at 3.00 s" in editor._message.value
    assert set(f0(editor, 0, 0.5)) == {300} and np.allclose(f0(editor, 1, 1.8), 220, rtol=0.005)
    entry(editor, "fmin").value = "600"
    assert np.isnan(f0(editor, 1, 1.8)).all()
    upload(editor._upload, "whole.csv", (tmp_path / "whole.csv").read_bytes())
    assert not editor._message.value
    entry(editor, "fmin").value = "100"
    assert "the sliders change nothing" in editor._message.value
    editor = show(pw.PitchEditor(SOUND, SR, track=tmp_path / "short.csv")).view
    assert editor.result() and "another sound" in editor._message.value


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
    view.press("Octave up")
    eventually(lambda: downloaded(view)[70] > 400)
    view.press("Octave up")  # after a click, the keys are the editor's and not the button's
    view.root.page.keyboard.press("Space")
    eventually(lambda: view.root.page.evaluate("played.length"), "sound")
    view.root.page.keyboard.press("Control+z")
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
    code = editor_cell(notebook).replace(".state", ".visitors")
    given = "pw.PitchEditor((np.arange(48000) % 80 - 40) / 256, 16000, track=(np.arange(301) / 100, [200] * 301))"
    with voila(notebook, f"{code.removesuffix('editor')}import numpy as np\ndisplay(editor, {given})") as page:
        correct(page.view())
        assert not page.problems
        old = next((DATA / "corrections-v1").iterdir())  # as the release kept it in a browser
        stored = [f"pitchnodes-{old.name[:24]}", base64.b64encode(old.read_bytes()).decode()]
        page.page.evaluate("([key, text]) => localStorage.setItem(key, text)", stored)
        page.page.reload()
        check(page.view())
        eventually(lambda: downloaded(page.view(1))[[20, 70, 160, 220]].tolist() == [200, 400, 0, 200])
    assert not (notebook.folder / ".visitors").exists()
