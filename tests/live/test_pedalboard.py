import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pitchnodes as pn

pb = pytest.importorskip("pedalboard")
SR = 32000
STEREO = np.random.default_rng(0).uniform(-0.3, 0.3, (2, 20011)).astype(np.float32)
BOARDS = {
    "ladder": lambda: pb.LadderFilter(pb.LadderFilter.Mode.HPF24, 900),
    "nested": lambda: pb.Pedalboard(
        [pb.Mix([pb.Delay(0.01), pb.Chain([pb.Resample(9000), pb.Gain(-3)])]), pb.Reverb()]
    ),
    "latency": lambda: pb.Resample(8000, pb.Resample.Quality.Linear),
    "codec": lambda: pb.MP3Compressor(),
    "whole": lambda: pb.PitchShift(3),
}


@pytest.mark.parametrize("name", BOARDS)
def test_a_saved_node_gives_what_pedalboard_gives_for_the_whole_sound(name, tmp_path):
    pn.Graph(pn.Input() >> pn.PedalboardEffect(BOARDS[name]()) >> pn.Sink()).save(tmp_path / "graph.json")
    sound = pn.load_graph(tmp_path / "graph.json")(STEREO, SR, block_size=333)["audio"]
    expected = np.array([BOARDS[name]()(channel, SR) for channel in STEREO])
    assert sound.shape == STEREO.shape
    end = -2000 if name == "codec" else None  # an encoder that is told of the end codes its last frame otherwise
    assert_allclose(sound[:, :end], expected[:, :end], atol=1e-5)


@pytest.mark.parametrize("name", ["latency", "codec"])
def test_latency_is_stated_truly(name):
    effect = pn.PedalboardEffect(BOARDS[name]())
    stream = effect.stream(sr=SR)
    live = np.concatenate([stream.process(block) for block in np.array_split(STEREO[0], 200)])
    assert 64 < stream.latency < SR / 5
    assert_array_equal(live[stream.latency :], effect(STEREO[0], SR)["audio"][: -stream.latency])


def test_stereo_and_a_function_that_makes_the_board(tmp_path):
    effect = pn.PedalboardEffect(lambda: pb.Reverb(), stereo=True)
    assert_allclose(effect(STEREO, SR)["audio"], pb.Reverb()(STEREO, SR), atol=1e-6)
    with pytest.raises(pn.ParameterError, match="a saved graph cannot hold"):
        pn.Graph(pn.Input() >> effect >> pn.Sink()).save(tmp_path / "graph.json")
    with pytest.raises(pn.ParameterError, match="two channels"):
        effect(STEREO[0], SR)


def test_a_new_board_takes_over_in_a_run():
    effect = pn.PedalboardEffect(pb.Gain(0))
    stream = effect.stream(sr=SR)
    stream.push(np.ones(1000))
    effect.board = pb.Gain(-20)
    sound = stream.push(np.ones(2000))["audio"]
    assert (sound[0], sound[-1]) == pytest.approx((1, 0.1)) and abs(np.diff(sound)).max() < 0.01


@pytest.mark.parametrize("name", ["VST3Plugin", "_klass", "load_plugin", "ExternalPlugin", "io"])
def test_a_saved_graph_loads_no_outside_plugin(name):
    with pytest.raises(pn.ParameterError, match="is not one of them"):
        pn.PedalboardEffect(json.dumps({"plugin": "Chain", "plugins": [{"plugin": name, "path_to_plugin_file": "a"}]}))


@pytest.mark.parametrize(("board", "words"), [(3, "function that makes it"), ("Reverb", "does not describe")])
def test_mistakes(board, words):
    with pytest.raises(pn.ParameterError, match=words):
        pn.PedalboardEffect(board)
