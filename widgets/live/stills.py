"""Keeps the still pictures that a view leaves in a notebook up to date."""

import time
from collections.abc import Callable
from typing import Any

from PIL import Image

from ..bridge import hosts
from ..bridge.canvas import Canvas
from ..bridge.outputs import Output
from ..plots import raster
from .background import Background

_QUIET_SECONDS = 2.0


class Stills:
    """A picture costs as much as several frames, so it is made when the plots have stood still for a while."""

    def __init__(self, canvas: Canvas, background: Background) -> None:
        self._canvas, self._background = canvas, background
        self._outputs: list[Output] = []
        self._drawn_at: float | None = None  # the clock at the newest frame, unless the pictures show that already
        self._scrolled = False

    def display(self, view: Any) -> None:
        """Without a page, nobody would store a later picture, so the present one is final."""
        if hosts.unattended():
            Output(view, self._picture())
        elif (output := Output(view, None)).replaceable:
            self._outputs.append(output)
            self._drawn_at, self._scrolled = time.monotonic(), False

    def outdate(self) -> None:
        self._drawn_at = time.monotonic()

    def tend(self, *, filled: bool) -> None:
        """Plots that scroll never stand still. They get one picture, once they are ``filled``."""
        if self._outputs and self._drawn_at is not None:
            first = filled and not self._scrolled
            if first or time.monotonic() - self._drawn_at > _QUIET_SECONDS:
                self._drawn_at, self._scrolled = None, self._scrolled or first
                self._background.start(self._renew)

    def finish(self) -> None:
        if self._outputs and self._drawn_at is not None:
            self._renew(lambda: True)

    def _picture(self) -> Image.Image | None:
        layout, state = self._canvas.contents()
        return None if layout is None else raster.still(layout, state)

    def _renew(self, _: Callable[[], bool]) -> None:
        if (picture := self._picture()) is not None:
            for output in self._outputs:
                output.replace_picture(picture)
