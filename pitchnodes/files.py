"""Reading and writing whole files, with errors that name the file."""

import contextlib
import os
import secrets
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from .errors import FileError

PathLike = str | os.PathLike[str]
PARTIAL_PATTERN = ".pitchnodes-*.partial"


@contextlib.contextmanager
def atomic_writer(path: PathLike) -> Iterator[BinaryIO]:
    """A file that takes the place of ``path`` only once it is complete, so a failure loses nothing."""
    target = Path(os.path.realpath(path))  # a link is written through, not replaced
    partial = target.with_name(PARTIAL_PATTERN.replace("*", secrets.token_hex(8)))
    try:
        if Path(path).exists() and not Path(path).is_file():  # a device or a pipe cannot be replaced
            with open(path, "wb") as file:
                yield file
            return
        target.parent.mkdir(parents=True, exist_ok=True)
        with open(partial, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            partial.chmod(target.stat().st_mode)
        partial.replace(target)
    except OSError as error:
        raise FileError(f"{os.fspath(path)}: cannot write it: {error.strerror or error}") from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def read_bytes(path: PathLike) -> bytes:
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise FileError(f"{os.fspath(path)}: {error.strerror}") from None
    if not data:
        raise FileError(f"{os.fspath(path)}: the file is empty")
    return data
