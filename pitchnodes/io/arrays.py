"""Sound that is already in Python: arrays, and iterables of blocks."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ..errors import ParameterError
from ..graph.samples import as_array, check_orientation, to_float32
from ..graph.source import Reader
from ..graph.spec import StreamSpec


class ArrayReader(Reader):
    """Converts block by block, so a memory-mapped array is never loaded whole."""

    def __init__(self, array: np.ndarray, sr: float) -> None:
        self.spec, self.length = StreamSpec.audio(sr, array.shape[:-1]), array.shape[-1]
        self._rest = array

    def read(self, count: int) -> np.ndarray | None:
        block, self._rest = self._rest[..., :count], self._rest[..., count:]
        return to_float32(block) if block.shape[-1] else None


class BlocksReader(Reader):
    """Hands on blocks as they come, split where they are longer than asked for. The first one fixes the channels."""

    def __init__(self, blocks: Iterable[Any], sr: float) -> None:
        remaining = iter(blocks)
        first = next(remaining, None)
        if first is None:
            raise ParameterError("the iterable gave no block; a generator runs only once, so make a new one or a list")
        first = as_array(first)
        check_orientation(first.shape)
        self.spec = StreamSpec.audio(sr, first.shape[:-1])
        self._blocks: Iterator[Any] = itertools.chain([first], remaining)
        self._rest = self.spec.empty()

    def read(self, count: int) -> np.ndarray | None:
        if not self._rest.shape[-1]:
            block = next(self._blocks, None)
            if block is None:
                return None
            array = as_array(block)
            if array.size and array.shape[:-1] != self.spec.shape:
                raise ParameterError(f"blocks must be shaped {(*self.spec.shape, 'n')} as the first, not {array.shape}")
            self._rest = to_float32(array) if array.size else self.spec.empty()
        audio, self._rest = self._rest[..., :count], self._rest[..., count:]
        return audio
