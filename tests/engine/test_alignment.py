import contextlib
from fractions import Fraction

import numpy as np
import pytest

import pitchnodes as pn
from pitchnodes.dsp.framing import Framer

SR = 8000


class Peak(pn.Node):
    """The largest value around each frame."""

    hop_length = pn.Parameter(40, min=1)
    reach = pn.Parameter(10, min=0)

    def prepare(self, audio):
        self.framer = Framer(self.hop_length, self.reach, self.reach, audio.shape)
        self.lookahead = self.reach / audio.rate
        return audio.derive(hop=self.hop_length)

    def process(self, audio):
        return self.framer.process(audio).max(axis=-1)

    def flush(self):
        return self.framer.flush().max(axis=-1)


class Both(pn.Node):
    inputs = outputs = ("first", "second")

    def process(self, first, second):
        return {"first": first, "second": second}


def impulse():
    sound = np.zeros(SR)
    sound[4000] = 1
    return sound


@pytest.mark.parametrize("block_size", [3, 37, 512, 100000])
@pytest.mark.parametrize("slow_first", [False, True])
def test_rejoined_branches_show_an_impulse_at_the_same_time(block_size, slow_first):
    source, both, sink = pn.Source(impulse(), SR), Both(), pn.Sink()
    fast, slow = (
        source >> pn.Resample(12000),
        source >> pn.Resample(2000, passband=0.95) >> Peak(hop_length=10, reach=4),
    )
    first, second = (slow, fast) if slow_first else (fast, slow)
    with pytest.warns(pn.GraphWarning, match="one sample in 60") if slow_first else contextlib.nullcontext():
        graph = pn.Graph(first >> both["first"], second >> both["second"], both >> sink)
    graph.run(block_size=block_size, progress=False)
    result = sink.result
    assert result.times[result["first"].argmax()] == result.times[result["second"].argmax()] == 0.5
    assert len(result.times) == (201 if slow_first else 12000)
    assert graph.lookahead(sink) == pytest.approx(pn.Resample(2000, passband=0.95).stream(sr=SR).lookahead + 4 / 2000)


@pytest.mark.parametrize("seed", range(8))
def test_a_second_input_holds_its_newest_value(seed):
    rng = np.random.default_rng(seed)
    (hop_a, hop_b), (reach_a, reach_b) = rng.integers(1, 50, 2), rng.integers(0, 300, 2)
    count = int(rng.integers(1, 2000))
    source, both, sink = pn.Source(rng.standard_normal(count), SR), Both(), pn.Sink()
    a, b = Peak(hop_length=hop_a, reach=reach_a), Peak(hop_length=hop_b, reach=reach_b)
    graph = pn.Graph(source >> a >> both["first"], both >> sink, source >> b >> both["second"], b >> sink["own"])
    graph.run(block_size=int(rng.integers(1, 200)))
    held = sink.result["own"][np.arange(1 + count // hop_a) * hop_a // hop_b]
    np.testing.assert_array_equal(sink.result["second"], held)


def test_a_sink_keeps_its_ports_level_while_the_graph_runs():
    blocks, source = [], pn.Source(impulse(), SR)
    sink = pn.Sink(callback=blocks.append)
    pn.Graph(source >> Peak(reach=0) >> sink["now"], source >> Peak(reach=900) >> sink["late"]).run(block_size=100)
    assert all(np.array_equal(block.times_of("now"), block.times_of("late")) for block in blocks)
    assert pn.Block.concatenate(blocks)["late"].shape == (201,)
    assert sink.result["now"].size == 0


def test_sources_of_different_rates_and_lengths_meet():
    both, sink = Both(), pn.Sink()
    long, short = pn.Source(np.ones(800), 800), pn.Source(np.arange(1.0, 51), 100)
    pn.Graph(long >> both["first"], both >> sink, short >> both["second"]).run(block_size=16)
    np.testing.assert_array_equal(sink.result["second"], np.r_[np.repeat(np.arange(1, 51), 8), np.zeros(400)])


def test_times_do_not_drift_in_ten_hours():
    hop, hours = 441 * 977, 10
    stream = Peak(hop_length=hop, reach=0).stream(sr=44100)
    for _ in range(hours * 3600 // 100):
        frames = stream.push(np.broadcast_to(np.float32(0), 4410000))
    assert frames.specs["audio"].rate == Fraction(100, 977)
    assert frames.times[-1] == (hours * 3600 * 100 // 977) * 977 / 100


@pytest.mark.parametrize("seed", range(10))
def test_the_framer_equals_slices_of_the_padded_signal(seed):
    rng = np.random.default_rng(seed)
    hop, before, after, count = (int(n) for n in rng.integers([1, 0, 0, 1], [40, 20, 20, 300]))
    x, framer = rng.standard_normal(count).astype(np.float32), Framer(hop, before, after)
    pieces = np.split(x, np.sort(rng.integers(0, count, 20)))
    frames = np.concatenate([*map(framer.process, pieces), framer.flush()])
    padded = np.pad(x, (before, after + 1))
    np.testing.assert_array_equal(frames, [padded[k : k + before + 1 + after] for k in range(0, count + 1, hop)])


@pytest.mark.parametrize(("sr", "rate"), [(44100, 16000), (8000, 44100), (48000, 5000), (44100, 16001)])
def test_resampling_equals_the_same_tone_made_at_the_new_rate(sr, rate):
    def tones(frequencies, at):
        return np.exp(2j * np.pi * np.outer(frequencies, np.arange(at) / at))

    nyquist = min(sr, rate) / 2
    stream = pn.Resample(rate).stream(sr=sr)
    result = pn.Block.concatenate([stream.push(tones([50, 0.79 * nyquist], sr).real), stream.flush()])
    np.testing.assert_allclose(
        result["audio"][:, 500:-500], tones([50, 0.79 * nyquist], rate).real[:, 500:-500], atol=1e-4
    )
    if rate < sr:
        alias = pn.Resample(rate).stream(sr=sr).push(tones([1.02 * nyquist], sr).real)["audio"]
        assert np.abs(alias[:, 500:]).max() < 10 ** (-97 / 20)
