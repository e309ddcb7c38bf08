"""A view in marimo, which shows anywidgets but no other ipywidgets."""

from collections.abc import Iterator
from typing import Any

import ipywidgets as ipw

from ..bridge.browser import BrowserMicrophone
from ..bridge.canvas import Canvas

_MIRRORED = {"pn-play", "pn-hear", "pn-status", "pn-score", "pn-measures", "pn-message"}


def _within(widget: Any) -> Iterator[Any]:
    yield widget
    for child in getattr(widget, "children", ()):
        yield from _within(child)


def _described(tool: Any) -> dict[str, Any]:
    facts = {"classes": list(tool._dom_classes), "hidden": tool.layout.display == "none"}
    if isinstance(tool, ipw.Dropdown):
        return facts | {"kind": "menu", "text": tool.description, "options": list(tool.options), "choice": tool.index}
    if isinstance(tool, ipw.Button):
        return facts | {"kind": "button", "text": tool.description}
    return facts | {"kind": "label", "text": tool.value}


def display(view: Any, canvas: Canvas) -> Any:
    """The canvas, with copies of the view's Play, Hear, status, score and message above the plots."""
    import marimo

    parts = list(_within(view))
    tools = [part for part in parts if _MIRRORED.intersection(part._dom_classes)]

    def show(_: Any = None) -> None:
        canvas.announce("toolbar", tools=[_described(tool) for tool in tools])

    def use(index: int, choice: int | None = None) -> None:
        if choice is None:
            tools[index].click()
        else:
            tools[index].index = choice

    if not canvas.has_announced("toolbar"):
        canvas.on("tool", use)
        for tool in tools:
            tool.observe(show, ["description", "value", "options", "_dom_classes"])
            tool.layout.observe(show, "display")
        show()
    return marimo.vstack([canvas, *(part for part in parts if isinstance(part, BrowserMicrophone))], gap=0)
