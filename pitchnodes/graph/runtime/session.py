"""A run together with the sources that it reads, and what its caller gets back."""

import contextlib
import functools
from collections.abc import Mapping
from typing import Any

from ..base import Node, add_observer
from ..block import Block
from ..chain import Connectable, as_chain
from ..sink import SinkNode, merged
from ..source import SourceNode
from ..spec import StreamSpec
from ..wiring import Wiring
from .checks import examine_wiring
from .links import Link
from .playback import Playback
from .run import Run


def wiring_of(item: Any, entry: Node | None = None) -> Wiring:
    """The checked wiring of a node, a chain or a graph. The caller feeds ``entry``."""
    is_graph = not isinstance(item, Connectable)
    wiring = Wiring([chain.ports for chain in (item.chains if is_graph else [as_chain(item)])])
    wiring.check_inputs(entry)
    if not is_graph:  # a graph has done it
        examine_wiring(wiring)
    return wiring


class Session(Run):
    """Opens every source that ``fed`` does not stand in for, and follows the changes of its nodes' parameters.

    Where there is no sink, a caller gets the ports in which the last chain ends.
    """

    def __init__(
        self, wiring: Wiring, fed: Mapping[Node, StreamSpec], *, has_caller: bool = True, refuse_damage: bool = False
    ) -> None:
        sinks = [node for node in wiring.nodes if isinstance(node, SinkNode)]
        self._returned = [sink for sink in sinks if sink.keeps_result] or sinks
        self.playbacks: list[Playback] = []
        with contextlib.ExitStack() as on_failure:
            for node in wiring.nodes:
                if isinstance(node, SourceNode) and node not in fed:
                    self.playbacks.append(
                        Playback(node, refuse_damage=refuse_damage, is_control=wiring.only_controls(node))
                    )
                    on_failure.callback(self.playbacks[-1].reader.close)
            fed = {**fed, **{playback.source: playback.reader.spec for playback in self.playbacks}}
            last = wiring.rows[-1][-1]
            super().__init__(wiring, fed, wiring.end_of(last, last.sent()) if has_caller and not sinks else None)
            on_failure.pop_all()
        self._has_live_sink = any(sink.live for sink in sinks)
        add_observer(self)

    def open(self) -> None:
        if self.is_writing:
            return
        super().open()
        readers = [playback.reader for playback in self.playbacks]
        for sink, writer in self._writers.items():
            writer.follow(readers, functools.partial(getattr, self.collectors[sink], "lookahead"))

    def close(self, *, complete: bool = False) -> None:
        for playback in () if self.closed else self.playbacks:
            playback.reader.close()
        super().close(complete=complete)

    @property
    def time(self) -> float:
        return max(playback.time for playback in self.playbacks)

    @property
    def duration(self) -> float | None:
        durations = [playback.duration for playback in self.playbacks]
        return None if None in durations else max(filter(None, durations), default=0.0)

    def furthest_behind(self) -> Playback:
        """The source to read next, so that branches wait for each other in bounded memory."""
        if len(self.playbacks) == 1:
            return self.playbacks[0]
        return min((each for each in self.playbacks if not each.ended), key=lambda each: each.time)

    def play(self, playback: Playback, block_size: int | None) -> dict[SinkNode | None, Block]:
        """Send one block of a source through the graph, and close if nothing more can come out."""
        audio = playback.read(playback.block_size(block_size, self._has_live_sink))
        self.refresh()
        self.entries[playback.source].put(audio)
        blocks = self.step()
        ended = [each.ended for each in self.playbacks]
        if all(ended) or (any(ended) and self.exhausted):  # a looped noise may go on, though nothing needs it
            self.close(complete=True)
        return blocks

    @property
    def lookahead(self) -> float:
        return self.tail.lookahead if self.tail else max(self.collectors[sink].lookahead for sink in self._returned)

    def returned_links(self) -> dict[str, Link]:
        """The ports that the caller gets. Of two with one name, the first."""
        collectors = [self.tail] if self.tail else [self.collectors[sink] for sink in self._returned]
        links: dict[str, Link] = {}
        for collector in collectors:
            links |= {name: link for name, link in collector.links.items() if name not in links}
        return links

    def empty(self) -> Block:
        """No values, at the place where the next ones will come."""
        if self.tail:
            return self.tail.empty()
        return self.merged({sink: self.collectors[sink].empty() for sink in self._returned})

    def merged(self, blocks: Mapping[Any, Block]) -> Block:
        """What the caller gets of a step's blocks."""
        if len(self._returned) < 2:
            return blocks[self._returned[0] if self._returned else None]
        return merged({sink: blocks[sink] for sink in self._returned})
