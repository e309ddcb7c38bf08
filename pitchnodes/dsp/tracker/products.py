"""Small matrix products that give the same bits however the rows are batched.

BLAS does not promise that, starts threads, and cannot read a convolution's taps in place.
"""

from typing import NamedTuple

import numpy as np

from pitchnodes.dsp.jit import kernel
from pitchnodes.dsp.tracker.grid import LANES
from pitchnodes.dsp.tracker.vectors import MOST_GROUPS, ROWS, TALL, double_tile, tall_tile, tile, triple_tile

NO_FLOOR = np.float32(-np.inf)
_NO_BIAS = np.zeros(1, np.float32)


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
        column = 0
        while column < stride - 2 * margin:
            left = (stride - 2 * margin - column) // LANES
            groups = min(MOST_GROUPS, 2 if left == 4 else left)
            for row in range(0, channels, ROWS):
                kept = start + skip + row * source_stride + column if skip >= 0 else -1
                arguments = (
                    weights, row * count, count, source, start + column, offsets, count, bias, bias_row + row, 1,
                    floor, source, kept, source_stride, out, (frame * channels + row) * stride + margin + column,
                    stride, channels - row,
                )  # fmt: skip
                if groups == 3:
                    triple_tile(*arguments)
                elif groups == 2:
                    double_tile(*arguments)
                else:
                    tile(*arguments)
            column += groups * LANES


class Banded(NamedTuple):
    """A matrix in groups of LANES columns, each keeping only the rows that are not all zero."""

    values: np.ndarray
    spans: np.ndarray  # for each group: its first row, its number of rows, and where they lie in ``values``
    offsets: np.ndarray


def banded(matrix: np.ndarray) -> Banded:
    spans, parts, stored = [], [], 0
    for group in np.split(matrix.astype(np.float32), matrix.shape[1] // LANES, axis=1):
        used = np.flatnonzero(group.any(axis=1))
        start, stop = (used[0], used[-1] + 1) if len(used) else (0, 0)
        spans.append((start, stop - start, stored))
        parts.append(group[start:stop])
        stored += stop - start
    return Banded(np.concatenate(parts), np.array(spans, np.int64), np.arange(len(matrix), dtype=np.int64) * LANES)


@kernel
def multiply(left: np.ndarray, values: np.ndarray, spans: np.ndarray, offsets: np.ndarray, out: np.ndarray) -> None:
    """Fill ``out`` with the first rows of ``left`` (..., inner) times a `Banded` matrix."""
    (rows, columns), inner = out.shape, len(offsets)
    for row in range(0, rows, TALL):
        for group in range(len(spans)):
            start, count, stored = spans[group, 0], spans[group, 1], spans[group, 2]
            tall_tile(
                left, row * inner + start, inner, values, stored * LANES, offsets, count, _NO_BIAS, 0, 0,
                NO_FLOOR, out, -1, 0, out, row * columns + group * LANES, columns, rows - row,
            )  # fmt: skip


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
