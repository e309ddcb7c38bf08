"""The nodes that begin a graph."""

from .base import Node
from .parameters import Parameter
from .playback import Reader as Reader
from .playback import Supplier
from .processor import Placeholder
from .spec import StreamSpec


class SourceNode(Node, Supplier):
    """A node that brings its own sound. Its ``prepare`` and ``process`` receive what its reader gives."""

    inputs = ()
    loop = Parameter(False, help="Begin again at the end, for ever.")
    realtime = Parameter(False, help="Deliver the sound no faster than it would play.")


class Input(Node, Placeholder):
    """Stands for whatever is fed in, so that a graph with branches can take blocks from `Graph.stream`.

    Examples
    --------
    >>> import numpy as np, pitchnodes as pn
    >>> sound, sink = pn.Input(), pn.Sink()
    >>> graph = pn.Graph(sound >> sink, sound >> pn.Resample(8000) >> sink["slow"])
    >>> list(graph.stream(sr=16000).push(np.zeros(1600)))
    ['audio', 'slow']
    """

    inputs = ()
    spec: StreamSpec | None = None  # what it carries, in the ``wire`` of a composite that is being prepared
