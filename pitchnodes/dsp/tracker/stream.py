"""The tracker at any sample rate, hop, look-ahead and pitch range."""

import math
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pitchnodes.dsp.tracker import grid
from pitchnodes.dsp.tracker.core import Method
from pitchnodes.dsp.tracker.grid import HIGHEST, LOWEST, RATE
from pitchnodes.dsp.tracker.scale import CONFIDENCE, HNR, PITCH, SALIENCE, Scale
from pitchnodes.dsp.tracker.warm import start_helpers


class Speed(NamedTuple):
    """A core that hears the sound ``factor`` times as fast. It searches from ``lowest`` to ``highest`` Hz."""

    factor: Fraction
    lowest: float
    highest: float


# Further cores serve pitches beyond those that were learned. The one at half speed also hears up to twice as high,
# which a high tone needs if its fundamental is missing.
PLAIN = Speed(Fraction(1), LOWEST, HIGHEST)
FASTER = tuple(Speed(Fraction(factor), LOWEST / factor, HIGHEST / factor) for factor in (4, 16))
HALF = Speed(Fraction(1, 2), 1500.0, 2 * HIGHEST)
SLOWER = tuple(Speed(Fraction(1, factor), 700.0 * factor, HIGHEST * factor) for factor in (8, 32, 128, 512))
Row = tuple[int, int]  # a core, and a row of its results
LOWEST_PITCH = FASTER[-1].lowest
# These were set by hand, and no script searches them.
_HALF_FROM = 2200.0  # Hz of fmax
_CLEAN = 20.0  # dB of HNR; a lower pitch cannot explain such a sound better
_HALF_LEAD, _HALF_SURE = 0.15, 0.75  # the confidence that the core at half speed needs, over the others' and at all
_HANDICAP = 0.3  # by which a core may be less confident than the others, where they cannot hear its pitch


def speeds_for(fmin: float, fmax: float, sr: Fraction) -> list[Speed]:
    """The cores that a range needs. Of two that both hear a pitch, the earlier is the better judge."""
    speeds = [PLAIN] if fmax > LOWEST and fmin < HIGHEST else []
    speeds += [speed for speed in FASTER if fmin < 4 * speed.lowest and fmax > speed.lowest]
    if fmin < HALF.highest and fmax > (_HALF_FROM if sr > RATE else HIGHEST):
        speeds.append(HALF)
    return speeds + [speed for speed in SLOWER if fmax > speed.highest / 4 and fmin < speed.highest]


@lru_cache(maxsize=64)
def _shown_bins(searched: tuple[range, ...], factors: tuple[float, ...]) -> tuple[np.ndarray, tuple[Row, ...]]:
    """The pitches of the salience, and where each is read. Each core shows the bins that no better judge has."""
    rows: dict[int, Row] = {}
    for index, (bins, factor) in enumerate(zip(searched, factors, strict=True)):
        shift = round(grid.PER_OCTAVE * math.log2(factor))
        for row, position in enumerate(bins, SALIENCE):
            rows.setdefault(position - shift, (index, row))
    pitches = grid.to_hz(sorted(rows))
    pitches.flags.writeable = False
    return pitches, tuple(rows[position] for position in sorted(rows))


class Tracker:
    """Takes float32 samples at ``sr`` and gives (rows, frames), with the rows of `scale`.

    Frame k describes sample ``k * hop`` and comes out when the input reaches its time plus ``lookahead``.
    """

    def __init__(
        self, method: Method, *, sr: Fraction, hop: int, fmin: float, fmax: float, lookahead: float | None
    ) -> None:
        start_helpers()
        wanted = None if lookahead is None else Fraction(lookahead).limit_denominator(10**7)
        self._speeds, self._scales = speeds_for(fmin, fmax, sr) if method.any_source else [PLAIN], []
        for speed in self._speeds:
            factor = speed.factor
            limits = max(fmin, speed.lowest) * float(factor), min(fmax, speed.highest) * float(factor)
            own = method._replace(hnr=True) if speed is HALF else method
            self._scales.append(Scale(sr * factor, hop, wanted and wanted / factor, limits, own))
        longest = max(
            scale.longest_wait * speed.factor for speed, scale in zip(self._speeds, self._scales, strict=True)
        )
        self.lookahead = longest if wanted is None else min(wanted, longest)
        self.threshold = method.decisions.threshold
        self._hop, self._wait, self._received, self._sent = hop, math.ceil(self.lookahead * sr), 0, 0
        self._factors = [float(speed.factor) for speed in self._speeds]
        searched = tuple(scale.core.searched for scale in self._scales)
        self.pitches, rows = _shown_bins(searched, tuple(self._factors))
        self._salience_rows = rows if method.salience else ()

    def process(self, samples: np.ndarray) -> np.ndarray:
        self._received += len(samples)
        for scale in self._scales:
            scale.process(samples)
        return self._read((self._received - self._wait) // self._hop + 1)

    def flush(self) -> np.ndarray:
        for scale in self._scales:
            scale.flush()
        return self._read(self._received // self._hop + 1)

    def _read(self, stop: int) -> np.ndarray:
        start, self._sent = self._sent, max(stop, self._sent)
        if start == self._sent:
            return np.empty((SALIENCE + len(self._salience_rows), 0))
        results = [scale.read(start, self._sent) for scale in self._scales]
        for result, factor in zip(results, self._factors, strict=True):
            if factor != 1:
                result[PITCH] /= factor
        if len(results) == 1:
            return results[0]
        best = results[0][:SALIENCE]
        for speed, result in zip(self._speeds[1:], results[1:], strict=True):
            # A further core is seldom confident, and a live push is then spared the comparison.
            if np.count_nonzero(result[CONFIDENCE] > self.threshold):
                best = np.where(self._wins(speed, result, best), result[:SALIENCE], best)
        if not self._salience_rows:
            return best
        return np.vstack([best, *(results[index][row] for index, row in self._salience_rows)])

    def _wins(self, speed: Speed, own: np.ndarray, best: np.ndarray) -> np.ndarray:
        """Where a further core overrules those before it."""
        if speed is HALF:
            unopposed = (best[CONFIDENCE] < own[CONFIDENCE] - _HALF_LEAD) | (best[PITCH] > HALF.lowest)
            clean = own[HNR] > _CLEAN
            needed = np.where(clean | (own[PITCH] > HIGHEST), self.threshold, _HALF_SURE)
            return (unopposed | clean) & (own[CONFIDENCE] > needed)
        below, above = own[PITCH] < 1.01 * 4 * speed.lowest, 1.01 * own[PITCH] > speed.highest / 4
        beyond = below if speed in FASTER else above
        return beyond & (own[CONFIDENCE] > np.maximum(self.threshold, best[CONFIDENCE] - _HANDICAP))
