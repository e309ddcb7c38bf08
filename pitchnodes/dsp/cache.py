"""Compiled kernels on disk.

numba's own cache looks only at a kernel's own file, so it goes on serving a kernel whose callee in another file has
changed. Here a kernel is filed under a digest of its module and of every module of ours that this one imports,
directly or not. A module whose code depends on more than its source says so in a global ``CACHE_KEY``.

Each entry is one file with a checksum: whatever goes wrong with it costs only a recompilation.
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

import llvmlite
import numba
import numpy as np

_CONFIG: Any = numba.config  # its settings are made at run time, unseen by a type checker
_PACKAGE = __name__.partition(".")[0]
_OWN_FOLDER = Path(__file__).with_name("__pycache__")
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_stamps: dict[Path, tuple[int, int]] = {}


class KernelCache:
    """What a numba dispatcher asks before it compiles ``function``, and tells afterwards."""

    cache_path = None  # numba's statistics read it

    def __init__(self, function: Callable[..., Any]) -> None:
        self._module = function.__module__
        self._name = f"{function.__module__}.{function.__qualname__}".replace("<", "").replace(">", "")
        with contextlib.suppress(Exception):  # a module without a file is not cached
            _note_sources(self._module)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with contextlib.suppress(Exception):  # compiling is always possible
            from numba.core.compiler import CompileResult  # a private name, whose loss must cost only the cache

            target_context.refresh()
            stored = self._path(sig, target_context.codegen()).read_bytes()
            checksum, payload = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
            if hashlib.sha256(payload).digest() == checksum:
                return CompileResult._rebuild(target_context, *pickle.loads(payload))
        _explain_the_wait()
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        with contextlib.suppress(Exception):  # the kernel works, whether or not it can be kept
            from numba.core.serialize import dumps

            if cres.library.has_dynamic_globals:  # it holds addresses of this process
                return
            path = self._path(sig, cres.codegen)
            self._remove_outdated(path.parent)
            payload = dumps(cres._reduce())
            partial = path.with_suffix(f".{secrets.token_hex(4)}")
            try:
                partial.write_bytes(hashlib.sha256(payload).digest() + payload)
                partial.replace(path)
            finally:
                partial.unlink(missing_ok=True)

    def _path(self, sig: Any, codegen: Any) -> Path:
        modules = _reachable(self._module)
        if any(_stamp(path) != _stamps.get(path) for path in modules.values()):
            raise OSError("the source on disk may not be what was imported")
        versions = (sys.version, np.__version__)
        build = (codegen.magic_tuple(), _CONFIG.BOUNDSCHECK, _CONFIG.OPT)
        keys = [getattr(sys.modules.get(name), "CACHE_KEY", None) for name in modules]
        variant = hashlib.sha256(repr((versions, build, keys, sig)).encode()).hexdigest()[:16]
        return _folder() / f"{self._name}-{source_digest(self._module)}-{variant}.kernel"

    def _remove_outdated(self, folder: Path) -> None:
        if folder != _OWN_FOLDER:  # other folders may serve several installations
            return
        for path in folder.glob(f"{self._name}-*"):
            if source_digest(self._module) not in path.name:
                path.unlink(missing_ok=True)


def holds(module: str) -> bool | None:
    """Whether one of this module's kernels is on disk. None if none can be kept there."""
    try:
        return any(_folder().glob(f"{module}.*-{source_digest(module)}-*.kernel"))
    except OSError:
        return None


@functools.cache
def _explain_the_wait() -> None:
    """Once, to someone at a notebook or a prompt. The command line has its own notice, and scripts stay silent."""
    if "ipykernel" in sys.modules or hasattr(sys, "ps1"):
        print("pitchnodes is compiling its kernels for this machine; later runs start at once.", file=sys.stderr)


@functools.cache
def source_digest(module: str) -> str:
    """A digest of all the source that the kernels of ``module`` can reach, and of the compiler's version."""
    sources = [path.read_bytes() for path in _reachable(module).values()]
    compiler = f"{numba.__version__} {llvmlite.__version__}".encode()
    return hashlib.sha256(b"\0".join([compiler, *sources])).hexdigest()[:16]


@functools.cache
def _reachable(module: str) -> dict[str, Path]:
    """The files of ``module`` and of what it imports, directly or not, from our package and its own."""
    packages = {_PACKAGE, module.partition(".")[0]}
    found, waiting = {module: Path(str(sys.modules[module].__file__))}, [module]
    while waiting:
        importer = waiting.pop()
        for name in _imports(importer, found[importer]):
            if name not in found and name.partition(".")[0] in packages and (path := _file_of(name)):
                found[name] = path
                waiting.append(name)
    return dict(sorted(found.items()))


@functools.cache
def _imports(module: str, path: Path) -> list[str]:
    """Every name in the import statements of a file that may be a module."""
    package = module if path.name == "__init__.py" else module.rpartition(".")[0]
    names = []
    for statement in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(statement, ast.Import):
            names += [alias.name for alias in statement.names]
        elif isinstance(statement, ast.ImportFrom):
            parent = importlib.util.resolve_name("." * statement.level + (statement.module or ""), package)
            names += [parent, *(f"{parent}.{alias.name}" for alias in statement.names)]
    return names


def _folders_of(package: str) -> list[Path]:
    return [Path(folder) for folder in getattr(sys.modules[package], "__path__", ())]


def _file_of(module: str) -> Path | None:
    package, *inner = module.split(".")
    stems = [folder.joinpath(*inner) for folder in _folders_of(package)]
    paths = (path for stem in stems for path in (stem / "__init__.py", stem.with_suffix(".py")))
    return next((path for path in paths if path.is_file()), None)


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_mtime_ns, status.st_size


@functools.cache
def _note_sources(module: str) -> None:
    """Note the state of the files as ``module`` is imported.

    Kernels compile later. If an upgrade or an edit came between, old code would be filed under the new digest.
    """
    path = Path(str(sys.modules[module].__file__))
    _stamps.setdefault(path, _stamp(path))
    for package in (_PACKAGE, module.partition(".")[0]):
        _note_package(package)


@functools.cache
def _note_package(package: str) -> None:
    for folder in _folders_of(package):
        for path in folder.rglob("*.py"):
            with contextlib.suppress(OSError):  # such as an editor's lock, which is a link to nothing
                _stamps.setdefault(path, _stamp(path))


@functools.cache
def _folder() -> Path:
    """The first place that can be written."""
    for folder in _candidate_folders():
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            # Where an ACL of Windows denies writing, `tempfile` would go on trying other names for hours.
            trial = folder / secrets.token_hex(8)
            trial.touch(exist_ok=False)
            trial.unlink()
            return folder
    raise OSError("no folder for compiled kernels can be written")


def _candidate_folders() -> Iterator[Path]:
    if _CONFIG.CACHE_DIR:
        yield Path(_CONFIG.CACHE_DIR, "pitchnodes").absolute()
    yield _OWN_FOLDER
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
