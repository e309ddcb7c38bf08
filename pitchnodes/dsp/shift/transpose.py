"""Moving frames of harmonics to another pitch, under the same spectral envelope."""

import cmath
import math

import numpy as np

from ..jit import inlined, kernel
from ..tape import Tape
from .analysis import LEAP, Analyser, Frames, continued, cross_power, empty_frames, harmonic_count, wrapped
from .synthesis import render

WIDEST = 36  # semitones, up or down
_LOWEST = 16.0  # Hz; below this a voice is separate clicks
_SLIP = 0.003  # 5 cents, too little to hear: a voice that is left alone again drifts back into step with the input
_ROUNDING, _KEEP = 1e-6, -1.0  # a target this near the pitch itself is marked as changing nothing
_CATCH_UP = 0.25  # in each frame, of what a voice is off its target; jitter is too quick for that, and stays
_TURN_KEPT = 0.9  # from frame to frame, so a phase step is spread over five periods
_TARGET_REACH = 0.02  # seconds that a target counts beyond its ends, which seldom are those of the voicing
# The envelope runs through the harmonics' levels. It bends twice as much as a cubic would, as a formant between two
# harmonics is sharper than they show; but only up to a second difference of 17 dB, beyond which it would ring.
_BEND, _MOST_BEND = 2.0, 4.0
_SOURCE_HZ = 350.0  # below this the first harmonic's level belongs to the glottis and not to a formant, and moves along
_MOST_FALL = 1.4  # 6 dB; an instrument with a weak second harmonic would otherwise lose its first


def marked(target: np.ndarray, f0: np.ndarray) -> np.ndarray:
    """Hz, NaN where there is no target, and a mark where it is the pitch itself."""
    return np.where(np.abs(target / f0 - 1) < _ROUNDING, _KEEP, target)


