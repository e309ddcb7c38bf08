"""Hum removal on a stream: search, follow and subtract."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..tape import Tape
from .fit import Fit
from .lines import Frames
from .search import FEWEST_FRAMES, LONG_FRAMES, SHORT_FRAMES, Search

_HOP_SECONDS = 0.05  # a frame then holds whole periods of both 50 and 60 Hz
_HOP_PERIODS = 2.5
_STEP_FRAMES = 3  # the model is refitted after this many
_LONG_SEARCH_STEPS = 6
_BRIEF_FRAMES = 70
_EDIT_FRAMES = 10
_HINDSIGHT_FRAMES = LONG_FRAMES + (_LONG_SEARCH_STEPS + 2) * _STEP_FRAMES
HEADROOM = 1.02  # a harmonic this far above its nominal frequency must still be below half the rate


class Cleaned(NamedTuple):
    """Sound without its hum. The hum's Hz and dB are given for every hop, and are NaN where there is none."""

    audio: np.ndarray
    frequency: np.ndarray
    level: np.ndarray


class HumCanceller:
    """Takes one hum out of (channels, samples).

    The hum is rendered in steps on a fixed grid, each from the input up to ``lookahead`` after the step's start.
    So the output does not depend on how the input is split, and without look-ahead it is a pure prediction.
    """

    def __init__(
        self,
        *,
        sr: float,
        channels: int,
        nominals: Sequence[float],
        harmonics: int,
        memory: float,
        lookahead: float | None,
    ) -> None:
        self._sr = sr
        self.hop = round(sr * max(_HOP_SECONDS, _HOP_PERIODS / min(nominals)))
        hindsight = _HINDSIGHT_FRAMES * self.hop
        self.delay = hindsight if lookahead is None else int(min(lookahead * sr, hindsight))
        self._kept_frames = max(SHORT_FRAMES, round(memory * sr / self.hop)) + self.delay // self.hop
        self._kept_samples = (max(LONG_FRAMES, self.delay // self.hop) + 3 * _STEP_FRAMES) * self.hop
        self._frames = Frames(channels, self.hop, self._kept_samples)
        counts = {hz: min(harmonics, int(sr / 2 / HEADROOM / hz)) for hz in nominals}
        self._searches = {Search(self._frames, 2 * math.pi * hz / sr, n): n for hz, n in counts.items() if n}
        self._fits: list[Fit] = []  # only the last may still be growing
        self._searchable = 0  # the first frame that no earlier fit explains
        self._steps = 0
        self._frames_in_all = math.inf  # until the input ends
        self._hum = Tape(0, 0, (3, channels))  # its sound, its power, and its power times its speed
        self._fade_in = np.sin(np.linspace(0, np.pi / 2, self.hop // 2, endpoint=False)) ** 2
        self._overhang = np.zeros((3, channels, len(self._fade_in)))
        self._sent = 0
        self._render(_STEP_FRAMES * self.hop - self.delay)

    def process(self, audio: np.ndarray) -> Cleaned:
        tape, step = self._frames.tape, _STEP_FRAMES * self.hop
        tape.append(audio)
        while (self._steps + 1) * step <= tape.stop:
            self._steps += 1
            self._learn(self._steps * _STEP_FRAMES - 1, thorough=self._steps % _LONG_SEARCH_STEPS == 0)
            self._render((self._steps + 1) * step - self.delay)
        cleaned = self._send(max(0, tape.stop - self.delay))
        tape.forget(tape.stop - self._kept_samples)
        return cleaned

    def flush(self) -> Cleaned:
        end = self._frames.tape.stop
        self._learn(end // self.hop - 1, thorough=True)
        self._frames_in_all = end // self.hop
        while self._hum.stop <= end:
            self._render(self._hum.stop + _STEP_FRAMES * self.hop)
        return self._send(end, last=True)

    def _learn(self, stop: int, thorough: bool) -> None:
        """Take in the frames before ``stop``."""
        if self._fits and self._fits[-1].open_end:
            fit = self._fits[-1]
            if stop > fit.stop:
                fit.keep(stop - self._kept_frames, fit.stop)
                fit.extend(stop)
            self._searchable = fit.stop
            return
        available = stop - self._searchable
        lengths = [min(available, SHORT_FRAMES)] if available >= FEWEST_FRAMES else []
        if thorough and available > SHORT_FRAMES:
            lengths.append(min(available, LONG_FRAMES))
        for length in lengths:
            finds = [(find, n) for search, n in self._searches.items() if (find := search.find(stop - length, stop))]
            if finds:
                find, harmonics = max(finds)
                fit = Fit(self._frames, harmonics, find.speed, find.first, stop)
                fit.extend_back(max(0, self._hum.stop // self.hop - 1), _STEP_FRAMES)
                if not fit.is_empty:
                    self._adopt(fit)
                    return

    def _is_note(self, fit: Fit) -> bool:
        """Hum lasts, or is broken only by edits. Something brief that stands alone was a bass note."""
        if fit.open_end and self._frames_in_all == math.inf:
            return False
        return fit.stop - fit.first < min(_BRIEF_FRAMES, self._frames_in_all / 2) and not any(
            max(other.first - fit.stop, fit.first - other.stop) < _EDIT_FRAMES
            for other in self._fits
            if other is not fit
        )

    def _adopt(self, fit: Fit) -> None:
        """Where fits overlap the newer wins: the older may have ended because it took a note for hum."""
        self._fits = [older for older in self._fits if older.first < fit.first]
        for older in self._fits:
            older.keep(older.first, min(older.stop, fit.first))
        self._fits.append(fit)

    def _render(self, stop: int) -> None:
        """Add the hum up to sample ``stop``, fading over from what the previous step foresaw."""
        start, fade = self._hum.stop, len(self._fade_in)
        if stop <= start:
            return
        due = [fit for fit in self._fits if start <= fit.first * self.hop < stop]
        past = [fit for fit in self._fits if not fit.open_end and (fit.stop + _EDIT_FRAMES) * self.hop < start]
        dropped = past + [fit for fit in due if self._is_note(fit)]
        self._fits = [fit for fit in self._fits if fit not in dropped]
        hum = np.zeros((*self._overhang.shape[:2], stop - start + fade))
        for fit in self._fits:
            if fit.first * self.hop < stop and (fit.open_end or start <= fit.stop * self.hop):
                piece = fit.render(start, stop + fade)
                hum += piece.sound, piece.power, piece.power * piece.speed
        if start:
            hum[..., :fade] = self._overhang + self._fade_in * (hum[..., :fade] - self._overhang)
        self._overhang = hum[..., -fade:].copy()
        self._hum.append(hum[..., :-fade])

    def _send(self, stop: int, last: bool = False) -> Cleaned:
        start, self._sent = self._sent, stop
        audio = self._frames.tape.read(start, stop) - self._hum.read(start, stop)[0]
        _, power, moment = self._hum.read(start, stop + last)[..., -start % self.hop :: self.hop]
        self._hum.forget(stop)
        power = np.where(power > 0, power, np.nan)
        speed = moment.sum(axis=0) / np.where(np.isnan(power).all(axis=0), np.nan, np.nansum(power, axis=0))
        frequency = np.broadcast_to(speed * self._sr / (2 * math.pi), power.shape)
        return Cleaned(audio.astype(np.float32), frequency, 10 * np.log10(power))
