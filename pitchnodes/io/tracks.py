"""Pitch tracks as files for other programs, and scores against a reference."""

import io
import os
from typing import BinaryIO

import numpy as np
from numpy.typing import ArrayLike

from ..errors import FileError, ParameterError
from ..files import PathLike, atomic_writer, read_bytes
from ..graph.formats.results import write_npz
from .track_text import parse_track

TRACK_FORMATS = ("csv", "tsv", "PitchTier", "npz")
_ROWS_AT_ONCE = 4096


def format_of(path: PathLike) -> str | None:
    """The track format that a file's name asks for."""
    known = {name.lower(): name for name in TRACK_FORMATS} | {"txt": "tsv"}
    return known.get(os.path.splitext(path)[1][1:].lower())


def save_track(path: PathLike, times: ArrayLike, f0: ArrayLike, *, voiced_prob: ArrayLike | None = None) -> None:
    """Write a pitch track in the format that the file's suffix names. Frames of NaN or 0 are unvoiced.

    - ``.csv``, ``.tsv``, ``.txt``: seconds and Hz with no header, 0 where unvoiced, for mir_eval and Sonic Visualiser.
    - ``.PitchTier``: the voiced frames, for Praat.
    - ``.npz``: the arrays "times", "f0" (NaN where unvoiced), "voiced" and, if given, "voiced_prob".
    """
    track_format = format_of(path)
    if track_format is None:
        raise FileError(f"{os.fspath(path)}: end the name with one of .{', .'.join(TRACK_FORMATS)}")
    extras = {} if voiced_prob is None else {"voiced_prob": np.asarray(voiced_prob)}
    with atomic_writer(path) as file:
        write_track(file, track_format, times, f0, extras)


def _checked(times: ArrayLike, f0: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    seconds, hertz = np.asarray(times, float), np.asarray(f0, float)
    if seconds.ndim != 1 or seconds.shape != hertz.shape:
        raise ParameterError(f"times {seconds.shape} and f0 {hertz.shape} must be rows of one length; pick one channel")
    if not np.isfinite(seconds).all() or np.any(np.diff(seconds) <= 0):
        raise ParameterError("times must be finite and increasing; did times and f0 change places?")
    return seconds, np.where(np.isfinite(hertz), hertz, 0.0)


def write_track(
    file: BinaryIO, track_format: str, times: ArrayLike, f0: ArrayLike, extras: dict[str, np.ndarray]
) -> None:
    times, f0 = _checked(times, f0)
    voiced = f0 > 0
    if track_format == "npz":
        write_npz(file, {"times": times, "f0": np.where(voiced, f0, np.nan), "voiced": voiced, **extras})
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


def load_track(path: PathLike) -> tuple[np.ndarray, np.ndarray]:
    """Read a pitch track: a table as people and spreadsheets save it, a Praat PitchTier, or `save_track`'s NPZ.

    Returns
    -------
    times, f0 : arrays
        Seconds, and Hz with 0 where unvoiced, as mir_eval takes them.
    """
    name, data = os.fspath(path), read_bytes(path)
    if not data.startswith(b"PK\x03\x04"):
        try:
            return parse_track(data)
        except ParameterError as error:
            raise FileError(f"{name}: {error}") from None
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as archive:
            return _checked(archive["times"], archive["f0"])
    except Exception as error:  # zipfile and numpy raise a dozen kinds on a damaged file
        raise FileError(f'{name}: not an NPZ of "times" and "f0" ({error}); save a workbook as CSV') from None


def score_track(reference: tuple[ArrayLike, ArrayLike], estimate: tuple[ArrayLike, ArrayLike]) -> dict[str, float]:
    """mir_eval's melody measures for two ``(times, f0)`` pairs, in which NaN or 0 is unvoiced."""
    try:
        import mir_eval.melody
    except ImportError as error:
        raise ImportError("scoring needs mir_eval: pip install mir_eval") from error
    scores = mir_eval.melody.evaluate(*_checked(*reference), *_checked(*estimate))
    return {name: float(value) for name, value in scores.items()}
