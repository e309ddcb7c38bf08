"""Hohmann's comb pair as a bank: how well each band of the signal repeats after each bin's period.

With S and D the smoothed powers of ``x(t) + x(t - T)`` and ``x(t) - x(t - T)``, whose ratio is his HNR,
the evidence is ``3 (S - D) / (S + D)``.
"""

import numpy as np

from pitchnodes.dsp.jit import kernel
from pitchnodes.dsp.tape import Tape
from pitchnodes.dsp.tracker.grid import LANES, RATE, STEP, to_hz
from pitchnodes.dsp.tracker.vectors import sliding_dots

N_SIGNALS = 3  # 45 to 900 Hz, 600 to 2500 Hz, and the envelope of the second
N_FEATURES = 2 * N_SIGNALS  # each smoothed briefly and for longer
BLOCK = STEP // 2  # the bands run at half the rate
SILENT = 1e-15  # smaller samples become 0, so that their products are not denormal


def _section(hz: float, quality: float, sign: int) -> tuple[float, ...]:
    """A second-order low-pass (sign 1) or high-pass (sign -1): b0 = b2, b1, a1, a2."""
    angle = 2 * np.pi * hz / RATE
    a0 = 1 + np.sin(angle) / (2 * quality)
    b0 = (1 - sign * np.cos(angle)) / (2 * a0)
    return b0, 2 * sign * b0, -2 * np.cos(angle) / a0, (2 - a0) / a0


SECTIONS = (
    *(_section(45, 0.6, -1), _section(900, 0.7, 1)),
    *(_section(600, 0.7, -1), _section(2500, 0.9, 1)),
    *(_section(800, 0.7, 1), _section(25, 0.6, -1)),
)


@kernel(fastmath={"contract"})
def _filter(section: tuple[float, ...], x: float, first: float, second: float) -> tuple[float, float, float]:
    b0, b1, a1, a2 = section
    y = b0 * x + first
    return y, b1 * x + second - a1 * y, b0 * x - a2 * y


