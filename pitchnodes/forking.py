"""A fork waits while another thread compiles. Otherwise the child would inherit numba's lock, held for ever."""

import contextlib
import os
import sys
import threading

_held = threading.local()


def _take_compiler() -> None:
    _held.locks = contextlib.ExitStack()
    if lock := getattr(sys.modules.get("numba.core.compiler_lock"), "global_compiler_lock", None):
        _held.locks.enter_context(lock)


def _release_compiler() -> None:
    _held.locks.close()


def guard_forks() -> None:
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(before=_take_compiler, after_in_parent=_release_compiler, after_in_child=_release_compiler)
