"""What speaks for or against the boundary of a note, for each frame of each voice.

No cue knows the absolute pitch, so a singer's tuning does not matter. The constants were set by hand to bring each
cue to about -2 to 2. The weights were trained on them, so a change needs a new training.
"""

import numpy as np

from ..jit import kernel
from .spectrum import HIGHEST

FRAME_RATE = 100
# Hz; a band rises from one and falls to the next but one
_EDGES = (40, 200, 420, 700, 1100, 1700, 2500, 3600, 5200, HIGHEST)
_BANDS = len(_EDGES) - 2
_GROUPS = (1, 2, 4, 10)  # the last harmonic of each group whose level is a cue
_LEVELS = _BANDS + len(_GROUPS) + 1  # the last is that of all these harmonics
_DEPTH = 60.0  # dB below the reference at which levels are cut off
_FORGETTING = 0.08  # dB by which the reference, the loudest recent band, sinks in a frame
_QUIETEST = -100.0
_DECIBELS = 10 * np.log10(2)  # in a doubling of power

# The cues from pitch. The levels follow, and then their changes.
_IS_VOICED, _IS_POLYPHONIC, _OTHERS_SOUND, _OTHERS_START = range(4)
_FINE_STEP, _STEP, _STEP_SIZE, _QUICK_DRIFT, _SLOW_DRIFT, _DRIFT_SIZE, PITCH_CUES = range(4, 11)
CUES = PITCH_CUES + 2 * _LEVELS
# What a voice remembers from frame to frame.
_HELD, _QUICK, _SLOW, _VOICED = range(4)


def silent_cues(voices: int, frames: int) -> np.ndarray:
    """What `Cues` gives for true silence."""
    cues = np.zeros((voices, frames, CUES), np.float32)
    cues[..., _IS_POLYPHONIC] = voices > 1
    cues[..., PITCH_CUES : PITCH_CUES + _LEVELS] = 1 - _DEPTH / 20
    return cues


class Cues:
    """Streams the pitches of some voices and the `Spectrum` of their sound into cues."""

    def __init__(self, hz: np.ndarray, voices: int) -> None:
        self._spacing = hz[1]
        # Each bin lies between two edges, and is shared by the two bands that peak there.
        place = np.interp(hz, _EDGES, np.arange(len(_EDGES)))
        self._triangles = np.maximum(1 - np.abs(place[:, None] - np.arange(1, _BANDS + 1)), 0).astype(np.float32)
        self._memory = np.zeros((voices, 4))
        self._levels = np.full((voices, _LEVELS), _QUIETEST - _DEPTH)
        self._reference = np.full(1, _QUIETEST)

    def process(self, f0: np.ndarray, power: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From Hz (voices, frames) and power (frames, hz) to cues (voices, frames, cues) and each voice's dB."""
        cues = np.zeros((*f0.shape, CUES), np.float32)
        held, decibels = np.empty(f0.shape), np.empty(f0.shape)
        _pitch_cues(np.ascontiguousarray(f0, float), self._memory, cues, held)
        power = np.ascontiguousarray(power.T, np.float32)
        bands = power.T @ self._triangles
        _sound_cues(power, bands, held / self._spacing, self._reference, self._levels, cues, decibels)
        return cues, decibels


@kernel(inline="always")
def _squash(x: float) -> float:
    return x / (1 + abs(x))


@kernel
def _pitch_cues(f0: np.ndarray, memory: np.ndarray, cues: np.ndarray, held: np.ndarray) -> None:
    """Also fills ``held`` with each voice's last pitch in Hz."""
    for frame in range(f0.shape[1]):
        sounding = starting = 0
        for voice in range(len(f0)):
            sounding += f0[voice, frame] > 0
            starting += f0[voice, frame] > 0 and not memory[voice, _VOICED]
        for voice in range(len(f0)):
            own, out = memory[voice], cues[voice, frame]
            voiced = f0[voice, frame] > 0
            out[_IS_VOICED] = voiced
            out[_IS_POLYPHONIC] = len(f0) > 1
            out[_OTHERS_SOUND] = _squash(sounding - voiced)
            out[_OTHERS_START] = starting > (voiced and not own[_VOICED])
            own[_VOICED] = voiced
            if voiced:
                step = 12 * np.log2(f0[voice, frame] / own[_HELD]) if own[_HELD] else 12.0
                own[_HELD] = f0[voice, frame]
                # How far the pitch lies from its own recent means, in semitones.
                own[_QUICK] = 0.8 * min(max(own[_QUICK] + step, -4.0), 4.0)
                own[_SLOW] = 0.94 * min(max(own[_SLOW] + step, -4.0), 4.0)
                out[_FINE_STEP] = 2 * _squash(4 * step)
                out[_STEP] = 3 * _squash(step / 2)
                out[_STEP_SIZE] = abs(out[_STEP])
                out[_QUICK_DRIFT] = 2 * _squash(own[_QUICK])
                out[_SLOW_DRIFT] = 2 * _squash(own[_SLOW])
                out[_DRIFT_SIZE] = abs(out[_SLOW_DRIFT])
            held[voice, frame] = own[_HELD]


@kernel
def _sound_cues(
    spectra: np.ndarray,
    bands: np.ndarray,
    held: np.ndarray,
    reference: np.ndarray,
    levels: np.ndarray,
    cues: np.ndarray,
    decibels: np.ndarray,
) -> None:
    """The levels of broad bands and of each voice's harmonics, and their changes. ``held`` is in Fourier bins."""
    sums = np.empty(_LEVELS, np.float32)
    for frame in range(len(bands)):
        power = spectra[:, frame]
        loudest = 1e-20
        for band in range(_BANDS):
            sums[band] = bands[frame, band]
            loudest = max(loudest, sums[band])
        reference[0] = max(10 * np.log10(loudest), reference[0] - _FORGETTING, _QUIETEST)
        floor = np.float32(10 ** ((reference[0] - _DEPTH) / 10))
        for voice in range(len(held)):
            sums[_BANDS:] = 0
            group = 0
            for harmonic in range(1, _GROUPS[-1] + 1):
                group += harmonic > _GROUPS[group]
                k = int(harmonic * held[voice, frame])
                if 0 < k < len(power) - 1:
                    sums[_BANDS + group] += power[k] + power[k + 1]
                    sums[-1] += power[k] + power[k + 1]
            # Under a Hann window two neighbouring bins hold about 1.4 times a sinusoid's power.
            decibels[voice, frame] = 10 * np.log10(sums[-1] / 1.4 + 1e-20)
            out = cues[voice, frame]
            for index in range(_LEVELS):
                level = _DECIBELS * np.log2(sums[index] + floor)
                out[PITCH_CUES + index] = (level - reference[0]) / 20 + 1
                out[PITCH_CUES + _LEVELS + index] = 2 * _squash((level - levels[voice, index]) / 4)
                levels[voice, index] = level
