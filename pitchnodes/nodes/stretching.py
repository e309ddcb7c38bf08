"""Changing a voice's duration. That is no node's job, as a node's values describe the instants of its input."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..dsp.shift.channels import disagreement, leading
from ..dsp.shift.chords import ChordWatch
from ..dsp.shift.stretch import Stretcher, TimeMap
from ..graph import Block, Composite, Node, StreamSpec
from .shifter import PitchShifter, shifter_pitch, warn_of_chords
from .units import voiced_only

SLOWEST, FASTEST = 0.01, 100.0
_MOST_DISAGREEMENT = 0.15  # of the instants; channels that differ more often carry different voices


class _WithPitch(Composite):
    """A sound, and the pitch that this shifter would follow at each of its samples."""

    def __init__(self, shifter: PitchShifter) -> None:
        self._shifter = shifter
        super().__init__(name=shifter.name)

    def wire(self, audio: Any, f0: Any = None) -> Any:
        both = _SideBySide()
        return (f0 or shifter_pitch(self._shifter, audio, None)) >> both["f0"], audio >> both


class _SideBySide(Node):
    inputs = outputs = ("audio", "f0")

    def prepare(self, audio: StreamSpec, f0: StreamSpec) -> dict[str, StreamSpec]:
        return {"audio": audio, "f0": audio.derive(unit="Hz", kind="pitch", dtype=np.float64)}

    def process(self, audio: np.ndarray, f0: np.ndarray) -> dict[str, np.ndarray]:
        return {"audio": audio, "f0": voiced_only(f0)}


def stretched(
    listen: Callable[[], Iterator[Block]], shifter: PitchShifter, sr: float, rates: np.ndarray, hop: int
) -> Iterator[np.ndarray]:
    """Blocks of the stretched sound. ``listen`` runs the sound through a `_WithPitch`, twice if it has channels."""
    stretchers: list[Stretcher] = []
    for block in listen():
        *shape, count = block["audio"].shape
        if not count:
            continue
        audio, f0 = block["audio"].reshape(-1, count), block["f0"].reshape(-1, count)
        if not stretchers:
            size, times = _group_size(listen, shape[-1] if shape else 1, shifter.shared), TimeMap(rates, hop)
            stretchers = [Stretcher(sr, size, shifter.fmin, times) for _ in range(len(audio) // size)]
            watch = ChordWatch(sr, len(audio))
        watch.process(audio, f0)
        groups = zip(stretchers, np.split(audio, len(stretchers)), np.split(f0, len(stretchers)), strict=True)
        made = np.concatenate([each.process(own, leading(pitch)) for each, own, pitch in groups])
        yield made.reshape(*shape, made.shape[-1])
    if stretchers:
        made = np.concatenate([each.flush() for each in stretchers])
        yield made.reshape(*shape, made.shape[-1])
        watch.flush()
        if watch.found is not None:
            warn_of_chords(shifter.name, watch.found)


def _group_size(listen: Callable[[], Iterator[Block]], channels: int, shared: bool | None) -> int:
    """How many channels are stretched as one voice."""
    if channels > 1 and shared is None:
        counts = np.zeros(2)
        for block in listen():
            counts += disagreement(np.moveaxis(block["f0"], -2, 0).reshape(channels, -1))
        shared = counts[0] <= _MOST_DISAGREEMENT * counts[1]
    return channels if shared else 1
