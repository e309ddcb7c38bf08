"""The engine: streams, nodes, wiring and scheduling. It knows nothing of pitch."""

from .base import Node
from .block import Block
from .chain import Chain
from .composite import Composite
from .decorator import node
from .graph import Graph
from .parameters import Configurable, Parameter
from .runtime.stream import Stream
from .sink import Sink, SinkNode, Writer
from .source import Input
from .spec import Axis, StreamSpec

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
