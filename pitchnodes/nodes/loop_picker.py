"""One pitch from the loops of a PM-HLL bank."""

import math

import numpy as np

from ..dsp.pmhll.picker import LoopPath
from ..errors import ParameterError
from ..graph import Node, Parameter, StreamSpec
from ..graph.spec import exact_rate
from .pitch import PITCH_OUTPUTS, pitch_ports, pitch_specs


class LoopPicker(Node):
    """Picks one pitch and a voicing probability from a `PMHLLBank`, causally.

    A loop at half the pitch locks as well as the right one, so of loops with about equal HNR the highest wins,
    and a choice is kept until another has been better for a while.

    Ports: "f0", NaN where unvoiced; "voiced"; "voiced_prob"; on request "f0_guess", which is never NaN.

    Examples
    --------
    >>> import pitchnodes as pn
    >>> chain = pn.PMHLLBank(fmin=55, fmax=500, hop_length=16) >> pn.LoopPicker(rate=100)
    >>> frames = chain.stream(sr=8000).push(pn.signals.harmonic_complex(220, sr=8000))
    >>> round(float(frames["f0"][50:].mean()))
    220
    """

    inputs = ("f0", "hnr")
    outputs = PITCH_OUTPUTS
    optional_outputs = ("f0_guess",)
    rate: Parameter[float | None] = Parameter(
        None, type=float, min=1e-4, max=768000, unit="Hz", log=True, help="Frames a second; None keeps the bank's."
    )
    lookahead = Parameter(0.0, min=0, max=1, unit="s", help="About three periods undo the delay of the loops.")
    threshold = Parameter(0.5, min=0, max=1, help="The probability above which a frame is voiced.")

    def prepare(self, f0: StreamSpec, hnr: StreamSpec) -> dict[str, StreamSpec]:
        if not f0.axes or f0.axes != hnr.axes or f0.axes[-1].name != "loop":
            raise ParameterError('it needs "f0" and "hnr" of one bank, as in PMHLLBank() >> LoopPicker()')
        frames = StreamSpec(f0.rate if self.rate is None else exact_rate(self.rate), f0.axes[:-1])
        self._delay = math.floor(self.lookahead * f0.rate + 1e-9)
        centres = f0.axes[-1].values
        self._pickers = {index: LoopPath(centres, float(f0.rate), self._delay) for index in np.ndindex(frames.shape)}
        self._stride, self._shape = f0.rate / frames.rate, frames.shape
        self._received = self._sent = 0
        return pitch_specs(frames)

    def process(self, f0: np.ndarray, hnr: np.ndarray) -> dict[str, np.ndarray]:
        for index, picker in self._pickers.items():
            picker.add(f0[index], hnr[index])
        self._received += f0.shape[-1]
        return self._frames_before(self._received - self._delay)

    def flush(self) -> dict[str, np.ndarray]:
        return self._frames_before(self._received)

    def _frames_before(self, end: int) -> dict[str, np.ndarray]:
        """Each output frame is the bank's newest frame at its time."""
        up, down = self._stride.numerator, self._stride.denominator
        count = max(0, -(-end * down // up) - self._sent)
        whole, remainder = divmod(self._sent * up, down)
        frames = whole + (remainder + np.arange(count + 1) * up) // down
        self._sent += count
        rows = np.empty((2, *self._shape, count), np.float32)
        for index, picker in self._pickers.items():
            rows[:, *index] = picker.decide(frames[:-1], keep_from=int(frames[-1]))
        return pitch_ports(rows[0], rows[1], rows[1] > self.threshold)
