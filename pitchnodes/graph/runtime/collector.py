"""Making blocks of the ports that feed a sink or end a stream."""

from ..block import Block
from ..spec import StreamSpec
from .links import Arrays, Link, PortQueue, queue_for


class Collector:
    """Ports keep their own rates. Those of different senders are held back until all have reached the same instant."""

    def __init__(self, links: dict[str, Link]) -> None:
        self.links = links
        self.specs: dict[str, StreamSpec] = {}
        self._one_sender = len({id(link.sender) for link in links.values()}) == 1
        self._queues: dict[str, PortQueue] = {}
        self.refresh()

    @property
    def lookahead(self) -> float:
        return max(link.sender.lookahead for link in self.links.values())

    @property
    def ended(self) -> bool:
        return all(link.sender.ended for link in self.links.values())

    def refresh(self) -> Block | None:
        """Follow a change in what the ports carry. If there is one, return what was held back in the old form."""
        specs = {name: link.spec for name, link in self.links.items()}
        if specs == self.specs:
            return None
        rest = self._take({name: queue.end for name, queue in self._queues.items()})
        self.specs = specs
        self._queues = {name: queue_for(link) for name, link in self.links.items()}
        self._empty = {name: spec.empty() for name, spec in specs.items()}
        self._starts = {name: link.position for name, link in self.links.items()}
        return rest

    def empty(self) -> Block:
        """No values, at the place where the next ones will come."""
        starts = self._starts if self._one_sender else {name: queue.start for name, queue in self._queues.items()}
        return Block(self._empty, self.specs, starts)

    def collect(self) -> Block:
        if self._one_sender:
            arrays, starts, ends = {}, self._starts, {}
            for name, (sender, port) in self.links.items():
                arrays[name] = sender.output.get(port, self._empty[name])
                ends[name] = sender.positions[port]
            self._starts = ends
            return Block(arrays, self.specs, starts)
        queues = self._queues
        for name, link in self.links.items():
            queues[name].pull(link)
        return self._take({name: min(each.reach(queue) for each in queues.values()) for name, queue in queues.items()})

    def collect_arrays(self) -> Arrays:
        """As `collect`, for a caller that counts positions itself."""
        if not self._one_sender:
            return dict(self.collect())
        return {name: sender.output.get(port, self._empty[name]) for name, (sender, port) in self.links.items()}

    def _take(self, stops: dict[str, int]) -> Block:
        starts = {name: queue.start for name, queue in self._queues.items()}
        return Block({name: queue.take(stops[name]) for name, queue in self._queues.items()}, self.specs, starts)
