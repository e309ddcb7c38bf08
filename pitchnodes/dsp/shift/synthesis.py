"""Frames of harmonics back to sound."""

import cmath
import math

import numpy as np

from ..jit import inlined, kernel
from ..tape import Tape
from .analysis import Frames, whole_vectors


def render(frames: Frames, sound: Tape) -> None:
    """Continue ``sound``, which ends at the first frame's centre, up to the last one's."""
    count = int(frames.centres[-1] - frames.centres[0])
    if count:
        column = sound.extend(count)
        _render(frames, sound.data, column - frames.centres[0])


@kernel(fastmath=True)
def _render(frames: Frames, out: np.ndarray, offset: int) -> None:
    """Each frame fades into the next. Within a note both turn at one rate, so only the amplitudes change."""
    for i in range(1, len(frames.centres)):
        start, length = frames.centres[i - 1] + offset, frames.centres[i] - frames.centres[i - 1]
        out[:, start : start + length] = 0
        rise = np.empty(length, np.float32)
        for n in range(length):
            # Unlike sounds meet without corners, which would click.
            rise[n] = n / length if frames.advance[i] else math.sin(math.pi / 2 * n / length) ** 2
        for frame in range(i - 1, i + 1):
            if length and frames.pitch[frame]:
                rate = frames.advance[i] / length if frames.advance[i] else frames.pitch[frame]
                for channel in range(len(out)):
                    amplitudes, part = frames.amplitudes[frame, channel], out[channel, start : start + length]
                    _add_faded(amplitudes, frames.voicing[frame], frames.phase[frame], rate, rise, frame == i, part)


@inlined
def _add_faded(
    amplitudes: np.ndarray,
    voicing: np.ndarray,
    phase: float,
    rate: float,
    rise: np.ndarray,
    rises: bool,
    out: np.ndarray,
) -> None:
    """Add a frame that lies at the end of ``out`` if it ``rises``, and else at its start."""
    length, top = len(out), len(voicing) - 1
    while top and not voicing[top]:
        top -= 1
    padded = whole_vectors(length)
    cosine, sine = np.empty(padded, np.float32), np.empty(padded, np.float32)
    turn, step = cmath.exp(2j * math.pi * (phase - rises * rate * length)), cmath.exp(2j * math.pi * rate)
    for n in range(padded):
        cosine[n], sine[n] = turn.real, turn.imag
        turn *= step
    real, imaginary = np.zeros(padded, np.float32), np.zeros(padded, np.float32)
    for k in range(top, 0, -1):  # Horner's rule
        more_real, more_imaginary = amplitudes[k].real * voicing[k], amplitudes[k].imag * voicing[k]
        for n in range(padded):
            x, y = real[n] + more_real, imaginary[n] + more_imaginary
            real[n] = x * cosine[n] - y * sine[n]
            imaginary[n] = x * sine[n] + y * cosine[n]
    for n in range(length):
        out[n] += real[n] * (rise[n] if rises else 1 - rise[n])
