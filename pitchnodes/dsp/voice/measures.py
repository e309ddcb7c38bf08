"""The measures of a voice report, from the records of `analysis`, or the reason why the sound does not support one."""

from typing import NamedTuple

import numpy as np

from . import contour, long_term, vibrato
from .contour import LEAST_FRAMES
from .perturbation import AMPLITUDE_FACTOR, LONGEST_PERIOD, PERIOD_FACTOR, amplitude_series, in_range, period_series

# Each measure and its unit. Those without one are counts or fractions.
_RECORDED = {
    **dict.fromkeys(("f0_median", "f0_mean", "f0_std", "f0_min", "f0_max"), "Hz"),
    **dict.fromkeys(("pulses", "unvoiced_fraction", "voice_breaks", "voice_break_fraction"), ""),
    "jitter_local": "",
    "jitter_local_absolute": "s",
    **dict.fromkeys(("jitter_rap", "jitter_ppq5", "jitter_ddp", "shimmer_local"), ""),
    "shimmer_local_db": "dB",
    **dict.fromkeys(("shimmer_apq3", "shimmer_apq5", "shimmer_apq11", "shimmer_dda"), ""),
    "hnr": "dB",
    "cpps": "dB",
    "vibrato_rate": "Hz",
    "vibrato_extent": "cents",
    **dict.fromkeys(("h1_h2", "h1_h2_corrected"), "dB"),
}
UNITS = _RECORDED | dict.fromkeys(long_term.NAMES, "dB")
COUNTS = ("pulses", "voice_breaks")

_LEAST_TERMS = 10  # of a mean over cycles
_SILENCE = 10 ** (-25 / 10)  # of the loudest frame's power; Praat's default for finding silences
# Shares of the voiced frames or windows. They are this project's choice, and docs/voice.md states them.
_MOST_CLIPPED = 0.25
_MOST_MISTRACKED = 0.2  # above the range, or with closures missing
_MOST_LEFT_OUT = 0.02  # of the statistics of pitch
_LEAST_VIBRATO = 0.25

# A value, or the reason why there is none.
Results = dict[str, float | str]


class Stretch(NamedTuple):
    """The records of some seconds of sound, and the range in which they were found."""

    pulses: np.ndarray
    frames: np.ndarray
    frame_rate: float
    fmin: float
    fmax: float


def between(records: np.ndarray, start: float, stop: float) -> np.ndarray:
    first, last = np.searchsorted(records["time"], (start, stop))
    return records[first:last]


def measure(stretch: Stretch) -> Results:
    """Every measure of `UNITS` but those of the long-term spectrum, in that order."""
    frames = stretch.frames
    cyclic = np.isfinite(frames["hnr"])
    if not frames["power"].any():
        return _all("", "the sound is silent") | {"pulses": 0.0}
    if frames["above_range"][cyclic].sum() > _MOST_MISTRACKED * cyclic.sum():
        return _all("", f"the pitch lies above fmax={stretch.fmax:g} Hz; raise fmax")
    above = contour.above_range(frames, frames["power"] > _SILENCE * frames["power"].max(), stretch.fmax)
    paired = contour.has_one_closure_for_two_cycles(frames)
    single = contour.cycle_by_cycle(frames)
    below = contour.below_range(single, stretch.pulses["time"], stretch.fmin)
    single["f0"][above | below | paired] = np.nan
    single["hnr"][paired] = np.nan
    trusted = stretch._replace(frames=single)
    results = _pitch(trusted) | _breaks(stretch) | _jitter(stretch) | _shimmer(stretch) | _vibrato(trusted)
    results |= _harmonics(frames, single["f0"] == frames["f0"])
    results["unvoiced_fraction"] = float(np.isnan(frames["f0"]).mean())
    if frames["clipped"][cyclic].sum() > _MOST_CLIPPED * cyclic.sum():
        results |= _all("shimmer", "the sound is clipped, which evens out its amplitude")
    results["hnr"] = _mean(
        single["hnr"][np.isfinite(single["hnr"])], LEAST_FRAMES, "less than 50 ms of the sound has cycles"
    )
    whole = np.isfinite(frames["cpp"])
    sounding = whole & (frames["power"] > _SILENCE * frames["power"][whole].max(initial=0))
    no_pitch = results["f0_median"]
    if isinstance(no_pitch, str) and 0 < 2 * cyclic.sum() < sounding.sum():
        # Stray cycles, such as some of a tone above the range, do not speak for the sound.
        for family in ("voice_break", "jitter", "shimmer", "hnr"):
            results |= _all(family, f"{no_pitch}, and most of the sound has no cycles")
    results |= _outside(frames, below, "f0_min", f"the pitch falls to fmin={stretch.fmin:g} Hz or below; lower fmin")
    results |= _outside(frames, above, "f0_max", f"the pitch rises to fmax={stretch.fmax:g} Hz or above; raise fmax")
    if paired.sum() > _MOST_MISTRACKED * cyclic.sum():
        pitch = np.median(frames["f0"][paired])
        reason = (
            f"cycles of about {2 * pitch:.0f} Hz seem to alternate, as in diplophonia, and only every other one was "
            f"found; try fmin={1.5 * pitch:.0f}"
        )
        for family in ("f0", "pulses", "jitter", "shimmer", "hnr", "h1_h2"):
            results |= _all(family, reason)
    results["cpps"] = _mean(frames["cpp"][sounding], LEAST_FRAMES, "the sound is too short or too still for a cepstrum")
    return {name: results[name] for name in _RECORDED}


