"""``>>``, the chains that it makes, and the two ways to run one."""

from collections.abc import Mapping
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from ..errors import ParameterError
from .block import Block
from .ports import AnyNode, Connection, Port, connect
from .progress import Progress
from .wiring import Wiring

if TYPE_CHECKING:
    from ..running import Stream


def running() -> Any:
    from .. import running as module  # the one import that points upwards: by it a description reaches the runtime

    return module


class Runnable:
    """What nodes, chains and graphs share."""

    def __call__(
        self,
        sound: Any = None,
        sr: float | Mapping[str, float | None] | None = None,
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
            For several inputs, give a dict by their names; ``sr`` may be one too.
        block_size, progress
            As in `Graph.run`.
        """
        return Block.concatenate(running().results(self, sound, sr, block_size, progress))

    def stream(self, *, sr: float | Fraction | Mapping[str, float | Fraction]) -> "Stream":
        """Start a `Stream` that you feed yourself, with audio at ``sr`` samples a second.

        In a graph you feed the `Input` or, if there is none, stand in for the `Source`. Other sources are read along.
        Several inputs may each have their own rate, in a dict by their names.
        """
        return running().Stream(self, sr=sr)


class Connectable(Runnable):
    """What nodes and chains share."""

    def __rshift__(self, other: "Connectable") -> "Chain":
        """Describe a connection. Neither side changes."""
        left, right = as_chain(self).ports, as_chain(other).ports
        connect(left[-1], right[0], {})  # a mistake raises where it is written
        return Chain(left + right)

    def __rrshift__(self, other: object) -> "Chain":
        return as_chain(other) >> self  # for its message


class Chain(Connectable):
    """Nodes joined by ``>>``. A `Graph` is made of chains, and a chain can be streamed by itself.

    Ports are joined like this: ports picked by name are used as picked; a sink takes all of a node's usual
    outputs; otherwise outputs go to inputs of the same name or, if there are none, the first to the first.
    """

    def __init__(self, ports: tuple[Port, ...]) -> None:
        self.ports = ports

    @property
    def nodes(self) -> tuple[AnyNode, ...]:
        """The nodes from left to right."""
        return tuple(port.node for port in self.ports)

    @property
    def connections(self) -> tuple[Connection, ...]:
        """``(sender, output, receiver, input)`` for every connection."""
        return Wiring([self.ports]).connections

    def __repr__(self) -> str:
        return " >> ".join(map(repr, self.ports))

    def __getitem__(self, ports: str | tuple[str, ...]) -> "Chain":
        """Pick ports of the last node."""
        last = self.ports[-1]
        picked = Port.picked(last.node, ports).names or ()
        return Chain((*self.ports[:-1], Port(last.node, tuple(dict.fromkeys(last.picked_inputs() + picked)))))


def as_chain(item: object) -> Chain:
    if isinstance(item, Connectable):
        return item if isinstance(item, Chain) else Chain((Port(item),))
    if isinstance(item, type) and issubclass(item, Connectable):
        raise ParameterError(f"{item.__name__} is a class; connect an instance, {item.__name__}()")
    if isinstance(item, Runnable):
        remedy = "a Composite makes a graph a node"
    elif callable(item):
        remedy = "@pn.node makes a function a node"
    elif isinstance(item, (list, tuple)) and any(isinstance(each, Connectable) for each in item):
        remedy = "write a chain for each branch, as in Graph(a >> b, a >> c)"
    else:
        remedy = "wrap sound in Source(...)"
    raise ParameterError(f"only nodes can be connected, not {type(item).__name__}; {remedy}")
