"""Removing DC and rumble."""

import math

import numpy as np

from ..dsp.highpass import STATE, highpass
from ..graph import Node, Parameter, StreamSpec


class HighPass(Node):
    """Two first-order high-pass sections. A constant gives exact zeros, from the first sample on.

    To a comb filter an offset is periodic at every period, so put this before a `PMHLLBank` that may meet one.
    """

    positional = ("cutoff",)
    cutoff = Parameter(30.0, min=0.01, max=96000, unit="Hz", log=True, help="Each section is 3 dB down here.")

    def prepare(self, audio: StreamSpec) -> StreamSpec:
        self._sr, self._state = float(audio.rate), np.zeros(audio.channels, STATE)
        return audio.replace(dtype=np.float32)

    def process(self, audio: np.ndarray) -> np.ndarray:
        rows = audio.reshape(len(self._state), -1).astype(np.float32, copy=False)
        return highpass(rows, math.exp(-2 * math.pi * self.cutoff / self._sr), self._state).reshape(audio.shape)
