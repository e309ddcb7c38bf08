"""The exact pitch near a rough one."""

import math

import numpy as np

from ..dsp.tracker.offset import OffsetRemover
from ..dsp.tracker.refine import Refiner
from ..errors import ParameterError
from ..graph import Node, Parameter, StreamSpec
from .pitch import HOP_LENGTH, hop_of
from .units import require_hertz, require_sound

_ROUGHNESS = 0.02  # the relative error that the incoming pitch is taken to have
_LONGEST_PERIOD = 2**18  # samples


class PitchRefiner(Node):
    """Measure the sound's exact pitch near that of any f0 stream, as `PitchTracker` does with its own.

    Wavelets on the harmonics move the pitch to the fixed point of their instantaneous frequencies. It may be up to half
    a semitone off. The move is weighted by its standard error, so clean tones come out exact and noisy frames stay put.
    Give it the hop of the f0 stream, as each frame starts from that stream's newest value.

    Ports: "f0", in Hz. It is NaN where the input is NaN or not above 0, and unchanged below ``fmin``.

    Examples
    --------
    >>> import pitchnodes as pn
    >>> sound, refiner = pn.Input(), PitchRefiner()
    >>> graph = pn.Graph(sound >> refiner >> pn.Sink(), sound >> pn.PitchTracker()["f0"] >> refiner["f0"])
    >>> frames = graph.stream(sr=16000).push(pn.signals.harmonic_complex(221.5, sr=16000))
    >>> round(float(frames["f0"][-1]), 1)
    221.5
    """

    inputs = ("audio", "f0")
    outputs = ("f0",)
    per_channel = True

    fmin = Parameter(25.0, min=0.5, max=1e5, unit="Hz", log=True, help="The lowest pitch to refine.")
    hop_length = HOP_LENGTH
    lookahead = Parameter(
        0.03, min=0.0, max=3.0, unit="s", help="How long a frame waits for later input. 1.5 periods and 20 ms suffice."
    )

    def prepare(self, audio: StreamSpec, f0: StreamSpec) -> StreamSpec:
        require_sound(audio)
        require_hertz(f0)
        sr = float(audio.rate)
        if sr / self.fmin > _LONGEST_PERIOD:
            raise ParameterError(
                f"fmin={self.fmin:g} is too low for sr={sr:g}; use fmin={sr / _LONGEST_PERIOD + 1:.0f}"
            )
        self._hop, self._top = hop_of(self, sr), 0.49 * sr
        self._reach = math.floor(self.lookahead * sr + 1e-9)
        self._offset = OffsetRemover(min(8.0, self.fmin / 3) / sr)
        self._refiner = Refiner(
            rate=sr, top=self._top, lowest=self.fmin, reach=self._reach, step=self._hop, tolerance=_ROUGHNESS
        )
        self._waiting = np.empty(0)  # the pitch of the frames that have not been handed out
        self._received, self._sent, self._newest = 0, 0, math.nan
        return audio.derive(hop=self._hop, unit="Hz", kind="pitch")

    def process(self, audio: np.ndarray, f0: np.ndarray) -> np.ndarray:
        self._refiner.append(self._offset.process(audio.astype(np.float32, copy=False)))
        self._waiting = np.concatenate([self._waiting, f0[-self._received % self._hop :: self._hop]])
        self._received += len(audio)
        self._newest = f0[-1]
        return self._refined((self._received - self._reach) // self._hop + 1 - self._sent)

    def flush(self) -> np.ndarray:
        if self._received % self._hop == 0:  # a frame falls exactly on the end
            self._waiting = np.append(self._waiting, self._newest)
        return self._refined(len(self._waiting))

    def _refined(self, count: int) -> np.ndarray:
        rough, self._waiting = np.split(self._waiting, [max(count, 0)])
        f0 = np.where(np.isfinite(rough) & (rough > 0), rough, np.nan)
        places = (self._sent + np.arange(len(f0))) * self._hop
        self._refiner.refine(places, f0, (f0 >= self.fmin) & (f0 < self._top))
        self._sent += len(f0)
        self._refiner.forget(self._sent * self._hop)
        return f0
