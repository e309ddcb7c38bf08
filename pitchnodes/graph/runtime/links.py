"""How values pass from one stage of a run to the next."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ..events import due_times, in_order
from ..spec import StreamSpec

Arrays = dict[str, np.ndarray]


class Sender(Protocol):
    """What a stage shows to those after it: ``output`` holds its new values, and ``positions`` where they end.

    The position of a sparse port counts steps of its rate too. Every event that is due before it has been sent.
    """

    specs: dict[str, StreamSpec]
    positions: dict[str, int]
    output: Arrays
    ended: bool
    lookahead: float


class Link(NamedTuple):
    """One port of a sender."""

    sender: Sender
    port: str

    @property
    def spec(self) -> StreamSpec:
        return self.sender.specs[self.port]

    @property
    def position(self) -> int:
        return self.sender.positions[self.port]


def joined(pieces: Sequence[Arrays], specs: Mapping[str, StreamSpec]) -> Arrays:
    if len(pieces) == 1:
        return pieces[0]
    return {
        port: np.concatenate([spec.empty(), *(piece[port] for piece in pieces if piece)], axis=-1)
        for port, spec in specs.items()
    }


class Entry:
    """The sender of values that come from outside the run."""

    lookahead = 0.0

    def __init__(self, spec: StreamSpec, port: str = "audio") -> None:
        self.port = port
        self.specs = {port: spec}
        self.positions = {port: 0}
        self.output: Arrays = {}
        self.ended = False

    def put(self, values: np.ndarray | None) -> None:
        """Offer a block for one step. None ends the input."""
        if values is None:
            self.ended = True
        else:
            self.output = {self.port: values}
            self.positions[self.port] += values.shape[-1]


class Fifo:
    """A queue of dense values, whose cost does not grow with how many wait. What was taken is never written to."""

    def __init__(self, spec: StreamSpec) -> None:
        self.spec, self._buffer = spec, spec.empty()
        self._start = self._end = 0

    def __len__(self) -> int:
        return self._end - self._start

    def put(self, values: np.ndarray) -> None:
        count = values.shape[-1]
        if self._end + count > self._buffer.shape[-1]:
            waiting = self.take(len(self))
            self._start, self._end = 0, waiting.shape[-1]
            self._buffer = np.empty((*self.spec.shape, 2 * self._end + count), self.spec.dtype)
            self._buffer[..., : self._end] = waiting
        self._buffer[..., self._end : self._end + count] = values
        self._end += count

    def take(self, count: int) -> np.ndarray:
        self._start += count
        return self._buffer[..., self._start - count : self._start]

    def resize(self, count: int) -> None:
        """Drop the oldest values, or put blank ones before them, so that ``count`` wait."""
        if count <= len(self):
            self._start = self._end - count
        else:
            self._buffer = np.concatenate([self.spec.blank(count - len(self)), self.take(len(self))], axis=-1)
            self._start, self._end = 0, count


class PortQueue:
    """The values of one port, from position ``start`` to ``end``, that wait for other ports."""

    def __init__(self, spec: StreamSpec, start: int) -> None:
        self.spec = spec
        self.start = self.end = start
        self.ended = False
        self._pieces = [spec.empty()]

    def pull(self, link: Link) -> None:
        self.append(link.sender.output.get(link.port))
        self.ended = link.sender.ended

    def append(self, values: np.ndarray | None) -> None:
        if values is not None and values.shape[-1]:
            self._pieces.append(values)
            self.end += values.shape[-1]

    def values(self) -> np.ndarray:
        if len(self._pieces) > 1:
            self._pieces = [np.concatenate(self._pieces, axis=-1)]
        return self._pieces[0]

    def take(self, stop: int) -> np.ndarray:
        """Remove and return the values before position ``stop``."""
        count = min(max(stop - self.start, 0), self.end - self.start)
        newest = self._pieces[-1]
        if len(self._pieces) > 1 and 0 < (left := self.end - self.start - count) < newest.shape[-1]:
            # Joining only what is taken spares a second copy that would make it contiguous.
            taken = np.concatenate([*self._pieces[:-1], newest[..., :-left]], axis=-1)
            self._pieces, self.start = [newest[..., -left:]], self.start + count
            return taken
        values = self.values()
        self._pieces = [values[..., count:]]
        self.start += count
        return values[..., :count]

    def reach(self, other: "PortQueue") -> int:
        """The first position of ``other`` whose instant this port does not cover yet."""
        if self.ended:
            return other.end
        mine, theirs = self.spec.rate, other.spec.rate
        return -(-self.end * theirs.numerator * mine.denominator // (theirs.denominator * mine.numerator))


class EventQueue(PortQueue):
    """The same for a sparse port. An event waits until it is due."""

    def pull(self, link: Link) -> None:
        super().pull(link)
        self.end = link.position

    def take(self, stop: int) -> np.ndarray:
        self.start = max(self.start, min(stop, self.end))
        return self.take_before(np.inf if self.ended and stop >= self.end else float(self.start / self.spec.rate))

    def take_before(self, seconds: float) -> np.ndarray:
        events = self.values()
        due = due_times(events) < seconds
        self._pieces = [events[~due]]
        return in_order(events[due])

    def reach(self, other: PortQueue) -> int:
        # Rounded down: a step of the other port is covered only once the events of all of it are here.
        return other.end if self.ended else int(self.end * other.spec.rate / self.spec.rate)


def queue_for(link: Link) -> PortQueue:
    return (EventQueue if link.spec.fields else PortQueue)(link.spec, link.position)
