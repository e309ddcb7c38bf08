"""What kind of program shows the views."""

import os
import sys
from typing import Any


def published() -> bool:
    """Whether Voila serves this kernel, so that whoever works the controls is a visitor and not the author."""
    return "VOILA_PREHEAT" in os.environ or "VOILA_KERNEL_ID" in os.environ


def shell() -> Any:
    """The IPython shell of a notebook's kernel; None anywhere else."""
    from IPython import get_ipython

    found = get_ipython()
    return found if hasattr(found, "kernel") else None


def request() -> dict[str, Any]:
    """The message that asked for the running cell."""
    return getattr(shell(), "parent_header", None) or {}


def in_jupyterlab() -> bool:
    """True for Notebook 7 too, which is made of the same parts."""
    return "deletedCells" in request().get("metadata", {})


def marimo() -> Any:
    """The module, if this is the kernel of a marimo notebook; None anywhere else."""
    module: Any = sys.modules.get("marimo")
    return module if module is not None and module.running_in_notebook() else None


def unattended() -> bool:
    """Whether a program such as nbconvert runs the notebook, with no page that could show a view."""
    return request().get("content", {}).get("allow_stdin") is False and not in_jupyterlab() and not published()
