"""Pitch from a scanning bank of locked loops."""

import math

from ..errors import ParameterError
from ..graph import Chain, Composite, Input, Parameter
from .highpass import HighPass
from .loop_picker import LoopPicker
from .old_names import AUTOMATIC_DELAY, decision_wait, wait_of
from .pitch import HOP_LENGTH, check_nyquist, check_range, hop_of, whole_wait
from .pmhll import PMHLLBank
from .resample import Resample

_BANK_FRAME_RATE = 400
# The combs interpolate linearly, which is exact enough only well below the Nyquist frequency.
_RATE_PER_BANDWIDTH = 16 / 3
_ROUNDING = 1 + 3e-7  # keeps a loop at the end of its range from rounding out of it


class PMHLLPitch(Composite):
    """One pitch from a scanning bank of locked loops: the node that `pmhll` runs.

    It is ``HighPass >> Resample >> Resample >> PMHLLBank >> LoopPicker``. The bank gives 400 frames a second, so
    the frames of this node may run up to 3 ms past the end of its input. A `lookahead` of 30 ms, or two periods of
    `fmin`, undoes the lag of the loops.

    Ports: "f0" (NaN where unvoiced), "voiced", "voiced_prob" and the optional "f0_guess".

    Examples
    --------
    >>> import pitchnodes as pn
    >>> frames = PMHLLPitch(fmin="C2", fmax="C6").stream(sr=16000).push(pn.signals.harmonic_complex(220, sr=16000))
    >>> round(float(frames["f0"][50:].mean()))
    220
    """

    fmin = Parameter(55.0, min=5, max=96000, unit="Hz", log=True, help="The lowest pitch.")
    fmax = Parameter(1000.0, min=5, max=96000, unit="Hz", log=True, help="The highest pitch.")
    hop_length = HOP_LENGTH
    step = Parameter(1.3, min=0, max=4, unit="semitones a period", help="How fast a loop moves until it locks.")
    harmonics = Parameter(14, min=1, max=50, help="The highest harmonic that the loops attend to.")
    bandwidth: Parameter[float | None] = Parameter(
        None,
        type=float,
        min=5,
        max=96000,
        unit="Hz",
        log=True,
        help="The loops hear up to here. None is 2.25 times fmax, and at least 1125 Hz.",
    )
    threshold = Parameter(0.5, min=0, max=1, help="The probability above which a frame is voiced.")
    lookahead = whole_wait(None)
    delay = AUTOMATIC_DELAY

    def validate(self) -> None:
        check_range(self.fmin, self.fmax)
        if self.bandwidth is not None and self.bandwidth < self.fmax:
            raise ParameterError(f"bandwidth={self.bandwidth:g} must be at least fmax={self.fmax:g}, or None")

    def wire(self, audio: Input) -> Chain:
        frame_rate = None
        if audio.spec is not None:
            check_nyquist(self.fmax, audio.spec)
            frame_rate = float(audio.spec.rate / hop_of(self, audio.spec.rate))
        bandwidth = self.bandwidth or min(max(2.25 * self.fmax, 1125), 96000)
        hop = math.ceil(_RATE_PER_BANDWIDTH * bandwidth / _BANK_FRAME_RATE - 1e-9)
        bank = PMHLLBank(
            fmin=self.fmin * _ROUNDING,
            fmax=self.fmax / _ROUNDING,
            hop_length=hop,
            step=self.step,
            harmonics=self.harmonics,
            lowpass_shelf=60,
            image_time=0.6,
            settle_above=3,
        )
        loops = (
            HighPass(self.fmin / 2)
            >> Resample(hop * _BANK_FRAME_RATE / 2, passband=0.5, attenuation=50)
            >> Resample(hop * _BANK_FRAME_RATE, passband=0.7, attenuation=60)
            >> bank
        )
        wait = decision_wait(self, usual=max(0.03, 2 / self.fmin), spent=lambda: wait_of(loops, audio))
        return audio >> loops >> LoopPicker(rate=frame_rate, lookahead=min(wait, 1), threshold=self.threshold)
