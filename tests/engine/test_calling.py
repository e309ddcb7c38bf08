"""Nodes, chains and graphs called on a whole sound, and parameters under their old names."""

import numpy as np
import pytest
import soundfile

import pitchnodes as pn
from pitchnodes.graph.parameters import OldName, has_old_name

SR = 8000
STEREO = np.random.default_rng(0).uniform(-0.5, 0.5, (2, 9000)).astype(np.float32)


def pushed(chain, y):
    stream = chain.stream(sr=SR)
    return pn.Block.concatenate([stream.push(y), stream.flush()])


def branches(first):
    sink = pn.Sink()
    return pn.Graph(first >> pn.Level() >> sink, first >> pn.Resample(4000) >> sink)


@pytest.mark.parametrize(
    "make",
    [pn.Level, lambda: pn.Gain(db=-6) >> pn.Level(), lambda: pn.Level() >> pn.Sink(), lambda: branches(pn.Input())],
)
@pytest.mark.parametrize("y", [STEREO, STEREO[0]])
def test_a_call_gives_what_pushing_and_flushing_does(make, y, tmp_path):
    chain, path = make(), tmp_path / "sound.wav"
    soundfile.write(path, y.T, SR, "FLOAT")
    expected = pushed(chain, y)
    for result in chain(y, sr=SR), chain(y, SR, block_size=700), chain(path), chain(str(path)), chain(pn.Source(path)):
        assert result == expected


def test_a_source_is_read_or_stood_in_for_and_picks_its_channel():
    graph = branches(pn.Source(STEREO, SR, channel=1))
    assert graph() == graph() == branches(pn.Input())(STEREO[1], sr=SR)
    assert graph(STEREO[::-1], sr=SR) == branches(pn.Input())(STEREO[0], sr=SR)
    assert pn.Level()(pn.Source(STEREO, SR, channel=1)) == pn.Level()(STEREO[1], sr=SR)
    assert (pn.Source("example") >> pn.Level())() == pn.Level()("example")


@pytest.mark.parametrize("node", [pn.Gain(db=3), pn.PitchTracker()["f0", "hnr"], pn.NoteSegmenter(), pn.Mix()])
def test_a_short_clip_through_one_node_gives_what_a_stream_does(node):
    y = np.stack([pn.signals.harmonic_complex(hz, sr=SR) for hz in (220, 300)])
    assert node(y, sr=SR) == pushed(node, y)


def test_a_graph_with_several_sources_gives_what_its_run_does():
    mix, sink = pn.Mix(), pn.Sink()
    noise, longer = pn.Source(STEREO[1, :500], SR, loop=True), pn.Source(np.tile(STEREO[0], 30), SR)
    graph = pn.Graph(pn.Source(STEREO[0], SR) >> mix >> sink, noise >> mix, longer >> sink["longer"])
    result = graph()
    graph.run()
    assert result == sink.result and len(result["longer"]) == 30 * len(result["audio"])


def test_progress_is_reported():
    calls = []
    pn.Level()(STEREO, sr=SR, block_size=8000, progress=lambda *each: calls.append(each))
    assert calls == [(1, 1.125), (1.125, 1.125)]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "needs a sound"),
        ((STEREO,), "needs its sample rate"),
        ((STEREO.T, SR), "transpose"),
        (([], SR), "empty"),
        (([0, np.nan], SR), "Level: the audio is not finite everywhere: sample 1"),
        ((pn.Source("example", loop=True),), "never ends"),
    ],
)
def test_mistakes_in_a_call_are_named(arguments, message):
    with pytest.raises(pn.ParameterError, match=message):
        pn.Level()(*arguments)


class Waiter(pn.Node):
    lookahead = pn.Parameter(0.3, min=0.1, max=1)
    delay = OldName("lookahead", 0.2, min=0, max=1)

    def prepare(self, audio):
        self._actual_lookahead = self.lookahead + 0.1 * has_old_name(self)

    def process(self, audio):
        return audio


def test_the_later_of_an_old_and_a_new_name_holds(tmp_path):
    node = Waiter()
    assert (node.delay, node.settings, repr(node)) == (0.2, {"lookahead": 0.3}, "Waiter()")
    stream = node.stream(sr=SR)
    for change, wait in ({"delay": 0.3}, 0.4), ({"lookahead": 0.3}, 0.3), ({"delay": 0}, 0.1):
        node.set(**change)
        stream.push([0.0])
        assert stream.lookahead == pytest.approx(wait)
    pn.Graph(pn.Input() >> node >> pn.Sink()).save(tmp_path / "graph.json")
    for twin in node, Waiter(**node.settings), pn.load_graph(tmp_path / "graph.json")["Waiter"]:
        assert (twin.delay, repr(twin)) == (0, "Waiter(delay=0.0)")
    with pytest.raises(pn.ParameterError, match="old name of lookahead"):
        Waiter(delay=0.2, lookahead=0.5)
