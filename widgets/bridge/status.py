"""Keeps the kernel from calling itself busy for each of a view's small and frequent messages.

JupyterLab redraws its toolbar, status bar and icon at every change between busy and idle. That takes longer than
painting a frame, and a microphone alone would cause 24 changes a second. The "idle" that ends a message is still sent.
"""

import weakref
from typing import Any

from . import hosts

_frequent: "weakref.WeakValueDictionary[str, Any]" = weakref.WeakValueDictionary()  # by the id of their comm


def stay_idle_for(widget: Any) -> None:
    """For a widget whose messages are dealt with at once. This uses a private method of ipykernel, if it is there."""
    kernel: Any = getattr(hosts.shell(), "kernel", None)
    publish = getattr(kernel, "_publish_status", None)
    if publish is None or not hasattr(kernel, "get_parent"):
        return
    _frequent[widget.model_id] = widget
    if publish.__module__ == __name__:
        return

    def publish_unless_frequent(*arguments: Any, **options: Any) -> None:
        if arguments == ("busy", "shell") and not options and _is_frequent(kernel.get_parent("shell")):
            return
        publish(*arguments, **options)

    kernel._publish_status = publish_unless_frequent


def _is_frequent(message: dict[str, Any]) -> bool:
    return message.get("msg_type") == "comm_msg" and message["content"].get("comm_id") in _frequent
