"""The test kit has to catch each broken rule."""

import numpy as np
import pytest

import pitchnodes as pn


class ForgetsItsPast(pn.Node):
    def process(self, audio):
        return np.cumsum(audio, axis=-1)


class Delays(pn.Node):
    """Holds 100 samples back."""

    def prepare(self, audio):
        self.held, self.lookahead = audio.empty(), 100 / audio.rate
        return audio

    def process(self, audio):
        joined = np.concatenate([self.held, audio], axis=-1)
        ready, self.held = joined[..., :-100], joined[..., -100:].copy()
        return ready

    def flush(self):
        return self.held


class HidesItsLookahead(Delays):
    def prepare(self, audio):
        super().prepare(audio)
        self.lookahead = 99 / audio.rate
        return audio


class LacksFlush(Delays):
    def flush(self):
        return None


class ChangesItsInput(pn.Node):
    def process(self, audio):
        audio *= 2
        return audio


class ReusesItsOutput(pn.Node):
    def prepare(self, audio):
        self.buffer = np.empty((*audio.shape, 100000), np.float32)
        return audio

    def process(self, audio):
        self.buffer[..., : audio.shape[-1]] = audio
        return self.buffer[..., : audio.shape[-1]]


class MixesChannels(pn.Node):
    def process(self, audio):
        return audio if audio.ndim == 1 else audio[::-1]


class Hoards(pn.Node):
    def prepare(self, audio):
        self.everything = []
        return audio

    def process(self, audio):
        self.everything.append(audio)
        return audio


class GlidesOverABlock(pn.Node):
    gain = pn.Parameter(1.0)

    def prepare(self, audio):
        self.last = None

    def process(self, audio):
        gains, self.last = np.linspace(self.last or self.gain, self.gain, audio.shape[-1]), self.gain
        return gains * audio


@pytest.mark.parametrize(
    ("cls", "message"),
    [
        (ForgetsItsPast, "splitting the input changes"),
        (HidesItsLookahead, "still held back"),
        (LacksFlush, "is flush missing"),
        (ChangesItsInput, "changes its input"),
        (ReusesItsOutput, "changes a block that it has handed out"),
        (MixesChannels, "a second channel changes"),
        (Hoards, "state grows"),
        (GlidesOverABlock, "after a change of gain, splitting the input changes"),
    ],
)
def test_a_broken_rule_is_named(cls, message):
    with pytest.raises(AssertionError, match=f"{cls.__name__}: .*{message}"):
        pn.testing.check_node(cls())


def test_the_same_node_with_its_true_lookahead_passes():
    assert pn.testing.check_node(Delays(), tolerance=0) is None
