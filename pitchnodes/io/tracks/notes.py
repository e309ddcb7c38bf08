"""Notes as files, for and from other programs."""

import contextlib
import math
import os
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...errors import FileError, ParameterError
from ...files import PathLike, atomic_writer, expand_home, read_bytes
from ...graph import Block
from .arrays import as_track
from .encoding import decode_text
from .events import DEFAULT_VELOCITY, Notes, as_notes
from .midi import MIDI_MAGIC, Curve, keys_of, midi_file, read_midi, to_midi
from .note_tables import is_of_intervals, parse_notes
from .praat import praat_class
from .table import as_table, split_rows

NOTE_FORMATS = ("mid", "csv", "tsv", "TextGrid")
NOTE_NAMES = ("C", "C#", "D", "D#", "E", "F", "F#", "G", "G#", "A", "A#", "B")


class _Default(int):
    """Tells the default from the same number when it is given."""


_USUAL_VELOCITY = _Default(DEFAULT_VELOCITY)


def format_of(path: PathLike) -> str | None:
    """The note format that a file's name asks for."""
    known = {name.lower(): name for name in NOTE_FORMATS} | {"midi": "mid", "txt": "tsv"}
    return known.get(os.path.splitext(path)[1][1:].lower())


def save_notes(
    path: PathLike,
    intervals: ArrayLike | Block,
    hz: ArrayLike | None = None,
    velocity: ArrayLike = _USUAL_VELOCITY,
    *,
    tuning: float | None = None,
    pitch_bends: bool | tuple[ArrayLike, ArrayLike] | Block = False,
    program: int = 0,
    tempo: float = 120.0,
) -> None:
    """Write notes in the format that the file's suffix names.

    - ``.mid``, ``.midi``: a standard MIDI file.
    - ``.csv``, ``.tsv``, ``.txt``: onset, offset and Hz with no header, for mir_eval and Sonic Visualiser.
    - ``.TextGrid``: for Praat, with labels such as "A4 +12" (cents). Notes that overlap go to further tiers.

    Parameters
    ----------
    intervals : array, shape (n, 2), or a result
        Each note's onset and offset in seconds. Or, without ``hz``: all that `notes` returns, a sink's result with
        the port "notes", or its events.
    hz : array, shape (n,)
        Each note's pitch.
    velocity : number or array, shape (n,)
        From 1 to 127. Only MIDI keeps it. By default a result's notes keep their own.
    tuning : float or None
        How many semitones the performance lies above A440, which is taken off before a pitch is rounded to a key.
        None estimates it from the notes, so a singer who is flat throughout keeps the melody's intervals.
    pitch_bends : bool, a pair of times and f0, or a sink's result
        True bends each MIDI note to its exact pitch. A pitch track, of one voice or several, makes the notes follow it.
    program : int
        The General MIDI instrument, from 0 (piano) to 127.
    tempo : float
        Beats per minute of the MIDI file's grid. The notes keep their times in seconds.

    Examples
    --------
    >>> import tempfile, pathlib
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save_notes(f"{folder}/song.csv", [[0.0, 0.5], [0.5, 1.0]], [220.0, 247.0])
    ...     print(pathlib.Path(folder, "song.csv").read_text())
    0.000000,0.500000,220.000
    0.500000,1.000000,247.000
    <BLANKLINE>
    """
    if not isinstance(path, (str, os.PathLike)):
        raise ParameterError('the file\'s name comes first, as in save_notes("song.mid", intervals, hz)')
    note_format = format_of(path)
    if note_format is None:
        raise FileError(f"{os.fspath(path)}: end the name with one of .{', .'.join(NOTE_FORMATS)}")
    options: dict[str, Any] = {"tuning": tuning, "pitch_bends": pitch_bends, "program": program, "tempo": tempo}
    notes = as_notes(intervals if hz is None else (intervals, hz), None if velocity is _USUAL_VELOCITY else velocity)
    data = encode_notes(note_format, notes.intervals, notes.hz, notes.velocity, **options)
    with atomic_writer(path) as file:
        file.write(data)


def encode_notes(
    note_format: str,
    intervals: ArrayLike,
    hz: ArrayLike,
    velocity: ArrayLike,
    *,
    tuning: float | None,
    pitch_bends: bool | tuple[ArrayLike, ArrayLike],
    program: int,
    tempo: float,
) -> bytes:
    notes = as_notes((intervals, hz, velocity))
    if tuning is not None and not (isinstance(tuning, Real) and -12 <= tuning <= 12):
        raise ParameterError(f"tuning must be None or semitones above A440, such as -0.3, not {tuning!r}")
    if note_format == "mid":
        if not (isinstance(program, Integral) and 0 <= program <= 127):
            raise ParameterError(f"program must be a whole number from 0 to 127, not {program!r}")
        if not (isinstance(tempo, Real) and 10 <= tempo <= 1000):
            raise ParameterError(f"tempo must be from 10 to 1000 beats per minute, not {tempo!r}")
        return midi_file(notes, keys_of(notes, tuning), _bends(pitch_bends), int(program), float(tempo))
    if pitch_bends is not False:
        raise ParameterError("only MIDI has pitch bends; end the name with .mid, or leave them out")
    if note_format == "TextGrid":
        return _text_grid(notes, keys_of(notes, tuning)).encode()
    row = "%.6f,%.6f,%.3f\n" if note_format == "csv" else "%.6f\t%.6f\t%.3f\n"
    return "".join(row % note for note in zip(notes.onsets, notes.offsets, notes.hz, strict=True)).encode()


