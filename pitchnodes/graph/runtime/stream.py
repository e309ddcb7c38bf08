"""Feeding a node, a chain or a graph by hand."""

from collections.abc import Mapping, Sequence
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
from .fixed import FixedBlocks
from .session import Session, wiring_of

_NOT_A_STREAM = "a stream is fed by push() and returns its results: leave out the Source and the Sink, or use a Graph"


class _Feed:
    """One of the nodes that the caller feeds."""

    def __init__(self, node: Node, rate: Fraction, shape: tuple[int, ...], is_control: bool) -> None:
        self.node, self.rate, self.shape, self.is_control = node, rate, shape, is_control
        self.position, self.ended = 0, False
        self.sanitise = Sanitiser(node.name, rate)

    def samples(self, array: np.ndarray | None) -> np.ndarray | None:
        """What enters the run. None ends this input."""
        if array is None:
            self.ended = True
            return None
        # A control's whole numbers are no PCM, and its NaN holds the last value.
        audio = array.astype(np.float32) if self.is_control else self.sanitise(to_float32(array), self.position)
        self.position += audio.shape[-1]
        return audio


class Stream:
    """A running node, chain or graph, made by ``.stream(sr=...)``.

    The first block fixes the channels, unless ``shape`` gives them. Parameters set on the nodes take effect at the
    next block. As a context manager, it flushes and closes itself.

    A graph with several `Input` nodes takes a dict with a block for each, by its ``name``. ``sr`` and ``shape`` may
    be such dicts too.

    Examples
    --------
    >>> import numpy as np, pitchnodes as pn
    >>> stream = pn.Resample(8000).stream(sr=16000)
    >>> blocks = [stream.push(np.zeros(160)) for _ in range(10)] + [stream.flush()]
    >>> pn.Block.concatenate(blocks)["audio"].shape
    (800,)
    """

    def __init__(
        self,
        chain: Any,
        *,
        sr: float | Fraction | Mapping[str, float | Fraction],
        shape: tuple[int, ...] | Mapping[str, tuple[int, ...]] | None = None,
    ) -> None:
        self._entries = entries_of(chain)
        self._rates = [exact_rate(rate) for rate in for_each(self._entries, sr, "sr")]
        is_graph = not isinstance(chain, Connectable)
        if shape is None and not is_graph and isinstance(self._entries[0], SourceNode):
            raise ParameterError(_NOT_A_STREAM)
        self._listeners = chain.listeners if is_graph else {}
        self._wiring = wiring_of(chain, self._entries[0])
        if shape is None:
            self._prepare_for_any_channels()
        else:
            self._prepare(for_each(self._entries, shape, "shape"))

    def _prepare_for_any_channels(self) -> None:
        """Find mistakes before the first block. One that more channels cure, as in picking the second, is none yet."""
        errors: list[Exception] = []
        for shape in (), (2,), (16,), (1024,):
            try:
                return self._prepare([shape] * len(self._entries))
            except (ParameterError, IndexError) as error:
                errors.append(error)
                if len(errors) > 1 and error.args == errors[-2].args:
                    break
        raise errors[0]

    def _prepare(self, shapes: list[tuple[int, ...]]) -> None:
        controls = [not node.inputs and self._wiring.only_controls(node) for node in self._entries]
        feeds = list(map(_Feed, self._entries, self._rates, map(tuple, shapes), controls))
        run = Session(self._wiring, {feed.node: StreamSpec.audio(feed.rate, feed.shape) for feed in feeds})
        self.close()
        self._run, self._feeds = run, feeds
        self._lead = max(feeds, key=lambda feed: (not feed.is_control, feed.rate))  # sets the length in process
        self._fixed: FixedBlocks | None = None
        self._why_over: str | None = None
        run.listeners = self._listeners

    @property
    def lookahead(self) -> float:
        """Seconds that the input must have passed a value's time before it is handed out, for the slowest port."""
        return self._run.lookahead

    @property
    def latency(self) -> int:
        """Samples by which `process` is late: the look-ahead of the sound, and what changes of rate add to it."""
        return self._fixed_blocks().latency

    @property
    def specs(self) -> dict[str, StreamSpec]:
        """The description of each output port."""
        return dict(self._run.empty().specs)

    @property
    def bad_samples(self) -> int:
        """How many NaN or infinite samples were replaced by zeros."""
        return sum(feed.sanitise.replaced for feed in self._feeds)

    def wired_values(self, node: Node) -> dict[str, Any]:
        """The newest value of each parameter of ``node`` that a stream is wired to."""
        return self._run.wired_values(node)

    def push(self, block: ArrayLike | Mapping[str, ArrayLike | None]) -> Block:
        """Take any number of samples, shaped (..., n), and return the values that became final.

        In a dict for several inputs the blocks may differ in length, and None ends that input.
        """
        arrays = self._checked(block)
        self._fixed = None
        for array in arrays:
            if array is None or array.shape[-1]:
                return self._run.merged(self._step(arrays))
        return self._nothing()

    def process(self, block: ArrayLike | Mapping[str, ArrayLike]) -> np.ndarray:
        """Take any number of samples, and return as many of the stream's sound, `latency` samples late.

        This is the form for an audio callback. The sound is the port "audio", or else the first that carries sound.
        Other ports still reach their sinks. Of several inputs, the sound with the highest rate sets the length.

        Examples
        --------
        >>> import pitchnodes as pn
        >>> stream = pn.Median(length=3).stream(sr=8000)
        >>> stream.latency, stream.process([1.0, 1.0, 1.0]).tolist()
        (1, [0.0, 1.0, 1.0])
        """
        arrays = self._checked(block)
        fixed, lead = self._fixed_blocks(), self._lead
        before = lead.position
        self._step(arrays)
        fixed.refresh()  # another thread may have changed a parameter meanwhile
        return np.ascontiguousarray(fixed.take(lead.position - before, lead.position))

    def _fixed_blocks(self) -> FixedBlocks:
        if not self._why_over:
            self._run.refresh()
        self._fixed = self._fixed or FixedBlocks(self._run, self._lead.rate)
        self._fixed.refresh()
        return self._fixed

    def _checked(self, block: Any) -> list[np.ndarray | None]:
        """An array for each input, with the channels that the run is prepared for."""
        if self._why_over:
            name = self._entries[0].name
            raise ParameterError(f"{name}: the stream {self._why_over}; call reset() to begin another")
        arrays: list[np.ndarray | None]
        if isinstance(block, np.ndarray) or not isinstance(block, Mapping):  # the first test is far quicker
            arrays = [array := as_array(block)]
            if len(self._feeds) == 1 and array.shape[:-1] == self._lead.shape and not self._lead.ended:
                return arrays
            require_one(self._entries, "block")
        else:
            arrays = [None if each is None else as_array(each) for each in for_each(self._entries, block, "block")]
        for feed, each in zip(self._feeds, arrays, strict=True):
            if each is not None and (each.shape[:-1] != feed.shape or feed.ended):
                return self._take_shapes(arrays)
        return arrays

    def _take_shapes(self, arrays: list[np.ndarray | None]) -> list[np.ndarray | None]:
        has_begun = any(feed.position or feed.ended for feed in self._feeds)
        pairs = list(zip(self._feeds, arrays, strict=True))
        for feed, array in pairs:
            if array is None or not array.shape[-1]:
                continue
            if feed.ended:
                raise ParameterError(f"{feed.node.name}: this input was ended by None; call reset() to begin again")
            if array.shape[:-1] != feed.shape:
                check_orientation(array.shape)
                if has_begun:
                    raise ParameterError(
                        f"{feed.node.name}: earlier blocks had leading axes {feed.shape}, so this one must be "
                        f"shaped {(*feed.shape, 'n')}, not {array.shape}"
                    )
        if not has_begun:
            self._prepare([feed.shape if array is None else array.shape[:-1] for feed, array in pairs])
        return arrays

    def flush(self) -> Block:
        """End the input and return the values that were still held back."""
        if self._why_over:
            return self._nothing()
        block = self._run.merged(self._step([None] * len(self._feeds)))
        self._end("was flushed", complete=True)
        return block

    def reset(self) -> None:
        """Forget all input and begin again at time zero."""
        self._prepare([feed.shape for feed in self._feeds])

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

    def _step(self, arrays: list[Any]) -> dict[SinkNode | None, Block]:
        run = self._run
        try:
            run.refresh()
            run.open()  # only now, since the first block may have changed the channels
            for index, feed in enumerate(self._feeds):
                run.entries[feed.node].put(feed.samples(arrays[index]))
            for playback in run.playbacks:  # they are read as far as the pushed sound has got
                seconds = max(feed.position / feed.rate for feed in self._feeds)
                run.entries[playback.source].put(playback.read_until(seconds))
                if playback.ended or all(feed.ended for feed in self._feeds):
                    run.entries[playback.source].put(None)
            return run.step()
        except BaseException:
            self._end("was ended by an error")  # a block may be half done
            raise

    def _nothing(self) -> Block:
        if not self._why_over:
            self._run.refresh()
        return self._run.empty()


