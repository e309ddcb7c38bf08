"""What has arrived from a running graph."""

import itertools
import threading
from collections import deque
from collections.abc import Callable

import pitchnodes as pn

from ..plots.thinning import ends_of, extent, is_sparse

_OPEN_SECONDS = 0.02  # a note that the end of the sound has closed ends within two frames of it


def discard(_: pn.Block) -> None:
    """The callback of a sink that is only listened to, and so must keep nothing."""


def tap(*inboxes: Callable[[pn.Block], None]) -> pn.Sink:
    sink = pn.Sink(callback=discard)
    sink.listeners.extend(inboxes)
    return sink


class Inbox:
    """The blocks that reached a sink: all of them, or those of the last ``seconds``."""

    def __init__(self, seconds: float | None = None) -> None:
        self.seconds = seconds
        self._blocks: deque[tuple[float, float, pn.Block]] = deque()
        self._lock = threading.Lock()  # guards the blocks and their count: the graph adds while the painter reads
        self._unread = 0
        self._revised = False  # whether the newest block is from `revise`, so that the next may not follow it exactly

    def __call__(self, block: pn.Block) -> None:
        with self._lock:
            self._append(block)

    def _append(self, block: pn.Block) -> None:
        blocks, (start, stop) = self._blocks, extent(block)
        if blocks and blocks[-1][2].specs is not block.specs and blocks[-1][2].specs != block.specs:
            blocks.clear()
        if self._revised and blocks and (leading := _leading_to(blocks.pop()[2], block)) is not None:
            blocks.append((*extent(leading), leading))
        blocks.append((start, stop, block))
        self._unread, self._revised = self._unread + 1, False
        while self.seconds is not None and blocks[0][1] < stop - self.seconds:
            blocks.popleft()

    def clear(self) -> None:
        with self._lock:
            self._blocks.clear()

    @property
    def newest(self) -> pn.Block | None:
        with self._lock:
            return self._blocks[-1][2] if self._blocks else None

    @property
    def end(self) -> float:
        """The time up to which every port has arrived."""
        block = self.newest
        return 0.0 if block is None else min(_dense_ends(block), default=extent(block)[1])

    def revise(self, block: pn.Block, until: pn.Block | None, now: float) -> None:
        """Put another analysis of the same sound in the place of all blocks up to ``until``. Later ones stay.

        That analysis ended with the sound at ``now``, so its last values are not final, and are left out.
        """
        if until is None:
            return
        block = _before(block, max(_dense_ends(until), default=now))
        with self._lock:
            newest_first = (held for _, _, held in reversed(self._blocks))
            later = list(itertools.takewhile(lambda held: held is not until, newest_first))
            self._blocks.clear()
            self._append(block)
            self._revised = True
            for held in reversed(later):
                self._append(held)

    def take(self) -> pn.Block | None:
        """All that is here, as one block. It is not given again."""
        with self._lock:
            blocks = [block for _, _, block in self._blocks]
            self._blocks.clear()
        return pn.Block.concatenate(blocks) if blocks else None

    def news(self, *, everything: bool = False) -> pn.Block | None:
        """What has come since the last call. It stays here too."""
        with self._lock:
            count, self._unread = len(self._blocks) if everything else self._unread, 0
            blocks = [block for _, _, block in itertools.islice(reversed(self._blocks), count)]
        return pn.Block.concatenate(blocks[::-1]) if blocks else None

    def between(self, start: float, stop: float) -> pn.Block | None:
        with self._lock:
            blocks = [block for first, last, block in self._blocks if last >= start and first < stop]
        return pn.Block.concatenate(blocks).between(start, stop) if blocks else None


def _dense_ends(block: pn.Block) -> list[float]:
    dense = [port for port in block if not is_sparse(block.specs[port])]
    return [(block.starts[port] + block[port].shape[-1]) / float(block.specs[port].rate) for port in dense]


def _before(block: pn.Block, end: float) -> pn.Block:
    """Without the notes that still sound, too: the running graph will give those when they have ended."""
    arrays = dict(block.between(None, end))
    for port in (port for port, spec in block.specs.items() if is_sparse(spec)):
        arrays[port] = arrays[port][ends_of(arrays[port]) < end - _OPEN_SECONDS]
    return pn.Block(arrays, block.specs, block.starts)


def _leading_to(block: pn.Block, following: pn.Block) -> pn.Block | None:
    """``block`` up to where ``following`` begins; None if there is a gap between them."""
    arrays = dict(block)
    for port, spec in block.specs.items():
        if not is_sparse(spec):
            count = following.starts[port] - block.starts[port]
            if not 0 <= count <= block[port].shape[-1]:
                return None
            arrays[port] = block[port][..., :count]
    return pn.Block(arrays, block.specs, block.starts)
