"""Phase derivatives of a bank's output (equations 4 and 5), and their averages (11 to 15)."""

from typing import NamedTuple

import numpy as np

from ..jit import kernel
from ..tape import Tape

TINY = 1e-290  # keeps 0 / 0 at 0, far below the fourth power of any float32
LEAST_NOISE = 1e-12  # relative power, which caps every SNR at 120 dB


@kernel(inline="always")
def _angle(z: complex) -> float:
    """The angle of `z` to 1e-8, and 0 for 0. Unlike atan2, this polynomial vectorises."""
    x, y = abs(z.real), abs(z.imag)
    t = (y if y < x else x) / ((x if y < x else y) + TINY)
    s = t * t
    high = -0.073174309903 + s * (0.040575704558 + s * (-0.014813924287 + s * 0.0025461023536))
    low = -0.3333293622 + s * (0.19989418442 + s * (-0.14178982679 + s * 0.10548960128))
    angle = t + t * s * (low + s * s * (s * s) * high)
    angle = np.pi / 2 - angle if y > x else angle
    angle = np.pi - angle if z.real < 0 else angle
    return -angle if z.imag < 0 else angle


@kernel(fastmath={"contract"})
def _phases(values: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(out)):
        out[i] = _angle(values[i])


@kernel(fastmath={"contract"})
def _angles(a: np.ndarray, b: np.ndarray, turn: complex, out: np.ndarray) -> None:
    """The angle from each of `b` to each of `a`, plus that of `turn`."""
    for i in range(len(out)):
        out[i] = _angle(a[i] * b[i].conjugate() * turn)


def instantaneous_frequency(bands: np.ndarray, rate: float) -> np.ndarray:
    """Hz at all columns but the first and the last: equation 4 in its symmetric, power-weighted form."""
    steps = bands[..., 1:] * bands[..., :-1].conj()
    return phase(steps[..., 1:] + steps[..., :-1]) * (rate / (2 * np.pi))


def phase(values: np.ndarray) -> np.ndarray:
    """Radians in single precision, and 0 where the value is 0."""
    out = np.empty(values.shape, np.float32)
    _phases(values.ravel(), out.ravel())
    return out


def lower_neighbours(carriers: np.ndarray) -> np.ndarray:
    """For each band, the band with the next lower carrier; the lowest gets the next higher.

    Downwards, because a band above the fundamental lets in the second harmonic, and a group delay
    measured against it would cap the SNR near 45 dB at 12 bands an octave.
    """
    order = np.argsort(carriers)
    neighbours = np.empty_like(order)
    neighbours[order] = np.concatenate([order[1:2], order[:-1]])
    return neighbours


def group_delay(bands: np.ndarray, carriers: np.ndarray) -> np.ndarray:
    """Seconds, by equation 5: ``t0 - t`` for an impulse at ``t0``. Bands are the last axis but one."""
    neighbours = lower_neighbours(carriers)
    scale = (1 / (2 * np.pi * (carriers[neighbours] - carriers))).astype(np.float32)
    return phase(bands * bands[..., neighbours, :].conj()) * scale[:, None]


@kernel(fastmath={"contract"})
def _integrands(
    bands: np.ndarray,
    carriers: np.ndarray,
    neighbours: np.ndarray,
    strides: np.ndarray,
    margin: int,
    column: int,
    out: np.ndarray,
) -> None:
    """What equations 11, 12 and 15 integrate, but for `margin` columns at each end. Time is in samples."""
    count = bands.shape[1] - 2 * margin
    steps, across = np.empty(count + margin), np.empty(count)
    for k in range(len(carriers)):
        y, carrier, stride = bands[k, margin:], carriers[k], strides[k]
        turn = 2 * np.pi * carrier * stride
        _angles(y, bands[k, margin - stride :], complex(np.cos(turn), -np.sin(turn)), steps[: count + stride])
        _angles(y, bands[neighbours[k], margin:], complex(1.0, 0.0), across)
        following = steps[stride:]
        frequency_scale, change_scale = carrier / (2 * turn), 2 * np.pi / turn**2
        delay_scale = carrier / (2 * np.pi * (carrier - carriers[neighbours[k]]))
        power, frequency, weight = out[k, 0, column:], out[k, 1, column:], out[k, 2, column:]
        delay, change = out[k, 3, column:], out[k, 4, column:]
        for i in range(count):
            power[i] = y[i].real ** 2 + y[i].imag ** 2
        for i in range(count):
            frequency[i] = power[i] * (carrier + (steps[i] + following[i]) * frequency_scale)
            weight[i] = power[i] * power[i]
        for i in range(count):
            delay[i] = weight[i] * (across[i] * delay_scale) ** 2
        for i in range(count):
            # A step of exactly 0 is the edge of the stream, not a jump in frequency.
            inside = steps[i] * following[i] != 0
            change[i] = weight[i] * ((following[i] - steps[i]) * change_scale) ** 2 if inside else 0.0


