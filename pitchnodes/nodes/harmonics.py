"""The level of each harmonic."""

from typing import Any

import numpy as np

from ..dsp.harmonic_levels import WINDOW, HarmonicMeter
from ..graph import Axis, Composite, Node, Parameter, StreamSpec
from .checks import require_pitch
from .pitch import HOP_LENGTH, PitchRange, check_nyquist, hop_of, whole_wait
from .steering import voice_pitch
from .tracker import PitchTracker


class HarmonicLevels(PitchRange, Composite):
    """The level of each harmonic, measured along the pitch's own phase, so that vibrato and glides do not smear it.

    The pitch comes from the input "f0" or, if that is not connected, from a `PitchTracker` inside. The window waits
    about 0.03 s, and longer with a lower `fmin` or a longer `integration`. The tracker gets the rest of `lookahead`.

    Ports
    -----
    levels
        dB, with an axis "harmonic" that counts from 1. As in `Level`, a sine of amplitude 1 reads -3 dB. NaN without
        a pitch, with one below `fmin`, and for harmonics above half the rate.
    h1_h2 (optional)
        The first harmonic's level less the second's. `Formants` has the same corrected for the vocal tract.

    Examples
    --------
    >>> import pitchnodes as pn
    >>> t = np.arange(16000) / 16000
    >>> y = sum(np.sin(2 * np.pi * 200 * k * t) / k for k in (1, 2, 3))
    >>> HarmonicLevels(n_harmonics=3)(y, sr=16000)["levels"][:, 50].round()
    array([ -3.,  -9., -13.], dtype=float32)
    """

    outputs = ("levels",)
    optional_outputs = ("h1_h2",)

    fmin, fmax = PitchTracker.fmin, PitchTracker.fmax
    n_harmonics = Parameter(10, min=1, max=1000, help="How many harmonics are measured.")
    hop_length = HOP_LENGTH
    integration = Parameter(
        WINDOW, min=0.001, max=1, unit="s", log=True, help="Length of the window, which holds at least three periods."
    )
    lookahead = whole_wait(0.15)

    def wire(self, audio: Any, f0: Any = None) -> Any:
        settings = {name: getattr(self, name) for name in _Levels.parameters}
        meter = _Levels(**settings, name=self.name)
        return (f0 or voice_pitch(self, audio, meter)) >> meter["f0"], audio >> meter


class _Levels(Node):
    inputs = ("audio", "f0")
    outputs = ("levels", "h1_h2")
    per_channel = True

    fmin, fmax, n_harmonics = HarmonicLevels.fmin, HarmonicLevels.fmax, HarmonicLevels.n_harmonics
    hop_length, integration = HarmonicLevels.hop_length, HarmonicLevels.integration

    def prepare(self, audio: StreamSpec, f0: StreamSpec) -> dict[str, StreamSpec]:
        require_pitch(f0)
        check_nyquist(self.fmax, audio)
        sr, self._count = float(audio.rate), self.n_harmonics
        hop = hop_of(self, sr)
        self._meter = HarmonicMeter(sr, hop, self.fmin, max(self._count, 2), self.integration)
        self.lookahead = self._meter.reach / sr
        harmonics = Axis("harmonic", np.arange(1, self._count + 1))
        return {"levels": audio.derive(harmonics, hop=hop, unit="dB"), "h1_h2": audio.derive(hop=hop, unit="dB")}

    def process(self, audio: np.ndarray, f0: np.ndarray) -> dict[str, np.ndarray]:
        return self._ports(self._meter.process(audio, f0))

    def flush(self) -> dict[str, np.ndarray]:
        return self._ports(self._meter.flush())

    def _ports(self, levels: np.ndarray) -> dict[str, np.ndarray]:
        return {"levels": levels[: self._count], "h1_h2": levels[0] - levels[1]}
