"""What the package's anywidgets share."""

import uuid
from typing import Any

import anywidget
import traitlets

from .assets import script


def module(*names: str) -> str:
    """The JavaScript of a `PageWidget`, from files of this folder. The last of them defines ``render``."""
    return script(*names, "widget.js")


class PageWidget(anywidget.AnyWidget):
    """An anywidget that survives a slow start. The page needs its id for that; see widget.js."""

    own_id = traitlets.Unicode().tag(sync=True)

    def __init__(self, **traits: Any) -> None:
        own_id = uuid.uuid4().hex
        super().__init__(model_id=own_id, own_id=own_id, **traits)
