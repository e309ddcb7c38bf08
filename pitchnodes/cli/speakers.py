"""Who speaks in each file of a corpus, and the range and median of each speaker's pitch."""

import argparse
import os
import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ..errors import ParameterError

# The frames at each whole number of cents above 1 Hz. It is small, fits JSON, and adds up over files.
Histogram = list[list[int]]
# Semitones beyond the quartiles. Wide tones fit, while half and double the middle of the range do not.
_MARGIN = 9


def speaker_rule(text: str) -> str:
    """An argument type."""
    try:
        re.compile(text)
    except re.error as error:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not folder, file or a regular expression such as '^([^_]+)_' ({error})"
        ) from None
    return text


def speaker_of(name: str, rule: str) -> str:
    """A pattern is searched in the file's name or, if it has a slash, in its path. Its groups are the speaker."""
    path = Path(os.path.abspath(name))
    if rule in ("folder", "file"):
        return path.parent.name if rule == "folder" else path.stem
    match = re.search(rule, path.as_posix() if "/" in rule else path.name)
    if match is None:
        raise ParameterError(f"--speaker {rule} finds no speaker in its {'path' if '/' in rule else 'name'}")
    return "_".join(filter(None, match.groups())) or match[0]


def histogram(f0: np.ndarray) -> Histogram:
    cents = np.rint(1200 * np.log2(f0[np.isfinite(f0) & (f0 > 0)])).astype(int)
    return np.column_stack(np.unique(cents, return_counts=True)).tolist()


def quantiles(histograms: Iterable[tuple[str, Histogram]], shares: list[float]) -> dict[str, np.ndarray]:
    """In Hz, over all the histograms of each speaker. One who is never voiced is left out."""
    totals: dict[str, Counter[int]] = {}
    for speaker, counts in histograms:
        for cents, count in counts:
            totals.setdefault(speaker, Counter())[cents] += count
    found = {}
    for speaker, total in totals.items():
        pitches, frames = np.transpose(sorted(total.items()))
        found[speaker] = 2 ** (pitches[np.searchsorted(frames.cumsum(), np.multiply(shares, frames.sum()))] / 1200)
    return found


def ranges(histograms: Iterable[tuple[str, Histogram]]) -> dict[str, tuple[int, int]]:
    """Each speaker's lowest and highest pitch to search, in whole Hz."""
    widening = 2 ** (_MARGIN / 12)
    quartiles = quantiles(histograms, [0.25, 0.75])
    return {speaker: (round(low / widening), round(high * widening)) for speaker, (low, high) in quartiles.items()}
