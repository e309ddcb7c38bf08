"""Standard input and other pipes, which can be read only once and only forwards."""

import contextlib
import functools
import os
import shutil
import stat
import sys
import tempfile
import weakref
from typing import Any, BinaryIO

from ..errors import FileError

STANDARD_INPUT = ("-", "/dev/stdin")


def is_pipe(name: str) -> bool:
    with contextlib.suppress(OSError, ValueError):
        return name in STANDARD_INPUT or stat.S_ISFIFO(os.stat(name).st_mode)
    return False


class PipeCopy:
    """All that a pipe gave, in a temporary file that lives as long as this object.

    With it a pipe is read just as a file is, even in a format that keeps its index at the end.
    """

    def __init__(self, name: str, pipe: BinaryIO) -> None:
        try:
            descriptor, self.path = tempfile.mkstemp(prefix="pitchnodes-", suffix=os.path.splitext(name)[1])
            weakref.finalize(self, _remove, self.path, os.getpid())
            with open(descriptor, "wb") as file:
                shutil.copyfileobj(pipe, file)
        except OSError as error:
            raise FileError(f"{name}: cannot copy it to {tempfile.gettempdir()}: {error.strerror}") from None


def _remove(path: str, owner: int) -> None:
    if os.getpid() == owner:  # and not a forked child
        with contextlib.suppress(OSError):
            os.remove(path)


def copy_pipe(name: str) -> PipeCopy:
    if name in STANDARD_INPUT:
        return _copy_standard_input(sys.stdin)
    try:
        with open(name, "rb") as pipe:
            return PipeCopy(name, pipe)
    except OSError as error:
        raise FileError(f"{name}: {error.strerror}") from None


@functools.lru_cache(maxsize=1)
def _copy_standard_input(stdin: Any) -> PipeCopy:
    """Kept, so that every source that names standard input hears the same sound."""
    if not hasattr(stdin, "buffer") or stdin.isatty():
        raise FileError("-: nothing is piped to standard input")
    return PipeCopy("-", stdin.buffer)
