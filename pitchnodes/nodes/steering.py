"""The pitch that steers the search for closures."""

import numpy as np

from ..graph import Parameter, StreamSpec
from .tracker import PitchTracker

HINDSIGHT = 1.6  # seconds for whole recordings: all that helps the tracker, which then tells faint hum from the voice


def pitch_lookahead() -> Parameter[float]:
    """The parameter of a node that has a tracker inside."""
    return Parameter(0.1, min=0.0, max=HINDSIGHT, unit="s", help="The look-ahead of the tracker inside.")


class Steering:
    """Gives one pitch for every `factor` samples: from the port "f0" if that is connected, or else the tracker's.

    A value comes at most `reach` samples late.
    """

    def __init__(
        self, audio: StreamSpec, factor: int, *, connected: bool, fmin: float, fmax: float, lookahead: float
    ) -> None:
        self._factor, self._hop = factor, max(round(audio.rate / 100), 1)
        self._received = self._frames = self._sent = self.reach = 0
        self._tracker, self._polarity = None, np.float32(0)
        if not connected:
            tracker = PitchTracker(fmin=fmin, fmax=fmax, hop_length=self._hop, lookahead=lookahead)
            self._tracker = tracker["f0"].stream(sr=audio.rate)
            self.reach = int(self._tracker.lookahead * audio.rate) + self._hop + factor

    def process(self, audio: np.ndarray, f0: np.ndarray | None) -> np.ndarray:
        first, self._received = -self._received % self._factor, self._received + len(audio)
        if self._tracker is None:
            assert f0 is not None
            return f0[first :: self._factor]
        # The tracker can tell a sound from its inverse, so it always hears the one that begins upwards.
        self._polarity = self._polarity or np.sign(audio[np.argmax(audio != 0)])
        return self._nearest(self._tracker.push(self._polarity * audio)["f0"])

    def flush(self) -> np.ndarray:
        if self._tracker is None:
            return np.zeros(0)
        f0 = self._tracker.flush()["f0"]
        return self._nearest(np.r_[f0, f0[-1:]])  # the last frame may lie almost a hop before the end

    def _nearest(self, f0: np.ndarray) -> np.ndarray:
        """Each frame, held for half a hop either side of its time."""
        first, self._frames = self._frames, self._frames + len(f0)
        stop = max(-((self._hop // 2 - self._frames * self._hop) // self._factor), self._sent)
        samples, self._sent = np.arange(self._sent, stop) * self._factor, stop
        return f0[(samples + self._hop // 2) // self._hop - first]