class Shifter:
    """Takes the voice out of a stream, and makes ``voices`` of other pitches. Its output is `wait` samples late."""

    def __init__(self, sr: float, channels: int, voices: int, fmin: float, lag: float = 0.0) -> None:
        self._analyser = Analyser(sr, channels, fmin, lag)
        self.wait = self._analyser.wait
        self._sr, self._sent = sr, 0
        self._controls = Tape(-self.wait, 0, (2 + voices,))
        self._controls.data[2:] = np.nan
        self._steps = np.zeros((2, 1))
        self._reach = min(int(_TARGET_REACH * sr), self.wait * 2 // 3 - 1)
        self._old = Tape(0, 0, (channels,), np.float32)
        self._voices = [_Voice(sr, channels) for _ in range(voices)]

    def process(self, sound: np.ndarray, f0: np.ndarray, steps: np.ndarray, target: np.ndarray) -> list[np.ndarray]:
        """The input and its voice, both (channels, n), and the new voices, (channels, voices, n).

        The two rows of ``steps`` are semitones for the pitch and for the formants. ``target`` is from `marked`.
        """
        self._add_controls(steps, target)
        return self._made(self._analyser.process(sound, f0))

    def flush(self) -> list[np.ndarray]:
        self._add_controls(self._steps, np.full((len(self._voices), self.wait), np.nan))
        return self._made(self._analyser.flush())

    def _add_controls(self, steps: np.ndarray, target: np.ndarray) -> None:
        start = self._controls.extend(target.shape[-1])
        new = self._controls.data[:, start : start + target.shape[-1]]
        new[:2], new[2:], self._steps = steps, target, steps[:, -1:].copy()

    def _made(self, frames: Frames) -> list[np.ndarray]:
        if len(frames.centres) > 1:
            render(frames, self._old)
            semitones, formants, *targets = self._controls.data
            columns = frames.centres - self._controls.origin
            for voice, target in zip(self._voices, targets, strict=True):
                pitch, aimed = _new_pitches(frames.pitch, columns, semitones, target, self._reach, self._sr)
                voice.add(frames, pitch, aimed, np.exp2(formants[columns] / 12))
        start, stop = self._sent, self._analyser.stop
        self._sent = stop
        new = np.stack([voice.sound.read(start, stop) for voice in self._voices], axis=1)
        for tape in (self._old, *(voice.sound for voice in self._voices)):
            tape.forget(stop)
        self._controls.forget(stop - self.wait)
        return [self._analyser.sound.read(start, stop), self._old.read(start, stop), new]


class _Voice:
    def __init__(self, sr: float, channels: int) -> None:
        self._sr = sr
        self.sound = Tape(0, 0, (channels,), np.float32)
        self._last = empty_frames(1, channels, 1)
        self._lead = np.zeros(2)  # cycles ahead of the input's phase, and of the target's
        self._sources = np.zeros(harmonic_count(_LOWEST / sr) + 2, np.int64)
        self._turns = np.zeros(len(self._sources))

    def add(self, frames: Frames, pitch: np.ndarray, aimed: np.ndarray, scales: np.ndarray) -> None:
        new = continued(self._last, frames.centres[1:], pitch[1:])
        _transpose(frames, new, aimed, scales, self._lead, self._sources, self._turns, self._sr)
        render(new, self.sound)
        self._last = Frames(*(field[-1:].copy() for field in new))


@kernel
def _new_pitches(
    pitch: np.ndarray, columns: np.ndarray, semitones: np.ndarray, target: np.ndarray, reach: int, sr: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each frame's new pitch, and whether a target set it."""
    new, aimed, widest = np.zeros(len(pitch)), np.zeros(len(pitch), np.bool_), 2 ** (WIDEST / 12)
    for i in range(1, len(pitch)):
        if pitch[i]:
            at, wanted = columns[i], pitch[i]
            for distance in range(0, reach + 1, 1 + reach // 40):
                hertz = target[at - distance] if not np.isnan(target[at - distance]) else target[at + distance]
                if not np.isnan(hertz):
                    aimed[i] = hertz != _KEEP
                    wanted = hertz / sr if aimed[i] else wanted
                    break
            wanted *= 2 ** (semitones[at] / 12)
            new[i] = min(max(wanted, pitch[i] / widest, _LOWEST / sr), pitch[i] * widest)
    return new, aimed


@kernel
def _transpose(
    old: Frames,
    new: Frames,
    aimed: np.ndarray,
    scales: np.ndarray,
    lead: np.ndarray,
    sources: np.ndarray,
    turns: np.ndarray,
    sr: float,
) -> None:
    """Fill in all but the first of the ``new`` frames. ``scales`` multiply the formants' frequencies."""
    for i in range(1, len(old.centres)):
        if not old.pitch[i]:
            continue
        ratio, scale, advance = new.pitch[i] / old.pitch[i], scales[i], old.advance[i]
        is_kept = ratio == 1 and scale == 1
        if advance and new.pitch[i - 1] / LEAP < new.pitch[i] < new.pitch[i - 1] * LEAP:
            gained = advance * ((ratio + new.pitch[i - 1] / old.pitch[i - 1]) / 2 - 1)
            lead[1] = lead[1] + ratio * old.excess[i] if aimed[i] else 0.0
            gained -= _CATCH_UP * lead[1]
            lead[1] *= 1 - _CATCH_UP
            if is_kept and not gained:
                gained = min(max(-lead[0], -_SLIP * advance), _SLIP * advance)
            lead[0], new.advance[i] = wrapped(lead[0] + gained), advance + gained
        else:
            lead[:], sources[:], turns[:] = 0, 0, 0
        new.phase[i] = old.phase[i] + lead[0]
        count, new_count = harmonic_count(old.pitch[i]), harmonic_count(new.pitch[i])
        if is_kept:
            gains, nearest = np.ones(count + 1), np.arange(count + 1)
        else:
            gains, nearest = _resampled_envelope(old.amplitudes[i], count, new_count, ratio / scale, old.pitch[i] * sr)
        _copy_harmonics(old.amplitudes[i], nearest, gains, sources, turns, new.amplitudes[i])
        for m in range(1, new_count + 1):
            new.voicing[i, m] = old.voicing[i, min(max(int(m * ratio + 0.5), 1), count) if m > 1 else 1]


@inlined
def _resampled_envelope(
    amplitudes: np.ndarray, count: int, new_count: int, spacing: float, hertz: float
) -> tuple[np.ndarray, np.ndarray]:
    """For new harmonics ``spacing`` old ones apart: the gain for the nearest old harmonic, and its number."""
    powers, levels, bends = np.empty(count + 1), np.empty(count + 2), np.zeros(count + 2)
    power = 0.0
    for k in range(1, count + 1):
        powers[k] = cross_power(amplitudes, k, amplitudes, k).real + 1e-30
        levels[k] = math.log(powers[k])
        power += powers[k]
    levels[count + 1] = levels[count]
    for k in range(2, count + 1):
        bends[k] = min(max(levels[k - 1] - 2 * levels[k] + levels[k + 1], -_MOST_BEND), _MOST_BEND)
    gains, nearest, new_powers = np.zeros(new_count + 1), np.ones(new_count + 1, np.int64), np.zeros(new_count + 1)
    for m in range(1, new_count + 1):
        # New harmonics below the first old one are spread above it, or a sine would gain overtones as loud as itself.
        place = min(max(m * spacing, 1 + (m - 1) * spacing / 2), count)
        k = int(place)
        up = place - k
        level = levels[k] + up * (levels[k + 1] - levels[k])
        level -= _BEND * up * (1 - up) / 6 * ((2 - up) * bends[k] + (1 + up) * bends[k + 1])
        if m == 1:
            level += (levels[1] - level) / (1 + (hertz / _SOURCE_HZ) ** 4 * spacing**2)
            level = max(level, levels[1] - _MOST_FALL)
        else:
            nearest[m] = int(place + 0.5)
        gains[m] = math.exp((level - levels[nearest[m]]) / 2)
        new_powers[m] = gains[m] ** 2 * powers[nearest[m]]
    _keep_power(gains, new_powers, power, spacing)
    return gains, nearest


@inlined
def _keep_power(gains: np.ndarray, powers: np.ndarray, wanted: float, spacing: float) -> None:
    """Scale the gains of harmonics that have these ``powers``, so that these add up to what is ``wanted``.

    Whether harmonics meet a formant or miss it decides the sum. So the strongest make up for most of the difference,
    and the rest of the envelope keeps its density.
    """
    total = strongest = 1e-100
    for power in powers:
        total, strongest = total + power, max(strongest, power)
    lack, total = math.log(wanted / (spacing * total)), 1e-100
    for m in range(len(gains)):
        gain = math.exp(lack / 2 * math.sqrt(powers[m] / strongest)) if powers[m] > 1e-4 * strongest else 1.0
        gains[m] *= gain
        total += powers[m] * gain**2
    for m in range(len(gains)):
        gains[m] *= math.sqrt(wanted / total)


@inlined
def _copy_harmonics(
    old: np.ndarray, nearest: np.ndarray, gains: np.ndarray, sources: np.ndarray, turns: np.ndarray, new: np.ndarray
) -> None:
    """A harmonic that changes its source would jump in phase. ``turns`` takes up the jump, and dies away."""
    for m in range(1, len(gains)):
        k, turn = nearest[m], turns[m] * _TURN_KEPT
        if 0 < sources[m] < old.shape[1] and sources[m] != k:
            jump = cross_power(old, sources[m], old, k)
            turn = wrapped(turn + math.atan2(jump.imag, jump.real) / (2 * math.pi))
        sources[m], turns[m] = k, turn if abs(turn) > 1e-3 else 0.0
        gain = gains[m] * cmath.exp(2j * math.pi * turns[m]) if turns[m] else complex(gains[m])
        for channel in range(len(old)):
            new[channel, m] = gain * old[channel, k]
