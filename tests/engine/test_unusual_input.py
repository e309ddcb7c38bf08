"""Input of a kind that a node may not expect works, or is refused with the reason."""

import numpy as np
import pytest
import scipy.signal
from test_contract import cases

import pitchnodes as pn

SR = 16000


@pytest.mark.filterwarnings("ignore::pitchnodes.errors.GraphWarning")
@pytest.mark.parametrize("build", list(cases()))
def test_complex_bands_work_or_are_refused_on_every_input(build):
    recipe = build()
    node, feeders = recipe["node"], {"audio": pn.Gain(), **recipe.get("inputs", {})}
    for port in *node.inputs, *node.optional_inputs:
        sound, sink = pn.Input(), pn.Sink()
        fed = {name: feeders.get(name, pn.Gain()) for name in node.inputs}
        fed[port] = pn.Filterbank(pn.Wavelets(carriers=[200, 400]))["bands"]
        chains = [sound >> feeder >> node[name] for name, feeder in fed.items()]
        try:
            result = pn.Graph(*chains, node >> sink)(np.sin(np.arange(2000) / 8), sr=SR)
        except pn.ParameterError as error:
            assert node.name in str(error)
        else:
            assert len(result)


@pytest.mark.parametrize("index", [1, 5, 100, -3])
def test_the_first_block_of_a_stream_fixes_the_channels(index):
    block = np.arange(101.0)[:, None] * np.ones(256)
    stream = (pn.Select("channel", index=index) >> pn.Gain()).stream(sr=SR)
    np.testing.assert_array_equal(stream.push(block)["audio"], block[index])
    with pytest.raises(pn.ParameterError, match="index runs from 0 to 0"):
        pn.Select("channel", index=index).stream(sr=SR).push(block[0])


@pytest.mark.parametrize("make", [pn.Gain, pn.Level, pn.Phase, pn.Sum, pn.CorrelogramNode, lambda: pn.Resample(8000)])
def test_nodes_that_can_use_complex_bands_take_them(make):
    [values] = (pn.Filterbank(pn.Wavelets(carriers=[200, 400])) >> make())(np.sin(np.arange(2000) / 8), sr=SR).values()
    assert values.any()


def test_nodes_that_need_channels_can_be_streamed():
    @pn.node
    def Side(audio):
        return audio[0] - audio[1]

    stereo = np.array([[1.0, 1.0], [0.25, 0.5]])
    for node, expected in (Side(), [0.75, 0.5]), (pn.Sum(), [1.25, 1.5]):
        assert node.stream(sr=SR).push(stereo)["audio"].tolist() == expected


@pytest.mark.parametrize("length", [9, 480, 3 * SR])
def test_a_function_with_a_long_memory_is_warned_of(length):
    @pn.node
    def Echo(audio):
        return scipy.signal.fftconvolve(audio, np.r_[1, np.zeros(length - 1), 0.5])[: len(audio)]

    with pytest.warns(pn.GraphWarning, match="depend on where a block begins"):
        Echo().stream(sr=SR)
