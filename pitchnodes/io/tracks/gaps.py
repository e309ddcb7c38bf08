"""The unvoiced frames that a list of voiced ones leaves out, as those of Tony and Praat do."""

import numpy as np

from ...errors import ParameterError

MOST_FRAMES = 10**7  # over a day at 10 ms
_USUAL_HOP = 0.05  # seconds; pitch trackers' defaults lie below
_LONGEST_HOP, _FEWEST_LONG_HOPS = 0.25, 4  # a longer hop must show itself this often
_FEWEST_DOUBLED = 10  # steps of two hops that show a rule, and not lost frames
_EVEN = 0.25  # the share by which a hop may differ from the usual one, as times are rounded
_GAP = 1.5  # hops


def frame_hop(times: np.ndarray, fewest_long_hops: int = _FEWEST_LONG_HOPS) -> float | None:
    """The seconds between frames, or None if these are the corners of a stylised contour."""
    steps = np.diff(times)
    if not len(steps):
        return None
    usual = np.quantile(steps, 0.5, method="lower")
    even = steps[abs(steps - usual) <= _EVEN * usual]
    is_short = usual <= _USUAL_HOP or (usual <= _LONGEST_HOP and len(even) >= fewest_long_hops)
    return float(even.mean()) if is_short and 2 * len(even) >= len(steps) else None


def unlisted_frames(times: np.ndarray, f0: np.ndarray, span: tuple[float, float] | None = None) -> np.ndarray:
    """The times of the frames in the gaps, and on either side as far as the ``span`` if that is known."""
    hop = frame_hop(times)
    if hop is None:
        return np.zeros(0)
    gaps = np.flatnonzero(_is_gap(times, f0, hop))
    if span is None:
        if not len(gaps) and times[0] <= max(_GAP * hop, _USUAL_HOP):
            return np.zeros(0)
        span = 0.0, times[-1] + hop
    start, end = span
    if not (end - start) / hop < MOST_FRAMES:
        raise ParameterError(f"from {start:g} to {end:g} s it would have over {MOST_FRAMES:,} frames of {hop:g} s")
    # A hundredth of a hop forgives the rounding of times.
    before, after = (hop * np.arange(1, seconds / hop + 0.01) for seconds in (times[0] - start, end - times[-1]))
    inner = (np.linspace(times[i], times[i + 1], round((times[i + 1] - times[i]) / hop) + 1)[1:-1] for i in gaps)
    return np.concatenate([(times[0] - before).round(9).clip(min=start), *inner, times[-1] + after])


def _is_gap(times: np.ndarray, f0: np.ndarray, hop: float) -> np.ndarray:
    steps = np.diff(times)
    is_gap = steps > _GAP * hop
    periods = steps * abs(f0[:-1])
    if np.median(abs(periods - 1)) < 0.1:  # a point for each cycle, so low pitches have long steps
        is_gap &= periods > _GAP
    # Frames of 11.6 ms whose times have two decimals seem to skip one at regular distances.
    doubled = np.flatnonzero(abs(steps - 2 * hop) < _EVEN * hop)
    if len(doubled) >= _FEWEST_DOUBLED and np.ptp(np.quantile(np.diff(doubled), [0.1, 0.9])) <= 1:
        is_gap[doubled] = False
    return is_gap


def with_unvoiced(
    times: np.ndarray, f0: np.ndarray, unvoiced_times: np.ndarray, fill: float = 0.0
) -> tuple[np.ndarray, np.ndarray]:
    unvoiced_times = np.setdiff1d(unvoiced_times, times)
    places = np.searchsorted(times, unvoiced_times)
    return np.insert(times, places, unvoiced_times), np.insert(f0, places, fill, axis=-1)
