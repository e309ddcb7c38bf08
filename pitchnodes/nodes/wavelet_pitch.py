"""Pitch from the wavelet candidates."""

from typing import Any

from ..dsp.wavelet.picking import DEFAULT_THRESHOLD
from ..graph import Chain, Composite, Input, Parameter
from .candidates import CandidatePicker, WaveletCandidates
from .old_names import AUTOMATIC_DELAY, decision_wait, wait_of
from .pitch import HOP_LENGTH, PitchRange, hop_of, whole_wait

# The settings of WaveletCandidates with which the picker's weights were fitted.
FITTED_WITH: dict[str, Any] = {"n_candidates": 6, "min_periods": 5.0}


class WaveletPitch(PitchRange, Composite):
    """One pitch from the wavelet candidates: the node that `wavelet_pitch` runs.

    It is ``WaveletCandidates >> CandidatePicker``. It measures the first harmonic, so that must be in the sound.
    The wavelets wait about nine periods of `fmin`. The picker gets the rest of `lookahead`, or with None up to 250 ms.

    Ports: "f0" (NaN where unvoiced), "voiced", "voiced_prob" and the optional "f0_guess".

    Examples
    --------
    >>> import pitchnodes as pn
    >>> frames = WaveletPitch(lookahead=0.26).stream(sr=16000).push(pn.signals.harmonic_complex(220, sr=16000))
    >>> round(float(frames["f0"][50]), 1)
    220.0
    """

    fmin = Parameter(55.0, min=5, max=96000, unit="Hz", log=True, help="The lowest pitch.")
    fmax = Parameter(1000.0, min=5, max=96000, unit="Hz", log=True, help="The highest pitch.")
    hop_length = HOP_LENGTH
    integration = Parameter(
        0.04, min=0.001, max=1, unit="s", log=True, help="The frequency is averaged this long, or over five periods."
    )
    threshold = Parameter(
        DEFAULT_THRESHOLD, min=0.001, max=0.999, help="A stretch is voiced while its probability is above this."
    )
    lookahead = whole_wait(None)
    delay = AUTOMATIC_DELAY

    def wire(self, audio: Input) -> Chain:
        sr = 16000.0 if audio.spec is None else float(audio.spec.rate)  # any rate gives the same ports
        hop = hop_of(self, sr)
        candidates = WaveletCandidates(
            fmin=self.fmin, fmax=self.fmax, hop_length=hop, integration=self.integration, **FITTED_WITH
        )
        # A longer wait decides better, but the cost of a frame grows with the frames that wait.
        usual = min(max(250 * hop / sr, 0.08), 0.25)
        # The picker rounds its wait to whole frames, which can add half of one.
        rounding = hop / sr / 2 if audio.spec else 0.0
        wait = decision_wait(self, usual=usual, spent=lambda: wait_of(candidates, audio) + rounding)
        middle = (self.fmin * self.fmax) ** 0.5
        picker = CandidatePicker(threshold=self.threshold, lookahead=min(wait, 1), first_guess=middle)
        return audio >> candidates >> picker
