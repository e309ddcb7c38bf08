"""What a view says: which sound it has, how far it has got, what was lost, and what went wrong."""

import time
from collections.abc import Callable, Sequence
from typing import Any

import ipywidgets as ipw

from ..bridge import hosts
from .analyser import Analyser
from .controls import described, reveal, styled
from .runner import Runner
from .sources import MICROPHONE, SourcePicker

_FIRST_BLOCKS, _SLOW_START = 0.6, 2.0  # seconds of sound, and of waiting for them


def clock(seconds: float, *, exact: bool) -> str:
    return f"{seconds:.2f} s" if exact and seconds < 60 else f"{int(seconds // 60)}:{int(seconds % 60):02d}"


class Message(ipw.Label):
    """An error or a note under the toolbars. A visitor is told no folder of the server."""

    def __init__(self, pickers: Sequence[SourcePicker]) -> None:
        super().__init__()
        self._pickers = pickers
        reveal(styled(self, "pn-message"), False)

    def say(self, text: str, *, error: bool = True) -> None:
        for picker in self._pickers if text and hosts.published() else ():
            text = picker.without_folders(text)
        # A file name from the disk may hold bytes that are not text, which no message to the browser can carry.
        self.value = text.encode(errors="replace").decode()
        (self.remove_class if error else self.add_class)("pn-note")
        reveal(self, bool(text))

    def fail(self, error: Exception) -> None:
        self.say(described(error))

    def button(self, text: str, icon: str, action: Callable[[], Any], tooltip: str = "") -> ipw.Button:
        """A button whose errors are shown here."""

        def clicked(_: Any) -> None:
            try:
                action()
            except Exception as error:  # users' nodes can raise anything, and a button has no other way to tell
                self.fail(error)

        button = ipw.Button(description=text, icon=icon, tooltip=tooltip or text)
        button.on_click(clicked)
        return button


class StatusLine:
    def __init__(self, pickers: Sequence[SourcePicker]) -> None:
        self._pickers = pickers
        self.progress, self.label = ipw.FloatProgress(max=1), styled(ipw.Label(), "pn-status")
        reveal(self.progress, False)
        self._moving_at = time.monotonic()  # when the graph was last seen at rest, or under way

    def show(self, analyser: Analyser, seconds: float, *, playing: bool) -> None:
        runner, working = analyser.runner, analyser.busy and not analyser.live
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
