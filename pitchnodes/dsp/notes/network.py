"""The trained network that turns cues into two probabilities: that a note begins, and that one sounds."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path

import numpy as np
from scipy.special import expit

from ..jit import inlined, kernel
from ..products import COLUMNS, ROWS, Sums, added, rounded_up
from ..simd import LANES, load, load_one, spread, store

CHANNELS = 40
DILATIONS = (1, 2, 4, 8, 16, 1)  # frames between the three taps of each layer
DELAYS = {"live": 3, "patient": 28}  # frames by which each network's answer trails its cues

Weights = Mapping[str, np.ndarray]


def weights_file(name: str) -> Path:
    return Path(__file__).with_name(f"{name}.npz")


@cache
def load_weights(name: str) -> Weights:
    with np.load(weights_file(name), allow_pickle=False) as archive:
        return {key: archive[key].astype(np.float32, order="C") for key in archive.files}


@inlined
def _add_to(out: np.ndarray, at: int, sums: Sums) -> None:
    store(out, at, load(out, at) + sums[0])
    store(out, at + LANES, load(out, at + LANES) + sums[1])


@kernel
def _convolve(weights: np.ndarray, known: np.ndarray, dilation: int, out: np.ndarray) -> None:
    """Add a layer to ``out`` (CHANNELS, frames). Its first tap reads ``known`` at the same column."""
    inputs, width = weights.shape[1], out.shape[1]
    for column in range(0, width, COLUMNS):
        for row in range(0, CHANNELS, ROWS):
            sums0 = sums1 = sums2 = sums3 = spread(0), spread(0)
            for tap in range(3):
                for channel in range(CHANNELS):
                    at = channel * known.shape[1] + column + tap * dilation
                    first = row * inputs + tap * CHANNELS + channel
                    values = load(known, at), load(known, at + LANES)
                    sums0 = added(sums0, load_one(weights, first), values)
                    sums1 = added(sums1, load_one(weights, first + inputs), values)
                    sums2 = added(sums2, load_one(weights, first + 2 * inputs), values)
                    sums3 = added(sums3, load_one(weights, first + 3 * inputs), values)
            _add_to(out, row * width + column, sums0)
            _add_to(out, (row + 1) * width + column, sums1)
            _add_to(out, (row + 2) * width + column, sums2)
            _add_to(out, (row + 3) * width + column, sums3)


class Network:
    """Streams cues of shape (voices, frames, cues) into probabilities of shape (voices, frames, 2)."""

    def __init__(self, weights: Weights, voices: int) -> None:
        self._weights = weights
        self._pasts = [np.zeros((voices, CHANNELS, 2 * dilation), np.float32) for dilation in DILATIONS]

    def _linear(self, name: str, x: np.ndarray) -> np.ndarray:
        return self._weights[f"{name}.weight"] @ x + self._weights[f"{name}.bias"][:, None]

    def process(self, cues: np.ndarray) -> np.ndarray:
        voices, count, _ = cues.shape
        x = np.zeros((voices, CHANNELS, rounded_up(count, COLUMNS)), np.float32)
        x[..., :count] = self._linear("first", cues.swapaxes(1, 2))
        for index, dilation in enumerate(DILATIONS):
            known = np.empty((voices, CHANNELS, 2 * dilation + x.shape[2]), np.float32)
            known[..., : 2 * dilation] = self._pasts[index]
            np.maximum(x, 0, out=known[..., 2 * dilation :])
            self._pasts[index] = known[..., count : count + 2 * dilation].copy()
            x += self._weights[f"layers.{index}.bias"][:, None]
            for voice in range(voices):
                _convolve(self._weights[f"layers.{index}.weight"], known[voice], dilation, x[voice])
        return expit(self._linear("last", np.maximum(x[..., :count], 0))).swapaxes(1, 2)