@kernel(fastmath={"contract"})
def _split(x: np.ndarray, state: np.ndarray, out: np.ndarray, column: int) -> None:
    a, b, c, d, e, f, g, h, i, j, k, m = state  # locals stay in registers
    for n in range(len(x)):
        sample = x[n] + 1e-25  # keeps the state from decaying to denormal numbers
        low, a, b = _filter(SECTIONS[0], sample, a, b)
        low, c, d = _filter(SECTIONS[1], low, c, d)
        high, e, f = _filter(SECTIONS[2], sample, e, f)
        high, g, h = _filter(SECTIONS[3], high, g, h)
        envelope, i, j = _filter(SECTIONS[4], abs(high) + 1e-25, i, j)
        envelope, k, m = _filter(SECTIONS[5], envelope, k, m)
        if n & 1:
            at = np.uint64(column + (n >> 1))
            out[0, at], out[1, at], out[2, at] = low, high, envelope
    for band in range(N_SIGNALS):
        for t in range(np.uint64(column), np.uint64(column + len(x) // 2)):
            out[band, t] = out[band, t] if abs(out[band, t]) > np.float32(SILENT) else np.float32(0)
    for n, value in enumerate((a, b, c, d, e, f, g, h, i, j, k, m)):
        state[n] = value


@kernel(fastmath={"contract"})
def _correlate(
    bands: np.ndarray, column: int, decays: np.ndarray, sums: np.ndarray, work: np.ndarray, ratios: np.ndarray
) -> None:
    """Fill ``ratios`` (frames, N_FEATURES, lags). Lags run downward, so that the delayed signal is read forward."""
    n_lags = decays.shape[1]
    for frame in range(len(ratios)):
        oldest = np.uint64(column + frame * BLOCK - n_lags + 1)
        for band in range(N_SIGNALS):
            # The power of the block at each lag, as sums of 4, 16 and 80 squares.
            for j in range(np.uint64(n_lags + BLOCK - 1)):
                work[0, j] = bands[band, oldest + j] * bands[band, oldest + j]
            for j in range(n_lags + BLOCK):
                work[1, j] = (work[0, j] + work[0, j + 1]) + (work[0, j + 2] + work[0, j + 3])
            for j in range(n_lags + 64):
                work[2, j] = (work[1, j] + work[1, j + 4]) + (work[1, j + 8] + work[1, j + 12])
            for j in range(n_lags):
                work[3, j] = work[2, j] + work[2, j + 16] + work[2, j + 32] + work[2, j + 48] + work[2, j + 64]
            start = band * bands.shape[1] + column + frame * BLOCK
            for j in range(0, n_lags, 2 * LANES):
                sliding_dots(bands, start, start - n_lags + 1 + j, BLOCK, work, 4 * work.shape[1] + j)
            newest = work[3, n_lags - 1] + np.float32(1e-28)
            for speed in range(2):
                row = 2 * band + speed
                for j in range(n_lags):
                    product = sums[0, row, j] * decays[speed, j] + (work[4, j] + np.float32(1e-33))
                    power = sums[1, row, j] * decays[speed, j] + np.float32(0.5) * (newest + work[3, j])
                    sums[0, row, j], sums[1, row, j], ratios[frame, row, j] = product, power, product / power


@kernel(fastmath=True)
def _sample(ratios: np.ndarray, cells: np.ndarray, taps: np.ndarray, out: np.ndarray, first: int) -> None:
    """Each bin's value by a parabola through three lags. A low bin spans several, and takes their highest."""
    for frame in range(len(out)):
        for k in range(len(cells)):
            left, middle, right, start, stop = cells[k, 0], cells[k, 1], cells[k, 2], cells[k, 3], cells[k, 4]
            u, v, w = taps[k, 0], taps[k, 1], taps[k, 2]
            for row in range(N_FEATURES):
                value = u * ratios[frame, row, left] + v * ratios[frame, row, middle] + w * ratios[frame, row, right]
                for lag in range(start, stop):
                    value = max(value, ratios[frame, row, lag])
                out[frame, np.uint64(first + row), k] = np.float32(3) * value


class CombBank:
    """Gives six values for each bin and frame: three bands, two time constants."""

    def __init__(self, bins: range) -> None:
        periods = RATE / 2 / to_hz(bins)
        longest, shortest = (RATE / 2 / to_hz(np.array(bins) + side) for side in (-0.5, 0.5))
        n_lags = -(-(int(longest[0]) + 3) // 32) * 32
        lags = np.arange(n_lags)[::-1]
        self._decays = np.exp(-BLOCK / np.array([0.6 * lags + 1, 2 * BLOCK + 2.0 * lags])).astype(np.float32)
        self._decays[self._decays < 1e-3] = 0
        position = n_lags - 1 - periods
        nearest = np.rint(position)
        d = position - nearest
        spanned = n_lags - 1 - np.floor(longest), n_lags - np.ceil(shortest)
        wide = longest - shortest >= 2
        cells = [nearest - 1, nearest, nearest + 1, spanned[0] * wide, spanned[1] * wide]
        self._cells = np.stack(cells, axis=1).astype(np.uint32)
        self._taps = np.stack([d * (d - 1) / 2, 1 - d * d, d * (d + 1) / 2], axis=1).astype(np.float32)
        self._state = np.zeros(2 * len(SECTIONS))
        self._sums = np.zeros((2, N_FEATURES, n_lags), np.float32)
        self._work = np.zeros((5, n_lags + BLOCK + 48), np.float32)
        self._ratios = np.empty((0, N_FEATURES, n_lags), np.float32)
        self._bands = Tape(-n_lags, 0, (N_SIGNALS,), np.float32)

    def process(self, samples: np.ndarray, out: np.ndarray, row: int) -> None:
        """Take whole frames of samples, and fill ``out[:, row : row + N_FEATURES]``."""
        bands = self._bands
        column = bands.extend(len(samples) // 2)
        _split(samples, self._state, bands.data, column)
        if len(out) > len(self._ratios):
            self._ratios = np.empty((len(out) + len(out) // 8, *self._sums.shape[1:]), np.float32)
        _correlate(bands.data, column, self._decays, self._sums, self._work, self._ratios[: len(out)])
        _sample(self._ratios, self._cells, self._taps, out, row)
        bands.forget(bands.stop - self._decays.shape[1])
