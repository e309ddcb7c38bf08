"""The note segmenter, on frames 10 ms apart."""

import numpy as np

from .decide import Decider, Frame, Note
from .network import DELAYS, Network, Weights

THRESHOLDS = {"live": 0.3, "patient": 0.3}  # of an onset; chosen by `python -m training.transcription settings`
PEEK = DELAYS["live"] + 1  # frames after an onset at which its pitch and velocity are first read


class Segmenter:
    """Whatever happens at frame ``k`` is found once frame ``k + delay`` has come in."""

    def __init__(self, weights: Weights, name: str, voices: int, threshold: float) -> None:
        self.delay = DELAYS[name] + 1
        self._network = Network(weights, voices)
        self._deciders = [Decider(threshold) for _ in range(voices)]
        self._waiting = np.zeros((2, voices, 0))  # Hz and dB of the frames that the network has yet to answer for
        self._early = DELAYS[name]  # answers still to come that lie before time zero

    def process(self, cues: np.ndarray, f0: np.ndarray, decibels: np.ndarray) -> tuple[list[Note], list[Note]]:
        """The onsets and the notes that became final. Arrays begin with the axes (voices, frames)."""
        answers = self._network.process(cues)[:, self._early :]
        self._early = max(self._early - cues.shape[1], 0)
        known = np.concatenate([self._waiting, [f0, decibels]], axis=2)
        count = answers.shape[1]
        self._waiting = known[..., count:].copy()
        for voice, decider in enumerate(self._deciders):
            hz, levels = known[:, voice].tolist()
            frames = map(Frame, hz, levels, *answers[voice].T.tolist())
            for frame, coming_hz, coming_level in zip(frames, hz[PEEK - 1 :], levels[PEEK - 1 :], strict=False):
                decider.step(frame, coming_hz, coming_level)
        return self._collect()

    def flush(self) -> tuple[list[Note], list[Note]]:
        """Ends what still sounds, at the last frame. Feed `delay` frames of silence first."""
        for decider in self._deciders:
            decider.close()
        return self._collect()

    def _collect(self) -> tuple[list[Note], list[Note]]:
        onsets = sorted(onset for decider in self._deciders for onset in decider.onsets)
        notes = sorted(note for decider in self._deciders for note in decider.notes)
        for decider in self._deciders:
            decider.onsets, decider.notes = [], []
        return onsets, notes
