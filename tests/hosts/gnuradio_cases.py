"""Run by GNU Radio's Python, which has no pytest."""

import numpy as np
import pmt
from gnuradio import blocks, gr
from numpy.testing import assert_allclose, assert_raises_regex

import pitchnodes as pn
from pitchnodes.gnuradio import ChainBlock

SR = 16000
SOUND = pn.signals.harmonic_complex(pn.signals.steps([220, 247, 277], sr=SR), sr=SR).astype(np.float32)


def through(block, *sounds):
    """The block's outputs as (rows, time), and its messages."""
    top, messages, sinks = gr.top_block(), blocks.message_debug(), []
    for index, sound in enumerate(sounds):
        top.connect(blocks.vector_source_f(sound.T.ravel().tolist(), vlen=len(np.atleast_2d(sound))), (block, index))
    for index, spec in enumerate(block.specs.values()):
        sinks.append((blocks.vector_sink_c if spec.dtype.kind == "c" else blocks.vector_sink_f)(spec.channels))
        top.connect((block, index), sinks[-1])
    top.msg_connect(block, "events", messages, "store")
    top.run()
    top.disconnect_all()
    pairs = zip(sinks, block.specs.values(), strict=True)
    outputs = [np.reshape(sink.data(), (-1, spec.channels)).T for sink, spec in pairs]
    return outputs, [pmt.to_python(messages.get_message(k)) for k in range(messages.num_messages())]


def stereo_with_more_output_than_input_twice():
    stereo, block = np.stack([SOUND, -SOUND / 2]), ChainBlock(pn.Resample(96000), SR, channels=2)
    for _ in range(2):
        assert_allclose(through(block, stereo)[0][0], pn.Resample(96000)(stereo, SR)["audio"], atol=1e-6)


def complex_rows():
    chain = pn.Filterbank(pn.Wavelets(fmin=200, fmax=400))
    [expected] = chain(SOUND, SR).values()
    assert expected.dtype.kind == "c"
    assert_allclose(through(ChainBlock(chain, SR), SOUND)[0][0], expected, atol=1e-5)


def events_up_to_the_last():
    _, messages = through(ChainBlock(pn.NoteSegmenter(), SR), SOUND)
    assert [round(each["pitch"]) for each in messages if each["port"] == "notes"] == [220, 247, 277], messages


def two_inputs_end_with_the_shorter():
    mix = pn.Mix()
    graph = pn.Graph(pn.Input(name="a") >> mix >> pn.Sink(), pn.Input(name="b") >> mix)
    [mixed], _ = through(ChainBlock(graph, SR), SOUND, SOUND[:9000])
    assert_allclose(mixed[0], 2 * SOUND[:9000])


def new_parameters():
    block = ChainBlock(pn.Gain(), SR)
    block.set_chain(pn.Gain(db=-20))
    assert_allclose(through(block, SOUND)[0][0][0, 1000:], SOUND[1000:] / 10, atol=1e-6)
    assert_raises_regex(pn.ParameterError, "not other nodes", block.set_chain, pn.Level())


def an_error_ends_the_flowgraph():
    class Failing(pn.Node):
        def process(self, audio):
            return 1 / 0

    block = ChainBlock(Failing(), SR)
    through(block, SOUND)
    assert isinstance(block.error, ZeroDivisionError)
    assert_raises_regex(pn.ParameterError, "some of .'f0'", ChainBlock, pn.PitchTracker(), SR, ["pitch"])


if __name__ == "__main__":
    stereo_with_more_output_than_input_twice()
    complex_rows()
    events_up_to_the_last()
    two_inputs_end_with_the_shorter()
    new_parameters()
    an_error_ends_the_flowgraph()
    print("all cases hold")
