"""``>>``, and the chains that it makes."""

from fractions import Fraction
from typing import Any

from .block import Block
from .progress import Progress
from .routes import Port, Route, as_route
from .stream import Stream


class Runnable:
    """What nodes, chains and graphs share."""

    def __call__(
        self,
        sound: Any = None,
        sr: float | None = None,
        *,
        block_size: int | None = None,
        progress: bool | Progress = False,
    ) -> Block:
        """Run on a whole sound, and return the same `Block` as pushing it all and flushing.

        Parameters
        ----------
        sound, sr
            Whatever `Source` takes, or a `Source`. It stands in for a graph's `Input` or else for its `Source`,
            which is read if there is no ``sound``. A sample that is NaN or infinite is refused.
        block_size, progress
            As in `Graph.run`.
        """
        from ..running import call  # the one import that points upwards

        return call(self, sound, sr, block_size, progress)


class Connectable(Runnable):
    """What nodes and chains share."""

    def __rshift__(self, other: "Connectable") -> "Chain":
        """Describe a connection. Neither side changes."""
        return Chain(as_route(self).ports + as_route(other).ports)

    def __rrshift__(self, other: object) -> "Chain":
        return Chain(as_route(other).ports + as_route(self).ports)  # for its message

    def stream(self, *, sr: float | Fraction) -> Stream:
        """Start a run that you feed yourself, with audio at ``sr`` samples a second."""
        return Stream(self, sr=sr)


class Chain(Route, Connectable):
    """Nodes joined by ``>>``. A `Graph` is made of chains, and a chain can be streamed by itself.

    Ports are joined like this: ports picked by name are used as picked; a sink takes all of a node's usual
    outputs; otherwise outputs go to inputs of the same name or, if there are none, the first to the first.
    """

    def __getitem__(self, ports: str | tuple[str, ...]) -> "Chain":
        """Pick ports of the last node."""
        last = self.ports[-1]
        picked = Port.picked(last.node, ports).names or ()
        return Chain((*self.ports[:-1], Port(last.node, tuple(dict.fromkeys(last.picked_inputs() + picked)))))


def as_chain(item: object) -> Chain:
    return item if isinstance(item, Chain) else Chain(as_route(item).ports)
