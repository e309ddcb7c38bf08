"""Feeding a node or a chain by hand."""

import numpy as np
from numpy.typing import ArrayLike

from ..errors import ParameterError
from .block import Block
from .run import Run
from .samples import Sanitiser, as_array, check_orientation, to_float32
from .sink import Collector
from .spec import StreamSpec, exact_rate
from .wiring import Connectable, as_chain, check_inputs, is_sink, resolve


class Stream:
    """A running node or chain, made by ``.stream(sr=...)``.

    The first block fixes the channels. Parameters set on the nodes take effect at the next `push`.

    Examples
    --------
    >>> import numpy as np, pitchnodes as pn
    >>> stream = pn.Resample(8000).stream(sr=16000)
    >>> blocks = [stream.push(np.zeros(160)) for _ in range(10)] + [stream.flush()]
    >>> pn.Block.concatenate(blocks)["audio"].shape
    (800,)
    """

    def __init__(self, chain: Connectable, *, sr: float) -> None:
        self._chain, self._rate = as_chain(chain), exact_rate(sr)
        self._entry = self._chain.nodes[0]
        if not self._entry.inputs or is_sink(self._chain.nodes[-1]):
            raise ParameterError(
                "a stream is fed by push() and returns its results: leave out the Source and the Sink, or use a Graph"
            )
        self._wiring = resolve([self._chain])
        check_inputs(*self._wiring, entry=self._entry)
        self._open(())

    def _open(self, shape: tuple[int, ...]) -> None:
        last = self._chain._ports[-1]
        tail = [(last.node, port) for port in last.sent()]
        run = Run(*self._wiring, {self._entry: StreamSpec.audio(self._rate, shape)}, tail)
        self._collector = Collector({port: (run.workers[node], port) for node, port in tail})
        self._sanitise = Sanitiser(self._entry.name, self._rate)
        self._run, self._shape, self._position, self._flushed = run, shape, 0, False
        run.open()

    @property
    def lookahead(self) -> float:
        """Seconds that the input must have passed a value's time before it is handed out, for the whole chain."""
        return self._collector.lookahead

    @property
    def specs(self) -> dict[str, StreamSpec]:
        """The description of each output port."""
        return self._collector.specs

    @property
    def bad_samples(self) -> int:
        """How many NaN or infinite samples were replaced by zeros."""
        return self._sanitise.replaced

    def push(self, block: ArrayLike) -> Block:
        """Take any number of samples, shaped (..., n), and return the values that became final."""
        if self._flushed:
            raise ParameterError(f"{self._entry.name}: the stream was flushed; call reset() to begin another")
        array = as_array(block)
        if array.shape[:-1] != self._shape and array.shape[-1]:
            check_orientation(array.shape)
            if self._position:
                raise ParameterError(
                    f"{self._entry.name}: earlier blocks had leading axes {self._shape}, so this one must be "
                    f"shaped {(*self._shape, 'n')}, not {array.shape}"
                )
        if array.shape[:-1] != self._shape and not self._position:
            self._open(array.shape[:-1])
        audio = self._sanitise(to_float32(array), self._position)
        self._position += audio.shape[-1]
        return self._step(audio)

    def flush(self) -> Block:
        """End the input and return the values that were still held back."""
        self._flushed = True
        try:
            return self._step(None)
        finally:
            self._run.close()

    def reset(self) -> None:
        """Forget all input and begin again at time zero."""
        self._run.close()
        self._open(self._shape)

    def _step(self, audio: np.ndarray | None) -> Block:
        if self._run.refresh():
            self._collector.refresh()
        self._run.step(self._entry, audio)
        return self._collector.collect()
