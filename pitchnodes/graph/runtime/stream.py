"""Feeding a node, a chain or a graph by hand."""

from fractions import Fraction
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ...errors import ParameterError
from ..base import Node
from ..block import Block
from ..chain import Connectable, Runnable, as_chain
from ..samples import Sanitiser, as_array, check_orientation, to_float32
from ..sink import SinkNode
from ..source import Input, SourceNode
from ..spec import StreamSpec, exact_rate
from .session import Session, wiring_of

_NOT_A_STREAM = "a stream is fed by push() and returns its results: leave out the Source and the Sink, or use a Graph"


class Stream:
    """A running node, chain or graph, made by ``.stream(sr=...)``.

    The first block fixes the channels, unless ``shape`` gives them. Parameters set on the nodes take effect at the
    next `push`. As a context manager, it flushes and closes itself.

    Examples
    --------
    >>> import numpy as np, pitchnodes as pn
    >>> stream = pn.Resample(8000).stream(sr=16000)
    >>> blocks = [stream.push(np.zeros(160)) for _ in range(10)] + [stream.flush()]
    >>> pn.Block.concatenate(blocks)["audio"].shape
    (800,)
    """

    def __init__(self, chain: Any, *, sr: float | Fraction, shape: tuple[int, ...] | None = None) -> None:
        self._rate, self._entry = exact_rate(sr), entry_of(chain)
        is_graph = not isinstance(chain, Connectable)
        if shape is None and not is_graph and isinstance(self._entry, SourceNode):
            raise ParameterError(_NOT_A_STREAM)
        self._listeners = chain.listeners if is_graph else {}
        self._wiring = wiring_of(chain, self._entry)
        if shape is None:
            self._prepare_for_any_channels()
        else:
            self._prepare(shape)

    def _prepare_for_any_channels(self) -> None:
        """Find mistakes before the first block. One that more channels cure, as in picking the second, is none yet."""
        errors: list[Exception] = []
        for shape in (), (2,), (16,), (1024,):
            try:
                return self._prepare(shape)
            except (ParameterError, IndexError) as error:
                errors.append(error)
                if len(errors) > 1 and error.args == errors[-2].args:
                    break
        raise errors[0]

    def _prepare(self, shape: tuple[int, ...]) -> None:
        run = Session(self._wiring, {self._entry: StreamSpec.audio(self._rate, shape)})
        self.close()
        self._run, self._shape, self._position = run, shape, 0
        self._sanitise = Sanitiser(self._entry.name, self._rate)
        self._why_over: str | None = None
        run.listeners = self._listeners

    @property
    def lookahead(self) -> float:
        """Seconds that the input must have passed a value's time before it is handed out, for the slowest port."""
        return self._run.lookahead

    @property
    def specs(self) -> dict[str, StreamSpec]:
        """The description of each output port."""
        return dict(self._run.empty().specs)

    @property
    def bad_samples(self) -> int:
        """How many NaN or infinite samples were replaced by zeros."""
        return self._sanitise.replaced

    def push(self, block: ArrayLike) -> Block:
        """Take any number of samples, shaped (..., n), and return the values that became final."""
        if self._why_over:
            raise ParameterError(f"{self._entry.name}: the stream {self._why_over}; call reset() to begin another")
        array = as_array(block)
        if array.shape[:-1] != self._shape:
            self._take_shape(array.shape)
        audio = self._sanitise(to_float32(array), self._position)
        self._position += audio.shape[-1]
        return self._step(audio) if audio.shape[-1] else self._nothing()

    def _take_shape(self, shape: tuple[int, ...]) -> None:
        if shape[-1]:
            check_orientation(shape)
        if not self._position:
            self._prepare(shape[:-1])
        elif shape[-1]:
            raise ParameterError(
                f"{self._entry.name}: earlier blocks had leading axes {self._shape}, so this one must be "
                f"shaped {(*self._shape, 'n')}, not {shape}"
            )

    def flush(self) -> Block:
        """End the input and return the values that were still held back."""
        if self._why_over:
            return self._nothing()
        block = self._step(None)
        self._end("was flushed", complete=True)
        return block

    def reset(self) -> None:
        """Forget all input and begin again at time zero."""
        self._prepare(self._shape)

    def close(self) -> None:
        """End the stream without its last values. It releases its files and devices, and refuses no more settings."""
        if hasattr(self, "_run"):
            self._end("was closed")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: object, *_: object) -> None:
        if error_type is None:
            self.flush()
        self.close()

    def __del__(self) -> None:
        self.close()

    def _end(self, reason: str, *, complete: bool = False) -> None:
        self._why_over = self._why_over or reason
        self._run.close(complete=complete)

    def _step(self, audio: np.ndarray | None) -> Block:
        run = self._run
        try:
            run.refresh()
            run.open()  # only now, since the first block may have changed the channels
            run.entries[self._entry].put(audio)
            for playback in run.playbacks:  # they are read as far as the pushed sound has got
                run.entries[playback.source].put(playback.read_until(self._position / self._rate))
                if audio is None or playback.ended:
                    run.entries[playback.source].put(None)
            return run.merged(run.step())
        except BaseException:
            self._end("was ended by an error")  # a block may be half done
            raise

    def _nothing(self) -> Block:
        if not self._why_over:
            self._run.refresh()
        return self._run.empty()


def entry_of(chain: Any) -> Node:
    """The node that is fed: a chain's first, a graph's Input or, if it has none, the Source whose place is taken."""
    if isinstance(chain, Connectable) or not isinstance(chain, Runnable):
        first = as_chain(chain).ports[0].node
        if isinstance(first, SinkNode) or not (first.inputs or isinstance(first, (Input, SourceNode))):
            raise ParameterError(_NOT_A_STREAM)
        return first
    entries = chain.inputs or chain.sources  # type: ignore[attr-defined]
    if len(entries) != 1:
        raise ParameterError(
            f"push() feeds one pn.Input(), but the graph begins in {len(entries)} nodes; make one, "
            "as in sound = pn.Input(), and begin each branch with it"
        )
    return entries[0]
