"""Small matrix products that give the same bits however the rows are batched.

BLAS does not promise that, starts threads, and cannot read a convolution's taps in place.
"""

import numpy as np

from pitchnodes.dsp.jit import kernel
from pitchnodes.dsp.tracker.grid import LANES
from pitchnodes.dsp.tracker.vectors import ROWS, tile

NO_FLOOR = np.float32(-np.inf)


@kernel
def convolve(
    weights: np.ndarray,
    bias: np.ndarray,
    source: np.ndarray,
    first: int,
    offsets: np.ndarray,
    skip: int,
    floor: np.float32,
    out: np.ndarray,
    margin: int,
) -> None:
    """One layer over arrays of (frames, channels, bins), writing between the margins of ``out``.

    Input i of a bin lies ``offsets[i]`` values after that bin in channel 0, counted from frame ``first``
    of ``source``. If ``skip`` is not negative, the channels that start at that offset are added to the
    result. ``bias`` has a row for each frame, or one for all.
    """
    frames, channels, stride = out.shape
    count, source_stride = len(offsets), source.shape[2]
    for frame in range(frames):
        start = (first + frame) * source.shape[1] * source_stride
        bias_row = frame * channels if len(bias) > 1 else 0
        for column in range(0, stride - 2 * margin, LANES):
            for row in range(0, channels, ROWS):
                kept = start + skip + row * source_stride + column if skip >= 0 else -1
                tile(
                    weights, row * count, count, source, start + column, offsets, count, bias, bias_row + row, 1,
                    floor, source, kept, source_stride, out, (frame * channels + row) * stride + margin + column, stride,
                    channels - row,
                )  # fmt: skip


@kernel
def _multiply(left: np.ndarray, right: np.ndarray, spans: np.ndarray, offsets: np.ndarray, out: np.ndarray) -> None:
    zero = np.zeros(1, np.float32)
    (rows, inner), columns = left.shape, out.shape[1]
    for block in range(0, rows, 8 * ROWS):
        for group in range(len(spans)):
            start, count, stored = spans[group, 0], spans[group, 1], spans[group, 2]
            for row in range(block, min(rows, block + 8 * ROWS), ROWS):
                tile(
                    left, row * inner + start, inner, right, stored * LANES, offsets, count, zero, 0, 0,
                    NO_FLOOR, zero, -1, 0, out, row * columns + group * LANES, columns, rows - row,
                )  # fmt: skip


class Matrix:
    """A constant right-hand factor. Each group of columns keeps only its rows that are not all zero."""

    def __init__(self, values: np.ndarray) -> None:
        self.shape = values.shape
        padded = np.pad(values.astype(np.float32), ((0, 0), (0, -values.shape[1] % LANES)))
        spans, parts, stored = [], [], 0
        for group in np.split(padded, padded.shape[1] // LANES, axis=1):
            used = np.flatnonzero(group.any(axis=1))
            start, stop = (used[0], used[-1] + 1) if len(used) else (0, 0)
            spans.append((start, stop - start, stored))
            parts.append(group[start:stop])
            stored += stop - start
        self._values, self._spans = np.concatenate(parts), np.array(spans, np.int64)
        self._offsets = np.arange(len(values), dtype=np.int64) * LANES

    def apply(self, left: np.ndarray) -> np.ndarray:
        """``left @ values`` over the last axis, with zero columns added to fill the last group."""
        if left.shape[-1] != self.shape[0]:
            raise ValueError(f"expected {self.shape[0]} columns, not {left.shape[-1]}")
        rows = np.ascontiguousarray(left, np.float32).reshape(-1, self.shape[0])
        out = np.empty((len(rows), len(self._spans) * LANES), np.float32)
        _multiply(rows, self._values, self._spans, self._offsets, out)
        return out.reshape(*left.shape[:-1], out.shape[1])


@kernel
def _highest(values: np.ndarray, out: np.ndarray) -> None:
    for frame in range(values.shape[0]):
        for channel in range(values.shape[1]):
            best = np.int32(0)
            for column in range(values.shape[2]):
                best = max(best, values[frame, channel, column])
            out[channel, frame] = best


def pool(values: np.ndarray) -> np.ndarray:
    """The maximum over bins of (frames, channels, bins), none negative, as (channels, frames)."""
    out = np.empty(values.shape[1::-1], np.int32)
    _highest(values.view(np.int32), out)  # such floats order as their bits do, and integers vectorise
    return out.view(np.float32)
