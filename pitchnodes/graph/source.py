"""The nodes that begin a graph."""

from typing import Any

import numpy as np

from .base import Node
from .parameters import Parameter
from .spec import StreamSpec


class Reader:
    """Opened float32 audio. ``length`` is in samples, if known."""

    spec: StreamSpec
    length: int | None = None
    live = False
    card: Any = None  # the input of a sound card that it reads, whose clock a Speaker follows

    def read(self, count: int) -> np.ndarray | None:
        """About ``count`` samples; none if a live input has nothing yet; None at the end."""
        raise NotImplementedError

    def pause(self) -> None:
        """Release a device until the next `read`."""

    def close(self) -> None:
        """Release everything."""


class SourceNode(Node):
    """A node that brings its own sound. Its ``prepare`` and ``process`` receive what its reader gives."""

    inputs = ()
    loop = Parameter(False, help="Begin again at the end, for ever.")
    realtime = Parameter(False, help="Deliver the sound no faster than it would play.")

    def open_reader(self) -> Reader:
        raise NotImplementedError

    def open_control(self) -> Reader:
        """As `open_reader`, where it feeds only parameters: whole numbers are then meant as they are, not as PCM."""
        return self.open_reader()

    def describe_sound(self) -> StreamSpec | None:
        """What the reader will give, if that can be told without consuming anything."""
        raise NotImplementedError

    def saved_sound(self, folder: str) -> dict[str, Any]:
        """What a graph saved in ``folder`` says about the sound. Arrays and iterables stay out of it."""
        raise NotImplementedError

    def restore_sound(self, saved: dict[str, Any], folder: str) -> None:
        raise NotImplementedError


class Input(Node):
    """Stands for whatever is fed in, so that a graph with branches can take blocks from `Graph.stream`.

    A graph may have several, each with its own ``name``. It is then fed with a dict by those names.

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
