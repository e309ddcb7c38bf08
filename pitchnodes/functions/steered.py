"""Running a node that a given pitch track steers."""

import numpy as np
from numpy.typing import ArrayLike

from ..errors import ParameterError
from ..graph import Block, Graph, Node, Sink
from ..graph.spec import exact_rate
from ..nodes.source import Source
from .common import BLOCK_SIZE, resolve_hop


def run_steered(
    node: Node, audio: np.ndarray, f0: ArrayLike, sr: float, hop_length: int, port: str | None = None
) -> Block:
    """Run a node whose input "f0" gets one value, or one for each frame of `hop_length`. `port` picks an output."""
    hop = resolve_hop(2048, hop_length)
    shape = (*audio.shape[:-1], 1 + audio.shape[-1] // hop)
    try:
        track = np.broadcast_to(np.asarray(f0, float), shape)
    except (TypeError, ValueError):
        raise ParameterError(
            f"f0 must be a number, or shaped {shape} for hop_length={hop}; use the hop_length that made it"
        ) from None
    if np.any(track > sr / 2):
        raise ParameterError(f"f0 must be at most sr / 2 = {sr / 2:g} Hz, or NaN where there is no pitch")
    # The sources get a spare axis, so that many channels of few frames are not taken for a transposed array.
    sound = Source(audio[None], sr)
    steering = Source(np.where(track > 0, track, 0.0)[None], exact_rate(sr) / hop)  # type: ignore[arg-type]
    sink = Sink()
    Graph(sound >> (node[port] if port else node) >> sink, steering >> node["f0"]).run(
        block_size=BLOCK_SIZE, progress=False
    )
    return sink.result
