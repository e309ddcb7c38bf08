"""``process`` gives the call's sound, ``latency`` samples late; and graphs with several inputs."""

import numpy as np
import pytest

import pitchnodes as pn

SR = 16000
Y = pn.signals.example(sr=SR)[0][4000:16000]


def gated():
    sound, gate, sink = pn.Input(), pn.Gate(threshold=-30), pn.Sink()
    slow = sound >> pn.PitchTracker(lookahead=0.3)["f0"] >> sink
    return pn.Graph(slow, sound >> gate >> sink, sound >> pn.Level() >> gate["level"])


def mixed_rates():
    sound, mix = pn.Input(), pn.Mix()
    return pn.Graph(sound >> mix >> pn.Sink(), sound >> pn.Resample(5000) >> mix)


class DownAndUp(pn.Composite):
    def wire(self, audio):
        return audio >> pn.Resample(3000) >> pn.Smooth(duration=0.002) >> pn.Resample(SR)


class Waits(pn.Node):
    lookahead = None

    def process(self, audio):
        return None


CHAINS = {
    "gain": lambda: pn.Gain(db=-3),
    "median": lambda: pn.Median(length=9),
    "rates": lambda: pn.Resample(11025) >> pn.Resample(SR),
    "composite": DownAndUp,
    "hum": lambda: pn.HumRemover(lookahead=0.0123),
    "splitter": lambda: pn.VoiceSplitter(lookahead=0.2),
    "sonify": lambda: pn.PitchTracker()["f0"] >> pn.Sonify(sr=SR),
    "gated": gated,
    "mixed": mixed_rates,
}


def processed(stream, y, sizes):
    stops = np.cumsum(np.resize(sizes, y.shape[-1]))
    blocks = np.split(y, stops[stops < y.shape[-1]], axis=-1)
    answers = [stream.process(block) for block in blocks]
    assert [each.shape for each in answers] == [each.shape for each in blocks]
    return np.concatenate(answers, axis=-1)


@pytest.mark.parametrize("name", CHAINS)
@pytest.mark.parametrize(("y", "sizes"), [(Y, [1, 0, 2, 37, 1, 1, 300]), (np.stack([Y, Y[::-1]]), [128])])
def test_process_gives_the_sound_of_the_call_late_by_the_latency(name, y, sizes):
    whole = CHAINS[name]()(y, sr=SR)
    [expected, *_] = [whole[port] for port in whole if whole.specs[port].kind == "audio"]
    stream = CHAINS[name]().stream(sr=SR)
    latency = stream.latency
    out = processed(stream, y, sizes)
    assert stream.latency == latency <= SR * (stream.lookahead + 0.011)
    assert not out[..., :latency].any()
    np.testing.assert_allclose(out[..., latency:], expected[..., : y.shape[-1] - latency], atol=1e-4)


def test_a_slow_measurement_does_not_hold_the_sound_back():
    assert gated().stream(sr=SR).latency == 239  # half of the Level's frame


@pytest.mark.parametrize("length", [3, 101])
def test_the_latency_follows_a_change(length):
    node = pn.Median(length=21)
    stream, ramp = node.stream(sr=SR), np.arange(1000.0)
    stream.process(ramp[:500])
    node.length = length
    assert stream.latency == length // 2
    np.testing.assert_array_equal(stream.process(ramp[500:])[100:], ramp[600:] - length // 2)


def test_a_node_that_is_later_than_it_says_loses_no_sound():
    class Late(pn.Node):
        kept = np.zeros(0)

        def process(self, audio):
            ready, self.kept = np.split(np.r_[self.kept, audio], [-5])
            return ready

    stream = Late().stream(sr=SR)
    with pytest.warns(pn.GraphWarning, match="self.lookahead"):
        out = processed(stream, Y, [128])
    assert stream.latency == 5
    np.testing.assert_array_equal(out[5:], Y[:-5])


@pytest.mark.parametrize(
    ("chain", "remedy"),
    [(pn.Level(), "use push"), (pn.Resample(8000), r"Resample\(16000\)"), (Waits(), "a lookahead")],
)
def test_what_cannot_be_processed_is_refused(chain, remedy):
    stream = chain.stream(sr=SR)
    with pytest.raises(pn.ParameterError, match=remedy):
        stream.process(Y)
    stream.push(Y)


def two_inputs():
    voice, backing, mix = pn.Input(name="voice"), pn.Input(name="backing"), pn.Mix()
    return pn.Graph(voice >> mix >> pn.Sink(), backing >> mix)


def test_named_inputs_are_pushed_processed_called_and_saved(tmp_path):
    stereo = np.stack([Y[::-1], -Y])
    two_inputs().save(tmp_path / "two.json")
    graph, sounds = pn.load_graph(tmp_path / "two.json"), {"backing": stereo, "voice": Y}
    np.testing.assert_array_equal(graph(sounds, sr=SR, block_size=999)["audio"], Y + stereo)
    np.testing.assert_array_equal(graph.stream(sr=SR).process(sounds), Y + stereo)
    stream = graph.stream(sr=SR)
    blocks = [stream.push({"voice": Y[:50], "backing": Y[:99]}), stream.push({"voice": Y[50:], "backing": None})]
    np.testing.assert_array_equal(pn.Block.concatenate(blocks)["audio"], np.r_[2 * Y[:99], Y[99:]])
    with pytest.raises(pn.ParameterError, match="backing: this input was ended"):
        stream.push({"voice": Y, "backing": Y})


def test_each_input_may_have_its_own_rate_and_length():
    result = two_inputs()({"voice": Y, "backing": Y[:3000]}, sr={"voice": SR, "backing": 8000})
    mix = pn.Mix()
    assert result == pn.Graph(pn.Source(Y, SR) >> mix >> pn.Sink(), pn.Source(Y[:3000], 8000) >> mix)()


@pytest.mark.parametrize("given", [Y, {"voice": Y}, {"voice": Y, "backing": Y, "drums": Y}])
def test_every_input_needs_its_block(given):
    for feed in two_inputs().stream(sr=SR).push, lambda sound: two_inputs()(sound, sr=SR):
        with pytest.raises(pn.ParameterError, match=r"'voice'.*'backing'"):
            feed(given)
