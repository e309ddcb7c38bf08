"""Shared by the benchmarks of chords and notes. Notes are rows of start, stop and Hz."""

import contextlib
import importlib.util
import io
import logging
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
import soxr

import pitchnodes as pn

SR, HOP = 16000, 160
SOUNDFONT = "/usr/share/sounds/sf2/TimGM6mb.sf2"  # Debian's timgm6mb-soundfont; no weights were trained on it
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


def render(notes: np.ndarray, program: int, rng: np.random.Generator) -> np.ndarray:
    """The notes as fluidsynth plays them, with its usual reverberation."""
    with tempfile.TemporaryDirectory() as folder:
        midi, wav = f"{folder}/notes.mid", f"{folder}/notes.wav"
        pn.save_notes(midi, notes[:, :2], notes[:, 2], rng.integers(70, 105, len(notes)), program=program)
        subprocess.run(["fluidsynth", "-niq", f"-r{SR}", "-F", wav, SOUNDFONT, midi], check=True, capture_output=True)
        return soundfile.read(wav, frames=int((notes[:, 1].max() + 0.3) * SR))[0].mean(axis=1)


def strummed(rng: np.random.Generator, shapes: Iterable[tuple[int, ...]], lowest: int, spread: float) -> np.ndarray:
    """Each shape twice on random roots, its notes ``spread`` seconds apart."""
    rows = []
    for index, shape in enumerate(2 * list(shapes)):
        keys, start = lowest + rng.integers(8) + np.array(shape), 0.3 + 0.9 * index
        rows += [(start + spread * k, start + 0.85, hz) for k, hz in enumerate(to_hz(keys))]
    return np.array(rows)


def chord_pieces() -> dict[str, list[Case]]:
    rng = np.random.default_rng(0)
    piano = ((0, 16, 19, 24), (0, 7, 15, 22), (12, 16, 19), (0, 10, 16, 19), (0, 19, 24, 27))
    guitar = ((0, 7, 12, 16, 19, 24), (5, 12, 17, 20, 24), (10, 17, 22, 26), (0, 7, 10, 16, 19), (5, 12, 17))
    pieces = {"piano": (strummed(rng, piano, 41, 0), 0), "guitar": (strummed(rng, guitar, 40, 0.012), 25)}
    return {name: [(render(notes, program, rng), notes)] for name, (notes, program) in pieces.items()}


def compare(methods: dict[str, Callable], cases: dict[str, list[Case]], count: Callable[[Any, Any], tuple]) -> None:
    """Print F1 and speed. ``count(truth, found)`` gives one or more numbers of hits, then those found and true."""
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
            *hits, found, true = np.sum(totals, axis=0)
            print(f"{name}, {kind}:", ", ".join(f"{2 * each / (found + true):.3f}" for each in hits), flush=True)
        print(f"{name}: {seconds / spent:.0f} times real time")
