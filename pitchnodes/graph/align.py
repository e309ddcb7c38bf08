"""Fan-in: bringing branches of different rate and look-ahead back to one time axis."""

from collections.abc import Sequence

import numpy as np

from .spec import StreamSpec


class Backlog:
    """The values of one stream that have arrived but were not used yet."""

    def __init__(self, spec: StreamSpec, start: int) -> None:
        self.spec, self.start, self.end = spec, start, start
        self.ended = False
        self._pieces = [spec.empty()]

    def append(self, values: np.ndarray | None) -> None:
        if values is not None and values.shape[-1]:
            self._pieces.append(values)
            self.end += values.shape[-1]

    def values(self) -> np.ndarray:
        if len(self._pieces) > 1:
            self._pieces = [np.concatenate(self._pieces, axis=-1)]
        return self._pieces[0]

    def take(self, stop: int) -> np.ndarray:
        """Remove and return the values before position ``stop``."""
        count = min(max(stop - self.start, 0), self.end - self.start)
        values = self.values()
        self._pieces, self.start = [values[..., count:]], self.start + count
        return values[..., :count]

    def reach(self, other: "Backlog") -> int:
        """The first position of ``other`` whose instant this stream does not cover yet."""
        if self.ended:
            return other.end
        mine, theirs = self.spec.rate, other.spec.rate
        return -(-self.end * theirs.numerator * mine.denominator // (theirs.denominator * mine.numerator))


def hold_on_first(backlogs: Sequence[Backlog]) -> list[np.ndarray] | None:
    """What all streams cover so far, on the first one's grid; each gives its newest value at every instant."""
    first, *others = backlogs
    start = first.start
    stop = min(first.end, *(other.reach(first) for other in others))
    if first.ended and start == first.end:
        for other in others:
            other.take(other.end)  # nothing is left for them to steer
    if stop <= start:
        return None
    return [first.take(stop), *(_hold(other, first.spec, start, stop) for other in others)]


def _hold(backlog: Backlog, grid: StreamSpec, start: int, stop: int) -> np.ndarray:
    ratio = backlog.spec.rate / grid.rate
    whole, remainder = divmod(start * ratio.numerator, ratio.denominator)  # Python's integers cannot overflow
    index = whole - backlog.start + (remainder + np.arange(stop - start) * ratio.numerator) // ratio.denominator
    values = backlog.values()
    count = values.shape[-1]
    if count == 0:
        return np.zeros((*values.shape[:-1], stop - start), values.dtype)
    held = values.take(index, axis=-1, mode="clip")
    if backlog.spec.kind == "audio":
        held[..., index >= count] = 0  # sound that has ended is silent; a measurement keeps its last value
    backlog.take(backlog.start + min(int(index[-1]), count - 1))
    return held
