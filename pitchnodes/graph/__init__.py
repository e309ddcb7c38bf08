"""The engine: streams, nodes, wiring and scheduling. It knows nothing of pitch."""

from .base import Node
from .block import Block
from .decorator import node
from .graph import Graph
from .parameters import Configurable, Parameter
from .sink import Sink
from .spec import Axis, StreamSpec
from .stream import Stream
from .wiring import Chain

__all__ = [
    "Axis",
    "Block",
    "Chain",
    "Configurable",
    "Graph",
    "Node",
    "Parameter",
    "Sink",
    "Stream",
    "StreamSpec",
    "node",
]
