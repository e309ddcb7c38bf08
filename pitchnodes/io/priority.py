"""Real-time scheduling for the thread that feeds a sound card's callback, where the system grants it (Linux).

Both threads need Python's lock. If the feeding one is put aside while it holds that, the callback misses its period,
however high its own priority is and however much sound is in reserve.
"""

import contextlib
import os
import sys
import threading


def real_time_priority() -> int:
    """That of the calling thread, or 0 if it has none."""
    if sys.platform != "linux":
        return 0
    return os.sched_getparam(0).sched_priority


class Promotion:
    """Lifts one thread to just below a real-time priority, until `undo` is called from any thread."""

    def __init__(self) -> None:
        self._thread: int | None = None

    def lift(self, below: int) -> None:
        """Lift the calling thread, unless its user has already chosen how it is scheduled."""
        if sys.platform != "linux" or below < 2 or self._thread is not None:
            return
        with contextlib.suppress(OSError):
            if os.sched_getscheduler(0) & ~os.SCHED_RESET_ON_FORK == os.SCHED_OTHER:
                os.sched_setscheduler(0, os.SCHED_FIFO | os.SCHED_RESET_ON_FORK, os.sched_param(below - 1))
                self._thread = threading.get_native_id()

    def undo(self) -> None:
        thread, self._thread = self._thread, None
        if sys.platform == "linux" and thread is not None:
            with contextlib.suppress(OSError):  # it may have ended
                os.sched_setscheduler(thread, os.SCHED_OTHER | os.SCHED_RESET_ON_FORK, os.sched_param(0))
