"""Evidence, network and path on their own grid: 16 kHz in, a frame every 10 ms out."""

from typing import NamedTuple

import numpy as np

from pitchnodes.dsp.products import rounded_up
from pitchnodes.dsp.simd import LANES
from pitchnodes.dsp.tape import Tape
from pitchnodes.dsp.tracker import decide, grid
from pitchnodes.dsp.tracker.combiner import Combiner, Model, Predictions
from pitchnodes.dsp.tracker.decide import Decisions
from pitchnodes.dsp.tracker.evidence import EvidenceBank
from pitchnodes.dsp.tracker.grid import STEP
from pitchnodes.dsp.tracker.path import PeakPath

# Rows of a core's frames: log2 of the pitch, the probability near it and that in the range if the frame is voiced,
# and the probability of voicing. If asked for, that of each searched bin follows, again if the frame is voiced.
OCTAVE, NEAR, INSIDE, VOICING, SHARES = range(5)
PATH_DELAY = 30  # frames after which the best path has settled
SETTLING = 30  # frames of digital silence after which the network rests
BATCH = 32 * LANES  # frames at once: enough to amortise Python, and few enough for the processor's cache
_OCTAVES = np.log2(grid.to_hz(range(grid.N_BINS)))


class Method(NamedTuple):
    """How to track, and what to work out besides the pitch."""

    models: tuple[Model, ...]
    decisions: Decisions = Decisions()
    any_source: bool = True  # whether whatever has a period counts, or only what the network knows
    hnr: bool = False
    salience: bool = False


class Core:
    """Frame k's evidence ends at sample ``160 k - early``. The frame is finished ``160 delay`` samples later."""

    def __init__(self, fmin: float, fmax: float, delay: int, early: int, method: Method) -> None:
        self._bins = bins = grid.cover(fmin, fmax)
        self.searched = grid.searched(fmin, fmax)
        own = range(self.searched.start - bins.start, self.searched.stop - bins.start)
        inside = range(max(own.start - 1, 0), min(own.stop + 1, len(bins)))  # a peak at the edge spills over
        self._inside = inside[0], inside[-1]
        self._shown = slice(own.start, own.stop if method.salience else own.start)
        self.n_rows = SHARES + self._shown.stop - self._shown.start
        self._bank, self._combiner = EvidenceBank(bins), Combiner(method.models, len(bins), delay)
        path_delay = min(PATH_DELAY, delay - self._combiner.pitch_delay)
        decisions = method.decisions
        if not path_delay:
            decisions = decisions._replace(
                jump_cost=decisions.greedy_jump_cost, max_jump_cost=decisions.greedy_jump_cost
            )
        # A peak just outside is followed too, so that what it spills into the range can be discounted.
        followed = range(max(inside.start - 1, 0), min(inside.stop + 1, len(bins)))
        self._path = PeakPath(_OCTAVES[bins.start : bins.stop], followed, path_delay, decisions)
        self._waiting = np.zeros(STEP + early, np.float32)
        self._silent = self._rested = 0  # frames of silence in a row, and how many of them were not analysed
        # Path and voicing come later than the other rows, and are written into the frames as they do.
        self._frames = Tape(0, 0, (self.n_rows,))
        self._chosen = self._judged = self._unstored = 0

    def process(self, samples: np.ndarray) -> None:
        """Take float32 samples."""
        waiting = np.concatenate([self._waiting, samples])
        count = len(waiting) // STEP
        self._waiting = waiting[count * STEP :].copy()
        steps = waiting[: count * STEP].reshape(count, STEP)
        if not count:
            return
        for start, stop, resting in self._stretches(steps):
            if resting:
                self._rested += stop - start
                self._combiner.repeat(stop - start)
                continue
            self._bank.rest(self._rested)
            self._rested = 0
            batches = -(-(stop - start) // BATCH)
            size = rounded_up(-(-(stop - start) // batches), LANES)
            for first in range(start, stop, size):
                self._evidence = self._bank.process(steps[first : min(first + size, stop)].ravel())
                self._combiner.process(self._evidence)
        self._unstored += count
        if self._unstored > BATCH:  # fewer wait until they are read, so a short clip is concluded in one go
            self._store(self._combiner.predictions())

    def flush(self) -> None:
        """Finish the frames up to two past the end. The last evidence is held, as silence would end the pitch early."""
        self.process(np.empty(0, np.float32))  # even a stream without samples has a frame
        if self._combiner.pitch_delay:
            self._combiner.process(self._evidence.held(self._combiner.pitch_delay))
        self._combiner.repeat(2)
        self._store(self._combiner.predictions(ended=True))
        self._store_path(self._path.flush())

    def read(self, start: int, keep_from: int) -> np.ndarray:
        """(rows, frames) from ``start`` to the last that is finished. Those before ``keep_from`` are not read again."""
        if self._unstored:
            self._store(self._combiner.predictions())
        stop = min(self._chosen, self._judged)
        self._frames.forget(min(keep_from, stop))
        return self._frames.read(start, stop)

    def _stretches(self, steps: np.ndarray) -> list[tuple[int, int, bool]]:
        """Each run of frames to analyse, and each in which the sound has long been digital silence."""
        most_silent = self._silent + len(steps) - np.count_nonzero(steps[:, -1])
        if steps[-1, -1] and most_silent <= SETTLING:
            self._silent = 0
            return [(0, len(steps), False)]
        frames = np.arange(len(steps))
        silent = frames - np.maximum.accumulate(np.where(steps.any(axis=1), frames, -1 - self._silent))
        self._silent, resting = int(silent[-1]), silent > SETTLING
        edges = [0, *(np.flatnonzero(np.diff(resting)) + 1).tolist(), len(steps)]
        return [(start, stop, bool(resting[start])) for start, stop in zip(edges, edges[1:], strict=False)]

    def _store(self, predictions: Predictions) -> None:
        self._unstored = 0
        count, judged = len(predictions.sites), len(predictions.voicing)
        column, frames = self._frames.extend(count), self._frames.data
        shares, logits = np.zeros((count, len(self._bins)), np.float32), np.ascontiguousarray(predictions.pitch)
        decide.softmax(predictions.sites, logits, *self._inside, shares, frames[INSIDE, column:])
        if self.n_rows > SHARES:
            frames[SHARES:, column : column + count] = shares[:, self._shown].T
        decide.sigmoid(np.ascontiguousarray(predictions.voicing), frames[VOICING, self._judged - self._frames.origin :])
        self._judged += judged
        self._store_path(self._path.process(shares))

    def _store_path(self, chosen: np.ndarray) -> None:
        self._frames.read(self._chosen, self._chosen + chosen.shape[1])[OCTAVE : NEAR + 1] = chosen
        self._chosen += chosen.shape[1]
