"""Graphs that take blocks, and graphs as nodes."""

import pickle

import numpy as np
import pytest

import pitchnodes as pn

SR = 8000
NOISE = np.random.default_rng(0).standard_normal(2 * SR).astype(np.float32)


class Sum(pn.Node):
    """A running sum, whose state shows any restart."""

    gain = pn.Parameter(1.0)

    def prepare(self, audio):
        self.total = np.zeros((*audio.shape, 1))
        return audio.replace(dtype=np.float64)

    def process(self, audio):
        sums = np.cumsum(np.concatenate([self.total, audio], axis=-1), axis=-1)[..., 1:]
        self.total = sums[..., -1:].copy()
        return self.gain * sums


@pn.node(frame_length=64, hop_length=16, output="peak")
def Peak(frames):
    return abs(frames).max(axis=-2)


@pn.node
def Times(audio, factor):
    return audio * factor


class Shaped(pn.Composite):
    gain = pn.Parameter(1.0, min=-5, max=5)
    rate = pn.Parameter(4000.0, min=100, max=8000)
    twice = pn.Parameter(False)
    optional_outputs = ("peak",)

    def wire(self, audio, steer=None):
        out = pn.Sink()
        sound = audio >> pn.Resample(self.rate) >> Sum(gain=self.gain)
        if self.twice:
            sound = sound >> pn.Resample(self.rate)
        if steer is None:
            return sound >> out, audio >> Peak() >> out
        times = Times()
        return sound >> times >> out, steer["steer"] >> Sum() >> times["factor"], audio >> Peak() >> out


class Nested(pn.Composite):
    gain = pn.Parameter(2.0, min=-5, max=5)

    def wire(self, audio):
        shaped = Shaped(gain=self.gain)
        return audio >> Peak() >> shaped["steer"], audio >> shaped


def streamed(item, sound=NOISE, pieces=7, at_third=lambda: None):
    stream, blocks = item.stream(sr=SR), []
    for index, block in enumerate(np.array_split(sound, pieces, axis=-1)):
        if index == 3:
            at_third()
        blocks.append(stream.push(block))
    return pn.Block.concatenate([*blocks, stream.flush()])


def by_hand():
    sound, times, total = pn.Input(), Times(), Sum(gain=2)
    return total, pn.Graph(
        sound >> pn.Resample(4000) >> total >> times >> pn.Sink(), sound >> Peak()["peak"] >> Sum() >> times["factor"]
    )


def test_the_engine_derives_ports_rates_and_lookahead():
    node = Shaped()
    assert (node.inputs, node.optional_inputs, node.outputs, node.optional_outputs) == (
        ("audio",),
        ("steer",),
        ("audio",),
        ("peak",),
    )
    assert {port: spec.rate for port, spec in node["audio", "peak"].stream(sr=SR).specs.items()} == {
        "audio": 4000,
        "peak": 500,
    }
    assert node["peak"].stream(sr=SR).lookahead == 31 / SR  # the other branch does not run
    assert node.stream(sr=SR).lookahead == pn.Resample(4000).stream(sr=SR).lookahead


def test_nested_composites_give_the_bits_of_their_parts_even_through_a_change():
    node, (total, graph) = Nested(), by_hand()
    assert streamed(node) == streamed(graph, pieces=31)
    changed = streamed(node, at_third=lambda: node.set(gain=-1))
    assert changed == streamed(graph, at_third=lambda: total.set(gain=-1))
    assert changed != streamed(node)


def test_other_nodes_inside_restart_the_composite_without_a_gap():
    node = Shaped()
    assert len(streamed(node, at_third=lambda: node.set(twice=True)).times) == 8000


@pytest.mark.parametrize("arguments", [{"node": Nested()}, {"node": Shaped(), "inputs": {"steer": Peak()}}])
def test_a_composite_keeps_the_rules(arguments):
    pn.testing.check_node(**arguments)


def test_a_composite_saves_and_pickles(tmp_path):
    graph = pn.Graph(pn.Input() >> Nested(gain=3) >> pn.Sink())
    graph.save(tmp_path / "g.json")
    expected = streamed(graph)
    assert streamed(pn.load_graph(tmp_path / "g.json")) == streamed(pickle.loads(pickle.dumps(graph))) == expected
    loaded = pn.load_graph(tmp_path / "g.json", sound=NOISE, sr=SR)
    loaded.run()
    assert loaded.sinks[0].result == expected


