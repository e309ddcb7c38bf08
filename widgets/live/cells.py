"""Closes a view when the notebook cell that made it runs again, so that no thread or microphone is left behind."""

import contextlib
from typing import Any

from ..bridge import hosts

_made_by: dict[Any, str] = {}
_marimo_threads: dict[Any, Any] = {}


def adopt(view: Any) -> None:
    shell = hosts.shell()
    if cell := hosts.request().get("metadata", {}).get("cellId"):
        if _before_cell not in shell.events.callbacks["pre_run_cell"]:
            shell.events.register("pre_run_cell", _before_cell)
        _made_by[view] = cell
    elif (marimo := hosts.marimo()) is not None:
        # It is never started. Only a thread of marimo's is told when its cell runs again.
        _marimo_threads[view] = marimo.Thread(target=lambda: None)


def is_abandoned(view: Any) -> bool:
    """marimo calls nothing when a cell runs again, so there a view has to ask."""
    thread = _marimo_threads.get(view)
    return thread is not None and thread.should_exit


def forget(view: Any) -> None:
    _made_by.pop(view, None)
    _marimo_threads.pop(view, None)


def _before_cell(info: Any) -> None:
    for view, cell in list(_made_by.items()):
        if cell == getattr(info, "cell_id", None):
            with contextlib.suppress(Exception):  # an old view's trouble must not spoil the new run
                view.close()
