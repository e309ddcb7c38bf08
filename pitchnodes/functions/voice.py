"""The voice report of whole recordings."""

import math
import sys
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..dsp.voice.analysis import FRAME
from ..dsp.voice.long_term import LongTermSpectrum
from ..dsp.voice.measures import COUNTS, UNITS, Results, Stretch, between, measure
from ..errors import ParameterError
from ..graph import Block, Input
from ..nodes.source import Source
from ..nodes.voice import VoiceRecords
from ..running import results
from .common import as_audio, checked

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
        can_show_micro = "µ".encode(getattr(sys.stdout, "encoding", None) or "utf-8", "ignore")
        return f"{1e6 * value:.1f} {'µs' if can_show_micro else 'us'}"
    return f"{value:.2f} {UNITS[name]}" if UNITS[name] else f"{100 * value:.3f}%"


def checked_span(start: float, stop: float | None) -> tuple[float, float]:
    """The same two as numbers, with infinity for no `stop`."""
    start = checked("start", start, default=0.0, min=0, max=1e9, unit="s")
    end = math.inf if stop is None else checked("stop", stop, default=0.0, min=0, max=1e9, unit="s")
    if end <= start:
        raise ParameterError(f"stop={end:g} must lie after start={start:g}; both are in seconds")
    return start, end


def measure_sound(node: VoiceRecords, sound: Source, sr: float, start: float, stop: float) -> tuple[Results, float]:
    """The measures of one channel from ``start`` to ``stop``, and the seconds that they describe."""
    first, duration = round(max(start - _CONTEXT, 0) * sr), 0.0
    spectrum = LongTermSpectrum(sr)

    def excerpt() -> Iterator[np.ndarray]:
        nonlocal duration
        for block in results(Input(), sound):
            duration = (block.starts["audio"] + len(block["audio"])) / sr
            spectrum.add(block.between(start, stop)["audio"])
            yield block.between(first / sr, stop + _CONTEXT)["audio"]
            if duration > stop + _CONTEXT:
                return
        if start >= duration or math.inf > stop >= duration + _ROUNDING:
            beyond = f"start={start:g}" if start >= duration else f"stop={stop:g}"
            raise ParameterError(f"{beyond} lies beyond the end of the sound, at {duration:g} s")

    offset = (first + 0.5) / sr
    stretch = _stretch(node, node(excerpt(), sr), start - offset, stop - offset)
    return measure(stretch) | spectrum.finish(), min(stop, duration) - start


def _stretch(node: VoiceRecords, records: Block, start: float, stop: float) -> Stretch:
    pulses, frames = (between(part, start, stop) for part in records.values())
    return Stretch(pulses, frames.astype(FRAME), float(records.specs["frame_records"].rate), node.fmin, node.fmax)


def voice_report(
    y: ArrayLike,
    *,
    sr: float = 22050,
    fmin: float | str = 60.0,
    fmax: float | str = 600.0,
    start: float = 0.0,
    stop: float | None = None,
) -> VoiceReport:
    """Jitter, shimmer, HNR, CPPS, pitch statistics, voice breaks, vibrato and the spectrum, as for a sustained vowel.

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
        - "h1_h2", "h1_h2_corrected", "level", "ltas_slope", "ltas_tilt" (dB)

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
    node, span = VoiceRecords(fmin=fmin, fmax=fmax, lookahead=None, name="voice_report"), checked_span(start, stop)
    values = {name: np.full(audio.shape[:-1], np.nan) for name in UNITS}
    reasons: dict[str, list[str]] = {}
    for channel in np.ndindex(audio.shape[:-1]):
        measures, _ = measure_sound(node, Source(audio[channel], sr), sr, *span)
        where = f"channel {', '.join(map(str, channel))}: " if channel else ""
        for name, result in measures.items():
            if isinstance(result, str):
                reasons.setdefault(name, []).append(where + result)
            else:
                values[name][channel] = result
    plain = {name: value if value.ndim else value.item() for name, value in values.items()}
    return VoiceReport(plain, {name: "; ".join(parts) for name, parts in reasons.items()})
