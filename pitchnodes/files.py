"""Reading and writing whole files, with errors that name the file."""

import contextlib
import os
import secrets
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from .errors import FileError

if sys.platform != "win32":
    import fcntl

PathLike = str | os.PathLike[str]
PARTIAL_PATTERN = ".pitchnodes-*.partial"
_MOMENT_UNOPENED = 60  # seconds; on Windows a live partial file is unprotected just before and after it is written


def expand_home(path: PathLike) -> str:
    """The path with a leading ``~`` read as a shell reads it, unless a file or folder really has that name."""
    name = os.fspath(path)
    if name[:1] != "~" or os.path.lexists(Path(name).parts[0]):
        return name
    return os.path.expanduser(name).replace("/", os.sep)  # on Windows it would have both kinds of slash


@contextlib.contextmanager
def atomic_writer(path: PathLike) -> Iterator[BinaryIO]:
    """A file that takes the place of ``path`` only once it is complete, so a failure loses nothing."""
    path = expand_home(path)
    with naming(path):
        if Path(path).exists() and not Path(path).is_file():  # a device or a pipe cannot be replaced
            with open(path, "wb") as file:
                yield file
            return
        with partial_file(Path(os.path.realpath(path)).parent) as partial:
            with open(partial, "wb") as file:
                yield file
            _put_in_place(partial, path)


def publish(path: PathLike, content: bytes | Path) -> None:
    """Give ``path`` these bytes, or those of a finished file on the same drive, all at once."""
    if isinstance(content, Path):
        with naming(path):
            _put_in_place(content, expand_home(path))
    else:
        with atomic_writer(path) as file:
            file.write(content)


def _put_in_place(finished: Path, path: str) -> None:
    target = Path(os.path.realpath(path))  # a link is written through, not replaced
    with open(finished, "r+b") as file:
        os.fsync(file.fileno())
    if target.is_file():
        finished.chmod(target.stat().st_mode)
    elif target.exists():
        raise OSError("it is not a file")
    target.parent.mkdir(parents=True, exist_ok=True)
    finished.replace(target)


@contextlib.contextmanager
def naming(path: PathLike) -> Iterator[None]:
    """Turn a failure to write into an error that names the file."""
    try:
        yield
    except OSError as error:
        raise FileError(f"{os.fspath(path)}: cannot write it: {error.strerror or error}") from None


@contextlib.contextmanager
def partial_file(folder: Path) -> Iterator[Path]:
    """A new hidden file. It is locked while in use, which tells it from one that a killed process left.

    Files whose names are its own, a hyphen and more are removed with it.
    """
    folder.mkdir(parents=True, exist_ok=True)
    while True:
        partial = folder / PARTIAL_PATTERN.replace("*", secrets.token_hex(8))
        try:
            with open(partial, "xb") as holder:
                if sys.platform == "win32":  # there an open file can be neither removed nor renamed
                    holder.close()
                else:
                    with contextlib.suppress(OSError):  # some network file systems have no locks
                        fcntl.flock(holder, fcntl.LOCK_EX)
                if partial.exists():  # or it was taken for abandoned just before the lock
                    yield partial
                    return
        finally:
            with contextlib.suppress(OSError):
                _remove(partial)


def remove_abandoned_partials(folder: Path) -> None:
    """Remove what killed processes left half written, and nothing that is being written now."""
    for partial in folder.glob(PARTIAL_PATTERN):
        with contextlib.suppress(OSError):
            if sys.platform == "win32":
                if time.time() - partial.stat().st_mtime > _MOMENT_UNOPENED:
                    _remove(partial)
                continue
            with open(partial, "r+b") as file:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                _remove(partial)


def _remove(partial: Path) -> None:
    for part in partial.parent.glob(f"{partial.name}-*"):
        part.unlink()
    partial.unlink()


def read_bytes(path: PathLike) -> bytes:
    try:
        data = Path(expand_home(path)).read_bytes()
    except OSError as error:
        raise FileError(f"{os.fspath(path)}: {error.strerror}") from None
    if not data:
        raise FileError(f"{os.fspath(path)}: the file is empty")
    return data
