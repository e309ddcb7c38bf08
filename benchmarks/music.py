"""Shared by the benchmarks of chords and notes. Notes are rows of start, stop and Hz."""

import contextlib
import importlib.util
import io
import logging
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
import soxr
from mir_eval import multipitch

SR, HOP = 16000, 160
Case = tuple[np.ndarray, Any]  # sound and truth


def installed(package: str) -> bool:
    return importlib.util.find_spec(package) is not None


def recordings(folder: Path, pattern: str = "*") -> list[Case]:
    paths = sorted(folder.glob(f"{pattern}.flac"))
    sounds = [soxr.resample(*soundfile.read(path), SR) for path in paths]
    return [(y, np.loadtxt(path.with_suffix(".csv"), delimiter=",")) for y, path in zip(sounds, paths, strict=True)]


def basic_pitch_notes(y: np.ndarray) -> np.ndarray:
    logging.disable(logging.WARNING)  # it lists each runtime that it lacks
    from basic_pitch import FilenameSuffix, build_icassp_2022_model_path, inference

    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        soundfile.write(f"{folder}/sound.wav", y, SR)
        *_, events = inference.predict(f"{folder}/sound.wav", build_icassp_2022_model_path(FilenameSuffix.onnx))
    notes = np.reshape([event[:3] for event in events], (-1, 3))
    return np.c_[notes[:, :2], to_hz(notes[:, 2])]


def to_hz(keys: Any) -> np.ndarray:
    return 440 * 2 ** ((np.asarray(keys, float) - 69) / 12)


def as_rows(notes: np.ndarray, length: int) -> np.ndarray:
    """Hz for each note and frame, and 0 where it does not sound."""
    times = np.arange(0, length, HOP) / SR
    return notes[:, 2:] * ((notes[:, :1] <= times) & (times < notes[:, 1:2]))


def count_frames(truth: np.ndarray, found: np.ndarray) -> tuple[float, ...]:
    sides = [[hz[hz > 0] for hz in side.T[: truth.shape[1]]] for side in (found, truth)]
    hits = multipitch.compute_num_true_positives(*map(multipitch.frequencies_to_midi, sides)).sum()
    return hits, *(sum(map(len, side)) for side in sides)


def compare(methods: dict[str, Callable], cases: dict[str, list[Case]], count: Callable[[Any, Any], tuple]) -> None:
    """Print F1 and speed. ``count(truth, found)`` gives the numbers of hits, found and true, for each score."""
    for name, method in methods.items():
        method(np.sin(np.arange(SR, dtype=np.float32) / 10))
        seconds = spent = 0.0
        for kind, group in cases.items():
            totals = []
            for y, truth in group:
                began = time.process_time()
                found = method((y / np.abs(y).max() / 2).astype(np.float32))
                spent, seconds = spent + time.process_time() - began, seconds + len(y) / SR
                totals.append(count(truth, found))
            hits, found, true = np.sum(totals, axis=0).reshape(-1, 3).T
            print(f"{name}, {kind}:", ", ".join(f"{f1:.3f}" for f1 in 2 * hits / (found + true)), flush=True)
        print(f"{name}: {seconds / spent:.0f} times real time")
