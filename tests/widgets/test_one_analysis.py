"""What a view shows, says and hands out belongs together. A stand-in takes the page's place."""

import queue
import subprocess
import sys
import threading

import numpy as np
import pitchnodes_widgets as pw
import pytest
import soundfile
from jupyter_page import eventually
from page_stand_in import entry
from workbench_parts import SR, TIMES, TONE, TRUTH, Peak, Scale, choose_file, curve, drawn, run_code

import pitchnodes as pn

STEREO = np.array([TONE, 0.1 * np.sin(2 * np.pi * 400 * TIMES)])


class Singer:
    """A live input that gives sound when the test says so."""

    def __init__(self):
        self._blocks, self.seconds = queue.SimpleQueue(), 0

    def __iter__(self):
        while True:
            try:
                yield self._blocks.get(timeout=0.01)
            except queue.Empty:
                yield np.zeros(0, np.float32)

    def sing(self, view, seconds, hertz=220):
        for _ in range(round(10 * seconds)):
            self._blocks.put(np.sin(2 * np.pi * hertz * TIMES[:800]))
        self.seconds += seconds
        eventually(lambda: view._runner.done == pytest.approx(self.seconds))


def test_the_picture_waits_for_the_setting_that_it_names(show, pictures):
    go = threading.Event()

    @pn.node
    def Held(audio, held=False):
        assert not held or not audio.any() or go.wait(60)
        return audio

    held, peak = Held(), Peak()
    page = show(pw.explore(held >> peak, TONE, SR, reference=TRUTH))
    drawn(page)
    held.held, peak.factor = True, 1.5
    eventually(lambda: page.view.graph.running)
    meanwhile = page.view._shown.caption()[0], page.view._comparison.score.value
    threading.Timer(0.05, go.set).start()
    assert meanwhile == ("Source >> Held() >> Peak()", "100.0% right")
    page.view.picture()
    state, caption = pictures[-1]
    assert caption[0] == "Source >> Held(held=True) >> Peak(factor=1.5)" and caption[1].startswith(
        "0.0% of frames right"
    )
    assert set(curve(page, state)[1]) == {330}


def test_a_run_in_which_a_value_changed_is_never_shown(show):
    peak, seen = Peak(), []
    sink = pn.Sink(callback=lambda block: block.times[-1] > 1 and peak.set(factor=1.5))
    page = show(pw.explore(pn.Source(np.tile(TONE, 3), SR) >> peak >> sink))
    eventually(lambda: seen.append(page.view._analyser.best()) or (seen[-1] and seen[-1].result))
    assert set(seen[-1].result["f0"]) == {330}


def test_a_finished_graph_keeps_its_result_and_shows_that_of_its_present_values(show):
    peak, sink = Peak(), pn.Sink()
    (graph := pn.Graph(pn.Source(TONE, SR) >> peak >> sink)).run()
    peak.factor = 1.5
    assert set(show(pw.explore(graph)).view.result()["f0"]) == {330} and set(sink.result["f0"]) == {220}


def test_the_caption_of_a_branched_graph_has_its_chains_and_the_score_names_its_curve(show, pictures):
    source, scale = pn.Source(TONE, SR, name="in"), Scale(gain=2)
    graph = pn.Graph(source >> scale >> Peak(factor=0.5), scale >> Peak())
    page = show(pw.explore(graph, reference=TRUTH))
    page.view.picture()
    assert pictures[-1][1][:2] == ["in >> Scale(gain=2.0) >> Peak 1: Peak(factor=0.5)", "Scale >> Peak 2: Peak()"]
    assert pictures[-1][1][2].startswith("Peak 2: f0, 100.0%")
    assert page.view._comparison.score.value == "100.0% right (Peak 2: f0)"
    page.press("Sweep factor")
    eventually(lambda: page.view._sweeper._note.value.startswith("Best: factor=1 (Peak 1: f0, 0.0 to 3.0 s)"))


@pytest.mark.parametrize("changed", ["during the pause", "before the pause", "and never paused"])
def test_the_seconds_in_view_of_a_live_input_all_have_the_present_setting(show, changed):
    singer, peak = Singer(), Peak()
    page = show(pw.explore(peak, singer, SR))
    view = page.view
    singer.sing(view, 2)
    if changed == "during the pause":
        view.pause()
    entry(view, "factor").value = "1.5"
    if changed == "during the pause":
        assert drawn(page).times[-1] == 2, "a pause shows the frames that the look-ahead still holds back"
        view.play()
    singer.sing(view, 1)
    if changed != "and never paused":
        view.pause()
        eventually(lambda: view._shown is not None and view._shown.duration == 3)
        assert set(curve(page)[1]) == {330}
    result = view.result()
    assert set(result["f0"]) == {330} and result.times[0] == 0 and result.times[-1] == pytest.approx(3, abs=0.04)
    view.picture()
    assert set(curve(page)[1]) == {330} and np.ptp(curve(page)[0]) > 2.9


def test_the_code_of_a_live_take_outlasts_the_next(show):
    singer = Singer()
    view, codes = show(pw.explore(Peak(), singer, SR, seconds=1)).view, {}
    for hertz in (200, 300):
        view.play()
        singer.sing(view, 1, hertz)
        view.pause()
        codes[hertz] = view.code()
    for hertz, code in codes.items():
        assert set(run_code(code)[0]["result"]["f0"]) == {hertz}


