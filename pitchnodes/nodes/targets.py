"""What a voice can be tuned to: a key, notes, a pitch, a curve, a melody, or a file that holds one."""

import os
import re
from typing import Any, NamedTuple

import numpy as np

from ..dsp.regrid import Places, straight
from ..errors import ParameterError
from ..graph import Block
from ..graph.hertz import as_hertz
from ..io.tracks.arrays import as_track
from ..io.tracks.events import as_notes, holds_notes
from ..io.tracks.files import load_track
from ..io.tracks.gaps import MOST_FRAMES
from ..io.tracks.notes import format_of, load_notes
from .snap import Snap, note_numbers
from .units import voiced_only

_STEP = 0.005  # seconds between the frames that a track or a melody is put on
_MARGIN = 0.01  # seconds that a track counts beyond its first and last time
_LATEST_START = 16  # a pair's first row holds times if it rises from below any pitch
_FILE_NAME = re.compile(r".*(\.[A-Za-z]\w*|[/\\].*)")


class Target(NamedTuple):
    """Either ``notes`` for a `Snap`, or frames of Hz that lie ``hop`` samples apart."""

    notes: str | None = None
    curve: np.ndarray | None = None
    hop: int = 1
    has_channels: bool = False  # the curve has the sound's leading axes, and not only voices
    is_melody: bool = False  # its steps are to be sung, and not copied


def read_target(target: Any, sr: float) -> Target | None:
    """None for one pitch or a row of frames, which must be checked against the sound."""
    if is_file_name(target):
        target = _loaded(target)
    if holds_notes(target):
        return _melody(target, sr)
    if isinstance(target, Block) or _is_track(target):
        return _track(target, sr)
    if isinstance(target, (str, set)) or _is_names(target):
        notes = Snap.notes.check(target)
        if len(note_numbers(notes)) > 1:
            return Target(notes=notes)
    return None


def is_file_name(target: Any) -> bool:
    return isinstance(target, os.PathLike) or (isinstance(target, str) and bool(_FILE_NAME.fullmatch(target)))


def _loaded(path: Any) -> Any:
    if format_of(path) in ("mid", "TextGrid"):
        return load_notes(path)
    try:
        return load_track(path)
    except ParameterError as error:
        try:
            return load_notes(path)
        except ParameterError:
            raise error from None


def _is_names(target: Any) -> bool:
    return isinstance(target, (list, tuple)) and bool(target) and all(isinstance(item, str) for item in target)


def _is_track(target: Any) -> bool:
    if not (isinstance(target, tuple) and len(target) == 2) or _is_names(target):
        return False
    times = as_hertz("target", target[0])
    return times.ndim == 1 and len(times) > 0 and times[0] < _LATEST_START and bool(np.all(np.diff(times) > 0))


def _grid(end: float, sr: float) -> tuple[np.ndarray, int]:
    """Frames' times up to one that lies beyond ``end`` and its margin, and their hop."""
    hop = max(1, round(_STEP * sr))
    if end * sr / hop > MOST_FRAMES:
        raise ParameterError(f"the target lasts until {end:g} s; its times must be seconds")
    return np.arange(max(int((end + _MARGIN) * sr / hop), 0) + 2) * hop / sr, hop


def _track(track: Any, sr: float) -> Target:
    times, f0 = as_track(track)
    if not np.any(f0 > 0):
        raise ParameterError("the target has no pitch at all")
    grid, hop = _grid(times[-1], sr)
    whole, fraction = np.divmod(np.interp(grid, times, np.arange(len(times))), 1)
    curve = straight(voiced_only(f0), Places(whole.astype(int), fraction, 1, 1))
    curve[..., (grid < times[0] - _MARGIN) | (grid > times[-1] + _MARGIN)] = np.nan
    return Target(curve=curve, hop=hop)


def _melody(melody: Any, sr: float) -> Target:
    """Where notes overlap, the later one counts."""
    notes = as_notes(melody)
    if not len(notes.hz):
        raise ParameterError("the target has no notes")
    grid, hop = _grid(notes.intervals.max(), sr)
    curve = np.full(len(grid), np.nan)
    for note in np.lexsort((notes.hz, notes.intervals[:, 0])):
        curve[slice(*np.searchsorted(grid, notes.intervals[note]))] = notes.hz[note]
    return Target(curve=curve, hop=hop, is_melody=True)
