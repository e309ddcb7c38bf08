"""Changing a node's parameters while runs use it.

Each node knows the open runs that use it, and each run has a lock that only changes take. A run never waits for
that lock: it finds the values that were approved for it in one dict, which is replaced whole.
"""

import contextlib
import gc
import threading
import weakref
from collections.abc import Callable
from typing import Any, Protocol

from .parameters import Values


class Follower(Protocol):
    """A run, as a change sees it."""

    change_lock: Any
    closed: bool
    resting: bool

    def uses(self, node: Any) -> bool: ...
    def try_values(self, node: Any, values: Values) -> None: ...
    def approve(self, node: Any, values: Values) -> None: ...
    def leave_behind(self, refusal: Exception) -> None: ...
    def set_aside(self) -> None: ...


class Followers:
    """The open runs of one node. Copies of the node may share the object, as each run says which nodes it uses."""

    def __init__(self) -> None:
        self._lock = threading.RLock()  # never held while a node's own code runs
        self._runs: weakref.WeakSet[Follower] = weakref.WeakSet()

    def __reduce__(self) -> tuple[Any, ...]:
        return Followers, ()

    def add(self, node: Any, run: Follower, read_values: Callable[[], Values]) -> None:
        with self._lock:
            for older in self._open_runs(node):
                older.set_aside()
            self._runs.add(run)
            run.approve(node, read_values())

    def change(self, node: Any, values: Values, commit: Callable[[], bool]) -> bool:
        """Try ``values`` in every run, and hand them over if ``commit`` succeeds. False asks for another attempt."""
        runs = self._open_runs(node)
        with contextlib.ExitStack() as held:
            for run in runs:
                held.enter_context(run.change_lock)
            refusals = [_refusal(run, node, values) for run in runs]
            with self._lock:
                if any(run not in runs for run in self._open_runs(node)) or not commit():
                    return False
                for run, refusal in zip(runs, refusals, strict=True):
                    if refusal is None:
                        run.approve(node, values)
                    else:
                        run.leave_behind(refusal)
        return True

    def _open_runs(self, node: Any) -> list[Follower]:
        with self._lock:  # sorted, so that two changes take their locks in the same order
            return sorted((run for run in self._runs if run.uses(node) and not run.closed), key=id)


def _refusal(run: Follower, node: Any, values: Values) -> Exception | None:
    """Raise what ``run`` has against the values. If its owner seems done with it, only return that."""
    try:
        run.try_values(node, values)
    except Exception as error:
        if not run.resting:
            gc.collect()  # a stream that was dropped closes itself, but a reference cycle may have delayed that
        if run.closed or run.resting:
            return error.with_traceback(None)
        error.add_note("An open stream or graph refuses this; if you are done with it, close() or reset() it.")
        raise
    return None
