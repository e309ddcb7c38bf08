"""Averages under a Hann window that may be centred between samples."""

from typing import NamedTuple

import numpy as np

from ..jit import kernel
from ..tape import Tape

ROWS = 5  # averaged together, so that each window is computed once


class Instants(NamedTuple):
    """The positions ``(first + i * step) / factor`` for ``i`` below ``number``."""

    first: int
    step: int
    number: int
    factor: int = 1

    @property
    def following(self) -> int:
        """The last whole position at or before the instant that would come next."""
        return (self.first + self.number * self.step) // self.factor


class _Windows(NamedTuple):
    """One for each band. The tables are (bands, samples), with the window's centre in the middle."""

    half_widths: np.ndarray
    cosines: np.ndarray
    sines: np.ndarray


@kernel(fastmath=True)
def _hann_averages(values: np.ndarray, columns: Instants, windows: _Windows) -> np.ndarray:
    """(ROWS, instants, bands) from ``values`` (bands, ROWS, columns).

    Plain sums, not running ones: fourth powers span more orders of magnitude than a double has digits.
    """
    out = np.empty((ROWS, columns.number, len(values)))
    middle = windows.cosines.shape[1] // 2
    for band in range(len(values)):
        half = windows.half_widths[band]
        turn_cos, turn_sin, turned_for = 1.0, 0.0, 0  # shifts the window by a fraction of a sample
        for i in range(columns.number):
            centre, remainder = divmod(columns.first + i * columns.step, columns.factor)
            offset = remainder / columns.factor
            if remainder != turned_for:
                turn_cos, turn_sin = np.cos(np.pi * offset / half), np.sin(np.pi * offset / half)
                turned_for = remainder
            low, high = int(np.floor(offset - half)) + 1, int(np.ceil(offset + half))
            cosines, sines = windows.cosines[band, middle + low :], windows.sines[band, middle + low :]
            at = centre + low
            row0, row1, row2 = values[band, 0, at:], values[band, 1, at:], values[band, 2, at:]
            row3, row4 = values[band, 3, at:], values[band, 4, at:]
            sum0 = sum1 = sum2 = sum3 = sum4 = total = 0.0  # written out, so that they stay in registers
            for j in range(high - low):
                weight = 1.0 + cosines[j] * turn_cos + sines[j] * turn_sin
                total += weight
                sum0 += weight * row0[j]
                sum1 += weight * row1[j]
                sum2 += weight * row2[j]
                sum3 += weight * row3[j]
                sum4 += weight * row4[j]
            out[0, i, band], out[1, i, band], out[2, i, band] = sum0 / total, sum1 / total, sum2 / total
            out[3, i, band], out[4, i, band] = sum3 / total, sum4 / total
    return out


class HannSmoother:
    """Averages the ROWS rows that each band has on `tape`."""

    def __init__(self, half_widths: np.ndarray, input_start: int):
        self.reach = int(half_widths.max()) + 1
        angles = np.pi * np.arange(-self.reach, self.reach + 1) / half_widths[:, None]
        self._windows = _Windows(half_widths, np.cos(angles), np.sin(angles))
        self.tape = Tape(min(-self.reach, input_start), input_start, (len(half_widths), ROWS))

    def take(self, instants: Instants) -> np.ndarray:
        """The averages, shaped (ROWS, instants, bands). Earlier instants are then gone."""
        first, step, number, factor = instants
        columns = Instants(first - self.tape.origin * factor, step, number, factor)
        averages = _hann_averages(self.tape.data, columns, self._windows)
        self.tape.forget(instants.following - self.reach)
        return averages
