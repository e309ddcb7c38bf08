"""Closes a view when the notebook cell that made it runs again, so that no thread or microphone is left behind."""

import contextlib
from typing import Any

from ..bridge import hosts

_made_by: dict[Any, str] = {}


def adopt(view: Any) -> None:
    shell = hosts.shell()
    if cell := hosts.request().get("metadata", {}).get("cellId"):
        if _before_cell not in shell.events.callbacks["pre_run_cell"]:
            shell.events.register("pre_run_cell", _before_cell)
        _made_by[view] = cell


def forget(view: Any) -> None:
    _made_by.pop(view, None)


def _before_cell(info: Any) -> None:
    for view, cell in list(_made_by.items()):
        if cell == getattr(info, "cell_id", None):
            with contextlib.suppress(Exception):  # an old view's trouble must not spoil the new run
                view.close()
