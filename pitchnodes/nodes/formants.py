"""The resonances of the vocal tract."""

from fractions import Fraction
from typing import Any

import numpy as np

from ..dsp import regrid
from ..dsp.formants.balance import HarmonicBalance
from ..dsp.formants.network import FORMANTS
from ..dsp.formants.stream import LOWEST_RATE, FormantFinder, Resonances
from ..errors import ParameterError
from ..graph import Axis, Composite, Node, StreamSpec
from .checks import require_pitch
from .pitch import HOP_LENGTH, PitchRange, check_nyquist, hop_of, whole_wait
from .steering import voice_pitch
from .tracker import PitchTracker


class Formants(PitchRange, Composite):
    """The frequencies and bandwidths of F1 to F4, for men, women and children, with no ceiling to choose.

    A small network reads the envelope that the harmonics sample, and a fit to their levels sharpens its answer.
    The pitch comes from the input "f0" or, if that is not connected, from a `PitchTracker` inside, whose range is
    `fmin` to `fmax`. Creak has formants without a pitch.

    The analysis has a frame every 10 ms, and other hops are interpolated. It waits 0.09 s, and the tracker gets the
    rest of `lookahead`.

    Ports
    -----
    formants, bandwidths
        Hz, with an axis "formant" that counts from 1. NaN in silence, noise, fricatives and whisper, and for a
        formant above the sound's band, such as F4 on the telephone.
    h1_h2_corrected (optional)
        The first harmonic's level less the second's, in dB, without what F1 and F2 add to them.

    Examples
    --------
    >>> import pitchnodes as pn
    >>> y, _ = pn.signals.vowel(120, sr=16000, snr_db=40)
    >>> Formants()(y, sr=16000)["formants"][:2, 50].round(-2)
    array([ 700., 1100.], dtype=float32)
    """

    outputs = ("formants", "bandwidths")
    optional_outputs = ("h1_h2_corrected",)

    fmin, fmax = PitchTracker.fmin, PitchTracker.fmax
    hop_length = HOP_LENGTH
    lookahead = whole_wait(0.2)

    def wire(self, audio: Any, f0: Any = None) -> Any:
        finder = _Formants(fmin=self.fmin, fmax=self.fmax, hop_length=self.hop_length, name=self.name)
        return (f0 or voice_pitch(self, audio, finder)) >> finder["f0"], audio >> finder


class _Formants(Node):
    inputs = ("audio", "f0")
    outputs = ("formants", "bandwidths", "h1_h2_corrected")
    per_channel = True

    fmin, fmax, hop_length = Formants.fmin, Formants.fmax, Formants.hop_length

    def prepare(self, audio: StreamSpec, f0: StreamSpec) -> dict[str, StreamSpec]:
        require_pitch(f0)
        sr = float(audio.rate)
        if sr < LOWEST_RATE:
            raise ParameterError(f"sound at sr={sr:g} lacks the band of the formants; use sr={LOWEST_RATE} or more")
        check_nyquist(self.fmax, audio)
        self._finder, self._hop = FormantFinder(sr), hop_of(self, sr)
        step = self._finder.hop
        self._balance = HarmonicBalance(sr, step, self.fmin) if "h1_h2_corrected" in self.wanted else None
        empty = np.empty((2 * FORMANTS + 1, 0), np.float32)
        self._regridder = regrid.Regridder(regrid.straight, Fraction(step, self._hop), 1, empty)
        self._received = self._sent = 0
        self.lookahead = (self._finder.reach + step) / sr
        hertz = audio.derive(Axis("formant", np.arange(1, FORMANTS + 1)), hop=self._hop, unit="Hz")
        return {"formants": hertz, "bandwidths": hertz, "h1_h2_corrected": audio.derive(hop=self._hop, unit="dB")}

    def process(self, audio: np.ndarray, f0: np.ndarray) -> dict[str, np.ndarray]:
        self._received += len(audio)
        found = self._finder.process(audio, f0)
        corrected = self._balance.process(audio, f0, found)[1] if self._balance else None
        return self._ports(self._regridded(found, corrected))

    def flush(self) -> dict[str, np.ndarray]:
        found = self._finder.flush()
        corrected = self._balance.flush(found)[1] if self._balance else None
        rows = np.hstack([self._regridded(found, corrected), self._regridder.flush()])
        return self._ports(rows[:, : 1 + self._received // self._hop - self._sent])

    def _regridded(self, found: Resonances, corrected: np.ndarray | None) -> np.ndarray:
        last_row = np.zeros(found.frequencies.shape[1]) if corrected is None else corrected
        return self._regridder.process(np.vstack([*found, last_row], dtype=np.float32))

    def _ports(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        self._sent += rows.shape[1]
        return {"formants": rows[:FORMANTS], "bandwidths": rows[FORMANTS:-1], "h1_h2_corrected": rows[-1]}
