"""Shared by the benchmarks. Import it first: it limits numerical libraries to one thread."""

import os

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"

import time  # noqa: E402
from collections.abc import Callable  # noqa: E402
from pathlib import Path  # noqa: E402

import numpy as np  # noqa: E402


def best_times(jobs: dict[str, Callable[[], object]], repeats: int = 5) -> dict[str, float]:
    """The shortest time of each job in seconds, after one warm-up. Jobs take turns, so drift hits all alike."""
    for job in jobs.values():
        job()
    times = dict.fromkeys(jobs, float("inf"))
    for _ in range(repeats):
        for name, job in jobs.items():
            began = time.perf_counter()
            job()
            times[name] = min(times[name], time.perf_counter() - began)
    return times


def time_ratio(job: Callable[[], object], other: Callable[[], object], repeats: int) -> float:
    """The time of ``job`` over that of ``other``: the median of back-to-back pairs, after one warm-up.

    For ratios near 1 on a machine whose speed drifts, where two best times may come from different moments.
    """
    times = np.empty((repeats + 1, 2))
    for pair in times:
        for index, each in enumerate((job, other)):
            began = time.perf_counter()
            each()
            pair[index] = time.perf_counter() - began
    return float(np.median(times[1:, 0] / times[1:, 1]))


def speech(corpus: Path | None, seconds: float = 30, sr: int = 16000) -> np.ndarray:
    """The first recordings of ``corpus/speech`` joined; without a corpus, the built-in example repeated."""
    import soundfile
    import soxr

    import pitchnodes as pn

    count, clips = round(seconds * sr), []
    for path in sorted((corpus / "speech").glob("*.flac")) if corpus else ():
        if sum(map(len, clips)) < count:
            clips.append(soxr.resample(*soundfile.read(path, dtype="float32"), sr))
    return np.resize(np.concatenate(clips) if clips else pn.signals.example(sr=sr)[0], count)
