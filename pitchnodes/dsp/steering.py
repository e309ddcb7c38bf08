"""Frames of a sound, each with the pitch at its centre."""

import numpy as np

from .framing import Framer


class SteeredFramer:
    """A `Framer` for one channel, whose frames reach equally far either side."""

    def __init__(self, hop: int, reach: int) -> None:
        self._framer = Framer(hop, reach, reach)
        self._waiting = np.empty(0)  # the pitch of frames that are not complete yet
        self._position, self._newest = 0, np.nan

    def process(self, samples: np.ndarray, f0: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        """The frames that ``samples`` complete, and their pitches. ``f0`` is one number, or one for each sample."""
        pitches, hop = np.broadcast_to(f0, samples.shape), self._framer.hop
        self._waiting = np.concatenate([self._waiting, pitches[-self._position % hop :: hop]])
        self._position += len(samples)
        self._newest = pitches[-1]
        return self._paired(self._framer.process(samples))

    def flush(self) -> tuple[np.ndarray, np.ndarray]:
        self._waiting = np.append(self._waiting, self._newest)  # for a frame that falls exactly on the end
        return self._paired(self._framer.flush())

    def _paired(self, frames: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        f0, self._waiting = np.split(self._waiting, [len(frames)])
        return frames, f0
