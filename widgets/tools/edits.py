"""Corrections that lie over a pitch track, and a history of them from which nothing is ever dropped."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

_UNTOUCHED = -1.0  # in the layer; NaN there means "made unvoiced"
_LONG_AGO = 1  # the stamp of a correction that was stored without one


class Step(NamedTuple):
    """The layer from frame ``first`` on, before and after one edit."""

    first: int
    before: np.ndarray
    after: np.ndarray


def _differ(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return (first != second) & ~(np.isnan(first) & np.isnan(second))


def _with(layer: np.ndarray, first: int, values: np.ndarray) -> np.ndarray:
    return np.r_[layer[:first], values, layer[first + len(values) :]]


@dataclass(frozen=True, eq=False)
class Edits:
    """A layer over a track's frames. The track beneath may change, and the corrected frames stay.

    Each edit gives new `Edits`. The first ``done`` of the ``steps`` have made the layer, and the others were undone.
    ``stamps`` tells when each frame last changed, in nanoseconds, so that the work of two editors can be merged.
    """

    layer: np.ndarray
    stamps: np.ndarray
    steps: tuple[Step, ...] = ()
    done: int = 0

    @classmethod
    def none(cls, count: int) -> "Edits":
        return cls(np.full(count, _UNTOUCHED), np.zeros(count, np.int64))

    @property
    def can_undo(self) -> bool:
        return self.done > 0

    @property
    def can_redo(self) -> bool:
        return self.done < len(self.steps)

    @property
    def corrected(self) -> np.ndarray:
        return self.layer != _UNTOUCHED

    def over(self, f0: np.ndarray) -> np.ndarray:
        return np.where(self.corrected, self.layer, f0)

    def write(self, first: int, values: np.ndarray) -> "Edits":
        """Correct the frames from ``first`` on."""
        # The undone steps are kept: undoing them becomes a step itself, so a slip after Undo can be taken back.
        redone, steps = self.layer.copy(), list(self.steps)
        for step in self.steps[self.done :]:
            redone[step.first : step.first + len(step.after)] = step.after
        if len(changed := np.flatnonzero(_differ(redone, self.layer))):
            span = slice(changed[0], changed[-1] + 1)
            steps.append(Step(int(span.start), redone[span].copy(), self.layer[span].copy()))
        steps.append(Step(first, self.layer[first : first + len(values)].copy(), np.array(values, float)))
        return self._moved(_with(self.layer, first, values), tuple(steps), len(steps))

    def clear(self) -> "Edits":
        return self.write(0, np.full(len(self.layer), _UNTOUCHED)) if self.corrected.any() else self

    def undo(self) -> "Edits":
        if not self.can_undo:
            return self
        first, before, _ = self.steps[self.done - 1]
        return self._moved(_with(self.layer, first, before), self.steps, self.done - 1)

    def redo(self) -> "Edits":
        if not self.can_redo:
            return self
        first, _, after = self.steps[self.done]
        return self._moved(_with(self.layer, first, after), self.steps, self.done + 1)

    def _moved(self, layer: np.ndarray, steps: tuple[Step, ...], done: int) -> "Edits":
        now = max(time.time_ns(), int(self.stamps.max(initial=0)) + 1)  # a clock can be set back
        return Edits(layer, np.where(_differ(layer, self.layer), now, self.stamps), steps, done)

    def merged(self, other: "Edits") -> "Edits":
        """With the frames that ``other`` has changed later than this one, as one more step."""
        layer = np.where(other.stamps > self.stamps, other.layer, self.layer)
        changed = np.flatnonzero(_differ(layer, self.layer))
        both = self.write(int(changed[0]), layer[changed[0] : changed[-1] + 1]) if len(changed) else self
        return replace(both, stamps=np.maximum(self.stamps, other.stamps))

    def to_arrays(self) -> dict[str, np.ndarray]:
        return {
            "spans": np.array([(step.first, len(step.after)) for step in self.steps], int).reshape(-1, 2),
            "values": np.concatenate([[], *(step.after for step in self.steps)]),
            "stamps": self.stamps,
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray], count: int, done: int) -> "Edits":
        """It raises `ValueError` if they do not go together."""
        layer, touched, steps = np.full(count, _UNTOUCHED), np.zeros(count, np.int64), []
        spans, values = arrays["spans"], arrays["values"]
        for (first, length), after in zip(spans, np.split(values, np.cumsum(spans[:, 1])), strict=False):
            if not (0 <= first <= count - length and len(after) == length):
                raise ValueError("a step lies outside the track")
            steps.append(Step(int(first), layer[first : first + length].copy(), after))
            layer[first : first + length], touched[first : first + length] = after, _LONG_AGO
        stamps = arrays.get("stamps", touched)
        if not 0 <= done <= len(steps) or stamps.shape != layer.shape:
            raise ValueError("the history does not fit the track")
        for step in reversed(steps[done:]):
            layer[step.first : step.first + len(step.before)] = step.before
        return cls(layer, stamps, tuple(steps), done)
