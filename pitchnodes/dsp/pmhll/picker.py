"""One pitch from a bank of locked loops."""

import math
from typing import NamedTuple

import numpy as np

from ..jit import kernel


class Costs(NamedTuple):
    """Chosen on synthesised speech, singing and instrument notes. Costs are in nats of a loop's residual."""

    floor: float = 0.03  # residuals below this are all equally good
    octave: float = 0.2  # a loop at half the pitch locks just as well, so lower loops must be better to win
    jump: float = 0.02  # seconds of a one-nat advantage that pay for a jump to a distant loop
    smoothing: float = 0.004  # seconds over which residuals are averaged
    pitch_lag: float = 1.5  # periods by which a loop's frequency trails the sound
    lock_lag: float = 1.0  # periods by which its residual does
    voiced_below: float = 0.3
    voicing_slope: float = 4.0


class Picker:
    """A Viterbi search over the loops that decides each frame ``delay`` frames later."""

    def __init__(self, centres: np.ndarray, rate: float, delay: int, costs: Costs = Costs()) -> None:  # noqa: B008
        loops = len(centres)
        # For each loop, those nearest to a major third and a fifth below and above it.
        targets = np.log(centres[:, None] * [1 / 1.5, 1 / 1.25, 1.25, 1.5])
        self._witnesses = np.abs(targets[..., None] - np.log(centres)).argmin(axis=-1).astype(np.uint32)
        self.rate, self.delay, self.costs = rate, delay, costs
        self._residual = np.ones(loops, np.float32)
        self._totals = np.pad(np.zeros(loops, np.float32), 1, constant_values=np.inf)
        self._f0, self._residuals = np.zeros((2, 0, loops), np.float32)
        self._origins = np.zeros((0, loops + 1), np.int32)  # the last column is the best loop of the frame
        self._first = 0

    @property
    def received(self) -> int:
        return self._first + len(self._f0)

    def add(self, f0: np.ndarray, hnr_db: np.ndarray) -> None:
        """Take the bank's next frames, shaped (loops, frames)."""
        f0 = np.ascontiguousarray(np.fmax(f0, 1e-3).T, np.float32)
        # The suppressive comb's share of the power, doubled: 0 for a perfect lock and 1 for noise.
        residuals = np.ascontiguousarray(2 / (1 + np.exp(np.fmin(hnr_db, 100) * (math.log(10) / 10))).T, np.float32)
        origins = np.empty((len(f0), f0.shape[1] + 1), np.int32)
        octaves, share = np.log2(f0), -math.expm1(-1 / (self.rate * self.costs.smoothing))
        _normalise(residuals, octaves, self._witnesses, share, self._residual)
        costs = np.log(residuals + self.costs.floor) - self.costs.octave * octaves
        _advance(costs, octaves, np.float32(self.costs.jump * self.rate), self._totals, origins)
        self._f0 = np.concatenate([self._f0, f0])
        self._residuals = np.concatenate([self._residuals, residuals])
        self._origins = np.concatenate([self._origins, origins])

    def decide(self, frames: np.ndarray, keep_from: int) -> np.ndarray:
        """Rows f0 and voicing probability for ``frames``. Frames before ``keep_from`` are then forgotten."""
        result = _decide(
            frames - self._first, self.delay, self._f0, self._residuals, self._origins, self.rate, self.costs
        )
        drop = min(keep_from, self.received) - self._first
        self._f0, self._residuals, self._origins = self._f0[drop:], self._residuals[drop:], self._origins[drop:]
        self._first += drop
        return result


@kernel
def _normalise(
    residuals: np.ndarray, octaves: np.ndarray, witnesses: np.ndarray, share: float, smoothed: np.ndarray
) -> None:
    """Smooth the residuals in place, and measure each against those of its witnesses.

    A slow wave is like itself at every short delay, so a lock counts only where loops beside it do not lock.
    """
    for frame in range(len(residuals)):
        row, at = residuals[frame], octaves[frame]
        for loop in range(len(row)):
            smoothed[loop] += np.float32(share) * (row[loop] - smoothed[loop])
        for loop in range(len(row)):
            a, b, c, d = witnesses[loop, 0], witnesses[loop, 1], witnesses[loop, 2], witnesses[loop, 3]
            # At the ends of the range, and in a narrow one, a side has no loop far enough away.
            below = max(smoothed[a], smoothed[b]) if at[loop] - at[a] > 0.25 else np.float32(1)
            above = max(smoothed[c], smoothed[d]) if at[d] - at[loop] > 0.25 else np.float32(1)
            row[loop] = smoothed[loop] / min(below, above, np.float32(1))


@kernel
def _advance(costs: np.ndarray, octaves: np.ndarray, jump: np.float32, totals: np.ndarray, origins: np.ndarray) -> None:
    """Extend the cheapest path to each loop. ``totals`` is relative to the best, and has a spare cell at each end."""
    loops = costs.shape[1]
    reached, at = np.empty(loops, np.float32), np.zeros(loops + 2, np.float32)
    leader = np.int32(np.argmin(totals) - 1)
    for frame in range(len(costs)):
        for loop in range(loops):
            at[loop + 1] = octaves[frame, loop]
        for loop in range(loops):
            # A gliding pitch passes from loop to loop, so a step to a neighbour costs only by its size.
            below = totals[loop] + (jump + jump) * abs(at[loop + 1] - at[loop])
            above = totals[loop + 2] + (jump + jump) * abs(at[loop + 2] - at[loop + 1])
            total = min(totals[loop + 1], below, above, jump)
            origin = loop - 1 if total == below else loop + 1 if total == above else leader
            origins[frame, loop] = loop if total == totals[loop + 1] else origin
            reached[loop] = total + costs[frame, loop]
        best, leader = reached[0], np.int32(0)
        for loop in range(loops):
            if reached[loop] < best:
                best, leader = reached[loop], np.int32(loop)
        for loop in range(loops):
            totals[loop + 1] = reached[loop] - best
        origins[frame, loops] = leader


@kernel
def _decide(
    frames: np.ndarray,
    delay: int,
    f0: np.ndarray,
    residuals: np.ndarray,
    origins: np.ndarray,
    rate: float,
    costs: Costs,
) -> np.ndarray:
    result, path = np.empty((2, len(frames)), np.float32), np.empty(delay + 1, np.int32)
    for index, frame in enumerate(frames):
        ahead = min(delay, len(f0) - 1 - frame)
        path[ahead] = origins[frame + ahead, -1]
        for k in range(ahead, 0, -1):
            path[k - 1] = origins[frame + k, path[k]]
        # The loops trail the sound, so what describes this frame lies a little later on the path.
        middle = ahead // 2
        period = rate / f0[frame + middle, path[middle]]
        lock = min(int(costs.lock_lag * period + costs.smoothing * rate + 0.5), ahead)
        centre = min(int(costs.pitch_lag * period + 0.5), ahead)
        pitch = f0[frame + centre, path[centre]]
        # The loop oscillates around the pitch; a short mean removes that.
        total, count, reach = 0.0, 0, int(max(0.004 * rate, period))
        for k in range(max(centre - reach, 0), min(centre + reach, ahead) + 1):
            if abs(f0[frame + k, path[k]] - pitch) < 0.05 * pitch:
                total, count = total + f0[frame + k, path[k]], count + 1
        odds_against = (residuals[frame + lock, path[lock]] / costs.voiced_below) ** costs.voicing_slope
        result[0, index], result[1, index] = total / count if count else pitch, 1 / (1 + odds_against)
    return result
