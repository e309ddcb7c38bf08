"""Sliding medians and means of curves with gaps. A window ends where a gap begins."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .jit import kernel

_SORTED_AT_ONCE = 2**20  # values; it bounds the memory


class Neighbourhood(NamedTuple):
    """Rows with ``reach`` values of context on each side of those that are due, and NaN in the gaps.

    For each value that is due, ``before`` and ``after`` count its neighbours within reach and short of a gap.
    """

    rows: np.ndarray
    reach: int
    before: np.ndarray
    after: np.ndarray

    @property
    def centres(self) -> np.ndarray:
        return self.rows[:, self.reach : self.rows.shape[1] - self.reach]


class Context:
    """Holds each value back until ``reach`` later ones have come. Beyond its ends a curve counts as a gap."""

    def __init__(self, rows: int, reach: int) -> None:
        self._reach = reach
        self._edge = self._pending = np.full((rows, reach), np.nan)

    def process(self, rows: np.ndarray) -> Neighbourhood | None:
        reach, data = self._reach, np.concatenate([self._pending, rows], axis=1)
        count = data.shape[1] - 2 * reach
        self._pending = data[:, max(count, 0) :].copy()
        if count <= 0:
            return None
        position, gap = np.arange(data.shape[1]), np.isnan(data)
        last_gap = np.maximum.accumulate(np.where(gap, position, -1), axis=1)
        next_gap = np.minimum.accumulate(np.where(gap, position, len(position))[:, ::-1], axis=1)[:, ::-1]
        before = np.clip((position - last_gap - 1)[:, reach : reach + count], 0, reach)
        after = np.clip((next_gap - position - 1)[:, reach : reach + count], 0, reach)
        return Neighbourhood(data, reach, before, after)

    def flush(self) -> Neighbourhood | None:
        return self.process(self._edge)


def sliding_median(around: Neighbourhood) -> np.ndarray:
    """Of two middle values the one nearer the centre's own is taken, since their mean may be no pitch at all."""
    offsets = np.arange(-around.reach, around.reach + 1)
    windows = sliding_window_view(around.rows, len(offsets), axis=1)
    result = np.empty(around.before.shape)
    step = max(1, _SORTED_AT_ONCE // (len(offsets) * len(result)))
    for start in range(0, windows.shape[1], step):
        part = np.s_[:, start : start + step]
        before, after = around.before[part][..., None], around.after[part][..., None]
        ordered = np.sort(np.where((-before <= offsets) & (offsets <= after), windows[part], np.nan), axis=-1)
        lower = np.take_along_axis(ordered, (before + after) // 2, axis=-1)
        upper = np.take_along_axis(ordered, (before + after + 1) // 2, axis=-1)
        result[part] = np.clip(around.centres[part], lower[..., 0], upper[..., 0])
    return result


def sliding_mean(around: Neighbourhood, weights: np.ndarray) -> np.ndarray:
    """``weights`` has ``2 * reach + 1`` values. Those that fall beyond a gap do not count."""
    if around.rows.dtype.kind == "c":
        real, imaginary = (around._replace(rows=part.copy()) for part in (around.rows.real, around.rows.imag))
        return sliding_mean(real, weights) + 1j * sliding_mean(imaginary, weights)
    first, stop = around.reach - around.before, around.reach + around.after + 1
    running = np.concatenate([[0.0], np.cumsum(weights)])
    return _weighted_sums(around.rows, weights, first, stop) / (running[stop] - running[first])


@kernel(fastmath={"reassoc"})
def _weighted_sums(rows: np.ndarray, weights: np.ndarray, first: np.ndarray, stop: np.ndarray) -> np.ndarray:
    sums = np.empty(first.shape)
    for row in range(first.shape[0]):
        for n in range(first.shape[1]):
            taps = weights[first[row, n] : stop[row, n]]
            values = rows[row, n + first[row, n] : n + stop[row, n]]
            total = 0.0
            for k in range(len(taps)):
                total += taps[k] * values[k]
            sums[row, n] = total
    return sums


class Fade:
    """Turns a switch into ramps of ``length`` values. It counts in integers, so any split gives the same bits."""

    def __init__(self, shape: tuple[int, ...], length: int) -> None:
        self._length = max(1, length)
        self._recent = np.zeros((*shape, self._length), bool)

    def process(self, on: np.ndarray) -> np.ndarray:
        switch = np.concatenate([self._recent, on], axis=-1)
        self._recent = switch[..., -self._length :].copy()
        count = np.cumsum(switch, axis=-1)
        return (count[..., self._length :] - count[..., : -self._length]) / self._length
