"""The thread that paints a view, and its pace."""

import threading
import time
from collections.abc import Callable

_FRAME_SECONDS = 1 / 30
_HOLD_SECONDS = 0.12
_IDLE_SECONDS = 0.2


class Painter:
    """Calls ``paint(revision)`` up to 30 times a second, and a few times a second while that shows nothing new.

    ``revisions`` gives the newest change that the next frame would show, and the newest that was asked for.
    """

    def __init__(
        self, paint: Callable[[int], bool], revisions: Callable[[], tuple[int, int]], fail: Callable[[Exception], None]
    ) -> None:
        self._paint, self._revisions, self._fail = paint, revisions, fail
        self._woken = threading.Event()
        self._lock = threading.Lock()  # guards `_running`, so that there is never a second thread
        self._running: tuple[threading.Thread, threading.Event] | None = None

    def wake(self) -> None:
        self._woken.set()

    def start(self) -> None:
        with self._lock:
            if self._running is None:
                rest = threading.Event()
                thread = threading.Thread(target=self._work, args=[rest], name="pitchnodes view: painter", daemon=True)
                self._running = thread, rest
                thread.start()

    def stop(self) -> None:
        with self._lock:
            running, self._running = self._running, None
        if running:
            thread, rest = running
            rest.set()
            self.wake()
            if thread is not threading.current_thread():
                thread.join()

    def _work(self, rest: threading.Event) -> None:
        due, shown = 0.0, 0
        while not rest.is_set():
            self._woken.clear()
            now, (revision, asked) = time.monotonic(), self._revisions()
            # The answer to a control does not wait for its turn, and no outdated frame gets in its way.
            turn = due + _HOLD_SECONDS * (revision != asked)
            if now < turn and revision == shown:
                self._woken.wait(turn - now)
                continue
            try:
                if self._paint(revision):
                    # A frame that was a little late does not delay those after it.
                    due, shown = min(max(due, now - _FRAME_SECONDS / 2), now) + _FRAME_SECONDS, revision
                    continue
            except Exception as error:  # a silent end of this thread would look like a frozen view
                self._fail(error)
                rest.wait(1)
            self._woken.wait(_IDLE_SECONDS)