def test_the_code_runs_in_a_new_process_with_own_nodes_and_an_array(show, tmp_path):
    weights, floor = np.array([0.5, 1.5]), 0.25

    def limited(audio):
        return np.maximum(audio, floor)

    @pn.node
    def Bend(audio, by=pn.Parameter(1.0, min=0, max=4)):
        return by * weights[1] * limited(audio)

    class Twice(pn.Composite):
        def wire(self, audio):
            return audio >> Bend(by=2) >> Bend()

    view = show(pw.explore(Twice(), TONE, SR)).view
    program = view.code().rpartition("pw.plot")[0] + "result.save('result.npz')"
    subprocess.run([sys.executable, "-c", program], check=True, cwd=tmp_path)
    assert pn.load_result(tmp_path / "result.npz") == view.result()


def test_a_sweep_ends_with_its_reference_and_with_any_other_setting(show):
    page = show(pw.explore(Scale() >> Peak(), TONE[:SR], SR, reference=(TRUTH[0][:101], TRUTH[1][:101])))
    view, sweeper = page.view, page.view._sweeper
    for change, words in (
        (lambda: setattr(entry(view, "gain"), "value", "2"), "Another setting"),
        (lambda: setattr(view, "reference", (TRUTH[0][:101], 1.2 * TRUTH[1][:101])), "The reference"),
        (lambda: setattr(view, "reference", None), "The reference"),
    ):
        page.press("Sweep factor")
        eventually(lambda: sweeper._note.value.startswith("Best"))
        entry(view, "factor").value = "0.9"
        drawn(page)
        assert sweeper._note.value.startswith("Best"), "the swept value itself may change"
        change()
        eventually(lambda: sweeper._note.value.startswith(words))  # noqa: B023
        assert not sweeper.scores and sweeper.canvas.layout.display == "none"


def test_stereo_opens_as_mono_and_a_pin_and_the_next_file_keep_their_channel(show, tmp_path):
    for name, sound in (("first", STEREO), ("mono", TONE), ("second", STEREO[::-1])):
        soundfile.write(tmp_path / f"{name}.wav", sound.T, SR)
    page = show(pw.explore(Peak(), tmp_path / "first.wav", reference=TRUTH))
    view, menu = page.view, page.view._pickers[0].channel
    drawn(page)
    assert view._comparison.score.value == "100.0% right" and (menu.value, menu.layout.display) == ("Mono", None)
    menu.value = 0
    view.pin()
    menu.value = 1
    view.picture()
    assert page.read(1.0)[0].startswith("f0 400.0 Hz") and "pin 1: f0 220.0 Hz" in page.read(1.0)[0]
    assert view._comparison.pins[0].label == "pin 1: channel=0, 100.0%"

    menu.value = "Each"
    assert drawn(page)["f0"].shape == (2, 301) and "choose Mono or one channel" in view._comparison.score.value
    page.press("Sweep factor")
    assert "choose Mono or one channel" in view._message.value

    entry(view, "channel").value = "1"
    choose_file(view, tmp_path / "mono.wav")
    assert set(drawn(page)["f0"]) == {220} and menu.layout.display == "none"
    choose_file(view, tmp_path / "second.wav")
    assert set(drawn(page)["f0"]) == {220} and menu.value == view.graph.sources[0].channel == 1


@pytest.mark.filterwarnings("ignore:.*was already there")
def test_a_sink_that_writes_leaves_one_file_and_spares_what_was_there(show, tmp_path):
    (folder := tmp_path / "tables").mkdir()
    (folder / "f0.csv").write_text("hours of work")
    view = show(pw.explore(pn.Source(np.tile(TONE, 4), SR) >> Peak() >> pn.Sink(path=str(folder / "f0.csv")))).view
    for factor in ("0.5", "0.7", "1.2", "1.5"):
        entry(view, "factor").value = factor
        if factor != "0.7":
            view.result()
    assert sorted(path.name for path in folder.iterdir()) == ["f0.1.csv", "f0.csv"]
    assert (folder / "f0.1.csv").read_text() == "hours of work" and set(pn.load_track(folder / "f0.csv")[1]) == {330}
    (folder / "f0.csv").write_text("edited by hand")
    entry(view, "factor").value = "1"
    view.result()
    assert (folder / "f0.2.csv").read_text() == "edited by hand"


def test_the_inspectors_data_and_code_follow_its_box_and_recalculate(show, tmp_path):
    two = np.sin(2 * np.pi * 110 * TIMES[:SR]) + 0.3 * np.sin(2 * np.pi * 700 * TIMES[:SR])
    soundfile.write(tmp_path / "other.wav", TONE[:SR], SR)
    page = show(pw.Inspector(two, SR))
    view, unboxed = page.view, page.view.result()
    for band, expected in (((80, 200), 110), ((500, 900), 700)):
        view._selected(*band, 20, 80)
        table = np.genfromtxt(page.download("Data", tmp_path), delimiter=",", names=True)
        assert np.nanmedian(table["f0"]) == pytest.approx(expected, rel=0.002)
    assert run_code(view.code())[0]["result"] == view.result()
    view.zoom(0.4, 0.5)
    view.recalculate()
    detail = view.result().between(0.4, 0.5)
    assert detail["f0"].shape == (800,) and "hop_length=1" in view.code()
    np.testing.assert_allclose(run_code(view.code())[0]["result"].between(0.4, 0.5)["f0"], detail["f0"], rtol=1e-4)
    view.zoom()
    view._selected(500, 900, 20, 80, False)
    assert view.result() == unboxed
    view._selected(500, 900, 20, 80)
    choose_file(view, tmp_path / "other.wav")
    assert np.nanmedian(view.result()["f0"]) == pytest.approx(220, rel=0.002)
