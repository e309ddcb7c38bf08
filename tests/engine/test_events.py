"""Sparse ports: exact times and fields, for any split, in sinks, tables and files."""

import csv
from pathlib import Path

import numpy as np
import pytest

import pitchnodes as pn

SR = 1000


class Crossings(pn.Node):
    """Where the input rises through a level, between samples."""

    outputs = ("marks",)
    per_channel = True
    level = pn.Parameter(0.0)
    delay = pn.Parameter(0.0, min=0)

    def prepare(self, audio):
        self.spec, self.rate = audio.derive_events(slope="1/s"), float(audio.rate)
        self.last, self.count, self.held = np.nan, 0, self.spec.empty()
        self.lookahead = 1 / self.rate + self.delay
        return self.spec

    def process(self, audio):
        x = np.r_[self.last, audio] - self.level
        at = np.flatnonzero((x[:-1] < 0) & (x[1:] >= 0))
        step = x[at + 1] - x[at]
        found = self.spec.events(time=(self.count - 1 + at - x[at] / step) / self.rate, slope=step * self.rate)
        self.last, self.count, held = audio[-1], self.count + len(audio), np.r_[self.held, found]
        due = held["time"] + self.delay <= (self.count - 1) / self.rate
        self.held = held[~due]
        return held[due]

    def flush(self):
        return self.held


class Counter(pn.Node):
    """How many events there have been by each sample."""

    inputs, outputs = ("audio", "marks"), ("count",)
    per_channel = True

    def prepare(self, audio, marks):
        self.rate, self.position, self.total = float(audio.rate), 0, 0
        return audio.derive()

    def process(self, audio, marks):
        ends = (self.position + 1 + np.arange(len(audio))) / self.rate
        counts = self.total + np.searchsorted(marks["time"], ends)
        self.position, self.total = self.position + len(audio), self.total + len(marks)
        return counts


def sine(hz, seconds=2):
    return np.sin(2 * np.pi * (hz * np.arange(seconds * SR) / SR - 0.25))


def marks_and_sound(block_size=None, **settings):
    source, sink = pn.Source(sine(7), SR), pn.Sink(**settings)
    pn.Graph(source >> pn.Resample(100) >> sink, source >> Crossings(delay=0.05) >> sink).run(block_size=block_size)
    return sink


@pytest.mark.parametrize("block_size", [1, 37, 5000])
def test_events_keep_exact_times_and_their_channels_for_any_split(block_size):
    source, counter, sink = pn.Source(np.stack([sine(7), sine(11)]), SR), Counter(), pn.Sink()
    found = Crossings(delay=0.03)
    pn.Graph(source >> counter >> sink, source >> found >> counter, found >> sink).run(block_size=block_size)
    marks = sink.result["marks"]
    assert np.all(np.diff(marks["time"]) >= 0)
    for channel, hz in enumerate((7, 11)):
        times = (np.arange(2 * hz) + 0.25) / hz
        np.testing.assert_allclose(marks["time"][marks["channel"] == channel], times, atol=1e-6)
        ends = np.arange(1, 2 * SR + 1) / SR
        own = marks["time"][marks["channel"] == channel]
        np.testing.assert_array_equal(sink.result["count"][channel], np.searchsorted(own, ends))


def test_nodes_that_make_and_take_events_keep_the_rules():
    pn.testing.check_node(Crossings(delay=0.01))
    pn.testing.check_node(Counter(), inputs={"marks": Crossings()})

    class Late(Crossings):
        def prepare(self, audio):
            spec = super().prepare(audio)
            self.lookahead = 0.001
            return spec

    with pytest.raises(AssertionError, match="held an event"):
        pn.testing.check_node(Late(delay=0.01))


@pytest.mark.parametrize("delays", [(0.0, 0.2), (0.2, 0.0), (0.1, 0.11)])
def test_a_restart_neither_repeats_nor_loses_an_event(delays):
    node = Crossings(delay=delays[0])
    stream, blocks = node.stream(sr=SR), []
    for index, block in enumerate(np.split(sine(7, 4), 40)):
        if index == 25:
            node.delay = delays[1]
        blocks.append(stream.push(block))
    times = pn.Block.concatenate([*blocks, stream.flush()]).times
    np.testing.assert_allclose(times, (np.arange(28) + 0.25) / 7, atol=1e-6)


def test_events_are_refused_where_sound_is_needed():
    with pytest.raises(pn.ParameterError, match="cannot take the events"):
        (Crossings() >> pn.Resample(100)).stream(sr=SR)


def test_a_stretch_holds_the_notes_that_touch_it():
    spec = pn.StreamSpec(100).derive_events("notes", end="s", pitch="Hz")
    notes = spec.events(time=[0, 1, 2, 3], end=[1, 2.5, 2.2, 4], pitch=[1, 2, 3, 4])
    assert pn.Block({"n": notes}, {"n": spec}, {"n": 0}).between(2.3, 3)["n"]["pitch"].tolist() == [2]


def test_a_sink_of_the_last_seconds_keeps_the_last_events():
    np.testing.assert_allclose(marks_and_sound(50, last=0.5).result.times_of("marks"), (np.arange(11, 14) + 0.25) / 7)


def test_events_survive_a_file_and_reach_tables(tmp_path):
    result = marks_and_sound().result
    result.save(tmp_path / "a.npz")
    assert pn.load_result(tmp_path / "a.npz") == result
    table = result.to_pandas()
    np.testing.assert_array_equal(table.index[table["marks"] == 1], result["marks"]["time"])
    np.testing.assert_array_equal(table["audio"].dropna(), result["audio"])
    np.testing.assert_array_equal(result.to_xarray()["marks_slope"], result["marks"]["slope"])


def test_events_are_written_as_they_come(tmp_path):
    marks_and_sound(33, path=tmp_path / "live.csv")
    marks_and_sound().result.save(tmp_path / "whole.csv")
    live, whole = (list(csv.reader((tmp_path / name).read_text().splitlines())) for name in ("live.csv", "whole.csv"))
    assert live[0] == ["time", "audio", "marks", "marks.slope"]
    assert sorted(live) == sorted(whole)


def test_a_version_2_result_opens_whole():
    result = pn.load_result(Path(__file__).parents[1] / "data" / "result-v2.npz")
    assert result["notes"].tolist() == [(0.015, 0.25, 220.0), (0.3, 0.5, 330.0)]
    assert result.specs["notes"].fields == {"time": "s", "end": "s", "pitch": "Hz"}
    np.testing.assert_array_equal(result["f0"], [np.nan, 220])
