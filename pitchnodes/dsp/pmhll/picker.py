"""One pitch from a bank of locked loops."""

import math
from typing import NamedTuple

import numpy as np

from ..jit import kernel

# Chosen on synthesised speech, singing and instrument notes. Costs are in nats of a loop's residual.
RESIDUAL_FLOOR = 0.03  # residuals below this are all equally good
OCTAVE_COST = 0.2  # a loop at half the pitch locks just as well, so lower loops must be better to win
JUMP_COST = 0.02  # seconds of a one-nat advantage that pay for a jump to a distant loop
SMOOTHING = 0.004  # seconds over which residuals are averaged
PITCH_LAG = 1.5  # periods by which a loop's frequency trails the sound
LOCK_LAG = 1.0  # periods by which its residual does
VOICED_BELOW = 0.3  # the residual at which the odds are even
VOICING_SLOPE = 4.0


class _History(NamedTuple):
    """The frames that may still be needed. The first three are (frames, loops)."""

    f0: np.ndarray
    residuals: np.ndarray
    origins: np.ndarray  # the loop from which the cheapest path came
    leaders: np.ndarray  # the loop at which the cheapest of all paths ends


class LoopPath:
    """A Viterbi search over the loops that decides each frame ``delay`` frames later."""

    def __init__(self, centres: np.ndarray, rate: float, delay: int) -> None:
        loops = len(centres)
        # For each loop, those nearest to a fifth and a major third below it, and to a third and a fifth above.
        targets = np.log(centres[:, None] * [1 / 1.5, 1 / 1.25, 1.25, 1.5])
        self._neighbours = np.abs(targets[..., None] - np.log(centres)).argmin(axis=-1).astype(np.uint32)
        self._rate, self._delay = rate, delay
        self._smoothed = np.ones(loops, np.float32)
        self._totals = np.pad(np.zeros(loops, np.float32), 1, constant_values=np.inf)
        nothing = np.zeros((0, loops), np.float32)
        self._history = _History(nothing, nothing, nothing.astype(np.int32), np.zeros(0, np.int32))
        self._first = 0

    def add(self, f0: np.ndarray, hnr_db: np.ndarray) -> None:
        """Take the bank's next frames, shaped (loops, frames)."""
        f0 = np.ascontiguousarray(np.fmax(f0, 1e-3).T, np.float32)
        # The suppressive comb's share of the power, doubled: 0 for a perfect lock and 1 for noise.
        residuals = np.ascontiguousarray(2 / (1 + np.exp(np.fmin(hnr_db, 100) * (math.log(10) / 10))).T, np.float32)
        octaves, share = np.log2(f0), -math.expm1(-1 / (self._rate * SMOOTHING))
        _normalise(residuals, octaves, self._neighbours, share, self._smoothed)
        costs = np.log(residuals + RESIDUAL_FLOOR) - OCTAVE_COST * octaves
        new = _History(f0, residuals, *_advance(costs, octaves, np.float32(JUMP_COST * self._rate), self._totals))
        self._history = _History(*map(np.concatenate, zip(self._history, new, strict=True)))

    def decide(self, frames: np.ndarray, keep_from: int) -> np.ndarray:
        """Rows f0 and voicing probability for ``frames``. Frames before ``keep_from`` are then forgotten."""
        result = _decide(self._history, frames - self._first, self._delay, self._rate)
        drop = min(keep_from - self._first, len(self._history.f0))
        self._history = _History(*(values[drop:] for values in self._history))
        self._first += drop
        return result


@kernel
def _normalise(
    residuals: np.ndarray, octaves: np.ndarray, neighbours: np.ndarray, share: float, smoothed: np.ndarray
) -> None:
    """Smooth the residuals in place, and measure each against those of its neighbours.

    A slow wave is like itself at every short delay, so a lock counts only where loops beside it do not lock.
    """
    for frame in range(len(residuals)):
        row, at = residuals[frame], octaves[frame]
        for loop in range(len(row)):
            smoothed[loop] += np.float32(share) * (row[loop] - smoothed[loop])
        for loop in range(len(row)):
            lowest, lower = neighbours[loop, 0], neighbours[loop, 1]
            higher, highest = neighbours[loop, 2], neighbours[loop, 3]
            # At the ends of the range, and in a narrow one, a side has no loop far enough away.
            below = max(smoothed[lowest], smoothed[lower]) if at[loop] - at[lowest] > 0.25 else np.float32(1)
            above = max(smoothed[higher], smoothed[highest]) if at[highest] - at[loop] > 0.25 else np.float32(1)
            row[loop] = smoothed[loop] / min(below, above, np.float32(1))


@kernel
def _advance(
    costs: np.ndarray, octaves: np.ndarray, jump: np.float32, totals: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Extend the cheapest path to each loop, and return the origins and leaders of `_History`.

    ``totals`` is relative to the best, and has a spare cell at each end.
    """
    loops = costs.shape[1]
    origins, leaders = np.empty(costs.shape, np.int32), np.empty(len(costs), np.int32)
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
        leaders[frame] = leader
    return origins, leaders


@kernel
def _decide(history: _History, frames: np.ndarray, delay: int, rate: float) -> np.ndarray:
    f0, residuals, origins, leaders = history
    result, path = np.empty((2, len(frames)), np.float32), np.empty(delay + 1, np.int32)
    for index, frame in enumerate(frames):
        ahead = min(delay, len(f0) - 1 - frame)
        path[ahead] = leaders[frame + ahead]
        for k in range(ahead, 0, -1):
            path[k - 1] = origins[frame + k, path[k]]
        # The loops trail the sound, so what describes this frame lies a little later on the path.
        middle = ahead // 2
        period = rate / f0[frame + middle, path[middle]]
        lock = min(int(LOCK_LAG * period + SMOOTHING * rate + 0.5), ahead)
        centre = min(int(PITCH_LAG * period + 0.5), ahead)
        pitch = f0[frame + centre, path[centre]]
        # The loop oscillates around the pitch; a short mean removes that.
        total, count, reach = 0.0, 0, int(max(0.004 * rate, period))
        for k in range(max(centre - reach, 0), min(centre + reach, ahead) + 1):
            if abs(f0[frame + k, path[k]] - pitch) < 0.05 * pitch:
                total, count = total + f0[frame + k, path[k]], count + 1
        odds_against = (residuals[frame + lock, path[lock]] / VOICED_BELOW) ** VOICING_SLOPE
        result[0, index], result[1, index] = total / count if count else pitch, 1 / (1 + odds_against)
    return result
