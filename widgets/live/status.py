"""The end of a view's toolbar: which sound it has, how far it has got, and what was lost."""

import time
from collections.abc import Sequence

import ipywidgets as ipw

from .controls import reveal, styled
from .runner import Runner
from .sources import MICROPHONE, SourcePicker

_FIRST_BLOCKS, _SLOW_START = 0.6, 2.0  # seconds of sound, and of waiting for them


def clock(seconds: float, *, exact: bool) -> str:
    return f"{seconds:.2f} s" if exact and seconds < 60 else f"{int(seconds // 60)}:{int(seconds % 60):02d}"


class StatusLine:
    def __init__(self, pickers: Sequence[SourcePicker]) -> None:
        self._pickers = pickers
        self.progress, self.label = ipw.FloatProgress(max=1), styled(ipw.Label(), "pn-status")
        reveal(self.progress, False)
        self._moving_at = time.monotonic()  # when the graph was last seen at rest, or under way

    def show(self, runner: Runner, seconds: float, *, live: bool, playing: bool) -> None:
        working = runner.playing and not live
        share = runner.done / runner.total if working and runner.total else 1.0
        reveal(self.progress, share < 1)
        if share < 1:
            self.progress.value = round(share, 2)
        text = "analysing" if working else clock(max(seconds, 0), exact=not playing)
        if self._is_slow_to_start(runner):
            text = "starting; a first run compiles its kernels"
        lost = sum(picker.microphone.lost / picker.microphone.sr for picker in self._pickers)
        words = [self._pickers[0].title, text, f"{lost:.1f} s of sound lost" if lost else ""]
        self.label.value = ", ".join(filter(None, words))

    def _is_slow_to_start(self, runner: Runner) -> bool:
        """A microphone's silence is no sign of that, as the browser may still be asking for it."""
        waiting = any(picker.menu.value == MICROPHONE and not picker.microphone.heard for picker in self._pickers)
        if not runner.playing or runner.done > _FIRST_BLOCKS or waiting:
            self._moving_at = time.monotonic()
        return time.monotonic() - self._moving_at > _SLOW_START
