"""The attributes of a whole wavelet bank at frame times, each octave computed at its own rate."""

from typing import NamedTuple

import numpy as np

from ..decimation import Decimator, lowpass
from ..tape import Tape
from .attributes import AttributeAverager
from .bank import WaveletBank
from .envelopes import wavelet
from .smoothing import ROWS, HannSmoother, Instants


class BankDesign(NamedTuple):
    carriers: np.ndarray  # Hz, rising
    seconds: np.ndarray  # over which each band is averaged
    envelope: str
    span: float  # periods either side of a wavelet's centre


class Frames(NamedTuple):
    """The first four are (frames, bands), the last two (frames,)."""

    power: np.ndarray
    frequency: np.ndarray
    mix: np.ndarray
    phase: np.ndarray
    total_power: np.ndarray
    total_variance: np.ndarray


def _decimator(rate: float, top: float, width: float, input_start: int, downsample: bool) -> Decimator:
    """Goes to the lowest rate that suits carriers up to `top`, whose main lobes end at ``top * width``."""
    factor = int(rate / (2.5 * width * top))
    if factor < 2 or not downsample:
        return Decimator(np.ones(1), 1, input_start)
    # Aliases may land anywhere above the main lobe, whose last fifth is over 50 dB down anyway.
    edge = width * top / rate
    return Decimator(lowpass(0.85 * edge, 1 / factor - edge), factor, input_start)


class _Octave:
    """Decimation, wavelets and averages for neighbouring carriers; the lowest only serves group delay."""

    def __init__(self, decimator: Decimator, rate: float, design: BankDesign):
        self.decimator, self.rate, carriers = decimator, rate, design.carriers
        filters = [wavelet(design.envelope, design.span, carrier / rate) for carrier in carriers]
        self.bank = WaveletBank(filters, decimator.start, lead_in=True)
        self.averager = AttributeAverager(carriers, rate, design.seconds, self.bank.start)
        self.bands = Tape(self.bank.start, self.bank.start, (len(carriers),), np.complex128)
        self.reach = decimator.reach + decimator.factor * (self.bank.lookahead + self.averager.reach)

    def push(self, x: np.ndarray, keep_bands: bool) -> None:
        bands = self.bank.process(self.decimator.process(x))
        self.averager.push(bands)
        if keep_bands:
            self.bands.append(bands)

    def phase(self, instants: Instants, frequency: np.ndarray) -> np.ndarray:
        """The phase of the nearest sample, carried on to each instant."""
        positions, factor = instants.first + instants.step * np.arange(instants.number), instants.factor
        nearest = (positions + factor // 2) // factor
        phase = np.angle(self.bands.data[:, nearest - self.bands.origin]).T
        self.bands.forget(instants.following)
        return phase + 2 * np.pi * frequency * ((positions - nearest * factor) / (factor * self.rate))[:, None]


class OctaveAnalysis:
    """Frames at multiples of `step` input samples, for all the design's carriers but the first.

    Frame p can be taken once sample ``p + reach`` has been pushed.
    """

    def __init__(self, sr: float, design: BankDesign, *, step: int, downsample: bool, with_phase: bool):
        carriers, seconds = design.carriers, design.seconds
        self._with_phase = with_phase
        width = max(2.0, 1 + 3 / design.span)  # no main lobe ends above this multiple of its carrier
        # A wavelet whose main lobe crosses Nyquist is not analytic, so such a bank runs at a higher rate.
        self._up = int(np.ceil(2 * width * carriers[-1] / sr))
        rate = sr * self._up
        if self._up > 1:
            self._front = Decimator(self._up * lowpass(0.485 / self._up, 0.515 / self._up), 1)
        else:
            self._front = _decimator(rate, carriers[-1], width, 0, downsample)
        rate /= self._front.factor
        self._octaves: list[_Octave] = []
        top = len(carriers) - 1
        while top > 0:
            bottom = int(np.searchsorted(carriers, carriers[top] / 2 * 0.999))
            decimator = _decimator(rate, carriers[top], width, self._front.start, downsample)
            part = design._replace(carriers=carriers[bottom : top + 1], seconds=seconds[bottom : top + 1])
            self._octaves.insert(0, _Octave(decimator, rate / decimator.factor, part))
            top = bottom
        self._step, self._taken = step, 0

        block = int(seconds.max() * sr / 32) | 1
        self._means = [Decimator(np.full(block, 1 / block), block) for _ in range(2)]
        self._totals = HannSmoother(np.array([max(seconds.max() * sr / block / 2, 2)]), self._means[0].start)
        reach = self._front.reach + self._front.factor * max(octave.reach for octave in self._octaves)
        self.reach = max(-(-reach // self._up), (self._totals.reach + 1) * block)
        # Values held for each input sample, from which the caller can choose a block that fits the cache.
        self.load = sum(octave.rate * len(octave.bands.data) for octave in self._octaves) / sr

    def push(self, x: np.ndarray) -> None:
        x = x.astype(np.float64)
        mean, square = self._means[0].process(x), self._means[1].process(x * x)
        rows = np.zeros((ROWS, len(mean)))
        rows[0], rows[1] = mean, square
        self._totals.tape.append(rows)
        if self._up > 1:
            stuffed = np.zeros(len(x) * self._up)
            stuffed[:: self._up] = x
            x = stuffed
        x = self._front.process(x)
        for octave in self._octaves:
            octave.push(x, self._with_phase)

    def take(self, count: int) -> Frames:
        """The next `count` frames, at least one."""
        first, step = self._taken * self._step, self._step
        self._taken += count
        mean, square = self._totals.take(Instants(first, step, count, self._means[0].factor))[:2, :, 0]
        first, step = first * self._up, step * self._up
        parts = []
        for octave in self._octaves:
            instants = Instants(first, step, count, self._front.factor * octave.decimator.factor)
            averages = octave.averager.take(instants)
            phase = averages.power  # a stand-in of the right shape, which nothing reads
            if self._with_phase:
                phase = octave.phase(instants, averages.frequency)
            parts.append(np.array([averages.power, averages.frequency, averages.mix, phase])[:, :, 1:])
        power, frequency, mix, phase = np.ascontiguousarray(np.concatenate(parts, axis=2))
        return Frames(power, frequency, mix, phase, square, square - mean**2)
