"""A model of one unbroken stretch of hum, refitted as frames arrive."""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import convolve1d

from .lines import TINY, Frames, Work, harmonic_sum, local_power, squared
from .neighbour import APART, neighbour_in
from .search import beyond_any_note
from .smooth import smooth
from .surge import Surges, find_surges, may_surge

# None of these values has a published source. `tests/cleaning/test_hum.py` has the cases that they must meet.
# How much the phase and the gain may bend from frame to frame. The data choose among these.
_PHASE_ORDER = 3  # so a frequency that drifts evenly costs nothing
_PHASE_STEPS = (1e-5, 5e-5, 2.5e-4, 1.2e-3, 6e-3)
_GAIN_STEPS = (3e-4, 3e-3, 2e-2, 0.15)
_PRIOR = 1e-3  # the precision of "the phase stays, the gain is 1", which decides only where nothing is observed
_MEASUREMENTS, _REFINEMENTS = 2, 4  # a new fit is measured again at its own frequency, after refinements each time
_FRAMES_AT_ONCE = 6  # about a millisecond's work for 100 harmonics at 48 kHz
_SPILL = (0.1, 0.8, 0.1)  # wanted sound that is loud on one harmonic spills onto the next
_LEAKAGE = 1e-6  # of a frame's power
_MISFIT = 0.003  # no frame is trusted to fit better than this share of its power
_MOST_OVER_OBSERVED = 4.0  # what is subtracted has at most twice the amplitude of what was observed there
_SIGNIFICANT = 4.0  # a harmonic counts once its power is this many times its estimate's variance
_PILOT = 12.0  # it guides the phase only from here, or chance harmonics would hold that where they were found
_WELL_KNOWN = 0.1  # of the best harmonic's evidence
_FEWEST_BEYOND_A_NOTE = 3  # harmonics that show a channel's hum without its fundamental; fewer may be two notes
_ENDED = 0.3  # the gain at which the hum has ended
_ENDED_FRAMES = 6  # a shorter dip is no end
_AGREEMENT = 0.6  # a harmonic that shows less than this share of its model speaks for a break
_BROKEN = 6.0  # the sum of such shortfalls, each at most 1, that makes one
_BREAK_FRAMES = 15  # how far from an end a break is looked for


class Piece(NamedTuple):
    """The hum over some samples. Each field is shaped (channels, samples), or broadcasts to that."""

    sound: np.ndarray
    speed: np.ndarray  # radians a sample
    power: np.ndarray


