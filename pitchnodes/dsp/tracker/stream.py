"""The tracker at any sample rate, hop, look-ahead and pitch range."""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from pitchnodes.dsp.jit import kernel
from pitchnodes.dsp.resample import Resampler
from pitchnodes.dsp.tape import Tape
from pitchnodes.dsp.tracker import grid
from pitchnodes.dsp.tracker.combiner import Weights, load_weights
from pitchnodes.dsp.tracker.core import CONFIDENCE, FULL_DELAY, HNR, PITCH, SALIENCE, Core
from pitchnodes.dsp.tracker.decide import Settings
from pitchnodes.dsp.tracker.grid import HIGHEST, LOWEST, RATE, STEP

# Further cores hear the sound sped up, for pitches below those that were learned, or slowed down. The slowed
# one also hears up to twice as high, which a high tone needs if its fundamental is missing.
PLAIN, SPED_UP, SLOWED = Fraction(1), Fraction(4), Fraction(1, 2)
LOWEST_PITCH, HIGHEST_PITCH = LOWEST / SPED_UP, HIGHEST / SLOWED
SLOWED_FROM, SLOWED_FMAX = 1500.0, 2200.0  # Hz: its lowest pitch, and the fmax above which it runs
DC_CORNER = 8.0  # Hz
_CLEAN = 20.0  # dB of HNR; a lower pitch cannot explain such a sound better
_ATTENUATION = 60.0
_BLOCK = 1 << 17  # samples at the core's rate that are taken at once


@kernel
def _remove_offset(x: np.ndarray, keep: float, state: np.ndarray) -> np.ndarray:
    """A first-order high-pass that takes the first sample as the offset, so that a constant is silence."""
    out = np.empty(len(x), np.float32)
    before, value = state[0], state[1]
    if np.isnan(before) and len(x):
        before = x[0]
    for n in range(len(x)):
        value = keep * value + (x[n] - before + 1e-30)
        before = x[n]
        out[n] = value if abs(value) > 1e-15 else 0.0  # nothing downstream meets denormal numbers
    state[0], state[1] = before, value
    return out


def _resampler(sr: Fraction) -> Resampler:
    """The sharpest filter that reaches no further than the grid's delay; or 16 samples, at low rates."""
    reach = max(16, 4 * math.floor(grid.DELAY * sr / RATE / 4))
    transition = (_ATTENUATION - 7.95) / (2 * 2.285 * np.pi * (reach - 0.5) * min(1.0, float(RATE / sr)))
    return Resampler(RATE / sr, passband=1 - transition, attenuation=_ATTENUATION)


