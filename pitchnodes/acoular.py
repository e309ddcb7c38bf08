"""A node or chain as a processing block of Acoular. The other way needs no adapter: ``Source(acoular_source)``."""

import hashlib
import secrets
import weakref
from collections.abc import Iterator
from typing import Any

import acoular
import numpy as np
from traits.api import Event, Instance, Property, Str, observe

from . import __version__
from .graph import StreamSpec
from .graph.base import add_observer, is_built_in
from .graph.chain import Connectable, as_chain
from .graph.observers import Observer

__all__ = ["ChainBlock"]

_READ_SIZE = 4096
# A user's node may be defined anew under the same name, so each such class gets a mark that no other ever has.
_CLASS_MARKS: weakref.WeakKeyDictionary[type, str] = weakref.WeakKeyDictionary()


class _Watcher(Observer):
    """Tells a block when a parameter of one of its nodes changes."""

    def __init__(self, block: "ChainBlock") -> None:
        super().__init__(as_chain(block.chain).nodes)
        self._block = weakref.ref(block)
        add_observer(self)

    def accept(self, node: Any, values: Any) -> None:
        if (block := self._block()) is not None:
            block._new_parameters = True


class ChainBlock(acoular.TimeOut):
    """Runs ``chain`` on each channel of ``source`` and yields one of its ports.

    The port's leading axes are flattened into Acoular's channels, the source's channel varying slowest.

    Examples
    --------
    >>> import acoular, pitchnodes as pn
    >>> from pitchnodes.acoular import ChainBlock
    >>> tone = pn.signals.harmonic_complex(220, sr=8000)
    >>> samples = acoular.TimeSamples(data=tone[:, None], sample_freq=8000)
    >>> block = ChainBlock(source=samples, chain=pn.PMHLLBank(start=[215], hop_length=80), port="f0")
    >>> block.sample_freq, round(next(block.result(100))[50:].mean())
    (100.0, 220)
    """

    #: A node, or nodes joined by ``>>``.
    chain = Instance(Connectable)
    #: The output to yield; by default the first.
    port = Str()

    sample_freq = Property()
    num_channels = Property()
    num_samples = Property()
    #: Acoular's caches go by this, and read it again only when they are told of a change.
    digest = Property(depends_on=["source", "source.digest", "chain", "port", "_new_parameters"])

    _new_parameters = Event()
    _watcher = Instance(_Watcher, transient=True)

    @observe("chain")
    def _watch_chain(self, _: Any) -> None:
        self._watcher = None if self.chain is None else _Watcher(self)

    def _chain(self) -> Connectable:
        return as_chain(self.chain)[self.port] if self.port else as_chain(self.chain)

    def _spec(self) -> StreamSpec:
        stream = self._chain().stream(sr=self.source.sample_freq)
        return next(iter(stream.push(np.zeros((self.source.num_channels, 0))).specs.values()))

    def _get_sample_freq(self) -> float:
        return float(self._spec().rate)

    def _get_num_channels(self) -> int:
        return self._spec().channels

    def _get_num_samples(self) -> int:
        if self.source.num_samples < 0:
            return -1
        return int(np.ceil(self.source.num_samples * self.sample_freq / self.source.sample_freq - 1e-9))

    def _get_digest(self) -> str:
        nodes = () if self.chain is None else as_chain(self.chain).nodes
        own = [type(node) for node in nodes if not is_built_in(node)]
        marks = [_CLASS_MARKS.setdefault(cls, secrets.token_hex(8)) for cls in own]
        described = (__version__, getattr(self.source, "digest", None), self.chain, self.port, marks)
        digest = hashlib.sha256(repr(described).encode())
        # Acoular tells recordings in memory apart by their length and first sample alone.
        origin = self.source
        while getattr(origin, "source", None) is not None:
            origin = origin.source
        if isinstance(samples := getattr(origin, "data", None), np.ndarray):
            digest.update(np.ascontiguousarray(samples).data)
        return "_" + digest.hexdigest()[:32]

    def _values(self) -> Iterator[np.ndarray]:
        stream = self._chain().stream(sr=self.source.sample_freq)
        stream.push(np.zeros((self.source.num_channels, 0)))  # fixes the channels
        length = 0
        for samples in self.source.result(_READ_SIZE):
            length += len(samples)
            yield next(iter(stream.push(samples.T).values()))
        # A frame on the very end of the sound is left out, so that the count is the one announced.
        yield next(iter(stream.flush().between(stop=length / self.source.sample_freq).values()))

    def result(self, num: int = 128) -> Iterator[np.ndarray]:
        """Blocks shaped (num, num_channels); the last may be shorter."""
        waiting = np.empty((0, self.num_channels))
        for values in self._values():
            waiting = np.concatenate([waiting, values.reshape(waiting.shape[1], values.shape[-1]).T])
            while len(waiting) >= num:
                yield waiting[:num].copy()
                waiting = waiting[num:]
        if len(waiting):
            yield waiting
