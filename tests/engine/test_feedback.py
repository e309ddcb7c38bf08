"""Delays, and the cycles that they close."""

from pathlib import Path

import numpy as np
import pytest
import scipy.signal

import pitchnodes as pn

SR = 8000
NOISE = np.random.default_rng(0).uniform(-1, 1, (2, 4000)).astype(np.float32)
HALF = 20 * np.log10(0.5)


def echoes(y, *taps):
    """Each tap is a lag and its factor."""
    denominator = np.zeros(1 + max(lag for lag, _ in taps))
    denominator[0] = 1
    for lag, factor in taps:
        denominator[lag] -= factor
    return scipy.signal.lfilter([1], denominator, y)


@pytest.mark.parametrize(("length", "block_size"), [(1, None), (80, 33), (80, 80), (800, None), (9000, None)])
@pytest.mark.parametrize("y", [NOISE[0], NOISE])
@pytest.mark.parametrize("order", [1, -1])
def test_an_echo_equals_lfilter(length, block_size, y, order):
    mix, gain, sink = pn.Mix(), pn.Gain(db=HALF), pn.Sink()
    chains = [pn.Source(y, SR) >> mix >> sink, mix >> pn.Delay(length=length) >> gain >> mix, gain >> sink["wet"]]
    result = pn.Graph(*chains[::order])(block_size=block_size)
    np.testing.assert_allclose(result["audio"], echoes(y, (length, 0.5)), atol=1e-5)
    np.testing.assert_allclose(result["wet"], result["audio"] - y, atol=1e-5)


def test_cycles_that_share_nodes_and_follow_each_other():
    first, second, near = pn.Mix(), pn.Mix(), pn.Delay(30)
    graph = pn.Graph(
        first >> near >> pn.Gain(db=HALF) >> first,
        near >> pn.Delay(45) >> pn.Gain(db=2 * HALF) >> first,
        second >> pn.Gain(db=HALF) >> pn.Delay(7) >> second,
        pn.Input() >> first >> second >> pn.Sink(),
    )
    expected = echoes(echoes(NOISE, (30, 0.5), (75, 0.25)), (7, 0.5))
    np.testing.assert_allclose(graph(NOISE, sr=SR, block_size=700)["audio"], expected, atol=1e-5)


class Echo(pn.Composite):
    db = pn.Parameter(HALF, min=-60, max=0)
    length = pn.Parameter(50, min=1, max=1000)

    def wire(self, audio):
        mix = pn.Mix()
        return audio >> mix >> pn.Delay(self.length) >> pn.Gain(db=self.db) >> mix


def test_a_cycle_in_a_composite_keeps_the_rules_and_is_processed_in_fixed_blocks():
    pn.testing.check_node(Echo(), tolerance=0, duration=0.2)
    stream = Echo().stream(sr=SR)
    out = np.concatenate([stream.process(block) for block in np.split(NOISE, 40, axis=-1)], axis=-1)
    assert stream.latency == 0
    np.testing.assert_allclose(out, echoes(NOISE, (50, 0.5)), atol=1e-5)


@pytest.mark.parametrize("length", [20, 300])
def test_the_length_changes_during_a_run(length):
    echo, click = Echo(length=100), np.eye(1, 1000)[0]
    stream = echo.stream(sr=SR)
    stream.push(np.zeros(500))
    echo.length = length
    np.testing.assert_allclose(stream.push(click)["audio"], echoes(click, (length, 0.5)), atol=1e-6)


@pytest.mark.parametrize("order", [1, -1])
def test_the_delay_must_be_longer_than_the_lookahead(order):
    def cycle(delay):
        mix = pn.Mix()
        first, second = [pn.Median(length=21), delay][::order]
        return mix >> first >> second >> pn.Gain(db=HALF) >> mix

    with pytest.raises(pn.ParameterError, match=r"Delay: length=10 must be more .* use length=11 or more"):
        cycle(pn.Delay(10)).stream(sr=SR)
    delay, y = pn.Delay(11), NOISE[0, :400]
    chain = cycle(delay)
    out = chain(y, sr=SR)["audio"]
    [wet] = (chain.nodes[1] >> chain.nodes[2])(out, sr=SR).values()
    np.testing.assert_allclose(out, y + wet / 2, atol=1e-6)
    stream = chain.stream(sr=SR)
    assert stream.latency == round(stream.lookahead * SR) == (0 if order == 1 else 10)
    with pytest.raises(pn.ParameterError, match="length=11 or more"):
        delay.length = 5
    np.testing.assert_array_equal(stream.process(y)[stream.latency :], out[: 400 - stream.latency])


@pytest.mark.parametrize("y", [NOISE[0], NOISE * [[1], [0.1]]])
def test_a_level_steers_its_own_gain(y):
    @pn.node(output="db", unit="dB")
    def Correct(db, level):
        return db - 0.2 * (level + 30)

    gain, correct, delay = pn.Gain(), Correct(), pn.Delay(2)
    graph = pn.Graph(
        pn.Source(np.tile(y, 4), SR) >> gain >> pn.Sink(),
        gain >> pn.Level() >> correct["level"] >> delay >> gain["db"],
        delay >> correct["db"],
    )
    with pytest.raises(pn.ParameterError, match="look-ahead"):
        graph.replace({delay: pn.Delay(1)})
    out = graph()["audio"]
    np.testing.assert_allclose(20 * np.log10(out[..., -2000:].std(axis=-1)), -30, atol=0.5)
    np.testing.assert_array_equal(out, graph(block_size=111)["audio"])


