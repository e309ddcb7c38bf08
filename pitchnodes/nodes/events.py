"""Instants of excitation."""

from typing import Any

import numpy as np

from ..dsp.voice.closures import DEFAULT_THRESHOLD, ClosureFinder
from ..dsp.voice.path import Weights
from ..graph import Composite, Node, Parameter, StreamSpec
from .old_names import PITCH_LOOKAHEAD
from .pitch import PitchRange, check_nyquist, whole_wait
from .steering import voice_pitch


class ExcitationEvents(PitchRange, Composite):
    """Finds the instants at which a voice is excited, such as glottal closures, whatever its polarity.

    Voiced sound has one event in each period. The period comes from the input "f0" or, if that is not connected,
    from a `PitchTracker` inside. Creak, doubled periods and clicks have events without a pitch.

    The search waits about 0.24 s, and longer if `fmin` is below 42 Hz. The tracker gets the rest of `lookahead`.

    Ports
    -----
    salience
        A value for each sample: 0, or at the sample nearest an event the dB by which the power of the
        inverse-filtered sound exceeds its surroundings.
    closures (optional)
        The same as sparse events, with the fields "time", which lies between samples, and "salience".

    Examples
    --------
    >>> clicks = np.where(np.arange(8000) % 160 == 100, 1.0, 0.0)
    >>> np.flatnonzero(ExcitationEvents().stream(sr=16000).push(clicks)["salience"])[:3]
    array([100, 260, 420])
    """

    outputs = ("salience",)
    optional_outputs = ("closures",)

    fmin = Parameter(55.0, min=10, max=2000, unit="Hz", log=True, help="The lowest rate of events in a voice.")
    fmax = Parameter(600.0, min=10, max=2000, unit="Hz", log=True, help="The highest rate of events.")
    threshold = Parameter(
        DEFAULT_THRESHOLD, min=1, max=30, unit="dB", help="Salience that a lone event needs where there is no pitch."
    )
    lookahead = whole_wait(0.35)
    pitch_lookahead = PITCH_LOOKAHEAD

    def wire(self, audio: Any, f0: Any = None) -> Any:
        finder = _Closures(fmin=self.fmin, fmax=self.fmax, threshold=self.threshold, name=self.name)
        return (f0 or voice_pitch(self, audio, finder)) >> finder["f0"], audio >> finder


class _Closures(Node):
    inputs = ("audio", "f0")
    outputs = ("salience", "closures")
    per_channel = True

    fmin, fmax, threshold = ExcitationEvents.fmin, ExcitationEvents.fmax, ExcitationEvents.threshold

    def prepare(self, audio: StreamSpec, f0: StreamSpec) -> dict[str, StreamSpec]:
        check_nyquist(self.fmax, audio)
        self._sr = float(audio.rate)
        self._finder = ClosureFinder(self._sr, self.fmin, self.fmax, Weights(self.threshold))
        self._reach = self._finder.reach + 1
        self.lookahead = self._reach / self._sr
        self._spec = closures_spec(audio)
        self._waiting = self._spec.empty()
        self._received = self._sent = 0
        return {"salience": audio.derive(unit="dB", kind="events"), "closures": self._spec}

    def process(self, audio: np.ndarray, f0: np.ndarray) -> dict[str, np.ndarray]:
        factor = self._finder.factor
        self._finder.steer(f0[-self._received % factor :: factor])
        self._received += len(audio)
        return self._ports(self._finder.process(audio), max(self._received - self._reach + 1, 0))

    def flush(self) -> dict[str, np.ndarray]:
        return self._ports(self._finder.flush(), self._received)

    def _ports(self, found: np.ndarray, stop: int) -> dict[str, np.ndarray]:
        """Both ports up to sample `stop`."""
        waiting = np.concatenate([self._waiting, self._spec.events(time=found["time"], salience=found["salience"])])
        samples = np.rint(waiting["time"] * self._sr).astype(int)
        due = samples < stop
        salience = np.zeros(stop - self._sent, np.float32)
        salience[samples[due] - self._sent] = waiting["salience"][due]
        self._waiting, self._sent = waiting[~due], stop
        return {"salience": salience, "closures": waiting[due]}


def closures_spec(audio: StreamSpec) -> StreamSpec:
    return audio.derive_events(kind="marks", salience="dB")
