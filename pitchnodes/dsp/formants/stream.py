"""The formants of a stream, every 10 ms."""

from typing import NamedTuple

import numpy as np

from ..network.runner import Feed
from ..steering import SteeredFramer
from .envelope import Envelopes
from .network import DELAY, FORMANTS, USUAL_BANDWIDTHS, USUAL_FREQUENCIES, shipped

LOWEST_RATE = 6000  # Hz; the network has not heard a narrower band than a telephone's
_FRAME_STEP = 0.01  # seconds, as in training
_FRAMES_AT_ONCE = 128  # bounds the memory


class Resonances(NamedTuple):
    """In Hz, each shaped (FORMANTS, frames), and NaN where a formant is absent."""

    frequencies: np.ndarray
    bandwidths: np.ndarray


class FormantFinder:
    """Takes sound and its pitch, sample by sample. A frame, one every `hop`, comes `reach` samples later."""

    def __init__(self, sr: float) -> None:
        self._sr, self.hop = sr, max(round(_FRAME_STEP * sr), 1)
        self._envelopes, self._runner = Envelopes(sr), shipped().runner("last")
        self._framer = SteeredFramer(self.hop, self._envelopes.reach)
        self.reach = self._envelopes.reach + DELAY * self.hop
        self._to_skip = DELAY

    def process(self, audio: np.ndarray, f0: np.ndarray) -> Resonances:
        frames, pitches = self._framer.process(audio, f0)
        outputs = [np.empty((0, 4 * FORMANTS), np.float32)]
        for start in range(0, len(frames), _FRAMES_AT_ONCE):
            part = slice(start, start + _FRAMES_AT_ONCE)
            outputs.append(self._runner.process(Feed(self._envelopes(frames[part], pitches[part]))))
        frequencies, bandwidths, _, logits = np.split(np.concatenate(outputs)[self._to_skip :].T, 4)
        self._to_skip = max(self._to_skip - len(frames), 0)
        frequencies = np.sort(USUAL_FREQUENCIES[:, None] * np.exp(frequencies), axis=0)
        present = np.logical_and.accumulate((logits > 0) & (frequencies < self._sr / 2) & (self._sr >= LOWEST_RATE))
        bandwidths = USUAL_BANDWIDTHS[:, None] * np.exp(bandwidths)
        return Resonances(np.where(present, frequencies, np.nan), np.where(present, bandwidths, np.nan))

    def flush(self) -> Resonances:
        return self.process(np.zeros(self.reach + 1, np.float32), np.zeros(self.reach + 1))