def test_a_pitch_goes_round_under_its_name():
    @pn.node(output="f0", unit="Hz", kind="pitch")
    def Latch(heard, f0):
        return np.where(np.isnan(heard), f0, heard)

    latch, tracker = Latch(), pn.PitchTracker()
    held = pn.Graph(pn.Input() >> tracker >> latch["heard"] >> pn.Delay(initial=100) >> latch)("example")["f0"]
    f0 = tracker("example")["f0"]
    last = np.maximum.accumulate(np.where(np.isnan(f0), -1, np.arange(len(f0))))
    np.testing.assert_array_equal(held, np.r_[f0, 100][last])


def test_a_pitch_is_delayed_by_frames():
    f0 = pn.PitchTracker()("example")["f0"]
    late = (pn.PitchTracker()["f0"] >> pn.Delay(50))("example")["f0"]
    np.testing.assert_array_equal(late, np.r_[np.full(50, np.nan), f0[:-50]])


class Marks(pn.Node):
    """One at each sample above a half, and one for each that comes back."""

    optional_inputs = ("again",)
    outputs = ("marks",)

    def prepare(self, audio, again):
        self.spec, self.position = audio.derive_events(turn=""), 0
        return self.spec

    def process(self, audio, again):
        times = (self.position + np.flatnonzero(audio > 0.5)) / SR
        self.position += len(audio)
        fresh = self.spec.events(time=times, turn=0)
        return fresh if again is None else np.r_[fresh, self.spec.events(time=again["time"], turn=again["turn"] + 1)]


def test_events_are_handed_out_when_they_are_due():
    stream = (Marks() >> pn.Delay(250)).stream(sr=SR)
    blocks = [stream.push(block) for block in np.split(np.eye(1000)[[10, 900]].sum(axis=0), 10)] + [stream.flush()]
    assert [len(block["marks"]) for block in blocks] == [0, 0, 1, *[0] * 8]
    assert blocks[2]["marks"]["time"] == pytest.approx(260 / SR)


@pytest.mark.parametrize("block_size", [7, None])
def test_events_go_round_a_cycle(block_size):
    marks = Marks()
    result = (marks >> pn.Delay(300) >> marks["again"])(np.eye(1000)[10], sr=SR, block_size=block_size)["marks"]
    np.testing.assert_allclose(result.tolist(), [((10 + 300 * turn) / SR, turn) for turn in range(4)])


def test_notes_are_delayed_whole():
    plain = pn.NoteSegmenter()("example")["notes"]
    late = (pn.NoteSegmenter()["notes"] >> pn.Delay(5))("example")
    np.testing.assert_allclose(late["notes"]["end"] - plain["end"], float(5 / late.specs["notes"].rate))


class Holds(pn.Node):
    def process(self, audio):
        return None


class Waits(Holds):
    lookahead = None


@pytest.mark.parametrize(
    ("inside", "message"),
    [
        (pn.Gain(), r"without a Delay.*pn\.Delay\(length"),
        (pn.Delay(0), "use length=1 or more"),
        (Waits() >> pn.Delay(9), "waits for the whole input"),
        (Holds() >> pn.Delay(9), "stands still"),
        (pn.Delay(9) >> pn.PMHLLBank(start=[100])["constructive"], "more axes each time"),
    ],
)
def test_cycles_that_cannot_run_are_refused(inside, message):
    mix = pn.Mix()
    with pytest.raises(pn.ParameterError, match=message):
        (mix >> inside >> mix)(NOISE[0, :100], sr=SR)


def test_a_cycle_needs_a_way_in():
    gain = pn.Gain()
    with pytest.raises(pn.ParameterError, match=r"begin with mix = pn.Mix\(\)"):
        (gain >> pn.Delay() >> gain).stream(sr=SR)
    with pytest.raises(pn.ParameterError, match="nothing enters the cycle"):
        pn.Graph(gain >> pn.Delay() >> gain, pn.Source("example") >> pn.Sink())


def test_what_goes_round_cannot_change_its_rate():
    mix, resample = pn.Mix(), pn.Resample(4000)
    stream = (mix >> resample >> pn.Delay(400) >> mix).stream(sr=SR)
    with pytest.raises(pn.ParameterError, match="cannot change its rate"):
        resample.rate = 2000
    assert stream.push(NOISE)["audio"].shape[0] == 2


def test_a_saved_graph_of_version_2_opens(tmp_path):
    graph = pn.load_graph(Path(__file__).parents[1] / "data" / "graph-v2.json")
    result = graph(NOISE[0], sr=SR)
    assert "level → db" in graph.diagram()
    level = pn.Level(hop_length=1)(NOISE[0], sr=SR)["level"][:-1]
    np.testing.assert_allclose(result["audio"], echoes(NOISE[0], (800, 10**-0.3)) * 10 ** (level / 20), atol=1e-5)
    graph.save(tmp_path / "again.json")
    assert pn.load_graph(tmp_path / "again.json")(NOISE[0], sr=SR) == result
