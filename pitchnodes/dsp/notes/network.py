"""The trained network that turns cues into two probabilities: that a note begins, and that one sounds."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path

import numpy as np
from scipy.special import expit

CHANNELS = 40
DILATIONS = (1, 2, 4, 8, 16, 1)  # frames between the three taps of each layer
DELAYS = {"live": 3, "patient": 28}  # frames by which each network's answer trails its cues

Weights = Mapping[str, np.ndarray]


def weights_file(name: str) -> Path:
    return Path(__file__).with_name(f"{name}.npz")


@cache
def load_weights(name: str) -> Weights:
    with np.load(weights_file(name), allow_pickle=False) as archive:
        return {key: archive[key].astype(np.float32) for key in archive.files}


class Network:
    """Streams cues of shape (voices, frames, cues) into probabilities of shape (voices, frames, 2)."""

    def __init__(self, weights: Weights, voices: int) -> None:
        self._weights = weights
        matrices = (weights[f"layers.{index}.weight"] for index in range(len(DILATIONS)))
        self._taps = [matrix.T.reshape(3, CHANNELS, CHANNELS).copy() for matrix in matrices]
        self._pasts = [np.zeros((voices, 2 * dilation, CHANNELS), np.float32) for dilation in DILATIONS]

    def _linear(self, name: str, x: np.ndarray) -> np.ndarray:
        return x @ self._weights[f"{name}.weight"].T + self._weights[f"{name}.bias"]

    def process(self, cues: np.ndarray) -> np.ndarray:
        x, count = self._linear("first", cues), cues.shape[1]
        for index, dilation in enumerate(DILATIONS):
            known = np.empty((len(x), 2 * dilation + count, CHANNELS), np.float32)
            known[:, : 2 * dilation] = self._pasts[index]
            np.maximum(x, 0, out=known[:, 2 * dilation :])
            self._pasts[index] = known[:, count:].copy()
            for tap, matrix in enumerate(self._taps[index]):
                x += known[:, tap * dilation :][:, :count] @ matrix
            x += self._weights[f"layers.{index}.bias"]
        return expit(self._linear("last", np.maximum(x, 0)))