@kernel(fastmath=True)
def _hann_averages(
    values: np.ndarray,
    first: int,
    step: int,
    factor: int,
    half_widths: np.ndarray,
    cosines: np.ndarray,
    sines: np.ndarray,
    out: np.ndarray,
) -> None:
    """``out[:, i, k]`` averages the five rows of ``values[k]`` around column (first + i step) / factor.

    Plain sums, not running ones: fourth powers span more orders of magnitude than a double has digits.
    """
    middle = cosines.shape[1] // 2
    for k in range(values.shape[0]):
        half = half_widths[k]
        turn_cos, turn_sin, turned_for = 1.0, 0.0, 0
        for i in range(out.shape[1]):
            centre, remainder = divmod(first + i * step, factor)
            offset = remainder / factor
            if remainder != turned_for:
                turn_cos, turn_sin = np.cos(np.pi * offset / half), np.sin(np.pi * offset / half)
                turned_for = remainder
            low, high = int(np.floor(offset - half)) + 1, int(np.ceil(offset + half))
            c, s, at = cosines[k, middle + low :], sines[k, middle + low :], centre + low
            v0, v1, v2 = values[k, 0, at:], values[k, 1, at:], values[k, 2, at:]
            v3, v4 = values[k, 3, at:], values[k, 4, at:]
            s0 = s1 = s2 = s3 = s4 = total = 0.0
            for j in range(high - low):
                w = 1.0 + c[j] * turn_cos + s[j] * turn_sin
                total += w
                s0 += w * v0[j]
                s1 += w * v1[j]
                s2 += w * v2[j]
                s3 += w * v3[j]
                s4 += w * v4[j]
            out[0, i, k], out[1, i, k], out[2, i, k] = s0 / total, s1 / total, s2 / total
            out[3, i, k], out[4, i, k] = s3 / total, s4 / total


class HannSmoother:
    """Averages the five rows that each band has on `tape`, around any instant between its samples."""

    def __init__(self, half_widths: np.ndarray, input_start: int):
        self._half_widths = half_widths
        self.reach = int(half_widths.max()) + 1
        angles = np.pi * np.arange(-self.reach, self.reach + 1) / half_widths[:, None]
        self._cosines, self._sines = np.cos(angles), np.sin(angles)
        self.tape = Tape(min(-self.reach, input_start), input_start, (len(half_widths), 5))

    def take(self, first: int, step: int, count: int, factor: int = 1) -> np.ndarray:
        """(5, count, bands) at positions ``(first + i * step) / factor``. Earlier ones are then gone."""
        out = np.empty((5, count, len(self._half_widths)))
        column = first - self.tape.origin * factor
        _hann_averages(self.tape.data, column, step, factor, self._half_widths, self._cosines, self._sines, out)
        self.tape.forget((first + count * step) // factor - self.reach)
        return out


class Averages(NamedTuple):
    """Each is (frames, bands), and 0 in digital silence."""

    power: np.ndarray
    frequency: np.ndarray  # equation 15, in Hz
    delay_measure: np.ndarray  # equation 11
    change_measure: np.ndarray  # equation 12

    @property
    def mix(self) -> np.ndarray:
        return (self.delay_measure + self.change_measure) / 2


def integration_times(carriers: np.ndarray, integration: float, min_periods: float) -> np.ndarray:
    return np.maximum(integration, min_periods / carriers)


class AttributeAverager:
    """Takes a bank's output at `rate`, and gives its weighted averages over `seconds` (one per band)."""

    def __init__(self, carriers: np.ndarray, rate: float, seconds: np.ndarray, input_start: int = 0):
        self._rate = rate
        self._carriers = carriers / rate
        self._neighbours = lower_neighbours(carriers)
        # Differences span at least a 64th of a period. Finer ones would magnify the tiny step at the end of
        # a Kaiser or DPSS envelope, and cap the SNR the lower the higher the sample rate.
        self._strides = np.maximum(rate / carriers // 32, 1).astype(np.int64)
        self._margin = int(self._strides.max())
        self._tail = np.zeros((len(carriers), 2 * self._margin), np.complex128)
        self.smoother = HannSmoother(seconds * rate / 2, input_start - self._margin)
        self.reach = self.smoother.reach + self._margin

    def push(self, bands: np.ndarray) -> None:
        joined = np.ascontiguousarray(np.concatenate([self._tail, bands], axis=1))
        self._tail = joined[:, -2 * self._margin :].copy()
        tape = self.smoother.tape
        column = tape.extend(bands.shape[1])
        _integrands(joined, self._carriers, self._neighbours, self._strides, self._margin, column, tape.data)

    def take(self, first: int, step: int, count: int, factor: int = 1) -> Averages:
        """As `HannSmoother.take`. The bands must have been pushed to `reach` past the last position."""
        power, frequency, weight, delay, change = self.smoother.take(first, step, count, factor)
        weight = np.abs(weight) + TINY
        return Averages(power, self._rate * frequency / (np.abs(power) + TINY), delay / weight, change / weight)
