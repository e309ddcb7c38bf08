"""Hohmann's comb pair as a bank: how well each band of the signal repeats after each bin's period.

With S and D the smoothed powers of ``x(t) + x(t - T)`` and ``x(t) - x(t - T)``, whose ratio is his HNR,
the evidence is ``3 (S - D) / (S + D)``. The bank gets it for all whole lags at once, from products and powers,
and never forms the two signals as ``dsp/comb.py`` does for one period.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pitchnodes.dsp.jit import inlined, kernel
from pitchnodes.dsp.products import aligned_zeros, rounded_up
from pitchnodes.dsp.simd import LANES, fields, lane_record, load, load_one, maximum, multiply_add, spread, store
from pitchnodes.dsp.tape import Tape
from pitchnodes.dsp.tracker.grid import BELOW, RATE, STEP, to_hz

_LOW, _HIGH, _ENVELOPE, N_SIGNALS = range(4)  # 45 to 900 Hz, 600 to 2500 Hz, and the envelope of the second
N_ROWS = 2 * N_SIGNALS  # each smoothed briefly and for longer
BLOCK = STEP // 2  # the bands run at half the rate
SILENT = 1e-15  # smaller samples become 0, so that their products are not denormal
_TILE = 4 * LANES  # lags whose products are summed at once
_SUMS = lane_record("product", "power", "decay")
# A bin's value is a parabola through three lags. A low bin spans several, and takes their highest.
_CELL = np.dtype([("first", "i4"), ("start", "i4"), ("stop", "i4"), ("left", "f4"), ("middle", "f4"), ("right", "f4")])


class Section(NamedTuple):
    """A second-order filter with ``b2 = b0``."""

    b0: float
    b1: float
    a1: float
    a2: float


def _section(hz: float, quality: float, sign: int) -> Section:
    """A low-pass (sign 1) or a high-pass (sign -1)."""
    angle = 2 * np.pi * hz / RATE
    a0 = 1 + np.sin(angle) / (2 * quality)
    b0 = (1 - sign * np.cos(angle)) / (2 * a0)
    return Section(b0, 2 * sign * b0, -2 * np.cos(angle) / a0, (2 - a0) / a0)


# Set by hand: resolved harmonics, unresolved ones, and their beats. The weights were trained on these bands.
LOW_BAND = _section(45, 0.6, -1), _section(900, 0.7, 1)
HIGH_BAND = _section(600, 0.7, -1), _section(2500, 0.9, 1)
ENVELOPE = _section(800, 0.7, 1), _section(25, 0.6, -1)


@inlined
def _filter(sections: tuple[Section, Section], x: float, held: tuple[float, ...]) -> tuple[float, tuple[float, ...]]:
    """One sample through two sections. Each holds two values, which as a tuple stay in registers."""
    first, second = sections
    middle = first.b0 * x + held[0]
    y = second.b0 * middle + held[2]
    return y, (
        first.b1 * x + held[1] - first.a1 * middle,
        first.b0 * x - first.a2 * middle,
        second.b1 * middle + held[3] - second.a1 * y,
        second.b0 * middle - second.a2 * y,
    )


@kernel(allocates=False, fastmath={"contract"})
def _split(x: np.ndarray, held: tuple[tuple[float, ...], ...], out: np.ndarray, column: int) -> tuple:
    """Write every second sample of each band from ``column`` on, and return what the filters hold."""
    low_held, high_held, envelope_held = held
    for n in range(len(x)):
        sample = x[n] + 1e-25  # keeps the state from decaying to denormal numbers
        low, low_held = _filter(LOW_BAND, sample, low_held)
        high, high_held = _filter(HIGH_BAND, sample, high_held)
        envelope, envelope_held = _filter(ENVELOPE, abs(high) + 1e-25, envelope_held)
        if n & 1:
            at = np.uint64(column + (n >> 1))
            out[_LOW, at] = low if abs(low) > SILENT else 0.0
            out[_HIGH, at] = high if abs(high) > SILENT else 0.0
            out[_ENVELOPE, at] = envelope if abs(envelope) > SILENT else 0.0
    return low_held, high_held, envelope_held


@kernel(allocates=False, unrolled=True)
def _correlate(bands: np.ndarray, column: int, count: int, sums: np.ndarray, work: np.ndarray, out: np.ndarray) -> None:
    """Fill ``out`` (groups, N_ROWS, lags, LANES). Lags run downward, so that the delayed signal is read forward."""
    n_lags, span = out.shape[2], work.shape[1]
    fours, sixteens, products, ratios = span, 2 * span, 3 * span, 4 * span  # where the rows of work begin
    for frame in range(count):
        for band in range(N_SIGNALS):
            start = band * bands.shape[1] + column + frame * BLOCK
            oldest = start - n_lags + 1
            # The power of the block at each lag, as sums of 4, 16 and 80 squares.
            for j in range(0, n_lags + BLOCK, LANES):
                delayed = load(bands, oldest - 1 + j)
                store(work, j, delayed * delayed)
            for j in range(0, n_lags + BLOCK, LANES):
                store(work, fours + j, load(work, j + 1) + load(work, j + 2) + (load(work, j + 3) + load(work, j + 4)))
            for j in range(fours, fours + n_lags + 64, LANES):
                store(work, span + j, load(work, j) + load(work, j + 4) + (load(work, j + 8) + load(work, j + 12)))
            for j in range(0, n_lags, LANES):
                power = load(work, sixteens + j)
                for part in range(16, BLOCK, 16):
                    power += load(work, sixteens + j + part)
                store(work, j, power)

            for j in range(0, n_lags, _TILE):
                sum0 = sum1 = sum2 = sum3 = spread(1e-33)
                for n in range(BLOCK // 2):
                    # Samples that lie LANES apart share three of their four delayed vectors.
                    n += n // LANES * LANES
                    early, late, at = load_one(bands, start + n), load_one(bands, start + n + LANES), oldest + j + n
                    second, third = load(bands, at + LANES), load(bands, at + 2 * LANES)
                    fourth = load(bands, at + 3 * LANES)
                    sum0 += multiply_add(early, load(bands, at), late * second)
                    sum1 += multiply_add(early, second, late * third)
                    sum2 += multiply_add(early, third, late * fourth)
                    sum3 += multiply_add(early, fourth, late * load(bands, at + 4 * LANES))
                store(work, products + j, sum0)
                store(work, products + j + LANES, sum1)
                store(work, products + j + 2 * LANES, sum2)
                store(work, products + j + 3 * LANES, sum3)

            newest = load_one(work, n_lags - 1) + np.float32(1e-28)
            for row in range(2 * band, 2 * band + 2):
                for j in range(0, n_lags, LANES):
                    smoothed = fields(sums, (row * n_lags + j) // LANES)
                    smoothed.product = multiply_add(smoothed.product, smoothed.decay, load(work, products + j))
                    smoothed.power = multiply_add(smoothed.power, smoothed.decay, (load(work, j) + newest) * 0.5)
                    store(work, ratios + j, smoothed.product / smoothed.power)
                group, lane = np.uint64(frame // LANES), np.uint64(frame % LANES)
                for j in range(n_lags):
                    out[group, np.uint64(row), j, lane] = load_one(work, ratios + j)


@kernel(allocates=False)
def _sample(ratios: np.ndarray, cells: np.ndarray, maps: np.ndarray, first_row: int) -> None:
    """From lags to bins."""
    n_lags, (n_groups, n_rows, width, _) = ratios.shape[2], maps.shape
    for group in range(n_groups):
        for row in range(N_ROWS):
            source = (group * N_ROWS + row) * n_lags * LANES
            target = ((group * n_rows + first_row + row) * width + BELOW) * LANES
            for k in range(len(cells)):
                cell = cells[k]
                at = source + cell.first * LANES
                value = load(ratios, at) * cell.left + load(ratios, at + LANES) * cell.middle
                value += load(ratios, at + 2 * LANES) * cell.right
                for lag in range(cell.start, cell.stop):
                    value = maximum(value, load(ratios, source + lag * LANES))
                store(maps, target + k * LANES, value * 3)


@lru_cache(maxsize=64)
def _design(bins: range) -> tuple[np.ndarray, np.ndarray]:
    """The sums as they start, and each bin's cell."""
    longest, period, shortest = (RATE / 2 / to_hz(np.array(bins) + side) for side in (-0.5, 0, 0.5))
    n_lags = rounded_up(int(longest[0]) + 3, _TILE)
    lags = np.arange(n_lags)[::-1]
    decays = np.exp(-BLOCK / np.array([0.6 * lags + 1, 2 * BLOCK + 2.0 * lags] * N_SIGNALS))
    sums = np.zeros(decays.size // LANES, _SUMS)
    sums["decay"] = np.where(decays < 1e-3, 0, decays).reshape(-1, LANES)

    cells, position, wide = np.zeros(len(bins), _CELL), n_lags - 1 - period, longest - shortest >= 2
    off = position - np.rint(position)
    cells["first"] = np.rint(position) - 1
    cells["left"], cells["middle"], cells["right"] = off * (off - 1) / 2, 1 - off * off, off * (off + 1) / 2
    cells["start"], cells["stop"] = wide * (n_lags - 1 - np.floor(longest)), wide * (n_lags - np.ceil(shortest))
    return sums, cells


class CombBank:
    """Gives six values for each bin and frame: three bands, two time constants."""

    def __init__(self, bins: range) -> None:
        sums, self._cells = _design(bins)
        self._sums = sums.copy()
        self._n_lags = len(sums) * LANES // N_ROWS
        self._held = ((0.0,) * 4,) * N_SIGNALS
        self._work = aligned_zeros(5, self._n_lags + BLOCK + 16)
        self._ratios = aligned_zeros(0, N_ROWS, self._n_lags, LANES)
        self._bands = Tape(-self._n_lags, 0, (N_SIGNALS,), np.float32)

    def process(self, samples: np.ndarray, maps: np.ndarray, first_row: int) -> None:
        """Take whole frames of samples, and fill N_ROWS rows of the maps."""
        bands = self._bands
        column = bands.extend(len(samples) // 2)
        self._held = _split(samples, self._held, bands.data, column)
        if len(maps) > len(self._ratios):
            self._ratios = aligned_zeros(len(maps), *self._ratios.shape[1:])
        _correlate(bands.data, column, len(samples) // STEP, self._sums, self._work, self._ratios)
        _sample(self._ratios, self._cells, maps, first_row)
        bands.forget(bands.stop - self._n_lags)
