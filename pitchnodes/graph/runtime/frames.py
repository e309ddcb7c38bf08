"""Framing for nodes that work frame by frame."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...dsp.framing import Framer
from ...errors import ParameterError
from ..base import Node
from ..parameters import check_overlap, samples_parameter
from ..spec import ControlSpec, StreamSpec

# Frames overlap, so whatever a node makes of them is larger than the block that they came from.
_MOST_VALUES_A_CALL = 1 << 21


class FrameCutter:
    """Cuts a node's inputs into librosa's centred frames, shaped (..., frame_length, frames).

    Of a wired parameter, each frame gets the value at its centre.
    """

    def __init__(self, node: Node, specs: Sequence[StreamSpec | None]) -> None:
        self.length, self.hop = _samples(node, "frame_length"), _samples(node, "hop_length")
        check_overlap(self.length, self.hop)
        self.reach = (self.length - 1) // 2
        self._padding = getattr(node, "padding", "constant")
        if self._padding not in ("constant", "edge"):
            raise ParameterError(f'padding must be "constant" or "edge", not {self._padding!r}')
        if any(spec and spec.fields for spec in specs):
            raise ParameterError("it works on frames, and events cannot be framed")
        self._framers = [
            Framer(self.hop, 0, self.length - 1, spec.shape, spec.dtype) if spec else None for spec in specs
        ]
        self._controls = [index for index, spec in enumerate(specs) if isinstance(spec, ControlSpec)]
        widest = max(spec.channels for spec in specs if spec)
        self._frames_a_call = max(1, _MOST_VALUES_A_CALL // (self.length * widest))
        self._newest: list[np.ndarray | None] = []

    def cut(self, arrays: Sequence[np.ndarray | None]) -> Iterator[list[np.ndarray | None]]:
        """The frames that ``arrays`` complete, in batches."""
        if not self._newest:
            yield from self._batches(self._padding_of([None if array is None else array[..., :1] for array in arrays]))
        self._newest = [None if array is None else array[..., -1:].copy() for array in arrays]
        yield from self._batches(arrays)

    def cut_last(self) -> Iterator[list[np.ndarray | None]]:
        return self._batches(self._padding_of(self._newest)) if self._newest else iter(())

    def _padding_of(self, edges: Sequence[np.ndarray | None]) -> list[np.ndarray | None]:
        padding: list[np.ndarray | None] = []
        for index, edge in enumerate(edges):
            if edge is not None and self._padding != "edge" and index not in self._controls:
                edge = np.zeros_like(edge)
            padding.append(None if edge is None else edge.repeat(self.length // 2, axis=-1))
        return padding

    def _batches(self, arrays: Sequence[np.ndarray | None]) -> Iterator[list[np.ndarray | None]]:
        frames = [
            None if framer is None or array is None else framer.process(array).swapaxes(-1, -2)
            for framer, array in zip(self._framers, arrays, strict=True)
        ]
        for index in self._controls:
            frames[index] = frames[index][..., self.length // 2, :]  # type: ignore[index]
        assert frames[0] is not None
        for start in range(0, frames[0].shape[-1], self._frames_a_call):
            yield [None if each is None else each[..., start : start + self._frames_a_call] for each in frames]


def _samples(node: Node, name: str) -> int:
    if not hasattr(node, name):
        raise ParameterError(f"a framed node needs {name}, as a parameter or a plain attribute")
    parameter = samples_parameter(512, "")
    parameter.name = name
    return parameter.check(getattr(node, name))
