"""The editor's stored work: of several editors, of earlier releases, damaged, and in a browser's storage."""

import base64
import shutil
from pathlib import Path

import numpy as np
import pitchnodes_widgets as pw
import pytest
from page_stand_in import entry
from pitchnodes_widgets.tools.edits import Edits

DATA = Path(__file__).parents[1] / "data"
SR = 16000
SAW = ((np.arange(3 * SR) % 80 - 40) / 256).astype(np.float32)  # 200 Hz, and the same bits on every machine
FLAT = np.arange(301) / 100, np.full(301, 200.0)


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "state" / "pitchnodes" / "edits"


@pytest.fixture
def opened(show):
    def open_editor(**options):
        editor = show(pw.PitchEditor(SAW, SR, **options)).view
        editor.result()
        return editor

    return open_editor


class Browser:
    """Does what storage.js does, for any number of tabs."""

    def __init__(self, show, texts=()):
        self.show, self.texts = show, dict(texts)

    def tab(self):
        editor = self.show(pw.PitchEditor(SAW, SR, track=FLAT)).view
        storage = editor._storage
        storage.send = self._store
        editor.result()
        found = {name: text for name, text in self.texts.items() if name.startswith(tuple(storage.prefixes))}
        storage._receive(None, {"prefixes": storage.prefixes, "texts": found}, [])
        return editor

    def _store(self, message):
        self.texts[message["name"]] = message["text"]
        self.texts = {name: text for name, text in self.texts.items() if message["superseded"].get(name) != text}


def at(editor, *seconds):
    return [float(np.nan_to_num(editor.result()["f0"][round(100 * time)])) for time in seconds]


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("place", ["disk", "browser"])
def test_corrections_of_each_format_open_with_their_history(show, opened, folder, monkeypatch, version, place):
    (stored,) = (DATA / f"corrections-v{version}").iterdir()
    if place == "disk":
        shutil.copytree(stored.parent, folder)
        reopen = lambda: opened(track=FLAT)  # noqa: E731
    else:
        monkeypatch.setenv("VOILA_PREHEAT", "False")
        name = stored.name[:24] if version == 1 else stored.stem
        reopen = Browser(show, {name: base64.b64encode(stored.read_bytes()).decode()}).tab
    editor = reopen()
    assert at(editor, 0.2, 0.7, 1.6, 2.2) == [200, 400, 0, 200] and "are back" in editor._message.value
    editor.redo()
    assert at(editor, 2.2) == [100]
    for _ in range(3):
        editor.undo()
    assert set(editor.result()["f0"]) == {200}
    assert set(reopen().result()["f0"]) == {200}, "the old record must not bring back what was undone"
    assert place == "browser" or (folder / stored.name).read_bytes() == stored.read_bytes()


@pytest.mark.parametrize("place", ["disk", "browser"])
def test_a_later_editor_has_the_corrections_of_two_that_were_open_at_once(show, opened, monkeypatch, place):
    if place == "browser":
        monkeypatch.setenv("VOILA_PREHEAT", "False")
    browser = Browser(show)
    reopen = browser.tab if place == "browser" else lambda: opened(track=FLAT)
    first, second = reopen(), reopen()
    first.shift(0.5, 1.5, octaves=1)
    second.unvoice(1, 2)
    first.shift(2.5, 3, octaves=-1)
    third = reopen()
    assert at(third, 0.2, 0.7, 1.2, 1.7, 2.7) == [200, 400, 0, 0, 100]
    third.revert()
    second.unvoice(0, 0.3)
    for _ in range(3):
        assert at(last := reopen(), 0.2, 0.7, 1.2, 1.7, 2.7) == [0, 200, 200, 200, 200]
        last.unvoice(2.9, 3)
    assert len(browser.texts) <= 2


@pytest.mark.parametrize("seed", range(10))
def test_merged_edits_hold_the_latest_change_of_each_frame_in_any_order(seed):
    rng, editors, latest = np.random.default_rng(seed), [Edits.none(20)] * 3, Edits.none(20).layer.copy()
    for value in range(100, 130):
        k = rng.integers(3)
        before = editors[k]
        editors[k] = before.undo() if rng.random() < 0.3 else before.write(int(rng.integers(16)), [value] * 4)
        latest = np.where(editors[k].layer != before.layer, editors[k].layer, latest)
    first, second, third = (editors[k] for k in rng.permutation(3))
    assert np.array_equal(first.merged(second).merged(third).layer, latest)


def test_the_sliders_are_kept_unless_their_argument_has_changed(opened):
    editor = opened(fmax=900)
    entry(editor, "fmin").value, entry(editor, "fmax").value = "250", "700"
    again = opened(fmax=900)
    assert again.result() == editor.result() and "fmin=250, fmax=700" in again._message.value
    assert entry(again, "fmin").value == "250"
    assert (tracker := opened(fmax=800)._tracker).fmin == 250 and tracker.fmax == 800


def test_a_damaged_record_and_one_for_other_frames_are_named_and_kept(opened, folder):
    opened(hop_length=80).unvoice(0, 1)
    editor = opened()
    assert "hop_length=80" in editor._message.value and at(editor, 0.5)[0] > 0
    (record,) = folder.iterdir()
    record.write_bytes(record.read_bytes()[:300])
    editor = opened(hop_length=80)
    assert "damaged" in editor._message.value and "pn-note" not in editor._message._dom_classes
    editor.unvoice(1, 2)
    assert record.stat().st_size == 300 and "damaged" not in opened(hop_length=80)._message.value
