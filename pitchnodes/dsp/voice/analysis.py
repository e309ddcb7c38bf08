"""What a voice report is made of: the closures, and a few figures for every 10 ms."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..jit import kernel
from ..tape import Tape
from .cepstrum import CepstralPeak
from .closures import DEFAULT_THRESHOLD, ClosureFinder
from .matching import REACH, best_lag
from .path import Weights
from .perturbation import LONGEST_PERIOD

FRAME = np.dtype(
    [
        ("time", float),
        ("f0", float),  # NaN where unvoiced
        ("hnr", float),  # NaN where there are no cycles
        ("cpp", float),  # NaN where its window reaches beyond the sound
        ("power", float),
        ("clipped", np.bool_),
        ("above_range", np.bool_),  # the sound repeats just as well at a part of the period, above fmax
    ],
    align=True,
)

_FRAME_STEP = 0.01  # seconds
_SEARCH = 0.06  # of the period, either side
_HIGHEST_HNR = 60.0  # dB
_CLIPPED_FOR, _CLIPPED_LEVEL = 0.0003, 0.25  # seconds at one value, and the least size of that
_FRAMES_AT_ONCE = 128


@kernel
def _has_flat_top(x: np.ndarray, length: int) -> bool:
    top = run = 0.0
    for value in x:
        top = max(top, abs(value))
    for n in range(1, len(x)):
        run = run + 1 if x[n] == x[n - 1] and abs(x[n]) > max(0.95 * top, _CLIPPED_LEVEL) else 0
        if run + 1 >= length:
            return True
    return False


@kernel
def _harmonicity(x: np.ndarray, length: int, period: float) -> float:
    """Boersma's (1993) ratio of harmonics to noise in dB, from `length` samples in the middle of `x`."""
    first = int(len(x) - length - period) // 2
    _, likeness = best_lag(x, first, np.ones(length), round(period), int(_SEARCH * period) + 1)
    likeness = max(likeness, 1e-3)
    return min(10 * np.log10(likeness / max(1 - likeness, 1e-12)), _HIGHEST_HNR)


@kernel
def _describe(sound: np.ndarray, periods: np.ndarray, length: int, shortest: float, flat: int, out: np.ndarray) -> None:
    """Fill in the figures of each row of `sound` that need no spectrum."""
    for k in range(len(out)):
        frame, x = out[k], sound[k] - sound[k].mean()
        middle = slice((len(x) - length) // 2, (len(x) + length) // 2)
        frame.power = x[middle].var()
        frame.clipped = _has_flat_top(sound[k][middle], flat)
        frame.hnr = np.nan
        if periods[k] > 0:
            frame.hnr = _harmonicity(x, length, periods[k])
            for parts in (2, 3):
                if 2 <= periods[k] / parts < shortest:
                    frame.above_range |= _harmonicity(x, length, periods[k] / parts) > max(frame.hnr - 1.5, 10)


class VoiceAnalysis:
    """Takes audio, and through `steer` the pitch once for every `factor` samples. Gives `PULSE` and `FRAME` records."""

    def __init__(self, sr: float, fmin: float, fmax: float) -> None:
        self._finder = finder = ClosureFinder(sr, fmin, fmax, Weights(DEFAULT_THRESHOLD), amplitudes=True)
        self._sr, self.factor = sr, finder.factor
        self._hop = max(round(_FRAME_STEP * sr), 1)
        self.frame_rate = sr / self._hop
        self._cepstral_peak = CepstralPeak(sr, fmin, fmax)
        self._length, self._shortest, self._longest = round(sr / fmin), sr / fmax, LONGEST_PERIOD * sr / fmin
        self._near = int(1.1 * self._longest) + REACH + 2
        self._around = max(self._cepstral_peak.reach, self._near)
        self._sound, self._f0 = Tape(-self._around, 0), Tape(0, 0)
        self._closures = np.zeros(0)  # in samples
        self._next, self._end = 0, 2**62
        # Samples by which the sound and the pitch must have passed a record. A frame waits for the closure after it.
        self._wait = int(self._longest) + self.factor + 1
        self.reach = max(finder.reach + self._wait, self._around + 1)
        self.steering_reach = finder.steering_reach + self._wait

    def steer(self, f0: np.ndarray) -> None:
        self._finder.steer(f0)
        self._f0.append(f0)

    def process(self, audio: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        self._sound.append(audio)
        pulses = self._noted(self._finder.process(audio))
        passed = min(self._sound.stop - self.reach, self._f0.stop * self.factor - self.steering_reach)
        return pulses, self._frames(passed // self._hop + 1)

    def flush(self) -> tuple[np.ndarray, np.ndarray]:
        self._end = self._sound.stop
        self._sound.append(np.zeros(self._around + 1))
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
        # A voice too rough to have a pitch may still have cycles.
        bounds = np.r_[-np.inf, self._closures, np.inf]
        after = np.searchsorted(bounds, centres)
        periods = np.where(f0 > 0, self._sr / frames["f0"], bounds[after] - bounds[after - 1])
        room = np.minimum(centres, self._end - 1 - centres)
        periods[(periods > self._longest) | (periods < 2) | (room < self._near)] = 0

        sound = self._sound.read(centres[0] - self._around, centres[-1] + self._around + 1)
        windows = sliding_window_view(sound, 2 * self._around + 1)[:: self._hop]
        flat = max(round(_CLIPPED_FOR * self._sr), 3)
        for start in range(0, len(frames), _FRAMES_AT_ONCE):
            part = slice(start, start + _FRAMES_AT_ONCE)
            near, wide = (
                windows[part, self._around - reach : self._around + reach + 1]
                for reach in (self._near, self._cepstral_peak.reach)
            )
            _describe(near.copy(), periods[part], self._length, self._shortest, flat, frames[part])
            frames["cpp"][part] = self._cepstral_peak(wide)
        frames["cpp"][room < self._cepstral_peak.reach] = np.nan

        self._next = stop
        self._sound.forget(stop * self._hop - self._around)
        self._f0.forget(stop * self._hop // self.factor)
        self._closures = self._closures[self._closures > stop * self._hop - self._wait]
        return frames
