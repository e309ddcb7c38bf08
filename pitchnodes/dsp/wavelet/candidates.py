"""Fixed points of the map from carrier to frequency, ranked by SNR."""

from typing import NamedTuple

import numpy as np

from ..jit import inlined, kernel
from .attributes import LEAST_NOISE, integration_times
from .envelopes import mix_at_0_db
from .octaves import BankDesign, Frames, OctaveAnalysis
from .smoothing import Instants

# A band this far below the whole signal may hold only what the decimators let through, at -120 dB.
_LEAKAGE = 1e-10
_RANGE_TOLERANCE = 2 ** (25 / 1200)  # a tone right at fmin or fmax is measured outside half of the time
_GRID_POINTS = 64  # per integration time; the averages are too smooth to need more

_FIELDS = 4
_HZ, _SNR, _LEVEL, _PHASE = range(_FIELDS)  # of a candidate


class _Search(NamedTuple):
    carriers: np.ndarray  # of the frames' bands
    fmin: float
    fmax: float
    radians_per_hz: float  # that a phase advances in one sample
    calibration: float  # the mixed measure at an SNR of 0 dB


class _Between(NamedTuple):
    """An instant that lies `share` of the way from one frame to the next."""

    earlier: int
    later: int
    share: float


@inlined
def _total_at(values: np.ndarray, instant: _Between) -> float:
    return (1 - instant.share) * values[instant.earlier] + instant.share * values[instant.later]


@inlined
def _band_at(values: np.ndarray, instant: _Between, band: int) -> float:
    return (1 - instant.share) * values[instant.earlier, band] + instant.share * values[instant.later, band]


@kernel
def _fixed_points(frames: Frames, instants: Instants, search: _Search, out: np.ndarray) -> None:
    """Fill `out` (_FIELDS, ranks, instants), which begins as NaN. SNR and level are ratios of powers.

    The instants are positions among the rows of `frames`.
    """
    carriers, fmin, fmax, ranks = search.carriers, search.fmin, search.fmax, out.shape[1]
    for i in range(instants.number):
        row, remainder = divmod(instants.first + i * instants.step, instants.factor)
        now = _Between(row, row + (remainder > 0), remainder / instants.factor)
        floor = _LEAKAGE * _total_at(frames.total_power, now)
        variance = _total_at(frames.total_variance, now)
        found = 0
        upper = _band_at(frames.frequency, now, 0)
        for k in range(len(carriers) - 1):
            lower, upper = upper, _band_at(frames.frequency, now, k + 1)
            if not (lower >= carriers[k] and 0 < upper < carriers[k + 1]):
                continue
            above, below = np.log(lower / carriers[k]), np.log(carriers[k + 1] / upper)
            fraction = above / (above + below)
            f0 = carriers[k] * (carriers[k + 1] / carriers[k]) ** fraction
            snr = power = 0.0
            for band, weight in ((k, 1 - fraction), (k + 1, fraction)):
                # Interpolating the SNR, not the measure, lets the cleaner of the two bands decide.
                snr += weight / (abs(_band_at(frames.mix, now, band)) / search.calibration + LEAST_NOISE)
                power += weight * _band_at(frames.power, now, band) / 2
            if not (fmin / _RANGE_TOLERANCE <= f0 <= fmax * _RANGE_TOLERANCE and power > floor > 0):
                continue
            rank = found
            while rank > 0 and out[_SNR, rank - 1, i] < snr:  # weaker candidates move down a rank
                if rank < ranks:
                    for field in range(_FIELDS):
                        out[field, rank, i] = out[field, rank - 1, i]
                rank -= 1
            if rank < ranks:
                found = min(found + 1, ranks)
                out[_HZ, rank, i] = min(max(f0, fmin), fmax)
                out[_SNR, rank, i] = snr
                out[_LEVEL, rank, i] = power / max(variance, power)
                out[_PHASE, rank, i] = frames.phase[row, k] + search.radians_per_hz * f0 * remainder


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
        design = BankDesign(carriers, seconds, envelope, span)
        self._analysis = OctaveAnalysis(sr, design, step=self._step, downsample=downsample, with_phase=with_phase)
        self._search = _Search(carriers[1:], float(fmin), float(fmax), 2 * np.pi / sr, mix_at_0_db(envelope, span))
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
        return np.empty((_FIELDS, self._count, 0), np.float32)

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
        out = np.full((_FIELDS, self._count, ready - self._emitted), np.nan)
        first = self._emitted * self._hop - (rows - len(frames.power)) * self._step
        _fixed_points(frames, Instants(first, self._hop, out.shape[2], self._step), self._search, out)
        self._emitted = ready
        for ratios in (out[_SNR], out[_LEVEL]):
            ratios[:] = 10 * np.log10(ratios)
        out[_PHASE] -= 2 * np.pi * np.rint(out[_PHASE] / (2 * np.pi))
        return out.astype(np.float32)
