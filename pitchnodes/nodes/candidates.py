"""Pitch candidates from the fixed points of a wavelet bank, and a pitch picked from them."""

import numpy as np

from ..dsp.wavelet.candidates import CandidateFinder
from ..dsp.wavelet.picking import DEFAULT_THRESHOLD, PitchPicker
from ..errors import ParameterError
from ..graph import Axis, Node, Parameter, StreamSpec
from .attributes import AveragingParameters
from .old_names import PICKER_DELAY
from .pitch import PITCH_OUTPUTS, check_nyquist, pitch_ports, pitch_specs
from .wavelets import WaveletParameters, check_size


class WaveletCandidates(WaveletParameters, AveragingParameters, Node):
    """The frequencies at which a wavelet bank holds a steady sinusoid, ranked by SNR.

    This is `Filterbank`, `WeightedFrequency` and `Periodicity` in one step, with each octave at its own
    rate. "candidates" (Hz), "snr_db" and "level_db" (the share of the whole signal's power) have one row
    for each rank, best first, and NaN where there are fewer. The optional outputs describe the best
    candidate: "best" is its frequency, "phase" is 0 at its peaks, and "periodicity" maps its SNR to 0..1.

    References
    ----------
    Kawahara, Sakakibara, Morise and Ishimoto (2019). Faster than real-time and audio sampling rate
    extraction of fo candidates using analytic signals with PSWF and cosine series envelope functions.

    Examples
    --------
    >>> y = np.cos(2 * np.pi * 220 * np.arange(8000) / 8000)
    >>> frames = WaveletCandidates(hop_length=80).stream(sr=8000).push(y)
    >>> round(float(frames["candidates"][0, 50]), 1)
    220.0
    """

    outputs = ("candidates", "snr_db", "level_db")
    optional_outputs = ("best", "phase", "periodicity")
    per_channel = True

    n_candidates = Parameter(4, min=1, max=32, help="Candidates kept in each frame.")
    downsample = Parameter(True, help="Run each octave at a lower rate. Much faster, with more look-ahead.")

    def prepare(self, audio: StreamSpec) -> dict[str, StreamSpec]:
        sr = float(audio.rate)
        check_nyquist(self.fmax, audio)
        longest = max(max(2 * self._span, self.min_periods) / self.fmin, self.integration)
        bands = self.bins_per_octave * np.log2(self.fmax / self.fmin) + 3
        # Every band waits for the lowest. Downsampled, an octave runs at five times its top, and the rates halve.
        rates = (
            sr + 10 * self.fmax * min(bands, self.bins_per_octave)
            if self.downsample
            else max(sr, 5 * self.fmax) * bands
        )
        check_size(bands, longest * rates)
        self._finder = CandidateFinder(
            sr=sr,
            count=self.n_candidates,
            span=self._span,
            with_phase="phase" in self.wanted,
            fmin=self.fmin,
            fmax=self.fmax,
            hop_length=self.hop_length,
            bins_per_octave=self.bins_per_octave,
            envelope=self.envelope,
            integration=self.integration,
            min_periods=self.min_periods,
            downsample=self.downsample,
        )
        self.lookahead = self._finder.lookahead / sr
        self._replay_seconds = 1.2 * self.lookahead  # the windows are symmetric, but for their rounding to a grid
        ranks, hop = Axis("candidate", np.arange(self.n_candidates)), self.hop_length
        return {
            "candidates": audio.derive(ranks, hop=hop, unit="Hz", kind="pitch"),
            "snr_db": audio.derive(ranks, hop=hop, unit="dB"),
            "level_db": audio.derive(ranks, hop=hop, unit="dB"),
            "best": audio.derive(hop=hop, unit="Hz", kind="pitch"),
            "phase": audio.derive(hop=hop, unit="rad", kind="phase"),
            "periodicity": audio.derive(hop=hop, kind="probability"),
        }

    def process(self, audio: np.ndarray) -> dict[str, np.ndarray]:
        return self._ports(self._finder.process(audio))

    def flush(self) -> dict[str, np.ndarray]:
        return self._ports(self._finder.flush())

    def _ports(self, found: np.ndarray) -> dict[str, np.ndarray]:
        f0, snr_db, level_db, phase = found
        ports = {"candidates": f0, "snr_db": snr_db, "level_db": level_db, "best": f0[0], "phase": phase[0]}
        if "periodicity" in self.wanted:  # the paper's equation 17
            ports["periodicity"] = np.nan_to_num(1 / (1 + np.exp((15 - snr_db[0]) / 6)))
        return ports


class CandidatePicker(Node):
    """Follows one path through the output of `WaveletCandidates`, and decides where it is voiced.

    It favours a steady, strong candidate that is no harmonic of another. It expects candidates found with
    ``min_periods=5``; with fewer, low noise passes for a pitch more often.

    Examples
    --------
    >>> y = np.cos(2 * np.pi * 220 * np.arange(8000) / 8000)
    >>> chain = WaveletCandidates(hop_length=80, min_periods=5) >> CandidatePicker()
    >>> round(float(chain.stream(sr=8000).push(y)["f0"][50]), 1)
    220.0
    """

    inputs = ("candidates", "snr_db", "level_db")
    outputs = PITCH_OUTPUTS
    optional_outputs = ("f0_guess",)

    threshold = Parameter(
        DEFAULT_THRESHOLD, min=0.001, max=0.999, help="A stretch is voiced while its probability is above this."
    )
    lookahead = Parameter(0.08, min=0, max=1, unit="s", help="How long a decision waits, to the nearest frame.")
    delay = PICKER_DELAY
    first_guess = Parameter(220.0, min=5, max=96000, unit="Hz", log=True, help="f0_guess until a candidate appears.")

    def prepare(self, candidates: StreamSpec, snr_db: StreamSpec, level_db: StreamSpec) -> dict[str, StreamSpec]:
        if not (candidates.axes and candidates.axes[-1].name == "candidate") or not (
            candidates.shape == snr_db.shape == level_db.shape
        ):
            raise ParameterError("it needs the outputs of one WaveletCandidates; put that in front")
        *self._channels, count = candidates.shape
        frame_time = 1 / float(candidates.rate)
        delay = round(self.lookahead / frame_time)
        self._actual_lookahead = delay * frame_time
        self._pickers = {
            channel: PitchPicker(count, frame_time, delay, self.threshold, self.first_guess)
            for channel in np.ndindex(*self._channels)
        }
        return pitch_specs(candidates.replace(axes=candidates.axes[:-1]))

    def process(self, candidates: np.ndarray, snr_db: np.ndarray, level_db: np.ndarray) -> dict[str, np.ndarray]:
        return self._ports([p.process(candidates[c], snr_db[c], level_db[c]) for c, p in self._pickers.items()])

    def flush(self) -> dict[str, np.ndarray]:
        return self._ports([picker.flush() for picker in self._pickers.values()])

    def _ports(self, rows: list[np.ndarray]) -> dict[str, np.ndarray]:
        guess, voiced, probability = np.stack(rows, axis=1).reshape(3, *self._channels, rows[0].shape[-1])
        return pitch_ports(guess, probability, voiced > 0)