def load_notes(path: PathLike, *, return_velocity: bool = False) -> tuple[np.ndarray, ...]:
    """Read notes: a MIDI file, or a table of onset, offset and Hz as people and spreadsheets save it.

    Parameters
    ----------
    path : path
        A table's header may name other columns, such as "duration" or "midi". Tony's onset, Hz and duration need none.
    return_velocity : bool
        Whether to return the velocities too. They are 80 where the file has none.

    Returns
    -------
    intervals, hz[, velocity] : arrays
        As from `notes`. A bent MIDI note has its median pitch, and drums are left out.
    """
    notes = read_notes(path)
    return (notes.intervals, notes.hz, notes.velocity)[: 2 + bool(return_velocity)]


def read_notes(path: PathLike) -> Notes:
    name = expand_home(path)
    if os.path.isfile(name) and not os.path.getsize(name):  # what is saved of no notes
        return as_notes(([], []))
    data = read_bytes(path)
    try:
        if data.startswith(MIDI_MAGIC):
            return read_midi(data)
        text = decode_text(data)
        if kind := praat_class(text):
            raise ParameterError(f"it is a Praat {kind}; notes are read from MIDI or a table")
        return parse_notes(as_table(split_rows(text)))
    except ParameterError as error:
        raise FileError(f"{os.fspath(path)}: {error}") from None


def is_file_of_notes(path: PathLike) -> bool:
    """False also if it cannot be read."""
    with contextlib.suppress(ParameterError):
        data = read_bytes(path)
        return data.startswith(MIDI_MAGIC) or is_of_intervals(as_table(split_rows(decode_text(data))))
    return False


def _bends(pitch_bends: Any) -> bool | Curve:
    if isinstance(pitch_bends, (bool, np.bool_)):
        return bool(pitch_bends)
    if isinstance(pitch_bends, Block):
        pitch_bends = as_track(pitch_bends)
    try:
        times, f0 = (np.asarray(values, float) for values in pitch_bends)
    except (TypeError, ValueError):
        raise ParameterError("pitch_bends must be True, False, a pitch track as (times, f0), or a result") from None
    if times.ndim != 1 or f0.ndim > 2 or f0.shape[-1:] != times.shape or not np.all(np.diff(times) > 0):
        raise ParameterError(f"pitch_bends needs increasing times {times.shape} and an f0 {f0.shape} for each of them")
    return Curve(times, to_midi(np.where(f0 > 0, f0, np.nan)).reshape(math.prod(f0.shape[:-1]), len(times)))


def note_name(key: int) -> str:
    return f"{NOTE_NAMES[key % 12]}{key // 12 - 1}"


def _text_grid(notes: Notes, keys: np.ndarray) -> str:
    """In Praat's long text form. A tier's intervals must cover all the time, so rests are empty ones."""
    tiers: list[list[tuple[float, float, str]]] = [[]]
    cents = np.rint(100 * (to_midi(notes.hz) - keys)).astype(int)
    for (start, stop), key, deviation in zip(notes.intervals.round(9).tolist(), keys.tolist(), cents, strict=True):
        if all(tier and tier[-1][1] > start for tier in tiers):
            tiers.append([])
        tier = next(tier for tier in tiers if not tier or tier[-1][1] <= start)
        _rest_until(tier, start)
        tier.append((start, stop, f"{note_name(key)} {deviation:+d}"))
    end = float(notes.offsets.round(9).max()) if len(keys) else 1.0
    lines = ['File type = "ooTextFile"', 'Object class = "TextGrid"', "", "xmin = 0", f"xmax = {end}"]
    lines += ["tiers? <exists>", f"size = {len(tiers)}", "item []:"]
    for number, tier in enumerate(tiers, 1):
        _rest_until(tier, end)
        name = "notes" if number == 1 else f"notes{number}"
        header = ['class = "IntervalTier"', f'name = "{name}"', "xmin = 0", f"xmax = {end}"]
        lines += [f"    item [{number}]:", *(8 * " " + line for line in [*header, f"intervals: size = {len(tier)}"])]
        for index, (start, stop, text) in enumerate(tier, 1):
            lines.append(f"        intervals [{index}]:")
            lines += [12 * " " + line for line in (f"xmin = {start}", f"xmax = {stop}", f'text = "{text}"')]
    return "\n".join(lines) + "\n"


def _rest_until(tier: list[tuple[float, float, str]], time: float) -> None:
    reached = tier[-1][1] if tier else 0.0
    if reached < time:
        tier.append((reached, time, ""))
