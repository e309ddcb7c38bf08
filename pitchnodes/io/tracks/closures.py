"""Glottal closures as files for other programs."""

import os

import numpy as np
from numpy.typing import ArrayLike

from ...errors import FileError, ParameterError
from ...files import PathLike, atomic_writer
from ...graph import Block
from .events import as_instants


def save_closures(path: PathLike, instants: ArrayLike | Block, *, duration: float | None = None) -> None:
    """Write instants in the format that the file's suffix names.

    - ``.PointProcess``: for Praat.
    - ``.csv``, ``.txt``: one time a line with no header, for mir_eval and Sonic Visualiser.

    Parameters
    ----------
    path : str or path
    instants : array, shape (events,), or a result
        Seconds; or all that `excitation_events` returns, a sink's result with the port "closures", or its events.
    duration : float or None
        Seconds of sound, which Praat takes for the end of the PointProcess. By default that is the last instant.

    Examples
    --------
    >>> import pitchnodes as pn, tempfile
    >>> y, _ = pn.signals.vowel(120, sr=16000)
    >>> instants, _ = pn.excitation_events(y, sr=16000)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save_closures(f"{folder}/vowel.PointProcess", instants, duration=len(y) / 16000)
    """
    suffix = os.path.splitext(path)[1].lower()
    if suffix not in (".pointprocess", ".csv", ".txt"):
        raise FileError(f"{os.fspath(path)}: end the name with one of .PointProcess, .csv, .txt")
    times = as_instants(instants)
    last = float(times.max(initial=0))
    if duration is not None and not (isinstance(duration, int | float | np.number) and last <= duration < np.inf):
        raise ParameterError(f"duration must be a number of seconds, at least the last instant's {last:g}")
    # Every digit is kept, since jitter is a matter of microseconds.
    text = "".join(f"{time!r}\n" for time in times.tolist())
    if suffix == ".pointprocess":
        end = float(duration or last or 1)
        text = f'File type = "ooTextFile"\nObject class = "PointProcess"\n\n0\n{end!r}\n{len(times)}\n{text}'
    with atomic_writer(path) as file:
        file.write(text.encode())