class _Scale:
    """One core, with the way from the input to its grid and from there to the output's frames."""

    def __init__(
        self, sr: Fraction, hop: int, lookahead: Fraction | None, limits: tuple[float, float], **options: Any
    ) -> None:
        self._stride = hop * Fraction(RATE, STEP) / sr  # core frames for each output frame
        self._resampler = None if sr == RATE else _resampler(sr)
        needed = math.ceil(self._resampler.reach * RATE / sr) if self._resampler else 0
        # An output between two frames waits for the later one; with less look-ahead it holds the earlier.
        wait = STEP if self._stride.denominator > 1 else 0
        full = FULL_DELAY * STEP + wait + max(0, needed - grid.DELAY)
        budget = full if lookahead is None else min(full, math.floor(lookahead * RATE))
        self._interpolate = budget >= wait
        delay, spare = divmod(budget - wait * self._interpolate, STEP)
        lag = max(grid.DELAY, needed - spare)
        self.longest_wait = Fraction(full, RATE)
        top = 0.49 * min(float(sr), RATE)
        self.core = Core(*limits, delay=min(delay, FULL_DELAY), lag=lag, top=top, **options)
        self._keep, self._state = math.exp(-2 * np.pi * DC_CORNER / sr), np.array([np.nan, 0.0])
        self._block = max(1, int(_BLOCK * sr / RATE))
        self._frames = Tape(0, 0, (self.core.n_rows,))
        self._frames.append(self.core.process(np.zeros(lag, np.float32)))

    def process(self, samples: np.ndarray) -> None:
        for start in range(0, len(samples), self._block):
            x = _remove_offset(samples[start : start + self._block], self._keep, self._state)
            self._frames.append(self.core.process(self._resampler.process(x[None])[0] if self._resampler else x))

    def flush(self) -> None:
        if self._resampler:
            self._frames.append(self.core.process(self._resampler.flush()[0]))
        self._frames.append(self.core.flush())

    def read(self, start: int, stop: int, threshold: float) -> np.ndarray:
        """Output frames ``start`` to ``stop``."""
        up, down = self._stride.numerator, self._stride.denominator
        first, remainder = divmod(start * up, down)
        index, part = np.divmod(remainder + np.arange(stop - start) * up, down)
        frames = self._frames.read(first, self._frames.stop)
        out = frames[:, index]
        if down > 1 and self._interpolate:
            share, later = part / down, frames[:, index + (part > 0)]
            nearest = np.where(share > 0.5, later, out)
            voiced = np.minimum(out[CONFIDENCE], later[CONFIDENCE]) > threshold
            glides = voiced & (np.abs(np.log2(later[PITCH] / out[PITCH])) < 0.2)
            out += share * (later - out)
            for row in (PITCH, CONFIDENCE):
                out[row] = np.where(glides, out[row], nearest[row])
        self._frames.forget(stop * up // down)
        return out


class Tracker:
    """Takes float32 samples at ``sr`` and gives (rows, frames), with the rows of `core`.

    Frame k describes sample ``k * hop`` and comes out when the input reaches its time plus ``lookahead``.
    Other options go to `Core`.
    """

    def __init__(
        self,
        *,
        sr: Fraction,
        hop: int,
        fmin: float,
        fmax: float,
        lookahead: float | None,
        salience: bool = False,
        weights: Weights | None = None,
        settings: Settings | None = None,
        **options: Any,
    ) -> None:
        settings = settings or Settings()
        options |= {"weights": weights or load_weights(), "settings": settings, "salience": salience}
        wanted = None if lookahead is None else Fraction(lookahead).limit_denominator(10**7)
        self._scales: dict[Fraction, _Scale] = {}
        for speed, used, lowest, highest in (
            (PLAIN, fmax > LOWEST and fmin < HIGHEST, LOWEST, HIGHEST),
            (SPED_UP, fmin < LOWEST, LOWEST_PITCH, HIGHEST / SPED_UP),
            (SLOWED, fmax > SLOWED_FMAX and sr > RATE or fmax > HIGHEST, SLOWED_FROM, HIGHEST_PITCH),
        ):
            if used:
                limits = max(fmin, lowest) * speed, min(fmax, highest) * speed
                own = options | {"hnr": True} if speed == SLOWED else options
                self._scales[speed] = _Scale(sr * speed, hop, wanted and wanted / speed, limits, **own)
        longest = max(scale.longest_wait * speed for speed, scale in self._scales.items())
        self.lookahead = longest if wanted is None else min(wanted, longest)
        self.threshold = settings.threshold
        self._hop, self._wait, self._received, self._sent = hop, self.lookahead * sr, 0, 0
        # Each core shows the bins that no preferred one has; all lie on one grid.
        rows: dict[int, tuple[Fraction, int]] = {}
        for speed, scale in self._scales.items():
            for row, position in enumerate(scale.core.searched, SALIENCE):
                rows.setdefault(position - round(grid.PER_OCTAVE * math.log2(speed)), (speed, row))
        self.pitches = grid.to_hz(sorted(rows))
        self._salience_rows = [rows[position] for position in sorted(rows)] if salience else []

    def process(self, samples: np.ndarray) -> np.ndarray:
        self._received += len(samples)
        for scale in self._scales.values():
            scale.process(samples)
        return self._read((self._received - self._wait) // self._hop + 1)

    def flush(self) -> np.ndarray:
        for scale in self._scales.values():
            scale.flush()
        return self._read(self._received // self._hop + 1)

    def _read(self, stop: int) -> np.ndarray:
        start, self._sent = self._sent, max(stop, self._sent)
        results = {speed: scale.read(start, self._sent, self.threshold) for speed, scale in self._scales.items()}
        for speed, result in results.items():
            result[PITCH] /= float(speed)
        best = next(iter(results.values()))
        if len(results) == 1:
            return best
        best = best[:SALIENCE]
        if (low := results.get(SPED_UP)) is not None:
            wins = (low[PITCH] < 1.01 * LOWEST) & (low[CONFIDENCE] > np.maximum(self.threshold, best[CONFIDENCE] - 0.3))
            best = np.where(wins, low[:SALIENCE], best)
        if (high := results.get(SLOWED)) is not None:
            unopposed = (best[CONFIDENCE] < high[CONFIDENCE] - 0.15) | (best[PITCH] > SLOWED_FROM)
            clean = high[HNR] > _CLEAN
            needed = np.where(clean | (high[PITCH] > HIGHEST), self.threshold, 0.75)
            best = np.where((unopposed | clean) & (high[CONFIDENCE] > needed), high[:SALIENCE], best)
        return np.vstack([best, *(results[speed][row] for speed, row in self._salience_rows)])