def entries_of(chain: Any) -> Sequence[Node]:
    """The nodes that are fed: a chain's first, a graph's Inputs or, if it has none, the Source whose place is taken."""
    if isinstance(chain, Connectable) or not isinstance(chain, Runnable):
        first = as_chain(chain).ports[0].node
        if isinstance(first, SinkNode) or not (first.inputs or isinstance(first, (Input, SourceNode))):
            raise ParameterError(_NOT_A_STREAM)
        return [first]
    entries = chain.inputs or chain.sources  # type: ignore[attr-defined]
    if len(entries) > 1 and not isinstance(entries[0], Input):  # a control is read along
        entries = [source for source in entries if not wiring_of(chain).only_controls(source)]
    names = [node.name for node in entries]
    if len(set(names)) < len(names) or (len(names) > 1 and not isinstance(entries[0], Input)):
        raise ParameterError(
            f"push() feeds one pn.Input(), but the graph begins in {len(entries)} nodes; make one, as in "
            'sound = pn.Input(), and begin each branch with it, or give each its own name, as in pn.Input(name="voice")'
        )
    return entries


def require_one(entries: Sequence[Node], what: str) -> None:
    if len(entries) > 1:
        example = ", ".join(f"{node.name!r}: ..." for node in entries)
        raise ParameterError(f"the graph has {len(entries)} inputs, so give a {what} for each, as in {{{example}}}")


def for_each(entries: Sequence[Node], given: Any, what: str) -> list[Any]:
    """For each entry, its item in a dict by name; or else the one value that they share."""
    if not isinstance(given, Mapping):
        return [given] * len(entries)
    names = [node.name for node in entries]
    if given.keys() != set(names):
        raise ParameterError(f"{what} needs an item for each of the inputs {names}, but has {list(given)}")
    return [given[name] for name in names]
