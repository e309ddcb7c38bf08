"""The combined pitch tracker."""

import numpy as np

from ..dsp.tracker.core import CONFIDENCE, HNR, PITCH, PROBABILITY, SALIENCE
from ..dsp.tracker.stream import HIGHEST_PITCH, LOWEST_PITCH, Tracker
from ..errors import ParameterError
from ..graph import Axis, Node, Parameter, StreamSpec
from .pitch import PITCH_OUTPUTS, check_nyquist, check_range, pitch_ports, pitch_specs

HIGHEST_RATE = 1_536_000


class PitchTracker(Node):
    """Track one pitch through noise, live or with hindsight.

    A small trained network combines comb, instantaneous-frequency and spectral evidence.
    The pitch that it chooses is then measured exactly from the signal.

    ``lookahead`` is the whole delay: the frame at time ``t`` is handed out as soon as the input reaches
    ``t + lookahead``. More is better, up to about 1.5 s, which is what None takes.

    Ports
    -----
    f0
        Hz, or NaN where unvoiced.
    voiced
        True where the frame is probably voiced and ``f0`` probably right.
    voiced_prob
        The probability that the frame has a pitch in the range.
    hnr
        Harmonic over noise power at the best guess of the pitch, from -20 to 60 dB.
    f0_guess (optional)
        The best guess, in unvoiced frames too.
    salience (optional)
        The probability of each pitch, 24 to an octave, along the axis "pitch".

    Examples
    --------
    >>> import pitchnodes as pn
    >>> y = pn.signals.harmonic_complex(220, sr=48000)
    >>> stream = PitchTracker(fmin=65, fmax=1000, hop_length=480, lookahead=0.01).stream(sr=48000)
    >>> frames = stream.push(y[:9600])
    >>> float(frames.times[-1]), round(float(frames["f0"][-1]))
    (0.19, 220)
    """

    outputs = (*PITCH_OUTPUTS, "hnr")
    optional_outputs = ("f0_guess", "salience")
    per_channel = True

    fmin = Parameter(55.0, min=LOWEST_PITCH, max=HIGHEST_PITCH, unit="Hz", log=True, help="Lowest pitch to search.")
    fmax = Parameter(1100.0, min=LOWEST_PITCH, max=96000.0, unit="Hz", log=True, help="Highest pitch to search.")
    hop_length: Parameter[int | None] = Parameter(
        None, type=int, min=1, max=2**24, unit="samples", log=True, help="Samples between frames. None is 10 ms."
    )
    lookahead: Parameter[float | None] = Parameter(
        0.01, optional=True, min=0.0, unit="s", help="How long a frame waits for later input. None is all that helps."
    )

    def validate(self) -> None:
        check_range(self.fmin, self.fmax)
        if self.fmin >= HIGHEST_PITCH:
            raise ParameterError(f"fmin must be below {HIGHEST_PITCH:g} Hz; try fmin=4000")

    def prepare(self, audio: StreamSpec) -> dict[str, StreamSpec]:
        check_nyquist(self.fmax, audio)
        if audio.rate > HIGHEST_RATE:
            raise ParameterError(f"sr={float(audio.rate):g} is above {HIGHEST_RATE}; resample to 48000 first")
        hop = self.hop_length or max(1, round(audio.rate / 100))
        self._tracker = Tracker(
            sr=audio.rate,
            hop=hop,
            fmin=self.fmin,
            fmax=self.fmax,
            lookahead=self.lookahead,
            hnr="hnr" in self.wanted,
            salience="salience" in self.wanted,
        )
        frames = audio.derive(hop=hop)
        salience = frames.derive(Axis("pitch", self._tracker.pitches, "Hz"), kind="probability")
        return pitch_specs(frames) | {"hnr": frames.derive(unit="dB"), "salience": salience}

    def process(self, audio: np.ndarray) -> dict[str, np.ndarray]:
        return self._ports(self._tracker.process(audio))

    def flush(self) -> dict[str, np.ndarray]:
        return self._ports(self._tracker.flush())

    def _ports(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        ports = pitch_ports(rows[PITCH], rows[PROBABILITY], rows[CONFIDENCE] > self._tracker.threshold)
        return ports | {"hnr": rows[HNR], "salience": rows[SALIENCE:]}
