"""Doing one piece of work for many items: in this process, in several, or on a Dask cluster."""

import contextlib
import functools
import logging
import multiprocessing
import multiprocessing.connection
import os
import pickle
import queue
import signal
import sys
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from typing import Any, NamedTuple

import cloudpickle

from .errors import InputWarning, ParameterError

Work = Callable[[Any], Any]
CLUSTER_TIMEOUT = 30.0
_POLL_SECONDS = 0.5
_MOST_WORKERS_ON_WINDOWS = 61  # it waits on at most 63 handles, and the pool needs two


class Outcome(NamedTuple):
    """What the work returned, or why it failed, and the text of each `InputWarning` that it gave."""

    value: Any = None
    error: str | None = None
    notices: tuple[str, ...] = ()


Outcomes = Generator[tuple[int, Outcome], None, None]


def run_jobs(
    work: Work,
    items: Sequence[Any],
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    timeout: float = CLUSTER_TIMEOUT,
    warm_up: Callable[[], object] | None = None,
) -> Outcomes:
    """Yield each item's index and the outcome of ``work(item)``, as they finish. One failure stops nothing else.

    ``work`` and the items must pickle with cloudpickle, and the values with pickle.
    ``warm_up`` runs before processes start, so that kernels are
    compiled once for all of them. ``scheduler`` is a Dask cluster's address, and ``timeout`` the seconds for which
    it may be without workers. Closing the generator stops the workers.
    """
    if scheduler and items:
        yield from _run_on_cluster(work, items, scheduler, timeout)
    elif jobs > 1 and len(items) > 1:
        if warm_up is not None:
            warm_up()
        yield from _run_in_processes(work, items, jobs)
    else:
        yield from ((index, _attempt(work, item)) for index, item in enumerate(items))


def _attempt(work: Work, item: Any) -> Outcome:
    with _NOTICES.collected() as notices:
        try:
            return Outcome(work(item), notices=tuple(notices))
        except ParameterError as error:
            return Outcome(error=str(error))
        except Exception as error:
            return Outcome(error=f"{type(error).__name__}: {error}")


