"""Pins, references and sweeps in the workbench, with a stand-in for the page."""

import numpy as np
import pitchnodes_widgets as pw
import soundfile
from jupyter_page import eventually
from page_stand_in import entry
from workbench_parts import SR, TIMES, TONE, TRUTH, Peak, drawn, upload

import pitchnodes as pn


def test_a_pin_stays_is_scored_and_brings_its_settings_back(show):
    peak = Peak()
    page = show(pw.explore(peak, TONE, SR, reference=TRUTH))
    view = page.view
    drawn(page)
    page.press("Pin")
    entry(view, "factor").value = "1.25"
    result = drawn(page)
    assert page.read(1.0)[0].splitlines()[:3] == [
        "f0 275.0 Hz, C♯4 -14 cents",
        "pin 1: f0 220.0 Hz, A3 +0 cents",
        "reference 220.0 Hz, A3 +0 cents",
    ]
    assert view._comparison.score.value == "0.0% right" and np.all(result["f0"] == 275)
    page.press("pin 1: factor=1, 100.0%")
    assert peak.factor == 1 and entry(view, "factor").value == "1"
    drawn(page)
    assert view._comparison.score.value == "100.0% right" and not len(page.data("wrong")["left"])


def test_the_marked_frames_are_those_that_the_score_counts(show, tmp_path):
    times, f0 = TRUTH[0], TRUTH[1].copy()
    f0[50:60], f0[200:230] = 0, 440
    pn.save_track(tmp_path / "truth.csv", times, f0)
    page = show(pw.explore(Peak(), TONE, SR))
    upload(page.view._comparison._upload, "notes.csv", b"no, track\nat, all")
    assert page.view._message.value.startswith("notes.csv: ")
    upload(page.view._comparison._upload, "truth.csv", (tmp_path / "truth.csv").read_bytes())
    eventually(lambda: page.data("wrong"))
    eventually(lambda: page.view._comparison.score.value == f"{1 - 40 / 301:.1%} right")
    wrong = page.data("wrong")
    np.testing.assert_allclose([wrong["left"], wrong["right"]], [[0.495, 1.995], [0.595, 2.295]], atol=1e-6)


def test_another_sound_gets_its_own_pins_and_loses_the_reference(show, tmp_path):
    soundfile.write(tmp_path / "high.wav", np.sin(2 * np.pi * 400 * TIMES), SR)
    peak = Peak(factor=0.5)
    page = show(pw.explore(peak, TONE, SR, reference=TRUTH))
    drawn(page)
    page.view.pin()
    peak.factor, picker = 1, page.view._pickers[0]
    picker.menu.value, picker._path.value = "File", str(tmp_path / "high.wav")
    drawn(page)
    eventually(lambda: "pin 1: f0 200.0 Hz" in page.read(1.0)[0])
    assert page.view.reference is None and "removed" in page.view._message.value


def test_a_sweep_scores_each_value_and_a_click_takes_one(show):
    peak = Peak()
    page = show(pw.explore(peak, TONE, SR, reference=(TRUTH[0], 1.2 * TRUTH[1])))
    drawn(page)
    page.press("Sweep factor")
    sweeper = page.view._sweeper
    eventually(lambda: sweeper._note.value.startswith("Best: factor=1.2 "))
    assert sweeper.scores == {round(0.5 + k / 10, 1): 100.0 * (k == 7) for k in range(11)} and peak.factor == 1
    ((model, _),) = sweeper.canvas._watched.items()
    sweeper.canvas._receive(None, {"type": "changed", "model": model, "values": [1.23, 1]}, [])
    assert peak.factor == 1.2
