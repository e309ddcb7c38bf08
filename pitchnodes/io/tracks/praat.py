"""Praat's text files. The long, short and spreadsheet forms hold the same values in the same order."""

import re

import numpy as np

from ...errors import ParameterError
from .gaps import MOST_FRAMES, frame_hop, unlisted_frames, with_unvoiced
from .table import number

_HEADER = re.compile(r'\s*(?:File type = )?"ooTextFile[^"]*"\s*(?:Object class = )?"(\w+)[ \d]*"')
# A text in quotes, a comment, an index, or any other word.
_WORD = re.compile(r'(?P<text>"(?:[^"]|"")*+"(?!\S))|!.*|\[\d*\]|\S+')
_FEWEST_LONG_HOPS = 10  # more than in a table, since a tier that was drawn by hand may be evenly spaced too
_STYLISED_HOP = 0.01  # seconds; Praat's own for pitch


def praat_class(text: str) -> str | None:
    """The kind of object, such as "TextGrid", or None if the text is not Praat's."""
    header = _HEADER.match(text)
    return header[1] if header else None


def praat_values(text: str) -> list[float | str]:
    """The numbers, texts and flags such as "<exists>" after the header. All other words are comments to Praat."""
    values: list[float | str] = []
    header = _HEADER.match(text)
    for match in _WORD.finditer(text, header.end() if header else 0):
        word = match[0]
        if match["text"]:
            values.append(word[1:-1].replace('""', '"'))
        elif word.startswith('"'):
            line = text.count("\n", 0, match.start()) + 1
            raise ParameterError(f'line {line}: the text is cut off, or a quote within it is not written twice ("")')
        elif word.startswith("<"):
            values.append(word)
        elif word == "--undefined--":
            values.append(np.nan)
        elif (value := number(word)) is not None:
            values.append(value)
    return values


def praat_track(text: str) -> tuple[np.ndarray, np.ndarray]:
    """Seconds, and Hz with 0 where unvoiced."""
    kind = praat_class(text)
    if kind not in ("Pitch", "PitchTier"):
        raise ParameterError(f"it is a Praat {kind}; a pitch track is a Pitch or a PitchTier")
    numbers = [value for value in praat_values(text) if isinstance(value, float)]
    return _pitch(numbers) if kind == "Pitch" else _pitch_tier(numbers)


def _pitch(numbers: list[float]) -> tuple[np.ndarray, np.ndarray]:
    """A frame has an intensity and a count of candidates, each a frequency and a strength. The first was chosen."""
    damaged = ParameterError("the Pitch is truncated or damaged: its frames do not match their count")
    if len(numbers) < 7:
        raise damaged
    _start, _end, count, hop, first_time, ceiling, _most_candidates = numbers[:7]
    chosen, position = [], 7
    while position + 4 <= len(numbers):
        _intensity, candidates, frequency = numbers[position : position + 3]
        if not 1 <= candidates < len(numbers):
            raise damaged
        chosen.append(frequency if 0 < frequency < ceiling else 0.0)
        position += 2 + 2 * int(candidates)
    times = first_time + hop * np.arange(len(chosen))
    if position != len(numbers) or not 0 < len(chosen) == count or not np.all(np.diff(times, prepend=-np.inf) > 0):
        raise damaged
    return times, np.array(chosen)


def _pitch_tier(numbers: list[float]) -> tuple[np.ndarray, np.ndarray]:
    """Evenly spaced points are the voiced frames. Others are joined by lines, and held at both ends, as in Praat."""
    if len(numbers) < 3 or len(numbers) != 3 + 2 * numbers[2] or len(numbers) % 2 == 0 or np.isnan(numbers).any():
        raise ParameterError("the PitchTier is truncated or damaged: its points do not match their count")
    start, end, _count, *points = numbers
    times, f0 = np.reshape(points, (-1, 2)).T
    if np.any(np.diff(times) <= 0) or np.any(np.diff(np.r_[start, times, end]) < 0):
        raise ParameterError("the PitchTier's times do not increase from its start to its end")
    if not len(times):
        return with_unvoiced(times, f0, np.array([start, end]))
    if frame_hop(times, _FEWEST_LONG_HOPS) is not None:
        return with_unvoiced(times, f0, unlisted_frames(times, f0, (start, end)))
    count = (end - start) / _STYLISED_HOP
    if not count < MOST_FRAMES:
        raise ParameterError(f"from {start:g} to {end:g} s it would have over {MOST_FRAMES:,} frames")
    frames = np.linspace(start, end, round(count) + 1)
    return frames, np.interp(frames, times, f0)
