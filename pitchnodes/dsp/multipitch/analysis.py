"""From sound at any rate to the network's logits, and to the spectra in which pitches are measured."""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np
from scipy import fft

from ..framing import Framer
from ..network.runner import Network
from ..resample import Resampler
from .layout import FRAME, FRAME_RATE, PITCH_BINS, SR, STEP, WINDOWS, Head
from .network import Logits
from .peaks import WINDOW
from .spectra import Spectra, hann

_STEPS_AT_ONCE = 64  # so that the spectra stay in the processor's cache
_TAPER = hann(WINDOW)


class Resampling:
    """To the network's rate, which takes ``wait`` frames."""

    def __init__(self, sr: Fraction) -> None:
        self._resampler = None if sr == SR else Resampler(SR / sr, passband=0.85, attenuation=60)
        self.wait = (self._resampler.reach + 1) * FRAME_RATE / sr if self._resampler else Fraction(0)

    def process(self, samples: np.ndarray) -> np.ndarray:
        return self._resampler.process(samples[None])[0] if self._resampler else samples


class Analysis:
    """Frame ``k`` is out by sample ``(k + head.delay) * FRAME`` at 16 kHz.

    Its spectrum is centred on frame ``k - earlier``, as far as the sound has come.
    """

    def __init__(self, network: Network, head: Head, earlier: int = 0) -> None:
        ages = [max((head.delay + earlier - k) * FRAME - WINDOW // 2, 0) for k in range(2)]
        self._framer = Framer(STEP, before=max(WINDOWS[0], ages[0] + WINDOW) - STEP, after=STEP - 1)
        self._windows = [slice(-age - WINDOW, -age or None) for age in ages]
        self._spectra, self._logits = Spectra(), Logits(network, head)
        self._early = head.delay - 2  # frames still to come that lie before time zero

    def process(self, samples: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """A few frames at a time: logits (2, frames, bins) and magnitudes (frames, Fourier bins)."""
        if self._early < 0:  # the quickest head begins with frame 1
            self._early = 0
            yield np.full((2, 1, PITCH_BINS), -np.inf, np.float32), np.zeros((1, WINDOW // 2 + 1), np.float32)
        steps = self._framer.process(samples)
        for start in range(0, len(steps), _STEPS_AT_ONCE):
            part = steps[start : start + _STEPS_AT_ONCE]
            logits = self._logits.process(self._spectra.process(part[:, -WINDOWS[0] :]))
            sound = np.stack([part[:, window] for window in self._windows], axis=1).reshape(-1, WINDOW)
            early, self._early = self._early, max(self._early - len(sound), 0)
            if early < len(sound):
                spectra = fft.rfft(sound[early:] * _TAPER)
                yield np.ascontiguousarray(logits[:, early:]), np.sqrt(spectra.real**2 + spectra.imag**2)
