"""Running jobs in this process, in several, or on a Dask cluster. Only the caller writes files."""

import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool

from ..errors import ParameterError
from .job import Outcome, Settings, run_job

Outcomes = Iterator[tuple[str, Outcome]]
_CONNECT_SECONDS = 15


def run_here(names: Sequence[str], settings: Settings) -> Outcomes:
    return ((name, run_job(name, settings)) for name in names)


def _serve_parent() -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    parent = multiprocessing.parent_process()

    def follow() -> None:
        if parent is not None:
            parent.join()
            os._exit(1)

    threading.Thread(target=follow, daemon=True).start()


def run_in_processes(names: Sequence[str], settings: Settings, jobs: int) -> Outcomes:
    """When a process dies, the files in hand are each tried again alone, so only the guilty one fails."""
    waiting = deque(names)
    while waiting:
        for name, outcome in _until_a_death(waiting, settings, jobs):
            if outcome is None:
                ((_, outcome),) = _until_a_death(deque([name]), settings, 1)
            yield name, outcome or Outcome(error=f"{name}: the process that read it died")


def _until_a_death(waiting: deque[str], settings: Settings, jobs: int) -> Iterator[tuple[str, Outcome | None]]:
    # A forked worker begins with the kernels loaded. Forking is safe only on Linux.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    running: dict[Future[Outcome], str] = {}
    with ProcessPoolExecutor(min(jobs, len(waiting)), context, _serve_parent) as pool:
        try:
            while waiting or running:
                while waiting and len(running) <= jobs:
                    future = pool.submit(run_job, waiting[0], settings)
                    running[future] = waiting.popleft()
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    outcome = future.result()
                    yield running.pop(future), outcome
        except BrokenProcessPool:
            pass
    for name in running.values():
        yield name, None


def run_on_cluster(names: Sequence[str], settings: Settings, address: str) -> Outcomes:
    """Workers need pitchnodes, and must see the inputs under the same absolute paths."""
    try:
        import distributed
    except ImportError as error:
        raise ImportError("--scheduler needs dask.distributed, the 'cluster' extra") from error
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ParameterError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        futures = {client.submit(run_job, os.path.abspath(name), settings, pure=False): name for name in names}
        for future in distributed.as_completed(futures, loop=client.loop):
            name = futures.pop(future)
            try:
                outcome = future.result()
            except Exception as error:
                outcome = Outcome(error=f"{name}: the cluster could not run it: {error}")
            future.release()
            yield name, outcome