class _Notices:
    """Collects input warnings by thread. Python's own catcher is global, and a Dask worker runs jobs side by side."""

    def __init__(self) -> None:
        self._lock = threading.Lock()  # guards the two below, as only one catcher may be installed
        self._by_thread: dict[int, list[str]] = {}
        self._catcher = contextlib.ExitStack()

    @contextlib.contextmanager
    def collected(self) -> Iterator[list[str]]:
        thread = threading.get_ident()
        with self._lock:
            if not self._by_thread:
                self._catcher.enter_context(warnings.catch_warnings(action="always", category=InputWarning))
                self._show_others, warnings.showwarning = warnings.showwarning, self._show
            outer = self._by_thread.get(thread)
            self._by_thread[thread] = []
        try:
            yield self._by_thread[thread]
        finally:
            with self._lock:
                del self._by_thread[thread]
                if outer is not None:
                    self._by_thread[thread] = outer
                if not self._by_thread:
                    self._catcher.close()

    def _show(self, message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
        notices = self._by_thread.get(threading.get_ident())
        if notices is None or not issubclass(category, InputWarning):
            self._show_others(message, category, *place, **more)
        elif str(message) not in notices:
            notices.append(str(message))


_NOTICES = _Notices()


def _run_in_processes(work: Work, items: Sequence[Any], jobs: int) -> Outcomes:
    """When a process dies, the items in hand are each tried again alone, so only the guilty one fails."""
    waiting = deque(enumerate(items))
    while waiting:
        with contextlib.closing(_until_a_death(work, waiting, jobs)) as outcomes:
            for index, outcome in outcomes:
                if outcome is None:
                    ((_, outcome),) = _until_a_death(work, deque([(index, items[index])]), 1)
                yield index, outcome or Outcome(error="the process that read it died")


def _until_a_death(
    work: Work, waiting: deque[tuple[int, Any]], jobs: int
) -> Generator[tuple[int, Outcome | None], None, None]:
    # A forked worker begins with the kernels loaded. Forking is safe only on Linux.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    count = min(jobs, len(waiting), _MOST_WORKERS_ON_WINDOWS if sys.platform == "win32" else jobs)
    pack = functools.partial(_packed, is_forked=context.get_start_method() == "fork")
    packed_work = pack(work)
    running: dict[Future[Outcome], int] = {}
    dismissal, dismiss = context.Pipe(duplex=False)
    with dismissal, dismiss, ProcessPoolExecutor(count, context, _serve_parent, (dismissal,)) as pool:
        try:
            while waiting or running:
                while waiting and len(running) <= count:
                    future = pool.submit(_attempt_packed, packed_work, pack(waiting[0][1]))
                    running[future] = waiting.popleft()[0]
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    outcome = future.result()
                    yield running.pop(future), outcome
        except BrokenProcessPool:
            pass
        except BaseException:
            dismiss.send(None)  # or the pool would wait for the items in hand, which can be hours of sound
            raise
    for index in running.values():
        yield index, None


def _packed(item: Any, is_forked: bool) -> bytes:
    """A forked worker finds classes and functions by their names. A spawned one has never seen those of a notebook."""
    if is_forked:
        with contextlib.suppress(pickle.PicklingError, AttributeError, TypeError):
            return pickle.dumps(item)
    try:
        return cloudpickle.dumps(item)
    except (pickle.PicklingError, TypeError) as error:
        raise ParameterError(f"the work cannot be sent to other processes ({error}); use jobs=1") from None


def _attempt_packed(work: bytes, item: bytes) -> Outcome:
    return _attempt(lambda packed: pickle.loads(work)(pickle.loads(packed)), item)


def _serve_parent(dismissal: Any) -> None:
    """Leave Ctrl-C to the parent, and end as soon as it is gone or says so."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = multiprocessing.parent_process()
    assert parent is not None

    def follow() -> None:
        multiprocessing.connection.wait([parent.sentinel, dismissal])
        os._exit(1)

    threading.Thread(target=follow, daemon=True).start()


def _run_on_cluster(work: Work, items: Sequence[Any], address: str, timeout: float) -> Outcomes:
    with _cluster_client(address, timeout) as client:
        futures = {client.submit(_attempt, work, item, pure=False): index for index, item in enumerate(items)}
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        for future in futures:
            future.add_done_callback(finished.put)
        last_worker_seen = time.monotonic()
        while futures:
            try:
                future = finished.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                if _count_workers(client, address):
                    last_worker_seen = time.monotonic()
                elif time.monotonic() - last_worker_seen > timeout:
                    raise ParameterError(
                        f"the Dask cluster at {address} has had no workers for {timeout:g} s; "
                        f"start some, as with: dask worker {address}"
                    ) from None
                continue
            try:
                outcome = future.result()
            except Exception as error:
                _count_workers(client, address)  # a lost scheduler fails every item, and is reported once
                outcome = Outcome(error=f"the cluster could not run it: {error}")
            last_worker_seen = time.monotonic()
            index = futures.pop(future)
            future.release()
            yield index, outcome


def _count_workers(client: Any, address: str) -> int:
    with contextlib.suppress(OSError, RuntimeError, AttributeError):  # which of them depends on when it was lost
        if client.status == "running":
            return len(client.nthreads())
    raise ParameterError(f"lost the Dask scheduler at {address}")


@contextlib.contextmanager
def _cluster_client(address: str, timeout: float) -> Iterator[Any]:
    try:
        import distributed
    except ImportError as error:
        raise ImportError("a scheduler needs dask.distributed, the 'cluster' extra") from error
    # Dask logs pages of tracebacks about a lost scheduler, which is reported here in one line.
    with contextlib.ExitStack() as cleanup:
        for log in map(logging.getLogger, ("distributed", "distributed.client")):
            cleanup.callback(log.setLevel, log.level)
            log.setLevel(logging.CRITICAL + 1)
        try:
            client = distributed.Client(address, timeout=min(timeout, 15), set_as_default=False)
        except (OSError, ValueError) as error:
            raise ParameterError(f"cannot reach a Dask scheduler at {address}: {error}") from None
        cleanup.callback(client.close)
        yield client
