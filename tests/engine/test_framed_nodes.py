import librosa
import numpy as np
import pytest

import pitchnodes as pn

SR = 8000


def whole(node, sound, cuts=()):
    stream = node.stream(sr=SR)
    return pn.Block.concatenate([*map(stream.push, np.split(sound, cuts, axis=-1)), stream.flush()])


@pn.node(frame_length=64, hop_length=16, output="frames")
def Frames(frames):
    return frames


class EdgeFrames(pn.Node):
    framed, padding, outputs = True, "edge", ("frames",)
    frame_length = pn.Parameter(64, min=1)
    hop_length = pn.Parameter(16, min=1)

    def prepare(self, audio):
        return audio.derive(pn.Axis("sample", range(self.frame_length)))

    def process(self, frames):
        return frames


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize(("cls", "mode"), [(Frames, "constant"), (EdgeFrames, "edge")])
def test_frames_are_those_of_librosa_for_any_split(cls, mode, seed):
    rng = np.random.default_rng(seed)
    length, hop, count = (int(n) for n in rng.integers(1, [40, 60, 300]))
    sound = rng.standard_normal((2, count + 17)).astype(np.float32)
    result = whole(cls(frame_length=length, hop_length=hop), sound, np.sort(rng.integers(0, count, 9)))
    padded = np.pad(sound, [(0, 0), (length // 2,) * 2], mode)
    np.testing.assert_array_equal(result["frames"], librosa.util.frame(padded, frame_length=length, hop_length=hop))
    np.testing.assert_allclose(result.times, librosa.times_like(result["frames"], sr=SR, hop_length=hop))
    assert result.specs["frames"].kind == "value"


@pytest.mark.parametrize("node", [Frames(), Frames(frame_length=33, hop_length=50), EdgeFrames()], ids=repr)
def test_framed_nodes_keep_the_rules(node):
    pn.testing.check_node(node, tolerance=0)


def test_a_function_gets_the_rate_and_the_framing_that_it_asks_for():
    @pn.node(frame_length=100)
    def Seconds(frames, sr, hop_length):
        return np.full(frames.shape[-1], hop_length / sr)

    assert whole(Seconds(), np.zeros(500))["audio"][0] == 25 / SR


@pytest.mark.parametrize(
    ("function", "names"),
    [
        (lambda audio: audio.sum(axis=-2) if audio.ndim > 1 else audio, ["batch0"]),
        (lambda audio: audio.sum(axis=0) if audio.ndim > 1 else audio, ["channel"]),
        (lambda audio: np.stack([audio, -audio], axis=-2), ["batch0", "channel", "row"]),
        (lambda audio: np.stack([audio, -audio]), ["row", "batch0", "channel"]),
    ],
)
def test_a_function_may_add_or_drop_axes_and_the_others_keep_their_names(function, names):
    sound = np.random.default_rng(0).standard_normal((2, 2, 50)).astype(np.float32)
    result = whole(pn.node(function)(), sound, [7])
    np.testing.assert_array_equal(result["audio"], function(sound))
    assert [axis.name for axis in result.specs["audio"].axes] == names


def test_a_parameter_may_change_the_number_of_rows_during_a_run():
    @pn.node
    def Copies(audio, count=2):
        return np.stack([audio] * count)

    node = Copies()
    stream = node.stream(sr=SR)
    stream.push(np.ones(100))
    node.count = 3
    block = stream.push(np.ones(50))
    assert (block["audio"].shape, block.starts["audio"]) == ((3, 50), 100)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: whole(pn.node(frame_length=8)(lambda frames: frames.max(axis=-1))(), np.ones(99)), "axis=-2"),
        (lambda: whole(pn.node(lambda audio: audio.mean())(), np.ones(99)), "frame_length="),
        (lambda: pn.node(hop_length=8), "needs a frame_length"),
        (lambda: type("Bare", (pn.Node,), {"framed": True})().stream(sr=SR), "Bare: a framed node needs frame_length"),
    ],
)
def test_mistakes_say_why(mistake, message):
    with pytest.raises(pn.ParameterError, match=message):
        mistake()
