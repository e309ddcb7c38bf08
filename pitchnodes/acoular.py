"""A node or chain as a processing block of Acoular. The other way needs no adapter: ``Source(acoular_source)``."""

import hashlib
from collections.abc import Iterator

import acoular
import numpy as np
from traits.api import Instance, Property, Str

from .graph import StreamSpec
from .graph.wiring import Connectable, as_chain

__all__ = ["ChainBlock"]

_READ_SIZE = 4096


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
    digest = Property()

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
        """Acoular caches by this, so it must follow the nodes' parameters."""
        return "_" + hashlib.sha256(f"{self.source.digest} {self._chain()!r}".encode()).hexdigest()[:32]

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
