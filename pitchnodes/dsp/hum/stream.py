"""Hum removal on a stream: search, follow and subtract."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..tape import Tape
from .fit import Fit
from .lines import Frames, Work, goertzel, harmonic_sum, local_power
from .search import FEWEST_FRAMES, LONG_FRAMES, SHORT_FRAMES, Search
from .smooth import smooth

_HOP_SECONDS = 0.05  # a frame then holds whole periods of both 50 and 60 Hz
_HOP_PERIODS = 2.5  # as many as 50 Hz has, so that lower harmonics are as well apart
_STEP_FRAMES = 3  # the model is refitted after this many
_LONG_SEARCH_STEPS = 6  # a long search costs as much as several short ones, and so is rarer
_BRIEF_FRAMES = 70  # 3.5 s; few bass notes are held longer
_EDIT_FRAMES = 10  # the longest gap that an edit leaves between two fits
_HINDSIGHT_FRAMES = LONG_FRAMES + (_LONG_SEARCH_STEPS + 2) * _STEP_FRAMES
_TICK_SECONDS = 256 / 48000  # a sound card's usual block; a live stream does one piece of work in each
_TICKS_TO_RENDER = 2  # one to measure and one to refine
HEADROOM = 1.02  # a harmonic this far above its nominal frequency must still be below half the rate
_SOUND, _POWER, _POWER_TIMES_SPEED = _FIELDS = range(3)  # the rows of rendered hum


class Cleaned(NamedTuple):
    """Sound without its hum. The hum's Hz and dB are given for every hop, and are NaN where there is none."""

    audio: np.ndarray
    frequency: np.ndarray
    level: np.ndarray


