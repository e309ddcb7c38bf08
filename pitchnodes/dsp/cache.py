"""Compiled kernels on disk.

numba's own cache looks only at a kernel's own file, so it goes on serving a kernel whose callee in another file has
changed. Here a kernel is filed under a digest of its module and of every module of ours that this one imports,
directly or not. Each entry is one file with a checksum: whatever goes wrong with it costs only a recompilation.
"""

import ast
import contextlib
import functools
import hashlib
import importlib.util
import os
import pickle
import secrets
import stat
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

_CONFIG: Any = numba.config  # its settings are made at run time, unseen by a type checker
_SITE = Path(__file__).parents[2]
_CHECKSUM_BYTES = hashlib.sha256().digest_size


class KernelCache(NullCache):
    """What a numba dispatcher asks before it compiles ``function``, and tells afterwards."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._module = function.__module__
        self._name = f"{function.__module__}.{function.__qualname__}".replace("<", "").replace(">", "")
        self._closure = [cell.cell_contents for cell in function.__closure__ or ()]

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        try:
            stored = self._path(sig, target_context.codegen()).read_bytes()
            checksum, payload = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
            if hashlib.sha256(payload).digest() != checksum:
                return None
            return CompileResult._rebuild(target_context, *pickle.loads(payload))
        except Exception:  # absent, unreadable or not for this numba: compiling is always possible
            return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if cres.library.has_dynamic_globals:  # it holds addresses of this process
            return
        payload = dumps(cres._reduce())
        with contextlib.suppress(OSError):
            path = self._path(sig, cres.codegen)
            partial = path.with_suffix(f".{secrets.token_hex(4)}")
            try:
                partial.write_bytes(hashlib.sha256(payload).digest() + payload)
                partial.replace(path)
            finally:
                partial.unlink(missing_ok=True)
            self._remove_outdated(path.parent)

    def _path(self, sig: Any, codegen: Any) -> Path:
        build = (sys.version, numba.__version__, codegen.magic_tuple(), _CONFIG.BOUNDSCHECK, _CONFIG.OPT)
        variant = hashlib.sha256(repr((build, sig, self._closure)).encode()).hexdigest()[:16]
        return _folder() / f"{self._name}-{source_digest(self._module)}-{variant}.kernel"

    def _remove_outdated(self, folder: Path) -> None:
        if folder.name != "__pycache__":  # other folders may serve several installations
            return
        for path in folder.glob(f"{self._name}-*.kernel"):
            if source_digest(self._module) not in path.name:
                path.unlink(missing_ok=True)


@functools.cache
def source_digest(module: str) -> str:
    """A digest of all our source that the kernels of ``module`` can reach."""
    sources, waiting = {}, [module]
    while waiting:
        name = waiting.pop()
        if name not in sources:
            sources[name], imported = _read_module(name)
            waiting.extend(imported)
    return hashlib.sha256(b"".join(sources[name] for name in sorted(sources))).hexdigest()[:16]


@functools.cache
def _read_module(name: str) -> tuple[bytes, list[str]]:
    """A module's source, and the modules of ours that it imports."""
    path = _file_of(name) or Path(str(sys.modules[name].__file__))
    source = path.read_bytes()
    package = name if path.name == "__init__.py" else name.rpartition(".")[0]
    imported = []
    for statement in ast.walk(ast.parse(source)):
        if isinstance(statement, ast.Import):
            imported += [alias.name for alias in statement.names]
        elif isinstance(statement, ast.ImportFrom):
            parent = importlib.util.resolve_name("." * statement.level + (statement.module or ""), package)
            imported += [parent, *(f"{parent}.{alias.name}" for alias in statement.names)]
    return source, [other for other in imported if _file_of(other)]


def _file_of(module: str) -> Path | None:
    if not module.startswith("pitchnodes."):
        return None
    stem = _SITE.joinpath(*module.split("."))
    return next((path for path in (stem.with_suffix(".py"), stem / "__init__.py") if path.is_file()), None)


@functools.cache
def _folder() -> Path:
    """The first place that can be written."""
    for folder in _candidate_folders():
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    raise OSError("no folder for compiled kernels can be written")


def _candidate_folders() -> Iterator[Path]:
    if _CONFIG.CACHE_DIR:
        yield Path(_CONFIG.CACHE_DIR, "pitchnodes").absolute()
    yield Path(__file__).with_name("__pycache__")
    with contextlib.suppress(RuntimeError):  # a user without a home
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "pitchnodes").absolute()
    if folder := _private_temporary_folder():
        yield folder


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
