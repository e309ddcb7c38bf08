"""Work on a thread of its own, of which only the newest matters."""

import threading
from collections.abc import Callable

Job = Callable[[Callable[[], bool]], None]


class Background:
    """Runs one ``job(wanted)`` at a time. A job should give up once ``wanted()`` is false: a newer one has come."""

    def __init__(self, name: str, on_error: Callable[[Exception], None], on_end: Callable[[], None]) -> None:
        self._name, self._on_error, self._on_end = name, on_error, on_end
        self._lock = threading.Lock()  # guards the thread, the next job and its number
        self._thread: threading.Thread | None = None
        self._next: Job | None = None
        self._generation = 0

    @property
    def busy(self) -> bool:
        return self._thread is not None

    def start(self, job: Job) -> None:
        with self._lock:
            self._next, self._generation = job, self._generation + 1
            if self._thread is None:
                self._thread = threading.Thread(target=self._work, name=f"pitchnodes view: {self._name}", daemon=True)
                self._thread.start()

    def cancel(self) -> None:
        with self._lock:
            self._next, self._generation = None, self._generation + 1

    def wait(self, seconds: float | None = None) -> None:
        if (thread := self._thread) is not None and thread is not threading.current_thread():
            thread.join(seconds)

    def _work(self) -> None:
        while True:
            with self._lock:
                job, self._next, generation = self._next, None, self._generation
                if job is None:
                    self._thread = None
                    break
            try:
                job(lambda: generation == self._generation)  # noqa: B023
            except Exception as error:  # users' nodes can raise anything
                if generation == self._generation:
                    self._on_error(error)
        self._on_end()
