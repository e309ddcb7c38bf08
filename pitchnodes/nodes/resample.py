"""Changing a stream's rate."""

from fractions import Fraction

import numpy as np

from ..dsp import regrid
from ..dsp.resample import ArrayResampler, filter_reach
from ..errors import ParameterError
from ..graph import Node, Parameter, StreamSpec
from ..graph.spec import exact_rate

_MOST_TAPS = 50_000_000


class Resample(Node):
    """Converts a stream to another rate, on the same time axis and in the way that its kind requires.

    Sound passes a linear-phase filter, whose look-ahead is about 32 samples of the lower rate with the defaults.
    So do plain values, except near their ends and their gaps (NaN), where they are interpolated. A pitch glides
    between its voiced neighbours, but keeps its gaps and its leaps. A probability is interpolated, a phase takes the
    short way round, flags and whole numbers take the nearest value, and each event moves to the nearest new instant.

    ``n`` values become ``ceil(n * rate / input rate)``. Any split of the input gives the same bits, so it may
    feed a `PMHLLBank`.

    Examples
    --------
    >>> import pitchnodes as pn
    >>> round(pn.Resample(16000).stream(sr=48000).lookahead, 3)
    0.002
    """

    _takes_complex = True
    positional = ("rate",)
    _takes_any_kind = True
    rate = Parameter(16000.0, min=1, max=768000, unit="Hz", log=True, help="The new sample rate.")
    passband = Parameter(
        0.8,
        min=0.1,
        max=0.98,
        help="The part of the lower Nyquist range that stays flat. More needs more look-ahead.",
    )
    attenuation = Parameter(100.0, min=50, max=140, unit="dB", help="How far aliases are suppressed.")

    def prepare(self, audio: StreamSpec) -> StreamSpec:
        ratio = exact_rate(self.rate) / audio.rate
        self._filter: ArrayResampler | None = None
        self._regridder: regrid.Regridder | None = None
        if ratio == 1:
            return audio
        rule, dtype = _rule_for(audio), audio.dtype
        reach = regrid.reach_of(rule, ratio)
        if rule is None or (rule is regrid.straight and audio.kind == "value"):
            self._filter = self._designed(audio, ratio, outside=0.0 if rule is None else np.nan)
            reach, dtype = self._filter.reach, self._filter.dtype
        if rule is not None:
            self._regridder = regrid.Regridder(rule, ratio, reach, audio.empty())
        self.lookahead = reach / float(audio.rate)
        return audio.replace(rate=audio.rate * ratio, dtype=dtype)

    def _designed(self, audio: StreamSpec, ratio: Fraction, outside: float) -> ArrayResampler:
        design = {"passband": self.passband, "attenuation": self.attenuation}
        if 2 * filter_reach(ratio, **design) * min(ratio.numerator, 2048) > _MOST_TAPS:
            whole = float(audio.rate) / max(1, round(1 / ratio))
            raise ParameterError(f"rate={self.rate:g} needs a filter too large for memory; use rate={whole!r}")
        return ArrayResampler(ratio, audio.shape, audio.dtype, outside=outside, **design)

    def process(self, audio: np.ndarray) -> np.ndarray:
        parts = [stage.process(audio) for stage in (self._filter, self._regridder) if stage]
        return _merged(parts) if parts else audio

    def flush(self) -> np.ndarray | None:
        parts = [stage.flush() for stage in (self._filter, self._regridder) if stage]
        return _merged(parts) if parts else None


def _rule_for(spec: StreamSpec) -> regrid.Rule | None:
    """How to find a value between two others. None leaves it all to the filter."""
    if spec.kind == "events":
        return regrid.strongest
    if spec.dtype.kind == "c" or (spec.kind == "audio" and spec.dtype.kind != "b"):
        return None
    if spec.dtype.kind != "f":
        return regrid.nearest
    return {"pitch": regrid.gliding, "phase": regrid.circular}.get(spec.kind, regrid.straight)


def _merged(parts: list[np.ndarray]) -> np.ndarray:
    """The filter's values, where no gap was within its reach."""
    return parts[0] if len(parts) == 1 else np.where(np.isfinite(parts[0]), *parts)
