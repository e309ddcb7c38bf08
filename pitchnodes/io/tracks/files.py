"""Pitch tracks as files for other programs."""

import io
import os
from typing import BinaryIO

import numpy as np
from numpy.typing import ArrayLike

from ...errors import FileError, ParameterError
from ...files import PathLike, atomic_writer, read_bytes
from ...graph import Block
from ...graph.formats.results import write_npz
from .arrays import as_track, checked_track, pitch_port
from .encoding import decode_text
from .midi import MIDI_MAGIC
from .multipitch_text import write_multipitch
from .praat import praat_class, praat_track
from .text import parse_frames, parse_track

TRACK_FORMATS = ("csv", "tsv", "PitchTier", "npz")
_ROWS_AT_ONCE = 4096


def format_of(path: PathLike) -> str | None:
    """The track format that a file's name asks for."""
    known = {name.lower(): name for name in TRACK_FORMATS} | {"txt": "tsv"}
    return known.get(os.path.splitext(path)[1][1:].lower())


def save_track(
    path: PathLike, times: ArrayLike | Block, f0: ArrayLike | None = None, *, voiced_prob: ArrayLike | None = None
) -> None:
    """Write a pitch track in the format that the file's suffix names. Frames of NaN or 0 are unvoiced.

    - ``.csv``, ``.tsv``, ``.txt``: seconds and Hz with no header, 0 where unvoiced, for mir_eval and Sonic Visualiser.
    - ``.PitchTier``: the voiced frames, for Praat.
    - ``.npz``: the arrays "times", "f0" (NaN where unvoiced), "voiced" and, if given, "voiced_prob".

    Parameters
    ----------
    path : path
    times : array, shape (frames,), or Block
        Seconds. Or, without ``f0``: what `load_track` returns, or a sink's result, which also brings ``voiced_prob``.
    f0 : array, shape (frames,) or (voices, frames)
        Hz. Several voices, as from `multipitch`, give mir_eval's rows of a time and every pitch that sounds then.
    voiced_prob : array, shaped as ``f0``
    """
    track_format = format_of(path)
    if track_format is None:
        raise FileError(f"{os.fspath(path)}: end the name with one of .{', .'.join(TRACK_FORMATS)}")
    if isinstance(times, (Block, tuple)) and f0 is None:
        track = as_track(times)
    elif isinstance(times, Block) or f0 is None:
        raise ParameterError("give save_track times and f0, or only a sink's result")
    else:
        track = as_track((times, f0))
    if isinstance(times, Block) and voiced_prob is None and "voiced_prob" in times:
        is_aligned = times["voiced_prob"].shape == times[pitch_port(times)].shape
        voiced_prob = times["voiced_prob"].reshape(track.f0.shape) if is_aligned else None
    extras = {} if voiced_prob is None else {"voiced_prob": np.asarray(voiced_prob)}
    if track_format == "npz" and extras and extras["voiced_prob"].shape != track.f0.shape:
        raise ParameterError(f"voiced_prob {extras['voiced_prob'].shape} must be shaped as f0 {track.f0.shape}")
    with atomic_writer(path) as file:
        write_track(file, track_format, track.times, track.f0, extras)


def write_track(
    file: BinaryIO, track_format: str, times: ArrayLike, f0: ArrayLike, extras: dict[str, np.ndarray]
) -> None:
    times, f0 = checked_track(times, f0)
    voiced = f0 > 0
    if track_format == "npz":
        write_npz(file, {"times": times, "f0": np.where(voiced, f0, np.nan), "voiced": voiced, **extras})
        return
    if f0.ndim > 1:
        if track_format == "PitchTier":
            raise ParameterError("a PitchTier holds one pitch at a time; pick one row of f0, or save a .csv")
        write_multipitch(file, "," if track_format == "csv" else "\t", times, f0)
        return
    row = "%.6f,%.3f\n" if track_format == "csv" else "%.6f\t%.3f\n"
    if track_format == "PitchTier":
        first, last = times.min(initial=0), times.max(initial=0)
        header = f'File type = "ooTextFile"\nObject class = "PitchTier"\n\n{first:.6f}\n{max(last, first + 1e-3):.6f}\n'
        file.write(f"{header}{voiced.sum()}\n".encode())
        times, f0, row = times[voiced], f0[voiced], "%.6f\n%.3f\n"
    for start in range(0, len(times), _ROWS_AT_ONCE):
        part = slice(start, start + _ROWS_AT_ONCE)
        file.write("".join(row % pair for pair in zip(times[part].tolist(), f0[part].tolist(), strict=True)).encode())


def load_track(path: PathLike, *, multipitch: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """Read a pitch track: a table as people and spreadsheets save it, a Praat Pitch or PitchTier, or our NPZ.

    Where only the voiced frames are listed, the others are added. A stylised PitchTier gives the line through it.

    Parameters
    ----------
    path : path
    multipitch : bool
        Each line holds a time and any number of pitches, as in mir_eval.

    Returns
    -------
    times, f0 : arrays
        Seconds, and Hz with 0 where unvoiced, as mir_eval takes them. With ``multipitch``, ``f0`` is shaped
        (voices, frames) and is NaN where fewer voices sound.
    """
    name, data = os.fspath(path), read_bytes(path)
    try:
        if data.startswith(b"PK\x03\x04"):
            return _unpacked(data, multipitch)
        if data.startswith(MIDI_MAGIC):
            raise ParameterError("it holds MIDI notes, not a pitch track; read it with load_notes")
        text = decode_text(data)
        if praat_class(text):
            times, f0 = praat_track(text)
            return times, np.where(f0 > 0, f0, np.nan)[None] if multipitch else f0
        return parse_frames(text) if multipitch else parse_track(text, name)
    except ParameterError as error:
        raise FileError(f"{name}: {error}") from None


def _unpacked(data: bytes, multipitch: bool) -> tuple[np.ndarray, np.ndarray]:
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as archive:
            arrays = archive["times"], archive["f0"]
    except Exception as error:  # zipfile and numpy raise a dozen kinds on a damaged file
        raise ParameterError(f'not an NPZ of "times" and "f0" ({error}); save a workbook as CSV') from None
    times, f0 = checked_track(*arrays)
    if multipitch:
        return times, np.atleast_2d(np.where(f0 > 0, f0, np.nan))
    if f0.ndim > 1:
        raise ParameterError(f"its f0 has {len(f0)} rows; if they are voices that sound at once, read it as multipitch")
    return times, f0
