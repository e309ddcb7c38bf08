"""The combined pitch tracker, and its salience as a node of its own."""

import numpy as np

from ..dsp.tracker.combiner import models_for
from ..dsp.tracker.core import Method
from ..dsp.tracker.grid import HIGHEST, LOWEST
from ..dsp.tracker.scale import CONFIDENCE, HNR, PITCH, PROBABILITY, SALIENCE
from ..dsp.tracker.stream import LOWEST_PITCH, Tracker
from ..errors import ParameterError
from ..graph import Axis, Node, Parameter, StreamSpec
from .pitch import (
    HOP_LENGTH,
    PITCH_OUTPUTS,
    check_nyquist,
    check_range,
    hop_of,
    pitch_ports,
    pitch_specs,
    whole_wait,
)

HIGHEST_RATE = 1_536_000


class _Listener(Node):
    """What the nodes that run the tracker's network share."""

    per_channel = True

    fmin = Parameter(55.0, min=LOWEST_PITCH, max=HIGHEST_RATE / 2, unit="Hz", log=True, help="Lowest pitch to search.")
    fmax = Parameter(
        1100.0, min=LOWEST_PITCH, max=HIGHEST_RATE / 2, unit="Hz", log=True, help="Highest pitch to search."
    )
    hop_length = HOP_LENGTH
    lookahead = whole_wait(0.01)
    follow = Parameter(
        "foreground", choices=("foreground", "voice"), help="Whatever is in front, or only a singer or speaker."
    )

    def validate(self) -> None:
        check_range(self.fmin, self.fmax)
        if self.follow == "voice" and (self.fmax <= LOWEST or self.fmin >= HIGHEST):
            raise ParameterError(
                f"follow='voice' knows pitches from {LOWEST:g} to {HIGHEST:g} Hz, and the range has none of them; "
                "try fmin=65 and fmax=1100, or follow='foreground'"
            )

    def _start(self, audio: StreamSpec) -> tuple[StreamSpec, StreamSpec]:
        """Make the tracker, and return the specs of its frames and of its salience."""
        check_nyquist(self.fmax, audio)
        if audio.rate > HIGHEST_RATE:
            raise ParameterError(f"sr={float(audio.rate):g} is above {HIGHEST_RATE}; resample to 48000 first")
        hop, voice = hop_of(self, audio.rate), self.follow == "voice"
        method = Method(
            models_for(self.follow), any_source=not voice, hnr="hnr" in self.wanted, salience="salience" in self.wanted
        )
        self._tracker = Tracker(
            method, sr=audio.rate, hop=hop, fmin=self.fmin, fmax=self.fmax, lookahead=self.lookahead
        )
        frames = audio.derive(hop=hop)
        return frames, frames.derive(Axis("pitch", self._tracker.pitches, "Hz"), kind="probability")

    def process(self, audio: np.ndarray) -> dict[str, np.ndarray]:
        return self._ports(self._tracker.process(audio))

    def flush(self) -> dict[str, np.ndarray]:
        return self._ports(self._tracker.flush())

    def _ports(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        return {"salience": rows[SALIENCE:]}


class PitchTracker(_Listener):
    """Track one pitch through noise, live or with hindsight.

    A small trained network combines comb, instantaneous-frequency and spectral evidence.
    The pitch that it chooses is then measured exactly from the signal.

    ``lookahead`` is the whole delay: the frame at time ``t`` is handed out as soon as the input reaches
    ``t + lookahead``. More is better, up to about 1.6 s. None takes all that helps.

    ``follow="voice"`` follows a singer or speaker through music, and leaves instruments unvoiced.
    A pitch outside the range is unvoiced.

    Ports
    -----
    f0
        Hz, or NaN where unvoiced.
    voiced
        True where the frame is probably voiced and ``f0`` probably right.
    voiced_prob
        The probability that the frame has a pitch in the range.
    hnr
        Harmonic over noise power below 8 kHz at the best guess of the pitch, from -20 to 60 dB.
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

    def prepare(self, audio: StreamSpec) -> dict[str, StreamSpec]:
        frames, salience = self._start(audio)
        return pitch_specs(frames) | {"hnr": frames.derive(unit="dB"), "salience": salience}

    def _ports(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        ports = pitch_ports(rows[PITCH], rows[PROBABILITY], rows[CONFIDENCE] > self._tracker.threshold)
        return ports | {"hnr": rows[HNR], "salience": rows[SALIENCE:]}


class Salience(_Listener):
    """The probability of each pitch, as the network of `PitchTracker` gives it.

    A frame's values add up to the probability that it has a pitch in the range. So they describe one pitch, and
    several peaks mean doubt. `PitchPath` turns them into a pitch curve.

    Ports
    -----
    salience
        24 values to an octave, along the axis "pitch".

    Examples
    --------
    >>> import pitchnodes as pn
    >>> stream = Salience(fmin=110, fmax=880).stream(sr=16000)
    >>> salience = stream.push(pn.signals.harmonic_complex(220, sr=16000))["salience"]
    >>> round(float(stream.specs["salience"].axis("pitch").values[salience[:, -1].argmax()]))
    220
    """

    outputs = ("salience",)

    def prepare(self, audio: StreamSpec) -> StreamSpec:
        return self._start(audio)[1]
