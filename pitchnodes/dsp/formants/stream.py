"""The formants of a stream, every 10 ms."""

from typing import NamedTuple

import numpy as np

from ..network.runner import Feed
from ..steering import SteeredFramer
from .envelope import COMB, HIGHEST_PITCH, LOWEST_PITCH, Envelopes
from .fit import fitted
from .network import DELAY, FORMANTS, USUAL_BANDWIDTHS, USUAL_FREQUENCIES, shipped

LOWEST_RATE = 6000  # Hz; the network has not heard a narrower band than a telephone's
_FRAME_STEP = 0.01  # seconds, as in training
_FRAMES_AT_ONCE = 64  # bounds the memory
# Logits that F1 to F3 need. Real rooms and noises ring more than those of the training, so a pitch counts for more.
_WITH_PITCH, _WITHOUT_PITCH = -1.5, 1.5
_USUAL_LOGS = np.log(np.r_[USUAL_FREQUENCIES, USUAL_BANDWIDTHS])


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
        self.reach = self._envelopes.reach + (DELAY + 1) * self.hop
        self._combs, self._f0 = np.empty((0, COMB)), np.empty(0)  # of the frames that the network has yet to answer
        self._recent = np.full((1, 2 * FORMANTS), np.nan)  # the last two answers, or one that stands before the start

    def process(self, audio: np.ndarray, f0: np.ndarray) -> Resonances:
        frames, pitches = self._framer.process(audio, f0)
        found = [self._recent]
        for start in range(0, len(frames), _FRAMES_AT_ONCE):
            part = slice(start, start + _FRAMES_AT_ONCE)
            found.append(self._analyse(frames[part], pitches[part]))
        rows = np.concatenate(found)
        self._recent = rows[-2:]
        return Resonances(*np.split(_smoothed(rows).T, 2))

    def flush(self) -> Resonances:
        return self.process(np.zeros(self.reach + 1, np.float32), np.zeros(self.reach + 1))

    def _analyse(self, frames: np.ndarray, f0: np.ndarray) -> np.ndarray:
        """Frequencies and bandwidths side by side, of the frames DELAY before these."""
        features, combs = self._envelopes(frames, f0)
        combs, self._combs = np.split(np.concatenate([self._combs, combs]), [-DELAY])
        f0, self._f0 = np.split(np.concatenate([self._f0, f0]), [-DELAY])
        answers = self._runner.process(Feed(features))[len(features) - len(f0) :].astype(np.float64)
        logs, log_errors, logits = np.split(answers, [2 * FORMANTS, 3 * FORMANTS], axis=1)
        logs += _USUAL_LOGS

        present = logits > 0
        present[:, :3] = logits[:, :3] > np.where(f0 > 0, _WITH_PITCH, _WITHOUT_PITCH)[:, None]
        present &= (logs[:, :FORMANTS] < np.log(self._sr / 2)) & (self._sr >= LOWEST_RATE)
        present = np.logical_and.accumulate(present, axis=1)
        whole = present[:, -1] & (f0 >= LOWEST_PITCH) & (f0 <= HIGHEST_PITCH)
        if whole.any():
            logs[whole] = fitted(logs[whole], np.exp(log_errors[whole]), combs[whole], f0[whole])
        order = logs[:, :FORMANTS].argsort(axis=1)
        hz = np.exp(np.take_along_axis(logs, np.hstack([order, order + FORMANTS]), axis=1))
        return np.where(np.tile(present, 2), hz, np.nan)


def _smoothed(rows: np.ndarray) -> np.ndarray:
    """The inner rows, weighted 1, 2, 1 with their neighbours. One next to a gap stays as it is."""
    middle = rows[1:-1]
    mean = (rows[:-2] + 2 * middle + rows[2:]) / 4
    return np.where(np.isnan(mean), middle, mean)