class Fit:
    """Line ``k`` of frame ``m`` is ``gain[channel, m] * amplitude[channel, k] * exp(1j * k * phase[m])`` plus the
    wanted sound. Each line of each frame is weighted by the inverse of the power that this leaves unexplained.
    """

    def __init__(self, frames: Frames, harmonics: int, speed: float, first: int, stop: int) -> None:
        self._frames, self._numbers = frames, np.arange(1, harmonics + 1)
        self._speed = speed
        self.first, self.stop = first, stop
        self.open_start, self.open_end = first == 0, True  # whether the hum goes on beyond the frames
        self._deviation = np.zeros(stop - first)  # the phase, less that of a steady hum at `_speed`
        channels = len(frames.tape.data)
        # As they were measured, and without a line beside the fundamental.
        self._lines = self._own_lines = np.zeros((channels, stop - first, harmonics), complex)
        self._observed: np.ndarray = np.zeros(self._lines.shape)
        self._gain = np.ones((channels, stop - first))
        self._amplitude = np.zeros((channels, harmonics), complex)
        self._deviation_variance = np.zeros(stop - first)
        self._surges: Surges | None = None

    @property
    def is_empty(self) -> bool:
        return self.stop - self.first <= _ENDED_FRAMES or not self._amplitude.any()

    def settle(self) -> Work:
        """Fit the frames in which the hum was found."""
        yield from self._measure_again()
        for _ in range(_MEASUREMENTS):
            for _ in range(_REFINEMENTS):
                self._refine()
                yield
            yield from self._measure_again()
        self._own_lines = self._without_neighbour()[0]

    def extend(self, stop: int) -> Work:
        """Take in newer frames, and close the end if the hum is no longer in them. It yields twice."""
        deviation = self._deviation_at(np.arange(self.stop - 1, stop))
        lines = self._measure(self.stop - 1, deviation)[:, 1:]
        yield
        self._lines = np.concatenate([self._lines, lines], axis=1)
        self._deviation = np.r_[self._deviation, deviation[1:]]
        self._gain = np.hstack([self._gain, self._gain[:, -1:].repeat(stop - self.stop, axis=1)])
        self.stop = stop
        self._refine()
        yield
        self._find_surges()
        absent = self._frames_without_hum(-1)
        if absent or self.is_empty:
            self.open_end = False
            self.keep(self.first, max(self.first + 1, self.stop - absent))

    def extend_back(self, oldest: int, step: int) -> Work:
        """Take in older frames for as long as the hum is in them."""
        while self.first > oldest and not self._frames_without_hum(1):
            first = max(oldest, self.first - step)
            deviation = self._deviation_at(np.arange(first, self.first + 1))
            self._lines = np.concatenate([self._measure(first, deviation)[:, :-1], self._lines], axis=1)
            self._deviation = np.r_[deviation[:-1], self._deviation]
            self._gain = np.hstack([self._gain[:, :1].repeat(self.first - first, axis=1), self._gain])
            self.first = first
            self._refine()
            yield
        self._find_surges()
        self.keep(min(self.first + self._frames_without_hum(1, fewest=1), self.stop - 1), self.stop)
        self.open_start = self.first == 0

    def keep(self, first: int, stop: int) -> None:
        """Forget all other frames."""
        first = max(first, self.first)
        kept = slice(first - self.first, stop - self.first)
        self._lines, self._own_lines = self._lines[:, kept], self._own_lines[:, kept]
        self._gain, self._observed = self._gain[:, kept], self._observed[:, kept]
        self._deviation, self._deviation_variance = self._deviation[kept], self._deviation_variance[kept]
        if self._surges is not None:
            self._surges = Surges(self._surges.where[:, kept], self._surges.amplitudes[:, kept])
        self.first, self.stop = first, stop

    def render(self, start: int, stop: int) -> Piece:
        """The hum from sample ``start`` to ``stop``, which may lie a little beyond the frames."""
        samples = np.arange(start, stop)
        position = samples / self._frames.hop - 1
        gain = np.stack([self._between_frames(row, position) for row in self._gain])

        # A harmonic fades as its phase grows uncertain, and is never far above what was observed at its frequency.
        nearest = int(np.clip(round(position[len(position) // 2]), self.first, self.stop - 1)) - self.first
        amplitude = self._amplitude * np.exp(-0.5 * self._numbers**2 * self._deviation_variance[nearest])
        claimed = squared(amplitude) * self._gain[:, nearest, None] ** 2
        amplitude *= np.sqrt(np.minimum(1, _MOST_OVER_OBSERVED * self._observed[:, nearest] / (claimed + TINY)))

        grid = np.arange(int(position[0]) - 1, int(position[-1]) + 3)
        deviation = self._deviation_at(grid)
        steady, ahead = self._speed * samples, np.interp(position, grid, deviation)
        highest = len(np.trim_zeros(amplitude.any(axis=0), "b"))
        sound = gain * harmonic_sum(np.ascontiguousarray(amplitude[:, :highest]), steady + ahead)
        power = gain**2 * squared(amplitude).sum(axis=1, keepdims=True) / 2

        if self._surges is not None:
            near = np.clip(grid, self.first, self.stop - 1) - self.first
            for channel, index in np.argwhere(self._surges.where[:, near].any(axis=1)):
                share, measured = (self._between_frames(field[channel, :, index], position) for field in self._surges)
                modelled = gain[channel] * amplitude[channel, index] * np.exp(1j * self._numbers[index] * ahead)
                change = measured - share * modelled
                sound[channel] += (change * np.exp(1j * self._numbers[index] * steady)).real
                power[channel] += (squared(modelled + change) - squared(modelled)) / 2
        return Piece(sound, self._speed + np.interp(position, grid, np.gradient(deviation)) / self._frames.hop, power)

    def _between_frames(self, values: np.ndarray, position: np.ndarray) -> np.ndarray:
        """Beyond an open end the last value holds, and beyond a closed one there is nothing."""
        left, right = (None if is_open else 0.0 for is_open in (self.open_start, self.open_end))
        return np.interp(position, np.arange(self.first, self.stop), values, left, right)

    def _deviation_at(self, frames: np.ndarray) -> np.ndarray:
        """Beyond the known frames the hum keeps its frequency."""
        deviation, index = self._deviation, frames - self.first
        slopes = np.diff(deviation) if len(deviation) > 1 else [0.0]
        beyond = np.minimum(index, 0) * slopes[0] + np.maximum(index - len(deviation) + 1, 0) * slopes[-1]
        return deviation.take(index, mode="clip") + beyond

    def _measure(self, first: int, deviation: np.ndarray) -> np.ndarray:
        """The lines of as many frames as ``deviation`` has, turned back by the steady part of their phase."""
        stop = first + len(deviation)
        speeds = self._speed + np.gradient(deviation) / self._frames.hop
        lines = self._frames.lines(first, stop, np.outer(speeds, self._numbers))
        return lines * self._phasors(-self._speed * self._frames.centres(first, stop))

    def _measure_again(self) -> Work:
        count = len(self._deviation)
        for part in np.array_split(np.arange(count), max(1, count // _FRAMES_AT_ONCE)):
            self._lines[:, part] = self._measure(self.first + int(part[0]), self._deviation[part])
            yield

    def _without_neighbour(self) -> tuple[np.ndarray, np.ndarray]:
        """The lines without a steady one beside the fundamental, and the same with the hum's phase taken out."""
        phasors = self._phasors(-self._deviation)
        lines, demodulated = self._lines, self._lines * phasors
        neighbour = neighbour_in(demodulated[..., 0], APART / 2)
        if neighbour is not None:
            lines = lines.copy()
            lines[..., 0] -= neighbour / phasors[:, 0]
            demodulated[..., 0] -= neighbour
        return lines, demodulated

    def _find_surges(self) -> None:
        fundamental = self._own_lines[..., 0]
        if self._speed > math.pi * (1 - 1 / self._frames.hop):  # its mirror image lies in its band, and surges with it
            fundamental = self._frames.without_image(self._lines[..., 0], self.first, self._speed)
        modelled = self._gain * self._amplitude[:, :1] * np.exp(1j * self._deviation)
        suspects = may_surge(fundamental, modelled, self._amplitude)
        self._surges = None
        if suspects.any():
            lines = np.dstack([fundamental, self._own_lines[..., 1:]])
            model = self._gain[:, :, None] * self._amplitude[:, None] * self._phasors(self._deviation)
            self._surges = find_surges(lines, model, suspects)

    def _phasors(self, phase: np.ndarray) -> np.ndarray:
        """``exp(1j * k * phase)``, shaped (frames, harmonics)."""
        return np.cumprod(np.broadcast_to(np.exp(1j * phase)[:, None], (len(phase), len(self._numbers))), axis=1)

    def _frames_without_hum(self, direction: int, fewest: int = _ENDED_FRAMES) -> int:
        """How many of the first (1) or last (-1) frames lack this hum: it has faded, or an edit has moved it."""
        edge = np.arange(len(self._deviation))[::direction][:_BREAK_FRAMES]
        model = self._gain[:, edge, None] * self._amplitude[:, None] * self._phasors(self._deviation[edge])
        # Here all harmonics count alike. In the fit, the few that still agree by chance would outweigh the others.
        shortfall = _AGREEMENT * squared(model) - (self._own_lines[:, edge] * model.conj()).real
        mismatch = (shortfall / (self._observed[:, edge] + squared(model) + TINY)).sum(axis=2).mean(axis=0).cumsum()
        power = squared(self._amplitude).sum(axis=1)
        faded = _leading_count((power @ self._gain <= _ENDED * power.sum())[::direction])
        return max(faded if faded >= fewest else 0, 1 + int(mismatch.argmax()) if mismatch.max() > _BROKEN else 0)

    def _refine(self) -> None:
        """Improve the amplitudes, the phase and the gain, once each."""
        self._own_lines, lines = self._without_neighbour()
        self._observed = local_power(lines)
        unexplained = local_power(lines - self._gain[:, :, None] * self._amplitude[:, None])
        noise = convolve1d(np.minimum(unexplained, self._observed), _SPILL, axis=2, mode="nearest")
        # Without noise, an empty harmonic holds only what the window leaks from the others, and must not be a pilot.
        noise += _LEAKAGE * self._observed.sum(axis=2, keepdims=True)
        weights = 1 / (noise + _MISFIT * np.maximum(self._observed, squared(self._amplitude)[:, None]) + TINY)
        weighted = weights * lines

        precision = np.einsum("cm,cmk->ck", self._gain**2, weights) + TINY
        amplitude = np.einsum("cm,cmk->ck", self._gain, weighted) / precision
        evidence = _evidence(amplitude, precision)
        if len(evidence) > 1:
            evidence[~_channels_with_hum(evidence > _PILOT)] = TINY
        self._amplitude = amplitude * np.maximum(0, 1 - (_SIGNIFICANT / evidence) ** 2)

        # A frame's projection on the model has the gain in its real part, and the phase's error in the other.
        pilots = (amplitude * (evidence > _PILOT))[:, None]
        projection = weighted * pilots.conj()
        strength = weights * squared(pilots)
        precision = np.einsum("cm,cmk,k->m", self._gain**2, strength, self._numbers**2.0) + _PRIOR
        error = np.einsum("cm,cmk,k->m", self._gain, projection.imag, self._numbers * 1.0) / precision
        # The trend is taken out, as it would swamp the rounding.
        trend = np.linspace(self._deviation[0], self._deviation[-1], len(error))
        measured = self._deviation - trend + error
        deviation, self._deviation_variance = smooth(measured, precision, _PHASE_ORDER, _PHASE_STEPS)
        self._deviation = deviation + trend

        precisions = strength.sum(axis=2) + _PRIOR
        gains = (projection.real.sum(axis=2) + _PRIOR) / precisions
        for channel, (gain, precision) in enumerate(zip(gains, precisions, strict=True)):
            gain = np.maximum(smooth(gain, precision, 1, _GAIN_STEPS)[0], 0)
            usual = (gain @ gain + TINY) / (gain.sum() + TINY)
            self._gain[channel] = gain / usual
            self._amplitude[channel] *= usual


def _evidence(amplitude: np.ndarray, precision: np.ndarray) -> np.ndarray:
    """Each harmonic's power over its variance; less for one far above the well-known ones, as it is likely a note."""
    power = squared(amplitude)
    evidence = power * precision + TINY
    known = np.minimum(1, evidence / (_WELL_KNOWN * evidence.max(axis=1, keepdims=True))) ** 2
    return evidence / (1 + power / ((known * power).sum(axis=1, keepdims=True) + TINY)) + TINY


def _channels_with_hum(present: np.ndarray) -> np.ndarray:
    """By the harmonics that are ``present`` in each. A channel's note may have partials on the hum of another."""
    sure = present[:, 0] | [beyond_any_note(row) >= _FEWEST_BEYOND_A_NOTE for row in present]
    second = present[:, 1:2].sum(axis=1) > 0
    if not sure.any():  # hum of even harmonics, or too faint to say
        return second if second.any() else ~sure
    return sure | (second & second[sure].any())


def _leading_count(flags: np.ndarray) -> int:
    return len(flags) if flags.all() else int(flags.argmin())
