"""The note segmenter, on frames 10 ms apart."""

import numpy as np
from scipy.special import expit

from ..network.layers import Weights
from ..network.runner import Feed, Network
from .cues import silent_cues
from .decide import Decider, Note
from .network import DELAYS, DILATIONS, shipped, table_for

_PEEK = DELAYS["live"]  # a note's first pitch and velocity are read as late as the quickest network allows


class Segmenter:
    """Whatever happens at frame ``k`` is found once frame ``k + delay`` has come in."""

    def __init__(self, name: str, voices: int, weights: Weights | None = None) -> None:
        self.delay = DELAYS[name] + 1
        self._runner = (Network(table_for(voices), weights) if weights else shipped(name, voices)).runner("last")
        # Before its start a sound counts as silence, so that a note which is there at once has an onset.
        self._probabilities(silent_cues(voices, 2 * sum(DILATIONS)))
        self._deciders = [Decider() for _ in range(voices)]
        self._waiting = np.zeros((2, voices, 0))  # Hz and dB of the frames that the network has yet to answer for
        self._early = DELAYS[name]  # answers still to come that lie before time zero

    def process(self, cues: np.ndarray, f0: np.ndarray, decibels: np.ndarray, threshold: float) -> np.ndarray:
        """Arrays begin with the axes (voices, frames). Returns the Hz of the notes in the frames now decided."""
        answers = self._probabilities(cues)[:, self._early :]
        self._early = max(self._early - cues.shape[1], 0)
        known = np.concatenate([self._waiting, [f0, decibels]], axis=2)
        self._waiting = known[..., answers.shape[1] :].copy()
        count = answers.shape[1]
        now, later = known[..., :count], known[..., _PEEK : _PEEK + count]
        frames = np.concatenate([now, answers.transpose(2, 0, 1), later])  # in the order of the decider's rows
        return np.array([decider.process(frames[:, voice], threshold) for voice, decider in enumerate(self._deciders)])

    def _probabilities(self, cues: np.ndarray) -> np.ndarray:
        """From (voices, frames, cues) to (voices, frames, 2)."""
        voices, count, n_cues = cues.shape
        given = np.ascontiguousarray(cues.swapaxes(0, 1)).reshape(count, voices * n_cues)
        return expit(self._runner.process(Feed(given))).reshape(count, voices, 2).swapaxes(0, 1)

    def close(self) -> None:
        """End what still sounds. Feed `delay` frames of silence first, so that all frames are decided."""
        for decider in self._deciders:
            decider.close()

    def collect(self) -> tuple[list[Note], list[Note]]:
        """The onsets and the notes that became final since the last call."""
        onsets = [onset for decider in self._deciders for onset in decider.onsets]
        notes = [note for decider in self._deciders for note in decider.notes]
        for decider in self._deciders:
            decider.onsets, decider.notes = [], []
        return onsets, notes
