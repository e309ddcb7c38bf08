"""Fixed points of the map from carrier to frequency, ranked by SNR."""

import numpy as np

from ..jit import kernel
from .attributes import LEAST_NOISE, integration_times
from .envelopes import mix_at_0_db
from .octaves import Frames, OctaveAnalysis

# A band this far below the whole signal may hold only what the decimators let through, at -120 dB.
_LEAKAGE = 1e-10
_RANGE_TOLERANCE = 2 ** (25 / 1200)  # a tone right at fmin or fmax is measured outside half of the time
_GRID_POINTS = 64  # per integration time; the averages are too smooth to need more


@kernel
def _fixed_points(
    frames: Frames,
    carriers: np.ndarray,
    first: int,
    hop: int,
    step: int,
    sr: float,
    fmin: float,
    fmax: float,
    calibration: float,
    out: np.ndarray,
) -> None:
    """Fill ``out[:, rank, i]`` with frequency, SNR, share of the power and phase, in linear units.

    Output i lies at ``first + i * hop`` samples, and row r of `frames` at ``r * step``.
    """
    ranks = out.shape[1]
    for i in range(out.shape[2]):
        r, remainder = divmod(first + i * hop, step)
        s, b = r + (remainder > 0), remainder / step
        a = 1 - b
        floor = _LEAKAGE * (a * frames.total_power[r] + b * frames.total_power[s])
        variance = a * frames.total_variance[r] + b * frames.total_variance[s]
        found = 0
        upper = a * frames.frequency[r, 0] + b * frames.frequency[s, 0]
        for k in range(len(carriers) - 1):
            lower, upper = upper, a * frames.frequency[r, k + 1] + b * frames.frequency[s, k + 1]
            if not (lower >= carriers[k] and 0 < upper < carriers[k + 1]):
                continue
            above, below = np.log(lower / carriers[k]), np.log(carriers[k + 1] / upper)
            fraction = above / (above + below)
            f0 = carriers[k] * (carriers[k + 1] / carriers[k]) ** fraction
            snr = power = 0.0
            for band, weight in ((k, 1 - fraction), (k + 1, fraction)):
                # Interpolating the SNR, not the measure, lets the cleaner of the two bands decide.
                mix = a * frames.mix[r, band] + b * frames.mix[s, band]
                snr += weight / (abs(mix) / calibration + LEAST_NOISE)
                power += weight * (a * frames.power[r, band] + b * frames.power[s, band]) / 2
            if not (fmin / _RANGE_TOLERANCE <= f0 <= fmax * _RANGE_TOLERANCE and power > floor > 0):
                continue
            rank = found
            while rank > 0 and out[1, rank - 1, i] < snr:
                if rank < ranks:
                    for field in range(4):
                        out[field, rank, i] = out[field, rank - 1, i]
                rank -= 1
            if rank < ranks:
                found = min(found + 1, ranks)
                out[0, rank, i] = min(max(f0, fmin), fmax)
                out[1, rank, i] = snr
                out[2, rank, i] = power / max(variance, power)
                out[3, rank, i] = frames.phase[r, k] + 2 * np.pi * f0 * remainder / sr


class CandidateFinder:
    """Streams audio to arrays (4, count, frames): Hz, SNR in dB, level in dB and phase, best first."""

    def __init__(
        self,
        *,
        sr: float,
        fmin: float,
        fmax: float,
        hop_length: int,
        count: int,
        min_periods: float,
        bins_per_octave: int = 12,
        envelope: str = "six-term",
        span: float = 3.15,
        integration: float = 0.04,
        downsample: bool = True,
        with_phase: bool = False,
    ):
        # A fixed point needs a band on either side, and the lowest band one more for its group delay.
        above = int(np.ceil(bins_per_octave * np.log2(fmax * _RANGE_TOLERANCE / fmin)))
        below = int(np.ceil(bins_per_octave * np.log2(_RANGE_TOLERANCE))) + 1
        carriers = fmin * 2.0 ** (np.arange(-below, above + 1) / bins_per_octave)
        seconds = integration_times(carriers, integration, min_periods)
        self._hop, self._count = hop_length, count
        self._step = max(hop_length, int(seconds.min() * sr / _GRID_POINTS))
        self._analysis = OctaveAnalysis(sr, carriers, seconds, envelope, span, self._step, downsample, with_phase)
        self._carriers = carriers[1:]
        self._constants = float(sr), float(fmin), float(fmax), mix_at_0_db(envelope, span)
        self._block = int(np.clip(2**17 / self._analysis.load, 1024, 2**16))
        self._received = self._emitted = self._rows = 0
        self._waiting: list[np.ndarray] = []
        self._frames: Frames | None = None
        self.lookahead = self._analysis.reach + (self._step if self._step > hop_length else 0)

    def process(self, x: np.ndarray) -> np.ndarray:
        parts = [self._process(x[i : i + self._block]) for i in range(0, len(x), self._block)]
        return parts[0] if len(parts) == 1 else np.concatenate([self._nothing(), *parts], axis=2)

    def flush(self) -> np.ndarray:
        missing = 1 + self._received // self._hop - self._emitted
        return self.process(np.zeros(self.lookahead + 1, np.float32))[:, :, :missing]

    def _nothing(self) -> np.ndarray:
        return np.empty((4, self._count, 0), np.float32)

    def _process(self, x: np.ndarray) -> np.ndarray:
        self._received += len(x)
        rows = (self._received - 1 - self._analysis.reach) // self._step + 1
        # Short blocks wait until they complete a frame, which spares the fixed cost of each call.
        if rows <= self._rows and len(x) < self._block and len(self._waiting) < 64:
            self._waiting.append(x.copy())
            return self._nothing()
        self._analysis.push(np.concatenate([*self._waiting, x]))
        self._waiting.clear()
        if rows <= self._rows:
            return self._nothing()
        frames = self._analysis.take(rows - self._rows)
        if self._frames is not None and self._step > self._hop:
            frames = Frames(*(np.concatenate([old[-1:], new]) for old, new in zip(self._frames, frames, strict=True)))
        self._frames, self._rows = frames, rows

        ready = (rows - 1) * self._step // self._hop + 1
        out = np.full((4, self._count, ready - self._emitted), np.nan)
        first = self._emitted * self._hop - (rows - len(frames.power)) * self._step
        _fixed_points(frames, self._carriers, first, self._hop, self._step, *self._constants, out)
        self._emitted = ready
        out[1:3] = 10 * np.log10(out[1:3])
        out[3] -= 2 * np.pi * np.rint(out[3] / (2 * np.pi))
        return out.astype(np.float32)
