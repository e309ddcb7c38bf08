"""Fan-in: bringing a node's inputs, of any rates and look-aheads, to one time axis."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from ..spec import StreamSpec
from .links import EventQueue, Link, PortQueue, queue_for

_PASSBAND = 0.9
_CURVE_PORTS = ("f0", "guide", "level")
_SLOWEST_SOUND = 250  # that of an EEG


def is_sound(spec: StreamSpec, port: str) -> bool:
    """A Source calls whatever it reads sound, so the input's name and the rate have to tell a curve from it."""
    if spec.kind != "audio" or spec.dtype.kind not in "fc" or port in _CURVE_PORTS:
        return False
    return port == "audio" or spec.rate >= _SLOWEST_SOUND


def is_resampled(spec: StreamSpec, port: str, grid: StreamSpec) -> bool:
    """Sound is resampled, except onto the slower grid of a measurement, which could hold nothing of it."""
    return is_sound(spec, port) and spec.rate != grid.rate and (grid.kind == "audio" or grid.rate > spec.rate)


class Gatherer:
    """Collects the next block of a node's inputs. This one passes each input on as it comes.

    Attributes
    ----------
    specs, positions : list
        What each input carries when it reaches the node, and how far it has got.
    """

    delay = 0.0  # seconds of look-ahead that gathering adds

    def __init__(self, links: Sequence[Link], ports: Sequence[str]) -> None:
        self.links, self.ports = links, ports
        self.specs = [link.spec for link in links]
        self.positions = [link.position for link in links]
        self.ended = False

    def follow_senders(self) -> "Gatherer":
        """A gatherer for what the senders carry now."""
        return type(self)(self.links, self.ports)

    def gather(self) -> list[Any] | None:
        """An array for each input, or None for one that has ended. None in all, if there is nothing new."""
        self.positions = [link.position for link in self.links]
        self.ended = all(link.sender.ended for link in self.links)
        arrays = []
        for (sender, port), spec in zip(self.links, self.specs, strict=True):
            array = sender.output.get(port)
            is_empty = array is None or not array.shape[-1]
            arrays.append((None if sender.ended else spec.empty()) if is_empty else array)
        return arrays


class SingleGatherer(Gatherer):
    """The quick way for one input."""

    def gather(self) -> list[Any] | None:
        sender, port = self.links[0]
        self.positions = [sender.positions[port]]
        self.ended = sender.ended
        array = sender.output.get(port)
        return [array] if array is not None and array.shape[-1] else None


class Aligner(Gatherer):
    """Gives all inputs on the first one's grid and with its length, as far as all have got."""

    def __init__(self, links: Sequence[Link], ports: Sequence[str], queues: Sequence[PortQueue] = ()) -> None:
        super().__init__(links, ports)
        grid = links[0].spec
        self._queues = list(queues) or [_queue_on(grid, *each) for each in zip(links, ports, strict=True)]
        self._given = self.specs
        self.specs = [spec.replace(rate=grid.rate) for spec in self.specs]
        self.positions = [self._queues[0].start] * len(links)
        self.delay = max((queue.delay for queue in self._queues if isinstance(queue, _ResampledQueue)), default=0.0)

    def follow_senders(self) -> "Aligner":
        grid, queues = self.links[0].spec, []
        for link, port, given, queue in zip(self.links, self.ports, self._given, self._queues, strict=True):
            depends_on_grid = isinstance(queue, _ResampledQueue) or is_resampled(given, port, grid)
            still_fits = link.spec == given and (grid.rate == self.specs[0].rate or not depends_on_grid)
            queues.append(queue if still_fits else _queue_on(grid, link, port))
        return Aligner(self.links, self.ports, queues)

    def gather(self) -> list[Any] | None:
        for queue, link in zip(self._queues, self.links, strict=True):
            queue.pull(link)
        first, *others = self._queues
        start = first.start
        stop = min(first.end, *(start if _awaits_a_value(other) else other.reach(first) for other in others))
        self.ended = first.ended and max(start, stop) == first.end
        if stop <= start:
            return None
        self.positions = [stop] * len(self._queues)
        arrays = [first.take(stop)]
        for other in others:
            if isinstance(other, EventQueue):
                arrays.append(other.take_before(np.inf if self.ended else float(stop / first.spec.rate)))
            else:
                arrays.append(_held(other, first.spec, start, stop))
        return arrays


def _awaits_a_value(queue: PortQueue) -> bool:
    """After a change, an input may begin later than the grid. Its first value is needed to fill that gap."""
    return queue.start == queue.end and not queue.ended and not isinstance(queue, EventQueue)


def _queue_on(grid: StreamSpec, link: Link, port: str) -> PortQueue:
    return _ResampledQueue(link, grid.rate) if is_resampled(link.spec, port, grid) else queue_for(link)


class _ResampledQueue(PortQueue):
    """Sound that is brought to ``rate`` as it arrives."""

    def __init__(self, link: Link, rate: Fraction) -> None:
        from ...dsp.resample import ArrayResampler  # here, since it loads numba

        spec, ratio = link.spec, rate / link.spec.rate
        # The resampler counts from zero, so it has to start on an instant that lies on both grids.
        periods, self._silence = divmod(link.position, ratio.denominator)
        super().__init__(spec.replace(rate=rate), periods * ratio.numerator)
        self._resampler = ArrayResampler(ratio, spec.shape, spec.dtype, passband=_PASSBAND)
        self.delay = self._resampler.reach / float(spec.rate)

    def pull(self, link: Link) -> None:
        sound = link.sender.output.get(link.port)
        if sound is not None and sound.shape[-1]:
            if self._silence:
                self.append(self._resampler.process(np.zeros((*self.spec.shape, self._silence), sound.dtype)))
                self._silence = 0
            self.append(self._resampler.process(sound))
        if link.sender.ended and not self.ended:
            self.append(self._resampler.flush())
            self.ended = True


def _held(queue: PortQueue, grid: StreamSpec, start: int, stop: int) -> np.ndarray:
    """The newest value of ``queue`` at each of the grid's positions from ``start`` to ``stop``."""
    if queue.start <= start and stop <= queue.end and queue.spec.rate == grid.rate:
        if queue.start == start and stop < queue.end:
            return queue.take(stop)
        same = queue.values()[..., start - queue.start : stop - queue.start]
        queue.take(stop - 1)  # the newest value stays, in case it is the last
        return same
    ratio = queue.spec.rate / grid.rate
    whole, remainder = divmod(start * ratio.numerator, ratio.denominator)  # Python's integers cannot overflow
    index = whole - queue.start + (remainder + np.arange(stop - start) * ratio.numerator) // ratio.denominator
    values = queue.values()
    count = values.shape[-1]
    if count == 0:
        return queue.spec.blank(stop - start)
    held = values.take(index, axis=-1, mode="clip")
    if queue.spec.kind == "audio" and index[0] < 0:
        held[..., index < 0] = 0
    # Sound that has ended is silent and a pitch unvoiced; any other measurement keeps its last value.
    if queue.spec.kind in ("audio", "pitch") and index[-1] >= count:
        held[..., index >= count + (queue.spec.kind == "pitch")] = queue.spec.blank(1)
    queue.take(queue.start + min(int(index[-1]), count - 1))
    return held
