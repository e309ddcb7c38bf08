"""One core, with the way from the input to its grid and from there to the output's frames."""

import copy
import math
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pitchnodes.dsp import kaiser
from pitchnodes.dsp.jit import kernel
from pitchnodes.dsp.resample import Resampler
from pitchnodes.dsp.tracker import decide, grid
from pitchnodes.dsp.tracker.combiner import FULL_DELAY
from pitchnodes.dsp.tracker.core import INSIDE, NEAR, OCTAVE, SHARES, VOICING, Core, Method
from pitchnodes.dsp.tracker.grid import RATE, STEP
from pitchnodes.dsp.tracker.offset import OffsetRemover
from pitchnodes.dsp.tracker.refine import Refiner

# Rows of the result. CONFIDENCE is the probability that the frame is voiced and near PITCH.
# The salience of each searched bin follows, if asked for.
PITCH, PROBABILITY, CONFIDENCE, HNR, SALIENCE = range(5)
# These were set by hand, and no script searches them.
DC_CORNER = 8.0  # Hz; a third of the lowest pitch that was learned
LEEWAY = 2 ** (20 / 1200)  # a pitch this near to the range is taken to be at its edge
_ATTENUATION = 60.0  # dB, of the resampler; more would need a longer reach
_BLOCK = 1 << 17  # samples at the core's rate that are taken at once
_SURE_HNR = 30.0  # dB of HNR, above which a frame grows sure to be voiced
_GLIDE = 0.2  # octaves; neighbouring frames that lie further apart are not interpolated


@kernel(allocates=False)
def conclude(
    frames: np.ndarray, spacings: np.ndarray, limits: tuple[float, float], any_source: bool, out: np.ndarray
) -> None:
    """Fill the rest of ``out``, given the core's ``frames`` and the measured pitch and HNR."""
    low, high = limits
    for n in range(len(spacings)):
        pitch, voicing, near, inside = out[PITCH, n], frames[VOICING, n], frames[NEAR, n], frames[INSIDE, n]
        if any_source and spacings[n]:  # the network may take a clean tone's first half second for background
            voicing = max(voicing, min((out[HNR, n] - _SURE_HNR) / 10, decide.SURE))
        if pitch * LEEWAY < low or pitch * max(spacings[n], 1) > high * LEEWAY:
            near, inside = 0.0, max(inside - near, 0.0)
        out[PITCH, n] = min(max(pitch, low), high)
        out[PROBABILITY, n] = min(voicing * inside, 1.0)
        out[CONFIDENCE, n] = voicing * near
        for row in range(len(out) - SALIENCE):
            out[SALIENCE + row, n] = voicing * frames[SHARES + row, n]


@lru_cache(maxsize=32)
def _resampler(sr: Fraction) -> Resampler:
    """The sharpest filter that reaches no further than the grid's delay; or 16 samples, at low rates."""
    reach = max(16, 4 * math.floor(grid.DELAY * sr / RATE / 4))
    transition = kaiser.reach_for(_ATTENUATION, min(1.0, float(RATE / sr)) / 2) / (reach - 0.5)
    return Resampler(RATE / sr, passband=1 - transition, attenuation=_ATTENUATION)


class _Timing(NamedTuple):
    """How a look-ahead is spent."""

    stride: Fraction  # samples at the core's rate for each output frame
    interpolate: bool
    delay: int  # of the core, in its frames
    early: int  # samples by which a frame's evidence ends before its time
    reach: int  # samples that the refiner may look ahead
    longest_wait: Fraction  # seconds; more look-ahead does not help


@lru_cache(maxsize=64)
def _timing(sr: Fraction, hop: int, lookahead: Fraction | None) -> _Timing:
    stride, needed = hop * RATE / sr, 0 if sr == RATE else math.ceil(_resampler(sr).reach * RATE / sr)
    # An output between two frames waits for the later one; with less look-ahead it holds the earlier.
    wait = STEP if stride % STEP else 0
    full = FULL_DELAY * STEP + wait + max(0, needed - grid.DELAY)
    budget = full if lookahead is None else min(full, math.floor(lookahead * RATE))
    interpolate = 0 < wait <= budget
    delay, spare = divmod(budget - wait * interpolate, STEP)
    early = max(grid.DELAY, needed - spare)
    return _Timing(stride, interpolate, min(delay, FULL_DELAY), early, budget - needed, Fraction(full, RATE))


