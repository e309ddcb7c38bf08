"""The engine: streams, nodes, wiring and scheduling. It knows nothing of pitch."""

from .base import Node
from .block import Block
from .composite import Composite
from .decorator import node
from .graph import Graph
from .parameters import Configurable, Parameter
from .sink import Sink, SinkNode
from .source import Input
from .spec import Axis, StreamSpec
from .stream import Stream
from .terminal import Writer
from .wiring import Chain

__all__ = [
    "Axis",
    "Block",
    "Chain",
    "Composite",
    "Configurable",
    "Graph",
    "Input",
    "Node",
    "Parameter",
    "Sink",
    "SinkNode",
    "Stream",
    "StreamSpec",
    "Writer",
    "node",
]
