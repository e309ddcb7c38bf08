"""Corrections that lie over a pitch track, and a history of them from which nothing is ever dropped."""

import io
from typing import NamedTuple

import numpy as np

_UNTOUCHED = -1.0  # in the layer; NaN there means "made unvoiced"
_VERSION = 1


class Step(NamedTuple):
    """The layer from frame ``first`` on, before and after one edit."""

    first: int
    before: np.ndarray
    after: np.ndarray


class Edits:
    """A layer over ``count`` frames. The track beneath may change, and the corrected frames stay."""

    def __init__(self, count: int) -> None:
        self._layer = np.full(count, _UNTOUCHED)
        self._steps: list[Step] = []
        self._done = 0

    @property
    def can_undo(self) -> bool:
        return self._done > 0

    @property
    def can_redo(self) -> bool:
        return self._done < len(self._steps)

    @property
    def corrected(self) -> np.ndarray:
        return self._layer != _UNTOUCHED

    def over(self, f0: np.ndarray) -> np.ndarray:
        return np.where(self.corrected, self._layer, f0)

    def write(self, first: int, values: np.ndarray) -> None:
        """Correct the frames from ``first`` on."""
        if self.can_redo:
            # The undone steps are kept: undoing them becomes a step itself, so a slip after Undo can be taken back.
            present = self._layer.copy()
            while self.can_redo:
                self.redo()
            changed = np.flatnonzero(~np.isclose(present, self._layer, rtol=0, atol=0, equal_nan=True))
            if len(changed):
                self._add(int(changed[0]), present[changed[0] : changed[-1] + 1])
        self._add(first, np.array(values, float))

    def clear(self) -> None:
        self.write(0, np.full(len(self._layer), _UNTOUCHED))

    def _add(self, first: int, values: np.ndarray) -> None:
        self._steps.append(Step(first, self._layer[first : first + len(values)].copy(), values))
        self.redo()

    def undo(self) -> None:
        if self.can_undo:
            self._done -= 1
            first, before, _ = self._steps[self._done]
            self._layer[first : first + len(before)] = before

    def redo(self) -> None:
        if self.can_redo:
            first, _, after = self._steps[self._done]
            self._layer[first : first + len(after)] = after
            self._done += 1

    def to_bytes(self) -> bytes:
        file = io.BytesIO()
        np.savez_compressed(
            file,
            header=[_VERSION, len(self._layer), self._done],
            spans=np.array([(step.first, len(step.after)) for step in self._steps], int).reshape(-1, 2),
            values=np.concatenate([[], *(step.after for step in self._steps)]),
        )
        return file.getvalue()

    @classmethod
    def from_bytes(cls, data: bytes, count: int) -> "Edits | None":
        """None if ``data`` is damaged, or is not for ``count`` frames."""
        edits = cls(count)
        try:
            with np.load(io.BytesIO(data), allow_pickle=False) as archive:
                (version, stored_count, done), spans, values = (archive[name] for name in ("header", "spans", "values"))
            if (version, stored_count) != (_VERSION, count):
                return None
            for (first, _), after in zip(spans, np.split(values, np.cumsum(spans[:, 1])), strict=False):
                edits._add(int(first), after)
            for _ in range(len(spans) - done):
                edits.undo()
        except Exception:  # zipfile and numpy raise a dozen kinds on a damaged file
            return None
        return edits
