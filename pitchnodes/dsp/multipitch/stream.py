"""The multi-pitch tracker at any sample rate, hop and look-ahead."""

import math
from fractions import Fraction

import numpy as np

from ..tape import Tape
from . import peaks
from .analysis import Analysis, Resampling
from .layout import FRAME_RATE, HEADS
from .network import SALIENCE, shipped
from .voices import Decision, Voices

LOWEST_PITCH, HIGHEST_PITCH = 27.0, 4200.0  # just beyond A0 and C8
HINDSIGHT = 10  # frames; more does not help the decision
# Validation scores are flat around these; see `python -m training.multipitch settings`.
LIVE, PATIENT = Decision(threshold=0.45, switch=0.3), Decision(threshold=0.35, switch=2.0)
_GLIDE = 1.06  # frames further apart than this ratio are two notes, with nothing between them


class MultiTracker:
    """Takes float32 samples at ``sr`` and gives Hz (NaN in an empty row) and probability as (2, rows, frames).

    Frame k describes sample ``k * hop`` and comes out when the input reaches its time plus ``lookahead``.
    """

    def __init__(self, *, sr: Fraction, hop: int, fmin: float, fmax: float, rows: int, lookahead: float | None) -> None:
        self._resampling, self._limits = Resampling(sr), (fmin, fmax)
        self._sr, self._hop, self._stride = sr, hop, hop * FRAME_RATE / sr
        # All waiting is counted in frames of the salience. An output between two of them waits for the later.
        filtering = self._resampling.wait
        between = int(self._stride.denominator > 1)
        budget = filtering + HEADS[-1].delay + HINDSIGHT + between
        if lookahead is not None:
            budget = min(budget, Fraction(lookahead).limit_denominator(10**7) * FRAME_RATE)
        self.lookahead = budget / FRAME_RATE
        head = max((k for k, head in enumerate(HEADS) if head.delay <= budget - filtering), default=0)
        spare = budget - filtering - HEADS[head].delay
        hindsight = max(math.floor(spare) - between, 0)
        self._spare = spare - hindsight
        self._analysis = Analysis(shipped(), HEADS[head])
        self._voices = Voices(rows, hindsight, PATIENT if hindsight > 3 else LIVE)
        self._frames = Tape(min(math.floor(self._spare), 0), 0, (2, rows))
        self._received = self._sent = 0

    def process(self, samples: np.ndarray) -> np.ndarray:
        self._received += len(samples)
        self._analyse(samples)
        return self._read((self._received - self.lookahead * self._sr) // self._hop + 1)

    def flush(self) -> np.ndarray:
        self._analyse(np.zeros(math.ceil(self.lookahead * self._sr), np.float32))
        return self._read(self._received // self._hop + 1)

    def _analyse(self, samples: np.ndarray) -> None:
        for logits, magnitudes in self._analysis.process(self._resampling.process(samples)):
            self._frames.append(self._voices.process(peaks.candidates(logits[SALIENCE], magnitudes, *self._limits)))

    def _read(self, stop: int) -> np.ndarray:
        start, self._sent = self._sent, max(stop, self._sent)
        up, down = self._stride.numerator, self._stride.denominator
        whole, remainder = divmod(start * up, down)
        # Positions count from `whole`, in steps of 1 / down of a frame.
        positions = remainder + np.arange(self._sent - start) * up
        # With too little look-ahead for its own frames, an output holds the newest one that is certain to be there.
        newest = (positions + math.floor(self._spare * down)) // down + whole - self._frames.origin
        index, part = np.divmod(positions, down)
        index += whole - self._frames.origin
        earlier = self._frames.data[..., np.minimum(index, newest)]
        later = self._frames.data[..., np.minimum(index + (part > 0), newest)]
        self._frames.forget(self._sent * up // down + min(math.floor(self._spare), 0))
        share = part / down
        glides = np.maximum(earlier[0], later[0]) < _GLIDE * np.minimum(earlier[0], later[0])
        out = np.where(glides, earlier + share * (later - earlier), np.where(share > 0.5, later, earlier))
        out[0, out[0] == 0] = np.nan
        return out
