"""The tracker on its own grid: 16 kHz in, a frame every 10 ms out."""

import math

import numpy as np

from pitchnodes.dsp.tape import Tape
from pitchnodes.dsp.tracker import decide, grid, refine
from pitchnodes.dsp.tracker.combiner import Combiner, Weights
from pitchnodes.dsp.tracker.evidence import EvidenceBank
from pitchnodes.dsp.tracker.grid import STEP
from pitchnodes.dsp.viterbi import PathDecoder

# Rows of the result; the salience of each searched bin follows, if asked for.
PITCH, PROBABILITY, CONFIDENCE, HNR, SALIENCE = range(5)
FULL_DELAY = Combiner.FULL_DELAY
PATH_DELAY = 30  # frames after which the best path has settled
SETTLING = 10  # frames of silence after which the evidence no longer changes
BATCH_BINS = 144 * 80  # frames times bins that are worked on at once
_PAST = refine.LONGEST + 64


class Core:
    """Gives frame k once it has ``160 (k + delay)`` samples. The frame describes sample ``160 k + lag``.

    CONFIDENCE is the probability that the frame is voiced and near PITCH. ``top`` is the highest frequency
    that the samples hold.
    """

    def __init__(
        self,
        fmin: float,
        fmax: float,
        *,
        delay: int,
        weights: Weights,
        settings: decide.Settings,
        lag: int,
        top: float,
        hnr: bool = False,
        salience: bool = False,
        bank: type[EvidenceBank] = EvidenceBank,
    ) -> None:
        self._limits, self._bins, self._settings = (fmin, fmax), grid.cover(fmin, fmax), settings
        low = max(math.floor(grid.to_bins(fmin) + 0.25), self._bins.start)
        self.searched = range(low, min(math.ceil(grid.to_bins(fmax) - 0.25) + 1, self._bins.stop))
        self._evidence, self._combiner = bank(self._bins), Combiner(weights, delay)
        self._path = PathDecoder(
            decide.N_CANDIDATES,
            delay=min(PATH_DELAY, delay - self._combiner.pitch_delay),
            jump_cost=settings.jump_cost,
            max_jump_cost=settings.max_jump_cost,
            switch_cost=0,
        )
        self._lag, self._reach, self._top, self._hnr = lag, delay * STEP - lag, top, hnr
        self._shown = len(self.searched) if salience else 0
        self.n_rows = SALIENCE + self._shown
        self._samples = Tape(-_PAST, 0, dtype=np.float32)
        self._heard = -STEP  # frame 0 ends where the samples begin
        # For each frame not yet handed out: the candidates, the probability in range, and the salience.
        self._peaks = Tape(0, 0, (2 * decide.N_CANDIDATES + 1 + self._shown,))
        self._choices, self._voicing = Tape(0, 0, dtype=np.int64), Tape(0, 0)
        self._delay, self._done, self._measured = delay, 0, np.ones(1)

    def process(self, samples: np.ndarray) -> np.ndarray:
        """Take float32 samples, and return (rows, frames)."""
        self._samples.append(samples)
        self._listen(self._samples.stop)
        return self._finish(self._samples.stop // STEP + 1 - self._delay)

    def flush(self) -> np.ndarray:
        """The remaining frames, up to two past the end."""
        stop = self._samples.stop // STEP + 3
        end = (stop + self._combiner.pitch_delay + SETTLING) * STEP
        self._samples.append(np.zeros(end - self._samples.stop, np.float32))
        self._listen(end)
        self._voicing.append(decide.sigmoid(self._combiner.coast()))
        self._choices.append(self._path.flush())
        return self._finish(stop)

    def _listen(self, stop: int) -> None:
        low, high = self.searched[0] - self._bins.start, self.searched[-1] - self._bins.start
        while waiting := (stop - self._heard) // STEP:
            count = math.ceil(waiting / math.ceil(waiting * len(self._bins) / BATCH_BINS))
            block = self._samples.read(self._heard, self._heard + count * STEP)
            self._heard += count * STEP
            pitch, voicing = self._combiner.process(self._evidence.process(block))
            self._voicing.append(decide.sigmoid(voicing))
            shares, peaks = decide.softmax(pitch), np.empty((2, decide.N_CANDIDATES, len(pitch)))
            decide.candidates(shares, low, high, peaks)
            inside = shares[:, max(low - 1, 0) : high + 2].sum(axis=1)
            self._peaks.append(np.vstack([*peaks, inside, shares[:, low : low + self._shown].T]))
            # The offset keeps the path among the candidates, as voicing is decided apart from it.
            scores = 100 + np.log(peaks[1].T + 1e-12)
            self._choices.append(self._path.push(scores, peaks[0].T / grid.PER_OCTAVE))

    def _finish(self, stop: int) -> np.ndarray:
        start, stop = self._done, max(stop, self._done)
        out = np.zeros((self.n_rows, stop - start))
        if stop == start:
            return out
        peaks, voicing = self._peaks.read(start, stop), self._voicing.read(start, stop)
        choice, frames = self._choices.read(start, stop), np.arange(stop - start)
        pitch = grid.to_hz(self._bins.start + peaks[choice, frames])
        share = peaks[decide.N_CANDIDATES + choice, frames]

        where = self._samples.data, start * STEP + self._lag - self._samples.origin, STEP, self._reach
        possible = voicing * share > decide.POSSIBLE
        refine.refine(*where, self._top, self._settings.tolerance, possible, pitch, self._measured)
        out[PITCH] = np.clip(pitch, *self._limits)
        doubtful = possible & (voicing < decide.SURE)
        out[HNR] = refine.harmonicity(*where, out[PITCH], doubtful | self._hnr)
        voicing = np.maximum(voicing, doubtful * decide.cleanness(out[HNR]))
        out[PROBABILITY] = np.minimum(voicing * peaks[2 * decide.N_CANDIDATES], 1)
        out[CONFIDENCE] = voicing * share
        out[SALIENCE:] = voicing * peaks[2 * decide.N_CANDIDATES + 1 :]
        self._done = stop
        for tape in (self._peaks, self._choices, self._voicing):
            tape.forget(stop)
        self._samples.forget(min(stop * STEP - _PAST, self._heard))
        return out