class Scale:
    """Tracks ``limits`` in sound that it takes to be at ``sr``. Any other rate than the true one shifts all pitches."""

    def __init__(
        self, sr: Fraction, hop: int, lookahead: Fraction | None, limits: tuple[float, float], method: Method
    ) -> None:
        self._limits, self._method = (float(limits[0]), float(limits[1])), method
        timing = _timing(sr, hop, lookahead)
        self._up, self._down = timing.stride.as_integer_ratio()
        self._interpolate, self.longest_wait = timing.interpolate, timing.longest_wait
        self._resampler = None if sr == RATE else copy.deepcopy(_resampler(sr))
        self.core = Core(*limits, timing.delay, timing.early, method)
        self._refiner = Refiner(
            rate=RATE,
            top=0.49 * min(float(sr), RATE),
            lowest=limits[0] / 1.2,
            reach=timing.reach,
            step=self._up / self._down,
            tolerance=method.decisions.tolerance,
        )
        self._offset = OffsetRemover(DC_CORNER / float(sr))
        self._block = max(1, int(_BLOCK * float(sr) / RATE))

    def process(self, samples: np.ndarray) -> None:
        for start in range(0, len(samples), self._block):
            centred = self._offset.process(samples[start : start + self._block])
            self._analyse(self._resampler.process(centred[None])[0] if self._resampler else centred)

    def flush(self) -> None:
        if self._resampler:
            self._analyse(self._resampler.flush()[0])
        self.core.flush()

    def read(self, start: int, stop: int) -> np.ndarray:
        """Output frames ``start`` to ``stop``. Only these are measured, so a long hop costs less."""
        first, remainder = divmod(start * self._up, self._down * STEP)
        ticks, upcoming = remainder + np.arange(stop - start) * self._up, stop * self._up // self._down
        frames = self._at(self.core.read(first, upcoming // STEP), ticks)
        out = self._measure(frames, first * STEP + ticks // self._down)
        self._refiner.forget(upcoming)
        return out

    def _analyse(self, samples: np.ndarray) -> None:
        self._refiner.append(samples)
        self.core.process(samples)

    def _at(self, frames: np.ndarray, ticks: np.ndarray) -> np.ndarray:
        """The core's frames at the output's times, which count fractions of a sample from the first."""
        index, part = np.divmod(ticks, self._down * STEP)
        earlier = frames.take(index, axis=1)
        if not self._interpolate:
            return earlier
        share, later = part / (self._down * STEP), frames.take(index + (part > 0), axis=1)
        least = np.minimum(earlier[VOICING] * earlier[NEAR], later[VOICING] * later[NEAR])
        glides = (least > self._method.decisions.threshold) & (np.abs(later[OCTAVE] - earlier[OCTAVE]) < _GLIDE)
        return np.ascontiguousarray(earlier + np.where(glides, share, share > 0.5) * (later - earlier))

    def _measure(self, frames: np.ndarray, places: np.ndarray) -> np.ndarray:
        out = np.zeros((SALIENCE + len(frames) - SHARES, len(places)))
        pitch, voicing = np.exp2(frames[OCTAVE], out=out[PITCH]), frames[VOICING]
        possible = voicing * frames[NEAR] > decide.POSSIBLE
        spacings = self._refiner.refine(places, pitch, possible)
        if self._method.hnr:
            out[HNR] = self._refiner.harmonicity(places, pitch)
        elif self._method.any_source and np.count_nonzero(doubtful := possible & (voicing < decide.SURE)):
            out[HNR, doubtful] = self._refiner.harmonicity(places[doubtful], pitch[doubtful])
        conclude(frames, spacings, self._limits, self._method.any_source, out)
        return out
