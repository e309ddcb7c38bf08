"""Phase derivatives of a bank's output (equations 4 and 5), and their averages (11 to 15)."""

from typing import NamedTuple

import numpy as np

from ..jit import kernel
from .smoothing import ROWS, HannSmoother, Instants

TINY = 1e-290  # keeps 0 / 0 at 0, far below the fourth power of any float32
LEAST_NOISE = 1e-12  # relative power, which caps every SNR at 120 dB
_POWER, _FREQUENCY, _WEIGHT, _DELAY, _CHANGE = range(ROWS)  # what is averaged for each band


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


class _Layout(NamedTuple):
    """For each band, with time in samples."""

    carriers: np.ndarray
    neighbours: np.ndarray  # the band against which its group delay is measured
    strides: np.ndarray  # over which its phase is differenced
    margin: int  # the longest stride


@kernel(fastmath={"contract"})
def _integrands(bands: np.ndarray, layout: _Layout, out: np.ndarray, column: int) -> None:
    """What equations 11, 12 and 15 integrate, but for a margin at each end, into `out` from `column` on."""
    carriers, neighbours, strides, margin = layout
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
        power, frequency, weight = out[k, _POWER, column:], out[k, _FREQUENCY, column:], out[k, _WEIGHT, column:]
        delay, change = out[k, _DELAY, column:], out[k, _CHANGE, column:]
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
        # Differences span at least a 64th of a period. Finer ones would magnify the tiny step at the end of
        # a Kaiser or DPSS envelope, and cap the SNR the lower the higher the sample rate.
        strides = np.maximum(rate / carriers // 32, 1).astype(np.int64)
        self._margin = int(strides.max())
        self._layout = _Layout(carriers / rate, lower_neighbours(carriers), strides, self._margin)
        self._tail = np.zeros((len(carriers), 2 * self._margin), np.complex128)
        self.smoother = HannSmoother(seconds * rate / 2, input_start - self._margin)
        self.reach = self.smoother.reach + self._margin

    def push(self, bands: np.ndarray) -> None:
        joined = np.ascontiguousarray(np.concatenate([self._tail, bands], axis=1))
        self._tail = joined[:, -2 * self._margin :].copy()
        tape = self.smoother.tape
        column = tape.extend(bands.shape[1])
        _integrands(joined, self._layout, tape.data, column)

    def take(self, instants: Instants) -> Averages:
        """As `HannSmoother.take`. The bands must have been pushed to `reach` past the last instant."""
        power, frequency, weight, delay, change = self.smoother.take(instants)
        weight = np.abs(weight) + TINY
        return Averages(power, self._rate * frequency / (np.abs(power) + TINY), delay / weight, change / weight)
