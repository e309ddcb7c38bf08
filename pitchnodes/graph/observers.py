"""Changing a node's parameters while runs use it.

Each node knows the open runs that use it, and each run has a lock that only changes take. A run never waits for
that lock: it finds the values that were accepted for it in one dict, which is replaced whole.
"""

import contextlib
import gc
import threading
import weakref
from collections.abc import Callable, Iterable
from typing import Any

from .parameters import Values


class Observer:
    """What a change of parameter asks of a run, or of anything else that must hear of it.

    Attributes
    ----------
    change_lock
        Held by one change from its trial to its commit, so that values which were tried together stay together.
    is_idle : bool
        A newer run of one of its nodes has begun since its last step, so its owner seems done with it.
    """

    closed = is_idle = False

    def __init__(self, nodes: Iterable[Any]) -> None:
        self.nodes, self.change_lock = set(nodes), threading.RLock()

    def try_values(self, node: Any, values: Values) -> None:
        """Raise what would be raised if ``node`` had these values. Touch nothing that is running."""

    def accept(self, node: Any, values: Values) -> None:
        """The node has these values now."""

    def keep_old_values(self, refusal: Exception) -> None:
        """A change was made though this one refused it, because it is idle."""

    def note_newer_run(self) -> None:
        """Another run of one of its nodes has begun."""


class Observers:
    """The open runs of one node. Copies of the node may share the object, as each run says which nodes it uses."""

    def __init__(self) -> None:
        # Guards the set of runs and the commit, so that no run begins between them. No node's own code runs under it.
        self._lock = threading.RLock()
        self._runs: weakref.WeakSet[Observer] = weakref.WeakSet()

    def __reduce__(self) -> tuple[Any, ...]:
        return Observers, ()

    def add(self, node: Any, run: Observer, read_values: Callable[[], Values]) -> None:
        with self._lock:
            for older in self._open_runs(node):
                older.note_newer_run()
            self._runs.add(run)
            run.accept(node, read_values())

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
                        run.accept(node, values)
                    else:
                        run.keep_old_values(refusal)
        return True

    def _open_runs(self, node: Any) -> list[Observer]:
        with self._lock:  # sorted, so that two changes take their locks in the same order
            return sorted((run for run in self._runs if node in run.nodes and not run.closed), key=id)


def _refusal(run: Observer, node: Any, values: Values) -> Exception | None:
    """Raise what ``run`` has against the values. If its owner seems done with it, only return that."""
    try:
        run.try_values(node, values)
    except Exception as error:
        if not run.is_idle:
            gc.collect()  # a stream that was dropped closes itself, but a reference cycle may have delayed that
        if run.closed or run.is_idle:
            return error.with_traceback(None)
        error.add_note("An open stream or graph refuses this; if you are done with it, close() or reset() it.")
        raise
    return None
