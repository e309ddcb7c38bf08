"""The multi-pitch tracker at any sample rate, hop and look-ahead."""

import math
from fractions import Fraction

import numpy as np

from ..framing import Framer
from ..network.runner import Network
from ..resample import Resampler
from ..tape import Tape
from . import peaks
from .layout import FRAME, HEADS, SR, STEP, WINDOWS
from .network import Salience, shipped
from .spectra import Spectra
from .voices import Decision, Voices

LOWEST_PITCH, HIGHEST_PITCH = 32.0, 2100.0
FRAME_RATE = SR // FRAME
HINDSIGHT = 14  # frames; more does not help the decision
# Validation scores are flat around these; see `python -m training.multipitch settings`.
LIVE, PATIENT = Decision(threshold=0.45, switch=0.3), Decision(threshold=0.4, switch=3.0)
_STEPS_AT_ONCE = 32  # so that the layers stay in the processor's cache
_GLIDE = 1.06  # frames further apart than this ratio are two notes, with nothing between them


class Candidates:
    """From sound at 16 kHz to `peaks.candidates`. Frame ``k`` is out by sample ``(k + head's delay) * FRAME``."""

    def __init__(self, network: Network, head: int, fmin: float, fmax: float) -> None:
        self._framer = Framer(STEP, before=WINDOWS[0] + HEADS[head].delay * FRAME - STEP, after=STEP - 1)
        self._spectra, self._network, self._limits = Spectra(), Salience(network, head), (fmin, fmax)
        # The windows that measure a step's two frames are centred on them, as far as the sound has come.
        ages = (max((HEADS[head].delay - k) * FRAME - peaks.WINDOW // 2, 0) for k in range(2))
        self._windows = [slice(-age - peaks.WINDOW, -age or None) for age in ages]
        self._early = HEADS[head].delay - 2  # frames still to come that lie before time zero

    def process(self, samples: np.ndarray) -> np.ndarray:
        steps = self._framer.process(samples)
        found = [np.zeros((max(-self._early, 0), 2, peaks.CANDIDATES))]
        self._early = max(self._early, 0)
        for start in range(0, len(steps), _STEPS_AT_ONCE):
            part = steps[start : start + _STEPS_AT_ONCE]
            logits = self._network.process(self._spectra.process(part[:, -WINDOWS[0] :]))
            sound = np.stack([part[:, window] for window in self._windows], axis=1).reshape(-1, peaks.WINDOW)
            found.append(peaks.candidates(logits, sound, *self._limits))
        early, self._early = self._early, max(self._early - 2 * len(steps), 0)
        return np.concatenate(found)[early:]


class MultiTracker:
    """Takes float32 samples at ``sr`` and gives Hz (NaN in an empty row) and probability as (2, rows, frames).

    Frame k describes sample ``k * hop`` and comes out when the input reaches its time plus ``lookahead``.
    """

    def __init__(self, *, sr: Fraction, hop: int, fmin: float, fmax: float, rows: int, lookahead: float | None) -> None:
        self._resampler = None if sr == SR else Resampler(SR / sr, passband=0.85, attenuation=60)
        self._sr, self._hop, self._stride = sr, hop, hop * FRAME_RATE / sr
        # All waiting is counted in frames of the salience. An output between two of them waits for the later.
        filtering = (self._resampler.reach + 1) * FRAME_RATE / sr if self._resampler else Fraction(0)
        between = int(self._stride.denominator > 1)
        budget = filtering + HEADS[-1].delay + HINDSIGHT + between
        if lookahead is not None:
            budget = min(budget, Fraction(lookahead).limit_denominator(10**7) * FRAME_RATE)
        self.lookahead = budget / FRAME_RATE
        head = max((k for k, head in enumerate(HEADS) if head.delay <= budget - filtering), default=0)
        spare = budget - filtering - HEADS[head].delay
        hindsight = max(math.floor(spare) - between, 0)
        self._spare = spare - hindsight
        self._candidates = Candidates(shipped(), head, fmin, fmax)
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
        sound = self._resampler.process(samples[None])[0] if self._resampler else samples
        if len(found := self._candidates.process(sound)):
            self._frames.append(self._voices.process(found))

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