class HumCanceller:
    """Takes one hum out of (channels, samples).

    The hum is rendered in steps on a fixed grid, each from the input up to ``lookahead`` after the step's start.
    So the output does not depend on how the input is split, and without look-ahead it is a pure prediction.
    With less than all hindsight the stream may be live, so the work is spread over ticks, which lie on a grid too.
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
        self.remember(memory)
        self._kept_samples = (max(LONG_FRAMES, self.delay // self.hop) + 3 * _STEP_FRAMES) * self.hop
        self._frames = Frames(channels, self.hop, self._kept_samples)
        counts = {hz: min(harmonics, int(sr / 2 / HEADROOM / hz)) for hz in nominals}
        self._searches = {Search(self._frames, 2 * math.pi * hz / sr, n): n for hz, n in counts.items() if n}
        self._fits: list[Fit] = []  # only the last may still be growing
        self._searchable = 0  # the first frame that no earlier fit explains
        self.has_found = False
        self._frames_in_all = math.inf  # until the input ends
        self._hum = Tape(0, 0, (len(_FIELDS), channels))
        self._fade_in = np.sin(np.linspace(0, np.pi / 2, self.hop // 2, endpoint=False)) ** 2
        self._overhang = np.zeros((len(_FIELDS), channels, len(self._fade_in)))
        self._sent = 0
        self._tick = math.ceil(_TICK_SECONDS * sr) if self.delay < hindsight else 0
        self._frames_known = 0  # as of the last step
        self._following: Iterator[None] = iter(())
        self._searching: Iterator[None] | None = None
        self._search_began = 0  # a sample; what the search looks back on must stay until it ends
        self._next_due = 0
        self._schedule = self._work_in_steps()
        if self._tick:
            _load_kernels()

    def remember(self, seconds: float) -> None:
        """Set the past that the hum is learnt from. What has been learnt stays."""
        self._kept_frames = max(SHORT_FRAMES, round(seconds * self._sr / self.hop)) + self.delay // self.hop

    def process(self, audio: np.ndarray) -> Cleaned:
        tape = self._frames.tape
        tape.append(audio)
        while self._next_due <= tape.stop:
            self._next_due = next(self._schedule)
        cleaned = self._send(max(0, tape.stop - self.delay))
        tape.forget((tape.stop if self._searching is None else self._search_began) - self._kept_samples)
        return cleaned

    def flush(self) -> Cleaned:
        end = self._frames.tape.stop
        _finish(self._following)
        _finish(self._searching or iter(()))
        self._frames_known = end // self.hop - 1
        _finish(self._follow(self._fits[-1]) if self._is_following else self._search(thorough=True))
        self._frames_in_all = end // self.hop
        while self._hum.stop <= end:
            self._render(self._hum.stop + _STEP_FRAMES * self.hop)
        return self._send(end, last=True)

    @property
    def _is_following(self) -> bool:
        return bool(self._fits) and self._fits[-1].open_end

    def _work_in_steps(self) -> Iterator[int]:
        """Does all the work, and yields in between the sample that the input must reach before it goes on."""
        step, wait = _STEP_FRAMES * self.hop, _TICKS_TO_RENDER * self._tick
        self._render(step + wait - self.delay)
        thorough = False
        for count in itertools.count(1):
            now = count * step
            yield now
            self._frames_known = count * _STEP_FRAMES - 1
            thorough |= count % _LONG_SEARCH_STEPS == 0
            if self._is_following:
                self._following, thorough = self._follow(self._fits[-1]), False
                for ticks, _ in enumerate(self._following, 1):
                    yield now + ticks * self._tick
            elif self._searching is None:
                self._searching, self._search_began, thorough = self._search(thorough), now, False
            if not self._tick and self._searching is not None:
                _finish(self._searching)
                self._searching = None
            yield now + wait
            self._render(now + step + wait - self.delay)
            if self._searching is not None:
                yield from self._search_within(range(now + wait + self._tick, now + step, self._tick))

    def _search_within(self, ticks: range) -> Iterator[int]:
        assert self._searching is not None
        for tick in ticks:
            yield tick
            try:
                next(self._searching)
            except StopIteration:
                self._searching = None
                return

    def _follow(self, fit: Fit) -> Work:
        if self._frames_known > fit.stop:
            fit.keep(self._frames_known - self._kept_frames, fit.stop)
            yield from fit.extend(self._frames_known)
        self._searchable = fit.stop

    def _search(self, thorough: bool) -> Work:
        stop = self._frames_known
        available = stop - self._searchable
        lengths = [min(available, SHORT_FRAMES)] if available >= FEWEST_FRAMES else []
        if thorough and available > SHORT_FRAMES:
            lengths.append(min(available, LONG_FRAMES))
        for length in lengths:
            finds = []
            for search, harmonics in self._searches.items():
                if find := (yield from search.find(stop - length, stop)):
                    finds.append((find, harmonics))
                yield
            if finds:
                find, harmonics = max(finds)
                fit = Fit(self._frames, harmonics, find.speed, find.first, stop)
                yield from fit.settle()
                yield from fit.extend_back(max(0, self._hum.stop // self.hop - 1), _STEP_FRAMES)
                while not fit.is_empty and fit.open_end and fit.stop < self._frames_known:  # steps passed meanwhile
                    yield from fit.extend(fit.stop + _STEP_FRAMES)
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
        self._searchable = fit.stop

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
                self.has_found = True
                hum += piece.sound, piece.power, piece.power * piece.speed
        if start:
            hum[..., :fade] = self._overhang + self._fade_in * (hum[..., :fade] - self._overhang)
        self._overhang = hum[..., -fade:].copy()
        self._hum.append(hum[..., :-fade])

    def _send(self, stop: int, last: bool = False) -> Cleaned:
        start, self._sent = self._sent, stop
        audio = self._frames.tape.read(start, stop) - self._hum.read(start, stop)[_SOUND]
        hops = self._hum.read(start, stop + last)[..., -start % self.hop :: self.hop]
        power, moment = hops[_POWER], hops[_POWER_TIMES_SPEED]
        self._hum.forget(stop)
        power = np.where(power > 0, power, np.nan)
        speed = moment.sum(axis=0) / np.where(np.isnan(power).all(axis=0), np.nan, np.nansum(power, axis=0))
        frequency = np.broadcast_to(speed * self._sr / (2 * math.pi), power.shape)
        return Cleaned(audio.astype(np.float32), frequency, 10 * np.log10(power))


def _finish(work: Iterator[None]) -> None:
    for _ in work:
        pass


def _load_kernels() -> None:
    """Now, since loading them when the first hum comes would stall a live stream."""
    goertzel(np.zeros((1, 1, 2)), np.zeros((1, 1)))
    harmonic_sum(np.zeros((1, 1), complex), np.zeros(1))
    local_power(np.zeros((1, 1, 1), complex))
    smooth(np.zeros(2), np.ones(2), 1, [1.0])
