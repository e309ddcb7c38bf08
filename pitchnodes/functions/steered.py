"""A pitch that the caller gives as ``f0=``: its one check, and its one way into a node."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..dsp.regrid import Places, gliding
from ..errors import ParameterError
from ..graph import Axis, Chain, Composite, Input, Node, StreamSpec
from ..graph.hertz import as_hertz
from ..nodes.units import voiced_only
from .common import resolve_hop

_STEP_SECONDS = 0.002  # no node reads its pitch more often


def steered(
    node: Node, f0: ArrayLike | None, audio: np.ndarray, *, sr: float, hop_length: int, step: int | None = None
) -> Node:
    """``node`` with ``f0`` on its input of that name, or as it is for None.

    ``step`` is the node's own hop, if it reads the pitch only on frames.
    """
    if f0 is None:
        return node
    hop = resolve_hop(2048, hop_length)
    pitches = checked_pitches(f0, audio.shape, sr, hop)
    return Steered(node, pitches, hop, step or min(hop, max(1, round(_STEP_SECONDS * sr))))


def checked_pitches(f0: Any, shape: tuple[int, ...], sr: float, hop_length: int) -> np.ndarray:
    """Hz or NaN, with the leading axes of a sound of this shape, perhaps one more for voices, and then frames."""
    parts = [np.asarray(part) for part in (f0[1:] if isinstance(f0, tuple) else ())]
    # A tracker's flags and probabilities would pass for the pitches of further voices or channels.
    if any(part.ndim and part.dtype.kind in "bf" and (part <= 1).all() for part in parts):
        raise ParameterError("f0 must be one array of Hz, not all that a tracker returns; use pn.track(...)[0]")
    given = np.atleast_1d(as_hertz("f0", f0))
    if not given.size or np.asarray(f0).dtype == bool:
        raise ParameterError("f0 must be a pitch or an array of Hz, such as the first result of track or multipitch")
    *channels, length = shape
    count, frames = given.shape[-1], 1 + length // hop_length
    if count > 1 and abs(count - frames) > 1:
        raise ParameterError(
            f"f0 has {count} frames on its last axis, but {length} samples at hop_length={hop_length} have {frames}; "
            f"give the hop_length that it was tracked with, which is about {max(1, length // (count - 1))}"
        )
    voices = given.shape[-2:-1] if given.ndim > len(shape) else ()
    try:
        pitches = np.broadcast_to(voiced_only(given), (*channels, *voices, count))
    except ValueError:
        leading = "".join(f"{size}, " for size in channels)
        raise ParameterError(
            f"f0 must be shaped ({leading}frames) or ({leading}voices, frames), not {given.shape}"
        ) from None
    if np.any(pitches > sr / 2):
        raise ParameterError(f"f0 must be at most sr / 2 = {sr / 2:g} Hz, or NaN where there is no pitch")
    return pitches


class Steered(Composite):
    """A node whose "f0" gets frames that lie ``hop`` samples apart, as a curve with a value every ``step``."""

    def __init__(self, node: Node, pitches: np.ndarray, hop: int, step: int) -> None:
        self._node, self._curve = node, _Curve(pitches, hop, step)
        super().__init__(name=node.name)

    def wire(self, audio: Input) -> tuple[Chain, Chain]:
        return audio >> self._curve >> self._node["f0"], audio >> self._node


class _Curve(Node):
    """Hands out finished frames of pitch in step with the sound. It glides between them, as `Resample` does."""

    outputs = ("f0",)

    def __init__(self, pitches: np.ndarray, hop: int, step: int) -> None:
        super().__init__()
        self._pitches, self._hop, self._step = pitches, hop, step

    def prepare(self, audio: StreamSpec) -> StreamSpec:
        self._received = 0
        voices = [Axis("voice", np.arange(size)) for size in self._pitches.shape[len(audio.axes) : -1]]
        return audio.derive(*voices, hop=self._step, unit="Hz", kind="pitch")

    def process(self, audio: np.ndarray) -> np.ndarray:
        first = self._received + -self._received % self._step
        self._received += audio.shape[-1]
        frames, remainder = np.divmod(np.arange(first, self._received, self._step), self._hop)
        return gliding(self._pitches, Places(frames, remainder, self._hop, self._step))
