"""Pulling a pitch curve to notes. All pitches here are in semitones."""

import math

import numpy as np

from .jit import inlined, kernel

WINDOW = 0.2  # seconds: a cycle of the slowest vibrato
MEMORY = 0.3  # seconds of the past that tell a new note from a vibrato's swing
_RECENT = 0.04  # seconds; a change of note takes about this long
_POINTS = 200  # a second; a faster curve is thinned for its median
_HYSTERESIS = 0.3  # of the step between two notes: how much nearer the other must be
_BEYOND = 0.5  # semitones outside the range just sung that mean a new note
_STEADY = 0.25  # semitones round the median that hold half of a steady pitch
_WIDEST_VIBRATO = 3.0  # semitones from crest to trough
_CENTRE_SECONDS = 0.3  # over which a note's middle is averaged
STATE = np.dtype([(name, np.float64) for name in ("age", "since", "note", "centre", "weight", "offset", "pull")])


@kernel
def snap(
    pitch: np.ndarray,
    melody: np.ndarray,
    start: int,
    stop: int,
    ahead: int,
    notes: np.ndarray,
    rate: float,
    settings: np.ndarray,
    states: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The semitones to add to ``pitch[start:stop]``, and the note that each value belongs to.

    Without ``notes`` the goal is the ``melody``. ``settings`` are the speed, strength and vibrato for each value.
    """
    state, stride = states[0], max(1, int(rate / _POINTS))
    behind = max(round(WINDOW * rate) - ahead, 0)
    pulls, goals = np.full(stop - start, np.nan), np.full(stop - start, np.nan)
    for n in range(start, stop):
        if np.isnan(pitch[n]) or (not len(notes) and np.isnan(melody[n])):
            state.age = state.since = state.weight = state.offset = 0
            continue
        if len(notes):
            # Without the future a median is late for a new note, so a pitch that breaks out starts it afresh.
            is_new = ahead < behind and _breaks_out(pitch, n, int(state.age), rate, stride)
            is_new = is_new and _nearest(notes, pitch[n]) != state.note
        else:
            is_new = abs(melody[n] - state.note) > _BEYOND
        if is_new:
            state.since = 0
        last = n
        while last + stride <= n + ahead and not np.isnan(pitch[last + stride]):
            last += stride
        window = pitch[n - min(int(state.since), behind) // stride * stride : last + 1 : stride]
        middle, is_steady = _middle(window)
        note = _nearest(notes, middle) if len(notes) else melody[n]
        if (
            len(notes)
            and state.since
            and abs(middle - state.note) - abs(middle - note) < _HYSTERESIS * min(abs(note - state.note), 2)
        ):
            note = state.note
        if abs(note - state.note) > _BEYOND:
            state.weight = 0
        if is_steady and len(window) * stride >= _RECENT * rate:
            state.weight = min(state.weight + 1, max(_CENTRE_SECONDS * rate, 1))
            state.centre += (middle - note - state.centre) / state.weight
            state.offset = -state.centre
        speed, strength, vibrato = settings[0, n], settings[1, n], settings[2, n]
        wanted = vibrato * state.offset + (1 - vibrato) * (note - pitch[n])
        kept = math.exp(-1 / (speed * rate)) if speed else 0.0
        state.pull = wanted + kept * (state.pull * (state.age > 0) - wanted)
        pulls[n - start], goals[n - start] = strength * state.pull, note
        state.note, state.age, state.since = note, state.age + 1, state.since + 1
    return pulls, goals


@inlined
def _nearest(notes: np.ndarray, pitch: float) -> float:
    above = min(int(np.searchsorted(notes, pitch)), len(notes) - 1)
    below = max(above - 1, 0)
    return notes[below] if pitch - notes[below] <= notes[above] - pitch else notes[above]


@inlined
def _breaks_out(pitch: np.ndarray, n: int, age: int, rate: float, stride: int) -> bool:
    low, high = np.inf, -np.inf
    for back in range(max(1, round(_RECENT * rate)), min(age, int(MEMORY * rate)) + 1, stride):
        low, high = min(low, pitch[n - back]), max(high, pitch[n - back])
    return low <= high and not low - _BEYOND <= pitch[n] <= high + _BEYOND


@inlined
def _middle(window: np.ndarray) -> tuple[float, bool]:
    """The middle of these pitches, and whether they hold it or swing round it. A scoop or a glide does neither."""
    ordered, tenth = np.sort(window), len(window) // 10
    low, median, high = ordered[tenth], ordered[len(window) // 2], ordered[-1 - tenth]
    halfway, near, crossings = (low + high) / 2, 0, 0
    for n in range(len(window)):
        near += abs(window[n] - median) < _STEADY
        crossings += n > 0 and (window[n] > halfway) != (window[n - 1] > halfway)
    # The median of a vibrato swings too unless the window is whole cycles, but its two extremes do not.
    # A change of note passes halfway only once.
    if crossings > 1 and high - low < _WIDEST_VIBRATO:
        return halfway, True
    return median, 2 * near > len(window)
