"""A node's recent input, which a restarted copy hears again."""

from collections import deque
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from .spec import StreamSpec


class History:
    """Blocks of all of a node's inputs. ``starts`` holds where each input's oldest value lies."""

    def __init__(self, specs: Sequence[StreamSpec], starts: list[int]) -> None:
        self.specs, self.starts = specs, starts
        self._rates = [float(spec.rate) for spec in specs]
        self._blocks: deque[tuple[list[Any], list[int]]] = deque()

    @property
    def start_time(self) -> Fraction:
        return min(start / spec.rate for start, spec in zip(self.starts, self.specs, strict=True))

    def add(self, arrays: list[Any], ends: list[int]) -> None:
        self._blocks.append((arrays, ends))

    def forget_before(self, seconds: float) -> None:
        limits = [seconds * rate for rate in self._rates]
        while self._blocks:
            arrays, ends = self._blocks[0]
            if any(array is not None and end > limit for array, end, limit in zip(arrays, ends, limits, strict=True)):
                return
            self.starts = ends
            self._blocks.popleft()

    def since(self, origin: Fraction) -> list[np.ndarray]:
        """Each input from ``origin`` seconds on, which lies on its grid. What was forgotten is blank."""
        inputs = []
        for index, (spec, start) in enumerate(zip(self.specs, self.starts, strict=True)):
            kept = (arrays[index] for arrays, _ in self._blocks if arrays[index] is not None)
            inputs.append(np.concatenate([spec.blank(start - int(origin * spec.rate)), *kept], axis=-1))
        return inputs
