"""What a voice report is made of: the closures, and a few figures for every 10 ms."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..formants.balance import HarmonicBalance
from ..formants.stream import FormantFinder
from ..jit import kernel
from ..tape import Tape
from .cepstrum import CepstralPeak
from .closures import DEFAULT_THRESHOLD, ClosureFinder
from .matching import REACH
from .path import Weights
from .perturbation import LONGEST_PERIOD
from .repetition import harmonicity, has_short_period, is_multiple_of_short_period, likeness_of_halves

FRAME = np.dtype(
    [
        ("time", float),
        ("f0", float),  # NaN where unvoiced
        ("hnr", float),  # NaN where there are no cycles
        ("cpp", float),  # NaN where its window reaches beyond the sound
        ("power", float),
        ("clipped", np.bool_),
        ("above_range", np.bool_),  # the sound repeats at a pitch above fmax
        ("cycles", float),  # how many fit into the period of f0, by the closures on either side; else 1
        ("cycle_hnr", float),  # at the period of one of them
        ("halves", float),  # how alike the halves of a period are that has only one closure
        ("h1_h2", float),
        ("h1_h2_corrected", float),
    ],
    align=True,
)

_CLIPPED_FOR, _CLIPPED_LEVEL = 0.0003, 0.25  # seconds at one value, and the least size of that
_CLIPPED_TOP = 0.95  # of the frame's largest value, as the two polarities may clip a little apart
_MOST_CYCLES = 3
_FRAMES_AT_ONCE = 128  # bounds the memory


class _Sizes(NamedTuple):
    """In samples."""

    window: int
    shortest: float  # period
    flat: int  # run of equal values that counts as clipping
    order: int  # of linear prediction


@kernel
def _has_flat_top(x: np.ndarray, length: int) -> bool:
    top = run = 0.0
    for value in x:
        top = max(top, abs(value))
    for n in range(1, len(x)):
        run = run + 1 if x[n] == x[n - 1] and abs(x[n]) > max(_CLIPPED_TOP * top, _CLIPPED_LEVEL) else 0
        if run + 1 >= length:
            return True
    return False


@kernel
def _describe(sound: np.ndarray, periods: np.ndarray, sizes: _Sizes, out: np.ndarray) -> None:
    """Fill in the figures of each row of `sound` that need no spectrum."""
    for k in range(len(out)):
        frame, x, period = out[k], sound[k] - sound[k].mean(), periods[k]
        middle = slice((len(x) - sizes.window) // 2, (len(x) + sizes.window) // 2)
        frame.power = x[middle].var()
        frame.clipped = _has_flat_top(sound[k][middle], sizes.flat)
        frame.hnr = frame.cycle_hnr = np.nan
        if not frame.f0 > 0:
            frame.above_range = has_short_period(x, sizes.window, sizes.shortest)
        if not period > 0:
            continue
        frame.hnr = frame.cycle_hnr = harmonicity(x, sizes.window, period)
        frame.above_range |= is_multiple_of_short_period(x, sizes.window, period, frame.hnr, sizes.shortest)
        if frame.cycles > 1:
            frame.cycle_hnr = harmonicity(x, sizes.window, period / frame.cycles)
        elif frame.f0 > 0 and period / 2 >= sizes.shortest:
            frame.halves = likeness_of_halves(x, period, sizes.order)


class VoiceAnalysis:
    """Takes sound and its pitch, and gives `PULSE` and `FRAME` records. Only with `harmonics` do these have H1-H2."""

    def __init__(self, sr: float, fmin: float, fmax: float, harmonics: bool) -> None:
        self._finder = finder = ClosureFinder(sr, fmin, fmax, Weights(DEFAULT_THRESHOLD), amplitudes=True)
        self._sr, self.factor = sr, finder.factor
        self._formants = FormantFinder(sr)
        self._hop = self._formants.hop
        self._balance = HarmonicBalance(sr, self._hop, fmin) if harmonics else None
        self._h1_h2 = Tape(0, 0, (2,))  # plain and corrected, for each frame
        self.frame_rate = sr / self._hop
        self._cepstral_peak = CepstralPeak(sr, fmin, fmax)
        flat = max(round(_CLIPPED_FOR * sr), 3)  # two equal samples are also the top of a smooth wave
        self._sizes = _Sizes(window=round(sr / fmin), shortest=sr / fmax, flat=flat, order=round(sr / 1000) + 2)
        self._longest = LONGEST_PERIOD * sr / fmin
        self._near = int(1.1 * self._longest) + REACH + 2
        self._around = max(self._cepstral_peak.reach, self._near)
        self._sound, self._f0 = Tape(-self._around, 0), Tape(0, 0)
        self._closures = np.zeros(0)  # in samples
        self._next, self._end = 0, 2**62
        # Samples by which the sound and the pitch must have passed a record. A frame waits for the closure after it.
        self._wait = int(self._longest) + self.factor + 1
        self.reach = max(finder.reach + self._wait, self._around + 1)

    def process(self, audio: np.ndarray, f0: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        decimated = f0[-self._sound.stop % self.factor :: self.factor]
        self._finder.steer(decimated)
        self._f0.append(decimated)
        self._sound.append(audio)
        if self._balance:
            self._h1_h2.append(np.array(self._balance.process(audio, f0, self._formants.process(audio, f0))))
        pulses = self._noted(self._finder.process(audio))
        return pulses, self._frames((self._sound.stop - self.reach) // self._hop + 1)

    def flush(self) -> tuple[np.ndarray, np.ndarray]:
        self._end = self._sound.stop
        self._sound.append(np.zeros(self._around + 1))
        if self._balance:
            self._h1_h2.append(np.array(self._balance.flush(self._formants.flush())))
        return self._noted(self._finder.flush()), self._frames(-(-self._end // self._hop))

    def _noted(self, pulses: np.ndarray) -> np.ndarray:
        self._closures = np.r_[self._closures, pulses["time"] * self._sr]
        return pulses

    def _frames(self, stop: int) -> np.ndarray:
        centres = np.arange(self._next, stop) * self._hop
        frames = np.zeros(len(centres), FRAME)
        if not len(frames):
            return frames
        frames["time"] = centres / self._sr
        f0 = self._f0.data[centres // self.factor - self._f0.origin]
        frames["f0"] = np.where(f0 > 0, f0, np.nan)
        frames["h1_h2"], frames["h1_h2_corrected"] = (
            self._h1_h2.read(self._next, stop) if self._balance else [np.nan] * 2
        )
        # A voice too rough to have a pitch may still have cycles.
        bounds = np.r_[-np.inf, self._closures, np.inf]
        after = np.searchsorted(bounds, centres)
        gaps = bounds[after] - bounds[after - 1]
        periods = np.where(f0 > 0, self._sr / frames["f0"], gaps)
        frames["cycles"] = np.where(f0 > 0, np.rint(self._sr / frames["f0"] / gaps).clip(1, _MOST_CYCLES), 1)
        room = np.minimum(centres, self._end - 1 - centres)
        periods[(periods > self._longest) | (periods < 2) | (room < self._near)] = 0

        sound = self._sound.read(centres[0] - self._around, centres[-1] + self._around + 1)
        windows = sliding_window_view(sound, 2 * self._around + 1)[:: self._hop]
        for start in range(0, len(frames), _FRAMES_AT_ONCE):
            part = slice(start, start + _FRAMES_AT_ONCE)
            near, wide = (
                windows[part, self._around - reach : self._around + reach + 1]
                for reach in (self._near, self._cepstral_peak.reach)
            )
            _describe(near.copy(), periods[part], self._sizes, frames[part])
            frames["cpp"][part] = self._cepstral_peak(wide)
        frames["cpp"][room < self._cepstral_peak.reach] = np.nan

        self._next = stop
        self._h1_h2.forget(stop)
        self._sound.forget(stop * self._hop - self._around)
        self._f0.forget(stop * self._hop // self.factor)
        self._closures = self._closures[self._closures > stop * self._hop - self._wait]
        return frames
