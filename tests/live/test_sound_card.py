"""Microphone and Speaker on a card whose clock is turned by hand, so that nothing depends on the machine's speed."""

import contextlib
import functools
import sys
import threading
import warnings

import numpy as np
import pytest
from fake_card import PERIOD, SR, FakeCard, wait_until
from numpy.testing import assert_array_equal

import pitchnodes as pn
from pitchnodes.cli import main
from pitchnodes.io import microphone, playback


@pytest.fixture
def card(monkeypatch):
    monkeypatch.setitem(sys.modules, "sounddevice", FakeCard())
    monkeypatch.setattr(microphone, "_PATIENCE_SECONDS", 600)
    monkeypatch.setattr(playback, "_PATIENCE_SECONDS", 600)
    monkeypatch.setattr(playback, "_CATCH_UP_SECONDS", 600)
    return sys.modules["sounddevice"]


class Waiting(pn.Node):
    """Hands sound on in bursts of 100 samples, and not at all while its gate is shut."""

    def __init__(self):
        super().__init__()
        self.gate = threading.Event()
        self.gate.set()

    def prepare(self, audio):
        self.held, self.lookahead = audio.empty(), 100 / SR
        return audio

    def process(self, audio):
        self.gate.wait()
        held = np.concatenate([self.held, audio], axis=-1)
        ready, self.held = np.split(held, [held.shape[-1] // 100 * 100], axis=-1)
        return ready

    def flush(self):
        return self.held


class Live:
    """A graph from a microphone to a speaker, which answers each period before the next, unless told not to."""

    def __init__(self, card, source, speaker):
        self.card, self.speaker, self.node, self.done, self.said = card, speaker, Waiting(), 0, []
        self.graph = pn.Graph(pn.Source(source) >> self.node >> speaker)

    def _run(self):
        self.graph.run(progress=lambda seconds, _: setattr(self, "done", round(seconds * SR)))

    def tick(self, count, **options):
        for _ in range(count):
            self.card.tick(**options)
            wait_until(lambda: self.done == self.card.position or not self.node.gate.is_set())

    def stall(self, count):
        self.node.gate.clear()
        self.tick(count)
        self.node.gate.set()
        wait_until(lambda: self.done == self.card.position)

    @contextlib.contextmanager
    def running(self):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            thread = threading.Thread(target=self._run, daemon=True)
            thread.start()
            try:
                wait_until(lambda: self.card.running)
                yield self
            finally:
                self.sound, self.streams = self.card.sound(), self.card.running
                self.graph.stop()
                wait_until(lambda: not self.graph._run.playbacks[0].reader.card.is_listening)
                wait_until(lambda: self.card.tick() or not thread.is_alive())
        self.said = [str(each.message) for each in caught]
        assert not self.card.running


def delays(sound):
    return set((np.arange(1, len(sound) + 1) - sound)[sound > 0].tolist())


@pytest.mark.parametrize("channels", [1, 2])
def test_one_device_gets_one_stream_and_the_delay_is_latency_plus_lookahead(card, channels):
    with Live(card, pn.Microphone("Desk", channels), pn.Speaker("Desk", latency=0.02)).running() as live:
        live.tick(50)
    assert [stream.sides for stream in live.streams] == [{"input": (5, channels), "output": (5, 2)}]
    assert_array_equal(live.sound, 2 * [np.maximum(np.arange(1, 50 * PERIOD + 1) - 160 - 100, 0)])
    assert (live.said, live.speaker.underruns) == ([], 0)


def test_a_slow_start_costs_no_delay_and_no_warning(card):
    with Live(card, pn.Microphone("Desk"), pn.Speaker("Desk", latency=0.02)).running() as live:
        live.tick(1, xrun=True)
        live.stall(100)
        live.tick(20)
    assert delays(live.sound[0]) == {260} and live.said == []


def test_late_sound_is_one_gap_and_the_delay_stays(card):
    with Live(card, pn.Microphone("Desk"), pn.Speaker("Desk", latency=0.02)).running() as live:
        for _ in range(2):
            live.tick(20)
            live.stall(20)
        live.tick(20)
    assert delays(live.sound[0]) == {260} and live.speaker.underruns == 2
    [warning] = live.said
    assert "came too late" in warning and "latency=0.04" in warning


def test_a_graph_that_is_never_in_time_is_not_silent_without_a_word(card, monkeypatch):
    monkeypatch.setattr(playback, "_CATCH_UP_SECONDS", -1)
    with Live(card, pn.Microphone("Desk"), pn.Speaker("Desk", latency=0.02)).running() as live:
        live.stall(20)
        live.stall(20)
    assert "came too late" in live.said[0]


def test_the_sound_systems_own_gaps_are_not_blamed_on_the_graph(card):
    with Live(card, pn.Microphone("Desk"), pn.Speaker("Desk")).running() as live:
        live.tick(60)
        live.tick(1, xrun=True)
        live.tick(5)
    assert live.speaker.underruns == 1 and live.said
    assert all("the sound system" in warning and "slow" not in warning for warning in live.said)


def test_a_graph_that_is_too_slow_is_called_so(card, monkeypatch):
    monkeypatch.setattr(microphone, "_BACKLOG_SECONDS", 0.01)
    node = Waiting()
    node.gate.clear()
    graph = pn.Graph(pn.Source(pn.Microphone()) >> node >> pn.Sink())
    with pytest.warns(pn.InputWarning, match="too slow") as caught:
        graph.start()
        wait_until(lambda: card.running)
        for _ in range(20):
            card.tick()
        node.gate.set()
        wait_until(lambda: len(caught))
        graph.stop()


def test_latency_changes_in_a_run_and_the_stream_stays(card):
    with Live(card, pn.Microphone("Desk"), pn.Speaker("Desk", latency=0.05)).running() as live:
        live.tick(30)
        live.speaker.latency = 0.01
        live.tick(30)
    assert delays(live.sound[0]) == {500, 180} and len(card.streams) == 1 and live.said == []


def test_a_stopped_graph_goes_on_with_the_same_delay(card):
    live = Live(card, pn.Microphone("Desk"), pn.Speaker("Desk", latency=0.02))
    with live.running():
        live.tick(30)
    card.played, card.position = [], round(live.graph.time * SR)
    with live.running():
        live.tick(30)
    assert delays(live.sound[0]) == {260 - 30 * PERIOD} and live.said == [] and len(live.streams) == 1


@pytest.mark.parametrize("faster", ["input", "output"])
def test_two_devices_whose_clocks_drift_keep_their_delay(card, faster):
    with Live(card, pn.Microphone("USB WASAPI"), pn.Speaker("Speakers WASAPI", latency=0.02)).running() as live:
        for _ in range(30):
            live.tick(10)
            live.tick(1, only=faster)
        live.tick(3)
    assert [stream.sides for stream in live.streams] == [{"input": (3, 2)}, {"output": (4, 2)}]
    assert_array_equal(live.sound[0], live.sound[1])
    heard = live.sound[0][live.sound[0] > 0]
    assert np.all(np.diff(heard) > 0) and len(heard) > 250 * PERIOD
    assert 0 < 303 * PERIOD + (faster == "input") * 30 * PERIOD - heard[-1] <= 100 + 2 * 160 + PERIOD


def test_a_file_is_played_whole_with_a_gap_for_each_stall(card):
    def stalling():
        for count in 90, 180, 270:
            yield np.full(90, 0.5)
            wait_until(functools.partial(has_run_dry, count))

    def has_run_dry(count):
        return card.played and np.count_nonzero(card.sound()) == count and not card.played[-1].any()

    speaker = pn.Speaker(latency=0.001)
    graph = pn.Graph(pn.Source(stalling(), SR) >> speaker)
    with pytest.warns(pn.InputWarning, match="came too late"):
        graph.start()
        wait_until(lambda: card.tick() or graph.wait(0))
    assert np.count_nonzero(card.sound()) == 270 and speaker.underruns == 2


def test_an_output_that_takes_nothing_is_an_error(card, monkeypatch):
    monkeypatch.setattr(playback, "_PATIENCE_SECONDS", 0.1)
    with pytest.raises(pn.ParameterError, match="unplugged"):
        pn.Graph(pn.Source(np.zeros(SR), SR) >> pn.Speaker()).run()
    assert not card.running


@pytest.mark.parametrize(
    ("name", "index"), [("USB", 0), ("usb wasapi", 3), ("2i2", 3), ("Microphone (Webcam), MME", 1), ("5", 5)]
)
def test_a_name_under_several_host_apis(card, name, index):
    graph = pn.Graph(pn.Source(pn.Microphone(name)) >> pn.Sink())
    graph.start()
    wait_until(lambda: card.running)
    graph.stop()
    assert card.streams[-1].device == index


@pytest.mark.parametrize(
    ("source", "speaker", "words"),
    [
        (pn.Microphone("Microphone"), pn.Speaker(), r"several inputs.*1 is 'Microphone \(Webcam\), MME'"),
        (pn.Microphone("Webcam", 2), pn.Speaker(), "only 1 input channel"),
        (pn.Microphone("Desk", 3), pn.Speaker(), "only 2 output channels"),
        (pn.Microphone(), pn.Speaker("no such card"), "no such card.*query_devices"),
    ],
)
def test_mistakes(card, source, speaker, words):
    with pytest.raises(pn.ParameterError, match=words):
        pn.Graph(pn.Source(source) >> speaker).run()
    assert not card.running


def test_the_list_of_devices_tells_them_apart(card, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "rtmidi", None)
    assert main(["listen", "--list-devices"]) == 0
    listed = capsys.readouterr().out
    assert "  2  Speakers, MME\n  4  Speakers, Windows WASAPI\n" in listed
    assert "  3  Microphone (USB Audio Interface 2i2), Windows WASAPI\n" in listed


def test_a_views_menu_tells_them_apart(card):
    menu = dict(pytest.importorskip("pitchnodes_widgets.live.sources")._input_devices())
    assert menu["Microphone (USB Audio Interface 2i2), Windows WASAPI"] == 3 and len(menu) == 4