def composite(wire, **members):
    return type("Mine", (pn.Composite,), {"wire": wire, **members})


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: composite(lambda self, audio: None)(), "Mine: wire must return"),
        (lambda: composite(lambda self: None), "an argument|named argument"),
        (lambda: composite(lambda self, audio: pn.Source() >> Sum())(), "Source cannot be inside"),
        (lambda: composite(lambda self, audio: Sum() >> Sum())(), "Mine: Sum: nothing feeds"),
        (lambda: composite(lambda self, audio: audio >> pn.Resample(-1))(), "Mine: Resample: rate must be"),
        (
            lambda: composite(lambda self, audio: audio >> (Sum() if self.x else Peak()), x=pn.Parameter(True))().set(
                x=False
            ),
            "ports must not depend on x",
        ),
        (lambda: composite(lambda self, audio: (audio >> Peak(), audio >> Sum()))(), "Peak leads to no output"),
        (lambda: by_hand()[1].run(), r"graph.stream\(sr="),
        (lambda: pn.Graph(pn.Input() >> pn.Sink(), pn.Input() >> pn.Sink()).stream(sr=SR), "begins in 2 nodes"),
        (lambda: pn.Input() >> by_hand()[1], "a Composite makes a graph a node"),
    ],
)
def test_mistakes_say_why(mistake, message):
    with pytest.raises(pn.ParameterError, match=message):
        mistake()


def test_several_sinks_come_in_one_block_and_keep_their_own():
    sound, low, other = pn.Input(), pn.Sink(name="low"), pn.Sink()
    graph = pn.Graph(sound >> pn.Resample(1000) >> low, sound >> other, sound >> Peak() >> other)
    result = streamed(graph, np.stack([NOISE, -NOISE]))
    assert set(result) == {"Sink.audio", "peak", "low.audio"}
    np.testing.assert_array_equal(result["low.audio"], low.result["audio"])
    np.testing.assert_array_equal(result["Sink.audio"][1], -NOISE)


def test_a_looped_source_is_read_along_and_does_not_keep_a_graph_running():
    sound, mix, sink = pn.Input(), pn.Mix(), pn.Sink()
    graph = pn.Graph(sound >> mix >> sink, pn.Source(np.arange(100.0), SR, loop=True) >> mix)
    expected = NOISE + np.arange(len(NOISE), dtype=np.float32) % 100
    np.testing.assert_array_equal(streamed(graph)["audio"], expected)
    graph.replace({sound: pn.Source(NOISE, SR)}).run()
    np.testing.assert_array_equal(sink.result["audio"], expected)


def test_a_plain_node_passes_on_the_name_of_what_feeds_it():
    sound, median, sink = pn.Input(), pn.Median(), pn.Sink()
    graph = pn.Graph(median >> pn.Median() >> sink, sound >> Peak() >> median, sound >> pn.Gain() >> sink)
    assert list(streamed(graph)) == ["peak", "audio"]
    assert list(streamed(Peak() >> median)) == ["peak"]


def test_a_listener_overhears_any_node():
    source, heard = pn.Source(NOISE, SR), []
    graph = pn.Graph(source >> Peak() >> pn.Sink())
    graph.listeners[source].append(heard.append)
    graph.run(block_size=3000)
    assert [block.starts["audio"] for block in heard] == list(range(0, 2 * SR, 3000))
    np.testing.assert_array_equal(pn.Block.concatenate(heard)["audio"], NOISE)


def test_a_change_reaches_a_node_that_holds_its_value_as_a_plain_attribute():
    class Scale(pn.Node):
        def process(self, audio):
            return self.factor * audio

    class Scaled(pn.Composite):
        factor = pn.Parameter(1.0)

        def wire(self, audio):
            scale = Scale()
            scale.factor = self.factor
            return audio >> scale

    node = Scaled()
    stream = node.stream(sr=100)
    assert stream.push([0.25])["audio"].tolist() == [0.25]
    node.factor = 2
    assert stream.push([0.25])["audio"].tolist() == [0.5]
