"""Sizes beyond what people bring are refused at once, and those within cost no more than they must."""

import functools
import operator
import subprocess
import sys

import numpy as np
import pytest

import pitchnodes as pn
from pitchnodes.graph.formats.growing import _whole_rows


class Nest(pn.Composite):
    levels = pn.Parameter(1)

    def wire(self, audio):
        return audio >> (pn.Gain() if self.levels == 1 else Nest(levels=self.levels - 1))


def test_composites_nest_as_deep_as_is_stated():
    node = Nest(levels=64)
    stream = (node >> pn.Gain()).stream(sr=8000)
    assert stream.push([0.5])["audio"].tolist() == [0.5]
    node.levels = 63
    assert stream.push([0.25])["audio"].tolist() == [0.25]


@pytest.mark.parametrize("levels", [65, 1000, -1])
def test_deeper_composites_are_refused(levels):
    with pytest.raises(pn.ParameterError, match="at most 64 deep"):
        Nest(levels=levels)


@pytest.mark.parametrize(
    "make",
    [
        lambda **framing: pn.node(**framing)(lambda frames: frames.max(axis=-2))(),
        lambda **framing: pn.Feature("rms", **framing),
        pn.Level,
    ],
)
def test_frames_that_overlap_too_much_are_refused(make):
    with pytest.raises(pn.ParameterError, match="use hop_length=256 or more"):
        make(frame_length=2**24, hop_length=1).stream(sr=8000)
    [values] = make(frame_length=48000, hop_length=1)(np.ones(20), sr=48000).values()
    assert values.shape[-1] == 21


def calls_for_a_chain_of(count):
    """Function calls measure the work, whatever else the machine does."""
    calls = []
    sys.setprofile(lambda *_: calls.append(None))
    try:
        chain = functools.reduce(operator.rshift, [pn.Gain() for _ in range(count)])
        sink = pn.Sink()
        stream = pn.Graph(pn.Source([0.5], 8000) >> chain >> sink).stream(sr=8000)
        chain.nodes[0].db = 0.0
        assert stream.push([0.5])["audio"].tolist() == [0.5] and stream.lookahead == 0
    finally:
        sys.setprofile(None)
    return len(calls)


def test_the_cost_of_a_chain_grows_with_its_length_and_no_faster():
    assert calls_for_a_chain_of(1200) < 12.5 * calls_for_a_chain_of(100)


def test_branches_that_rejoin_again_and_again_are_not_walked_one_by_one():
    last, chains = pn.Input(), []
    for _ in range(60):
        mix = pn.Mix()
        chains += [last >> pn.Gain(db=-6) >> mix, last >> pn.Gain(db=-6) >> mix]
        last = mix
    assert pn.Graph(*chains, last >> pn.Sink()).stream(sr=8000).lookahead == 0


@pytest.mark.parametrize("shape", [(2000, 32), (500, 19), (1000, 64), (5000, 306), (100, 2)])
def test_a_recording_with_time_first_gets_the_advice_to_transpose(shape):
    y = np.zeros(shape)
    for use in lambda: pn.Source(y, 1000), lambda: pn.Gain()(y, sr=1000), lambda: pn.remove_hum(y, sr=1000):
        with pytest.raises(pn.ParameterError, match="transpose"):
            use()
    assert pn.Gain()(y[None], sr=1000)["audio"].shape == (1, *shape)


@pytest.mark.parametrize("shape", [(32, 2000), (128, 40), (360, 100), (1025, 44), (1000, 800)])
def test_many_channels_and_bands_pass(shape):
    assert pn.Gain()(np.zeros(shape), sr=100)["audio"].shape == shape


def test_a_stream_takes_short_blocks_of_many_channels_but_no_long_one_with_time_first():
    assert pn.Gain().stream(sr=1000).push(np.zeros((1024, 32)))["audio"].shape == (1024, 32)
    with pytest.raises(pn.ParameterError, match="transpose"):
        pn.Gain().stream(sr=1000).push(np.zeros((5000, 32)))


@pytest.mark.skipif(sys.platform == "win32", reason="it limits the size of files")
def test_a_full_disk_leaves_only_whole_rows(tmp_path):
    program = """
import resource, numpy as np, pitchnodes as pn
resource.setrlimit(resource.RLIMIT_FSIZE, (5003, 5003))
pn.Graph(pn.Source(np.full(9000, 0.123456), 1000) >> pn.Sink(path="rows.csv")).run(block_size=100)
"""
    done = subprocess.run([sys.executable, "-B", "-c", program], cwd=tmp_path, capture_output=True, text=True)
    assert "rows.csv: cannot write it" in done.stderr
    text = (tmp_path / "rows.csv").read_text()
    assert text.endswith("\n") and len(text) > 5003 - len("0.123,0.123456\n")
    assert {line.split(",")[1] for line in text.splitlines()[1:]} == {"0.123456"}


def test_a_line_break_in_a_cell_ends_no_row():
    assert _whole_rows(b'1,"a\nb"\n2,"c\nd') == len(b'1,"a\nb"\n')
