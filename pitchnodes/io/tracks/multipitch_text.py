"""Several pitches at once in mir_eval's text format: on each line a time, then the Hz of all that sounds."""

from collections.abc import Iterable
from typing import BinaryIO

import numpy as np


def by_frame(f0: np.ndarray) -> list[np.ndarray]:
    """The pitches in each column of an array shaped (voices, frames)."""
    return [frame[frame > 0] for frame in f0.T]


def by_voice(frames: Iterable[Iterable[float]]) -> np.ndarray:
    """An array shaped (voices, frames), with NaN where a frame has fewer pitches."""
    rows = [[hertz for hertz in frame if hertz > 0] for frame in frames]
    f0 = np.full((max([1, *map(len, rows)]), len(rows)), np.nan)
    for index, row in enumerate(rows):
        f0[: len(row), index] = row
    return f0


def write_multipitch(file: BinaryIO, separator: str, times: np.ndarray, f0: np.ndarray) -> None:
    for time, frame in zip(times.tolist(), f0.T, strict=True):
        cells = [f"{time:.6f}", *(f"{hertz:.3f}" for hertz in frame.tolist() if hertz > 0)]
        file.write(f"{separator.join(cells)}\n".encode())
