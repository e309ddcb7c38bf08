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
    return os.path.expanduser(name) if name[:1] == "~" and not os.path.lexists(Path(name).parts[0]) else name


@contextlib.contextmanager
def atomic_writer(path: PathLike) -> Iterator[BinaryIO]:
    """A file that takes the place of ``path`` only once it is complete, so a failure loses nothing."""
    path = expand_home(path)
    target = Path(os.path.realpath(path))  # a link is written through, not replaced
    try:
        if Path(path).exists() and not Path(path).is_file():  # a device or a pipe cannot be replaced
            with open(path, "wb") as file:
                yield file
            return
        target.parent.mkdir(parents=True, exist_ok=True)
        with _partial_file(target.parent) as partial:
            with open(partial, "wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                partial.chmod(target.stat().st_mode)
            partial.replace(target)
    except OSError as error:
        raise FileError(f"{os.fspath(path)}: cannot write it: {error.strerror or error}") from None


@contextlib.contextmanager
def _partial_file(folder: Path) -> Iterator[Path]:
    """A new hidden file. It is locked while in use, which tells it from one that a killed process left."""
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
                partial.unlink()


def remove_abandoned_partials(folder: Path) -> None:
    """Remove what killed processes left half written, and nothing that is being written now."""
    for partial in folder.glob(PARTIAL_PATTERN):
        with contextlib.suppress(OSError):
            if sys.platform == "win32":
                if time.time() - partial.stat().st_mtime > _MOMENT_UNOPENED:
                    partial.unlink()
                continue
            with open(partial, "r+b") as file:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                partial.unlink()


def read_bytes(path: PathLike) -> bytes:
    try:
        data = Path(expand_home(path)).read_bytes()
    except OSError as error:
        raise FileError(f"{os.fspath(path)}: {error.strerror}") from None
    if not data:
        raise FileError(f"{os.fspath(path)}: the file is empty")
    return data
