"""The tracker of several pitches at once."""

import numpy as np

from ..dsp.multipitch.stream import HIGHEST_PITCH, LOWEST_PITCH, MultiTracker
from ..errors import ParameterError
from ..graph import Axis, Node, Parameter, StreamSpec
from .pitch import HOP_LENGTH, PitchRange, check_nyquist, hop_of, whole_wait

LOWEST_RATE, HIGHEST_RATE = 2000, 1_536_000


def check_rate(audio: StreamSpec) -> None:
    if not LOWEST_RATE <= audio.rate <= HIGHEST_RATE:
        raise ParameterError(
            f"it takes sound at {LOWEST_RATE} to {HIGHEST_RATE} Hz, not sr={float(audio.rate):g}; "
            "resample to 16000 first"
        )


class MultiPitchTracker(PitchRange, Node):
    """Track an unknown number of pitches at once, live or with hindsight.

    A small trained network finds the pitches, and each is then measured from its own harmonics.
    A voice keeps its row for as long as it sounds. Rows are not instruments: after a rest or a leap
    a player may go on in another row. While all rows are taken, a further voice is left out.

    ``lookahead`` is the whole delay: the frame at time ``t`` is handed out as soon as the input reaches
    ``t + lookahead``. Below 0.05 s notes are found late. None takes about 0.3 s, which is all that helps.

    Ports
    -----
    f0
        Hz along the axis "voice", or NaN in a row that is empty.
    probability
        The probability that this pitch sounds, and 0 in a row that is empty.

    Examples
    --------
    >>> import pitchnodes as pn
    >>> y = pn.signals.chord([220, 277, 330], sr=48000)
    >>> frames = MultiPitchTracker(max_voices=4).stream(sr=48000).push(y)
    >>> np.sort(frames["f0"][:, -1]).round().tolist()
    [220.0, 277.0, 330.0, nan]
    """

    outputs = ("f0", "probability")
    per_channel = True

    fmin = Parameter(55.0, min=LOWEST_PITCH, max=HIGHEST_PITCH, unit="Hz", log=True, help="Lowest pitch to report.")
    fmax = Parameter(1400.0, min=LOWEST_PITCH, max=HIGHEST_PITCH, unit="Hz", log=True, help="Highest pitch to report.")
    max_voices = Parameter(6, min=1, max=16, help="Rows of the result: the most pitches at one time.")
    hop_length = HOP_LENGTH
    lookahead = whole_wait(0.05)

    def prepare(self, audio: StreamSpec) -> dict[str, StreamSpec]:
        check_rate(audio)
        check_nyquist(self.fmax, audio)
        hop = hop_of(self, audio.rate)
        self._tracker = MultiTracker(
            sr=audio.rate, hop=hop, fmin=self.fmin, fmax=self.fmax, rows=self.max_voices, lookahead=self.lookahead
        )
        frames = audio.derive(Axis("voice", np.arange(self.max_voices)), hop=hop)
        return {"f0": frames.derive(unit="Hz", kind="pitch"), "probability": frames.derive(kind="probability")}

    def process(self, audio: np.ndarray) -> dict[str, np.ndarray]:
        return dict(zip(self.outputs, self._tracker.process(audio), strict=True))

    def flush(self) -> dict[str, np.ndarray]:
        return dict(zip(self.outputs, self._tracker.flush(), strict=True))
