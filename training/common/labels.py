"""Clips with pitch labels, and the labelling of clean sound by its own periodicity."""

from typing import NamedTuple

import numba
import numpy as np
import parselmouth
from scipy import ndimage, signal

SR = 16000
STEP = 40  # samples between labels
UNSURE = -1.0  # a label that is left out of the loss and of the score


class Clip(NamedTuple):
    """Sound at 16 kHz and, every STEP samples, its pitch in Hz, 0 (unvoiced) or UNSURE."""

    y: np.ndarray
    f0: np.ndarray


def make_clip(y: np.ndarray, f0: np.ndarray) -> Clip:
    """Trim both to one length and bring the loud parts to unit power."""
    n = min(len(y) // STEP, len(f0))
    y = y[: n * STEP]
    loud = np.percentile(level(y), 90)
    return Clip((y * 10 ** (-loud / 20)).astype(np.float32), f0[:n].astype(np.float32))


def level(y: np.ndarray, width: int = 320) -> np.ndarray:
    """Decibels at each label."""
    return 10 * np.log10(np.abs(ndimage.uniform_filter1d(np.square(y, dtype=float), width)[::STEP]) + 1e-14)


@numba.njit(fastmath=True, cache=True)
def follow(y: np.ndarray, step: int, periods: np.ndarray, span: float, least: int) -> np.ndarray:
    """The best lag within ``span`` of each guide period, and its correlation, from centred windows."""
    found = np.zeros((2, len(periods)))
    for k, period in enumerate(periods):
        if period <= 0:
            continue
        low, high = int(period / span) - 1, int(period * span) + 2
        width = max(least, int(1.5 * period))
        r = np.zeros(high - low + 1)
        for lag in range(low, high + 1):
            start = k * step - (width + lag) // 2
            if start >= 0 and start + lag + width <= len(y):
                a, b = y[start : start + width], y[start + lag : start + lag + width]
                ab = aa = bb = 1e-30
                for i in range(width):
                    ab += a[i] * b[i]
                    aa += a[i] * a[i]
                    bb += b[i] * b[i]
                r[lag - low] = ab / np.sqrt(aa * bb)
        i = 1 + int(np.argmax(r[1:-1]))
        if r[i] > r[i - 1] and r[i] > r[i + 1]:
            found[0, k] = low + i + 0.5 * (r[i - 1] - r[i + 1]) / (r[i - 1] - 2 * r[i] + r[i + 1])
            found[1, k] = r[i]
    return found


def label_speech(y: np.ndarray) -> Clip:
    """Voiced from the first glottal cycle to the last, as a laryngograph would have it.

    Praat picks the octave. Windows of 2.5 periods then give the pitch and place the boundaries.
    """
    sound = parselmouth.Sound(y.astype(float), SR)
    rough = sound.to_pitch_ac(0.02, 60, pitch_ceiling=600).selected_array["frequency"]
    usual = np.median(rough[rough > 0]) if rough.any() else 150.0
    pitch = sound.to_pitch_ac(
        0.005, max(55, usual / 2.1), pitch_ceiling=usual * 2.2, voicing_threshold=0.35, silence_threshold=0.015
    )
    times = np.arange(len(y) // STEP) * STEP / SR
    nearest = np.rint(np.interp(times, pitch.xs(), np.arange(pitch.n_frames))).astype(int)
    guide = pitch.selected_array["frequency"][nearest]
    distance, (source,) = ndimage.distance_transform_edt(guide == 0, return_indices=True)
    periods = np.where((distance <= 12) & (guide[source] > 0), SR / np.maximum(guide[source], 1), 0)

    low = signal.sosfiltfilt(signal.butter(2, (60, 1400), "bandpass", fs=SR, output="sos"), y)
    lag, strength = follow(low, STEP, periods, 1.15, 128)
    loudness = level(low, 160)[: len(times)]
    loudness -= np.percentile(loudness, 95)
    f0 = np.where(lag > 0, SR / np.maximum(lag, 1), 0)
    smooth = ndimage.median_filter(f0, 5)
    steady = np.abs(f0 - smooth) < 0.04 * smooth
    voiced = ndimage.median_filter(steady & (strength > 0.62) & (loudness > -30), 5)
    voiced = ndimage.binary_opening(voiced & (smooth > 0), np.ones(9))
    unsure = ndimage.binary_opening((strength > 0.5) & (loudness > -30), np.ones(9))
    return make_clip(y, np.where(voiced, smooth, np.where(unsure, UNSURE, 0)))


def label_song(y: np.ndarray, guide: np.ndarray) -> Clip:
    """Measure the pitch near the intended one, over about 35 ms, wherever the sound is periodic and audible."""
    guide = np.pad(guide, (0, len(y) // STEP))[: len(y) // STEP]
    distance, (nearest,) = ndimage.distance_transform_edt(guide <= 0, return_indices=True)
    periods = np.where(distance <= 120, SR / guide[nearest], 0)
    low = signal.sosfiltfilt(signal.butter(2, (60, 3000), "bandpass", fs=SR, output="sos"), y)
    lag, strength = follow(signal.resample_poly(low, 2, 1), 2 * STEP, 2 * periods, 1.12, 900)
    loudness = level(low)[: len(guide)]
    loudness -= np.percentile(loudness, 95)
    f0 = ndimage.median_filter(np.where(lag > 0, 2 * SR / np.maximum(lag, 1), 0), 5)
    periodic = ndimage.median_filter((strength > 0.55) & (loudness > np.where(guide > 0, -36, -28)), 5)
    voiced = ndimage.binary_opening(periodic & (f0 > 0), np.ones(12))
    # A quick glide smears the window's peak, but it is sung all the same.
    glide = ndimage.binary_closing(voiced, np.ones(20)) & (guide > 0)
    return make_clip(y, np.where(voiced, f0, np.where(glide, guide, UNSURE * (guide > 0))))


def label_note(y: np.ndarray, nominal: float, held: int) -> Clip | None:
    """Label a note whose key is down for ``held`` samples, or reject it if it is not at its written pitch."""
    fine = signal.resample_poly(y.astype(float), 2, 1)
    loudness = level(y, max(320, int(2 * SR / nominal)))[: len(y) // STEP]
    if loudness.max() < -90:
        return None
    loudness -= loudness.max()
    period = 2 * SR / nominal
    cycles = int(np.ceil(64 / period))  # several short periods measure more finely than one

    def at(multiple: float, span: float, every: int = 1) -> np.ndarray:
        guide = np.full(len(loudness[::every]), multiple * period)
        return follow(fine, 2 * STEP * every, guide, span, 640)

    lag, strength = at(cycles, 1.04)
    down = np.arange(len(lag)) * STEP < held
    body = down & (loudness > -25)
    if body.sum() < 40:
        return None
    one, half, third, double, triple = (np.median(at(m, 1.03, 8)[1, body[::8]]) for m in (1, 1 / 2, 1 / 3, 2, 3))
    own = np.median(strength[body])
    if own < 0.85 or one < 0.75 or max(half, third) > own - 0.03 or max(double, triple) > own + 0.05:
        return None
    f0 = ndimage.median_filter(np.where(lag > 0, 2 * SR * cycles / np.maximum(lag, 1), 0), 9)
    voiced = (strength > 0.6) & (f0 > 0) & (loudness > np.where(down, -30, -18))
    return make_clip(y, np.where(voiced, f0, np.where(loudness > -40, UNSURE, 0)))
