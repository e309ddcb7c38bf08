"""The voice report of whole recordings."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..dsp.voice.measures import COUNTS, UNITS, Results, measure
from ..errors import ParameterError
from ..graph import StreamSpec
from ..nodes.voice import VoiceMeasures, VoiceRecords
from .common import as_audio, blocks_of, checked

_CONTEXT = 0.5  # seconds that are analysed either side of a stretch, so that its edges are no edges of the sound
_ROUNDING = 0.01  # seconds by which a stretch may outlast the sound


class VoiceReport(dict[str, Any]):
    """A dict of measures. `reasons` says for each that is NaN why the sound does not support it."""

    def __init__(self, values: Mapping[str, Any], reasons: Mapping[str, str]) -> None:
        super().__init__(values)
        self.reasons = dict(reasons)

    def __repr__(self) -> str:
        width = max(map(len, self), default=0)
        lines = (f"{name:{width}}  {_shown(name, value)}" for name, value in self.items())
        notes = (f"  ({self.reasons[name]})" if name in self.reasons else "" for name in self)
        return "\n".join(line + note for line, note in zip(lines, notes, strict=True))

    def _repr_pretty_(self, printer: Any, _cycle: bool) -> None:
        printer.text(repr(self))


def _shown(name: str, value: Any) -> str:
    if name not in UNITS:
        return repr(value)
    if np.ndim(value):
        return ", ".join(_shown(name, item) for item in np.ravel(value))
    if math.isnan(value) or name in COUNTS:
        return f"{value:.0f}"
    if UNITS[name] == "s":
        return f"{1e6 * value:.1f} µs"
    return f"{value:.2f} {UNITS[name]}" if UNITS[name] else f"{100 * value:.3f}%"


def check_settings(
    *, fmin: float | str, fmax: float | str, start: float, stop: float | None
) -> tuple[float, float, float, float]:
    """The same four as numbers, with infinity for no `stop`."""
    node = VoiceMeasures(fmin=fmin, fmax=fmax, name="voice_report")
    start = checked("start", start, default=0.0, min=0, max=1e9, unit="s")
    end = math.inf if stop is None else checked("stop", stop, default=0.0, min=0, max=1e9, unit="s")
    if end <= start:
        raise ParameterError(f"stop={end:g} must lie after start={start:g}; both are in seconds")
    return node.fmin, node.fmax, start, end


def measure_blocks(
    blocks: Iterable[np.ndarray], *, sr: float, fmin: float | str, fmax: float | str, start: float, stop: float | None
) -> tuple[Results, float]:
    """The measures of one channel that comes in blocks, and the seconds that they describe."""
    fmin, fmax, start, end = check_settings(fmin=fmin, fmax=fmax, start=start, stop=stop)
    spec = StreamSpec.audio(sr)
    records, rate = VoiceRecords(spec, fmin, fmax), float(spec.rate)
    first, position = round(max(start - _CONTEXT, 0) * rate), 0
    for block in blocks:
        if position + len(block) > first:
            records.process(block[max(first - position, 0) :])
        position += len(block)
        if position / rate > end + _CONTEXT:
            break
    duration = position / rate
    for name, seconds, limit in (("start", start, duration), ("stop", stop and end, duration + _ROUNDING)):
        if seconds and seconds >= limit:
            raise ParameterError(f"{name}={seconds:g} lies beyond the end of the sound, at {duration:g} s")
    records.flush()
    offset = (first + 0.5) / rate
    return measure(records.stretch(start - offset, end - offset)), min(end, duration) - start


def voice_report(
    y: ArrayLike,
    *,
    sr: float = 22050,
    fmin: float | str = 60.0,
    fmax: float | str = 600.0,
    start: float = 0.0,
    stop: float | None = None,
) -> VoiceReport:
    """Jitter, shimmer, HNR, CPPS, pitch statistics, voice breaks and vibrato, as for a sustained vowel.

    These are research measures, not validated for diagnosis. ``docs/voice.md`` defines each.

    Parameters
    ----------
    y : array, shape (..., n)
        The sound. Leading axes are independent channels.
    sr : number
        The sample rate.
    fmin, fmax : float or note name
        The range of the voice's pitch, in Hz.
    start, stop : float
        The stretch to measure, in seconds. By default it is all the sound.

    Returns
    -------
    report : dict of str to float, or to arrays of shape (...)
        Relative measures are fractions, as in Praat, though the report prints them as per cent. A measure that the
        sound cannot support is NaN, and ``report.reasons[name]`` says why.

        - "f0_median", "f0_mean", "f0_std", "f0_min", "f0_max" (Hz)
        - "pulses", "unvoiced_fraction", "voice_breaks", "voice_break_fraction"
        - "jitter_local", "jitter_local_absolute" (s), "jitter_rap", "jitter_ppq5", "jitter_ddp"
        - "shimmer_local", "shimmer_local_db" (dB), "shimmer_apq3", "shimmer_apq5", "shimmer_apq11", "shimmer_dda"
        - "hnr", "cpps" (dB)
        - "vibrato_rate" (Hz), "vibrato_extent" (cents either side)

    See Also
    --------
    VoiceMeasures, excitation_events

    Examples
    --------
    >>> import pitchnodes as pn
    >>> y, _ = pn.signals.vowel(120, sr=16000, duration=2, jitter=0.01, snr_db=30)
    >>> report = voice_report(y, sr=16000)
    >>> round(report["f0_median"]), round(report["jitter_local"], 2)
    (120, 0.01)
    >>> report["vibrato_rate"], report.reasons["vibrato_rate"]
    (nan, 'the pitch has no regular swing of 3 to 12 Hz')
    """
    audio = as_audio(y, sr)
    values = {name: np.full(audio.shape[:-1], np.nan) for name in UNITS}
    reasons: dict[str, list[str]] = {}
    for channel in np.ndindex(audio.shape[:-1]):
        results, _ = measure_blocks(blocks_of(audio[channel]), sr=sr, fmin=fmin, fmax=fmax, start=start, stop=stop)
        where = f"channel {', '.join(map(str, channel))}: " if channel else ""
        for name, result in results.items():
            if isinstance(result, str):
                reasons.setdefault(name, []).append(where + result)
            else:
                values[name][channel] = result
    plain = {name: value if value.ndim else value.item() for name, value in values.items()}
    return VoiceReport(plain, {name: "; ".join(parts) for name, parts in reasons.items()})
