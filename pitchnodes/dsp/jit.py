"""The one way that kernels are compiled."""

import os
import stat
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, overload

import numba

_CONFIG: Any = numba.config  # its settings are made at run time, unseen by a type checker
F = TypeVar("F", bound=Callable[..., Any])


@overload
def kernel(function: F, /) -> F: ...
@overload
def kernel(**options: Any) -> Callable[[F], F]: ...
def kernel(function: Any = None, /, **options: Any) -> Any:
    """``numba.njit`` without the GIL or checks for division by zero, cached wherever a cache can be written."""

    def compile_lazily(function: Any) -> Any:
        dispatcher = numba.njit(**{"nogil": True, "error_model": "numpy", **options})(function)
        if not _CONFIG.DISABLE_JIT:
            _enable_cache(dispatcher)
        return dispatcher

    return compile_lazily if function is None else compile_lazily(function)


def _enable_cache(dispatcher: Any) -> None:
    try:
        dispatcher.enable_caching()
    except RuntimeError:  # neither the installation nor the home folder is writable
        folder = _private_temporary_folder()
        if folder is None:
            return
        configured, _CONFIG.CACHE_DIR = _CONFIG.CACHE_DIR, str(folder)
        try:
            dispatcher.enable_caching()
        except RuntimeError:
            pass  # every process compiles for itself
        finally:
            _CONFIG.CACHE_DIR = configured


def _private_temporary_folder() -> Path | None:
    """A cache is executable, so it may only live where no other user can write."""
    user = os.getuid() if hasattr(os, "getuid") else None
    try:
        folder = Path(tempfile.gettempdir()) / f"pitchnodes-cache-{user}"
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
    except OSError:
        return None
    private = user is None or (status.st_uid == user and not status.st_mode & 0o077)
    return folder if private and stat.S_ISDIR(status.st_mode) else None
