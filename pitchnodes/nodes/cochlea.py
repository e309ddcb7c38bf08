"""Auditory designs for `Filterbank`."""

import numpy as np
from numpy.typing import ArrayLike

from ..dsp.correlogram import cochlea
from ..errors import ParameterError
from ..graph import Parameter
from ..graph.spec import exact_rate
from .filterbank import FilterbankDesign
from .pitch import check_range


class _SectionDesign(FilterbankDesign):
    """One set of coefficients gives both the running filters and their power response."""

    def _sections(self, sr: float) -> cochlea.Sections:
        raise NotImplementedError

    def power_response(self, frequencies: ArrayLike, sr: float) -> np.ndarray:
        """The squared gain of each band at ``frequencies`` in Hz, shaped (bands, frequencies)."""
        return self._sections(float(sr)).power_response(np.atleast_1d(frequencies), float(sr))

    def build(self, sr: float) -> cochlea.SectionFilter:
        """Causal filters at rest. Their delay is part of the model and is not taken out."""
        return cochlea.SectionFilter(self._sections(float(sr)))


class LyonCochlea(_SectionDesign):
    """The linear part of Lyon's cochlea: outer and middle ear, then a cascade tapped after each stage.

    The bands descend from just below the Nyquist frequency, so their number grows with the sample rate.

    References
    ----------
    Slaney (1988). Lyon's cochlear model. Apple Technical Report 13.

    Examples
    --------
    >>> centres = LyonCochlea().frequencies(16000)
    >>> len(centres), centres[[0, -1]].round(1).tolist()
    (86, [7629.8, 73.3])
    """

    q = Parameter(8.0, min=2, max=16, help="Centre frequency over bandwidth, well above break_frequency.")
    step = Parameter(0.25, min=0.1, max=1, unit="bandwidths", help="Distance between stages.")
    break_frequency = Parameter(
        1000.0, min=100, max=4000, unit="Hz", log=True, help="Below it, all stages are about equally wide."
    )

    def frequencies(self, sr: float) -> np.ndarray:
        """The frequency of each stage's poles in Hz, descending."""
        centres = cochlea.lyon_frequencies(float(exact_rate(sr)), **self.settings)
        if len(centres) < 2:
            enough = 8 * self.break_frequency
            raise ParameterError(f"{self!r} has no room for two stages at sr={float(sr):g}; use sr={enough:g}")
        return centres

    def _sections(self, sr: float) -> cochlea.Sections:
        self.frequencies(sr)
        return cochlea.lyon_sections(sr, **self.settings)


class Gammatone(_SectionDesign):
    """Fourth-order gammatone filters, evenly spaced on the ERB-number scale, with unit gain at their centres.

    Examples
    --------
    >>> design = Gammatone(fmin=100, fmax=4000, n_bands=3)
    >>> design.frequencies(16000).round().tolist()
    [100.0, 950.0, 4000.0]
    >>> design.power_response([100.0], 16000)[:, 0].round(3).tolist()
    [1.0, 0.0, 0.0]
    """

    fmin = Parameter(60.0, min=10, max=20000, unit="Hz", log=True, help="Centre of the lowest band.")
    fmax: Parameter[float | None] = Parameter(
        None,
        type=float,
        min=20,
        max=96000,
        unit="Hz",
        log=True,
        help="Centre of the highest band. None is 8000 Hz, or 0.45 of the sample rate if that is less.",
    )
    n_bands = Parameter(64, min=1, max=512, help="Number of bands.")
    bandwidth = Parameter(1.0, min=0.1, max=8, unit="ERB", log=True, help="Width of each band.")

    def validate(self) -> None:
        if self.fmax is not None:
            check_range(self.fmin, self.fmax)

    def frequencies(self, sr: float) -> np.ndarray:
        """The centre of each band in Hz, ascending."""
        sr = float(exact_rate(sr))
        fmax = min(8000.0, 0.45 * sr) if self.fmax is None else self.fmax
        if fmax >= sr / 2:
            raise ParameterError(f"fmax={fmax:g} must be below Nyquist at sr={sr:g}; use fmax={0.45 * sr:g}")
        check_range(self.fmin, fmax)
        return cochlea.erb_frequencies(self.fmin, fmax, self.n_bands)

    def _sections(self, sr: float) -> cochlea.Sections:
        return cochlea.gammatone_sections(self.frequencies(sr), sr, bandwidth=self.bandwidth)
