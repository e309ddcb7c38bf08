"""Keeps the still pictures that a view leaves in a notebook up to date."""

import threading
import time
from collections.abc import Callable
from typing import Any

from PIL import Image

from ..bridge import hosts
from ..bridge.canvas import Canvas
from ..bridge.outputs import Output, bundle
from ..plots import raster
from .background import Background

_QUIET_SECONDS = 1.0
_NO_PLOT = "The view had nothing to show yet when this notebook was saved."


class Stills:
    """A picture costs as much as several frames, so it is made when the plots have stood still for a while."""

    def __init__(self, canvas: Canvas, background: Background) -> None:
        self._canvas, self._background = canvas, background
        self._lock = threading.Lock()  # is held while a picture is made and sent, so that none overtakes a newer one
        self._outputs: list[Output] = []
        self._view_id = ""
        self._drawn_at: float | None = None  # the clock at the newest frame, unless the pictures show that already
        self._scrolled = False

    def display(self, view: Any, draw: Callable[[], None]) -> None:
        """``draw()`` waits for something to show. The cell ends only with its picture, as it may be saved at once."""
        if hosts.published():
            Output(view, None)
        elif hosts.in_jupyterlab():
            self._view_id, self._scrolled = view.model_id, False
            self._outputs.append(Output(view, raster.notice(_NO_PLOT)))
            draw()
            self._renew(lambda: True)
        else:
            draw()
            Output(view, self._picture() or raster.notice(_NO_PLOT))

    def outdate(self) -> None:
        self._drawn_at = time.monotonic()

    def needs_frame(self, *, scrolling: bool, filled: bool) -> bool:
        """Whether to draw though no page has asked: a cell that is out of sight, or a busy page, may never ask."""
        return bool(self._outputs) and not self._canvas.seen and (not scrolling or (filled and not self._scrolled))

    def tend(self, *, filled: bool) -> None:
        """Plots that scroll never stand still. They get one picture, once they are ``filled``."""
        if self._outputs and self._drawn_at is not None:
            first = filled and not self._scrolled
            if first or time.monotonic() - self._drawn_at > _QUIET_SECONDS:
                self._drawn_at, self._scrolled = None, self._scrolled or first
                self._background.start(self._renew)

    def finish(self) -> None:
        if self._outputs and (self._drawn_at is not None or self._background.busy):
            self._renew(lambda: True)

    def _picture(self) -> Image.Image | None:
        layout, state = self._canvas.contents()
        return None if layout is None or not state else raster.still(layout, state)

    def _renew(self, _: Callable[[], bool]) -> None:
        with self._lock:
            if (picture := self._picture()) is not None:
                data = bundle(picture)
                for output in self._outputs:
                    output.replace_picture(data)
                # A page that was opened again no longer lets the kernel replace an output, so it does that itself.
                self._canvas.announce("still", view=self._view_id, data=data)
