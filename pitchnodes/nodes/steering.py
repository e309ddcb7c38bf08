"""The tracker inside a node that a pitch steers."""

from typing import Any

import numpy as np

from ..graph import Chain, Graph, Input, Node, Sink, StreamSpec
from .old_names import PITCH_LOOKAHEAD, decision_wait, wait_of
from .resample import Resample
from .tracker import PitchTracker

_CURVE_RATE = 1000  # Hz. A node holds each value of its "f0", which at this rate makes the pitch only 0.5 ms late.


def voice_pitch(owner: Any, audio: Input, steered: Node) -> Chain:
    """The pitch for a composite with `fmin`, `fmax` and `lookahead`. It gets the wait that `steered` leaves."""

    def pitch(lookahead: float | None) -> Chain:
        tracker = PitchTracker(fmin=owner.fmin, fmax=owner.fmax, lookahead=lookahead, name=owner.name)
        return _Upright(name=owner.name) >> tracker["f0"] >> Resample(_CURVE_RATE)

    def spent() -> float:
        sound = Input()
        return wait_of(Graph(sound >> steered >> Sink(), sound >> pitch(0.0) >> steered["f0"]), audio)

    if owner.lookahead is None:
        return audio >> pitch(None)
    return audio >> pitch(decision_wait(owner, usual=PITCH_LOOKAHEAD.default, spent=spent))


class _Upright(Node):
    """Inverts a sound that begins downwards. The tracker can tell the two apart, and a voice's measures must not."""

    per_channel = True

    def prepare(self, audio: StreamSpec) -> StreamSpec:
        self._polarity = np.float32(0)
        return audio

    def process(self, audio: np.ndarray) -> np.ndarray:
        self._polarity = self._polarity or np.sign(audio[np.argmax(audio != 0)])
        return self._polarity * audio
