"""The trained salience: for each frame and pitch bin, the odds that such a pitch sounds."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path

import numpy as np

from ..jit import kernel
from . import layout
from .layout import PITCH_BINS

Weights = Mapping[str, np.ndarray]
WEIGHTS_FILE = Path(__file__).with_name("weights.npz")


@cache
def load_weights() -> Weights:
    with np.load(WEIGHTS_FILE, allow_pickle=False) as archive:
        return {name: archive[name].astype(np.float32) for name in archive.files}


class _Layer:
    """A linear layer on (steps, channels, bins), whose input is read at several delays and shifts.

    The weights' columns run over the delays, then the shifts, then the channels.
    """

    def __init__(
        self, weights: Weights, name: str, shifts: list[int] | None = None, delays: list[int] | None = None
    ) -> None:
        matrix, shifts, delays = weights[f"{name}.weight"], shifts or [0], delays or [0]
        if matrix.ndim == 4:
            matrix = matrix.transpose(0, 2, 3, 1).reshape(len(matrix), -1)
        self._outputs, spare = len(matrix), -len(matrix) % 4
        self._matrix = np.ascontiguousarray(np.pad(matrix, ((0, spare), (0, 0))))
        self._bias = np.pad(weights.get(f"{name}.bias", np.zeros(len(matrix), np.float32)), (0, spare))
        channels = matrix.shape[1] // (len(shifts) * len(delays))
        self._margin = max(map(abs, shifts))
        self._past = np.zeros((max(delays), channels, PITCH_BINS + 2 * self._margin), np.float32)
        delay, shift, channel = (grid.ravel() for grid in np.meshgrid(delays, shifts, range(channels), indexing="ij"))
        rows = (max(delays) - delay) * channels + channel
        self._starts = (rows * self._past.shape[2] + self._margin + shift).astype(np.uint64)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        steps, reach = len(x), len(self._past)
        if self._margin:
            padded = np.zeros((reach + steps, *self._past.shape[1:]), np.float32)
            padded[:reach] = self._past
            padded[reach:, :, self._margin : self._margin + x.shape[2]] = x
            self._past, x = padded[steps:].copy(), padded
        out = np.empty((steps, len(self._matrix), PITCH_BINS), np.float32)
        _mix(x.reshape(len(x), -1), self._starts, self._matrix, self._bias, out)
        return out[:, : self._outputs]


@kernel(fastmath={"contract"})
def _mix(x: np.ndarray, starts: np.ndarray, matrix: np.ndarray, bias: np.ndarray, out: np.ndarray) -> None:
    """A matrix product, four inputs and four outputs at a time. Unlike BLAS it gives the same bits for any batch."""
    flat = x.ravel()
    sums = np.empty(4 * PITCH_BINS, np.float32)
    for step in range(len(out)):
        origin = np.uint64(step * x.shape[1])
        for first in range(0, len(matrix), 4):
            for row in range(4):
                for b in range(PITCH_BINS):
                    sums[row * PITCH_BINS + b] = bias[first + row]
            for k in range(0, len(starts), 4):
                at = (origin + starts[k], origin + starts[k + 1], origin + starts[k + 2], origin + starts[k + 3])
                w0 = _four(matrix, first, k)
                w1 = _four(matrix, first + 1, k)
                w2 = _four(matrix, first + 2, k)
                w3 = _four(matrix, first + 3, k)
                for b in range(PITCH_BINS):
                    u = np.uint64(b)
                    values = (flat[at[0] + u], flat[at[1] + u], flat[at[2] + u], flat[at[3] + u])
                    sums[b] = _add_products(sums[b], w0, values)
                    sums[PITCH_BINS + b] = _add_products(sums[PITCH_BINS + b], w1, values)
                    sums[2 * PITCH_BINS + b] = _add_products(sums[2 * PITCH_BINS + b], w2, values)
                    sums[3 * PITCH_BINS + b] = _add_products(sums[3 * PITCH_BINS + b], w3, values)
            for row in range(4):
                for b in range(PITCH_BINS):
                    out[step, first + row, b] = sums[row * PITCH_BINS + b]


@kernel(inline="always")
def _four(matrix: np.ndarray, row: int, column: int) -> tuple[float, ...]:
    return matrix[row, column], matrix[row, column + 1], matrix[row, column + 2], matrix[row, column + 3]


@kernel(inline="always")
def _add_products(total: float, weights: tuple[float, ...], values: tuple[float, ...]) -> float:
    return total + weights[0] * values[0] + weights[1] * values[1] + weights[2] * values[2] + weights[3] * values[3]


def _relu(x: np.ndarray) -> np.ndarray:
    return np.maximum(x, np.float32(0), out=x)


def _past(weights: Weights, name: str, taps: int, dilation: int) -> _Layer:
    return _Layer(weights, name, [-1, 0, 1], [tap * dilation for tap in reversed(range(taps))])


class _Block:
    """Each pitch looks at its own past, at its rivals and at the strongest pitch of all."""

    def __init__(self, weights: Weights, name: str, dilation: int) -> None:
        self._past = _past(weights, f"{name}.past", 3, dilation)
        self._speak = _Layer(weights, f"{name}.speak")
        self._listen = _Layer(weights, f"{name}.listen", layout.shifts(layout.RIVALS))
        self._strongest = weights[f"{name}.strongest.weight"]
        self._back = _Layer(weights, f"{name}.back")

    def __call__(self, x: np.ndarray) -> np.ndarray:
        messages = _relu(self._speak(x))
        heard = self._past(x)
        heard += self._listen(messages)
        heard += (self._strongest * messages.max(axis=2)[:, None]).sum(axis=2, keepdims=True)
        x += self._back(_relu(heard))
        return x


class Network:
    """Streams features of shape (steps, features, bins) into logits of shape (2 * steps, bins)."""

    def __init__(self, weights: Weights, head: int) -> None:
        self._harmonics = _Layer(weights, "harmonics", layout.shifts(layout.MULTIPLES))
        self._register = weights["register.weight"] @ layout.register() + weights["register.bias"][:, None]
        self._narrow = _Layer(weights, "narrow")
        self._blocks = [_Block(weights, f"blocks.{k}", dilation) for k, dilation in enumerate(layout.BLOCK_DILATIONS)]
        self._head = _past(weights, f"heads.{head}.past", layout.HEAD_TAPS, layout.HEADS[head].dilation)
        self._out = _Layer(weights, f"heads.{head}.out")

    def process(self, features: np.ndarray) -> np.ndarray:
        wide = self._harmonics(features)
        wide += self._register
        x = self._narrow(_relu(wide))
        for block in self._blocks:
            x = block(x)
        return self._out(_relu(self._head(x))).reshape(-1, PITCH_BINS)
