"""A node's recent input, which a restarted copy is given again."""

import math
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..events import due_times
from ..spec import StreamSpec


class History:
    """Blocks of all of a node's inputs. ``starts`` holds where each input's oldest value lies."""

    def __init__(self, specs: Sequence[StreamSpec], starts: list[int]) -> None:
        self.specs, self.starts = specs, starts
        self._rates = [float(spec.rate) for spec in specs]
        self._blocks: deque[tuple[list[Any], list[int]]] = deque()

    def add(self, arrays: list[Any], ends: list[int]) -> None:
        self._blocks.append((arrays, ends))

    def forget_before(self, seconds: float) -> None:
        limits = [seconds * rate - 1 for rate in self._rates]
        while self._blocks:
            arrays, ends = self._blocks[0]
            if any(array is not None and end > limit for array, end, limit in zip(arrays, ends, limits, strict=True)):
                return
            self.starts = ends
            self._blocks.popleft()

    def cut_before(self, seconds: float) -> None:
        """As `forget_before`, but to the sample, so that what is left does not tell how it was split."""
        starts, arrays = self.since(seconds)
        if self._blocks:
            self.starts, self._blocks = starts, deque([(arrays, self._blocks[-1][1])])

    def since(self, seconds: float) -> tuple[list[int], list[np.ndarray]]:
        """Where each input begins, at ``seconds`` or as soon after as it is known, and its values from there."""
        starts, inputs = [], []
        ends = self._blocks[-1][1] if self._blocks else self.starts
        for index, (spec, oldest, end) in enumerate(zip(self.specs, self.starts, ends, strict=True)):
            kept = [arrays[index] for arrays, _ in self._blocks if arrays[index] is not None]
            values = np.concatenate([spec.empty(), *kept], axis=-1)
            start = min(max(math.floor(seconds * spec.rate), oldest), end)
            starts.append(start)
            inputs.append(values[due_times(values) >= seconds] if spec.fields else values[..., start - oldest :])
        return starts, inputs