def _outside(frames: np.ndarray, outside: np.ndarray, extreme: str, reason: str) -> Results:
    """The measures that frames ``outside`` the range would make wrong."""
    if not outside.any():
        return {}
    results = _all(extreme, reason) | _all("voice_break", reason)
    if outside.sum() > _MOST_LEFT_OUT * np.sum(outside | np.isfinite(frames["f0"])):
        results |= dict.fromkeys(("f0_median", "f0_mean", "f0_std", "unvoiced_fraction"), reason)
    return results


def _all(prefix: str, reason: str) -> Results:
    return {name: reason for name in _RECORDED if name.startswith(prefix)}


def _mean(terms: np.ndarray, least: int, reason: str) -> float | str:
    return float(terms.mean()) if len(terms) >= least else reason


def _over_cycles(terms: np.ndarray, length: int) -> float | str:
    return _mean(terms, _LEAST_TERMS, f"there are fewer than {_LEAST_TERMS} runs of {length} comparable cycles")


def _pitch(stretch: Stretch) -> Results:
    f0 = stretch.frames["f0"][np.isfinite(stretch.frames["f0"])]
    if len(f0) < LEAST_FRAMES:
        return _all("f0", f"less than 50 ms has a pitch from {stretch.fmin:g} to {stretch.fmax:g} Hz")
    values = {"median": np.median(f0), "mean": f0.mean(), "std": f0.std(ddof=1), "min": f0.min(), "max": f0.max()}
    return {f"f0_{name}": float(value) for name, value in values.items()}


def _harmonics(frames: np.ndarray, trusted: np.ndarray) -> Results:
    """Medians over the frames whose tracked pitch is that of single cycles."""
    results: Results = {}
    for name, needs in (("h1_h2", "a pitch"), ("h1_h2_corrected", "a pitch and formants")):
        values = frames[name][trusted & np.isfinite(frames[name])]
        results[name] = float(np.median(values)) if len(values) >= LEAST_FRAMES else f"less than 50 ms has {needs}"
    return results


def _breaks(stretch: Stretch) -> Results:
    times, longest = stretch.pulses["time"], LONGEST_PERIOD / stretch.fmin
    results: Results = {"pulses": float(len(times))}
    # A lone click before or after the voice would make a break of the silence between them.
    cycles = np.flatnonzero(np.diff(times) <= longest)
    if not len(cycles):
        return results | _all("voice_break", "the sound has no cycles")
    gaps = np.diff(times[cycles[0] : cycles[-1] + 2])
    broken = gaps > longest
    count, duration = np.sum(broken[1:] & ~broken[:-1]), len(stretch.frames) / stretch.frame_rate
    return results | {"voice_breaks": float(count), "voice_break_fraction": float(gaps[broken].sum() / duration)}


def _irregularity(stretch: Stretch, comparable: np.ndarray) -> str | None:
    """Why periods cannot be compared. With most of them left out, the rest would make a rough voice look smooth."""
    valid = in_range(np.diff(stretch.pulses["time"]), stretch.fmin, stretch.fmax)
    if not valid.any():
        return f"the sound has no cycles from {stretch.fmin:g} to {stretch.fmax:g} Hz"
    if 2 * comparable.sum() < np.sum(valid[1:] & valid[:-1]):
        return f"most periods differ from the next by more than a factor of {PERIOD_FACTOR}, as in creak"
    return None


def _jitter(stretch: Stretch) -> Results:
    periods = period_series(stretch.pulses["time"], stretch.fmin, stretch.fmax)
    if reason := _irregularity(stretch, periods.comparable):
        return _all("jitter", reason)
    differences, rap = periods.differences(), periods.deviations(3) / periods.mean
    return {
        "jitter_local": _over_cycles(differences / periods.mean, 2),
        "jitter_local_absolute": _over_cycles(differences, 2),
        "jitter_rap": _over_cycles(rap, 3),
        "jitter_ppq5": _over_cycles(periods.deviations(5) / periods.mean, 5),
        "jitter_ddp": _over_cycles(3 * rap, 3),
    }


def _shimmer(stretch: Stretch) -> Results:
    times = stretch.pulses["time"]
    if reason := _irregularity(stretch, period_series(times, stretch.fmin, stretch.fmax).comparable):
        return _all("shimmer", reason)
    amplitudes = amplitude_series(times, stretch.pulses["amplitude"], stretch.fmin, stretch.fmax)
    if len(amplitudes.values) > _LEAST_TERMS and amplitudes.comparable.mean() < 0.5:
        return _all("shimmer", f"most amplitudes differ from the next by more than a factor of {AMPLITUDE_FACTOR}")
    apq3 = amplitudes.deviations(3) / amplitudes.mean
    return {
        "shimmer_local": _over_cycles(amplitudes.differences() / amplitudes.mean, 2),
        "shimmer_local_db": _over_cycles(amplitudes.decibels(), 2),
        "shimmer_apq3": _over_cycles(apq3, 3),
        "shimmer_apq5": _over_cycles(amplitudes.deviations(5) / amplitudes.mean, 5),
        "shimmer_apq11": _over_cycles(amplitudes.deviations(11) / amplitudes.mean, 11),
        "shimmer_dda": _over_cycles(3 * apq3, 3),
    }


def _vibrato(stretch: Stretch) -> Results:
    rates, extents = vibrato.fit_vibrato(stretch.frames["f0"], stretch.frame_rate)
    if not len(rates):
        return _all("vibrato", f"no pitch is held for {vibrato.WINDOW} s")
    if np.isfinite(rates).mean() < _LEAST_VIBRATO:
        return _all("vibrato", f"the pitch has no regular swing of {vibrato.SLOWEST:g} to {vibrato.FASTEST:g} Hz")
    return {"vibrato_rate": float(np.nanmedian(rates)), "vibrato_extent": float(np.nanmedian(extents))}
